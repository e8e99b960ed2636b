"""The automatic choice of method: an exact solution if that is cheap, and else the best sampler."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from raresim._engine.context import RunContext
from raresim._engine.diagnostics import ENDLESS_PATH, pilot_estimate
from raresim._engine.plan import Plan
from raresim._engine.tally import Tally
from raresim._errors import CutShort, LimitError, UnsupportedError
from raresim._methods.base import ModelMethod
from raresim._methods.crude import Crude
from raresim._methods.exact import cheap_plan
from raresim._methods.registry import METHODS
from raresim._methods.selection import TUNING, Candidate, MethodSelection, work_needed
from raresim._methods.zero_variance import ZeroVariance
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_design import SampleDesign, sample_design

_CANDIDATES = ["crude", "zero-variance", "cross-entropy", "restart"]
_FOR_CLOCKS = "with general clocks, only zero-variance tries every event, however rare"


@dataclass(frozen=True)
class Simulate(ModelMethod):
    """The best of the sampling methods, found by pilots."""

    name = "simulate"
    _takes_clocks = True

    def _plan(self, query: CompiledQuery, run: RunContext) -> Plan:
        if not isinstance(sample_design(query, run), SampleDesign):
            reason = "the model's graph decides the answer, so nothing is sampled"
            return replace(Crude()._plan(query, run), reason=reason)
        selection = _selection(query, run)
        if not query.model.is_markov and not selection.is_crude_cheap():
            try:
                return replace(ZeroVariance()._plan(query, run), reason=_FOR_CLOCKS)
            except (CutShort, LimitError, UnsupportedError):
                selection.disqualify(ZeroVariance.name)
        winner = selection.select(TUNING.selection_events)
        if selection.endless and selection.endless.plan:
            warning = f"in a pilot by {selection.endless.method.name}, {ENDLESS_PATH}"
            plan = _announce(winner, selection) if winner else selection.endless.plan
            return replace(plan, warnings=(*plan.warnings, warning))
        if winner is None:
            reason = "no method met the event in its pilots, so crude sampling gives a bound"
            return replace(Crude()._plan(query, run), reason=reason)
        return _announce(winner, selection)

    def _repair(
        self, query: CompiledQuery, plan: Plan, tally: Tally, run: RunContext
    ) -> Plan | None:
        repaired = METHODS[plan.method]()._repair(query, plan, tally, run)
        if repaired is not None:
            return replace(repaired, reason=plan.reason, rival_estimates=plan.rival_estimates)
        if plan.reason == _FOR_CLOCKS:
            return None
        work = math.inf if tally.exhausted else work_needed(plan, tally, run)
        if tally.endless or work < TUNING.let_down * max(plan.expected_events, tally.events):
            return None
        selection = _selection(query, run)
        selection.disqualify(plan.method)
        winner = selection.select(
            TUNING.selection_events if tally.exhausted else min(work / 2, 4 * tally.events)
        )
        if winner is None or not winner.has_enough_samples or 2 * winner.work > work:
            return None
        better = _announce(winner, selection)
        return replace(
            better,
            reason=f"{plan.method} did far worse than its pilot; then {better.reason}",
            rival_estimates=(*better.rival_estimates, *filter(None, [pilot_estimate(plan, tally)])),
        )


@dataclass(frozen=True)
class Auto(Simulate):
    """The exact answer if it is cheap, and else the best of the sampling methods."""

    name = "auto"

    def _plan(self, query: CompiledQuery, run: RunContext) -> Plan:
        if exact := _exact(query, run, TUNING.exact_first):
            return exact
        try:
            sampled = super()._plan(query, run)
        except UnsupportedError:
            if exact := _exact(query, run, TUNING.exact_as_last_resort):
                return exact
            raise
        work = math.inf if sampled.warnings else sampled.expected_events
        affordable = min(work / 4, TUNING.exact_as_last_resort)
        worth_trying = sampled.streams and affordable > 2 * TUNING.exact_first
        return (worth_trying and _exact(query, run, affordable)) or sampled


def _exact(query: CompiledQuery, run: RunContext, work: float) -> Plan | None:
    plan = cheap_plan(query, run, work) if query.model.is_markov else None
    return plan and replace(plan, reason="the chain is small enough to solve exactly")


def _selection(query: CompiledQuery, run: RunContext) -> MethodSelection:
    methods = [METHODS[name]() for name in _CANDIDATES]
    return MethodSelection(query, run, [method for method in methods if not method._unfit(query)])


def _announce(winner: Candidate, selection: MethodSelection) -> Plan:
    assert winner.plan is not None
    name = winner.method.name
    rivals = [e for e in selection.candidates if e is not winner and e.has_enough_samples]
    runner_up = min(rivals, key=lambda candidate: candidate.work, default=None)
    if not winner.work:
        reason = f"{name} finds the answer without sampling"
    elif not winner.method._needs_tuning and (runner_up is None or runner_up.work < winner.work):
        reason = "the event is not rare, so crude sampling costs less than tuning would"
    elif runner_up is None:
        reason = f"{name} alone met the event often enough in the pilots"
    elif runner_up.work < winner.work and runner_up.plan and runner_up.plan.warnings:
        reason = f"{runner_up.method.name} looked cheaper, but could not vouch for its answer"
    elif runner_up.work < winner.work:
        reason = f"{runner_up.method.name} looked cheaper, but {name} found more failure modes"
    else:
        gain = float(f"{runner_up.work / winner.work:.2g}")
        reason = f"in the pilots {runner_up.method.name} needed {gain:,g} times the work of {name}"
    rival_estimates = tuple(filter(None, (rival.pilot_estimate for rival in rivals)))
    return replace(
        winner.plan, reason=reason, rival_estimates=rival_estimates, expected_events=winner.work
    )
