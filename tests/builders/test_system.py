import itertools
import math
import pickle
import re

import beyond_markov
import pytest
import raresim as rs
from consecutive_system import consecutive_system
from raresim._model import expressions as ex
from raresim._model.model import data_of

S = rs.System


def exact(system, query):
    return rs.estimate(system, query, method="exact").value


def assert_simulates_to(system, query, value):
    result = rs.estimate(system, query, method="crude", rtol=0.02, rng=1)
    assert result.value == pytest.approx(value, abs=4 * result.standard_error)


def identical(n, crew_size=None, **options):
    system = rs.System()
    crew = crew_size and system.crew("crew", crew_size)
    laws = {"lifetime": rs.Exponential(0.25), "repair": rs.Exponential(1)} | options
    return system, [system.component(f"c{i}", crew=crew, **laws) for i in range(n)]


STRUCTURES = [
    (S.series, any),
    (S.parallel, all),
    (lambda c: S.k_out_of_n(c, working=2), lambda x: x.count(0) < 2),
    (lambda c: S.k_out_of_n(c, failed=2), lambda x: sum(x) >= 2),
    (lambda c: S.consecutive(c, failed=3), lambda x: "111" in "".join(map(str, x))),
    (
        lambda c: S.consecutive(c, failed=3, circular=True),
        lambda x: "111" in "".join(map(str, x * 2)),
    ),
    (lambda c: S.cut_sets([c[:2], c[1:5]]), lambda x: all(x[:2]) or all(x[1:5])),
    (lambda c: S.parallel([S.series(c[:3]), S.series(c[3:])]), lambda x: any(x[:3]) and any(x[3:])),
    (
        lambda c: S.k_out_of_n([S.parallel(c[:3]), c[3] & c[4], c[5]], failed=2),
        lambda x: all(x[:3]) + all(x[3:5]) + x[5] >= 2,
    ),
    (lambda c: ~(sum(~part for part in c) >= 3), lambda x: x.count(0) < 3),
]


@pytest.mark.parametrize(("structure", "is_down"), STRUCTURES)
def test_structures_and_their_importance_in_every_state(structure, is_down):
    system, parts = identical(6)
    down = system.fails_when(structure(parts))
    importance = data_of(system).importance(down)
    states = list(itertools.product((0, 1), repeat=6))
    cuts = [state for state in states if is_down(state)]
    for state in states:
        values = {f"c{i}": bool(failed) for i, failed in enumerate(state)}
        working = min(sum(c > s for c, s in zip(cut, state, strict=True)) for cut in cuts)
        assert ex.evaluate(down, values) == is_down(state)
        assert ex.evaluate(importance, values) == min(map(sum, cuts)) - working


def test_importance_never_lists_the_cut_sets():
    system, parts = identical(300)
    groups = [S.k_out_of_n(parts[i : i + 30], failed=15) for i in range(0, 300, 30)]
    importance = data_of(system).importance(S.parallel(groups))
    assert importance._size < 10_000
    assert ex.evaluate(importance, {f"c{i}": i < 40 for i in range(300)}) == 15 + 10


def test_importance_of_unequal_capacities():
    system, (a, b, c) = identical(3)
    importance = data_of(system).importance(3 * a + 2 * b + 2 * c >= 4)
    states = [(False, False, False), (True, False, False), (False, True, True)]
    assert [
        ex.evaluate(importance, dict(zip(system._components, s, strict=True))) for s in states
    ] == [0, 1, 2]


@pytest.mark.parametrize("size", [1, 2, 4])
def test_crews_give_the_machine_repair_model(size):
    system, parts = identical(4, size)
    chances = [math.prod((4 - i) / 4 / min(i + 1, size) for i in range(n)) for n in range(5)]
    assert exact(system, rs.SteadyState(S.parallel(parts))) == pytest.approx(
        chances[4] / sum(chances)
    )


