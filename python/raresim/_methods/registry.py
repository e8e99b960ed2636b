"""The methods that do the work, by name. A new method needs a line here."""

from __future__ import annotations

from raresim._methods.base import ModelMethod
from raresim._methods.crude import Crude
from raresim._methods.exact import Exact
from raresim._methods.importance_sampling.change_of_rates import ChangeOfRates
from raresim._methods.importance_sampling.cross_entropy.method import CrossEntropy
from raresim._methods.importance_sampling.failure_biasing import FailureBiasing
from raresim._methods.splitting.population import AdaptiveSplitting, FixedEffort
from raresim._methods.splitting.restart import Restart
from raresim._methods.zero_variance import ZeroVariance

_CLASSES: list[type[ModelMethod]] = [
    Exact,
    Crude,
    ChangeOfRates,
    FailureBiasing,
    CrossEntropy,
    Restart,
    FixedEffort,
    AdaptiveSplitting,
    ZeroVariance,
]
METHODS = {method.name: method for method in _CLASSES}
