"""RESTART: repetitive simulation trials after reaching thresholds.

Thresholds T₁ < T₂ < … cut the importance into levels. A trial that crosses Tᵢ upwards is joined by
Rᵢ - 1 retrials, copies that end when they fall below Tᵢ again. So what happens at level i is seen
rᵢ = R₁ ⋯ Rᵢ times too often, and each gain there weighs 1 / rᵢ. That is the general estimator of
M. and J. Villén-Altamirano (Recent advances in RESTART simulation, RESIM 2008): the goal may be met
at any level, and a jump over several thresholds is split at each. A factor that is not whole is
rounded up or down at random, which keeps its mean.

Prolonged retrials live until they have sunk some levels further, and until then no trial is split
at the same threshold again. Fewer copies are made, and they have more time to grow apart.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from operator import mul

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Json, Plan, SampleStream
from raresim._engine.tally import Tally
from raresim._errors import InputError, RaresimWarning, UnsupportedError
from raresim._methods.base import complete
from raresim._methods.splitting.base import SplittingMethod, checked_thresholds
from raresim._methods.splitting.level_pilots import LevelStatistics, chances_between
from raresim._methods.splitting.settings import Forecast, RestartEngine, RestartSettings
from raresim._methods.splitting.setup import SplittingSetup
from raresim._methods.splitting.tuning import TUNING
from raresim._planning.compiled_query import CompiledQuery, once_per_query
from raresim._planning.sample_design import SampleDesign, sample_design
from raresim._util import validate
from raresim._util.dataclass_json import dumps

_MOST_FACTOR = 1e9
_MOST_OVERSAMPLING = 1e300


@dataclass(frozen=True, kw_only=True)
class Restart(SplittingMethod):
    """Splitting in which the copies of a path end when they fall back below their threshold."""

    name = "restart"

    thresholds: Sequence[float] | str = "expected-success"
    """Rising values of the importance, or the pilot to find them: "expected-success", "adaptive"
    or "sequential"."""
    splitting: Sequence[float] | float | None = None
    """The factor at each threshold, or one for all. None to have the pilot find them."""
    prolong: int = 0
    """How many thresholds below its own a retrial may fall through before it ends."""

    def __post_init__(self) -> None:
        super().__post_init__()
        thresholds, splitting = checked_thresholds(self.thresholds, self.importance), self.splitting
        if isinstance(splitting, Iterable) and not isinstance(splitting, str):
            splitting = tuple(map(_checked_factor, splitting))
            if isinstance(thresholds, str) or len(thresholds) != len(splitting):
                raise InputError(
                    f"{len(splitting)} splitting factors need a list of as many thresholds; "
                    "or give one factor for all"
                )
        elif splitting is not None:
            splitting = _checked_factor(splitting)
            if splitting < 2 and isinstance(thresholds, str):
                raise InputError(f"a pilot needs a splitting of at least 2, not {splitting:g}")
        object.__setattr__(self, "thresholds", thresholds)
        object.__setattr__(self, "splitting", splitting)
        object.__setattr__(self, "prolong", validate.whole(self.prolong, "prolong", least=0))

    def _plan_on(self, setup: SplittingSetup, run: RunContext) -> Plan:
        splitting = self.splitting
        if splitting is None:
            return self._piloted(setup, self._successes(setup, run), run)
        if not isinstance(self.thresholds, str):
            skipped = setup.count_submerged(self.thresholds, run)
            thresholds = self.thresholds[skipped:]
        else:
            assert not isinstance(splitting, Sequence)
            if self.thresholds == "expected-success":
                fine = setup.measure_levels(
                    self.thresholds, run, aim=max(TUNING.fine_aim, 1 / splitting)
                )
                thresholds = _spaced_for(splitting, fine)
            else:
                thresholds = setup.measure_levels(
                    self.thresholds, run, aim=1 / splitting
                ).thresholds
        if isinstance(splitting, Sequence):
            return self._plan_with(setup, thresholds, splitting[skipped:])
        return self._plan_with(setup, thresholds, [splitting] * len(thresholds))

    def _successes(self, setup: SplittingSetup, run: RunContext) -> int:
        """The pilot's size. A small one lacks the few entries that an importance underrates, so it
        finds each level too steep, and the excess splitting multiplies over the levels."""
        if setup.importance.expression is None or not isinstance(self.thresholds, str):
            return TUNING.successes
        first = setup.measure_levels(self.thresholds, run)
        affordable = min(
            first.least_work_normalised_variance / run.variance_wanted, TUNING.most_pilot_events
        )
        return TUNING.successes * min(
            max(1, int(affordable / (1 + first.events))), TUNING.most_pilot_growth
        )

    def _piloted(self, setup: SplittingSetup, successes: int, run: RunContext) -> Plan:
        """The plan whose factors a pilot finds."""
        wanted = self.thresholds
        if not isinstance(wanted, str):
            wanted = wanted[setup.count_submerged(wanted, run) :]
        statistics = setup.measure_levels(wanted, run, successes=successes)
        least = TUNING.least_factor if isinstance(wanted, str) else 0.0
        thresholds, factors, flows, entries = [], [], [], []
        product, cost = 1.0, statistics.levels[0].events
        rungs = zip(statistics.levels[1:], statistics.flows, statistics.oversampling(), strict=True)
        luck = 0.0 if setup.importance.expression is None else TUNING.inherited_luck
        for below, (level, flow, ideal) in enumerate(rungs):
            deserved = ideal / math.sqrt(1 + luck * below)
            if deserved >= least * product:
                thresholds.append(level.threshold)
                factors.append(max(1.0, deserved / product))
                flows.append(flow)
                entries.append(flow * product)
                product *= factors[-1]
            cost += flow * product * level.events
        if not isinstance(wanted, str):
            # The pilot stops where no more is to be gained.
            factors += [1.0] * (len(wanted) - len(thresholds))
            thresholds = list(wanted)
        # One main trial can stand for many: few of them may climb, and those have large trees.
        limit = TUNING.sample_limit + 100 * len(factors) * cost / min([1.0, *flows[:1]])
        forecast, batch = Forecast(entries, successes), math.ceil(TUNING.batch_events / cost)
        plan = self._plan_with(setup, thresholds, factors, forecast, int(min(limit, 2**62)), batch)
        return replace(plan, details=plan.details | {"level_chances": chances_between(flows)})

    def _plan_with(
        self,
        setup: SplittingSetup,
        thresholds: Sequence[float],
        factors: Sequence[float],
        forecast: Forecast | None = None,
        limit: int = 0,
        batch: int = 0,
    ) -> Plan:
        if math.prod(factors) > _MOST_OVERSAMPLING:
            raise InputError(f"the splitting factors multiply to more than {_MOST_OVERSAMPLING:g}")
        shown: Json = {"thresholds": list(thresholds), "splitting": list(factors)}
        prolong = min(self.prolong, len(thresholds))
        engine = RestartEngine(
            list(thresholds), list(factors), prolong, limit or TUNING.sample_limit
        )
        stream = SampleStream.of(
            self.name, RestartSettings(setup.spec, setup.importance, engine, forecast), batch
        )
        return Plan(self.name, (stream,), details={"importance": setup.importance.source} | shown)

    @staticmethod
    def _sampler(query: CompiledQuery, stream: SampleStream, run: RunContext) -> _core.Sampler:
        settings = stream.read(RestartSettings)
        return settings.importance.in_core(query, settings.spec, run).restart(
            dumps(settings.engine)
        )

    def _repair(
        self, query: CompiledQuery, plan: Plan, tally: Tally, run: RunContext
    ) -> Plan | None:
        """A plan from a new and larger pilot. None of the samples so far are kept or consulted."""
        settings = plan.streams[0].read(RestartSettings)
        fault = _fault(settings.forecast, tally)
        given_up = _beyond_repair(query)
        if fault is None or settings in given_up:
            return None
        setup, forecast = (
            SplittingSetup(query, settings.spec, settings.importance),
            settings.forecast,
        )
        try:
            better = self._piloted(
                setup, 4 * forecast.successes if forecast else TUNING.successes, run
            )
        except UnsupportedError:
            given_up.append(settings)
            return None
        if not forecast:
            text = f"the splitting given {fault}, so a pilot has chosen other factors"
            warnings.warn(text, RaresimWarning, stacklevel=5)
        # If a rare large sample raised the alarm, the new run must be long enough to meet its like.
        least = max(plan.min_samples, 2 * tally.samples if fault == "exploded" else 0)
        details = better.details | {"replanned": [*plan.details.get("replanned", ()), fault]}
        better = replace(better, reason=plan.reason, details=details, min_samples=least)
        better = replace(better, least_mean=plan.least_mean)
        design = sample_design(query, run)
        assert isinstance(design, SampleDesign)
        return complete(better, query, design)

    @staticmethod
    def _report(query: CompiledQuery, plan: Plan, tally: Tally) -> Json:
        if not tally.samples:
            return {}
        products = accumulate(plan.details["splitting"], mul, initial=float(tally.samples))
        flows = [count / product for count, product in zip(tally.sums[1:], products, strict=False)]
        return {"level_chances": chances_between(flows)}


@once_per_query
def _beyond_repair(query: CompiledQuery) -> list[RestartSettings]:
    return []


def _checked_factor(value: object) -> float:
    factor = validate.finite(value, "a splitting factor")
    if not 1 <= factor <= _MOST_FACTOR:
        raise InputError(f"a splitting factor must be from 1 to {_MOST_FACTOR:g}, not {value!r}")
    return factor


def _spaced_for(factor: float, statistics: LevelStatistics) -> list[float]:
    """Those thresholds at which one more splitting by `factor` comes nearer to what is best."""
    thresholds, product = [], 1.0
    for threshold, deserved in zip(statistics.thresholds, statistics.oversampling(), strict=True):
        if deserved >= product * math.sqrt(factor):
            thresholds.append(threshold)
            product *= factor
    return thresholds


def _fault(forecast: Forecast | None, tally: Tally) -> str | None:
    """Whether the plan has "exploded" or "starved".

    Dropping samples because of what they show would favour runs that show something else. So the
    margins are so wide that a sound plan as good as never trips them.
    """
    if tally.exhausted:
        return "exploded"
    entries = tally.sums[1:]
    if tally.endless or not entries:
        return None
    if forecast is None:
        if max(entries) > TUNING.crowded * max(entries[0], tally.samples):
            return "exploded"
        return "starved" if tally.events > TUNING.starved_events and tally.hits < 4 else None
    expected = [share * tally.samples for share in forecast.entries]
    # Entries come in bursts, which are larger the more levels lie below.
    burst = 10 * len(expected)
    for seen, due in zip(entries, expected, strict=False):
        if seen > TUNING.off_course * (due + burst) and tally.effective_sample_size > 4:
            return "exploded"
        if due > TUNING.off_course * (seen + burst):
            return "starved"
    return None
