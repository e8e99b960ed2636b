"""How the cost of an event grows with the model, and memory with the samples.

python benches/stepping.py
"""

from __future__ import annotations

import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from typing import Any

import raresim as rs
from common import ROOT, YARD_EVENTS, chains, print_table, yard
from raresim._engine.context import RunContext
from raresim._methods.problem import ModelProblem, method_named

sys.path.append(str(ROOT / "examples"))

from beyond_markov import line

PEAK_MEMORY = """
import resource, sys, raresim as rs
model = rs.load(sys.argv[1], {"c": 20})
rs.estimate(model, "S=? [ q2>0 ]", method="crude", samples=float(sys.argv[2]))
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def event_cost(model: Any, query: Any, method: str = "crude") -> float:
    """The time of one event once all is planned, in events of the yardstick: the best of five."""
    problem, run = ModelProblem(model, query), RunContext(1, 1)
    sampler = problem.sampler(problem.plan(method_named(method), run).streams[0], run)

    def seconds_each(events: float) -> float:
        start = time.perf_counter()
        taken = run.pilot(sampler, events=int(events)).events
        return (time.perf_counter() - start) / taken

    events = yard() / 5 / seconds_each(1e5)
    return min(seconds_each(events) for _ in range(5)) / yard() * YARD_EVENTS


def reference(name: str) -> tuple[Any, str]:
    (chain,) = chains(name)
    return rs.load(chain.path, chain.constants), chain.query


def peak_megabytes(samples: float) -> float:
    arguments = [PEAK_MEMORY, str(ROOT / "examples" / "tandem.sm"), str(samples)]
    return float(subprocess.check_output([sys.executable, "-c", *arguments]))


def rows() -> Iterator[tuple[str, float, str]]:
    short, medium, long = (event_cost(line(n, 3), 'S=? [ "down" ]') for n in (20, 60, 600))
    yield "an event in a line of 60 components, over one of 20", medium / short, "2 or less"
    yield "the same in a line of 600", long / short, "4 or less"
    small, large = peak_megabytes(1e5), peak_megabytes(1e8)
    yield "peak memory for 10⁸ samples, MB", large, "200 or less"
    yield "the same, over that for 10⁵", large / small, "1"


if __name__ == "__main__":
    warnings.simplefilter("ignore", rs.RaresimWarning)
    print_table(["Figure", "Measured", "Target"], rows())
