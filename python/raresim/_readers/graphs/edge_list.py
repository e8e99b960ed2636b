"""Edge lists, one link a row, and tables with one node a row."""

from __future__ import annotations

import ast
import re
from collections.abc import Sequence
from itertools import dropwhile

from raresim._errors import InputError, SourceLocation
from raresim._model.failure_probabilities import UNNAMED, meaning, parse_number
from raresim._model.topology import Entry, Link, Topology, listing
from raresim._readers.graphs.table import Row, read_rows
from raresim._readers.language.tokens import Source
from raresim._readers.text import read_source
from raresim._util.files import FilePath

_TITLE_ROWS = 20
_FILLER = re.compile(r"node|vertex|site|bus|station|router|name|id$|[\W_]")
_SURE_ENDS = [("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest")]
_SURE_ENDS += [("source", "destination"), ("source", "dest"), ("origin", "destination")]
_SURE_ENDS += [("src", "tgt"), ("tail", "head")]
# These may as well be the nodes of the first link.
_LIKELY_ENDS = [("a", "b"), ("u", "v"), ("i", "j"), ("1", "2"), ("a", "z"), ("s", "t")]
_LIKELY_ENDS += [("start", "end"), ("source", "sink"), ("first", "second"), ("left", "right")]
_LIKELY_ENDS += [
    (f"{word}{one}", f"{word}{two}")
    for word in ("n", "v", "end", "endpoint")
    for one, two in ("12", "ab")
]
_NODE_COLUMNS = ("id", "nodeid", "node", "vertex", "nodename", "name", "label", "site")


def read_edge_list(source: Source) -> Topology:
    """The links in a table whose columns are the two ends and any attributes."""
    rows = read_rows(source)
    header, body = _split_header(rows)
    if not body:
        raise InputError("the file has no links", SourceLocation(source.file))
    if header is None:
        names, ends = ["", "", UNNAMED], (0, 1)
    else:
        names = _column_names(header)
        ends = _end_columns(names, _SURE_ENDS + _LIKELY_ENDS) or _unnamed_ends(header, body)

    topology = Topology(file=source.file)
    others = [(index, name) for index, name in enumerate(names) if index not in ends]
    for row in body:
        cells = _padded(row, len(names), has_header=header is not None)
        tail, head = cells[ends[0]], cells[ends[1]]
        if not tail or not head:
            raise InputError("a link needs two nodes, and this row lacks one", row.place)
        attributes = {name: cells[index] for index, name in others if cells[index]}
        if header is None and cells[2].startswith("{"):
            attributes = _networkx_attributes(cells[2], row.place)
        topology.links.append(Link(tail, head, Entry(attributes, row.place)))
        for node in (tail, head):
            if node not in topology.nodes:
                topology.nodes[node] = Entry({}, row.place)
    for row in rows:
        if row.is_comment and row.cells[0] in topology.nodes:
            raise InputError("is this a comment or a link? Quote a name that starts so", row.place)
    if header is None:
        _refuse_unknown_header(body)
    topology.directed = _is_directed(topology)
    return topology


def add_node_table(topology: Topology, path: FilePath) -> SourceLocation:
    """Give the nodes the attributes in a table, and return where that is."""
    source = read_source(path)
    rows = _without_titles([row for row in read_rows(source) if not row.is_comment])
    header = rows.pop(0) if rows and not _has_number(rows[0].cells) else None
    if not rows:
        raise InputError(
            "the table needs a row for each node, with a number", SourceLocation(source.file)
        )
    names = ["", UNNAMED] if header is None else _column_names(header)
    plain = [re.sub(r"[\W_]", "", name.lower()) for name in names]
    key = next((plain.index(name) for name in _NODE_COLUMNS if name in plain), 0)

    entries = {}
    for row in rows:
        cells = _padded(row, len(names), has_header=header is not None)
        node = topology.find(cells[key], "the name", row.place)
        if node in entries:
            raise InputError(f"the node {cells[key]!r} has a row already", row.place)
        given = {name: cells[i] for i, name in enumerate(names) if i != key and cells[i]}
        entries[node] = Entry({**topology.nodes[node].attributes, **given}, row.place)
    unlisted = SourceLocation(source.file)
    for node, entry in topology.nodes.items():
        topology.describe(node, entries.get(node) or entry._replace(place=unlisted))
    return unlisted


