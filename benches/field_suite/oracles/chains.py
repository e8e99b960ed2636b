"""Markov chains. A generator is given by its off-diagonal rates."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy import sparse, stats

from .laws import Array

Rate = Callable[[int], float]
Moves = Callable[[Any], Iterable[tuple[float, Any]]]  # a state's rates and successors
Condition = Callable[[Any], bool]


def birth_death(up: Rate, down: Rate, n: int) -> Array:
    """The stationary law on 0..n."""
    logs = np.cumsum([0, *(math.log(up(i) / down(i + 1)) for i in range(n))])
    weights = np.exp(logs - logs.max())
    return np.asarray(weights / weights.sum())


def birth_death_mttf(up: Rate, down: Rate, n: int) -> float:
    total = step = 0.0
    for i in range(n):
        step = (1 + down(i) * step) / up(i)
        total += step
    return total


def birth_death_reach(up: Rate, down: Rate, n: int, time: float, start: int = 0) -> float:
    def moves(i: int) -> list[tuple[float, int]]:
        return possible([(up(i), i + 1), (down(i), i - 1)])

    return reach(start, moves, lambda i: i == n, time)


def possible(moves: Iterable[tuple[float, Any]]) -> list[tuple[float, Any]]:
    return [(rate, state) for rate, state in moves if rate]


def explore(start: Any, moves: Moves) -> tuple[list[Any], Any]:
    """The states, with `start` first, and the sparse generator."""
    index, states, entries = {start: 0}, [start], []
    for i, state in enumerate(states):
        for rate, successor in moves(state):
            if successor not in index:
                index[successor] = len(states)
                states.append(successor)
            entries.append((i, index[successor], rate))
    rows, columns, rates = zip(*entries, strict=True)
    return states, sparse.csr_matrix((rates, (rows, columns)), shape=(len(states),) * 2)


def uniformised(generator: Any) -> tuple[float, Any]:
    """The uniform rate, and the matrix that moves a column of probabilities one step on."""
    exits = np.asarray(generator.sum(1)).ravel()
    rate = exits.max() * 1.05
    return rate, (generator / rate + sparse.diags(1 - exits / rate)).T.tocsr()


def transient(generator: Any, start: int, time: float) -> Array:
    rate, step = uniformised(generator)
    mean = rate * time
    law, total = np.zeros((2, step.shape[0]))
    law[start] = 1
    for weight in stats.poisson.pmf(np.arange(int(mean + 10 * math.sqrt(mean) + 80)), mean):
        if weight > 1e-200:  # subnormal products are slow
            total += weight * law
        law = step @ law
    return np.asarray(total)


def reach(start: Any, moves: Moves, goal: Condition, time: float) -> float:
    states, generator = explore(start, lambda state: [] if goal(state) else moves(state))
    return float(transient(generator, 0, time) @ [goal(state) for state in states])


def stationary(start: Any, moves: Moves, condition: Condition) -> float:
    """Power iteration, until the answer's relative change is negligible."""
    states, generator = explore(start, moves)
    _, step = uniformised(generator)
    holds = np.array([condition(state) for state in states], float)
    law, last = np.eye(1, len(states))[0], -1.0
    while True:
        for _ in range(200):
            law = step @ law
        value = float(law @ holds)
        if value > 0 and last > 0 and abs(value / last - 1) < 1e-7:
            return value
        last = value


def gth(stochastic: Array) -> Array:
    """The stationary law, by Grassmann, Taksar and Heyman. State 0 must be recurrent."""
    matrix, n = stochastic.copy(), len(stochastic)
    for k in range(n - 1, 0, -1):
        matrix[:k, k] /= matrix[k, :k].sum()
        matrix[:k, :k] += np.outer(matrix[:k, k], matrix[k, :k])
    law = np.ones(n)
    for k in range(1, n):
        law[k] = law[:k] @ matrix[:k, k]
    return np.asarray(law / law.sum())
