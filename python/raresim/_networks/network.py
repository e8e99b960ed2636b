"""`Network`, a graph whose parts fail, and `Disconnected`, the question asked of it."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from raresim._errors import InputError
from raresim._model.failure_probabilities import Components, Failure
from raresim._model.queries import Query
from raresim._model.topology import Topology, listing
from raresim._util import validate
from raresim._util.files import FilePath


class Network:
    """A graph whose nodes and links fail independently of each other.

    `graph` is a networkx graph, or the path of a GraphML, GML or edge-list file. `link_failure`
    and `node_failure` are each a probability for all, the name of an attribute or column, or a
    mapping from nodes, or from links as `(u, v)` or `(u, v, key)`. Left out, they are read from a
    file's column such as "failure"; a kind that has no probability at all is perfect.

    `node_table` is the path of a table with a row for each node. `directed` says whether links
    are one-way, for an edge list, or to overrule the graph.
    """

    def __init__(
        self,
        graph: Any,
        link_failure: Failure = None,
        node_failure: Failure = None,
        *,
        node_table: FilePath | None = None,
        directed: bool | None = None,
    ) -> None:
        self._topology = topology = _as_topology(graph)
        if directed is not None:
            topology.directed = validate.truth(directed, "directed")
        node_file = topology.place
        if node_table is not None:
            from raresim._readers.graphs import add_node_table

            node_file = add_node_table(topology, node_table)
        self._nodes = Components("node", [*topology.nodes], [*topology.nodes.values()], node_file)
        entries = [link.entry for link in topology.links]
        self._links = Components("link", topology.link_names(), entries, topology.place)

        if isinstance(node_failure, Mapping):
            node_failure = {topology.find(n, "node_failure's"): q for n, q in node_failure.items()}
        if isinstance(link_failure, Mapping):
            link_failure = self._by_link_name(link_failure)
        of_links, of_nodes = self._links.failures(link_failure), self._nodes.failures(node_failure)
        if of_nodes is None and node_table is not None:
            columns = listing(self._nodes.columns())
            raise InputError(f"none of the columns is named 'failure': {columns}", node_file)
        if of_links is None and of_nodes is None:
            raise InputError(
                "no failure probability is given: set --link-failure or --node-failure "
                "(link_failure= or node_failure= in Python), or add a column named 'failure'",
                topology.place,
            )
        if of_links is not None and None in of_links:
            raise self._links.missing(of_links.index(None))
        self._link_failure = [q or 0.0 for q in of_links or [0.0] * len(entries)]
        # A terminal needs no probability, so a node that lacks one is refused with the query.
        self._node_failure = of_nodes or [0.0] * len(topology.nodes)

    @property
    def nodes(self) -> tuple[Hashable, ...]:
        """The nodes' ids. Those from a file are strings."""
        return tuple(self._nodes.names)

    @property
    def links(self) -> tuple[Hashable, ...]:
        """The links, as `(u, v)`, or as `(u, v, key)` where several run in parallel."""
        return tuple(self._links.names)

    @property
    def directed(self) -> bool:
        """Whether links are one-way."""
        return self._topology.directed

    def __repr__(self) -> str:
        kind = "one-way links" if self.directed else "links"
        return f"<Network of {len(self._nodes.names)} nodes and {len(self._links.names)} {kind}>"

    def _by_link_name(self, given: Mapping[Any, float]) -> dict[Hashable, float]:
        """The mapping under each link's own name; `(u, v)` covers all the links between u and v."""
        spellings: dict[Hashable, list[Hashable]] = {}
        topology = self._topology
        for link, name in zip(topology.links, topology.link_names(), strict=True):
            key = name[2:] or (link.key or 0,)
            for ends in {name[:2], name[:2] if self.directed else name[1::-1]}:
                spellings.setdefault(ends, []).append(name)
                spellings.setdefault(ends + key, []).append(name)
        by_name: dict[Hashable, float] = {}
        for spelling, value in given.items():
            if isinstance(spelling, tuple | frozenset):
                parts = tuple(spelling)
                spelling = (*(topology.find(n, "link_failure's") for n in parts[:2]), *parts[2:])
            if spelling not in spellings:
                links = listing(self._links.names, 3)
                raise InputError(f"link_failure's {spelling!r} is not one of the links: {links}")
            for covered in spellings[spelling]:
                if by_name.setdefault(covered, value) is not value and by_name[covered] != value:
                    raise InputError(f"link_failure gives the link {covered!r} two probabilities")
        return by_name


def topology_of(network: Network) -> Topology:
    return network._topology


def _as_topology(graph: Any) -> Topology:
    if isinstance(graph, str | os.PathLike):
        from raresim._readers.graphs import read_topology

        topology = read_topology(graph)
    elif hasattr(graph, "is_multigraph") and not isinstance(graph, type):
        topology = Topology.from_networkx(graph)
    else:
        kind = type(graph).__name__
        raise InputError(f"a network is made from a networkx graph or a file's path, not a {kind}")
    if not topology.nodes:
        raise InputError("the graph has no nodes", topology.place)
    return topology


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Disconnected(Query):
    """The chance that the terminals, each named by id or label, are not all connected.

    With none, every node is a terminal. In a directed network there are two: the source, then the
    target. With `sources` there is one, and the question is whether none of the sources reaches it.
    Terminals and sources are perfect unless `terminals_fail`.
    """

    terminals: tuple[Hashable, ...]
    sources: tuple[Hashable, ...]
    terminals_fail: bool

    def __init__(
        self,
        *terminals: Hashable,
        sources: Iterable[Hashable] | None = None,
        terminals_fail: bool = False,
    ) -> None:
        origins = () if sources is None else tuple(validate.listed(sources, "sources"))
        for name in terminals + origins:
            try:
                hash(name)
            except TypeError:
                message = f"{name!r} is not a node's name; pass each terminal by itself"
                raise InputError(message) from None
        if sources is not None and (len(terminals) != 1 or not origins):
            raise InputError("with sources, give at least one, and one terminal: the target")
        if sources is None and len(terminals) == 1:
            raise InputError("give two or more terminals, or none to mean all the nodes")
        terminals_fail = validate.truth(terminals_fail, "terminals_fail")
        vars(self).update(terminals=terminals, sources=origins, terminals_fail=terminals_fail)

    def __repr__(self) -> str:
        arguments = [repr(name) for name in self.terminals]
        arguments += [f"sources={list(self.sources)!r}"] if self.sources else []
        arguments += ["terminals_fail=True"] if self.terminals_fail else []
        return f"Disconnected({', '.join(arguments)})"
