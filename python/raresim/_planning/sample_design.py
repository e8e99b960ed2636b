"""Decides what one sample of a query is, unless the answer is plain without any.

A long-run query is cut into regenerative cycles if the model keeps returning to some state, with
its clocks at the same ages: the cycles are independent, and no start-up can bias them. Otherwise
each sample is a window on a path of its own, after a warm-up several times as long as the model
takes to settle.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Form
from raresim._errors import InputError, UnsupportedError
from raresim._model import expressions as ex
from raresim._model.queries import At, MeanTimeBetween, MeanTimeTo, Reach, SteadyState, TimeIn
from raresim._planning.compiled_query import CompiledQuery, once_per_query
from raresim._planning.sample_spec import Estimand, SampleSpec, State
from raresim._planning.steady_state import metastability, regeneration, time_scales, warm_up
from raresim._planning.steady_state.rare_excursions import (
    ExcursionRequirement,
    requirement,
    slow_transitions,
)
from raresim._planning.steady_state.tuning import TUNING


@dataclass(frozen=True)
class SampleDesign:
    spec: SampleSpec
    requirement: ExcursionRequirement = field(default_factory=ExcursionRequirement)
    to_goal: ExcursionRequirement = field(default_factory=ExcursionRequirement)
    """For crude samples that go on to the goal, which only an excursion can hold up."""


def form_of(query: CompiledQuery) -> Form:
    if isinstance(query.original, SteadyState):
        return "ratio"
    return "inverse" if isinstance(query.original, MeanTimeTo | MeanTimeBetween) else "mean"


@once_per_query
def sample_design(query: CompiledQuery, run: RunContext) -> SampleDesign | float:
    """What to sample, or the answer itself if the model's graph decides it."""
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
            return SampleDesign(SampleSpec("goal", original.within))
        case At():
            return SampleDesign(SampleSpec("final", original.time))
        case TimeIn():
            return SampleDesign(SampleSpec("integral", original.horizon))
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
    except metastability.ClosedClass as closed:
        if isinstance(original, MeanTimeTo) and closed.is_certain:
            return math.inf
        way_back = "there is no way back" if closed.is_certain else "no way back was found"
        result = (
            "the mean may be infinite"
            if isinstance(original, MeanTimeTo)
            else "no one path shows its long run"
        )
        raise UnsupportedError(
            f"the model can get to {closed}, from which {way_back}, so {result}; use method "
            "'exact', or ask about a finite time"
        ) from None


def _holds_at_start(query: CompiledQuery, condition: ex.Expr) -> bool:
    """False also if an immediate event is due, since then the start is never seen."""
    start = query.values_of(query.initial)
    urgent = (event.weight for event in query.model.events if event.priority is not None)
    try:
        return bool(ex.evaluate(condition, start)) and not any(
            ex.evaluate(w, start) for w in urgent
        )
    except InputError:
        return False  # the core reports it, with the state


def _until_goal(
    query: CompiledQuery, run: RunContext, chain: _core.Chain | None
) -> SampleDesign | float:
    if chain is not None and not chain.goal_is_certain(run.workers):
        return math.inf
    if chain is not None and not chain.count_targets()[1]:
        return 0.0
    is_markov = query.model.is_markov
    home = regeneration.regeneration_state(query, run, query.initial)
    if home is None:
        needs = (
            metastability.around_paths(query, run) if _is_large(chain) else ExcursionRequirement()
        )
        # Any state will do here, since a cycle that does not return ends at the goal.
        return SampleDesign(
            SampleSpec("goal", cycle_state=query.initial if is_markov else None), needs, needs
        )
    onward = query.chain(run, start=home.state) if chain is None else None
    if onward is not None and not onward.goal_is_certain(run.workers):
        return math.inf
    return _cycles(query, run, chain, "goal", home)


def _long_run(
    query: CompiledQuery, run: RunContext, chain: _core.Chain | None
) -> SampleDesign | float:
    is_mean = isinstance(query.original, SteadyState)
    start = query.initial
    if chain is not None:
        classes = chain.recurrent_states(run.workers)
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
    estimand: Estimand = "integral" if is_mean else "onsets"
    if home := regeneration.regeneration_state(query, run, start):
        if chain is None:
            _require_return(query, home.state)
        return _cycles(query, run, chain, estimand, home)
    usual = warm_up.find_warm_up(query, run)
    needs = (
        metastability.around_windows(query, run, usual)
        if _is_large(chain)
        else ExcursionRequirement()
    )
    return SampleDesign(warm_up.window(query, run, usual, estimand), needs)


def _cycles(
    query: CompiledQuery,
    run: RunContext,
    chain: _core.Chain | None,
    estimand: Estimand,
    home: regeneration.RegenerationState,
) -> SampleDesign:
    stays, unknown = metastability.around_cycles(query, run, home) if _is_large(chain) else ([], ())
    slow = slow_transitions(query, run, home)
    needs, to_goal = (
        requirement(query, run, home, found, unknown) for found in (slow + stays, stays)
    )
    return SampleDesign(
        SampleSpec(estimand, cycle_state=home.state, cycle_ages=home.ages), needs, to_goal
    )


def _is_large(chain: _core.Chain | None) -> bool:
    return chain is None or chain.states > TUNING.solved_states


def _require_return(query: CompiledQuery, state: State) -> None:
    changes = time_scales.changes_of(query)
    change = time_scales.point_of_no_return(query.model, changes, query.values_of(state))
    if change is not None:
        raise UnsupportedError(
            f"once {change} the model never returns to the states that its paths mostly show, so "
            "those do not tell its long run; use method 'exact', or ask about a finite time",
            change.event.place,
        )
