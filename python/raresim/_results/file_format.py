"""The JSON of results and checkpoints, as docs/results.md describes it.

Every later release must read what an earlier one wrote. So a new field needs a default, and any
other change needs a new version, with a way to read the old. tests/saved/ holds us to it.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from raresim import _core
from raresim._engine.plan import Json
from raresim._errors import InputError, RaresimError, SourceLocation, located
from raresim._util.dataclass_json import dumps

VERSION = 1
FORMATS = RESULT, CHECKPOINT = "raresim result", "raresim checkpoint"
_T = TypeVar("_T")


def result_text(record: Json) -> str:
    return dumps(_heading(RESULT) | record)


def checkpoint_text(runs: Sequence[str]) -> str:
    """From the text of each run's record, or "null" for one that has not begun."""
    body = f"[{', '.join(runs)}]"
    heading = dumps(_heading(CHECKPOINT) | {"checksum": _checksum(body)})
    return f'{heading[:-1]}, "runs": {body}}}\n'


def _heading(kind: str) -> Json:
    return {"format": kind, "version": VERSION, "release": _core.VERSION}


def _checksum(body: str) -> str:
    return hashlib.sha256(body.encode()).hexdigest()


def load_runs(name: str, formats: Sequence[str], read: Callable[[Any], _T]) -> list[_T | None]:
    from raresim._readers.text import read_text

    with located(lambda: SourceLocation(name)):
        return runs_in(read_text(name), formats, read)


def runs_in(
    text: str | bytes, formats: Sequence[str], read: Callable[[Any], _T]
) -> list[_T | None]:
    """What `read` makes of each run's record. Whatever it trips over is reported as damage."""
    with _refusing(f"this is not a {formats[0]}, or it is damaged"):
        document = json.loads(text)
    if not isinstance(document, dict) or document.get("format") not in formats:
        raise InputError(f"this is not a {formats[0]}")
    kind, version = document["format"], document.get("version")
    if type(version) is not int or version != VERSION:
        raise InputError(
            f"this {kind} has format version {str(version)[:20]}, and raresim {_core.VERSION} "
            f"reads version {VERSION}"
        )
    is_own = document.get("release") == _core.VERSION
    with _refusing(f"this {kind} is damaged{'' if is_own else ', or needs a later release'}"):
        if kind == RESULT:
            return [read(document)]
        if _checksum(dumps(document["runs"])) != document["checksum"]:
            raise ValueError("its checksum does not match")
        return [None if record is None else read(record) for record in document["runs"]]


@contextmanager
def _refusing(message: str) -> Iterator[None]:
    try:
        yield
    except KeyError as error:
        raise InputError(f"{message}: {error} is missing") from None
    except (RaresimError, ValueError, TypeError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{message}: {error}") from None
