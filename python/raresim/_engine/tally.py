"""The sums over a set of samples. They are exact fractions, so merging has no order."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import zip_longest

from raresim import _core

_LARGEST = 32
_ZERO = Fraction(0)


@dataclass(frozen=True)
class Tally:
    """Each sample is a value x, usually zero, and a denominator y, such as a cycle's length."""

    samples: int = 0
    hits: int = 0
    """Samples whose x is not zero."""
    events: int = 0
    exhausted: bool = False
    """Some batch ran out of events."""
    endless: bool = False
    """Some batch met a path that did not end."""
    powers: tuple[Fraction, ...] = (_ZERO,) * 4
    """The sums of x, x², x³ and x⁴."""
    y: Fraction = _ZERO
    yy: Fraction = _ZERO
    xy: Fraction = _ZERO
    largest: tuple[float, ...] = ()
    """The largest values of x, in falling order."""
    sums: tuple[float, ...] = ()
    """Further sums, whose meaning is the sampler's own."""

    @classmethod
    def of_batch(cls, raw: _core.BatchSums) -> Tally:
        """From the Rust tally, whose powers are scaled and shifted."""
        scale, shift, n = Fraction(raw.scale), Fraction(raw.shift), raw.hits
        d1, d2, d3, d4 = map(Fraction, raw.powers)
        powers = (
            scale * (d1 + shift * n),
            scale**2 * (d2 + shift * (2 * d1 + shift * n)),
            scale**3 * (d3 + shift * (3 * d2 + shift * (3 * d1 + shift * n))),
            scale**4 * (d4 + shift * (4 * d3 + shift * (6 * d2 + shift * (4 * d1 + shift * n)))),
        )
        return cls(
            raw.samples,
            raw.hits,
            raw.events,
            raw.exhausted,
            raw.endless,
            powers,
            Fraction(raw.y),
            Fraction(raw.yy),
            scale * Fraction(raw.xy),
            tuple(raw.largest),
            tuple(raw.sums),
        )

    def __add__(self, other: Tally) -> Tally:
        return Tally(
            self.samples + other.samples,
            self.hits + other.hits,
            self.events + other.events,
            self.exhausted or other.exhausted,
            self.endless or other.endless,
            tuple(a + b for a, b in zip(self.powers, other.powers, strict=True)),
            self.y + other.y,
            self.yy + other.yy,
            self.xy + other.xy,
            tuple(sorted(self.largest + other.largest, reverse=True)[:_LARGEST]),
            tuple(a + b for a, b in zip_longest(self.sums, other.sums, fillvalue=0.0)),
        )

    @property
    def mean(self) -> float:
        return float(self.powers[0] / self.samples) if self.samples else math.nan

    @property
    def mean_denominator(self) -> float:
        return float(self.y / self.samples) if self.samples else math.nan

    @property
    def cost(self) -> float:
        """Events per sample, with one more for starting it."""
        return 1 + self.events / max(self.samples, 1)

    @property
    def relative_variance(self) -> float:
        """The variance of one x over its squared mean; infinite until there is a hit."""
        return self._spread(self.powers[1], self.powers[0] ** 2)

    @property
    def denominator_relative_variance(self) -> float:
        return self._spread(self.yy, self.y**2)

    @property
    def relative_covariance(self) -> float:
        return self._spread(self.xy, self.powers[0] * self.y)

    @property
    def effective_sample_size(self) -> float:
        """How many hits of equal size would be as informative."""
        return float(self.powers[0] ** 2 / self.powers[1]) if self.powers[1] else 0.0

    @property
    def variance_of_variance(self) -> float:
        """The relative variance of the estimated variance: near 1 if one sample carries it."""
        if not self.hits:
            return 0.0
        s1, s2, s3, s4 = self.powers
        mean = s1 / self.samples
        second = s2 - mean * s1
        fourth = s4 - mean * (4 * s3 - mean * (6 * s2 - 3 * mean * s1))
        if second <= 0:
            return 0.0
        return max(0.0, float(min(fourth, second**2) / second**2) - 1 / self.samples)

    def _spread(self, products: Fraction, product_of_sums: Fraction) -> float:
        n = self.samples
        if n < 2 or not product_of_sums:
            return math.inf
        return float((n * products / product_of_sums - 1) * n / (n - 1))
