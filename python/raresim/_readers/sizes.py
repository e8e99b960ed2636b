"""Limits that are checked by counting marks, which is hundreds of times quicker than parsing.

A file that breaks one near its end is then refused at once. The parsers keep their own counts.
"""

from __future__ import annotations

import re
from itertools import accumulate, islice

from raresim import _limits
from raresim._errors import LimitError, SourceLocation
from raresim._readers.language.tokens import Source

LARGE_FILE = 50_000
"""Characters. A shorter text is parsed to its end in a moment."""

_PIECE = 4096
_STEPS = bytes.maketrans(b"([{)]}", b"\x01\x01\x01\xff\xff\xff")
_OTHERS = bytes(set(range(256)) - set(b'([{)]}"'))
_UNRANGED = re.compile(r":\s*(?:bool|int|clock)\b")
_TERMS_PER_MARK = dict.fromkeys("+-*&|,", 1) | dict.fromkeys("/<>=?", 2)
_TERMS_PER_MARK |= {"&&": -1, "||": -1, "<=": -2, ">=": -2, "==": -2, "=>": -2}


def too_many(limit: int, what: str, place: SourceLocation | None) -> LimitError:
    return LimitError(f"the model has more than {limit:,} {what}", place)


def too_deep(limit: int, what: str, place: SourceLocation | None) -> LimitError:
    return LimitError(f"{what} nested more than {limit:,} deep", place)


def too_long(place: SourceLocation) -> LimitError:
    return LimitError(f"an expression has more than {_limits.EXPRESSION_SIZE:,} terms", place)


def check_marks(source: Source, *rows: tuple[str, int, str]) -> None:
    """Each row is a mark, how often the text may have it, and what it marks."""
    for mark, limit, what in rows:
        if source.text.count(mark) > limit:
            raise too_many(limit, what, SourceLocation(source.file))


def check_modules(source: Source, commands: str) -> None:
    """Check a PRISM or IOSA file, whose arrows mark its `commands`."""
    code = source.code
    variables = code.count("..")
    if code.count(":") > _limits.VARIABLES >= variables:
        variables += sum(1 for _ in islice(_UNRANGED.finditer(code), _limits.VARIABLES + 1))
    for count, limit, what in (
        (code.count("endmodule"), _limits.MODULES, "modules"),
        (code.count("->"), _limits.EVENTS, commands),
        (variables, _limits.VARIABLES, "variables"),
    ):
        if count > limit:
            raise too_many(limit, what, SourceLocation(source.file))
    check_nesting(source, code, _limits.NESTING)
    # A statement of too many terms has as many characters, so it covers one of these offsets.
    stop = 0
    for offset in range(_limits.EXPRESSION_SIZE, len(code), _limits.EXPRESSION_SIZE):
        if offset > stop:
            start = code.rfind(";", 0, offset) + 1
            stop = _end_of_statement(code, offset)
            if terms_from(code, start) > _limits.EXPRESSION_SIZE:
                raise too_long(source.place(offset))


def terms_from(code: str, start: int) -> int:
    """About how many terms there are up to the next semicolon."""
    stop, terms = _end_of_statement(code, start), 0
    for at in range(start, stop, _limits.EXPRESSION_SIZE):
        piece = code[at : min(stop, at + _limits.EXPRESSION_SIZE)]
        terms += sum(worth * piece.count(mark) for mark, worth in _TERMS_PER_MARK.items())
        if terms > _limits.EXPRESSION_SIZE:
            break
    return terms


def _end_of_statement(code: str, start: int) -> int:
    semicolon = code.find(";", start)
    return len(code) if semicolon < 0 else semicolon


def check_nesting(source: Source, code: str, limit: int, what: str = "brackets are") -> None:
    """Count the brackets outside quotes in `code`, which has the offsets of the source."""
    depth, is_quoted, start, size = 0, False, 0, _PIECE
    while len(code) > LARGE_FILE and start < len(code):
        marks = code[start : start + size].encode("ascii", "ignore").translate(_STEPS, _OTHERS)
        parts = marks.split(b'"')
        steps = b"".join(parts[is_quoted::2]).replace(b"\x01\xff", b"")
        opened = steps.count(1)
        if depth + opened > limit and depth + max(accumulate(memoryview(steps).cast("b"))) > limit:
            if size == 1:
                raise too_deep(limit, what, source.place(start))
            size = 1  # go through this piece again, to find the very bracket
            continue
        depth += 2 * opened - len(steps)
        is_quoted ^= len(parts) % 2 == 0
        start += size