@pytest.mark.parametrize(
    ("priorities", "order"),
    [
        ({}, "abcd"),
        ({"d": 1}, "adbc"),
        ({"b": -1, "a": -5}, "acdb"),
        ({"c": 2, "d": 2}, "acdb"),
        ({"c": lambda s: rs.where(s["d"], 3, -3), "d": lambda s: 4 * s["b"]}, "adbc"),
    ],
)
def test_repairs_go_by_priority_and_then_by_order_of_failure(priorities, order):
    system = rs.System()
    crew = system.crew("crew")
    for name in "dbca":
        laws = {"lifetime": rs.Deterministic(100), "repair": rs.Deterministic(10)}
        system.component(name, crew=crew, age=99 - "abcd".index(name), **laws)
    for name, priority in priorities.items():
        system.adjust(name, priority=priority(system) if callable(priority) else priority)
    for turn, name in enumerate(order):
        downtime = rs.estimate(
            system, rs.TimeIn(system[name], 50), method="crude", samples=20, rng=1
        )
        assert downtime.value == pytest.approx(11 + 10 * turn - (1 + "abcd".index(name)))


def test_halting_stops_failures_while_the_system_is_down():
    system, parts = identical(3)
    down = system.fails_when(S.series(parts), halt=True)
    assert exact(system, rs.SteadyState(down)) == pytest.approx(0.75 / 1.75)
    assert exact(system, rs.MeanTimeBetween(down)) == pytest.approx(1 / 0.75 + 1)
    # Lifetimes pause meanwhile, so only their means matter.
    system, parts = identical(3, lifetime=rs.Uniform(3, 5), repair=rs.Uniform(0, 2))
    down = system.fails_when(S.series(parts), halt=True)
    assert_simulates_to(system, rs.SteadyState(down), 0.75 / 1.75)


def test_a_cold_spare_and_an_aged_component():
    system = rs.System()
    main = system.component("main", lifetime=rs.Uniform(0, 3), age=2)
    spare = system.component("spare", lifetime=rs.Uniform(0, 2), wear=2 * main)
    assert_simulates_to(system, rs.Reach(spare, within=0.8), 0.8**2 / 2)


def test_the_line_of_independent_components():
    assert beyond_markov.line_unavailability(60, 5) == pytest.approx(1.144380e-10, rel=1e-6, abs=0)
    value = beyond_markov.line_unavailability(20, 1)
    assert_simulates_to(beyond_markov.line(20, 1), 'S=? [ "down" ]', value)


def test_an_event_in_a_long_line_touches_one_variable():
    for event in data_of(beyond_markov.line(600, 5).to_model()).events:
        ((branch,),) = event.participants
        assert len(branch.updates) == len(ex.variables_in(branch.guard, branch.weight)) == 1


def test_the_consecutive_system_is_the_same_with_clocks_as_with_rates():
    markov = consecutive_system(5, 3, rs.Exponential(0.2), rs.Exponential(1))
    clocked = consecutive_system(5, 3, rs.Weibull(1, 5), rs.Weibull(1, 1), age=3)
    assert_simulates_to(clocked, 'S=? [ "down" ]', exact(markov, 'S=? [ "down" ]'))


LAW = rs.Exponential(1)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda s: s.component("c0", lifetime=LAW), "two components named 'c0'"),
        (lambda s: s.component("x", lifetime=1000), "lifetime of component 'x': a delay must be"),
        (lambda s: s.component("x", lifetime=LAW, repair=LAW, crew="crow"), "did you mean 'crew'"),
        (lambda s: s.component("x", lifetime=LAW, crew="crew"), "a crew, but no repair time"),
        (lambda s: s.component("x", lifetime=LAW, priority=1), "a priority, but no crew"),
        (lambda s: s.adjust("c0", priority=0.5), "priority of component 'c0' must be an integer"),
        (lambda s: s.adjust("c0", wear=-1), "wear of component 'c0'"),
        (lambda s: s.k_out_of_n([s["c0"]]), "either working= or failed="),
        (lambda s: s.consecutive([s["c0"]], failed=2), "asks for 2 parts, but has only 1"),
        (lambda s: s.series([]), "one or more parts"),
        (lambda s: s.fails_when(rs.Model().flag("far")), "no component named 'far'"),
    ],
)
def test_mistakes_name_their_culprit(act, message):
    with pytest.raises(rs.InputError, match=re.escape(message)):
        act(pickle.loads(pickle.dumps(identical(2, 1)[0])))
