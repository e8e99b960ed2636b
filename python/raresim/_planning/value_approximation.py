"""Builds guides for zero-variance sampling, ever larger for as long as pilots show that it pays."""

from __future__ import annotations

import json
import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Json
from raresim._engine.tally import Tally
from raresim._errors import CutShort, LimitError
from raresim._planning import failure_modes
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec

LEAST_VALUE = 1e-280
"""A smaller value means that the search found no way to the target, or that floats ran out."""

_FIRST_STATES = 1024
_GROWTH = 4
_WHOLE_WITH_HORIZON = 4096
"""With a horizon, a chain is solved whole from the start only up to this many states."""
_WITHIN_SIGHT = 128
"""A search that is in doubt goes on to all states, if those are at most this many times more."""
_MOST_WHOLE_STATES = 2**21
_MOST_EVENTS = 3e8
"""No guide is begun that would take more work than this."""
_PATIENCE_EVENTS = 4e7
"""The same, while the guides are useless and the end of the states is not in sight."""
_PILOT_EVENTS = 2**19
_MOST_PILOT_EVENTS = 2**22
_LONG_PATH_STEPS = 3000
_CUT_SHORT_FACTOR = 16
_TRUSTED_HITS = 40
_OPINION_SAMPLES = 128


@dataclass
class ApproximationPilot:
    """A guide, and how it did in a pilot."""

    settings: Json
    approximation: _core.ValueApproximation
    summary: Json
    pilot: Tally = field(default_factory=Tally)
    confirmed: bool = False
    """There is good reason to think that no way to the target is much underrated."""

    @property
    def is_decided(self) -> bool:
        """The search alone shows that the mean gain is zero, or that a cycle may never end."""
        return bool(self.summary["trapped"] or self.summary["value"] == 0)

    @property
    def is_sound(self) -> bool:
        """Whether the pilot tells the variance. With all states solved, a few samples do."""
        return self.pilot.effective_sample_size >= (
            6 if self.summary["complete"] else _TRUSTED_HITS
        )

    @property
    def work_normalised_variance(self) -> float:
        """Relative variance times work."""
        return self.pilot.relative_variance * self.pilot.cost if self.is_sound else math.inf

    def agrees_with(self, other: ApproximationPilot) -> bool:
        """Whether both pilots found the same mean. A guide that misses a way to the target looks
        sound by itself; what gives it away is that a larger search finds more."""
        pilots = self.pilot, other.pilot
        if min(pilot.effective_sample_size for pilot in pilots) < _TRUSTED_HITS / 4:
            return False
        noise = math.sqrt(sum(pilot.relative_variance / pilot.samples for pilot in pilots))
        return abs(math.log(self.pilot.mean / other.pilot.mean)) <= 3 * noise + 0.02


