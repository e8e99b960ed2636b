"""Single queues, loss systems and networks of queues."""

import itertools
import random
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import raresim as rs

from .case import Case, Delay, Problem, lognormal, weibull
from .oracles import laws, queueing

EMBEDDED = "M/G/1/K embedded chain"


def finite_queue(rate: float, service: Delay, capacity: int, servers: int = 1) -> Problem:
    net = rs.QueueingNetwork()
    queue = net.station("q", delay=service, servers=servers, capacity=capacity)
    net.arrivals(queue, rate=rate)
    return net, rs.SteadyState(queue == capacity)


def bursty_arrivals() -> Problem:
    net = rs.QueueingNetwork()
    queue = net.station("q", rate=1)
    net.arrivals(queue, delay=weibull(2, 0.5))
    return net, rs.SteadyState(queue >= 80)


def single_queues() -> Iterator[Case]:
    yield Case(
        "md1k",
        "clocks",
        lambda: finite_queue(0.6, rs.Deterministic(1), 25),
        lambda: queueing.md1k_full(0.6, 25),
        EMBEDDED,
    )
    for tag, rate, sigma, capacity in [
        ("1", 0.5, 1, 100),
        ("1.5", 0.5, 1.5, 1000),
        ("2", 0.5, 2, 200),
        ("0.5", 0.3, 0.5, 20),
        ("0.5-K40", 0.5, 0.5, 40),
    ]:
        build = partial(finite_queue, rate, lognormal(1, sigma), capacity)
        oracle = partial(queueing.mg1k_full, rate, capacity, laws.lognormal(1, sigma).sf)
        yield Case(f"mg1k-lognormal{tag}", "clocks", build, oracle, EMBEDDED)
    yield Case(
        "mg1k-rare-stall",
        "clocks",
        lambda: finite_queue(0.5, rs.HyperExponential([1 - 1e-8, 1e-8], [1, 0.01]), 30),
        lambda: queueing.mg1k_full(
            0.5, 30, lambda t: (1 - 1e-8) * np.exp(-t) + 1e-8 * np.exp(-0.01 * t)
        ),
        EMBEDDED,
    )
    yield Case(
        "gim1-weibull0.5",
        "clocks",
        bursty_arrivals,
        lambda: queueing.gim1_tail(laws.weibull(2, 0.5), 1, 80),
        "GI/M/1 root",
    )
    for tag, load, law, lines in [
        ("fixed", 10, rs.Deterministic(1), 30),
        ("lognormal2", 10, lognormal(1, 2), 30),
        ("lognormal2-mild", 30, lognormal(1, 2), 50),
    ]:
        build = partial(finite_queue, load, law, lines, servers=lines)
        oracle = partial(queueing.erlang_b, load, lines)
        yield Case(f"erlang-{tag}", "clocks", build, oracle, "Erlang B, insensitive")


