"""What a release saved opens whole, goes on, and merges with a new run."""

import json
import shutil

import pytest
import raresim as rs
from released_runs import FIRST_SEED, RUNS
from support import ROOT, assert_agrees

RELEASE = ROOT / "tests" / "saved" / "0.1.0"
pytestmark = pytest.mark.parametrize("name", RUNS)


def assert_holds(new, old):
    """Later releases may add keys, but must keep each value but null."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_holds(new.get(key), value)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == old


def test_a_result_opens_whole(name):
    path = RELEASE / f"{name}.result.json"
    record = json.loads(path.read_text())
    del record["release"]
    assert_holds(json.loads(rs.Estimate.load(path).to_json()), record)


def test_a_checkpoint_goes_on(name, tmp_path):
    run, file = RUNS[name], shutil.copy(RELEASE / f"{name}.checkpoint.json", tmp_path)
    before = rs.Estimate.load(file)
    result = rs.estimate(run.model, run.query, method=run.method, rtol=0.02, checkpoint=file)
    assert (result.seed, result.method) == (FIRST_SEED, before.method)
    assert result.samples > before.samples or not before.samples
    assert_agrees(result, run.exact)


def test_a_result_merges_with_a_new_one(name):
    run, old = RUNS[name], rs.Estimate.load(RELEASE / f"{name}.result.json")
    new = rs.estimate(run.model, run.query, method=run.method, rtol=0.02, rng=FIRST_SEED + 1)
    merged = rs.merge(old, new)
    assert merged.samples == old.samples + new.samples
    assert_agrees(merged, run.exact)
