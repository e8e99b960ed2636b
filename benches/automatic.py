"""The automatic choice, given only a model and a query: its time to ±10%, and its coverage.

    python benches/automatic.py [--seeds N] [--workers N] [--log FILE] [PATTERN ...]

Rows are those of reference/chains.csv, then hard_models.py's, then one for each kind of query on
random chains, with a new chain for each seed. Each runs on 200 seeds, or on 50 if it takes over two
yards; --seeds scales that down for a quick look. Five seeds are timed, alone and on two threads.
The others are spread over processes of one thread each.

With --log each run is added to a file, and runs that are there already are not made again. Start a
new file when the code has changed.
"""

from __future__ import annotations

import argparse
import json
import multiprocessing
import statistics
import sys
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from fnmatch import fnmatch
from functools import cache, partial
from pathlib import Path

import hard_models
import raresim as rs
from common import ROOT, Chain, chains, print_table, yard
from raresim._model.model import Builder
from raresim._model.queries import Query

sys.path.append(str(ROOT / "tests"))
from random_chains import BOUNDED, UNBOUNDED, random_chain

TIMED_SEEDS = 5
TIMED_THREADS = 2
ROUNDING = 1e-7
"""The reference values have eight digits, so an interval may miss by this much."""
HEADER = [
    *("Row", "Chosen", "`simulate`, yards", "`auto`, yards"),
    *("Covered", "Not converged", "Converged, yet off by 2"),
]

Problem = tuple[rs.Model | Builder, Query | str, float]
"""A model, a query and the true answer."""


@dataclass(frozen=True)
class Row:
    group: str
    problem: Callable[[int], Problem]
    """For a seed."""


@dataclass(frozen=True)
class Task:
    row: str
    method: str
    seed: int


@dataclass(frozen=True)
class Verdict:
    chosen: str
    yards: float
    covered: bool = False
    converged: bool = False
    is_far_off: bool = False


def from_file(chain: Chain, _: int) -> Problem:
    return rs.load(chain.path, chain.constants), chain.query, chain.value


def invented(build: Callable[[], hard_models.Case], name: str, _: int) -> Problem:
    return *build(), hard_models.exact_value(name)


def drawn(kind: str, is_crowded: bool, seed: int) -> Problem:
    discrete = seed % 5 == 0 and not is_crowded
    chain = random_chain(seed, states=10, orders=seed % 4, discrete=discrete, irreducible=True)
    model, query = chain.model(), chain.queries(horizon=3)[kind]
    value = rs.estimate(model, query, method="exact", threads=1).value
    return hard_models.crowd(model) if is_crowded else model, query, value


@cache
def rows() -> dict[str, Row]:
    found = {chain.name: Row("Reference rows", partial(from_file, chain)) for chain in chains()}
    for name, build in hard_models.CASES.items():
        found[name] = Row("Hard models", partial(invented, build, name))
        if name in hard_models.CROWDED:
            crowded = partial(hard_models.crowded, name)
            found[f"crowded-{name}"] = Row("Hard models", partial(invented, crowded, name))
    for kind in (*UNBOUNDED, *BOUNDED):
        found[f"random-{kind}"] = Row("Random chains", partial(drawn, kind, False))
        found[f"crowded-random-{kind}"] = Row("Random chains", partial(drawn, kind, True))
    return found


def judge(task: Task, *, threads: int, unit: float, patience: float) -> Verdict:
    """Makes one run, of at most `patience` yards of `unit` seconds each."""
    model, query, truth = rows()[task.row].problem(task.seed)
    start = time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rs.RaresimWarning)
            result = rs.estimate(
                model,
                query,
                method=task.method,
                rtol=0.1,
                rng=task.seed,
                threads=threads,
                timeout=patience * unit,
            )
    except (rs.UnsupportedError, rs.LimitError):
        return Verdict("a refusal", (time.perf_counter() - start) / unit)
    low, high = result.confidence_interval()
    covered = low * (1 - ROUNDING) <= truth <= high * (1 + ROUNDING)
    is_near = truth / 2 <= result.value <= truth * 2
    return Verdict(result.method, result.seconds / unit, covered, result.converged, not is_near)


