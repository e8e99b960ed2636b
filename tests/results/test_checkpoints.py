"""Checkpoints: a broken run goes on to the result of an unbroken one."""

import itertools
import json
import os
import subprocess
import sys
import threading
import time
from dataclasses import dataclass, replace

import networkx as nx
import pytest
import raresim as rs
from raresim._cli import main
from raresim._methods.crude import Crude
from raresim._methods.splitting.tuning import TUNING
from raresim._planning.compiled_query import once_per_query
from raresim._results import checkpoint
from support import ROOT, assert_agrees, example, queue

OVERFLOW = "P=? [ q2>0 U q2=c ]"
FULL = 'S=? [ "full" ]'
pytestmark = pytest.mark.filterwarnings("ignore::raresim.RaresimWarning")


@pytest.fixture
def file(tmp_path):
    return tmp_path / "run.json"


def in_pieces(monkeypatch, model, query, file, *, batches, **options):
    """Interrupts the run after every few batches. Gives the last result and the number of calls."""
    monkeypatch.setattr("raresim._api.progress._REFRESH_SECONDS", 0)
    for calls in range(1, 200):
        seen = itertools.count(1)

        def interrupt(_, seen=seen):
            if next(seen) == batches:
                raise KeyboardInterrupt

        try:
            return rs.estimate(model, query, checkpoint=file, progress=interrupt, **options), calls
        except rs.Interrupted:
            continue
    pytest.fail("the run makes no headway")


@pytest.mark.parametrize("query", [OVERFLOW, FULL])
@pytest.mark.parametrize(
    "method", ["crude", "restart", "fixed-effort", "cross-entropy", "zero-variance", "simulate"]
)
def test_a_run_in_pieces_equals_an_unbroken_one(monkeypatch, file, method, query):
    model = example("tandem.sm", c=4)
    options = {"method": method, "rtol": 0.1, "rng": 3}
    result, calls = in_pieces(monkeypatch, model, query, file, batches=5, **options)
    assert calls > 1 and result == rs.estimate(model, query, **options)
    assert os.listdir(file.parent) == [file.name]


def test_a_network_resumes_with_the_seed_that_it_drew(monkeypatch, file):
    network, query = rs.Network(nx.grid_2d_graph(4, 4), 0.01), rs.Disconnected((0, 0), (3, 3))
    options = {"method": "zero-variance", "rtol": 0.01}
    result, calls = in_pieces(monkeypatch, network, query, file, batches=3, **options)
    assert calls > 1 and result == rs.estimate(network, query, rng=result.seed, **options)


@once_per_query
def remembered(query):
    return []


@dataclass(frozen=True)
class Fickle(Crude):
    """Runs a pilot in every review, remembers them all, and changes its plan in the second."""

    def _plan(self, question, run):
        remembered(question).append(run.new_key()[1])
        return super()._plan(question, run)

    def _repair(self, question, plan, tally, run):
        sampler = self._sampler(question, plan.streams[0], run)
        pilots = remembered(question)
        pilots.append(run.pilot(sampler, events=5000 * len(pilots)).hits)
        return replace(plan, details={"pilots": list(pilots)}) if len(pilots) in (3, 5) else None


def test_repairs_after_a_break_build_on_the_pilots_before_it(monkeypatch, file):
    model, q = queue(6)
    arguments, options = (model, rs.Reach(q == 6, within=3)), {"method": Fickle(), "rng": 1}
    result, _ = in_pieces(monkeypatch, *arguments, file, batches=11, **options)
    assert len(result.details["pilots"]) == 5 and result == rs.estimate(*arguments, **options)


def test_a_plan_that_explodes_is_repaired_alike(monkeypatch, file):
    model, q = queue(30, init=1)
    method = rs.Restart(importance=q, thresholds=range(2, 30), splitting=1)
    arguments, options = (model, rs.Reach(q == 30, unless=q == 0)), {"method": method, "rng": 1}
    monkeypatch.setitem(vars(TUNING), "starved_events", 200_000)
    result, _ = in_pieces(monkeypatch, *arguments, file, batches=17, rtol=0.2, **options)
    assert result.details["replanned"] and result == rs.estimate(*arguments, rtol=0.2, **options)


