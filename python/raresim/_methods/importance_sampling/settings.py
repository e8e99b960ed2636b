"""What the samplers of `rust/core/src/methods/importance_sampling/` are built from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from raresim._planning.sample_spec import SamplerSettings

LEVELS = 8
STANDINGS = 3


@dataclass(frozen=True)
class Contexts:
    """A coarse view of the state; `contexts.rs` says what each field means."""

    parts: list[list[tuple[int, int]]]
    rest: list[tuple[int, int]]
    part_of: list[int]
    stirs: list[bool]

    @classmethod
    def single(cls, transitions: int) -> Contexts:
        """For rates that do not depend on the state."""
        return cls([], [], [0] * transitions, [False] * transitions)

    @property
    def count(self) -> int:
        return LEVELS * STANDINGS if self.parts else 1


@dataclass(frozen=True)
class Rates:
    contexts: Contexts
    factors: list[float]


@dataclass(frozen=True)
class Biasing:
    is_failure: list[bool]
    balanced: bool
    factors: list[float]
    bias: float


@dataclass(frozen=True)
class Weighing:
    until_hit: bool
    at_end: bool = False
    forced: int = 0


@dataclass(frozen=True)
class ChangeOfMeasure:
    rule: dict[Literal["rates", "biasing"], Rates | Biasing]
    immediate: bool
    weighing: Weighing


@dataclass(frozen=True)
class ISSettings(SamplerSettings):
    core: ChangeOfMeasure
    nominal: dict[str, float] | None = None
    """The model's own rates, so that a later run can start from these factors on another model."""
