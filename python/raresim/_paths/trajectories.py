"""Paths to the goal: steered there by the zero-variance sampler, or found by splitting."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import cycle, repeat

import numpy as np

from raresim import _core
from raresim._engine.context import RunContext
from raresim._errors import CutShort, LimitError
from raresim._methods.splitting.importance.choose import choose_importance
from raresim._methods.splitting.setup import SplittingSetup
from raresim._model.expressions import Expr
from raresim._paths.result import SamplePath
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec
from raresim._planning.value_approximation import Tuner
from raresim._planning.weight_windows import tune
from raresim._util.dataclass_json import dumps

_FAMILIES = 32
_MOST_VALUES = 2**27
"""Of four bytes each, in all the paths together."""
_SEARCH_EVENTS = 5e7
_LEAST_POPULATION = 16


@dataclass(frozen=True)
class _FamilySettings:
    thresholds: list[float]
    size: int
    room: int


def steered_paths(
    query: CompiledQuery, spec: SampleSpec, count: int, run: RunContext
) -> list[SamplePath]:
    """Independent paths; none if they cannot be steered well."""
    try:
        with run.planning_within(_SEARCH_EVENTS):
            steering = None if spec.horizon == 0 else _steering(query, spec, run)
    except (CutShort, LimitError):
        return []
    if steering is None:
        return []
    packed = steering.trajectories(run.workers, run.seed, (count, _MOST_VALUES))
    return list(_unpacked(query, packed, 1.0, cycle(range(_FAMILIES))))


def _steering(
    query: CompiledQuery, spec: SampleSpec, run: RunContext
) -> _core.ValueApproximation | _core.WeightWindows | None:
    if not query.model.is_markov:
        return tune(query, spec, run).windows
    trial = Tuner(query, spec, run, None).best()
    return trial.approximation if trial.confirmed and not trial.is_decided else None


def split_paths(
    query: CompiledQuery,
    spec: SampleSpec,
    importance: Expr | str | None,
    count: int,
    run: RunContext,
) -> Iterator[SamplePath]:
    """Paths of one population may share their beginnings, so they come from many: the families."""
    setup = SplittingSetup(query, spec, choose_importance(query, spec, importance, run))
    thresholds = setup.measure_levels("expected-success", run).thresholds
    families = min(count, _FAMILIES)
    sizes = [count // families + (index < count % families) for index in range(families)]
    # With a population in proportion to the levels, the families' weights stay alike.
    population = max(sizes[0], 4 * len(thresholds), _LEAST_POPULATION)
    settings = dumps(_FamilySettings(thresholds, population, _MOST_VALUES // families))
    found = setup.in_core(run).trajectories(run.workers, run.seed, settings, sizes)
    for family, packed in enumerate(found):
        yield from _unpacked(query, packed, 1 / families, repeat(family))


def _unpacked(
    query: CompiledQuery,
    packed: tuple[list[float], list[int], bytes, bytes],
    share: float,
    families: Iterable[int],
) -> Iterator[SamplePath]:
    names, (weights, ends, raw_times, raw_states) = tuple(query.model.variables), packed
    times = np.frombuffer(raw_times, np.float64)
    states = np.frombuffer(raw_states, np.int32).reshape(len(times), len(names))
    for start, end, weight, family in zip([0, *ends], ends, weights, families, strict=False):
        when, where = times[start:end].copy(), states[start:end].copy()
        yield SamplePath(names, when, where, share * weight, family)
