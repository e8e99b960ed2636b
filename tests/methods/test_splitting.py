"""RESTART, fixed effort and adaptive splitting, against exact values."""

import json
import math
import pickle

import beyond_markov
import pytest
import raresim as rs
from raresim._engine.context import RunContext
from raresim._errors import CutShort
from raresim._methods.problem import ModelProblem
from raresim._methods.splitting import base
from raresim._methods.splitting.importance.choose import Importance
from raresim._methods.splitting.tuning import TUNING
from raresim._model.expressions import to_table
from support import ROOT

EXAMPLES = ROOT / "examples"
ENGINES = [rs.Restart, rs.FixedEffort, rs.AdaptiveSplitting]
OVERFLOW = "P=? [ q2>0 U q2=c ]"
OVERFLOW_8 = 5.6023636e-06


def tandem(c=8):
    return rs.load(EXAMPLES / "tandem.sm", constants={"c": c})


def queue(size=10, *, init=0, clock=False):
    m = rs.Model()
    q = m.variable("q", 0, size, init=init)
    m.event("arrive", rate=1, when=q < size, update={q: q + 1})
    pace = {"delay": rs.Weibull(shape=1, scale=1 / 3)} if clock else {"rate": 3}
    m.event("serve", when=q > 0, update={q: q - 1}, **pace)
    return m, q


def check(model, query, method, exact=None, rtol=0.025):
    """At this precision a bias of 5% is four standard errors."""
    exact = exact or rs.estimate(model, query, method="exact").value
    result = rs.estimate(model, query, method=method, rtol=rtol, rng=1)
    assert result.converged
    assert abs(result.value - exact) <= 4 * result.standard_error
    return result


QUERIES = {
    "reach": lambda q: rs.Reach(q == 7, unless=q == 0),
    "within": lambda q: rs.Reach(q == 7, within=3),
    "at": lambda q: rs.At(q >= 6, 2),
    "time in": lambda q: rs.TimeIn(q >= 7, 4),
    "steady": lambda q: rs.SteadyState(q >= 7),
    "reward": lambda q: rs.SteadyState(rs.where(q >= 6, q * q, 0)),
    "time to": lambda q: rs.MeanTimeTo(q == 7),
    "time between": lambda q: rs.MeanTimeBetween(q >= 7),
}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("kind", QUERIES)
def test_every_query(engine, kind):
    m, q = queue(init=1)
    check(m, QUERIES[kind](q), engine())


@pytest.mark.parametrize(
    "method",
    [
        rs.Restart(importance="q2"),
        rs.Restart(importance="q2 + 0.37*q1", prolong=1),
        rs.Restart(importance="q2", prolong=50),
        rs.Restart(splitting=5),
        rs.Restart(thresholds="adaptive"),
        rs.Restart(thresholds="sequential", splitting=4),
        rs.Restart("q2", thresholds=[2, 4, 6, 30]),
        # Some thresholds lie below the start, and each move jumps over two.
        rs.Restart("q2", thresholds=[x / 2 for x in range(1, 15)], splitting=1.9),
        rs.FixedEffort("q2", thresholds=[x / 2 for x in range(1, 15)], effort=15),
        rs.FixedEffort(thresholds="sequential"),
        # Nearly all paths are tied at each cut.
        rs.AdaptiveSplitting("q2", population=30),
    ],
    ids=repr,
)
def test_options(method):
    check(tandem(6), OVERFLOW, method)


@pytest.mark.parametrize(
    "method",
    [
        lambda i: rs.Restart(i, thresholds=[1], splitting=2),
        lambda i: rs.Restart(i, thresholds=[1, 2], splitting=[2.5, 3], prolong=1),
        lambda i: rs.FixedEffort(i, thresholds=[1], effort=3),
        lambda i: rs.AdaptiveSplitting(i, population=3),
    ],
)
def test_a_goal_entered_from_below_the_threshold(method):
    """Example 3 of Budde's thesis."""
    m = rs.Model()
    s = m.variable("s", 0, 5, init=0)
    for source, target in [(0, 1), (1, 2), (1, 3), (2, 4), (3, 4), (4, 5)]:
        m.event(f"m{source}{target}", rate=1, when=s == source, update={s: target})
    importance = rs.where(s == 4, 2, rs.where((s == 1) | (s == 2), 1, 0))
    query = rs.Reach(s == 4, unless=s == 5)
    result = rs.estimate(m, query, method=method(importance), samples=20_000, rng=1)
    assert result.samples == 20_000
    assert result.value == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_goal_met_at_several_levels(engine):
    m, q = queue(init=1)
    broken = m.variable("broken", 0, 1, init=0)
    m.event("break", rate=0.02, when=q == 4, update={broken: 1})
    check(m, rs.Reach((q == 8) | (broken == 1), unless=q == 0), engine(importance=q))


@pytest.mark.parametrize("method", [rs.Restart(prolong=2), *(engine() for engine in ENGINES)])
def test_windows_on_the_steady_state(method):
    m = beyond_markov.dm1(4)
    check(m, rs.SteadyState(m["long"]), method, beyond_markov.dm1_tail(4))


def test_copies_draw_their_clocks_again():
    """Without that the copies share one fate, and splitting gains nothing."""
    m, exact = beyond_markov.line(3, 3), beyond_markov.line_unavailability(3, 3)
    assert check(m, rs.SteadyState(m["down"]), "restart", exact, rtol=0.1).events < 1e7


def test_thresholds_that_the_steady_state_never_falls_below_are_left_out():
    m, q = queue(6, clock=True)
    never_regenerating(m)
    exact = 3**-6 / sum(3**-i for i in range(7))
    result = check(
        m, rs.SteadyState(q == 6), rs.Restart(q, thresholds=range(-1, 6), splitting=3), exact
    )
    assert result.details["thresholds"] == [1, 2, 3, 4, 5]