def least_gain(query: CompiledQuery, spec: SampleSpec, run: RunContext, events: float) -> float:
    """What a brief search shows the walk's mean gain to be at least; zero if it cannot tell."""
    try:
        with run.planning_within(events):
            trial = Tuner(query, spec, run, None).first_look()
    except (CutShort, LimitError):
        return 0.0
    if trial.is_decided or not trial.is_sound:
        return 0.0
    # Fresh samples, since the pilot stopped as soon as it looked good.
    tally = run.pilot_batches(
        trial.approximation.sampler(),
        [(index, _OPINION_SAMPLES // 8, int(events) // 8) for index in range(8)],
    )
    if tally.effective_sample_size < _TRUSTED_HITS:
        return 0.0
    # Paths that were cut short count as misses: to leave them out would favour the quick ones.
    tally = replace(tally, samples=_OPINION_SAMPLES)
    return tally.mean * (1 - 3 * math.sqrt((tally.relative_variance + 0.01) / tally.samples))


def share_beyond(tally: Tally) -> float:
    return min(1.0, tally.sums[0] / float(tally.powers[0])) if tally.hits else 0.0


def key_of(settings: Json) -> str:
    return json.dumps(settings, sort_keys=True)


def build(
    query: CompiledQuery, settings: Json, run: RunContext, events: float = math.inf
) -> _core.ValueApproximation:
    """The guide that these settings describe. It depends on nothing else, not even the seed."""
    spec = SampleSpec.from_settings(settings["walk"])
    distance = None
    if not settings["whole"]:
        distance = query.cached("distance", lambda: failure_modes.distance(query))
    program = query.program(run, spec.cycle_state, distance)
    start = spec.cycle_state or query.initial
    return _core.ValueApproximation(
        run.workers, program, spec.for_core(), start, json.dumps(settings), events
    )


class Tuner:
    """Finds the guide that gives an answer soonest. `states` fixes the size of the search.

    When the planning budget runs out its trials are kept, so that a second call goes on from there.
    """

    def __init__(
        self, query: CompiledQuery, spec: SampleSpec, run: RunContext, states: int | None
    ) -> None:
        self._query, self._spec, self._run, self._states = query, spec, run, states
        self._trials: dict[str, ApproximationPilot] = query.cached("trials", dict)
        variables = query.model._variables.values()
        self._state_bound = math.prod(v.size for v in variables)

    def best(self) -> ApproximationPilot:
        """The best confirmed trial, or else the last."""
        last = self._first(_FIRST_STATES)
        best = last if last.confirmed else None
        while not last.is_decided and (settings := self._next(best, last)):
            try:
                is_dear = _GROWTH * last.summary["events"] > self._run.planning_budget
                if is_dear and key_of(settings) not in self._trials:
                    raise CutShort
                trial = self._try(settings)
            except CutShort:
                if best is None:
                    raise
                break
            except LimitError:
                break
            trial.confirmed |= trial.is_sound and trial.agrees_with(last)
            is_futile = (
                best is not None
                and trial.confirmed
                and trial.work_normalised_variance > 0.7 * best.work_normalised_variance
            )
            # A smaller search that looks better may only have seen less: it must look far better.
            if not (
                best
                and trial.agrees_with(best)
                and trial.work_normalised_variance > 3 * best.work_normalised_variance
            ):
                best = trial if trial.confirmed else None
            last = trial
            if is_futile and not self._end_is_in_sight(last):
                break
        self._trials.clear()
        return best or last

    def first_look(self) -> ApproximationPilot:
        """A small search and, if its pilot is erratic, a larger one. It confirms nothing."""
        trial = self._first(_FIRST_STATES // _GROWTH)
        with suppress(CutShort):
            while not (trial.is_decided or trial.is_sound or trial.summary["complete"]):
                if trial.settings["states"] > _FIRST_STATES:
                    break
                trial = self._try(trial.settings | {"states": _GROWTH * trial.settings["states"]})
        self._trials.clear()
        return trial

    def _first(self, size: int) -> ApproximationPilot:
        query, spec, states = self._query, self._spec, self._states
        chain = query.chain(self._run)
        known = math.inf if chain is None else chain.states
        most = states or (2**31 if spec.horizon is None else _WHOLE_WITH_HORIZON)
        whole = known <= most
        # A search of a fixed size is checked against a smaller one too.
        first = size if states is None else math.ceil(states / _GROWTH)
        settings = {
            "walk": spec.to_settings(),
            "states": known if whole else first,
            "whole": whole,
            "resolution": 32 if known <= 64 else 8 if known <= 512 else 4,
            "parts": [] if whole else query.cached("parts", lambda: failure_modes.parts(query)),
            "cycle": [0.0, 0.0],
            "shortcuts": False,
        }
        if settings["parts"] and spec.cycle_state is not None:
            settings["cycle"] = query.cached("cycle moments", self._cycle_moments)
        trial = self._try(settings)
        if trial.summary["by_parts"] and not trial.is_decided and trial.pilot.relative_variance > 5:
            rival = self._try(settings | {"parts": []})
            is_better = (
                rival.work_normalised_variance < trial.work_normalised_variance
                and rival.pilot.mean > trial.pilot.mean / 2
            )
            return rival if is_better else trial
        return trial

    def _next(self, best: ApproximationPilot | None, last: ApproximationPilot) -> Json | None:
        """The settings to try next, if they promise to repay their cost."""
        parts = last.settings["parts"] if last.summary["by_parts"] else []
        settings: Json = last.settings | {"parts": parts}
        complete, states = last.summary["complete"], settings["states"]
        if self._states is not None and not complete:
            return settings | {"states": self._states} if states < self._states else None
        cost = _GROWTH * last.summary["events"]
        if best is not None and best.work_normalised_variance / self._run.variance_wanted < 2 * (
            cost + last.pilot.events
        ):
            return None
        is_useless = last.pilot.effective_sample_size < _TRUSTED_HITS / 4
        if cost > (
            _PATIENCE_EVENTS if is_useless and not self._end_is_in_sight(last) else _MOST_EVENTS
        ):
            return None
        # Variance that does not come from beyond the search comes from the grid of times.
        is_inside = last.confirmed and share_beyond(last.pilot) < 0.2
        if complete or (self._spec.horizon and is_inside and last.pilot.relative_variance > 0.3):
            finer = _GROWTH * settings["resolution"]
            can_refine = self._spec.horizon and last.pilot.samples and finer <= 4096
            return settings | {"resolution": finer} if can_refine else None
        is_in_doubt = best is None and states > _FIRST_STATES
        if is_in_doubt and self._spec.horizon is None and self._end_is_in_sight(last):
            return settings | {"states": self._state_bound, "whole": True}
        return settings | {"states": _GROWTH * states}

    def _end_is_in_sight(self, trial: ApproximationPilot) -> bool:
        states: int = trial.summary["states"]
        in_sight = min(_WITHIN_SIGHT * states, _MOST_WHOLE_STATES)
        return not trial.summary["complete"] and self._state_bound <= in_sight

    def _try(self, settings: Json) -> ApproximationPilot:
        key = key_of(settings)
        if key not in self._trials:
            self._trials[key] = self._build(settings)
        trial = self._trials[key]
        if trial.is_decided:
            trial.confirmed = True
            return trial
        summary = trial.summary
        can_skip = self._spec.horizon is None and not settings["shortcuts"]
        if not (can_skip and self._goes_round_cycles(trial)):
            self._pilot(trial)
        # Asked again, since it may be only the few paths sent to the frontier that go round.
        if can_skip and self._goes_round_cycles(trial):
            return self._try(settings | {"shortcuts": True})
        trial.confirmed |= trial.is_sound and summary["at_stake"] <= 0.01 * summary["value"]
        return trial

    def _build(self, settings: Json) -> ApproximationPilot:
        run = self._run
        budget = run.planning_budget
        try:
            approximation = build(self._query, settings, run, budget)
        except CutShort:
            run.pilot_events += max(0, math.ceil(budget))
            raise
        summary = json.loads(approximation.summary())
        run.pilot_events += summary["events"]
        return ApproximationPilot(settings, approximation, summary)

    def _goes_round_cycles(self, trial: ApproximationPilot) -> bool:
        """Whether the paths so far, or else a first few, are long among the searched states."""
        if trial.summary["value"] < LEAST_VALUE:
            return False
        if not trial.pilot.events:
            trial.pilot += self._run.pilot(
                trial.approximation.sampler(), samples=8, events=_PILOT_EVENTS
            )
        # A path that was cut short shows only a part of its length.
        steps_inside = trial.pilot.sums[1] * (_CUT_SHORT_FACTOR if trial.pilot.exhausted else 1)
        return steps_inside > _LONG_PATH_STEPS * max(1, trial.pilot.samples)

    def _pilot(self, trial: ApproximationPilot) -> None:
        """Takes samples until they are sound, or have had their share of the work."""
        run, sampler, complete = self._run, trial.approximation.sampler(), trial.summary["complete"]
        while not trial.is_sound and not (pilot := trial.pilot).endless:
            # Long paths are worth waiting for as long as they come out alike.
            is_promising = (
                complete or pilot.samples < 4 or pilot.effective_sample_size > pilot.samples / 2
            )
            if pilot.events >= (_MOST_EVENTS / 2 if is_promising else _MOST_PILOT_EVENTS):
                return
            if pilot.samples >= (256 if complete else 2**14):
                return
            samples = max(16 if complete else 56, pilot.samples)
            events = min(max(_PILOT_EVENTS, 2 * pilot.events), run.planning_budget)
            trial.pilot += run.pilot(sampler, samples=samples, events=int(events))

    def _cycle_moments(self) -> list[float]:
        cycle = SampleSpec("integral", cycle_state=self._spec.cycle_state)
        sampler = _core.crude(self._query.process(self._run, cycle), cycle.for_core())
        tally = self._run.pilot(sampler, samples=1000, events=100_000)
        return [float(total / max(1, tally.samples)) for total in (tally.y, tally.yy)]