def multirate_link(loads: Sequence[float], sizes: Sequence[int], capacity: int) -> Problem:
    """The widest class of calls is blocked."""
    model = rs.Model()
    calls = [model.variable(f"n{i}", 0, capacity // size) for i, size in enumerate(sizes)]
    used = sum(size * n for size, n in zip(sizes, calls, strict=True))
    for i, (load, size, n) in enumerate(zip(loads, sizes, calls, strict=True)):
        mu = 1 / (1 + i)
        model.event(f"in{i}", rate=load * mu, when=used + size <= capacity, update={n: n + 1})
        model.event(f"out{i}", rate=mu * n, when=n > 0, update={n: n - 1})
    return model, rs.SteadyState(used > capacity - max(sizes))


def tandem(rate: float, services: Sequence[float], total: int) -> Problem:
    net = rs.QueueingNetwork()
    queues = [net.station(f"q{i}", rate=mu) for i, mu in enumerate(services)]
    net.arrivals(queues[0], rate=rate)
    for here, there in itertools.pairwise(queues):
        net.route(here, there)
    return net, rs.SteadyState(sum(queues) >= total)


def random_routing(size: int) -> tuple[laws.Array, list[float]]:
    """A routing matrix, and each station's utilisation."""
    rng = random.Random(2)
    routing = np.zeros((size, size))
    for i in range(size):
        routing[i, rng.sample([j for j in range(size) if j != i], 3)] = 0.25
    return routing, [rng.uniform(0.3, 0.7) for _ in range(size)]


def jackson(routing: laws.Array, loads: Sequence[float], goal: Callable[[Any], Any]) -> Problem:
    arrivals = np.array([1.0 if i % 3 == 0 else 0.2 for i in range(len(loads))])
    flows = np.linalg.solve(np.eye(len(loads)) - routing.T, arrivals)
    net = rs.QueueingNetwork()
    queues = [net.station(f"q{i}", rate=flows[i] / load) for i, load in enumerate(loads)]
    for i, queue in enumerate(queues):
        net.arrivals(queue, rate=arrivals[i])
        for j in np.flatnonzero(routing[i]):
            net.route(queue, queues[j], routing[i, j])
    return net, rs.SteadyState(goal(queues))


def closed_ring(services: Sequence[float], customers: int, station: int, level: int) -> Problem:
    net = rs.QueueingNetwork()
    queues = [
        net.station(f"q{i}", rate=mu, customers=customers * (i == 0))
        for i, mu in enumerate(services)
    ]
    for here, there in itertools.pairwise([*queues, queues[0]]):
        net.route(here, there)
    return net, rs.SteadyState(queues[station] >= level)


def join_shortest_queue(n: int, capacity: int, rate: float) -> Problem:
    model = rs.Model()
    queues = [model.variable(f"q{i}", 0, capacity) for i in range(n)]
    shortest = rs.minimum(*queues)
    share = rate / rs.maximum(sum(q == shortest for q in queues), 1)
    for i, q in enumerate(queues):
        model.event(f"in{i}", rate=share, when=(q == shortest) & (q < capacity), update={q: q + 1})
        model.event(f"out{i}", rate=1, when=q > 0, update={q: q - 1})
    return model, rs.SteadyState(shortest == capacity)


def on_off_buffer(n: int, on: float, off: float, service: float, capacity: int) -> Problem:
    model = rs.Model()
    sources = [model.flag(f"on{i}") for i in range(n)]
    q = model.variable("q", 0, capacity)
    for i, source in enumerate(sources):
        model.event(f"up{i}", rate=on, when=~source, update={source: True})
        model.event(f"down{i}", rate=off, when=source, update={source: False})
    model.event("cell", rate=sum(sources), when=q < capacity, update={q: q + 1})
    model.event("send", rate=service, when=q > 0, update={q: q - 1})
    return model, rs.SteadyState(q == capacity)


def markov_queues() -> Iterator[Case]:
    link = [60, 30, 12, 5, 2, 0.5], [1, 2, 4, 8, 16, 40], 700
    yield Case(
        "multirate-link",
        "markov",
        lambda: multirate_link(*link),
        lambda: queueing.kaufman_roberts(*link)[-40:].sum(),
        "Kaufman-Roberts",
    )
    for name, services in [
        ("tandem2-GK", [0.42, 0.4]),
        ("tandem5-total", [0.42, 0.4, 0.41, 0.43, 0.4]),
    ]:
        oracle = partial(queueing.geometric_sum_tail, [0.18 / mu for mu in services], 50)
        yield Case(name, "markov", partial(tandem, 0.18, services, 50), oracle, "Jackson")
    routing, loads = random_routing(15)
    yield Case(
        "jackson15-total",
        "markov",
        lambda: jackson(routing, loads, lambda queues: sum(queues) >= 90),
        lambda: queueing.geometric_sum_tail(loads, 90),
        "Jackson",
    )
    yield Case(
        "jackson15-node",
        "markov",
        lambda: jackson(routing, loads, lambda queues: queues[7] >= 25),
        lambda: loads[7] ** 25,
        "Jackson",
    )
    ring = [1, 1.3, 1.6, 2, 1.1, 1.8, 2.5, 1.4], 60, 3, 30
    yield Case(
        "closed-ring",
        "markov",
        lambda: closed_ring(*ring),
        lambda: queueing.closed_tail(*ring),
        "Buzen",
    )
    yield Case(
        "jsq10",
        "markov",
        lambda: join_shortest_queue(10, 5, 6),
        lambda: queueing.jsq_full(10, 5, 6),
        "lumped by symmetry",
    )
    buffer = 30, 0.1, 0.4, 12, 100
    yield Case(
        "onoff30-buffer",
        "markov",
        lambda: on_off_buffer(*buffer),
        lambda: queueing.on_off_full(*buffer),
        "lumped MMPP/M/1/K",
    )


def cases() -> Iterator[Case]:
    yield from single_queues()
    yield from markov_queues()
