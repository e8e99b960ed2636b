"""Shows a run's progress, as a bar or through the user's own function."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from raresim._engine.context import RunContext
from raresim._engine.stopping import Goal
from raresim._results.estimate import Estimate, basis_of

_REFRESH_SECONDS = 0.1


@contextmanager
def progress_display(
    progress: bool | Callable[[Estimate], object] | None,
    goal: Goal,
    run: RunContext,
    current: Callable[[], Estimate],
) -> Iterator[Callable[[], None]]:
    """Gives a function to call whenever there are new samples."""
    if callable(progress):
        yield _throttled(lambda: progress(current()))
    elif not progress:
        yield lambda: None
    else:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn

        columns = BarColumn(20), TextColumn("{task.description}", markup=False)
        # Left to itself, rich would replace sys.stdout and sys.stderr for every thread.
        with Progress(
            *columns,
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as bar:
            task = bar.add_task("preparing", total=None)

            def draw() -> None:
                result = current()
                done = _share_done(result, goal, run)
                bar.update(task, total=1, completed=done, description=_caption(result, done))

            yield _throttled(draw)


def _throttled(show: Callable[[], object]) -> Callable[[], None]:
    last = -math.inf

    def notify() -> None:
        nonlocal last
        if time.monotonic() - last >= _REFRESH_SECONDS:
            show()
            last = time.monotonic()

    return notify


def _share_done(result: Estimate, goal: Goal, run: RunContext) -> float:
    """How near the nearest limit is."""
    width = basis_of(result).summary.relative_half_width(goal.level)
    by_precision = (goal.rtol / width) ** 2 if goal.rtol and width else 0.0
    by_samples = result.samples / goal.samples if goal.samples else 0.0
    return min(1.0, max(by_precision, by_samples, run.seconds / run.timeout))


def _caption(result: Estimate, done: float) -> str:
    width = basis_of(result).summary.relative_half_width(result.confidence_level)
    so_far = f"{result.value:.4g} ±{100 * width:.2g}%" if width < 1 else "too few hits yet"
    left = f", about {result.seconds * (1 / done - 1):.0f} s left" if done else ""
    return f"{result.method}: {so_far}{left}"