def test_importance_that_depends_on_the_time_left(monkeypatch):
    m, q = queue()
    timing = ((1.0, 0.0), (1.0, -0.5), (1.2, -1.7))
    monkeypatch.setattr(
        base, "choose_importance", lambda *_: Importance("", to_table(q), timing=timing)
    )
    check(m, rs.Reach(q == 5, within=2), "restart")


def test_details_give_the_chance_of_each_level():
    m, q = queue(20, init=1)
    query = rs.Reach(q == 20, unless=q == 0)
    for engine in ENGINES:
        details = rs.estimate(m, query, method=engine(q), rtol=0.1, rng=1).details
        assert json.loads(json.dumps(details)) == details
        assert len(details["splitting"]) == len(details["thresholds"])
        assert len(details["level_chances"]) == len(details["thresholds"])
        steps = details["thresholds"][-1] - details["thresholds"][-2]
        assert details["level_chances"][-1] == pytest.approx(3**-steps, rel=0.3)


@pytest.mark.parametrize(("factor", "fault"), [(60, "exploded"), (1.01, "starved")])
def test_a_bad_plan_is_repaired(factor, fault, monkeypatch):
    monkeypatch.setitem(vars(TUNING), "sample_limit", 2**20)
    monkeypatch.setitem(vars(TUNING), "starved_events", 2**20)
    method = rs.Restart("q2", thresholds=range(2, 14), splitting=factor)
    with pytest.warns(rs.RaresimWarning, match=fault):
        result = check(tandem(14), OVERFLOW, method, 1.1389311e-9, rtol=0.1)
    assert result.details["replanned"] == [fault]


def reliable(failure, common=0.0):
    m = rs.Model()
    down = m.variable("down", 0, 3, init=1)
    m.event("fail", rate=failure, when=down < 3, update={down: down + 1})
    m.event("fail all", rate=common, when=down == 1, update={down: 3})
    m.event("mend", rate=1, when=down > 0, update={down: down - 1})
    return m, rs.Reach(down == 3, unless=down == 0)


def test_levels_that_are_seldom_climbed():
    check(*reliable(1e-3), "restart", rtol=0.1)


def test_hopeless_cases_are_refused():
    with pytest.raises(rs.UnsupportedError, match="no further than"):
        rs.estimate(*reliable(1e-11), method="restart", rng=1)


def test_a_rare_jump_to_the_goal_is_not_missed_in_silence():
    m, q = queue(30, init=1)
    m.event("flood", rate=1e-11, when=q == 1, update={q: 30})
    with pytest.raises(rs.UnsupportedError, match="single moves"):
        rs.estimate(m, rs.Reach(q == 30, unless=q == 0), method="restart", rng=1)
    with pytest.warns(rs.RaresimWarning, match="missing a failure mode"):
        result = rs.estimate(m, rs.Reach(q >= 25, unless=q == 0), method="restart", rng=1)
    assert not result.converged


def test_planning_keeps_to_its_budget():
    run = RunContext(1, 2)
    with run.planning_within(20_000), pytest.raises(CutShort):
        ModelProblem(tandem(40), OVERFLOW).plan(rs.Restart("q2"), run)
    assert run.pilot_events < 30_000


@pytest.mark.parametrize("engine", ENGINES)
def test_the_seed_alone_decides(engine):
    method = pickle.loads(pickle.dumps(engine(tandem()["q2"])))
    one, *others = (
        rs.estimate(tandem(), OVERFLOW, method=method, rtol=0.2, rng=3, threads=threads)
        for threads in (1, 2, 8)
    )
    assert all((one.value, one.events) == (other.value, other.events) for other in others)
    assert abs(one.value - OVERFLOW_8) < 4 * one.standard_error


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rs.Restart(importance=len), "must be an expression"),
        (lambda: rs.Restart(importance="q3"), "did you mean"),
        (lambda: rs.Restart(importance="1/(q2-3)"), "importance must be a number|zero"),
        (lambda: rs.Restart(thresholds=[2, 2]), "must rise"),
        (lambda: rs.Restart(thresholds=[math.nan]), "finite"),
        (lambda: rs.Restart(thresholds=3), "list of numbers"),
        (lambda: rs.Restart(thresholds="sequental"), "did you mean 'sequential'"),
        (lambda: rs.Restart(thresholds=[2, 3]), "need an importance"),
        (lambda: rs.FixedEffort(thresholds=[2, 3]), "need an importance"),
        (lambda: rs.Restart("q2", thresholds=[2, 3], splitting=[2]), "as many thresholds"),
        (lambda: rs.Restart(splitting=0.5), "from 1 to"),
        (lambda: rs.Restart(prolong=-1), "at least 0"),
        (lambda: rs.FixedEffort(effort=10**8), "Take more samples"),
        (lambda: rs.AdaptiveSplitting(population=1), "at least 2"),
    ],
)
def test_bad_options(make, message):
    with pytest.raises(rs.InputError, match=message):
        rs.estimate(tandem(), OVERFLOW, method=make(), rng=1)


def never_regenerating(m):
    for name in ("tick", "tock"):
        m.event(name, delay=rs.Weibull(shape=2, scale=1), update={})


def test_a_mean_time_with_clocks_needs_cycles():
    m, q = queue(clock=True)
    markov, length = queue()
    exact = rs.estimate(markov, rs.MeanTimeTo(length == 9), method="exact").value
    check(m, rs.MeanTimeTo(q == 9), "restart", exact)
    never_regenerating(m)
    with pytest.raises(rs.UnsupportedError, match=r"regenerative cycles.*simulate"):
        rs.estimate(m, rs.MeanTimeTo(q == 9), method="restart")
