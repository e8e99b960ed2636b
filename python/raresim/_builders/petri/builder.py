"""Generalised stochastic Petri nets, with clocks of any law."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal, TypeAlias

from raresim import _limits
from raresim._builders.base import NamedParts, require_rate, server_count
from raresim._builders.petri.bounds import token_bounds
from raresim._builders.petri.dot import net_to_dot
from raresim._builders.petri.transition import Arcs, Transition, add_arc
from raresim._errors import InputError, LimitError, RaresimError, SourceLocation, UnsupportedError
from raresim._model import expressions as ex
from raresim._model.data import Variable
from raresim._model.expressions import Expr, ExprLike
from raresim._model.model import Model, model_of, timing
from raresim._util import validate

ArcsLike: TypeAlias = "Mapping[Any, ExprLike] | Iterable[Expr | str] | Expr | str"


class PetriNet(NamedParts):
    """A stochastic Petri net.

    A place is an expression for the tokens it holds, so rates, guards and arcs can depend on the
    marking. Arcs are a mapping from places to multiplicities, or a list of places, or one place.
    """

    _part = "place"

    def __init__(self) -> None:
        super().__init__()
        self._transitions: dict[str, Transition] = {}
        self._capacities: dict[str, int] = {}
        self._origin: SourceLocation | None = None

    def place(self, name: str, tokens: int = 0, *, capacity: int | None = None) -> Expr:
        """Add a place. A transition that would fill it past `capacity` is disabled."""
        self._require_new(name, self._data.variables, "place")
        tokens = validate.whole(tokens, f"the initial marking of place {name!r}", least=0)
        high = max(tokens, _limits.VARIABLE_RANGE)
        if capacity is not None:
            high = validate.whole(capacity, f"the capacity of place {name!r}", least=tokens)
        place = self._data.add_variable(Variable(name, 0, high, tokens, place=self._origin))
        if capacity is not None:
            self._capacities[name] = high
        return place

    def timed(
        self,
        name: str,
        *,
        rate: ExprLike | None = None,
        delay: object = None,
        inputs: ArcsLike = (),
        outputs: ArcsLike = (),
        inhibitors: ArcsLike = (),
        guard: ExprLike = True,
        servers: float = 1,
        group: str | None = None,
        on_disable: Literal["restart", "resume"] = "restart",
        age: float = 0.0,
        speed: ExprLike | None = None,
    ) -> None:
        """Add a transition that fires at a `rate`, or after a `delay` drawn from a distribution.

        It is enabled while each input place holds its arc's multiplicity, each inhibiting place
        holds less than its arc's, and `guard` holds. If the inputs would do for several firings,
        up to `servers` of them (`math.inf` for all) are under way at once. The other arguments are
        those of `Model.event`.
        """
        owner = f"transition {name!r}"
        weight, clock = timing(owner, rate, delay, on_disable, age, speed)
        servers = server_count(servers, owner)
        if clock is not None and servers > 1 and on_disable == "resume":
            raise UnsupportedError(f"{owner}: a delay can resume only with a single server")
        self._require_known(owner, None if clock is None else clock.speed)
        transition = self._connect(name, inputs, outputs, inhibitors, guard, weight)
        self._add(replace(transition, clock=clock, servers=servers, group=group))

    def immediate(
        self,
        name: str,
        *,
        weight: ExprLike = 1,
        priority: int = 1,
        inputs: ArcsLike = (),
        outputs: ArcsLike = (),
        inhibitors: ArcsLike = (),
        guard: ExprLike = True,
    ) -> None:
        """Add a transition that takes no time.

        Of the enabled ones with the highest `priority`, one is drawn by `weight`. Queries see only
        the tangible markings, in which none is enabled.
        """
        share = ex.expect(weight, "real", f"the weight of transition {name!r}")
        rank = validate.whole(priority, f"the priority of transition {name!r}", least=1)
        if rank > _limits.VARIABLE_RANGE:
            raise LimitError(
                f"the priority of transition {name!r} is past {_limits.VARIABLE_RANGE:,}"
            )
        transition = self._connect(name, inputs, outputs, inhibitors, guard, share)
        self._add(replace(transition, priority=rank))

    def include(
        self, unit: PetriNet, name: str, *, shared: Mapping[Any, Expr | str] | None = None
    ) -> dict[str, Expr]:
        """Add a copy of another net, with `name` and an underscore before each of its names.

        `shared` maps places of the unit to places of this net, which stand in for them. Returns
        the copy's places, labels and rewards, under the names they have in the unit.
        """
        if not isinstance(unit, PetriNet) or unit is self:
            raise InputError(f"a net can include another PetriNet, not {unit!r}")
        self._require_new(name, (), "unit")
        owner, prefix = f"unit {name!r}", f"{name}_"
        stand_ins = validate.mapping(shared, f"{owner}: shared", "{its_place: our_place}")
        places = {
            unit._name_of(theirs, owner): self[self._name_of(ours, owner)]
            for theirs, ours in stand_ins.items()
        }
        for theirs, ours in places.items():
            if unit._capacities.get(theirs) not in (None, self._capacities.get(ex.leaf(ours))):
                raise InputError(f"{owner}: place {ours} must have the capacity of its {theirs!r}")
        own = [place for place in unit._data.variables.values() if place.name not in places]
        for place in own:
            self._require_new(prefix + place.name, self._data.variables, "place")
        for transition in unit._transitions:
            self._require_new(prefix + transition, self._transitions, "transition")

        def module(inner: str | None) -> str:
            return name if inner is None else prefix + inner

        for place in own:
            copy = replace(place, name=prefix + place.name, module=module(place.module))
            places[place.name] = self._data.add_variable(copy)
            if place.name in unit._capacities:
                self._capacities[copy.name] = unit._capacities[place.name]
        for t in unit._transitions.values():
            self._add(t.renamed(prefix + t.name, module(t.module), places))
        named = {}
        for table, add in ((unit._data.rewards, self.reward), (unit._data.labels, self.label)):
            for key, expression in table.items():
                named[key] = add(prefix + key, ex.substitute(expression, places))
        return named | places

    def to_model(self) -> Model:
        """The net as a variable for each place and an event for each transition."""
        model = self._data.copy()
        initial = {name: place.init for name, place in model.variables.items()}
        for name, bound in token_bounds(initial, self._transitions.values()).items():
            place = model.variables[name]
            model.variables[name] = replace(place, high=min(place.high, bound))
        top_priority = max((t.priority or 0 for t in self._transitions.values()), default=0)
        for transition in self._transitions.values():
            transition.add_to(model, self._capacities, top_priority)
        return model_of(model)

    def to_dot(self) -> str:
        """The net as a drawing, in Graphviz's DOT language."""
        return net_to_dot(self._data.variables.values(), self._transitions.values())

    def __repr__(self) -> str:
        sizes = f"{len(self._data.variables)} places, {len(self._transitions)} transitions"
        return f"<PetriNet: {sizes}>"

    def _connect(
        self,
        name: str,
        inputs: ArcsLike,
        outputs: ArcsLike,
        inhibitors: ArcsLike,
        guard: ExprLike,
        weight: Expr,
    ) -> Transition:
        self._require_new(name, self._transitions, "transition")
        owner = f"transition {name!r}"
        condition = ex.expect(guard, "bool", f"the guard of {owner}")
        require_rate(weight, owner)
        self._require_known(owner, condition, weight)
        taken, given = (
            {place: n for place, n in self._arcs(arcs, owner).items() if ex.constant_of(n) != 0}
            for arcs in (inputs, outputs)
        )
        limits = self._arcs(inhibitors, owner)
        return Transition(name, taken, given, limits, condition, weight, origin=self._origin)

    def _arcs(self, arcs: ArcsLike, owner: str) -> Arcs:
        if isinstance(arcs, str) or not isinstance(arcs, Iterable):
            arcs = [arcs]
        ends = validate.listed(arcs, f"the arcs of {owner}")
        result: dict[str, Expr] = {}
        for end, value in arcs.items() if isinstance(arcs, Mapping) else ((p, 1) for p in ends):
            place = self._name_of(end, owner)
            what = f"the multiplicity of the arc between place {place!r} and {owner}"
            multiplicity = ex.lift(value)
            if (constant := ex.constant_of(multiplicity)) is not None:
                multiplicity = ex.lift(validate.whole(constant, what, least=0))
            self._require_known(owner, multiplicity)
            add_arc(result, place, ex.expect(ex.as_number(multiplicity), "int", what))
        return result

    def _add(self, transition: Transition) -> None:
        if len(self._transitions) == _limits.EVENTS:
            raise LimitError(f"the net has more than {_limits.EVENTS:,} transitions")
        self._transitions[transition.name] = transition


class NetDraft:
    """A net that is being read from a file, with what readers need beyond its public methods."""

    def __init__(self) -> None:
        self.net = net = PetriNet()
        self.data, self.name_of = net._data, net._name_of
        self.transitions, self.capacities = net._transitions, net._capacities
        self.arcs: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        """For each transition still to be added, its inputs, outputs and inhibitors."""

    def add_arc(self, what: str, transition: str, side: str, place: str, tokens: Expr) -> None:
        """Add an arc, which errors call `what`, to `arcs`."""
        if (ex.constant_of(tokens) or 0) < 0:
            raise InputError(f"{what} has the negative multiplicity {tokens}")
        add_arc(self.arcs[transition].setdefault(side, {}), place, tokens)

    @contextmanager
    def at(self, origin: SourceLocation) -> Iterator[None]:
        """What is added meanwhile, and any error, comes from that spot in a file."""
        self.net._origin = origin
        try:
            yield
        except RaresimError as error:
            error.place = error.place or origin
            raise
        finally:
            self.net._origin = None
