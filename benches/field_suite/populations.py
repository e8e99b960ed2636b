"""Bistable populations and reaction networks."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import raresim as rs

from .case import Case, Problem, Question
from .oracles import chains, kinetics


@dataclass(frozen=True)
class MeanField:
    """Alike units whose rates depend on how many are in trouble.

    A rate takes that number and an exponential function, so it serves the model and the oracle.
    """

    units: int
    trouble: Callable[[Any, Any], Any]
    recovery: Callable[[Any, Any], Any]

    def problem(self, ask: Question, level: int) -> Problem:
        model = rs.Model()
        flags = [model.flag(f"f{i}") for i in range(self.units)]
        k = model.variable("k", 0, self.units)
        trouble, recovery = self.trouble(k, rs.exp), self.recovery(k, rs.exp)
        for i, flag in enumerate(flags):
            model.event(f"in{i}", rate=trouble, when=~flag, update={flag: True, k: k + 1})
            model.event(f"out{i}", rate=recovery, when=flag, update={flag: False, k: k - 1})
        return model, ask(k >= level)

    def birth(self, k: int) -> float:
        return float((self.units - k) * self.trouble(k, math.exp))

    def death(self, k: int) -> float:
        return float(k * self.recovery(k, math.exp))


def slotted_aloha(n: int, send: float, retry: float) -> MeanField:
    def success(k: Any, exp: Any) -> Any:
        return exp(-((n - k) * send + k * retry))

    return MeanField(
        n, lambda k, exp: send * (1 - success(k, exp)), lambda k, exp: retry * success(k, exp)
    )


def schloegl() -> Problem:
    model = rs.Model()
    x = model.variable("x", 0, 1000, init=82)
    model.event("up", rate=kinetics.schloegl_birth(x), when=x < 1000, update={x: x + 1})
    model.event("down", rate=kinetics.schloegl_death(x), when=x > 0, update={x: x - 1})
    return model, rs.Reach(x >= 500, within=2)


def reactions(
    start: dict[str, int], rules: Sequence[tuple[str, str, float]], most: int = 1000
) -> tuple[rs.Model, dict[str, Any]]:
    """Mass-action kinetics; a rule is its reactants, its products and its rate constant."""
    model = rs.Model()
    x = {species: model.variable(species, 0, most, init=n) for species, n in start.items()}
    for i, (reactants, products, constant) in enumerate(rules, 1):
        left, right = reactants.split(), products.split()
        change = {s: right.count(s) - left.count(s) for s in left + right}
        has_room = [x[s] < most for s, step in change.items() if step > 0]
        model.event(
            f"r{i}",
            rate=math.prod([x[s] for s in left], start=constant),
            when=rs.all_of([x[s] > 0 for s in left] + has_room),
            update={x[s]: x[s] + step for s, step in change.items() if step},
        )
    return model, x


def futile_cycle() -> Problem:
    model, x = reactions(
        {"S1": 1, "S2": 50, "S3": 0, "S4": 1, "S5": 50, "S6": 0},
        [
            ("S1 S2", "S3", 1),
            ("S3", "S1 S2", 1),
            ("S3", "S1 S5", 0.1),
            ("S4 S5", "S6", 1),
            ("S6", "S4 S5", 1),
            ("S6", "S4 S2", 0.1),
        ],
    )
    return model, rs.Reach(x["S5"] <= 25, within=100)


def yeast_polarisation() -> Problem:
    model, x = reactions(
        {"Rc": 50, "L": 2, "RL": 0, "Gp": 50, "Ga": 0, "Gbg": 0, "Gd": 0},
        [
            ("", "Rc", 0.0038),
            ("Rc", "", 4e-4),
            ("L Rc", "RL L", 0.042),
            ("RL", "Rc", 0.01),
            ("RL Gp", "Ga Gbg", 0.011),
            ("Ga", "Gd", 0.1),
            ("Gd Gbg", "Gp", 1050),
            ("", "RL", 3.21),
        ],
    )
    return model, rs.Reach(x["Gbg"] >= 50, within=20)


def cases() -> Iterator[Case]:
    aloha = slotted_aloha(60, 0.003, 0.1)
    yield Case(
        "aloha-mttf",
        "markov",
        lambda: aloha.problem(rs.MeanTimeTo, 45),
        lambda: chains.birth_death_mttf(aloha.birth, aloha.death, 45),
        "lumped birth-death",
    )
    cascade = MeanField(50, lambda k, exp: 0.02 * exp(0.14 * k), lambda k, exp: 1.0)
    yield Case(
        "cascade-steady",
        "markov",
        lambda: cascade.problem(rs.SteadyState, 30),
        lambda: chains.birth_death(cascade.birth, cascade.death, 50)[30:].sum(),
        "lumped birth-death",
    )
    yield Case(
        "schloegl", "markov", schloegl, lambda: kinetics.schloegl(82, 500, 2), "uniformisation"
    )
    yield Case(
        "futile-cycle",
        "markov",
        futile_cycle,
        lambda: kinetics.futile_cycle(25, 100),
        "uniformisation; Kuwahara and Mura give 1.738e-7",
    )
    yield Case(
        "yeast",
        "markov",
        yeast_polarisation,
        lambda: kinetics.yeast(50, 20),
        "finite state projection",
    )
