"""`sample_paths`: how the rare event happens."""

from __future__ import annotations

import math
from typing import Any

from raresim._api.options import Flag, Options, seed_from
from raresim._engine.context import RunContext
from raresim._errors import CutShort, InputError, LimitError, Stopped, UnsupportedError
from raresim._model.expressions import Expr
from raresim._model.model import Builder, Model, data_of
from raresim._model.queries import At, MeanTimeTo, Query, Reach, TimeIn
from raresim._paths.result import SamplePath, SamplePaths
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_design import SampleDesign, sample_design
from raresim._planning.sample_spec import SampleSpec
from raresim._util import validate

MAX_PATHS = 1_000_000


def sample_paths(
    model: Model | Builder,
    query: Query | str,
    count: int = 100,
    *,
    importance: Expr | str | None = None,
    rng: Any = None,
    threads: int | None = None,
    timeout: float | None = None,
    cancel: Flag | None = None,
) -> SamplePaths:
    """`count` paths that reach the query's goal, each with a weight.

    A path ends when the goal, or the query's condition, first holds. For a long-run query it
    starts from its last visit to the model's usual state. Giving an `importance` asks for
    splitting. The other options are as for `estimate`, but a stopped run raises an error.
    """
    if not isinstance(model, Model | Builder):
        raise InputError(f"only a model with events has paths, not a {type(model).__name__}")
    count = validate.whole(count, "count", least=1)
    if count > MAX_PATHS:
        raise LimitError(f"count can be at most {MAX_PATHS:,}, not {count:,}")
    options = Options(rng=rng, threads=threads, timeout=timeout, cancel=cancel)
    if not isinstance(importance, Expr | str | None):
        raise InputError(f"importance must be an expression, or one as text, not {importance!r}")
    asked = CompiledQuery(data_of(model).copy(), query)
    run = RunContext(seed_from(options.seed), options.threads, options.seconds, options.cancelled)
    try:
        paths = _sample(CompiledQuery(asked.model, _first_passage(asked)), importance, count, run)
    except Stopped:
        raise LimitError("the paths were not ready when the run was stopped") from None
    except CutShort:
        raise UnsupportedError("a path did not end. Give the query a time bound") from None
    return SamplePaths(asked.text, tuple(paths), run.seed)


def _first_passage(query: CompiledQuery) -> Query:
    if isinstance(query.original, Reach):
        return query.original
    if isinstance(query.original, At | TimeIn):
        return Reach(query.target, within=query.horizon)
    return MeanTimeTo(query.target)


def _sample(
    query: CompiledQuery, importance: Expr | str | None, count: int, run: RunContext
) -> list[SamplePath]:
    from raresim._paths.trajectories import split_paths, steered_paths

    design = sample_design(query, run)
    if not isinstance(design, SampleDesign):
        if isinstance(query.original, Reach) and design == 0:
            raise UnsupportedError("no path reaches the goal, so there are none to show")
        if design == math.inf:
            raise UnsupportedError(
                "the model may never reach the goal, so its long run has no paths to show. "
                "Ask for the chance of reaching it instead"
            )
        design = SampleDesign(SampleSpec("goal", query.horizon))
    is_whole_path = design.spec.cycle_state is None and isinstance(query.original, MeanTimeTo)
    if is_whole_path and not query.model.is_markov:
        raise UnsupportedError(
            "the model's clocks never start afresh all at once, so its long run has no usual state "
            "for paths to start from. Ask for paths to the goal within a time, or before some "
            "other condition"
        )
    steered = steered_paths(query, design.spec, count, run) if importance is None else None
    return steered or list(split_paths(query, design.spec, importance, count, run))
