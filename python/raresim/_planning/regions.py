"""Sorts the states of a model with clocks into regions, whose importance a pilot then measures.

Each failure mode has regions of its own. A region is told by the distance to the mode, and by the
values of the variables that bear on it. Variables that behave alike are only counted, so 100 like
parts make 101 regions. The core adds the age bands of the clocks that may run for long.
"""

from __future__ import annotations

import math
import random
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from statistics import median

from raresim._analysis.distance import steps_to
from raresim._analysis.goal_structure import value_in
from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._model.data import Event
from raresim._model.distributions import Deterministic, Empirical, Triangular, Uniform
from raresim._model.expressions import Expr
from raresim._planning.compiled_query import CompiledQuery, once_per_query
from raresim._planning.steady_state.time_scales import Change, changes_of
from raresim._util.tuning_sources import Limit, Measured

COARSEST = 4
"""A mode's regions are told by: at 0, all variables that bear on it; at 1, those that bear on no
other mode more directly; at 2, those of them that it does not share; at 3, those that it reads;
and at 4, its distance alone. Variables that seldom change are kept from 1 on, since no path would
show what they do by chance."""


@dataclass(frozen=True)
class Tuning:
    """Those that are measured were chosen by `benches/field.py`."""

    most_modes: Limit[int] = 1024
    most_terms: Limit[int] = 2000
    """Of all the modes' features together, at the finest."""
    most_rivals: Limit[int] = 16
    few_values: Measured[int] = 8
    """A variable with no more values than this may be a code, so like ones are not summed."""
    like_rates: Measured[float] = 4.0
    """Rates are alike if their logarithms to this base round to the same number."""
    seldom: Measured[float] = 1e-3
    """A change is seldom if it has less than this share of the median rate."""


TUNING = Tuning()

_BOUNDED = Deterministic | Uniform | Triangular | Empirical

Depths = dict[str, int]
"""Variables, each with the number of causes between it and those that a mode reads."""


@dataclass(frozen=True)
class Description:
    """What the core needs besides the features."""

    kinds: list[int]
    """For each mode. Modes of one kind are alike, and share their regions."""
    roles: list[list[tuple[int, int]]]
    """For each event, the modes that it bears on, each with a number that like events share."""
    banded: list[int]
    """The events whose clocks may run for long, and so have age bands."""
    staged: list[tuple[int, float]]
    """The events with bounded delays whose progress counts, each with the length of a stage."""


