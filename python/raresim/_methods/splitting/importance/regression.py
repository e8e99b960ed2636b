"""Learns an importance from pilot paths, where the states are too many to search.

The best importance is the log of what a state is worth: its chance of reaching the goal. States
that enter one level together have the same importance so far, yet some have more descendants at
the levels above than others. A Poisson regression of that worth on the variables, with one
intercept for each level, finds what the importance overlooks: a backlog upstream, or the time
that is left. The correction is added, and the pilot run again on the new levels, until nothing
that matters is left to find.
"""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raresim._engine.context import RunContext
from raresim._engine.plan import Json
from raresim._errors import CutShort, UnsupportedError
from raresim._methods.splitting.importance.choose import Importance
from raresim._methods.splitting.level_pilots import LevelStatistics
from raresim._methods.splitting.setup import SplittingSetup
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._model.model import Model

Array = NDArray[np.float64]

_GAINS = 1.0, 1.0, 0.7, 0.5, 0.4, 0.3
"""The share of each round's correction that is made. The last rounds average out the noise."""
_MOST_FEATURES = 300
_MOST_CODED_FEATURES = 40
_FEW_VALUES = 8
"""A variable with no more values than this may be a code, so each value gets its own weight."""
_STATES = 12_000
_ENTRIES = 300, 2_000
"""The least and the most states kept at one level."""
_DEPTH = 2
_MOST_EVENTS = 1e7
_CREDIT = 0.85
"""How much of a descendant's luck is put down to its ancestor one level below."""
_FAMILY_LEVELS = 4
_SETTLED = 0.2
"""A correction whose spread within a level is less than this, in log worth, is not worth making.
Errors add up over the levels, so a tall ladder is given a smaller margin."""
_TALL = 6
_BOLDEST = 0.8
"""The most spread that one correction may have. A pilot on a poor importance is itself poor, and a
weight that is too large leads the next pilot up the wrong variable."""
_TIME_PARTS = 64


def fitted(setup: SplittingSetup, run: RunContext) -> SplittingSetup:
    """The ground, with its importance corrected by pilots as far as they show it to be wrong."""
    features = _Features(setup)
    if not 0 < len(features.terms) <= _MOST_FEATURES:
        return setup
    fit, best = _Fit(np.zeros(len(features.terms))), setup
    for gain in (*_GAINS, None):
        candidate = SplittingSetup(setup.query, setup.spec, features.importance(fit))
        try:
            statistics = candidate.measure_levels("expected-success", run)
        except UnsupportedError:
            break
        best = candidate
        if gain is None:
            break
        key = "correction", repr(best.to_settings())
        # Kept, so that a plan that was cut short goes on from here.
        improve = partial(_improve, best, statistics, features, fit, run)
        correction = setup.query.cached(key, improve)
        if correction is None:
            break
        fit = fit.then(correction.damped(gain))
    return best


@dataclass(frozen=True)
class _Fit:
    """With E = scale * first importance + weights · features, and u the log of the share of time
    left, the importance is E + u * (per_time + per_time_and_height * E)."""

    weights: Array
    scale: float = 1.0
    per_time: float = 0.0
    per_time_and_height: float = 0.0

    def damped(self, gain: float) -> _Fit:
        """That share of this correction."""
        times = gain * self.per_time, gain * self.per_time_and_height
        return _Fit(gain * self.weights, 1 + gain * (self.scale - 1), *times)

    def then(self, step: _Fit) -> _Fit:
        """The fit that corrects this one by a fit on top of it."""
        return _Fit(
            step.scale * self.weights + step.weights,
            step.scale * self.scale,
            step.scale * self.per_time + step.per_time,
            self.per_time_and_height + step.per_time_and_height,
        )


