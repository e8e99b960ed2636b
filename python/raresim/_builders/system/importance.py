"""The importance function cl - oc for systems of components.

A system fails when all the components of some cut set have. With cl the size of the smallest cut
set, and oc the fewest components still working in any cut set, cl - oc rises from 0 to cl as the
system nears failure (J. Villén-Altamirano and M. Villén-Altamirano, "Recent advances in RESTART
simulation", 2008).

Cut sets can be far too many to list, so oc is computed along the structure: the least over an
"or", the sum over an "and", and the sum of the k least over "k of these". That is exact unless
two branches of an "and" or a "k of these" share a component, which then counts twice.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from raresim._analysis.distance import Distances, distance_to
from raresim._analysis.goal_structure import Threshold, as_threshold, value_in
from raresim._errors import LimitError
from raresim._model import expressions as ex
from raresim._model.expressions import Expr

_DEEPEST_PART = 16
"""In "k of these", parts further than this from failure count as this far."""


def cut_importance(components: frozenset[str], goal: Expr) -> Expr | None:
    """cl - oc, if the goal is one over the flags that say which components have failed."""
    if goal.type != "bool" or not components.issuperset(ex.variables_in(goal)):
        return None
    initial = dict.fromkeys(components, False)

    def of_atom(atom: Expr, wanted: bool, distance: Distances) -> Expr:
        threshold = as_threshold(atom, wanted, initial)
        counted = None if threshold is None else _of_count(threshold, distance, initial)
        return ex.where(atom, int(not wanted), int(wanted)) if counted is None else counted

    try:
        working = distance_to(goal, of_atom)
        return value_in(working, initial) - working
    except (LimitError, RecursionError):
        return None


def _of_count(
    threshold: Threshold, distance: Distances, initial: Mapping[str, bool]
) -> Expr | None:
    """The distance to a threshold whose terms each take one of two values, by some condition."""
    level = threshold.level
    gains: list[float] = []
    distances: list[Expr] = []
    for factor, term in threshold.terms:
        operands = ex.operands_if(term, "ite")
        if not operands or any(ex.op(arg) != "const" for arg in operands[1:]):
            return None
        yes, no = (factor * ex.leaf(arg) for arg in operands[1:])
        level -= min(yes, no)
        gains.append(abs(yes - no))
        distances.append(distance(operands[0], yes > no))
    if not gains or not 0 < max(gains) < math.inf or not abs(level / max(gains)) < 2**31:
        return None
    if min(gains) < max(gains):
        # Parts of unequal capacity: count what is missing in units of the largest.
        lost = ex.total(ex.where(d == 0, g, 0.0) for g, d in zip(gains, distances, strict=True))
        return ex.maximum(0, ex.ceil((level - lost) / max(gains)))
    needed = math.ceil(level / gains[0])
    deepest = min(_DEEPEST_PART, max(1, *(int(value_in(d, initial)) for d in distances)))
    # Of the k least distances, k - #{d < t} are at least t; summing over t adds them up.
    return ex.total(
        ex.maximum(0, needed - ex.total(d < t for d in distances)) for t in range(1, deepest + 1)
    )
