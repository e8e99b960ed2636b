"""What a method for models must provide."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Json, Method, Plan, SampleStream
from raresim._engine.rounds import FIRST_ROUND_BATCHES
from raresim._engine.tally import Tally
from raresim._errors import CutShort
from raresim._methods import weight_windows
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_design import SampleDesign, form_of, sample_design
from raresim._planning.sample_spec import SamplerSettings, SampleSpec
from raresim._planning.value_approximation import TUNING, least_gain
from raresim._util.dataclass_json import restore

_CYCLES_SEEN_ANYWAY = 2_000
_CHECK_EVENTS = 3e8
_UNCHECKED = (
    "it would take too long to check what the rarest events add, so a failure mode may be missing. "
    "Try method 'simulate'"
)


@dataclass(frozen=True)
class ModelMethod(Method):
    _takes_clocks: ClassVar = False
    _searches: ClassVar = False
    """It finds failure modes by a search of the states, without the luck to sample them first."""
    _needs_tuning: ClassVar = True

    def _unfit(self, query: CompiledQuery) -> str | None:
        """Why the method cannot answer the query, judged without running anything."""
        if self._takes_clocks or query.model.is_markov:
            return None
        return "it needs a Markov model, and this one has general clocks"

    def _plan(self, query: CompiledQuery, run: RunContext) -> Plan:
        design = sample_design(query, run)
        if not isinstance(design, SampleDesign):
            return Plan(self.name, offset=design)
        return self._plan_for(query, design, run)

    def _plan_for(self, query: CompiledQuery, design: SampleDesign, run: RunContext) -> Plan:
        raise NotImplementedError

    def _checked(self, query: CompiledQuery, plan: Plan, run: RunContext) -> Plan:
        """The plan, with what guards it when the method runs alone and has no rivals' estimates."""
        return plan

    @staticmethod
    def _sampler(query: CompiledQuery, stream: SampleStream, run: RunContext) -> _core.Sampler:
        """The sampler of a stream that this method planned, perhaps in another process."""
        raise NotImplementedError

    def _repair(
        self, query: CompiledQuery, plan: Plan, tally: Tally, run: RunContext
    ) -> Plan | None:
        """Called after each round: a better plan, if the tally shows that this one is bad."""
        return None

    @staticmethod
    def _report(query: CompiledQuery, plan: Plan, tally: Tally) -> Json:
        """More details for the result, from the samples."""
        return {}


@dataclass(frozen=True)
class SamplingMethod(ModelMethod):
    """A method that estimates the mean gain of a sample. The rest is done for it here."""

    def _tune(self, query: CompiledQuery, spec: SampleSpec, run: RunContext) -> Plan:
        """A plan with one stream whose x has the mean of a sample's gain; its y is not used."""
        raise NotImplementedError

    def _plan_for(self, query: CompiledQuery, design: SampleDesign, run: RunContext) -> Plan:
        plan = self._with_long_cycles(query, self._tune(query, design.spec, run), design, run)
        return complete(plan, query, design)

    def _with_long_cycles(
        self, query: CompiledQuery, plan: Plan, design: SampleDesign, run: RunContext
    ) -> Plan:
        """The plan, made to allow for rare cycles that last, and gain, far longer than others."""
        return with_warnings(plan, design.requirement.for_changed_rates, query, run)

    def _checked(self, query: CompiledQuery, plan: Plan, run: RunContext) -> Plan:
        """Changed rates or an importance can starve a failure mode. A search needs no luck."""
        if not query.model.is_markov:
            return with_second_opinion(plan, query, run, _CHECK_EVENTS, (_UNCHECKED,))
        if not plan.streams or plan.least_mean:
            return plan
        spec = restore(SampleSpec, plan.streams[0].settings["walk"])
        if spec.warm_up:
            return plan
        return replace(plan, least_mean=least_gain(query, spec, run, TUNING.lower_bound_events))


def with_second_opinion(
    plan: Plan, query: CompiledQuery, run: RunContext, events: float, if_too_long: tuple[str, ...]
) -> Plan:
    """For a model with clocks. Paths under its own laws never show what a rare firing adds."""
    if not plan.streams or plan.warnings:
        return plan
    spec = restore(SampleSpec, plan.streams[0].settings["walk"])
    try:
        with run.planning_within(events):
            opinion = weight_windows.second_opinion(query, spec, run)
    except CutShort:
        return replace(plan, warnings=if_too_long)
    return plan if opinion is None else replace(plan, rival_estimates=(opinion,))


def with_warnings(
    plan: Plan, warnings: tuple[str, ...], query: CompiledQuery, run: RunContext
) -> Plan:
    """Adds warnings about long excursions, unless the chain is small: that is checked by its
    solution."""
    if not warnings or query.chain(run) is not None:
        return plan
    return replace(plan, warnings=plan.warnings + warnings)


def complete(plan: Plan, query: CompiledQuery, design: SampleDesign) -> Plan:
    """From a plan for a sample's mean gain, the plan for the query.

    A ratio's denominator, the length of a cycle, comes from crude samples: in the first round
    already, enough of them to meet the rare cycles that are very long.
    """
    form, requirement = form_of(query), design.requirement
    batch = requirement.cycles // FIRST_ROUND_BATCHES * (requirement.cycles > _CYCLES_SEEN_ANYWAY)
    crude = SampleStream.of("crude", SamplerSettings(design.spec), batch)
    return replace(
        plan,
        streams=plan.streams[:1] + (() if form == "mean" else (crude,)),
        form=form,
        ceiling=query.ceiling,
        warnings=tuple(dict.fromkeys(plan.warnings + requirement.warnings)),
    )
