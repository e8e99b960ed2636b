"""One estimate under way: it plans or resumes, samples, and can give a result at any moment."""

from __future__ import annotations

import hashlib
import logging
import math
from collections.abc import Callable, Mapping, Set
from contextlib import closing
from dataclasses import fields, is_dataclass
from typing import Any

from raresim._api.options import Options, seed_from
from raresim._api.progress import progress_display
from raresim._engine.context import RunContext
from raresim._engine.diagnostics import convergence_warnings, notes_on
from raresim._engine.interval import Summary, summarise
from raresim._engine.plan import Method, Problem
from raresim._engine.planner import Planner
from raresim._engine.rounds import LocalRunner, Runner
from raresim._engine.stopping import is_precise
from raresim._errors import Stopped
from raresim._model.expressions import Expr, to_table
from raresim._results.checkpoint import Checkpoint
from raresim._results.estimate import Basis, Estimate, Interrupted, basis_of
from raresim._util.dataclass_json import dumps

_log = logging.getLogger("raresim")


class Job:
    def __init__(
        self, problem: Problem, options: Options, checkpoint: Checkpoint | None, slot: int = 0
    ) -> None:
        """`slot` is the run's place among those that share the checkpoint."""
        self._problem, self._options = problem, options
        self._checkpoint, self._slot = checkpoint, slot
        self._recipe = _recipe(options.method)
        self._run = run = RunContext(0, options.threads, options.seconds, options.cancelled)
        run.variance_wanted = options.goal.relative_variance
        self._planner = Planner(problem, options.method, run)
        self._question = problem.fingerprint()
        saved = checkpoint and checkpoint.resume(slot, self._question, self._recipe, options.seed)
        run.seed = saved.seed if saved else seed_from(options.seed)
        self._earlier_seconds = saved.seconds if saved else 0.0
        self._state = basis_of(saved).state if saved else None
        self._first_state = dumps(self._state)

    def finish(self) -> Estimate:
        """Work until a limit is met. The result's warnings are left for the caller to show."""
        options = self._options
        try:
            with progress_display(options.progress, options.goal, self._run, self._result) as show:
                self._work(show)
            return self._last_result(None)
        except Stopped:
            gave_up = "the run gave up after ten minutes; give a longer timeout or another method"
            if options.cancelled():
                return self._last_result("the run was cancelled")
            return self._last_result(None if options.has_timeout else gave_up)
        except KeyboardInterrupt:
            raise Interrupted(self._last_result("the run was interrupted")) from None

    def _work(self, show: Callable[[], None]) -> None:
        goal, text = self._options.goal, self._problem.text
        planner = self._planner

        def notify() -> None:
            if self._checkpoint and self._checkpoint.is_due:
                self._checkpoint.put(self._slot, self._result(warning="the run had not ended"))
            show()

        if self._state is None:
            self._state = planner.first()
            _log.info("%s: planned by %s", text, self._state.plan.method)
        else:
            _log.info("%s: going on from the checkpoint", text)
            # A method's report may use what it built for sampling, even if no sample is due here.
            for stream in self._state.plan.streams[:1]:
                self._problem.sampler(stream, self._run)
        # Each step replaces the state whole, so that an interrupt always finds it fit to save.
        with closing(self._runner()) as runner:
            while self._state.plan.streams:
                self._state.finish_round(goal, runner, notify)
                self._state = planner.reviewed(self._state)
                if not self._state.batches:
                    _log.info("%s: planned anew by %s", text, self._state.plan.method)
                elif following := self._state.next_round(goal):
                    _log.debug("%s: going on to %s samples", text, following.targets)
                    self._state = following
                else:
                    return

    def _runner(self) -> Runner:
        if self._options.executor is None:
            return LocalRunner(self._problem, self._run)
        from raresim._engine.executor import RemoteRunner

        return RemoteRunner(self._options.executor, self._problem, self._run)

    def _last_result(self, warning: str | None) -> Estimate:
        result = self._result(final=True, warning=warning)
        if self._checkpoint and dumps(self._state) != self._first_state:
            self._checkpoint.put(self._slot, result)
        _log.info("%s: %r", result.query, result)
        return result

    def _result(self, *, final: bool = False, warning: str | None = None) -> Estimate:
        state, goal = self._state and self._state.copy(), self._options.goal
        notes = [] if warning is None else [warning]
        asides: list[str] = []
        if state is None:
            summary = Summary(0.0, math.nan, math.inf, ceiling=self._problem.ceiling)
            notes.append("the run stopped while the method was still preparing. Give it more time")
            method, reason, details, tallies = self._options.method.name, "", {}, []
        else:
            plan, tallies = state.plan, state.tallies
            summary = summarise(plan, tallies)
            notes += [*plan.warnings, *convergence_warnings(plan, tallies)]
            if goal.rtol is not None and not notes and not is_precise(plan, tallies, goal):
                width = summary.relative_half_width(goal.level)
                notes.append(
                    f"the run stopped at ±{100 * width:.3g}%, short of the ±{100 * goal.rtol:g}% "
                    "asked for. Allow it more time or samples"
                )
            asides = notes_on(plan, tallies)
            method, reason, details = plan.method, plan.reason, dict(plan.details)
            if final:
                details |= self._planner.problem.report(plan, tallies)
        return Estimate(
            query=self._problem.text,
            value=summary.value,
            standard_error=summary.standard_error,
            confidence_level=goal.level,
            method=method,
            reason=reason,
            samples=tallies[0].samples if tallies else 0,
            events=(state or self._run).pilot_events + sum(tally.events for tally in tallies),
            seconds=self._earlier_seconds + self._run.seconds,
            seed=self._run.seed,
            converged=not notes,
            warnings=(*notes, *asides),
            details=details,
            _basis=Basis(summary, self._question, self._recipe, state),
        )


def _recipe(method: Method) -> str:
    """The method's name, and a digest of the options that differ from their defaults."""
    usual = _described(type(method)())
    options = {k: v for k, v in _described(method).items() if dumps(v) != dumps(usual[k])}
    digest = hashlib.sha256(dumps(options).encode()).hexdigest()[:16]
    return f"{method.name} with options {digest}" if options else method.name


def _described(value: Any) -> Any:
    """An option as data that is the same in every process."""
    if isinstance(value, Expr):
        return (to_table(value),)
    if isinstance(value, Estimate):
        return basis_of(value).question, value.seed, value.value
    if is_dataclass(value):
        return {field.name: _described(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return [_described(item) for item in value.items()]
    if isinstance(value, Set):
        return sorted(dumps(_described(item)) for item in value)
    return list(map(_described, value)) if isinstance(value, list | tuple) else value
