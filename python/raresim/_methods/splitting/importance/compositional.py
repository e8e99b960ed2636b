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

from raresim._analysis.distance import as_threshold, value_in
from raresim._engine.context import RunContext
from raresim._errors import InputError
from raresim._methods.splitting.importance.projection import Projector
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._planning.compiled_query import CompiledQuery
from raresim._util import validate

_Join = Callable[[list[Expr]], Expr]
_ACROSS_MODULES: dict[str, _Join] = {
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
        modules = {v.module for v in scope._variables.values() if v.module}
        idle = dict.fromkeys(modules, self._processed(ex.lift(0)))
        scope._definitions = scope._definitions | idle | functions
        scope._variables = {n: v for n, v in scope._variables.items() if n not in functions}
        return parse_expression(self.compose, scope)

    def _processed(self, local: Expr) -> Expr:
        shifted = local + self.shift if self.shift else local
        return shifted if self.base is None else float(self.base) ** shifted


def _power(base: float, distance: Expr) -> Expr:
    """The base to the power of minus the distance; worked out in advance if that is a table."""
    if distance._op == "pick":
        index, *items = distance._args
        return ex.apply("pick", index, *(base ** (0 - item) for item in items))
    return base ** (0 - distance)


class _Parts:
    """The parts of a question's target that are not split further, and their distances."""

    def __init__(self, query: CompiledQuery, run: RunContext) -> None:
        self._projector = Projector(query.model, run)
        self._initial = query.values_of(query.initial)
        self._target = _opened(query.target)
        self._modules: dict[int, str | None] = {}
        """For each node, the one module that it reads: "" for none, and None for several."""
        for node in ex.postorder([self._target]):
            if node._op == "var":
                read: set[str | None] = {self._projector.module_of(node._value)}
            else:
                read = {self._modules[id(arg)] for arg in node._args} - {""}
            self._modules[id(node)] = None if len(read) > 1 else next(iter(read), "")
        self._local: dict[str, list[Expr]] = defaultdict(list)
        self._searched: dict[str, Expr | None] = {}

    def along_goal(self, of_part: Callable[[Expr], Expr], any_of: _Join, all_of: _Join) -> Expr:
        values: dict[tuple[int, bool], Expr] = {}
        pending = [(self._target, True, False)]
        while pending:
            node, wanted, is_split = pending.pop()
            if (id(node), wanted) in values:
                continue
            below = [(arg, wanted != (node._op == "not")) for arg in dict.fromkeys(node._args)]
            if is_split:
                join = all_of if (node._op == "and") == wanted else any_of
                values[id(node), wanted] = join([values[id(arg), w] for arg, w in below])
            elif (distance := self._distance(node, wanted)) is not None:
                values[id(node), wanted] = of_part(distance)
            else:
                pending += [(node, wanted, True), *((arg, w, False) for arg, w in below)]
        return values[id(self._target), True]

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
        if distance is None and node._op not in ("and", "or", "not"):
            threshold = as_threshold(node, wanted, self._initial)
            if threshold is None:
                distance = ex.as_number(~condition)
            else:
                reached = ex.total(factor * term for factor, term in threshold.terms)
                distance = ex.maximum(0, threshold.level - reached)
        if distance is not None:
            for name in dict.fromkeys(map(self._projector.module_of, ex.variables_in(node))):
                self._local[name].append(distance)
        return distance


def _opened(target: Expr) -> Expr:
    """A reward of terms `condition ? value : 0` is earned where one of the conditions holds."""
    is_nonzero = target._op == "not" and target._args[0]._op == "eq"
    if not is_nonzero or ex.constant_of(target._args[0]._args[1]) != 0:
        return target
    guards, pending = [], [target._args[0]._args[0]]
    while pending:
        node = pending.pop()
        if node._op in ("add", "real"):
            pending += node._args
        elif node._op == "ite" and ex.constant_of(node._args[2]) == 0:
            guards.append(node._args[0])
        elif ex.constant_of(node) != 0:
            return target
    return ex.any_of(guards)
