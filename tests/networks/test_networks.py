"""Network reliability against enumeration, closed forms and the reference values."""

import itertools
import json
import math
import pickle
import random

import networkx as nx
import pytest
import raresim as rs
from common import ROOT, reference_rows
from hypothesis import given, settings
from hypothesis import strategies as st

ROWS = {row["name"]: row for row in reference_rows("networks.csv")}
UNREDUCED = rs.ZeroVariance(reduce=False)
PLAIN = rs.ZeroVariance(plain=True)


def reference(name):
    row = ROWS[name]
    failures = float(row["link_failure"]), float(row["node_failure"])
    network = rs.Network(ROOT / row["file"], *failures)
    return network, rs.Disconnected(*row["terminals"].split()), float(row["value"])


def dodecahedron(**failures):
    return rs.Network(ROOT / "examples/networks/dodecahedron.csv", **failures)


def assert_close(result, exact):
    assert abs(result.value - exact) <= 4 * result.standard_error + 1e-7 * exact
    assert result.standard_error <= 0.0125 * exact


class Enumeration:
    """Every state of a small network, with each failure probability in the attribute q."""

    def __init__(self, graph, query):
        self.graph, self.query = graph, query
        perfect = () if query.terminals_fail else query.terminals + query.sources
        self.q = {("node", v): 0 if v in perfect else q for v, q in graph.nodes(data="q")}
        self.q |= {("link", link[:3]): link[3] for link in graph.edges(keys=True, data="q")}
        self.doubtful = [part for part, q in self.q.items() if 0 < q < 1]
        self.apart = {
            frozenset(down): self.is_apart({*down, *(p for p, q in self.q.items() if q == 1)})
            for size in range(len(self.doubtful) + 1)
            for down in itertools.combinations(self.doubtful, size)
        }

    def is_apart(self, down):
        arcs = [link[:2] for link in self.graph.edges if ("link", link) not in down]
        arcs += [] if self.graph.is_directed() else [arc[::-1] for arc in arcs]
        starts = self.query.sources or self.query.terminals[:1]
        reached = {node for node in starts if ("node", node) not in down}
        for _ in self.graph:
            reached |= {b for a, b in arcs if a in reached and ("node", b) not in down}
        return not reached >= set(self.query.terminals)

    def value(self, changed=None):
        q = self.q | (changed or {})
        states = (down for down, apart in self.apart.items() if apart)
        return sum(
            math.prod(q[p] if p in down else 1 - q[p] for p in self.doubtful) for down in states
        )

    def birnbaum(self, part):
        return self.value({part: 1}) - self.value({part: 0})

    def cut_probabilities(self):
        cuts = (d for d, apart in self.apart.items() if apart)
        minimal = (d for d in cuts if not any(self.apart[d - {p}] for p in d))
        return sorted((math.prod(self.q[p] for p in cut) for cut in minimal), reverse=True)


def random_case(seed):
    """A small multigraph with few enough doubtful components to enumerate, and a question."""
    rng = random.Random(seed)
    size, directed = rng.randint(3, 7), rng.random() < 0.35
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_nodes_from(range(size))
    for _ in range(rng.randint(size, 3 * size)):
        graph.add_edge(rng.randrange(size), rng.randrange(size))
    parts = [*graph.nodes.values(), *(data for *_, data in graph.edges(data=True))]
    rng.shuffle(parts)
    levels = rng.choice([(0.1, 0.3, 0.5, 0.9), (1e-3,), (1e-9, 1e-4, 0.02), (1e-6, 0.4)])
    for index, data in enumerate(parts):
        data["q"] = rng.choice(levels) if index < 10 else rng.choice([0, 0, 0, 1])
    chosen = rng.sample(range(size), rng.randint(2, size))
    options = {"terminals_fail": rng.random() < 0.2}
    if rng.random() < 0.25:
        return graph, rs.Disconnected(chosen[0], sources=chosen[1:3], **options)
    return graph, rs.Disconnected(*chosen[: 2 if directed else rng.choice([2, size])], **options)


