"""Bounds on the tokens in a net's places, where they are cheap to prove.

If places can be given weights so that no transition raises the weighted sum of tokens, then no
place ever holds more than the initial sum over its own weight. Such weights are sought greedily:
while some transition raises the sum, weight is added to a place that the transition drains. A
search that fails only leaves places without a bound, so every bound returned is certain.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from fractions import Fraction

from raresim._builders.petri.transition import Transition
from raresim._model import expressions as ex

_Weight = int | Fraction
_MOST_RAISES = 8
"""A search that keeps raising one place's weight is going round a cycle that makes tokens."""
_WORK_PER_ARC = 20


def token_bounds(initial: Mapping[str, int], transitions: Collection[Transition]) -> dict[str, int]:
    """The most tokens that a place can hold, for the places where that could be shown."""
    search = _Search(initial, [move for t in transitions for move in _moves(t)])
    bounds: dict[str, int] = {}
    # A marked place is usually the heart of a conserved set, so those go first.
    for seed in sorted(initial, key=lambda place: initial[place] == 0):
        if seed not in bounds:
            weights = search.weights_from(seed)
            total = sum(weight * initial[place] for place, weight in weights.items())
            for place, weight in weights.items():
                bounds[place] = min(total // weight, bounds.get(place, total // weight))
    for place, bound in _inhibited_bounds(initial, transitions).items():
        bounds[place] = min(bound, bounds.get(place, bound))
    return bounds


def _moves(transition: Transition) -> list[dict[str, int]]:
    """Changes of marking of which each firing is a sum, with factors of zero or more.

    One is the constant arcs' change. Arcs that share a marking-dependent multiplicity make another.
    """
    moves: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for sign, arcs in ((-1, transition.inputs), (1, transition.outputs)):
        for place, multiplicity in arcs.items():
            constant = ex.constant_of(multiplicity)
            if constant is None:
                moves[_identity(multiplicity)][place] += sign
            else:
                moves[""][place] += sign * int(constant)
    return [{place: n for place, n in move.items() if n} for move in moves.values()]


def _identity(multiplicity: ex.Expr) -> str:
    """Text that two expressions share only if they are the same."""
    if ex.size(multiplicity) > 100:
        return str(id(multiplicity))
    return ex.fold([multiplicity], lambda n, args: f"{ex.op(n)}{ex.leaf(n)!r}({','.join(args)})")[0]


class _Search:
    def __init__(self, initial: Mapping[str, int], moves: list[dict[str, int]]) -> None:
        self.initial, self.moves = initial, moves
        self.moves_at: defaultdict[str, list[int]] = defaultdict(list)
        for index, move in enumerate(moves):
            for place in move:
                self.moves_at[place].append(index)
        self.work_left = 50_000 + _WORK_PER_ARC * sum(map(len, moves))
        self.hopeless = self._fed_for_free()

    def _fed_for_free(self) -> set[str]:
        """The places filled by a move that drains nothing, or only such places."""
        drained = [sum(n < 0 for n in move.values()) for move in self.moves]
        free = [index for index, count in enumerate(drained) if count == 0]
        places: set[str] = set()
        while free:
            for place, n in self.moves[free.pop()].items():
                if n > 0 and place not in places:
                    places.add(place)
                    for index in self.moves_at[place]:
                        if self.moves[index][place] < 0:
                            drained[index] -= 1
                            if drained[index] == 0:
                                free.append(index)
        return places

    def weights_from(self, seed: str) -> dict[str, _Weight]:
        """Weights, the seed's among them, whose sum no move raises; empty if none were found."""
        weights: dict[str, _Weight] = {}
        gains: dict[int, _Weight] = {}
        raises: Counter[str] = Counter()
        pending: list[int] = []
        place: str | None = None if seed in self.hopeless else seed
        amount: _Weight = 1
        while place is not None and raises[place] < _MOST_RAISES and self.work_left > 0:
            raises[place] += 1
            weights[place] = weights.get(place, 0) + amount
            for index in self.moves_at[place]:
                gains[index] = gains.get(index, 0) + amount * self.moves[index][place]
            pending += self.moves_at[place]
            while pending and gains[pending[-1]] <= 0:
                pending.pop()
            if not pending:
                return weights
            move, gain = self.moves[pending[-1]], gains[pending[-1]]
            self.work_left -= len(self.moves_at[place]) + len(move)
            drained = (p for p, n in move.items() if n < 0 and p not in self.hopeless)
            place = min(drained, key=lambda p: (raises[p], self.initial[p]), default=None)
            if place is not None:
                amount = gain if move[place] == -1 else Fraction(gain, -move[place])
        return {}


def _inhibited_bounds(
    initial: Mapping[str, int], transitions: Collection[Transition]
) -> dict[str, int]:
    """Bounds for the places that inhibit every transition that fills them."""
    bounds = dict(initial)
    for transition in transitions:
        for place, given in transition.outputs.items():
            gain = ex.constant_of(given - transition.inputs.get(place, 0))
            if place not in bounds or (gain is not None and gain <= 0):
                continue
            inhibitor = transition.inhibitors.get(place)
            limit = None if inhibitor is None else ex.constant_of(inhibitor)
            if gain is None or limit is None:
                del bounds[place]
            else:
                bounds[place] = max(bounds[place], int(limit - 1 + gain))
    return bounds
