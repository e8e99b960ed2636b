"""Sample paths: their weighted averages against exact conditional means."""

import math
import pickle

import numpy as np
import pytest
import raresim as rs
from scipy import stats
from support import queue, with_ballast


def assert_close(mean, exact):
    assert mean.standard_error <= 0.0126 * exact
    assert abs(mean.value - exact) <= 4 * mean.standard_error, (mean, exact)


def assert_total_weight(paths, exact):
    families = np.bincount([path.family for path in paths], paths.weights)
    error = families.std(ddof=1) * math.sqrt(len(families))
    assert error < 0.05 * exact and abs(families.sum() - exact) <= 4 * error + 1e-9 * exact


def steps_to_win(n):
    """The mean length of a gambler's walk from 1 to n, given that it gets there at odds of 1:2."""
    return 3 * (n * (2**n + 1) / (2**n - 1) - 3)


@pytest.mark.parametrize("way", ["steered", "split", "split, without a table"])
def test_paths_to_a_rare_overflow(way):
    model, q = queue(30, init=1)
    model = with_ballast(model) if "without" in way else model
    query, importance = rs.Reach(q == 30, unless=q == 0), None if way == "steered" else q
    paths = rs.sample_paths(model, query, 8000, importance=importance, rng=1)
    assert len(paths) == 8000
    for path in list(paths)[::97]:
        assert (path[q][0], path["q"][-1], path.times[0]) == (1, 30, 0) and path[q].min() > 0
        assert set(np.diff(path[q])) <= {-1, 1} and np.all(np.diff(path.times) > 0)
    assert_total_weight(paths, 1 / (2**30 - 1))
    assert_close(paths.mean(lambda path: len(path.times) - 1), steps_to_win(30))
    assert_close(paths.mean(lambda path: path.times[-1]), steps_to_win(30) / 3)
    assert np.diff(paths[0].times).std() > 0.1


def test_paths_with_clocks_and_a_deadline():
    model = rs.Model()
    done = model.variable("done", 0, 4)
    model.event("stage", delay=rs.Gamma(2, 1), when=done < 4, update={done: done + 1})
    paths = rs.sample_paths(model, rs.Reach(done == 4, within=2), 16_000, rng=1)
    chance = stats.gamma(8).cdf(2)
    assert_total_weight(paths, chance)
    assert_close(paths.mean(lambda path: path.times[-1]), 8 * stats.gamma(9).cdf(2) / chance)
    assert max(path.times[-1] for path in paths) <= 2


@pytest.mark.parametrize(("failure", "within"), [(1e-7, 1000), (1e-7, 0.01), (1e-2, 30)])
def test_paths_whose_single_moves_are_rare(failure, within):
    model, down = queue(4, arrival=failure, service=1)
    query = rs.Reach(down == 4, within=within)
    paths = rs.sample_paths(model, query, 20_000, rng=1)

    def chance(time):
        return rs.estimate(model, rs.Reach(down == 4, within=time), method="exact").value

    assert_total_weight(paths, chance(within))
    early = chance(0.9 * within) / chance(within)
    assert_close(paths.mean(lambda path: path.times[-1] <= 0.9 * within), early)


def test_paths_in_discrete_time():
    model = rs.Model("discrete")
    heads = model.variable("heads", 0, 5)
    model.event("toss", when=heads < 5, branches=[(1e-3, {heads: heads + 1}), (1 - 1e-3, {})])
    paths = rs.sample_paths(model, rs.Reach(heads == 5, within=12), 4000, rng=1)
    tosses = np.arange(5, 13)
    chances = stats.nbinom(5, 1e-3).pmf(tosses - 5)
    assert_total_weight(paths, chances.sum())
    assert_close(paths.mean(lambda path: path.times[-1]), tosses @ chances / chances.sum())


@pytest.mark.parametrize("importance", [None, "q"])
def test_a_long_run_query_shows_the_last_excursion(importance):
    model, q = queue(12, arrival=1, service=2)
    paths = rs.sample_paths(model, rs.SteadyState(q == 12), 200, importance=importance, rng=1)
    usual = paths[0][q][0]
    assert usual <= 1 and all(path[q][-1] == 12 and min(path[q][1:]) > usual for path in paths)


@pytest.mark.parametrize("importance", [None, "q"])
def test_a_seed_decides_the_paths(tmp_path, importance):
    model, q = queue(8)
    options = {"rng": 3, "importance": importance}
    one, two = (rs.sample_paths(model, rs.At(q == 8, 3), 5, threads=n, **options) for n in (1, 2))
    two = pickle.loads(pickle.dumps(two))
    assert [path.times.tolist() for path in one] == [path.times.tolist() for path in two]
    assert list(one.weights) == list(two.weights)
    assert one.plot(tmp_path / "paths.png").axes[0].get_ylabel() == "q"


def test_goals_that_hold_at_once_or_never():
    model, q = queue(8)
    paths = rs.sample_paths(model, rs.Reach(q >= 0), 3)
    assert paths.weights.sum() == pytest.approx(1) and paths[0].states.tolist() == [[0]]
    with pytest.raises(rs.UnsupportedError, match="no path reaches"):
        rs.sample_paths(model, rs.Reach(q > 8))
    with pytest.raises(rs.LimitError, match="stopped"):
        rs.sample_paths(model, rs.Reach(q == 8), timeout=1e-9)
    with pytest.raises(rs.InputError, match="at least 1"):
        rs.sample_paths(model, rs.Reach(q == 8), 0)