def _split_header(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The header, if there is one, and the rows of links, without titles and comments."""
    body = [row for row in rows if not row.is_comment]
    for row in rows[:_TITLE_ROWS]:
        if not _end_columns(row.cells, _SURE_ENDS) or _has_number(row.cells):
            continue
        above = [other for other in body if other.place.line < row.place.line]
        below = [other for other in body if other.place.line > row.place.line]
        cells = {cell for other in below if other.cells != row.cells for cell in other.cells}
        is_prose = row.is_comment and all(len(other.cells) < len(row.cells) for other in below)
        follows_links = any(len(r.cells) > 1 and cells & set(r.cells[:2]) for r in above)
        if is_prose or follows_links:
            continue
        if not cells.issuperset(row.cells):  # Tables joined end to end repeat their header.
            below = [other for other in below if other.cells != row.cells]
        return Row([row.cells[0].lstrip("#%/ "), *row.cells[1:]], row.place), below
    body = _without_titles(body)
    return (body[0], body[1:]) if _is_header(body) else (None, body)


def _without_titles(rows: list[Row]) -> list[Row]:
    return list(dropwhile(lambda row: len(row.cells) == 1 and " " in row.cells[0], rows))


def _is_header(rows: list[Row]) -> bool:
    """Whether the first row, whose words could also be nodes, names the columns."""
    if len(rows) < 2 or len(first := rows[0].cells) < 2 or any(map(_is_number, first)):
        return False
    if first[-1].startswith("{"):
        return False
    later = {cell for row in rows[1:] for cell in row.cells}
    if len(first) > 2:
        return later.isdisjoint(first[:2]) or any(map(meaning, first))
    if not later.isdisjoint(first):
        return False
    is_unlike = len(rows) > 3 and any(len(name) > 1 for name in later)
    return all(map(_is_number, later)) or (is_unlike and bool(_end_columns(first, _LIKELY_ENDS)))


def _refuse_unknown_header(rows: list[Row]) -> None:
    """A first link that touches no other is more likely a header in unfamiliar words."""
    later = {cell for row in rows[1:] for cell in row.cells[:2]}
    first = rows[0].cells
    is_wordy = len(first) == 2 and all(len(cell) > 2 and not cell[-1].isdigit() for cell in first)
    if len(rows) > 3 and is_wordy and later.isdisjoint(first):
        message = (
            "is this a header, or a link apart from all others? Use the header 'source,target'"
        )
        raise InputError(message, rows[0].place)


def _end_columns(names: Sequence[str], pairs: list[tuple[str, str]]) -> tuple[int, int] | None:
    plain = [_FILLER.sub("", name.lower()) for name in names]
    return next(((plain.index(a), plain.index(b)) for a, b in pairs if {a, b} <= {*plain}), None)


def _unnamed_ends(header: Row, body: list[Row]) -> tuple[int, int]:
    """The first two columns, provided that they share nodes, as the ends of links do."""
    tails, heads = ({row.cells[i] for row in body if len(row.cells) > i} for i in (0, 1))
    if len(header.cells) > 2 and len(body) > 2 and tails.isdisjoint(heads):
        message = "which columns are a link's two ends? Name them 'source' and 'target'"
        raise InputError(message, header.place)
    return 0, 1


def _column_names(header: Row) -> list[str]:
    names = [name or f"column {number}" for number, name in enumerate(header.cells, 1)]
    if len(set(names)) < len(names):
        raise InputError(f"two columns have the same name: {listing(names)}", header.place)
    return names


def _padded(row: Row, width: int, *, has_header: bool) -> list[str]:
    if len(row.cells) > width:
        expected = (
            f"the header has {width}" if has_header else f"with no header the most is {width}"
        )
        hint = "quote a name that holds a separator, or a number with a decimal comma"
        if len(row.cells) > 4 and not has_header:
            hint = "add a header that names the columns; a matrix is not read"
        raise InputError(f"this row has {len(row.cells)} cells, but {expected}; {hint}", row.place)
    return row.cells + [""] * (width - len(row.cells))


def _is_number(cell: str) -> bool:
    return parse_number(cell) is not None


def _has_number(cells: list[str]) -> bool:
    return any(map(_is_number, cells))


def _networkx_attributes(text: str, place: SourceLocation) -> dict[str, str]:
    """The dictionary that networkx's `write_edgelist` puts after each link."""
    try:
        return {str(name): str(value) for name, value in ast.literal_eval(text[:10_000]).items()}
    except (ValueError, TypeError, SyntaxError, AttributeError, MemoryError, RecursionError):
        raise InputError("the link's attributes are not a plain dictionary", place) from None


def _is_directed(topology: Topology) -> bool:
    """What a "Type" column says, as Gephi writes one."""
    kinds = {
        str(link.entry.attributes.get("Type", link.entry.attributes.get("type"))).lower()
        for link in topology.links
    }
    if {"directed", "undirected"} <= kinds:
        raise InputError("one-way and two-way links cannot be mixed", topology.place)
    return "directed" in kinds
