"""Watches a model's own paths, to find a state where cycles can start, or else a warm-up."""

from __future__ import annotations

import json
import math
from collections import Counter
from dataclasses import dataclass
from statistics import fmean

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Json
from raresim._errors import CutShort, UnsupportedError
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec, State
from raresim._planning.steady_state import time_scales

_PATHS = 8
_EVENTS = (2**10, 2**13, 2**16, 2**19)
_FAVOURITES = 16
_RETURNS = 8
"""How often every surveyed path must come back to a state for cycles to start there."""

_DRIFT_PATHS = 64
_DRIFT_EVENTS = 2**21
_DRIFT_SCORE = 3.5


class Deadlock(Exception):
    """A path came to a state in which nothing can happen."""


@dataclass(frozen=True)
class RegenerationState:
    """A state that paths keep coming back to."""

    state: State
    events: float
    """Those of a typical cycle, as is `time`."""
    time: float


@dataclass(frozen=True)
class WarmUp:
    span: float
    """The time after which no variable's mean drifts any more."""
    ranges: list[tuple[float, float]]
    """For each variable, its least and largest mean over such a span from then on."""


def regeneration(query: CompiledQuery, run: RunContext, start: State) -> RegenerationState | None:
    """A state that every one of several independent paths keeps returning to."""
    process = query.process(run, SampleSpec("integral"), start=start)
    found = (most_visited(process, run, _PATHS, events, _RETURNS) for events in _EVENTS)
    return next(filter(None, found), None)


def most_visited(
    process: _core.Process, run: RunContext, paths: int, events: int, returns: int
) -> RegenerationState | None:
    """The most typical of the states that each of these paths visits that many times."""
    key = run.seed, run.new_stream(), paths, events
    text, spent = process.most_visited(run.workers, key, _FAVOURITES)
    run.pilot_events += spent
    surveyed: list[list[Json] | None] = json.loads(text)
    visits, times, regulars = Counter[State](), dict[State, float](), Counter[State]()
    for most_visited in surveyed:
        if most_visited is None:
            raise Deadlock
        for seen in most_visited:
            state = tuple(seen["variables"])
            visits[state] += seen["visits"]
            times[state] = times.get(state, 0.0) + (seen["time"] or math.inf)
            regulars[state] += seen["visits"] >= returns
    shared = [state for state, count in regulars.items() if count == paths]
    if not shared:
        return None
    # Of the states with short cycles, the one where most time is spent is the most typical: the
    # one with everything working, in a reliable system.
    most = max(visits[state] for state in shared)
    state = max((s for s in shared if visits[s] >= most / 2), key=times.__getitem__)
    # A path's first quarter is not counted.
    cycle_events = 0.75 * paths * events / visits[state]
    return RegenerationState(
        state, cycle_events, cycle_events * sum(times.values()) / visits.total()
    )


def find_warm_up(query: CompiledQuery, run: RunContext) -> WarmUp:
    process = query.process(run, SampleSpec("integral"))
    clocks = [event.clock for event in query.model._events if event.clock is not None]
    # Ageing shows in no variable until clocks end, so the slowest clock sets the least span.
    span = max((clock.law.mean for clock in clocks), default=0.0) or 2.0**-30
    sluggish = time_scales.most_sluggish(time_scales.changes_of(query))
    while span < 1e150:
        paths = run.seed, run.new_stream(), _DRIFT_PATHS, _DRIFT_EVENTS
        try:
            text, spent = process.averages(run.workers, paths, span, 4)
        except CutShort:
            break
        run.pilot_events += spent
        per_path = spent / _DRIFT_PATHS
        if per_path < 64 + 2 * len(query.initial):
            span *= 2 if spent else 16
        elif sluggish is not None and span < 1 / sluggish.rate:
            if 4 * per_path / (span * sluggish.rate) > _DRIFT_EVENTS:
                raise UnsupportedError(
                    f"the model's long run is out of reach: {sluggish} only once in hundreds of "
                    "thousands of events, and nothing changes it faster. Ask about a finite time"
                )
            span *= 2 ** math.ceil(-math.log2(span * sluggish.rate))
        elif (drifting := _drifting_variable(query, means := json.loads(text))) is None:
            return WarmUp(span, ranges_of([period for path in means for period in path[1:]]))
        elif 8 * per_path > _DRIFT_EVENTS:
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


def ranges_of(periods: list[list[float]]) -> list[tuple[float, float]]:
    return [(min(means), max(means)) for means in zip(*periods, strict=True)]


def _drifting_variable(query: CompiledQuery, paths: list[list[list[float]]]) -> str | None:
    """A variable whose mean differs between the second period and the last."""
    for index, name in enumerate(query.model._variables):
        changes = [periods[-1][index] - periods[1][index] for periods in paths]
        mean, square = fmean(changes), fmean(change * change for change in changes)
        if len(changes) * mean * mean > _DRIFT_SCORE**2 * square:
            return name
    return None
