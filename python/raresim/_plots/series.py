"""Pictures of many answers: a sweep, a comparison, and sample paths."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from raresim._api.grid import Point, point_label
from raresim._errors import InputError, did_you_mean
from raresim._model.expressions import Expr
from raresim._paths.result import SamplePaths
from raresim._plots.canvas import (
    ALARM,
    MAIN,
    axes_or_new,
    dress,
    finished,
    is_wide,
    literal,
    new_figure,
)
from raresim._results.estimate import Estimate
from raresim._util.files import FilePath
from raresim._util.tables import spelled
from raresim._util.validate import listed

_MOST_NAMED = 12
_PATHS_SHOWN = 30
_VARIABLES_SHOWN = 4


def plot_sweep(
    points: Sequence[Point], names: list[str], path: FilePath | None, x: str | None, ax: Axes | None
) -> Figure:
    if not any(point.estimate for point in points):
        raise InputError("the sweep has no estimates to draw")
    if x is None:
        x = max(names, key=lambda name: len({spelled(p.constants[name]) for p in points}))
    elif not isinstance(x, str) or x not in points[0].constants:
        raise InputError(f"the sweep has no constant {x!r}{did_you_mean(str(x), names)}")
    ax = axes_or_new(ax)
    places = _place_along(ax, [point.constants[x] for point in points])
    series: dict[tuple[int, str], list[tuple[float, Estimate]]] = {}
    # A query's text may change with the constants, so it is known by its rank at its point.
    queries: dict[int, dict[str, None]] = {}
    rank = 0
    for index, point in enumerate(points):
        rank = rank + 1 if index and point.constants is points[index - 1].constants else 0
        if point.estimate:
            queries.setdefault(rank, {})[point.name or point.query] = None
            others = point_label(point, [name for name in names if name != x])
            series.setdefault((rank, others), []).append((places[index], point.estimate))
    titles = {k: next(iter(texts)) + ", …" * (len(texts) > 1) for k, texts in queries.items()}

    handles = []
    for number, ((rank, others), rows) in enumerate(series.items()):
        color = f"C{number % 10}"
        _draw_series(ax, sorted(rows, key=lambda row: row[0]), color)
        label = ", ".join(filter(None, [titles[rank] if len(titles) > 1 else "", others]))
        if label and number < _MOST_NAMED:
            handles.append(Line2D([], [], color=color, marker="o", label=" " + literal(label, 50)))
    results = [result for rows in series.values() for _, result in rows]
    if any(result.value > 0 and not result.converged for result in results):
        handles.append(
            Line2D([], [], color="k", marker="o", mfc="w", ls="", label=" not converged")
        )
    if any(map(_is_bound, results)):
        handles.append(Line2D([], [], color="k", marker="v", ls="", label=" upper bound"))
    if any(0 < result.confidence_interval().high < math.inf for result in results):
        ax.set_yscale("log")
    title = literal(next(iter(titles.values())), 60, 2) if len(titles) == 1 else ""
    dress(
        ax, title, literal(x), f"estimate, with its {100 * results[0].confidence_level:g}% interval"
    )
    if handles:
        ax.legend(handles=handles, frameon=False, fontsize="small")
    return finished(ax, path)


def _place_along(ax: Axes, values: list[Any]) -> list[float]:
    """Sets up the horizontal axis, and gives each value's place on it."""
    if not all(isinstance(v, numbers.Real) and not isinstance(v, bool) for v in values):
        ranks = {text: rank for rank, text in enumerate(dict.fromkeys(map(spelled, values)))}
        ax.set_xticks(range(len(ranks)), [literal(text, 16) for text in ranks])
        return [ranks[spelled(value)] for value in values]
    distinct = sorted(set(values))
    gaps = [after - before for before, after in pairwise(distinct)]
    if is_wide(distinct, 10) and (len(gaps) == 1 or max(gaps) > 2 * min(gaps)):
        ax.set_xscale("log")
    elif all(value % 1 == 0 for value in distinct):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return [float(value) for value in values]


