import math
import pickle
import random
import re

import pytest
import raresim as rs
import two_of_three_net
from raresim._model.model import data_of


def exact(net, query):
    return rs.estimate(net, query, method="exact").value


def assert_simulates_to(net, query, value):
    result = rs.estimate(net, query, method="crude", rtol=0.02, rng=1)
    assert result.value == pytest.approx(value, abs=4 * result.standard_error)


def highs(net):
    return {name: variable.high for name, variable in data_of(net.to_model()).variables.items()}


@pytest.mark.parametrize(
    ("failure", "common", "value"),
    [
        (1e-3, 1e-6, 8.6715931e-04),
        (1e-7, 1e-14, 9.3789619e-12),
        (1e-5, 1e-7, 3.3238792e-07),
        (1e-11, 1e-13, 2.3900740e-13),
    ],
)
def test_the_two_out_of_three_unit(failure, common, value):
    net = two_of_three_net.unit(failure, common)
    result = rs.estimate(net, 'S=? [ "down" ]', method="exact")
    assert result.value == pytest.approx(value, rel=1e-6, abs=0)
    assert result.details["states"] == 273


def test_included_units_are_independent_modules():
    both = two_of_three_net.series(2, 1e-3, 1e-6)
    assert {v.module for v in data_of(both.to_model()).variables.values()} == {"unit1", "unit2"}
    assert set(highs(both).values()) == {1}

    def unit(rate):
        net = rs.PetriNet()
        up, down = net.place("up", 2), net.place("down")
        net.timed("fail", rate=rate * up, inputs=up, outputs=down)
        net.timed("mend", rate=1, inputs={down: down}, outputs={up: down}, guard=down > 0)
        net.label("out", up == 0)
        return net

    net = rs.PetriNet()
    first, second = net.include(unit(0.1), "a"), net.include(unit(0.3), "b")
    alone = [exact(unit(rate), 'S=? [ "out" ]') for rate in (0.1, 0.3)]
    assert exact(net, rs.SteadyState(first["out"] & second["out"])) == pytest.approx(
        math.prod(alone)
    )
    assert exact(net, "S=? [ #b_up = 0 ]") == pytest.approx(alone[1])


def test_a_shared_place_must_keep_the_units_capacity():
    unit, net = rs.PetriNet(), rs.PetriNet()
    with pytest.raises(rs.InputError, match="place big must have the capacity of its 'small'"):
        net.include(unit, "u", shared={unit.place("small", capacity=2): net.place("big")})


def test_included_units_can_share_a_place():
    user = rs.PetriNet()
    key, inside = user.place("key", 1), user.place("inside")
    user.timed("enter", rate=2, inputs=key, outputs=inside)
    user.timed("leave", rate=1, inputs=inside, outputs=key)
    net = rs.PetriNet()
    only_key = net.place("key", 1)
    users = [net.include(user, name, shared={key: only_key}) for name in "ab"]
    assert exact(net, rs.SteadyState(users[0]["inside"] == 1)) == pytest.approx(2 / 5)


@pytest.mark.parametrize("servers", [1, 2, math.inf])
def test_servers_multiply_the_rate_by_the_enabling_degree(servers):
    net = rs.PetriNet()
    p = net.place("p", 7)
    net.timed("take two", rate=3, inputs={p: 2}, servers=servers)
    mean = sum(1 / (3 * min(pairs, servers)) for pairs in (3, 2, 1))
    assert exact(net, rs.MeanTimeTo(p == 1)) == pytest.approx(mean)


def test_weights_priorities_and_guards_of_immediate_transitions():
    net = rs.PetriNet()
    start, choice = net.place("start", 1), net.place("choice")
    a, b, never = net.place("a"), net.place("b"), net.place("never")
    net.timed("go", rate=1, inputs=start, outputs={choice: 2})
    net.immediate("to a", weight=choice, priority=2, inputs={choice: 2}, outputs=a)
    net.immediate("to b", weight=6, priority=2, inputs={choice: 2}, outputs=b)
    net.immediate("too low", weight=100, inputs=choice, outputs=never)
    net.immediate("guarded", priority=3, inputs=choice, outputs=never, guard=start > 0)
    assert exact(net, rs.Reach(a == 1)) == pytest.approx(0.25)
    assert exact(net, rs.Reach((never > 0) | (choice > 0))) == 0