def dense_case(seed):
    """A graph that the reductions cannot finish."""
    rng = random.Random(seed)
    directed = rng.random() < 0.4
    graph = nx.MultiDiGraph() if directed else nx.MultiGraph()
    graph.add_edges_from(nx.gnm_random_graph(6, 13 if directed else 10, seed, directed).edges)
    parts = [*graph.nodes.values(), *(data for *_, data in graph.edges(data=True))]
    nx.set_node_attributes(graph, 0, "q")
    rng.shuffle(parts)
    levels = rng.choice([(0.1, 0.3, 0.6), (1e-3,), (1e-9, 1e-4, 0.02)])
    for index, data in enumerate(parts):
        data["q"] = rng.choice(levels) if index < 12 else 0
    for node in rng.sample(range(6), 2):
        graph.nodes[node]["q"] = graph.nodes[node]["q"] or levels[0]
    nodes = list(graph)
    return graph, rs.Disconnected(*nodes[: 2 if directed else rng.randint(2, 6)])


@settings(max_examples=80, deadline=None, derandomize=True, database=None)
@given(st.sampled_from([random_case, dense_case]), st.integers(0, 10**6))
def test_all_methods_agree_with_enumeration(case, seed):
    graph, query = case(seed)
    truth, network = Enumeration(graph, query), rs.Network(graph, "q", "q")
    exact = truth.value()
    result = rs.estimate(network, query, threads=1)
    assert result.method == "exact"
    assert result.value == pytest.approx(exact, rel=1e-12, abs=0)
    cuts = [cut["probability"] for cut in result.details["cuts"]]
    assert cuts == pytest.approx(truth.cut_probabilities()[:20], rel=1e-8, abs=0)
    for row in result.details["importances"][:3]:
        part = ("node", row["node"]) if "node" in row else ("link", (*row["link"], 0)[:3])
        if part not in truth.q:
            part = ("link", (part[1][1], part[1][0], part[1][2]))
        assert row["fussell_vesely"] == pytest.approx(
            truth.q[part] * truth.birnbaum(part) / exact, abs=1e-9
        )
    for method in ("zero-variance", UNREDUCED):
        assert_close(rs.estimate(network, query, method=method, rtol=0.01, rng=1, threads=1), exact)


@pytest.mark.parametrize("seed", range(12))
def test_plain_and_crude_agree_with_enumeration(seed):
    graph, query = dense_case(seed)
    for data in [*graph.nodes.values(), *(data for *_, data in graph.edges(data=True))]:
        data["q"] = data["q"] and 0.3
    exact, network = Enumeration(graph, query).value(), rs.Network(graph, "q", "q")
    for method in (PLAIN, "crude"):
        assert_close(rs.estimate(network, query, method=method, rtol=0.02, rng=1), exact)


@pytest.mark.parametrize("name", ROWS)
@pytest.mark.parametrize("method", ["auto", "zero-variance"])
def test_reference_rows(name, method):
    network, query, exact = reference(name)
    result = rs.estimate(network, query, method=method, rtol=0.024, rng=1)
    assert result.converged
    assert_close(result, exact)


def test_many_cuts_of_like_weight_without_reductions():
    network, query, exact = reference("dual-ring-0.001")
    assert_close(rs.estimate(network, query, method=UNREDUCED, rtol=0.02, rng=1), exact)


@pytest.mark.parametrize("terminals", [(0, 48), (0, 6, 24, 45), ()])
@pytest.mark.parametrize("q", [0.06, 1e-3])
def test_cuts_beyond_the_list_are_sampled_without_bias(terminals, q):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(7, 7))
    network, query = rs.Network(graph, q, q / 2), rs.Disconnected(*terminals)
    exact = rs.estimate(network, query, method="exact").value
    assert_close(rs.estimate(network, query, method="zero-variance", rtol=0.024, rng=2), exact)


def test_plain_relative_error_vanishes():
    errors = []
    for q in (1e-3, 1e-5, 1e-11):
        result = rs.estimate(
            dodecahedron(node_failure=q),
            rs.Disconnected("s", "t"),
            method=PLAIN,
            samples=10**5,
            rng=1,
        )
        errors.append(result.standard_error / result.value * math.sqrt(result.samples))
        assert result.value == pytest.approx(2 * q**3, rel=0.01)
    assert 0.2 > errors[0] > 3 * errors[1] >= 3 * errors[2]


def test_plain_says_when_its_guide_misses_cuts():
    network, query, _ = reference("dual-ring-0.001")
    with pytest.warns(rs.RaresimWarning, match="cuts of like weight"):
        assert not rs.estimate(network, query, method=PLAIN, samples=200, rng=1).converged