def test_a_finished_run_is_kept_and_can_be_refined(file):
    model = example("tandem.sm", c=6)
    rough = rs.estimate(model, OVERFLOW, method="restart", rtol=0.1, rng=1, checkpoint=file)
    written = file.read_bytes()
    assert rs.estimate(model, OVERFLOW, method="restart", rtol=0.1, checkpoint=file) == rough
    assert file.read_bytes() == written and rs.Estimate.load(file) == rough
    fine = rs.estimate(model, OVERFLOW, method="restart", rtol=0.02, checkpoint=file)
    assert_agrees(fine, rs.estimate(model, OVERFLOW, method="exact").value)
    assert (
        fine.seconds > rough.seconds and fine.details["thresholds"] == rough.details["thresholds"]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"c": 5}, "another model"),
        ({"query": FULL}, "another model or query"),
        ({"method": "crude"}, "method restart, not crude"),
        ({"method": rs.Restart(importance="q2")}, "not restart with options"),
        ({"rng": 2}, "seed 1, not 2"),
        ({"edit": lambda text: text.replace('"version": 1', '"version": 2')}, "version 2"),
        ({"edit": lambda text: text.replace('"hits": ', '"hits": 1')}, "checksum"),
        ({"edit": lambda text: text[: len(text) // 2]}, "damaged"),
        ({"edit": lambda text: ""}, "damaged"),
        ({"edit": lambda text: "[" * 100_000}, "damaged"),
        ({"edit": lambda text: '{"a": 1}'}, "not a raresim checkpoint"),
        ({"edit": lambda text: rs.Estimate.from_json(text).to_json()}, "not a raresim checkpoint"),
    ],
)
def test_a_wrong_checkpoint_is_refused_and_left_untouched(file, change, message):
    def run(c=4, query=OVERFLOW, method="restart", rng=1, edit=None):
        model = example("tandem.sm", c=c)
        rs.estimate(model, query, method=method, rng=rng, samples=100, checkpoint=file)

    run()
    file.write_text(change.get("edit", str)(file.read_text()))
    before = file.read_bytes()
    with pytest.raises(rs.InputError, match=message) as caught:
        run(**change)
    assert file.name in str(caught.value)
    assert file.read_bytes() == before and os.listdir(file.parent) == [file.name]


def test_a_checkpoint_that_cannot_be_written_is_refused_at_once(tmp_path):
    for path in (tmp_path / "absent" / "run.json", tmp_path, 3, ""):
        with pytest.raises(rs.InputError):
            rs.estimate(example("tandem.sm", c=40), OVERFLOW, method="crude", checkpoint=path)


def test_two_threads_cannot_share_a_file(file):
    model, cancel, begun = example("tandem.sm", c=40), threading.Event(), threading.Event()
    options = {"method": "crude", "threads": 1, "checkpoint": file, "cancel": cancel}
    first = threading.Thread(
        target=lambda: rs.estimate(model, OVERFLOW, progress=lambda _: begun.set(), **options)
    )
    first.start()
    try:
        assert begun.wait(60)
        with pytest.raises(rs.InputError, match="another run"):
            rs.estimate(model, OVERFLOW, **options)
    finally:
        cancel.set()
        first.join()


def test_writes_are_few(monkeypatch, file):
    writes = []
    monkeypatch.setattr(checkpoint, "write_whole", lambda *args: writes.append(args))
    model = example("tandem.sm", c=4)
    result = rs.estimate(model, OVERFLOW, method="crude", samples=500_000, checkpoint=file)
    assert 2 <= len(writes) <= 2 + 2 * result.seconds


def test_after_kill_9_the_same_command_goes_on(file, capsys):
    arguments = ["estimate", str(ROOT / "examples/tandem.sm"), "-c", "c=3,4", "-q", OVERFLOW]
    arguments += ["-q", FULL, "--method", "crude", "--samples", "1e6", "--seed", "5", "--json"]
    saving = [*arguments, "--checkpoint", str(file)]
    with subprocess.Popen([sys.executable, "-m", "raresim", *saving], stdout=-3) as process:
        try:
            while not file.exists():
                assert process.poll() is None
                time.sleep(0.005)
            assert main(saving) == 2 and "another run" in capsys.readouterr().err
        finally:
            process.kill()
    assert not json.loads(file.read_text())["runs"][-1]["converged"]

    def lines(command):
        assert main(command) == 0
        return [json.loads(line) | {"seconds": 0} for line in capsys.readouterr().out.splitlines()]

    resumed = lines(saving)
    assert len(resumed) == 4 and resumed == lines(arguments)
    written = file.read_bytes()
    assert main([text.replace("c=3,4", "c=3,5") for text in saving]) == 2
    assert "other constants" in capsys.readouterr().err and file.read_bytes() == written
