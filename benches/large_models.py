"""Splitting on models too large to search, with no importance given: the time to ±10%.

python benches/large_models.py [--seeds N] [PATTERN ...]
"""

from __future__ import annotations

import argparse
import statistics
import sys
import warnings
from collections.abc import Callable, Iterator
from fnmatch import fnmatch
from typing import Any, NamedTuple

import raresim as rs
from common import ROOT, chains, in_yards, print_table, yard
from raresim._model.model import data_of

sys.path.append(str(ROOT / "examples"))
import beyond_markov
import jackson_network
import oil_pipeline
import six_queue_tandem

FIG = ROOT.parent / "shared" / "public" / "fig" / "tests" / "models"


class Case(NamedTuple):
    name: str
    ask: Callable[[], tuple[Any, Any]]
    value: float
    """Exact, or as published."""
    target: int


def fig_file(name: str) -> tuple[Any, Any]:
    model = rs.load(FIG / name)
    assert isinstance(model, rs.Model)
    return model, data_of(model).properties[0].text


def cases() -> Iterator[Case]:
    if FIG.exists():
        yield Case("oilpipe_20_3_exp.sa", lambda: fig_file("oilpipe_20_3_exp.sa"), 1.53e-5, 3)
        yield Case("oilpipe_20_3_ray.sa", lambda: fig_file("oilpipe_20_3_ray.sa"), 2.02e-5, 3)
    yield Case("oil pipeline, k = 5", lambda: oil_pipeline.pipeline(20, 5), 2.62e-9, 30)
    down, value = 'S=? [ "down" ]', beyond_markov.line_unavailability(60, 5)
    yield Case("line of 60, k = 5", lambda: (beyond_markov.line(60, 5), down), value, 30)
    jackson, tandem, database = (chains(n)[0] for n in ("jackson7-70", "tandem6-30", "database-5"))
    for_file = (database.path, database.constants)
    yield Case(database.name, lambda: (rs.load(*for_file), down), database.value, 10)
    ask = lambda: (jackson_network.jackson7(), "S=? [ q7>=70 ]")  # noqa: E731
    yield Case("jackson7-70 as a `QueueingNetwork`", ask, jackson.value, 5)
    ask = lambda: (six_queue_tandem.tandem6(), "S=? [ q6>=30 ]")  # noqa: E731
    yield Case("tandem6-30 as a `QueueingNetwork`", ask, tandem.value, 10)


def timed(case: Case, seeds: int) -> list[object]:
    def run(seed: int) -> rs.Estimate:
        return rs.estimate(*case.ask(), method="restart", rtol=0.1, rng=seed, timeout=60 * yard())

    yards, results = in_yards(run, seeds)
    mean = statistics.fmean(result.value for result in results)
    converged = f"{sum(result.converged for result in results)}/{seeds}"
    return [
        case.name,
        results[0].details["importance"],
        mean,
        case.value,
        converged,
        yards,
        case.target,
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--seeds", type=int, default=5)
    args = parser.parse_args()
    warnings.simplefilter("ignore", rs.RaresimWarning)
    chosen = (case for case in cases() if any(fnmatch(case.name, p) for p in args.patterns))
    header = ["Model", "Importance", "Ours", "Exact or published", "Converged", "Yards", "Target"]
    print_table(header, (timed(case, args.seeds) for case in chosen))
