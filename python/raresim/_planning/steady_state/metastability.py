"""Looks for parts of a large model that paths seldom enter, and seldom or never leave.

Scouts find far states, and the model's own paths start from each. Mostly they soon come back.
Where they linger instead, around a state s, let a cycle from home reach s with the chance p, and a
cycle from s reach home with the chance q. For each cycle at home the model then makes p / q at s.
Both chances may be tiny, so the guided search of `zero-variance` estimates them.
"""

from __future__ import annotations

import json
import math
from collections.abc import Iterable

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.tally import Tally
from raresim._errors import CutShort, LimitError
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._model.queries import MeanTimeTo, Reach
from raresim._planning import value_approximation
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec, State
from raresim._planning.steady_state import rare_excursions, regeneration, time_scales
from raresim._planning.steady_state.exploration import far_states
from raresim._planning.steady_state.rare_excursions import (
    ExcursionRequirement,
    negligible_share,
    to_meet,
)
from raresim._planning.steady_state.regeneration import RegenerationState, WarmUp

_FIRST_PATIENCE = 2**12
_LAST_PATIENCE = 2**21
"""The events that a path gets to come back in: at first, and at most."""
_USUAL_PATHS = 16
"""A path is long once it takes the events of this many usual ones."""
_MOST_WEIGHED = 3
_SEARCH_EVENTS = 2e7
_NAMED_VARIABLES = 3


class Trapped(Exception):
    """Paths can get to a place, which the message describes, and do not come back from there."""

    def __init__(self, place: str, *, is_certain: bool) -> None:
        super().__init__(place)
        self.is_certain = is_certain
        """Otherwise a search found no way back, which does not prove that there is none."""


def around_cycles(
    query: CompiledQuery, run: RunContext, home: RegenerationState
) -> ExcursionRequirement:
    """Raises `Trapped` or `Deadlock` if a cycle may never end."""
    requirement, weighed = ExcursionRequirement(), set[State]()
    for state in far_states(query, run):
        well = _lingering(query, run, state, home)
        if well is not None and well.state not in weighed:
            weighed.add(well.state)
            requirement |= _weigh(query, run, well, home)
            if len(weighed) == _MOST_WEIGHED:
                break
    return requirement


def around_paths(query: CompiledQuery, run: RunContext) -> ExcursionRequirement:
    """For a mean time whose samples are whole paths to the goal."""
    states = far_states(query, run)
    usual = _paths_from(query, run, query.initial, None, _LAST_PATIENCE, paths=4)
    patience = max(_LAST_PATIENCE, int(_USUAL_PATHS * usual.cost))
    for state in states:
        _require_way_to_goal(query, state)
        # Where even usual paths are too long to follow, there is nothing to compare with.
        if not usual.exhausted and not _paths_from(query, run, state, None, patience).hits:
            process = query.compiled(run, state)
            last = regeneration.most_visited(process, run, 1, _FIRST_PATIENCE, 1)
            state = state if last is None else last.state
            _require_way_to_goal(query, state)
            return ExcursionRequirement(warnings=(_stays(_place(query, state, query.initial)),))
    return ExcursionRequirement()


def around_windows(query: CompiledQuery, run: RunContext, usual: WarmUp) -> ExcursionRequirement:
    """With no state to come back to, each variable must come back to its usual range."""
    for state in far_states(query, run):
        if astray := _astray(query, run, state, usual):
            place = _described(query, state, astray)
            if not set(astray).isdisjoint(_frozen(query, state)):
                raise Trapped(place, is_certain=True)
            return ExcursionRequirement(warnings=(_stays(place),))
    return ExcursionRequirement()


def _astray(query: CompiledQuery, run: RunContext, state: State, usual: WarmUp) -> list[str]:
    """The variables that a long path from this state does not bring into their usual range."""
    process, periods, spent = query.compiled(run, state), 2, 0
    astray = dict(enumerate(query.model._variables))
    while astray and 4 * spent < _LAST_PATIENCE and periods < _FIRST_PATIENCE * _USUAL_PATHS:
        path = run.seed, run.new_stream(), 1, _USUAL_PATHS * _LAST_PATIENCE
        try:
            text, spent = process.averages(run.workers, path, usual.span, periods)
        except CutShort:
            break
        run.pilot_events += spent
        for index, (low, high) in enumerate(regeneration.ranges_of(json.loads(text)[0])):
            if low <= usual.ranges[index][1] and high >= usual.ranges[index][0]:
                astray.pop(index, None)
        periods *= 4
    return list(astray.values())


