"""Compositional importance (Budde, Automation of importance splitting techniques, 2017, 4.2, 4.3).

The states of a whole model may be too many to search, while each module's are few. So the goal is
cut into its largest parts that speak of one module alone. A backward search of that module gives
each part a local distance, and these are put together along the goal's own and-or structure,
which is never multiplied out. With the nearest of alternatives, and the sum over what must all
hold, the result for failed components is the cl - oc of Villén-Altamirano (2007), less cl.
"""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from raresim._analysis.goal_structure import Join, TreeFold, as_threshold, is_connective, value_in
from raresim._engine.context import RunContext
from raresim._errors import InputError
from raresim._methods.splitting.importance.projection import Projector
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._planning.compiled_query import CompiledQuery
from raresim._util import validate

_ACROSS_MODULES: dict[str, Join] = {
    "sum": ex.total,
    "product": lambda factors: ex.apply("mul", *factors),
    "max": lambda values: ex.maximum(*values),
}
_USUAL_BASE = 2.0


@dataclass(frozen=True)
class Compositional:
    """An importance put together from one local function for each module.

    `compose` is "max-plus" or "plus-times", which follow the goal's structure; "sum", "product" or
    "max" over the modules; or an expression, as text, in which each module's name stands for its
    function. A local function is 0 at the start and grows by 1 for each move nearer to the
    module's part of the goal. `shift` is added to it, and then `base`, if given, is raised to it.
    """

    compose: str = "max-plus"
    _: KW_ONLY
    shift: float = 0.0
    base: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.compose, str):
            raise InputError(f"compose is a name, or an expression as text, not {self.compose!r}")
        object.__setattr__(self, "shift", validate.finite(self.shift, "shift"))
        if self.base is not None and validate.finite(self.base, "base") <= 1:
            raise InputError(f"base must be above 1, not {self.base}")
        if self.compose == "max-plus" and (self.shift or self.base):
            raise InputError("'max-plus' adds distances as they are: it takes no shift or base")
        if self.compose == "plus-times" and self.shift:
            raise InputError("'plus-times' counts from the goal, so it takes no shift")
        if self.compose == "product" and self.shift <= 0 and self.base is None:
            raise InputError("a product of functions that start at 0 needs a shift or a base")

    def _expression(self, query: CompiledQuery, run: RunContext) -> Expr:
        parts = _Parts(query, run)
        if self.compose == "max-plus":
            return -parts.along_goal(lambda d: d, lambda ds: ex.minimum(*ds), ex.total)
        if self.compose == "plus-times":
            base = float(self.base or _USUAL_BASE)
            return parts.along_goal(lambda d: _power(base, d), ex.total, _ACROSS_MODULES["product"])
        functions = {name: self._processed(local) for name, local in parts.by_module().items()}
        if self.compose in _ACROSS_MODULES:
            return _ACROSS_MODULES[self.compose](list(functions.values()) or [ex.lift(0)])
        from raresim._readers.properties.parser import parse_expression

        scope = copy.copy(query.model)
        modules = {v.module for v in scope.variables.values() if v.module}
        idle = dict.fromkeys(modules, self._processed(ex.lift(0)))
        scope.definitions = scope.definitions | idle | functions
        scope.variables = {n: v for n, v in scope.variables.items() if n not in functions}
        return parse_expression(self.compose, scope)

    def _processed(self, local: Expr) -> Expr:
        shifted = local + self.shift if self.shift else local
        return shifted if self.base is None else float(self.base) ** shifted


def _power(base: float, distance: Expr) -> Expr:
    """The base to the power of minus the distance; worked out in advance if that is a table."""
    if ex.op(distance) == "pick":
        index, *items = ex.operands(distance)
        return ex.apply("pick", index, *(base ** (0 - item) for item in items))
    return base ** (0 - distance)


class _Parts:
    """The parts of a query's target that are not split further, and their distances."""

    def __init__(self, query: CompiledQuery, run: RunContext) -> None:
        self._projector = Projector(query, run)
        self._initial = query.values_of(query.initial)
        self._target = ex.any_of(query.failure_modes)
        self._modules: dict[int, str | None] = {}
        """For each node, the one module that it reads: "" for none, and None for several."""
        for node in ex.postorder([self._target]):
            if ex.op(node) == "var":
                read: set[str | None] = {self._projector.module_of(ex.leaf(node))}
            else:
                read = {self._modules[id(arg)] for arg in ex.operands(node)} - {""}
            self._modules[id(node)] = None if len(read) > 1 else next(iter(read), "")
        self._local: dict[str, list[Expr]] = defaultdict(list)
        self._searched: dict[str, Expr | None] = {}

    def along_goal(self, of_part: Callable[[Expr], Expr], any_of: Join, all_of: Join) -> Expr:
        def measure(node: Expr, wanted: bool) -> Expr | None:
            distance = self._distance(node, wanted)
            return None if distance is None else of_part(distance)

        return TreeFold(measure, any_of, all_of)(self._target)

    def by_module(self) -> dict[str, Expr]:
        """How much nearer than at the start each module is to the nearest of its parts."""
        self.along_goal(lambda d: d, ex.total, ex.total)
        nearest = {name: ex.minimum(*distances) for name, distances in self._local.items()}
        return {name: ex.maximum(0, value_in(d, self._initial) - d) for name, d in nearest.items()}

    def _search(self, condition: Expr) -> Expr | None:
        """A goal names the same part again and again, as a line's does each component."""
        text = str(condition)
        if text not in self._searched:
            self._searched[text] = self._projector.distance(condition)
        return self._searched[text]

    def _distance(self, node: Expr, wanted: bool) -> Expr | None:
        """The distance to a part, or none if the node must be split."""
        module, condition = self._modules[id(node)], node if wanted else ~node
        distance = self._search(condition) if module else None
        if distance is None and not is_connective(node):
            threshold = as_threshold(node, wanted, self._initial)
            distance = (
                ex.as_number(~condition) if threshold is None else ex.maximum(0, threshold.gap)
            )
        if distance is not None:
            for name in dict.fromkeys(map(self._projector.module_of, ex.variables_in(node))):
                self._local[name].append(distance)
        return distance
