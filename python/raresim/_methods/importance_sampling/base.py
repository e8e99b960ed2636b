"""What the methods that change rates share."""

from __future__ import annotations

from dataclasses import dataclass

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import SampleStream
from raresim._errors import CutShort, UnsupportedError
from raresim._methods.base import SamplingMethod
from raresim._methods.importance_sampling.failure_classification import Roles, find_roles, parts_of
from raresim._methods.importance_sampling.settings import (
    Biasing,
    ChangeOfMeasure,
    ISSettings,
    Rates,
    Weighing,
)
from raresim._methods.importance_sampling.transitions import transitions_of
from raresim._methods.importance_sampling.tuning import TUNING
from raresim._planning.compiled_query import CompiledQuery, once_per_query
from raresim._planning.sample_spec import SampleSpec, State
from raresim._util.dataclass_json import dumps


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

    @property
    def roles(self) -> Roles:
        return _roles(self.query, self.run, self.spec)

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
            TUNING.fair_choice / share
            if transition.is_immediate and share < TUNING.rare_choice
            else 1.0
            for transition, share in zip(self.transitions, self.roles.rates, strict=True)
        ]

    def until_hit(self, chosen: bool | None) -> bool:
        """By default the change ends at the first hit, unless only the horizon's state counts."""
        return self.spec.estimand != "final" if chosen is None else chosen

    def stream(
        self,
        method: str,
        rule: Rates | Biasing,
        weighing: Weighing,
        *,
        immediate: bool,
        nominal: dict[str, float] | None = None,
    ) -> SampleStream:
        core = ChangeOfMeasure(
            {"rates" if isinstance(rule, Rates) else "biasing": rule}, immediate, weighing
        )
        return SampleStream.of(method, ISSettings(self.spec, core, nominal))


@once_per_query
def _roles(query: CompiledQuery, run: RunContext, spec: SampleSpec) -> Roles:
    setup = ISSetup(query, spec, run)
    events = TUNING.survey_events + TUNING.survey_events_per_transition * len(setup.transitions)
    events = min(events, TUNING.most_survey_events)
    setup.afford(events)
    names = {name for part in parts_of(query, setup.transitions) for name in part}
    watched = [i for i, name in enumerate(query.model.variables) if name in names]
    path = spec.estimand != "goal", events
    statistics = _core.transition_statistics(run.workers, setup.compiled(), watched, path)
    run.pilot_events += events
    return find_roles(setup.transitions, statistics)


@dataclass(frozen=True)
class ImportanceSamplingMethod(SamplingMethod):
    """A method whose samples are paths under changed rates."""

    @staticmethod
    def _sampler(query: CompiledQuery, stream: SampleStream, run: RunContext) -> _core.Sampler:
        settings = stream.read(ISSettings)
        spec, core, compiled = settings.spec, settings.core, settings.core.immediate
        process = ISSetup(query, spec, run).compiled() if compiled else query.process(run, spec)
        program = query.program(run, spec.cycle_state)
        return _core.importance_sampler(run.workers, program, process, spec.for_core(), dumps(core))
