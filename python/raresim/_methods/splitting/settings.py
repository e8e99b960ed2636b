"""What the samplers and pilots of `rust/core/src/methods/splitting/` are built from.

The structures there say what each field means.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from raresim._methods.splitting.importance.choose import Importance
from raresim._planning.sample_spec import SamplerSettings


@dataclass(frozen=True)
class RestartEngine:
    thresholds: list[float]
    splitting: list[float]
    prolong: int
    sample_limit: int


@dataclass(frozen=True)
class Forecast:
    """A pilot's entries into each level, per main trial, and that pilot's size."""

    entries: list[float]
    successes: int


@dataclass(frozen=True)
class RestartSettings(SamplerSettings):
    importance: Importance
    engine: RestartEngine
    forecast: Forecast | None = None
    """None if the user gave the factors."""


@dataclass(frozen=True)
class PopulationEngine:
    thresholds: list[float]
    main_trials: int
    scheme: dict[Literal["efforts", "paths"], list[int] | int]


@dataclass(frozen=True)
class PopulationSettings(SamplerSettings):
    importance: Importance
    engine: PopulationEngine


@dataclass(frozen=True)
class QuantilePilot:
    sequential: bool
    runs: int
    survivors: int
    length: int


@dataclass(frozen=True)
class ExpectedSuccessPilot:
    given: Sequence[float]
    aim: float | None
    successes: int
    copy_cost: int
    patience: int


@dataclass(frozen=True)
class TrainingPilot:
    thresholds: list[float]
    main_trials: int
    trials: list[int]
    entries: int
    depth: int
    copy_cost: int