def _is_bound(result: Estimate) -> bool:
    return result.value == 0 and 0 < result.confidence_interval().high < math.inf


def _draw_series(ax: Axes, rows: list[tuple[float, Estimate]], color: str) -> None:
    found = [(place, result) for place, result in rows if 0 < result.value < math.inf]
    ax.plot([place for place, _ in found], [r.value for _, r in found], color=color, linewidth=1)
    for is_sound in (True, False):
        chosen = [
            (p, r.value, *r.confidence_interval()) for p, r in found if r.converged == is_sound
        ]
        if chosen:
            places, values, lows, highs = np.array(chosen).T
            bars = np.nan_to_num(np.abs([values - lows, highs - values]), posinf=0.0)
            face = color if is_sound else "white"
            ax.errorbar(places, values, bars, fmt="o", color=color, mfc=face, ms=4, capsize=4)
    if bounds := [(place, r.confidence_interval().high) for place, r in rows if _is_bound(r)]:
        ax.plot(*zip(*bounds, strict=True), "v", color=color)


def plot_comparison(results: Sequence[Estimate], path: FilePath | None, ax: Axes | None) -> Figure:
    if not results:
        raise InputError("the comparison has no estimates to draw")
    ax = axes_or_new(ax)
    # A mere bound may lie many powers of ten away, and would squeeze the intervals to dots.
    found = [result for result in results if 0 < result.value < math.inf]
    for row, result in enumerate(results):
        low, high = result.confidence_interval()
        color = MAIN if result.converged else ALARM
        if 0 < result.value < math.inf:
            ax.hlines(row, low, high if high < math.inf else low, color=color)
            ax.plot(result.value, row, "o", color=color)
        else:
            text = f"between {low:.2g} and {high:.2g}" if low < high else f"{result.value:g}"
            ax.text(0.02, row, text, color=color, va="center", transform=ax.get_yaxis_transform())
    if is_wide([result.value for result in found]):
        ax.set_xscale("log")
    ax.set_yticks(range(len(results)), [result.method for result in results])
    ax.set_ylim(len(results) - 0.5, -0.5)
    x = f"estimate, with its {100 * results[0].confidence_level:g}% interval; red if not converged"
    dress(ax, literal(results[0].query, 50, 2), x, "")
    return finished(ax, path)


def plot_paths(paths: SamplePaths, path: FilePath | None, variables: Any) -> Figure:
    # One path from each family shows more than several that share their beginning.
    shown = list({one.family: one for one in paths}.values())[:_PATHS_SHOWN]
    if variables is None:
        moves = sum(np.count_nonzero(np.diff(one.states, axis=0), axis=0) for one in shown)
        busiest = np.argsort(-np.asarray(moves), kind="stable")[:_VARIABLES_SHOWN]
        variables = [paths.variables[index] for index in sorted(busiest)]
    names = [variables] if isinstance(variables, str | Expr) else listed(variables, "variables")
    if not 0 < len(names) <= _MOST_NAMED:
        raise InputError(f"a picture holds from 1 to {_MOST_NAMED} variables, not {len(names)}")
    figure = new_figure(len(names), height=3.5 if len(names) == 1 else 2.2)
    axes = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    heaviest = max(one.weight for one in shown)
    for name, ax in zip(names, axes, strict=True):
        for one in shown:
            alpha = 0.1 + 0.5 * one.weight / heaviest
            ax.step(one.times, one[name], where="post", color=MAIN, alpha=alpha, linewidth=0.8)
            ax.plot(one.times[-1], one[name][-1], "o", color=ALARM, markersize=3, zorder=3)
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        dress(ax, "", "", literal(name, 24))
    axes[0].set_title(f"{len(shown)} paths for {literal(paths.query, 45)}", fontsize="medium")
    axes[-1].set_xlabel("time")
    return finished(axes[0], path)
