"""Saving and merging results."""

import json
import math
import pickle
import shutil
import statistics

import networkx as nx
import pytest
import raresim as rs
from raresim._cli import main
from support import ROOT, assert_agrees, example, queue

OVERFLOW = "P=? [ q2>0 U q2=c ]"
FULL = 'S=? [ "full" ]'
SAVED = ROOT / "tests" / "saved"
pytestmark = pytest.mark.filterwarnings("ignore::raresim.RaresimWarning")


def tandem(method, rng=1, query=OVERFLOW, c=4, **options):
    return rs.estimate(example("tandem.sm", c=c), query, method=method, rng=rng, **options)


def ruin():
    """The chance is 1/63."""
    model, q = queue(6, init=1)
    return model, rs.Reach(q == 6, unless=q == 0)


@pytest.mark.parametrize(
    "make",
    [
        lambda: tandem("restart", query=FULL, rng=2**100),
        lambda: tandem("cross-entropy"),
        lambda: tandem("exact"),
        lambda: tandem("exact", query="T=? [ F q2>c ]"),
        lambda: tandem("crude", c=40, samples=100),
        lambda: tandem("restart", timeout=1e-9),
        lambda: rs.merge(tandem("crude", 1), tandem("restart", 2)),
        lambda: rs.estimate(rs.Network(nx.grid_2d_graph(3, 3), 0.1), rs.Disconnected()),
    ],
)
def test_a_result_comes_back_whole_from_strict_json(tmp_path, make):
    result = make()
    result.save(tmp_path / "result.json")
    text = (tmp_path / "result.json").read_text()
    assert json.loads(text, parse_constant=pytest.fail)["version"] == 1
    for copy in (rs.Estimate.load(tmp_path / "result.json"), pickle.loads(pickle.dumps(result))):
        assert copy == result and copy.to_json() == text.strip()
        assert copy.confidence_interval(0.5) == result.confidence_interval(0.5)


def test_the_files_of_version_1_still_open(tmp_path):
    result = rs.Estimate.load(SAVED / "result-1.json")
    record = json.loads((SAVED / "result-1.json").read_text())
    assert result.confidence_interval() == pytest.approx((record["low"], record["high"]))
    assert (result.samples, result.seed, result.method) == (50_000, 1, "crude")
    assert_agrees(rs.merge(result, rs.estimate(*ruin(), method="crude", rtol=0.02, rng=2)), 1 / 63)
    file = shutil.copy(SAVED / "checkpoint-1.json", tmp_path)
    refined = rs.estimate(*ruin(), method="restart", rtol=0.02, checkpoint=file)
    assert refined.seed == 1
    assert_agrees(refined, 1 / 63)


def test_a_result_with_any_field_spoilt_is_refused_or_still_works():
    record = json.loads(tandem("crude", samples=1000).to_json())
    refused = 0
    for part in (record, record["summary"], record["sampling"], record["sampling"]["plan"]):
        for key, value in list(part.items()):
            for wrong in (None, "x", [], [[]], {}, -1, 10**400):
                part[key] = wrong
                try:
                    repr(rs.Estimate.from_json(json.dumps(record)))
                except rs.InputError:
                    refused += 1
            part[key] = value
    assert refused > 200


def test_crude_runs_merge_as_one_run():
    runs = [tandem("crude", seed, samples=20_000 * seed) for seed in (1, 2, 3)]
    merged = rs.merge(runs)
    hits = sum(round(run.value * run.samples) for run in runs)
    assert (merged.value, merged.samples) == (hits / 120_000, 120_000)
    assert merged.standard_error == pytest.approx(math.sqrt(hits * (1 - merged.value)) / 120_000)
    assert merged == rs.merge(rs.merge(runs[:2]), runs[2]) and merged.details["seeds"] == [1, 2, 3]


def test_many_runs_too_short_to_trust_merge_without_bias():
    runs = [rs.estimate(*ruin(), method="crude", samples=100, rng=seed) for seed in range(30)]
    assert min(run.value for run in runs) == 0
    assert rs.merge(runs).value == pytest.approx(statistics.fmean(run.value for run in runs))


@pytest.mark.parametrize("query", [OVERFLOW, FULL, "T=? [ F q2=c ]"])
@pytest.mark.parametrize("methods", [["restart"], ["restart", "crude", "fixed-effort"]])
def test_runs_with_plans_of_their_own_merge(query, methods):
    runs = [tandem(methods[seed % len(methods)], seed, query, rtol=0.04) for seed in range(6)]
    merged = rs.merge(*runs)
    assert_agrees(merged, tandem("exact", query=query).value)
    assert merged.standard_error < 0.6 * min(run.standard_error for run in runs)


def test_a_bound_adds_nothing_and_an_exact_answer_decides():
    blind, found = tandem("crude", 1, c=20, samples=1000), tandem("restart", 2, c=20, rtol=0.3)
    assert rs.merge(blind, found).confidence_interval() == found.confidence_interval()
    exact = tandem("exact", c=20)
    assert rs.merge(found, exact).confidence_interval() == (exact.value, exact.value)


def test_runs_that_disagree_are_not_converged():
    honest, other = tandem("crude", 1), json.loads(tandem("crude", 2, c=3).to_json())
    other["question"] = json.loads(honest.to_json())["question"]
    with pytest.warns(rs.RaresimWarning, match="disagree"):
        assert not rs.merge(honest, rs.Estimate.from_json(json.dumps(other))).converged


def test_only_independent_runs_on_one_question_merge():
    first, second = tandem("crude", 1), tandem("crude", 2)
    for results, message in [
        ([first, tandem("restart", 1)], "not independent"),
        ([rs.merge(first, second), second], "not independent"),
        ([first, tandem("crude", 2, c=3)], "different models"),
        ([first, tandem("crude", 2, FULL)], "different models"),
        ([first, "result.json"], "only estimates"),
        ([], "no results"),
    ]:
        with pytest.raises(rs.InputError, match=message):
            rs.merge(results)


def test_the_command_merges_checkpoints_and_results(tmp_path, capsys):
    files = [str(tmp_path / name) for name in ("a.json", "b.json", "both.json")]
    first, second = tandem("crude", 1, checkpoint=files[0]), tandem("crude", 2)
    second.save(files[1])
    assert main(["merge", *files[:2], "--json", "-o", files[2]]) == 0
    assert rs.Estimate.load(files[2]) == rs.merge(first, second)
    assert json.loads(capsys.readouterr().out)["samples"] == first.samples + second.samples
    assert main(["merge", files[0], files[2]]) == 2
