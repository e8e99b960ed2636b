"""What a case is, and the laws and queries that many cases use."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import raresim as rs

Kind = Literal["clocks", "markov", "networks"]
Delay = Any  # one of the laws of raresim
Problem = tuple[Any, Any]  # the model and the query, as `estimate` takes them
Question = Callable[[Any], Any]  # makes a query of a condition


@dataclass(frozen=True)
class Case:
    """A problem, and a way to its value that does not use raresim."""

    name: str
    kind: Kind
    build: Callable[[], Problem]
    oracle: Callable[[], float] | None  # None if the stored value was sampled
    how: str
    tolerance: float = 0.002  # the relative error allowed to the stored value


def lognormal(mean: float, sigma: float) -> rs.LogNormal:
    return rs.LogNormal(math.log(mean) - sigma * sigma / 2, sigma)


def weibull(mean: float, shape: float) -> rs.Weibull:
    return rs.Weibull(shape, mean / math.gamma(1 + 1 / shape))


def within(horizon: float) -> Question:
    return lambda goal: rs.Reach(goal, within=horizon)
