"""What each operator means on constants. The Rust interpreter gives the same answers."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from raresim import _limits
from raresim._errors import InputError

Value = bool | int | float


def _checked(value: Any) -> Any:
    if isinstance(value, int) and abs(value) > _limits.INTEGER_RANGE:
        raise InputError("integer overflow")
    return value


def _divide(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


def _modulo(a: int, b: int) -> int:
    if b <= 0:
        raise InputError(f"mod needs a positive divisor, not {b}")
    return a % b


def _power(a: Any, b: Any) -> Any:
    if isinstance(a, int):
        if b < 0:
            raise InputError(f"an integer power has the negative exponent {b}")
        if abs(a) > 1 and b > 63:
            raise InputError("integer overflow")
        return _checked(a**b)
    if a < 0 and math.isfinite(a) and math.isfinite(b) and b % 1:
        return math.nan
    try:
        return math.pow(a, b)
    except (OverflowError, ValueError):
        return math.copysign(math.inf, a) if b % 2 == 1 else math.inf


def _floor(x: float) -> int:
    if not abs(x) < _limits.INTEGER_RANGE:
        raise InputError(f"integer overflow in rounding {x}")
    return math.floor(x)


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf if x == 0 else math.nan


def _exp(x: float) -> float:
    try:
        return math.exp(x)
    except OverflowError:
        return math.inf


def _extreme(choose: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: math.nan if any(v != v for v in values) else choose(values)


def _pick(index: int, *items: Value) -> Value:
    if not 0 <= index < len(items):
        raise InputError(f"index {index} is out of range for {len(items)} elements")
    return items[index]


_MEANINGS: dict[str, Callable[..., Any]] = {
    "not": operator.not_,
    "eq": operator.eq,
    "lt": operator.lt,
    "le": operator.le,
    "add": lambda *values: reduce(lambda a, b: _checked(a + b), values),
    "mul": lambda *values: reduce(lambda a, b: _checked(a * b), values),
    "sub": lambda a, b: _checked(a - b),
    "div": _divide,
    "mod": _modulo,
    "pow": _power,
    "min": _extreme(min),
    "max": _extreme(max),
    "floor": _floor,
    "log": _log,
    "exp": _exp,
    "real": float,
    "pick": _pick,
}


def compute(op: str, values: Sequence[Value]) -> Value:
    """Apply a strict operator to constants; an `InputError` says why it has no value."""
    result: Value = _MEANINGS[op](*values)
    return result
