"""The meaning of one module's edges."""

from __future__ import annotations

from collections.abc import Mapping

from raresim import _limits
from raresim._errors import InputError, LimitError, UnsupportedError, did_you_mean, located
from raresim._model import expressions as ex
from raresim._model.data import ModelData
from raresim._model.distributions import Distribution
from raresim._model.expressions import Expr
from raresim._readers.automata.actions import ONE, TRUE, Edge, Outcome
from raresim._readers.automata.distributions import LAWS, make_law, record_law
from raresim._readers.iosa.grammar import Effect, Transition
from raresim._readers.language import arrays
from raresim._readers.language.fig_scope import WITH_EFFECTS, FigScope, array_and_value
from raresim._readers.language.scope import Meaning, Scope
from raresim._readers.language.syntax import Node, walk


class ModuleScope(FigScope):
    """A module sees its own variables and the file's constants."""

    def __init__(self, name: str, outer: Scope, owners: Mapping[str, str]) -> None:
        super().__init__(outer.source, outer)
        self.name, self.owners = name, owners
        self.clocks: dict[str, str] = {}
        """The name in the model of each of the module's clocks."""

    def lookup(self, name: str) -> Meaning:
        if name in self.clocks:
            raise InputError(f"the clock {name} cannot be read; an output waits for it with @")
        if self.owners.get(name, self.name) != self.name:
            raise InputError(
                f"{name} belongs to module {self.owners[name]}, and module {self.name} cannot use "
                "it: modules share only actions"
            )
        return super().lookup(name)

    def clock(self, node: Node) -> str:
        if node.text not in self.clocks:
            hint = did_you_mean(node.text, self.clocks)
            message = f"module {self.name} has no clock named {node.text!r}{hint}"
            raise InputError(message, self.place(node))
        return self.clocks[node.text]


class EdgeReader:
    def __init__(self, model: ModelData, scope: ModuleScope, laws: dict[str, Distribution]) -> None:
        self.model, self.scope, self.laws = model, scope, laws

    def edge(self, transition: Transition) -> Edge:
        scope, written = self.scope, transition.guard
        place = scope.source.place(transition.offset)
        guard = TRUE if written is None else scope.typed(written, "bool", "a guard")
        weights = [
            ONE if probability is None else scope.typed(probability, "real", "a probability")
            for probability, _ in transition.branches
        ]
        if len(weights) > 1 or weights[0] is not ONE:
            self.model.require_sum_of_one(transition.action or scope.name, guard, weights, place)
        outcomes = []
        for weight, (_, effects) in zip(weights, transition.branches, strict=True):
            outcomes += self._outcomes(weight, effects)
        return Edge(guard, outcomes, place)

    def _outcomes(self, weight: Expr, effects: list[Effect]) -> list[Outcome]:
        """One outcome, or one for each way in which the calls of rndeq can turn out."""
        outcomes = [Outcome(weight)]
        fixed: set[str] = set()
        for effect in effects:
            with located(lambda: self.scope.source.place(effect.offset)):  # noqa: B023
                if effect.name in self.scope.clocks:
                    clock = self._set_clock(effect)
                    for outcome in outcomes:
                        outcome.resets[clock] = TRUE
                    continue
                values = self._values(effect.value, outcomes, fixed)
                if len(values) > 1:
                    if len(outcomes) * len(values) > _limits.ARRAY_LENGTH + 1:
                        raise LimitError(f"an edge has over {_limits.ARRAY_LENGTH:,} outcomes")
                    outcomes = [
                        Outcome(o.weight * chance, dict(o.updates), dict(o.resets))
                        for o in outcomes
                        for chance, _ in values
                    ]
                self._assign(effect, [value for _, value in values], outcomes, fixed)
        return outcomes

    def _values(
        self, node: Node, outcomes: list[Outcome], fixed: set[str]
    ) -> list[tuple[Expr, Expr]]:
        """The values that an update can give, each with its chance."""
        if node.kind == "call" and node.text in LAWS:
            raise UnsupportedError("only a clock can be drawn from a distribution")
        if node.kind != "call" or node.text not in WITH_EFFECTS:
            return [(ONE, self.scope.build(node))]
        args = [
            self.scope.meaning(arg.text) if arg.kind == "name" else self.scope.build(arg)
            for arg in node.args
        ]
        array, value = array_and_value(node.text, args)
        if node.text == "broken":
            if ex.op(array[0]) != "var" or array[0].type != "int":
                raise InputError("broken takes an array of integer variables")
            changes = arrays.aged(array, value)
            _claim(fixed, changes)
            for outcome in outcomes:
                outcome.updates.update(changes)
            return [(ONE, ex.lift(0))]
        hits = arrays.matches(array, value)
        share = 1 / ex.total(hits)
        found = [(ex.where(hit, share, 0.0), ex.lift(at)) for at, hit in enumerate(hits)]
        return [*found, (ex.as_real(~ex.any_of(hits)), ex.lift(-1))]

    def _assign(
        self, effect: Effect, values: list[Expr], outcomes: list[Outcome], fixed: set[str]
    ) -> None:
        """Give the outcomes these values in turn."""
        name, target = effect.name, self.scope.meaning(effect.name)
        cells = (target,) if isinstance(target, Expr) else target
        if ex.op(cells[0]) != "var":
            raise InputError(f"{name} is a constant, and cannot be updated")
        if isinstance(target, Expr) != (effect.subscript is None):
            problem = "is not an array" if effect.subscript else "is an array: update one element"
            raise InputError(f"{name} {problem}")
        index = ex.lift(0) if effect.subscript is None else self.scope.build(effect.subscript)
        for rank, outcome in enumerate(outcomes):
            value = ex.expect(values[rank % len(values)], cells[0].type, f"the new {name}")
            changes = arrays.assigned(cells, index, value, name, outcome.updates)
            outcome.updates.update(changes)
        if ex.op(index) == "const":
            _claim(fixed, changes)

    def _set_clock(self, effect: Effect) -> str:
        scope, call = self.scope, effect.value
        if effect.subscript is not None:
            raise InputError(f"{effect.name} is not an array")
        if call.kind != "call" or call.text not in LAWS:
            hint = did_you_mean(call.text, LAWS) or f": {', '.join(LAWS)}"
            raise InputError(f"the clock {effect.name} must be set from a distribution{hint}")
        what = f"a parameter of {call.text}"
        arguments = [float(scope.constant(arg, "real", what)) for arg in call.args]
        try:
            law = make_law(call.text, arguments)
        except InputError as error:
            divides = 0 in arguments and any(node.text == "/" for node in walk(call))
            hint = "; integers divide to an integer, so write 1.0/n for 1/n" * divides
            raise InputError(f"the clock {effect.name}: {error.message}{hint}") from None
        clock = scope.clocks[effect.name]
        record_law(self.laws, clock, law, scope.place(call))
        return clock


def _claim(fixed: set[str], changes: Mapping[str, Expr]) -> None:
    for name in changes:
        if name in fixed:
            raise InputError(f"{name} is updated twice")
        fixed.add(name)
