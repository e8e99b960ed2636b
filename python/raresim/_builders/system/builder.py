"""Systems of components that wear out and are repaired."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

from raresim import _limits
from raresim._builders.base import NamedParts, add_helper, require_rate
from raresim._builders.system.crew import Crew
from raresim._builders.system.importance import cut_importance
from raresim._errors import InputError, LimitError, did_you_mean
from raresim._model import expressions as ex
from raresim._model.data import Variable
from raresim._model.distributions import Distribution, as_distribution
from raresim._model.expressions import Expr, ExprLike
from raresim._model.model import Model, data_of, model_of
from raresim._util import validate


@dataclass(frozen=True, eq=False)
class _Component:
    lifetime: Distribution
    repair: Distribution | None
    crew: str | None
    age: float
    priority: Expr
    wear: Expr | None = None


class System(NamedParts):
    """Components that fail and are repaired, and a rule for when the whole has failed.

    A component is the condition that it has failed. So is each structure (`series`, `parallel`,
    `k_out_of_n`, `consecutive`, `cut_sets`), so structures nest, and mix with `&`, `|` and `~`.
    """

    _part = "component"

    def __init__(self) -> None:
        super().__init__()
        self._components: dict[str, _Component] = {}
        self._crews: dict[str, int] = {}
        self._halts_when: Expr | None = None

    def crew(self, name: str, size: int = 1) -> str:
        """Add a crew of `size` repairers, and return its name.

        A repairer who comes free takes the waiting component of highest priority, and of those the
        one that failed first. A repair is never interrupted.
        """
        self._require_new(name, self._crews, "crew")
        self._crews[name] = validate.whole(size, f"the size of crew {name!r}", least=1)
        return name

    def component(
        self,
        name: str,
        *,
        lifetime: object,
        repair: object = None,
        crew: str | None = None,
        priority: ExprLike | None = None,
        age: float = 0.0,
        wear: ExprLike | None = None,
    ) -> Expr:
        """Add a component, and return the condition that it has failed.

        `lifetime` and `repair` are distributions. A repair makes it as good as new; without one it
        stays failed. Without a `crew` its repair starts at once. It starts out working, at `age`.
        `priority` is a whole number and `wear` is the speed at which it ages, by default 1; both
        may depend on which components have failed.
        """
        self._require_new(name, self._components, "component")
        owner = f"component {name!r}"
        if crew is not None and validate.name(crew, "a crew") not in self._crews:
            hint = did_you_mean(crew, self._crews)
            raise InputError(f"{owner}: there is no crew named {crew!r}{hint}")
        if crew is not None and repair is None:
            raise InputError(f"{owner} has a crew, but no repair time")
        component = _Component(
            _law(lifetime, f"the lifetime of {owner}"),
            None if repair is None else _law(repair, f"the repair of {owner}"),
            crew,
            validate.non_negative(age, f"the age of {owner}"),
            priority=ex.lift(0),
        )
        component = self._adjusted(component, owner, priority, wear)
        failed = self._data.add_variable(Variable(name, 0, 1, 0, is_bool=True, module=name))
        self._components[name] = component
        return failed

    def adjust(
        self,
        component: Expr | str,
        *,
        priority: ExprLike | None = None,
        wear: ExprLike | None = None,
    ) -> None:
        """Set a component's `priority` or `wear`, which can now name components added after it."""
        name = self._name_of(component, "adjust")
        owner = f"component {name!r}"
        self._components[name] = self._adjusted(self._components[name], owner, priority, wear)

    def fails_when(self, condition: ExprLike, *, halt: bool = False) -> Expr:
        """Say when the system is down. Returns that condition, which is also the label "down".

        With `halt`, components neither age nor fail while the system is down.
        """
        halt = validate.truth(halt, "halt")
        down = self.label("down", condition)
        self._halts_when = down if halt else None
        return down

    @staticmethod
    def series(parts: Iterable[ExprLike]) -> Expr:
        """Has failed when any part has."""
        return ex.any_of(_parts(parts))

    @staticmethod
    def parallel(parts: Iterable[ExprLike]) -> Expr:
        """Has failed when every part has."""
        return ex.all_of(_parts(parts))

    @staticmethod
    def k_out_of_n(
        parts: Iterable[ExprLike], *, working: int | None = None, failed: int | None = None
    ) -> Expr:
        """Works while `working` of the parts do, or has failed once `failed` of them have."""
        members = _parts(parts)
        if (working is None) == (failed is None):
            raise InputError("k_out_of_n needs either working= or failed=")
        k = _count(failed if working is None else working, members)
        return ex.total(members) >= (k if working is None else len(members) - k + 1)

    @staticmethod
    def consecutive(parts: Iterable[ExprLike], *, failed: int, circular: bool = False) -> Expr:
        """Has failed when `failed` neighbours have, in a line or, if `circular`, in a ring."""
        members = _parts(parts)
        k = _count(failed, members)
        line = members + members[: k - 1] if validate.truth(circular, "circular") else members
        starts = range(len(line) - k + 1)
        if len(starts) * k > _limits.EXPRESSION_SIZE:
            raise LimitError(f"the structure has more than {_limits.EXPRESSION_SIZE:,} terms")
        return ex.any_of(ex.all_of(line[i : i + k]) for i in starts)

    @staticmethod
    def cut_sets(sets: Iterable[Iterable[ExprLike]]) -> Expr:
        """Has failed when every part in one of the sets has."""
        return System.series(map(System.parallel, validate.listed(sets, "the cut sets")))

    def to_model(self) -> Model:
        """The system as a flag for each component, with events for failure and repair."""
        model = model_of(self._data.copy())
        data_of(model).importance = partial(cut_importance, frozenset(self._components))
        crews = self._add_crews(model)
        running = self._add_halting(model)
        for name, component in self._components.items():
            failed, crew = self[name], crews.get(component.crew or "")
            model.event(
                f"{name} fails",
                delay=component.lifetime,
                when=~failed & running,
                update={failed: True, **(crew.on_failure(name) if crew else {})},
                group="failures",
                on_disable="resume",
                age=component.age,
                speed=component.wear,
            )
            if component.repair is not None:
                model.event(
                    f"{name} is repaired",
                    delay=component.repair,
                    when=failed & (crew.has_reached(name) if crew else True),
                    update={failed: False, **(crew.on_repair() if crew else {})},
                    group="repairs",
                )
        return model

    def __repr__(self) -> str:
        return f"<System: {len(self._components)} components, {len(self._crews)} crews>"

    def _adjusted(
        self, component: _Component, owner: str, priority: ExprLike | None, wear: ExprLike | None
    ) -> _Component:
        if priority is not None:
            if component.crew is None:
                raise InputError(f"{owner} has a priority, but no crew to wait for")
            rank = ex.expect(ex.as_number(priority), "int", f"the priority of {owner}")
            component = replace(component, priority=rank)
        if wear is not None:
            speed = ex.as_real(wear)
            require_rate(speed, f"the wear of {owner}")
            component = replace(component, wear=speed)
        self._require_known(owner, component.priority, component.wear)
        return component

    def _add_crews(self, model: Model) -> dict[str, Crew]:
        """The crews that are small enough for a queue to form."""
        members: defaultdict[str, dict[str, Expr]] = defaultdict(dict)
        for name, component in self._components.items():
            if component.crew is not None:
                members[component.crew][name] = component.priority
        return {
            name: Crew(model, name, size, members[name])
            for name, size in self._crews.items()
            if size < len(members[name])
        }

    def _add_halting(self, model: Model) -> Expr:
        """Whether components age. It is a flag, so that no lifetime reads the whole structure."""
        if self._halts_when is None:
            return ex.lift(True)
        halted = add_helper(data_of(model), "halted", None, 0, None)
        model.immediate(
            "the system halts or restarts",
            when=halted != self._halts_when,
            update={halted: ~halted},
            priority=2,
        )
        return ~halted


def _law(law: object, what: str) -> Distribution:
    try:
        return as_distribution(law)
    except InputError as error:
        raise type(error)(f"{what}: {error.message}") from None


def _parts(parts: Iterable[ExprLike]) -> list[Expr]:
    members = validate.listed(parts, "the parts of a structure")
    if not members:
        raise InputError("a structure needs a list of one or more parts")
    return [ex.expect(part, "bool", "a part of a structure") for part in members]


def _count(k: object, parts: list[Expr]) -> int:
    count = validate.whole(k, "the number of parts", least=1)
    if count > len(parts):
        raise InputError(f"the structure asks for {count} parts, but has only {len(parts)}")
    return count
