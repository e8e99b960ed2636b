"""The importance: a number that grows as a state gets nearer to the goal.

It decides how fast splitting converges, never what it converges to.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

from raresim import _core
from raresim._engine import costs
from raresim._engine.context import RunContext
from raresim._errors import CutShort
from raresim._methods.splitting.importance.compositional import Compositional
from raresim._methods.splitting.importance.from_chain import searched
from raresim._methods.splitting.tuning import TUNING
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._planning.compiled_query import TABLE_BYTES, CompiledQuery, once_per_query
from raresim._planning.sample_spec import SampleSpec
from raresim._util.dataclass_json import saved_as


@dataclass(frozen=True)
class Importance:
    source: str
    """Where it comes from, in a few words, for `result.details`."""
    table: ex.Table | None = field(default=None, metadata=saved_as("expression"))
    """None for the logarithm of the gain that a backward search of the chain finds."""
    search_bytes: int = 0
    """The room that this search needs."""
    timing: tuple[tuple[float, float], ...] = ()
    """For a query with a deadline: a scale and a shift for each of some equal parts of the time
    up to it. The importance is then scale * expression + shift, taken after each event."""

    @cached_property
    def expression(self) -> Expr | None:
        return None if self.table is None else ex.from_table(self.table)

    def in_core(
        self, query: CompiledQuery, spec: SampleSpec, run: RunContext
    ) -> _core.SplittingSetup:
        """What the engines and the pilots work on."""
        if self.expression is not None:
            process = query.process(run, spec, self.expression)
        else:
            process = searched(query, spec, self.search_bytes, run).process
        return _core.SplittingSetup(process, spec.for_core(), self.timing)


def choose_importance(
    query: CompiledQuery,
    spec: SampleSpec,
    given: Expr | str | Compositional | None,
    run: RunContext,
) -> Importance:
    """The user's importance, or else the best that can be derived."""
    if isinstance(given, str):
        from raresim._readers.properties.parser import parse_expression

        given = parse_expression(given, query.model)
    if isinstance(given, Compositional):
        return Importance("compositional", ex.to_table(given._expression(query, run)))
    if given is not None:
        return Importance("given", ex.to_table(given))
    built_in = query.model.importance and query.model.importance(query.target)
    # A search of a large chain is slow, and not worth trying if the builder knows a way.
    found = _by_search(query, spec, TUNING.search_bytes if built_in is None else TABLE_BYTES, run)
    if found is not None or built_in is None:
        return found or _composed(query, run)
    return Importance("the model's structure", ex.to_table(built_in))


@once_per_query
def _composed(query: CompiledQuery, run: RunContext) -> Importance:
    return Importance("compositional", ex.to_table(Compositional()._expression(query, run)))


def _by_search(
    query: CompiledQuery, spec: SampleSpec, most_bytes: int, run: RunContext
) -> Importance | None:
    if not query.model.is_markov:
        return None
    if query.chain(run, spec.cycle_state) is not None:
        return Importance("backward search", search_bytes=TABLE_BYTES)
    if most_bytes > TABLE_BYTES and _fits(query, run, spec, most_bytes):
        return Importance("backward search", search_bytes=most_bytes)
    return None


@once_per_query
def _fits(query: CompiledQuery, run: RunContext, spec: SampleSpec, most_bytes: int) -> bool:
    most_work = int(most_bytes * costs.SEARCHED_BYTE)
    if most_work > run.planning_budget:
        raise CutShort
    chain = query.chain(run, spec.cycle_state, max_bytes=most_bytes)
    run.pilot_events += most_work if chain is None else chain.moves * costs.SEARCHED_MOVE
    return chain is not None
