"""How long a model takes to forget its start."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import fmean

from raresim._engine.context import RunContext
from raresim._errors import CutShort, UnsupportedError
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import Estimand, SampleSpec
from raresim._planning.steady_state import clock_memory, time_scales
from raresim._planning.steady_state.tuning import TUNING


@dataclass(frozen=True)
class WarmUp:
    span: float
    """The time after which no variable's mean drifts any more."""
    ranges: list[tuple[float, float]]
    """For each variable, its least and largest mean over such a span from then on."""
    events: float
    """Those of a span."""


def find_warm_up(query: CompiledQuery, run: RunContext) -> WarmUp:
    process = query.process(run, SampleSpec("integral"))
    clocks = [event.clock for event in query.model.events if event.clock is not None]
    for event in query.model.events:
        if event.clock is not None and event.clock.law.mean == math.inf:
            raise UnsupportedError(
                f"the delay of event {event.name!r} has no finite mean, so the model has no long "
                "run that paths could show. Ask about a finite time",
                event.place,
            )
    # Ageing shows in no variable until clocks end, so the slowest clock sets the least span.
    span = max((clock.law.mean for clock in clocks), default=0.0) or 2.0**-30
    sluggish = time_scales.most_sluggish(time_scales.changes_of(query))
    while span < 1e150:
        paths = run.new_key(), TUNING.drift_paths, TUNING.drift_events
        try:
            means, spent = process.averages(run.workers, paths, (span, 4))
        except CutShort:
            break
        run.pilot_events += spent
        per_path = spent / TUNING.drift_paths
        if per_path < 64 + 2 * len(query.initial):
            span *= 2 if spent else 16
        elif sluggish is not None and span < 1 / sluggish.rate:
            if 4 * per_path / (span * sluggish.rate) > TUNING.drift_events:
                raise UnsupportedError(
                    f"the model's long run is out of reach: {sluggish} only once in hundreds of "
                    "thousands of events, and nothing changes it faster. Ask about a finite time"
                )
            span *= 2 ** math.ceil(-math.log2(span * sluggish.rate))
        elif (drifting := _drifting_variable(query, means)) is None:
            return WarmUp(
                span, ranges_of([period for path in means for period in path[1:]]), per_path / 4
            )
        elif 8 * per_path > TUNING.drift_events:
            raise UnsupportedError(
                f"the model does not settle: {drifting} still drifts after {per_path:,.0f} events, "
                "so it may have no steady state. Check that every queue is stable, or ask about a "
                "finite time"
            )
        else:
            span *= 4
    raise UnsupportedError(
        "the model's long run is out of reach: it comes to a halt, or its slowest clock outlasts "
        "millions of other events. Ask about a finite time"
    )


def window(query: CompiledQuery, run: RunContext, usual: WarmUp, estimand: Estimand) -> SampleSpec:
    """A window on the long run, after a warm-up that both the variables and the clocks allow."""
    time = TUNING.warm_up_spans * usual.span
    if query.model.is_markov:
        return SampleSpec(estimand, TUNING.window_warm_ups * time, warm_up=time)
    memory = clock_memory.longest_memory(query, run, usual.span)
    if memory.time / usual.span * usual.events > TUNING.warm_up_events:
        raise UnsupportedError(
            f"the model's long run is out of reach: {memory.cause}, so the start is not forgotten "
            f"before the time {memory.time:.2g}. Ask about a finite time"
        )
    time = max(time, memory.time)
    return SampleSpec(estimand, TUNING.window_warm_ups_with_clocks * time, warm_up=time)


def ranges_of(periods: list[list[float]]) -> list[tuple[float, float]]:
    return [(min(means), max(means)) for means in zip(*periods, strict=True)]


def _drifting_variable(query: CompiledQuery, paths: list[list[list[float]]]) -> str | None:
    """A variable whose mean differs between the second period and the last."""
    for index, name in enumerate(query.model.variables):
        changes = [periods[-1][index] - periods[1][index] for periods in paths]
        mean, square = fmean(changes), fmean(change * change for change in changes)
        if len(changes) * mean * mean > TUNING.drift_score**2 * square:
            return name
    return None
