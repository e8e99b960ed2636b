"""The sampling rates that cross-entropy may choose, and how one stage's sums update them.

A cell is a transition in a context. Cells that share a parameter are sampled at one rate.
Equation 4.36 of Rai's thesis sets that rate to their firings over the time for which they were
enabled, both summed over paths weighed by gain times likelihood ratio. Two things are added.

Smoothing: the old rate counts as a few paths of its own, so that a parameter moves as far as the
paths that met it can justify, however small their share of the whole.

A floor: every transition keeps a chance at each step, set so that the floors together disturb a
useful path less than once. No failure mode is starved, even if no path has shown its worth.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from raresim._methods.importance_sampling.base import ISSetup
from raresim._methods.importance_sampling.cross_entropy.stage_statistics import Cells
from raresim._methods.importance_sampling.cross_entropy.state_partition import contexts_of
from raresim._methods.importance_sampling.settings import Contexts
from raresim._methods.importance_sampling.transition_names import Members
from raresim._methods.importance_sampling.tuning import TUNING


@dataclass
class _Evidence:
    fired: float = 0.0
    time: float = 0.0
    mean_time: float = 0.0
    """The time that the same steps take on average under the sampling rates."""
    steps: float = 0.0
    paths: float = 0.0
    """The effective number of paths behind these sums."""
    least: float = 0.0


@dataclass(frozen=True)
class Family:
    contexts: Contexts
    nominal: list[float]
    """For each transition, the rate that a factor of 1 stands for."""
    names: dict[str, list[int]]
    """The transitions that are tuned, under the names that the result shows."""
    groups: dict[int, list[int]] | None
    """For each tuned transition, all that share its rate. Without groups each cell has its own."""
    immediate: bool

    @classmethod
    def automatic(cls, setup: ISSetup) -> Family:
        immediate = max(setup.choice_factors(), default=1.0) > 1
        transitions = setup.transitions
        alive = [(number, t) for number, t in enumerate(transitions) if not t.is_dead]
        names = {t.name: [number] for number, t in alive if immediate or not t.is_immediate}
        contexts = contexts_of(setup.query, transitions, setup.home)
        return cls(contexts, [t.nominal for t in transitions], names, None, immediate)

    @classmethod
    def of_groups(cls, setup: ISSetup, groups: Sequence[dict[str, Members]]) -> Family:
        nominal = [t.nominal for t in setup.transitions]
        names: dict[str, list[int]] = {}
        together: dict[int, list[int]] = {}
        for group in groups:
            numbers = [number for members in group.values() for number in members]
            together |= dict.fromkeys(numbers, numbers)
            for name, members in group.items():
                names[name] = list(members)
                for number, rate in members.items():
                    nominal[number] = rate
        immediate = any(setup.transitions[number].is_immediate for number in together)
        return cls(Contexts.single(len(nominal)), nominal, names, together, immediate)

    def cells_of(self, transition: int) -> range:
        return range(transition * self.contexts.count, (transition + 1) * self.contexts.count)

    def updated(self, factors: Sequence[float], cells: Cells) -> list[float]:
        """The factors after a stage that sampled with these, and found those sums."""
        count, result = self.contexts.count, list(factors)
        evidence = self._evidence(cells)
        weight = max((sums.weight for _, sums in cells), default=0.0)
        steps = sum(found.steps for found in evidence.values())
        least_chance = TUNING.disturbances * weight / max(steps, weight) if weight else 0.0
        length = sum(sums.fired for _, sums in cells) / weight if weight else 0.0
        least_factor = TUNING.least_factor * TUNING.short_path / max(length, TUNING.short_path)
        for first, found in evidence.items():
            old = factors[first] * self.nominal[first // count]
            prior = found.mean_time * TUNING.prior_paths / found.paths
            if found.time + prior == 0:
                continue
            rate = (found.fired + prior * old) / (found.time + prior)
            floor = least_chance * found.steps / max(found.time, found.mean_time)
            rate = max(rate, floor, least_factor * found.least)
            for cell in [first] if self.groups is None else self.groups[first]:
                result[cell] = min(rate / self.nominal[cell // count], TUNING.largest_factor)
        return result

    def rates(self, factors: Sequence[float], cells: Cells) -> dict[str, float]:
        """One rate a name. Where it depends on the context, it is the mean along useful paths."""
        count = self.contexts.count
        sums, steps = defaultdict[int, float](float), defaultdict[int, float](float)
        for cell, found in cells:
            sums[cell // count] += factors[cell] * found.steps
            steps[cell // count] += found.steps
        return {
            name: self.nominal[t] * (sums[t] / steps[t] if steps[t] else factors[t * count])
            for name, (t, *_) in self.names.items()
        }

    def _evidence(self, cells: Cells) -> dict[int, _Evidence]:
        """The sums of each parameter, by its first cell."""
        evidence = defaultdict[int, _Evidence](_Evidence)
        for cell, sums in cells:
            if sums.square == 0 or (self.groups is not None and cell not in self.groups):
                continue
            found = evidence[cell if self.groups is None else self.groups[cell][0]]
            nominal = self.nominal[cell // self.contexts.count]
            found.fired += sums.fired
            found.time += sums.exposure / nominal
            found.mean_time += sums.pace / nominal
            found.steps += sums.steps
            found.paths = max(found.paths, sums.weight * (sums.weight / sums.square))
            found.least = max(found.least, nominal)
        return {first: found for first, found in evidence.items() if found.mean_time > 0}
