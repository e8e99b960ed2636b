"""How long the clocks remember the start, which is far longer than any variable's mean shows.

A heavy tail takes a far quantile of its excess law to fill. And parts that start new stay in step:
if a loop of events takes the time X, of mean T, each round shrinks what is left of its phase by
the factor |E exp(2πiX/T)|. For a narrow law that takes about (T / σ)² rounds.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from statistics import fmean

from raresim import _core
from raresim._engine.context import RunContext
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec
from raresim._planning.steady_state.tuning import TUNING

_HAZARD_STEP = 0.5
_HAZARD_STEPS = 400
_LAG = 8
"""Over this many rounds a free phase spreads that many times as far, in variance, as over one."""
_EXACT = 1e-13
"""A phase that fades more slowly than this in a round is only moved by rounding."""


@dataclass(frozen=True)
class Memory:
    time: float
    cause: str
    """A clause, such as "the clock of 'mend' has a heavy tail"."""


@dataclass(frozen=True)
class _Loop:
    """Events that keep coming round at nearly even times."""

    name: str
    times: Sequence[float]
    period: float
    fading: float
    """The rate at which its phase is forgotten, per round; 0 if it keeps to a timetable."""


def longest_memory(query: CompiledQuery, run: RunContext, span: float) -> Memory:
    """`span` is a time in which every clock ends."""
    process = query.process(run, SampleSpec("integral"))
    clocks = [(event.name, event.clock.law) for event in query.model.events if event.clock]
    laws = {law: (index, name) for index, (name, law) in enumerate(clocks)}
    memories = [
        Memory(_excess_quantile(process, index), f"the clock of {name!r} has a heavy tail")
        for index, name in laws.values()
    ]
    until, names = 4 * _LAG * span, [name for name, _ in clocks]
    while True:
        path = run.new_key(), 1, TUNING.phase_events
        (times,), spent = process.firing_times(run.workers, path, until)
        run.pilot_events += spent
        in_step = _in_step(_loops(names, times))
        # Rare upsets may do most of the mixing, and only a longer path meets them.
        if in_step.time <= until or spent >= TUNING.phase_events or not spent:
            return max([*memories, in_step], key=lambda memory: memory.time)
        until = min(16 * until, 2 * in_step.time)


def _excess_quantile(process: _core.Process, clock: int) -> float:
    """The age beyond which a running clock spends a negligible share of its time."""
    ages = [0.0, *process.ages_by_hazard(clock, _HAZARD_STEP, _HAZARD_STEPS)]
    times = [(b - a) * math.exp(-_HAZARD_STEP * i) for i, (a, b) in enumerate(pairwise(ages))]
    spare = TUNING.forgotten * sum(times)
    for age, time in zip(reversed(ages), reversed(times), strict=False):
        if (spare := spare - time) < 0:
            return age
    return 0.0


def _loops(names: Sequence[str], all_times: Sequence[Sequence[float]]) -> list[_Loop]:
    loops: list[_Loop] = []
    for name, times in zip(names, all_times, strict=True):
        if len(times) < 3 * _LAG or times[-1] == times[0]:
            continue
        period = (times[-1] - times[0]) / (len(times) - 1)
        fading = _fading(_lagged(times, 1), period)
        if fading > 1 or any(_keeps_pace(times, loop.times) for loop in loops):
            continue
        # A delay that follows each tick of a timetable varies, but its errors do not add up.
        is_tied = fading < 1 / _LAG and _fading(_lagged(times, _LAG), period) < 2 * fading
        loops.append(_Loop(name, times, period, 0.0 if is_tied or fading < _EXACT else fading))
    return loops


def _lagged(values: Sequence[float], lag: int) -> list[float]:
    return [late - early for early, late in zip(values, values[lag:], strict=False)]


def _fading(intervals: Sequence[float], period: float) -> float:
    mean = sum(cmath.exp(2j * math.pi * x / period) for x in intervals) / len(intervals)
    # Even with no phase left, n intervals give a square of about 1 / n by chance.
    square = abs(mean) ** 2 - 4 * (1 - abs(mean) ** 2) / len(intervals)
    return -math.log(square) / 2 if square > 0 else math.inf


def _keeps_pace(times: Sequence[float], others: Sequence[float]) -> bool:
    """Whether two clocks are in one loop: the gap between them varies less than they do."""
    if abs(len(times) - len(others)) > 1:
        return False
    gaps = [a - b for a, b in zip(times, others, strict=False)]
    return _variance(_lagged(gaps, _LAG)) < 0.4 * _variance(_lagged(others, _LAG))


def _variance(values: Sequence[float]) -> float:
    mean = fmean(values)
    return fmean((value - mean) ** 2 for value in values)


def _in_step(loops: list[_Loop]) -> Memory:
    """A window starts at a random time, so only the phases of loops against each other count."""
    timetables = [loop for loop in loops if not loop.fading]
    free = sorted((loop for loop in loops if loop.fading), key=lambda x: x.period / x.fading)
    memories = [
        Memory(
            math.log(2 / TUNING.forgotten) * loop.period / loop.fading,
            f"event {loop.name!r} stays in step with others",
        )
        for loop in (free if timetables else free[:-1])
    ]
    for other in timetables[1:]:
        ratio = Fraction(other.period / timetables[0].period)
        rounds = ratio.limit_denominator(TUNING.timetable_rounds).denominator
        cause = f"event {other.name!r} drifts slowly against {timetables[0].name!r}"
        memories.append(Memory(TUNING.warm_up_spans * rounds * other.period, cause))
    return max(memories, key=lambda memory: memory.time, default=Memory(0.0, ""))
