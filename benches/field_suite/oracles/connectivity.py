"""The chance that a static network is disconnected."""

import decimal
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats


def complete_graph_apart(n: int, q: float) -> float:
    """Gilbert's recursion, in 300 digits because it subtracts."""
    with decimal.localcontext() as context:
        context.prec = 300
        chance, apart = decimal.Decimal(q), {1: decimal.Decimal(0)}
        for m in range(2, n + 1):
            terms = (
                math.comb(m - 1, j - 1) * (1 - apart[j]) * chance ** (j * (m - j))
                for j in range(1, m)
            )
            apart[m] = sum(terms, decimal.Decimal(0))
        return float(apart[n])


def layered_apart(width: int, chances: Sequence[float]) -> float:
    """Full directed layers between a source and a sink: a chain on the number reached."""
    counts = np.arange(width + 1)
    law = np.eye(width + 1)[1]
    for q in chances[:-1]:
        law = law @ stats.binom.pmf(width - counts, width, q ** counts[:, None])
    return float(law @ chances[-1] ** counts)


def small_cuts(graph: Any) -> float:
    """The cuts round single nodes and adjacent pairs: good when larger ones are negligible."""
    star = {v: math.prod(link["q"] for link in graph[v].values()) for v in graph}
    pairs = (star[u] * star[v] / q**2 * (1 - 2 * q) for u, v, q in graph.edges(data="q"))
    return float(sum(star.values()) + sum(pairs))
