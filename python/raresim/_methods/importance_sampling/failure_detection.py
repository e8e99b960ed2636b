"""Tells failures from repairs: by their tags, or else by what they do.

A short walk takes all enabled transitions alike, so that it meets the rare ones too. A failure
moves the variables of the query away from where they start, or is far slower than the repairs,
which move them back.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from raresim._engine.plan import Json
from raresim._methods.importance_sampling.transitions import Transition
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._planning.compiled_query import CompiledQuery

_SLOW = 0.01
"""A transition this much slower than a typical repair is a failure, whatever it changes."""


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


def find_roles(transitions: Sequence[Transition], transition_statistics: Sequence[Json]) -> Roles:
    rates = [
        math.exp(own["log_rate"] / own["fired"]) if own["fired"] else transition.nominal
        for transition, own in zip(transitions, transition_statistics, strict=True)
    ]
    timed = [n for n, t in enumerate(transitions) if not (t.is_immediate or t.is_dead)]

    def tagged(tag: str) -> list[int]:
        return [number for number in timed if transitions[number].event.group == tag]

    def moving(key: str, sign: int) -> list[int]:
        untagged = (n for n in timed if transitions[n].event.group not in ("failures", "repairs"))
        return [number for number in untagged if sign * transition_statistics[number][key] > 0]

    repairs = tagged("repairs") or moving("progress", -1) or moving("departure", -1)
    repair_rate = sorted(rates[n] for n in repairs)[len(repairs) // 4] if repairs else None
    failures = tagged("failures")
    if not failures:
        slow = _SLOW * (repair_rate or max((rates[number] for number in timed), default=0.0))
        found = {*moving("progress", 1), *(n for n in timed if rates[n] < slow)}
        failures = sorted(found.difference(repairs))
    departures = sorted(set(moving("departure", 1)).difference(failures, repairs))
    return Roles(failures, repairs, departures, rates, repair_rate)


def parts_of(query: CompiledQuery, transitions: Sequence[Transition]) -> list[list[str]]:
    """The variables of each alternative of the target; alternatives that share any are one."""
    alternatives = [ex.variables_in(term) for term in _alternatives(_counted(query))]
    if len(alternatives) == 1 and len(alternatives[0]) == 1:
        # A lone flag shows no progress, so look at what raises it.
        flag = query.model._variables[alternatives[0][0]]
        if flag.high - flag.low == 1:
            alternatives = list(_causes(flag.name, transitions)) or alternatives
    parts = _merged(alternatives)
    if len(parts) != 1:
        return parts
    # The query hides its alternatives, if it has any. Variables that change together stay together.
    watched = set(parts[0])
    together = [[name for name in t.writes if name in watched] for t in transitions]
    return _merged(together) or parts


def _merged(sets: list[list[str]]) -> list[list[str]]:
    parts: dict[str, list[str]] = {}
    for names in filter(None, sets):
        known = {id(parts[name]): parts[name] for name in names if name in parts}
        merged = max(known.values(), key=len, default=[])
        others = [name for part in known.values() if part is not merged for name in part]
        for name in others + [name for name in names if name not in parts]:
            merged.append(name)
            parts[name] = merged
    return list({id(part): part for part in parts.values()}.values())


def _counted(query: CompiledQuery) -> Expr:
    """The goal, or else the reward: what is not zero in the states that count."""
    return query.reward if ex.constant_of(query.goal) is False else query.goal


def _alternatives(quantity: Expr) -> Iterator[Expr]:
    """The terms of a disjunction or a sum, however they are nested, negated or scaled."""
    stack, seen = [(quantity, False)], set()
    while stack:
        term, negated = stack.pop()
        if (id(term), negated) in seen:
            continue
        seen.add((id(term), negated))
        op, args = term._op, term._args
        varying = [arg for arg in args if arg._op != "const"]
        if op == "not":
            stack.append((args[0], not negated))
        elif op in ("and" if negated else "or", "add", "max", "real"):
            stack += [(arg, negated) for arg in reversed(args)]
        elif op == "ite" and term.type != "bool" and ex.constant_of(args[2]) == 0:
            stack.append((args[0], False))
        elif op == "mul" and len(varying) == 1:
            stack.append((varying[0], False))
        else:
            yield term


def _causes(flag: str, transitions: Sequence[Transition]) -> Iterator[list[str]]:
    for branch in (branch for t in transitions if flag in t.writes for branch in t.branches):
        for value in (value for name, value in branch.updates if name == flag):
            for term in _alternatives(branch.guard):
                if names := [name for name in ex.variables_in(term, value) if name != flag]:
                    yield names
