"""A model's events as JANI edges.

JANI leaves the choice between enabled edges open, unless they have rates. So wherever a model
chooses by weight, among immediate events or the branches of a clock, one edge has all the choices
as its destinations.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from raresim import _limits
from raresim._analysis.satisfiability import Evaluator, Prover
from raresim._errors import LimitError
from raresim._model import expressions as ex
from raresim._model.data import PROBABILITY_TOLERANCE, Branch, Event, ModelData
from raresim._model.expressions import Expr
from raresim._readers.automata.determinism import overlaps

_PAIRS_TO_PROVE = 200


class Destination(NamedTuple):
    probability: Expr | None
    event: Event
    branch: Branch


class Edge(NamedTuple):
    guard: Expr
    destinations: list[Destination]
    rate: Expr | None = None

    @property
    def event(self) -> Event | None:
        """The event of all its destinations, if they have but one."""
        first = self.destinations[0].event
        return first if all(each.event is first for each in self.destinations) else None


def multiplied_out(event: Event) -> list[Branch]:
    """One branch for each way in which the participants can choose."""
    if len(event.participants) == 1:
        return list(event.participants[0])
    if math.prod(map(len, event.participants)) > _limits.EVENTS:
        message = f"the event {event.name!r} has more than {_limits.EVENTS:,} outcomes to write"
        raise LimitError(message, event.place)
    return [
        Branch(
            ex.all_of(branch.guard for branch in branches),
            ex.apply("mul", *(branch.weight for branch in branches)),
            tuple(update for branch in branches for update in branch.updates),
        )
        for branches in itertools.product(*event.participants)
    ]


def rated_edges(event: Event, branches: Sequence[Branch]) -> Iterator[Edge]:
    for branch in branches:
        yield Edge(branch.guard, [Destination(None, event, branch)], branch.weight)


def step_edges(
    event: Event, branches: Sequence[Branch], model: ModelData, prover: Prover
) -> Iterator[Edge]:
    """In discrete time, an edge for each run of branches whose probabilities sum to 1."""
    for _, group in itertools.groupby(branches, key=lambda branch: prover.key(branch.guard)):
        for run in _commands(list(group), model, prover):
            is_sure = len(run) == 1 and ex.constant_of(run[0].weight) == 1
            choices = [Destination(None if is_sure else b.weight, event, b) for b in run]
            yield Edge(run[0].guard, choices)


def _commands(branches: list[Branch], model: ModelData, prover: Prover) -> list[list[Branch]]:
    """Tell apart commands with one guard, by their sums in a sample state.

    A wrong cut cannot go unnoticed, since whoever reads the file checks the sums.
    """
    box = prover.box(branches[0].guard) or {}
    state = {}
    for name in ex.variables_in(*(branch.weight for branch in branches)):
        variable = model.variables[name]
        low, high = box.get(name, (variable.low, variable.high))
        state[name] = int((low + high) // 2)
    evaluator, total = Evaluator(), 0.0
    runs: list[list[Branch]] = [[]]
    for branch in branches:
        weight = evaluator.value(branch.weight, state)
        if weight is None:
            return [branches]
        if weight and abs(total - 1) <= PROBABILITY_TOLERANCE < weight:
            runs.append([])
            total = 0
        runs[-1].append(branch)
        total += weight
    return runs if abs(total - 1) <= PROBABILITY_TOLERANCE else [branches]


def exclusive_edges(events: Sequence[Event], prover: Prover) -> list[Edge]:
    """Edges that choose among the branches of these events by weight, and never overlap."""
    groups: dict[tuple[int, int], list[tuple[Event, Branch]]] = {}
    for rank, event in enumerate(events):
        for branch in multiplied_out(event):
            if ex.constant_of(branch.guard & (branch.weight > 0)) is not False:
                groups.setdefault((rank, prover.key(branch.guard)), []).append((event, branch))
    edges = []
    for choices in groups.values():
        weights = [branch.weight for _, branch in choices]
        guard = choices[0][1].guard & ex.any_of(weight > 0 for weight in weights)
        edges.append(_by_weight(guard, choices, weights))
    guards = [edge.guard for edge in edges]
    pairs = list(itertools.islice(overlaps(guards, prover), _PAIRS_TO_PROVE + 1))
    if len(pairs) <= _PAIRS_TO_PROVE and not any(
        prover.possible(guards[i], guards[j]) for i, j in pairs
    ):
        return edges
    everything = [choice for choices in groups.values() for choice in choices]
    shares = [ex.where(branch.guard, branch.weight, 0.0) for _, branch in everything]
    return [_by_weight(ex.any_of(guards), everything, shares)]


def _by_weight(guard: Expr, choices: list[tuple[Event, Branch]], weights: list[Expr]) -> Edge:
    whole = ex.total(weights)
    chances = [None] if len(choices) == 1 else [weight / whole for weight in weights]
    return Edge(guard, [Destination(p, *c) for p, c in zip(chances, choices, strict=True)])


def immediate_edges(events: Sequence[Event], prover: Prover) -> Iterator[Edge]:
    """Priorities become guards: an edge waits until no edge of a higher one is enabled."""
    levels: dict[int, list[Event]] = {}
    for event in events:
        if event.priority is not None:
            levels.setdefault(event.priority, []).append(event)
    if len(levels) > _limits.WRITTEN_PRIORITIES:
        raise LimitError(f"more than {_limits.WRITTEN_PRIORITIES} priorities cannot be written")
    higher: list[Expr] = []
    for priority in sorted(levels, reverse=True):
        edges, is_free = exclusive_edges(levels[priority], prover), ~ex.any_of(higher)
        yield from (edge._replace(guard=edge.guard & is_free) for edge in edges)
        higher.append(ex.any_of(edge.guard for edge in edges))
