"""What a pipeline pays: for Dask, for checkpoints, and for starting up.

python benches/pipeline.py [dask] [checkpoint] [start]
"""

from __future__ import annotations

import compileall
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import raresim as rs
from common import ROOT, print_table, yard
from raresim._engine.interval import student_quantile
from raresim._results.checkpoint import Checkpoint

TANDEM = ROOT / "examples" / "tandem.sm"
OVERFLOW = "P=? [ q2>0 U q2=c ]"
Row = tuple[str, float, str, str]


def overflow(samples: int, **options: Any) -> rs.Estimate:
    model = rs.load(TANDEM, {"c": 14})
    return rs.estimate(model, OVERFLOW, method="restart", samples=samples, rng=1, **options)


def samples_for(yards: float) -> int:
    """As many as take that long on one thread."""
    trial = overflow(2_000_000, threads=1)
    return int(trial.samples * yards * yard() / trial.seconds)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


def dask() -> Iterator[Row]:
    import distributed

    api: Any = distributed
    samples, results = samples_for(20), []
    for workers in (1, 2):
        options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
        with (
            api.LocalCluster(n_workers=workers, **options) as cluster,
            api.Client(cluster) as client,
        ):
            overflow(100_000, executor=client)  # the workers import raresim
            results.append(overflow(samples, executor=client))
    one, two = results
    assert one == two
    gain = one.seconds / two.seconds
    yield "yards on one Dask worker", one.seconds / yard(), "", ""
    yield "two workers against one", gain, "at least 1.7", verdict(gain >= 1.7)


def checkpoint() -> Iterator[Row]:
    """Whole runs differ by more than 2% from noise alone, so the writing is also timed itself."""
    samples, writing = samples_for(4), []
    plain: list[float] = []
    saving: list[float] = []
    put = Checkpoint.put

    def timed_put(*arguments: Any) -> None:
        writing.append(seconds(partial(put, *arguments)))

    # An early interval can import scipy, once in a process and while the workers go on.
    student_quantile(0.95, 2)
    Checkpoint.put = timed_put  # type: ignore[method-assign, assignment]
    with tempfile.TemporaryDirectory() as folder:
        for turn in range(7):
            file = Path(folder) / f"{turn}.json"
            pair = [(plain, None), (saving, file)]
            for times, name in reversed(pair) if turn % 2 else pair:
                times.append(seconds(partial(overflow, samples, checkpoint=name)))
    Checkpoint.put = put  # type: ignore[method-assign]
    extra = 100 * (statistics.median(b / a for a, b in zip(plain, saving, strict=True)) - 1)
    share = 100 * sum(writing) / sum(saving)
    yield "extra time with a checkpoint, %", extra, "under 2", verdict(extra < 2)
    yield "time spent in writing it, %", share, "under 2", verdict(share < 2)


def start() -> Iterator[Row]:
    def importing(name: str) -> float:
        code = (
            f"import time; t = time.perf_counter(); import {name}; print(time.perf_counter() - t)"
        )
        command = [sys.executable, "-c", code]
        return statistics.median(float(subprocess.check_output(command)) for _ in range(9))

    # pip compiled numpy when it installed it, but leaves an editable install as source.
    compileall.compile_dir(Path(rs.__file__).parent, quiet=1)
    ratio = importing("raresim") / importing("numpy")
    yield "import raresim against import numpy", ratio, "at most 2", verdict(ratio <= 2)

    # Against a warm estimate, so that whatever the run imports on its way counts as added.
    model = rs.load(TANDEM, {"c": 4})
    for method in ("auto", "crude", "restart"):
        inside = min(rs.estimate(model, OVERFLOW, method=method, rng=1).seconds for _ in range(3))
        command = [sys.executable, "-m", "raresim", "estimate", str(TANDEM), "-c", "c=4"]
        command += ["-q", OVERFLOW, "--method", method, "--seed", "1", "--json"]
        assert json.loads(subprocess.check_output(command))["converged"]
        run = partial(subprocess.check_output, command)
        added = (statistics.median(seconds(run) for _ in range(5)) - inside) / yard()
        yield f"yards that the command adds, {method}", added, "at most 0.5", verdict(added <= 0.5)


if __name__ == "__main__":
    parts = {"dask": dask, "checkpoint": checkpoint, "start": start}
    rows = (row for name in sys.argv[1:] or parts for row in parts[name]())
    print_table(["measure", "found", "target", ""], rows)
