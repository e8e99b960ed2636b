"""SciPy's laws by their means, and expectations under them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

Array = NDArray[np.float64]
Law = Any  # a frozen law of scipy.stats


def lognormal(mean: float, sigma: float) -> Law:
    return stats.lognorm(sigma, scale=mean * math.exp(-(sigma**2) / 2))


def weibull(mean: float, shape: float) -> Law:
    return stats.weibull_min(shape, scale=mean / math.gamma(1 + 1 / shape))


def weibull_cdf(shape: float, scale: float, time: float) -> float:
    return -math.expm1(-((time / scale) ** shape))


def expectation(law: Law | float, function: Callable[[Array], Array]) -> float:
    """E f(X), by quadrature in the normal score, far into the tail."""
    if isinstance(law, int | float):
        return float(function(np.array([float(law)]))[0])
    z = np.linspace(-8, 15, 4601)
    times = np.where(z < 0, law.ppf(stats.norm.cdf(z)), law.isf(stats.norm.sf(z)))
    return float(function(times) @ stats.norm.pdf(z) * (z[1] - z[0]))
