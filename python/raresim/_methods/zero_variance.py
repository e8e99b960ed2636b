"""Zero-variance approximation: move in proportion to what can still be gained.

Let v(x) be the mean gain of a path from state x, such as its chance to reach the goal. If a path
moves from x to y at the rate λ(x, y) v(y) / v(x), and is weighed by its likelihood ratio, every
sample equals v(start). With a horizon, v also depends on the time left (Tuffin, "Highly reliable
Markovian systems interval availability estimation by importance sampling").

v is what we are after, but any positive guess keeps the mean, and a close one leaves little
variance. As in Path-ZVA (Reijsbergen, de Boer, Scheinhardt and Juneja, arXiv:1806.11255), a
best-first search finds the states that matter, and v is solved for there: with a horizon, on a
grid of times. States beyond the search take their values from small chains that stand for the
model's parts. `rust/core/src/methods/zero_variance/` has the details; models with general clocks
and networks have methods of their own.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Json, Plan, SampleStream
from raresim._engine.tally import Tally
from raresim._errors import InputError, LimitError, UnsupportedError
from raresim._methods import weight_windows
from raresim._methods.base import ModelMethod, complete, with_warnings
from raresim._model import expressions as ex
from raresim._model.queries import MeanTimeTo
from raresim._planning import value_approximation
from raresim._planning.compiled_query import CompiledQuery, once_per_query
from raresim._planning.sample_design import SampleDesign, form_of, sample_design
from raresim._planning.value_approximation import (
    LEAST_VALUE,
    TUNING,
    ApproximationPilot,
    SearchSettings,
    Tuner,
    share_beyond,
)
from raresim._planning.weight_windows import WindowSettings
from raresim._util import validate

_MOST_STATES = 2**22
_PATHS_SHOWN = 10
_LONGER = 16
_UNSETTLED = (
    "the answer still drifts long after the variables have settled, so the model may have no long "
    "run, or one that is out of reach. Ask about a finite time"
)
_UNCONFIRMED = (
    "the search may be too small: its pilot was erratic, or found more than that of a smaller "
    "search. The estimate may be too low. Search more states, or leave their number open"
)


@dataclass(frozen=True)
class ZeroVariance(ModelMethod):
    """Sampling near the zero-variance law, for all models and for networks."""

    name = "zero-variance"
    _searches = True
    _takes_clocks = True

    states: int | None = field(default=None, kw_only=True)
    """For Markov models only: how many states to search. By default, as many as pay."""
    plain: bool = field(default=False, kw_only=True)
    """For networks only: the algorithm as published, with one cut as the guide at each step."""
    reduce: bool = field(default=True, kw_only=True)
    """For networks only: apply the exact reductions first. The plain form never does."""

    def __post_init__(self) -> None:
        if self.states is not None:
            states = validate.whole(self.states, "states", least=1)
            if states > _MOST_STATES:
                raise InputError(f"states must be at most {_MOST_STATES:,}, not {states:,}")
            object.__setattr__(self, "states", states)

    def _plan(self, query: CompiledQuery, run: RunContext) -> Plan:
        if self.plain or not self.reduce:
            raise InputError("the options plain and reduce are for networks, and this is a model")
        if self.states is not None and not query.model.is_markov:
            raise UnsupportedError("the option states is for Markov models, not for general clocks")
        return super()._plan(query, run)

    def _plan_for(self, query: CompiledQuery, design: SampleDesign, run: RunContext) -> Plan:
        if not query.model.is_markov:
            is_whole_path = design.spec.cycle_state is None and not design.spec.warm_up
            if is_whole_path and isinstance(query.original, MeanTimeTo):
                design = replace(design, spec=weight_windows.in_windows(query, run))
            return complete(weight_windows.plan(query, design.spec, run), query, design)
        trial = Tuner(query, design.spec, run, self.states).best()
        if trial.is_decided:
            return Plan(self.name, offset=_decided_answer(query, trial))
        _kept_approximations(query)[trial.settings] = trial.approximation
        plan = self._sampling_plan(trial)
        if not trial.summary.complete:
            plan = with_warnings(plan, design.requirement.for_partial_search, query, run)
        return complete(plan, query, design)

    def _sampling_plan(self, trial: ApproximationPilot) -> Plan:
        summary, pilot = trial.summary, trial.pilot
        if summary.complete and summary.value < LEAST_VALUE:
            raise LimitError(
                f"the chance of the event is below {LEAST_VALUE}, too small to sample. "
                "Try method 'exact'"
            )
        if not trial.confirmed and self.states is None:
            raise LimitError(_why_hopeless(trial))
        batch = max(1, min(math.ceil(TUNING.batch_events / pilot.cost), 128))
        return Plan(
            self.name,
            (SampleStream.of(self.name, trial.settings, batch),),
            unseen=pilot.largest[0] if pilot.hits else 0.0,
            min_samples=0 if summary.complete else TUNING.samples_with_frontier,
            details={"states": summary.states, "complete": summary.complete},
            warnings=() if trial.confirmed else (_UNCONFIRMED,),
        )

    def _repair(
        self, query: CompiledQuery, plan: Plan, tally: Tally, run: RunContext
    ) -> Plan | None:
        """Checks the warm-up on the rare quantity itself, and lengthens it once."""
        if query.model.is_markov or plan.warnings or not weight_windows.has_trend(tally):
            return None
        design, spec = sample_design(query, run), plan.streams[0].read(WindowSettings).spec
        assert isinstance(design, SampleDesign) and spec.horizon
        if spec != design.spec:
            return replace(plan, warnings=(_UNSETTLED,))
        longer = replace(spec, horizon=_LONGER * spec.horizon, warm_up=_LONGER * spec.warm_up)
        return self._plan_for(query, replace(design, spec=longer), run)

    @staticmethod
    def _sampler(query: CompiledQuery, stream: SampleStream, run: RunContext) -> _core.Sampler:
        if not query.model.is_markov:
            return weight_windows.sampler(query, stream, run)
        kept, key = _kept_approximations(query), stream.read(SearchSettings)
        if key not in kept:
            kept[key] = value_approximation.build(query, key, run)
        return kept[key].sampler()

    @staticmethod
    def _report(query: CompiledQuery, plan: Plan, tally: Tally) -> Json:
        if not plan.streams:
            return {"paths": []}
        if not query.model.is_markov:
            paths = weight_windows.likely_paths(query, plan.streams[0], tally)
            return {"paths": paths[:_PATHS_SHOWN]}
        details: Json = {"share_beyond": share_beyond(tally), "paths": []}
        approximation = _kept_approximations(query).get(plan.streams[0].read(SearchSettings))
        if approximation is None:
            return details
        model, read = query.model, set(ex.variables_in(query.target))
        watched = [index for index, name in enumerate(model.variables) if name in read]
        events = min(max(200_000, tally.events // 10), 10_000_000)
        for path, share in approximation.paths(watched, max(1000, tally.samples), events)[
            :_PATHS_SHOWN
        ]:
            names = [model.events[event].name for event in path]
            details["paths"].append({"events": names, "share": share})
        return details


@once_per_query
def _kept_approximations(query: CompiledQuery) -> dict[SearchSettings, _core.ValueApproximation]:
    return {}


def _decided_answer(query: CompiledQuery, trial: ApproximationPilot) -> float:
    if trial.summary.has_closed_class and not isinstance(query.original, MeanTimeTo):
        raise UnsupportedError(
            "the model can end up in separate sets of states, so no one path shows its long run; "
            "use method 'exact'"
        )
    return math.inf if form_of(query) == "inverse" else 0.0


def _why_hopeless(trial: ApproximationPilot) -> str:
    if trial.pilot.samples < 8:
        return (
            "method 'zero-variance' gave up: its paths are too long to follow, since the model "
            "has millions of events in the time that matters. Try method 'exact'"
        )
    if trial.summary.complete:
        return (
            "method 'zero-variance' gave up: too few of its paths met the target at the right "
            "time. Try method 'exact'"
        )
    return (
        "method 'zero-variance' gave up: too many states matter, and a search of "
        f"{trial.summary.states:,} gave no useful values. Try method 'restart' or "
        "'cross-entropy', or set a larger search with ZeroVariance(states=...)"
    )
