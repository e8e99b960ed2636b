"""What one sample of a query is. `rust/core/src/path/spec.rs` follows it."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Literal

from raresim._engine.plan import Json
from raresim._model.encoding import to_json

State = tuple[int, ...]
Estimand = Literal["goal", "final", "integral", "onsets"]


@dataclass(frozen=True)
class SampleSpec:
    """What one sample is; `rust/core/src/spec.rs` has the meaning of each payoff."""

    payoff: Estimand
    horizon: float | None = None
    cycle_state: State | None = None
    """For a regenerative cycle, the state where it starts and ends."""
    warm_up: float = 0.0
    """Above zero for a window on the steady state, of length `horizon`."""

    def to_settings(self) -> Json:
        state = self.cycle_state
        return asdict(self) | {"cycle_state": None if state is None else list(state)}

    @classmethod
    def from_settings(cls, settings: Json) -> SampleSpec:
        state = settings["cycle_state"]
        return replace(cls(**settings), cycle_state=None if state is None else tuple(state))

    def for_core(self) -> str:
        return to_json(asdict(self) | {"cycle": self.cycle_state is not None})
