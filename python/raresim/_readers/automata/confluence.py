"""Urgent actions that are enabled together must lead to one state in either order.

Most pairs are never enabled together. Time passes only while none is enabled, so two meet only at
the start, or when one step enables both, or when one waits while a third enables the other.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace

from raresim import _limits
from raresim._analysis.satisfiability import Box, Prover, disjoint
from raresim._errors import LimitError
from raresim._model import expressions as ex
from raresim._model.data import Check, Variable
from raresim._model.expressions import Expr
from raresim._readers.automata.actions import (
    FALSE,
    ONE,
    Action,
    Edge,
    Outcome,
    enabled,
    is_random,
    outcomes_of,
    updated_by,
)
from raresim._readers.automata.determinism import OPEN_CHOICE, overlaps, same_outcome
from raresim._readers.automata.listeners import as_one_outcome, fold_listeners, joined


def confluence_checks(
    actions: Sequence[Action], aging: Set[str], variables: Mapping[str, Variable], prover: Prover
) -> Iterator[Check]:
    """Checks for the pairs that may meet and not commute.

    Only for the `aging` clocks, which are not exponential, does it matter when they were set.
    """
    if sum(action.is_urgent for action in actions) < 2:
        return
    actions = fold_listeners(actions, prover)
    urgent = [action for action in actions if action.is_urgent]
    for outcome in outcomes_of(edge for action in urgent for edge in action.edges):
        outcome.resets = {clock: when for clock, when in outcome.resets.items() if clock in aging}
    reads = [set(ex.variables_in(*_expressions(action))) for action in urgent]
    writes = [set(updated_by(action.all_edges())) for action in urgent]
    touches = [read | written for read, written in zip(reads, writes, strict=True)]
    rivals = [
        (urgent[i], urgent[j])
        for i, j in _Meetings(urgent, prover).find(actions, variables)
        if not (writes[i].isdisjoint(touches[j]) and writes[j].isdisjoint(touches[i]))
    ]
    if len(rivals) > _limits.URGENT_RIVALS:
        message = f"more than {_limits.URGENT_RIVALS:,} pairs of urgent actions may interfere"
        raise LimitError(message, rivals[-1][0].place)
    for first, second in rivals:
        both = enabled(first.edges) & enabled(second.edges)
        if prover.possible(both):
            clash = both & ~_commute(first, second, prover)
            if prover.possible(clash):
                message = (
                    f"{OPEN_CHOICE}: the urgent actions {second.name} and {first.name} (line "
                    f"{first.place.line}) are enabled together, and their order matters"
                )
                yield Check(~clash, message, second.place)


def _expressions(action: Action) -> Iterator[Expr]:
    for edge in action.all_edges():
        yield edge.guard
        for outcome in edge.outcomes:
            yield from (outcome.weight, *outcome.updates.values(), *outcome.resets.values())


def _only_value(box: Box, name: str) -> float | None:
    span = box.get(name)
    return span[0] if span is not None and span[0] == span[1] else None


class _Meetings:
    """Which urgent actions, known by their rank, may be enabled together."""

    def __init__(self, urgent: Sequence[Action], prover: Prover) -> None:
        self.urgent, self.prover = urgent, prover
        self.boxes = [
            [box for edge in action.edges if (box := prover.box(edge.guard)) is not None]
            for action in urgent
        ]
        self.readers: dict[str, dict[float | None, list[int]]] = {}
        """By variable, and then by the one value that their guards allow it, or else None."""
        by_module: dict[str, list[tuple[int, Expr]]] = {}
        for rank, action in enumerate(urgent):
            by_module.setdefault(action.module, []).extend((rank, e.guard) for e in action.edges)
            for name in ex.variables_in(*(edge.guard for edge in action.edges)):
                values = {_only_value(box, name) for box in self.boxes[rank]}
                for value in values:
                    self.readers.setdefault(name, {}).setdefault(value, []).append(rank)
        self.compatible: list[set[int]] = [set() for _ in urgent]
        """Within a module, the actions whose guards are not plainly exclusive."""
        self.partners: list[set[int]] = [set() for _ in urgent]
        self.fresh: list[tuple[int, int]] = []
        self.count = 0
        for members in by_module.values():
            for i, j in overlaps([guard for _, guard in members], prover):
                self._count(members[i][0])
                self.compatible[members[i][0]].add(members[j][0])
                self.compatible[members[j][0]].add(members[i][0])

    def find(
        self, actions: Sequence[Action], variables: Mapping[str, Variable]
    ) -> list[tuple[int, int]]:
        start: Box = {name: (v.init, v.init) for name, v in variables.items()}
        self._meet_all(self._fitting(range(len(self.urgent)), start))
        ranks = {id(action): rank for rank, action in enumerate(self.urgent)}
        triggers: list[set[int]] = [set() for _ in self.urgent]
        for action in actions:
            rank = ranks.get(id(action))
            for edge in action.edges:
                for outcome in edge.outcomes:
                    woken = self._woken(action, rank, edge, outcome)
                    self._meet_all(woken)
                    if rank is not None:
                        triggers[rank].update(woken)
        while self.fresh:
            one, other = self.fresh.pop()
            for taken, waiting in ((one, other), (other, one)):
                for woken_rank in triggers[taken]:
                    self._meet(waiting, woken_rank)
        return [(i, j) for i, others in enumerate(self.partners) for j in sorted(others) if i < j]

    def _woken(self, action: Action, rank: int | None, edge: Edge, outcome: Outcome) -> list[int]:
        """The urgent actions that this outcome may enable, or enable again."""
        box = self.prover.box(edge.guard)
        if box is None:
            return []
        heard = updated_by(itertools.chain(*action.listeners))
        after: Box = {
            name: (ex.leaf(value), ex.leaf(value))
            for name, value in outcome.updates.items()
            if ex.op(value) == "const"
        }
        written = {*outcome.updates, *heard}
        after |= {name: span for name, span in box.items() if name not in written}
        candidates = {reader for name in written for reader in self._reading(name, after)}
        return self._fitting(sorted(candidates if rank is None else candidates | {rank}), after)

    def _reading(self, name: str, state: Box) -> Iterator[int]:
        """The actions that read the variable, but for those that need it to have another value."""
        by_value, value = self.readers.get(name, {}), _only_value(state, name)
        for key in by_value if value is None else (value, None):
            yield from by_value.get(key, ())

    def _fitting(self, ranks: Iterable[int], state: Box) -> list[int]:
        return [rank for rank in ranks if any(not disjoint(state, b) for b in self.boxes[rank])]

    def _meet_all(self, ranks: list[int]) -> None:
        by_module: dict[str, list[int]] = {}
        for rank in ranks:
            by_module.setdefault(self.urgent[rank].module, []).append(rank)
        together = set(ranks)
        for rank in ranks:
            for other in self.compatible[rank] & together:
                self._meet(rank, other)
        for some, others in itertools.combinations(by_module.values(), 2):
            for rank, other in itertools.product(some, others):
                self._meet(rank, other)

    def _meet(self, one: int, other: int) -> None:
        self._count(one)
        if one == other or other in self.partners[one]:
            return
        if self.urgent[one].module != self.urgent[other].module or other in self.compatible[one]:
            self.partners[one].add(other)
            self.partners[other].add(one)
            self.fresh.append((one, other))

    def _count(self, rank: int) -> None:
        self.count += 1
        if self.count > _limits.URGENT_MEETINGS:
            message = f"urgent actions may meet in more than {_limits.URGENT_MEETINGS:,} ways"
            raise LimitError(message, self.urgent[rank].place)


def _commute(first: Action, second: Action, prover: Prover) -> Expr:
    """The condition that neither action disables the other, and that their order is no matter."""
    if first.listeners or second.listeners:
        return FALSE
    terms = []
    for (guard, one), (other_guard, other) in itertools.product(
        _variants(first, prover), _variants(second, prover)
    ):
        stay = ex.substitute(guard, other.updates) & ex.substitute(other_guard, one.updates)
        odds = prover.equal(one.weight, ex.substitute(one.weight, other.updates))
        odds &= prover.equal(other.weight, ex.substitute(other.weight, one.updates))
        same = same_outcome(_in_turn(one, other), _in_turn(other, one), prover)
        terms.append(~(guard & other_guard) | (stay & odds & same))
    return ex.all_of(terms)


def _variants(action: Action, prover: Prover) -> list[tuple[Expr, Outcome]]:
    if len(action.edges) == 1 or is_random(action.edges):
        return [(edge.guard, outcome) for edge in action.edges for outcome in edge.outcomes]
    return [(enabled(action.edges), as_one_outcome(action.edges, prover))]


def _in_turn(first: Outcome, second: Outcome) -> Outcome:
    after = ex.substitution(first.updates)
    updates = {name: after(value) for name, value in second.updates.items()}
    resets = {clock: after(condition) for clock, condition in second.resets.items()}
    return joined(replace(first, weight=ONE), Outcome(ONE, updates, resets))
