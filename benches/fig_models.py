"""FIG's own models against the values that its tests expect, and JANI files against their twins.

    python benches/fig_models.py [RTOL [PATTERN]]

The files are those of the FIG tool and of the Quantitative Verification Benchmark Set; neither is
in this repository. FIG's values have three digits and are themselves estimates, so one is met if
it is within four standard errors and 5% of ours. Exits with 1 on a miss.
"""

from __future__ import annotations

import csv
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import raresim as rs
from common import print_table
from public_models import PUBLIC, Row, benchmark_rows
from raresim._model.model import data_of

FIG = PUBLIC / "fig"
SLACK = 0.05


class Reference(NamedTuple):
    path: Path
    query: str | None
    """None for the file's one property."""
    value: float

    def __str__(self) -> str:
        return f"{self.path.name} {self.query or ''}".strip()

    def estimate(self, method: str, rtol: float) -> rs.Estimate:
        model = rs.load(self.path)
        assert isinstance(model, rs.Model)
        query = self.query or data_of(model).properties[0].text
        return rs.estimate(model, query, method=method, rtol=rtol, rng=1)

    def is_met(self, result: rs.Estimate) -> bool:
        return abs(result.value - self.value) <= 4 * result.standard_error + SLACK * self.value


def fig_files() -> list[Path]:
    return sorted(path for path in FIG.rglob("*") if path.suffix in (".sa", ".jani"))


def references() -> list[Reference]:
    """None if FIG's files are not at hand."""
    if not FIG.exists():
        return []
    with open(FIG / "references.csv", newline="") as file:
        return [
            Reference(
                FIG / row["file"],
                row["property"] if row["property"][0] in "PS" else None,
                float(row["reference_value"]),
            )
            for row in csv.DictReader(file)
        ]


def twins(max_states: float) -> list[Row]:
    """The benchmark set's rows whose PRISM file has a JANI file beside it."""
    return [row for row in benchmark_rows(max_states) if row.path.with_suffix(".jani").exists()]


def twin_value(row: Row) -> float:
    model = rs.load(row.path.with_suffix(".jani"), row.constants)
    return rs.estimate(model, row.name, method="exact").value


def main(rtol: str = "0.05", pattern: str = "") -> int:
    misses = []

    def rows() -> Iterator[tuple[object, ...]]:
        for reference in (each for each in references() if pattern in str(each)):
            start = time.process_time()
            result = reference.estimate("auto", float(rtol))
            seconds = time.process_time() - start
            misses.append(not reference.is_met(result))
            verdict = "MISSED" if misses[-1] else "met"
            ours = result.value, result.standard_error, result.method
            yield reference, reference.value, *ours, seconds, verdict

    def twin_rows() -> Iterator[tuple[object, ...]]:
        for row in (each for each in twins(20_000) if pattern in str(each)):
            try:
                prism, jani = row.solve(), twin_value(row)
            except rs.UnsupportedError as error:
                yield row, "", "", error.message
                continue
            misses.append(abs(jani - prism) > 1e-8 * abs(prism))
            yield row, prism, jani, "MISSED" if misses[-1] else "same"

    print_table(["Model", "FIG", "Ours", "Standard error", "Method", "CPU s", ""], rows())
    print_table(["Row", "PRISM file", "JANI file", ""], twin_rows())
    return int(any(misses))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
