"""A network and a question, as numbers: the form that the reductions and the methods work on."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass

from raresim import _core
from raresim._engine.context import RunContext
from raresim._errors import InputError, UnsupportedError
from raresim._networks.network import Disconnected, Network


class Parts:
    """Things that fail independently, by number: the components, then what is built from them.

    Each built part remembers its derivatives, so importances follow by the chain rule.
    """

    def __init__(self, failure: list[float]) -> None:
        self.failure = [*failure, 0.0]
        self.perfect = len(failure)
        self._derivatives: dict[int, Iterable[tuple[int, float]]] = {}

    def add(self, failure: float, derivatives: Iterable[tuple[int, float]]) -> int:
        """A new part, whose failure probability changes so with those of earlier ones."""
        self._derivatives[len(self.failure)] = derivatives
        self.failure.append(min(failure, 1.0))
        return len(self.failure) - 1

    def series(self, *parts: int) -> int:
        """The part that fails when any of these does."""
        whole = self.perfect
        for part in parts:
            a, b = self.failure[whole], self.failure[part]
            if a and b:
                whole = self.add(a + (1 - a) * b, ((whole, 1 - b), (part, 1 - a)))
            elif b:
                whole = part
        return whole

    def parallel(self, first: int, second: int) -> int:
        """The part that fails when both of these do."""
        a, b = self.failure[first], self.failure[second]
        return self.add(a * b, ((first, b), (second, a)))

    def birnbaum(self, whole: int) -> list[float]:
        """The derivative of the failure probability of `whole` by that of each part."""
        slopes = [0.0] * len(self.failure)
        slopes[whole] = 1.0
        for built, derivatives in reversed(self._derivatives.items()):
            for part, derivative in derivatives:
                slopes[part] += slopes[built] * derivative
        return slopes


@dataclass
class Graph:
    """A graph of parts. It works while every terminal reaches the first; terminals are perfect."""

    directed: bool
    nodes: dict[int, int]
    """Each node's part."""
    links: list[tuple[int, int, int]]
    """Tail, head and part."""
    terminals: list[int]

    def parts(self) -> list[int]:
        """Its parts, in the order in which the core numbers components."""
        return [*self.nodes.values(), *(part for _, _, part in self.links)]

    def in_core(self, parts: Parts, run: RunContext) -> _core.Network:
        """The graph, handed to the core."""
        return _core.Network(run.workers, self.as_json(parts))

    def as_json(self, parts: Parts) -> str:
        """The graph as the core reads it."""
        number = {node: index for index, node in enumerate(self.nodes)}
        description = {
            "directed": self.directed,
            "nodes": [parts.failure[part] for part in self.nodes.values()],
            "links": [(number[a], number[b], parts.failure[part]) for a, b, part in self.links],
            "terminals": [number[terminal] for terminal in self.terminals],
        }
        return json.dumps(description)


@dataclass
class Posed:
    """The network is apart if any `vital` part fails, or if the graph does.

    Parts are numbered as the network's nodes and then its links.
    """

    network: Network
    parts: Parts
    graph: Graph
    vital: list[int]


def pose(network: Network, query: Disconnected) -> Posed:
    """Number the components, and drop those that have failed for sure."""
    topology = network._topology
    number = {node: index for index, node in enumerate(topology.nodes)}
    terminals = [number[topology.find(name, "the terminal")] for name in query.terminals]
    sources = [number[topology.find(name, "the source")] for name in query.sources]
    terminals = terminals or list(number.values())
    _check_terminals(network, terminals, sources)

    node_failure = list(network._node_failure)
    for node in () if query.terminals_fail else terminals + sources:
        node_failure[node] = 0.0
    if None in node_failure:
        raise network._nodes.missing(node_failure.index(None))
    parts = Parts([q or 0.0 for q in node_failure] + network._link_failure)

    nodes = {node: node for node in number.values() if parts.failure[node] < 1}
    nodes |= dict.fromkeys(terminals, parts.perfect)
    ends = [(number[link.tail], number[link.head]) for link in topology.links]
    links = [(a, b, part) for part, (a, b) in enumerate(ends, len(number))]
    vital = [node for node in terminals if parts.failure[node] > 0]
    if sources:
        supply = len(number)
        nodes[supply] = parts.perfect
        links += [(supply, source, parts.perfect) for source in sources]
        terminals = [supply, *terminals]
    links = [
        (a, b, part)
        for a, b, part in links
        if a != b and a in nodes and b in nodes and parts.failure[part] < 1
    ]
    return Posed(network, parts, Graph(network.directed, nodes, links, terminals[::-1]), vital)


def _check_terminals(network: Network, terminals: list[int], sources: list[int]) -> None:
    seen = set()
    for node in terminals + sources:
        if node in seen:
            raise InputError(f"the node {network._nodes.names[node]!r} is named twice")
        seen.add(node)
    if len(seen) < 2:
        raise InputError("the network has only one node", network._topology.place)
    if network.directed and len(terminals) > 2:
        raise UnsupportedError(
            "a directed network takes two terminals, the source and then the target, or sources "
            "and one target; to let its links work both ways, use --undirected (directed=False)"
        )
