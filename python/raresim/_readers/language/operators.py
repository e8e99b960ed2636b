"""Operators that several languages have, written in those of `Expr`.

Unlike Python's operators on expressions, they do not take a condition for a number.
"""

from __future__ import annotations

from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._model.expressions import Expr


def equals(first: Expr, second: Expr) -> Expr:
    """Equality, with `b == true` as plain `b`."""
    for one, other in ((first, second), (second, first)):
        if one.type == other.type == "bool" and ex.op(other) == "const":
            return one if ex.leaf(other) else ~one
    return ex.apply("eq", first, second)


def negated(value: Expr) -> Expr:
    if value.type == "bool":
        raise InputError(f"the operand of - must be a number, but {value!r} is a condition")
    return ex.apply("mul", -1, value)


def sign(value: Expr) -> Expr:
    return ex.where(ex.apply("lt", 0, value), 1, ex.where(ex.apply("lt", value, 0), -1, 0))


def magnitude(value: Expr) -> Expr:
    return ex.apply("max", value, negated(value))


def ceiling(value: Expr) -> Expr:
    return -ex.floor(negated(value))


def rounded(value: Expr) -> Expr:
    """To the nearest integer, and a tie upwards. Adding a half first would lose a digit."""
    if value.type == "int":
        return value
    below = ex.floor(value)
    return ex.where(value - below < 0.5, below, below + 1)


def truncated(value: Expr) -> Expr:
    """The value rounded towards zero."""
    return ex.where(ex.apply("lt", value, 0), ceiling(value), ex.floor(value))


def quotient(value: Expr, by: Expr) -> Expr:
    """C's division of integers."""
    if ex.constant_of(by) == 0:
        raise InputError("an integer is divided by zero")
    return truncated(value / by)


def remainder(value: Expr, by: Expr) -> Expr:
    """C's remainder, which has the sign of the value."""
    size = magnitude(by)
    return ex.where(
        ex.apply("lt", value, 0), -ex.apply("mod", -value, size), ex.apply("mod", value, size)
    )


def logarithm(value: Expr, base: Expr) -> Expr:
    return ex.apply("div", ex.log(value), ex.log(base))
