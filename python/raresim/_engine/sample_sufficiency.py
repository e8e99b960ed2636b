"""When samples are enough to go by, and when two estimates disagree."""

from __future__ import annotations

import math
from dataclasses import dataclass

from raresim._engine.tally import Tally

# Effective sample sizes. With n of them a mean is known to about 1 / sqrt(n).
FOR_A_COMPARISON = 10
FOR_AN_INTERVAL = 20
FOR_A_VARIANCE = 30
"""From here on a pilot's variance, or an update of cross-entropy, is believed."""
FOR_STOPPING = 100


@dataclass(frozen=True)
class PilotEstimate:
    """What some method's pilot made of the mean of x."""

    method: str
    value: float
    standard_error: float

    @classmethod
    def of(cls, tally: Tally) -> PilotEstimate:
        """From a tally that has hits."""
        relative_variance = min(1.0, tally.relative_variance / tally.samples)
        return cls("", tally.mean, tally.mean * math.sqrt(max(0.0, relative_variance)))

    def exceeds(self, other: PilotEstimate, errors: float = 5, margin: float = 0.05) -> bool:
        """By more than that many standard errors, and than that share. The defaults allow for the
        skewed errors of short pilots."""
        if not 0 < other.value < self.value < math.inf:
            return self.value > other.value
        noise = math.hypot(self.standard_error / self.value, other.standard_error / other.value)
        return self.value / other.value > 1 + max(errors * noise, margin)
