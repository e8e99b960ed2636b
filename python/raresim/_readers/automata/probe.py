"""A short search for a state that fails a check, so that most faults show when a file is read."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Container, Iterator, Mapping, Sequence

from raresim._analysis.satisfiability import Evaluator
from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._model.data import Check, Event, ModelData

_STEPS = 100_000
_SHOWN = 8


def probe(model: ModelData, checks: Sequence[Check], skipped: Container[int]) -> None:
    """Raise for a failure near the initial state. Any timed event is taken to be able to go first.

    Branches whose `id` is in `skipped` are not followed.
    """
    evaluator = Evaluator()
    start = {name: variable.init for name, variable in model.variables.items()}
    seen, pending = {tuple(start.values())}, deque([start])
    while checks and pending and evaluator.steps < _STEPS:
        state = pending.popleft()
        for check in checks:
            if evaluator.value(check.condition, state) == 0:
                raise InputError(check.message + _when(model, check, state), check.place)
        for updates in _steps(model.events, state, evaluator, skipped):
            after = evaluator.after(state, updates, model.variables)
            if after is not None and (values := tuple(after.values())) not in seen:
                seen.add(values)
                pending.append(after)
            evaluator.steps += 1
            if evaluator.steps >= _STEPS:
                break


def _steps(
    events: Sequence[Event], state: Mapping[str, int], evaluator: Evaluator, skipped: Container[int]
) -> Iterator[list[tuple[str, ex.Expr]]]:
    ready = []
    for event in events:
        choices = [
            [
                branch
                for branch in participant
                if id(branch) not in skipped
                and evaluator.value(branch.guard, state)
                and evaluator.value(branch.weight, state)
            ]
            for participant in event.participants
        ]
        if all(choices):
            ready.append((-1 if event.priority is None else event.priority, choices))
    top = max((priority for priority, _ in ready), default=0)
    for priority, choices in ready:
        for branches in itertools.product(*choices) if priority == top else ():
            yield [update for branch in branches for update in branch.updates]


def _when(model: ModelData, check: Check, state: Mapping[str, int]) -> str:
    names = ex.variables_in(check.condition)
    values = [
        f"{v.name}={('false', 'true')[state[v.name]] if v.is_bool else state[v.name]}"
        for v in (model.variables[name] for name in names[:_SHOWN])
    ]
    return f" (when {', '.join(values)}{', ...' * (len(names) > _SHOWN)})" if names else ""
