"""What a query's target says of the ways to meet it: how far it is, and which variables matter."""

from __future__ import annotations

import math
from collections import defaultdict

from raresim._analysis.distance import Distances, as_threshold, distance_to
from raresim._engine.plan import Json
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._model.model import Branch, Event, Model
from raresim._planning.compiled_query import CompiledQuery

_CAN_FAIL = {"mod", "pick", "pow", "floor"}
_JOINT_STATES = 4096
"""Ways that share variables are taken as one if those have at most this many combinations."""


def ways_to(target: Expr) -> list[Expr]:
    """Conditions of which one holds in every target state. A number stands for being nonzero."""
    ways, pending, seen = [], [(target, True)], set()
    while pending:
        node, wanted = pending.pop()
        if (id(node), wanted) in seen:
            continue
        seen.add((id(node), wanted))
        op, args = node._op, node._args
        if op == "not":
            pending.append((args[0], not wanted))
        elif op == ("or" if wanted else "and") or op in ("add", "real"):
            pending += [(arg, wanted) for arg in reversed(args)]
        elif node.type == "bool":
            ways.append(node if wanted else ~node)
        elif op == "ite" and ex.constant_of(args[2]) == 0 and args[1]._op == "const":
            pending.append((args[0], True))
        elif op == "ite" and ex.constant_of(args[2]) == 0:
            ways.append(args[0] & (args[1] > 0))
        else:
            ways.append(node > 0)
    return ways


def _ways_of(query: CompiledQuery) -> list[Expr]:
    return ways_to(query.goal if query.target is query.goal else query.reward)


def distance(query: CompiledQuery) -> Expr:
    """How many unit changes separate a state from the target, by the target's formula alone."""
    start = query.values_of(query.initial)

    def of_atom(atom: Expr, wanted: bool, _: Distances) -> Expr:
        threshold = as_threshold(atom, wanted, start)
        holds = atom if wanted else ~atom
        if threshold is None or not threshold.terms:
            return ex.where(holds, 0.0, 1.0)
        reached = ex.total(factor * term for factor, term in threshold.terms)
        unit = max(abs(factor) for factor, _ in threshold.terms) or 1.0
        gap = (threshold.level - reached) / unit
        return ex.where(holds, 0.0, ex.maximum(1.0, gap, -gap))

    # A distance evaluates every operand, even one that the condition guards against failing.
    if any(node._op in _CAN_FAIL for node in ex.postorder([query.target])):
        return ex.where(query.target, 0.0, 1.0)
    return distance_to(ex.any_of(_ways_of(query)), of_atom)


def parts(query: CompiledQuery) -> list[Json]:
    """For each way to the target, the variables that it watches and all that bear on it.

    A variable that bears on several ways goes to those that it affects most directly.
    """
    model = query.model
    groups = _joined(model, [frozenset(ex.variables_in(way)) for way in _ways_of(query)])
    owners: dict[str, set[int]] = defaultdict(set)
    for number, group in enumerate(groups):
        for name in group:
            owners[name].add(number)
    causes = _Causes(model)
    ring = dict(owners)
    while ring and len(owners) < len(model._variables):
        further: dict[str, set[int]] = defaultdict(set)
        for name, numbers in ring.items():
            for cause in causes.of(name):
                if cause not in owners:
                    further[cause] |= numbers
        owners |= further
        ring = further
    found: list[Json] = [{"variables": [], "watched": []} for _ in groups]
    for index, name in enumerate(model._variables):
        for number in owners.get(name, ()):
            found[number]["variables"].append(index)
            if name in groups[number]:
                found[number]["watched"].append(index)
    return [] if any(len(part["variables"]) == len(model._variables) for part in found) else found


def _joined(model: Model, supports: list[frozenset[str]]) -> list[frozenset[str]]:
    """The sets of variables, with overlapping ones merged wherever the result stays small."""
    clusters: list[tuple[frozenset[str], list[frozenset[str]]]] = []
    for support in dict.fromkeys(filter(None, supports)):
        touching = [cluster for cluster in clusters if cluster[0] & support]
        clusters = [cluster for cluster in clusters if not cluster[0] & support]
        names = support.union(*(cluster[0] for cluster in touching))
        clusters.append((names, [*(one for cluster in touching for one in cluster[1]), support]))
    groups = []
    for names, members in clusters:
        variables = [model._variables[name] for name in names]
        is_small = math.prod(v.size for v in variables) <= _JOINT_STATES
        groups += [names] if is_small else members
    return groups


class _Causes:
    """The variables that decide when and how another one changes."""

    def __init__(self, model: Model) -> None:
        self._writers: dict[str, list[tuple[Event, int, Branch, Expr]]] = defaultdict(list)
        for event in model._events:
            for rank, participant in enumerate(event.participants):
                for branch in participant:
                    for name, value in branch.updates:
                        self._writers[name].append((event, rank, branch, value))

    def of(self, name: str) -> set[str]:
        causes: set[str] = set()
        for event, rank, branch, value in self._writers[name]:
            partners = [b for i, p in enumerate(event.participants) if i != rank for b in p]
            conditions = [part for b in [branch, *partners] for part in (b.guard, b.weight)]
            causes.update(ex.variables_in(value, *conditions))
        return causes
