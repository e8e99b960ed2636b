"""Importance by backward search on a chain, as `chain_importance.rs` in the core does it."""

from __future__ import annotations

from typing import NamedTuple

from raresim import _core
from raresim._engine.context import RunContext
from raresim._model.queries import Reach
from raresim._planning.compiled_query import CompiledQuery, once_per_query
from raresim._planning.sample_spec import SampleSpec


class Searched(NamedTuple):
    process: _core.Process
    least_gain: float
    """A sample's mean gain is at least this."""


@once_per_query
def searched(query: CompiledQuery, spec: SampleSpec, max_bytes: int, run: RunContext) -> Searched:
    """The chain, which must fit in `max_bytes`, with an importance for each state."""
    chain = query.chain(run, spec.cycle_state, max_bytes=max_bytes)
    assert chain is not None
    program, stop_hopeless = query.program(run, spec.cycle_state), isinstance(query.original, Reach)
    process, least_gain, events = _core.chain_importance(
        run.workers, program, chain, spec.for_core(), stop_hopeless
    )
    run.pilot_events += events
    return Searched(process, least_gain)
