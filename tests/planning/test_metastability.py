"""Models too large to solve, with parts that paths seldom enter and seldom or never leave."""

import contextlib
import math

import hard_models
import pytest
import raresim as rs
from hard_models import crowd
from support import queue

pytestmark = pytest.mark.filterwarnings("ignore::raresim.RaresimWarning")


def simulate(model, query, method="simulate"):
    return rs.estimate(model, query, method=method, rtol=0.1, rng=1, timeout=60)


def two_wells(way_back, height=40):
    """A walk that is drawn to the nearer end, with no slow rate. The upper end may hold it."""
    model = rs.Model()
    x = model.variable("x", 0, height)
    is_low = x < height // 3
    model.event("up", rate=rs.where(is_low, 1, 4), when=x < height, update={x: x + 1})
    can_fall = (x > 0) & ((x < height) | way_back)
    model.event("down", rate=rs.where(is_low, 4, 1), when=can_fall, update={x: x - 1})
    return crowd(model), x


@pytest.mark.parametrize("method", ["simulate", "crude", "restart"])
def test_a_far_recurrent_class_is_refused(method):
    model, x = two_wells(way_back=False)
    with pytest.raises(rs.UnsupportedError, match=r"x=40.*no way back"):
        simulate(model, rs.SteadyState(x == 1), method)


def test_a_far_trap_makes_a_mean_time_infinite():
    model, _ = two_wells(way_back=False)
    done = model.flag("done")
    model.event("finish", rate=0.1, when=(model["x"] == 0) & ~done, update={done: True})
    assert simulate(model, rs.MeanTimeTo(done)).value == math.inf


def test_a_far_well_that_holds_most_of_the_time_is_refused():
    model, x = two_wells(way_back=True)
    with pytest.raises(rs.UnsupportedError, match="no way back was found"):
        simulate(model, rs.SteadyState(x == 1))


def test_far_states_that_are_soon_left_raise_no_alarm():
    model, q = queue(40, service=4)
    result = simulate(crowd(model), rs.SteadyState(q == 1))
    assert result.converged and abs(result.value - 3 / 16) < 4 * result.standard_error


def test_changed_rates_are_right_or_say_that_they_are_not():
    converged = 0
    for name in "two-ways-of-like-weight", "shorter-way-is-rarer":
        for method in "cross-entropy", "failure-biasing":
            options = {"method": method, "rtol": 0.1, "samples": 500_000, "rng": 1}
            with contextlib.suppress(rs.UnsupportedError):
                result = rs.estimate(*hard_models.crowded(name), **options)
                error = abs(result.value - hard_models.exact_value(name))
                assert not result.converged or error < 4 * result.standard_error
                converged += result.converged
    assert converged >= 2


def test_a_reward_whose_square_underflows_is_warned_of():
    model, q = queue(3)
    result = simulate(model, rs.MeanTimeTo(q == 3, reward=1e-200), "crude")
    assert not result.converged and "Rescale" in result.warnings[0]
