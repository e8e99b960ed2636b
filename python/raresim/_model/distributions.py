"""The laws that a clock can follow."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from statistics import NormalDist
from typing import Any

from raresim._errors import InputError, UnsupportedError
from raresim._util import validate

_SUM_TOLERANCE = 1e-5
_LEAST_STANDARD_MEAN = -5.0
"""A normal law whose mean is more sigmas than this below zero is almost all cut away."""
_ERROR_FACTOR_SIGMAS = NormalDist().inv_cdf(0.95)
_VALUES_SHOWN = 6


@dataclass(frozen=True)
class Distribution:
    """The law of a delay."""

    @property
    def mean(self) -> float:
        """The expected delay, which may be infinite."""
        raise NotImplementedError

    def _check(self, **checks: Callable[[Any, str], object]) -> None:
        """Replace each named field by its checked value."""
        for name, check in checks.items():
            value = check(getattr(self, name), f"{type(self).__name__}: {name}")
            object.__setattr__(self, name, value)

    def _encode(self) -> dict[str, Any]:
        return {"law": type(self).__name__, **asdict(self)}


@dataclass(frozen=True)
class Exponential(Distribution):
    """The memoryless law, of mean 1 / `rate`. At a rate of 0 the delay never ends."""

    rate: float

    def __post_init__(self) -> None:
        self._check(rate=validate.non_negative)

    @property
    def mean(self) -> float:
        return 1 / self.rate if self.rate else math.inf


@dataclass(frozen=True)
class Erlang(Distribution):
    """The sum of `phases` exponential delays, each of that `rate`."""

    phases: int
    rate: float

    def __post_init__(self) -> None:
        self._check(phases=_phase_count, rate=validate.positive)

    @property
    def mean(self) -> float:
        return self.phases / self.rate


@dataclass(frozen=True)
class Gamma(Distribution):
    """The gamma law, of mean `shape` × `scale`."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._check(shape=validate.positive, scale=validate.positive)

    @property
    def mean(self) -> float:
        return self.shape * self.scale


@dataclass(frozen=True)
class Weibull(Distribution):
    """The law that exceeds `location` + t with chance exp(-(t / `scale`) ** `shape`).

    Parameters
    ----------
    shape : float
        Above 1 the hazard rises with age, and below 1 it falls.
    scale : float
        The characteristic life, counted from `location`.
    location : float, default 0
        The failure-free time: no delay is shorter.

    Examples
    --------
    >>> round(rs.Weibull(shape=2, scale=12, location=6).mean, 2)
    16.63
    """

    shape: float
    scale: float
    location: float = 0.0

    def __post_init__(self) -> None:
        self._check(
            shape=validate.positive, scale=validate.positive, location=validate.non_negative
        )

    def __repr__(self) -> str:
        location = f", location={self.location}" if self.location else ""
        return f"Weibull(shape={self.shape}, scale={self.scale}{location})"

    @property
    def mean(self) -> float:
        return self.location + self.scale * _exp(math.lgamma(min(1 + 1 / self.shape, 1e300)))

    def _encode(self) -> dict[str, Any]:
        # Saved runs are matched by a digest of this, and some were saved with no such key.
        return {
            key: value for key, value in super()._encode().items() if key != "location" or value
        }


@dataclass(frozen=True)
class Rayleigh(Distribution):
    """The law that exceeds t with chance exp(-t² / (2 `scale`²))."""

    scale: float

    def __post_init__(self) -> None:
        self._check(scale=validate.positive)

    @property
    def mean(self) -> float:
        return self.scale * math.sqrt(math.pi / 2)


