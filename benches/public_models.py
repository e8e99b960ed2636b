"""Solve the PRISM models of a public benchmark set exactly, and compare with published values.

    python benches/public_models.py [MAX_STATES [PATTERN]]

The set is the Quantitative Verification Benchmark Set; the tests also use the readers here of
PRISM's own test suite. Neither is in this repository. Exits with 1 if a reference value is missed.
"""

from __future__ import annotations

import csv
import math
import re
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import raresim as rs
from common import ROOT, print_table
from raresim._model.data import Property
from raresim._model.model import data_of

PUBLIC = ROOT.parent / "shared" / "public"
SIX_DIGITS = 1e-6
_RESULT = re.compile(r"//\s*RESULT\s*(?:\((.*?)\))?\s*:\s*(.*)")


@dataclass(frozen=True)
class Row:
    """A published value of the benchmark set."""

    path: Path
    constants: dict[str, str]
    name: str
    value: float
    is_reference: bool
    """Otherwise it is some tool's output, and carries that tool's tolerance."""
    states: int

    def __str__(self) -> str:
        constants = ",".join(f"{name}={value}" for name, value in self.constants.items())
        return f"{self.path.stem} {constants} {self.name}"

    @property
    def properties(self) -> Path:
        """The property file beside the model."""
        return next(p for p in self.path.parent.iterdir() if p.suffix in (".props", ".prctl"))

    def load(self) -> rs.Model:
        """The model, with its properties."""
        model = rs.load(self.path, self.constants, properties=self.properties)
        assert isinstance(model, rs.Model)
        return model

    def solve(self) -> float:
        """Our value."""
        return rs.estimate(self.load(), self.name, method="exact").value


def _pairs(text: str) -> dict[str, str]:
    return dict(pair.strip().split("=") for pair in text.split(",") if pair)


def benchmark_rows(max_states: float) -> list[Row]:
    """The rows for PRISM files of up to that many states; none if the set is not at hand."""
    table = PUBLIC / "qvbs" / "references.csv"
    if not table.exists():
        return []
    with open(table, newline="") as file:
        return [
            Row(
                table.parent / row["file"],
                _pairs(row["constants"]),
                row["property_name"],
                float(row["reference_value"]),
                row["kind"] == "reference",
                int(row["states"]),
            )
            for row in csv.DictReader(file)
            if row["file"].endswith((".prism", ".pm")) and int(row["states"]) <= max_states
        ]


@dataclass(frozen=True)
class Suite:
    """A property file of PRISM's tests, with one setting of the constants."""

    properties: Path
    constants: dict[str, str]

    def __str__(self) -> str:
        return " ".join([self.properties.name, *self.constants.values()])

    @property
    def path(self) -> Path:
        """The model, whose name the property file's begins with."""
        return self.properties.with_name(".".join(self.properties.name.split(".")[:2]))

    def expectations(self, model: rs.Model) -> Iterator[tuple[Property, str]]:
        """Each property of the loaded model that has a RESULT comment, and what that says."""
        remaining, result = list(data_of(model).properties), None
        for line in self.properties.read_text().splitlines():
            if found := _RESULT.search(line):
                if _pairs(found[1] or "").items() <= self.constants.items():
                    result = found[2].strip()
                continue
            code = "".join(line.partition("//")[0].split())
            if remaining and "".join(remaining[0].text.split()) in code and "const" not in code[:5]:
                known = remaining.pop(0)
                if result is not None:
                    yield known, result
                result = None
        assert not remaining, f"{self}: lost track of the properties at {remaining[0].text}"


def suites() -> list[Suite]:
    """PRISM's tests, under the constants that their RESULT lines or .args files name."""
    found = []
    for path in sorted((PUBLIC / "prism-tests").rglob("*.props")):
        settings = {match[1] for match in _RESULT.finditer(path.read_text()) if match[1]}
        args = path.with_suffix(".props.args")
        if not settings and args.exists():
            settings = set(re.findall(r"-const (\S+)", args.read_text()))
        found += [Suite(path, _pairs(setting)) for setting in sorted(settings or [""])]
    return found


def expected_value(result: str) -> float:
    """The number in a RESULT comment; a truth value is 0 or 1."""
    word = result.split()[0]
    named = {"Infinity": math.inf, "true": 1.0, "false": 0.0}
    return named[word] if word in named else float(sum(map(Fraction, word.split("+"))))


def main(max_states: float = 1e6, pattern: str = "") -> int:
    """Print a line for each row of the benchmark set, and count the reference values missed."""
    missed = []

    def compare(row: Row) -> list[object]:
        start = time.process_time()
        value = row.solve()
        error = abs(value - row.value) / (row.value or 1)
        if row.is_reference and not error <= SIX_DIGITS:
            missed.append(row)
        kind = "reference" if row.is_reference else "tool run"
        return [row, row.states, f"{value:.9g}", kind, error, time.process_time() - start]

    rows = [row for row in benchmark_rows(max_states) if re.search(pattern, str(row))]
    header = ["case", "states", "value", "compared with", "relative difference", "CPU seconds"]
    print_table(header, map(compare, rows))
    print(f"\n{len(rows)} rows; reference values missed: {', '.join(map(str, missed)) or 'none'}")
    return len(missed)


if __name__ == "__main__":
    limit, *patterns = sys.argv[1:] or ["1e6"]
    sys.exit(main(float(limit), *patterns) > 0)
