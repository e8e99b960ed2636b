"""A model's clocks in a stochastic timed automaton.

Each becomes a JANI clock and a real variable for its deadline. Both are set anew when its event
has happened, and on any edge that may enable the event, if it was disabled before.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from functools import partial
from typing import NamedTuple

from raresim._analysis.satisfiability import Prover
from raresim._errors import UnsupportedError
from raresim._model import distributions as laws
from raresim._model import expressions as ex
from raresim._model.data import Event
from raresim._model.expressions import Expr
from raresim._util.unique_names import Names
from raresim._writers.jani.edges import Destination, Edge
from raresim._writers.jani.text import Json, balanced, binary

_AS_THEY_ARE = (
    *(laws.Exponential, laws.Erlang, laws.Rayleigh),
    *(laws.LogNormal, laws.Normal, laws.Uniform),
)


class _Timer(NamedTuple):
    clock: str
    deadline: str
    draw: object
    edges: Sequence[Edge]
    enabled: Expr
    disabled: Expr


class Clocks:
    def __init__(self, edges: Mapping[Event, Sequence[Edge]], names: Names, prover: Prover) -> None:
        self._prover = prover
        self._timers: dict[Event, _Timer] = {}
        self._readers: dict[str, list[Event]] = {}
        self._named: dict[str, list[Event]] = {}
        for event, own in edges.items():
            clock, enabled = names.fresh(f"clock_{event.name}"), ex.any_of(e.guard for e in own)
            deadline = names.fresh(f"x_{clock}")
            self._timers[event] = _Timer(clock, deadline, _draw(event), own, enabled, ~enabled)
            self._named.setdefault(event.name, []).append(event)
            for name in ex.variables_in(enabled):
                self._readers.setdefault(name, []).append(event)

    def declarations(self) -> Iterator[Json]:
        for timer in self._timers.values():
            yield {"name": timer.clock, "type": "clock", "initial-value": 0}
            yield {"name": timer.deadline, "type": "real", "initial-value": 0}

    def first_draws(self) -> list[Json]:
        return [each for t in self._timers.values() for each in _settings(t, ex.lift(True))]

    def guard(self, edge: Edge) -> object:
        timer = self._timers.get(edge.destinations[0].event)
        if timer is None:
            return edge.guard
        return binary("∧", edge.guard, binary("≥", timer.clock, timer.deadline))

    def progress(self, urgent: Sequence[Edge]) -> object:
        """Time passes while no immediate edge is enabled, and no awaited clock is late."""
        terms: list[object] = [~edge.guard for edge in urgent]
        for timer in self._timers.values():
            in_time = binary("≤", timer.clock, timer.deadline)
            terms += [binary("⇒", edge.guard, in_time) for edge in timer.edges]
        return balanced(partial(binary, "∧"), terms or [True])

    def assignments(self, destination: Destination) -> Iterator[Json]:
        event, updates = destination.event, dict(destination.branch.updates)
        guard = destination.branch.guard
        reasons: dict[Event, list[Expr]] = {event: [ex.lift(True)]} if event.clock else {}
        for other in dict.fromkeys(e for name in updates for e in self._readers.get(name, ())):
            timer = self._timers[other]
            if other is event:
                continue
            if self._prover.possible_after(updates, timer.enabled, guard, timer.disabled):
                may_run = self._prover.possible(guard, timer.enabled)
                reasons[other] = [timer.disabled if may_run else ex.lift(True)]
        for name, condition in event.resets:
            for other in self._named.get(name, ()):
                reasons.setdefault(other, []).append(condition)
        for other, conditions in reasons.items():
            yield from _settings(self._timers[other], ex.any_of(conditions))


def _settings(timer: _Timer, condition: Expr) -> Iterator[Json]:
    for name, value in ((timer.clock, 0), (timer.deadline, timer.draw)):
        is_sure = ex.constant_of(condition) is True
        yield {"ref": name, "value": value if is_sure else _choice(condition, value, name)}


def _choice(test: object, then: object, otherwise: object) -> Json:
    return {"op": "ite", "if": test, "then": then, "else": otherwise}


def _sample(name: str, *arguments: float) -> Json:
    return {"distribution": name, "args": list(arguments)}


def _draw(event: Event) -> object:
    clock = event.clock
    assert clock is not None
    law = clock.law
    lacking = {
        "a clock that resumes after an interruption": clock.on_disable == "resume",
        "a clock with a speed": clock.speed is not None and ex.constant_of(clock.speed) != 1,
        "a clock that starts aged": clock.age != 0,
    }
    for feature in filter(lacking.get, lacking):
        raise UnsupportedError(
            f"the event {event.name!r} has {feature}, which JANI's timed automata lack", event.place
        )
    if isinstance(law, _AS_THEY_ARE):
        return _sample(type(law).__name__, *astuple(law))
    if isinstance(law, laws.Weibull) and not law.location:
        return _sample("Weibull", law.shape, law.scale)
    if isinstance(law, laws.Deterministic):
        return law.value
    if isinstance(law, laws.Gamma):
        # Right for FIG too, which takes the second parameter for a scale and not a rate.
        return binary("*", law.scale, _sample("Gamma", law.shape, 1))
    if not isinstance(law, laws.HyperExponential):
        raise UnsupportedError(
            f"the event {event.name!r} has the delay {law!r}, which raresim cannot write as JANI",
            event.place,
        )
    phases = [phase for phase in zip(law.probabilities, law.rates, strict=True) if phase[0] > 0]
    rest, rate = phases.pop()
    draw = _sample("Exponential", rate)
    for chance, rate in reversed(phases):
        rest += chance
        test = binary("<", _sample("Uniform", 0, 1), chance / rest)
        draw = _choice(test, _sample("Exponential", rate), draw)
    return draw
