"""What each measured tuning constant does: the events to ±10% with it halved, and doubled.

    python benches/tuning.py [--seeds N] [GROUP ...]

A figure is the geometric mean, over a group's rows and the seeds, of the events over those with
the usual value. A run that is refused, or does not converge, is counted beside it.
"""

from __future__ import annotations

import argparse
import statistics
import typing
import warnings
from collections.abc import Iterator
from typing import Any

import field_suite
import hard_models
import raresim as rs
from common import print_table
from raresim._methods import selection
from raresim._methods.importance_sampling import tuning as importance_sampling
from raresim._methods.splitting import tuning as splitting
from raresim._planning import regions, value_approximation, weight_windows
from raresim._planning.steady_state import tuning as steady_state
from stepping import reference

WITH_CLOCKS = "md1k", "crew-fixed-steady", "cuts-2-and-4", "inspected-steady", "fleet4-mission"
GROUPS: dict[str, tuple[Any, list[tuple[str, str]]]] = {
    "splitting": (
        splitting.TUNING,
        [
            ("restart", "tandem-reach-14"),
            ("restart", "bottleneck-upstream"),
            ("fixed-effort", "tandem-reach-8"),
        ],
    ),
    "importance-sampling": (
        importance_sampling.TUNING,
        [
            ("cross-entropy", "voting1-unbalanced-1e-5"),
            ("cross-entropy", "types-downtime-1e-3"),
            ("cross-entropy", "tandem-steady-13"),
            ("failure-biasing", "standby-1e-7"),
        ],
    ),
    "zero-variance": (
        value_approximation.TUNING,
        [("zero-variance", row) for row in ("database-5", "breakdowns-40", "tandem-within-20")],
    ),
    "steady-state": (steady_state.TUNING, [("simulate", "rare-storm"), ("crude", "standby-0.1")]),
    "weight-windows": (weight_windows.TUNING, [("simulate", row) for row in WITH_CLOCKS]),
    "regions": (regions.TUNING, [("simulate", row) for row in WITH_CLOCKS]),
    "selection": (
        selection.TUNING,
        [("auto", row) for row in ("database-2", "database-5", "imperfect-cover")],
    ),
}


def problem_of(row: str) -> Any:
    if row in WITH_CLOCKS:
        return field_suite.CASES[row].build()
    return hard_models.crowded(row) if row in hard_models.CASES else reference(row)


def events(rows: list[tuple[str, str]], seeds: int) -> list[int | None]:
    found: list[int | None] = []
    for method, row in rows:
        problem = problem_of(row)
        for seed in range(seeds):
            try:
                result = rs.estimate(*problem, method=method, rtol=0.1, rng=seed, timeout=10)
                found.append(result.events if result.converged else None)
            except (rs.RaresimError, ValueError):  # such as a chance that was doubled past 1
                found.append(None)
    return found


def scaled(value: Any, factor: float) -> Any:
    if isinstance(value, tuple):
        return tuple(scaled(item, factor) for item in value)
    return max(1, round(value * factor)) if isinstance(value, int) else value * factor


def effects(group: str, seeds: int) -> Iterator[list[str]]:
    tuning, rows = GROUPS[group]
    usual = events(rows, seeds)
    for name, hint in typing.get_type_hints(type(tuning), include_extras=True).items():
        if hint.__metadata__ != ("measured",):
            continue
        value, cells = getattr(tuning, name), []
        for factor in 0.5, 2:
            vars(tuning)[name] = scaled(value, factor)
            pairs = list(zip(events(rows, seeds), usual, strict=True))
            ratios = [new / old for new, old in pairs if new and old]
            failed = sum(new is None for new, _ in pairs)
            mean = f"{statistics.geometric_mean(ratios):.2f}" if ratios else ""
            cells.append(mean + f" ({failed} failed)" * bool(failed))
        vars(tuning)[name] = value
        yield [group, name, str(value), *cells]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("groups", nargs="*", default=list(GROUPS))
    args = parser.parse_args()
    warnings.simplefilter("ignore", rs.RaresimWarning)
    table = (row for group in args.groups for row in effects(group, args.seeds))
    print_table(["Group", "Constant", "Value", "Halved", "Doubled"], table)
