"""Edges that share a clock, or an action within a module, must not offer a choice."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from raresim._analysis.satisfiability import Prover, disjoint
from raresim._errors import LimitError
from raresim._model import expressions as ex
from raresim._model.data import Check
from raresim._model.expressions import Expr
from raresim._readers.automata.actions import FALSE, Action, Edge, Outcome

OPEN_CHOICE = "the model leaves a choice open"
_PAIRS_TO_PROVE = 2_000
_PAIRS_TO_CHECK = 20_000


def overlaps(guards: Sequence[Expr], prover: Prover) -> Iterator[tuple[int, int]]:
    """The pairs of guards whose boxes meet. Where a variable sorts them, not all are tried."""
    boxes = {i: box for i, guard in enumerate(guards) if (box := prover.box(guard)) is not None}
    groups = [list(boxes)]
    while groups:
        group = groups.pop()
        if len(group) < 2:
            continue
        for name in min((boxes[i] for i in group), key=len):
            spans = [boxes[i].get(name) for i in group]
            if None not in spans and len(parts := _apart(group, spans)) > 1:
                groups += parts
                break
        else:
            for i, j in itertools.combinations(sorted(group), 2):
                if not disjoint(boxes[i], boxes[j]):
                    yield i, j


def _apart(group: list[int], spans: Sequence[tuple[float, float] | None]) -> list[list[int]]:
    """The group, cut wherever its intervals leave a gap."""
    parts: list[list[int]] = []
    reach = None
    for (low, high), member in sorted((s, i) for s, i in zip(spans, group, strict=True) if s):
        if reach is None or low > reach:
            parts.append([])
            reach = high
        parts[-1].append(member)
        reach = max(reach, high)
    return parts


def settle_choices(actions: Sequence[Action], prover: Prover) -> Iterator[Check]:
    """Make rival edges exclusive, and yield the checks that this changes nothing."""
    by_clock: dict[str, list[tuple[str, Edge]]] = {}
    heard: set[int] = set()
    for action in actions:
        if action.clock is not None:
            by_clock.setdefault(action.clock, []).extend((action.name, e) for e in action.edges)
        elif action.is_urgent:
            cause = f"the urgent action {action.name} can take"
            yield from _settle([("", edge) for edge in action.edges], cause, prover)
        for edges in action.listeners:
            if id(edges) not in heard:
                heard.add(id(edges))
                cause = f"the input {action.name} can take"
                yield from _settle([("", edge) for edge in edges], cause, prover)
    for clock, rivals in by_clock.items():
        yield from _settle(rivals, f"the clock {clock} can trigger", prover)


def _settle(rivals: list[tuple[str, Edge]], cause: str, prover: Prover) -> Iterator[Check]:
    guards = [edge.guard for _, edge in rivals]
    pairs = list(itertools.islice(overlaps(guards, prover), _PAIRS_TO_CHECK + 1))
    if len(pairs) > _PAIRS_TO_CHECK:
        # Too many to take one by one: count the enabled edges, even those that do the same.
        message = f"{OPEN_CHOICE}: {cause} several of the {len(rivals)} edges that start here"
        try:
            yield Check(ex.total(guards) <= 1, message, rivals[0][1].place)
        except LimitError as error:
            raise LimitError(error.message, rivals[0][1].place) from None
        return
    for count, (i, j) in enumerate(pairs):
        if count < _PAIRS_TO_PROVE and not prover.possible(guards[i], guards[j]):
            continue
        (action, first), (other_action, second) = rivals[i], rivals[j]
        alike = _alike(first, second, prover) if action == other_action else FALSE
        second.guard &= ~guards[i]
        if ex.constant_of(alike) is not True:
            message = f"{OPEN_CHOICE}: {cause} both this edge and that on line {first.place.line}"
            yield Check(~(guards[i] & guards[j]) | alike, message, second.place)


def _alike(first: Edge, second: Edge, prover: Prover) -> Expr:
    if len(first.outcomes) != len(second.outcomes):
        return FALSE
    pairs = zip(first.outcomes, second.outcomes, strict=True)
    return ex.all_of(same_outcome(one, other, prover) for one, other in pairs)


def same_outcome(first: Outcome, second: Outcome, prover: Prover) -> Expr:
    """The condition that two outcomes are as likely, and do the same."""
    terms = [prover.equal(first.weight, second.weight)]
    for name, value in (first.updates | second.updates).items():
        kept = ex.variable(name, value.type)
        terms.append(prover.equal(first.updates.get(name, kept), second.updates.get(name, kept)))
    for clock in first.resets | second.resets:
        terms.append(prover.equal(first.resets.get(clock, FALSE), second.resets.get(clock, FALSE)))
    return ex.all_of(terms)
