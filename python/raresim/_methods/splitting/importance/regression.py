"""Learns an importance from pilot paths, where the states are too many to search.

The best importance is the log of what a state is worth: its chance of reaching the goal. States
that enter one level together have the same importance so far, yet some have more descendants at
the levels above than others. A Poisson regression of that worth on the variables, with one
intercept for each level, finds what the importance overlooks: a backlog upstream, or the time
that is left. The correction is added, and the pilot run again on the new levels, until nothing
that matters is left to find.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raresim import _core
from raresim._engine import costs
from raresim._engine.context import RunContext
from raresim._errors import CutShort, UnsupportedError
from raresim._methods.splitting.importance.choose import Importance
from raresim._methods.splitting.level_pilots import LevelStatistics
from raresim._methods.splitting.settings import TrainingPilot
from raresim._methods.splitting.setup import SplittingSetup
from raresim._methods.splitting.tuning import TUNING
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._planning.compiled_query import CompiledQuery, once_per_query
from raresim._util.dataclass_json import dumps

Array = NDArray[np.float64]


def fitted(setup: SplittingSetup, run: RunContext) -> SplittingSetup:
    """The setup, with its importance corrected by pilots as far as they show it to be wrong."""
    features = _Features(setup)
    if not 0 < len(features.terms) <= TUNING.most_features:
        return setup
    fit, best = _Fit((0.0,) * len(features.terms)), setup
    for gain in (*TUNING.correction_shares, None):
        candidate = SplittingSetup(setup.query, setup.spec, features.importance(fit))
        try:
            statistics = candidate.measure_levels("expected-success", run)
        except UnsupportedError:
            break
        best = candidate
        if gain is None:
            break
        correction = _improve(setup.query, best, statistics, fit, run)
        if correction is None:
            break
        fit = fit.then(correction.damped(gain))
    return best


@dataclass(frozen=True)
class _Fit:
    """With E = scale * first importance + weights · features, and u the log of the share of time
    left, the importance is E + u * (per_time + per_time_and_height * E)."""

    weights: tuple[float, ...]
    scale: float = 1.0
    per_time: float = 0.0
    per_time_and_height: float = 0.0

    def damped(self, gain: float) -> _Fit:
        """That share of this correction."""
        times = gain * self.per_time, gain * self.per_time_and_height
        return _Fit(
            tuple(gain * weight for weight in self.weights), 1 + gain * (self.scale - 1), *times
        )

    def then(self, step: _Fit) -> _Fit:
        """The fit that corrects this one by a fit on top of it."""
        return _Fit(
            tuple(step.scale * np.array(self.weights) + step.weights),
            step.scale * self.scale,
            step.scale * self.per_time + step.per_time,
            self.per_time_and_height + step.per_time_and_height,
        )


class _Features:
    """Each is a variable, or whether a variable has one value."""

    def __init__(self, setup: SplittingSetup) -> None:
        self._first = setup.importance
        self._variables = list(setup.query.model.variables.values())
        self.horizon = None if setup.spec.warm_up else setup.spec.horizon
        relevant = set(
            setup.query.dependencies.cone(ex.variables_in(setup.query.target, setup.query.stop))
        )
        plain: list[tuple[int, int | None]] = []
        coded: list[tuple[int, int | None]] = []
        for index, v in enumerate(self._variables):
            if v.name in relevant:
                plain.append((index, None))
                few = v.high - v.low < TUNING.few_values
                values = [x for x in range(v.low, v.high + 1) if x != v.init] if few else [None]
                coded += [(index, value) for value in values]
        self.terms = coded if len(coded) <= TUNING.most_coded_features else plain

    def of(self, states: Sequence[Sequence[int]]) -> Array:
        table = np.array(states, dtype=float)
        return np.column_stack(
            [table[:, i] if x is None else table[:, i] == x for i, x in self.terms]
        )

    def log_time_left(self, times: Any) -> Array:
        if not self.horizon:
            return np.zeros(len(times))
        left: Array = np.maximum(1 - np.asarray(times) / self.horizon, 0.5 / TUNING.time_parts)
        return np.log(left)

    def importance(self, fit: _Fit) -> Importance:
        if not (any(fit.weights) or fit.per_time or fit.per_time_and_height):
            return self._first
        assert self._first.expression is not None
        terms: list[Expr] = [_rounded(fit.scale) * self._first.expression]
        for (index, value), weight in zip(self.terms, fit.weights, strict=True):
            if weight:
                variable = ex.as_number(self._variables[index].expr)
                terms.append(_rounded(weight) * (variable if value is None else variable == value))
        timing: tuple[tuple[float, float], ...] = ()
        if self.horizon and (fit.per_time or fit.per_time_and_height):
            middles = (np.arange(TUNING.time_parts) + 0.5) * self.horizon / TUNING.time_parts
            timing = tuple(
                (_rounded(max(0.2, 1 + fit.per_time_and_height * u)), _rounded(fit.per_time * u))
                for u in self.log_time_left(middles)
            )
        return Importance("learned from pilots", ex.to_table(ex.total(terms)), timing=timing)


def _rounded(value: float) -> float:
    """Few digits, so that the last bits of the linear algebra cannot change a run."""
    return float(f"{value:.4g}")


@once_per_query
def _improve(
    _: CompiledQuery, setup: SplittingSetup, statistics: LevelStatistics, fit: _Fit, run: RunContext
) -> _Fit | None:
    """It is kept, so that a plan that was cut short goes on from here."""
    return _correction(_training_data(setup, statistics, run), _Features(setup), fit)


def _training_data(
    setup: SplittingSetup, statistics: LevelStatistics, run: RunContext
) -> list[_core.LevelRecord]:
    """The pilot's record; nothing if it would cost too much."""
    main, *levels = statistics.levels
    if len(levels) < 2 or not main.climbs:
        return []
    entries = min(
        max(TUNING.training_states // len(levels), TUNING.training_entries[0]),
        TUNING.training_entries[1],
    )
    shares = [1.2 / level.climbs if 0 < level.climbs < 1 else 2.0 for level in levels]
    cost = main.events / main.climbs + sum(
        s * lv.events for s, lv in zip(shares, levels, strict=True)
    )
    entries = min(entries, int(TUNING.training_events / (1 + TUNING.training_depth) / cost))
    if entries < TUNING.training_entries[0] / 2:
        return []
    if run.planning_budget < entries * cost:
        raise CutShort
    main_trials = math.ceil(entries * max(1 / main.climbs, 1 / 16))
    trials = [math.ceil(entries * share) for share in shares]
    settings = TrainingPilot(
        statistics.thresholds, main_trials, trials, entries, TUNING.training_depth, setup.copy_cost
    )
    limits = run.new_key(), int(4 * TUNING.training_events)
    records, events, _ = setup.in_core(run).training_data(run.workers, limits, dumps(settings))
    run.pilot_events += events + costs.TRAINING_STATE * entries * len(records)
    return records


def _worths(records: Sequence[_core.LevelRecord]) -> list[tuple[Array, float]]:
    """For each level: each entry's worth over the level's mean, and the log of that mean."""
    worths: list[tuple[Array, float]] = []
    above: _core.LevelRecord | None = None
    for record in reversed(records):
        gains, climbs = np.array(record.gains), np.array(record.climbs)
        if above is None:
            # The last level's climbs count as its gain if the pilot got no further.
            worth, log_unit = gains if gains.any() else climbs, 0.0
        else:
            relative, log_unit = worths[-1]
            luck = np.bincount(above.parents, relative - 1, len(climbs))
            kept_share = len(relative) / (climbs.sum() * record.trials_each)
            worth = np.maximum(
                climbs + TUNING.ancestor_credit * luck / kept_share / record.trials_each, 0
            )
            worth += gains * math.exp(min(-log_unit, 700))
        if worth.any():
            worths.append((worth / worth.mean(), log_unit + math.log(worth.mean())))
            above = record
    return worths[::-1]


def _correction(
    records: Sequence[_core.LevelRecord], features: _Features, fit: _Fit
) -> _Fit | None:
    """A fit on top of the pilot's importance; none if that is as good as the data can tell."""
    worths = _worths(records)
    if len(worths) < 2:
        return None
    levels = records[: len(worths)]
    level = np.repeat(np.arange(len(levels)), [len(g.times) for g in levels])
    heights = np.concatenate([g.heights for g in levels])
    left = features.log_time_left(np.concatenate([g.times for g in levels]))
    columns = features.of([state for g in levels for state in g.variables])
    top = heights.max()
    # The old importance is no news, but keeps a jump past a threshold from looking like some.
    table = np.column_stack([columns, left, left * (heights - top), heights])
    worth = np.concatenate([relative for relative, _ in worths])

    family = _families(levels)

    chosen = np.ones(table.shape[1], dtype=bool)
    # About the largest that chance alone gives among so many weights, in standard errors.
    significant = math.sqrt(2 * math.log(len(chosen) + 2))
    # A feature that has been shown to matter need not show it again.
    proven = np.append(
        np.array(fit.weights) != 0, [fit.per_time != 0, fit.per_time_and_height != 0, True]
    )
    for _ in range(2):
        weights, errors = np.zeros(len(chosen)), np.ones(len(chosen))
        weights[chosen], errors[chosen] = _poisson_regression(
            table[:, chosen], worth, level, family
        )
        chosen &= proven | (np.abs(weights) > significant * errors)
    weights = np.where(chosen, weights, 0)
    score = table[:, :-1] @ weights[:-1]
    spread = float(np.std(_centred(score[:, None], level, np.ones(len(level)))))
    if spread < TUNING.least_correction * min(1, TUNING.many_levels / len(levels)):
        return None
    step = min(1.0, TUNING.largest_correction / spread)
    weights, score = step * weights, step * score

    # What the correction leaves of each level's mean worth gives the old importance its scale.
    counts = np.bincount(level)
    rest = np.array([log_mean for _, log_mean in worths]) - np.bincount(level, score) / counts
    scale = float(np.polyfit(np.bincount(level, heights) / counts, rest, 1)[0])
    if not scale > 0:
        return None
    *by_feature, per_time, per_both, _ = weights
    return _Fit(tuple(by_feature), scale, per_time - per_both * top, per_both / scale)


def _centred(table: Array, level: NDArray[np.intp], weights: Array) -> Array:
    """The table, less each level's weighted mean row. Levels come in order."""
    starts = np.flatnonzero(np.diff(level, prepend=-1))
    sums = np.add.reduceat(table * weights[:, None], starts)
    centred: Array = table - (sums / np.add.reduceat(weights, starts)[:, None])[level]
    return centred


def _families(records: Sequence[_core.LevelRecord]) -> NDArray[np.intp]:
    """A number for each entry, shared with its close relatives, whose luck is not independent."""
    numbers: list[NDArray[np.intp]] = []
    for index, record in enumerate(records):
        if index % TUNING.family_levels:
            numbers.append(numbers[-1][record.parents])
        else:
            numbers.append(np.arange(len(record.parents)) + sum(map(len, numbers)))
    return np.concatenate(numbers)


def _poisson_regression(
    table: Array, worth: Array, level: NDArray[np.intp], family: NDArray[np.intp]
) -> tuple[Array, Array]:
    """Weights and their standard errors, by Newton's method, with an intercept for each level."""
    table = _centred(table, level, np.ones(len(level)))
    spread = np.maximum(table.std(axis=0), 1e-9)
    table /= spread
    # The ridge settles what cannot be told apart, such as a variable and the importance itself.
    ridge = 1e-2 * len(level) * np.eye(table.shape[1])
    weights = np.zeros(table.shape[1])
    for _ in range(6):
        expected = np.exp(np.clip(table @ weights, -20, 20))
        expected *= (np.bincount(level) / np.bincount(level, expected))[level]
        centred = _centred(table, level, expected)
        inverse = np.linalg.inv((centred.T * expected) @ centred + ridge)
        step = inverse @ (centred.T @ (worth - expected) - ridge @ weights)
        weights += step / max(1.0, float(np.linalg.norm(step)))
    # The sandwich estimate allows for families. The plain one guards a feature that is seldom seen.
    residuals = worth - expected
    scores = np.column_stack([np.bincount(family, column * residuals) for column in centred.T])
    sandwich = ((scores @ inverse) ** 2).sum(axis=0)
    plain = np.diag(inverse) * np.mean(residuals**2 / expected)
    return weights / spread, np.sqrt(np.maximum(sandwich, plain)) / spread
