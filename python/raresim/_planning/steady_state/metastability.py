"""Looks for metastable sets and closed classes: states that paths seldom or never leave.

Exploration finds far states, and the model's own paths start from each. Mostly they soon return.
Where they linger instead, around a state s, let a cycle from home reach s with the chance p, and a
cycle from s reach home with the chance q. For each cycle at home the model then makes p / q at s.
Both chances may be tiny, so the search of `zero-variance` estimates them.
"""

from __future__ import annotations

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
from raresim._planning.steady_state import regeneration, time_scales
from raresim._planning.steady_state.exploration import far_states
from raresim._planning.steady_state.rare_excursions import Excursion, ExcursionRequirement, unseen
from raresim._planning.steady_state.regeneration import RegenerationState
from raresim._planning.steady_state.tuning import TUNING
from raresim._planning.steady_state.warm_up import WarmUp, ranges_of

_NAMED_VARIABLES = 3


class ClosedClass(Exception):
    """Paths can get to a place, which the message describes, and do not come back from there."""

    def __init__(self, place: str, *, is_certain: bool) -> None:
        super().__init__(place)
        self.is_certain = is_certain
        """Otherwise a search found no way back, which does not prove that there is none."""


def around_cycles(
    query: CompiledQuery, run: RunContext, home: RegenerationState
) -> tuple[list[Excursion], tuple[str, ...]]:
    """The stays in metastable sets, and a warning if one cannot be measured.

    Raises `ClosedClass` or `Deadlock` if a cycle may never end.
    """
    stays: dict[State, Excursion | str | None] = {}
    for state in far_states(query, run):
        centre = _lingering(query, run, state, home)
        if centre is not None and centre.state not in stays and len(stays) < TUNING.most_weighed:
            stays[centre.state] = _weigh(query, run, centre, home)
    warnings = tuple(stay for stay in stays.values() if isinstance(stay, str))
    return [stay for stay in stays.values() if isinstance(stay, Excursion)], warnings[:1]


def around_paths(query: CompiledQuery, run: RunContext) -> ExcursionRequirement:
    """For a mean time whose samples are whole paths to the goal."""
    states = far_states(query, run)
    usual = _paths_from(query, run, query.initial, None, TUNING.last_patience, paths=4)
    patience = max(TUNING.last_patience, int(TUNING.usual_paths * usual.cost))
    for state in states:
        _require_way_to_goal(query, state)
        # Where even usual paths are too long to follow, there is nothing to compare with.
        if not usual.exhausted and not _paths_from(query, run, state, None, patience).hits:
            process = query.compiled(run, state, None)
            last = regeneration.most_visited(process, run, 1, TUNING.first_patience, 1)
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
                raise ClosedClass(place, is_certain=True)
            return ExcursionRequirement(warnings=(_stays(place),))
    return ExcursionRequirement()


def _astray(query: CompiledQuery, run: RunContext, state: State, usual: WarmUp) -> list[str]:
    """The variables that a long path from this state does not bring into their usual range."""
    process, periods, spent = query.compiled(run, state, None), 2, 0
    astray = dict(enumerate(query.model.variables))
    while (
        astray
        and 4 * spent < TUNING.last_patience
        and periods < TUNING.first_patience * TUNING.usual_paths
    ):
        path = run.new_key(), 1, TUNING.usual_paths * TUNING.last_patience
        try:
            means, spent = process.averages(run.workers, path, (usual.span, periods))
        except CutShort:
            break
        run.pilot_events += spent
        for index, (low, high) in enumerate(ranges_of(means[0])):
            if low <= usual.ranges[index][1] and high >= usual.ranges[index][0]:
                astray.pop(index, None)
        periods *= 4
    return list(astray.values())


def _lingering(
    query: CompiledQuery, run: RunContext, state: State, home: RegenerationState
) -> RegenerationState | None:
    """Where a path from this state stays, unless it comes home or keeps getting nearer."""
    patience, nearest = max(TUNING.first_patience, int(TUNING.usual_paths * home.events)), math.inf
    while not _paths_from(query, run, state, home.state, patience).samples:
        found = regeneration.most_visited(query.compiled(run, state, None), run, 1, patience, 1)
        if found is None or found.state == home.state:
            return None
        distance = sum(abs(a - b) for a, b in zip(found.state, home.state, strict=True))
        if distance >= nearest or patience > TUNING.last_patience:
            return found
        state, nearest, patience = found.state, distance, patience * 3 // 2
    return None


def _weigh(
    query: CompiledQuery, run: RunContext, centre: RegenerationState, home: RegenerationState
) -> Excursion | str | None:
    """The stay around `centre`; or a warning if it is long and cannot be measured."""
    place, at_home = _place(query, centre.state, home.state), query.is_at(home.state)
    way_out = at_home | query.goal
    if ex.constant_of(ex.substitute(way_out, _frozen(query, centre.state))) is False:
        raise ClosedClass(place, is_certain=True)
    returns = _paths_from(query, run, centre.state, home.state, TUNING.last_patience // 2, paths=4)
    if returns.endless:
        raise ClosedClass(place, is_certain=True)
    if returns.samples:
        cycles = returns.events / returns.samples / centre.events
    elif leaving := _chance(query, run, centre.state, Reach(way_out)):
        cycles = 1 / leaving
    else:
        raise ClosedClass(place, is_certain=leaving == 0)
    entering = _chance(query, run, home.state, Reach(query.is_at(centre.state), query.goal))
    # A mean time also counts what happens before the first cycle.
    has_lead_in = isinstance(query.original, MeanTimeTo) and home.state != query.initial
    if entering is None or (has_lead_in and not entering):
        return None if returns.samples else _stays(place)
    time, events = cycles * centre.time, cycles * centre.events
    return Excursion(f"the model gets to {place}", entering, time, centre.state, events=events)


def _chance(query: CompiledQuery, run: RunContext, start: State, reach: Reach) -> float | None:
    """That of the query within one cycle from `start`; none if a search cannot tell."""
    if not query.model.is_markov:
        return None
    spec = SampleSpec("goal", cycle_state=start)
    try:
        with run.planning_within(TUNING.search_events):
            trial = value_approximation.Tuner(query.about(reach), spec, run, None).first_look()
    except (CutShort, LimitError):
        return None
    if trial.summary.value == 0:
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
        raise ClosedClass(_place(query, state, query.initial), is_certain=True)


def _frozen(query: CompiledQuery, state: State) -> dict[str, Expr]:
    return time_scales.frozen_in(time_scales.changes_of(query), query.values_of(state))


def _place(query: CompiledQuery, state: State, usual: State) -> str:
    triples = zip(query.model.variables, state, usual, strict=True)
    return _described(query, state, (name for name, own, other in triples if own != other))


def _described(query: CompiledQuery, state: State, names: Iterable[str]) -> str:
    values = query.values_of(state)
    shown = [f"{name}={str(values[name]).lower()}" for name in names][:_NAMED_VARIABLES]
    return f"states such as one with {', '.join(shown)}"


def _stays(place: str) -> str:
    return unseen(f"the model gets to {place}")
