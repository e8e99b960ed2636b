"""Reaction networks, by their master equations."""

from typing import Any

import numpy as np
from scipy import sparse

from .chains import birth_death_reach, possible, reach, transient


def schloegl_birth(x: Any) -> Any:
    return 0.015 * x * (x - 1) + 200


def schloegl_death(x: Any) -> Any:
    return 1e-4 / 6 * x * (x - 1) * (x - 2) + 3.5 * x


def schloegl(start: int, level: int, time: float) -> float:
    return birth_death_reach(schloegl_birth, schloegl_death, level, time, start)


def futile_cycle(level: int, time: float) -> float:
    def moves(state: tuple[int, int, int, int]) -> list[tuple[float, Any]]:
        s2, s3, s5, s6 = state
        return possible(
            [
                ((1 - s3) * s2, (s2 - 1, 1, s5, s6)),
                (s3, (s2 + 1, 0, s5, s6)),
                (0.1 * s3, (s2, 0, s5 + 1, s6)),
                ((1 - s6) * s5, (s2, s3, s5 - 1, 1)),
                (s6, (s2, s3, s5 + 1, 0)),
                (0.1 * s6, (s2 + 1, s3, s5, 0)),
            ]
        )

    return reach((50, 0, 50, 0), moves, lambda state: state[2] <= level, time)


def yeast(level: int, time: float) -> float:
    """A finite state projection on (Rc, RL, Ga). Leaving out the short-lived Gd errs by 1e-4."""
    shape = (54, 85, level + 1)
    states = np.indices(shape).reshape(3, -1)
    free, bound, active = states
    size, is_live, entries = free.size, active < level, []
    for rate, change in [
        (np.full(size, 0.0038), (1, 0, 0)),
        (4e-4 * free, (-1, 0, 0)),
        (0.084 * free, (-1, 1, 0)),
        (0.01 * bound, (1, -1, 0)),
        (0.011 * bound * (50 - active), (0, -1, 1)),
        (0.1 * active, (0, 0, -1)),
        (np.full(size, 3.21), (0, 1, 0)),
    ]:
        after = states + np.array(change)[:, None]
        is_inside = np.all((after >= 0) & (after < np.array(shape)[:, None]), axis=0)
        kept = np.flatnonzero(is_live & (rate > 0) & is_inside)
        entries.append((rate[kept], kept, np.ravel_multi_index(tuple(after[:, kept]), shape)))
    rates, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    generator = sparse.csr_matrix((rates, (rows, columns)), shape=(size, size))
    start = int(np.ravel_multi_index((50, 0, 0), shape))
    return float(transient(generator, start, time)[~is_live].sum())
