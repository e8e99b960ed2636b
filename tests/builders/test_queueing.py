import math
import pickle
import re

import beyond_markov
import pytest
import raresim as rs
from jackson_network import jackson7
from raresim._model import expressions as ex
from raresim._model.model import data_of
from six_queue_tandem import tandem6


def exact(network, query):
    return rs.estimate(network, query, method="exact").value


def assert_simulates_to(network, query, value):
    result = rs.estimate(network, query, method="crude", rtol=0.02, rng=1)
    assert result.value == pytest.approx(value, abs=4 * result.standard_error)


def weights(network, goal):
    """What one more customer at each station adds to the importance."""
    importance, empty = data_of(network).importance(goal), dict.fromkeys(network._stations, 0)
    return [ex.evaluate(importance, empty | {name: 1}) for name in empty]


@pytest.mark.parametrize("servers", [1, 3, math.inf])
def test_a_station_with_exponential_servers(servers):
    network = rs.QueueingNetwork()
    queue = network.station("queue", delay=rs.Exponential(2), servers=servers, capacity=6)
    network.arrivals(queue, rate=1)
    network.arrivals("queue", delay=rs.Exponential(0.5))
    network.route(queue, queue, 0.25)
    chances = [math.prod(1 / min(i + 1, servers) for i in range(n)) for n in range(7)]
    assert exact(network, "S=? [ queue = 6 ]") == pytest.approx(chances[6] / sum(chances))


def test_a_closed_network_has_product_form():
    network = rs.QueueingNetwork()
    cpu, disk = network.station("cpu", rate=4, customers=5), network.station("disk", rate=3)
    network.route(cpu, disk, 0.3)
    network.route(cpu, cpu, 0.7)
    network.route(disk, cpu)
    value = 0.4**5 / sum(0.4**n for n in range(6))
    assert exact(network, rs.SteadyState(disk == 5)) == pytest.approx(value)
    assert data_of(network).importance(disk == 5) is None


@pytest.mark.parametrize(("when_full", "mean"), [("lose", 1), ("block", 4 / 3)])
def test_a_full_station_loses_or_blocks(when_full, mean):
    network = rs.QueueingNetwork()
    first = network.station("first", rate=1, customers=1)
    second = network.station("second", rate=3, capacity=1, customers=1, when_full=when_full)
    network.route(first, second)
    assert exact(network, rs.MeanTimeTo(first == 0)) == pytest.approx(mean)


def test_a_jackson_network_has_geometric_queues():
    network = jackson7()
    assert_simulates_to(network, rs.SteadyState(network["q7"] >= 2), 0.3262**2)


@pytest.mark.parametrize("law", [rs.Deterministic(1), rs.LogNormal(-0.5, 1)])
def test_the_loss_formula_holds_for_any_law(law):
    network = beyond_markov.loss_system(law, servers=4)
    assert_simulates_to(network, 'S=? [ "full" ]', beyond_markov.erlang_loss(servers=4))


def test_deterministic_arrivals():
    assert beyond_markov.dm1_tail(20) == pytest.approx(3.540200e-14, rel=1e-6, abs=0)
    assert_simulates_to(beyond_markov.dm1(2), 'S=? [ "long" ]', beyond_markov.dm1_tail(2))


def test_at_one_instant_room_is_made_before_it_is_needed():
    network, tick = rs.QueueingNetwork(), rs.Deterministic(1)
    first, second = (network.station(name, delay=tick, capacity=1) for name in ("first", "second"))
    network.arrivals(first, delay=tick)
    network.route(first, second)
    result = rs.estimate(network, rs.TimeIn(second, 10), method="crude", samples=20, rng=1)
    assert result.value == pytest.approx(8)


def test_servers_with_clocks_take_from_the_queue_and_route():
    def build(law):
        network = rs.QueueingNetwork()
        first = network.station("first", delay=law, servers=2, capacity=4)
        second = network.station("second", delay=law, capacity=2, when_full="block")
        network.arrivals(first, delay=law)
        network.route(first, first, 0.3)
        network.route(first, second, 0.6)
        return network

    value = exact(build(rs.Exponential(1)), "S=? [ first = 4 ]")
    assert_simulates_to(build(rs.Gamma(1, 1)), "S=? [ first = 4 ]", value)


def test_the_weights_are_near_those_published():
    network = jackson7()
    found = weights(network, network["q7"] >= 70)
    assert found[2:] == pytest.approx([0.32, 0.32, 0.55, 0.55, 1], abs=0.04)
    assert 0 < found[0] < found[2]
    network = tandem6()
    found = weights(network, network["q6"] >= 30)
    assert found == pytest.approx([0.15, 0.2, 0.25, 0.31, 0.37, 1], abs=0.04)


@pytest.mark.parametrize(
    ("loads", "limits"),
    [
        ((0.8, 0.5, 0.3), (0.8, 0.5, 0.3)),
        ((0.2, 0.3, 0.5), (0.5, 0.5, 0.5)),
        ((0.8, 0.2, 0.3), (0.8, 0.3, 0.3)),
        ((0.2, 0.8, 0.3), (0.8, 0.8, 0.3)),
    ],
)
def test_three_queues_in_tandem_tend_to_the_published_formulas(loads, limits):
    network = rs.QueueingNetwork()
    a, b, c, after = (
        network.station(n, rate=1 / r) for n, r in zip("abcd", (*loads, 0.5), strict=True)
    )
    network.arrivals(a, rate=1)
    for source, target in ((a, b), (b, c), (c, after)):
        network.route(source, target)
    expected = [math.log(load) / math.log(loads[2]) for load in limits]
    assert weights(network, c > 10**6) == pytest.approx([*expected, 0], abs=0.005)


def test_goals_of_other_shapes():
    network = tandem6()
    q1, q5, q6 = (network[name] for name in ("q1", "q5", "q6"))
    plain = weights(network, q6 >= 30)
    assert weights(network, q6 == 30) == weights(network, ~(q6 <= 29)) == plain
    assert weights(network, q5 + q6 >= 30)[4:] == [1, 1]
    either = weights(network, (q6 >= 30) | (q1 >= 500))
    assert either == pytest.approx([math.log(3) * weight for weight in plain])
    assert data_of(network).importance(q6 == 0) is None
    assert data_of(network).importance(q6 * q1 > 9) is None
    network.arrivals(q1, rate=5)
    assert data_of(network).importance(q6 >= 30) is None


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda n: n.station("desk", rate=1), "two stations named 'desk'"),
        (lambda n: n.station("s"), "station 's' needs either a rate or a delay"),
        (lambda n: n.station("s", rate=1, capacity=0), "capacity of station 's' must be at least"),
        (lambda n: n.station("s", rate=1, when_full="block"), "only if it has a capacity"),
        (lambda n: n.arrivals("dsk", rate=1), "no station named 'dsk'; did you mean 'desk'"),
        (lambda n: n.arrivals("desk", rate=-1), "into 'desk' has the rate or weight -1"),
        (lambda n: [n.route("desk", "desk", 0.6) for _ in "ab"], "'desk' sum to 1.2"),
    ],
)
def test_mistakes_name_their_culprit(act, message):
    network = rs.QueueingNetwork()
    network.station("desk", rate=1)
    with pytest.raises(rs.InputError, match=re.escape(message)):
        act(pickle.loads(pickle.dumps(network)))
