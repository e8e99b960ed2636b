"""`zero-variance` on models with general clocks, against values that are known independently."""

import math
import random

import pytest
import raresim as rs
from scipy import integrate, stats

Fixed = rs.Deterministic


def check(model, query, true, method="zero-variance", rtol=0.05, seed=1):
    result = rs.estimate(model, query, method=method, rtol=rtol, rng=seed, timeout=120)
    assert result.converged, result.warnings
    assert abs(result.value - true) <= 4 * result.standard_error + 0.003 * true
    return result


def parts(count, lifetime, repair, failed):
    system = rs.System()
    own = [system.component(f"c{i}", lifetime=lifetime, repair=repair) for i in range(count)]
    return system, system.fails_when(system.k_out_of_n(own, failed=failed))


def weibull(mean, shape):
    return rs.Weibull(shape, mean / math.gamma(1 + 1 / shape))


def with_shock():
    """Five of eight parts, or a shock that takes all."""
    model = rs.Model()
    flags = [model.flag(f"f{i}") for i in range(8)]
    for i, flag in enumerate(flags):
        model.event(f"fail{i}", rate=1e-3, when=~flag, update={flag: True})
        model.event(f"mend{i}", delay=Fixed(4), when=flag, update={flag: False})
    model.event("shock", rate=1e-9, when=sum(flags) < 8, update=dict.fromkeys(flags, True))
    true = 4e-9 + stats.binom.sf(4, 8, 4 / 1004)
    return model, rs.SteadyState(sum(flags) >= 5), true


@pytest.mark.parametrize("method", ["auto", "simulate", "zero-variance"])
def test_a_rare_shock_beside_a_fixed_repair_is_counted(method):
    result = check(*with_shock(), method=method)
    assert result.details["paths"][0]["events"] == ["shock"]
    with_all_up = 4e-9 * (1000 / 1004) ** 8 / with_shock()[2]
    assert result.details["paths"][0]["share"] == pytest.approx(with_all_up, abs=0.02)


@pytest.mark.parametrize("method", ["restart", "fixed-effort", "adaptive-splitting"])
def test_splitting_does_not_converge_without_the_shock(method):
    model, query, _ = with_shock()
    with pytest.warns(rs.RaresimWarning, match="a pilot by zero-variance found"):
        result = rs.estimate(model, query, method=method, rtol=0.3, rng=1)
    assert not result.converged


def test_one_young_part():
    system, down = parts(1, rs.Weibull(2, 1e9), None, 1)
    check(system, rs.Reach(down, within=1000), 1e-12)


def test_time_spent_down_without_repair():
    system, down = parts(2, rs.Weibull(2, 1e5), None, 2)
    check(system, rs.TimeIn(down, 100), 100**5 / 5 / 1e20)


@pytest.mark.parametrize("time", [5, 5000])
def test_the_state_at_one_time(time):
    system, down = parts(2, rs.Exponential(1e-6), Fixed(8), 2)
    check(system, rs.At(down, time), (1e-6 * min(time, 8)) ** 2)


def test_a_clock_that_starts_aged_pauses_and_runs_fast():
    model = rs.Model()
    on, broken = model.flag("on", init=True), model.flag("broken")
    model.event("stop", delay=Fixed(10), when=on, update={on: False})
    model.event("start", delay=Fixed(14), when=~on, update={on: True})
    life = {"delay": rs.Weibull(2, 1e8), "on_disable": "resume", "age": 500, "speed": 3}
    model.event("wear", **life, when=on & ~broken, update={broken: True})
    check(model, rs.Reach(broken, within=240), (800**2 - 500**2) / 1e16)


@pytest.mark.parametrize(
    ("law", "deadline", "true"),
    [
        (rs.LogNormal(0, 1), 2000, stats.norm.sf(math.log(2000))),
        (rs.Gamma(0.5, 1), 30, stats.gamma.sf(30, 0.5)),
        (rs.Pareto(3, 1), 1e4, 1e-12),
        (rs.Normal(10, 1), 17, stats.norm.sf(7)),
    ],
)
def test_a_job_that_misses_its_deadline(law, deadline, true):
    model = rs.Model()
    state = model.variable("state", 0, 2)
    model.event("finish", delay=law, when=state == 0, update={state: 1})
    model.event("expire", delay=Fixed(deadline), when=state == 0, update={state: 2})
    check(model, rs.Reach(state == 2, unless=state == 1), true)


