"""Rewards: expressions that are read in states, or on steps once all assignments are made.

As for PRISM, a reward earned on a step becomes its expected amount per unit of time.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator, Sequence
from functools import cached_property

from raresim._errors import UnsupportedError
from raresim._model import expressions as ex
from raresim._model.data import Event
from raresim._model.expressions import Expr
from raresim._readers.automata.actions import enabled
from raresim._readers.jani.lowering import Part, Sync
from raresim._readers.jani.transients import Transients

_ZERO = ex.lift(0.0)


class Rewards:
    def __init__(self, transients: Transients, syncs: Sequence[Sync], is_discrete: bool) -> None:
        self.transients, self.syncs, self.is_discrete = transients, syncs, is_discrete

    def in_states(self, reward: Expr) -> Expr:
        return ex.substitute(reward, self.transients.in_states)

    def unassigned(self, reward: Expr) -> Expr:
        """What a step earns if it assigns no variable of the reward."""
        return ex.as_real(ex.substitute(reward, self.transients.initial))

    def is_assigned(self, reward: Expr) -> bool:
        return any(name in self._setters for name in ex.variables_in(reward))

    def on_steps(self, reward: Expr, *, everywhere: bool = True) -> Expr:
        """Per unit of time. Unless `everywhere`, only assignments to its variables earn it."""
        names = set(ex.variables_in(reward))
        usual = self.unassigned(reward) if everywhere else _ZERO
        ranks = {rank for name in names for rank in self._setters.get(name, ())}
        if not ranks:
            return usual if ex.constant_of(usual) == 0 else self.on_leaving(usual)
        terms = [self._expected(self.syncs[rank], reward, names, usual) for rank in sorted(ranks)]
        if ex.constant_of(usual) != 0:
            others = (sync for rank, sync in enumerate(self.syncs) if rank not in ranks)
            terms.append(usual * ex.total(self._event(sync).weight for sync in others))
        if not self.is_discrete:
            return ex.total(terms)
        return ex.where(self._whole_weight > 0, ex.total(terms) / self._whole_weight, usual)

    def on_leaving(self, amount: Expr) -> Expr:
        """Per unit of time, an amount earned on every step."""
        return amount if self.is_discrete else amount * self._whole_weight

    @cached_property
    def _setters(self) -> dict[str, set[int]]:
        """For each variable, the ranks of the steps that assign it."""
        setters: dict[str, set[int]] = {}
        for rank, sync in enumerate(self.syncs):
            for name in (name for part in sync.parts for name in _assigned(part)):
                setters.setdefault(name, set()).add(rank)
        return setters

    @cached_property
    def _whole_weight(self) -> Expr:
        return ex.total(self._event(sync).weight for sync in self.syncs)

    def _event(self, sync: Sync) -> Event:
        if not self.is_discrete and not any(part.has_rates for part in sync.parts):
            message = f"raresim does not support rewards on steps that have no rate ({sync.name})"
            raise UnsupportedError(message, sync.place)
        return sync.event()

    def _expected(self, sync: Sync, reward: Expr, names: set[str], usual: Expr) -> Expr:
        """The weight of the step times what it earns."""
        event = self._event(sync)
        earners = [i for i, part in enumerate(sync.parts) if not names.isdisjoint(_assigned(part))]
        if len(earners) > 1:
            message = f"raresim does not support a reward that two automata set in {sync.name}"
            raise UnsupportedError(message, event.place)
        earned = ex.total(self._shares(sync.parts[earners[0]], reward, names, usual))
        others = tuple(p for i, p in enumerate(event.participants) if i != earners[0])
        return ex.as_real(earned * Event("", others).weight if others else earned)

    def _shares(self, part: Part, reward: Expr, names: set[str], usual: Expr) -> Iterator[Expr]:
        for edge in part.edges:
            for outcome, values in zip(edge.outcomes, edge.transients, strict=True):
                amount = usual
                if not (names.isdisjoint(values) and names.isdisjoint(outcome.updates)):
                    after = ChainMap(values, outcome.updates, self.transients.initial)
                    amount = ex.as_real(ex.substitute(reward, after))
                if ex.constant_of(amount) != 0:
                    yield ex.where(edge.guard, outcome.weight * amount, 0.0)
        if part.is_optional and ex.constant_of(usual) != 0:
            yield ex.where(enabled(part.edges), 0.0, usual)


def _assigned(part: Part) -> Iterator[str]:
    for edge in part.edges:
        for outcome, values in zip(edge.outcomes, edge.transients, strict=True):
            yield from (*values, *outcome.updates)
