import doctest
import json
import math
import pickle

import numpy as np
import pytest
import raresim as rs
from raresim._model import distributions
from raresim._model.distributions import as_distribution
from raresim._model.model import data_of
from scipy import stats


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (stats.expon(scale=4), rs.Exponential(0.25)),
        (stats.erlang(3, 0, 0.5), rs.Erlang(3, 2)),
        (stats.gamma(a=2.5, scale=3), rs.Gamma(2.5, 3)),
        (stats.chi2(5), rs.Gamma(2.5, 2)),
        (stats.weibull_min(1.5, scale=7), rs.Weibull(1.5, 7)),
        (stats.rayleigh(scale=2), rs.Rayleigh(2)),
        (stats.lognorm(0.8, scale=math.e), rs.LogNormal(1, 0.8)),
        (stats.halfnorm(scale=2), rs.Normal(0, 2)),
        (stats.norm(20, 2), rs.Normal(20, 2)),
        (stats.uniform(1, 3), rs.Uniform(1, 4)),
        (stats.weibull_min(1.5, 2, 7), rs.Weibull(1.5, 7, location=2)),
        (stats.triang(0.25, 1, 8), rs.Triangular(1, 3, 9)),
        (stats.triang(1, scale=2), rs.Triangular(0, 2, 2)),
        (stats.pareto(2.5, scale=3), rs.Pareto(2.5, 3)),
        (stats.pareto(1), rs.Pareto(1, 1)),
    ],
)
def test_scipy_laws_convert_and_keep_their_mean(theirs, ours):
    assert as_distribution(theirs) == ours
    assert ours.mean == pytest.approx(theirs.mean())
    assert pickle.loads(pickle.dumps(ours)) == ours


def test_means_of_the_other_laws():
    assert rs.Normal(1, 2).mean == pytest.approx(stats.truncnorm(-0.5, math.inf, 1, 2).mean())
    assert rs.HyperExponential([0.25, 0.75], [1, 3]).mean == pytest.approx(0.5)
    assert rs.Deterministic(3).mean == 3
    assert rs.LogNormal(0, 100).mean == rs.Weibull(1e-5, 1).mean == math.inf


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rs.Exponential(-1), "Exponential: rate must not be negative"),
        (lambda: rs.Weibull(2, 1, -1), "Weibull: location must not be negative"),
        (lambda: rs.Triangular(1, 5, 4), "Triangular: mode must be from 1.0 to 4.0"),
        (lambda: rs.Triangular(1, 1, 1), "Triangular: low must be below high"),
        (lambda: rs.Pareto(0, 1), "Pareto: shape must be above 0"),
        (lambda: rs.Pareto(1, 0), "Pareto: scale must be above 0"),
        (lambda: rs.LogNormal.from_median(0, 3), "LogNormal: median must be above 0"),
        (lambda: rs.LogNormal.from_median(1, 1), "LogNormal: error_factor must be above 1"),
        (lambda: rs.Empirical([]), "Empirical: values must not be empty"),
        (lambda: rs.Empirical(3), "Empirical: values must be a list"),
        (lambda: rs.Empirical([1, -1]), "Empirical: values: each must not be negative"),
        (lambda: rs.Empirical([1, math.nan]), "Empirical: values: each must be a finite number"),
        (lambda: rs.Model().event("e", delay=rs.Empirical([1, 2]), age=3), "beyond every value"),
        (lambda: rs.Erlang(1.5, 1), "phases must be a whole number"),
        (lambda: rs.Gamma(1, math.nan), "scale must be a finite number"),
        (lambda: rs.Weibull("2", 1), "shape must be a finite number"),
        (lambda: rs.Normal(-10, 1), "almost never positive"),
        (lambda: rs.Uniform(2, 1), "low must be below high"),
        (lambda: rs.Deterministic(-1), "must not be negative"),
        (lambda: rs.HyperExponential([0.5, 0.4], [1, 2]), "sum to 0.9"),
        (lambda: rs.HyperExponential([1], [1, 2]), "one probability for each rate"),
        (lambda: as_distribution(stats.expon(2)), "shifted by loc=2"),
        (lambda: as_distribution(stats.fisk(2)), "cannot follow scipy's fisk"),
        (lambda: as_distribution(3), "must be a distribution"),
    ],
)
def test_impossible_laws_are_refused(make, message):
    with pytest.raises(rs.InputError, match=message):
        make()


def test_an_error_factor_is_the_95th_percentile_over_the_median():
    law = rs.LogNormal.from_median(6, error_factor=3)
    quantiles = stats.lognorm(law.sigma, scale=math.exp(law.mu)).ppf([0.05, 0.5, 0.95])
    assert quantiles == pytest.approx([2, 6, 18])


def test_data_may_be_an_array_in_any_order():
    assert rs.Empirical(np.array([3, 1, 2])) == rs.Empirical([1, 2, 3])
    assert repr(rs.Empirical(range(1000))) == "<Empirical: 1,000 values from 0.0 to 999.0>"


def test_a_weibull_without_a_location_is_encoded_as_in_saved_runs():
    encoded = json.dumps(rs.Weibull(2, 3)._encode())
    assert encoded == '{"law": "Weibull", "shape": 2.0, "scale": 3.0}'


def test_the_examples_in_the_docstrings():
    failed, attempted = doctest.testmod(distributions, extraglobs={"rs": rs})
    assert attempted and not failed


def test_an_exponential_delay_leaves_the_model_markov():
    model = rs.Model()
    model.event("tick", delay=rs.Exponential(2), speed=3, age=1, on_disable="resume")
    assert data_of(model).is_markov
    assert str(data_of(model).events[0].weight) == "6.0"
