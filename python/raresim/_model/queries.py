"""The questions that can be asked of a model."""

from __future__ import annotations

from dataclasses import dataclass, fields

from raresim._model import expressions as ex
from raresim._model.expressions import Expr, ExprLike
from raresim._util import validate


@dataclass(frozen=True, eq=False, repr=False)
class Query:
    """A number to find."""

    def __repr__(self) -> str:
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        arguments = ", ".join(f"{name}={value!r}" for name, value in values if value is not None)
        return f"{type(self).__name__}({arguments})"


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Reach(Query):
    """The chance that `goal` comes to hold: before `unless` does, and `within` a time.

    A state that satisfies both conditions counts as the goal.
    """

    goal: Expr
    unless: Expr | None
    within: float | None

    def __init__(
        self, goal: ExprLike, unless: ExprLike | None = None, within: float | None = None
    ) -> None:
        vars(self).update(
            goal=ex.expect(goal, "bool", "the goal"),
            unless=None if unless is None else ex.expect(unless, "bool", "'unless'"),
            within=None if within is None else validate.non_negative(within, "the time bound"),
        )


@dataclass(frozen=True, eq=False, repr=False, init=False)
class At(Query):
    """The chance that a condition holds at `time`, or the mean of a quantity then."""

    condition: Expr
    time: float

    def __init__(self, condition: ExprLike, time: float) -> None:
        vars(self).update(
            condition=ex.lift(condition), time=validate.non_negative(time, "the time")
        )


@dataclass(frozen=True, eq=False, repr=False, init=False)
class SteadyState(Query):
    """The long-run share of time that a condition holds, or the long-run mean of a reward."""

    condition: Expr

    def __init__(self, condition: ExprLike) -> None:
        vars(self).update(condition=ex.lift(condition))


@dataclass(frozen=True, eq=False, repr=False, init=False)
class TimeIn(Query):
    """The mean time that a condition holds, or the mean reward earned, up to `horizon`."""

    condition: Expr
    horizon: float

    def __init__(self, condition: ExprLike, horizon: float) -> None:
        vars(self).update(
            condition=ex.lift(condition), horizon=validate.non_negative(horizon, "the horizon")
        )


@dataclass(frozen=True, eq=False, repr=False, init=False)
class MeanTimeTo(Query):
    """The mean time until `goal` first holds, or the mean `reward` earned until then.

    It is infinite if the goal may never be reached.
    """

    goal: Expr
    reward: Expr | None

    def __init__(self, goal: ExprLike, reward: ExprLike | None = None) -> None:
        vars(self).update(
            goal=ex.expect(goal, "bool", "the goal"),
            reward=None if reward is None else ex.lift(reward),
        )


@dataclass(frozen=True, eq=False, repr=False, init=False)
class MeanTimeBetween(Query):
    """In the long run, the mean time from one onset of a condition to the next."""

    condition: Expr

    def __init__(self, condition: ExprLike) -> None:
        vars(self).update(condition=ex.expect(condition, "bool", "the condition"))
