"""A model with its query, as the engine sees it."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import replace

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Json, Method, Plan, Problem, SampleStream
from raresim._engine.tally import Tally
from raresim._errors import InputError, UnsupportedError, did_you_mean
from raresim._methods.auto import Auto, Simulate
from raresim._methods.base import ModelMethod
from raresim._methods.exact import cheap_plan
from raresim._methods.registry import METHODS
from raresim._model.model import Builder, Model, data_of
from raresim._model.queries import Query
from raresim._planning.compiled_query import CompiledQuery

_CHECK_EVENTS = 1e6
_BY_NAME: dict[str, type[Method]] = {Auto.name: Auto, Simulate.name: Simulate, **METHODS}


def method_named(method: Method | str) -> Method:
    """The method itself, or the one of that name with its default options."""
    if isinstance(method, Method):
        return method
    if isinstance(method, str) and method in _BY_NAME:
        return _BY_NAME[method]()
    hint = did_you_mean(str(method), _BY_NAME) or f"; the methods are {', '.join(_BY_NAME)}"
    raise InputError(f"there is no method {method!r}{hint}")


class ModelProblem(Problem):
    def __init__(self, model: Model | Builder, query: Query | str) -> None:
        # A copy, since another thread may add to the model while the run lasts.
        self.query = CompiledQuery(data_of(model).copy(), query)
        self.text, self.ceiling = self.query.text, self.query.ceiling

    def plan(self, method: Method, run: RunContext) -> Plan:
        assert isinstance(method, ModelMethod)
        why_not = method._unfit(self.query)
        if why_not is not None:
            raise UnsupportedError(
                f"method {method.name!r} does not fit: {why_not}. "
                f"These do: {', '.join(self.fitting_methods())}"
            )
        plan = method._checked(self.query, method._plan(self.query, run), run)
        if plan.form == "mean" or not plan.streams or self.query.chain(run) is None:
            return plan
        # Crude cycles measure the ratio's denominator, and cannot leave a metastable set.
        solution = cheap_plan(self.query, run, _CHECK_EVENTS)
        return replace(plan, solved=None if solution is None else solution.offset)

    def sampler(self, stream: SampleStream, run: RunContext) -> _core.Sampler:
        return METHODS[stream.sampler]._sampler(self.query, stream, run)

    def fitting_methods(self) -> list[str]:
        return [name for name, method in METHODS.items() if method()._unfit(self.query) is None]

    def fingerprint(self) -> str:
        query = self.query
        parts = query.encoding.without_places(), query.observers()
        text = repr((*parts, type(query.original).__name__, query.horizon))
        return hashlib.sha256(text.encode()).hexdigest()

    def repair(self, method: Method, plan: Plan, tally: Tally, run: RunContext) -> Plan | None:
        assert isinstance(method, ModelMethod)
        better = method._repair(self.query, plan, tally, run)
        return better and replace(better, solved=plan.solved)

    def report(self, plan: Plan, tallies: Sequence[Tally]) -> Json:
        tally = tallies[0] if tallies else Tally()
        return METHODS[plan.method]._report(self.query, plan, tally)
