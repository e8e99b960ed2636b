"""Rows of text as a table: for a terminal, for Jupyter, or as CSV."""

from __future__ import annotations

import io
import re
from collections.abc import Iterable, Sequence

_CONTROL = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]"
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def printable(text: str) -> str:
    """The text with its control characters spelled out, so that a file cannot drive a terminal."""
    return re.sub(_CONTROL, lambda found: f"\\x{ord(found[0]):02x}", text)


def as_text(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def as_html(rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> str:
    """A row with too few cells has its last one stretched."""
    from html import escape

    def line(cells: Sequence[str], tag: str) -> str:
        spans = [1] * (len(cells) - 1) + [max(1, len(header) - len(cells) + 1)]
        texts = (escape(printable(cell)) for cell in cells)
        return "".join(
            f'<{tag} colspan="{span}" style="text-align: left">{text}</{tag}>'
            for span, text in zip(spans, texts, strict=True)
        )

    lines = [line(header, "th")] if header else []
    lines += [line(row, "td") for row in rows]
    # The classes keep notebooks from reading text between dollar signs as mathematics.
    body = "".join(f"<tr>{text}</tr>" for text in lines)
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


def as_csv(rows: Iterable[Iterable[object]]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    import csv

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value
        return "'" * value.startswith(_FORMULA_STARTS) + printable(value)

    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(map(cell, row) for row in rows)
    return output.getvalue()


def spelled(value: object) -> str:
    """A constant's value, as a cell shows it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)