@pytest.mark.filterwarnings("ignore::raresim.RaresimWarning")
@pytest.mark.parametrize(
    ("method", "samples"), [("zero-variance", 40_000), ("crude", 200_000), (PLAIN, 20)]
)
def test_sampled_importances_match_the_exact_ones(method, samples):
    network, query = dodecahedron(link_failure=0.15, node_failure=0.1), rs.Disconnected("s", "t")

    def importances(**options):
        rows = rs.estimate(network, query, rng=1, **options).details["importances"]
        return {row.get("node") or row["link"]: row["birnbaum"] for row in rows}

    exact = importances(method="exact")
    assert len(exact) == 18 + 30
    sampled = importances(method=method, samples=samples)
    assert sampled == pytest.approx(exact, abs=0.2 * max(exact.values()))
    assert sum(sampled.values()) == pytest.approx(sum(exact.values()), rel=0.05)


def strips(count, width, length):
    """Grids in parallel between s and t."""
    graph = nx.Graph()
    for k in range(count):
        graph.add_edges_from(((k, *a), (k, *b)) for a, b in nx.grid_2d_graph(length, width).edges)
        for row in range(width):
            graph.add_edges_from([("s", (k, 0, row)), ((k, length - 1, row), "t")])
    return graph


def test_parallel_branches_with_many_cuts_each():
    query = rs.Disconnected("s", "t")
    one = rs.estimate(rs.Network(strips(1, 2, 8), 0.01), query).value
    network = rs.Network(strips(7, 2, 8), 0.01)
    assert_close(rs.estimate(network, query, method="zero-variance", rtol=0.024, rng=1), one**7)


@pytest.mark.parametrize("method", ["zero-variance", "simulate"])
def test_common_failure_is_sampled_by_the_network_s_own_law(method):
    # By duality, the chance of crossing this grid is one half.
    network, query = rs.Network(strips(1, 12, 11), 0.5), rs.Disconnected("s", "t")
    result = rs.estimate(network, query, method=method, rtol=0.024, rng=1)
    assert result.method == ("crude" if method == "simulate" else method)
    assert_close(result, 0.5)


def test_a_sweep_with_no_room_for_its_history_samples_the_importances():
    network, query, exact = reference("grid8-0.1")
    result = rs.estimate(network, query, method=rs.Exact(max_memory=2 << 20), rng=1)
    assert result.value == pytest.approx(exact, rel=1e-7)
    roomy = rs.estimate(network, query, method="exact")
    sampled, swept = (r.details["importances"][0]["birnbaum"] for r in (result, roomy))
    assert sampled != swept and sampled == pytest.approx(swept, rel=0.05)


def test_cuts_name_their_components():
    graph = nx.MultiGraph([("s", "m"), ("s", "m"), ("m", "t")])
    network = rs.Network(graph, {("m", "s"): 0.1, ("m", "t"): 0}, {"m": 0.001})
    result = rs.estimate(network, rs.Disconnected("s", "t"))
    first, second = result.details["cuts"]
    assert (first["nodes"], first["links"]) == ([], [("s", "m", 0), ("s", "m", 1)])
    assert (second["nodes"], second["links"]) == (["m"], [])
    assert second["share"] == pytest.approx(0.001 / 0.01099)
    assert result.details["importances"][-1]["birnbaum"] == pytest.approx(0.99)
    json.dumps(result.to_dict())


def test_auto_sweeps_one_block_and_samples_another():
    graph = nx.union(nx.complete_graph(18), nx.complete_graph(range(20, 24)))
    nx.set_edge_attributes(graph, 0.5, "q")
    graph.add_edges_from(itertools.combinations(range(20, 24), 2), q=0.02)
    graph.add_edge(17, 20, q=1e-5)
    result = rs.estimate(rs.Network(graph, "q"), rs.Disconnected(0, 23), rtol=0.005, rng=1)
    assert result.method == "zero-variance"
    small = rs.estimate(rs.Network(nx.complete_graph(4), 0.02), rs.Disconnected(0, 3)).value
    assert_close(result, 1 - (1 - 2 * 0.5**17) * (1 - 1e-5) * (1 - small))
    bridge = next(row for row in result.details["importances"] if row["link"] == (17, 20))
    assert bridge["birnbaum"] == pytest.approx(1, abs=1e-4)


def test_simulate_always_samples():
    network, query = rs.Network(nx.cycle_graph(6), 1e-3), rs.Disconnected(0, 3)
    result = rs.estimate(network, query, method="simulate", rtol=0.01, rng=1)
    assert result.method != "exact" and result.samples > 0
    assert_close(result, (1 - 0.999**3) ** 2)


