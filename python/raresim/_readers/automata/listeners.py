"""Folding listeners into the edges that send to them, as conditional updates.

A listener never blocks, so it need not be a participant: the event's weight then reads the
sender's guards alone, and is recomputed less often.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from raresim._analysis.satisfiability import Prover
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._readers.automata.actions import FALSE, ONE, Action, Edge, Outcome, is_random
from raresim._readers.language.arrays import first_that_holds


def as_one_outcome(edges: Sequence[Edge], prover: Prover) -> Outcome:
    """What exclusive edges with one outcome each do; nothing where none is enabled."""
    cases: dict[str, dict[int, tuple[list[Expr], Expr]]] = {}
    resets: dict[str, list[Expr]] = {}
    for edge in edges:
        for name, value in edge.outcomes[0].updates.items():
            by_value = cases.setdefault(name, {})
            by_value.setdefault(prover.key(value), ([], value))[0].append(edge.guard)
        for clock, condition in edge.outcomes[0].resets.items():
            resets.setdefault(clock, []).append(edge.guard & condition)
    updates = {}
    for name, by_value in cases.items():
        values = [(ex.any_of(guards), value) for guards, value in by_value.values()]
        updates[name] = first_that_holds(values, ex.variable(name, values[0][1].type))
    return Outcome(ONE, updates, {clock: ex.any_of(whens) for clock, whens in resets.items()})


def joined(first: Outcome, *others: Outcome) -> Outcome:
    """The outcome of several modules that move together."""
    updates, resets = dict(first.updates), dict(first.resets)
    for other in others:
        updates.update(other.updates)
        for clock, condition in other.resets.items():
            resets[clock] = resets.get(clock, FALSE) | condition
    weights = [other.weight for other in others if other.weight is not ONE]
    return Outcome(ex.apply("mul", first.weight, *weights), updates, resets)


def fold_listeners(actions: Sequence[Action], prover: Prover) -> list[Action]:
    """The actions, left with only those listeners that draw an outcome at random."""
    effects: dict[int, Outcome] = {}
    folded = []
    for action in actions:
        plain = [edges for edges in action.listeners if not is_random(edges)]
        for edges in plain:
            if id(edges) not in effects:
                effects[id(edges)] = as_one_outcome(edges, prover)
        heard = joined(Outcome(), *(effects[id(edges)] for edges in plain))
        sent = [replace(e, outcomes=[joined(o, heard) for o in e.outcomes]) for e in action.edges]
        random = [edges for edges in action.listeners if is_random(edges)]
        folded.append(replace(action, edges=sent, listeners=random))
    return folded
