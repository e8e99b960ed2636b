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
from raresim._engine.plan import Json, Plan, SampleStream
from raresim._methods.base import ModelMethod
from raresim._model.queries import MeanTimeTo
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_design import choose_spec, form_of, requirement_of
from raresim._planning.sample_spec import SampleSpec


@dataclass(frozen=True)
class Crude(ModelMethod):
    """Plain simulation, for events that are not rare."""

    name = "crude"

    def _plan(self, query: CompiledQuery, run: RunContext) -> Plan:
        spec = choose_spec(query, run)
        if not isinstance(spec, SampleSpec):
            return Plan(self.name, offset=spec)
        form = form_of(query)
        if spec.payoff == "goal" or form == "mean":
            largest = 1.0 if spec.payoff == "goal" else query.ceiling
        else:
            largest = query.ceiling * spec.horizon if spec.horizon else math.inf
        requirement = requirement_of(query, to_goal=spec.payoff == "goal")
        is_whole_path = spec.payoff == "goal" and spec.cycle_state is None
        return Plan(
            self.name,
            (SampleStream(self.name, {"walk": spec.to_settings()}),),
            form,
            ceiling=query.ceiling,
            largest_sample=largest,
            binomial=is_whole_path or (spec.payoff == "final" and largest == 1),
            min_samples=requirement.cycles,
            warnings=requirement.warnings,
        )

    @staticmethod
    def _sampler(query: CompiledQuery, settings: Json, run: RunContext) -> _core.Sampler:
        spec, lead_in = SampleSpec.from_settings(settings["walk"]), None
        starts_elsewhere = spec.cycle_state not in (None, query.initial)
        if isinstance(query.original, MeanTimeTo) and starts_elsewhere:
            lead_in = query.process(run, spec, start=query.initial)
        return _core.crude(query.process(run, spec), spec.for_core(), lead_in)
