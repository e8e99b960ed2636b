"""Changes too rare for pilots to meet, that last so long that they matter all the same.

Beside a fast cycle, a part that fails and is mended once in a million steps looks like one that
never fails. Paths cannot show that, so it is read from the events that change each variable.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain

from raresim._model import expressions as ex
from raresim._model.data import Branch, Event, ModelData
from raresim._model.expressions import Expr
from raresim._planning.compiled_query import CompiledQuery, once_per_query


@dataclass(frozen=True, eq=False)
class Change:
    """One branch's update of one variable, with its rate."""

    variable: str
    value: Expr
    event: Event
    branch: Branch
    rate: float
    """Its order of size while it is enabled; infinite if it is immediate, or cannot be told."""

    def __str__(self) -> str:
        return f"event {self.event.name!r} changes {self.variable}"

    def is_ruled_out(self, known: Mapping[str, Expr]) -> bool:
        """Whether it is disabled in every state that has the known values."""
        own = ex.where(self.branch.guard, self.branch.weight, 0)
        return any(ex.constant_of(ex.substitute(w, known)) == 0 for w in (own, self.event.weight))

    def is_idle(self, known: Mapping[str, Expr]) -> bool:
        """Whether it leaves its variable, which is among the known, as it is."""
        after = ex.constant_of(ex.substitute(self.value, known))
        return after == ex.constant_of(known[self.variable]) or self.is_ruled_out(known)

    def ensures(self, condition: Expr) -> bool:
        return ex.constant_of(ex.substitute(condition, dict(self.branch.updates))) is True


Changes = Mapping[str, list[Change]]


@once_per_query
def changes_of(query: CompiledQuery) -> Changes:
    """For each variable that can change, the updates that change it."""
    branches = [b for event in query.model.events for p in event.participants for b in p]
    sizes = dict(zip(branches, ex.fold([b.weight for b in branches], _size), strict=True))
    largest = {
        event: [max((sizes[b] for b in p), default=0.0) for p in event.participants]
        for event in query.model.events
    }
    changes: dict[str, list[Change]] = defaultdict(list)
    for name, value, event, rank, branch in chain(*query.dependencies.writers.values()):
        pace, most = math.prod(largest[event]), largest[event][rank]
        if event.clock is not None:
            mean = event.clock.law.mean
            pace = 1 / mean if 0 < mean < math.inf and event.clock.speed is None else math.inf
        if not all(largest[event]) or (ex.op(value) == "var" and ex.leaf(value) == name):
            continue
        is_known = event.priority is None and max(pace, most) < math.inf
        if rate := pace * (sizes[branch] / most) if is_known else math.inf:
            changes[name].append(Change(name, value, event, branch, rate))
    return dict(changes)


def _size(node: Expr, args: list[float]) -> float:
    """A weight's order of size where it is not zero, with each count taken for 1."""
    if ex.op(node) == "const":
        return abs(float(ex.leaf(node)))
    if node.type != "real":
        return 1.0
    if ex.op(node) == "mul":
        return math.prod(args) if all(args) else 0.0
    if ex.op(node) == "div" and 0 < args[1] < math.inf:
        return args[0] / args[1]
    if ex.op(node) in ("ite", "pick"):
        return max(args[1:])
    return max(args) if ex.op(node) in ("real", "add", "sub", "max") else math.inf


def _fastest(changes: list[Change]) -> Change:
    return max(changes, key=lambda change: change.rate)


def most_sluggish(changes: Changes) -> Change | None:
    """The fastest change of the variable that is slowest to forget its start."""
    return min(map(_fastest, changes.values()), key=lambda change: change.rate, default=None)


def lasting_changes(changes: Changes, slower_than: float) -> list[tuple[Change, float]]:
    """Slowest first, each with the share of the time that it takes, if undone at top speed."""
    found = []
    for updates in changes.values():
        undoing: dict[object, float] = {}
        for update in (update for update in updates if update.rate < slower_than):
            value = ex.constant_of(update.value)
            if value not in undoing:
                undoing[value] = _fastest_from(update, updates).rate
            found.append((update, update.rate / undoing[value]))
    return sorted(found, key=lambda pair: pair[0].rate)


def _fastest_from(change: Change, updates: list[Change]) -> Change:
    """Of a variable's changes, the fastest that may follow this one."""
    if ex.constant_of(change.value) is None:
        return _fastest(updates)
    by_speed = sorted(updates, key=lambda update: -update.rate)
    known = {change.variable: change.value}
    return next((update for update in by_speed if not update.is_ruled_out(known)), by_speed[0])


def frozen_in(changes: Changes, state: Mapping[str, int]) -> dict[str, Expr]:
    """The variables that can never change from this state on, with their values."""
    frozen, before = {name: ex.lift(value) for name, value in state.items()}, None
    while before != len(frozen):
        before = len(frozen)
        for name in list(frozen):
            if not all(update.is_idle(frozen) for update in changes.get(name, ())):
                del frozen[name]
    return frozen


def point_of_no_return(
    model: ModelData, changes: Changes, state: Mapping[str, int]
) -> Change | None:
    """A change that seems able to happen, and after which no path comes to this state."""
    one_way = [name for name, updates in changes.items() if _never_resets(model, name, updates)]
    frozen = {name: ex.lift(state[name]) for name in one_way}
    for name in one_way:
        updates = changes[name]
        if state[name] == model.variables[name].init:
            if possible := next(
                (update for update in updates if not update.is_ruled_out(frozen)), None
            ):
                return possible
            continue
        # It has moved on, but may have another value to end in.
        for update in updates:
            is_other = ex.constant_of(update.value) not in (None, state[name])
            is_final = is_other and all(w.is_ruled_out({name: update.value}) for w in updates)
            if is_final and not update.is_ruled_out({}):
                return update
    return None


def _never_resets(model: ModelData, name: str, updates: list[Change]) -> bool:
    """Whether the variable only rises, only falls, or is only set to values it did not start at."""
    start = model.variables[name].init
    if all(ex.constant_of(update.value) not in (None, start) for update in updates):
        return True
    return {_direction(update) for update in updates} in ({1}, {-1})


def _direction(change: Change) -> int:
    """The sign of the constant that the change adds to its variable; 0 if there is none."""
    op, args = ex.op(change.value), ex.operands(change.value)
    if op not in ("add", "sub") or len(args) != 2:
        return 0
    old, step = args[::-1] if op == "add" and ex.op(args[0]) == "const" else args
    amount = ex.constant_of(step)
    if ex.op(old) != "var" or ex.leaf(old) != change.variable or not amount:
        return 0
    return 1 if (amount > 0) == (op == "add") else -1
