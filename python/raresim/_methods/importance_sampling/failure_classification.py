"""Tells failures from repairs: by their tags, or else by what they do.

A short walk takes all enabled transitions alike, so that it meets the rare ones too. A failure
moves the variables of the query away from where they start, or is far slower than the repairs,
which move them back.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from raresim import _core
from raresim._analysis.goal_structure import failure_modes, merged
from raresim._methods.importance_sampling.transitions import Transition
from raresim._methods.importance_sampling.tuning import TUNING
from raresim._model import expressions as ex
from raresim._planning.compiled_query import CompiledQuery


@dataclass(frozen=True)
class Roles:
    """Transitions by number. None of these is immediate."""

    failures: list[int]
    repairs: list[int]
    departures: list[int]
    """Of the others, those that lead away from the start, such as arrivals at another queue."""
    rates: list[float]
    """The typical rate of every transition."""
    repair_rate: float | None
    """That of the slower repairs."""


def find_roles(
    transitions: Sequence[Transition], statistics: Sequence[_core.TransitionStatistics]
) -> Roles:
    rates = [
        math.exp(own.log_rate / own.fired) if own.fired else transition.nominal
        for transition, own in zip(transitions, statistics, strict=True)
    ]
    timed = [n for n, t in enumerate(transitions) if not (t.is_immediate or t.is_dead)]

    def tagged(tag: str) -> list[int]:
        return [number for number in timed if transitions[number].event.group == tag]

    def moving(key: Literal["progress", "departure"], sign: int) -> list[int]:
        untagged = (n for n in timed if transitions[n].event.group not in ("failures", "repairs"))
        return [number for number in untagged if sign * getattr(statistics[number], key) > 0]

    repairs = tagged("repairs") or moving("progress", -1) or moving("departure", -1)
    repair_rate = sorted(rates[n] for n in repairs)[len(repairs) // 4] if repairs else None
    failures = tagged("failures")
    if not failures:
        slow = TUNING.slow_failure * (
            repair_rate or max((rates[number] for number in timed), default=0.0)
        )
        found = {*moving("progress", 1), *(n for n in timed if rates[n] < slow)}
        failures = sorted(found.difference(repairs))
    departures = sorted(set(moving("departure", 1)).difference(failures, repairs))
    return Roles(failures, repairs, departures, rates, repair_rate)


def parts_of(query: CompiledQuery, transitions: Sequence[Transition]) -> list[list[str]]:
    """The variables of each failure mode; modes that share any are one."""
    modes = [ex.variables_in(term) for term in query.failure_modes]
    if len(modes) == 1 and len(modes[0]) == 1:
        # A lone flag shows no progress, so look at what raises it.
        flag = query.model.variables[modes[0][0]]
        if flag.high - flag.low == 1:
            modes = list(_causes(flag.name, transitions)) or modes
    parts = merged(modes)
    if len(parts) != 1:
        return parts
    # The query hides its alternatives, if it has any. Variables that change together stay together.
    watched = set(parts[0])
    together = [[name for name in t.writes if name in watched] for t in transitions]
    return merged(together) or parts


def _causes(flag: str, transitions: Sequence[Transition]) -> Iterator[list[str]]:
    for branch in (branch for t in transitions if flag in t.writes for branch in t.branches):
        for value in (value for name, value in branch.updates if name == flag):
            for term in failure_modes(branch.guard):
                if names := [name for name in ex.variables_in(term, value) if name != flag]:
                    yield names
