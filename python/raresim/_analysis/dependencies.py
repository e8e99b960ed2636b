"""Which events write each variable, and which variables decide when and how they do."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from raresim._model import expressions as ex
from raresim._model.data import Branch, Event, ModelData
from raresim._model.expressions import Expr


class Assignment(NamedTuple):
    """One branch's update of one variable."""

    variable: str
    value: Expr
    event: Event
    participant: int
    branch: Branch


class Dependencies:
    def __init__(self, model: ModelData) -> None:
        self.writers: dict[str, list[Assignment]] = defaultdict(list)
        self._causes: dict[str, list[str]] = {}
        for event in model.events:
            for rank, participant in enumerate(event.participants):
                for branch in participant:
                    for name, value in branch.updates:
                        self.writers[name].append(Assignment(name, value, event, rank, branch))

    def causes(self, name: str) -> list[str]:
        """The variables that are read in changing this one."""
        if name not in self._causes:
            read: list[Expr] = []
            for _, value, event, rank, branch in self.writers[name]:
                partners = [b for i, p in enumerate(event.participants) if i != rank for b in p]
                read += [value, *(e for b in [branch, *partners] for e in (b.guard, b.weight))]
                if event.clock is not None and event.clock.speed is not None:
                    read.append(event.clock.speed)
            self._causes[name] = ex.variables_in(*read)
        return self._causes[name]

    def cone(self, names: Iterable[str], within: Callable[[str], bool] = bool) -> Iterator[str]:
        """The cone of influence, nearest first: these variables, their causes, and so on."""
        found = dict.fromkeys(names)
        queue = list(found)
        for name in queue:  # it grows as it is read
            yield name
            new = [cause for cause in self.causes(name) if cause not in found and within(cause)]
            found |= dict.fromkeys(new)
            queue += new
