"""Changed rates, failure biasing and cross-entropy, on models with known answers."""

import json
import math
import pickle

import pytest
import raresim as rs
from raresim._engine.context import RunContext
from raresim._errors import CutShort
from raresim._methods.problem import ModelProblem
from support import assert_agrees, example, queue, with_ballast

DOWN = 'S=? [ "down" ]'
DOWNTIME = 'R{"downtime"}=? [ C<=25 ]'
UNIT_DOWNTIME = 1.2249994e-05
TUNED = ["cross-entropy", "failure-biasing"]


def estimate(model, query, method="cross-entropy", **options):
    return rs.estimate(model, query, method=method, **{"rtol": 0.02, "rng": 1} | options)


def exact(model, query):
    return rs.estimate(model, query, method="exact").value


def voting(failure, common, units=1):
    constants = {"units": units, "lambda": failure, "common": common, "k1": 1}
    return example("two_of_three.sm", **constants, mu1=1 if units == 1 else 4)


def standby(failure):
    """The thesis's birth-and-death net, with a transition for each arrow."""
    net = rs.PetriNet()
    both, one, none = net.place("both", 1), net.place("one"), net.place("none")
    net.timed("fail1", rate=failure, inputs=both, outputs=one)
    net.timed("fail2", rate=failure, inputs=one, outputs=none)
    net.timed("repair1", rate=2, inputs=one, outputs=both)
    net.timed("repair2", rate=2, inputs=none, outputs=one)
    return net, rs.SteadyState(none == 1)


def variance(result):
    return result.standard_error**2 * result.samples


@pytest.mark.parametrize(
    ("method", "published"),
    [
        (rs.ChangeOfRates({"failures": 0.04}, weight="end"), 6.2e-10),
        (rs.ChangeOfRates({"failures": 0.04}), 3.5e-10),
        (rs.ChangeOfRates(factors={"Unit.1": 66_000}), 2.95e-10),
        (rs.FailureBiasing(forcing="first"), 1.5e-10),
        (rs.FailureBiasing(forcing="every"), 1.5e-10),
    ],
)
def test_the_baselines_have_the_published_variances(method, published):
    result = estimate(example("single_unit.sm"), DOWNTIME, method, rtol=None, samples=400_000)
    assert_agrees(result, UNIT_DOWNTIME)
    assert variance(result) == pytest.approx(published, rel=0.06)


def test_the_thesis_settings_give_its_rates():
    net, query = standby(1e-5)
    method = rs.CrossEntropy(
        groups=["fail2", "repair1"], stages=4, samples_per_stage=10_000, until_hit=False
    )
    result = estimate(net, query, method)
    assert_agrees(result, exact(net, query))
    assert result.details["rates"] == pytest.approx({"fail2": 1.03, "repair1": 1.03}, rel=0.12)
    assert len(result.details["rate_history"]) == 5


def test_one_rate_for_all_failures_is_the_thesis_one():
    method = rs.CrossEntropy(groups="failures", until_hit=False)
    result = estimate(voting(1e-7, 1e-14), DOWN, method)
    assert_agrees(result, 9.3789619e-12)
    assert result.details["rates"] == pytest.approx({"failures": 0.018}, rel=0.2)


@pytest.mark.parametrize("groups", ["auto", "each-failure", "all", [["Unit1.[1-3]"], "Unit1.4"]])
def test_no_grouping_starves_the_less_likely_mode(groups):
    result = estimate(voting(1e-5, 1e-7), DOWN, rs.CrossEntropy(groups=groups))
    assert_agrees(result, 3.3238792e-07)


def test_a_mode_that_matters_nothing_keeps_a_chance():
    rates = estimate(voting(1e-11, 1e-13), DOWN, rs.CrossEntropy(groups="each-failure")).details
    assert min(rates["rates"].values()) > 1e-3


def test_billions_of_states():
    assert_agrees(estimate(voting(1e-11, 1e-22, units=4), DOWN), 4.2183358e-19)


@pytest.mark.parametrize(
    ("query", "value"),
    [
        ('R{"downtime"}=? [ C<=100 ]', 6.4589175e-10),
        ('R{"downtime"}=? [ C<=0.5 ]', 9.4116429e-17),
        ('P=? [ F<=100 "down" ]', 6.3050246e-10),
        ('P=? [ F[5,5] "down" ]', 3.5798811e-12),
        ('T=? [ F "down" ]', 1.5202033e11),
    ],
)
def test_cross_entropy_answers_each_kind_of_query(query, value):
    assert_agrees(estimate(example("three_types.sm", n=6, eps=1e-3), query), value)


