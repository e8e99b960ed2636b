"""A graph as the user gave it: names, attributes and places, with no meaning attached yet."""

from __future__ import annotations

import functools
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from raresim import _limits
from raresim._errors import InputError, LimitError, SourceLocation, did_you_mean

_LABELS = ("label", "Label", "name", "Name")
_MOST_SUGGESTED_FROM = 20_000
_LONGEST_COMPOSED = 1_000


class Entry(NamedTuple):
    """What is said about one node or link, and where."""

    attributes: Mapping[Any, object]
    place: SourceLocation | None = None


class Link(NamedTuple):
    """A link. `key` tells parallel links apart, if the graph has its own way to."""

    tail: Hashable
    head: Hashable
    entry: Entry
    key: Hashable = None


@dataclass
class Topology:
    """Nodes by id, and links between them."""

    nodes: dict[Hashable, Entry] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    directed: bool = False
    file: str | None = None

    @classmethod
    def from_networkx(cls, graph: Any) -> Topology:
        """The nodes and links of any of networkx's four kinds of graph."""
        check_size(len(graph) + graph.number_of_edges(), None)
        nodes = {node: Entry(dict(data)) for node, data in graph.nodes(data=True)}
        keys = {"keys": True} if graph.is_multigraph() else {}
        edges = graph.edges(data=True, **keys)
        links = [Link(tail, head, Entry(dict(data)), *key) for tail, head, *key, data in edges]
        return cls(nodes, links, graph.is_directed())

    @property
    def place(self) -> SourceLocation | None:
        """The file as a whole."""
        return None if self.file is None else SourceLocation(self.file)

    def add_node(self, node: Hashable, entry: Entry) -> None:
        """Declare a node that is not yet known."""
        if node in self.nodes:
            raise InputError(f"there are two nodes with the id {node!r}", entry.place)
        self.nodes[node] = entry

    def describe(self, node: Hashable, entry: Entry) -> None:
        """Replace what is said about a node, which may give it a label."""
        self.nodes[node] = entry
        self.__dict__.pop("_by_text", None)

    def check_ends(self) -> None:
        """Refuse a link to a node that was never declared."""
        for link in self.links:
            for end in (link.tail, link.head):
                if end not in self.nodes:
                    raise InputError(f"no node has the id {end!r}", link.entry.place)

    def label(self, node: Hashable) -> str | None:
        """The node's label, if it has one."""
        attributes = self.nodes[node].attributes
        return next((str(attributes[name]) for name in _LABELS if name in attributes), None)

    def find(self, name: Hashable, what: str, place: SourceLocation | None = None) -> Hashable:
        """The node with this id or, failing that, with this label."""
        if name in self.nodes:
            return name
        found = self._by_text.get(composed(str(name)), [])
        if len(found) == 1:
            return found[0]
        if found:
            ids = ", ".join(map(repr, found[:10]))
            message = f"{what} {name!r} fits {len(found)} nodes; name one by its id: {ids}"
        else:
            message = f"{what} {name!r} is not a node{self._suggest(str(name))}"
        raise InputError(message, place or self.place)

    @functools.cached_property
    def _by_text(self) -> dict[str, list[Hashable]]:
        by_id: dict[str, list[Hashable]] = {}
        by_label: dict[str, list[Hashable]] = {}
        for node in self.nodes:
            by_id.setdefault(composed(str(node)), []).append(node)
            if (label := self.label(node)) is not None:
                by_label.setdefault(composed(label), []).append(node)
        return by_label | by_id

    def _suggest(self, name: str) -> str:
        known = list(self._by_text)[:_MOST_SUGGESTED_FROM]
        return did_you_mean(name, known) or f"; the nodes are {listing(known)}"

    def link_names(self) -> list[tuple[Hashable, ...]]:
        """Each link as (tail, head), or as (tail, head, key) where links run in parallel."""
        bundles: dict[Hashable, list[int]] = {}
        for index, (tail, head, *_) in enumerate(self.links):
            ends = (tail, head) if self.directed else frozenset((tail, head))
            bundles.setdefault(ends, []).append(index)
        names: list[tuple[Hashable, ...]] = [(link.tail, link.head) for link in self.links]
        for bundle in bundles.values():
            for count, index in enumerate(bundle if len(bundle) > 1 else ()):
                key = self.links[index].key
                names[index] += (count if key is None else key,)
        return names


def check_size(components: int, place: SourceLocation | None) -> None:
    """Refuse a network of too many nodes and links."""
    if components > _limits.NETWORK_COMPONENTS:
        limit = _limits.NETWORK_COMPONENTS
        raise LimitError(f"the network has more than {limit:,} nodes and links", place)


def composed(name: str) -> str:
    """The name with each accent joined to its letter, since systems store them either way."""
    # Normalising takes quadratic time on a long run of accents.
    return name if len(name) > _LONGEST_COMPOSED else unicodedata.normalize("NFC", name)


def listing(names: Iterable[object], most: int = 8) -> str:
    """The first few names, for a message."""
    items = list(names)
    return ", ".join([*map(repr, items[:most]), *(["..."] if len(items) > most else [])]) or "none"
