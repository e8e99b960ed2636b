"""Zero-variance sampling of Markov models, against exact values."""

import json
import math
import pickle
import warnings

import pytest
import raresim as rs
from random_chains import BOUNDED, UNBOUNDED, random_chain
from raresim._engine.context import RunContext
from raresim._errors import CutShort
from raresim._methods.problem import ModelProblem
from raresim._planning.sample_design import SampleDesign
from raresim._planning.sample_spec import SampleSpec
from raresim._planning.value_approximation import _subsystems
from support import ROOT

EXAMPLES = ROOT / "examples"
ZV = "zero-variance"


def load(name, **constants):
    return rs.load(EXAMPLES / name, constants=constants)


def exact(model, query):
    return rs.estimate(model, query, method="exact").value


def check(model, query, truth=None, *, method=ZV, rtol=0.02, rng=1):
    truth = exact(model, query) if truth is None else truth
    result = rs.estimate(model, query, method=method, rtol=rtol, rng=rng)
    assert result.converged
    assert abs(result.value - truth) <= 4 * result.standard_error + 1e-9 * truth
    return result


def variance(result):
    return result._basis.state.tallies[0].relative_variance


def units(rates, repair=1.0):
    """Independent units, and for each whether it is down."""
    m = rs.Model()
    down = [m.variable(f"down{i}", 0, 1, init=0) for i in range(len(rates))]
    for i, (x, rate) in enumerate(zip(down, rates, strict=True)):
        m.event(f"fail{i}", rate=rate, when=x == 0, update={x: 1})
        m.event(f"mend{i}", rate=repair, when=x == 1, update={x: 0})
    return m, down


def at_least(count, chances):
    law = [1.0]
    for p in chances:
        law = [a * (1 - p) + b * p for a, b in zip([*law, 0], [0, *law], strict=True)]
    return sum(law[count:])


@pytest.mark.parametrize("states", [None, 1, 4])
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("name", UNBOUNDED + BOUNDED)
def test_random_chains(name, discrete, states):
    """A search of one or four states leaves nearly all to the law beyond the frontier."""
    compared = 0
    for seed in range(4):
        irreducible = seed % 2 or name not in ("reach", *BOUNDED)
        chain = random_chain(seed + 10 * (states or 0), discrete=discrete, irreducible=irreducible)
        # With one state searched, each further gain has a heavy weight: only a few can be tested.
        is_heavy = (name, states) == ("time-in", 1)
        steps, samples = (2, 60_000) if is_heavy else ([3, 7, 1, 20][seed], 8000)
        horizon = steps * (1 if discrete else 0.7)
        model, query = chain.model(), chain.queries(horizon)[name]
        truth = chain.answer(name, horizon)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            method = rs.ZeroVariance(states=states)
            result = rs.estimate(model, query, method=method, samples=samples, rng=seed, threads=1)
        if truth in (0, math.inf):
            assert result.value == truth
        else:
            compared += 1
            assert abs(result.value - truth) <= 4 * result.standard_error + 1e-9 * truth
            assert result.standard_error < 0.05 * truth
    assert compared


def test_the_papers_case_study_has_less_than_its_variance():
    result = check(load("single_unit.sm"), 'R{"downtime"}=? [ C<=25 ]', 1.2249994e-05, rtol=0.001)
    assert variance(result) * result.value**2 < 3.1e-13


@pytest.mark.parametrize("horizon", [1e-6, 0.5, 100, 1e4])
@pytest.mark.parametrize("kind", [rs.TimeIn, rs.At, rs.Reach])
def test_horizons_far_shorter_and_longer_than_a_repair(kind, horizon):
    m = load("three_types.sm", n=4, eps=1e-3)
    query = rs.Reach(m["down"], within=horizon) if kind is rs.Reach else kind(m["down"], horizon)
    assert variance(check(m, query)) < 0.2


@pytest.mark.parametrize(
    "query",
    ['S=? [ "down" ]', 'T=? [ F "down" ]', 'P=? [ F<=100 "down" ]', 'P=? [ F[5,5] "down" ]'],
)
def test_relative_error_stays_bounded_as_failures_get_rarer(query):
    models = [load("three_types.sm", n=6, eps=eps) for eps in (1e-3, 1e-7)]
    common, rare = (rs.estimate(m, query, method=ZV, samples=20_000, rng=1) for m in models)
    assert variance(rare) < 1.5 * variance(common) + 1e-6
    assert rare.value == pytest.approx(exact(models[1], query), rel=0.01)


