"""Weighted paths, as users get them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from raresim._errors import InputError, did_you_mean
from raresim._model.expressions import Expr
from raresim._util.files import FilePath

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure
    from numpy.typing import NDArray


@dataclass(frozen=True, eq=False, repr=False)
class SamplePath:
    """`states[i]` holds the `variables` from `times[i]` on. The last state is the goal."""

    variables: tuple[str, ...]
    times: NDArray[np.float64]
    states: NDArray[np.int32]
    weight: float
    family: int
    """Paths of different families are independent."""

    def __getitem__(self, variable: str | Expr) -> NDArray[np.int32]:
        """One variable's values."""
        name = str(variable)
        if name not in self.variables:
            raise InputError(f"there is no variable {name!r}{did_you_mean(name, self.variables)}")
        return self.states[:, self.variables.index(name)]

    def __repr__(self) -> str:
        events, time = len(self.times) - 1, self.times[-1]
        return f"<path of {events:,} events in time {time:.4g}, weight {self.weight:.3g}>"


class Mean(NamedTuple):
    value: float
    standard_error: float


@dataclass(frozen=True, eq=False, repr=False)
class SamplePaths:
    """Paths that reach the goal. Their weights sum to an estimate of its chance."""

    query: str
    _paths: tuple[SamplePath, ...]
    seed: int

    @property
    def variables(self) -> tuple[str, ...]:
        return self._paths[0].variables

    @property
    def weights(self) -> NDArray[np.float64]:
        import numpy as np

        return np.array([path.weight for path in self._paths])

    def mean(self, measure: Callable[[SamplePath], float]) -> Mean:
        """The mean of a function of the path, given that it reaches the goal, and its error."""
        import numpy as np

        if not callable(measure):
            raise InputError(f"mean takes a function of a path, not {measure!r:.60}")
        shares = self.weights / self.weights.sum()
        values = np.array([measure(path) for path in self._paths], dtype=float)
        value = float(shares @ values)
        by_family = np.bincount([path.family for path in self._paths], shares * (values - value))
        n = len(by_family)
        return Mean(value, math.sqrt(by_family @ by_family * n / (n - 1)) if n > 1 else math.inf)

    def plot(self, path: FilePath | None = None, *, variables: Any = None) -> Figure:
        """A matplotlib figure of the named variables over time; by default those that move most."""
        from raresim._plots.series import plot_paths

        return plot_paths(self, path, variables)

    def __iter__(self) -> Iterator[SamplePath]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)

    def __getitem__(self, index: int) -> SamplePath:
        return self._paths[index]

    def __repr__(self) -> str:
        return f"<{len(self):,} paths for {self.query}, of total weight {self.weights.sum():.3g}>"
