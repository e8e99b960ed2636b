"""A repair crew and its queue.

A component that fails while a repairer is idle is taken at once, and only its own variables and
the crew's change. Otherwise it gets a turn, its position in the queue. Only when a repairer comes
free with a queue waiting does an immediate event visit all the crew's components.
"""

from __future__ import annotations

from collections.abc import Mapping

from raresim import _limits
from raresim._builders.base import add_helper
from raresim._model import expressions as ex
from raresim._model.expressions import Expr, ExprLike
from raresim._model.model import Model, data_of


class Crew:
    """The variables and events of `size` repairers, for components with these priorities."""

    def __init__(self, model: Model, name: str, size: int, priorities: Mapping[str, Expr]) -> None:
        data, longest = data_of(model), len(priorities) - size
        self._idle = add_helper(data, f"{name}_idle", size, size, name)
        self._waiting = add_helper(data, f"{name}_waiting", longest, 0, name)
        self._turns = {c: add_helper(data, f"{c}_turn", longest, 0, c) for c in priorities}
        free = (self._idle > 0) & (self._waiting > 0)
        constants = {ex.constant_of(priority) for priority in priorities.values()}
        if len(constants) == 1 and None not in constants:
            model.immediate(f"{name} starts", when=free, update=self._start(1))
            return
        chosen = add_helper(data, f"{name}_chosen", longest, 0, name)
        # One number orders by priority and then by turn, and gives the turn back as a remainder.
        ranks = [
            ex.where(turn > 0, priorities[c] * longest + (longest - turn), -_limits.INTEGER_RANGE)
            for c, turn in self._turns.items()
        ]
        best = longest - ex.maximum(*ranks) % longest
        model.immediate(f"{name} chooses", when=free & (chosen == 0), update={chosen: best})
        model.immediate(f"{name} starts", when=chosen > 0, update=self._start(chosen) | {chosen: 0})

    def has_reached(self, component: str) -> Expr:
        """Whether the component, if it has failed, is under repair."""
        return self._turns[component] == 0

    def on_failure(self, component: str) -> dict[Expr, ExprLike]:
        """The component takes a repairer, or joins the queue."""
        must_wait = self._idle == 0
        return {
            self._idle: ex.maximum(self._idle - 1, 0),
            self._waiting: self._waiting + must_wait,
            self._turns[component]: ex.where(must_wait, self._waiting + 1, 0),
        }

    def on_repair(self) -> dict[Expr, ExprLike]:
        """A repairer comes free."""
        return {self._idle: self._idle + 1}

    def _start(self, chosen: ExprLike) -> dict[Expr, ExprLike]:
        """The component with that turn leaves the queue, and those behind it move up."""
        update: dict[Expr, ExprLike] = {
            self._idle: self._idle - 1,
            self._waiting: self._waiting - 1,
        }
        for turn in self._turns.values():
            update[turn] = ex.where(turn == chosen, 0, turn - (turn > chosen))
        return update