def test_a_rare_branch_of_a_clock():
    model = rs.Model()
    state = model.variable("state", 0, 1)
    branches = [(1 - 1e-11, {state: 0}), (1e-11, {state: 1})]
    model.event("test", delay=Fixed(100), when=state == 0, branches=branches)
    model.event("mend", delay=rs.Uniform(2, 6), when=state == 1, update={state: 0})
    check(model, rs.SteadyState(state == 1), 4e-13)
    check(model, rs.MeanTimeTo(state == 1), 1e13)


def test_two_rare_immediate_choices_in_a_row_at_the_start():
    net = rs.PetriNet()
    first, second, lost, safe, told = (net.place(n, int(n == "a")) for n in "abcde")
    for name, source, onward in [("one", first, second), ("two", second, lost)]:
        net.immediate(f"{name} works", inputs=source, outputs=safe)
        net.immediate(f"{name} fails", weight=1e-7, inputs=source, outputs=onward)
    net.timed("tell", delay=rs.Uniform(0, 4), inputs=lost, outputs=told)
    check(net, rs.Reach(told > 0, within=1), 0.25e-14)


def test_a_protection_whose_loss_the_goal_does_not_show():
    model = rs.Model()
    exposed, burnt = model.flag("exposed"), model.flag("burnt")
    model.event("crack", rate=1e-10, when=~exposed, update={exposed: True})
    model.event("patch", delay=Fixed(50), when=exposed, update={exposed: False})
    model.event("burn", rate=rs.where(exposed, 1e-5, 1e-16), when=~burnt, update={burnt: True})
    true = 1e-16 * 1000 + 1e-10 * 1e-5 * (50 * 1000 - 50**2 / 2)
    check(model, rs.Reach(burnt, within=1000), true)


def test_a_very_rare_outage_that_lasts_very_long():
    model = rs.Model()
    failed, flooded = model.variable("failed", 0, 3), model.flag("flooded")
    model.event("fail", rate=1e-4, when=failed < 3, update={failed: failed + 1})
    model.event("mend", delay=Fixed(2), when=failed > 0, update={failed: 0})
    model.event("flood", rate=1e-17, when=~flooded, update={flooded: True})
    model.event("rebuild", delay=weibull(1e6, 3), when=flooded, update={flooded: False})
    check(model, rs.SteadyState(flooded | (failed == 3)), 1e-11 + (2e-4) ** 3 / 6)


def test_mean_times_of_parts_that_wear_out():
    system, down = parts(3, weibull(1e8, 2), Fixed(10), 2)
    between = 1 / (6 * 10 / 1e16)
    check(system, rs.MeanTimeBetween(down), between)
    check(system, rs.MeanTimeTo(down), between, method="simulate")


def test_a_cold_spare_regenerates_when_both_clocks_start():
    model = rs.Model()
    failed, life = model.variable("failed", 0, 2), weibull(1e4, 3)
    model.event("fail", delay=life, when=failed < 2, update={failed: failed + 1})
    model.event("mend", delay=Fixed(5), when=failed > 0, update={failed: failed - 1})
    check(model, rs.MeanTimeTo(failed == 2), 1e4 * (1 + (life.scale / 5) ** 3))


@pytest.mark.parametrize("method", ["crude", "zero-variance"])
def test_parts_that_start_in_step_are_given_time_to_drift_apart(method):
    system, down = parts(2, rs.Normal(100, 4), Fixed(2), 2)
    check(system, rs.SteadyState(down), (2 / 102) ** 2, method=method)


def test_one_nearly_even_loop_needs_no_long_warm_up():
    model = rs.Model()
    serviced, failed = model.flag("serviced"), model.flag("failed")
    model.event("due", delay=Fixed(1000), when=~serviced, update={serviced: True})
    model.event("done", delay=rs.Uniform(7.9, 8.1), when=serviced, update={serviced: False})
    model.event("fail", delay=weibull(1e5, 2), when=~failed, update={failed: True})
    model.event("mend", delay=Fixed(3), when=failed, update={failed: False})
    check(model, rs.SteadyState(serviced & failed), 8 / 1008 * 3 / 100_003)


def test_a_long_run_that_is_out_of_reach_says_why():
    system, down = parts(2, rs.Uniform(999.99, 1000.01), Fixed(2), 2)
    with pytest.raises(rs.UnsupportedError, match=r"stays in step.*finite time"):
        rs.estimate(system, rs.SteadyState(down), rng=1)


def test_a_delay_without_a_mean_has_no_long_run():
    system, down = parts(2, weibull(100, 2), rs.Pareto(0.9, 1), 2)
    with pytest.raises(rs.UnsupportedError, match=r"no finite mean.*finite time"):
        rs.estimate(system, rs.SteadyState(down), rng=1)


