"""Decides what one sample of a query is, unless the answer is plain without any.

A long-run query is cut into regenerative cycles if the model is Markov and keeps returning to some
state: the cycles are independent, and no start-up can bias them. Otherwise each sample is a window
on a path of its own, after a warm-up several times as long as the model takes to settle.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Form
from raresim._errors import InputError, UnsupportedError
from raresim._model import expressions as ex
from raresim._model.queries import At, MeanTimeBetween, MeanTimeTo, Reach, SteadyState, TimeIn
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import Estimand, SampleSpec, State
from raresim._planning.steady_state import metastability, rare_excursions, regeneration, time_scales
from raresim._planning.steady_state.rare_excursions import ExcursionRequirement

_SOLVED_STATES = 2_000
"""A chain up to this size is solved to check a long-run estimate, and needs no scouts."""
_WARM_UP_SPANS = 4
_WINDOW_WARM_UPS = 8


def requirement_of(query: CompiledQuery, *, to_goal: bool = False) -> ExcursionRequirement:
    """For the walk that `choose_spec` gave.

    Crude samples that go on `to_goal` need no care for a slow change, unless it holds them up.
    """
    of_traps = query.cached("traps", ExcursionRequirement)
    return of_traps if to_goal else query.cached("slow changes", ExcursionRequirement) | of_traps


def form_of(query: CompiledQuery) -> Form:
    if isinstance(query.original, SteadyState):
        return "ratio"
    return "inverse" if isinstance(query.original, MeanTimeTo | MeanTimeBetween) else "mean"


def choose_spec(query: CompiledQuery, run: RunContext) -> SampleSpec | float:
    """The walk to sample, or the answer itself if the model's graph decides it."""
    return query.cached("walk", lambda: _choose(query, run))


def _choose(query: CompiledQuery, run: RunContext) -> SampleSpec | float:
    original, chain = query.original, query.chain(run)
    never = math.inf if form_of(query) == "inverse" else 0.0
    if isinstance(original, TimeIn) and original.horizon == 0:
        return 0.0
    if ex.constant_of(query.target) is False:
        return never
    if _holds_at_start(query, query.goal):
        return 1.0 if isinstance(original, Reach) else 0.0
    if _holds_at_start(query, query.stop & ~query.goal):
        return 0.0
    if chain is not None:
        goals, rewarded = chain.count_targets()
        if not (goals if isinstance(original, Reach | MeanTimeTo) else rewarded):
            return never
        if goals == chain.states:
            return 1.0 if isinstance(original, Reach) else 0.0
    match original:
        case Reach():
            return SampleSpec("goal", original.within)
        case At():
            return SampleSpec("final", original.time)
        case TimeIn():
            return SampleSpec("integral", original.horizon)
    try:
        if isinstance(original, MeanTimeTo):
            return _until_goal(query, run, chain)
        return _long_run(query, run, chain)
    except regeneration.Deadlock:
        if isinstance(original, MeanTimeTo):
            return math.inf
        raise UnsupportedError(
            "the model can reach a state that it never leaves, so paths do not show its long "
            "run; use method 'exact', or ask about a finite time"
        ) from None
    except metastability.Trapped as trap:
        if isinstance(original, MeanTimeTo) and trap.is_certain:
            return math.inf
        way_back = "there is no way back" if trap.is_certain else "no way back was found"
        result = (
            "the mean may be infinite"
            if isinstance(original, MeanTimeTo)
            else "no one path shows its long run"
        )
        raise UnsupportedError(
            f"the model can get to {trap}, from which {way_back}, so {result}; use method "
            "'exact', or ask about a finite time"
        ) from None


def _holds_at_start(query: CompiledQuery, condition: ex.Expr) -> bool:
    """False also if an immediate event is due, since then the start is never seen."""
    start = query.values_of(query.initial)
    urgent = (event.weight for event in query.model._events if event.priority is not None)
    try:
        return bool(ex.evaluate(condition, start)) and not any(
            ex.evaluate(w, start) for w in urgent
        )
    except InputError:
        return False  # the core reports it, with the state


def _until_goal(
    query: CompiledQuery, run: RunContext, chain: _core.Chain | None
) -> SampleSpec | float:
    if chain is not None and not chain.goal_is_certain():
        return math.inf
    if chain is not None and not chain.count_targets()[1]:
        return 0.0
    is_markov = query.model._is_markov
    home = regeneration.regeneration(query, run, query.initial) if is_markov else None
    if home is None:
        _scout(query, chain, lambda: metastability.around_paths(query, run))
        # Any state will do here, since a cycle that does not return ends at the goal.
        return SampleSpec("goal", cycle_state=query.initial if is_markov else None)
    onward = query.chain(run, start=home.state) if chain is None else None
    if onward is not None and not onward.goal_is_certain():
        return math.inf
    _cover_cycles(query, run, chain, home)
    return SampleSpec("goal", cycle_state=home.state)


def _long_run(
    query: CompiledQuery, run: RunContext, chain: _core.Chain | None
) -> SampleSpec | float:
    is_mean = isinstance(query.original, SteadyState)
    start = query.initial
    if chain is not None:
        classes = chain.recurrent_states()
        if len(classes) > 1:
            raise UnsupportedError(
                f"the model ends up in one of {len(classes)} separate sets of states, so no one "
                "path shows its long run; use method 'exact'"
            )
        start = tuple(classes[0])
        recurrent = query.chain(run, start=start) or chain
        rewarded = recurrent.count_targets()[1]
        if rewarded == 0 or (rewarded == recurrent.states and not is_mean):
            return 0.0 if is_mean else math.inf
        if recurrent.states == 1:
            return float(ex.evaluate(query.reward, query.values_of(start)))
    payoff: Estimand = "integral" if is_mean else "onsets"
    if query.model._is_markov and (home := regeneration.regeneration(query, run, start)):
        if chain is None:
            _require_return(query, home.state)
        _cover_cycles(query, run, chain, home)
        return SampleSpec(payoff, cycle_state=home.state)
    usual = regeneration.find_warm_up(query, run)
    _scout(query, chain, lambda: metastability.around_windows(query, run, usual))
    warm_up = _WARM_UP_SPANS * usual.span
    return SampleSpec(payoff, _WINDOW_WARM_UPS * warm_up, warm_up=warm_up)


def _cover_cycles(
    query: CompiledQuery,
    run: RunContext,
    chain: _core.Chain | None,
    home: regeneration.RegenerationState,
) -> None:
    query.cached("slow changes", lambda: rare_excursions.of_slow_changes(query, home, run))
    _scout(query, chain, lambda: metastability.around_cycles(query, run, home))


def _scout(
    query: CompiledQuery, chain: _core.Chain | None, look: Callable[[], ExcursionRequirement]
) -> None:
    if chain is None or chain.states > _SOLVED_STATES:
        query.cached("traps", look)


def _require_return(query: CompiledQuery, state: State) -> None:
    changes = time_scales.changes_of(query)
    change = time_scales.point_of_no_return(query.model, changes, query.values_of(state))
    if change is not None:
        raise UnsupportedError(
            f"once {change} the model never returns to the states that its paths mostly show, so "
            "those do not tell its long run; use method 'exact', or ask about a finite time",
            change.event.place,
        )
