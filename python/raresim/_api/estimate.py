"""`estimate`: one query in, one answer out."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from typing import Any

from raresim._api.job import Job
from raresim._api.options import Flag, Options
from raresim._engine.plan import Method, Problem
from raresim._errors import InputError, RaresimWarning
from raresim._methods.problem import ModelProblem
from raresim._model.model import Builder, Model
from raresim._model.queries import Query
from raresim._networks.network import Network
from raresim._results.checkpoint import opened
from raresim._results.estimate import Estimate
from raresim._util.files import FilePath


def estimate(
    model: Model | Builder | Network,
    query: Query | str,
    *,
    method: Method | str = "auto",
    rtol: float | None = None,
    confidence_level: float = 0.95,
    samples: int | None = None,
    timeout: float | None = None,
    rng: Any = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | Callable[[Estimate], object] | None = None,
    checkpoint: FilePath | None = None,
    cancel: Flag | None = None,
) -> Estimate:
    """Answer a query about a model, a builder such as a Petri net, or a network.

    The run stops at the first limit that it meets: `rtol`, the interval's half-width over the
    estimate; a number of `samples`; or `timeout` seconds. With none given it stops at rtol=0.05.
    With neither `samples` nor `timeout` it gives up after ten minutes.

    `method` is a name or a method object. `rng` is a seed, or anything that
    `numpy.random.default_rng` takes. One seed gives one result on any number of `threads`, and on
    any `executor`: a Dask client or a `concurrent.futures` executor, which then takes the samples.
    `progress` is true for a bar on standard error, or a function to call with the estimate so far.

    `checkpoint` names a file that is kept up to date, and from which the same call goes on.
    Setting `cancel`, a `threading.Event`, ends the run with the estimate so far. Ctrl-C raises a
    `KeyboardInterrupt` whose `result` is the estimate so far.
    """
    options = {name: value for name, value in locals().items() if name not in ("model", "query")}
    result = estimate_quietly(model, query, **options)
    for text in result.warnings:
        warnings.warn(text, RaresimWarning, stacklevel=2)
    return result


def estimate_quietly(model: Any, query: Query | str, **options: Any) -> Estimate:
    """As `estimate`, for callers that show the result's warnings themselves."""
    checked, problem = Options(**options), problem_of(model, query)
    with opened(checked.checkpoint) as checkpoint:
        return Job(problem, checked, checkpoint).finish()


def problem_of(model: Any, query: Query | str) -> Problem:
    if isinstance(model, Model | Builder):
        return ModelProblem(model, query)
    if isinstance(model, Network):
        from raresim._networks.problem import NetworkProblem

        return NetworkProblem(model, query)
    hint = "; read a file with rs.load" if isinstance(model, str | os.PathLike) else ""
    raise InputError(f"expected a model or a network, not {type(model).__name__}{hint}")
