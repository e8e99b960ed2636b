"""What every splitting method and pilot works on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.plan import Json
from raresim._errors import UnsupportedError
from raresim._methods.splitting import level_pilots
from raresim._methods.splitting.importance.choose import Importance
from raresim._methods.splitting.importance.from_chain import searched
from raresim._model.encoding import to_json
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec

_CLOCKS_PER_EVENT = 3
"""Drawing that many clocks again takes about as long as one event."""
_FAR_SHORT = 0.02
"""A pilot that finds less than this share of what is known to be there has missed the most."""
_PROBE_WINDOWS = 16
_PROBE_EVENTS = 2**24


@dataclass(frozen=True)
class SplittingSetup:
    """A walk with an importance on it."""

    query: CompiledQuery
    spec: SampleSpec
    importance: Importance

    @classmethod
    def from_settings(cls, query: CompiledQuery, settings: Json) -> SplittingSetup:
        importance = Importance.from_settings(settings["importance"])
        return cls(query, SampleSpec.from_settings(settings["walk"]), importance)

    def to_settings(self) -> Json:
        return {"walk": self.spec.to_settings(), "importance": self.importance.to_settings()}

    def in_core(self, run: RunContext) -> _core.SplittingSetup:
        return self.importance.in_core(self.query, self.spec, run)

    @property
    def copy_cost(self) -> int:
        """What it takes to copy a state and to draw its clocks again, in events."""
        clocks = sum(event.clock is not None for event in self.query.model._events)
        return 1 + clocks // _CLOCKS_PER_EVENT

    def measure_levels(
        self,
        thresholds: Sequence[float] | str,
        run: RunContext,
        *,
        aim: float = level_pilots.AIM,
        successes: int = level_pilots.SUCCESSES,
    ) -> level_pilots.LevelStatistics:
        """The pilot's ladder. Methods that ask for the same one share it."""
        in_core, cost = self.in_core(run), self.copy_cost
        found = self.query.cached(
            ("ladder", repr((self.to_settings(), thresholds, aim, successes))),
            lambda: level_pilots.measure_levels(
                in_core, thresholds, run, copy_cost=cost, aim=aim, successes=successes
            ),
        )
        if found.value < _FAR_SHORT * self.least_gain(run):
            raise UnsupportedError(
                "most of the answer lies in single moves that are too rare to be met, and "
                "splitting cannot make a move likelier. Try method 'cross-entropy' or 'exact'"
            )
        return found

    def least_gain(self, run: RunContext) -> float:
        """What the search for the importance has shown the walk's mean gain to exceed."""
        if self.importance.expression is not None:
            return 0.0
        return searched(self.query, self.spec, self.importance.search_bytes, run).least_gain

    def count_submerged(self, thresholds: Sequence[float], run: RunContext) -> int:
        """How many of the lowest thresholds the steady state hardly ever falls below.

        Excursions above those have no start and no end, so they cannot be split.
        """
        if not self.spec.warm_up:
            return 0
        in_core = self.in_core(run)
        for count, threshold in enumerate(thresholds):
            probe = {"thresholds": [threshold], "splitting": [1], "prolong": 0}
            sampler = in_core.restart(to_json(probe | {"sample_limit": _PROBE_EVENTS}))
            tally = run.pilot(sampler, samples=_PROBE_WINDOWS, events=8 * _PROBE_EVENTS)
            if tally.samples == _PROBE_WINDOWS and tally.sums[0] >= 0.75 * _PROBE_WINDOWS:
                return count
        return len(thresholds)
