"""Finds the method with the least variance times work, by pilots of growing size.

In each round every method gets the same number of events to plan with, and then to sample with.
The selection ends once finishing with the leader would cost no more than going on, and a second
method has had a fair chance to contradict it. Work is counted in events, so the seed decides.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from raresim import _core
from raresim._engine import costs
from raresim._engine.context import RunContext
from raresim._engine.diagnostics import pilot_estimate
from raresim._engine.interval import stream_variances
from raresim._engine.plan import Plan
from raresim._engine.sample_sufficiency import FOR_A_VARIANCE, FOR_STOPPING, PilotEstimate
from raresim._engine.tally import Tally
from raresim._errors import CutShort, LimitError, UnsupportedError
from raresim._methods.base import ModelMethod
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_design import form_of
from raresim._util.tuning_sources import Limit, Measured


@dataclass(frozen=True)
class Tuning:
    """Those that are measured were chosen by `benches/automatic.py`."""

    first_look: Measured[int] = 40_000
    promising_hits: Measured[int] = 3
    """With this many in its first look, crude sampling may go on until its variance is known."""
    first_budget: Measured[int] = 500_000
    growth: Measured[int] = 4
    enough_hits: Measured[int] = 300
    pilot_share: Measured[int] = 16
    short_patience: Measured[int] = 2_000_000
    long_patience: Measured[int] = 80_000_000
    """The events spent waiting for a second opinion: on the search, and by the search."""
    selection_events: Limit[float] = 4e9
    exact_first: Measured[float] = 2e6
    """The events that `auto` may spend on an exact solution before any pilot."""
    exact_as_last_resort: Limit[float] = 2e9
    let_down: Measured[int] = 10
    """A plan that needs this many times the work that its pilot promised is compared with the
    others again."""


TUNING = Tuning()


def work_needed(plan: Plan, tally: Tally, run: RunContext) -> float:
    """The events in which the plan should reach the run's precision, judged by a tally of it."""
    if not plan.streams:
        return 0.0
    if tally.endless or not tally.hits or tally.samples < 2:
        return math.inf
    variance = (
        stream_variances(plan, [tally])[0] if len(plan.streams) == 1 else tally.relative_variance
    )
    variance *= 1 + math.sqrt(tally.variance_of_variance)
    share = tally.mean / (plan.offset + tally.mean)
    for_hits = FOR_STOPPING * tally.samples / tally.effective_sample_size
    samples = max(variance * share**2 / run.variance_wanted, for_hits, plan.min_samples)
    return max(samples * tally.cost, plan.min_events, costs.SHORTEST_RUN * len(plan.streams))


@dataclass(eq=False)
class Candidate:
    method: ModelMethod
    plan: Plan | None = None
    tally: Tally = field(default_factory=Tally)
    work: float = math.inf
    is_out: bool = False
    _sampler: _core.Sampler | None = None
    _was_cramped: bool = True
    """Its plan used most of the budget, so more could buy a better one."""

    @property
    def has_enough_samples(self) -> bool:
        return self.work == 0 or (
            self.work < math.inf and self.tally.effective_sample_size >= FOR_A_VARIANCE
        )

    @property
    def pilot_estimate(self) -> PilotEstimate | None:
        return (
            pilot_estimate(self.plan, self.tally) if self.plan and self.has_enough_samples else None
        )

    def take_turn(self, query: CompiledQuery, run: RunContext, budget: float) -> None:
        try:
            if self._was_cramped:
                self._replan(query, run, budget)
            self._sample(run, budget)
        except CutShort:
            pass
        except (UnsupportedError, LimitError):
            self.is_out, self.work = True, math.inf

    def _replan(self, query: CompiledQuery, run: RunContext, budget: float) -> None:
        before = run.pilot_events
        with run.planning_within(budget):
            plan = self.method._plan(query, run)
        self._was_cramped = run.pilot_events - before > budget / TUNING.growth
        if plan != self.plan:
            streams = plan.streams
            sampler = self.method._sampler(query, streams[0], run) if streams else None
            self.plan, self.tally, self._sampler = plan, Tally(), sampler
            self.work = work_needed(plan, self.tally, run)

    def _sample(self, run: RunContext, budget: float) -> None:
        """Samples in growing steps, until the variance is known or the budget is spent."""
        step = budget / 16
        while self.plan and self._sampler and step < budget and not self.tally.endless:
            if self._is_known and self.tally.events >= budget / 16:
                return
            self.tally += run.pilot(self._sampler, events=int(step))
            self.work = work_needed(self.plan, self.tally, run)
            step *= 2

    @property
    def _is_known(self) -> bool:
        """A long pilot to `TUNING.enough_hits` would cost about as much as the answer itself."""
        is_long = self.tally.events >= max(TUNING.short_patience, self.work / TUNING.pilot_share)
        return self.tally.effective_sample_size >= TUNING.enough_hits or (
            self.has_enough_samples and is_long
        )


