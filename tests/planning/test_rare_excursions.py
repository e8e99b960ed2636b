"""Models too large to solve, with rare cycles that last, and gain, far longer than the others."""

import re

import pytest
import raresim as rs
from hard_models import crowd
from support import queue

pytestmark = pytest.mark.filterwarnings("ignore::raresim.RaresimWarning")


def with_long_excursions(model, begin, end):
    spell = model.flag("spell")
    model.event("begin", rate=begin, when=~spell, update={spell: True})
    model.event("end", rate=end, when=spell, update={spell: False})
    return spell


def run(model, query, method, seed=1, **options):
    return rs.estimate(model, query, method=method, rtol=0.1, rng=seed, timeout=100, **options)


def assert_right(result, exact):
    assert result.converged, result.warnings
    assert abs(result.value - exact) < 4 * result.standard_error


def long_outages(begin, end):
    """Three quarters of the downtime is in long_excursions."""
    model, q = queue(1, service=100)
    query = rs.SteadyState((q == 1) | with_long_excursions(model, begin, end))
    exact = rs.estimate(model, query, method="exact").value
    return crowd(model), query, exact


@pytest.mark.parametrize("method", ["restart", "fixed-effort", "adaptive-splitting"])
def test_splitting_meets_the_long_excursions(method):
    model, query, exact = long_outages(9e-5, 3e-3)
    assert_right(run(model, query, method), exact)


@pytest.mark.parametrize("seed", range(3))
def test_splitting_that_is_cut_short_of_the_long_excursions_says_so(seed):
    model, query, _ = long_outages(1.5e-5, 5e-4)
    assert not run(model, query, "restart", seed, samples=20_000).converged


def seasons():
    """The season has no bearing on the queue, yet half of the overflow falls in it."""
    model, q = queue(6, service=3)
    with_long_excursions(model, 1e-4, 1e-4)
    return crowd(model), rs.SteadyState(q == 6), 2 / (3**7 - 1)


def test_steered_paths_do_not_vouch_for_a_long_excursion():
    model, query, _ = seasons()
    result = run(model, query, "zero-variance", samples=500)
    assert not result.converged and re.search("spell.* seldom and for long", result.warnings[0])


def test_the_automatic_choice_is_a_method_that_can():
    model, query, exact = seasons()
    assert_right(run(model, query, "simulate"), exact)


def test_an_importance_that_overlooks_a_way_to_fail_is_found_out():
    model, q = queue(25, service=3)
    shock = with_long_excursions(model, 1e-10, 1)
    result = run(model, rs.SteadyState((q == 25) | shock), rs.Restart(importance=q))
    assert not result.converged
    query = rs.Reach((q == 25) | shock, within=50)
    result = run(model, query, rs.Restart(importance=q))
    assert not result.converged and "what a search" in result.warnings[0]