@pytest.mark.parametrize("limit", ["capacity", "inhibitor"])
def test_capacities_and_inhibitors_limit_a_queue(limit):
    net = rs.PetriNet()
    queue = net.place("queue", capacity=5 if limit == "capacity" else None)
    net.timed("in", rate=1, outputs=queue, inhibitors={queue: 5} if limit == "inhibitor" else ())
    net.timed("out", rate=2, inputs="queue")
    assert highs(net) == {"queue": 5}
    assert exact(net, rs.SteadyState(queue == 5)) == pytest.approx(1 / 63)


def test_two_arcs_between_the_same_pair_add_up():
    net = rs.PetriNet()
    p, q = net.place("p", 5), net.place("q")
    net.timed("t", rate=1, inputs=[p, p], outputs={q: 1, "q": 2})
    assert exact(net, rs.At(q, 1000)) == pytest.approx(6)


def test_an_unbounded_place():
    net = rs.PetriNet()
    queue = net.place("queue", 1)
    net.timed("in", rate=1, outputs=queue)
    net.timed("out", rate=2, inputs=queue)
    assert highs(net) == {"queue": 2**31 - 1}
    assert exact(net, rs.Reach(queue == 30, unless=queue == 0)) == pytest.approx(1 / (2**30 - 1))


@pytest.mark.parametrize(("on_disable", "time"), [("restart", 4.5), ("resume", 3.5)])
def test_an_interrupted_delay(on_disable, time):
    net = rs.PetriNet()
    job, before, pause = net.place("job", 1), net.place("before", 1), net.place("pause")
    net.timed(
        "work", delay=rs.Deterministic(3), inputs=job, inhibitors=pause, on_disable=on_disable
    )
    net.timed("stop", delay=rs.Deterministic(1), inputs=before, outputs=pause)
    net.timed("go on", delay=rs.Deterministic(0.5), inputs=pause)
    result = rs.estimate(net, rs.TimeIn(job == 1, 10), method="crude", samples=100, rng=1)
    assert result.value == pytest.approx(time)


@pytest.mark.parametrize("servers", [1, 2])
def test_a_delay_interrupted_for_an_instant_restarts(servers):
    net = rs.PetriNet()
    jobs, before, blink = net.place("jobs", servers), net.place("before", 1), net.place("blink")
    net.timed("work", delay=rs.Deterministic(3), inputs=jobs, inhibitors=blink, servers=servers)
    net.timed("close", delay=rs.Deterministic(1), inputs=before, outputs=blink)
    net.immediate("open", priority=7, inputs=blink)
    result = rs.estimate(net, rs.TimeIn(jobs, 10), method="crude", samples=20, rng=1)
    assert result.value == pytest.approx(4 * servers)


def test_each_server_has_its_own_clock():
    net = rs.PetriNet()
    up, down = net.place("up", 3), net.place("down")
    net.timed("fail", delay=rs.Weibull(3, 1), inputs=up, outputs=down, servers=math.inf)
    net.timed("mend", delay=rs.Uniform(0, 2), inputs=down, outputs=up, servers=math.inf)
    assert_simulates_to(net, rs.SteadyState(down == 3), (1 + rs.Weibull(3, 1).mean) ** -3)


def test_servers_with_clocks_give_up_when_their_tokens_are_taken():
    def impatient(law):
        net = rs.PetriNet()
        queue = net.place("queue", capacity=4)
        net.timed("in", rate=3, outputs=queue)
        net.timed("serve", delay=law, inputs=queue, servers=3)
        net.timed("flush", rate=1, inputs={queue: 2})
        return net

    value = exact(impatient(rs.Exponential(1)), "S=? [ queue = 4 ]")
    assert_simulates_to(impatient(rs.Gamma(1, 1)), "S=? [ queue = 4 ]", value)


def test_bounds_hold_in_random_nets():
    rng, bounded = random.Random(1), 0
    for _ in range(300):
        net, names = rs.PetriNet(), "abcde"
        marking = {name: rng.randrange(4) for name in names}
        for name, tokens in marking.items():
            net.place(name, tokens)
        moves = [
            [{p: rng.choice([1, 1, 2, 3]) for p in rng.sample(names, k)} for k in sizes]
            for sizes in rng.choices([(1, 1, 0), (2, 1, 0), (1, 2, 1), (1, 1, 1), (0, 1, 1)], k=4)
        ]
        for i, (taken, given, limits) in enumerate(moves):
            net.timed(f"t{i}", rate=1, inputs=taken, outputs=given, inhibitors=limits)
        bounds = highs(net)
        bounded += sum(high < 2**31 - 1 for high in bounds.values())
        for taken, given, limits in rng.choices(moves, k=200):
            if all(taken.get(p, 0) <= marking[p] < limits.get(p, math.inf) for p in names):
                marking = {p: marking[p] - taken.get(p, 0) + given.get(p, 0) for p in names}
                assert all(marking[p] <= bounds[p] for p in names)
    assert bounded > 500


