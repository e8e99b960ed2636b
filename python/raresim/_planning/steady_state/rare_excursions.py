"""What it takes to meet the rare, long excursions that weigh on a cycle's length and gain."""

from __future__ import annotations

import math
from dataclasses import dataclass

from raresim._engine.context import RunContext
from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._model.queries import MeanTimeTo
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import State
from raresim._planning.steady_state import time_scales
from raresim._planning.steady_state.regeneration import RegenerationState

_SIGHTINGS = 30
"""How often cycles must meet such an excursion for their variance to reflect it."""
_SIGHTING_EVENTS = 2e8


@dataclass(frozen=True)
class ExcursionRequirement:
    cycles: int = 0
    warnings: tuple[str, ...] = ()
    """Instead of the cycles, if those are too many."""
    tilting_doubts: tuple[str, ...] = ()
    """Warnings about a spell, for the methods that change rates."""
    search_doubts: tuple[str, ...] = ()
    """The same for `zero-variance`, unless its search is complete."""

    def __or__(self, other: ExcursionRequirement) -> ExcursionRequirement:
        return ExcursionRequirement(
            max(self.cycles, other.cycles),
            self.warnings or other.warnings,
            self.tilting_doubts or other.tilting_doubts,
            self.search_doubts or other.search_doubts,
        )


def negligible_share(run: RunContext) -> float:
    """Excursions are left unseen only while they take less time than half a standard error."""
    return math.sqrt(run.variance_wanted) / 2


def to_meet(chance: float, cycle_events: float, warning: str) -> ExcursionRequirement:
    """For an excursion that a cycle makes with this chance."""
    cycles = _SIGHTINGS / chance if chance else math.inf
    if cycles * cycle_events <= _SIGHTING_EVENTS:
        return ExcursionRequirement(math.ceil(cycles))
    return ExcursionRequirement(warnings=(warning,))


def of_slow_changes(
    query: CompiledQuery, home: RegenerationState, run: RunContext
) -> ExcursionRequirement:
    if not 0 < home.time < math.inf:
        return ExcursionRequirement()
    # What happens once in a hundred cycles is seen in any case.
    lasting = time_scales.lasting_changes(
        time_scales.changes_of(query), slower_than=0.01 / home.time
    )
    change = _first_that_matters(lasting, query, home, run)
    if change is None:
        return ExcursionRequirement()
    warning = (
        f"{change} too seldom for samples to show it, yet for so long that it may move the "
        "answer. Try method 'exact', or leave out the fast events that do not matter"
    )
    requirement = to_meet(change.rate * home.time, home.events, warning)
    if requirement.warnings:
        return requirement

    def doubts(candidates: list[tuple[time_scales.Change, float]]) -> tuple[str, ...]:
        spell = _first_that_matters(candidates, query, home, run)
        return () if spell is None else (doubt(spell),)

    long = _longer_than(shortest(home.time), lasting)
    away = [pair for pair in long if not starts_at_target(pair[0], query, home.state)]
    unsearchable = _longer_than(shortest_unsearchable(query, home.state), away)
    return ExcursionRequirement(requirement.cycles, (), doubts(away), doubts(unsearchable))


def _longer_than(
    duration: float, lasting: list[tuple[time_scales.Change, float]]
) -> list[tuple[time_scales.Change, float]]:
    return [(change, share) for change, share in lasting if share > change.rate * duration]


def _first_that_matters(
    lasting: list[tuple[time_scales.Change, float]],
    query: CompiledQuery,
    home: RegenerationState,
    run: RunContext,
) -> time_scales.Change | None:
    """The change with which the shares of the time add up to more than is negligible."""
    values = query.values_of(home.state)
    until_goal = isinstance(query.original, MeanTimeTo)
    has_lead_in = until_goal and home.state != query.initial
    spare = negligible_share(run)
    if sum(share for _, share in lasting) <= spare:
        return None
    for change, share in lasting:
        if not share or (until_goal and change.ensures(query.goal)):
            continue
        known = {change.variable: ex.lift(values[change.variable])}
        if not has_lead_in and change.is_ruled_out(known):
            continue
        if (spare := spare - share) < 0:
            return change
    return None


_LONG = 10
"""A spell lasts this many times as long as a cycle, or as the wait for a change within it."""
_SEARCHABLE_STATES = 1_000


def doubt(cause: object) -> str:
    return (
        f"{cause} seldom and for long, and paths that are steered to the target miss most of what "
        "happens meanwhile. Try method 'restart' with more time, or ask about a finite time"
    )


def shortest(cycle_time: float) -> float:
    return _LONG * cycle_time


def shortest_unsearchable(query: CompiledQuery, home: State) -> float:
    """The time in which the variables that change again and again span too many states."""
    values, paces = query.values_of(home), []
    for name, ways in time_scales.changes_of(query).items():
        known = {name: ex.lift(values[name])}
        pace = max((way.rate for way in ways if not way.is_ruled_out(known)), default=0.0)
        paces.append((pace, name))
    states = 1
    for pace, name in sorted(paces, reverse=True):
        states *= query.model._variables[name].size
        if pace and states > _SEARCHABLE_STATES:
            return _LONG / pace
    return math.inf


def starts_at_target(change: time_scales.Change, query: CompiledQuery, home: State) -> bool:
    after = ex.substitute(query.target, dict(change.branch.updates))
    try:
        return bool(ex.evaluate(after, query.values_of(home)))
    except InputError:
        return False  # the update is not meant for this state
