"""Paths from splitting that keeps each copy's ancestry (rust/core/src/splitting/ancestry.rs).

The importance and thresholds are those that the splitting methods would choose. Paths of one
population may share their beginnings, so they are drawn from many independent ones, the families.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from raresim import _core
from raresim._engine.context import RunContext
from raresim._methods.splitting.importance.choose import choose_importance
from raresim._methods.splitting.setup import SplittingSetup
from raresim._model.encoding import to_json
from raresim._model.expressions import Expr
from raresim._paths.result import FAMILIES, MOST_VALUES, SamplePath
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec

_LEAST_POPULATION = 16


def split_paths(
    query: CompiledQuery,
    spec: SampleSpec,
    importance: Expr | str | None,
    count: int,
    run: RunContext,
) -> Iterator[SamplePath]:
    setup = SplittingSetup(query, spec, choose_importance(query, spec, importance, run))
    thresholds = setup.measure_levels("expected-success", run).thresholds
    families = min(count, FAMILIES)
    sizes = [count // families + (index < count % families) for index in range(families)]
    # With a population in proportion to the levels, the families' weights stay alike.
    population = max(sizes[0], 4 * len(thresholds), _LEAST_POPULATION)
    settings = {"thresholds": thresholds, "size": population, "room": MOST_VALUES // families}
    found = _core.families(run.workers, setup.in_core(run), run.seed, to_json(settings), sizes)
    names = tuple(query.model._variables)
    for family, (weight, lengths, raw_times, raw_states) in enumerate(found):
        times = np.frombuffer(raw_times, np.float64)
        states = np.frombuffer(raw_states, np.int32).reshape(len(times), len(names))
        starts = np.cumsum(lengths)[:-1]
        share = weight / len(lengths) / families
        for when, where in zip(np.split(times, starts), np.split(states, starts), strict=True):
            yield SamplePath(names, when.copy(), where.copy(), share, family)
