"""Why a network fails: its likeliest cuts, and the importance of each component."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from raresim._engine.plan import Json
from raresim._networks.graph import Graph, Posed

LISTED_CUTS = 20


class Solved(NamedTuple):
    """A graph's unreliability, and the Birnbaum importance of each of its parts."""

    graph: Graph
    value: float
    birnbaum: Sequence[float]

    @classmethod
    def from_samples(
        cls, posed: Posed, graph: Graph, value: float, critical: Iterable[float]
    ) -> Solved:
        """From each part's chance of being down, with the graph apart for that alone."""
        failures = [posed.parts.failure[part] for part in graph.parts()]
        chances = zip(critical, failures, strict=False)
        birnbaum = [q and min(max(chance, 0.0), value, q) / q for chance, q in chances]
        return cls(graph, value, birnbaum)


def whole(posed: Posed, vital: Iterable[int], solved: Iterable[Solved]) -> int:
    """The part that fails when any of the vital parts or of the solved graphs does."""
    blocks = [
        posed.parts.add(value, list(zip(graph.parts(), birnbaum, strict=False)))
        for graph, value, birnbaum in solved
    ]
    return posed.parts.series(*vital, *blocks)


def causes(posed: Posed, cuts: Sequence[Sequence[int]], top: int) -> Json:
    """The details of a result, where `top` is the part that stands for the whole network."""
    failure = posed.parts.failure
    value = failure[top]
    network = posed.network
    names = [("node", plain_name(node)) for node in network.nodes]
    names += [("link", plain_name(link)) for link in network.links]

    def described(cut: Sequence[int]) -> Json:
        members = [names[part] for part in sorted(cut)]
        probability = math.prod(failure[part] for part in cut)
        return {
            "nodes": [name for kind, name in members if kind == "node"],
            "links": [name for kind, name in members if kind == "link"],
            "probability": probability,
            "share": min(1.0, probability / value) if value else None,
        }

    importances = [
        {kind: name, "failure": q, "birnbaum": b, "fussell_vesely": min(1.0, q * b / value)}
        for (kind, name), q, b in zip(names, failure, posed.parts.birnbaum(top), strict=False)
        if 0 < q < 1 and value
    ]
    importances.sort(key=lambda row: -float(f"{row['fussell_vesely']:.12g}"))
    return {"cuts": [described(cut) for cut in cuts], "importances": importances}


def plain_name(name: object) -> Any:
    """A name that JSON can hold."""
    if name is None or isinstance(name, str | float):
        return name
    if isinstance(name, numbers.Integral):
        return int(name)
    return tuple(map(plain_name, name)) if isinstance(name, tuple) else str(name)
