"""Static networks whose links fail independently, each with the chance in its attribute `q`."""

import itertools
import random
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import networkx as nx
import raresim as rs

from .case import Case, Problem
from .oracles import connectivity


def apart(graph: Any, *terminals: str) -> Problem:
    return rs.Network(graph, link_failure="q"), rs.Disconnected(*terminals)


def complete(n: int, q: float) -> Case:
    return Case(
        f"K{n}-all-q{q}",
        "networks",
        lambda: (rs.Network(nx.complete_graph(n), link_failure=q), rs.Disconnected()),
        lambda: connectivity.complete_graph_apart(n, q),
        "Gilbert's recursion",
    )


def sparse(name: str, make: Callable[[], Any], low: float, high: float) -> Case:
    """The links' chances are log-uniform between two powers of ten."""

    def graph() -> Any:
        rng, graph = random.Random(3), make()
        for u, v in graph.edges:
            graph[u][v]["q"] = 10 ** rng.uniform(low, high)
        return graph

    return Case(
        name,
        "networks",
        lambda: apart(graph()),
        lambda: connectivity.small_cuts(graph()),
        "cuts round nodes and pairs",
    )


def layered(width: int, chances: Sequence[float]) -> Case:
    def build() -> Problem:
        inner = [[f"{i}.{j}" for j in range(width)] for i in range(len(chances) - 1)]
        graph = nx.DiGraph()
        for stage, q in zip(itertools.pairwise([["s"], *inner, ["t"]]), chances, strict=True):
            graph.add_edges_from(itertools.product(*stage), q=q)
        return apart(graph, "s", "t")

    return Case(
        f"layered-q{max(chances)}",
        "networks",
        build,
        lambda: connectivity.layered_apart(width, chances),
        "chain on the number of nodes reached",
    )


def side_to_side(n: int, q: float) -> Problem:
    graph = nx.grid_2d_graph(n, n)
    nx.set_edge_attributes(graph, q, "q")
    for j in range(n):
        graph.add_edge("s", (0, j), q=0.0)
        graph.add_edge((n - 1, j), "t", q=0.0)
    return apart(graph, "s", "t")


def cases() -> Iterator[Case]:
    yield complete(30, 0.5)
    yield complete(100, 0.8)
    yield sparse("torus30-mixed", lambda: nx.grid_2d_graph(30, 30, periodic=True), -4, -2)
    yield sparse("cube8-q0.1", lambda: nx.hypercube_graph(8), -1, -1)
    yield sparse("regular4-1000", lambda: nx.random_regular_graph(4, 1000, seed=1), -4, -2)
    yield layered(20, [0.3, 0.85, 0.85, 0.85, 0.85, 0.3])
    yield layered(12, [0.1, 0.7, 0.7, 0.7, 0.1])
    how = "sampled by splitting on the dual lattice, about 2%"
    for n, q in [(20, 0.1), (20, 0.2), (30, 0.25)]:
        build = partial(side_to_side, n, q)
        yield Case(f"grid{n}-sides-q{q}", "networks", build, None, how, tolerance=0.03)
