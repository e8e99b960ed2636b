"""When to stop, and how many more samples to take before looking again.

Stopping as soon as an interval is narrow favours runs that have not yet met their large samples.
So the sample size must be enough by the variance seen at the look before as well, by a variance
raised for its own uncertainty, and the estimate must rest on enough hits.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from raresim._engine.diagnostics import has_heavy_tail
from raresim._engine.interval import stream_variances, student_quantile, summarise
from raresim._engine.plan import Plan
from raresim._engine.tally import Tally

_TAIL_PATIENCE = 16
_GROWTH = 4
_OVERSHOOT = 1.05


@dataclass(frozen=True)
class Goal:
    """The limits that the user set. Sampling ends at the first one met."""

    rtol: float | None
    samples: int | None
    level: float

    @property
    def relative_variance(self) -> float:
        """What `rtol` asks for. Without one, a guess at what a long run will reach."""
        return ((self.rtol or 0.01) / student_quantile(self.level, math.inf)) ** 2


def samples_needed(plan: Plan, tallies: Sequence[Tally], goal: Goal) -> list[float]:
    """For each stream, the samples that would meet `rtol`, judged from those so far."""
    values = tallies[0]
    variances = stream_variances(plan, tallies)
    if goal.rtol is None or not all(map(math.isfinite, variances)):
        return [math.inf] * len(tallies)
    summary = summarise(plan, tallies)
    if not 0 < summary.sampled < math.inf:
        return [float(plan.min_samples)] * len(tallies)
    tolerance = goal.rtol * (1 + summary.offset / summary.sampled)
    variances[0] *= 1 + math.sqrt(values.variance_of_variance)
    allowed = (tolerance / student_quantile(goal.level, math.inf)) ** 2
    # The cheapest way to that variance takes samples in proportion to sqrt(variance / cost).
    effort = sum(math.sqrt(v * t.cost) for v, t in zip(variances, tallies, strict=True)) / allowed
    needed = [effort * math.sqrt(v / t.cost) for v, t in zip(variances, tallies, strict=True)]
    for_hits = values.samples * plan.min_hits / values.effective_sample_size
    needed[0] = max(needed[0], for_hits, plan.min_samples, plan.min_events / values.cost)
    return needed


def is_precise(plan: Plan, tallies: Sequence[Tally], goal: Goal) -> bool:
    width = summarise(plan, tallies).relative_half_width(goal.level)
    return goal.rtol is not None and width <= goal.rtol


def awaits_tail(plan: Plan, tallies: Sequence[Tally], needed: Sequence[float]) -> bool:
    """Whether to go on in the hope that a heavy tail turns out to have an end."""
    return has_heavy_tail(plan, tallies[0]) and tallies[0].samples < _TAIL_PATIENCE * needed[0]


def next_targets(
    plan: Plan, tallies: Sequence[Tally], needed: Sequence[float], goal: Goal
) -> list[int]:
    """The sample counts at which to look next."""
    counts = [tally.samples for tally in tallies]
    if all(count >= need for count, need in zip(counts, needed, strict=True)):
        # Enough by the variance, yet not done: few samples carry that variance.
        needed = [1.5 * count for count in counts]
    targets = [
        count if count >= need else min(_OVERSHOOT * need, _GROWTH * count)
        for count, need in zip(counts, needed, strict=True)
    ]
    if goal.samples is not None:
        targets[0] = min(targets[0], goal.samples)
    if len(tallies) > 1 and math.isinf(needed[1]):
        targets[1] = min(targets[1], balanced_denominators(plan, tallies, targets[0]))
    return [math.ceil(target) for target in targets]


def balanced_denominators(plan: Plan, tallies: Sequence[Tally], samples: float) -> float:
    """The second stream's best share, beside that many samples of the first."""
    values, denominators = tallies
    of_values, of_denominators = stream_variances(plan, tallies)
    if math.isinf(of_values):
        return denominators.samples
    same_work = samples * values.cost / denominators.cost
    if of_values == 0 or math.isinf(of_denominators):
        return same_work
    best = samples * math.sqrt(of_denominators / of_values * values.cost / denominators.cost)
    return min(best, _GROWTH * same_work)
