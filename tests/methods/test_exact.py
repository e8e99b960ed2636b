"""`exact` on known values, on chains made to defeat each of its solvers, and at its limits."""

import math
import pickle
import time
from fractions import Fraction

import common
import pytest
import raresim as rs
from raresim._engine.context import RunContext
from raresim._methods.exact import cheap_plan
from raresim._model.model import data_of
from raresim._planning.compiled_query import CompiledQuery

TOO_LARGE = ("jackson", "tandem6", "database", "shared-crew", "voting3", "voting4", "erlang-18")


def check(model, query, expected, solver=None, method="exact"):
    result = rs.estimate(model, query, method=method)
    assert result.value == pytest.approx(expected, rel=2e-9, abs=0)
    assert result.converged and result.standard_error == 0
    assert solver in (None, result.details["solver"])
    return result


def queue(m, name, size, up, down, init=0):
    q = m.variable(name, 0, size, init)
    m.event(f"{name}_up", rate=up, when=q < size, update={q: q + 1})
    m.event(f"{name}_down", rate=down, when=q > 0, update={q: q - 1})
    return q


def geometric(size, ratio, level):
    return float(Fraction(ratio) ** level / sum(Fraction(ratio) ** k for k in range(size + 1)))


def units(rates):
    """Independent units, each with a failure rate and a repair rate."""
    m = rs.Model()
    return m, [queue(m, f"u{i}", 1, *pair) == 1 for i, pair in enumerate(rates)]


def down_at(fail, mend, t):
    return fail / (fail + mend) * -math.expm1(-(fail + mend) * t)


@pytest.mark.parametrize(
    "row", [r for r in common.chains() if not r.name.startswith(TOO_LARGE)], ids=lambda r: r.name
)
def test_reference_rows(row):
    result = rs.estimate(rs.load(row.path, constants=row.constants), row.query, method="exact")
    assert result.value == pytest.approx(row.value, rel=1e-7, abs=0)
    assert result.converged


@pytest.mark.parametrize("size", [20, 300, 5000])
def test_two_ends_each_rarer_than_any_float(size):
    m = rs.Model("discrete")
    x = m.variable("x", -size, size, 0)
    m.event("choose", when=x == 0, branches=[(0.7, {x: -1}), (0.3, {x: 1})])
    onward = x + rs.where(x > 0, 1, -1)
    m.event("try", when=(x != 0) & (abs(x) < size), branches=[(0.5, {x: onward}), (0.5, {x: 0})])
    check(m, rs.Reach(x == -size), 0.7)


def test_a_line_that_starts_where_it_is_least_likely():
    m = rs.Model()
    q = queue(m, "q", 3000, 1, 8, init=3000)
    check(m, rs.SteadyState(q == 100), 7 / 8 * 8.0**-100)
    check(m, rs.MeanTimeBetween(q >= 101), 8 / 7 * 8.0**100)


def test_a_grid_that_mixes_slowly():
    m = rs.Model()
    a, b = queue(m, "a", 60, 1e-9, 2e-9), queue(m, "b", 50, 1e3, 4e3, init=50)
    expected = geometric(60, 0.5, 60) * geometric(50, 0.25, 50)
    check(m, rs.SteadyState((a == 60) & (b == 50)), expected, "elimination")


def test_a_grid_with_two_deep_wells():
    """The way from one to the other has a chance of 1e-1200, and alone decides their shares."""
    m = rs.Model()
    x, y = m.variable("x", -40, 40, 0), queue(m, "y", 11, 1, 2)
    m.event(
        "right",
        rate=rs.where(x == 0, 3e-30, rs.where(x > 0, 1, 1e-30)),
        when=x < 40,
        update={x: x + 1},
    )
    m.event("left", rate=rs.where(x < 0, 1, 1e-30), when=x > -40, update={x: x - 1})
    check(m, rs.SteadyState((x > 0) & (y == 0)), 0.75 * geometric(11, 0.5, 0), "elimination")


def test_a_large_nearly_decomposable_chain():
    rates = [(1e-12, 1e-9), (3e-7, 1e-7), (1e-10, 2e-10)] + [(1 + i, 1e3) for i in range(10)]
    m, down = units(rates)
    expected = math.prod(down_at(*pair, math.inf) for pair in rates)
    check(m, rs.SteadyState(rs.all_of(down)), expected, "aggregation")


