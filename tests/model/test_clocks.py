import math

import pytest
import raresim as rs
from scipy import stats
from support import assert_agrees


def crude(model, query):
    return rs.estimate(model, query, method="crude", rtol=0.02, rng=1)


def hyperexponential_survival(t):
    return 0.3 * math.exp(-0.5 * t) + 0.7 * math.exp(-4 * t)


DATA = [7.5, 0.4, 0.1, 1, 1, 3, 9, 0.7, 7]
LAWS = [
    (rs.Erlang(3, 2), stats.gamma(3, scale=0.5).sf),
    (rs.Gamma(2.5, 0.4), stats.gamma(2.5, scale=0.4).sf),
    (rs.Gamma(0.3, 2), stats.gamma(0.3, scale=2).sf),
    (rs.Weibull(0.7, 1.5), stats.weibull_min(0.7, scale=1.5).sf),
    (rs.Weibull(2, 3), stats.weibull_min(2, scale=3).sf),
    (rs.Rayleigh(2), stats.rayleigh(scale=2).sf),
    (rs.LogNormal(-0.5, 0.8), stats.lognorm(0.8, scale=math.exp(-0.5)).sf),
    (rs.Normal(1, 2), stats.norm(1, 2).sf),
    (rs.Uniform(0.6, 9), stats.uniform(0.6, 8.4).sf),
    (rs.HyperExponential([0.3, 0.7], [0.5, 4]), hyperexponential_survival),
    (rs.Weibull(0.7, 1.5, location=0.5), stats.weibull_min(0.7, 0.5, 1.5).sf),
    (rs.Weibull(2, 2, location=0.2), stats.weibull_min(2, 0.2, 2).sf),
    (rs.Triangular(0.2, 1, 8.2), stats.triang(0.1, 0.2, 8).sf),
    (rs.Triangular(0, 0, 9), stats.triang(0, 0, 9).sf),
    (rs.Triangular(0, 8, 8), stats.triang(1, 0, 8).sf),
    (rs.Pareto(2.5, 0.5), stats.pareto(2.5, scale=0.5).sf),
    (rs.Pareto(0.8, 0.1), stats.pareto(0.8, scale=0.1).sf),
    (rs.Empirical(DATA), stats.ecdf(DATA).sf.evaluate),
]


@pytest.mark.parametrize("age", [0, 0.4, 7])
@pytest.mark.parametrize(("law", "survival"), LAWS)
def test_each_law_at_each_age(law, survival, age):
    model = rs.Model()
    done = model.flag("done")
    model.event("end", delay=law, age=age, when=~done, update={done: True})
    exact = 1 - survival(age + 0.8) / survival(age)
    assert_agrees(crude(model, rs.Reach(done, within=0.8)), exact)


def test_an_observed_delay_of_zero_is_drawn():
    model = rs.Model()
    done = model.flag("done")
    model.event("end", delay=rs.Empirical([0, 2, 2, 2]), when=~done, update={done: True})
    assert_agrees(crude(model, rs.Reach(done, within=1)), 0.25)


@pytest.mark.parametrize(
    "repair",
    [rs.Weibull(2, 1, location=1), rs.Triangular(1, 2, 4), rs.Pareto(4, 1), rs.Empirical(DATA)],
)
def test_the_long_run_depends_on_the_mean_alone(repair):
    plant = rs.System()
    parts = [plant.component(name, lifetime=rs.Exponential(0.1), repair=repair) for name in "ab"]
    result = rs.estimate(plant, rs.SteadyState(rs.all_of(parts)), rtol=0.02, rng=1)
    assert_agrees(result, (repair.mean / (10 + repair.mean)) ** 2)


def test_a_rate_of_zero_never_fires():
    never, plant = rs.Exponential(0), rs.System()
    sound = plant.component("sound", lifetime=never, repair=rs.Exponential(1))
    frail = plant.component("frail", lifetime=rs.Exponential(1), repair=never)
    assert never.mean == math.inf
    assert rs.estimate(plant, rs.Reach(sound, within=2)).value == 0
    assert rs.estimate(plant, rs.At(frail, 2)).value == pytest.approx(-math.expm1(-2))


@pytest.mark.parametrize("never", [{"rate": 0}, {"delay": rs.Exponential(0)}])
def test_the_builders_take_a_rate_of_zero(never):
    network = rs.QueueingNetwork()
    queue = network.station("queue", capacity=2, **never)
    network.arrivals(queue, rate=1)
    network.arrivals(queue, **never)
    net = rs.PetriNet()
    place = net.place("place", capacity=2)
    net.timed("fill", rate=1, outputs=place)
    net.timed("drain", inputs=place, **never)
    for model, held in [(network, queue), (net, place)]:
        result = rs.estimate(model, rs.Reach(held == 2, within=1))
        assert result.value == pytest.approx(stats.poisson.sf(1, 1))


