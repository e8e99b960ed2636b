"""The resources of one call to `estimate`: its seed, its threads and its time."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from raresim import _core
from raresim._engine.tally import Tally
from raresim._errors import CutShort, Stopped

NO_LIMIT = 2**64 - 1
Batch = tuple[int, int, int]
"""An index, a number of samples, and a limit on events."""

FIRST_PILOT_STREAM = 2**32
_PILOT_BATCHES = 8


class RunContext:
    def __init__(
        self,
        seed: int,
        threads: int,
        timeout: float = math.inf,
        cancelled: Callable[[], bool] = bool,
    ) -> None:
        self.seed = seed
        self.started = time.monotonic()
        self.pilot_events = 0
        """Work spent outside the estimate's own samples. Add to it what `pilot` does not see."""
        self._planning_limit = math.inf
        self.variance_wanted = (0.05 / 1.96) ** 2
        """The relative variance that the estimate is to reach. Plan no harder than that repays."""
        self.timeout = timeout
        deadline = self.started + timeout
        # The workers keep `check`. If it referred to the run, that cycle would never be freed.
        barred: list[type[Exception]] = []
        self._barred = barred

        def check() -> None:
            if barred:
                raise barred[-1]
            if time.monotonic() >= deadline or cancelled():
                raise Stopped

        self.check = check
        """Raises `Stopped` when the run must end. Every call into the workers does it too."""
        self.workers = _core.Workers(threads, check)
        self.last_stream = FIRST_PILOT_STREAM

    @property
    def seconds(self) -> float:
        return time.monotonic() - self.started

    @property
    def planning_budget(self) -> float:
        """The events that planning may still spend. Past them a method raises `CutShort`."""
        return self._planning_limit - self.pilot_events

    @contextmanager
    def planning_within(self, events: float) -> Iterator[None]:
        outer = self._planning_limit
        self._planning_limit = min(outer, self.pilot_events + events)
        try:
            yield
        finally:
            self._planning_limit = outer

    @contextmanager
    def without_workers(self, signal: type[Exception]) -> Iterator[None]:
        """Any call into the workers raises `signal` instead."""
        self._barred.append(signal)
        try:
            yield
        finally:
            self._barred.pop()

    def new_key(self) -> tuple[int, int]:
        """A seed and a stream of random numbers that no other pilot, nor the estimate, has seen."""
        self.last_stream += 1
        return self.seed, self.last_stream

    def sample(
        self,
        sampler: _core.Sampler,
        stream_id: int,
        batches: Sequence[Batch],
        receive: Callable[[Tally], bool],
    ) -> None:
        """Hand the batches' tallies to `receive`, in order, for as long as it returns true."""
        sampler.run(
            self.workers, self.seed, stream_id, batches, lambda sums: receive(Tally.of_batch(sums))
        )

    def pilot(self, sampler: _core.Sampler, *, samples: int = NO_LIMIT, events: int) -> Tally:
        """Samples that stay out of the estimate: that many, or as many as fit in `events`."""
        if self.planning_budget <= 0:
            raise CutShort
        share, extra = divmod(samples, _PILOT_BATCHES)
        sizes = [share + (index < extra) for index in range(_PILOT_BATCHES)]
        allowance = max(1, int(events) // _PILOT_BATCHES)
        # Samples without events must not go on for ever either.
        batches = [(i, min(size, allowance), allowance) for i, size in enumerate(sizes) if size]
        return self.pilot_batches(sampler, batches)

    def pilot_batches(self, sampler: _core.Sampler, batches: Sequence[Batch]) -> Tally:
        total = Tally()

        def receive(tally: Tally) -> bool:
            nonlocal total
            total += tally
            return not tally.endless

        self.sample(sampler, self.new_key()[1], batches, receive)
        self.pilot_events += total.events
        return total
