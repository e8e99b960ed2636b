"""Naming the part of PRISM's property language that a query uses and raresim lacks."""

from __future__ import annotations

from typing import NamedTuple

from raresim._errors import UnsupportedError
from raresim._readers.language.syntax import is_infix
from raresim._readers.language.tokens import Tokens
from raresim._readers.properties.scope import QueryScope

OPERATORS = ("P", "S", "R", "T", "Pmin", "Pmax", "Rmin", "Rmax", "Tmin", "Tmax")
_TEMPORAL = ("F", "G", "X", "U", "W", "R")
_BY_NAME = {
    "filter": "filters",
    "multi": "multi-objective queries",
    "A": "the CTL quantifiers A and E",
    "E": "the CTL quantifiers A and E",
}
_LTL = "LTL formulas, with nested or combined temporal operators,"
_LOOK_AT = 100_000


class _Word(NamedTuple):
    text: str
    offset: int
    is_free: bool
    """A name that the model does not define."""


def unsupported_feature(tokens: Tokens, scope: QueryScope) -> UnsupportedError | None:
    """The refusal of a query that failed to parse, if a known feature is the cause."""
    words: list[_Word] = []
    while tokens.kind != "end" and len(words) < _LOOK_AT:
        name = tokens.text
        is_free = tokens.kind == "name" and name not in scope.definitions
        words.append(_Word(name, tokens.offset, is_free and scope.find(name) is None))
        tokens.advance()
    found = _feature(words, scope) if words else None
    if found is None:
        return None
    return UnsupportedError(f"{found[0]} are not supported", scope.source.place(found[1].offset))


def _feature(words: list[_Word], scope: QueryScope) -> tuple[str, _Word] | None:
    texts = [word.text for word in words] + [""]
    temporal: list[int] = []
    depth = 0
    for i, word in enumerate(words):
        before, after = texts[i - 1], texts[i + 1]
        follows_operand = before in (")", "]") or before[:1].isalnum() or before[:1] in ('"', "_")
        if word.is_free and word.text in _BY_NAME and after in ("(", "["):
            return _BY_NAME[word.text], word
        if word.text == "{" and depth:
            return "filters", word
        is_binary = follows_operand and after != "{" and "?" not in texts[i + 1 : i + 3]
        if word.is_free and word.text in ("W", "R") and is_binary and depth:
            return "the weak until and release operators, W and R,", word
        if i and word.is_free and word.text in OPERATORS and _opens_query(texts[i + 1 : i + 9]):
            return ("nested operators" if depth else "expressions over queries"), word
        if word.is_free and word.text in _TEMPORAL and depth:
            temporal.append(i)
            if len(temporal) > 1 or depth > 1 or before == "!":
                return _LTL, word
        if word.text in ("(", "["):
            depth += 1
        elif word.text in (")", "]"):
            depth -= 1
            if not depth and texts[0] in OPERATORS and is_infix(after):
                return "expressions over queries", words[i + 1]
    return None


def _opens_query(after: list[str]) -> bool:
    """Whether these tokens go on like =?, {"reward"} or >=0.5 [."""
    is_threshold = after[0] in ("<", "<=", ">", ">=") and "[" in after
    return after[:2] == ["=", "?"] or after[0] == "{" or is_threshold
