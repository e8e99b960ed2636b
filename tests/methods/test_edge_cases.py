import math

import pytest
import raresim as rs
from support import assert_agrees, queue, with_ballast


def run(model, query, method="crude", **options):
    options = options or {"rtol": 0.02}
    return rs.estimate(model, query, method=method, rng=1, threads=1, timeout=60, **options)


def beside_a_fast_cycle(failure, repair=0):
    model = rs.Model()
    busy, down = model.flag("busy"), model.variable("down", 0, 3)
    model.event("toggle", rate=1, update={busy: ~busy})
    model.event("fail", rate=failure, when=down < 3, update={down: down + 1})
    model.event("mend", rate=repair, when=down > 0, update={down: down - 1})
    return model, busy, down


@pytest.mark.parametrize("stuck", [1, 0.5, 2e-4])
def test_a_deadlock_among_clocks_makes_a_mean_time_infinite(stuck):
    model = rs.Model()
    x = model.variable("x", 0, 2)
    ends = [(1 - stuck, {x: 1}), (stuck, {x: 2})]
    model.event("end", delay=rs.Uniform(0, 2), when=x == 0, branches=ends)
    assert run(model, rs.MeanTimeTo(x == 1)).confidence_interval() == (math.inf, math.inf)


def test_a_reward_that_was_never_earned_is_not_known_to_be_zero():
    model, q = queue(60, init=1)
    with pytest.warns(rs.RaresimWarning):
        result = run(model, rs.MeanTimeTo(q == 0, reward=q == 40), rtol=0.05, samples=1000)
    assert result.confidence_interval() == (0, math.inf)
    assert run(model, rs.MeanTimeTo(q == 0, reward=q == 99)).confidence_interval() == (0, 0)


def test_the_start_decides_in_a_model_with_clocks_too():
    model = rs.Model()
    on = model.flag("on")
    model.event("flip", delay=rs.Uniform(0, 1), update={on: ~on})
    assert run(model, rs.Reach(~on)).confidence_interval() == (1, 1)
    assert run(model, rs.Reach(on, unless=~on)).confidence_interval() == (0, 0)
    assert run(model, rs.MeanTimeTo(~on)).confidence_interval() == (0, 0)


def test_a_start_that_is_left_at_once_decides_nothing():
    model = rs.Model()
    x = model.variable("x", 0, 2)
    model.immediate("leave", when=x == 0, update={x: 1})
    model.event("end", delay=rs.Uniform(0, 1), when=x == 1, update={x: 2})
    assert_agrees(run(model, rs.Reach(x != 1, within=0.5)), 0.5)


def test_a_large_model_with_a_rare_point_of_no_return_has_no_cycles():
    model, q = queue(4)
    dead = model.flag("dead")
    model.event("die", rate=1e-12, when=~dead, update={dead: True})
    with pytest.raises(rs.UnsupportedError, match="once event 'die' changes dead"):
        run(with_ballast(model), rs.SteadyState(~dead & (q == 4)))


@pytest.mark.parametrize("other", [1, 2])
def test_a_large_model_with_a_start_up_choice(other):
    model, q = queue(4)
    mode = model.variable("mode", 0, 2)
    model.event("usual", rate=1, when=mode == 0, update={mode: 1})
    model.event("odd", rate=1e-6, when=mode == 0, update={mode: other})
    if other == 1:
        assert_agrees(run(with_ballast(model), rs.SteadyState(q == 4)), 1 / 31)
    else:
        with pytest.raises(rs.UnsupportedError, match="once event 'odd' changes mode"):
            run(with_ballast(model), rs.SteadyState(q == 4))


def test_the_length_of_a_cycle_includes_its_rare_long_excursions():
    model, _, down = beside_a_fast_cycle(2e-5)
    result = run(model, rs.MeanTimeTo(down == 3), "zero-variance", rtol=0.1)
    assert result.converged
    assert abs(result.value - 1.5e5) < 4 * result.standard_error < 0.25 * 1.5e5


@pytest.mark.parametrize(
    ("method", "query"),
    [
        ("zero-variance", lambda _, down: rs.MeanTimeTo(down == 3)),
        ("zero-variance", lambda _, down: rs.SteadyState(down == 3)),
        ("crude", lambda busy, down: rs.SteadyState(busy & (down == 0))),
    ],
)
def test_excursions_too_rare_to_sample_are_warned_of(method, query):
    model, busy, down = beside_a_fast_cycle(1e-9, 1e-9)
    with pytest.warns(rs.RaresimWarning, match="changes down too seldom"):
        assert not run(model, query(busy, down), method, rtol=0.1).converged


