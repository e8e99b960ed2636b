"""What all pictures share: the figure, its file, and users' text."""

from __future__ import annotations

import io
import os
import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from raresim._errors import InputError, SourceLocation
from raresim._util.files import FilePath, file_name, write_whole
from raresim._util.tables import printable

MAIN, ALARM, FAINT = "#1f6fb2", "#c8372d", "#b5b5b5"
PANEL_INCHES = 6.0, 4.2
_FORMATS = ("png", "svg", "pdf", "eps", "jpg", "jpeg")


class Picture(Figure):
    """A figure that Jupyter shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return _rendered(self, "png", 100)


def new_figure(rows: int = 1, columns: int = 1, height: float = PANEL_INCHES[1]) -> Figure:
    return Picture((columns * PANEL_INCHES[0], rows * height), layout="constrained")


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None and not isinstance(ax, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}")
    return ax or new_figure().add_subplot()


def finished(ax: Axes, path: FilePath | None) -> Figure:
    """The figure that the axes are in, written to `path` if there is one."""
    figure = ax.figure
    while not isinstance(figure, Figure):
        figure = figure.figure
    if path is not None:
        write_whole(file_name(path), _rendered(figure, format_of(path), 150))
    return figure


def format_of(path: FilePath) -> str:
    """It also checks the folder, so that a long run can be refused before it starts."""
    name = file_name(path)
    extension = os.path.splitext(name)[1][1:].lower()
    if extension not in _FORMATS:
        raise InputError(
            f"a picture's name must end in .{', .'.join(_FORMATS)}", SourceLocation(name)
        )
    if not os.path.isdir(os.path.dirname(name) or "."):
        raise InputError("cannot write the file: there is no such folder", SourceLocation(name))
    return extension


def literal(text: object, width: int = 40, lines: int = 1) -> str:
    """A user's text, cut to size, and safe from being read as mathematics."""
    plain = printable(str(text)[: 2 * width * lines])
    rows = textwrap.wrap(plain, width) or [""]
    shown = "\n".join(rows[:lines]) + "…" * (len(rows) > lines)
    return shown.replace("$", r"\$")


def dress(ax: Axes, title: str, x: str, y: str) -> None:
    ax.set_title(title, fontsize="medium")
    ax.set(xlabel=x, ylabel=y)
    ax.grid(alpha=0.25)
    ax.spines[["top", "right"]].set_visible(False)


def is_wide(values: Sequence[float], ratio: float = 30) -> bool:
    """Whether the values call for a logarithmic axis."""
    return bool(values) and min(values) > 0 and max(values) >= ratio * min(values)


def _rendered(figure: Figure, format: str, dpi: int) -> bytes:
    output = io.BytesIO()
    figure.savefig(output, format=format, dpi=dpi)
    return output.getvalue()
