"""Cross-entropy beside Rai's thesis, and with no options.

python benches/cross_entropy.py [thesis] [speed] [rarity] [coverage] [cost]
"""

from __future__ import annotations

import math
import resource
import statistics
import sys
import time
from collections.abc import Callable, Iterator

import raresim as rs
from common import ROOT, Chain, chains, in_yards, print_table
from raresim._engine.context import RunContext
from raresim._methods.problem import ModelProblem

Row = tuple[object, ...]
DOWN = 'S=? [ "down" ]'
THESIS_CYCLES = 10**6
COVERAGE_SEEDS = 100


def voting(units: int, failure: float, common: float) -> rs.Model:
    constants = {"units": units, "lambda": failure, "common": common, "k1": 1}
    model = rs.load(ROOT / "examples/two_of_three.sm", constants | {"mu1": 1 if units == 1 else 4})
    assert isinstance(model, rs.Model)
    return model


def birth_and_death(failure: float) -> rs.Model:
    model = rs.Model()
    failed = model.variable("failed", 0, 2)
    for k in 1, 2:
        model.event(f"fail{k}", rate=failure, when=failed == k - 1, update={failed: k})
        model.event(f"repair{k}", rate=2, when=failed == k, update={failed: k - 1})
    model.label("down", failed == 2)
    return model


def relative_error(result: rs.Estimate) -> float:
    """Of the estimate, had it taken the thesis's million cycles."""
    return result.standard_error / result.value * math.sqrt(result.samples / THESIS_CYCLES)


def thesis() -> None:
    """The thesis keeps the rates changed for the whole cycle, and takes a fixed schedule."""
    one, three, four = voting(1, 1e-7, 1e-14), voting(3, 1e-7, 1e-14), voting(4, 1e-5, 1e-10)
    unbalanced = voting(1, 1e-5, 1e-7)
    cases: list[tuple[str, rs.Model, str | list[str], str, str]] = [
        ("standby", birth_and_death(1e-5), ["fail2", "repair1"], "1.03", "0.0035"),
        ("standby", birth_and_death(1e-5), ["fail2"], "", "0.0044"),
        ("one unit", one, "failures", "0.018", "0.015"),
        ("one unit", one, "each-failure", "", "0.010"),
        ("one unit", one, "all", "", "0.0044"),
        ("one unit, unbalanced", unbalanced, "failures", "", "0.009"),
        ("one unit, unbalanced", unbalanced, "all", "", "0.004"),
        ("three units", three, "failures", "", "0.03 to 0.05"),
        ("three units", three, "each-failure", "", "0.03 to 0.05"),
        ("four units", four, "failures", "", "0.04 to 0.09"),
        ("four units", four, "each-failure", "", "0.04 to 0.09"),
    ]

    def rows() -> Iterator[Row]:
        for title, model, groups, their_rate, their_error in cases:
            method = rs.CrossEntropy(
                groups=groups, stages=4, samples_per_stage=50_000, until_hit=False
            )
            result = rs.estimate(model, DOWN, method=method, samples=THESIS_CYCLES, rng=1)
            rates = sorted(result.details["rates"].values())
            span = " to ".join(dict.fromkeys(f"{rate:.3g}" for rate in (rates[0], rates[-1])))
            yield title, groups, result.value, span, their_rate, relative_error(result), their_error

    header = ["model", "groups", "estimate", "tuned rates", "thesis", "error at 10⁶", "thesis"]
    print_table(header, rows())


def estimator(row: Chain, rtol: float) -> Callable[[int], rs.Estimate]:
    model = rs.load(row.path, row.constants)
    return lambda seed: rs.estimate(
        model, row.query, method="cross-entropy", rtol=rtol, rng=seed, threads=2
    )


def speed() -> None:
    def rows() -> Iterator[Row]:
        targets = [(row, 0.01, 3) for row in chains("standby-*", "voting1-*")]
        targets += [(row, 0.1, 5) for row in chains("voting3-*", "voting4-*")]
        for row, rtol, target in targets:
            yards, results = in_yards(estimator(row, rtol))
            worst = max(abs(result.value - row.value) / result.standard_error for result in results)
            events = statistics.median(float(result.events) for result in results)
            # Linux counts kilobytes. The peak is that of the whole process so far.
            memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
            yield row.name, f"±{rtol:.0%}", yards, target, events, worst, memory

    header = ["row", "to", "yards", "target", "events", "worst miss, in errors", "peak MB"]
    print_table(header, rows())


def rarity() -> None:
    def rows() -> Iterator[Row]:
        for failure in (1e-3, 1e-5, 1e-7, 1e-9, 1e-11):
            models = [birth_and_death(failure), voting(1, failure, failure**2)]
            models += [voting(1, failure, failure / 100), voting(4, failure, failure**2)]
            results = (
                rs.estimate(model, DOWN, method="cross-entropy", samples=100_000, rng=1)
                for model in models
            )
            yield failure, *(relative_error(result) * THESIS_CYCLES**0.5 for result in results)

    header = ["λ", "error per cycle: standby", "one unit", "unbalanced", "four units"]
    print_table(header, rows())


def requirement() -> None:
    def rows() -> Iterator[Row]:
        for name, rtol in ("voting1-unbalanced-1e-5", 0.01), ("voting4-1e-5", 0.1):
            (row,) = chains(name)
            results = map(estimator(row, rtol), range(1, COVERAGE_SEEDS + 1))
            intervals = (result.confidence_interval() for result in results)
            yield name, f"±{rtol:.0%}", sum(low <= row.value <= high for low, high in intervals), 88

    print_table(["row", "to", f"intervals of {COVERAGE_SEEDS} that hold", "target"], rows())


def cost() -> None:
    """The time of an event with a likelihood ratio over that of a crude one; the target is 1.5."""
    methods = rs.Crude(), rs.ChangeOfRates(factors={"*": 1.01}), rs.FailureBiasing(bias=0.1)

    def rows() -> Iterator[Row]:
        names = "tandem-reach-14", "voting1-1e-7", "voting4-1e-5", "types-within-1e-3", "database-5"
        for row in chains(*names):
            problem, run = (
                ModelProblem(rs.load(row.path, row.constants), row.query),
                RunContext(1, 1),
            )
            plans = [problem.plan(method, run) for method in (*methods, rs.CrossEntropy())]
            samplers = [problem.sampler(plan.streams[0], run) for plan in plans]
            least = [math.inf] * len(samplers)
            for _ in range(5):
                for index, sampler in enumerate(samplers):
                    start = time.process_time()
                    events = run.pilot(sampler, events=500_000).events
                    least[index] = min(least[index], (time.process_time() - start) / events)
            yield row.name, *(seconds / least[0] for seconds in least[1:])

    print_table(["row", "change-of-rates", "failure-biasing", "cross-entropy"], rows())


if __name__ == "__main__":
    tables = {table.__name__: table for table in (speed, thesis, rarity, requirement, cost)}
    for name in sys.argv[1:] or tables:
        tables[name]()
