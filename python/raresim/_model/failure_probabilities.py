"""Each component's failure probability: from a number, an attribute, a mapping or the file."""

from __future__ import annotations

import numbers
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from raresim._errors import InputError, SourceLocation, did_you_mean
from raresim._model.topology import Entry, listing

Failure = float | str | Mapping[Any, float] | None

UNNAMED = "unnamed"
"""The name that readers give to the column of numbers in a table with no header."""

_NUMBER = re.compile(r"([+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eE][+-]?\d{1,5})?)\s*(%?)")
_FAILURE_NAME = re.compile(r"fail|un(?:avail|reliab)|outage|^(?:link|edge|node)?(?:q|pf|qf)$")
_RELIABILITY_NAME = re.compile(r"(?<!un)(?:reliab|availab)")
_CHANCE_NAME = re.compile(r"prob|chance|^(?:p|pr|r|rel)$")
_OTHER_QUANTITY = re.compile(
    r"rate|time|mtbf|mttf|count|cost|mode|date|year|hour|zone|loss|ppm|fit|no[nt]"
    r"|fail(?:ed|over|ures)"
)


def parse_number(text: str) -> Decimal | None:
    """A number as people write it, with a decimal point or comma and perhaps a percent sign."""
    match = _NUMBER.fullmatch(text.strip().replace("−", "-"))
    if match is None:
        return None
    number = Decimal(match[1].replace(",", "."))
    return number / 100 if match[2] else number


def probability(
    value: object, what: str, place: SourceLocation | None = None, *, complement: bool = False
) -> float:
    """The value as a probability, or one minus it, taken before any digit is rounded away."""
    number = None
    if isinstance(value, numbers.Real | Decimal) and not isinstance(value, bool):
        if not complement and value == value and 1e-300 <= value <= 1:  # type: ignore[operator]
            return float(value)
        number = parse_number(str(value if abs(value) > 2 else float(value)))  # type: ignore[operator]
    elif isinstance(value, str):
        number = parse_number(value)
    if number is None or not 0 <= number <= 1:
        raise InputError(f"{what} must be a probability, from 0 to 1, not {value!r:.60}", place)
    number = 1 - number if complement else abs(number)
    if 0 < number < 1e-300:
        raise InputError(f"{what} is {value!r:.60}; the least above 0 is 1e-300", place)
    return float(number)


@dataclass(frozen=True)
class Components:
    """All the nodes, or all the links."""

    kind: str
    names: Sequence[Hashable]
    entries: Sequence[Entry]
    file: SourceLocation | None
    """Where they were read from. Only a file's attributes are used without being named."""

    def failures(self, given: Failure) -> list[float | None] | None:
        """Each one's failure probability or None; None for all if nothing at all is said."""
        if isinstance(given, Mapping):
            what = f"{self.kind}_failure"
            return [
                probability(given[name], f"{what} of {name!r}") if name in given else None
                for name in self.names
            ]
        if isinstance(given, str):
            return self._column(self._named(given))
        if given is not None:
            self._refuse_half_filled_column()
            return [probability(given, f"the {self.kind} failure probability")] * len(self.names)
        column = None if self.file is None else self._recognised()
        return None if column is None else self._column(column)

    def missing(self, index: int) -> InputError:
        """The error for one that has no probability."""
        return InputError(
            f"{self.kind} {self.names[index]!r} has no failure probability, though other "
            f"{self.kind}s have; give it 0 if it never fails",
            self.entries[index].place,
        )

    def columns(self) -> list[str]:
        """The names of the attributes that any of them has."""
        names = dict.fromkeys(name for entry in self.entries for name in entry.attributes)
        return [name for name in names if isinstance(name, str)]

    def _named(self, name: str) -> str:
        columns = self.columns()
        if name in columns or not self.entries:
            return name
        hint = did_you_mean(name, columns) or f"; their attributes are: {listing(columns)}"
        raise InputError(f"no {self.kind} has the attribute {name!r}{hint}", self.file)

    def _column(self, name: str) -> list[float | None]:
        complement = meaning(name) == "reliability"
        unit = "%" if "%" in name or "percent" in name.lower() else ""
        values: list[float | None] = []
        for component, (attributes, place) in zip(self.names, self.entries, strict=True):
            value = attributes.get(name)
            if unit and value is not None and "%" not in str(value):
                value = f"{value}%"
            what = f"{'the number' if name == UNNAMED else repr(name)} of {self.kind} {component!r}"
            values.append(
                None if value is None else probability(value, what, place, complement=complement)
            )
        return values

    def _recognised(self) -> str | None:
        """The one attribute that holds probabilities, if its name leaves no doubt what of."""
        columns = self.columns()
        for wanted in ("failure", "reliability"):
            fitting = [name for name in columns if meaning(name) == wanted]
            if len(fitting) > 1:
                raise self._doubt(f"which of {listing(fitting)} is the probability to use?")
            if fitting:
                return fitting[0]
        if UNNAMED in columns:
            inner = [q for q in self._column(UNNAMED) if q is not None and 0 < q < 1]
            if inner and min(inner) > 0.5:
                raise self._doubt(
                    "the numbers have no header and are above 0.5: is each a reliability or a "
                    "failure probability?"
                )
            return UNNAMED
        for name in columns:
            if meaning(name) == "doubtful" or self._holds_fractions(name):
                raise self._doubt(
                    f"is {name!r} a reliability, a failure probability, or something else?"
                )
        return None

    def _holds_fractions(self, name: str) -> bool:
        if name.lower() in ("x", "y", "z"):  # The coordinates of a drawing.
            return False
        texts = {str(entry.attributes[name]) for entry in self.entries if name in entry.attributes}
        if not all(v is not None and 0 <= v <= 1 for v in map(parse_number, texts)):
            return False
        return not set(map(parse_number, texts)) <= {0, 1}

    def _doubt(self, question: str) -> InputError:
        return InputError(
            f"{question} Call the {self.kind}s' column 'failure' or 'reliability', or give "
            f"--{self.kind}-failure ({self.kind}_failure= in Python) the name of a column of "
            f"failure probabilities, or 0 for perfect {self.kind}s",
            self.file,
        )

    def _refuse_half_filled_column(self) -> None:
        for name in self.columns() if self.file else ():
            lacking = [entry for entry in self.entries if name not in entry.attributes]
            if lacking and (name == UNNAMED or meaning(name) in ("failure", "reliability")):
                raise InputError(
                    f"one probability was given for all {self.kind}s, but the file gives some "
                    "their own and not this one; fill the column in, or remove it",
                    lacking[0].place,
                )


def meaning(name: str) -> str | None:
    """What a column's name says that it holds: "failure", "reliability" or "doubtful"."""
    letters = re.sub(r"[^a-z]", "", name.lower())
    is_failure, is_reliability = _FAILURE_NAME.search(letters), _RELIABILITY_NAME.search(letters)
    if not (is_failure or is_reliability):
        return "doubtful" if _CHANCE_NAME.search(letters) else None
    if (is_failure and is_reliability) or _OTHER_QUANTITY.search(letters):
        return "doubtful"
    return "failure" if is_failure else "reliability"
