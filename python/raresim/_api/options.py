"""The options of a run, checked once. `estimate` says what each means."""

from __future__ import annotations

import inspect
import math
import numbers
import os
from collections.abc import Callable
from typing import Any, Protocol

from raresim._engine.plan import Method
from raresim._engine.stopping import Goal
from raresim._errors import InputError, did_you_mean
from raresim._methods.problem import method_named
from raresim._results.estimate import Estimate, checked_level
from raresim._util import validate
from raresim._util.files import FilePath, file_name

DEFAULT_RTOL = 0.05
PATIENCE_SECONDS = 600.0
_MAX_THREADS = 1024


class Flag(Protocol):
    def is_set(self) -> bool: ...


class Options:
    def __init__(
        self,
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
        **unknown: object,
    ) -> None:
        for name in unknown:
            hint = did_you_mean(name, inspect.signature(Options).parameters)
            hint = "; the seed is called rng" if name == "seed" else hint
            raise InputError(f"there is no option {name!r}{hint}")
        if rtol is None and samples is None and timeout is None:
            rtol = DEFAULT_RTOL
        self.method = method_named(method)
        self.goal = Goal(
            None if rtol is None else _checked_rtol(rtol),
            None if samples is None else validate.whole(samples, "samples", least=1),
            checked_level(confidence_level),
        )
        patience = PATIENCE_SECONDS if samples is None else math.inf
        self.has_timeout = timeout is not None
        self.seconds = patience if timeout is None else validate.positive(timeout, "timeout")
        self.seed = None if rng is None else seed_from(rng)
        self.threads = thread_count(threads)
        self.checkpoint = None if checkpoint is None else file_name(checkpoint)

        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise InputError(
                f"executor is a Dask client or a concurrent.futures executor, not {executor!r}"
            )
        if getattr(executor, "asynchronous", False):
            raise InputError("executor cannot be an asynchronous Dask client")
        if progress is not None and not callable(progress):
            progress = validate.truth(progress, "progress, if it is not a function,")
        if cancel is not None and (isinstance(cancel, type) or not hasattr(cancel, "is_set")):
            raise InputError(f"cancel is a threading.Event, not {cancel!r}")
        self.executor, self.progress = executor, progress
        self.cancelled: Callable[[], bool] = bool if cancel is None else cancel.is_set


def _checked_rtol(rtol: object) -> float:
    share = validate.positive(rtol, "rtol")
    if share > 1:
        raise InputError(f"rtol is a share of the estimate, such as 0.05 for ±5%, not {share:g}")
    return share


def seed_from(rng: Any) -> int:
    """A fresh seed has 53 bits, so that it passes through any JSON reader unharmed."""
    if rng is None:
        return int.from_bytes(os.urandom(8), "little") >> 11
    if isinstance(rng, numbers.Integral) and int(rng) < 0:
        raise InputError(f"a seed must not be negative, but is {rng}")
    if isinstance(rng, numbers.Integral) and int(rng) < 2**128:
        return int(rng)
    import numpy as np

    try:
        return int(np.random.default_rng(rng).integers(2**53))
    except (TypeError, ValueError):
        raise InputError(f"rng must be a seed or a numpy generator, not {rng!r}") from None


def thread_count(threads: int | None) -> int:
    if threads is None:
        has_affinity = hasattr(os, "sched_getaffinity")
        return len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    if validate.whole(threads, "threads", least=1) > _MAX_THREADS:
        raise InputError(f"threads must be at most {_MAX_THREADS}, not {threads}")
    return int(threads)
