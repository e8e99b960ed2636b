"""A question and its walk, as the methods that change rates see them."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cached_property

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Json, SampleStream
from raresim._errors import CutShort, UnsupportedError
from raresim._methods.base import NEEDS_MARKOV, SamplingMethod
from raresim._methods.importance_sampling.failure_detection import Roles, find_roles, parts_of
from raresim._methods.importance_sampling.transitions import transitions_of
from raresim._model.encoding import to_json
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec, State

_SURVEY_EVENTS = 2_000
_SURVEY_EVENTS_PER_TRANSITION = 40
_MOST_SURVEY_EVENTS = 30_000
_RARE_CHOICE = 0.05
"""An immediate transition with less than this share of its rivals' weight needs help too."""
_FAIR_CHOICE = 0.25


class ISSetup:
    def __init__(self, query: CompiledQuery, spec: SampleSpec, run: RunContext) -> None:
        if spec.warm_up:
            raise UnsupportedError(
                "changing rates in the long run needs a state that the model keeps coming back "
                "to, and none was found; use method 'restart'"
            )
        self.query, self.spec, self.run = query, spec, run
        self.transitions = transitions_of(query, run)
        self.home: State = spec.cycle_state or query.initial

    def compiled(self) -> _core.Process:
        return self.query.compiled(self.run, self.home, self.spec.cycle_state)

    def afford(self, events: float) -> None:
        if events > self.run.planning_budget:
            raise CutShort

    @cached_property
    def roles(self) -> Roles:
        return self.query.cached(("roles", self.home), self._survey)

    def failures_or_refuse(self) -> list[int]:
        if not self.roles.failures:
            raise UnsupportedError(
                "no event looks like a failure: none is slow, or moves the query's variables away "
                "from the start. Tag the failures with group='failures', or name them"
            )
        return self.roles.failures

    def choice_factors(self) -> list[float]:
        """For each transition, what would lift it to a fair share if it is a rare immediate one."""
        if not any(transition.is_immediate for transition in self.transitions):
            return [1.0] * len(self.transitions)
        return [
            _FAIR_CHOICE / share if transition.is_immediate and share < _RARE_CHOICE else 1.0
            for transition, share in zip(self.transitions, self.roles.rates, strict=True)
        ]

    def until_hit(self, chosen: bool | None) -> bool:
        """By default the change ends at the first hit, unless only the horizon's state counts."""
        return self.spec.payoff != "final" if chosen is None else chosen

    def stream(
        self,
        method: str,
        rule: Json,
        *,
        immediate: bool,
        until_hit: bool,
        at_end: bool = False,
        forced: int = 0,
    ) -> SampleStream:
        weighing = {"until_hit": until_hit, "at_end": at_end, "forced": forced}
        core = {"rule": rule, "immediate": immediate, "weighing": weighing}
        return SampleStream(method, {"walk": self.spec.to_settings(), "core": core})

    def _survey(self) -> Roles:
        query, run = self.query, self.run
        events = _SURVEY_EVENTS + _SURVEY_EVENTS_PER_TRANSITION * len(self.transitions)
        events = min(events, _MOST_SURVEY_EVENTS)
        self.afford(events)
        names = {name for part in parts_of(query, self.transitions) for name in part}
        watched = [i for i, name in enumerate(query.model._variables) if name in names]
        # One seed for all runs, so that "failures" means the same in each.
        rewarded, path = self.spec.payoff != "goal", (0, 0, events)
        transition_statistics = _core.transition_statistics(
            run.workers, self.compiled(), watched, rewarded, path
        )
        run.pilot_events += events
        return find_roles(self.transitions, json.loads(transition_statistics))


@dataclass(frozen=True)
class ImportanceSamplingMethod(SamplingMethod):
    """A method whose samples are paths under changed rates."""

    def _unfit(self, query: CompiledQuery) -> str | None:
        return None if query.model._is_markov else NEEDS_MARKOV

    @staticmethod
    def _sampler(query: CompiledQuery, settings: Json, run: RunContext) -> _core.Sampler:
        spec, core = SampleSpec.from_settings(settings["walk"]), settings["core"]
        compiled = core["immediate"]
        process = ISSetup(query, spec, run).compiled() if compiled else query.process(run, spec)
        program = query.program(run, spec.cycle_state)
        return _core.importance_sampler(
            run.workers, program, process, spec.for_core(), to_json(core)
        )
