"""Runs the pilots that give weight windows their importance, and sees how well that does."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from raresim import _core
from raresim._engine.context import NO_LIMIT, RunContext
from raresim._engine.sample_sufficiency import FOR_A_VARIANCE, FOR_STOPPING
from raresim._engine.tally import Tally
from raresim._errors import CutShort, LimitError
from raresim._planning.compiled_query import CompiledQuery, once_per_query
from raresim._planning.regions import regions_of
from raresim._planning.sample_spec import SamplerSettings, SampleSpec
from raresim._util.dataclass_json import dumps
from raresim._util.tuning_sources import Limit, Measured


@dataclass(frozen=True)
class Tuning:
    """Those that are measured were chosen by `benches/field.py`."""

    visits: Measured[tuple[int, int]] = (24, 600)
    """The least and the most visits to each region in the first pilot."""
    events: Measured[int] = 200_000
    """Between those, it ends after this many events."""
    stages: Measured[int] = 4
    """Those of a bounded delay, if the importance does poorly without them."""
    enough_visits: Measured[int] = 1500
    hits_share: Measured[float] = 0.4
    """With more hits in a sample than this over the variance wanted, the fewest samples that a run
    may take would be more precise than was asked."""
    growth: Measured[int] = 4
    regions: Measured[int] = 3_000
    regions_per_kind: Measured[int] = 300
    """A pilot that finds more regions than these two allow gives way to one with coarser ones."""
    most_regions: Limit[int] = 300_000
    most_effort: Limit[int] = 4**5
    most_events: Limit[int] = 2**30
    worth_a_pilot: Measured[float] = 12.0
    """A longer pilot is run if the estimate would take this many times the last one's events."""


TUNING = Tuning()


@dataclass(frozen=True)
class WindowSettings(SamplerSettings):
    """All that decides the pilot, so that any worker can run it again."""

    coarseness: int
    stages: int
    """Those into which a bounded delay is cut."""
    effort: int
    regions: int
    """The most that it may find, besides those that each kind of mode adds."""
    hits: float
    """The most side paths that are to reach the goal in one sample, on average."""
    key: tuple[int, int]


@dataclass(frozen=True)
class _Effort:
    visits: tuple[int, int]
    events: int
    regions: int
    longest_delay: float
    """How long a failure may last, for all that is known before one is seen."""
    hits: float


@dataclass(frozen=True)
class TunedWindows:
    settings: WindowSettings
    windows: _core.WeightWindows
    trial: Tally
    """Samples with the importance found."""
    work: float
    """The events in which they would reach the run's precision."""


@once_per_query
def built_windows(query: CompiledQuery) -> dict[WindowSettings, _core.WeightWindows]:
    return {}


def build(query: CompiledQuery, settings: WindowSettings, run: RunContext) -> _core.WeightWindows:
    features, description = regions_of(query).features(settings.coarseness, settings.stages)
    least, most = (settings.effort * visits for visits in TUNING.visits)
    effort = _Effort(
        (least, most),
        settings.effort * TUNING.events,
        settings.regions + TUNING.regions_per_kind * len(set(description.kinds)),
        regions_of(query).longest_recovery,
        settings.hits,
    )
    process = query.process(run, settings.spec, features=features)
    budget = int(max(0, min(run.planning_budget, NO_LIMIT)))
    spec, given = settings.spec.for_core(), dumps([description, effort])
    return _core.WeightWindows(run.workers, process, spec, given, settings.key, budget)


def tune(query: CompiledQuery, spec: SampleSpec, run: RunContext) -> TunedWindows:
    """The finest regions that are not too many, measured for as long as that pays."""
    levels = regions_of(query).distinct_levels()
    hits = TUNING.hits_share / run.variance_wanted
    for level in levels:
        most = TUNING.most_regions if level == levels[-1] else TUNING.regions
        settings = WindowSettings(spec, level, 1, 1, most, hits, run.new_key())
        if windows := _pilot(query, settings, run):
            break
    else:
        raise LimitError(
            "method 'zero-variance' gave up: too many kinds of states matter. Try method 'restart'"
        )
    tuned = _tried(settings, windows, run)
    while _should_go_on(tuned):
        effort = TUNING.growth * tuned.settings.effort
        settings = replace(settings, effort=effort, regions=TUNING.most_regions, key=run.new_key())
        if tuned.settings.effort == 1 and tuned.trial.hits:
            finer = replace(settings, stages=TUNING.stages, regions=TUNING.regions)
            if windows := _pilot(query, finer, run):
                settings, tuned = finer, _tried(finer, windows, run)
                continue
        if not (windows := _pilot(query, settings, run)):
            break
        tuned = _tried(settings, windows, run)
    if not tuned.trial.hits and not tuned.trial.endless:
        raise LimitError(
            "method 'zero-variance' gave up: none of its paths met the target, though they tried "
            "every event. Check that it can happen, or try method 'crude' for a bound"
        )
    built_windows(query)[tuned.settings] = tuned.windows
    return tuned


def _pilot(
    query: CompiledQuery, settings: WindowSettings, run: RunContext
) -> _core.WeightWindows | None:
    windows = build(query, settings, run)
    run.pilot_events += windows.summary().events
    return None if windows.summary().overflowed else windows


def _tried(settings: WindowSettings, windows: _core.WeightWindows, run: RunContext) -> TunedWindows:
    sampler, events = windows.sampler(), max(windows.summary().events, TUNING.events)
    # A sample that takes longer than this has been split far too often.
    limit = int(2 * events + 32 * windows.summary().sample_cost)
    if 4 * windows.summary().sample_cost + events > run.planning_budget:
        raise CutShort
    trial = run.pilot_batches(sampler, [(index, 1, limit) for index in range(4)])
    step = events // 8
    while trial.events < events and trial.effective_sample_size < 2 * FOR_A_VARIANCE:
        if trial.endless or trial.exhausted:
            break
        samples = min(math.ceil(step / trial.cost / 8), 4 * trial.samples)
        batches = [(index, samples, limit) for index in range(8)]
        trial += run.pilot_batches(sampler, batches)
        events -= 8 * samples  # samples without events must not go on for ever either
    if not trial.hits or trial.exhausted:
        return TunedWindows(settings, windows, trial, math.inf)
    for_hits = FOR_STOPPING * trial.samples / trial.effective_sample_size
    needed = max(trial.relative_variance / run.variance_wanted, for_hits)
    return TunedWindows(settings, windows, trial, needed * trial.cost)


def _should_go_on(tuned: TunedWindows) -> bool:
    """Whether a better importance could save more than a longer pilot would cost."""
    trial, spent = tuned.trial, max(tuned.windows.summary().events, TUNING.events)
    if trial.endless or tuned.settings.effort >= TUNING.most_effort:
        return False
    if TUNING.growth * spent > TUNING.most_events:
        return False
    is_known = trial.effective_sample_size >= min(FOR_A_VARIANCE / 3, trial.samples / 2)
    if not is_known or trial.exhausted:
        return True
    is_long = tuned.work - FOR_STOPPING * trial.cost > TUNING.worth_a_pilot * spent
    return is_long and tuned.windows.summary().visits < TUNING.enough_visits
