"""Crude Monte Carlo: follow the model's own law, and average.

An event of chance p takes about 400 / p samples to know to ±10%, so this suits events that are
not rare, and checks the other methods on easier constants. When each sample is a hit or a miss,
the interval is Clopper and Pearson's exact one (Biometrika 26, 1934).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Plan, SampleStream
from raresim._engine.sample_sufficiency import FOR_A_VARIANCE
from raresim._methods.base import ModelMethod, with_second_opinion
from raresim._model.queries import MeanTimeTo
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_design import SampleDesign, form_of
from raresim._planning.sample_spec import SamplerSettings

_FIRST_LOOK = 40_000
_CHECK_EVENTS = 1e7


@dataclass(frozen=True)
class Crude(ModelMethod):
    """Plain simulation, for events that are not rare."""

    name = "crude"
    _takes_clocks = True
    _needs_tuning = False

    def _plan_for(self, query: CompiledQuery, design: SampleDesign, run: RunContext) -> Plan:
        spec = design.spec
        form = form_of(query)
        if spec.estimand == "goal" or form == "mean":
            largest = 1.0 if spec.estimand == "goal" else query.ceiling
        else:
            largest = query.ceiling * spec.horizon if spec.horizon else math.inf
        requirement = design.to_goal if spec.estimand == "goal" else design.requirement
        is_whole_path = spec.estimand == "goal" and spec.cycle_state is None
        return Plan(
            self.name,
            (SampleStream.of(self.name, SamplerSettings(spec)),),
            form,
            ceiling=query.ceiling,
            largest_sample=largest,
            binomial=is_whole_path or (spec.estimand == "final" and largest == 1),
            min_samples=requirement.cycles,
            warnings=requirement.warnings,
        )

    def _checked(self, query: CompiledQuery, plan: Plan, run: RunContext) -> Plan:
        """Hits and misses hide nothing, but a rare failure may last long enough to matter."""
        if plan.binomial or query.model.is_markov or isinstance(query.original, MeanTimeTo):
            return plan
        if not plan.streams:
            return plan
        first_look = run.pilot(self._sampler(query, plan.streams[0], run), events=_FIRST_LOOK)
        # Beside a common event, only one of the long excursions that are planned for can matter.
        if first_look.hits >= min(FOR_A_VARIANCE, max(1, first_look.samples // 2)):
            return plan
        return with_second_opinion(plan, query, run, _CHECK_EVENTS, ())

    @staticmethod
    def _sampler(query: CompiledQuery, stream: SampleStream, run: RunContext) -> _core.Sampler:
        spec, lead_in = stream.read(SamplerSettings).spec, None
        starts_elsewhere = spec.cycle_state not in (None, query.initial) or spec.cycle_ages
        if isinstance(query.original, MeanTimeTo) and starts_elsewhere:
            lead_in = query.process(run, spec, start=query.initial)
        return _core.crude(query.process(run, spec), spec.for_core(), lead_in)
