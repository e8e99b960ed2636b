"""Watches a model's own paths, to find a state where regenerative cycles can start."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace

from raresim import _core
from raresim._engine.context import RunContext
from raresim._model.queries import MeanTimeTo
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import Ages, SampleSpec, State
from raresim._planning.steady_state.tuning import TUNING

_Point = tuple[State, Ages]


class Deadlock(Exception):
    """A path came to a state in which nothing can happen."""


@dataclass(frozen=True)
class RegenerationState:
    """A state that paths keep coming back to."""

    state: State
    events: float
    """Those of a typical cycle, as is `time`."""
    time: float
    ages: Ages | None = None
    """Those that the clocks have there, if the model has any."""


def regeneration_state(
    query: CompiledQuery, run: RunContext, start: State
) -> RegenerationState | None:
    """A state that every one of several independent paths keeps returning to."""
    process = query.process(run, SampleSpec("integral"), start=start)
    has_clocks = not query.model.is_markov
    found = (
        most_visited(process, run, TUNING.regeneration_paths, events, with_ages=has_clocks)
        for events in TUNING.regeneration_events[
            : TUNING.surveys_with_clocks if has_clocks else None
        ]
    )
    home = next(filter(None, found), None)
    if home is None or not has_clocks:
        return home
    cycle = SampleSpec("goal", cycle_state=home.state, cycle_ages=home.ages)
    if not isinstance(query.original, MeanTimeTo) or query.original.reward is not None:
        query = query.about(MeanTimeTo(query.goal))
    sampler = _core.crude(query.process(run, cycle), cycle.for_core())
    cycles = run.pilot(sampler, samples=TUNING.timed_cycles, events=TUNING.last_patience)
    return replace(home, time=cycles.mean_denominator) if cycles.samples else None


def most_visited(
    process: _core.Process,
    run: RunContext,
    paths: int,
    events: int,
    returns: int = TUNING.returns,
    *,
    with_ages: bool = False,
) -> RegenerationState | None:
    """The most typical of the states that each of these paths visits that many times."""
    survey = process.regeneration_points if with_ages else process.most_visited
    surveyed, spent = survey(
        run.workers, (run.new_key(), paths, events), TUNING.most_visited_states
    )
    run.pilot_events += spent
    visits, times, regulars = Counter[_Point](), dict[_Point, float](), Counter[_Point]()
    ages: dict[_Point, Ages] = {}
    for states in surveyed:
        if states is None:
            raise Deadlock
        for seen in states:
            point = tuple(seen.variables), _rounded(seen.ages, 6)
            ages.setdefault(point, _rounded(seen.ages, 12))
            visits[point] += seen.visits
            times[point] = times.get(point, 0.0) + (seen.time or math.inf)
            regulars[point] += seen.visits >= returns
    shared = [point for point, count in regulars.items() if count == paths]
    if not shared:
        return None
    # Of the states with short cycles, the one where most time is spent is the most typical: the
    # one with everything working, in a reliable system.
    most = max(visits[point] for point in shared)
    point = max((p for p in shared if visits[p] >= most / 2), key=times.__getitem__)
    # A path's first quarter is not counted.
    cycle_events = 0.75 * paths * events / visits[point]
    if with_ages:
        # Few of the events lead to such a point, so the survey has not seen most of the time.
        return RegenerationState(point[0], cycle_events, math.nan, ages[point])
    return RegenerationState(
        point[0], cycle_events, cycle_events * sum(times.values()) / visits.total()
    )


def _rounded(ages: list[float], digits: int) -> Ages:
    return tuple(float(f"{age:.{digits}g}") for age in ages)