class _Features:
    """Each is a variable, or whether a variable has one value."""

    def __init__(self, setup: SplittingSetup) -> None:
        self._first = setup.importance
        self._variables = list(setup.query.model._variables.values())
        self.horizon = None if setup.spec.warm_up else setup.spec.horizon
        relevant = _influences(setup.query.model, setup.query.target | setup.query.stop)
        plain: list[tuple[int, int | None]] = []
        coded: list[tuple[int, int | None]] = []
        for index, v in enumerate(self._variables):
            if v.name in relevant:
                plain.append((index, None))
                few = v.high - v.low < _FEW_VALUES
                values = [x for x in range(v.low, v.high + 1) if x != v.init] if few else [None]
                coded += [(index, value) for value in values]
        self.terms = coded if len(coded) <= _MOST_CODED_FEATURES else plain

    def of(self, states: Sequence[Sequence[int]]) -> Array:
        table = np.array(states, dtype=float)
        return np.column_stack(
            [table[:, i] if x is None else table[:, i] == x for i, x in self.terms]
        )

    def log_time_left(self, times: Any) -> Array:
        if not self.horizon:
            return np.zeros(len(times))
        left: Array = np.maximum(1 - np.asarray(times) / self.horizon, 0.5 / _TIME_PARTS)
        return np.log(left)

    def importance(self, fit: _Fit) -> Importance:
        if not (fit.weights.any() or fit.per_time or fit.per_time_and_height):
            return self._first
        assert self._first.expression is not None
        terms: list[Expr] = [_rounded(fit.scale) * self._first.expression]
        for (index, value), weight in zip(self.terms, fit.weights, strict=True):
            if weight:
                variable = ex.as_number(self._variables[index].expr)
                terms.append(_rounded(weight) * (variable if value is None else variable == value))
        timing: tuple[tuple[float, float], ...] = ()
        if self.horizon and (fit.per_time or fit.per_time_and_height):
            middles = (np.arange(_TIME_PARTS) + 0.5) * self.horizon / _TIME_PARTS
            timing = tuple(
                (_rounded(max(0.2, 1 + fit.per_time_and_height * u)), _rounded(fit.per_time * u))
                for u in self.log_time_left(middles)
            )
        return Importance("learned from pilots", ex.total(terms), timing=timing)


def _influences(model: Model, condition: Expr) -> set[str]:
    """The variables that can have any bearing on a condition."""
    needs: dict[str, list[int]] = defaultdict(list)
    reads = []
    for number, event in enumerate(model._events):
        branches = [branch for choices in event.participants for branch in choices]
        parts = [part for b in branches for part in (b.guard, b.weight, *dict(b.updates).values())]
        speed = None if event.clock is None else event.clock.speed
        reads.append(ex.variables_in(*parts, *([] if speed is None else [speed])))
        for name in {name for branch in branches for name, _ in branch.updates}:
            needs[name].append(number)
    found, pending = set[str](), ex.variables_in(condition)
    while pending:
        if (name := pending.pop()) not in found:
            found.add(name)
            for number in needs[name]:
                pending += reads[number]
                reads[number] = []
    return found


def _rounded(value: float) -> float:
    """Few digits, so that the last bits of the linear algebra cannot change a run."""
    return float(f"{value:.4g}")


def _improve(
    setup: SplittingSetup,
    statistics: LevelStatistics,
    features: _Features,
    fit: _Fit,
    run: RunContext,
) -> _Fit | None:
    return _correction(_generations(setup, statistics, run), features, fit)


