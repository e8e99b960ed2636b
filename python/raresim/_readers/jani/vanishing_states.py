"""JANI's paths include the states in which an immediate edge is enabled; our queries skip them."""

from __future__ import annotations

from raresim._analysis.satisfiability import Prover
from raresim._model import expressions as ex
from raresim._model.data import ModelData
from raresim._model.expressions import Expr


def may_be_missed(model: ModelData, goal: Expr, unless: Expr | None, prover: Prover) -> bool:
    """Whether an immediate event may undo what has decided a path, so that the two views differ."""
    stop = ex.lift(False) if unless is None else unless
    read = set(ex.variables_in(goal, stop))
    for event in (event for event in model.events if event.priority is not None):
        parts = [
            changes
            for branches in event.participants
            if (changes := [b for b in branches if any(name in read for name, _ in b.updates)])
        ]
        for branch in (branch for changes in parts for branch in changes):
            updates = dict(branch.updates)
            reached, stopped = ex.substitute(goal, updates), ex.substitute(stop, updates)
            # Where several participants change it, only a state that decides nothing is harmless.
            undone = [[goal, ~reached], [stop, ~goal, reached | ~stopped]]
            for case in undone if len(parts) == 1 else [[goal], [stop]]:
                if prover.possible(branch.guard, *case):
                    return True
    return False
