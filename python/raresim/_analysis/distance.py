"""How far a state is from a goal, following the goal's structure and never multiplying it out."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from raresim._analysis.goal_structure import TreeFold, as_threshold, is_connective
from raresim._model import expressions as ex
from raresim._model.arithmetic import Value
from raresim._model.expressions import Expr

Distances = Callable[[Expr, bool], Expr]
"""The distance to the states in which a condition has the given truth value."""
_CAN_FAIL = {"mod", "pick", "pow", "floor"}


def distance_to(goal: Expr, of_atom: Callable[[Expr, bool, Distances], Expr]) -> Expr:
    """The nearest of alternatives, and the sum over what must all hold.

    `of_atom` measures any other condition; it can ask for the distances of conditions inside it.
    """

    def of_part(node: Expr, wanted: bool) -> Expr | None:
        return None if is_connective(node) else of_atom(node, wanted, distance)

    distance = TreeFold(of_part, lambda parts: ex.minimum(*parts), ex.total)
    return distance(goal)


def steps_to(goal: Expr, start: Mapping[str, Value]) -> Expr:
    """How many unit changes separate a state from the goal, by the goal's formula alone."""

    def of_atom(atom: Expr, wanted: bool, _: Distances) -> Expr:
        threshold, holds = as_threshold(atom, wanted, start), atom if wanted else ~atom
        if threshold is None or not threshold.terms:
            return ex.where(holds, 0.0, 1.0)
        gap = threshold.gap / (max(abs(factor) for factor, _ in threshold.terms) or 1.0)
        return ex.where(holds, 0.0, ex.maximum(1.0, gap, -gap))

    # A distance evaluates every operand, even one that the condition guards against failing.
    if any(ex.op(node) in _CAN_FAIL for node in ex.postorder([goal])):
        return ex.where(goal, 0.0, 1.0)
    return distance_to(goal, of_atom)
