"""A model with one query, and everything compiled for them so far."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from raresim import _core
from raresim._analysis.dependencies import Dependencies
from raresim._analysis.goal_structure import failure_modes
from raresim._engine.context import RunContext
from raresim._errors import InputError, UnsupportedError
from raresim._model import expressions as ex
from raresim._model.data import ModelData
from raresim._model.encoding import Encoding
from raresim._model.expressions import Expr
from raresim._model.queries import (
    At,
    MeanTimeBetween,
    MeanTimeTo,
    Query,
    Reach,
    SteadyState,
    TimeIn,
)
from raresim._planning.sample_spec import Ages, SampleSpec, State

_T = TypeVar("_T")
_P = ParamSpec("_P")

TABLE_BYTES = 4 << 20
"""A chain up to this size takes milliseconds to search, and steps faster than compiled code."""


def once_per_query(
    function: Callable[Concatenate[CompiledQuery, _P], _T],
) -> Callable[Concatenate[CompiledQuery, _P], _T]:
    """Keeps a function's result with the query, so that pilots and samplers can share it.

    The key is the other arguments, which must be given by position, but for the run's context.
    """

    @wraps(function)
    def kept(query: CompiledQuery, /, *arguments: _P.args, **named: _P.kwargs) -> _T:
        key = function, *(one for one in arguments if not isinstance(one, RunContext))
        if key not in query._kept:
            query._kept[key] = function(query, *arguments, **named)
        result: _T = query._kept[key]
        return result

    return kept


class CompiledQuery:
    """The query is held as a `goal`, a condition to `stop` on, a `reward` and a `horizon`."""

    def __init__(self, model: ModelData, query: Query | str) -> None:
        self.model = model
        self.text = query.strip() if isinstance(query, str) else repr(query)
        if isinstance(query, str):
            from raresim._readers.properties.parser import parse_query

            query = parse_query(query, self.model)
        self.original = query
        self.initial: State = tuple(variable.init for variable in self.model.variables.values())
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
        self._kept: dict[Hashable, Any] = {}
        self._core_model: _core.Model | None = None
        self._too_large: set[tuple[State, int, int]] = set()

    def __getstate__(self) -> dict[str, Any]:
        own = {k: v for k, v in vars(self).items() if k not in ("encoding", "dependencies")}
        return own | {"_kept": {}, "_core_model": None, "_too_large": set()}

    @cached_property
    def dependencies(self) -> Dependencies:
        return Dependencies(self.model)

    @cached_property
    def failure_modes(self) -> list[Expr]:
        return failure_modes(self.goal if self.target is self.goal else self.reward)

    @cached_property
    def encoding(self) -> Encoding:
        return Encoding(self.model)

    def values_of(self, state: State) -> dict[str, bool | int]:
        """A state's variables, by name."""
        pairs = zip(self.model.variables.values(), state, strict=True)
        return {v.name: bool(value) if v.is_bool else value for v, value in pairs}

    def is_at(self, state: State) -> Expr:
        return ex.all_of(self.model[name] == value for name, value in self.values_of(state).items())

    def about(self, query: Query) -> CompiledQuery:
        """Another query of the same model, which is not encoded again."""
        other = CompiledQuery(self.model, query)
        other.encoding, other._core_model = self.encoding, self._core_model
        return other

    def observers(
        self,
        cycle_state: State | None = None,
        importance: Expr | None = None,
        features: Sequence[Expr] = (),
    ) -> str:
        stop = self.stop if cycle_state is None else self.stop | self.is_at(cycle_state)
        watched = {"goal": self.goal, "stop": stop, "reward": self.reward}
        watched["importance"] = ex.as_real(0 if importance is None else importance)
        return self.encoding.observers(watched, features)

    def program(
        self, run: RunContext, cycle_state: State | None = None, importance: Expr | None = None
    ) -> _core.Program:
        """The compiled model. With a `cycle_state`, paths stop there too."""
        return self._program(run, self.observers(cycle_state, importance))

    @once_per_query
    def _program(self, run: RunContext, observers: str) -> _core.Program:
        self._core_model = self._core_model or _core.Model(run.workers, self.encoding.description())
        return _core.Program(run.workers, self._core_model, observers)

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
        if not self.model.is_markov:
            return None
        start = start or cycle_state or self.initial
        # Observers do not change how many states there are, so one failure stands for all.
        if any(start == s and max_bytes <= b and max_states <= n for s, b, n in self._too_large):
            return None
        program = self.program(run, cycle_state, importance)
        chain = self._search(run, program, start, cycle_state is None, (max_states, max_bytes))
        if chain is None:
            self._too_large.add((start, max_bytes, max_states))
        return chain

    @once_per_query
    def _search(
        self,
        run: RunContext,
        program: _core.Program,
        start: State,
        absorbing: bool,
        limits: tuple[int, int],
    ) -> _core.Chain | None:
        return program.search(run.workers, start, absorbing, *limits)

    @once_per_query
    def compiled(self, run: RunContext, start: State, cycle_state: State | None) -> _core.Process:
        """The process without a table: it needs no search, and shows immediate transitions."""
        return self._process(run, self.program(run, cycle_state), start, None, (None, None))

    def process(
        self,
        run: RunContext,
        spec: SampleSpec,
        importance: Expr | None = None,
        *,
        start: State | None = None,
        features: Sequence[Expr] = (),
    ) -> _core.Process:
        """The model ready to step, from a sample's own start unless another is given."""
        cycle_state = spec.cycle_state
        program = self._program(run, self.observers(cycle_state, importance, features))
        chain = self.chain(run, cycle_state, importance, start=start)
        ages = spec.cycle_ages if start is None else None, spec.cycle_ages
        return self._process(run, program, start or cycle_state or self.initial, chain, ages)

    @once_per_query
    def _process(
        self,
        run: RunContext,
        program: _core.Program,
        start: State,
        chain: _core.Chain | None,
        ages: tuple[Ages | None, Ages | None],
    ) -> _core.Process:
        if chain is None:
            return _core.Process.compiled(run.workers, program, start, ages)
        stop_hopeless = isinstance(self.original, Reach)
        return _core.Process.tabulated(run.workers, program, chain, stop_hopeless)


def interpreted(model: ModelData, goal: Expr, reward: Expr, run: RunContext) -> _core.Program:
    """For a model that is made for one short look, which compiling would outlast."""
    encoding = Encoding(model)
    watched = {"goal": goal, "stop": ex.lift(False), "reward": reward, "importance": reward}
    checked = _core.Model(run.workers, encoding.description())
    return _core.Program(run.workers, checked, encoding.observers(watched), native=False)