@pytest.mark.parametrize(
    ("on_disable", "exact"), [("resume", 1.5), ("restart", 1.5 * (math.e - 1))]
)
def test_an_interrupted_clock(on_disable, exact):
    model = rs.Model()
    up, done = model.flag("up", True), model.flag("done")
    model.event("break", rate=1, when=up, update={up: False})
    model.event("mend", rate=2, when=~up, update={up: True})
    model.event(
        "job", delay=rs.Deterministic(1), when=up, update={done: True}, on_disable=on_disable
    )
    assert_agrees(crude(model, rs.MeanTimeTo(done)), exact)


def test_a_clock_keeps_its_progress_when_its_speed_changes():
    model = rs.Model()
    gear, done = model.variable("gear", 0, 2), model.flag("done")
    model.event("shift", delay=rs.Deterministic(1), when=gear < 2, update={gear: gear + 1})
    speed = rs.where(gear == 1, 0, 1 + gear)
    model.event("job", delay=rs.Uniform(4, 10), speed=speed, update={done: True})
    assert_agrees(crude(model, rs.MeanTimeTo(done)), 2 + (7 - 1) / 3)


def test_of_clocks_that_tie_the_first_declared_fires_first():
    model = rs.Model()
    winner = model.variable("winner", 0, 20)
    for i in range(1, 21):
        delay = rs.Deterministic(1 if i in (11, 12, 20) else 2)
        model.event(f"clock {i}", delay=delay, when=winner == 0, update={winner: i})
    assert crude(model, rs.At(winner, 5)).value == 11


def test_a_periodic_model_has_its_long_run_value():
    model = rs.Model()
    q = model.variable("q", 0, 500)
    model.event("arrive", delay=rs.Deterministic(1), when=q < 500, update={q: q + 1})
    model.event("serve", rate=2, when=q > 0, update={q: q - 1})
    assert_agrees(crude(model, rs.SteadyState(q >= 2)), 0.5 * 0.20318787)


def test_young_components_do_not_bias_the_long_run():
    model = rs.Model()
    down = model.flag("down")
    model.event("fail", delay=rs.Weibull(6, 1000), when=~down, update={down: True})
    model.event("mend", delay=rs.LogNormal(1, 0.5), when=down, update={down: False})
    life, repair = 1000 * math.gamma(7 / 6), math.exp(1.125)
    assert_agrees(crude(model, rs.SteadyState(down)), repair / (life + repair))
    assert_agrees(crude(model, rs.MeanTimeBetween(down)), life + repair)


def test_an_unstable_queue_has_no_steady_state():
    model = rs.Model()
    q = model.variable("q", 0, 10**9)
    model.event("arrive", rate=3, update={q: q + 1})
    model.event("serve", delay=rs.Uniform(0, 1), when=q > 0, update={q: q - 1})
    with pytest.raises(rs.UnsupportedError, match="q still drifts"):
        crude(model, rs.SteadyState(q > 5))


def test_time_that_cannot_advance():
    model = rs.Model()
    side = model.flag("side")
    model.event("flip", delay=rs.Deterministic(0), update={side: ~side})
    with pytest.raises(rs.InputError, match=r"time cannot advance.*'flip'"):
        crude(model, rs.At(side, 1))


@pytest.mark.parametrize("method", ["restart", "fixed-effort"])
def test_splitting_keeps_the_ties_of_observed_delays(method):
    model = rs.Model()
    q = model.variable("q", 0, 10)
    service = rs.Empirical([1, 1, 1, 1, 1, 1, 2, 3, 4])
    model.event("arrive", delay=rs.Deterministic(2), when=q < 10, update={q: q + 1})
    model.event("serve", delay=service, when=q > 0, update={q: q - 1})
    query = rs.Reach(q == 5, within=30)
    split, plain = rs.estimate(model, query, method=method, rtol=0.02, rng=2), crude(model, query)
    error = math.hypot(split.standard_error, plain.standard_error)
    assert abs(split.value - plain.value) < 4 * error


def test_a_clock_of_infinite_mean_still_ends():
    plant = rs.System()
    parts = [plant.component(name, lifetime=rs.Pareto(0.8, 1)) for name in "abcd"]
    assert_agrees(crude(plant, rs.MeanTimeTo(rs.any_of(parts))), rs.Pareto(3.2, 1).mean)
