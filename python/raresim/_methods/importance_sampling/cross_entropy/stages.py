"""The stages of cross-entropy, from an easy problem to the real one.

Stage by stage the problem's rates move from the easy ones to the model's, geometrically: at
`rarity` r a factor f of the easy problem has become f ** (1 - r). How far a stage may go, and how
many paths it takes, is judged by the effective number of its hits.

Cross-entropy gives each failure mode its share of the mean at every step, so that a long one with a
small share is almost never completed. If the explorer's paths show that, the last stages weigh
each path by its size as well, which leads towards the least variance instead.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from raresim import _core
from raresim._engine import costs
from raresim._engine.context import NO_LIMIT
from raresim._engine.sample_sufficiency import FOR_A_VARIANCE
from raresim._errors import UnsupportedError
from raresim._methods.importance_sampling.base import ISSetup
from raresim._methods.importance_sampling.cross_entropy.family import Family
from raresim._methods.importance_sampling.cross_entropy.initial_rates import easy_factors
from raresim._methods.importance_sampling.cross_entropy.stage_statistics import StageStatistics
from raresim._methods.importance_sampling.settings import Contexts
from raresim._methods.importance_sampling.tuning import TUNING
from raresim._util.dataclass_json import dumps

_BATCHES = 8


@dataclass(frozen=True)
class _StageSettings:
    """`rust/core/src/methods/importance_sampling/cross_entropy.rs` says what each means."""

    contexts: Contexts
    target: list[float]
    current: list[float]
    explorer: list[float]
    exploring: float
    emphasis: float | None
    immediate: bool
    until_hit: bool


class Stages:
    """The sampling rates so far, and the stages that led to them."""

    def __init__(
        self, setup: ISSetup, family: Family, until_hit: bool, samples: int | None
    ) -> None:
        self.setup, self.family, self.until_hit, self.samples = setup, family, until_hit, samples
        self.easy = easy_factors(setup, family, 1.0)
        self.factors = self.easy
        self.explorers = [self.easy]
        """The laws that take turns to draw the exploring paths."""
        self._has_starved = False
        self.history: list[dict[str, float]] = []
        transitions = len(setup.transitions)
        first = TUNING.first_events + TUNING.first_events_per_transition * transitions
        self.events = float(min(first, TUNING.most_first_events))
        """What the next stage may take, unless its samples are given."""
        self._event_cost = costs.SCORED_EVENT + costs.SCORED_TRANSITION * transitions
        self.forecast = StageStatistics(0, 0, 0, ())
        """From the last stage that sampled with these rates, or with those just before."""
        self._most_stages = TUNING.most_stages
        self._work_left = math.inf if samples else float(TUNING.most_work)

    def run_fixed(self, stages: int, *, seeded: bool) -> None:
        """The thesis's schedule: equal steps, the last of which is the real problem."""
        self._most_stages = stages + 1
        if not seeded:
            self._first_stage()
        for number in range(0 if seeded else 1, stages):
            self._stage(1.0 if seeded else number / (stages - 1))
        if not self.forecast.hits:
            raise self._hopeless("no path of its last stage met the event")

    def run_adaptive(self, *, seeded: bool) -> None:
        if not seeded or self._stage(1.0).effective_sample_size < FOR_A_VARIANCE:
            self._first_stage()
            self._approach()
        self._settle()

    def _first_stage(self) -> None:
        """Finds a problem in which paths often meet the event, yet most of them do not.

        In one that is easier still the event comes too soon, and the long paths to it are not seen.
        """
        # The search goes by events even if the samples are given, as its paths can be very long.
        samples, self.samples = self.samples, None
        whole_cycles = self.setup.spec.cycle_state is not None and not self.until_hit

        def is_too_easy(found: StageStatistics) -> bool:
            never_back = whole_cycles and found.samples * TUNING.long_cycle < found.events
            return never_back or found.hits > TUNING.too_easy * found.samples

        def has_few(found: StageStatistics) -> bool:
            return found.hits < min(TUNING.few_hits, max(FOR_A_VARIANCE, found.samples / 20))

        push, found = 1.0, self._try_easy(1.0)
        # A short cut can make the problem look too easy, while the long paths need all the help.
        boldest = self.explorers if is_too_easy(found) and not whole_cycles else []
        while is_too_easy(found) and push > TUNING.least_push:
            push /= TUNING.easing
            if easy_factors(self.setup, self.family, push) == self.easy:
                break
            found = self._try_easy(push)
        for _ in range(TUNING.pushes):
            if not has_few(found):
                break
            self.events *= 4 if found.samples < TUNING.few_hits else 1.25
            if found.hits <= found.samples / 20:
                push *= 1.3 if found.hits else 2
            found = self._try_easy(push)
        if found.hits < TUNING.few_hits / 10:
            raise self._hopeless("even with failures far quicker than repairs few paths met it")
        self.explorers = self.explorers + boldest
        self.samples = samples
        if samples:
            del self.history[1:]
            self._stage(0.0)

    def _try_easy(self, push: float) -> StageStatistics:
        self.factors = self.easy = easy_factors(self.setup, self.family, push)
        self.explorers = [self.easy]
        self.history = [self.family.rates(self.factors, [])]
        found = self._stage(0.0)
        # Tuned to the easy problem, in which no failure mode is rare, it completes them all.
        self.explorers = [self.factors]
        return found

    def _approach(self) -> None:
        """Steps towards the real problem, and takes a shorter step where the weights degenerate."""
        reached, step, failed = 0.0, 0.5, False
        while reached < 1:
            before, rarity = self.factors, min(1.0, reached + step)
            found = self._stage(rarity)
            if found.hits < 4 * TUNING.few_hits or (
                failed and found.effective_sample_size < 2 * FOR_A_VARIANCE
            ):
                self.events *= 1.5
            failed = found.effective_sample_size < FOR_A_VARIANCE
            if not failed:
                reached, step = (
                    rarity,
                    step * (3 if found.effective_sample_size > 8 * FOR_A_VARIANCE else 1.5),
                )
                continue
            step = (rarity - reached) / 2
            if found.effective_sample_size < FOR_A_VARIANCE / 4 and step > 0.02:
                self._take_back(before)

    def _settle(self) -> None:
        """Repeats the real problem until the rates rest on enough paths and improve no more."""
        for number in range(TUNING.settling_stages):
            before = self.forecast
            if self._has_starved or (number and before.is_lopsided):
                return self._balance()
            found = self._larger_stage()
            if found is None or (self._is_settled(found, before) and not found.is_lopsided):
                break
        self._require_sound()

    def _balance(self) -> None:
        """Moves towards the least variance, and ends with rates that a stage has tried."""
        tried = self.factors
        for number in range(1, TUNING.settling_stages + 1):
            factors, before = self.factors, self.forecast
            most = max(before.size_above(TUNING.negligible_share), TUNING.least_emphasis)
            found = self._larger_stage(before.log_mean + math.log(most) if before.hits else None)
            if found is None:
                break
            tried = factors
            is_steady = self._is_settled(found, before) and not before.is_starved
            if number >= TUNING.balancing_stages and is_steady and not found.is_starved:
                break
        self.factors = tried
        self.history[-1] = self.family.rates(tried, self.forecast.cells)
        self._require_sound()

    def _larger_stage(self, emphasis: float | None = None) -> StageStatistics | None:
        """The real problem again, with more events if the last stage had too few hits."""
        shortfall = 1.2 * self._wanted() / max(self.forecast.effective_sample_size, 1.0)
        self.events *= min(max(1.0, shortfall), 2.5 if emphasis is None else 1.5)
        return self._stage(1.0, emphasis) if self._can_go_on() else None

    def _wanted(self) -> float:
        wanted = max(
            TUNING.settled_samples[0], TUNING.hits_per_parameter * self.forecast.cells_in_use
        )
        return 2 * FOR_A_VARIANCE if self.samples else min(wanted, TUNING.settled_samples[1])

    def _is_settled(self, found: StageStatistics, before: StageStatistics) -> bool:
        is_level = before.work / TUNING.progress < found.work < before.work * TUNING.setback
        return is_level and found.effective_sample_size >= self._wanted()

    def _require_sound(self) -> None:
        found = self.forecast
        if (
            found.effective_sample_size < 2 * FOR_A_VARIANCE
            or found.second_moment() > TUNING.useless_variance
        ):
            raise self._hopeless("a few paths kept carrying all the weight")

    def _take_back(self, factors: list[float]) -> None:
        self.factors, self.history[-1] = factors, self.history[-2]

    def _can_go_on(self) -> bool:
        affordable = self.samples or self.events * self._event_cost <= self._work_left
        return bool(affordable) and len(self.history) <= self._most_stages

    def _stage(self, rarity: float, emphasis: float | None = None) -> StageStatistics:
        """Samples the problem of that rarity, and updates the rates."""
        setup, family, run = self.setup, self.family, self.setup.run
        if not self._can_go_on():
            raise self._hopeless("a few paths kept carrying all the weight")
        target = [factor ** (1 - rarity) for factor in self.easy]
        explorer = self.explorers[len(self.history) % len(self.explorers)]
        stage = _StageSettings(
            family.contexts,
            target,
            self.factors,
            explorer,
            TUNING.exploring_share,
            emphasis,
            family.immediate,
            self.until_hit,
        )
        sums = _core.cross_entropy_stage(
            run.workers,
            setup.compiled(),
            setup.spec.for_core(),
            dumps(stage),
            run.new_key(),
            self._batches(),
        )
        found = self.forecast = StageStatistics.from_core(*sums)
        work = math.ceil(found.events * self._event_cost)
        run.pilot_events += work
        self._work_left -= work
        setup.afford(0)
        self._has_starved |= rarity == 1 and found.is_starved
        factors = family.updated(self.factors, found.cells)
        if emphasis is not None:
            # The full step would overshoot as far as the old rates fell short.
            factors = [(old + new) / 2 for old, new in zip(self.factors, factors, strict=True)]
        self.factors = factors
        self.history.append(family.rates(factors, found.cells))
        return found

    def _batches(self) -> list[tuple[int, int]]:
        if self.samples is None:
            self.setup.afford(self.events * self._event_cost)
            return [(NO_LIMIT, int(self.events) // _BATCHES)] * _BATCHES
        allowed = min(self.setup.run.planning_budget / self._event_cost, NO_LIMIT)
        events = min(
            max(self.samples * TUNING.events_per_sample_limit, TUNING.most_work), allowed + _BATCHES
        )
        share, extra = divmod(self.samples, _BATCHES)
        return [(share + (i < extra), max(0, int(events)) // _BATCHES) for i in range(_BATCHES)]

    @staticmethod
    def _hopeless(why: str) -> UnsupportedError:
        return UnsupportedError(
            f"cross-entropy found no rates that make the event likely: {why}. "
            "Check that the event can happen, then try method 'zero-variance' or 'restart'"
        )
