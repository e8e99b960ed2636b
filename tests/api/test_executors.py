"""Runs on Dask and on `concurrent.futures`, and beside other threads."""

import json
import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import networkx as nx
import numpy as np
import pytest
import raresim as rs
from distributed import Client, LocalCluster
from raresim._cli import main
from raresim._engine import executor as remote
from support import ROOT, example

OVERFLOW = "P=? [ q2>0 U q2=c ]"
FULL = 'S=? [ "full" ]'


def tandem(c=4, query=FULL, **options):
    return rs.estimate(example("tandem.sm", c=c), query, **{"rng": 7, "method": "crude"} | options)


def once(action):
    """A progress function that acts the first time."""
    actions = [action]
    return lambda _: actions and actions.pop()()


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # or it takes a fixed port
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.mark.parametrize(
    "method", ["crude", "restart", "adaptive-splitting", "cross-entropy", "zero-variance", "exact"]
)
def test_dask_gives_the_local_result(client, method):
    assert tandem(method=method, executor=client) == tandem(method=method)


def test_dask_gives_the_local_result_for_a_network(client):
    arguments = rs.Network(nx.grid_2d_graph(4, 4), 0.01), rs.Disconnected((0, 0), (3, 3))
    options = {"method": "zero-variance", "rng": 1}
    assert rs.estimate(*arguments, executor=client, **options) == rs.estimate(*arguments, **options)


def test_each_worker_gets_the_model_once(client):
    def counts():
        found = client.run(lambda: tuple(remote._arrived.cache_info()[:2]))
        return np.array([found[worker] for worker in sorted(found)])

    before = counts()
    tandem(query=OVERFLOW, samples=500_000, executor=client)
    reuses, arrivals = (counts() - before).T
    assert list(arrivals) == [1, 1] and min(reuses) > 0


def test_the_command_joins_a_cluster(client, capsys):
    command = ["estimate", str(ROOT / "examples/tandem.sm"), "-c", "c=4", "-q", FULL, "--json"]
    options = ["--method", "crude", "--seed", "7", "--scheduler", client.scheduler.address]
    assert main([*command, *options]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == tandem().value
    assert main([*command, "--scheduler", "nonsense://"]) == 2
    assert "cannot reach a Dask scheduler" in capsys.readouterr().err


def test_a_fault_in_the_model_comes_back_as_it_is(client):
    model = rs.Model()
    x = model.variable("x", 0, 10**6)
    model.event("up", rate=rs.where(x < 5, 1, -1), when=x < 10**6, update={x: x + 1})
    model.event("other", delay=rs.Uniform(0, 1))
    arguments, options = (model, rs.Reach(x > 9, within=0.35)), {"method": "crude", "rng": 1}
    with pytest.raises(rs.InputError) as local:
        rs.estimate(*arguments, **options)
    with pytest.raises(rs.InputError) as distant:
        rs.estimate(*arguments, executor=client, **options)
    assert str(distant.value) == str(local.value)


@pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")
def test_a_killed_dask_worker_loses_and_doubles_nothing(client):
    victim = min(client.run(os.getpid).values())
    kill = once(lambda: os.kill(victim, signal.SIGKILL))
    assert tandem(samples=400_000, executor=client, progress=kill) == tandem(samples=400_000)
    client.wait_for_workers(2, timeout=60)
    assert victim not in client.run(os.getpid).values()


def test_threads_build_each_sampler_once(caplog):
    with ThreadPoolExecutor(3) as pool, caplog.at_level(logging.DEBUG, "raresim"):
        assert tandem(executor=pool) == tandem()
    assert caplog.text.count("building a sampler") == 1


def test_a_broken_process_pool_loses_nothing():
    expected = tandem(samples=400_000)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert tandem(samples=400_000, executor=pool) == expected
        kill = once(lambda: next(iter(pool._processes.values())).kill())
        with pytest.warns(rs.RaresimWarning, match="goes on in this process"):
            assert tandem(samples=400_000, executor=pool, progress=kill) == expected


def test_an_executor_that_fails_says_so():
    class Refusing(Executor):
        def submit(self, function):
            future = Future()
            future.cancel()
            return future

    closed = ThreadPoolExecutor()
    closed.shutdown()
    for executor in (closed, Refusing()):
        with pytest.raises(rs.RaresimError, match="the executor failed"):
            tandem(executor=executor)
    for wrong in ("tcp://127.0.0.1:8786", ThreadPoolExecutor):
        with pytest.raises(rs.InputError, match="executor is"):
            tandem(executor=wrong)


def test_a_timeout_holds_while_the_executor_does_nothing():
    class Idle(Executor):
        def submit(self, function):
            return Future()

    with pytest.warns(rs.RaresimWarning):
        assert tandem(executor=Idle(), timeout=0.3).samples == 0


@pytest.mark.parametrize("uses_pool", [False, True])
def test_another_thread_runs_meanwhile_and_can_cancel(uses_pool):
    cancel, begun = threading.Event(), threading.Event()
    threading.Thread(target=lambda: begun.wait(60) and cancel.set()).start()
    with ThreadPoolExecutor(1) as pool, pytest.warns(rs.RaresimWarning, match="cancelled"):
        options = {"executor": pool if uses_pool else None, "progress": lambda _: begun.set()}
        result = tandem(rtol=1e-9, cancel=cancel, **options)
    assert result.samples > 0 and not result.converged


def test_several_estimates_run_at_once_on_one_model():
    model = example("tandem.sm", c=6)

    def run(seed):
        return rs.estimate(model, OVERFLOW, method="restart", rng=seed, threads=2)

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(run, range(4))) == list(map(run, range(4)))


def test_numpy_scalars_are_numbers():
    plain = {"rtol": 0.125, "samples": 10**6, "timeout": 64, "rng": 7, "threads": 1}
    kinds = [np.float32, np.int64, np.float16, np.uint8, np.int32]
    scalars = {name: kind(value) for (name, value), kind in zip(plain.items(), kinds, strict=True)}
    assert tandem(np.int16(4), progress=np.False_, **scalars) == tandem(**plain)


def test_a_guest_changes_nothing_and_prints_nothing():
    script = f"""
import logging, random, signal, sys, threading, warnings
def state():
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    logs = logging.root.handlers + logging.getLogger("raresim").handlers
    return handlers, logs, warnings.filters[:], random.getstate(), threading.active_count()
before = state()
import raresim as rs
heavy = "numpy scipy networkx rich matplotlib pandas distributed".split()
assert not [name for name in heavy if name in sys.modules]
rs.estimate(rs.load({str(ROOT / "examples/tandem.sm")!r}, {{"c": 8}}), {FULL!r}, method="restart")
assert state() == before
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
