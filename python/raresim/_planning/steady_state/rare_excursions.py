"""What it takes to meet the rare, long excursions that weigh on a cycle's length and gain.

Crude cycles must be many enough to see them. Importance sampling has a second problem: most of a
long excursion's gain comes late, while steered paths meet the target early, with tiny weights, and
the late ones with their large weights go unseen. Only a search that holds all the states of the
excursion can steer through it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from raresim._engine.context import RunContext
from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._model.queries import MeanTimeTo
from raresim._planning.compiled_query import CompiledQuery, once_per_query
from raresim._planning.sample_spec import State
from raresim._planning.steady_state import time_scales
from raresim._planning.steady_state.regeneration import RegenerationState
from raresim._planning.steady_state.tuning import TUNING


@dataclass(frozen=True, eq=False)
class Excursion:
    description: str
    """A clause, such as "event 'wear' changes x"."""
    entry_chance: float
    """In one cycle."""
    duration: float
    around: State
    updates: tuple[tuple[str, Expr], ...] = ()
    """What leads from `around` into it."""
    events: float = 0.0


@dataclass(frozen=True)
class ExcursionRequirement:
    cycles: int = 0
    warnings: tuple[str, ...] = ()
    """Instead of the cycles, if those are too many."""
    for_changed_rates: tuple[str, ...] = ()
    """Warnings about a long excursion, for the methods that change rates."""
    for_partial_search: tuple[str, ...] = ()
    """The same for `zero-variance`, unless its search is complete."""


def unseen(description: str) -> str:
    return (
        f"{description} too seldom for samples to show it, yet for so long that it may move the "
        "answer. Try method 'exact', ask about a finite time, or leave out the fast events that do "
        "not matter"
    )


def slow_transitions(
    query: CompiledQuery, run: RunContext, home: RegenerationState
) -> list[Excursion]:
    """The excursions that the events' rates foretell."""
    if not 0 < home.time < math.inf:
        return []
    # What happens once in a hundred cycles is seen in any case.
    lasting = time_scales.lasting_changes(time_scales.changes_of(query), 0.01 / home.time)
    if sum(share for _, share in lasting) <= _negligible_share(run):
        return []
    values, found = query.values_of(home.state), []
    until_goal = isinstance(query.original, MeanTimeTo)
    has_lead_in = until_goal and home.state != query.initial
    for change, share in lasting:
        if not share or (until_goal and change.ensures(query.goal)):
            continue
        if has_lead_in or not change.is_ruled_out(
            {change.variable: ex.lift(values[change.variable])}
        ):
            chance, duration = change.rate * home.time, share / change.rate
            found.append(
                Excursion(str(change), chance, duration, home.state, change.branch.updates)
            )
    return found


def requirement(
    query: CompiledQuery,
    run: RunContext,
    home: RegenerationState,
    excursions: Sequence[Excursion],
    warnings: tuple[str, ...],
) -> ExcursionRequirement:
    """`warnings` are about excursions that could not be measured."""

    def rarest_that_matters(candidates: Iterable[Excursion]) -> Excursion | None:
        """The one with which their shares of the time add up to more than is negligible."""
        spare = _negligible_share(run) * home.time
        for one in candidates:
            if (spare := spare - one.entry_chance * one.duration) < 0:
                return one
        return None

    def missed_by_steering(with_search: bool) -> tuple[str, ...]:
        long = (e for e in excursions if e.duration > TUNING.long_excursion * home.time)
        long = (
            e for e in long if not with_search or e.duration > _longest_searchable(query, e.around)
        )
        first = rarest_that_matters(e for e in long if not _starts_at_target(query, e))
        advice = (
            "seldom and for long, and paths that are steered to the target miss most of what "
            "happens meanwhile. Try method 'restart' with more time, or ask about a finite time"
        )
        return () if first is None else (f"{first.description} {advice}",)

    excursions = sorted(excursions, key=lambda one: one.entry_chance)
    rarest = rarest_that_matters(excursions)
    if warnings or rarest is None:
        return ExcursionRequirement(warnings=warnings)
    cycles = TUNING.sightings / rarest.entry_chance
    if (
        cycles * (home.events + sum(e.entry_chance * e.events for e in excursions))
        > TUNING.sighting_events
    ):
        return ExcursionRequirement(warnings=(unseen(rarest.description),))
    return ExcursionRequirement(
        math.ceil(cycles), (), missed_by_steering(False), missed_by_steering(True)
    )


def _negligible_share(run: RunContext) -> float:
    """Excursions are left unseen only while they take less time than half a standard error."""
    return math.sqrt(run.variance_wanted) / 2


@once_per_query
def _longest_searchable(query: CompiledQuery, around: State) -> float:
    """The time in which the variables that change again and again span too many states."""
    values, paces = query.values_of(around), []
    for name, changes in time_scales.changes_of(query).items():
        known = {name: ex.lift(values[name])}
        pace = max((one.rate for one in changes if not one.is_ruled_out(known)), default=0.0)
        paces.append((pace, name))
    states = 1
    for pace, name in sorted(paces, reverse=True):
        states *= query.model.variables[name].size
        if pace and states > TUNING.searchable_states:
            return TUNING.long_excursion / pace
    return math.inf


def _starts_at_target(query: CompiledQuery, excursion: Excursion) -> bool:
    after = ex.substitute(query.target, dict(excursion.updates))
    try:
        return bool(ex.evaluate(after, query.values_of(excursion.around)))
    except InputError:
        return False  # the update is not meant for this state
