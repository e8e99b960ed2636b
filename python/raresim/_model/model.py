"""The one model that every reader and builder lowers to: bounded variables, and events."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from raresim import _limits
from raresim._errors import InputError, LimitError, RaresimError, SourceLocation, did_you_mean
from raresim._model import expressions as ex
from raresim._model.distributions import Distribution, Exponential, as_distribution
from raresim._model.expressions import Expr, ExprLike
from raresim._model.queries import Query
from raresim._util import validate

Update = Mapping[Expr, ExprLike]
BUILT_IN_LABELS = ("init", "deadlock")
PROBABILITY_TOLERANCE = 1e-5
"""How far from 1 the probabilities of a choice may sum, as in PRISM."""


@dataclass(frozen=True)
class Variable:
    name: str
    low: int
    high: int
    init: int
    is_bool: bool = False
    module: str | None = None
    """The part of the system that owns it; compositional importance works part by part."""
    place: SourceLocation | None = None

    @property
    def expr(self) -> Expr:
        return ex.variable(self.name, "bool" if self.is_bool else "int")

    @property
    def size(self) -> int:
        """How many values it can take."""
        return self.high - self.low + 1


@dataclass(frozen=True, eq=False)
class Branch:
    """One thing a participant can do. All its updates read the state before the event."""

    guard: Expr
    weight: Expr
    updates: tuple[tuple[str, Expr], ...] = ()
    place: SourceLocation | None = None


@dataclass(frozen=True, eq=False)
class Clock:
    """The delay of an event that has neither a rate nor is immediate.

    `on_disable` says what becomes of a running clock when its event is disabled. "restart"
    forgets it and "resume" pauses it.
    """

    law: Distribution
    on_disable: Literal["restart", "resume"] = "restart"
    age: float = 0.0
    speed: Expr | None = None


@dataclass(frozen=True, eq=False)
class Event:
    """Something that happens: each participant takes one enabled branch, chosen by weight.

    The event's weight is the product, over its participants, of their enabled branches' total
    weight. With no clock and no priority that is its rate or, in discrete time, its share of the
    next step. With a priority the event is immediate: it goes before all timed events and all of
    lower priority, and competes with its equals by weight. With a clock it is enabled while its
    weight is positive.
    """

    name: str
    participants: tuple[tuple[Branch, ...], ...]
    clock: Clock | None = None
    priority: int | None = None
    resets: tuple[tuple[str, Expr], ...] = ()
    """Events whose clocks this one starts anew, each if a condition held before it."""
    group: str | None = None
    """A tag such as "failures" or "repairs", for importance sampling."""
    place: SourceLocation | None = None

    @property
    def weight(self) -> Expr:
        shares = [ex.total(ex.where(b.guard, b.weight, 0) for b in p) for p in self.participants]
        return ex.apply("mul", *shares)


@dataclass(frozen=True, eq=False)
class Check:
    """A condition that must hold in every state reached."""

    condition: Expr
    message: str
    place: SourceLocation | None = None


@dataclass(frozen=True, eq=False)
class Property:
    """A question that came with a file: its query, or why it cannot be asked."""

    text: str
    query: Query | RaresimError
    name: str | None = None


class Model:
    """A stochastic system, in "continuous" or "discrete" time.

    A state in which no event is enabled is absorbing.
    """

    def __init__(self, time: Literal["continuous", "discrete"] = "continuous") -> None:
        validate.choice(time, "time", "continuous", "discrete")
        self.time = time
        self._variables: dict[str, Variable] = {}
        self._events: list[Event] = []
        self._checks: list[Check] = []
        self._labels: dict[str, Expr] = {}
        self._rewards: dict[str, Expr] = {}
        """Earned per unit of time. Readers turn a reward per event into its expected rate."""
        self._state_rewards: dict[str, Expr] = {}
        """For each reward that is partly earned per event, the part that is not."""
        self._definitions: dict[str, Expr] = {}
        """Constants and formulas, which queries may name."""
        self._properties: list[Property] = []
        self._is_iosa = False
        """If so, a query in FIG's spelling also has FIG's arithmetic and array functions."""

    def variable(self, name: str, low: int, high: int, init: int | None = None) -> Expr:
        """Add an integer from `low` to `high` inclusive. It starts at `init`, or else `low`."""
        low = validate.whole(low, f"the lower bound of {name}")
        high = validate.whole(high, f"the upper bound of {name}")
        init = low if init is None else validate.whole(init, f"the initial value of {name}")
        return self._add_variable(Variable(name, low, high, init))

    def flag(self, name: str, init: bool = False) -> Expr:
        """Add a variable that is true or false."""
        start = ex.evaluate(ex.expect(init, "bool", f"the initial value of {name}"))
        return self._add_variable(Variable(name, 0, 1, int(start), is_bool=True))

    def event(
        self,
        name: str,
        *,
        rate: ExprLike | None = None,
        delay: object = None,
        when: ExprLike = True,
        update: Update | None = None,
        branches: Iterable[tuple[ExprLike, Update]] | None = None,
        group: str | None = None,
        on_disable: Literal["restart", "resume"] = "restart",
        age: float = 0.0,
        speed: ExprLike | None = None,
    ) -> None:
        """Add an event that can happen while `when` holds.

        In continuous time it has a `rate`, or a `delay` drawn from a distribution. A delay that
        is interrupted will "restart" or "resume", as `on_disable` says; the first one may have
        run for `age` already; and its clock runs at `speed`, by default 1. In discrete time an
        event has neither: each step takes one of the enabled events, all equally likely.

        The effect is `update`, a mapping from variables to their new values, or one of
        `branches`, pairs of a probability and an update. `group` tags the event for importance
        sampling, as "failures" or "repairs" or under a name of your own.
        """
        if self.time == "discrete" and (rate is not None or delay is not None):
            raise InputError(f"event {name!r}: in discrete time give branches, not a rate or delay")
        if self.time == "continuous" and (rate is None) == (delay is None):
            raise InputError(f"event {name!r} needs either a rate or a delay")
        weight, clock = timing(f"event {name!r}", rate, delay, on_disable, age, speed)
        choices = self._branches(name, when, weight, update, branches)
        self._add_event(Event(name, (choices,), clock=clock, group=group))

    def immediate(
        self,
        name: str,
        *,
        when: ExprLike,
        update: Update | None = None,
        branches: Iterable[tuple[ExprLike, Update]] | None = None,
        weight: ExprLike = 1,
        priority: int = 1,
    ) -> None:
        """Add an event that takes no time.

        Of the enabled immediate events with the highest `priority`, one is drawn by `weight`.
        Queries see only the states in which none is enabled.
        """
        share = ex.expect(weight, "real", f"the weight of {name!r}")
        rank = validate.whole(priority, f"the priority of {name!r}", least=0)
        choices = self._branches(name, when, share, update, branches)
        self._add_event(Event(name, (choices,), priority=rank))

    def label(self, name: str, condition: ExprLike) -> Expr:
        """Name a condition, so that a query's text can say `"name"`."""
        validate.name(name, "a label")
        self._labels[name] = ex.expect(condition, "bool", f"label {name!r}")
        return self._labels[name]

    def reward(self, name: str, rate: ExprLike) -> Expr:
        """Name an amount earned per unit of time, so that a query's text can say `R{"name"}`."""
        validate.name(name, "a reward")
        self._rewards[name] = ex.as_real(rate)
        self._state_rewards.pop(name, None)
        return self._rewards[name]

    def __getitem__(self, name: str) -> Expr:
        """The variable, constant, formula, label or reward of that name."""
        validate.name(name, "a variable, label or reward")
        if name in self._variables:
            return self._variables[name].expr
        for table in (self._definitions, self._labels, self._rewards):
            if name in table:
                return table[name]
        if name in BUILT_IN_LABELS:
            return self._built_in_label(name)
        known = [*self._variables, *self._definitions, *self._labels, *self._rewards]
        raise InputError(f"the model has nothing named {name!r}{did_you_mean(name, known)}")

    def __repr__(self) -> str:
        sizes = f"{len(self._variables)} variables, {len(self._events)} events"
        return f"<Model in {self.time} time: {sizes}>"

    @property
    def _is_markov(self) -> bool:
        return all(event.clock is None for event in self._events)

    def _copy(self) -> Model:
        """A model that later changes to either leave alone."""
        model = Model()
        vars(model).update((name, copy.copy(table)) for name, table in vars(self).items())
        return model

    def _built_in_label(self, name: str) -> Expr:
        """One of `BUILT_IN_LABELS`; made on demand, as it is as large as the model."""
        if name == "init":
            return ex.all_of(v.expr == v.init for v in self._variables.values())
        return ~ex.any_of(
            ex.all_of(ex.any_of(b.guard & (b.weight > 0) for b in p) for p in event.participants)
            for event in self._events
        )

    def _add_variable(self, variable: Variable) -> Expr:
        name, low, high, place = variable.name, variable.low, variable.high, variable.place
        if not isinstance(name, str) or not name:
            raise InputError(f"a variable's name must be text, not {name!r}", place)
        if name in self._variables:
            raise InputError(f"there are two variables named {name!r}", place)
        if len(self._variables) == _limits.VARIABLES:
            raise LimitError(f"the model has more than {_limits.VARIABLES:,} variables", place)
        if low > high:
            raise InputError(f"the range {low}..{high} of {name} is empty", place)
        if max(-low, high) > _limits.VARIABLE_RANGE:
            raise LimitError(f"the range of {name} goes past ±{_limits.VARIABLE_RANGE:,}", place)
        if not low <= variable.init <= high:
            message = f"the initial value {variable.init} of {name} is out of its range"
            raise InputError(f"{message} {low}..{high}", place)
        self._variables[name] = variable
        return variable.expr

    def _add_event(self, event: Event) -> None:
        if not isinstance(event.name, str):
            raise InputError(f"an event's name must be text, not {event.name!r}")
        if event.group is not None:
            validate.name(event.group, f"the group of event {event.name!r}")
        if len(self._events) == _limits.EVENTS:
            raise LimitError(f"the model has more than {_limits.EVENTS:,} events", event.place)
        for branch in (b for participant in event.participants for b in participant):
            weight = ex.constant_of(branch.weight)
            never_enabled = ex.constant_of(branch.guard) is False
            if weight is not None and not never_enabled and not 0 <= weight < math.inf:
                raise InputError(
                    f"event {event.name!r} has the rate or weight {weight}; "
                    "it must be finite and not negative",
                    branch.place or event.place,
                )
        self._events.append(event)

    def _require_sum_of_one(
        self,
        name: str,
        guard: Expr,
        probabilities: Iterable[Expr],
        place: SourceLocation | None = None,
    ) -> None:
        """Check now, if they are constant, or else in every state where `guard` holds."""
        total = ex.total(probabilities)
        sums_to_one = abs(total - 1) <= PROBABILITY_TOLERANCE
        holds = ~guard | sums_to_one
        if ex.constant_of(holds) is True:
            return
        message = f"the probabilities of event {name!r} do not sum to 1"
        if ex.constant_of(sums_to_one) is False:
            raise InputError(f"{message} but to {total}", place)
        self._checks.append(Check(holds, message, place))

    def _branches(
        self,
        name: str,
        when: ExprLike,
        weight: Expr,
        update: Update | None,
        branches: Iterable[tuple[ExprLike, Update]] | None,
    ) -> tuple[Branch, ...]:
        guard = ex.expect(when, "bool", f"the guard of {name!r}")
        if branches is None:
            return (Branch(guard, weight, self._updates(name, update)),)
        if update is not None:
            raise InputError(f"event {name!r} takes an update or branches, not both")
        pairs = validate.listed(branches, f"the branches of event {name!r}")
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            raise InputError(f"each branch of event {name!r} must be (probability, update)")
        choices = [
            (ex.expect(p, "real", f"a probability of {name!r}"), self._updates(name, effect))
            for p, effect in pairs
        ]
        self._require_sum_of_one(name, guard, [p for p, _ in choices])
        return tuple(Branch(guard, weight * p, updates) for p, updates in choices)

    def _updates(self, event: str, update: Update | None) -> tuple[tuple[str, Expr], ...]:
        updates: dict[str, Expr] = {}
        given = validate.mapping(update, f"the update of event {event!r}", "{q: q + 1}")
        for target, value in given.items():
            variable = self[target] if isinstance(target, str) else ex.lift(target)
            name = variable._value
            if variable._op != "var" or name not in self._variables:
                raise InputError(f"event {event!r} updates {target!r}, not a variable of the model")
            if name in updates:
                raise InputError(f"event {event!r} updates {name} twice")
            updates[name] = ex.expect(value, variable.type, f"the new {name} in event {event!r}")
        return tuple(updates.items())


