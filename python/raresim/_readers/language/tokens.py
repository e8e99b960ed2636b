"""The words of a text, read one at a time, and where each one stands."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NoReturn, TypeVar

from raresim._errors import InputError, SourceLocation, did_you_mean, location_in_line

_T = TypeVar("_T")
_BLOCK = 1024
_MARGIN = 101
_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_NUMBER = r"(?:[0-9]+\.(?!\.)[0-9]*|\.[0-9]+|[0-9]+)(?:[eE][+-]?[0-9]+)?"
_SYMBOL = r"<=>|=>|->|<=|>=|!=|==|&&|\|\||\.\.|\S"
_COMMENT = re.compile(r'"[^"\n]*"|//.*(?:\s*//.*){0,999}|/\*(?s:.*?)(\*/|\Z)')


def token_pattern(name: str = _NAME) -> re.Pattern[str]:
    """The pattern of one token, for a language whose names match `name`."""
    kinds = f'(?P<name>{name})|(?P<number>{_NUMBER})|(?P<string>"[^"\\n]*")'
    return re.compile(rf"\s*(?:{kinds}|(?P<symbol>{_SYMBOL})|(?P<end>\Z))")


_PLAIN = token_pattern()


class Source:
    """A text, and the name under which errors in it are reported."""

    def __init__(self, file: str, text: str) -> None:
        self.file, self.text = file, text

    @cached_property
    def code(self) -> str:
        """The text, with spaces in place of its // and /* */ comments."""

        def blank(found: re.Match[str]) -> str:
            if found[1] == "":
                raise InputError("this comment is never closed", self.place(found.start()))
            return found[0] if found[0][0] == '"' else " " * len(found[0])

        has_comments = "//" in self.text or "/*" in self.text
        return _COMMENT.sub(blank, self.text) if has_comments else self.text

    @cached_property
    def _blocks(self) -> list[tuple[int, int]]:
        """At the start of each block of the text, the line's number and where it began."""
        blocks = [(1, 0)]
        for start in range(0, len(self.text), _BLOCK):
            blocks.append(self._line_at(*blocks[-1], start, start + _BLOCK))
        return blocks

    def _line_at(self, line: int, began: int, start: int, stop: int) -> tuple[int, int]:
        newline = self.text.rfind("\n", start, stop)
        return line + self.text.count("\n", start, stop), max(began, newline + 1)

    def place(self, offset: int) -> SourceLocation:
        """The place of a character, found in constant time however long the text or its lines."""
        line, began = self._line_at(*self._blocks[offset // _BLOCK], offset & -_BLOCK, offset)
        start = max(began, offset - _MARGIN)
        near = self.text[start : offset + _MARGIN].partition("\n")[0]
        if len(near) >= _MARGIN:
            near = location_in_line(self.file, line, offset - start + 1, near).text
        return SourceLocation(self.file, line, offset - began + 1, near.strip())


class Tokens:
    """A cursor over `source`, from `start` to `stop`, that skips // and /* */ comments.

    The current token has a `text`, an `offset` and a `kind`: "name", "number", "string" (its text
    keeps the quotes), "symbol" or "end". Nothing is read ahead, so a refusal is never slow.
    """

    __slots__ = ("_found", "_matches", "_pattern", "_stop", "kind", "offset", "source", "text")

    def __init__(
        self,
        source: Source,
        pattern: re.Pattern[str] = _PLAIN,
        start: int = 0,
        stop: int | None = None,
    ) -> None:
        self.source, self._pattern = source, pattern
        self._stop = len(source.text) if stop is None else stop
        self.text, self.kind, self.offset = "", "end", start
        self._found: Any = None
        self.seek(start)

    def seek(self, offset: int) -> None:
        """Go to the token at `offset`."""
        self._matches = self._pattern.finditer(self.source.code, offset, self._stop)
        self.advance()

    def advance(self) -> str:
        """Move on, and return the text of the token left behind. The end is never passed."""
        left = self.text
        found: Any = next(self._matches, self._found)
        self._found = found
        self.kind = kind = found.lastgroup
        self.text = found[kind]
        self.offset = found.start(kind)
        return left

    @property
    def previous_end(self) -> int:
        """Where the token before this one ends."""
        return int(self._found.start())

    def peek(self, ahead: int = 1) -> str:
        """The text of a later token."""
        found = self._found
        for _ in range(ahead):
            found = self._pattern.match(self.source.code, found.end(), self._stop)
        return str(found[found.lastgroup])

    def accept(self, text: str) -> bool:
        """Move past the token if it is that one."""
        if self.text != text:
            return False
        self.advance()
        return True

    def expect(self, text: str) -> None:
        """Move past the token, which must be that one."""
        if self.text != text:
            self.fail(repr(text), [text])
        self.advance()

    def name(self, what: str = "a name") -> str:
        """Take a name."""
        if self.kind != "name":
            self.fail(what)
        return self.advance()

    def string(self, what: str = "a name") -> str:
        """Take a quoted name, without its quotes."""
        if self.kind != "string":
            self.fail(f'{what} in "quotes"')
        return self.advance()[1:-1]

    def separated(self, separator: str, read: Callable[[Tokens], _T]) -> list[_T]:
        """One or more of what `read` takes."""
        items = [read(self)]
        while self.accept(separator):
            items.append(read(self))
        return items

    def expect_end(self) -> None:
        """There must be nothing more."""
        if self.kind != "end":
            self.fail("nothing more")

    @property
    def place(self) -> SourceLocation:
        """Where the current token stands; at the end, just after the last one."""
        return self.source.place(self.previous_end if self.kind == "end" else self.offset)

    def fail(self, expected: str, keywords: Iterable[str] = ()) -> NoReturn:
        """Raise a syntax error here, suggesting a keyword that the token resembles."""
        found = "the end of the text" if self.kind == "end" else repr(self.text[:40])
        hint = did_you_mean(self.text[:40], keywords) if self.kind == "name" else ""
        if expected == "';'" and self.kind != "end":
            line = self.source.place(self.previous_end).line
            hint = f"; is one missing at the end of line {line}?" * (line != self.place.line)
        raise InputError(f"syntax error: expected {expected}, but found {found}{hint}", self.place)
