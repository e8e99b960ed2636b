"""Paths of a written-out chain, steered to the goal by Doob's transform.

Let h(s) be the chance of the goal from s. A path that weighs each move by h of its target has the
law of those that reach the goal, however rare its single moves are. A deadline is met by
discounting h at some rate, which hurries the path; late paths are dropped. Each weight is the exact
likelihood ratio, so an error in h makes the weights uneven, but not wrong.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raresim import _core
from raresim._engine.context import RunContext
from raresim._errors import LimitError
from raresim._paths.result import FAMILIES, MOST_VALUES, SamplePath
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec

_CHAIN_BYTES = 40 << 20
_MOST_WORK = 2**29
"""Moves visited in finding h. Past it splitting is the better way."""
_SWEEP_OVERHEAD = 4000
_TOLERANCE = 0.01
_PILOT_PATHS = 200
_ON_TIME = 0.3
"""The share of paths that a discount must bring in by the deadline."""
_MOST_DISCOUNTS = 100

Array = NDArray[Any]


class _Draw(NamedTuple):
    """Paths laid end to end: path i has the entries from `bounds[i]` up to `bounds[i + 1]`."""

    bounds: Array
    states: Array
    times: Array
    weights: Array

    @property
    def durations(self) -> Array:
        return np.asarray(self.times[self.bounds[1:] - 1])


def steered_paths(
    query: CompiledQuery, spec: SampleSpec, count: int, run: RunContext
) -> list[SamplePath] | None:
    """None if the chain is too large or too slow to settle, or if no path is found in time."""
    found = query.chain(run, spec.cycle_state, max_bytes=_CHAIN_BYTES)
    if found is None or spec.horizon == 0:
        return None
    chain = _Chain(found, query, spec.cycle_state is not None, run)
    deadline = math.inf if spec.horizon is None else spec.horizon
    if not chain.steer_within(deadline):
        return None
    names = tuple(query.model._variables)
    kept: list[tuple[Array, Array, float]] = []
    tries = entries = 0
    while True:
        draw = chain.draw(count + 1 - len(kept))
        for index, duration in enumerate(draw.durations):
            if duration <= deadline:
                # Counting the tries up to one more path than is kept makes the weights unbiased.
                if len(kept) == count:
                    return [
                        SamplePath(names, times, states, weight / tries, rank % FAMILIES)
                        for rank, (times, states, weight) in enumerate(kept)
                    ]
                span = slice(*draw.bounds[index : index + 2])
                entries += span.stop - span.start
                _check_room(entries * (len(names) + 2))
                states = chain.variables[draw.states[span]]
                kept.append((draw.times[span].copy(), states, float(draw.weights[index])))
            tries += 1


class _Chain:
    def __init__(
        self, chain: _core.Chain, query: CompiledQuery, is_cycle: bool, run: RunContext
    ) -> None:
        initial, (sources, targets, rates, goals, stops, variables) = _core.chain_arrays(chain)
        self._size = size = chain.states
        self.variables = np.frombuffer(variables, np.int32).reshape(size, len(query.initial))
        self._starts, self._start_chances = map(np.array, zip(*initial, strict=True))
        self._sources = np.frombuffer(sources, np.uint32).astype(np.intp)
        self._targets = np.frombuffer(targets, np.uint32).astype(np.intp)
        self._rates = np.frombuffer(rates, np.float64)
        self._is_goal = np.frombuffer(goals, np.bool_)
        self._is_end = self._is_goal | np.frombuffer(stops, np.bool_)
        self._exits = np.bincount(self._sources, self._rates, size)
        self._is_cycle, self._is_discrete = is_cycle, query.model.time == "discrete"
        self._run, self._rng, self._work = run, np.random.default_rng(run.seed), 0

    def steer_within(self, deadline: float) -> bool:
        discount = 1 / deadline
        for _ in range(_MOST_DISCOUNTS):
            if not self._steer(discount):
                return False
            lateness = np.quantile(self.draw(_PILOT_PATHS).durations, _ON_TIME) / deadline
            if lateness <= 1:
                return True
            discount *= min(max(float(lateness), 1.1), 4.0)
        return False

    def _steer(self, discount: float) -> bool:
        """Finds h by sweeps that only add, so that even the least chances keep their digits."""
        paces = self._exits + discount
        chances = self._rates / paces[self._sources]
        h, sweeps = self._is_goal.astype(float), 0
        while True:
            self._run.check()
            sweeps += 1
            self._work += len(chances) + self._size + _SWEEP_OVERHEAD
            if self._work > _MOST_WORK:
                return False
            onward = np.bincount(self._sources, chances * h[self._targets], self._size)
            before, h = h, np.where(self._is_end, h, onward)
            # A slow creep is small in each sweep, so it is judged by what as many more would add.
            if np.all((h - before) * sweeps <= _TOLERANCE * h):
                break
        pulls = chances * h[self._targets]
        onward = np.bincount(self._sources, pulls, self._size)
        # A cycle starts in its own stop state.
        worth = np.where(self._is_goal, 1.0, onward) if self._is_cycle else h
        self._start_worth = worth[self._starts]
        self._total = float(self._start_chances @ self._start_worth)
        useful = pulls > 0
        sources, self._leads = self._sources[useful], self._targets[useful]
        self._ladder = np.concatenate([[0.0], np.cumsum(pulls[useful] / onward[sources])])
        self._rows = np.searchsorted(sources, np.arange(self._size + 1))
        self._ratios = onward[sources] / h[self._leads]
        self._paces, self._discount = paces, discount
        return self._total > 0

    def draw(self, count: int) -> _Draw:
        """All the paths take each step together."""
        rng = self._rng
        shares = self._start_chances * self._start_worth / self._total
        picks = rng.choice(len(shares), count, p=shares)
        weights = self._total / self._start_worth[picks]
        paths, states, times = np.arange(count), self._starts[picks], np.zeros(count)
        steps, entries = [(paths, states, times)], count
        while (going := ~self._is_goal[states]).any():
            self._run.check()
            paths, states, times = paths[going], states[going], times[going]
            first, end = self._rows[states], self._rows[states + 1]
            spots = rng.uniform(self._ladder[first], self._ladder[end])
            moves = np.minimum(np.searchsorted(self._ladder, spots, "right"), end) - 1
            times = times + (1.0 if self._is_discrete else rng.exponential(1 / self._paces[states]))
            states = self._leads[moves]
            weights[paths] *= self._ratios[moves]
            steps.append((paths, states, times))
            entries += len(paths)
            _check_room(6 * entries)
        paths, states, times = map(np.concatenate, zip(*steps, strict=True))
        order = np.argsort(paths, kind="stable")
        bounds = np.searchsorted(paths[order], np.arange(count + 1))
        draw = _Draw(bounds, states[order], times[order], weights)
        growth = math.log1p(self._discount) if self._is_discrete else self._discount
        with np.errstate(over="ignore", divide="ignore"):  # a late path's weight is never used
            return draw._replace(weights=np.exp(np.log(weights) + growth * draw.durations))


def _check_room(values: int) -> None:
    if values > MOST_VALUES:
        raise LimitError("the paths are too long to keep: ask for fewer")
