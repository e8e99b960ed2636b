"""What a reader hands over: actions, each with the edges that send it and those that listen."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from raresim._errors import SourceLocation
from raresim._model import expressions as ex
from raresim._model.expressions import Expr

TRUE, FALSE, ONE = ex.lift(True), ex.lift(False), ex.lift(1.0)


@dataclass(eq=False)
class Outcome:
    """One effect of an edge. Its weight is a probability or, on an edge with a rate, a rate."""

    weight: Expr = ONE
    updates: dict[str, Expr] = field(default_factory=dict)
    resets: dict[str, Expr] = field(default_factory=dict)
    """The clocks that it sets, each if a condition holds."""


@dataclass(eq=False)
class Edge:
    guard: Expr
    outcomes: list[Outcome]
    place: SourceLocation


@dataclass(eq=False)
class Action:
    """It happens when its clock runs out, or at once if urgent, or else at its edge's rate.

    One of `edges` must be enabled. Each listener takes its enabled edge, if it has one.
    """

    name: str
    module: str
    edges: list[Edge]
    listeners: list[list[Edge]] = field(default_factory=list)
    clock: str | None = None
    is_urgent: bool = False
    group: str | None = None

    @property
    def place(self) -> SourceLocation:
        return self.edges[0].place

    def all_edges(self) -> Iterator[Edge]:
        for edges in (self.edges, *self.listeners):
            yield from edges


def enabled(edges: Sequence[Edge]) -> Expr:
    """The condition that one of the edges is enabled."""
    return ex.any_of(edge.guard for edge in edges)


def is_random(edges: Sequence[Edge]) -> bool:
    return any(len(edge.outcomes) > 1 for edge in edges)


def outcomes_of(edges: Iterable[Edge]) -> Iterator[Outcome]:
    return (outcome for edge in edges for outcome in edge.outcomes)


def updated_by(edges: Iterable[Edge]) -> list[str]:
    """The variables that the edges may change, in order of appearance."""
    return list({name: None for outcome in outcomes_of(edges) for name in outcome.updates})
