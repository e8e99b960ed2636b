"""A model's transitions as the core numbers them: each event, or each branch of one."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from raresim._engine.context import RunContext
from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._model.data import Branch, Event, ModelData
from raresim._model.expressions import Expr
from raresim._planning.compiled_query import CompiledQuery, once_per_query

_NEIGHBOURS = 8
"""How many of a rate's variables are tried one by one, for a state where it is positive."""


@dataclass(frozen=True, eq=False)
class Transition:
    name: str
    """The event's name, with `#1`, `#2` and so on if several transitions share it."""
    event: Event
    branches: tuple[Branch, ...]
    nominal: float
    """Its rate at the start or, if that is zero, next to the start. Sampling rates refer to it."""

    @property
    def is_immediate(self) -> bool:
        return self.event.priority is not None

    @property
    def is_dead(self) -> bool:
        return all(ex.constant_of(branch.guard) is False for branch in self.branches)

    @cached_property
    def writes(self) -> list[str]:
        return list(dict.fromkeys(name for b in self.branches for name, _ in b.updates))

    @cached_property
    def reads(self) -> list[str]:
        values = (value for branch in self.branches for _, value in branch.updates)
        return ex.variables_in(*(e for b in self.branches for e in (b.guard, b.weight)), *values)


@once_per_query
def transitions_of(query: CompiledQuery, run: RunContext) -> list[Transition]:
    return list(_transitions(query, run))


def _transitions(query: CompiledQuery, run: RunContext) -> Iterator[Transition]:
    model = query.model
    listed = [(model.events[i], taken) for i, taken in query.program(run).transitions()]
    totals, seen = Counter(event.name for event, _ in listed), Counter[str]()
    for event, taken in listed:
        seen[event.name] += 1
        name = event.name if totals[event.name] == 1 else f"{event.name}#{seen[event.name]}"
        if taken:
            branches = tuple(p[i] for p, i in zip(event.participants, taken, strict=True))
            nominal = math.prod(_nominal(model, branch.weight) for branch in branches)
        else:  # too many combinations to list: the branches are drawn as the event fires
            branches = tuple(branch for p in event.participants for branch in p)
            nominal = _nominal(model, event.weight)
        yield Transition(name, event, branches, nominal if 1e-300 < nominal < 1e300 else 1.0)


def _nominal(model: ModelData, weight: Expr) -> float:
    variables = [model.variables[name] for name in ex.variables_in(weight)]
    start = {v.name: v.init for v in variables}
    above = {v.name: min(v.init + 1, v.high) for v in variables}
    below = {v.name: max(v.init - 1, v.low) for v in variables}
    steps = [{v.name: side[v.name]} for v in variables[:_NEIGHBOURS] for side in (above, below)]
    for change in [{}, *steps, above, below, {v.name: v.high for v in variables}]:
        state = start | change
        try:
            typed = {v.name: bool(state[v.name]) if v.is_bool else state[v.name] for v in variables}
            value = float(ex.evaluate(weight, typed))
        except InputError:
            continue
        if 0 < value < math.inf:
            return value
    return 1.0


def event_rate(transitions: list[Transition]) -> float:
    """The nominal rate of an event, from its transitions: those under one guard add up."""
    by_guard = defaultdict[tuple[int, ...], float](float)
    for transition in transitions:
        by_guard[tuple(id(branch.guard) for branch in transition.branches)] += transition.nominal
    return max(by_guard.values())
