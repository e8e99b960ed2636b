"""What one sample of a query is. `rust/core/src/path/spec.rs` follows it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from raresim._util.dataclass_json import SAVED_IF_SET, dumps, saved_as

State = tuple[int, ...]
Ages = tuple[float, ...]
Estimand = Literal["goal", "final", "integral", "onsets"]


@dataclass(frozen=True)
class SampleSpec:
    estimand: Estimand = field(metadata=saved_as("payoff"))
    horizon: float | None = None
    cycle_state: State | None = None
    """For a regenerative cycle, the state where it starts and ends."""
    warm_up: float = 0.0
    """Above zero for a window on the steady state, of length `horizon`."""
    cycle_ages: Ages | None = field(default=None, metadata=SAVED_IF_SET)
    """For a cycle of a model with clocks, the ages that they have where it starts and ends."""

    def for_core(self) -> str:
        own = {"payoff": self.estimand, "horizon": self.horizon, "warm_up": self.warm_up}
        return dumps(own | {"cycle": self.cycle_state is not None})


@dataclass(frozen=True)
class SamplerSettings:
    """What each method's settings begin with. Plans save them, so their keys must stay."""

    spec: SampleSpec = field(metadata=saved_as("walk"))
