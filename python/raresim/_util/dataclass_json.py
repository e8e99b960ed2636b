"""Strict JSON, to and from the dataclasses that hold plain data."""

from __future__ import annotations

import functools
import json
import math
import re
import types
import typing
from dataclasses import fields, is_dataclass
from fractions import Fraction
from typing import Any, Literal, Union

_STRING_OR_WORD = r'"(?:[^"\\]|\\.)*"|NaN|Infinity'
_STRICT = {"NaN": "null", "Infinity": "1e999"}


def dumps(value: object) -> str:
    """Strict JSON has no Infinity or NaN. Readers take 1e999 as the first; the second is null."""
    try:
        return json.dumps(value, default=_plain, allow_nan=False)
    except ValueError:
        text = json.dumps(value, default=_plain)
        return re.sub(_STRING_OR_WORD, lambda found: _STRICT.get(found[0], found[0]), text)


def _plain(value: Any) -> object:
    if is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    return value.tolist() if hasattr(value, "tolist") else str(value)


def restore(kind: Any, data: Any) -> Any:
    """The value of that type which `dumps` wrote as `data`. Raises `ValueError` if there is none.

    A dataclass's field may be missing if it has a default, so that fields can be added.
    """
    origin, arguments = typing.get_origin(kind) or kind, typing.get_args(kind)
    if kind is Any or (origin is Literal and data in arguments):
        return data
    if origin in (Union, types.UnionType):
        for choice in sorted(arguments, key=lambda choice: choice is not types.NoneType):
            try:
                return restore(choice, data)
            except ValueError:
                continue
    elif kind is float and data is None:
        return math.nan
    elif type(data) is kind or (kind in (int, float) and type(data) in (int, float)):
        return data
    elif kind is Fraction and isinstance(data, str) and re.fullmatch(r"-?\d+(/[1-9]\d*)?", data):
        return Fraction(data)
    elif origin is dict and isinstance(data, dict):
        return {key: restore(arguments[1], item) for key, item in data.items()}
    elif origin in (list, tuple) and isinstance(data, list):
        is_uniform = origin is list or arguments[-1] is Ellipsis
        kinds = arguments[:1] * len(data) if is_uniform else arguments
        return origin(restore(*pair) for pair in zip(kinds, data, strict=True))
    elif isinstance(kind, type) and is_dataclass(kind) and isinstance(data, dict):
        try:
            return kind(**{name: restore(_hints(kind)[name], item) for name, item in data.items()})
        except (KeyError, TypeError) as error:
            raise ValueError(f"a field of {kind.__name__} is unknown or missing: {error}") from None
    raise ValueError(f"expected {getattr(kind, '__name__', kind)}, not {dumps(data)[:40]}")


@functools.cache
def _hints(kind: type) -> dict[str, Any]:
    return typing.get_type_hints(kind)
