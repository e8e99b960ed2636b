"""How far a state is from a goal, following the goal's structure and never multiplying it out."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from raresim._model import expressions as ex
from raresim._model.arithmetic import Value
from raresim._model.expressions import Expr


@dataclass(frozen=True, eq=False)
class Threshold:
    """The condition that a weighted sum of terms is at least `level`."""

    terms: list[tuple[float, Expr]]
    level: float


Distances = Callable[[Expr, bool], Expr]
"""The distance to the states in which a condition has the given truth value."""


def distance_to(goal: Expr, of_atom: Callable[[Expr, bool, Distances], Expr]) -> Expr:
    """The nearest of alternatives, and the sum over what must all hold.

    `of_atom` measures any other condition; it can ask for the distances of conditions inside it.
    """
    known: dict[tuple[int, bool], Expr] = {}

    def distance(node: Expr, wanted: bool) -> Expr:
        return known[id(node), wanted]

    for node in ex.postorder([goal]):
        for wanted in (True, False) if node.type == "bool" else ():
            if node._op == "not":
                result = distance(node._args[0], not wanted)
            elif node._op in ("and", "or"):
                parts = [distance(arg, wanted) for arg in dict.fromkeys(node._args)]
                result = ex.total(parts) if (node._op == "and") == wanted else ex.minimum(*parts)
            else:
                result = of_atom(node, wanted, distance)
            known[id(node), wanted] = result
    return distance(goal, True)


def as_threshold(atom: Expr, wanted: bool, initial: Mapping[str, Value]) -> Threshold | None:
    """The comparison, or its negation, as a threshold. An equality is met from the initial side."""
    while atom._op == "not":
        atom, wanted = atom._args[0], not wanted
    if atom._op not in ("lt", "le", "eq") or atom._args[0].type == "bool":
        return None
    small, large = atom._args
    strict = (atom._op == "lt") == wanted
    if atom._op == "eq":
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
        variable = [arg for arg in node._args if arg._op != "const"]
        if node._op == "const":
            constant += factor * node._value
        elif node._op in ("add", "real"):
            pending += [(factor, arg) for arg in node._args]
        elif node._op == "sub":
            pending += [(factor, node._args[0]), (-factor, node._args[1])]
        elif node._op == "mul" and len(variable) == 1:
            scale = math.prod(arg._value for arg in node._args if arg._op == "const")
            pending.append((factor * scale, variable[0]))
        elif factor:
            terms.append((factor, node))
    return terms[::-1], constant