class Log:
    """The runs made so far. With a file, they outlast the process."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._verdicts = path, dict[Task, Verdict]()
        if path is not None and path.exists():
            text = path.read_text()
            whole = text[: text.rfind("\n") + 1]  # a killed run may leave half a line
            if whole != text:
                path.write_text(whole)
            for task, verdict in map(json.loads, whole.splitlines()):
                self._verdicts[Task(**task)] = Verdict(**verdict)

    def complete(
        self, tasks: list[Task], make: Callable[[list[Task]], Iterable[Verdict]]
    ) -> list[Verdict]:
        """The tasks' verdicts. `make` gives those that are missing."""
        missing = [task for task in tasks if task not in self._verdicts]
        for task, verdict in zip(missing, make(missing), strict=True):
            self._verdicts[task] = verdict
            if self._path is not None:
                with self._path.open("a") as file:
                    print(json.dumps([asdict(task), asdict(verdict)]), file=file)
        return [self._verdicts[task] for task in tasks]


@dataclass(frozen=True)
class Outcome:
    row: str
    verdicts: list[Verdict]
    yards: float
    auto_yards: float

    @property
    def covered(self) -> int:
        return sum(verdict.covered for verdict in self.verdicts)

    @property
    def confidently_wrong(self) -> int:
        return sum(verdict.converged and verdict.is_far_off for verdict in self.verdicts)

    def cells(self) -> list[object]:
        return [
            self.row,
            Counter(verdict.chosen for verdict in self.verdicts).most_common(1)[0][0],
            self.yards,
            self.auto_yards,
            f"{self.covered}/{len(self.verdicts)}",
            sum(not verdict.converged for verdict in self.verdicts),
            self.confidently_wrong,
        ]


def audit(
    names: list[str], seeds: int, log: Log, *, workers: int | None, unit: float, patience: float
) -> Iterator[Outcome]:
    def median_yards(verdicts: list[Verdict]) -> float:
        return statistics.median(verdict.yards for verdict in verdicts)

    def tasks(row: str, method: str, seeds: range) -> list[Task]:
        return [Task(row, method, seed) for seed in seeds]

    timed = range(min(TIMED_SEEDS, seeds))
    on_two = partial(judge, threads=TIMED_THREADS, unit=unit, patience=patience)
    on_one = partial(judge, threads=1, unit=unit, patience=TIMED_THREADS * patience)
    with multiprocessing.get_context("spawn").Pool(workers) as pool:
        for row in names:
            first = log.complete(tasks(row, "simulate", timed), partial(map, on_two))
            auto = log.complete(tasks(row, "auto", timed), partial(map, on_two))
            others = range(len(timed), seeds // 4 if median_yards(first) > 2 else seeds)
            rest = log.complete(tasks(row, "simulate", others), partial(pool.imap, on_one))
            yield Outcome(row, first + rest, median_yards(first), median_yards(auto))


def summary(group: list[Outcome]) -> str:
    times = [outcome.yards for outcome in group]
    pooled = sum(o.covered for o in group) / sum(len(o.verdicts) for o in group)
    return (
        f"median {statistics.median(times):.2g} yards, worst {max(times):.2g}; "
        f"`auto` at worst {max(o.auto_yards / o.yards for o in group):.2g} times as slow; "
        f"coverage {pooled:.1%} pooled, "
        f"{min(o.covered / len(o.verdicts) for o in group):.0%} at worst; "
        f"{sum(o.confidently_wrong for o in group)} runs converged yet off by 2."
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("patterns", nargs="*", default=["*"])
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--workers", type=int, help="processes; by default one a core")
    parser.add_argument("--log", type=Path, help="the file of runs to add to and go on from")
    parser.add_argument("--timeout", type=float, default=40, help="yards allowed for one run")
    args = parser.parse_args()
    names = [name for name in rows() if any(fnmatch(name, p) for p in args.patterns)]
    if not names or args.seeds < 1:
        parser.error("there is nothing to run: no row fits, or there are no seeds")
    groups: dict[str, list[Outcome]] = {}

    def lines() -> Iterator[list[object]]:
        log = Log(args.log)
        for outcome in audit(
            names, args.seeds, log, workers=args.workers, unit=yard(), patience=args.timeout
        ):
            groups.setdefault(rows()[outcome.row].group, []).append(outcome)
            yield outcome.cells()

    print_table(HEADER, lines())
    for title, group in groups.items():
        print(f"\n{title}: {summary(group)}")


if __name__ == "__main__":
    main()
