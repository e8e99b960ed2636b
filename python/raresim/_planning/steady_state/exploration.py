"""Finds states far from those that paths mostly show.

A scout is a path of the same model with its rates forgotten: whatever can happen is about as likely
as anything else. Each scout leans towards some events at random, so that it drifts where a fair
walk would only wander. Whatever it reaches, the model itself can reach.
"""

from __future__ import annotations

import json
import random
from dataclasses import replace
from itertools import cycle
from statistics import geometric_mean

from raresim import _core
from raresim._engine.context import RunContext
from raresim._errors import InputError, LimitError
from raresim._model import expressions as ex
from raresim._model.distributions import Deterministic, Uniform
from raresim._model.encoding import Encoding
from raresim._model.model import Event, Model, Variable
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import State
from raresim._planning.steady_state.regeneration import Deadlock

_SCOUTS = 12
_LEGS = (64, 1024)
"""A scout reports a state after each of these numbers of events."""
_LEANINGS = 13
_LEANS = (1, 4, 16, 64)
_USUAL_LEAN = 8


def far_states(query: CompiledQuery, run: RunContext) -> list[State]:
    """Raises `Deadlock` if a scout meets one. No scout goes beyond a goal."""
    try:
        program = _program(query, run)
    except LimitError:
        return []
    # One seed for all runs, so that a model is refused by all of them or by none.
    rng, found, size = random.Random(0), [], len(query.initial)
    for scout in range(_SCOUTS):
        state = query.initial
        leans = tuple(rng.choice(_LEANS) if scout else _USUAL_LEAN for _ in range(_LEANINGS))
        for events in _LEGS:
            try:
                process = _core.Process.compiled(run.workers, program, state + leans)
                text, spent = process.most_visited(run.workers, (0, scout, 1, events), 1)
            except (InputError, LimitError):
                break  # such as a queue without a guard, whose end no real path comes near
            run.pilot_events += spent
            (most_visited,) = json.loads(text)
            if most_visited is None:
                raise Deadlock
            if most_visited:
                state = tuple(most_visited[0]["variables"][:size])
                found.append(state)
    return list(dict.fromkeys(found))


def _program(query: CompiledQuery, run: RunContext) -> _core.Program:
    """Interpreted, since compiling would take longer than the scouts do."""
    encoding, zero = Encoding(_flattened(query.model)), ex.lift(0.0)
    watched = {"goal": query.goal, "stop": ex.lift(False), "reward": zero, "importance": zero}
    model = _core.Model(run.workers, encoding.description())
    return _core.Program(run.workers, model, encoding.observers(watched), native=False)


def _flattened(model: Model) -> Model:
    """The model with a few more variables, which never change and stand for all its weights."""
    flat = Model()
    flat._variables, flat._checks = dict(model._variables), model._checks
    prefix = max(model._variables, key=len, default="") + " lean "
    names = (f"{prefix}{number}" for number in range(_LEANINGS))
    leans = [flat._add_variable(Variable(name, 1, max(_LEANS), 1)) for name in names]
    kept = {e.name: e.clock.law.mean for e in model._events if e.clock and _is_bounded(e)}
    pace = 1 / geometric_mean([mean for mean in kept.values() if mean] or [1.0]) / _USUAL_LEAN
    weights = cycle([pace * lean for lean in leans])
    one = ex.lift(1.0)
    for event in model._events:
        clock, running = event.clock, ex.lift(True)
        if clock is not None and not _is_bounded(event):
            running = running if clock.speed is None else clock.speed > 0
            clock = None
        participants = tuple(
            tuple(
                replace(
                    branch,
                    guard=branch.guard & (branch.weight > 0) & running,
                    weight=one if rank else next(weights),
                )
                for branch in participant
            )
            for rank, participant in enumerate(event.participants)
        )
        resets = tuple(reset for reset in event.resets if reset[0] in kept)
        flat._add_event(replace(event, participants=participants, clock=clock, resets=resets))
    return flat


def _is_bounded(event: Event) -> bool:
    """Whether it has a clock that cannot take just any time, and so rules out some paths."""
    return event.clock is not None and isinstance(event.clock.law, Deterministic | Uniform)
