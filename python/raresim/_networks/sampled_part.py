"""Sampling the part of a network that is not solved exactly. The laws are taught in the core."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Literal

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Plan, SampleStream
from raresim._engine.sample_sufficiency import FOR_AN_INTERVAL
from raresim._engine.tally import Tally
from raresim._networks.graph import Graph, Posed
from raresim._networks.importance_measures import Solved
from raresim._util.tuning_sources import Limit, Measured


@dataclass(frozen=True)
class Tuning:
    """Those that are measured were chosen by `benches/networks.py`."""

    least_built_cuts: Measured[int] = 400
    """A run goes on until it has built this many cuts outside the list of the likeliest."""
    batch_built_cuts: Measured[int] = 32
    batch_samples: Measured[int] = 1024
    pilot_events: Measured[int] = 2_000_000
    much_building: Measured[float] = 0.25
    common: Measured[float] = 0.1
    check_samples: Measured[int] = 20_000
    check_events: Limit[int] = 200_000_000
    cheap_states: Measured[int] = 3_000_000
    cheap_bytes: Limit[int] = 256 << 20


TUNING = Tuning()


@dataclass(frozen=True)
class NetworkSettings:
    """Plans save these, so their keys must stay."""

    reduce: bool
    cuts: list[list[int]]
    swept: list[tuple[float, list[float]] | None]
    """For each block that was solved, its unreliability and Birnbaum importances."""
    law: Literal["crude", "plain", "guided"] = "guided"
    birnbaum: list[float] | None = None
    check: tuple[float, float] | None = None
    """For the plain form: the mean and the relative error that the default form found."""


class SampledPart:
    """The network is apart if the `known` part fails, or else if `graph` does."""

    def __init__(self, posed: Posed, known: int, graph: Graph) -> None:
        self.posed, self.known, self.graph = posed, known, graph
        self._offset = posed.parts.failure[known]
        self._factor = 1 - self._offset
        self._samplers: dict[str, _core.Sampler] = {}
        self._building = 0.0

    def sampler(self, law: str, run: RunContext) -> _core.Sampler:
        """The sampler of the law "crude", "plain" or "guided"."""
        if law not in self._samplers:
            network = self.graph.in_core(self.posed.parts, run)
            if law == "guided":
                self._samplers[law], self._building = network.guided(run.workers, self._factor)
            else:
                build = network.crude if law == "crude" else network.plain
                self._samplers[law] = build(run.workers, self._factor)
        return self._samplers[law]

    def plan(self, method: str, settings: NetworkSettings, run: RunContext) -> Plan:
        """The plan of a sampling method; "plain" stands for the plain form of zero-variance."""
        if method == "crude":
            return self._crude(settings)
        if method == "plain":
            return self._plain(settings, run)
        if not self._crude_is_better(run):
            reason = "sampling cuts beats crude sampling" * (method != "zero-variance")
            return self._guided(settings, reason)
        if method != "zero-variance":
            return self._crude(settings, "failure is not rare")
        reason = "failure is so common that no cut is a guide: samples follow the network's own law"
        return replace(self._crude(settings, reason), method=method)

    def solved(self, tally: Tally, birnbaum: list[float] | None = None) -> Solved:
        """What the samples say of the graph."""
        value = tally.mean / self._factor if self._factor else 0.0
        if birnbaum is not None:
            return Solved(self.graph, value, birnbaum)
        critical = (total / tally.samples for total in tally.sums)
        return Solved.from_samples(self.posed, self.graph, value, critical)

    def birnbaum(self, run: RunContext) -> list[float]:
        """The importances from a short run, for a method that gives none itself."""
        return list(self.solved(self._short_run(run)).birnbaum)

    def _short_run(self, run: RunContext) -> Tally:
        return run.pilot(
            self.sampler("guided", run), samples=TUNING.check_samples, events=TUNING.check_events
        )

    def _crude_is_better(self, run: RunContext) -> bool:
        """Where failure is common, many cuts fail at once, and their weights are heavy-tailed."""
        guided = self.sampler("guided", run)
        if self._building < TUNING.much_building:
            return False
        crude = run.pilot(
            self.sampler("crude", run), samples=TUNING.check_samples, events=TUNING.pilot_events
        )
        if crude.hits >= TUNING.common * crude.samples > 0:
            return True
        if crude.hits < FOR_AN_INTERVAL:
            return False
        cuts = run.pilot(guided, samples=TUNING.check_samples, events=TUNING.pilot_events)
        return crude.relative_variance * crude.cost < cuts.relative_variance * cuts.cost

    def _crude(self, settings: NetworkSettings, reason: str = "") -> Plan:
        return Plan(
            "crude",
            (SampleStream.of("crude", replace(settings, law="crude")),),
            offset=self._offset,
            ceiling=1.0,
            largest_sample=self._factor,
            binomial=True,
            reason=reason,
        )

    def _guided(self, settings: NetworkSettings, reason: str) -> Plan:
        building = self._building
        batch = math.ceil(TUNING.batch_built_cuts / building) if building else TUNING.batch_samples
        return Plan(
            "zero-variance",
            (SampleStream.of("zero-variance", settings, batch),),
            offset=self._offset,
            ceiling=1.0,
            min_samples=math.ceil(TUNING.least_built_cuts / building) if building else 0,
            reason=reason,
        )

    def _plain(self, settings: NetworkSettings, run: RunContext) -> Plan:
        check = self._short_run(run)
        birnbaum, found = list(self.solved(check).birnbaum), (check.mean, _relative_error(check))
        settings = replace(settings, law="plain", birnbaum=birnbaum, check=found)
        stream = SampleStream.of("zero-variance", settings, TUNING.batch_samples)
        return Plan("zero-variance", (stream,), offset=self._offset, ceiling=1.0)


def with_warning(plan: Plan, tally: Tally) -> Plan | None:
    """The plain form's plan with a warning, once it falls clearly short of the default form."""
    if plan.warnings or not (check := plan.streams[0].read(NetworkSettings).check):
        return None
    value, error = check
    if not value - tally.mean > 3 * math.hypot(value * error, tally.mean * _relative_error(tally)):
        return None
    warning = (
        f"the default form of zero-variance finds about {plan.offset + value:.3g}: the plain form "
        "misses some of many cuts of like weight. Leave out plain=True"
    )
    return replace(plan, warnings=(warning,))


def _relative_error(tally: Tally) -> float:
    """The mean's standard error over the mean, with room for an outcome not yet seen."""
    if not tally.hits:
        return 1.0
    return min(1.0, math.sqrt(tally.relative_variance / tally.samples) + 1 / tally.samples)
