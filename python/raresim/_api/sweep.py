"""`sweep`: the same queries at every point of a grid of constants."""

from __future__ import annotations

import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from raresim._api.grid import (
    MAX_POINTS,
    Build,
    Point,
    Queries,
    answer_each,
    cases_of,
    file_builder,
    point_fields,
    point_label,
    point_row,
)
from raresim._api.options import Options
from raresim._errors import InputError, RaresimError, RaresimWarning
from raresim._results.estimate import Interrupted
from raresim._util.dataclass_json import dumps
from raresim._util.files import FilePath, file_name, write_whole
from raresim._util.optional import require
from raresim._util.tables import as_csv, as_html, as_text, spelled

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

HEADINGS = ("estimate", "interval", "method", "seconds", "state", "query")


@dataclass(frozen=True, repr=False)
class Sweep:
    """The answers over a grid. Each point has `constants`, `query`, and `estimate` or `error`."""

    _points: tuple[Point, ...]

    def to_dicts(self) -> list[dict[str, Any]]:
        """Each estimate's fields, with `constants` and `error`."""
        return [point_fields(point) for point in self._points]

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with a row for each point, and a column for each constant."""
        pandas = require("pandas", "a data frame")
        rows = [point_row(point) for point in self._points]
        frame = pandas.DataFrame(rows)
        # Beside a failed point's None, pandas would round these to floats.
        for column in ("samples", "events", "seed"):
            if any(row[column] is None for row in rows):
                frame[column] = pandas.Series([row[column] for row in rows], dtype=object)
        return frame

    def to_csv(self, path: FilePath | None = None) -> str:
        """The columns of `to_pandas`, as CSV. It is written to `path`, if given."""
        rows = [point_row(point) for point in self._points]
        return _written(as_csv([*rows[:1], *(row.values() for row in rows)]), path)

    def to_json_lines(self, path: FilePath | None = None) -> str:
        """`to_dicts`, as one JSON object a line. It is written to `path`, if given."""
        return _written("".join(f"{dumps(row)}\n" for row in self.to_dicts()), path)

    def plot(
        self, path: FilePath | None = None, *, x: str | None = None, ax: Axes | None = None
    ) -> Figure:
        """A matplotlib figure of the estimates against the constant `x`, with error bars.

        By default `x` is the constant with most values. The figure is written to `path`, if given.
        """
        from raresim._plots.series import plot_sweep

        return plot_sweep(self._points, self._varied(), path, x, ax)

    def __iter__(self) -> Iterator[Point]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)

    def __getitem__(self, index: int) -> Point:
        return self._points[index]

    def __repr__(self) -> str:
        names = self._varied()
        return as_text([[*names, *HEADINGS], *(cells_of(point, names) for point in self._points)])

    def _repr_html_(self) -> str:
        names = self._varied()
        return as_html([cells_of(point, names) for point in self._points], [*names, *HEADINGS])

    def _varied(self) -> list[str]:
        """The constants that have several values; all of them if none has."""
        names = list(self._points[0].constants) if self._points else []
        varied = [n for n in names if len({spelled(p.constants[n]) for p in self._points}) > 1]
        return varied or names


def sweep(
    model: FilePath | Callable[..., Any],
    query: Queries = None,
    constants: Mapping[str, object] | None = None,
    *,
    properties: FilePath | None = None,
    net: str | None = None,
    **options: Any,
) -> Sweep:
    """Answer a query, or a list of them, for every combination of the constants' values.

    `constants` maps each name to a list of values, or to one. `model` is a file, read as `load`
    reads it, with `properties` and `net`; without a query, the file's own properties are run. Or it
    is a function that takes the constants as keywords, and returns a model or a network, or a pair
    of that and its query. `options` are those of `estimate`, and hold for each point in turn.

    A point that fails is warned of and kept with its error, unless all fail.
    """
    checked, grid = Options(**options), _grid(constants)
    if isinstance(model, str | os.PathLike):
        build = file_builder(model, properties, net)
    elif not callable(model):
        raise InputError(
            "a sweep makes a model for each point, so it takes a file's name or a function of the "
            f"constants, not a {type(model).__name__}"
        )
    elif properties is not None or net is not None:
        raise InputError("properties and net are for a model that is read from a file")
    else:
        build = _function_builder(model)
    points: list[Point] = []
    try:
        answer_each(cases_of(build, query, grid), checked, points.append)
    except KeyboardInterrupt:
        raise Interrupted(Sweep(tuple(points))) from None
    if all(point.error for point in points):
        raise InputError(f"every point of the sweep failed; the first with: {points[0].error}")
    result = Sweep(tuple(points))
    names = result._varied()
    for point in points:
        for text in point.estimate.warnings if point.estimate else [point.error]:
            warnings.warn(f"at {point_label(point, names)}: {text}", RaresimWarning, stacklevel=2)
    return result


def _function_builder(function: Callable[..., Any]) -> Build:
    def build(constants: dict[str, Any]) -> Any:
        try:
            return function(**constants)
        except RaresimError:
            raise
        except Exception as error:
            raise InputError(f"{type(error).__name__}: {error}") from error

    return build


def cells_of(point: Point, names: Iterable[str]) -> list[str]:
    """The named constants, and then the columns of `HEADINGS`."""
    cells, result = [spelled(point.constants[name]) for name in names], point.estimate
    query = point.name or point.query
    if result is None:
        return [*cells, "", "", "", "", "failed", query]
    low, high = result.confidence_interval()
    interval = "" if low == high else f"[{low:.4g}, {high:.4g}]"
    state = "ok" if result.converged else "not converged"
    work = [result.method, f"{result.seconds:.2g}"]
    return [*cells, f"{result.value:.5g}", interval, *work, state, query]


def _grid(constants: Mapping[str, object] | None) -> dict[str, list[Any]]:
    if not isinstance(constants, Mapping) or not constants:
        raise InputError(
            f"constants must map names to values, as in {{'n': [3, 4]}}: {constants!r}"
        )
    grid = {}
    for name, given in constants.items():
        is_one = isinstance(given, str | bytes | Mapping) or getattr(given, "ndim", None) == 0
        many = given if isinstance(given, Iterable) and not is_one else [given]
        values: list[Any] = list(itertools.islice(many, MAX_POINTS + 1))
        if not values:
            raise InputError(f"the constant {name} has no values")
        grid[str(name)] = [v.item() if getattr(v, "ndim", None) == 0 else v for v in values]
    return grid


def _written(text: str, path: FilePath | None) -> str:
    if path is not None:
        write_whole(file_name(path), text.encode())
    return text
