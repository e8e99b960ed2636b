"""Markov chains with events on a timetable."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import matrix_power
from scipy import stats

from .chains import Condition, Moves, explore
from .laws import Array

ROUNDS_TO_FORGET = 512


def flow(generator: Array, time: float) -> tuple[Array, Array]:
    """exp(Qt) and its integral: a short series of positive terms, then doubling."""
    exits = generator.sum(1)
    rate = exits.max() * 1.01
    halvings = max(0, math.ceil(math.log2(rate * time)))
    mean = rate * time / 2**halvings
    step, term = generator / rate + np.diag(1 - exits / rate), np.eye(len(generator))
    moved = spent = np.zeros_like(generator)
    for i in range(30):
        moved = moved + stats.poisson.pmf(i, mean) * term
        spent = spent + stats.poisson.sf(i, mean) / rate * term
        term = term @ step
    for _ in range(halvings):
        spent, moved = spent + moved @ spent, moved @ moved
    return moved, spent


class Timetable:
    """A chain to which the maps `ticks` are applied in turn, one every `gap`, for ever."""

    def __init__(
        self,
        start: Any,
        moves: Moves,
        ticks: Sequence[Callable[[Any], Any]],
        gap: float,
        is_down: Condition,
    ) -> None:
        states, rates = explore(start, lambda s: [*moves(s), *((0.0, tick(s)) for tick in ticks)])
        index = {state: i for i, state in enumerate(states)}
        self.generator = rates.toarray()
        np.fill_diagonal(self.generator, 0)
        self.ticks = [[index[tick(state)] for state in states] for tick in ticks]
        self.down = np.array([is_down(state) for state in states])
        self.gap, self.period = gap, gap * len(ticks)

    def one_round(self, absorbs: bool) -> tuple[Array, Array]:
        """The transition matrix of a round, and the time spent down in it."""
        stays = self.down & absorbs
        moved, spent = flow(self.generator * ~stays[:, None], self.gap)
        matrix = identity = np.eye(len(stays))
        downtime = np.zeros(len(stays))
        for tick in self.ticks:
            downtime += matrix @ spent @ self.down
            matrix = matrix @ moved @ identity[np.where(stays, np.arange(len(stays)), tick)]
        return matrix, downtime

    def share_down(self) -> float:
        matrix, downtime = self.one_round(absorbs=False)
        return float(matrix_power(matrix, ROUNDS_TO_FORGET)[0] @ downtime / self.period)

    def down_within(self, rounds: int) -> float:
        matrix, _ = self.one_round(absorbs=True)
        return float(matrix_power(matrix, rounds)[0] @ self.down)

    def mean_time_to_down(self) -> float:
        """From the hazard of a round once the start is forgotten: right if that is tiny."""
        matrix, _ = self.one_round(absorbs=True)
        alive = matrix_power(matrix, ROUNDS_TO_FORGET)[0] * ~self.down
        return float(self.period * alive.sum() / (alive @ matrix @ self.down))


def replaced(state: tuple[Any, ...], i: int, value: Any) -> tuple[Any, ...]:
    return (*state[:i], value, *state[i + 1 :])


@dataclass(frozen=True)
class SafetyFunction:
    """Channels of which two must not fail together.

    Each is 0 well, 1 failed until a proof test, 2 failed until an overhaul, or 3 under repair.
    """

    channels: int
    undetected_rate: float
    detected_rate: float
    test_coverage: float = 1
    is_staggered: bool = False
    interval: float = 8760
    tests_per_overhaul: int = 10
    repair_time: float = 8

    @property
    def modes(self) -> list[tuple[int, float, float]]:
        """Each way to fail: the state it leads to, its rate, and its common-cause share."""
        modes = [
            (1, self.undetected_rate * self.test_coverage, 0.02),
            (2, self.undetected_rate * (1 - self.test_coverage), 0.02),
            (3, self.detected_rate, 0.01),
        ]
        return [(mode, rate, beta) for mode, rate, beta in modes if rate]

    def unavailability(self) -> float:
        n, last = self.channels, self.channels * self.tests_per_overhaul

        def moves(s: tuple[int, ...]) -> list[tuple[float, Any]]:
            found = [(1 / self.repair_time, replaced(s, i, 0)) for i in range(n) if s[i] == 3]
            for mode, rate, beta in self.modes:
                found += [(rate * (1 - beta), replaced(s, i, mode)) for i in range(n) if not s[i]]
                found.append((rate * beta, tuple(channel or mode for channel in s)))
            return found

        def tick(j: int, s: tuple[int, ...]) -> tuple[int, ...]:
            is_tested = [(j + i * self.is_staggered) % n == 0 for i in range(n)]
            return tuple(
                3 if (x == 1 and is_tested[i]) or (x == 2 and j == last) else x
                for i, x in enumerate(s)
            )

        ticks = [partial(tick, j) for j in range(1, last + 1)]
        chain = Timetable((0,) * n, moves, ticks, self.interval / n, lambda s: n - s.count(0) >= 2)
        return chain.share_down()


def inspected_unit(rate: float, common: float, period: float) -> Timetable:
    """A state is the three parts, whether a spare is at hand, and where the crew is."""
    all_up = ("up",) * 3
    journeys = {"out": (1, "site"), "site": (3, "inspect"), "back": (1, "home")}

    def settle(parts: tuple[str, ...], spare: bool, crew: str) -> Any:
        if crew == "home" and spare and "seen" in parts:
            crew = "out"
        if crew == "inspect" and "hidden" not in parts:
            crew = "restore"
        if crew == "restore" and parts == all_up:
            crew = "back"
        return parts, spare, crew

    def moves(state: Any) -> list[tuple[float, Any]]:
        parts, spare, crew = state
        found = [(0.1 if spare else 5, (parts, not spare, crew))]
        for i, part in enumerate(parts):
            if part == "up":
                found += [(rate, (replaced(parts, i, x), spare, crew)) for x in ("seen", "hidden")]
            if part == "hidden" and crew == "inspect":
                found.append((10 / parts.count(part), (replaced(parts, i, "seen"), spare, crew)))
        if parts == all_up:
            found.append((common, (("seen",) * 3, spare, crew)))
        if crew == "restore":
            found.append((1, (tuple("up" if x == "seen" else x for x in parts), spare, "back")))
        if crew in journeys:
            speed, there = journeys[crew]
            found.append((speed, (parts, spare, there)))
        return [(speed, settle(*successor)) for speed, successor in found]

    def visit(state: Any) -> Any:
        return (state[0], True, "out") if state[1:] == (True, "home") else state

    return Timetable(
        (all_up, True, "home"), moves, [visit], period, lambda s: s[0].count("up") <= 1
    )


def fleet_unavailability(
    units: int, rate: float, hidden: float, period: float, delay: float
) -> float:
    """To first order: parts are independent while crews and spares are hardly ever short."""
    since = (np.arange(40000) + 0.5) / 40000 * period
    q = rate * (hidden * since + delay + hidden * period * (since < delay))
    return float(np.mean(units * (3 * q * q - 2 * q**3)))