def test_a_rare_jam_that_lasts_long_counts_towards_the_whole_time():
    model = rs.Model()
    q = model.variable("q", 0, 40)
    model.event("arrive", rate=rs.where(q < 20, 1, 3), when=q < 40, update={q: q + 1})
    model.event("serve", rate=rs.where(q <= 20, 3, 1), when=q > 0, update={q: q - 1})
    assert_agrees(run(model, rs.SteadyState(q > 20), "zero-variance"), 0.5)


@pytest.mark.parametrize("mend", [1e-3, 1e-9])
def test_a_warm_up_outlasts_slow_rates_beside_a_fast_clock(mend):
    model = rs.Model()
    busy, down = model.flag("busy"), model.flag("down")
    model.event("toggle", delay=rs.Uniform(0, 2), update={busy: ~busy})
    model.event("tick", delay=rs.Uniform(0, 2), update={})  # so that there are no cycles
    model.event("fail", rate=mend / 50, when=~down, update={down: True})
    model.event("mend", rate=mend, when=down, update={down: False})
    if mend > 1e-6:
        result = run(model, rs.SteadyState(busy), samples=24)
        assert result._basis.state.plan.streams[0].settings["walk"]["warm_up"] >= 4 / mend
    else:
        with pytest.raises(rs.UnsupportedError, match="'mend' changes down only once in"):
            run(model, rs.SteadyState(down))


def two_wells():
    model = rs.Model()
    q = model.variable("q", 0, 40)
    model.event("up", rate=rs.where(q < 20, 1, 3), when=q < 40, update={q: q + 1})
    model.event("down", rate=rs.where(q <= 20, 3, 1), when=q > 0, update={q: q - 1})
    return model, q


@pytest.mark.parametrize("method", ["crude", "zero-variance", "simulate"])
def test_samples_that_stay_in_one_of_two_wells_do_not_converge(method):
    model, q = two_wells()
    with pytest.warns(rs.RaresimWarning, match="one part of the model"):
        assert not rs.estimate(model, rs.SteadyState(q == 0), method=method, rng=1).converged
    assert rs.estimate(model, rs.SteadyState(q == 0)).value == pytest.approx(1 / 3)


@pytest.mark.parametrize("rate", [1e-12, 1e-15])
def test_a_short_delay_keeps_its_digits_after_a_long_wait(rate):
    model = rs.Model()
    down = model.flag("down")
    model.event("fail", rate=rate, when=~down, update={down: True})
    model.event("mend", delay=rs.Deterministic(0.3), when=down, update={down: False})
    result = rs.estimate(model, rs.SteadyState(down), method="crude", rtol=0.005, rng=1)
    assert abs(result.value - 0.3 * rate) < 4 * result.standard_error < 0.004 * rate


def test_fixed_delays_that_add_up_to_the_horizon_are_within_it():
    model = rs.Model()
    n = model.variable("n", 0, 3)
    model.event("tick", delay=rs.Deterministic(0.1), when=n < 3, update={n: n + 1})
    assert rs.estimate(model, rs.Reach(n == 3, within=0.3), method="crude").value == 1


def test_nothing_beyond_the_goal_is_evaluated():
    model = rs.Model()
    q = model.variable("q", 0, 4)
    model.event("arrive", rate=1, update={q: q + 1})
    model.event("serve", rate=2, when=q > 0, update={q: q - 1})
    result = rs.estimate(model, rs.MeanTimeTo(q == 4), method="crude", rtol=0.02, rng=1)
    assert abs(result.value - 26) < 4 * result.standard_error


def test_one_stray_byte_does_not_garble_a_utf8_file(tmp_path):
    path = tmp_path / "mixed.sm"
    path.write_bytes("// Zürich, Genève\nctmc\n".encode() + b"// caf\xe9\n")
    with pytest.raises(rs.InputError, match=r"mixed.sm:3: .*UTF-8 but for the byte 0xe9"):
        rs.load(path)


def test_a_reward_earned_only_at_the_goal_is_zero():
    model, q = two_wells()
    result = rs.estimate(model, rs.MeanTimeTo(q == 3, reward=q == 3), method="simulate", timeout=5)
    assert (result.value, result.converged) == (0, True)


@pytest.mark.parametrize("seed", range(4))
def test_guided_paths_do_not_circle_for_ever_on_the_way_to_the_frontier(seed):
    model, q = queue(3, arrival=0.01)
    query = rs.SteadyState(q == 3)
    exact = rs.estimate(model, query, method="exact").value
    result = rs.estimate(with_ballast(model), query, method="zero-variance", rtol=0.02, rng=seed)
    assert_agrees(result, exact)