def _generations(setup: SplittingSetup, statistics: LevelStatistics, run: RunContext) -> list[Json]:
    """The pilot's record; nothing if it would cost too much."""
    main, *levels = statistics.levels
    if len(levels) < 2 or not main.climbs:
        return []
    entries = min(max(_STATES // len(levels), _ENTRIES[0]), _ENTRIES[1])
    shares = [1.2 / level.climbs if 0 < level.climbs < 1 else 2.0 for level in levels]
    cost = main.events / main.climbs + sum(
        s * lv.events for s, lv in zip(shares, levels, strict=True)
    )
    entries = min(entries, int(_MOST_EVENTS / (1 + _DEPTH) / cost))
    if entries < _ENTRIES[0] / 2:
        return []
    if run.planning_budget < entries * cost:
        raise CutShort
    settings = {
        "thresholds": statistics.thresholds,
        "main_trials": math.ceil(entries * max(1 / main.climbs, 1 / 16)),
        "trials": [math.ceil(entries * share) for share in shares],
        "entries": entries,
        "depth": _DEPTH,
        "copy_cost": setup.copy_cost,
        "budget": int(4 * _MOST_EVENTS),
    }
    training_data = setup.in_core(run).training_data
    report = json.loads(
        training_data(run.workers, (run.seed, run.new_stream()), json.dumps(settings))
    )
    run.pilot_events += report["events"] + 100 * entries * len(report["records"])
    generations: list[Json] = report["records"]
    return generations


def _worths(generations: Sequence[Json]) -> list[tuple[Array, float]]:
    """For each level: each entry's worth over the level's mean, and the log of that mean."""
    worths: list[tuple[Array, float]] = []
    above: Json | None = None
    for generation in reversed(generations):
        gains, climbs = np.array(generation["gains"]), np.array(generation["climbs"])
        if above is None:
            # The last level's climbs count as its gain if the pilot got no further.
            worth, log_unit = gains if gains.any() else climbs, 0.0
        else:
            relative, log_unit = worths[-1]
            luck = np.bincount(above["parents"], relative - 1, len(climbs))
            kept_share = len(relative) / (climbs.sum() * generation["trials_each"])
            worth = np.maximum(climbs + _CREDIT * luck / kept_share / generation["trials_each"], 0)
            worth += gains * math.exp(min(-log_unit, 700))
        if worth.any():
            worths.append((worth / worth.mean(), log_unit + math.log(worth.mean())))
            above = generation
    return worths[::-1]


def _correction(generations: Sequence[Json], features: _Features, fit: _Fit) -> _Fit | None:
    """A fit on top of the pilot's importance; none if that is as good as the data can tell."""
    worths = _worths(generations)
    if len(worths) < 2:
        return None
    levels = generations[: len(worths)]
    level = np.repeat(np.arange(len(levels)), [len(g["times"]) for g in levels])
    heights = np.concatenate([g["heights"] for g in levels])
    left = features.log_time_left(np.concatenate([g["times"] for g in levels]))
    columns = features.of([state for g in levels for state in g["variables"]])
    top = heights.max()
    # The old importance is no news, but keeps a jump past a threshold from looking like some.
    table = np.column_stack([columns, left, left * (heights - top), heights])
    worth = np.concatenate([relative for relative, _ in worths])

    family = _families(levels)

    chosen = np.ones(table.shape[1], dtype=bool)
    # About the largest that chance alone gives among so many weights, in standard errors.
    significant = math.sqrt(2 * math.log(len(chosen) + 2))
    # A feature that has been shown to matter need not show it again.
    proven = np.append(fit.weights != 0, [fit.per_time != 0, fit.per_time_and_height != 0, True])
    for _ in range(2):
        weights, errors = np.zeros(len(chosen)), np.ones(len(chosen))
        weights[chosen], errors[chosen] = _poisson_regression(
            table[:, chosen], worth, level, family
        )
        chosen &= proven | (np.abs(weights) > significant * errors)
    weights = np.where(chosen, weights, 0)
    score = table[:, :-1] @ weights[:-1]
    spread = float(np.std(_centred(score[:, None], level, np.ones(len(level)))))
    if spread < _SETTLED * min(1, _TALL / len(levels)):
        return None
    step = min(1.0, _BOLDEST / spread)
    weights, score = step * weights, step * score

    # What the correction leaves of each level's mean worth gives the old importance its scale.
    counts = np.bincount(level)
    rest = np.array([log_mean for _, log_mean in worths]) - np.bincount(level, score) / counts
    scale = float(np.polyfit(np.bincount(level, heights) / counts, rest, 1)[0])
    if not scale > 0:
        return None
    *by_feature, per_time, per_both, _ = weights
    return _Fit(np.array(by_feature), scale, per_time - per_both * top, per_both / scale)


def _centred(table: Array, level: NDArray[np.intp], weights: Array) -> Array:
    """The table, less each level's weighted mean row. Levels come in order."""
    starts = np.flatnonzero(np.diff(level, prepend=-1))
    sums = np.add.reduceat(table * weights[:, None], starts)
    centred: Array = table - (sums / np.add.reduceat(weights, starts)[:, None])[level]
    return centred


def _families(generations: Sequence[Json]) -> NDArray[np.intp]:
    """A number for each entry, shared with its close relatives, whose luck is not independent."""
    numbers: list[NDArray[np.intp]] = []
    for index, generation in enumerate(generations):
        if index % _FAMILY_LEVELS:
            numbers.append(numbers[-1][generation["parents"]])
        else:
            numbers.append(np.arange(len(generation["parents"])) + sum(map(len, numbers)))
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