def test_a_long_ring_is_bounded():
    net, n = rs.PetriNet(), 2000
    places = [net.place(f"p{i}", 3 * (i == 7)) for i in range(n)]
    for i in range(n):
        net.timed(f"t{i}", rate=1, inputs=places[i - 1], outputs=places[i])
    assert set(highs(net).values()) == {3}


def test_an_endless_loop_of_immediate_transitions_is_named():
    net = rs.PetriNet()
    start, a, b = net.place("start", 1), net.place("a"), net.place("b")
    net.timed("go", rate=1, inputs=start, outputs=a)
    net.immediate("ping", inputs=a, outputs=b)
    net.immediate("pong", inputs=b, outputs=a)
    for method in ("exact", "crude"):
        with pytest.raises(rs.InputError, match=r"p[io]ng"):
            rs.estimate(net, rs.At(start == 0, 5), method=method, rng=1)


def test_a_negative_multiplicity_is_named_when_it_arises():
    net = rs.PetriNet()
    p, q = net.place("p", 3), net.place("q", 5)
    net.timed("drain", rate=1, inputs=p, outputs={q: p - 2})
    with pytest.raises(rs.InputError, match="between 'q' and 'drain' has a negative"):
        exact(net, rs.At(q, 1))


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda n: n.place("p", -1), "initial marking of place 'p' must be at least 0"),
        (lambda n: n.place("up"), "two places named 'up'"),
        (lambda n: n.place("p", 3, capacity=2), "capacity of place 'p' must be at least 3"),
        (lambda n: n.timed("t", rate=1, inputs="upp"), "'t': there is no place named 'upp'; did"),
        (lambda n: n.timed("t", rate=1, inputs=n["up"] + 1), "'t': expected a place"),
        (lambda n: n.timed("t", rate=rs.PetriNet().place("far")), "no place named 'far'"),
        (lambda n: n.timed("t", rate=1, inputs={"up": -1}), "'up' and transition 't' must be at"),
        (lambda n: n.timed("t", rate=1, inputs={"up": n["up"] / 2}), "must be an integer"),
        (lambda n: n.timed("t", rate=-1), "transition 't' has the rate or weight -1"),
        (lambda n: n.timed("t"), "needs either a rate or a delay"),
        (lambda n: n.timed("t", rate=1, servers=0), "servers of transition 't' must be at least"),
        (lambda n: n.immediate("t", priority=0), "priority of transition 't' must be at least"),
        (lambda n: [n.immediate("t"), n.immediate("t")], "two transitions named 't'"),
        (lambda n: n.include(rs.PetriNet(), "u", shared={"x": "up"}), "no place named 'x'"),
    ],
)
def test_mistakes_name_their_culprit(act, message):
    net = rs.PetriNet()
    net.place("up", 1)
    with pytest.raises(rs.InputError, match=re.escape(message)):
        act(net)


def test_infinitely_many_clocks_are_refused():
    net = rs.PetriNet()
    queue = net.place("queue")
    net.timed("in", rate=1, outputs=queue)
    net.timed("out", delay=rs.Deterministic(1), inputs=queue, servers=math.inf)
    with pytest.raises(rs.LimitError, match="'out' has a delay that is not exponential"):
        net.to_model()


def test_graphviz_shows_the_arcs_and_keeps_names_as_text():
    net = rs.PetriNet()
    p, q = net.place('a"] \\N &lt;', 2), net.place("q")
    net.timed("t", rate=1, inputs={p: 2}, outputs=q, inhibitors=q)
    net.include(two_of_three_net.unit(1e-3, 1e-6), "unit")
    lines = [line.strip() for line in net.to_dot().splitlines()]
    assert r'p0 [shape=circle, label="2", xlabel="a\"] \\N &amp;lt;"]' in lines
    assert 'p0 -> t0 [arrowhead=normal, label="2"]' in lines
    assert {"p1 -> t0 [arrowhead=odot]", "subgraph cluster0 {", 'label="unit"'} <= set(lines)


def test_a_net_pickles_and_lowering_leaves_it_alone():
    net = two_of_three_net.unit(1e-3, 1e-6)
    before = net.to_dot()
    net.to_model().variable("extra", 0, 1)
    assert pickle.loads(pickle.dumps(net)).to_dot() == before
