"""The structure of a target: its failure modes, its and-or tree, and its thresholds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from raresim._model import expressions as ex
from raresim._model.arithmetic import Value
from raresim._model.expressions import Expr

Join = Callable[[list[Expr]], Expr]


def failure_modes(target: Expr) -> list[Expr]:
    """Conditions of which one holds wherever the target does. A number stands for being positive.

    They are the terms of a disjunction or a sum, however those are nested, negated or scaled.
    """
    modes, pending, seen = [], [(target, True)], set()
    while pending:
        node, wanted = pending.pop()
        if (id(node), wanted) in seen:
            continue
        seen.add((id(node), wanted))
        op, args = ex.op(node), ex.operands(node)
        unscaled = [arg for arg in args if not (ex.constant_of(arg) or 0) > 0]
        if op == "not":
            pending.append((args[0], not wanted))
        elif op in ("or" if wanted else "and", "add", "max", "real"):
            pending += [(arg, wanted) for arg in reversed(args)]
        elif node.type == "bool":
            modes.append(node if wanted else ~node)
        elif op == "mul" and len(unscaled) == 1:
            pending.append((unscaled[0], True))
        elif op == "ite" and ex.constant_of(args[2]) == 0:
            is_flat = ex.op(args[1]) == "const"
            pending += [(args[0], True)] * is_flat
            modes += [] if is_flat else [args[0] & (args[1] > 0)]
        else:
            modes.append(node > 0)
    return modes


def merged(sets: Iterable[Iterable[str]]) -> list[list[str]]:
    """The unions of those sets that overlap, however indirectly."""
    unions: dict[str, list[str]] = {}
    for names in map(dict.fromkeys, sets):
        known = {id(unions[name]): unions[name] for name in names if name in unions}
        largest = max(known.values(), key=len, default=[])
        others = [name for union in known.values() if union is not largest for name in union]
        for name in others + [name for name in names if name not in unions]:
            largest.append(name)
            unions[name] = largest
    return list({id(union): union for union in unions.values()}.values())


class TreeFold:
    """Gives each condition, with the truth value that it is wanted to have, a measure.

    `of_part` measures a condition whole, or gives None to have its "and", "or" or "not" opened.
    The operands' measures are then joined, so the tree is never multiplied out.
    """

    def __init__(self, of_part: Callable[[Expr, bool], Expr | None], any_of: Join, all_of: Join):
        self._of_part, self._any_of, self._all_of = of_part, any_of, all_of
        self._known: dict[tuple[int, bool], Expr] = {}

    def __call__(self, root: Expr, root_wanted: bool = True) -> Expr:
        known, pending = self._known, [(root, root_wanted, False)]
        while pending:
            node, wanted, is_open = pending.pop()
            if (id(node), wanted) in known:
                continue
            below, op = dict.fromkeys(ex.operands(node)), ex.op(node)
            inner = wanted != (op == "not")
            if is_open:
                join = self._all_of if (op == "and") == wanted else self._any_of
                known[id(node), wanted] = join([known[id(arg), inner] for arg in below])
            elif (measure := self._of_part(node, wanted)) is not None:
                known[id(node), wanted] = measure
            else:
                pending += [(node, wanted, True), *((arg, inner, False) for arg in below)]
        return known[id(root), root_wanted]


def is_connective(node: Expr) -> bool:
    return ex.op(node) in ("and", "or", "not")


@dataclass(frozen=True, eq=False)
class Threshold:
    """The condition that a weighted sum of terms is at least `level`."""

    terms: list[tuple[float, Expr]]
    level: float

    @property
    def gap(self) -> Expr:
        """How far the sum is below the level."""
        return self.level - ex.total(factor * term for factor, term in self.terms)


def as_threshold(atom: Expr, wanted: bool, initial: Mapping[str, Value]) -> Threshold | None:
    """The comparison, or its negation, as a threshold. An equality is met from the initial side."""
    while ex.op(atom) == "not":
        atom, wanted = ex.operands(atom)[0], not wanted
    if ex.op(atom) not in ("lt", "le", "eq") or ex.operands(atom)[0].type == "bool":
        return None
    small, large = ex.operands(atom)
    strict = (ex.op(atom) == "lt") == wanted
    if ex.op(atom) == "eq":
        if not wanted:
            return None
        strict = False
        if value_in(small < large, initial):
            small, large = large, small
    elif not wanted:
        small, large = large, small
    terms, constant = _linear([(1.0, large), (-1.0, small)])
    level = -constant
    if not all(map(math.isfinite, [level, *(factor for factor, _ in terms)])):
        return None
    if all(factor.is_integer() and term.type == "int" for factor, term in terms):
        level = math.floor(level) + 1 if strict else math.ceil(level)
    return Threshold(terms, level)


def value_in(expression: Expr, state: Mapping[str, Value]) -> Value:
    """The expression's value in a state, of which it may read only a small part."""
    return ex.evaluate(expression, {name: state[name] for name in ex.variables_in(expression)})


def _linear(pending: list[tuple[float, Expr]]) -> tuple[list[tuple[float, Expr]], float]:
    """A sum of multiples, opened out into multiples of terms that are no sums, and a constant."""
    terms, constant = [], 0.0
    while pending:
        factor, node = pending.pop()
        variable = [arg for arg in ex.operands(node) if ex.op(arg) != "const"]
        if ex.op(node) == "const":
            constant += factor * ex.leaf(node)
        elif ex.op(node) in ("add", "real"):
            pending += [(factor, arg) for arg in ex.operands(node)]
        elif ex.op(node) == "sub":
            pending += [(factor, ex.operands(node)[0]), (-factor, ex.operands(node)[1])]
        elif ex.op(node) == "mul" and len(variable) == 1:
            scale = math.prod(ex.leaf(arg) for arg in ex.operands(node) if ex.op(arg) == "const")
            pending.append((factor * scale, variable[0]))
        elif factor:
            terms.append((factor, node))
    return terms[::-1], constant