def test_two_modes_that_the_query_does_not_tell_apart():
    """One mode has a ninth of the mean, and so a ninth of the chance at each of five steps."""
    model = example("three_types.sm", n=6, eps=1e-3)
    model.event("reset", rate=1e-9, update={"f1": 0, "f2": 0, "f3": 0})
    query = rs.TimeIn(rs.maximum(model["f1"], model["f2"], model["f3"]) > 4, 0.5)
    assert_agrees(estimate(model, query), 9.4116429e-17)


@pytest.mark.parametrize("method", TUNED)
def test_a_long_likely_way_beside_a_short_unlikely_one(method):
    model, q = queue(6, arrival=1e-2, service=1)
    model.event("shock", rate=1e-14, when=q < 6, update={q: 6})
    query = rs.MeanTimeTo(q == 6)
    assert_agrees(estimate(model, query, method), exact(model, query))


@pytest.mark.parametrize("method", [*TUNED, rs.ChangeOfRates({"fail": 0.5, "missed": 1})])
def test_a_rare_immediate_choice_is_tilted_too(method):
    model = rs.Model()
    failed, switching = model.variable("failed", 0, 2), model.flag("switching")
    model.event("fail", rate=1e-6, when=failed < 2, update={failed: failed + 1, switching: True})
    model.event("mend", rate=1, when=failed > 0, update={failed: failed - 1})
    model.immediate("covered", when=switching, update={switching: False})
    model.immediate("missed", when=switching, weight=1e-6, update={switching: False, failed: 2})
    query = rs.SteadyState(failed == 2)
    assert_agrees(estimate(model, query, method), exact(model, query))


@pytest.mark.parametrize(
    "method", ["cross-entropy", rs.ChangeOfRates({"arrive": 2, "serve": 1e-3})]
)
def test_likelihoods_do_not_underflow(method):
    model, q = queue(90, arrival=1e-3, init=1)
    assert_agrees(estimate(model, rs.Reach(q == 90, q == 0), method), 1999 / (2000.0**90 - 1))


def test_a_product_and_an_exponential_out_of_range_cancel():
    """The firings give a ratio of 2^-1200, less than any float, and the stays e^600."""
    model = rs.Model()
    ticks = model.variable("ticks", 0, 1200)
    model.event("tick", rate=1, when=ticks < 1200, update={ticks: ticks + 1})
    query = rs.Reach(ticks == 1200, within=600)
    terms = (k * math.log(600) - 600 - math.lgamma(k + 1) for k in range(1200, 1400))
    result = estimate(model, query, rs.ChangeOfRates({"tick": 2}), rtol=0.2)
    assert abs(result.value - sum(map(math.exp, terms))) < 4 * result.standard_error


def test_a_result_seeds_another_run_even_on_a_rarer_model():
    first = estimate(voting(1e-5, 1e-10), DOWN)
    json.dumps(first.details, allow_nan=False)
    assert first.details["rate_history"][-1] == first.details["rates"]
    seeded = pickle.loads(pickle.dumps(rs.CrossEntropy(start=first)))
    second = estimate(voting(1e-7, 1e-14), DOWN, seeded)
    assert_agrees(second, 9.3789619e-12)
    assert len(second.details["rate_history"]) < len(first.details["rate_history"])
    for method in (
        rs.ChangeOfRates(first.details["rates"]),
        rs.CrossEntropy(start={"failures": 0.01}),
    ):
        assert_agrees(estimate(voting(1e-7, 1e-14), DOWN, method), 9.3789619e-12)


def test_a_rate_that_depends_on_the_state_keeps_its_shape():
    model = example("three_types.sm", n=6, eps=1e-3)
    by_rate, by_factor = (
        rs.ChangeOfRates({"Plant.2": 0.9}),
        rs.ChangeOfRates(factors={"Plant.2": 100}),
    )
    first, second = (
        estimate(model, "S=? [ f2>2 ]", method, rtol=None, samples=20_000)
        for method in (by_rate, by_factor)
    )
    assert first.value == pytest.approx(second.value)
    assert second.details["rates"] == pytest.approx({"Plant.2": 0.9})


def test_failures_are_found_and_tags_or_names_overrule():
    def failures(model, query, **options):
        method = rs.FailureBiasing(bias=0.1, **options)
        return estimate(model, query, method, rtol=None, samples=20_000).details["failures"]

    components = [f"Unit1.{command}#{branch}" for command in (1, 2, 3) for branch in (1, 2)]
    assert failures(voting(1e-3, 1e-6), DOWN) == [*components, "Unit1.4"]
    model, q = queue(3)
    model.event("burst", rate=0.1, when=q == 0, update={q: 2}, group="failures")
    assert failures(model, rs.SteadyState(q == 3)) == ["burst"]
    assert failures(model, rs.SteadyState(q == 3), failures="arr*") == ["arrive"]


