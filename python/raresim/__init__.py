"""Very small probabilities, with an error bar you can trust."""

from raresim._api.compare import Comparison, compare
from raresim._api.estimate import estimate
from raresim._api.sweep import Sweep, sweep
from raresim._builders.petri.builder import PetriNet
from raresim._builders.queueing.builder import QueueingNetwork
from raresim._builders.system.builder import System
from raresim._core import VERSION as _VERSION
from raresim._errors import InputError, LimitError, RaresimError, RaresimWarning, UnsupportedError
from raresim._methods.crude import Crude
from raresim._methods.exact import Exact
from raresim._methods.importance_sampling.change_of_rates import ChangeOfRates
from raresim._methods.importance_sampling.cross_entropy.method import CrossEntropy
from raresim._methods.importance_sampling.failure_biasing import FailureBiasing
from raresim._methods.splitting.importance.compositional import Compositional
from raresim._methods.splitting.population import AdaptiveSplitting, FixedEffort
from raresim._methods.splitting.restart import Restart
from raresim._methods.zero_variance import ZeroVariance
from raresim._model.distributions import (
    Deterministic,
    Empirical,
    Erlang,
    Exponential,
    Gamma,
    HyperExponential,
    LogNormal,
    Normal,
    Pareto,
    Rayleigh,
    Triangular,
    Uniform,
    Weibull,
)
from raresim._model.expressions import (
    Expr,
    all_of,
    any_of,
    ceil,
    exp,
    floor,
    log,
    maximum,
    minimum,
    where,
)
from raresim._model.model import Model
from raresim._model.queries import At, MeanTimeBetween, MeanTimeTo, Reach, SteadyState, TimeIn
from raresim._networks.network import Disconnected, Network
from raresim._paths.result import SamplePaths
from raresim._paths.sample import sample_paths
from raresim._readers.load import load
from raresim._results.estimate import Estimate, Interrupted
from raresim._results.merge import merge
from raresim._writers.save import save

__version__ = _VERSION

__all__ = [
    "AdaptiveSplitting",
    "At",
    "ChangeOfRates",
    "Comparison",
    "Compositional",
    "CrossEntropy",
    "Crude",
    "Deterministic",
    "Disconnected",
    "Empirical",
    "Erlang",
    "Estimate",
    "Exact",
    "Exponential",
    "Expr",
    "FailureBiasing",
    "FixedEffort",
    "Gamma",
    "HyperExponential",
    "InputError",
    "Interrupted",
    "LimitError",
    "LogNormal",
    "MeanTimeBetween",
    "MeanTimeTo",
    "Model",
    "Network",
    "Normal",
    "Pareto",
    "PetriNet",
    "QueueingNetwork",
    "RaresimError",
    "RaresimWarning",
    "Rayleigh",
    "Reach",
    "Restart",
    "SamplePaths",
    "SteadyState",
    "Sweep",
    "System",
    "TimeIn",
    "Triangular",
    "Uniform",
    "UnsupportedError",
    "Weibull",
    "ZeroVariance",
    "all_of",
    "any_of",
    "ceil",
    "compare",
    "estimate",
    "exp",
    "floor",
    "load",
    "log",
    "maximum",
    "merge",
    "minimum",
    "sample_paths",
    "save",
    "sweep",
    "where",
]
