"""The importance: a number that grows as a state gets nearer to the goal.

It decides how fast splitting converges, never what it converges to.
"""

from __future__ import annotations

from dataclasses import dataclass

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Json
from raresim._errors import CutShort
from raresim._methods.splitting.importance.compositional import Compositional
from raresim._methods.splitting.importance.from_chain import searched
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._planning.compiled_query import TABLE_BYTES, CompiledQuery
from raresim._planning.sample_spec import SampleSpec

_SEARCH_BYTES = 40 << 20
"""The largest chain to search. With its table and its predecessors it takes thrice as much."""
_BYTES_PER_EVENT = 4
"""Searching that much of a chain takes about as long as one event."""


@dataclass(frozen=True, eq=False)
class Importance:
    source: str
    """Where it comes from, in a few words, for `result.details`."""
    expression: Expr | None = None
    """None for the logarithm of the gain that a backward search of the chain finds."""
    search_bytes: int = 0
    """The room that this search needs."""
    timing: tuple[tuple[float, float], ...] = ()
    """For a query with a deadline: a scale and a shift for each of some equal parts of the time
    up to it. The importance is then scale * expression + shift, taken after each event."""
    is_rough: bool = False
    """It knows nothing of rates, so pilots may well improve on it."""

    def to_settings(self) -> Json:
        table = None if self.expression is None else self.expression.__reduce__()[1][0]
        return {k: v for k, v in vars(self).items() if k != "is_rough"} | {"expression": table}

    @classmethod
    def from_settings(cls, settings: Json) -> Importance:
        table = settings["expression"]
        expression = None if table is None else ex._from_table(table)
        timing = tuple((scale, shift) for scale, shift in settings["timing"])
        return cls(settings["source"], expression, settings["search_bytes"], timing)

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
        return Importance("compositional", given._expression(query, run))
    if given is not None:
        return Importance("given", given)
    built_in = None if query.builder is None else query.builder._importance(query.target)
    # A search of a large chain is slow, and not worth trying if the builder knows a way.
    found = _by_search(query, spec, _SEARCH_BYTES if built_in is None else TABLE_BYTES, run)
    if found is not None:
        return found
    if built_in is not None:
        return Importance("the model's structure", built_in)
    composed = query.cached("composed", lambda: Compositional()._expression(query, run))
    return Importance("compositional", composed, is_rough=True)


def _by_search(
    query: CompiledQuery, spec: SampleSpec, most_bytes: int, run: RunContext
) -> Importance | None:
    if not query.model._is_markov:
        return None
    if query.chain(run, spec.cycle_state) is not None:
        return Importance("backward search", search_bytes=TABLE_BYTES)
    if most_bytes <= TABLE_BYTES:
        return None

    def fits() -> bool:
        if most_bytes // _BYTES_PER_EVENT > run.planning_budget:
            raise CutShort
        chain = query.chain(run, spec.cycle_state, max_bytes=most_bytes)
        run.pilot_events += (most_bytes if chain is None else 24 * chain.moves) // _BYTES_PER_EVENT
        return chain is not None

    if query.cached(("fits a search", spec.cycle_state), fits):
        return Importance("backward search", search_bytes=most_bytes)
    return None
