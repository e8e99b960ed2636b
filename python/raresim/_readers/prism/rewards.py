"""PRISM's reward structures, as amounts earned per unit of time.

A reward r on an action of rate w is worth r·w per unit of time, in expectation; in a DTMC, r times
the chance that the next step is that action. Every query about rewards asks for an expectation, so
nothing is lost, and the variance only falls.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

from raresim._errors import InputError, did_you_mean
from raresim._model import expressions as ex
from raresim._model.data import Event, ModelData
from raresim._model.expressions import Expr
from raresim._readers.language.scope import Scope
from raresim._readers.prism.grammar import Rewards


def add_rewards(
    model: ModelData,
    structures: Sequence[Rewards],
    scope: Scope,
    events_by_action: Mapping[str, Sequence[Event]],
) -> None:
    """Add each structure under its name, or under its number if it has none."""

    @cache
    def weight(action: str) -> Expr:
        return ex.total(event.weight for event in events_by_action[action])

    @cache
    def frequency(action: str) -> Expr:
        if model.time == "continuous":
            return weight(action)
        return weight(action) / whole_weight()

    @cache
    def whole_weight() -> Expr:
        return ex.total(map(weight, events_by_action))

    for number, structure in enumerate(structures, 1):
        name = str(number) if structure.name is None else structure.name
        if name in model.rewards:
            message = f'there are two reward structures named "{name}"'
            raise InputError(message, scope.source.place(structure.offset))
        in_states: list[Expr] = []
        on_actions: dict[str, list[Expr]] = {}
        for action, guard, amount, offset in structure.items:
            if action is not None and action not in events_by_action:
                hint = did_you_mean(action, events_by_action)
                message = f"no command has the action {action!r}{hint}"
                raise InputError(message, scope.source.place(offset))
            earned = ex.where(
                scope.typed(guard, "bool", "a reward's guard"),
                scope.typed(amount, "real", "a reward"),
                0.0,
            )
            (in_states if action is None else on_actions.setdefault(action, [])).append(earned)
        expected = [
            ex.where(weight(action) > 0, ex.total(amounts) * frequency(action), 0.0)
            for action, amounts in on_actions.items()
        ]
        model.set_reward(name, ex.total([*in_states, *expected]))
        if on_actions:
            model.state_rewards[name] = ex.as_real(ex.total(in_states))