def _lingering(
    query: CompiledQuery, run: RunContext, state: State, home: RegenerationState
) -> RegenerationState | None:
    """Where a path from this state stays, unless it comes home or keeps getting nearer."""
    patience, nearest = max(_FIRST_PATIENCE, int(_USUAL_PATHS * home.events)), math.inf
    while not _paths_from(query, run, state, home.state, patience).samples:
        found = regeneration.most_visited(query.compiled(run, state), run, 1, patience, 1)
        if found is None or found.state == home.state:
            return None
        distance = sum(abs(a - b) for a, b in zip(found.state, home.state, strict=True))
        if distance >= nearest or patience > _LAST_PATIENCE:
            return found
        state, nearest, patience = found.state, distance, patience * 3 // 2
    return None


def _weigh(
    query: CompiledQuery, run: RunContext, well: RegenerationState, home: RegenerationState
) -> ExcursionRequirement:
    place, at_home = _place(query, well.state, home.state), query.is_at(home.state)
    way_out = at_home | query.goal
    if ex.constant_of(ex.substitute(way_out, _frozen(query, well.state))) is False:
        raise Trapped(place, is_certain=True)
    returns = _paths_from(query, run, well.state, home.state, _LAST_PATIENCE // 2, paths=4)
    if returns.endless:
        raise Trapped(place, is_certain=True)
    if returns.samples:
        cycles = returns.events / returns.samples / well.events
    elif leaving := _chance(query, run, well.state, Reach(way_out)):
        cycles = 1 / leaving
    else:
        raise Trapped(place, is_certain=leaving == 0)
    entering = _chance(query, run, home.state, Reach(query.is_at(well.state), query.goal))
    # A mean time also counts what happens before the first cycle.
    has_lead_in = isinstance(query.original, MeanTimeTo) and home.state != query.initial
    if entering is None or (has_lead_in and not entering):
        return ExcursionRequirement(warnings=() if returns.samples else (_stays(place),))
    if entering * cycles * well.time <= negligible_share(run) * home.time:
        return ExcursionRequirement()
    requirement = to_meet(entering, home.events + entering * cycles * well.events, _stays(place))
    stay = cycles * well.time
    is_target = ex.evaluate(query.target, query.values_of(well.state))
    if requirement.warnings or is_target or stay <= rare_excursions.shortest(home.time):
        return requirement
    doubts = (rare_excursions.doubt(f"the model gets to {place}"),)
    is_searchable = stay <= rare_excursions.shortest_unsearchable(query, well.state)
    return ExcursionRequirement(requirement.cycles, (), doubts, () if is_searchable else doubts)


def _chance(query: CompiledQuery, run: RunContext, start: State, reach: Reach) -> float | None:
    """That of the query within one cycle from `start`; none if a search cannot tell."""
    spec = SampleSpec("goal", cycle_state=start)
    try:
        with run.planning_within(_SEARCH_EVENTS):
            trial = value_approximation.Tuner(query.about(reach), spec, run, None).first_look()
    except (CutShort, LimitError):
        return None
    if trial.summary["value"] == 0:
        return 0.0
    return trial.pilot.mean if trial.pilot.hits else None


def _paths_from(
    query: CompiledQuery,
    run: RunContext,
    state: State,
    home: State | None,
    events: int,
    paths: int = 1,
) -> Tally:
    """Its samples are the paths that met the goal, or came home, within that many events each."""
    spec = SampleSpec("goal", cycle_state=home)
    sampler = _core.crude(query.compiled(run, state, home), spec.for_core())
    return run.pilot_batches(sampler, [(index, 1, events) for index in range(paths)])


def _require_way_to_goal(query: CompiledQuery, state: State) -> None:
    if ex.constant_of(ex.substitute(query.goal, _frozen(query, state))) is False:
        raise Trapped(_place(query, state, query.initial), is_certain=True)


def _frozen(query: CompiledQuery, state: State) -> dict[str, Expr]:
    return time_scales.frozen_in(time_scales.changes_of(query), query.values_of(state))


def _place(query: CompiledQuery, state: State, usual: State) -> str:
    triples = zip(query.model._variables, state, usual, strict=True)
    return _described(query, state, (name for name, own, other in triples if own != other))


def _described(query: CompiledQuery, state: State, names: Iterable[str]) -> str:
    values = query.values_of(state)
    shown = [f"{name}={str(values[name]).lower()}" for name in names][:_NAMED_VARIABLES]
    return f"states such as one with {', '.join(shown)}"


def _stays(place: str) -> str:
    return (
        f"the model can get to {place}, too seldom for samples to show it, yet stays there so long "
        "that it may move the answer. Try method 'exact', or ask about a finite time"
    )
