"""What a method for models must provide."""

from __future__ import annotations

from dataclasses import dataclass, replace

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Json, Method, Plan, SampleStream
from raresim._engine.tally import Tally
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_design import choose_spec, form_of, requirement_of
from raresim._planning.sample_spec import SampleSpec
from raresim._planning.value_approximation import least_gain

NEEDS_MARKOV = "it needs a Markov model, and this one has general clocks"
_FIRST_ROUND_BATCHES = 8
_CYCLES_SEEN_ANYWAY = 2_000
_OPINION_EVENTS = 8e6


@dataclass(frozen=True)
class ModelMethod(Method):
    def _unfit(self, query: CompiledQuery) -> str | None:
        """Why the method cannot answer the question, judged without running anything."""
        return None

    def _plan(self, query: CompiledQuery, run: RunContext) -> Plan:
        raise NotImplementedError

    def _checked(self, query: CompiledQuery, plan: Plan, run: RunContext) -> Plan:
        """The plan, with what guards it when the method runs alone and has no rivals' opinions."""
        return plan

    @staticmethod
    def _sampler(query: CompiledQuery, settings: Json, run: RunContext) -> _core.Sampler:
        """The sampler of a strand that this method planned, perhaps in another process."""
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
    """A method that estimates the mean gain of a walk. The rest is done for it here."""

    def _tune(self, query: CompiledQuery, spec: SampleSpec, run: RunContext) -> Plan:
        """A plan with one strand whose x has the mean of the walk's gain; its y is not used."""
        raise NotImplementedError

    def _plan(self, query: CompiledQuery, run: RunContext) -> Plan:
        spec = choose_spec(query, run)
        if not isinstance(spec, SampleSpec):
            return Plan(self.name, offset=spec)
        plan = self._with_long_cycles(query, self._tune(query, spec, run), run)
        return complete(plan, query, spec)

    def _with_long_cycles(self, query: CompiledQuery, plan: Plan, run: RunContext) -> Plan:
        """The plan, made to allow for rare cycles that last, and gain, far longer than others."""
        return with_doubts(plan, requirement_of(query).tilting_doubts, query, run)

    def _checked(self, query: CompiledQuery, plan: Plan, run: RunContext) -> Plan:
        """Changed rates or an importance can starve a way to fail. A search needs no luck."""
        if not plan.strands or plan.least_mean or not query.model._is_markov:
            return plan
        spec = SampleSpec.from_settings(plan.strands[0].settings["walk"])
        if spec.warm_up:
            return plan
        return replace(plan, least_mean=least_gain(query, spec, run, _OPINION_EVENTS))


def with_doubts(plan: Plan, doubts: tuple[str, ...], query: CompiledQuery, run: RunContext) -> Plan:
    """Adds warnings about spells, unless the chain is small: that is checked by its solution."""
    if not doubts or query.chain(run) is not None:
        return plan
    return replace(plan, warnings=plan.warnings + doubts)


def complete(plan: Plan, query: CompiledQuery, spec: SampleSpec) -> Plan:
    """From a plan for a walk's mean gain, the plan for the query.

    A ratio's base, the length of a cycle, comes from crude samples: in the first round already,
    enough of them to meet the rare cycles that are very long.
    """
    form, requirement = form_of(query), requirement_of(query)
    batch = (
        requirement.cycles // _FIRST_ROUND_BATCHES
        if requirement.cycles > _CYCLES_SEEN_ANYWAY
        else 0
    )
    bases = () if form == "mean" else (SampleStream("crude", {"walk": spec.to_settings()}, batch),)
    return replace(
        plan,
        strands=plan.strands[:1] + bases,
        form=form,
        ceiling=query.ceiling,
        warnings=tuple(dict.fromkeys(plan.warnings + requirement.warnings)),
    )