def test_a_large_chain_that_mixes_quickly():
    rates = [(1e-4, 1 + i) for i in range(12)]
    m, down = units(rates)
    expected = math.prod(down_at(*pair, math.inf) for pair in rates)
    check(m, rs.SteadyState(rs.all_of(down)), expected, "iteration")
    check(m, rs.MeanTimeBetween(rs.all_of(down)), 1 / expected / 78, "iteration")


def test_a_large_periodic_chain():
    m = rs.Model("discrete")
    phase, x = m.variable("phase", 0, 4), m.variable("x", 0, 63)
    turn = {phase: (phase + 1) % 5}
    m.event("step", branches=[(0.1, turn | {x: (2 * x + 1) % 64}), (0.9, turn | {x: 2 * x % 64})])
    check(m, rs.SteadyState((x == 63) & (phase == 3)), 1e-6 / 5)
    check(m, rs.At((x == 63) & (phase == 3), 10**12 + 3), 1e-6, "squaring")
    check(m, rs.At((x == 63) & (phase == 3), 1002), 0)


def test_several_large_recurrent_classes():
    m = rs.Model()
    side = m.variable("side", 0, 2)
    m.event("choose", rate=1, when=side == 0, branches=[(1e-20, {side: 1}), (1, {side: 2})])
    a, b = queue(m, "a", 20, 1, rs.where(side == 1, 2, 20)), queue(m, "b", 20, 1, 3)
    expected = 1e-20 * geometric(20, 1 / 2, 20) + geometric(20, 1 / 20, 20)
    check(m, rs.SteadyState((a == 20) & (b == 0)), expected * geometric(20, 1 / 3, 0))


@pytest.mark.parametrize("t", [1e-4, 1, 30])
def test_an_answer_in_the_poisson_tail(t):
    m = rs.Model()
    q = queue(m, "q", 50, 1, 0)
    terms = [math.exp(k * math.log(t) - t - math.lgamma(k + 1)) for k in range(50, 300)]
    check(m, rs.Reach(q == 50, within=t), sum(terms))
    check(m, rs.At(q == 50, t), sum(terms))
    check(m, rs.TimeIn(q == 50, t), sum(k * term for k, term in enumerate(terms)))


@pytest.mark.parametrize("t", [1e3, 1e9, 1e15])
def test_a_long_horizon_with_fast_and_slow_rates(t):
    rates = [(1e6, 3e6), (1e-9, 1e-6), (1e-14, 0), (1e-3, 1), (1e-20, 1e-3)]
    m, down = units(rates)
    check(m, rs.At(rs.all_of(down), t), math.prod(down_at(*pair, t) for pair in rates), "squaring")


def test_a_long_horizon_on_a_large_chain_is_foreseen():
    rates = [(0.01, 1 + i / 8) for i in range(12)]
    m, down = units(rates)
    shares, t = [down_at(*pair, math.inf) for pair in rates], 1e12
    check(m, rs.At(rs.all_of(down), t), math.prod(shares), "uniformisation")
    check(m, rs.TimeIn(rs.all_of(down), t), math.prod(shares) * t, "uniformisation")
    # The end comes so seldom that it hardly disturbs the units.
    end = m.variable("end", 0, 2)
    m.event("lose", rate=1e-11, when=(end == 0) & down[0], update={end: 1})
    m.event("quit", rate=2e-12, when=end == 0, update={end: 2})
    lose, either = 1e-11 * shares[0], 1e-11 * shares[0] + 2e-12
    expected = lose / either * -math.expm1(-either * t)
    check(m, rs.Reach(end == 1, end == 2, within=t), expected, "uniformisation")
    check(m, rs.At((end == 0) & down[1], t), math.exp(-either * t) * shares[1], "uniformisation")


def test_every_number_of_steps():
    m = rs.Model("discrete")
    x = m.variable("x", 0, 200)
    m.event("toss", when=x < 200, branches=[(0.5, {x: x + 1}), (0.5, {})])
    for steps in 1, 31, 32, 33, 64:
        check(m, rs.At(x == steps, steps), 0.5**steps)
        check(m, rs.Reach(x == steps + 1, within=steps), 0)


