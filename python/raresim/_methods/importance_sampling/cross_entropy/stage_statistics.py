"""What one stage of cross-entropy found, and what it foretells of the rates that it tried.

A hit's size is what it would count for under those rates alone, over the mean. The explorer meets
hits that the rates would almost never draw, so a starved failure mode shows as a share of the mean
whose size is huge, long before any run under those rates could show it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from raresim import _core
from raresim._methods.importance_sampling.tuning import TUNING

Cells = Sequence[tuple[int, _core.CellSums]]
"""The sums of `rust/core/src/methods/importance_sampling/stage_sums.rs`, cell by cell."""

_LARGEST_POWER = 200


@dataclass(frozen=True)
class StageStatistics:
    samples: int
    hits: int
    events: int
    cells: Cells
    effective_sample_size: float = 0.0
    log_mean: float = -math.inf
    sizes: Sequence[tuple[float, float]] = ()
    """From the largest down: a size, and the share of the mean that hits of that size make."""

    @classmethod
    def from_core(
        cls, counts: tuple[int, int, int], bins: dict[int, tuple[float, float]], cells: Cells
    ) -> StageStatistics:
        bins = {power: sums for power, sums in bins.items() if sums[0] > 0}
        if not bins:
            return cls(*counts, cells)
        masses = {power: power + math.log2(weight) for power, (weight, _) in bins.items()}
        top = max(masses.values())
        total = top + math.log2(sum(2 ** (mass - top) for mass in masses.values()))
        mean = total - math.log2(counts[0])
        sizes, squares = [], 0.0
        for power, (weight, square) in sorted(bins.items(), reverse=True):
            share = 2 ** (masses[power] - total)
            sizes.append((2 ** min(power + 0.5 - mean, _LARGEST_POWER), share))
            squares += share**2 * (square / weight / weight if square else 1.0)
        return cls(*counts, cells, 1 / squares, mean * math.log(2), sizes)

    def size_above(self, share: float) -> float:
        """The size that hits making up this share of the mean reach."""
        for size, own in self.sizes:
            share -= own
            if share <= 0:
                return size
        return 1.0

    def second_moment(self, neglected: float | None = None) -> float:
        """The mean square of a sample over its squared mean, with the largest sizes clipped."""
        most = self.size_above(neglected or TUNING.negligible_share)
        return sum(min(size, most) * share for size, share in self.sizes) or math.inf

    @property
    def work(self) -> float:
        """In proportion to the events that a given precision would take."""
        return self.second_moment() * self.events / max(self.samples, 1)

    @property
    def is_lopsided(self) -> bool:
        """Whether the lesser half of the mean carries nearly all the variance."""
        return self.second_moment() > TUNING.lopsided * self.second_moment(0.5)

    @property
    def is_starved(self) -> bool:
        """Whether it does so to a degree that chance does not explain."""
        return self.second_moment() > TUNING.starved * self.second_moment(0.5)

    @property
    def cells_in_use(self) -> int:
        most = max((sums.weight for _, sums in self.cells), default=0.0)
        return sum(sums.weight > most / 100 for _, sums in self.cells)