class Regions:
    def __init__(self, query: CompiledQuery) -> None:
        self._query, self._start = query, query.values_of(query.initial)
        modes = query.failure_modes
        self._modes = modes if len(modes) <= TUNING.most_modes else [query.target]
        self._distances = [steps_to(mode, self._start) for mode in self._modes]
        self._numbers: dict[Hashable, int] = {}
        self._changes = changes_of(query)
        self._read = [dict.fromkeys(ex.variables_in(mode), 0) for mode in self._modes]
        self._nearest = self._spread(exclusive=True) or self._read
        self._looks = {name: self._look(name) for name in query.model.variables}

    @cached_property
    def _failures(self) -> set[Event]:
        """The events that lead towards the goal, so that a long delay of theirs never does."""
        found = {event for event in self._query.model.events if event.group == "failures"}
        for read, distance in zip(self._read, self._distances, strict=True):
            before = self._at_start(distance)
            for change in (change for name in read for change in self._changes.get(name, ())):
                if change.event not in found and self._at_start(change.event.weight):
                    after = self._at_start(ex.substitute(distance, dict(change.branch.updates)))
                    if after < before and not self._wins_a_race(change):
                        found.add(change.event)
        return found

    def _wins_a_race(self, change: Change) -> bool:
        """Whether it disables another event at the start, which a long delay would let happen."""
        rivals = (other.event for other in self._changes[change.variable][: TUNING.most_rivals])
        update = dict(change.branch.updates)
        return change.event.clock is not None and any(
            self._at_start(rival.weight) and not self._at_start(ex.substitute(rival.weight, update))
            for rival in rivals
            if rival is not change.event
        )

    @cached_property
    def longest_recovery(self) -> float:
        """The longest mean delay of the other events: about how long a failure may last."""
        changes = (change for changes in self._changes.values() for change in changes)
        others = (change for change in changes if change.event not in self._failures)
        return max((1 / change.rate for change in others), default=0.0)

    def distinct_levels(self) -> list[int]:
        """The levels of coarseness that differ, the finest first."""
        kept = [self._variables(level) for level in range(COARSEST + 1)]
        return [level for level, own in enumerate(kept) if own not in kept[:level]]

    def features(self, level: int, stages: int) -> tuple[list[Expr], Description]:
        """For each mode, a number that tells its regions apart, and is negative where it holds."""
        features, kinds, kept = [], [], self._variables(level)
        roles: dict[Event, list[tuple[int, int]]] = defaultdict(list)
        for index, bearing in enumerate(self._bearing(level)):
            looks = {name: self._number((self._looks[name], d)) for name, d in bearing.items()}
            distance = ex.minimum(self._distances[index], 1e6)
            kinds.append(self._number((*sorted(looks.values()), self._at_start(distance))))
            terms = [term for name in kept[index] for term in self._terms(name, looks[name])]
            terms.append(self._factor("distance") * ex.ceil(distance))
            code = ex.total(terms) + self._factor(("kind", kinds[-1]))
            features.append(ex.where(self._modes[index], -code, code))
            effects: dict[Event, list[tuple[int, int]]] = defaultdict(list)
            for name, look in looks.items():
                for change in self._changes.get(name, ()):
                    effects[change.event].append((look, self._effect(change)))
            for event, effect in effects.items():
                roles[event].append((index, self._number(tuple(sorted(effect)))))
        events = self._query.model.events
        laws = {
            index: event.clock.law
            for index, event in enumerate(events)
            if event.clock is not None and event not in self._failures
        }
        banded = [i for i, law in laws.items() if not isinstance(law, _BOUNDED)]
        bounded = sorted(laws.keys() - banded) if stages > 1 else []
        staged = [(index, laws[index].mean / stages) for index in bounded if laws[index].mean]
        return features, Description(kinds, [roles[event] for event in events], banded, staged)

    def _spread(self, *, exclusive: bool) -> list[Depths] | None:
        """The causes of each mode's variables, their causes, and so on. If `exclusive`, a variable
        goes only to the modes that reach it first; otherwise there must not be too many."""
        found, rings, depth = [dict(own) for own in self._read], list(self._read), 0
        while any(rings):
            depth += 1
            taken = {name for own in found for name in own} if exclusive else set()
            for index, own in enumerate(found):
                causes = (c for name in rings[index] for c in self._query.dependencies.causes(name))
                rings[index] = {c: depth for c in causes if c not in own and c not in taken}
                own |= rings[index]
                if not exclusive and sum(map(len, found)) > TUNING.most_terms:
                    return None
        return found

    def _bearing(self, level: int) -> list[Depths]:
        """For each mode, the variables whose events bear on it."""
        if level < 2:
            return (not level and self._spread(exclusive=False)) or self._nearest
        owners, seldom = Counter(name for own in self._nearest for name in own), self._seldom
        return [
            {name: d for name, d in own.items() if not d or owners[name] == 1 or name in seldom}
            for own in self._nearest
        ]

    def _variables(self, level: int) -> list[list[str]]:
        seldom = self._seldom
        return [
            [name for name, d in own.items() if level < 3 or (name in seldom if d else level == 3)]
            for own in self._bearing(level)
        ]

    @cached_property
    def _seldom(self) -> set[str]:
        timed = [c for changes in self._changes.values() for c in changes if c.rate < math.inf]
        usual = median([change.rate for change in timed] or [0.0])
        return {change.variable for change in timed if change.rate < TUNING.seldom * usual}

    def _look(self, name: str) -> int:
        """The same for variables that behave alike."""
        variable = self._query.model.variables[name]
        effects = sorted({self._effect(change) for change in self._changes.get(name, ())})
        return self._number((variable.low, variable.high, variable.init, *effects))

    def _effect(self, change: Change) -> int:
        """The same for changes of about one pace and one form."""
        clock, value = change.event.clock, change.value
        weight = ex.constant_of(change.branch.weight)
        paces = change.rate, clock.law.mean if clock else 0, weight or 0
        sizes = (round(math.log(p, TUNING.like_rates)) if 0 < p < math.inf else p for p in paces)
        form = ex.op(value), *map(ex.constant_of, (value, *ex.operands(value)))
        return self._number((*sizes, type(clock and clock.law).__name__, form))

    def _terms(self, name: str, look: int) -> list[Expr]:
        variable = self._query.model.variables[name]
        if variable.is_bool or variable.size > TUNING.few_values:
            return [self._factor(look) * (ex.as_real(variable.expr) - variable.low)]
        values = range(variable.low + 1, variable.high + 1)
        return [ex.where(variable.expr == v, self._factor((look, v)), 0.0) for v in values]

    def _at_start(self, expression: Expr) -> float:
        try:
            return float(value_in(expression, self._start))
        except InputError:
            return math.inf  # the update is not meant for this state

    def _number(self, key: Hashable) -> int:
        return self._numbers.setdefault(key, len(self._numbers))

    @staticmethod
    def _factor(key: object) -> float:
        """Sums of such whole numbers are exact, and different sums are almost never equal."""
        return float(1 + random.Random(repr(key)).getrandbits(32))


@once_per_query
def regions_of(query: CompiledQuery) -> Regions:
    return Regions(query)
