"""A file that holds the state of some runs, in the order in which they are made."""

from __future__ import annotations

import logging
import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager

from raresim._errors import InputError, SourceLocation
from raresim._results import file_format
from raresim._results.estimate import Estimate, from_record, to_record
from raresim._util.dataclass_json import dumps
from raresim._util.files import sole_use, write_whole

_LEAST_SECONDS = 3.0
_REST_PER_WORK = 100
"""The pause between writes, over the time that one takes. It bounds their cost on a slow disk."""

_log = logging.getLogger("raresim")


class CheckpointError(InputError):
    """It ends a whole series of runs, since the others would write to the same file."""


class Checkpoint:
    def __init__(self, name: str) -> None:
        self._name = name
        if os.path.exists(name) and not os.path.isfile(name):
            raise InputError("a checkpoint must be a plain file", SourceLocation(name))
        self._saved: list[Estimate | None] = []
        if os.path.exists(name):
            self._saved = file_format.load_runs(name, [file_format.CHECKPOINT], from_record)
        self._texts = [dumps(run and to_record(run)) for run in self._saved]
        self._has_news = False
        self._next_write = -math.inf

    def resume(self, slot: int, question: str, recipe: str, seed: int | None) -> Estimate | None:
        """The run in that place, if there is one. It must be the run asked for."""
        saved = self._saved[slot] if slot < len(self._saved) else None
        if saved is None:
            return None
        if saved._basis.question != question:
            fault = f"another model or query, or other constants ({saved.query[:200]})"
        elif saved._basis.recipe != recipe:
            fault = f"method {saved._basis.recipe}, not {recipe}"
        elif seed not in (None, saved.seed):
            fault = f"seed {saved.seed}, not {seed}"
        else:
            return saved
        message = f"this checkpoint is of {fault}. Name another file, or delete this one"
        raise CheckpointError(message, SourceLocation(self._name))

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._next_write

    def put(self, slot: int, result: Estimate) -> None:
        """Keep a run's state. It is written now if that is due, and else with the next."""
        started = time.monotonic()
        self._texts += ["null"] * (slot + 1 - len(self._texts))
        self._texts[slot], self._has_news = dumps(to_record(result)), True
        if self.is_due:
            self.flush()
            now = time.monotonic()
            self._next_write = now + max(_LEAST_SECONDS, _REST_PER_WORK * (now - started))

    def flush(self) -> None:
        if not self._has_news:
            return
        try:
            write_whole(self._name, file_format.checkpoint_text(self._texts).encode())
        except InputError as error:
            raise CheckpointError(error.message, error.place) from None
        self._has_news = False
        _log.debug("wrote the checkpoint %s", self._name)


@contextmanager
def opened(name: str | None) -> Iterator[Checkpoint | None]:
    """The checkpoint of that name, if any, for this caller alone."""
    if name is None:
        yield None
        return
    with sole_use(name):
        checkpoint = Checkpoint(name)
        try:
            yield checkpoint
        finally:
            checkpoint.flush()
