"""Sampling the part of a network that is not solved exactly. The laws are taught in the core."""

from __future__ import annotations

import math
from dataclasses import replace

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Json, Plan, SampleStream
from raresim._engine.tally import Tally
from raresim._networks.graph import Graph, Posed
from raresim._networks.importance_measures import Solved

_LEAST_BUILT_CUTS = 400
"""A run goes on until it has built this many cuts outside the list of the likeliest."""
_BATCH_BUILT_CUTS = 32
_BATCH_SAMPLES = 1024
_PILOT_EVENTS = 2_000_000
_MUCH_BUILDING = 0.25
_COMMON = 0.1
_ENOUGH_HITS = 20
_CHECK_SAMPLES, _CHECK_EVENTS = 20_000, 200_000_000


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

    def plan(self, method: str, settings: Json, run: RunContext) -> Plan:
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

    def solved(self, settings: Json, tally: Tally) -> Solved:
        """What the samples say of the graph."""
        value = tally.mean / self._factor if self._factor else 0.0
        if "birnbaum" in settings:
            return Solved(self.graph, value, settings["birnbaum"])
        critical = (total / tally.samples for total in tally.sums)
        return Solved.from_samples(self.posed, self.graph, value, critical)

    def birnbaum(self, run: RunContext) -> list[float]:
        """The importances from a short run, for a method that gives none itself."""
        return list(self.solved({}, self._short_run(run)).birnbaum)

    def _short_run(self, run: RunContext) -> Tally:
        return run.pilot(self.sampler("guided", run), samples=_CHECK_SAMPLES, events=_CHECK_EVENTS)

    def _crude_is_better(self, run: RunContext) -> bool:
        """Where failure is common, many cuts fail at once, and their weights are heavy-tailed."""
        guided = self.sampler("guided", run)
        if self._building < _MUCH_BUILDING:
            return False
        crude = run.pilot(self.sampler("crude", run), samples=_CHECK_SAMPLES, events=_PILOT_EVENTS)
        if crude.hits >= _COMMON * crude.samples > 0:
            return True
        if crude.hits < _ENOUGH_HITS:
            return False
        cuts = run.pilot(guided, samples=_CHECK_SAMPLES, events=_PILOT_EVENTS)
        return crude.relative_variance * crude.cost < cuts.relative_variance * cuts.cost

    def _crude(self, settings: Json, reason: str = "") -> Plan:
        return Plan(
            "crude",
            (SampleStream("crude", settings | {"law": "crude"}),),
            offset=self._offset,
            ceiling=1.0,
            largest_sample=self._factor,
            binomial=True,
            reason=reason,
        )

    def _guided(self, settings: Json, reason: str) -> Plan:
        building = self._building
        batch = math.ceil(_BATCH_BUILT_CUTS / building) if building else _BATCH_SAMPLES
        return Plan(
            "zero-variance",
            (SampleStream("zero-variance", settings | {"law": "guided"}, batch),),
            offset=self._offset,
            ceiling=1.0,
            min_samples=math.ceil(_LEAST_BUILT_CUTS / building) if building else 0,
            reason=reason,
        )

    def _plain(self, settings: Json, run: RunContext) -> Plan:
        check = self._short_run(run)
        settings = settings | {"law": "plain", "birnbaum": self.solved({}, check).birnbaum}
        settings["check"] = [check.mean, _relative_error(check)]
        stream = SampleStream("zero-variance", settings, _BATCH_SAMPLES)
        return Plan("zero-variance", (stream,), offset=self._offset, ceiling=1.0)


def with_doubt(plan: Plan, tally: Tally) -> Plan | None:
    """The plain form's plan with a warning, once it falls clearly short of the default form."""
    if plan.warnings or "check" not in plan.strands[0].settings:
        return None
    value, error = plan.strands[0].settings["check"]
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