def test_failure_biasing_lowers_its_bias_for_a_horizon_with_many_repairs():
    model, q = queue(3, arrival=0.02, service=1)
    query = rs.Reach(q == 3, within=1000)
    result = estimate(model, query, "failure-biasing")
    assert_agrees(result, exact(model, query))
    assert result.details["bias"] < 0.5


@pytest.mark.parametrize("method", TUNED)
def test_the_seed_decides_on_any_number_of_threads(method):
    model, q = queue(3, arrival=0.01)
    results = [
        estimate(with_ballast(queue(3, 0.01)[0]), rs.SteadyState(q == 3), method, threads=n)
        for n in (1, 3)
    ]
    assert results[0] == results[1]
    assert_agrees(results[0], exact(model, rs.SteadyState(q == 3)))


@pytest.mark.parametrize("method", [*TUNED, rs.ChangeOfRates({"arrive": 1})])
def test_edge_cases(method):
    model, q = queue(2, arrival=0.1, init=2)
    assert estimate(model, rs.TimeIn(q == 2, 0), method).value == 0
    assert estimate(model, rs.At(q == 2, 0), method).value == 1
    assert estimate(model, rs.Reach(q == 2), method).value == 1
    for query in rs.TimeIn(q == 2, 3), rs.At(q == 2, 3):
        assert_agrees(estimate(model, query, method), exact(model, query))
    model, q = queue(2, arrival=0.1)
    stuck = model.flag("stuck")
    model.event("jam", rate=1, when=q == 1, update={stuck: True})
    assert estimate(model, rs.MeanTimeTo((q == 2) & ~stuck), method).value == math.inf


@pytest.mark.parametrize("method", [*TUNED, "change-of-rates"])
def test_general_clocks_are_refused_with_the_methods_that_fit(method):
    model, q = queue(3)
    model.event("flush", delay=rs.Weibull(shape=2, scale=1), update={q: 0})
    with pytest.raises(rs.UnsupportedError, match=r"general clocks.*These do: crude"):
        estimate(model, rs.SteadyState(q == 3), method)


@pytest.mark.parametrize("method", TUNED)
def test_a_hopeless_case_is_refused_and_a_budget_is_kept(method):
    model, q = queue(5, init=1)
    never = model.flag("never")
    with pytest.raises(rs.UnsupportedError, match="ry method"):
        estimate(with_ballast(model), rs.Reach(never & (q == 5), q == 0), method)
    run = RunContext(1, 2)
    with pytest.raises(CutShort), run.planning_within(30_000):
        method = rs.CrossEntropy() if method == "cross-entropy" else rs.FailureBiasing()
        ModelProblem(model, rs.Reach(q == 5, q == 0)).plan(method, run)
    assert run.pilot_events <= 30_000


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: "change-of-rates", "needs the sampling rates"),
        (lambda: rs.ChangeOfRates({"arive": 1}), "did you mean 'arrive'"),
        (lambda: rs.ChangeOfRates({"arrive": 0}), "above 0"),
        (lambda: rs.ChangeOfRates({"arrive": math.nan}), "finite"),
        (lambda: rs.ChangeOfRates(0.1), "must map names"),
        (lambda: rs.ChangeOfRates({"arrive": 1}, factors={"arrive": 2}), "named twice"),
        (lambda: rs.ChangeOfRates({"arrive": 1, "failures": 2}), "named twice"),
        (lambda: rs.ChangeOfRates({"arrive": 1}, weight="last"), "'step' or 'end'"),
        (lambda: rs.ChangeOfRates({"arrive": 1}, until_hit="no"), "True or False"),
        (lambda: rs.FailureBiasing(bias=1), "below 1"),
        (lambda: rs.FailureBiasing(forcing="all"), "'first', 'every' or 'none'"),
        (lambda: rs.FailureBiasing(forcing="first"), "needs a query with a time bound"),
        (lambda: rs.FailureBiasing(failures=[]), "a name or a list"),
        (lambda: rs.CrossEntropy(groups="failure"), "did you mean 'failures'"),
        (lambda: rs.CrossEntropy(groups=[]), "groups must be"),
        (lambda: rs.CrossEntropy(groups=["arrive", "arrive"]), "named twice"),
        (lambda: rs.CrossEntropy(stages=1), "at least 2"),
        (lambda: rs.CrossEntropy(samples_per_stage=0), "at least 1"),
        (lambda: rs.CrossEntropy(start={"leave": 1}), "no event or group named 'leave'"),
    ],
)
def test_bad_options(make, message):
    model, q = queue(5)
    with pytest.raises(rs.InputError, match=message):
        estimate(model, rs.SteadyState(q == 5), make())
