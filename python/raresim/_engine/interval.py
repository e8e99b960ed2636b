"""From tallies to a value, a standard error and a confidence interval."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from statistics import NormalDist

from raresim._engine.plan import Plan
from raresim._engine.tally import Tally

# n samples miss an outcome of chance 3/n one time in twenty. As a standard error that is 1.5/n.
_UNSEEN_OUTCOMES = 1.5


@dataclass(frozen=True)
class Summary:
    """An estimate of the form `offset + sampled`, with what its interval needs."""

    offset: float
    sampled: float = 0.0
    standard_error: float = 0.0
    freedom: float = math.inf
    """Degrees of freedom: few when a few samples carry the variance."""
    ceiling: float = math.inf
    counts: tuple[int, int, float] | None = None
    """Hits, samples and the worth of one hit, if the interval comes from the binomial law."""
    inverse: bool = False
    """The binomial chance divides the worth instead of multiplying it."""

    @property
    def value(self) -> float:
        return min(self.offset + self.sampled, self.ceiling)

    def interval(self, level: float) -> tuple[float, float]:
        if self.counts is not None:
            hits, samples, worth = self.counts
            low, high = _clopper_pearson(hits, samples, level)
            if self.inverse:
                low, high = worth / high, math.inf
            else:
                low, high = low and low * worth, high * worth
        elif math.isfinite(self.standard_error):
            margin = student_quantile(level, self.freedom) * self.standard_error
            low, high = max(0.0, self.sampled - margin), self.sampled + margin
        else:
            low, high = 0.0, math.inf
        return min(self.offset + low, self.ceiling), min(self.offset + high, self.ceiling)

    def relative_half_width(self, level: float) -> float:
        low, high = self.interval(level)
        if low == high:
            return 0.0
        return (high - low) / 2 / self.value if 0 < self.value < math.inf else math.inf


def summarise(plan: Plan, tallies: Sequence[Tally]) -> Summary:
    if not plan.streams:
        return Summary(plan.offset)
    values, denominators = tallies[0], tallies[-1]
    offset, ceiling = plan.offset, plan.ceiling
    if min(values.samples, denominators.samples) == 0:
        return Summary(offset, math.nan, math.inf, ceiling=ceiling)
    denominator = 1.0 if plan.form == "mean" else denominators.mean_denominator
    if _is_share(plan, tallies):
        denominator = _mean_outside(denominators) + values.mean
    inverse = plan.form == "inverse"
    if inverse and plan.binomial and values.hits < values.samples:
        # These samples are whole paths, and one has ended for good short of the goal.
        return Summary(math.inf)
    if inverse:
        sampled = denominator / values.mean if values.mean else math.inf
    else:
        sampled = values.mean / denominator if denominator else math.nan
    if values.endless or denominators.endless or math.isnan(sampled):
        return Summary(offset, sampled, math.inf, ceiling=ceiling)
    if not values.hits:
        worth = denominator / plan.largest_sample if inverse else plan.largest_sample / denominator
        counts = (0, values.samples, worth)
        return Summary(offset, sampled, math.inf, math.inf, ceiling, counts, inverse)
    if inverse and not denominators.y and denominators.events:
        # The reward was never earned, which does not show that it cannot be.
        return Summary(offset, sampled, math.inf, ceiling=ceiling)
    if plan.binomial and not inverse:
        error = sampled * math.sqrt(1 / values.hits - 1 / values.samples)
        counts = (values.hits, values.samples, plan.largest_sample)
        return Summary(offset, sampled, error, math.inf, ceiling, counts)

    seen = sum(v / t.samples for v, t in zip(stream_variances(plan, tallies), tallies, strict=True))
    unseen = _UNSEEN_OUTCOMES * max(1.0, plan.unseen / values.mean) / values.samples
    variance = seen + unseen**2
    if not math.isfinite(variance):
        return Summary(offset, sampled, math.inf, ceiling=ceiling)
    # Satterthwaite's degrees of freedom, from how uncertain the variance itself is.
    share = min(1.0, values.relative_variance / values.samples / variance)
    doubt = values.variance_of_variance * share**2
    freedom = min(values.samples - 1, 2 / doubt if doubt > 0 else math.inf)
    return Summary(offset, sampled, sampled * math.sqrt(variance), freedom, ceiling)


def stream_variances(plan: Plan, tallies: Sequence[Tally]) -> list[float]:
    """What one sample of each stream adds to the relative variance, by the delta method."""
    values, denominators = tallies[0], tallies[-1]
    if plan.form == "mean" or not denominators.y:
        variances = [values.relative_variance] + [0.0] * (len(tallies) - 1)
    elif _is_share(plan, tallies) and values.hits and denominators.samples > 1:
        outside, n = _mean_outside(denominators), denominators.samples
        denominator = Fraction(outside + values.mean)
        squares = (
            denominators.yy
            - 2 * denominators.xy
            + denominators.powers[1]
            - n * Fraction(outside) ** 2
        )
        weight = max(float(Fraction(outside) / denominator) ** 2, sys.float_info.min)
        variances = [values.relative_variance * weight, float(squares / (n - 1) / denominator**2)]
    elif len(tallies) > 1 or math.isinf(values.relative_variance):
        variances = [values.relative_variance, denominators.denominator_relative_variance][
            : len(tallies)
        ]
    else:
        spread = values.relative_variance + values.denominator_relative_variance
        variances = [spread - 2 * values.relative_covariance]
    return [max(0.0, variance) for variance in variances]


def _is_share(plan: Plan, tallies: Sequence[Tally]) -> bool:
    """Whether x is the part of the time y in which a condition holds, and has its own stream.

    Crude cycles miss the long stays in a rare condition. So they give only the time outside it,
    and the length of a cycle is that plus x.
    """
    return plan.form == "ratio" and plan.ceiling == 1 and len(tallies) > 1


def _mean_outside(denominators: Tally) -> float:
    return max(0.0, float((denominators.y - denominators.powers[0]) / denominators.samples))


def student_quantile(level: float, freedom: float) -> float:
    """The half-width of a central interval of Student's law."""
    z = NormalDist().inv_cdf(0.5 + level / 2)
    if freedom < max(4, 2 * z * z):
        from scipy.special import stdtrit

        return float(stdtrit(max(freedom, 1.0), 0.5 + level / 2))
    # Fisher's expansion is good to four digits here, and saves importing scipy.
    first = (z**3 + z) / 4
    second = (5 * z**5 + 16 * z**3 + 3 * z) / 96
    third = (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384
    return z + (first + (second + third / freedom) / freedom) / freedom


def _clopper_pearson(hits: int, samples: int, level: float) -> tuple[float, float]:
    tail = (1 - level) / 2
    if hits == 0:
        return 0.0, -math.expm1(math.log(tail) / samples)
    if hits == samples:
        return tail ** (1 / samples), 1.0
    from scipy.special import betaincinv

    low = betaincinv(hits, samples - hits + 1, tail)
    return float(low), float(betaincinv(hits + 1, samples - hits, 1 - tail))
