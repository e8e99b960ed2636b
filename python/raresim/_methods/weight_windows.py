"""`zero-variance` for models with general clocks: weight windows, with rare firings forced.

A clock's law cannot always be changed: a fixed delay has no other value to take. So paths keep the
model's own laws, and are split, put to roulette and branched off, so that each is expected to gain
about the same. `rust/core/src/methods/weight_windows/` has the details.
"""

from __future__ import annotations

import math

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.diagnostics import pilot_estimate
from raresim._engine.plan import Json, Plan, SampleStream
from raresim._engine.sample_sufficiency import FOR_A_VARIANCE, FOR_STOPPING, PilotEstimate
from raresim._engine.tally import Tally
from raresim._errors import LimitError
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec
from raresim._planning.steady_state import warm_up
from raresim._planning.weight_windows import WindowSettings, build, built_windows, tune

_NAME = "zero-variance"
_BATCH_EVENTS = 10_000
_TREND_SCORE = 4.5
"""A run looks at the trend about ten times, so this raises a false alarm in one run in 10,000."""
_EVEN_SAMPLES = 0.15
_RARE_GOAL = 2e-3
"""Such a chance of an early goal moves a mean time by about that share."""


def plan(query: CompiledQuery, spec: SampleSpec, run: RunContext) -> Plan:
    """A plan with one stream whose x has the mean of a sample's gain."""
    tuned = tune(query, spec, run)
    batch = math.ceil(_BATCH_EVENTS / tuned.trial.cost)
    is_sum_of_many = spec.warm_up and tuned.trial.relative_variance < _EVEN_SAMPLES
    return Plan(
        _NAME,
        (SampleStream.of(_NAME, tuned.settings, batch),),
        min_hits=FOR_A_VARIANCE if is_sum_of_many else FOR_STOPPING,
        details={"states": tuned.windows.summary().regions, "complete": False},
        expected_events=tuned.work,
    )


def in_windows(query: CompiledQuery, run: RunContext) -> SampleSpec:
    """Windows for a mean time that has no cycles. It is one over the long-run rate of reaching the
    goal, provided that the goal is all but never reached before the long run has set in."""
    spec = warm_up.window(query, run, warm_up.find_warm_up(query, run), "goal")
    assert spec.horizon is not None
    early = tune(query, SampleSpec("goal", 2 * spec.warm_up + spec.horizon), run).trial.mean
    if early > _RARE_GOAL:
        raise LimitError(
            "method 'zero-variance' gave up: the model's clocks never start afresh all at once, "
            "and the goal often comes before their ages have settled. Use method 'crude'"
        )
    return spec


def sampler(query: CompiledQuery, stream: SampleStream, run: RunContext) -> _core.Sampler:
    built, settings = built_windows(query), stream.read(WindowSettings)
    if settings not in built:
        built[settings] = build(query, settings, run)
    return built[settings].sampler()


def likely_paths(query: CompiledQuery, stream: SampleStream, tally: Tally) -> list[Json]:
    windows = built_windows(query).get(stream.read(WindowSettings))
    events = min(max(100_000, tally.events // 20), 500_000)
    paths = windows.paths(max(100, tally.samples), events) if windows else []
    names = [event.name for event in query.model.events]
    return [{"events": [names[event] for event in path], "share": share} for path, share in paths]


def has_trend(tally: Tally) -> bool:
    """Whether windows gain more early than late, or the reverse: the warm-up is then too short."""
    if tally.effective_sample_size < FOR_A_VARIANCE or len(tally.sums) < 2:
        return False
    total, squares = tally.sums[:2]
    # A trend of a hundredth is a drift of 6% from one end of the window to the other.
    return abs(total) > max(_TREND_SCORE * math.sqrt(squares), 0.01 * tally.samples)


def second_opinion(query: CompiledQuery, spec: SampleSpec, run: RunContext) -> PilotEstimate | None:
    """An estimate of a sample's mean gain for which every event was tried, however rare.

    Raises `CutShort` if the planning budget does not pay for the pilots.
    """
    try:
        tuned = tune(query, spec, run)
    except LimitError:
        return None
    trial, events = tuned.trial, max(1.0, min(tuned.work, run.planning_budget))
    if samples := int(events / trial.cost / 8):
        batches = [(index, samples, int(events)) for index in range(8)]
        trial += run.pilot_batches(tuned.windows.sampler(), batches)
    return pilot_estimate(Plan(_NAME, (SampleStream(_NAME, {}),)), trial)