def test_a_queue_with_a_horizon():
    check(load("tandem.sm", c=20), 'P=? [ F<=50 "full" ]', 2.0079396e-08)


@pytest.mark.parametrize("kind", ["within", "at", "time-in"])
def test_a_billion_steps_that_mostly_change_nothing(kind):
    m = rs.Model("discrete")
    x = m.variable("x", 0, 3, init=0)
    up, down = rs.where(x < 3, 1e-9, 0.0), rs.where(x > 0, 1e-6, 0.0)
    moves = [
        (up, {x: rs.minimum(x + 1, 3)}),
        (down, {x: rs.maximum(x - 1, 0)}),
        (1 - up - down, {}),
    ]
    m.event("step", branches=moves)
    # With chances this small, a million steps are one unit of continuous time.
    twin = rs.Model()
    y = twin.variable("x", 0, 3, init=0)
    twin.event("up", rate=1e-3, when=y < 3, update={y: y + 1})
    twin.event("down", rate=1, when=y > 0, update={y: y - 1})
    make = {"within": lambda c, t: rs.Reach(c, within=t), "at": rs.At, "time-in": rs.TimeIn}[kind]
    truth = exact(twin, make(y == 3, 1000)) * (1e6 if kind == "time-in" else 1)
    assert check(m, make(x == 3, 10**9), truth).events < 1e6


def test_a_cycle_a_trillion_times_faster_than_failures():
    m = rs.Model()
    x, phase = m.variable("x", 0, 6, init=1), m.variable("phase", 0, 2, init=0)
    m.event("turn", rate=1e9, update={phase: (phase + 1) % 3})
    m.event("fail", rate=1e-3 * (1 + phase), when=x < 6, update={x: x + 1})
    m.event("mend", rate=1, when=x > 0, update={x: x - 1})
    assert check(m, rs.Reach(x == 6, unless=x == 0)).events < 1e7


@pytest.mark.parametrize(
    ("name", "constants", "truth"),
    [
        ("shared_crew.sm", {}, 2.0017457e-12),
        ("database.sm", {"R": 5}, 9.5637048e-08),
        (
            "two_of_three.sm",
            {"units": 3, "lambda": 1e-7, "common": 1e-14, "k1": 1, "mu1": 4},
            4.0181679e-11,
        ),
    ],
)
def test_models_too_large_to_search(name, constants, truth):
    result = check(load(name, **constants), 'S=? [ "down" ]', truth, rtol=0.025)
    assert not result.details["complete"]
    assert variance(result) < 0.3


@pytest.mark.parametrize("horizon", [0.1, 30])
def test_a_large_model_with_a_horizon(horizon):
    m = load("database.sm", R=4)
    groups = [(4, 4, 50), (6, 6, 150)]

    def alone(count, size, life):
        unit = rs.Model()
        quick, slow = unit.variable("q", 0, size), unit.variable("s", 0, size)
        for label, x, speed in ("q", quick, 1), ("s", slow, 0.5):
            up = size - quick - slow
            unit.event(f"fail {label}", rate=up / (2 * life), when=up > 0, update={x: x + 1})
            unit.event(f"mend {label}", rate=x * speed, when=x > 0, update={x: x - 1})
        return count * math.log1p(-exact(unit, rs.Reach(quick + slow >= 4, within=horizon)))

    truth = -math.expm1(sum(alone(*group) for group in groups))
    assert variance(check(m, rs.Reach(m["down"], within=horizon), truth)) < 1


def test_many_units_of_which_any_eight_may_fail():
    rates = [1e-3 * (1 + i / 10) for i in range(24)]
    m, down = units(rates)
    truth = at_least(8, [rate / (1 + rate) for rate in rates])
    check(m, rs.SteadyState(sum(down) >= 8), truth, rtol=0.025)
    truth = at_least(8, [rate / (1 + rate) * -math.expm1(-2 * (1 + rate)) for rate in rates])
    check(m, rs.At(sum(down) >= 8, 2), truth, rtol=0.05)


