"""A model with one query, and everything compiled for them so far."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any, TypeVar

from raresim import _core
from raresim._engine.context import RunContext
from raresim._errors import InputError, UnsupportedError
from raresim._model import expressions as ex
from raresim._model.encoding import Encoding
from raresim._model.expressions import Expr
from raresim._model.model import Builder, Model
from raresim._model.queries import (
    At,
    MeanTimeBetween,
    MeanTimeTo,
    Query,
    Reach,
    SteadyState,
    TimeIn,
)
from raresim._planning.sample_spec import SampleSpec, State

_T = TypeVar("_T")

TABLE_BYTES = 4 << 20
"""A chain up to this size takes milliseconds to search, and steps faster than compiled code."""


class CompiledQuery:
    """The query is held as a `goal`, a condition to `stop` on, a `reward` and a `horizon`."""

    def __init__(self, source: Model | Builder, query: Query | str) -> None:
        self.builder = source if isinstance(source, Builder) else None
        self.model = source.to_model() if isinstance(source, Builder) else source
        self.text = query.strip() if isinstance(query, str) else repr(query)
        if isinstance(query, str):
            from raresim._readers.properties.parser import parse_query

            query = parse_query(query, self.model)
        self.original = query
        self.initial: State = tuple(variable.init for variable in self.model._variables.values())
        self.goal = self.stop = ex.lift(False)
        self.horizon: float | None = None
        self.ceiling = math.inf
        """The answer is at most this."""
        quantity = ex.lift(0.0)
        match query:
            case Reach():
                self.goal, self.horizon, self.ceiling = query.goal, query.within, 1.0
                self.stop = self.stop if query.unless is None else query.unless
            case At():
                quantity, self.horizon = query.condition, query.time
            case TimeIn():
                quantity, self.horizon = query.condition, query.horizon
            case SteadyState() | MeanTimeBetween():
                quantity = query.condition
            case MeanTimeTo():
                self.goal = query.goal
                quantity = ex.lift(1.0)
                if query.reward is not None:  # nothing is earned in the goal itself
                    quantity = ex.where(query.goal, 0, ex.as_number(query.reward))
            case _:
                raise UnsupportedError(f"{query!r} is not a query that a model can answer")
        self.reward = ex.as_real(quantity)
        self.target = self.goal
        """The states that count: the goal, or else where there is a reward."""
        if not isinstance(query, Reach | MeanTimeTo):
            self.target = quantity if quantity.type == "bool" else quantity != 0
        if quantity.type == "bool" and isinstance(query, At | SteadyState | TimeIn):
            self.ceiling = query.horizon if isinstance(query, TimeIn) else 1.0
        if self.model.time == "discrete" and self.horizon is not None and self.horizon % 1:
            raise InputError(f"time is counted in whole steps here, so {self.horizon} is no time")
        self._cache: dict[Hashable, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if k != "encoding"} | {"_cache": {}}

    def cached(self, key: Hashable, make: Callable[[], _T]) -> _T:
        """Keeps what is costly to build, so that pilots and samplers can share it."""
        if key not in self._cache:
            self._cache[key] = make()
        value: _T = self._cache[key]
        return value

    @cached_property
    def encoding(self) -> Encoding:
        return Encoding(self.model)

    def values_of(self, state: State) -> dict[str, bool | int]:
        """A state's variables, by name."""
        pairs = zip(self.model._variables.values(), state, strict=True)
        return {v.name: bool(value) if v.is_bool else value for v, value in pairs}

    def is_at(self, state: State) -> Expr:
        return ex.all_of(self.model[name] == value for name, value in self.values_of(state).items())

    def about(self, query: Query) -> CompiledQuery:
        """Another question of the same model, which is not encoded again."""
        other = CompiledQuery(self.model, query)
        other.encoding = self.encoding
        other._cache = {key: self._cache[key] for key in self._cache.keys() & {"model"}}
        return other

    def observers(self, cycle_state: State | None = None, importance: Expr | None = None) -> str:
        stop = self.stop if cycle_state is None else self.stop | self.is_at(cycle_state)
        watched = {"goal": self.goal, "stop": stop, "reward": self.reward}
        watched["importance"] = ex.as_real(0 if importance is None else importance)
        return self.encoding.observers(watched)

    def program(
        self, run: RunContext, cycle_state: State | None = None, importance: Expr | None = None
    ) -> _core.Program:
        """The compiled model. With a `cycle_state`, paths stop there too."""
        model = self.cached("model", lambda: _core.Model(run.workers, self.encoding.description()))
        observers = self.observers(cycle_state, importance)
        return self.cached(
            ("program", observers), lambda: _core.Program(run.workers, model, observers)
        )

    def chain(
        self,
        run: RunContext,
        cycle_state: State | None = None,
        importance: Expr | None = None,
        *,
        start: State | None = None,
        max_bytes: int = TABLE_BYTES,
        max_states: int = 2**31,
    ) -> _core.Chain | None:
        """The states that paths can visit; none if the model has clocks or too many states.

        Goal states have no moves. Nor have stop states, unless this is a cycle.
        """
        if not self.model._is_markov:
            return None
        start = start or cycle_state or self.initial
        # Observers do not change how many states there are, so one failure stands for all.
        too_large: list[tuple[int, int]] = self.cached(("too large", start), list)
        if any(max_bytes <= size and max_states <= count for size, count in too_large):
            return None
        program = self.program(run, cycle_state, importance)
        chain = self.cached(
            ("chain", program, start, max_bytes, max_states),
            lambda: program.search(run.workers, start, cycle_state is None, max_states, max_bytes),
        )
        if chain is None:
            too_large.append((max_bytes, max_states))
        return chain

    def compiled(
        self, run: RunContext, start: State, cycle_state: State | None = None
    ) -> _core.Process:
        """The process without a table: it needs no search, and shows immediate transitions."""
        program = self.cached(("plain", cycle_state), lambda: self.program(run, cycle_state))
        return self.cached(
            ("compiled", program, start),
            lambda: _core.Process.compiled(run.workers, program, start),
        )

    def process(
        self,
        run: RunContext,
        spec: SampleSpec,
        importance: Expr | None = None,
        *,
        start: State | None = None,
    ) -> _core.Process:
        """The model ready to step, from the walk's own start unless another is given."""
        cycle_state = spec.cycle_state
        program = self.program(run, cycle_state, importance)
        chain = self.chain(run, cycle_state, importance, start=start)
        start = start or cycle_state or self.initial

        def make() -> _core.Process:
            if chain is None:
                return _core.Process.compiled(run.workers, program, start)
            return _core.Process.tabled(program, chain, isinstance(self.original, Reach))

        return self.cached(("process", program, start), make)
