"""A model as plain data, which is what readers fill in and methods look at."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

from raresim import _limits
from raresim._errors import InputError, LimitError, RaresimError, SourceLocation, did_you_mean
from raresim._model import expressions as ex
from raresim._model.distributions import Distribution
from raresim._model.expressions import Expr, ExprLike
from raresim._model.queries import Query
from raresim._util import validate

Time = Literal["continuous", "discrete"]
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
    def type(self) -> ex.Type:
        return "bool" if self.is_bool else "int"

    @property
    def expr(self) -> Expr:
        return ex.variable(self.name, self.type)

    @property
    def initial_value(self) -> bool | int:
        """`init`, as a value of its type."""
        return bool(self.init) if self.is_bool else self.init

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


@dataclass(eq=False)
class ModelData:
    time: Time = "continuous"
    variables: dict[str, Variable] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    labels: dict[str, Expr] = field(default_factory=dict)
    rewards: dict[str, Expr] = field(default_factory=dict)
    """Earned per unit of time. Readers turn a reward per event into its expected rate."""
    state_rewards: dict[str, Expr] = field(default_factory=dict)
    """For each reward that is partly earned per event, the part that is not."""
    definitions: dict[str, Expr] = field(default_factory=dict)
    """Constants and formulas, which queries may name."""
    properties: list[Property] = field(default_factory=list)
    is_iosa: bool = False
    """If so, a query in FIG's spelling also has FIG's arithmetic and array functions."""
    importance: Callable[[Expr], Expr | None] | None = None
    """From a goal to the importance function that a builder's structure suggests. It pickles."""

    def __getitem__(self, name: str) -> Expr:
        if name in self.variables:
            return self.variables[name].expr
        for table in (self.definitions, self.labels, self.rewards):
            if name in table:
                return table[name]
        if name in BUILT_IN_LABELS:
            return self.built_in_label(name)
        known = [*self.variables, *self.definitions, *self.labels, *self.rewards]
        raise InputError(f"the model has nothing named {name!r}{did_you_mean(name, known)}")

    def set_reward(self, name: str, rate: ExprLike) -> Expr:
        self.rewards[name] = ex.as_real(rate)
        self.state_rewards.pop(name, None)
        return self.rewards[name]

    @property
    def is_markov(self) -> bool:
        return all(event.clock is None for event in self.events)

    def copy(self) -> ModelData:
        """Data that later changes to either leave alone."""
        return ModelData(**{name: copy.copy(table) for name, table in vars(self).items()})

    def built_in_label(self, name: str) -> Expr:
        """One of `BUILT_IN_LABELS`; made on demand, as it is as large as the model."""
        if name == "init":
            return ex.all_of(v.expr == v.init for v in self.variables.values())
        return ~ex.any_of(
            ex.all_of(ex.any_of(b.guard & (b.weight > 0) for b in p) for p in event.participants)
            for event in self.events
        )

    def add_variable(self, variable: Variable) -> Expr:
        name, low, high, place = variable.name, variable.low, variable.high, variable.place
        if not isinstance(name, str) or not name:
            raise InputError(f"a variable's name must be text, not {name!r}", place)
        if name in self.variables:
            raise InputError(f"there are two variables named {name!r}", place)
        if len(self.variables) == _limits.VARIABLES:
            raise LimitError(f"the model has more than {_limits.VARIABLES:,} variables", place)
        if low > high:
            raise InputError(f"the range {low}..{high} of {name} is empty", place)
        if max(-low, high) > _limits.VARIABLE_RANGE:
            raise LimitError(f"the range of {name} goes past ±{_limits.VARIABLE_RANGE:,}", place)
        if not low <= variable.init <= high:
            message = f"the initial value {variable.init} of {name} is out of its range"
            raise InputError(f"{message} {low}..{high}", place)
        self.variables[name] = variable
        return variable.expr

    def add_event(self, event: Event) -> None:
        if not isinstance(event.name, str):
            raise InputError(f"an event's name must be text, not {event.name!r}")
        if event.group is not None:
            validate.name(event.group, f"the group of event {event.name!r}")
        if len(self.events) == _limits.EVENTS:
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
        self.events.append(event)

    def require_sum_of_one(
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
        self.checks.append(Check(holds, message, place))
