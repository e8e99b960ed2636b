"""The values that a user gives to a file's constants."""

from __future__ import annotations

import numbers
import re
from collections.abc import Iterable, Mapping

from raresim._errors import InputError, SourceLocation, did_you_mean
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._readers.language.scope import Scope
from raresim._readers.language.syntax import parse_all
from raresim._readers.language.tokens import Source, Tokens
from raresim._util import validate

_RANGE = re.compile(r"[^?]*:.*")


class Constants:
    """Given values. A reader says which names exist, with `expect_only`, and then takes values."""

    def __init__(self, given: Mapping[str, object] | None, file: str) -> None:
        if given is not None and not isinstance(given, Mapping):
            raise InputError(f"constants must map names to values, as in {{'n': 3}}, not {given!r}")
        self._given = {str(name): value for name, value in (given or {}).items()}
        self._declared: dict[str, None] = {}
        self._place = SourceLocation(file)

    def __contains__(self, name: str) -> bool:
        return name in self._given

    def declare(self, names: Iterable[str]) -> None:
        """Say that these constants exist."""
        self._declared.update(dict.fromkeys(names))

    def expect_only(self, names: Iterable[str] = ()) -> None:
        """Refuse a value given to anything but these constants and those declared or taken."""
        self.declare(names)
        for name in self._given:
            if name not in self._declared:
                hint = did_you_mean(name, self._declared)
                if not hint and self._declared:
                    hint = f"; there are {', '.join(list(self._declared)[:20])}"
                raise InputError(f"there is no constant named {name!r}{hint}", self._place)

    def get(self, name: str, type: ex.Type, place: SourceLocation | None = None) -> Expr | None:
        """The value given to a constant, as that type, if one was given."""
        self._declared[name] = None
        if name not in self._given:
            return None
        try:
            return _convert(self._given[name], type, f"the constant {name}")
        except InputError as error:
            raise InputError(error.message, place or self._place) from None

    def require(self, name: str, type: ex.Type, place: SourceLocation | None = None) -> Expr:
        """The value of a constant that the file leaves open."""
        value = self.get(name, type, place)
        if value is None:
            raise missing([name], place or self._place)
        return value


def missing(names: list[str], place: SourceLocation) -> InputError:
    """The error for constants that have no value."""
    names = names[:20]
    subject = (
        f"constant {names[0]} has" if len(names) == 1 else f"constants {', '.join(names)} have"
    )
    options = ",".join(f"{name}=VALUE" for name in names)
    advice = f"give -c {options}, or constants={{{names[0]!r}: ...}} in Python"
    return InputError(f"the {subject} no value: {advice}", place)


def _convert(given: object, type: ex.Type, what: str) -> Expr:
    value = from_text(given, what) if isinstance(given, str) else given
    if isinstance(value, bool) or getattr(value, "dtype", None) == "bool":
        if type != "bool":
            raise InputError(f"{what} must be a number, not {given!r}")
        return ex.lift(value)
    if type == "bool":
        raise InputError(f"{what} must be true or false, not {given!r}")
    if type == "int" and not isinstance(value, numbers.Integral):
        return ex.lift(validate.whole(value, what))
    return ex.lift(value if type == "int" else validate.finite(value, what))


def from_text(text: str, what: str) -> object:
    """A number, a truth value, or arithmetic such as 1/3."""
    if _RANGE.fullmatch(text):
        raise InputError(f"{what} takes one value, not the range {text!r}")
    source = Source(what, text.strip().lower().removeprefix("+"))
    try:
        return ex.evaluate(Scope(source).build(parse_all(Tokens(source))))
    except InputError as error:
        reason = f" ({error.message})" if "syntax" not in error.message else ""
        raise InputError(f"{what} cannot be {text[:40]!r}: it is not a value{reason}") from None