@dataclass(frozen=True)
class LogNormal(Distribution):
    """The law whose logarithm is normal, with mean `mu` and standard deviation `sigma`."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._check(mu=validate.finite, sigma=validate.positive)

    @classmethod
    def from_median(cls, median: float, error_factor: float) -> LogNormal:
        """The lognormal law as reliability handbooks give it.

        Parameters
        ----------
        median : float
            The delay that half of all delays exceed.
        error_factor : float
            The 95th percentile over the median; above 1.

        Returns
        -------
        LogNormal

        Examples
        --------
        Nine repairs in ten take between 2 and 18 hours:

        >>> round(rs.LogNormal.from_median(6, error_factor=3).mean, 2)
        7.5
        """
        median = validate.positive(median, "LogNormal: median")
        if validate.finite(error_factor, "LogNormal: error_factor") <= 1:
            raise InputError(f"LogNormal: error_factor must be above 1, not {error_factor!r}")
        return cls(math.log(median), math.log(error_factor) / _ERROR_FACTOR_SIGMAS)

    @property
    def mean(self) -> float:
        return _exp(self.mu + self.sigma * self.sigma / 2)


@dataclass(frozen=True)
class Normal(Distribution):
    """The normal law of mean `mu` and standard deviation `sigma`, given that it is positive."""

    mu: float
    sigma: float

    def __post_init__(self) -> None:
        self._check(mu=validate.finite, sigma=validate.positive)
        if self.mu / self.sigma < _LEAST_STANDARD_MEAN:
            raise InputError(f"{self!r} is almost never positive, as a delay must be")

    @property
    def mean(self) -> float:
        z = self.mu / self.sigma
        density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
        chance_positive = math.erfc(-z / math.sqrt(2)) / 2
        return self.mu + self.sigma * density / chance_positive


@dataclass(frozen=True)
class Uniform(Distribution):
    """The uniform law from `low` to `high`."""

    low: float
    high: float

    def __post_init__(self) -> None:
        self._check(low=validate.non_negative, high=validate.positive)
        if self.low >= self.high:
            raise InputError(f"Uniform: low must be below high, not {self.low} and {self.high}")

    @property
    def mean(self) -> float:
        return self.low / 2 + self.high / 2


@dataclass(frozen=True)
class Deterministic(Distribution):
    """A delay that is always `value`."""

    value: float

    def __post_init__(self) -> None:
        self._check(value=validate.non_negative)

    @property
    def mean(self) -> float:
        return self.value


@dataclass(frozen=True)
class HyperExponential(Distribution):
    """An exponential delay whose rate is one of `rates`, drawn with those `probabilities`."""

    probabilities: Sequence[float]
    rates: Sequence[float]

    def __post_init__(self) -> None:
        self._check(probabilities=_each(validate.non_negative), rates=_each(validate.positive))
        if len(self.probabilities) != len(self.rates):
            raise InputError("HyperExponential: there must be one probability for each rate")
        total = sum(self.probabilities)
        if abs(total - 1) > _SUM_TOLERANCE:
            raise InputError(f"HyperExponential: the probabilities sum to {total}, not 1")

    @property
    def mean(self) -> float:
        weighted = sum(p / rate for p, rate in zip(self.probabilities, self.rates, strict=True))
        return weighted / sum(self.probabilities)


@dataclass(frozen=True)
class Triangular(Distribution):
    """The law whose density rises in a line from `low` to `mode`, and falls in one to `high`.

    Parameters
    ----------
    low, mode, high : float
        The shortest, the likeliest and the longest delay. The mode may be at either end.

    Examples
    --------
    >>> rs.Triangular(low=3, mode=6, high=24).mean
    11.0
    """

    low: float
    mode: float
    high: float

    def __post_init__(self) -> None:
        self._check(low=validate.non_negative, mode=validate.non_negative, high=validate.positive)
        if self.low >= self.high:
            raise InputError(f"Triangular: low must be below high, not {self.low} and {self.high}")
        if not self.low <= self.mode <= self.high:
            raise InputError(
                f"Triangular: mode must be from {self.low} to {self.high}, not {self.mode}"
            )

    @property
    def mean(self) -> float:
        return self.low / 3 + self.mode / 3 + self.high / 3


@dataclass(frozen=True)
class Pareto(Distribution):
    """The heavy-tailed law that exceeds t with chance (`scale` / t) ** `shape`.

    Parameters
    ----------
    shape : float
        The tail index. The variance is infinite up to 2, and the mean up to 1.
    scale : float
        The shortest delay.

    Examples
    --------
    >>> rs.Pareto(shape=1.5, scale=2).mean
    6.0
    """

    shape: float
    scale: float

    def __post_init__(self) -> None:
        self._check(shape=validate.positive, scale=validate.positive)

    @property
    def mean(self) -> float:
        return self.scale * (self.shape / (self.shape - 1)) if self.shape > 1 else math.inf


@dataclass(frozen=True)
class Empirical(Distribution):
    """A delay that is one of the observed `values`, each as likely as any other.

    Nothing is interpolated, and no delay is longer than the longest observed. If long delays
    are what makes an event happen, fit a law with a tail instead.

    Parameters
    ----------
    values : array_like
        The delays, in any order. One that is repeated is that much likelier.

    Examples
    --------
    >>> rs.Empirical([4, 1.5, 4, 12.5]).mean
    5.5
    """

    values: Sequence[float]

    def __post_init__(self) -> None:
        self._check(values=_observations)

    def __repr__(self) -> str:
        if len(self.values) <= _VALUES_SHOWN:
            return f"Empirical(values={self.values})"
        return (
            f"<Empirical: {len(self.values):,} values from {self.values[0]} to {self.values[-1]}>"
        )

    @property
    def mean(self) -> float:
        return math.fsum(value / len(self.values) for value in self.values)


def _exp(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf


def _phase_count(value: object, what: str) -> int:
    phases = validate.whole(value, what, least=1)
    if phases >= 2**31:
        raise InputError(f"{what} must be below 2**31, not {value!r}")
    return phases


def _each(check: Callable[[object, str], float]) -> Callable[[object, str], tuple[float, ...]]:
    def check_all(values: object, what: str) -> tuple[float, ...]:
        return tuple(check(value, f"{what}: each") for value in validate.listed(values, what))

    return check_all


def _observations(values: object, what: str) -> tuple[float, ...]:
    """In rising order, as the core searches them."""
    observed = _each(validate.non_negative)(values, what)
    if not observed:
        raise InputError(f"{what} must not be empty")
    return tuple(sorted(observed))


def as_distribution(delay: object) -> Distribution:
    """The law that a user's `delay` stands for: one of ours, or a frozen one from scipy.stats."""
    if isinstance(delay, Distribution) and type(delay) is not Distribution:
        return delay
    if hasattr(delay, "dist") and hasattr(delay, "kwds"):
        return _from_scipy(delay)
    hint = "rs.Exponential(rate=2), rs.Deterministic(0.5) or scipy.stats.gamma(2, scale=3)"
    raise InputError(f"a delay must be a distribution, such as {hint}; not {delay!r}")


