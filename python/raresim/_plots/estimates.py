"""The pictures of one estimate."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from raresim._engine.interval import student_quantile
from raresim._errors import InputError, LimitError, did_you_mean
from raresim._networks.network import Network
from raresim._plots.canvas import (
    ALARM,
    FAINT,
    MAIN,
    axes_or_new,
    dress,
    finished,
    is_wide,
    literal,
    new_figure,
)
from raresim._plots.cuts import draw_cuts
from raresim._results.estimate import Estimate, answer_text, basis_of
from raresim._util.files import FilePath

_MOST_ROWS = 12
_NAMED_RATES = 10
_NEEDS = {
    "convergence": "an estimate",
    "levels": "a result of splitting, with at least one threshold",
    "rates": "a result of cross-entropy",
    "cuts": "a network's result, and that network as network=",
}


def plot_estimate(
    result: Estimate, path: FilePath | None, kind: str | None, network: object, ax: Axes | None
) -> Figure:
    if kind is None and ax is None:
        return plot_estimates([result], path, network)
    pictures = _pictures(result, network)
    if kind is not None and str(kind) not in _NEEDS:
        hint = did_you_mean(str(kind), _NEEDS) or f"; there are {', '.join(_NEEDS)}"
        raise InputError(f"there is no picture {kind!r}{hint}")
    if kind is not None and kind not in pictures:
        raise InputError(f"the picture {kind!r} needs {_NEEDS[kind]}")
    ax = axes_or_new(ax)
    pictures[kind or ("cuts" if "cuts" in pictures else "convergence")](ax)
    return finished(ax, path)


def plot_estimates(results: Sequence[Estimate], path: FilePath | None, network: object) -> Figure:
    """A row of pictures for each result."""
    rows = [_pictures(result, network) for result in results]
    for result, row in zip(results, rows, strict=True):
        if not result.samples and len(row) > 1:
            del row["convergence"]
    columns = max(map(len, rows))
    figure = new_figure(len(rows), columns, *[5.5] * (network is not None))
    for index, row in enumerate(rows):
        for column, draw in enumerate(row.values()):
            draw(figure.add_subplot(len(rows), columns, index * columns + column + 1))
    return finished(figure.axes[0], path)


def check_count(queries: int) -> None:
    if queries > _MOST_ROWS:
        raise LimitError(f"one picture holds at most {_MOST_ROWS} queries; choose some with -q")


def _pictures(result: Estimate, network: object) -> dict[str, Callable[[Axes], None]]:
    pictures: dict[str, Callable[[Axes], None]] = {"convergence": partial(_convergence, result)}
    if result.details.get("level_chances") and result.details.get("thresholds"):
        pictures["levels"] = partial(_levels, result)
    if result.details.get("rate_history"):
        pictures["rates"] = partial(_rates, result)
    if network is not None:
        if not isinstance(network, Network) or "cuts" not in result.details:
            raise InputError(f"the picture 'cuts' needs {_NEEDS['cuts']}")
        pictures["cuts"] = partial(draw_cuts, result, network)
    return pictures


def _convergence(result: Estimate, ax: Axes) -> None:
    title = f"{literal(result.query, 60)}\n{answer_text(result)}"
    track = _track(result)
    low, high = result.confidence_interval()
    if not track:
        _draw_lone(result, ax, title)
        return
    samples, values, lows, highs = zip(*track, strict=True)
    level = f"{100 * result.confidence_level:g}% interval"
    ax.fill_between(samples, lows, highs, color=MAIN, alpha=0.2, linewidth=0, label=level)
    ax.plot(samples, values, color=MAIN, label=result.method)
    ax.axhline(result.value, color=FAINT, linewidth=0.8, zorder=0)
    ax.vlines(samples[-1], low, high, color=MAIN)
    ax.plot(samples[-1], values[-1], "o", color=MAIN if result.converged else ALARM)
    if is_wide(samples):
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    if is_wide(values):
        ax.set_yscale("log")
    else:
        ax.yaxis.set_major_formatter("{x:.10g}")  # a common factor would run into the title
    dress(ax, title, "samples", "estimate")
    ax.legend(frameon=False, title=None if result.converged else "not converged")


def _track(result: Estimate) -> list[tuple[float, float, float, float]]:
    """Samples, value, low and high. Only the last interval is the careful one."""
    z = student_quantile(result.confidence_level, math.inf)
    history = state.history if (state := basis_of(result).state) else []
    track: list[tuple[float, float, float, float]] = [
        (samples, value, max(0.0, value - z * error), value + z * error)
        for samples, value, error in history
        if samples < result.samples
    ]
    track.append((result.samples, result.value, *result.confidence_interval()))
    track = [row for row in track if row[0] and row[1] > 0 and math.isfinite(row[1] + row[3])]
    return track if len(track) > 1 else []


def _draw_lone(result: Estimate, ax: Axes, title: str) -> None:
    """A result without a history: an exact or merged one, or one that has only a bound."""
    parts = basis_of(result).parts
    runs = [*parts, result]
    for place, run in enumerate(runs):
        low, high = run.confidence_interval()
        color = MAIN if run is result else FAINT
        if math.isfinite(high):
            ax.vlines(place, low, high, color=color)
        if math.isfinite(run.value):
            ax.plot(place, run.value, "o", color=color)
    ax.yaxis.set_major_formatter("{x:.10g}")
    ax.set_xticks([len(runs) - 1], ["merged" if parts else result.method])
    dress(ax, title, "the runs, and then all together" if parts else "", "estimate")


def _levels(result: Estimate, ax: Axes) -> None:
    pairs = list(zip(result.details["thresholds"], result.details["level_chances"], strict=False))
    climbed = [pair for pair in pairs if pair[1] > 0]
    if climbed:
        ax.plot(*zip(*climbed, strict=True), "o-", color=MAIN, markersize=4)
    if never := [threshold for threshold, chance in pairs if not chance > 0]:
        place = ax.get_xaxis_transform()
        ax.plot(never, [0.02] * len(never), "x", color=ALARM, transform=place, label="never")
        ax.legend(frameon=False)
    ax.set_yscale("log")
    ax.set_ylim(min([0.1, *(chance for _, chance in climbed)]) / 2, 1.1)
    if all(threshold % 1 == 0 for threshold, _ in pairs):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    x = f"threshold of the importance ({literal(result.details.get('importance', 'given'))})"
    dress(ax, "Chance of climbing each level", x, "chance, from the threshold below")


def _rates(result: Estimate, ax: Axes) -> None:
    history = result.details["rate_history"]
    tracks = {name: [stage.get(name) or math.nan for stage in history] for name in history[-1]}

    def change(name: str) -> float:
        logs = [math.log(rate) for rate in tracks[name] if rate > 0]
        return max(logs, default=0.0) - min(logs, default=0.0)

    names = sorted(tracks, key=change, reverse=True)
    for name in names[_NAMED_RATES : 20 * _NAMED_RATES]:
        ax.plot(tracks[name], color=FAINT, linewidth=0.6)
    named = names[:_NAMED_RATES]
    lines = [ax.plot(tracks[name], "o-", markersize=4)[0] for name in named]
    ax.set_yscale("log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    dress(ax, "Rates by stage of cross-entropy", "stage", "rate")
    labels = [" " + literal(name, 24) for name in named]
    ax.legend(lines, labels, frameon=False, fontsize="small", loc=2, bbox_to_anchor=(1, 1))