def timing(
    owner: str,
    rate: ExprLike | None,
    delay: object,
    on_disable: str = "restart",
    age: float = 0.0,
    speed: ExprLike | None = None,
) -> tuple[Expr, Clock | None]:
    """The weight and the clock of a timed event, from a builder's arguments.

    An exponential delay has no memory, so it becomes a rate and the model stays Markov.
    """
    validate.choice(on_disable, f"{owner}: on_disable", "restart", "resume")
    age = validate.non_negative(age, f"the age of {owner}")
    if delay is None:
        if on_disable != "restart" or age != 0 or speed is not None:
            raise InputError(f"{owner}: on_disable, age and speed go with a delay")
        return ex.expect(1 if rate is None else rate, "real", f"the rate of {owner}"), None
    law = as_distribution(delay)
    pace = None if speed is None else ex.expect(speed, "real", f"the speed of {owner}")
    if isinstance(law, Exponential):
        return (ex.lift(law.rate) if pace is None else law.rate * pace), None
    return ex.lift(1.0), Clock(law, "resume" if on_disable == "resume" else "restart", age, pace)


class Builder:
    """A way of describing a system that lowers to a `Model`."""

    def to_model(self) -> Model:
        """The system as variables and events."""
        raise NotImplementedError

    def _importance(self, goal: Expr) -> Expr | None:
        """An importance function for that goal, if the system's structure suggests one."""
        return None
