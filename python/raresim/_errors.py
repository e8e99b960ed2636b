"""Everything raresim raises, and where in a file it happened."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

_EXCERPT_WIDTH = 100


class SourceLocation(NamedTuple):
    """A spot in an input file. Lines and columns count from 1; 0 means unknown."""

    file: str
    line: int = 0
    column: int = 0
    text: str = ""
    """The offending text, or the line around it."""

    def __str__(self) -> str:
        return ":".join([self.file, *(str(n) for n in (self.line, self.column) if n)])


def location_in_line(file: str, line: int, column: int, whole_line: str) -> SourceLocation:
    """A place that quotes `whole_line`, or the part near `column` if it is long."""
    start = max(0, column - _EXCERPT_WIDTH // 2) if len(whole_line) > _EXCERPT_WIDTH else 0
    return SourceLocation(file, line, column, whole_line[start : start + _EXCERPT_WIDTH].strip())


class RaresimError(Exception):
    """The base of all raresim's errors. `place` says where in a file, if that is known."""

    def __init__(self, message: str, place: SourceLocation | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.place = place

    def __str__(self) -> str:
        if self.place is None:
            return self.message
        excerpt = f"\n    {self.place.text}" if self.place.text else ""
        return f"{self.place}: {self.message}{excerpt}"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.message, self.place)


class InputError(RaresimError, ValueError):
    """A model, query, file or option is wrong."""


class UnsupportedError(InputError):
    """The input is valid, but raresim, or the chosen method, does not handle it."""


class LimitError(InputError):
    """The input is past one of raresim's stated limits."""


class RaresimWarning(UserWarning):
    """A result should not be trusted as it stands; the text says what to try."""


class Stopped(Exception):
    """Time ran out, or the run was cancelled. It never leaves `estimate`."""


class CutShort(Exception):
    """A pilot used up the events that it was allowed. It never leaves `estimate`."""


@contextmanager
def located(place: Callable[[], SourceLocation]) -> Iterator[None]:
    """Give that place to any error that has none."""
    try:
        yield
    except RaresimError as error:
        error.place = error.place or place()
        raise


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A clause to end a message with, if some known name is near `name`."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    near = difflib.get_close_matches(name.casefold(), by_folded, n=3, cutoff=0.5)
    return f"; did you mean {' or '.join(repr(by_folded[n]) for n in near)}?" if near else ""
