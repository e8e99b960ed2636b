"""Finds states far from those that paths mostly show.

An exploration path follows the model with its rates forgotten: whatever can happen is about as
likely as anything else. Each favours some events at random, so that it drifts where a fair walk
would only wander. Whatever it reaches, the model itself can reach.
"""

from __future__ import annotations

import math
import random
from dataclasses import replace
from itertools import cycle
from statistics import geometric_mean

from raresim import _core
from raresim._engine.context import RunContext
from raresim._errors import InputError, LimitError
from raresim._model import distributions as laws
from raresim._model import expressions as ex
from raresim._model.data import Event, ModelData, Variable
from raresim._planning.compiled_query import CompiledQuery, interpreted
from raresim._planning.sample_spec import State
from raresim._planning.steady_state.regeneration import Deadlock
from raresim._planning.steady_state.tuning import TUNING

_LEANINGS = 13
_LEANS = (1, 4, 16, 64)
_USUAL_LEAN = 8


def far_states(query: CompiledQuery, run: RunContext) -> list[State]:
    """Raises `Deadlock` if a path meets one. No path goes beyond a goal."""
    try:
        program = interpreted(_flattened(query.model), query.goal, ex.lift(0.0), run)
    except LimitError:
        return []
    # One seed for all runs, so that a model is refused by all of them or by none.
    rng, found, size = random.Random(0), [], len(query.initial)
    for path in range(TUNING.exploration_paths):
        state = query.initial
        leans = tuple(rng.choice(_LEANS) if path else _USUAL_LEAN for _ in range(_LEANINGS))
        for events in TUNING.exploration_events:
            try:
                process = _core.Process.compiled(run.workers, program, state + leans)
                (most_visited,), spent = process.most_visited(
                    run.workers, ((0, path), 1, events), 1
                )
            except (InputError, LimitError):
                break  # such as a queue without a guard, whose end no real path comes near
            run.pilot_events += spent
            if most_visited is None:
                raise Deadlock
            if most_visited:
                state = tuple(most_visited[0].variables[:size])
                found.append(state)
    return list(dict.fromkeys(found))


def _flattened(model: ModelData) -> ModelData:
    """The model with a few more variables, which never change and stand for all its weights."""
    flat = ModelData()
    flat.variables, flat.checks = dict(model.variables), model.checks
    prefix = max(model.variables, key=len, default="") + " lean "
    names = (f"{prefix}{number}" for number in range(_LEANINGS))
    leans = [flat.add_variable(Variable(name, 1, max(_LEANS), 1)) for name in names]
    kept = {e.name: e.clock.law.mean for e in model.events if e.clock and _is_bounded(e)}
    means = [mean for mean in kept.values() if 0 < mean < math.inf]
    pace = 1 / geometric_mean(means or [1.0]) / _USUAL_LEAN
    weights = cycle([pace * lean for lean in leans])
    one = ex.lift(1.0)
    for event in model.events:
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
        flat.add_event(replace(event, participants=participants, clock=clock, resets=resets))
    return flat


def _is_bounded(event: Event) -> bool:
    """Whether it has a clock that cannot take just any time, and so rules out some paths."""
    law = None if event.clock is None else event.clock.law
    if isinstance(law, laws.Weibull):
        return law.location > 0
    return isinstance(
        law, laws.Deterministic | laws.Uniform | laws.Triangular | laws.Empirical | laws.Pareto
    )
