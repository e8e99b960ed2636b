"""Importance by backward search on a chain; `rust/core/src/splitting/prospects.rs` has how."""

from __future__ import annotations

from typing import NamedTuple

from raresim import _core
from raresim._engine.context import RunContext
from raresim._model.queries import Reach
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec

_MOVES_PER_EVENT = 4
"""Reading that many moves in a sweep takes about as long as one event."""


class Searched(NamedTuple):
    process: _core.Process
    least_gain: float
    """The walk's mean gain is at least this."""


def searched(query: CompiledQuery, spec: SampleSpec, max_bytes: int, run: RunContext) -> Searched:
    """The walk's chain, which must fit in `max_bytes`, with an importance for each state."""
    chain = query.chain(run, spec.cycle_state, max_bytes=max_bytes)
    assert chain is not None

    def make() -> Searched:
        program = query.program(run, spec.cycle_state)
        process, least_gain, work = _core.chain_importance(
            run.workers, program, chain, spec.for_core(), isinstance(query.original, Reach)
        )
        run.pilot_events += work // _MOVES_PER_EVENT
        return Searched(process, least_gain)

    return query.cached(("searched", chain, spec), make)
