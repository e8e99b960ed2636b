"""Fixed effort and adaptive multilevel splitting, which move a whole population level by level.

Fixed effort (Garvels, The splitting method in rare event simulation, 2000) starts a set number of
trials from the states in which the last stage entered its level, and multiplies the shares that
reach the next. Adaptive splitting (Cérou and Guyader, 2007) needs no levels: it keeps replacing
the paths that peaked lowest by copies of the others. With all tied paths replaced at once, and
each path's gain weighed as of its end, it is unbiased (Bréhier, Gazeau, Goudenège, Lelièvre and
Rousset, 2016).

Neither can explode. One sample is one whole population, so that samples are independent.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Json, Plan, SampleStream
from raresim._engine.tally import Tally
from raresim._errors import LimitError, UnsupportedError
from raresim._methods.splitting.base import SplittingMethod, checked_thresholds
from raresim._methods.splitting.level_pilots import LevelStatistics, chances_between
from raresim._methods.splitting.settings import PopulationEngine, PopulationSettings
from raresim._methods.splitting.setup import SplittingSetup
from raresim._methods.splitting.tuning import TUNING
from raresim._planning.compiled_query import CompiledQuery
from raresim._util import validate
from raresim._util.dataclass_json import dumps


@dataclass(frozen=True)
class _PopulationMethod(SplittingMethod):
    @staticmethod
    def _sampler(query: CompiledQuery, stream: SampleStream, run: RunContext) -> _core.Sampler:
        settings = stream.read(PopulationSettings)
        return settings.importance.in_core(query, settings.spec, run).population(
            dumps(settings.engine)
        )

    def _main_trials(self, plan: Plan) -> int:
        return plan.streams[0].read(PopulationSettings).engine.main_trials

    def _plan_with(self, setup: SplittingSetup, engine: PopulationEngine, details: Json) -> Plan:
        stream = SampleStream.of(
            self.name, PopulationSettings(setup.spec, setup.importance, engine)
        )
        shown = {"importance": setup.importance.source, "thresholds": engine.thresholds}
        return Plan(self.name, (stream,), details=shown | details)


@dataclass(frozen=True, kw_only=True)
class FixedEffort(_PopulationMethod):
    """Splitting that runs a set number of trials from each threshold."""

    name = "fixed-effort"

    thresholds: Sequence[float] | str = "expected-success"
    """Rising values of the importance, or the pilot to find them: "expected-success", "adaptive"
    or "sequential"."""
    effort: int | None = None
    """The trials at each level of one sample. None to have the pilot find a number for each."""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "thresholds", checked_thresholds(self.thresholds, self.importance))
        if self.effort is not None:
            object.__setattr__(self, "effort", validate.whole(self.effort, "effort", least=1))

    def _plan_on(self, setup: SplittingSetup, run: RunContext) -> Plan:
        query, wanted = setup.query, self.thresholds
        if not isinstance(wanted, str):
            wanted = wanted[setup.count_submerged(wanted, run) :]
        if self.effort is not None:
            _check_room(query, "an effort", self.effort)
            thresholds = (
                setup.measure_levels(wanted, run).thresholds if isinstance(wanted, str) else wanted
            )
            efforts = [self.effort] * (len(thresholds) + 1)
        else:
            statistics = setup.measure_levels(wanted, run)
            thresholds = statistics.thresholds if isinstance(wanted, str) else wanted
            efforts = _efforts(statistics)
            # The pilot stops where no more is to be gained.
            efforts += [TUNING.least_survivors] * (len(thresholds) + 1 - len(efforts))
        engine = PopulationEngine(list(thresholds), efforts[0], {"efforts": efforts[1:]})
        return self._plan_with(setup, engine, {"effort": efforts})

    @staticmethod
    def _report(query: CompiledQuery, plan: Plan, tally: Tally) -> Json:
        if not tally.samples:
            return {}
        flows, efforts = [total / tally.samples for total in tally.sums], plan.details["effort"]
        stages = zip([1.0, *flows], flows, efforts, efforts[1:], strict=False)
        splitting = [
            after * below / (before * flow) if flow else 1.0
            for below, flow, before, after in stages
        ]
        return {"splitting": splitting, "level_chances": chances_between(flows)}


@dataclass(frozen=True, kw_only=True)
class AdaptiveSplitting(_PopulationMethod):
    """Splitting that keeps replacing the paths that peaked lowest by copies of the others."""

    name = "adaptive-splitting"

    population: int | None = None
    """The paths of one sample. None to have a pilot find one that seldom dies out."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.population is not None:
            size = validate.whole(self.population, "population", least=2)
            object.__setattr__(self, "population", size)

    def _plan_on(self, setup: SplittingSetup, run: RunContext) -> Plan:
        query = setup.query
        if self.population is not None:
            _check_room(query, "a population", self.population)
        # The pilot only says where the climb starts, where it is over, and how steep it is.
        statistics = setup.measure_levels("expected-success", run)
        main_trials, *efforts = _efforts(statistics)
        enough = max([2, *efforts])
        paths = self.population or enough
        if paths > _room(query):
            raise UnsupportedError(
                f"one level is so seldom climbed that adaptive splitting would need {paths:,} "
                "paths in memory. Use 'restart' or 'fixed-effort'"
            )
        main_trials = math.ceil(main_trials * paths / enough)
        engine = PopulationEngine(statistics.thresholds, main_trials, {"paths": paths})
        chances = chances_between(statistics.flows)
        details: Json = {"splitting": [1 / chance for chance in chances], "level_chances": chances}
        return self._plan_with(setup, engine, details | {"population": paths})


def _efforts(statistics: LevelStatistics) -> list[int]:
    """The trials at each level, from the main trials up, that give a sample
    `TUNING.population_variance`."""
    value, levels = statistics.value, statistics.levels
    pairs = zip([1.0, *statistics.flows], statistics.deviations(), strict=True)
    spreads = [flow * deviation / value for flow, deviation in pairs]
    # Main trials pay for a whole path. Above them the cost is unknown, and taken to be even.
    onward = max((level.events for level in levels[1:]), default=1.0)
    roots = [math.sqrt(levels[0].events), *[math.sqrt(onward)] * (len(levels) - 1)]
    scale = sum(map(mul, spreads, roots)) / TUNING.population_variance
    # The second term keeps a level that matters from dying out, even if it is costly.
    efforts = (
        max(scale * spread / root, TUNING.least_survivors * spread**2, 1)
        for spread, root in zip(spreads, roots, strict=True)
    )
    return [min(TUNING.most_trials, math.ceil(effort)) for effort in efforts]


def _room(query: CompiledQuery) -> int:
    """How many states one population may hold."""
    model = query.model
    return TUNING.population_bytes // (128 + 4 * len(model.variables) + 64 * len(model.events))


def _check_room(query: CompiledQuery, what: str, count: int) -> None:
    if count > _room(query):
        raise LimitError(
            f"{what} of {count:,} is more than the {_room(query):,} states of this model that "
            "one sample may hold. Take more samples instead"
        )
