"""GML: nested lists of keys and values. Parallel links need no `multigraph 1`."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import NamedTuple

from raresim import _limits
from raresim._errors import InputError, SourceLocation
from raresim._model.topology import Entry, Link, Topology, check_size
from raresim._readers import sizes
from raresim._readers.language.tokens import Source

_TOKEN = re.compile(r'#.*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")


class _Record(NamedTuple):
    """A list in brackets: the keys that lead to it, where it starts, and its plain values."""

    path: tuple[str, ...]
    offset: int
    values: dict[str, str]


def read_gml(source: Source) -> Topology:
    """The one graph in the file."""
    _check_size(source)
    topology = Topology(file=source.file)
    graphs = 0
    for path, offset, values in _records(source):
        entry = Entry(values, source.place(offset))
        if path == ("graph", "node"):
            topology.add_node(_take(values, "id", entry), entry)
        elif path == ("graph", "edge"):
            ends = _take(values, "source", entry), _take(values, "target", entry)
            topology.links.append(Link(*ends, entry))
        elif path == ("graph",):
            graphs += 1
            if values.get("directed", "0") not in ("0", "1"):
                raise InputError("'directed' must be 0 or 1", entry.place)
            topology.directed = values.get("directed") == "1"
    if graphs != 1:
        raise InputError(f"the file must hold one 'graph [ ... ]', not {graphs}", topology.place)
    topology.check_ends()
    return topology


def _check_size(source: Source) -> None:
    text, most = source.text, _limits.NETWORK_COMPONENTS
    if text.count("[") > most:
        found = chain(re.finditer(r"edge\s*\[", text), re.finditer(r"node\s*\[", text))
        check_size(sum(1 for _ in islice(found, most + 1)), SourceLocation(source.file))
    # Only square brackets count, and the others may stand alone in a comment.
    sizes.check_nesting(source, text.replace("(", " ").replace("{", " "), _limits.NESTING)


def _take(values: dict[str, str], key: str, entry: Entry) -> str:
    if key not in values:
        raise InputError(f"this has no {key!r}", entry.place)
    return values.pop(key)


def _records(source: Source) -> Iterator[_Record]:
    """The lists of the top two levels, each as it closes."""
    opened = [_Record((), 0, {})]
    key = None
    for token in _TOKEN.finditer(source.text):
        text = token[0]
        if text[0] == "#":
            continue
        if text == '"':
            raise InputError("this quote is never closed", source.place(token.start()))
        if key is None and text == "]" and len(opened) > 1:
            if len((record := opened.pop()).path) <= 2:
                yield record
        elif key is None:
            if not _KEY.fullmatch(text):
                message = f"expected a key, but found {text[:40]!r}"
                raise InputError(message, source.place(token.start()))
            key = token
        elif text == "]":
            break
        elif text == "[":
            if len(opened) > _limits.NESTING:
                raise sizes.too_deep(_limits.NESTING, "brackets are", source.place(token.start()))
            opened.append(_Record((*opened[-1].path[:2], key[0]), key.start(), {}))
            key = None
        else:
            value = html.unescape(text[1:-1]) if text[0] == '"' else text
            if key[0] in ("id", "source", "target") and key[0] in opened[-1].values:
                raise InputError(f"{key[0]!r} is given twice", source.place(key.start()))
            if value:
                opened[-1].values[key[0]] = value
            key = None
    if key is not None:
        raise InputError(f"{key[0][:40]!r} has no value", source.place(key.start()))
    if len(opened) > 1:
        raise InputError("this bracket is never closed", source.place(opened[-1].offset))
