"""Ordinary models from the field, against values that are known independently.

    python benches/field.py                  # every case, by auto, to ±10%, in 10 yards at most
    python benches/field.py --method simulate --only clocks --seeds 5 crew- pfd-
    python benches/field.py --growth         # the events needed as failures get rarer
    python benches/field.py --values         # work out the true values again

A run is `wrong` if it reports convergence and lies over four standard errors from the truth,
after allowing for the error of the stored value.
"""

from __future__ import annotations

import argparse
import math
import resource
import statistics
import sys
import time
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

import raresim as rs
from common import print_table, yard
from field_suite import CASES, VALUES, coupled, inspections
from field_suite.case import Case, Kind

Row = Sequence[object]
FALLING_RATES = (1e-4, 1e-6, 1e-8, 1e-10)


@dataclass(frozen=True)
class Run:
    verdict: str
    yards: float
    method: str  # or why the run was refused
    is_covered: bool = False
    ratio: float = math.nan  # to the truth
    events: float = math.nan

    @property
    def converged(self) -> bool:
        return self.verdict in ("right", "wrong")

    @property
    def factor_off(self) -> float:
        return max(self.ratio, 1 / self.ratio) if self.ratio > 0 else math.inf


def attempt(case: Case, true: float, seed: int, options: argparse.Namespace) -> Run:
    model, query = case.build()
    unit = yard()
    start = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            result = rs.estimate(
                model,
                query,
                method=options.method,
                rtol=options.rtol,
                timeout=options.yards * unit,
                rng=seed,
                threads=2,
            )
    except rs.RaresimError as error:
        return Run("refused", (time.perf_counter() - start) / unit, str(error).splitlines()[0][:60])
    yards = (time.perf_counter() - start) / unit
    slack = case.tolerance * true
    low, high = result.confidence_interval()
    is_covered = low - slack <= true <= high + slack
    if result.converged:
        is_near = is_covered or abs(result.value - true) <= 4 * result.standard_error + slack
        verdict = "right" if is_near else "wrong"
    else:
        verdict = "unconverged" if result.value > 0 else "no answer"
    return Run(verdict, yards, result.method, is_covered, result.value / true, result.events)


def repeat(case: Case, true: float, options: argparse.Namespace) -> list[Run]:
    return [attempt(case, true, seed, options) for seed in range(1, options.seeds + 1)]


def verdicts(runs: Sequence[Run]) -> str:
    counts = Counter(run.verdict for run in runs)
    return ", ".join(f"{count} {verdict}" for verdict, count in counts.most_common())


def coverage(runs: Sequence[Run]) -> str:
    """How many of the converged runs have the truth in their interval."""
    covered = [run.is_covered for run in runs if run.converged]
    return f"{sum(covered)}/{len(covered)}"


def worst_ratio(runs: Sequence[Run]) -> float:
    answered = [run for run in runs if run.verdict != "refused"]
    return max(answered or runs, key=lambda run: run.factor_off).ratio


def median_events(runs: Sequence[Run]) -> float:
    events = [run.events for run in runs if run.verdict != "refused"]
    return float(statistics.median(events or [math.nan]))


def peak_megabytes() -> int:
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit // 10**6


def score(cases: Sequence[Case], options: argparse.Namespace) -> None:
    pooled: list[Run] = []

    def rows() -> Iterator[Row]:
        for case in cases:
            runs = repeat(case, VALUES[case.name], options)
            pooled.extend(runs)
            yield (
                case.name,
                case.kind,
                verdicts(runs),
                coverage(runs),
                statistics.median(run.yards for run in runs),
                worst_ratio(runs),
                median_events(runs),
                ", ".join(sorted({run.method for run in runs})),
            )

    header = ["Case", "Kind", "Verdicts", "Covered", "Yards", "Worst ratio", "Events", "Method"]
    print_table(header, rows())
    converged, yards = [run for run in pooled if run.converged], [run.yards for run in pooled]
    share = sum(run.is_covered for run in converged) / len(converged) if converged else math.nan
    print_table(
        ["All runs", ""],
        [
            ("Verdicts", verdicts(pooled)),
            ("Coverage of converged runs", f"{coverage(pooled)} = {share:.3f}"),
            ("Converged, off by a factor of 1.5", sum(run.factor_off >= 1.5 for run in converged)),
            ("Converged, over four standard errors off", sum(r.verdict == "wrong" for r in pooled)),
            ("Median yards", statistics.median(yards)),
            ("Worst yards", max(yards)),
            ("Peak memory, MB", peak_megabytes()),
        ],
    )


def growth(options: argparse.Namespace) -> Iterator[Row]:
    """If the relative error is bounded, so are the events as failures get rarer."""
    for family in (
        [coupled.crew_uniform(rate)[0] for rate in FALLING_RATES],
        [inspections.inspected(rate, common=rate**2)[0] for rate in FALLING_RATES],
    ):
        needed = []
        for rate, case in zip(FALLING_RATES, family, strict=True):
            assert case.oracle is not None
            true = case.oracle()
            runs = repeat(case, true, options)
            # A run that was cut short does not say how many events it needed.
            needed.append(median_events(runs) if all(run.converged for run in runs) else math.nan)
            yield (
                case.name,
                rate,
                true,
                verdicts(runs),
                worst_ratio(runs),
                median_events(runs),
                needed[-1] / needed[0],
            )


def recomputed(cases: Sequence[Case]) -> Iterator[Row]:
    for case in cases:
        again = repr(float(case.oracle())) if case.oracle else "no oracle"
        yield case.name, repr(VALUES[case.name]), again, case.how


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("prefixes", nargs="*", help="run the cases whose names begin so")
    parser.add_argument("--only", choices=get_args(Kind))
    parser.add_argument("--method", help="auto by default, and simulate with --growth")
    parser.add_argument("--yards", type=float, default=10, help="the most time for one run")
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--rtol", type=float, default=0.1)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--growth", action="store_true")
    mode.add_argument("--values", action="store_true")
    options = parser.parse_args()
    options.method = options.method or ("simulate" if options.growth else "auto")
    cases = [
        case
        for name, case in CASES.items()
        if name.startswith(tuple(options.prefixes) or "") and options.only in (None, case.kind)
    ]
    if not cases or options.seeds < 1:
        parser.error("nothing to run")
    if options.growth:
        if options.prefixes or options.only:
            parser.error("--growth has its own cases")
        header = ["Case", "Failure rate", "True", "Verdicts", "Worst ratio", "Events", "Growth"]
        print_table(header, growth(options))
    elif options.values:
        print_table(["Case", "Stored", "Worked out", "How"], recomputed(cases))
    else:
        score(cases, options)


if __name__ == "__main__":
    main()
