"""From the names that users give in options to transitions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase

from raresim._errors import InputError, did_you_mean
from raresim._methods.importance_sampling.base import ISSetup
from raresim._methods.importance_sampling.transitions import event_rate
from raresim._util import validate

Members = dict[int, float]
"""Transitions by number, each with the rate that a sampling rate under their name replaces."""


def checked_names(names: object, what: str) -> tuple[str, ...]:
    """One name, or several, as a tuple."""
    listed = (
        tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
    )
    if not listed or not all(isinstance(name, str) for name in listed):
        raise InputError(f"{what} must be a name or a list of names, not {names!r}")
    return tuple(map(str, listed))


def checked_amounts(amounts: object, what: str) -> dict[str, float]:
    """A copy of a mapping from names to positive numbers."""
    if not isinstance(amounts, Mapping) or not all(isinstance(name, str) for name in amounts):
        raise InputError(f"{what} must map names of events to numbers, but is {amounts!r}")
    return {name: validate.positive(x, f"{what}[{name!r}]") for name, x in amounts.items()}


def resolve(setup: ISSetup, names: Iterable[str]) -> dict[str, Members]:
    """What each name stands for. No transition may be named twice."""
    directory, owners = _Directory(setup), dict[int, str]()
    resolved = {}
    for name in names:
        resolved[name] = directory.members(name)
        for number in resolved[name]:
            if number in owners:
                both = f"{owners[number]!r} and {name!r}"
                raise InputError(f"{setup.transitions[number].name!r} is named twice, by {both}")
            owners[number] = name
    return resolved


class _Directory:
    def __init__(self, setup: ISSetup) -> None:
        self.setup = setup
        self.numbers = {t.name: number for number, t in enumerate(setup.transitions)}
        self.events = defaultdict[str, list[int]](list)
        self.tags = defaultdict[str, list[str]](list)
        for number, transition in enumerate(setup.transitions):
            self.events[transition.event.name].append(number)
            if transition.event.group is not None:
                self.tags[transition.event.group].append(transition.event.name)

    def members(self, name: str) -> Members:
        if name in self.events:
            return self._of_events([name])
        if name in self.numbers:
            return self._each([self.numbers[name]])
        if name in self.tags:
            return self._of_events(self.tags[name])
        if name == "failures":
            return self._each(self.setup.failures_or_refuse())
        if name == "repairs" and self.setup.roles.repairs:
            return self._each(self.setup.roles.repairs)
        if events := [event for event in self.events if fnmatchcase(event, name)]:
            return self._of_events(events)
        if numbers := [n for known, n in self.numbers.items() if fnmatchcase(known, name)]:
            return self._each(numbers)
        known = [*self.tags, *self.events]
        listing = ", ".join(map(repr, known[:8])) + ", ..." * (len(known) > 8)
        hint = did_you_mean(name, [*known, *self.numbers, "failures"]) or f"; it has {listing}"
        raise InputError(f"the model has no event or group named {name!r}{hint}")

    def _each(self, numbers: Iterable[int]) -> Members:
        return {number: self.setup.transitions[number].nominal for number in numbers}

    def _of_events(self, names: Iterable[str]) -> Members:
        members: Members = {}
        for numbers in map(self.events.__getitem__, dict.fromkeys(names)):
            rate = event_rate([self.setup.transitions[number] for number in numbers])
            members |= dict.fromkeys(numbers, rate)
        return members
