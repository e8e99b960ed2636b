import math

import pytest
import raresim as rs
from scipy import stats
from support import assert_agrees, queue, with_ballast


def crude(model, query, **options):
    return rs.estimate(model, query, method="crude", rng=1, **(options or {"rtol": 0.02}))


@pytest.fixture(params=["table", "compiled"])
def prepare(request):
    return with_ballast if request.param == "compiled" else lambda model: model


@pytest.mark.parametrize(
    ("capacity", "init", "query", "exact"),
    [
        (4, 1, lambda q: rs.Reach(q == 4, unless=q == 0), 1 / 15),
        (1, 0, lambda q: rs.Reach(q == 1, within=0.5), 1 - math.exp(-0.5)),
        (1, 0, lambda q: rs.At(q == 1, 0.5), (1 - math.exp(-1.5)) / 3),
        (1, 0, lambda q: rs.TimeIn(q == 1, 0.5), (0.5 - (1 - math.exp(-1.5)) / 3) / 3),
        (4, 4, lambda q: rs.SteadyState(q == 4), 1 / 31),
        (4, 0, lambda q: rs.SteadyState(q), 26 / 31),
        (4, 0, lambda q: rs.MeanTimeTo(q == 4), 1 + 3 + 7 + 15),
        (4, 3, lambda q: rs.MeanTimeTo(q == 4), 15),
        (4, 3, lambda q: rs.MeanTimeTo(q == 4, reward=q == 3), 1),
        (4, 0, lambda q: rs.MeanTimeBetween(q >= 3), 31 / 4),
    ],
)
def test_each_query(prepare, capacity, init, query, exact):
    model, q = queue(capacity, init=init)
    assert_agrees(crude(prepare(model), query(q)), exact)


def test_discrete_time_counts_steps():
    model = rs.Model("discrete")
    n = model.variable("n", 0, 2)
    model.event("toss", when=n < 2, branches=[(0.25, {n: n + 1}), (0.75, {})])
    assert_agrees(crude(model, rs.Reach(n == 1, within=1)), 0.25)
    assert_agrees(crude(model, rs.At(n == 2, 2)), 1 / 16)
    assert_agrees(crude(model, rs.TimeIn(n == 0, 2)), 1.75)
    assert_agrees(crude(model, rs.MeanTimeTo(n == 2)), 8)
    with pytest.raises(rs.InputError, match="whole steps"):
        crude(model, rs.At(n == 2, 1.5))


def test_immediate_events_go_by_priority_then_weight(prepare):
    model = rs.Model()
    x = model.variable("x", 0, 4)
    model.immediate("loop", when=x == 0, update={x: 4}, weight=6, priority=2)
    model.immediate("back", when=x == 4, update={x: 0})
    for value, weight, priority in (1, 1, 2), (2, 3, 2), (3, 100, 1):
        model.immediate(
            f"to {value}", when=x == 0, update={x: value}, weight=weight, priority=priority
        )
    assert_agrees(crude(prepare(model), rs.At(x == 1, 0)), 0.25)


def test_the_interval_is_the_exact_binomial_one():
    model, q = queue(4, init=1)
    result = crude(model, rs.Reach(q == 4, unless=q == 0), samples=200)
    expected = stats.binomtest(round(result.value * 200), 200).proportion_ci(0.95)
    assert result.samples == 200
    assert result.confidence_interval() == pytest.approx(tuple(expected))


@pytest.mark.parametrize(
    ("query", "bound"),
    [
        (lambda q: rs.Reach(q == 60, unless=q == 0), 0.00368),
        (lambda q: rs.TimeIn(q == 60, 2), 0.00736),
        (lambda q: rs.SteadyState(q == 60), 1),
    ],
)
def test_no_hits_give_an_upper_bound(query, bound):
    model, q = queue(60, init=1)
    with pytest.warns(rs.RaresimWarning, match="none of 1,000 samples"):
        result = crude(model, query(q), samples=1000)
    assert (result.value, result.converged) == (0, False)
    assert result.confidence_interval() == pytest.approx((0, bound), rel=1e-3)


def test_goals_that_need_no_sampling():
    model, q = queue(4)
    assert crude(model, rs.Reach(q == 0)).confidence_interval() == (1, 1)
    assert crude(model, rs.Reach(q == 9)).confidence_interval() == (0, 0)
    assert crude(model, rs.TimeIn(q == 0, 0)).value == 0
    assert crude(model, rs.MeanTimeTo(q == 0)).value == 0
    assert crude(model, rs.MeanTimeTo(q == 9)).value == math.inf


def forked():
    """From 0 to the deadlock 1, or to the endless loop between 2 and 3."""
    model = rs.Model()
    x = model.variable("x", 0, 3)
    model.event("fork", rate=1, when=x == 0, branches=[(0.25, {x: 1}), (0.75, {x: 2})])
    model.event("loop", rate=1, when=x >= 2, update={x: 5 - x})
    return model, x


def test_paths_that_can_never_reach_the_goal_end():
    model, x = forked()
    count = model.variable("count", 0, 10**9)
    model.event("count", rate=1e-30, when=(x == 0) & (count < 10**9), update={count: count + 1})
    assert_agrees(crude(model, rs.Reach(x == 3), rtol=0.024), 0.75)
    assert_agrees(crude(model, rs.Reach(x != 0, unless=count > 0, within=1)), 1 - math.exp(-1))
    result = crude(model, rs.Reach(x == 1), samples=400)
    assert abs(result.value - 0.25) < 4 * result.standard_error


def test_several_recurrent_classes_are_refused():
    model, x = forked()
    with pytest.raises(rs.UnsupportedError, match=r"one of 2 separate sets.*'exact'"):
        crude(model, rs.SteadyState(x == 3))
    assert crude(model, rs.MeanTimeTo(x == 3)).value == math.inf


def test_a_tiny_rate_survives_a_large_one_coming_and_going():
    model = rs.Model()
    busy, failed = model.flag("busy", True), model.flag("failed")
    model.event("finish", rate=1e9, when=busy, update={busy: False})
    model.event("fail", rate=1e-11, when=~failed, update={failed: True})
    assert_agrees(crude(with_ballast(model), rs.Reach(failed, within=1e11)), 1 - math.exp(-1))


def test_values_near_the_end_of_the_floats_keep_their_variance():
    model, q = queue(4)
    assert_agrees(crude(model, rs.SteadyState(1e-250 * q)), 1e-250 * 26 / 31)