def test_the_relative_error_stays_bounded():
    def relative_variance(rate):
        system, down = parts(3, rs.Exponential(rate), rs.Uniform(6, 10), 3)
        query = rs.SteadyState(down)
        result = rs.estimate(system, query, method="zero-variance", samples=20_000, rng=1)
        assert result.value == pytest.approx((8 * rate) ** 3, rel=0.1)
        return (result.standard_error / result.value) ** 2

    assert relative_variance(1e-20) < 3 * relative_variance(1e-4)


def test_one_seed_gives_one_result_on_any_threads_and_after_a_resume(tmp_path):
    system, down = parts(4, weibull(1e5, 1.5), rs.LogNormal(1, 1), 3)
    query, saved = rs.SteadyState(down), tmp_path / "run.json"
    one, two = (rs.estimate(system, query, rtol=0.05, rng=5, threads=n) for n in (1, 2))
    assert (one.value, one.events) == (two.value, two.events)
    rs.estimate(system, query, rtol=0.05, rng=5, checkpoint=saved)
    assert rs.estimate(system, query, rtol=0.05, checkpoint=saved).value == one.value
    further = rs.estimate(system, query, rtol=0.02, checkpoint=saved)
    true = stats.binom.sf(2, 4, math.exp(1.5) / (1e5 + math.exp(1.5)))
    assert further.samples > one.samples
    assert abs(further.value - true) < 4 * further.standard_error


def test_sampled_paths_carry_the_chance_and_its_times():
    system, down = parts(2, rs.Weibull(2, 1e6), None, 2)
    paths = rs.sample_paths(system, rs.Reach(down, within=100), 2000, rng=1)
    total = sum(path.weight for path in paths)
    assert total == pytest.approx(1e-16, rel=0.15)
    mean_end = integrate.quad(lambda t: t * 4 * t**3 / 100**4, 0, 100)[0]
    found = sum(path.weight * path.times[-1] for path in paths) / total
    assert found == pytest.approx(mean_end, rel=0.03)


def erlang_models(seed):
    """A random small system with Erlang clocks, and the same written out in phases."""
    pick = random.Random(seed)
    count, shared_crew = pick.choice([2, 3]), pick.random() < 0.5
    laws = [
        (pick.choice([1, 2, 3]), 10 ** pick.uniform(*powers), pick.choice(["restart", "resume"]))
        for _ in range(count)
        for powers in [(-6, -2.5), (-1, 0.5)]
    ]
    stress, miss, kind = pick.choice([1, 4]), pick.choice([0, 1e-7]), seed % 5

    def build(in_phases):
        model = rs.Model()
        failed = [model.flag(f"f{i}") for i in range(count)]
        phases = [model.variable(f"p{i}", 0, 2) for i in range(2 * count * in_phases)]
        for index, (length, rate, on_disable) in enumerate(laws):
            part, is_repair = divmod(index, 2)
            own, name = failed[part], f"e{index}"
            when = own if is_repair else ~own
            if is_repair and shared_crew:
                when &= ~rs.any_of(failed[:part])
            speed = 1 if is_repair else rs.where(sum(failed) > 0, stress, 1)
            branches = [(1.0, {own: not is_repair})]
            if miss and not is_repair:
                branches = [(1 - miss, {own: True}), (miss, dict.fromkeys(failed, True))]
            if not in_phases:
                clock = {"delay": rs.Erlang(length, rate), "on_disable": on_disable, "speed": speed}
                model.event(name, **clock, when=when, branches=branches)
                continue
            phase, pace = phases[index], rate * speed
            on = when & (phase < length - 1)
            model.event(f"{name} goes on", rate=pace, when=on, update={phase: phase + 1})
            last = [(chance, {**update, phase: 0}) for chance, update in branches]
            model.event(name, rate=pace, when=when & (phase == length - 1), branches=last)
            if on_disable == "restart":
                model.immediate(f"{name} stops", when=~when & (phase > 0), update={phase: 0})
        down = sum(failed) == count
        queries = [rs.Reach(down, within=200), rs.TimeIn(down, 200), rs.At(down, 60)]
        return model, [*queries, rs.SteadyState(down), rs.MeanTimeBetween(down)][kind]

    return build(False), build(True)


@pytest.mark.parametrize("seed", range(25))
def test_erlang_clocks_agree_with_their_phases(seed):
    with_clocks, in_phases = erlang_models(seed)
    check(*with_clocks, rs.estimate(*in_phases, method="exact").value, rtol=0.1, seed=seed)