class MethodSelection:
    def __init__(
        self, query: CompiledQuery, run: RunContext, methods: Sequence[ModelMethod]
    ) -> None:
        self._query, self._run = query, run
        self._start = run.pilot_events
        self.candidates = [Candidate(method) for method in methods]
        self._plain = next(one for one in self.candidates if not one.method._needs_tuning)
        self._searcher = next((one for one in self.candidates if one.method._searches), None)

    def disqualify(self, name: str) -> None:
        for candidate in self.candidates:
            candidate.is_out |= candidate.method.name == name

    def is_crude_cheap(self) -> bool:
        """Whether a first look shows that crude sampling would soon be done, or never can be."""
        self._look_at_crude()
        plain = self._plain
        return plain.tally.endless or (
            plain.has_enough_samples and plain.work <= TUNING.short_patience
        )

    def select(self, most_events: float) -> Candidate | None:
        """The winner: the cheapest candidate that no other shows to be missing something."""
        plain, others = self._plain, [one for one in self.candidates if one is not self._plain]
        if not plain.is_out and plain.plan is None:
            self._look_at_crude()
        budget = TUNING.first_budget
        while self._spent < most_events and budget < TUNING.growth * most_events:
            # Late on, the last goes first: searches and tuning that work mostly work early.
            for candidate in [*(others if budget < TUNING.long_patience else others[::-1]), plain]:
                if self._is_decided(budget):
                    return self.leader
                if self._would_outweigh_crude(candidate, budget):
                    return plain
                if not candidate.is_out and self._is_worth_a_turn(candidate, budget):
                    # Crude hits come in proportion to work, so a smaller look tells as much.
                    share = 1 / 8 if candidate is plain else 1
                    candidate.take_turn(self._query, self._run, share * budget)
            if self.endless:
                break
            budget *= TUNING.growth
        return self.leader

    @property
    def endless(self) -> Candidate | None:
        """One that met a path without end. No method can answer then, however it may seem to."""
        return next((candidate for candidate in self.candidates if candidate.tally.endless), None)

    @property
    def leader(self) -> Candidate | None:
        informative = [candidate for candidate in self.candidates if candidate.has_enough_samples]
        credible = [candidate for candidate in informative if not self._is_contradicted(candidate)]
        hopeful = [candidate for candidate in self.candidates if candidate.work < math.inf]
        # A plan that comes with a warning cannot converge, however cheap it is.
        sound = [
            candidate for candidate in credible if candidate.plan and not candidate.plan.warnings
        ]
        return min(sound or credible or hopeful, key=lambda candidate: candidate.work, default=None)

    @property
    def _spent(self) -> float:
        return self._run.pilot_events - self._start

    def _look_at_crude(self) -> None:
        plain, budget = self._plain, TUNING.first_look
        plain.take_turn(self._query, self._run, budget)
        while (
            plain.tally.hits >= TUNING.promising_hits
            and not plain.has_enough_samples
            and budget < TUNING.first_budget
        ):
            plain.take_turn(self._query, self._run, budget)
            budget *= 2

    def _would_outweigh_crude(self, candidate: Candidate, turn: float) -> bool:
        """Whether the event is so common that this turn would cost much of a whole crude run."""
        query, plain = self._query, self._plain
        # A reward may be huge in states that only a search finds. A small chain is soon searched.
        is_event = query.ceiling < math.inf or form_of(query) == "inverse"
        is_first = candidate is self._searcher and turn == TUNING.first_budget
        if not is_event or (is_first and query.chain(self._run) is not None):
            return False
        is_sound = (
            plain.has_enough_samples and not plain.is_out and not self._is_contradicted(plain)
        )
        return is_sound and self._spent + turn > plain.work / 2

    def _is_contradicted(self, candidate: Candidate) -> bool:
        own = candidate.pilot_estimate
        others = (other.pilot_estimate for other in self.candidates if other is not candidate)
        return own is not None and any(other and other.exceeds(own) for other in others)

    def _is_worth_a_turn(self, candidate: Candidate, budget: float) -> bool:
        """Once the leader is cheap enough, only a second opinion is still wanted."""
        if not self._has_cheap_leader(budget):
            return True
        if self._searcher in (None, self.leader):
            return not candidate.has_enough_samples
        return candidate is self._searcher

    def _has_cheap_leader(self, next_turn: float) -> bool:
        leader = self.leader
        return (
            leader is not None
            and leader.has_enough_samples
            and leader.work <= 2 * (self._spent + next_turn)
        )

    def _is_decided(self, next_turn: float) -> bool:
        leader = self.leader
        if leader is None or not self._has_cheap_leader(next_turn):
            return False
        # Hits and misses hide nothing. Any other sample may have values too large to be met.
        if leader.work == 0 or (leader.plan is not None and leader.plan.binomial):
            return True
        if (searcher := self._searcher) is None:
            return leader is not self._plain or self._spent >= TUNING.short_patience
        # Methods that learn from samples tend to miss the same failure modes, so they cannot vouch
        # for each other. Only a search finds one without first having the luck to sample it.
        if searcher.is_out or (searcher.has_enough_samples and searcher is not leader):
            return True
        if searcher is leader:
            is_confirmed = sum(candidate.has_enough_samples for candidate in self.candidates) > 1
            return is_confirmed or self._spent >= TUNING.short_patience
        return self._spent >= TUNING.long_patience
