"""Has a method plan and repair, in such a way that a resumed run goes on as an unbroken one.

A method remembers what its pilots found, and a repair builds on that. No checkpoint holds this
memory. So when a resumed run first needs new pilots, which is seldom, it runs the old ones again.
"""

from __future__ import annotations

import copy
import math
from dataclasses import replace

from raresim._engine.context import FIRST_PILOT_STREAM, RunContext
from raresim._engine.plan import Method, Plan, Problem, SampleStream
from raresim._engine.rounds import Pilots, RunState

_FIRST_BATCH_EVENTS = 10_000
_MAX_REPAIRS = 4


class _NeedsPilots(Exception):
    pass


class Planner:
    def __init__(self, problem: Problem, method: Method, run: RunContext) -> None:
        self.problem, self._method, self._run = problem, method, run
        self._remembers = False

    def first(self) -> RunState:
        plan = self._sized(self.problem.plan(self._method, self._run))
        self._remembers = True
        return self._counted(RunState(plan), (Pilots(self._run.variance_wanted),))

    def reviewed(self, state: RunState) -> RunState:
        """After a round: the state to go on from, which is a fresh one if the plan was bad."""
        if state.reviewed == state.batches or state.attempt >= _MAX_REPAIRS:
            return state
        run, better = self._run, self._repair(state)
        pilots = (*state.pilots, Pilots(run.variance_wanted, state.tallies[0]))
        if better is not None:
            run.pilot_events += sum(tally.events for tally in state.tallies)
            return self._counted(RunState(self._sized(better), state.attempt + 1), pilots)
        if (run.pilot_events, run.last_stream) == (state.pilot_events, state.last_stream):
            pilots = state.pilots
        return self._counted(replace(state, reviewed=state.batches), pilots)

    def _repair(self, state: RunState) -> Plan | None:
        run = self._run

        def ask() -> Plan | None:
            # Whatever building a sampler counted is dropped, since an executor's workers hide it.
            run.pilot_events, run.last_stream = state.pilot_events, state.last_stream
            return self.problem.repair(self._method, state.plan, state.tallies[0], run)

        if not self._remembers:
            try:
                with run.without_workers(_NeedsPilots):
                    return ask()
            except _NeedsPilots:
                self._replay(state)
        return ask()

    def _replay(self, state: RunState) -> None:
        # A copy has forgotten what was built since resuming, which would make the pilots cheaper.
        problem = self.problem = copy.deepcopy(self.problem)
        run, wanted = self._run, self._run.variance_wanted
        run.pilot_events, run.last_stream = 0, FIRST_PILOT_STREAM
        plans: list[Plan] = []
        for pilots in state.pilots:
            run.variance_wanted = pilots.variance_wanted
            if pilots.tally is None:
                plans.append(self._sized(problem.plan(self._method, run)))
                continue
            plan = state.plan if len(plans) > state.attempt else plans[-1]
            if better := problem.repair(self._method, plan, pilots.tally, run):
                plans.append(self._sized(better))
        run.variance_wanted, self._remembers = wanted, True

    def _counted(self, state: RunState, pilots: tuple[Pilots, ...]) -> RunState:
        events, stream = self._run.pilot_events, self._run.last_stream
        return replace(state, pilots=pilots, pilot_events=events, last_stream=stream)

    def _sized(self, plan: Plan) -> Plan:
        """The plan, with a size for each stream's first batch."""

        def sized(stream: SampleStream) -> SampleStream:
            if stream.batch:
                return stream
            sampler = self.problem.sampler(stream, self._run)
            pilot = self._run.pilot(sampler, events=2 * _FIRST_BATCH_EVENTS)
            return replace(stream, batch=math.ceil(_FIRST_BATCH_EVENTS / pilot.cost))

        return replace(plan, streams=tuple(map(sized, plan.streams)))
