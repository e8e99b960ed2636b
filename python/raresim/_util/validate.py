"""Checks on the arguments that users pass. numpy scalars count as numbers."""

from __future__ import annotations

import itertools
import math
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, SupportsFloat

from raresim import _limits
from raresim._errors import InputError, LimitError


def name(value: object, what: str) -> str:
    """The value as the name of `what`, such as "a place"."""
    if not isinstance(value, str) or not value:
        raise InputError(f"the name of {what} must be text, not {value!r:.60}")
    return value


def choice(value: object, what: str, *choices: str) -> None:
    """Refuse a value that is none of the choices."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{what} must be {' or '.join(map(repr, choices))}, not {value!r:.60}")


def listed(values: object, what: str) -> list[Any]:
    """The items of any iterable but text. One that never ends is refused too."""
    is_scalar = isinstance(values, str | bytes) or getattr(values, "ndim", None) == 0
    if is_scalar or not isinstance(values, Iterable):
        raise InputError(f"{what} must be a list, not {values!r:.60}")
    items = list(itertools.islice(values, _limits.EXPRESSION_SIZE + 1))
    if len(items) > _limits.EXPRESSION_SIZE:
        raise LimitError(f"{what} must have at most {_limits.EXPRESSION_SIZE:,} items")
    return items


def mapping(value: object, what: str, example: str) -> Mapping[Any, Any]:
    """The value as a mapping; an empty one for None."""
    if value is not None and not isinstance(value, Mapping):
        raise InputError(f"{what} must be a mapping, such as {example}, not {value!r:.60}")
    return value or {}


def whole(value: object, what: str, *, least: int | None = None) -> int:
    """The value as an int; a float such as 1e6 will do if it is whole."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not is_number or value % 1 != 0:  # type: ignore[operator]
        raise InputError(f"{what} must be a whole number, not {value!r}")
    result = int(value)  # type: ignore[call-overload]
    _require_float_range(result, what)
    if least is not None and result < least:
        raise InputError(f"{what} must be at least {least}, not {result}")
    return int(result)


def finite(value: object, what: str) -> float:
    """The value as a finite float."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        _require_float_range(value, what)
        if math.isfinite(value):
            return float(value)
    raise InputError(f"{what} must be a finite number, not {value!r}")


def positive(value: object, what: str) -> float:
    """The value as a finite float above zero."""
    result = finite(value, what)
    if result <= 0:
        raise InputError(f"{what} must be above 0, not {value!r}")
    return result


def non_negative(value: object, what: str) -> float:
    """The value as a finite float, zero or more."""
    result = finite(value, what)
    if result < 0:
        raise InputError(f"{what} must not be negative, but is {value!r}")
    return math.fabs(result)


def truth(value: object, what: str) -> bool:
    """The value as a bool."""
    if not isinstance(value, Hashable) or value not in (True, False):
        raise InputError(f"{what} must be True or False, not {value!r}")
    return bool(value)


def flag(value: object, what: str) -> None:
    """As `truth`, for an option that is saved as it is given, and so must be a plain bool."""
    if not isinstance(value, bool):
        raise InputError(f"{what} must be True or False, not {value!r}")


def _require_float_range(value: SupportsFloat, what: str) -> None:
    """The message leaves the number out, as Python may refuse to print so many digits."""
    try:
        float(value)
    except OverflowError:
        raise InputError(f"{what} must be a finite number, within ±1.8e308") from None
