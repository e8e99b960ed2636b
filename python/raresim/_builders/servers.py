"""Several servers that each run a clock of their own.

With rates it is enough to count the busy servers. With clocks it matters which one finishes, so
each gets a flag, and immediate events match the number of raised flags to the work at hand.
"""

from __future__ import annotations

from dataclasses import dataclass

from raresim._builders.base import add_helper, assignments
from raresim._errors import LimitError
from raresim._model import expressions as ex
from raresim._model.data import Branch, Event, ModelData
from raresim._model.expressions import Expr

MOST_SERVERS = 1_000
_START_PRIORITY = 0
"""Servers start once the user's immediate events, of priority 1 and up, are over."""


@dataclass(frozen=True, eq=False)
class Server:
    busy: Expr
    release: tuple[tuple[str, Expr], ...]
    """The updates that free it."""


def add_servers(
    model: ModelData,
    name: str,
    count: float,
    jobs: Expr,
    module: str | None,
    stop_priority: int | None = None,
) -> list[Server]:
    """Add `count` servers, of which as many are busy as there are `jobs`.

    If jobs can be lost before they are done, give a `stop_priority`: at that priority, a busy
    server drawn at random gives up.
    """
    if count > MOST_SERVERS:
        raise LimitError(
            f"{name!r} has a delay that is not exponential, so it can have at most "
            f"{MOST_SERVERS:,} servers at work: give fewer servers, or a capacity"
        )
    total = add_helper(model, f"{name}_busy", int(count), 0, module)
    flags = [add_helper(model, f"{name}_busy{i + 1}", None, 0, module) for i in range(int(count))]
    one = ex.lift(1.0)

    def switch(verb: str, when: Expr, priority: int, *, on: bool) -> None:
        counting = Branch(when, one, assignments([(total, total + 1 if on else total - 1)]))
        choices = tuple(Branch(~f if on else f, one, assignments([(f, on)])) for f in flags)
        model.add_event(Event(f"{name} {verb}", ((counting,), choices), priority=priority))

    switch("starts", total < ex.minimum(jobs, int(count)), _START_PRIORITY, on=True)
    if stop_priority is not None:
        switch("stops", total > jobs, stop_priority, on=False)
    return [Server(flag, assignments([(flag, False), (total, total - 1)])) for flag in flags]
