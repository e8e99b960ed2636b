"""`Model`, with which users write variables and events, and which every builder lowers to."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Literal

from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._model.data import Branch, Clock, Event, ModelData, Time, Variable
from raresim._model.distributions import Empirical, Exponential, as_distribution
from raresim._model.expressions import Expr, ExprLike
from raresim._util import validate

Update = Mapping[Expr, ExprLike]


class Model:
    """A stochastic system, in "continuous" or "discrete" time.

    A state in which no event is enabled is absorbing.
    """

    def __init__(self, time: Time = "continuous") -> None:
        validate.choice(time, "time", "continuous", "discrete")
        self._data = ModelData(time)

    @property
    def time(self) -> Time:
        """Either "continuous" or "discrete"."""
        return self._data.time

    @time.setter
    def time(self, time: Time) -> None:
        self._data.time = time

    def variable(self, name: str, low: int, high: int, init: int | None = None) -> Expr:
        """Add an integer from `low` to `high` inclusive. It starts at `init`, or else `low`."""
        low = validate.whole(low, f"the lower bound of {name}")
        high = validate.whole(high, f"the upper bound of {name}")
        init = low if init is None else validate.whole(init, f"the initial value of {name}")
        return self._data.add_variable(Variable(name, low, high, init))

    def flag(self, name: str, init: bool = False) -> Expr:
        """Add a variable that is true or false."""
        start = ex.evaluate(ex.expect(init, "bool", f"the initial value of {name}"))
        return self._data.add_variable(Variable(name, 0, 1, int(start), is_bool=True))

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
        if self.time == "discrete":
            if rate is not None or delay is not None:
                raise InputError(
                    f"event {name!r}: in discrete time give branches, not a rate or delay"
                )
            rate = 1  # its share of the next step
        weight, clock = timing(f"event {name!r}", rate, delay, on_disable, age, speed)
        choices = self._branches(name, when, weight, update, branches)
        self._data.add_event(Event(name, (choices,), clock=clock, group=group))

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
        self._data.add_event(Event(name, (choices,), priority=rank))

    def label(self, name: str, condition: ExprLike) -> Expr:
        """Name a condition, so that a query's text can say `"name"`."""
        validate.name(name, "a label")
        self._data.labels[name] = ex.expect(condition, "bool", f"label {name!r}")
        return self._data.labels[name]

    def reward(self, name: str, rate: ExprLike) -> Expr:
        """Name an amount earned per unit of time, so that a query's text can say `R{"name"}`."""
        validate.name(name, "a reward")
        return self._data.set_reward(name, rate)

    def __getitem__(self, name: str) -> Expr:
        """The variable, constant, formula, label or reward of that name."""
        validate.name(name, "a variable, label or reward")
        return self._data[name]

    def __repr__(self) -> str:
        sizes = f"{len(self._data.variables)} variables, {len(self._data.events)} events"
        return f"<Model in {self.time} time: {sizes}>"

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
        self._data.require_sum_of_one(name, guard, [p for p, _ in choices])
        return tuple(Branch(guard, weight * p, updates) for p, updates in choices)

    def _updates(self, event: str, update: Update | None) -> tuple[tuple[str, Expr], ...]:
        updates: dict[str, Expr] = {}
        given = validate.mapping(update, f"the update of event {event!r}", "{q: q + 1}")
        for target, value in given.items():
            variable = self[target] if isinstance(target, str) else ex.lift(target)
            name = ex.name_of(variable)
            if name is None or name not in self._data.variables:
                raise InputError(f"event {event!r} updates {target!r}, not a variable of the model")
            if name in updates:
                raise InputError(f"event {event!r} updates {name} twice")
            updates[name] = ex.expect(value, variable.type, f"the new {name} in event {event!r}")
        return tuple(updates.items())


def timing(
    owner: str,
    rate: ExprLike | None,
    delay: object,
    on_disable: Literal["restart", "resume"] = "restart",
    age: float = 0.0,
    speed: ExprLike | None = None,
) -> tuple[Expr, Clock | None]:
    """The weight and the clock of a timed event, from a builder's arguments.

    An exponential delay has no memory, so it becomes a rate and the model stays Markov.
    """
    if (rate is None) == (delay is None):
        raise InputError(f"{owner} needs either a rate or a delay")
    validate.choice(on_disable, f"{owner}: on_disable", "restart", "resume")
    age = validate.non_negative(age, f"the age of {owner}")
    if delay is None:
        if on_disable != "restart" or age != 0 or speed is not None:
            raise InputError(f"{owner}: on_disable, age and speed go with a delay")
        return ex.expect(rate, "real", f"the rate of {owner}"), None
    law = as_distribution(delay)
    if isinstance(law, Empirical) and age > law.values[-1]:
        raise InputError(f"the age of {owner}, {age}, is beyond every value of {law!r}")
    pace = None if speed is None else ex.expect(speed, "real", f"the speed of {owner}")
    if isinstance(law, Exponential):
        return (ex.lift(law.rate) if pace is None else law.rate * pace), None
    return ex.lift(1.0), Clock(law, on_disable, age, pace)


class Builder:
    """A way of describing a system that lowers to a `Model`."""

    def to_model(self) -> Model:
        """The system as variables and events."""
        raise NotImplementedError


def data_of(source: Model | Builder) -> ModelData:
    return (source if isinstance(source, Model) else source.to_model())._data


def model_of(data: ModelData) -> Model:
    model = Model()
    model._data = data
    return model
