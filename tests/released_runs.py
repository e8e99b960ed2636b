"""Runs whose results and checkpoints are kept in tests/saved/, as each release wrote them.

The files are never written again. For a new release, run this file with that release installed:

    python tests/released_runs.py tests/saved/NAME
"""

import math
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import raresim as rs
from support import queue

FIRST_SEED = 1


class SavedRun(NamedTuple):
    model: object
    query: object
    method: object
    exact: float
    samples: int = 400
    """Few enough for the run to stop short of the precision that its sequel asks for."""


def overflow(method, **options):
    model, q = queue(10, init=1)
    return SavedRun(model, rs.Reach(q == 10, unless=q == 0), method, 1 / 1023, **options)


def full(method, query=rs.SteadyState, exact=1 / 2047):
    model, q = queue(10)
    return SavedRun(model, query(q == 10), method, exact)


def three_parts(method, query, exact, lifetime=None, repair=None, **options):
    system = rs.System()
    laws = {"lifetime": lifetime or rs.Exponential(0.01), "repair": repair}
    down = system.fails_when(system.parallel(system.component(name, **laws) for name in "abc"))
    return SavedRun(system, query(down), method, exact, **options)


def mission(method, lifetime=None, hazard=0.1, **options):
    return three_parts(
        method,
        lambda down: rs.Reach(down, within=10),
        (-math.expm1(-hazard)) ** 3,
        lifetime,
        **options,
    )


def unavailability(method, lifetime=None, **options):
    repair = rs.Uniform(5, 15) if lifetime else rs.Exponential(0.1)
    return three_parts(method, rs.SteadyState, 11.0**-3, lifetime, repair, **options)


def wide_queues(method):
    """Too many states to search, so importances are composed or learned, and values guessed."""
    model = rs.Model()
    a, b = model.variable("a", 0, 10**6), model.variable("b", 0, 10**6)
    model.event("arrive", rate=1, when=a < 10**6, update={a: a + 1})
    model.event("pass", rate=4, when=(a > 0) & (b < 10**6), update={a: a - 1, b: b + 1})
    model.event("leave", rate=2, when=b > 0, update={b: b - 1})
    return SavedRun(model, rs.SteadyState(b >= 10), method, 2.0**-10)


def ring(method, **options):
    network = rs.Network(nx.cycle_graph(8), link_failure=0.05)
    return SavedRun(network, rs.Disconnected(0, 4), method, (1 - 0.95**4) ** 2, **options)


def by_expression():
    model, q = queue(10, init=1)
    method = rs.Restart(importance=2 * q, thresholds=[6, 10, 14], splitting=4)
    return SavedRun(model, rs.Reach(q == 10, unless=q == 0), method, 1 / 1023)


WEAR_OUT = rs.Weibull(2, 100 / math.gamma(1.5))
RUNS = {
    "exact": overflow("exact"),
    "auto": overflow("auto"),
    "simulate": overflow("simulate"),
    "crude": overflow("crude", samples=20_000),
    "change-of-rates": overflow(rs.ChangeOfRates({"arrive": 2, "serve": 1})),
    "failure-biasing": mission("failure-biasing"),
    "cross-entropy": overflow("cross-entropy"),
    "cross-entropy-groups": mission(rs.CrossEntropy(groups="failures")),
    "restart": overflow("restart"),
    "restart-expression": by_expression(),
    "restart-learned": wide_queues("restart"),
    "restart-compositional": wide_queues(rs.Restart(importance=rs.Compositional())),
    "fixed-effort": overflow("fixed-effort", samples=100),
    "adaptive-splitting": overflow("adaptive-splitting", samples=100),
    "zero-variance": overflow("zero-variance", samples=20),
    "zero-variance-mission": mission("zero-variance", samples=20),
    "zero-variance-frontier": wide_queues("zero-variance"),
    "steady-state": full("simulate"),
    "steady-state-restart": unavailability("restart"),
    "mean-time-to": full("cross-entropy", rs.MeanTimeTo, 2036),
    "mean-time-between": full("zero-variance", rs.MeanTimeBetween, 2047 / 2),
    "clocks-mission": mission("restart", rs.Weibull(2, 30), 1 / 9),
    "clocks-steady-state": unavailability("restart", WEAR_OUT, samples=20),
    "clocks-steady-state-crude": unavailability("crude", WEAR_OUT, samples=100),
    "network": ring(rs.ZeroVariance(reduce=False), samples=20),
    "network-plain": ring(rs.ZeroVariance(plain=True), samples=100),
    "network-crude": ring("crude", samples=1000),
    "network-exact": ring("exact"),
}

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    warnings.simplefilter("ignore", rs.RaresimWarning)
    for name, run in RUNS.items():
        options = {"method": run.method, "samples": run.samples, "rng": FIRST_SEED}
        checkpoint = folder / f"{name}.checkpoint.json"
        result = rs.estimate(run.model, run.query, checkpoint=checkpoint, **options)
        result.save(folder / f"{name}.result.json")
