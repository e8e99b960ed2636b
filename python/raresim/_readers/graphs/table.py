"""Rows of cells, from text as spreadsheets and people save it."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from raresim import _limits
from raresim._errors import InputError, LimitError, SourceLocation, location_in_line
from raresim._model.topology import composed
from raresim._readers.language.tokens import Source

# A comma comes after the others because it may be a decimal mark; spaces are the last resort.
_SEPARATORS = "\t;|,"
_SAMPLE = 50
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?', re.IGNORECASE)
_WORD = re.compile(r"""(?<!\S)#\s.*|"([^"]*)"(?!\S)|'([^']*)'(?!\S)|(\{.*|\S+)""")
_QUOTED_OR_BRACED = re.compile(r'"[^"]*"|\{.*')
_COMMENT_MARKS = ("#", "%", "//")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b")) | {0xA0: " "}


class Row(NamedTuple):
    """A line's cells, trimmed, without the empty ones at its end."""

    cells: list[str]
    place: SourceLocation

    @property
    def is_comment(self) -> bool:
        return self.place.text.startswith(_COMMENT_MARKS)


def read_rows(source: Source) -> list[Row]:
    """The rows that hold anything, comments included."""
    if source.text.count("\n") > _limits.NETWORK_COMPONENTS:
        message = f"the file has more than {_limits.NETWORK_COMPONENTS:,} lines"
        raise LimitError(message, SourceLocation(source.file))
    lines = source.text.translate(_INVISIBLE).split("\n")
    if len(longest := max(lines, key=len)) > _limits.TABLE_LINE_LENGTH:
        message = f"the line has more than {_limits.TABLE_LINE_LENGTH:,} characters"
        raise LimitError(message, SourceLocation(source.file, lines.index(longest) + 1))
    if declared := _DECLARED_SEPARATOR.fullmatch(lines[0].strip(" ")):
        lines[0] = ""
    separator = declared[1] if declared else _separator(lines)
    rows = []
    for number, cells in _split(lines, separator, source.file):
        cells = [composed(cell.strip()) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(cells, location_in_line(source.file, number, 0, lines[number - 1])))
    # A table need not start in a sheet's first column.
    body = [row.cells for row in rows if len(row.cells) > 1 and not row.is_comment]
    margin = min((cells.index(next(filter(None, cells))) for cells in body), default=0)
    return [Row(row.cells[margin:] or row.cells, row.place) for row in rows] if margin else rows


def _separator(lines: list[str]) -> str | None:
    """The first separator that divides half of the last lines, which are past any title."""
    content = [line for line in lines if line.strip(" \t,;") and not _is_comment(line)]
    sample = [_QUOTED_OR_BRACED.sub("x", line[:1000]).strip() for line in content[-_SAMPLE:]]
    for separator in _SEPARATORS:
        divided = sum(separator in line for line in sample)
        if divided and 2 * divided >= len(sample):
            is_decimal = all(re.fullmatch(r"[^,]+\s[^,]+\s\d+,\d\S*|[^,]*", s) for s in sample)
            return None if separator == "," and is_decimal else separator
    return None


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS)


def _split(lines: list[str], separator: str | None, file: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line number, and its cells."""
    if separator is None:
        for number, line in enumerate(lines, 1):
            words = _WORD.finditer(line.lstrip().replace("# ", "#", _is_comment(line)))
            yield number, [word[word.lastindex] for word in words if word.lastindex]
        return
    # A stray quote in a comment must not swallow the rows after it.
    texts = (line.replace('"', "") if _is_comment(line) else line for line in lines)
    texts = (re.sub(r'" +(?=[\t;|,]|$)', '"', line) if '" ' in line else line for line in texts)
    reader = csv.reader(
        (f"{text}\n" for text in texts), delimiter=separator, skipinitialspace=True, strict=True
    )
    number = 1
    try:
        for cells in reader:
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        place = location_in_line(file, number, 0, lines[number - 1])
        raise InputError(f"this row is malformed, or a quote is open: {error}", place) from None
