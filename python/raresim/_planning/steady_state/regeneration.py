"""Watches a model's own paths, to find a state where regenerative cycles can start."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass

from raresim import _core
from raresim._engine.context import RunContext
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec, State
from raresim._planning.steady_state.tuning import TUNING


class Deadlock(Exception):
    """A path came to a state in which nothing can happen."""


@dataclass(frozen=True)
class RegenerationState:
    """A state that paths keep coming back to."""

    state: State
    events: float
    """Those of a typical cycle, as is `time`."""
    time: float


def regeneration_state(
    query: CompiledQuery, run: RunContext, start: State
) -> RegenerationState | None:
    """A state that every one of several independent paths keeps returning to."""
    process = query.process(run, SampleSpec("integral"), start=start)
    found = (
        most_visited(process, run, TUNING.regeneration_paths, events, TUNING.returns)
        for events in TUNING.regeneration_events
    )
    return next(filter(None, found), None)


def most_visited(
    process: _core.Process, run: RunContext, paths: int, events: int, returns: int
) -> RegenerationState | None:
    """The most typical of the states that each of these paths visits that many times."""
    surveyed, spent = process.most_visited(
        run.workers, (run.new_key(), paths, events), TUNING.most_visited_states
    )
    run.pilot_events += spent
    visits, times, regulars = Counter[State](), dict[State, float](), Counter[State]()
    for states in surveyed:
        if states is None:
            raise Deadlock
        for seen in states:
            state = tuple(seen.variables)
            visits[state] += seen.visits
            times[state] = times.get(state, 0.0) + (seen.time or math.inf)
            regulars[state] += seen.visits >= returns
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
