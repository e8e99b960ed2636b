"""The pilots that find thresholds, and what they say of the effort that each level deserves.

Expected success (Budde, D'Argenio and Hartmanns, 2017) measures how often a trial from one
threshold crosses the next, and splits by about the inverse. The adaptive and the sequential pilots
of Budde's thesis (3.3.3 and 4.5.1) put each threshold at a quantile of the highest importance that
short runs reach, from one state or from many.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from operator import mul
from typing import TypeVar

from raresim import _core
from raresim._engine.context import RunContext
from raresim._errors import CutShort, UnsupportedError
from raresim._methods.splitting.settings import ExpectedSuccessPilot, QuantilePilot
from raresim._methods.splitting.tuning import TUNING
from raresim._util.dataclass_json import dumps

_T = TypeVar("_T")
PILOTS = ("expected-success", "adaptive", "sequential")

_ADVICE = "Give an importance that rises in smaller steps towards the goal, or try another method"


@dataclass(frozen=True)
class Level:
    """What one trial from a threshold does, on average, before it falls below it."""

    threshold: float
    """Minus infinity for the level of the main trials."""
    climbs: float
    """Crossings of the next threshold."""
    gain: float
    """What it earns below the next threshold."""
    gain_norm: float
    """The root mean square of that."""
    events: float


@dataclass(frozen=True)
class LevelStatistics:
    levels: tuple[Level, ...]
    events: int
    """What the pilot cost."""

    @property
    def thresholds(self) -> list[float]:
        return [level.threshold for level in self.levels[1:]]

    @property
    def flows(self) -> list[float]:
        """For each threshold, its crossings per main trial if nothing were split."""
        return list(accumulate((level.climbs for level in self.levels[:-1]), mul))

    @property
    def value(self) -> float:
        """The pilot's own rough estimate of a main trial's gain."""
        flows = [1.0, *self.flows]
        return sum(flow * level.gain for flow, level in zip(flows, self.levels, strict=True))

    def deviations(self) -> list[float]:
        """For each level, the standard deviation of a trial's worth, taking climbs as Poisson."""
        worth, deviations = 0.0, []
        for level in reversed(self.levels):
            deviations.append(math.hypot(level.gain_norm, math.sqrt(level.climbs) * worth))
            worth = level.gain + level.climbs * worth
        return deviations[::-1]

    @property
    def least_work_normalised_variance(self) -> float:
        """Relative variance times events, if all entries into a level were worth the same."""
        terms = zip([1.0, *self.flows], self.deviations(), self.levels, strict=True)
        effort = sum(flow * deviation * math.sqrt(lv.events) for flow, deviation, lv in terms)
        return (effort / self.value) ** 2 if self.value else math.inf

    def oversampling(self) -> list[float]:
        """For each threshold, the best product of the splitting factors up to it.

        Trials are best spent in proportion to their standard deviation over the root of their
        cost. Where levels are alike, that makes each factor one over the chance of climbing.
        """
        pairs = zip(self.deviations(), self.levels, strict=True)
        first, *merits = (deviation / math.sqrt(level.events) for deviation, level in pairs)
        return [merit / first for merit in merits]


def chances_between(flows: Sequence[float]) -> list[float]:
    """For each threshold, its crossings per crossing of the one below, but at most 1."""
    pairs = zip([1.0, *flows], flows, strict=False)
    return [min(1.0, upper / lower) if lower else 0.0 for lower, upper in pairs]


def measure_levels(
    in_core: _core.SplittingSetup,
    thresholds: Sequence[float] | str,
    run: RunContext,
    copy_cost: int,
    aim: float,
    successes: int,
) -> LevelStatistics:
    """Measure the levels between given thresholds, or between those that a named pilot finds."""
    given = [] if isinstance(thresholds, str) else list(thresholds)
    if thresholds in ("adaptive", "sequential"):
        runs = max(TUNING.quantile_runs, math.ceil(4 / aim))
        short_runs = QuantilePilot(
            thresholds == "sequential", runs, math.ceil(aim * runs), TUNING.quantile_run_length
        )
        given, _, _ = _pilot(in_core.quantiles, short_runs, run)
    settings = ExpectedSuccessPilot(
        given,
        aim if isinstance(thresholds, str) else None,
        successes,
        copy_cost,
        TUNING.level_patience,
    )
    stages, events, ending = _pilot(in_core.expected_success, settings, run)
    if ending == "Stuck" and not any(stage.gain for stage in stages):
        last = stages[-1]
        start = "the start" if len(stages) == 1 else f"importance {last.threshold:g}"
        raise UnsupportedError(
            f"splitting gets no further than {start}: {last.successes} of {last.trials:,} "
            f"trials from there reached the next level or the goal. The goal may be out of reach. "
            f"{_ADVICE}, such as 'cross-entropy'"
        )
    return LevelStatistics(tuple(map(_level, stages)), events)


def _level(stage: _core.LevelSums) -> Level:
    trials, threshold = stage.trials, stage.threshold
    return Level(
        -math.inf if threshold is None else threshold,
        stage.climbs / trials,
        stage.gain / trials,
        stage.gain_norm / math.sqrt(trials),
        stage.events / trials,
    )


def _pilot(
    call: Callable[[_core.Workers, tuple[tuple[int, int], int], str], tuple[list[_T], int, str]],
    settings: object,
    run: RunContext,
) -> tuple[list[_T], int, str]:
    budget = min(TUNING.pilot_budget, run.planning_budget)
    if budget <= 0:
        raise CutShort
    _, events, ending = report = call(run.workers, (run.new_key(), int(budget)), dumps(settings))
    run.pilot_events += events
    match ending:
        case "OutOfBudget" if budget < TUNING.pilot_budget:
            raise CutShort
        case "OutOfBudget":
            why = f"it had not reached the goal after {events:,} events. {_ADVICE}"
        case "Bottomless":
            why = "the importance keeps rising without meeting the goal. Give one that leads to it"
        case "Endless":
            why = "a path did not end. Give the query a time bound, or try method 'exact'"
        case _:
            return report
    raise UnsupportedError(f"the pilot for splitting failed: {why}")
