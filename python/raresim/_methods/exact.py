"""The exact method: write the Markov chain out, and solve it.

A solver that stops at an absolute tolerance, or takes a probability from one, loses every digit of
a rare answer. These add, multiply and divide non-negative numbers, so that each result is accurate
relative to its own size.

Without a horizon, states are eliminated one by one, and each one's total rate is summed from its
remaining moves rather than updated (Grassmann, Taksar and Heyman, "Regenerative analysis and steady
state distributions for Markov chains", Operations Research 33, 1985). Where that would cost more,
Gauss-Seidel sweeps close in on the answer from both sides: over the whole chain or, if it is nearly
decomposable, up to one state in each of its parts.

With a horizon t, the chain is uniformised: with P = I + Q / q, the mean reward at t is the sum over
k of Poisson(k; q t) P^k r (Jensen, "Markoff chains as an aid in the study of Markoff processes",
1953). The sum ends when what is left is small beside the sum itself. A small chain with a long
horizon has its matrix squared instead.
"""

from __future__ import annotations

import json
import math
import sys
from dataclasses import dataclass

from raresim import _core
from raresim._engine import costs
from raresim._engine.context import RunContext
from raresim._engine.plan import Plan
from raresim._errors import LimitError
from raresim._methods.base import ModelMethod
from raresim._model.queries import At, MeanTimeTo, Reach, SteadyState, TimeIn
from raresim._planning.compiled_query import CompiledQuery
from raresim._util import validate

_MAX_WORK = 1.5e11
"""In events: some minutes."""
_SIX_DIGITS = 2e-7
_TINY = 1e-250
"""Under this, what a solver dropped to avoid underflow may be what keeps its bounds apart."""

_SEARCH_SHARE = 0.25
"""Solving costs several times as much as searching, so a longer search would be in vain."""
_LEAST_STATE_BYTES = 64


@dataclass(frozen=True, kw_only=True)
class Exact(ModelMethod):
    """A numerical answer, without sampling.

    It refuses a model with more than `max_states` states, or one whose chain or solver would take
    more than about `max_memory` bytes.
    """

    name = "exact"
    max_states: int = 10_000_000
    max_memory: int = 4 << 30

    def __post_init__(self) -> None:
        for option in ("max_states", "max_memory"):
            value = validate.whole(getattr(self, option), option, least=1)
            object.__setattr__(self, option, min(value, sys.maxsize))

    def _plan(self, query: CompiledQuery, run: RunContext) -> Plan:
        chain = query.chain(run, max_bytes=self.max_memory, max_states=self.max_states)
        if chain is None:
            raise LimitError(
                f"the model has more than max_states={self.max_states:,} states, or they take more "
                f"than max_memory={self.max_memory:,} bytes. Raise these options of Exact, or use "
                "method 'simulate'"
            )
        solution = _solve(query, run, chain, _MAX_WORK, self.max_memory)
        plan = _plan_from(solution, query, chain)
        if plan is None:
            raise LimitError(
                f"the chain of {chain.states:,} states is too slow to iterate on, and too large to "
                f"solve directly in some minutes and max_memory={self.max_memory:,} bytes"
                f"{solution.known}. Use method 'simulate'"
            )
        return plan


def cheap_plan(query: CompiledQuery, run: RunContext, work: float) -> Plan | None:
    """The exact answer, if searching and solving take no more than about `work` events.

    A chain that is too large costs a quarter of `work`. What is spent is added to the run's
    `pilot_events`. The plan has no warnings.
    """
    if not query.model.is_markov:
        return None
    limits, share = Exact(), min(work, _MAX_WORK) * _SEARCH_SHARE
    size = min(int(share / costs.SEARCHED_BYTE), limits.max_memory)
    # Each state has every rate evaluated, however few of them make a move.
    per_state = 1 + len(query.program(run).transitions()) * costs.EVALUATED_RATE
    states = int(share / per_state)
    if states * _LEAST_STATE_BYTES < size:
        chain = query.chain(run, max_bytes=size, max_states=states)
    else:
        chain = query.chain(run, max_bytes=size)
    if chain is None:
        run.pilot_events += int(share)
        return None
    searched = int(chain.states * per_state + chain.moves * costs.SEARCHED_MOVE)
    run.pilot_events += searched
    solution = _solve(query, run, chain, min(work, _MAX_WORK) - searched, limits.max_memory)
    plan = _plan_from(solution, query, chain)
    return None if plan is None or plan.warnings else plan


@dataclass(frozen=True)
class _Solution:
    value: float = math.inf
    low: float = 0.0
    high: float = math.inf
    spread: float = math.inf
    """The distance between the bounds over the lower one, even where no float can hold them."""
    solver: str = ""

    @property
    def known(self) -> str:
        """A clause for a refusal."""
        if self.low > 0 and self.high < math.inf:
            return f"; the answer lies between {self.low:.7g} and {self.high:.7g}"
        return ""


def _solve(
    query: CompiledQuery, run: RunContext, chain: _core.Chain, work: float, max_bytes: int
) -> _Solution:
    asked = json.dumps(_query_for_core(query))
    solved, spent = _core.solve_chain(run.workers, chain, asked, work, max_bytes)
    run.pilot_events += spent
    return _Solution(*solved or ())


def _plan_from(solution: _Solution, query: CompiledQuery, chain: _core.Chain) -> Plan | None:
    """None unless six digits are sure, or the answer is known to be too extreme for floats."""
    value, warning = min(solution.value, query.ceiling), None
    is_tight = solution.spread <= _SIX_DIGITS
    if solution.solver == "graph" and solution.value in (0, math.inf):
        pass
    elif solution.high < sys.float_info.min or (not is_tight and solution.high < _TINY):
        most = max(solution.high, sys.float_info.min)
        value, warning = solution.low, f"the answer is under {most:.1e}: too small to resolve"
    elif not is_tight:
        return None
    elif value == math.inf:
        warning = "the answer is finite, but too large for a float. Use a larger unit"
    return Plan(
        Exact.name,
        offset=value,
        ceiling=query.ceiling,
        details={"states": chain.states, "transitions": chain.moves, "solver": solution.solver},
        warnings=() if warning is None else (warning,),
    )


def _query_for_core(query: CompiledQuery) -> object:
    match query.original:
        case Reach():
            return {"reach": query.horizon}
        case At():
            return {"at": query.horizon}
        case TimeIn():
            return {"time_in": query.horizon}
        case SteadyState():
            return "steady_state"
        case MeanTimeTo():
            return "mean_time_to"
    return "mean_time_between"
