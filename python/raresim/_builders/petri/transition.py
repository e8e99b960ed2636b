"""A Petri net's transition, and the events that it becomes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from raresim import _limits
from raresim._builders.servers import add_servers
from raresim._errors import SourceLocation
from raresim._model import expressions as ex
from raresim._model.data import Branch, Check, Clock, Event, ModelData, Variable
from raresim._model.expressions import Expr

Arcs = Mapping[str, Expr]
"""The multiplicity of the arc at each place."""


@dataclass(frozen=True, eq=False)
class Transition:
    name: str
    inputs: Arcs
    outputs: Arcs
    inhibitors: Arcs
    guard: Expr
    weight: Expr
    """One server's rate, or an immediate transition's weight; 1 with a clock."""
    clock: Clock | None = None
    priority: int | None = None
    servers: float = 1
    group: str | None = None
    module: str | None = None
    origin: SourceLocation | None = None

    def renamed(self, name: str, module: str, places: Mapping[str, Expr]) -> Transition:
        """A copy that works on other places; arcs that come to meet at one place add up."""

        def move(arcs: Arcs) -> Arcs:
            moved: dict[str, Expr] = {}
            for place, multiplicity in arcs.items():
                add_arc(moved, ex.leaf(places[place]), ex.substitute(multiplicity, places))
            return moved

        clock = self.clock
        if clock is not None and clock.speed is not None:
            clock = replace(clock, speed=ex.substitute(clock.speed, places))
        return replace(
            self,
            name=name,
            module=module,
            inputs=move(self.inputs),
            outputs=move(self.outputs),
            inhibitors=move(self.inhibitors),
            guard=ex.substitute(self.guard, places),
            weight=ex.substitute(self.weight, places),
            clock=clock,
        )

    def enabled(self, capacities: Mapping[str, int]) -> Expr:
        """Whether the arcs, the capacities and the guard let it fire."""
        after = self._after()
        fed = [_tokens(p) >= n for p, n in self.inputs.items() if not _is_all_of(p, n)]
        free = [_tokens(p) < n for p, n in self.inhibitors.items()]
        room = [after[p] <= capacities[p] for p in self.outputs if p in capacities and p in after]
        return ex.all_of([*fed, *free, self.guard, *room])

    def rate(self, places: Mapping[str, Variable], capacities: Mapping[str, int]) -> Expr:
        """How often an exponential transition fires in each marking."""
        return ex.where(self.enabled(capacities), self.weight * self._degree(places)[0], 0)

    def add_to(self, model: ModelData, capacities: Mapping[str, int], top_priority: int) -> None:
        """Add its events to a model that has a variable for each place.

        A server that loses its tokens stops before any transition fires, even one of the net's
        `top_priority`, just as a single clock that is disabled for an instant restarts.
        """
        enabled, updates = self.enabled(capacities), tuple(self._after().items())
        self._check_multiplicities(model, enabled)
        degree, most = self._degree(model.variables)
        if most <= 1:
            branches = {self.name: Branch(enabled, self.weight, updates)}
        elif self.clock is None:
            branches = {self.name: Branch(enabled, self.weight * degree, updates)}
        else:
            jobs = ex.where(enabled, degree, 0)
            servers = add_servers(model, self.name, most, jobs, self.module, top_priority + 1)
            branches = {
                f"{self.name} (server {i})": Branch(s.busy, self.weight, updates + s.release)
                for i, s in enumerate(servers, 1)
            }
        for name, branch in branches.items():
            choices = (replace(branch, place=self.origin),)
            model.add_event(
                Event(name, (choices,), self.clock, self.priority, (), self.group, self.origin)
            )

    def _after(self) -> dict[str, Expr]:
        """The tokens after firing, in each place that can change."""
        after = {}
        for place in {**self.inputs, **self.outputs}:
            taken, given = self.inputs.get(place, _NONE), self.outputs.get(place, _NONE)
            change = ex.constant_of(given - taken)
            if _is_all_of(place, taken):
                after[place] = given
            elif change is None:
                after[place] = _tokens(place) - taken + given
            elif change:
                after[place] = _tokens(place) + change if change > 0 else _tokens(place) - -change
        return after

    def _degree(self, places: Mapping[str, Variable]) -> tuple[Expr, float]:
        """How many servers work while it is enabled, and a bound on that."""
        if self.servers == 1 or not self.inputs:
            return ex.lift(1), 1
        most, times = self.servers, []
        for place, multiplicity in self.inputs.items():
            tokens, constant = _tokens(place), ex.constant_of(multiplicity)
            if constant is None:
                # An arc that takes nothing just now sets no limit.
                times.append(ex.where(multiplicity > 0, tokens // multiplicity, _NO_LIMIT))
            else:
                times.append(tokens if constant == 1 else tokens // multiplicity)
                most = min(most, places[place].high // constant)
        degree = ex.minimum(*times)
        if all(ex.constant_of(multiplicity) is None for multiplicity in self.inputs.values()):
            degree = ex.where(degree == _NO_LIMIT, 1, degree)
            most = min(most, max(places[place].high for place in self.inputs))
        return (degree if self.servers == math.inf else ex.minimum(degree, int(self.servers))), most

    def _check_multiplicities(self, model: ModelData, enabled: Expr) -> None:
        for place, multiplicity in (*self.inputs.items(), *self.outputs.items()):
            if not ex.Fold(_never_negative)(multiplicity):
                message = f"the arc between {place!r} and {self.name!r} has a negative multiplicity"
                model.checks.append(Check(~enabled | (multiplicity >= 0), message, self.origin))


_NONE = ex.lift(0)
_NO_LIMIT = _limits.VARIABLE_RANGE + 1


def add_arc(arcs: dict[str, Expr], place: str, multiplicity: Expr) -> None:
    """Two arcs between the same pair add up."""
    arcs[place] = arcs[place] + multiplicity if place in arcs else multiplicity


def _tokens(place: str) -> Expr:
    return ex.variable(place, "int")


def _is_all_of(place: str, multiplicity: Expr) -> bool:
    return ex.name_of(multiplicity) == place


def _never_negative(node: Expr, operands: list[bool]) -> bool:
    match ex.op(node):
        case "const":
            return bool(ex.leaf(node) >= 0)
        case "var" | "mod":
            return True
        case "max":
            return any(operands)
        case "ite":
            return all(operands[1:])
    return ex.op(node) in ("add", "mul", "min", "div", "floor", "real") and all(operands)