def test_a_steady_state_without_a_state_to_return_to(monkeypatch):
    m, _ = units([1.0] * 22)
    x = m.variable("x", 0, 2)
    m.event("fail", rate=1e-5, when=x < 2, update={x: x + 1})
    m.event("mend", rate=2, when=x > 0, update={x: x - 1})
    question = ModelProblem(m, rs.SteadyState(x == 2)).query
    # A short window, to keep the test quick.
    design = SampleDesign(SampleSpec("integral", 2.0, warm_up=3.0))
    monkeypatch.setattr("raresim._methods.base.sample_design", lambda *_: design)
    run = RunContext(1, 1)
    stream = rs.ZeroVariance(states=64)._plan(question, run).streams[0]
    sampler = rs.ZeroVariance._sampler(question, stream, run)
    tally = run.pilot(sampler, samples=1500, events=10**9)
    error = math.sqrt(tally.relative_variance / tally.samples)
    assert tally.mean == pytest.approx(2 * 2.5e-11, rel=4 * error)
    assert error < 0.05


def test_a_way_to_fail_that_looks_far_and_is_near():
    """One rare event starts a decay that the target's formula takes for forty failures."""
    m, down = units([1e-4] * 14)
    decay = m.variable("decay", 0, 40, init=0)
    m.event("begin", rate=1e-11, when=decay == 0, update={decay: 1})
    m.event("go on", rate=100, when=(decay > 0) & (decay < 40), update={decay: decay + 1})
    m.event("renew", rate=1, when=decay == 40, update={decay: 0})
    truth = at_least(4, [1e-4 / (1 + 1e-4)] * 14) + 1e-11
    result = check(m, rs.SteadyState((sum(down) >= 4) | (decay == 40)), truth)
    assert result.details["paths"][0]["events"][:2] == ["begin", "go on"]


def test_immediate_events_and_a_shared_crew():
    net = rs.PetriNet()
    crew, fails = net.place("crew", 1), []
    for i in range(4):
        up, waiting = net.place(f"up{i}", 4), net.place(f"waiting{i}")
        mending = net.place(f"mending{i}")
        net.timed(f"fail{i}", rate=1e-3 * (i + 1) * up, inputs={up: 1}, outputs={waiting: 1})
        net.immediate(f"start{i}", weight=i + 1, inputs={waiting: 1, crew: 1}, outputs={mending: 1})
        net.timed(f"mend{i}", rate=1, inputs={mending: 1}, outputs={up: 1, crew: 1})
        fails.append(up == 0)
    down = rs.any_of(fails)
    for query in rs.MeanTimeBetween(down), rs.Reach(down, within=10):
        assert check(net, query, method=rs.ZeroVariance(states=300)).details["share_beyond"] > 0


def test_parts_follow_the_target_and_what_bears_on_it():
    m = load("two_of_three.sm", **{"units": 4, "lambda": 1e-5, "common": 0, "k1": 1, "mu1": 4})
    parts = _subsystems(ModelProblem(m, 'S=? [ "down" ]').query)
    assert [list(part.variables) for part in parts] == [
        list(range(i, i + 5)) for i in (0, 5, 10, 15)
    ]
    assert parts[1].watched == (5, 6, 7)


@pytest.mark.parametrize(
    ("query", "states"),
    [
        ('R{"downtime"}=? [ C<=100 ]', None),
        ('T=? [ F "down" ]', None),
        ('S=? [ "down" ]', 12),
        ('P=? [ F<=3 "down" ]', 20),
    ],
)
def test_intervals_cover_even_if_the_search_is_too_small(query, states):
    m = load("three_types.sm", n=4, eps=1e-2)
    truth, method = exact(m, query), rs.ZeroVariance(states=states)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = [rs.estimate(m, query, method=method, rng=seed, threads=1) for seed in range(40)]
    intervals = [result.confidence_interval() for result in results]
    assert sum(low <= truth <= high for low, high in intervals) >= 35


def test_a_search_that_misses_most_of_the_answer_says_so():
    m = load("erlang_tandem.sm", L=11, phases=2, r1=3, r2=4, r3=6)
    with pytest.warns(rs.RaresimWarning) as caught:
        method = rs.ZeroVariance(states=2000)
        result = rs.estimate(m, "S=? [ q3>=L ]", method=method, samples=500, rng=1)
    assert not result.converged
    assert "search may be too small" in str(caught[0].message)


def test_paths_have_the_models_names_and_their_shares():
    m, (a, b, c) = units([1e-6, 1e-6, 3e-12])
    result = check(m, rs.Reach(((a == 1) & (b == 1)) | (c == 1), within=1000), rtol=0.002)
    shares = {tuple(path["events"]): path["share"] for path in result.details["paths"]}
    assert next(iter(shares)) == ("fail2",)
    expected = {("fail2",): 0.6, ("fail0", "fail1"): 0.2, ("fail1", "fail0"): 0.2}
    assert shares == pytest.approx(expected, abs=0.05)
    json.dumps(result.details)


