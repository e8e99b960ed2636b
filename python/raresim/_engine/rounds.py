"""Takes a plan's batches, round by round, until a limit is met.

Every decision is made at the end of a round, from all the batches up to there. Nothing depends on
who ran a batch or when, so the seed alone decides the result.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

from raresim import _core
from raresim._engine import stopping
from raresim._engine.context import NO_LIMIT, Batch, RunContext
from raresim._engine.interval import summarise
from raresim._engine.plan import Plan, Problem, SampleStream
from raresim._engine.tally import Tally

FIRST_ROUND_BATCHES = 8
_BATCHES_PER_DOUBLING = 8
_DOUBLINGS = 8
_BATCHES_AT_ONCE = 4096
_HISTORY_GROWTH = 1.15


class Runner(Protocol):
    """Whoever runs batches: this process's threads, or an executor."""

    def __call__(
        self,
        stream: SampleStream,
        stream_id: int,
        batches: Sequence[Batch],
        receive: Callable[[Tally], bool],
    ) -> None:
        """Hand the tallies to `receive`, in order, for as long as it returns true.

        It may return early; the batches left are then asked for again.
        """

    def close(self) -> None: ...


class LocalRunner:
    def __init__(self, problem: Problem, run: RunContext) -> None:
        self._problem, self._run = problem, run
        self._samplers: list[tuple[SampleStream, _core.Sampler]] = []

    def __call__(
        self,
        stream: SampleStream,
        stream_id: int,
        batches: Sequence[Batch],
        receive: Callable[[Tally], bool],
    ) -> None:
        sampler = next((built for known, built in self._samplers if known is stream), None)
        if sampler is None:
            sampler = self._problem.sampler(stream, self._run)
            self._samplers = [*self._samplers[-1:], (stream, sampler)]
        self._run.sample(sampler, stream_id, batches, receive)

    def close(self) -> None:
        self._samplers = []


@dataclass(frozen=True)
class Pilots:
    """One call that had a method run pilots. Making it again leaves the method as it was then."""

    variance_wanted: float
    tally: Tally | None = None
    """The samples that a repair was judged by; none for the first plan."""


@dataclass
class RunState:
    """How far a plan has got: plain data, from which sampling can go on."""

    plan: Plan
    attempt: int = 0
    """How many plans were given up before this one. Each has its own random numbers."""
    taken: list[tuple[int, Tally]] = field(default_factory=list)
    """For each stream, the number of batches and their tally. One item, so that an interrupt
    cannot come between the two."""
    targets: list[int] = field(default_factory=list)
    """The samples that end the current round."""
    needed: list[float] = field(default_factory=list)
    """The samples that the last look asked for."""
    history: list[tuple[int, float, float]] = field(default_factory=list)
    """Samples, value and standard error, as the run went."""
    pilots: tuple[Pilots, ...] = ()
    pilot_events: int = 0
    last_stream: int = 0
    """The last stream of random numbers that a pilot took."""
    reviewed: int = 0
    """The number of batches when the method last had the chance to repair the plan."""

    def __post_init__(self) -> None:
        streams = self.plan.streams
        self.taken = self.taken or [(0, Tally()) for _ in streams]
        self.targets = self.targets or [FIRST_ROUND_BATCHES * s.batch for s in streams]
        self.needed = self.needed or [math.inf for _ in streams]

    @property
    def tallies(self) -> list[Tally]:
        return [tally for _, tally in self.taken]

    @property
    def batches(self) -> int:
        return sum(count for count, _ in self.taken)

    @property
    def is_broken(self) -> bool:
        return any(tally.exhausted or tally.endless for tally in self.tallies)

    def copy(self) -> RunState:
        return replace(self, taken=list(self.taken), history=list(self.history))

    def finish_round(self, goal: stopping.Goal, runner: Runner, notify: Callable[[], None]) -> None:
        """Take the batches up to the targets, calling `notify` after each."""
        for which, stream in enumerate(self.plan.streams):

            def receive(tally: Tally, which: int = which) -> bool:
                count, total = self.taken[which]
                self.taken[which] = count + 1, total + tally
                self._note_progress()
                notify()
                return not self.is_broken

            stream_id = self.attempt * len(self.taken) + which
            limit = goal.samples if which == 0 and goal.samples is not None else NO_LIMIT
            while not self.is_broken and (batches := self._due(which, limit)):
                runner(stream, stream_id, batches, receive)

    def next_round(self, goal: stopping.Goal) -> RunState | None:
        """At the end of a round: the state with the next round's targets, or none to stop."""
        plan, tallies = self.plan, self.tallies
        if self.is_broken or (goal.samples is not None and tallies[0].samples >= goal.samples):
            return None
        needed = stopping.samples_needed(plan, tallies, goal)
        strictest = [max(pair) for pair in zip(needed, self.needed, strict=True)]
        enough = all(t.samples >= need for t, need in zip(tallies, strictest, strict=True))
        enough = enough and not stopping.awaits_tail(plan, tallies, needed)
        if enough and stopping.is_precise(plan, tallies, goal):
            return None
        targets = stopping.next_targets(plan, tallies, needed, goal)
        return replace(self, needed=needed, targets=targets)

    def _note_progress(self) -> None:
        samples = self.taken[0][1].samples
        is_due = not self.history or samples >= _HISTORY_GROWTH * self.history[-1][0]
        if is_due and self.taken[-1][1].samples:
            summary = summarise(self.plan, self.tallies)
            self.history.append((samples, summary.value, summary.standard_error))

    def _due(self, which: int, limit: int) -> list[Batch]:
        """The next batches of this round. They grow, so that long runs have few of them."""
        stream, (index, tally) = self.plan.streams[which], self.taken[which]
        batches: list[Batch] = []
        samples = tally.samples
        while samples < min(self.targets[which], limit) and len(batches) < _BATCHES_AT_ONCE:
            size = stream.batch << min(index // _BATCHES_PER_DOUBLING, _DOUBLINGS)
            size = min(size, limit - samples)
            batches.append((index, size, NO_LIMIT))
            index, samples = index + 1, samples + size
        return batches
