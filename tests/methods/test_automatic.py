"""The automatic choice, and a short version of the coverage audit in benches/automatic.py."""

from fractions import Fraction

import hard_models
import pytest
import raresim as rs
from common import chains
from random_chains import BOUNDED, UNBOUNDED, random_chain
from raresim._engine.diagnostics import convergence_warnings, notes_on
from raresim._engine.plan import Plan, SampleStream
from raresim._engine.sample_sufficiency import PilotEstimate
from raresim._engine.tally import Tally
from support import example, queue

pytestmark = pytest.mark.filterwarnings("ignore::raresim.RaresimWarning")


def simulate(model, query, seed=1):
    return rs.estimate(model, query, method="simulate", rtol=0.1, rng=seed, timeout=120)


def assert_right(result, exact):
    assert result.converged, result.warnings
    assert abs(result.value - exact) <= 4 * result.standard_error + 1e-6 * exact, (result, exact)


@pytest.mark.parametrize("name", hard_models.CASES)
def test_models_made_to_mislead(name):
    assert_right(simulate(*hard_models.CASES[name]()), hard_models.exact_value(name))


@pytest.mark.parametrize("name", hard_models.CROWDED)
def test_the_same_among_too_many_states(name):
    assert_right(simulate(*hard_models.crowded(name)), hard_models.exact_value(name))


@pytest.mark.parametrize("seed", range(16))
def test_random_chains(seed):
    chain = random_chain(seed, orders=seed % 4 * 2, discrete=seed % 5 == 0, irreducible=True)
    unconverged = []
    for kind in (*UNBOUNDED, *BOUNDED):
        truth, result = chain.answer(kind, 3), simulate(chain.model(), chain.queries(3)[kind], seed)
        if result.value != truth and result.converged:
            assert_right(result, truth)
        unconverged += [kind] * (not result.converged)
    # Where rates lie orders of magnitude apart, the long run may be out of reach.
    assert len(unconverged) <= (3 if seed % 4 else 0), unconverged


def test_coverage():
    rows = chains(
        "tandem-reach-8", "standby-0.1", "voting1-unbalanced-1e-5", "types-at", "database-2"
    )
    covered = []
    for row in rows:
        model = rs.load(row.path, row.constants)
        for seed in range(20):
            result = simulate(model, row.query, seed)
            low, high = result.confidence_interval()
            covered.append(low * (1 - 1e-7) <= row.value <= high * (1 + 1e-7))
            assert result.converged and 0.5 < result.value / row.value < 2
    assert sum(covered) >= 0.9 * len(covered)


def test_auto_solves_what_is_small_and_simulate_never_does():
    model, q = queue(30)
    solved, sampled = (
        rs.estimate(model, rs.SteadyState(q == 30)),
        simulate(model, rs.SteadyState(q == 30)),
    )
    assert (solved.method, solved.samples) == ("exact", 0) and "small" in solved.reason
    assert sampled.method != "exact" and sampled.method in sampled.reason


@pytest.mark.parametrize("rtol", [0.05, 0.01])
@pytest.mark.parametrize(
    ("file", "constants", "query"),
    [
        ("tandem.sm", {"c": 10}, "P=? [ F<=3 q2=2 ]"),
        ("tandem.sm", {"c": 10}, "P=? [ q2>0 U q2=3 ]"),
        ("tandem.sm", {"c": 10}, "S=? [ q2>1 ]"),
        ("tandem6.sm", {"L": 2}, "S=? [ q6>1 ]"),
        ("tandem6.sm", {"L": 2}, "P=? [ F<=5 q6>1 ]"),
        ("tandem6.sm", {"L": 2}, "T=? [ F q6>3 ]"),
    ],
)
def test_an_event_that_is_not_rare_costs_at_most_twice_crude(file, constants, query, rtol):
    model = example(file, **constants)
    plain, chosen = (
        rs.estimate(model, query, method=m, rtol=rtol, rng=1) for m in ("crude", "simulate")
    )
    assert chosen.events <= 2 * plain.events


def tally_of(values, samples):
    powers = tuple(sum(Fraction(v) ** k for v in values) for k in range(1, 5))
    largest = tuple(sorted(values, reverse=True)[:32])
    return Tally(samples, len(values), samples, powers=powers, largest=largest)


PLAN = Plan("restart", (SampleStream("restart", {}),))


def test_a_heavy_tail_is_doubted_and_a_light_one_is_not():
    quantiles = [(i + 0.5) / 20_000 for i in range(20_000)]
    assert (
        "heavy tail"
        in convergence_warnings(PLAN, [tally_of([u**-0.85 for u in quantiles], 10**5)])[0]
    )
    assert convergence_warnings(PLAN, [tally_of([u**-0.3 for u in quantiles], 10**5)]) == []


def test_pilots_that_disagree_are_a_warning():
    tallies = [tally_of([1.0] * 1000, 10_000)]
    higher, lower = (
        Plan("restart", PLAN.streams, rival_estimates=(PilotEstimate("crude", v, 0.002),))
        for v in (0.2, 0.05)
    )
    assert "may be missing a failure mode" in convergence_warnings(higher, tallies)[0]
    assert (
        convergence_warnings(lower, tallies) == []
        and "only 0.5 times" in notes_on(lower, tallies)[0]
    )


def test_compare_runs_what_fits_and_flags_a_disagreement():
    model, q = queue(8)
    table = rs.compare(model, rs.Reach(q == 8, within=5), rtol=0.1, rng=1)
    rows = {row["method"]: row for row in table.to_dicts()}
    assert {"exact", "crude", "restart", "zero-variance"} <= set(rows) and not table.disagreements
    assert rows["crude"]["gain"] == 1 and "gain over crude" in repr(table)

    other = rs.estimate(model, rs.Reach(q == 7, within=5), method="restart", rng=1)
    mixed = rs.Comparison((table[0], other), {})
    assert mixed.disagreements == [("exact", "restart")] and "DISAGREES" in repr(mixed)
