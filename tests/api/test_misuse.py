"""Whatever a caller passes is used, or refused with an error of ours."""

import itertools
import math
import subprocess
import sys
import threading
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import raresim as rs
from support import queue

pytestmark = pytest.mark.filterwarnings("ignore::raresim.RaresimWarning")

Q, LAW = queue(4)[1], rs.Uniform(0, 1)
ODD = [None, True, 0, -1, 0.5, math.nan, math.inf, 2**64, 10**400, Fraction(10**400, 3), 1j]
ODD += ["", "x", b"x", [], [(1, 2)], {1: 2}, np.ones(2), object(), rs.Model().flag("alien")]


def answer(model, query=None, **options):
    usual = {"method": "crude", "samples": 5, "timeout": 0.05, "rng": 1, "threads": 1}
    return rs.estimate(model, query or rs.Reach(Q == 4, within=1), **usual | options)


def model():
    return queue(4, init=1)[0]


def net():
    net = rs.PetriNet()
    net.timed("grow", rate=1, outputs=net.place("q", 1, capacity=4))
    return net


def shop():
    shop = rs.QueueingNetwork()
    shop.arrivals(shop.station("q", rate=2), rate=1)
    return shop


def plant():
    plant = rs.System()
    plant.component("pump", lifetime=LAW, repair=LAW, crew=plant.crew("crew"))
    return plant


def adding(build, method):
    def call(**arguments):
        built = build()
        getattr(built, method)(**arguments)
        answer(built, rs.At(True, 1))

    return call


CALLS = {
    "Model": (rs.Model, {"time": "discrete"}),
    "variable": (adding(model, "variable"), {"name": "v", "low": 0, "high": 2, "init": 1}),
    "event": (adding(model, "event"), {"name": "e", "rate": 1, "update": {}, "group": "g"}),
    "clock": (
        adding(model, "event"),
        {"name": "e", "delay": LAW, "branches": [(1, {})], "on_disable": "resume", "age": 0},
    ),
    "immediate": (adding(model, "immediate"), {"name": "i", "when": Q > 9, "priority": 1}),
    "label": (adding(net, "label"), {"name": "l", "condition": True}),
    "reward": (adding(model, "reward"), {"name": "r", "rate": 1}),
    "lookup": (model().__getitem__, {"name": "q"}),
    "place": (adding(net, "place"), {"name": "p", "tokens": 1, "capacity": 2}),
    "timed": (adding(net, "timed"), {"name": "t", "rate": 1, "inputs": "q", "servers": 2}),
    "include": (adding(net, "include"), {"unit": net(), "name": "u", "shared": {}}),
    "station": (
        adding(shop, "station"),
        {"name": "s", "rate": 1, "servers": 2, "capacity": 3, "when_full": "block"},
    ),
    "route": (adding(shop, "route"), {"source": "q", "target": "q", "probability": 0.5}),
    "component": (
        adding(plant, "component"),
        {"name": "c", "lifetime": LAW, "repair": LAW, "crew": "crew", "wear": 1},
    ),
    "fails_when": (adding(plant, "fails_when"), {"condition": False, "halt": True}),
    "consecutive": (rs.System.consecutive, {"parts": [Q > 0], "failed": 1, "circular": True}),
    "cut_sets": (rs.System.cut_sets, {"sets": [[Q > 0]]}),
    "all_of": (lambda items: rs.all_of(items), {"items": [Q > 0]}),
    "power": (lambda by: answer(model(), rs.At(Q**by, 1)), {"by": 2}),
    "law": (rs.HyperExponential, {"probabilities": [1], "rates": [1]}),
    "Network": (rs.Network, {"graph": nx.path_graph(3), "link_failure": 0.1, "directed": False}),
    "Disconnected": (lambda sources: rs.Disconnected(1, sources=sources), {"sources": [0]}),
    "options": (
        lambda **options: answer(model(), **options),
        {"rtol": 0.5, "confidence_level": 0.9, "rng": 1, "progress": False, "cancel": None},
    ),
    "compare": (
        lambda methods: rs.compare(model(), rs.Reach(True), methods=methods),
        {"methods": []},
    ),
    "merge": (
        lambda results: rs.merge(results),
        {"results": [answer(model(), rs.At(Q, 1), samples=200)]},
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_each_argument_is_used_or_refused(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    call, usual = CALLS[name]
    call(**usual)
    for argument in usual:
        refused = 0
        for value in ODD:
            try:
                call(**usual | {argument: value})
            except rs.InputError:
                refused += 1
        assert refused, argument


def test_what_would_never_end_is_refused():
    with pytest.raises(rs.LimitError, match="at most 2,000,000 items"):
        rs.any_of(itertools.repeat(False))
    with pytest.raises(rs.LimitError, match="2,000,000 terms"):
        rs.System.consecutive([Q > 0] * 10_000, failed=5_000)


def test_a_percentage_is_not_taken_for_a_share():
    with pytest.raises(rs.InputError, match=r"0\.05 for ±5%"):
        answer(model(), rtol=5)


def test_the_deepest_expression_needs_little_stack():
    deep = Q
    for _ in range(995):
        deep = 4 - deep
    results = []
    thread = threading.Thread(
        target=lambda: results.append(answer(model(), rs.At(deep, 0), method="exact", timeout=60))
    )
    usual = threading.stack_size(256 << 10)
    thread.start()
    threading.stack_size(usual)
    thread.join()
    assert results[0].value == 3


def test_a_run_is_of_the_model_as_it_was_at_the_call():
    growing, names = model(), map(str, itertools.count())
    options = {"method": "restart", "samples": 2000, "timeout": None}
    query = rs.SteadyState(Q == 4)
    result = answer(growing, query, progress=lambda _: growing.flag(next(names)), **options)
    assert result == answer(model(), query, **options)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_models_compiled_in_a_loop_leak_nothing():
    script = """
import gc, os, raresim as rs
def use(count):
    for i in range(count):
        model = rs.Model()
        done = model.flag("done")
        delay = rs.Uniform(0, 1 + i) if i % 2 else rs.Exponential(1 + i)
        model.event("do", delay=delay, when=~done, update={done: True})
        rs.estimate(model, rs.At(done, 1), method="crude", samples=1, threads=1)
    gc.collect()
    with open("/proc/self/statm") as file:
        size = int(file.read().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return size, len(os.listdir("/proc/self/task")), len(os.listdir("/proc/self/fd"))
before = use(50)
print(*(new - old for new, old in zip(use(250), before)))
"""
    output = subprocess.check_output([sys.executable, "-W", "ignore", "-c", script])
    size, threads, files = map(int, output.split())
    # One page of machine code for each model would be 1 MB. The last threads may yet be ending.
    assert size < 500_000 and threads < 10 and files == 0
