"""`exact` against the plain oracle, on random small chains."""

import random

import numpy as np
import pytest
import raresim as rs
from random_chains import BOUNDED, UNBOUNDED, random_chain


def check(chain, names, horizon=1):
    model, queries = chain.model(), chain.queries(horizon)
    for name in names:
        result = rs.estimate(model, queries[name], method="exact", threads=1)
        assert result.value == pytest.approx(chain.answer(name, horizon), rel=1e-9, abs=0), name
        assert result.converged or result.value == 0


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("seed", range(18))
def test_without_a_horizon(seed, discrete):
    orders = [1, 12, 30][seed % 3]
    check(random_chain(seed, states=3 + seed % 7, orders=orders, discrete=discrete), UNBOUNDED)


@pytest.mark.parametrize("seed", range(20))
def test_with_a_horizon(seed):
    check(random_chain(seed, states=5, orders=6), BOUNDED, [0, 1e-9, 1, 300][seed % 4])
    check(random_chain(seed, states=5, orders=6, discrete=True), BOUNDED, [0, 1, 2, 300][seed % 4])


@pytest.mark.parametrize("seed", range(8))
def test_the_long_ones_on_stiff_chains(seed):
    check(random_chain(seed, states=5, orders=14), BOUNDED, [1e4, 1e9, 1e13, 1e16][seed % 4])
    check(random_chain(seed, states=5, orders=14, discrete=True), BOUNDED, 10**12 + seed)


def stationary(rates):
    """Dense elimination without subtraction."""
    rates, law = rates.copy(), np.ones(len(rates))
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, k] /= rates[k, :k].sum()
        rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k])
    for k in range(1, len(rates)):
        law[k] = law[:k] @ rates[:k, k]
    return law / law.sum()


@pytest.mark.parametrize("seed", range(16))
def test_chains_large_enough_to_iterate_on(seed):
    rng, size = random.Random(seed), 300
    m, rates, states = rs.Model(), np.zeros((size, size)), np.arange(size)
    x = m.variable("x", 0, size - 1)
    for event in range(4):
        a, b = (rng.choice([1, 1, 7, 150]), rng.randrange(size)) if event else (1, 1)
        modulus, rate, other = rng.randint(2, 9), *(0.1 ** (seed * rng.random()) for _ in "12")
        either = rs.where(x % modulus == 0, rate, other)
        m.event(f"e{event}", rate=either, update={x: (a * x + b) % size})
        rates[states, (a * states + b) % size] += np.where(states % modulus == 0, rate, other)
    law = stationary(rates)
    rarest = int(law.argmin())
    result = rs.estimate(m, rs.SteadyState(x == rarest), method="exact")
    assert result.value == pytest.approx(law[rarest], rel=1e-9, abs=0)
