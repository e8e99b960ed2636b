"""For each failure mode, the variables that bear on it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from raresim._analysis.dependencies import Dependencies
from raresim._analysis.goal_structure import merged
from raresim._model import expressions as ex
from raresim._model.data import ModelData
from raresim._model.expressions import Expr

_JOINT_STATES = 4096
"""Modes that share variables are taken as one if those have at most this many combinations."""


@dataclass(frozen=True)
class Subsystem:
    """Variables by their index."""

    variables: tuple[int, ...]
    watched: tuple[int, ...]
    """Those of them that the failure mode reads."""


def subsystems(
    model: ModelData, modes: Sequence[Expr], dependencies: Dependencies
) -> tuple[Subsystem, ...]:
    """None if one would be the whole model. A variable that bears on several modes goes to those
    that it affects most directly."""
    supports = list(dict.fromkeys(frozenset(ex.variables_in(mode)) for mode in modes))
    groups: list[frozenset[str]] = []
    for union in map(frozenset, merged(map(sorted, supports))):
        is_small = math.prod(model.variables[name].size for name in union) <= _JOINT_STATES
        groups += [union] if is_small else [one for one in supports if one and one <= union]
    owners: dict[str, set[int]] = defaultdict(set)
    for number, group in enumerate(groups):
        for name in group:
            owners[name].add(number)
    ring = dict(owners)
    while ring and len(owners) < len(model.variables):
        further: dict[str, set[int]] = defaultdict(set)
        for name, numbers in ring.items():
            for cause in dependencies.causes(name):
                if cause not in owners:
                    further[cause] |= numbers
        owners |= further
        ring = further
    members: list[dict[int, bool]] = [{} for _ in groups]
    for index, name in enumerate(model.variables):
        for number in owners.get(name, ()):
            members[number][index] = name in groups[number]
    if any(len(own) == len(model.variables) for own in members):
        return ()
    return tuple(Subsystem(tuple(own), tuple(filter(own.get, own))) for own in members)
