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


def saved_as(key: str) -> dict[str, str]:
    """The metadata of a field that keeps, in files, the name that it was first saved under."""
    return {"saved": key}


SAVED_IF_SET = {"if set": True}
"""The metadata of a field that is left out while it is None. Saved settings are compared."""


def to_plain(value: object) -> Any:
    """The value as dicts, lists and scalars."""
    return json.loads(dumps(value))


def _plain(value: Any) -> object:
    if is_dataclass(value):
        return {
            f.metadata.get("saved", f.name): getattr(value, f.name)
            for f in fields(value)
            if "if set" not in f.metadata or getattr(value, f.name) is not None
        }
    return value.tolist() if hasattr(value, "tolist") else str(value)


def restore(kind: Any, data: Any) -> Any:
    """The value of that type which `dumps` wrote as `data`. Raises `ValueError` if there is none.

    A dataclass's field may be missing if it has a default, so that fields can be added. The keys
    in its class's `RETIRED` are passed over, so that fields can go.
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
        if (
            is_uniform
            and arguments[0] in (bool, int, float)
            and {*map(type, data)} == {arguments[0]}
        ):
            return origin(data)
        kinds = arguments[:1] * len(data) if is_uniform else arguments
        return origin(restore(*pair) for pair in zip(kinds, data, strict=True))
    elif isinstance(kind, type) and is_dataclass(kind) and isinstance(data, dict):
        try:
            kept = (key for key in data if key not in getattr(kind, "RETIRED", ()))
            known = ((*_fields(kind)[key], data[key]) for key in kept)
            return kind(**{name: restore(hint, item) for name, hint, item in known})
        except (KeyError, TypeError) as error:
            raise ValueError(f"a field of {kind.__name__} is unknown or missing: {error}") from None
    raise ValueError(f"expected {getattr(kind, '__name__', kind)}, not {dumps(data)[:40]}")


@functools.cache
def _fields(kind: type) -> dict[str, tuple[str, Any]]:
    """For each saved key, the field's name and type."""
    hints = typing.get_type_hints(kind)
    return {f.metadata.get("saved", f.name): (f.name, hints[f.name]) for f in fields(kind)}
