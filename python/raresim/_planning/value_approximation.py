"""Approximates the value function for zero-variance sampling, by ever larger searches."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

from raresim import _core
from raresim._analysis.distance import steps_to
from raresim._analysis.subsystems import Subsystem, subsystems
from raresim._engine.context import RunContext
from raresim._engine.sample_sufficiency import FOR_A_COMPARISON, FOR_A_VARIANCE, PilotEstimate
from raresim._engine.tally import Tally
from raresim._errors import CutShort, LimitError
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._planning.compiled_query import CompiledQuery, once_per_query
from raresim._planning.sample_spec import SamplerSettings, SampleSpec, State
from raresim._util.dataclass_json import dumps
from raresim._util.tuning_sources import Derived, Limit, Measured

LEAST_VALUE = 1e-280
"""A smaller value means that the search found no way to the target, or that floats ran out."""


@dataclass(frozen=True)
class Tuning:
    """Those that are measured were chosen by `benches/zero_variance.py`."""

    first_states: Measured[int] = 1024
    growth: Measured[int] = 4
    whole_with_horizon: Measured[int] = 4096
    """With a horizon, a chain is solved whole from the start only up to this many states."""
    within_sight: Measured[int] = 128
    """A search that is in doubt goes on to all states, if those are at most this many times
    more."""
    most_whole_states: Limit[int] = 2**21
    most_events: Limit[float] = 3e8
    """No search is begun that would take more work than this."""
    patience_events: Limit[float] = 4e7
    """The same, while the searches are useless and the end of the states is not in sight."""
    pilot_events: Measured[int] = 2**19
    most_pilot_events: Limit[int] = 2**22
    long_path_steps: Measured[int] = 3000
    cut_short_factor: Measured[int] = 16
    lower_bound_samples: Measured[int] = 128
    batch_events: Measured[int] = 10_000
    samples_with_frontier: Derived[int] = 500
    """About a tenth of them are the defensive mixture's: enough to see a frontier that was much
    underrated."""
    lower_bound_events: Limit[float] = 8e6


TUNING = Tuning()


@dataclass(frozen=True)
class SearchSettings(SamplerSettings):
    """`rust/core/src/methods/zero_variance/mod.rs` says what each means."""

    states: int
    whole: bool
    resolution: int
    parts: tuple[Subsystem, ...] = ()
    cycle: tuple[float, float] = (0.0, 0.0)
    shortcuts: bool = False


@dataclass
class ApproximationPilot:
    """An approximation, and how it did in a pilot."""

    settings: SearchSettings
    approximation: _core.ValueApproximation
    summary: _core.SearchSummary
    pilot: Tally = field(default_factory=Tally)
    confirmed: bool = False
    """There is good reason to think that no failure mode is much underrated."""

    @property
    def is_decided(self) -> bool:
        """The search alone shows that the mean gain is zero, or that a cycle may never end."""
        return bool(self.summary.has_closed_class or self.summary.value == 0)

    @property
    def is_sound(self) -> bool:
        """Whether the pilot tells the variance. With all states solved, a few samples do."""
        return self.pilot.effective_sample_size >= (6 if self.summary.complete else FOR_A_VARIANCE)

    @property
    def work_normalised_variance(self) -> float:
        """Relative variance times work."""
        return self.pilot.relative_variance * self.pilot.cost if self.is_sound else math.inf

    def agrees_with(self, other: ApproximationPilot) -> bool:
        """Whether both pilots found the same mean. A search that misses a failure mode looks
        sound by itself; what gives it away is that a larger search finds more."""
        if (
            min(self.pilot.effective_sample_size, other.pilot.effective_sample_size)
            < FOR_A_COMPARISON
        ):
            return False
        low, high = sorted(map(PilotEstimate.of, (self.pilot, other.pilot)), key=lambda e: e.value)
        return not high.exceeds(low, errors=3, margin=0.02)


def least_gain(query: CompiledQuery, spec: SampleSpec, run: RunContext, events: float) -> float:
    """What a brief search shows a sample's mean gain to be at least; zero if it cannot tell."""
    try:
        with run.planning_within(events):
            trial = Tuner(query, spec, run, None).first_look()
    except (CutShort, LimitError):
        return 0.0
    if trial.is_decided or not trial.is_sound:
        return 0.0
    # Fresh samples, since the pilot stopped as soon as it looked good.
    tally = run.pilot_batches(
        trial.approximation.sampler(),
        [(index, TUNING.lower_bound_samples // 8, int(events) // 8) for index in range(8)],
    )
    if tally.effective_sample_size < FOR_A_VARIANCE:
        return 0.0
    # Paths that were cut short count as misses: to leave them out would favour the quick ones.
    tally = replace(tally, samples=TUNING.lower_bound_samples)
    return tally.mean * (1 - 3 * math.sqrt((tally.relative_variance + 0.01) / tally.samples))


def share_beyond(tally: Tally) -> float:
    return min(1.0, tally.sums[0] / float(tally.powers[0])) if tally.hits else 0.0


def build(
    query: CompiledQuery, settings: SearchSettings, run: RunContext, events: float = math.inf
) -> _core.ValueApproximation:
    """The approximation for these settings. It depends on nothing else, not even the seed."""
    spec, distance = settings.spec, None if settings.whole else _distance(query)
    program = query.program(run, spec.cycle_state, distance)
    start = spec.cycle_state or query.initial
    return _core.ValueApproximation(
        run.workers, program, spec.for_core(), start, dumps(settings), events
    )


@once_per_query
def _distance(query: CompiledQuery) -> Expr:
    return steps_to(ex.any_of(query.failure_modes), query.values_of(query.initial))


@once_per_query
def _subsystems(query: CompiledQuery) -> tuple[Subsystem, ...]:
    return subsystems(query.model, query.failure_modes, query.dependencies)


@once_per_query
def _cycle_moments(query: CompiledQuery, run: RunContext, home: State) -> tuple[float, float]:
    cycle = SampleSpec("integral", cycle_state=home)
    sampler = _core.crude(query.process(run, cycle), cycle.for_core())
    tally = run.pilot(sampler, samples=1000, events=100_000)
    return float(tally.y / max(1, tally.samples)), float(tally.yy / max(1, tally.samples))


@once_per_query
def _trials(query: CompiledQuery) -> dict[SearchSettings, ApproximationPilot]:
    return {}


class Tuner:
    """Finds the approximation that gives an answer soonest. `states` fixes the size of the search.

    When the planning budget runs out its trials are kept, so that a second call goes on from there.
    """

    def __init__(
        self, query: CompiledQuery, spec: SampleSpec, run: RunContext, states: int | None
    ) -> None:
        self._query, self._spec, self._run, self._states = query, spec, run, states
        self._trials: dict[SearchSettings, ApproximationPilot] = _trials(query)
        variables = query.model.variables.values()
        self._state_bound = math.prod(v.size for v in variables)

    def best(self) -> ApproximationPilot:
        """The best confirmed trial, or else the last."""
        last = self._first(TUNING.first_states)
        best = last if last.confirmed else None
        while not last.is_decided and (settings := self._next(best, last)):
            try:
                is_dear = TUNING.growth * last.summary.events > self._run.planning_budget
                if is_dear and settings not in self._trials:
                    raise CutShort
                trial = self._try(settings)
            except CutShort:
                if best is None:
                    raise
                break
            except LimitError:
                break
            trial.confirmed |= trial.is_sound and trial.agrees_with(last)
            is_futile = (
                best is not None
                and trial.confirmed
                and trial.work_normalised_variance > 0.7 * best.work_normalised_variance
            )
            # A smaller search that looks better may only have seen less: it must look far better.
            if not (
                best
                and trial.agrees_with(best)
                and trial.work_normalised_variance > 3 * best.work_normalised_variance
            ):
                best = trial if trial.confirmed else None
            last = trial
            if is_futile and not self._end_is_in_sight(last):
                break
        self._trials.clear()
        return best or last

    def first_look(self) -> ApproximationPilot:
        """A small search and, if its pilot is erratic, a larger one. It confirms nothing."""
        trial = self._first(TUNING.first_states // TUNING.growth)
        with suppress(CutShort):
            while not (trial.is_decided or trial.is_sound or trial.summary.complete):
                if trial.settings.states > TUNING.first_states:
                    break
                trial = self._try(
                    replace(trial.settings, states=TUNING.growth * trial.settings.states)
                )
        self._trials.clear()
        return trial

    def _first(self, size: int) -> ApproximationPilot:
        query, spec, states = self._query, self._spec, self._states
        chain = query.chain(self._run)
        known = math.inf if chain is None else chain.states
        most = states or (2**31 if spec.horizon is None else TUNING.whole_with_horizon)
        whole = known <= most
        # A search of a fixed size is checked against a smaller one too.
        first = size if states is None else math.ceil(states / TUNING.growth)
        resolution = 32 if known <= 64 else 8 if known <= 512 else 4
        settings = SearchSettings(spec, int(known if whole else first), whole, resolution)
        if not whole and (parts := _subsystems(query)):
            home = spec.cycle_state
            cycle = settings.cycle if home is None else _cycle_moments(query, self._run, home)
            settings = replace(settings, parts=parts, cycle=cycle)
        trial = self._try(settings)
        if trial.summary.by_parts and not trial.is_decided and trial.pilot.relative_variance > 5:
            rival = self._try(replace(settings, parts=()))
            is_better = (
                rival.work_normalised_variance < trial.work_normalised_variance
                and rival.pilot.mean > trial.pilot.mean / 2
            )
            return rival if is_better else trial
        return trial

    def _next(
        self, best: ApproximationPilot | None, last: ApproximationPilot
    ) -> SearchSettings | None:
        """The settings to try next, if they promise to repay their cost."""
        parts = last.settings.parts if last.summary.by_parts else ()
        settings: SearchSettings = replace(last.settings, parts=parts)
        complete, states = last.summary.complete, settings.states
        if self._states is not None and not complete:
            return replace(settings, states=self._states) if states < self._states else None
        cost = TUNING.growth * last.summary.events
        if best is not None and best.work_normalised_variance / self._run.variance_wanted < 2 * (
            cost + last.pilot.events
        ):
            return None
        is_useless = last.pilot.effective_sample_size < FOR_A_COMPARISON
        if cost > (
            TUNING.patience_events
            if is_useless and not self._end_is_in_sight(last)
            else TUNING.most_events
        ):
            return None
        # Variance that does not come from beyond the search comes from the grid of times.
        is_inside = last.confirmed and share_beyond(last.pilot) < 0.2
        if complete or (self._spec.horizon and is_inside and last.pilot.relative_variance > 0.3):
            finer = TUNING.growth * settings.resolution
            can_refine = self._spec.horizon and last.pilot.samples and finer <= 4096
            return replace(settings, resolution=finer) if can_refine else None
        is_in_doubt = best is None and states > TUNING.first_states
        if is_in_doubt and self._spec.horizon is None and self._end_is_in_sight(last):
            return replace(settings, states=self._state_bound, whole=True)
        return replace(settings, states=TUNING.growth * states)

    def _end_is_in_sight(self, trial: ApproximationPilot) -> bool:
        states: int = trial.summary.states
        in_sight = min(TUNING.within_sight * states, TUNING.most_whole_states)
        return not trial.summary.complete and self._state_bound <= in_sight

    def _try(self, settings: SearchSettings) -> ApproximationPilot:
        if settings not in self._trials:
            self._trials[settings] = self._build(settings)
        trial = self._trials[settings]
        if trial.is_decided:
            trial.confirmed = True
            return trial
        summary = trial.summary
        can_skip = self._spec.horizon is None and not settings.shortcuts
        if not (can_skip and self._goes_round_cycles(trial)):
            self._pilot(trial)
        # Asked again, since it may be only the few paths sent to the frontier that go round.
        if can_skip and self._goes_round_cycles(trial):
            return self._try(replace(settings, shortcuts=True))
        trial.confirmed |= trial.is_sound and summary.at_stake <= 0.01 * summary.value
        return trial

    def _build(self, settings: SearchSettings) -> ApproximationPilot:
        run = self._run
        budget = run.planning_budget
        try:
            approximation = build(self._query, settings, run, budget)
        except CutShort:
            run.pilot_events += max(0, math.ceil(budget))
            raise
        summary = approximation.summary()
        run.pilot_events += summary.events
        return ApproximationPilot(settings, approximation, summary)

    def _goes_round_cycles(self, trial: ApproximationPilot) -> bool:
        """Whether the paths so far, or else a first few, are long among the searched states."""
        if trial.summary.value < LEAST_VALUE:
            return False
        if not trial.pilot.events:
            trial.pilot += self._run.pilot(
                trial.approximation.sampler(), samples=8, events=TUNING.pilot_events
            )
        # A path that was cut short shows only a part of its length.
        steps_inside = trial.pilot.sums[1] * (
            TUNING.cut_short_factor if trial.pilot.exhausted else 1
        )
        return steps_inside > TUNING.long_path_steps * max(1, trial.pilot.samples)

    def _pilot(self, trial: ApproximationPilot) -> None:
        """Takes samples until they are sound, or have had their share of the work."""
        run, sampler, complete = self._run, trial.approximation.sampler(), trial.summary.complete
        while not trial.is_sound and not (pilot := trial.pilot).endless:
            # Long paths are worth waiting for as long as they come out alike.
            is_promising = (
                complete or pilot.samples < 4 or pilot.effective_sample_size > pilot.samples / 2
            )
            if pilot.events >= (
                TUNING.most_events / 2 if is_promising else TUNING.most_pilot_events
            ):
                return
            if pilot.samples >= (256 if complete else 2**14):
                return
            samples = max(16 if complete else 56, pilot.samples)
            events = min(max(TUNING.pilot_events, 2 * pilot.events), run.planning_budget)
            trial.pilot += run.pilot(sampler, samples=samples, events=int(events))