def test_plain_answers():
    m = rs.Model()
    q = queue(m, "q", 3, 1, 0)
    check(m, rs.Reach(q == 0), 1)
    check(m, rs.Reach(q == 0, within=2), 1)
    check(m, rs.Reach(q == 3, unless=q == 1), 0)
    check(m, rs.Reach(q == 1, unless=q == 1), 1)
    check(m, rs.Reach(q == 1, within=0), 0)
    check(m, rs.MeanTimeTo(q == 0), 0)
    check(m, rs.MeanTimeTo(q == 3, reward=q), 3)
    check(m, rs.MeanTimeTo(q == 4, reward=0), math.inf)
    check(m, rs.MeanTimeBetween(q == 2), math.inf)
    check(m, rs.SteadyState(q), 3)
    check(m, rs.TimeIn(q == 3, 1e200), 1e200)


def test_an_answer_beyond_floats_is_flagged():
    m = rs.Model()
    q = queue(m, "q", 40, 1, 1e10)
    for query in rs.SteadyState(q == 40), rs.At(q == 40, 1e-9), rs.At(q == 40, 1e9):
        with pytest.warns(rs.RaresimWarning, match="too small"):
            assert not rs.estimate(m, query, method="exact").converged
    with pytest.warns(rs.RaresimWarning, match="too large"):
        assert not rs.estimate(m, rs.MeanTimeTo(q == 40), method="exact").converged


def test_threads_change_no_bit():
    m = rs.Model()
    a, b = queue(m, "a", 120, 1e-5, 2e-5), queue(m, "b", 100, 1, 1.1)
    for query, solver in [
        (rs.SteadyState(a + b > 200), "elimination"),
        (rs.At(b > 30, 20), "uniformisation"),
        (rs.Reach(a == 6, unless=b == 20, within=1e7), "squaring"),
    ]:
        results = [rs.estimate(m, query, method="exact", threads=n) for n in (1, 3)]
        assert results[0].value == results[1].value
        assert results[0].events == results[1].events
        assert results[0].details["solver"] == solver


def test_limits():
    m = rs.Model()
    q = queue(m, "q", 99, 1, 1)
    check(m, rs.SteadyState(q == 5), 0.01, method=rs.Exact(max_states=100))
    with pytest.raises(rs.LimitError, match="max_states=99"):
        rs.estimate(m, rs.SteadyState(q == 5), method=rs.Exact(max_states=99))
    with pytest.raises(rs.LimitError, match="max_memory=1,000 bytes"):
        rs.estimate(m, rs.SteadyState(q == 5), method=rs.Exact(max_memory=1000))
    for bad in 0, -1, 1.5, "many", math.inf, True:
        with pytest.raises(rs.InputError, match="max_states"):
            rs.Exact(max_states=bad)
    assert pickle.loads(pickle.dumps(rs.Exact(max_states=1e6))) == rs.Exact(max_states=10**6)


def test_clocks_are_refused():
    m = rs.Model()
    done = m.flag("done")
    m.event("end", delay=rs.Weibull(shape=2, scale=1), when=~done, update={done: True})
    with pytest.raises(rs.UnsupportedError, match="Markov"):
        rs.estimate(m, rs.Reach(done, within=1), method="exact")


def test_a_timeout_stops_the_solver():
    m = rs.Model()
    a, b = queue(m, "a", 150, 1e-3, 1e-3), queue(m, "b", 150, 1, 1)
    start = time.process_time()
    with pytest.warns(rs.RaresimWarning, match="more time"):
        result = rs.estimate(m, rs.At(a + b > 200, 1e6), method="exact", timeout=0.3, threads=1)
    assert not result.converged
    assert time.process_time() - start < 1


@pytest.mark.parametrize(
    ("size", "horizon", "work", "is_cheap"),
    [
        (5, None, 1e5, True),
        (5, 1e15, 1e6, True),
        (100, None, 1e5, False),
        (100, None, 1e8, True),
        (100, 1e15, 1e7, False),
        (10**6, None, 1e6, False),
    ],
)
def test_cheap_plan(size, horizon, work, is_cheap):
    m = rs.Model()
    a, _ = queue(m, "a", size, 1e-6, 2e-6), queue(m, "b", size, 1, 2)
    query = rs.SteadyState(a == size) if horizon is None else rs.At(a == size, horizon)
    run = RunContext(seed=0, threads=1)
    plan = cheap_plan(CompiledQuery(data_of(m), query), run, work)
    if is_cheap:
        assert plan.offset == pytest.approx(geometric(size, 0.5, size), rel=2e-9, abs=0)
    else:
        assert plan is None
    assert 0 < run.pilot_events <= (work if is_cheap else work / 2)
