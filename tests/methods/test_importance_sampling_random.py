"""Every way of changing rates agrees with `exact` on random chains, by table and by code."""

import math
import warnings

import pytest
import raresim as rs
from random_chains import BOUNDED, UNBOUNDED, random_chain
from raresim._planning.compiled_query import CompiledQuery

METHODS = {
    "step": rs.ChangeOfRates(factors={"from[02]*": 1.3, "from1*": 0.8}),
    "end": rs.ChangeOfRates(factors={"from[02]*": 1.2}, weight="end", until_hit=False),
    "simple": rs.FailureBiasing(bias=0.3, balanced=False, failures="from[0-2]*"),
    "balanced": rs.FailureBiasing(bias=0.3, failures=["from0*"]),
    "forced": rs.FailureBiasing(bias=0.3, forcing="every", failures="from[0-2]*"),
    "tuned": rs.CrossEntropy(),
    "thesis": rs.CrossEntropy(groups="all", stages=2, until_hit=False),
}
BRANCH_FACTORS = rs.ChangeOfRates(factors={"from*#1": 1.3})


@pytest.mark.parametrize("tabled", [True, False])
@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("name", METHODS)
def test_agrees_with_exact(name, discrete, tabled, monkeypatch):
    if name == "forced" and discrete:
        pytest.skip("forcing needs continuous time")
    method = BRANCH_FACTORS if name == "step" and discrete else METHODS[name]
    if not tabled:
        monkeypatch.setattr(CompiledQuery, "chain", lambda *_, **__: None)
    first_seed = 100 * list(METHODS).index(name) + 20 * discrete + 40 * tabled
    scores = []
    kinds = BOUNDED if name == "forced" else (UNBOUNDED + BOUNDED)[discrete == tabled :: 2]
    for seed, kind in enumerate(kinds, first_seed):
        chain = random_chain(seed, states=5, orders=0.5, discrete=discrete, irreducible=True)
        truth = chain.answer(kind, horizon=4)
        if not 0 < truth < math.inf:
            continue
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rs.RaresimWarning)
            result = rs.estimate(
                chain.model(), chain.queries(4)[kind], method=method, rtol=0.02, rng=seed
            )
        assert result.converged, (seed, kind, result.warnings)
        scores.append((result.value - truth) / (result.standard_error + 1e-9 * truth))
        assert abs(scores[-1]) < 4, (seed, kind, result, truth)
    assert len(scores) >= 2


@pytest.mark.parametrize("seed", range(8))
def test_deadlocks_traps_and_random_starts(seed):
    chain = random_chain(seed, orders=4, discrete=seed % 3 == 0)
    for kind in ("reach", *BOUNDED):
        truth = chain.answer(kind, horizon=3)
        result = rs.estimate(
            chain.model(), chain.queries(3)[kind], method="cross-entropy", rtol=0.02, rng=seed
        )
        assert abs(result.value - truth) <= 4 * result.standard_error + 1e-9 * truth, kind
