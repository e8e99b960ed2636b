"""Splits the states that count into parts, each of which can bring them about on its own.

`rust/core/src/methods/importance_sampling/contexts.rs` says what a context is. Nothing here can
bias an estimate: a poor split only makes the tuned rates coarser.
"""

from __future__ import annotations

from collections.abc import Sequence

from raresim._methods.importance_sampling.failure_classification import parts_of
from raresim._methods.importance_sampling.settings import Contexts
from raresim._methods.importance_sampling.transitions import Transition
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import State

BEHIND = 0
_SPREADING_ROUNDS = 4


def contexts_of(query: CompiledQuery, transitions: Sequence[Transition], home: State) -> Contexts:
    parts = parts_of(query, transitions)
    if not parts:
        return Contexts.single(len(transitions))
    at_home = {name: (i, home[i]) for i, name in enumerate(query.model.variables)}
    watched = {name for part in parts for name in part}
    is_single = len(parts) == 1
    rest = [name for name in at_home if name not in watched] if is_single else []
    part_of = [0] * len(transitions) if is_single else _owners(parts, transitions)
    stirs = [is_single or not watched.isdisjoint(t.writes) for t in transitions]
    homes = [[at_home[name] for name in part] for part in parts]
    return Contexts(homes, [at_home[name] for name in rest], part_of, stirs)


def _owners(parts: list[list[str]], transitions: Sequence[Transition]) -> list[int]:
    """A transition belongs to the one part whose variables it writes, or else reads. What it
    writes then belongs to that part too, as a unit's own technician does."""
    owner = {name: number for number, part in enumerate(parts) for name in part}
    part_of = [len(parts)] * len(transitions)
    for _ in range(_SPREADING_ROUNDS):
        claims: dict[str, set[int]] = {}
        for number, transition in enumerate(transitions):
            written = {owner[name] for name in transition.writes if name in owner}
            touched = written or {owner[name] for name in transition.reads if name in owner}
            if len(touched) == 1 and part_of[number] == len(parts):
                part_of[number] = min(touched)
                for name in (*transition.writes, *transition.reads):
                    claims.setdefault(name, set()).update(touched)
        owner = {name: min(c) for name, c in claims.items() if len(c) == 1} | owner
    return part_of
