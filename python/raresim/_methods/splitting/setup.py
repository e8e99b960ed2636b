"""What every splitting method and pilot works on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from raresim import _core
from raresim._engine import costs
from raresim._engine.context import RunContext
from raresim._errors import UnsupportedError
from raresim._methods.splitting import level_pilots
from raresim._methods.splitting.importance.choose import Importance
from raresim._methods.splitting.importance.from_chain import searched
from raresim._methods.splitting.settings import RestartEngine
from raresim._methods.splitting.tuning import TUNING
from raresim._planning.compiled_query import CompiledQuery, once_per_query
from raresim._planning.sample_spec import SampleSpec
from raresim._util.dataclass_json import dumps


@dataclass(frozen=True)
class SplittingSetup:
    """What a sample is, and the importance along it."""

    query: CompiledQuery
    spec: SampleSpec
    importance: Importance

    def in_core(self, run: RunContext) -> _core.SplittingSetup:
        return self.importance.in_core(self.query, self.spec, run)

    @property
    def copy_cost(self) -> int:
        """What it takes to copy a state and to draw its clocks again, in events."""
        clocks = sum(event.clock is not None for event in self.query.model.events)
        return 1 + int(clocks * costs.REDRAWN_CLOCK)

    def measure_levels(
        self,
        thresholds: Sequence[float] | str,
        run: RunContext,
        *,
        aim: float | None = None,
        successes: int | None = None,
    ) -> level_pilots.LevelStatistics:
        """Methods that ask for the same pilot share it."""
        wanted = thresholds if isinstance(thresholds, str) else tuple(thresholds)
        found = _measured(
            self.query, self, wanted, aim or TUNING.aim, successes or TUNING.successes, run
        )
        if found.value < TUNING.far_short * self.least_gain(run):
            raise UnsupportedError(
                "most of the answer lies in single moves that are too rare to be met, and "
                "splitting cannot make a move likelier. Try method 'cross-entropy' or 'exact'"
            )
        return found

    def least_gain(self, run: RunContext) -> float:
        """What the search for the importance has shown a sample's mean gain to exceed."""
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
            sampler = in_core.restart(
                dumps(RestartEngine([threshold], [1], 0, TUNING.probe_events))
            )
            tally = run.pilot(sampler, samples=TUNING.probe_windows, events=8 * TUNING.probe_events)
            if (
                tally.samples == TUNING.probe_windows
                and tally.sums[0] >= 0.75 * TUNING.probe_windows
            ):
                return count
        return len(thresholds)


@once_per_query
def _measured(
    _: CompiledQuery,
    setup: SplittingSetup,
    thresholds: tuple[float, ...] | str,
    aim: float,
    successes: int,
    run: RunContext,
) -> level_pilots.LevelStatistics:
    return level_pilots.measure_levels(
        setup.in_core(run), thresholds, run, setup.copy_cost, aim, successes
    )