def test_paths_leave_out_harmless_events():
    m = load("two_of_three.sm", **{"units": 1, "lambda": 1e-7, "common": 0, "k1": 1, "mu1": 1})
    paths = check(m, 'S=? [ "down" ]').details["paths"]
    assert len(paths[0]["events"]) == 2
    assert sum(path["share"] for path in paths) > 0.7


def test_a_seed_decides_the_result_and_settings_rebuild_the_sampler():
    m, query = load("database.sm", R=3), 'S=? [ "down" ]'
    one, two = (rs.estimate(m, query, method=ZV, rng=3, threads=n) for n in (1, 2))
    assert (one.value, one.events, one.details) == (two.value, two.events, two.details)
    problem = ModelProblem(m, query)
    stream = problem.plan(rs.ZeroVariance(), RunContext(1, 1)).streams[0]
    tallies = [
        RunContext(1, 1).pilot(p.sampler(stream, RunContext(1, 1)), samples=50, events=10**7)
        for p in (problem, pickle.loads(pickle.dumps(problem)))
    ]
    assert tallies[0] == tallies[1]


def test_planning_stays_within_its_budget_and_goes_on_from_there():
    problem, run = ModelProblem(load("database.sm", R=5), 'S=? [ "down" ]'), RunContext(1, 1)
    with pytest.raises(CutShort), run.planning_within(200_000):
        problem.plan(rs.ZeroVariance(), run)
    assert run.pilot_events < 400_000
    assert problem.plan(rs.ZeroVariance(), run).streams


def test_a_hopeless_model_is_given_up():
    with pytest.raises(rs.LimitError, match=r"too many states matter.*restart"):
        rs.estimate(load("jackson7.sm", L=70), 'S=? [ "congested" ]', method=ZV, rng=1)


def test_a_number_of_states_is_refused_with_clocks():
    m = rs.Model()
    x = m.variable("x", 0, 1)
    m.event("wear", delay=rs.Weibull(shape=2, scale=1), when=x == 0, update={x: 1})
    with pytest.raises(rs.UnsupportedError, match=r"states.*general clocks"):
        rs.estimate(m, rs.At(x == 1, 1), method=rs.ZeroVariance(states=10))


def test_a_negative_horizon_is_an_error_and_a_zero_one_is_not():
    m, (x,) = units([1e-6])
    with pytest.raises(rs.InputError):
        rs.estimate(m, rs.TimeIn(x == 1, -1), method=ZV)
    for query in rs.TimeIn(x == 1, 0), rs.At(x == 1, 0), rs.Reach(x == 1, within=0):
        result = rs.estimate(m, query, method=ZV)
        assert (result.value, result.converged) == (0, True)
    assert rs.estimate(m, rs.At(x == 0, 0), method=ZV).value == 1


def test_a_start_inside_the_failed_set():
    m = rs.Model()
    x = m.variable("x", 0, 2, init=2)
    m.event("fail", rate=1e-4, when=x < 2, update={x: x + 1})
    m.event("mend", rate=1, when=x > 0, update={x: x - 1})
    for query in (
        rs.TimeIn(x == 2, 50),
        rs.At(x == 2, 15),
        rs.At(x == 2, 50),
        rs.SteadyState(x == 2),
    ):
        check(m, query)
    assert rs.estimate(m, rs.Reach(x == 2, within=1), method=ZV).value == 1
    assert rs.estimate(m, rs.MeanTimeTo(x == 2), method=ZV).value == 0


def test_an_infinite_mean_time():
    m = rs.Model()
    x = m.variable("x", -1, 2, init=0)
    m.event("fail", rate=1e-4, when=(x >= 0) & (x < 2), update={x: x + 1})
    m.event("mend", rate=1, when=x > 0, update={x: x - 1})
    m.event("retire", rate=1e-12, when=x == 1, update={x: -1})
    assert rs.estimate(m, rs.MeanTimeTo(x == 2), method=ZV).value == math.inf


@pytest.mark.parametrize("states", [0, -1, 2.5, True, "many", 2**40])
def test_a_bad_number_of_states(states):
    with pytest.raises(rs.InputError, match="states"):
        rs.ZeroVariance(states=states)


@pytest.mark.parametrize("option", [{"plain": True}, {"reduce": False}])
def test_options_for_networks_are_refused(option):
    with pytest.raises(rs.InputError, match="for networks"):
        rs.estimate(load("single_unit.sm"), 'S=? [ "down" ]', method=rs.ZeroVariance(**option))
