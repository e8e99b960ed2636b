"""`compare`: every method that fits, side by side."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from raresim._api.estimate import estimate_quietly, problem_of
from raresim._api.options import DEFAULT_RTOL, seed_from
from raresim._engine.plan import Method
from raresim._errors import InputError, LimitError, RaresimWarning, UnsupportedError
from raresim._methods.problem import method_named
from raresim._model.queries import Query
from raresim._results.estimate import Estimate, Interrupted, basis_of, lies_above
from raresim._util import validate
from raresim._util.files import FilePath
from raresim._util.tables import as_html, as_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SECONDS_EACH = 10.0
_WIDE_LEVEL = 0.997
_COLUMNS = ["method", "estimate", "interval", "seconds", "variance × time", "gain over crude", ""]


@dataclass(frozen=True, repr=False)
class Comparison:
    """The results of several methods on one query. It is a sequence of the estimates."""

    _estimates: tuple[Estimate, ...]
    refusals: dict[str, str]
    """For each method that gave up, why."""

    @property
    def disagreements(self) -> list[tuple[str, str]]:
        """The pairs of methods whose estimates lie further apart than chance allows."""
        pairs = self._disagreeing()
        return [(self._estimates[i].method, self._estimates[j].method) for i, j in pairs]

    def to_dicts(self) -> list[dict[str, Any]]:
        """Each estimate's fields, with `work_normalised_variance`, `gain` and `disagrees_with`.

        The work-normalised variance is the squared relative standard error times the seconds; the
        gain is crude sampling's over the method's, or None if that is not known.
        """
        pairs = self._disagreeing()
        pairs += [(j, i) for i, j in pairs]
        baseline = self._crude_cost()
        rows = []
        for i, result in enumerate(self._estimates):
            cost = _cost(result)
            gain = None if baseline is None or not 0 < cost < math.inf else baseline / cost
            others = [self._estimates[j].method for k, j in pairs if k == i]
            extra = {"work_normalised_variance": cost, "gain": gain, "disagrees_with": others}
            rows.append(result.to_dict() | extra)
        return rows

    def plot(self, path: FilePath | None = None, *, ax: Axes | None = None) -> Figure:
        """A matplotlib figure of each method's interval. It is written to `path`, if given."""
        from raresim._plots.series import plot_comparison

        return plot_comparison(self._estimates, path, ax)

    def __iter__(self) -> Iterator[Estimate]:
        return iter(self._estimates)

    def __len__(self) -> int:
        return len(self._estimates)

    def __getitem__(self, index: int) -> Estimate:
        return self._estimates[index]

    def __repr__(self) -> str:
        table = [_COLUMNS, *map(_cells, self.to_dicts())]
        return "\n".join(
            [as_text(table), *(f"{name}: {why}" for name, why in self.refusals.items())]
        )

    def _repr_html_(self) -> str:
        refused = [[name, why] for name, why in self.refusals.items()]
        return as_html([*map(_cells, self.to_dicts()), *refused], _COLUMNS)

    def _disagreeing(self) -> list[tuple[int, int]]:
        return [
            (i, j)
            for j, second in enumerate(self._estimates)
            for i, first in enumerate(self._estimates[:j])
            if lies_above(first, second, _WIDE_LEVEL) or lies_above(second, first, _WIDE_LEVEL)
        ]

    def _crude_cost(self) -> float | None:
        """Measured if crude sampling met the event, and else projected from its pace."""
        crude = next((result for result in self._estimates if result.method == "crude"), None)
        if crude is None or (state := basis_of(crude).state) is None or not crude.samples:
            return None
        if _cost(crude) < math.inf:
            return _cost(crude)
        known = [result.value for result in self._estimates if result.converged and result.value]
        if not known or not state.plan.binomial:
            return None
        return crude.seconds / crude.samples / max(known)


def compare(
    model: Any, query: Query | str, *, methods: Iterable[Method | str] | None = None, **options: Any
) -> Comparison:
    """Answer the query by each of `methods`, or by every method that fits.

    `options` are those of `estimate`, and hold for each method in turn. Without a `timeout` each
    gets ten seconds. A disagreement between two methods is warned of.
    """
    comparison = compare_quietly(model, query, methods, options)
    for first, second in comparison.disagreements:
        message = f"{first} and {second} disagree; the lower has probably missed a failure mode"
        warnings.warn(message, RaresimWarning, stacklevel=2)
    return comparison


def compare_quietly(
    model: Any, query: Query | str, methods: Iterable[Method | str] | None, options: dict[str, Any]
) -> Comparison:
    options = dict(options)
    if "method" in options:
        raise InputError("compare takes a list of methods, not one method")
    if options.get("checkpoint") is not None:
        raise InputError("a comparison times its methods, so it takes no checkpoint")
    names = problem_of(model, query).fitting_methods() if methods is None else methods
    names = [names] if isinstance(names, str | Method) else validate.listed(names, "methods")
    chosen = [method_named(name) for name in names]
    options["rng"] = seed_from(options.get("rng"))
    if options.get("timeout") is None:
        options["timeout"] = _SECONDS_EACH
        if options.get("samples") is None and options.get("rtol") is None:
            options["rtol"] = DEFAULT_RTOL
    estimates, refusals = [], {}
    for method in chosen:
        try:
            estimates.append(estimate_quietly(model, query, method=method, **options))
        except (UnsupportedError, LimitError) as error:
            refusals[method.name] = str(error)
        except Interrupted as stop:
            raise Interrupted(Comparison((*estimates, stop.result), refusals)) from None
    return Comparison(tuple(estimates), refusals)


def _cost(result: Estimate) -> float:
    if not 0 < result.value < math.inf:
        return math.inf if result.standard_error else 0.0
    return (result.standard_error / result.value) ** 2 * result.seconds


def _cells(row: dict[str, Any]) -> list[str]:
    notes = [] if row["converged"] else ["not converged"]
    if row["disagrees_with"]:
        notes.append(f"DISAGREES with {', '.join(row['disagrees_with'])}")
    return [
        row["method"],
        f"{row['value']:.5g}",
        f"[{row['low']:.4g}, {row['high']:.4g}]",
        f"{row['seconds']:.2g}",
        f"{row['work_normalised_variance']:.2g}",
        "" if row["gain"] is None else f"{row['gain']:.2g}",
        "; ".join(notes),
    ]
