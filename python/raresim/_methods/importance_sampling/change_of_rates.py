"""Importance sampling with rates that the user chooses.

Paths are drawn with each rate λ replaced by λ', and what they earn is multiplied by their
likelihood ratio: λ/λ' for each firing, times exp((λ' - λ) t) for each time t spent enabled. The
whole gain can be weighed by the whole path's ratio, or each piece by the ratio up to there. Both
are unbiased; the second leaves out the noise of what comes later.

B. Tuffin, "Highly reliable Markovian systems interval availability estimation by importance
sampling", section 3.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from raresim._engine.context import RunContext
from raresim._engine.plan import Plan
from raresim._errors import InputError
from raresim._methods.importance_sampling.base import ImportanceSamplingMethod, ISSetup
from raresim._methods.importance_sampling.settings import Contexts, Rates, Weighing
from raresim._methods.importance_sampling.transition_names import checked_amounts, resolve
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec
from raresim._util import validate


@dataclass(frozen=True)
class ChangeOfRates(ImportanceSamplingMethod):
    """Importance sampling with given rates.

    `rates` maps names of events or groups to their sampling rates, and `factors` to what their own
    rates are multiplied by. Gains take their `weight` "step" by step, or at the path's "end".
    `until_hit` ends the change once a path has met the event; by default only cycles do that.
    """

    name = "change-of-rates"

    rates: Mapping[str, float] = field(default_factory=dict, hash=False)
    factors: Mapping[str, float] = field(default_factory=dict, hash=False, kw_only=True)
    weight: Literal["step", "end"] = field(default="step", kw_only=True)
    until_hit: bool | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "rates", checked_amounts(self.rates, "rates"))
        object.__setattr__(self, "factors", checked_amounts(self.factors, "factors"))
        if self.weight not in ("step", "end"):
            raise InputError(f"weight must be 'step' or 'end', not {self.weight!r}")
        if self.until_hit is not None:
            validate.flag(self.until_hit, "until_hit")

    def _unfit(self, query: CompiledQuery) -> str | None:
        if query.model.is_markov and not self.rates and not self.factors:
            return "it needs the sampling rates, as in rs.ChangeOfRates({'failures': 0.01})"
        return super()._unfit(query)

    def _tune(self, query: CompiledQuery, spec: SampleSpec, run: RunContext) -> Plan:
        setup = ISSetup(query, spec, run)
        factors, rates = [1.0] * len(setup.transitions), dict(self.rates)
        for name, members in resolve(setup, [*self.rates, *self.factors]).items():
            for number, nominal in members.items():
                if name in self.rates:
                    factors[number] = self.rates[name] / nominal
                else:
                    factors[number], transition = self.factors[name], setup.transitions[number]
                    rates[transition.name] = factors[number] * transition.nominal
        pairs = zip(setup.transitions, factors, strict=True)
        immediate = any(t.is_immediate and factor != 1 for t, factor in pairs)
        until_hit = spec.cycle_state is not None if self.until_hit is None else self.until_hit
        rule, at_end = Rates(Contexts.single(len(factors)), factors), self.weight == "end"
        stream = setup.stream(self.name, rule, Weighing(until_hit, at_end), immediate=immediate)
        return Plan(self.name, (stream,), details={"rates": rates})
