"""Importance sampling whose rates tune themselves, by the cross-entropy method.

The law of least variance draws each path in proportion to its chance times its gain Z. Of all
laws that only change rates, the nearest to it in cross-entropy gives a group of transitions

    rate = E[Z × firings of the group] / E[Z × time for which its members are enabled].

The means are estimated from paths under the rates so far, weighed by their likelihood ratio. As no
path meets a rare event at first, the method starts on an easy problem, with failures as quick as
repairs, and moves to the real one in stages.

A. Rai, "Availability estimation by simulations for systems including logistics", thesis, Rennes,
2018: Algorithm 3 and equation 4.36. This package has what the thesis leaves open: which transitions
are rare, how to group them, how many stages and paths to take, and how to starve no failure mode.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from raresim._engine.context import RunContext
from raresim._engine.plan import Plan
from raresim._errors import InputError, did_you_mean
from raresim._methods.importance_sampling.base import ImportanceSamplingMethod, ISSetup
from raresim._methods.importance_sampling.cross_entropy.family import Family
from raresim._methods.importance_sampling.cross_entropy.stages import Stages
from raresim._methods.importance_sampling.settings import ISSettings, Rates, Weighing
from raresim._methods.importance_sampling.transition_names import (
    checked_amounts,
    checked_names,
    resolve,
)
from raresim._methods.importance_sampling.tuning import TUNING
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec
from raresim._results.estimate import Estimate, basis_of
from raresim._util import validate

_GROUPINGS = ("auto", "failures", "each-failure", "all")


@dataclass(frozen=True, kw_only=True)
class CrossEntropy(ImportanceSamplingMethod):
    """Importance sampling with rates tuned by cross-entropy. It needs no options.

    `groups` says which rates are tuned. With "auto" all are, and each depends on how far its part
    of the system has failed. The others give rates that do not depend on the state: "failures" one
    for all failures, "each-failure" one for each, "all" one for every timed transition; or list
    the groups, each a name or a list of names.

    `stages` and `samples_per_stage` fix what is otherwise adapted. `start` is an earlier result,
    or a mapping from names to rates, to tune on from. With `until_hit=False` the rates stay
    changed after a path has met the event.
    """

    name = "cross-entropy"

    groups: str | Sequence[str | Sequence[str]] = "auto"
    stages: int | None = None
    samples_per_stage: int | None = None
    start: Estimate | Mapping[str, float] | None = None
    until_hit: bool | None = None

    def __post_init__(self) -> None:
        checked: dict[str, object] = {"groups": _checked_groups(self.groups)}
        if self.stages is not None:
            least = 2 if self.start is None else 1
            checked["stages"] = validate.whole(self.stages, "stages", least=least)
        if self.samples_per_stage is not None:
            samples = validate.whole(self.samples_per_stage, "samples_per_stage", least=1)
            checked["samples_per_stage"] = min(samples, 2**48)
        if isinstance(self.start, Estimate):
            if "rates" not in self.start.details:
                raise InputError(f"start has no rates: it is a result of {self.start.method!r}")
        elif self.start is not None:
            checked["start"] = checked_amounts(self.start, "start")
        if self.until_hit is not None:
            validate.flag(self.until_hit, "until_hit")
        for option, value in checked.items():
            object.__setattr__(self, option, value)

    def _tune(self, query: CompiledQuery, spec: SampleSpec, run: RunContext) -> Plan:
        setup, untuned = ISSetup(query, spec, run), run.pilot_events
        family, until_hit = self._family(setup), setup.until_hit(self.until_hit)
        stages = Stages(setup, family, until_hit, self.samples_per_stage)
        seeded = self.start is not None
        if seeded:
            stages.factors = self._start_factors(setup, family)
            stages.history = [family.rates(stages.factors, [])]
        if self.stages is None:
            stages.run_adaptive(seeded=seeded)
        else:
            stages.run_fixed(self.stages, seeded=seeded)

        nominal = dict(zip((t.name for t in setup.transitions), family.nominal, strict=True))
        rule, weighing = Rates(family.contexts, stages.factors), Weighing(until_hit)
        stream = setup.stream(
            self.name, rule, weighing, immediate=family.immediate, nominal=nominal
        )
        details = {"rates": stages.history[-1], "rate_history": stages.history}
        # The interval must allow for, and the run wait for, what only the explorer has seen.
        forecast = stages.forecast
        return Plan(
            self.name,
            (stream,),
            unseen=forecast.second_moment() * math.exp(forecast.log_mean),
            min_samples=math.ceil(TUNING.sightings * forecast.size_above(TUNING.notable_share)),
            # Tuned weights are skewed, so a short run is often too low, and too sure of it.
            min_events=run.pilot_events - untuned,
            details=details,
        )

    def _family(self, setup: ISSetup) -> Family:
        groups: Sequence[str | Sequence[str]]
        match self.groups:
            case "auto":
                return Family.automatic(setup)
            case "failures":
                groups = ["failures"]
            case "each-failure":
                groups = [setup.transitions[number].name for number in setup.failures_or_refuse()]
            case "all":
                groups = [t.name for t in setup.transitions if not (t.is_immediate or t.is_dead)]
            case _:
                groups = self.groups
        listed = [checked_names(group, "a group") for group in groups]
        members = resolve(setup, [name for group in listed for name in group])
        return Family.of_groups(setup, [{name: members[name] for name in g} for g in listed])

    def _start_factors(self, setup: ISSetup, family: Family) -> list[float]:
        rates = self.start
        if isinstance(rates, Estimate):
            if (factors := _factors_of(rates, setup, family)) is not None:
                return factors
            rates = dict(rates.details["rates"])
        assert rates is not None
        factors = [1.0] * (len(family.nominal) * family.contexts.count)
        tuned = {number for numbers in family.names.values() for number in numbers}
        for name, members in resolve(setup, rates).items():
            for number in tuned.intersection(members):
                for cell in family.cells_of(number):
                    factors[cell] = rates[name] / members[number]
        return factors


def _factors_of(result: Estimate, setup: ISSetup, family: Family) -> list[float] | None:
    """An earlier result's rates, context by context, if its model has the same shape."""
    state = basis_of(result).state
    if family.groups is not None or state is None or state.plan.method != CrossEntropy.name:
        return None
    settings, count = state.plan.streams[0].read(ISSettings), family.contexts.count
    nominal, factors = settings.nominal or {}, settings.core.rule["rates"].factors
    if list(nominal) != [t.name for t in setup.transitions] or len(factors) != count * len(nominal):
        return None
    scales = [old / new for old, new in zip(nominal.values(), family.nominal, strict=True)]
    return [factor * scales[cell // count] for cell, factor in enumerate(factors)]


def _checked_groups(groups: object) -> str | tuple[tuple[str, ...], ...]:
    if isinstance(groups, str) and groups in _GROUPINGS:
        return groups
    if isinstance(groups, Collection) and not isinstance(groups, str | Mapping) and len(groups):
        return tuple(checked_names(group, "a group") for group in groups)
    choices = ", ".join(map(repr, _GROUPINGS))
    hint = did_you_mean(groups, _GROUPINGS) if isinstance(groups, str) else ""
    raise InputError(f"groups must be {choices} or a list of groups, not {groups!r}{hint}")
