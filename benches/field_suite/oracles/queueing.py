"""Queues and loss systems."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import integrate, optimize, stats

from .chains import birth_death, possible, stationary
from .laws import Array, Law


def _full(capacity: int, more: Array, beyond: float) -> float:
    """P(full) of M/G/1/K: the embedded chain by level crossing, then the losses per service.

    `more[k]` is the chance of over k arrivals in a service; `beyond` sums its missing terms.
    """
    excess = np.cumsum(more[::-1])[::-1] + beyond
    left = np.ones(capacity)
    for j in range(capacity - 1):
        left[j + 1] = (more[j] + left[1 : j + 1] @ more[j:0:-1]) / (1 - more[0])
    lost = left @ excess[capacity - np.maximum(np.arange(capacity), 1)] / left.sum()
    return float(lost / (1 + lost))


def md1k_full(load: float, capacity: int) -> float:
    return _full(capacity, stats.poisson.sf(np.arange(capacity + 200), load), 0)


def mg1k_full(rate: float, capacity: int, survival: Callable[[Array], Array]) -> float:
    logs = np.linspace(-25, 18, 8001)
    times = np.exp(logs)
    weights = survival(times) * rate * times * (logs[1] - logs[0])
    more = stats.poisson.pmf(np.arange(capacity + 1)[:, None], rate * times) @ weights
    return _full(capacity, more, stats.poisson.sf(capacity, rate * times) @ weights)


def gim1_tail(gaps: Law, mu: float, n: int) -> float:
    """The time-stationary P(N >= n) of GI/M/1."""

    def transform(s: float) -> Any:
        return integrate.quad(lambda p: math.exp(-s * gaps.ppf(p)), 0, 1, limit=200)[0]

    root = optimize.brentq(lambda x: transform(mu * (1 - x)) - x, 1e-9, 0.995, xtol=1e-12)
    return float(root ** (n - 1) / (gaps.mean() * mu))


def erlang_b(load: float, lines: int) -> float:
    return float(birth_death(lambda i: load, lambda i: i, lines)[lines])


def kaufman_roberts(loads: Sequence[float], sizes: Sequence[int], capacity: int) -> Array:
    """The law of a link's occupancy."""
    law = np.ones(capacity + 1)
    for j in range(1, capacity + 1):
        law[j] = sum(a * b * law[j - b] for a, b in zip(loads, sizes, strict=True) if b <= j) / j
    return np.asarray(law / law.sum())


def geometric_sum_tail(loads: Sequence[float], n: int) -> float:
    law = np.ones(1)
    for load in loads:
        law = np.convolve(law, (1 - load) * load ** np.arange(n + 600))[: n + 600]
    return float(law[n:].sum())


def closed_tail(services: Sequence[float], customers: int, station: int, level: int) -> float:
    """Buzen's convolution, for stations that are visited equally often."""
    constants = np.eye(1, customers + 1)[0]
    for mu in services:
        for j in range(1, customers + 1):
            constants[j] += constants[j - 1] / mu
    return float(constants[customers - level] / constants[customers] / services[station] ** level)


def jsq_full(n: int, capacity: int, rate: float) -> float:
    """A state is the sorted lengths of the queues."""

    def changed(state: tuple[int, ...], i: int, step: int) -> tuple[int, ...]:
        return tuple(sorted((*state[:i], state[i] + step, *state[i + 1 :])))

    def moves(state: tuple[int, ...]) -> list[tuple[float, Any]]:
        services = [(1, changed(state, i, -1)) for i in range(n) if state[i]]
        return possible([*services, (rate * (state[0] < capacity), changed(state, 0, 1))])

    return stationary((0,) * n, moves, lambda state: state[0] == capacity)


def on_off_full(n: int, on: float, off: float, service: float, capacity: int) -> float:
    def moves(state: tuple[int, int]) -> list[tuple[float, Any]]:
        active, q = state
        return possible(
            [
                ((n - active) * on, (active + 1, q)),
                (active * off, (active - 1, q)),
                (active * (q < capacity), (active, q + 1)),
                (service * (q > 0), (active, q - 1)),
            ]
        )

    return stationary((0, 0), moves, lambda state: state[1] == capacity)