@pytest.mark.parametrize("method", ["auto", "simulate", "exact", "crude", "zero-variance", PLAIN])
def test_certain_answers(method):
    def value(graph, *failures):
        result = rs.estimate(rs.Network(graph, *failures), rs.Disconnected(0, 2), method=method)
        assert result.converged and result.standard_error == 0
        return result.value

    assert value(nx.Graph([(0, 1), (2, 3), (2, 2)]), 0.1) == 1
    assert value(nx.path_graph(3), 1) == 1
    assert value(nx.path_graph(3), 0.1, 1) == 1
    assert value(nx.path_graph(3), 0, 0) == 0
    assert value(nx.DiGraph([(2, 1), (1, 0)]), 0.1) == 1
    assert value(nx.complete_graph(3), None, 0.5) == 0


def test_a_seed_decides_the_result_and_all_pickles():
    network, query, _ = reference("corridor")
    options = {"method": "zero-variance", "samples": 600, "rng": 5}
    one = rs.estimate(network, query, threads=1, **options)
    two = rs.estimate(*pickle.loads(pickle.dumps((network, query))), threads=3, **options)
    assert one == two == pickle.loads(pickle.dumps(one))
    assert one.samples == 600


def test_terminals_go_by_id_or_label_and_need_no_probability():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {0: "Oslo", 1: "Bergen", 2: "Bergen"}, "label")
    graph.nodes[1]["q"] = 0.25
    network = rs.Network(graph, node_failure="q")
    assert rs.estimate(network, rs.Disconnected("Oslo", "2")).value == 0.25
    for query, message in [
        (rs.Disconnected("Olso", 2), "did you mean 'Oslo'"),
        (rs.Disconnected(0, "Bergen"), "fits 2 nodes"),
        (rs.Disconnected(0, "Oslo"), "named twice"),
        (rs.Disconnected(0, 1), "node 2 has no failure probability"),
        (rs.Disconnected(0, 2, terminals_fail=True), "node 0 has no failure probability"),
        ("P=? [ F down ]", "Disconnected"),
    ]:
        with pytest.raises(rs.InputError, match=message):
            rs.estimate(network, query)


@pytest.mark.parametrize(
    ("failures", "message"),
    [
        ({}, "no failure probability is given"),
        ({"link_failure": 1.5}, "from 0 to 1"),
        ({"link_failure": -0.1}, "from 0 to 1"),
        ({"link_failure": math.nan}, "from 0 to 1"),
        ({"link_failure": 10**400}, "from 0 to 1"),
        ({"link_failure": 1e-320}, "1e-300"),
        ({"node_failure": True}, "from 0 to 1"),
        ({"node_failure": [0.1]}, "from 0 to 1"),
        ({"link_failure": "q"}, "no link has the attribute 'q'"),
        ({"link_failure": {(0, 1): 0.1}}, r"link \(1, 2\) has no failure probability"),
        ({"link_failure": {(0, 2): 0.1}}, "not one of the links"),
        ({"link_failure": {(0, 1): 0.1, (1, 0): 0.2}}, "two probabilities"),
        ({"node_failure": {7: 0.1}}, "7 is not a node"),
    ],
)
def test_bad_probabilities(failures, message):
    with pytest.raises(rs.InputError, match=message):
        rs.Network(nx.path_graph(3), **failures)


def test_what_does_not_fit_is_refused():
    with pytest.raises(rs.InputError, match="two or more"):
        rs.Disconnected("s")
    with pytest.raises(rs.InputError, match="by itself"):
        rs.Disconnected(["s", "t"])
    with pytest.raises(rs.UnsupportedError, match="two terminals"):
        rs.estimate(rs.Network(nx.path_graph(3, nx.DiGraph), 0.1), rs.Disconnected())
    with pytest.raises(rs.LimitError, match="zero-variance"):
        rs.estimate(*reference("complete20")[:2], method="exact")
    with pytest.raises(rs.LimitError, match="max_memory=1,000 "):
        rs.estimate(*reference("grid8-0.1")[:2], method=rs.Exact(max_memory=1000))
    with pytest.raises(rs.UnsupportedError, match="'states' is for models"):
        rs.estimate(*reference("chain21")[:2], method=rs.ZeroVariance(states=10))
    with pytest.raises(rs.LimitError, match="1e-400"):
        rs.estimate(rs.Network(nx.cycle_graph(4), 1e-200), rs.Disconnected(0, 2))
    model = rs.Model()
    model.event("step", rate=1, update={model.variable("x", 0, 1, init=0): 1})
    with pytest.raises(rs.InputError, match="not a query that a model can answer"):
        rs.estimate(model, rs.Disconnected(0, 1))
