"""How a run behaves, whatever its method: limits, seeds, interrupts and pickles."""

import multiprocessing
import os
import pickle
import signal
import threading

import numpy as np
import pytest
import raresim as rs
from raresim._engine.interval import student_quantile
from scipy import stats
from support import example, queue

METHODS = ["crude", "restart", "cross-entropy", "zero-variance", "simulate"]


def overflow(**options):
    return rs.estimate(example("tandem.sm", c=4), 'S=? [ "full" ]', **{"rng": 7} | options)


@pytest.mark.parametrize("method", METHODS)
def test_one_seed_gives_one_result_on_any_number_of_threads(method):
    first, *others = (overflow(method=method, threads=threads) for threads in (1, 2, 8))
    assert others == [first, first]


def test_seeds():
    assert overflow(method="crude", rng=8).value != overflow(method="crude").value
    fresh = overflow(method="crude", rng=None)
    assert overflow(method="crude", rng=fresh.seed) == fresh
    twins = [overflow(method="crude", rng=np.random.default_rng(3)) for _ in range(2)]
    assert twins[0] == twins[1]


@pytest.mark.parametrize("method", METHODS)
def test_a_run_takes_exactly_the_samples_asked_for(method):
    assert overflow(method=method, samples=12_345).samples == 12_345


@pytest.mark.parametrize("rtol", [0.5, 0.05, 0.01])
def test_a_run_meets_its_precision(rtol):
    result = overflow(method="crude", rtol=rtol, confidence_level=0.99)
    low, high = result.confidence_interval()
    assert result.converged and (high - low) / 2 <= rtol * result.value
    assert low < result.confidence_interval(0.9).low


@pytest.mark.parametrize("limit", [{"timeout": 0.3}, {"samples": 50_000}])
def test_a_run_that_stops_short_says_so(limit):
    with pytest.warns(rs.RaresimWarning):
        result = overflow(method="crude", rtol=1e-6, **limit)
    assert not result.converged and result.warnings


@pytest.mark.parametrize(
    "option",
    [
        {"rtol": 0},
        {"samples": 1.5},
        {"timeout": -1},
        {"confidence_level": 95},
        {"threads": 0},
        {"rng": -1},
        {"rng": "seven"},
        {"method": "restrat"},
        {"progress": "yes"},
    ],
)
def test_bad_options(option):
    with pytest.raises(rs.InputError):
        overflow(**option)


def test_ctrl_c_carries_the_partial_result():
    def interrupt(_):
        threading.Thread(target=os.kill, args=(os.getpid(), signal.SIGINT)).start()

    once = iter([interrupt])
    with pytest.raises(KeyboardInterrupt) as caught:
        overflow(method="crude", rtol=1e-9, progress=lambda r: next(once, id)(r))
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert result.samples > 0 and not result.converged
    assert abs(result.value - overflow(method="exact").value) < 6 * result.standard_error


def test_everything_pickles():
    model, q = queue(6)
    arguments = model, rs.Reach(q == 6, within=2), rs.Restart(importance=q)
    copies = pickle.loads(pickle.dumps(arguments))
    result = rs.estimate(*arguments[:2], method=arguments[2], rng=1)
    assert rs.estimate(*copies[:2], method=copies[2], rng=1) == result
    assert pickle.loads(pickle.dumps(result)) == result
    with pytest.raises(rs.InputError) as caught:
        example("tandem.sm")
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (str(copy), copy.place) == (str(caught.value), caught.value.place)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_runs_after_its_parent():
    expected = overflow(method="restart")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(run_restart).get(timeout=60) == expected


def run_restart():
    return overflow(method="restart")


@pytest.mark.parametrize("level", [0.5, 0.95, 0.999])
@pytest.mark.parametrize("freedom", [1, 2.5, 8, 25, 1e4])
def test_student_quantile(level, freedom):
    expected = stats.t(freedom).ppf(0.5 + level / 2)
    assert student_quantile(level, freedom) == pytest.approx(expected, rel=5e-3)
