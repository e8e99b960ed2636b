"""What can be proved about how an automaton uses a clock.

A clock counts down from the moment it is set, whether or not an edge waits for it. IOSA demands
that an edge wait only for a clock that was set at that instant, or that has been waited for ever
since. Such a clock is "safe": it behaves as one that starts when its event is enabled, which is
cheaper to simulate, and if it is exponential as a plain rate.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from raresim._analysis.satisfiability import Evaluator, Prover
from raresim._model import expressions as ex
from raresim._model.data import Variable
from raresim._model.expressions import Expr
from raresim._readers.automata.actions import FALSE, Action, Edge, Outcome, enabled

_STEPS_AT_FIRST = 200_000
_STEPS_PER_CLOCK = 2_000
_MANY = 8
_QUESTIONS_PER_CLOCK = 2_000
_SET_NOW, _RUNNING, _STALE = range(3)


class Move(NamedTuple):
    """One outcome of one edge, taken apart from whatever moves with it."""

    action: Action
    part: int
    """0 for the sender; the listeners count from 1."""
    edge: Edge
    outcome: Outcome

    @property
    def guard(self) -> Expr:
        """A condition that holds whenever it is taken. A weight may hide one of its own."""
        weight = self.outcome.weight
        share = ex.operands(weight)[0] if ex.op(weight) == "div" else weight
        match ex.operands_if(share, "ite"):
            case (test, _, otherwise) if ex.constant_of(otherwise) == 0:
                return test
        return self.edge.guard

    def fires(self, clock: str) -> bool:
        return self.part == 0 and self.action.clock == clock

    def sets(self, clock: str) -> Expr:
        return self.outcome.resets.get(clock, FALSE)


class ClockAnalysis:
    """Questions about the clocks of these actions, whose rival edges are exclusive."""

    def __init__(
        self, actions: Sequence[Action], variables: Mapping[str, Variable], prover: Prover
    ) -> None:
        self._variables, self._prover = variables, prover
        self._evaluator, self._steps = Evaluator(), _STEPS_AT_FIRST
        self.users: dict[str, list[Action]] = {}
        self._moves: list[Move] = []
        self._writers: dict[str, list[int]] = {}
        self._handlers: dict[str, list[int]] = {}
        """For each clock, the moves that set or fire it."""
        for action in actions:
            if action.clock is not None:
                self.users.setdefault(action.clock, []).append(action)
            for part, edges in enumerate((action.edges, *action.listeners)):
                for edge in edges:
                    for outcome in edge.outcomes:
                        self._index(Move(action, part, edge, outcome))
        guards = {c: [e.guard for a in users for e in a.edges] for c, users in self.users.items()}
        self._as_written = {clock: ex.any_of(own) for clock, own in guards.items()}
        self.waited_for = {
            clock: self._as_written[clock] if len(own) < _MANY else prover.union(own)
            for clock, own in guards.items()
        }

    def _beside(self, clock: str, move: Move) -> Expr:
        """`waited_for`, in the form in which the condition of a reset may repeat it."""
        return (self.waited_for if ex.op(move.sets(clock)) == "const" else self._as_written)[clock]

    def _index(self, move: Move) -> None:
        fired = [move.action.clock] if move.part == 0 and move.action.clock else []
        for clock in (*fired, *move.outcome.resets):
            self._handlers.setdefault(clock, []).append(len(self._moves))
        for name in move.outcome.updates:
            self._writers.setdefault(name, []).append(len(self._moves))
        self._moves.append(move)

    def handlers(self, clock: str) -> list[Move]:
        """The moves that set or fire the clock."""
        return self._affecting(clock, ())

    def is_safe(self, clock: str) -> bool:
        """Whether no edge can come to wait for the clock after it may have run out."""
        moves = self._affecting(clock, ex.variables_in(self.waited_for[clock]))
        if not _independent(moves):
            return False
        return not any(self._may_awaken(clock, move) for move in moves) or self._explore(clock)

    def is_handed_over(self, clock: str) -> bool:
        """Whether the clock may go on running while one of its actions gives way to another."""
        if len(self.users[clock]) == 1:
            return False
        waited_for = self.waited_for[clock]
        moves = [
            move
            for move in self._affecting(clock, ex.variables_in(waited_for))
            if not move.fires(clock) and ex.constant_of(move.sets(clock)) is not True
        ]
        if len(moves) * len(self.users[clock]) > _QUESTIONS_PER_CLOCK:
            return True
        guards = (enabled(action.edges) for action in self.users[clock])
        return any(
            self._prover.possible_after(
                move.outcome.updates, guard, move.guard, ~move.sets(clock), ~guard, waited_for
            )
            for guard in guards
            for move in moves
        )

    def interruptions(self, clock: str) -> Iterator[Move]:
        """The moves that may set a safe clock while it runs. Other settings need no mention."""
        for move in self.handlers(clock):
            reasons = move.guard, move.sets(clock), self._beside(clock, move)
            if not move.fires(clock) and self._prover.possible(*reasons):
                yield move

    def _affecting(self, clock: str, names: Sequence[str]) -> list[Move]:
        ranks = {rank for name in names for rank in self._writers.get(name, ())}
        return [self._moves[rank] for rank in sorted(ranks.union(self._handlers[clock]))]

    def _may_awaken(self, clock: str, move: Move) -> bool:
        """Whether, from any state at all, the move can start a wait without setting the clock."""
        if ex.constant_of(move.sets(clock)) is True:
            return False
        was_idle = [] if move.fires(clock) else [~self._beside(clock, move)]
        return self._prover.possible_after(
            move.outcome.updates, self.waited_for[clock], move.guard, ~move.sets(clock), *was_idle
        )

    def _explore(self, clock: str) -> bool:
        """Prove safety in the states that the clock's module can reach, whatever it hears."""
        self._steps += _STEPS_PER_CLOCK
        evaluator, waited_for = self._evaluator, self.waited_for[clock]
        if (cone := self._cone(clock)) is None:
            return False
        names, moves = cone
        urgent = [move for move in moves if move.action.is_urgent]
        pressing = ex.any_of(move.edge.guard for move in urgent if move.part == 0)
        start = (tuple(self._variables[name].init for name in names), _SET_NOW)
        seen, pending = {start}, [start]
        while pending and evaluator.steps < self._steps:
            values, status = pending.pop()
            state = dict(zip(names, values, strict=True))
            time_passes = not evaluator.value(pressing, state)
            if evaluator.value(waited_for, state) == 0:
                status = _SET_NOW if status == _SET_NOW and not time_passes else _STALE
            elif time_passes:
                if status == _STALE:
                    return False
                status = _RUNNING
            for move in moves if time_passes else urgent:
                if 0 in (evaluator.value(g, state) for g in (move.edge.guard, move.guard)):
                    continue
                updates = [(n, value) for n, value in move.outcome.updates.items() if n in state]
                after = evaluator.after(state, updates, self._variables)
                if after is not None:
                    kept = _STALE if move.fires(clock) else status
                    is_set = evaluator.value(move.sets(clock), state)
                    successor = (tuple(after.values()), _SET_NOW if is_set else kept)
                    if successor not in seen:
                        seen.add(successor)
                        pending.append(successor)
        return not pending

    def _cone(self, clock: str) -> tuple[list[str], list[Move]] | None:
        """The variables and moves on which the clock's use depends, if they can be explored."""
        names = ex.variables_in(self.waited_for[clock])
        while self._evaluator.steps < self._steps:
            moves = self._affecting(clock, names)
            known = set(names)
            read = [self.waited_for[clock]]
            for move in moves:
                values = (value for n, value in move.outcome.updates.items() if n in known)
                read += [move.edge.guard, move.guard, move.sets(clock), *values]
            self._evaluator.steps += len(read)
            names = ex.variables_in(*read)
            if len(names) == len(known):
                return (names, moves) if _independent(moves) else None
        return None


def _independent(moves: Sequence[Move]) -> bool:
    """Whether no two of the moves can be parts of one step."""
    parts: dict[int, int] = {}
    return all(parts.setdefault(id(move.action), move.part) == move.part for move in moves)