_UNSHIFTED: dict[str, Callable[..., Distribution]] = {
    "expon": lambda scale: Exponential(1 / scale),
    "erlang": lambda scale, a: Erlang(a, 1 / scale),
    "gamma": lambda scale, a: Gamma(a, scale),
    "chi2": lambda scale, df: Gamma(df / 2, 2 * scale),
    "pareto": lambda scale, b: Pareto(b, scale),
    "rayleigh": lambda scale: Rayleigh(scale),
    "lognorm": lambda scale, s: LogNormal(math.log(scale), s),
    "halfnorm": lambda scale: Normal(0, scale),
}
"""Our law for each of scipy's that may have no `loc`, from its scale and shape parameters."""

_SHIFTED: dict[str, Callable[..., Distribution]] = {
    "norm": lambda loc, scale: Normal(loc, scale),
    "uniform": lambda loc, scale: Uniform(loc, loc + scale),
    "triang": lambda loc, scale, c: Triangular(loc, loc + c * scale, loc + scale),
    "weibull_min": lambda loc, scale, c: Weibull(c, scale, loc),
}
"""The same for those that may have a `loc`."""


def _from_scipy(frozen: Any) -> Distribution:
    name = frozen.dist.name
    if name not in (*_UNSHIFTED, *_SHIFTED):
        known = ", ".join(sorted([*_UNSHIFTED, *_SHIFTED]))
        raise UnsupportedError(f"a delay cannot follow scipy's {name}; it can follow {known}")
    shapes = (frozen.dist.shapes or "").replace(",", " ").split()
    given = dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    values = {key: validate.finite(value, f"{name}: {key}") for key, value in given.items()}
    loc = values.pop("loc", 0.0)
    scale = validate.positive(values.pop("scale", 1.0), f"{name}: scale")
    if name in _SHIFTED:
        return _SHIFTED[name](loc, scale, **values)
    if loc != 0:
        raise UnsupportedError(
            f"a delay cannot follow scipy's {name} shifted by loc={loc}; did you mean scale={loc}?"
        )
    return _UNSHIFTED[name](scale, **values)
