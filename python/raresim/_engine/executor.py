"""Runs batches on a Dask client or a `concurrent.futures` executor.

A task is a few consecutive batches, and returns the tally of each. So the clock may decide how
batches are grouped, and a task may be run twice, without changing the result.
"""

from __future__ import annotations

import functools
import logging
import math
import os
import pickle
import threading
import time
import warnings
import zlib
from collections import deque
from collections.abc import Callable, Sequence
from concurrent import futures
from typing import Any, NamedTuple

from raresim import _core
from raresim._engine.context import Batch, RunContext
from raresim._engine.plan import Problem, SampleStream
from raresim._engine.rounds import LocalRunner
from raresim._engine.tally import Tally
from raresim._errors import RaresimError, RaresimWarning, Stopped

_LONGEST_TASK_SECONDS = 1.0
_SHORTEST_TASK_SECONDS = 0.04
_TASKS_PER_THREAD = 2
"""One to run and one in waiting, so that no worker idles while messages travel."""
_POLL_SECONDS = 0.05
_PROBLEMS_KEPT = 8

_log = logging.getLogger("raresim")


class Outcome(NamedTuple):
    tallies: list[Tally]
    seconds: float
    error: RaresimError | None
    """What the model did wrong in the next batch. It counts only if the run gets that far."""


class RemoteProblem:
    """A problem on its travels. Each process that it reaches keeps one copy, and its samplers."""

    def __init__(self, version: str, token: bytes, packed: bytes) -> None:
        self._contents = version, token, packed
        self._lock = threading.Lock()
        self._problem: Problem | None = None
        self._samplers: dict[bytes, _core.Sampler] = {}
        self.is_abandoned = False
        """It stops tasks in this process only."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, self._contents

    def sampler(self, stream: bytes, run: RunContext) -> _core.Sampler:
        version, _, packed = self._contents
        if version != _core.VERSION:
            raise RaresimError(
                f"a worker has raresim {_core.VERSION}, but the client has {version}"
            )
        with self._lock:
            if self._problem is None:
                self._problem = _unpack(packed)
            if stream not in self._samplers:
                _log.debug("%s: building a sampler in process %d", self._problem.text, os.getpid())
                self._samplers[stream] = self._problem.sampler(_unpack(stream), run)
            return self._samplers[stream]


@functools.lru_cache(maxsize=_PROBLEMS_KEPT)
def _arrived(version: str, token: bytes, packed: bytes) -> RemoteProblem:
    return RemoteProblem(version, token, packed)


def raresim_batches(
    remote: RemoteProblem,
    stream: bytes,
    seed: int,
    stream_id: int,
    batches: Sequence[Batch],
    timeout: float,
) -> Outcome:
    """The task, under the name that Dask's dashboard shows. It uses one thread."""
    run = RunContext(seed, 1, timeout, lambda: remote.is_abandoned)
    tallies: list[Tally] = []

    def receive(tally: Tally) -> bool:
        tallies.append(tally)
        return not (tally.exhausted or tally.endless)

    started, fault = time.monotonic(), None
    try:
        sampler = remote.sampler(stream, run)
        started = time.monotonic()
        run.sample(sampler, stream_id, batches, receive)
    except Stopped:
        pass
    except RaresimError as error:
        fault = error
    return Outcome(tallies, time.monotonic() - started, fault)


class RemoteRunner:
    def __init__(self, executor: Any, problem: Problem, run: RunContext) -> None:
        self._client = executor if hasattr(executor, "get_executor") else None
        self._executor = executor.get_executor(pure=False) if self._client else executor
        self._problem, self._run = problem, run
        self._remote: RemoteProblem | None = None
        self._paces: dict[int, float] = {}
        """Seconds per sample, for each stream."""
        self._stand_in: LocalRunner | None = None

    def __call__(
        self,
        stream: SampleStream,
        stream_id: int,
        batches: Sequence[Batch],
        receive: Callable[[Tally], bool],
    ) -> None:
        if self._stand_in is not None:
            return self._stand_in(stream, stream_id, batches, receive)
        tasks: deque[tuple[futures.Future[Outcome], list[Batch]]] = deque()
        try:
            self._distribute(_pack(stream), stream_id, deque(batches), tasks, receive)
        except futures.BrokenExecutor as error:
            text = f"the executor broke, so the run goes on in this process: {error}"
            warnings.warn(text, RaresimWarning, stacklevel=2)
            self._stand_in = LocalRunner(self._problem, self._run)
        finally:
            for future, _ in tasks:
                future.cancel()

    def close(self) -> None:
        if self._remote is not None:
            self._remote.is_abandoned = True

    def _distribute(
        self,
        stream: bytes,
        stream_id: int,
        waiting: deque[Batch],
        tasks: deque[tuple[futures.Future[Outcome], list[Batch]]],
        receive: Callable[[Tally], bool],
    ) -> None:
        run = self._run
        remote = self._remote = self._remote or RemoteProblem(
            _core.VERSION, os.urandom(16), _pack(self._problem)
        )
        window = _TASKS_PER_THREAD * _attempt(self._count_threads)
        while waiting or tasks:
            run.check()
            running = [future for future, _ in tasks if not future.done()]
            while waiting and len(running) < window:
                share, left = (
                    self._next_share(waiting, stream_id, window),
                    run.timeout - run.seconds,
                )
                # One opaque function, or else Dask would search the arguments for its own objects.
                task = functools.partial(
                    raresim_batches, remote, stream, run.seed, stream_id, share, left
                )
                running.append(_attempt(self._executor.submit, task))
                tasks.append((running[-1], share))
            if not tasks[0][0].done():
                futures.wait(running, _POLL_SECONDS, futures.FIRST_COMPLETED)
            while tasks and tasks[0][0].done():
                future, share = tasks.popleft()
                tallies, seconds, error = _attempt(future.result)
                if not all(map(receive, tallies)):
                    return
                if error is not None:
                    raise error
                if len(tallies) < len(share):
                    return
                self._paces[stream_id] = seconds / sum(size for _, size, _ in share)

    def _next_share(self, waiting: deque[Batch], stream_id: int, window: int) -> list[Batch]:
        """The batches for one task. Tasks shrink as a round ends, so that workers end together."""
        pace = self._paces.get(stream_id, math.inf)
        fair = pace * len(waiting) * waiting[0][1] / window
        allowed = min(max(fair, _SHORTEST_TASK_SECONDS), _LONGEST_TASK_SECONDS)
        share = [waiting.popleft()]
        samples = share[0][1]
        while waiting and (samples + waiting[0][1]) * pace <= allowed:
            share.append(waiting.popleft())
            samples += share[-1][1]
        return share

    def _count_threads(self) -> int:
        """Asked anew in each round, since a cluster can grow."""
        client = self._client or getattr(self._executor, "_client", None)
        if hasattr(client, "nthreads"):
            return max(2, sum(client.nthreads().values()))  # type: ignore[union-attr]
        return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1


def _attempt(call: Callable[..., Any], *arguments: object) -> Any:
    """A call into the executor, whose own errors are of any kind."""
    try:
        return call(*arguments)
    except futures.BrokenExecutor:
        raise
    except Exception as error:
        raise RaresimError(f"the executor failed: {type(error).__name__}: {error}") from error


def _pack(value: object) -> bytes:
    try:
        return zlib.compress(pickle.dumps(value), 1)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise RaresimError(f"the model cannot be sent to the executor: {error}") from error


def _unpack(packed: bytes) -> Any:
    return pickle.loads(zlib.decompress(packed))
