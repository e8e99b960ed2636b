"""Systems of components, by renewal theory and embedded chains."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import integrate, stats

from .chains import birth_death, gth
from .laws import Array, Law, expectation


def at_least(chances: Sequence[float], k: int) -> float:
    law = np.ones(1)
    for q in chances:
        law = np.convolve(law, [1 - q, q])
    return float(law[k:].sum())


def union(chances: Sequence[float]) -> float:
    return -math.expm1(sum(math.log1p(-q) for q in chances))


def cut_sets(cuts: Sequence[Sequence[int]], chances: Sequence[float]) -> float:
    """The chance that some cut has wholly failed, by Shannon expansion."""

    @functools.cache
    def chance(left: frozenset[frozenset[int]]) -> float:
        if not left or frozenset() in left:
            return float(bool(left))
        x = min(map(min, left))
        failed = chance(frozenset(cut - {x} for cut in left))
        working = chance(frozenset(cut for cut in left if x not in cut))
        return chances[x] * failed + (1 - chances[x]) * working

    return chance(frozenset(map(frozenset, cuts)))


def onset_rate(n: int, k: int, life: float, repair: float) -> float:
    """The long-run frequency of a k-th failure among n independent parts."""
    return float(stats.binom.pmf(k - 1, n, repair / (life + repair)) * (n - k + 1) / life)


def renewal_density(life: Law, horizon: float, steps: int = 3000) -> Array:
    """The density of failures of a part that is replaced at once, at the middle of each step."""
    times, step = np.linspace(0, horizon, steps + 1), horizon / steps
    first = np.diff(life.cdf(times))
    later = np.diff(life.cdf(times[:-1] + step / 2), prepend=0)
    failures = np.zeros(steps)
    for i in range(steps):
        failures[i] = (first[i] + failures[:i] @ later[i:0:-1]) / (1 - later[0])
    return failures / step


def onsets(life: Law, repair: float, n: int, k: int, horizon: float) -> float:
    """The expected onsets of k failed among n parts, for repairs far shorter than lives."""
    density = renewal_density(life, horizon)
    return float(np.mean(n * density * stats.binom.pmf(k - 1, n - 1, density * repair)) * horizon)


def two_of_three_mission(life: Law, repair: float, horizon: float) -> float:
    """To first order: one part's first failure comes during the repair of another's."""

    def density(t: float) -> Any:
        return life.pdf(t) * (life.cdf(min(t + repair, horizon)) - life.cdf(t))

    return 6 * float(integrate.quad(density, 0, horizon, points=[horizon - repair], epsabs=0)[0])


def duplex_mttf(rate: float, repair: float) -> float:
    return 1 / rate + 1 / (2 * rate * -math.expm1(-rate * repair))


def age_replacement(life: Law, due: float, repair: float, service: float) -> float:
    """One part's long-run unavailability, by renewal and reward."""
    up = integrate.quad(life.sf, 0, due)[0]
    down = repair * life.cdf(due) + service * life.sf(due)
    return float(down / (up + down))


def one_crew(n: int, k: int, rate: float, repair: Law | float) -> tuple[float, float]:
    """The share of time with k or more failed in M/G/1//n, and the mean time to that.

    The chain is embedded at the starts of repairs; its state is the number failed.
    """
    nodes, weights = np.polynomial.legendre.leggauss(40)

    def exactly(j: int, more: int, t: Array) -> Any:
        return stats.binom.pmf(more, n - j, -np.expm1(-rate * t))

    def is_down(j: int, t: Array) -> Any:
        return stats.binom.sf(k - j - 1, n - j, -np.expm1(-rate * t))

    def downtime(j: int, t: Array) -> Any:
        return t * (is_down(j, np.outer(t, (nodes + 1) / 2)) @ weights) / 2

    step, down, hit = np.zeros((n + 1, n + 1)), np.zeros(n + 1), np.zeros(n + 1)
    step[0, 1] = 1
    for j in range(1, n + 1):
        for more in range(n - j + 1):
            step[j, j + more - 1] = expectation(repair, functools.partial(exactly, j, more))
        down[j] = expectation(repair, functools.partial(downtime, j))
        hit[j] = expectation(repair, functools.partial(is_down, j))
    stay = np.r_[1 / (n * rate), np.full(n, expectation(repair, lambda t: t))]
    visits = gth(step)
    # For the mean time, a repair during which the system fails starts it anew.
    renewed = step[:k, :k].copy()
    renewed[1:, k - 1] = 0
    renewed[1:, 0] += hit[1:k]
    before = gth(renewed)
    share = visits @ down / (visits @ stay)
    return float(share), float(before @ (stay - down)[:k] / (before @ hit[:k]))


def standby_mttf(life: Law, repair: Law | float) -> float:
    """A cold pair with one repairer fails when a life is shorter than the repair beside it."""
    return float(life.mean() * (1 + 1 / expectation(repair, life.cdf)))


def load_sharing(life: Law, stress: float, horizon: float) -> float:
    """Two in parallel, with no repair; the survivor ages `stress` times as fast."""

    def density(t: float) -> Any:
        second = -math.expm1(life.logsf(t + stress * (horizon - t)) - life.logsf(t))
        return life.pdf(t) * life.sf(t) * second

    return 2 * float(integrate.quad(density, 0, horizon, epsabs=0)[0])


def pairs_down(n: int, rate: float, repair_rate: float, crews: int) -> float:
    """The failed parts are a random subset of n pairs, and over 30 are negligible."""
    law = birth_death(lambda i: (2 * n - i) * rate, lambda i: repair_rate * min(i, crews), 30)
    return float(law @ [union([i / (2 * n - i) for i in range(j)]) for j in range(len(law))])
