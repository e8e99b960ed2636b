"""What the commands print, and how they exit."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from enum import IntEnum

from raresim._api.compare import Comparison
from raresim._api.grid import Point, point_fields, point_label, point_row
from raresim._api.sweep import HEADINGS, cells_of
from raresim._model.data import Property
from raresim._results.estimate import Estimate, answer_text, work_text
from raresim._util.dataclass_json import dumps
from raresim._util.tables import as_csv, printable, spelled

_WIDTHS = (11, 24, 14, 7, 16)


class Status(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    IMPRECISE = 3
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def print_error(error: object) -> None:
    print(printable(f"raresim: error: {error}"), file=sys.stderr, flush=True)


def print_warning(message: Warning | str, *_: object) -> None:
    """In place of `warnings.showwarning`, which would point at a line of our own source."""
    print(printable(f"raresim: warning: {message}"), file=sys.stderr, flush=True)


def print_result(result: Estimate, name: str | None, *, as_json: bool) -> None:
    if as_json:
        print(dumps(result.to_dict() | ({} if name is None else {"name": name})), flush=True)
        return
    lines = [
        _heading(result.query, name),
        f"  {answer_text(result)}",
        f"  {result.method}: {work_text(result)}",
        *([f"  chosen because: {result.reason}"] if result.reason else []),
        *(f"  warning: {warning}" for warning in result.warnings),
    ]
    print(printable("\n".join(lines)), flush=True)


def print_comparison(comparison: Comparison, question: Property, *, as_json: bool) -> None:
    if not as_json:
        print(printable(f"{_heading(question.text, question.name)}\n{comparison!r}"), flush=True)
        return
    name = {} if question.name is None else {"name": question.name}
    for row in comparison.to_dicts():
        print(dumps(row | {"query": question.text} | name), flush=True)
    for method, why in comparison.refusals.items():
        print_warning(f"{method} gave no estimate: {why}")


def _heading(query: str, name: str | None) -> str:
    return query if name in (None, query) else f'"{name}": {query}'


class Printer:
    """Prints each point at once, so that a later Ctrl-C or kill loses nothing."""

    def __init__(self, style: str, grid: Mapping[str, Sequence[object]] | None) -> None:
        """`style` is "text", "json" or "csv". `grid` is that of a sweep."""
        self._style, self._is_sweep = style, grid is not None
        self._widths = {
            name: max(len(name), *(len(spelled(value)) for value in values))
            for name, values in (grid or {}).items()
            if len(values) > 1
        }
        self._has_begun = False
        self._errors: set[str] = set()

    def show(self, point: Point) -> None:
        if point.error is not None and point.error not in self._errors:
            self._errors.add(point.error)
            where = point_label(point, self._widths)
            print_error(f"at {where}: {point.error}" if where else point.error)
        if self._style == "csv":
            row = point_row(point)
            header = "" if self._has_begun else as_csv([row])
            print(header + as_csv([row.values()]), end="", flush=True)
        elif self._is_sweep and self._style == "json":
            print(dumps(point_fields(point)), flush=True)
        elif self._is_sweep:
            if not self._has_begun:
                self._print_row([*self._widths, *HEADINGS])
            self._print_row(cells_of(point, self._widths))
            for text in point.estimate.warnings if point.estimate else ():
                print_warning(f"at {point_label(point, self._widths)}: {text}")
        elif point.estimate is not None:
            print_result(point.estimate, point.name, as_json=self._style == "json")
        self._has_begun = True

    def _print_row(self, cells: Sequence[str]) -> None:
        widths = [*self._widths.values(), *_WIDTHS, 0]
        print(printable("  ".join(map(str.ljust, cells, widths))), flush=True)
