"""Distributions under FIG's names, with its parameters."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence

from raresim._errors import InputError, RaresimWarning, SourceLocation
from raresim._model import distributions as laws
from raresim._model.distributions import Distribution
from raresim._util import validate

_NEGLIGIBLE = 1e-6


def _exponential(rate: float) -> Distribution:
    """A rate of 0 is refused here, as it mostly comes of dividing integers."""
    return laws.Exponential(validate.positive(rate, "Exponential: rate"))


LAWS: Mapping[str, tuple[Callable[..., Distribution], tuple[str, ...]]] = {
    "exponential": (_exponential, ("rate",)),
    "erlang": (laws.Erlang, ("phases", "rate")),
    "gamma": (laws.Gamma, ("shape", "scale")),
    "weibull": (laws.Weibull, ("shape", "scale")),
    "rayleigh": (laws.Rayleigh, ("scale",)),
    "lognormal": (laws.LogNormal, ("mu", "sigma")),
    "normal": (laws.Normal, ("mu", "sigma")),
    "uniform": (laws.Uniform, ("low", "high")),
    "dirac": (laws.Deterministic, ("value",)),
    "hyperexponential2": (
        lambda p, first, second: laws.HyperExponential((p, 1 - p), (first, second)),
        ("p", "rate1", "rate2"),
    ),
}


def make_law(name: str, arguments: Sequence[float]) -> Distribution:
    """The law of that name, which is one of `LAWS`."""
    build, parameters = LAWS[name]
    if len(arguments) != len(parameters):
        raise InputError(f"{name} takes ({', '.join(parameters)}), not {len(arguments)} arguments")
    try:
        return build(*arguments)
    except InputError as error:
        written = f"{name}({', '.join(f'{argument:g}' for argument in arguments)})"
        raise InputError(f"{written} is impossible. {error.message}") from None


def record_law(
    known: dict[str, Distribution],
    clock: str,
    law: Distribution,
    place: SourceLocation,
    *,
    warn: bool = True,
) -> None:
    """Note the law from which an edge sets a clock."""
    if clock not in known and warn and isinstance(law, laws.Normal):
        negative = math.erfc(law.mu / law.sigma / math.sqrt(2)) / 2
        if negative > _NEGLIGIBLE:
            warnings.warn(
                f"{place}: the clock {clock} is negative with chance {negative:.2g}; raresim draws "
                "such a delay again, where FIG takes it as almost 0",
                RaresimWarning,
                stacklevel=2,
            )
    if known.setdefault(clock, law) != law:
        message = f"the clock {clock} is set from two distributions, {known[clock]} and {law}"
        raise InputError(message, place)
