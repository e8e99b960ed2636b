"""Importance that is composed from modules, or learned from pilots."""

import math

import pytest
import raresim as rs
from raresim._engine.context import RunContext
from raresim._model import expressions as ex
from raresim._model.model import data_of
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_design import sample_design
from support import assert_agrees, example


def importance(model, goal, *options, **named):
    """The composed importance, as a function of the variables that have left their start."""
    question = CompiledQuery(
        data_of(model), rs.Reach(model[goal] if isinstance(goal, str) else goal)
    )
    expression = rs.Compositional(*options, **named)._expression(question, RunContext(1, 1))
    start = question.values_of(question.initial)
    return lambda **values: ex.evaluate(expression, start | values)


def test_a_local_function_counts_the_moves_of_its_module():
    model = example("erlang_tandem.sm", L=4, phases=2, r1=3, r2=4, r3=6)
    height = importance(model, (model["q1"] == 0) & (model["q3"] >= 4))
    assert height() == -4
    # Each job at the first queue takes two phases to leave.
    assert [height(q1=2, p1=1, q3=4), height(q1=2, p1=2, q3=4), height(q3=6)] == [-4, -3, 0]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, -1),
        ({"compose": "plus-times"}, 1 / 2 + 1 / 4 + 8 / 8),
        ({"compose": "sum"}, 3),
        ({"compose": "max"}, 2),
        ({"compose": "product", "shift": 1}, 6),
        ({"compose": "sum", "base": 10}, 118),
        ({"compose": "5 * Processors1 + Disks2 + Disks3"}, 11),
    ],
)
def test_each_way_of_composing(options, expected):
    height = importance(example("database.sm", R=3), "down", **options)
    assert height(p1q=1, p1s=1, d2s=1) == pytest.approx(expected)


def test_a_goal_is_never_multiplied_out():
    model = rs.Model()
    flags = [model.flag(f"f{i}") for i in range(80)]
    for flag in flags:
        model.event(f"set {flag}", rate=1, when=~flag, update={flag: True})
    height = importance(
        model, rs.all_of(a | b for a, b in zip(flags[::2], flags[1::2], strict=True))
    )
    assert (height(), height(f0=True, f1=True, f5=True)) == (-40, -38)


@pytest.mark.parametrize(
    "options",
    [{"compose": 3}, {"compose": "product"}, {"shift": 1}, {"compose": "sum", "base": 1}],
)
def test_options_that_make_no_sense(options):
    with pytest.raises(rs.InputError):
        rs.Compositional(**options)


def test_an_unknown_module_is_named():
    with pytest.raises(rs.InputError, match="did you mean 'Disks1'"):
        importance(example("database.sm", R=3), "down", "Disk1 + Disks2")


@pytest.mark.parametrize("compose", ["max-plus", "plus-times", "sum"])
def test_restart_on_a_composed_importance(compose):
    method = rs.Restart(importance=rs.Compositional(compose))
    result = rs.estimate(
        example("database.sm", R=2), 'S=? ["down"]', method=method, rtol=0.02, rng=1
    )
    assert_agrees(result, 6.8548446e-03)


def test_restart_on_a_learned_importance():
    model = example("tandem6.sm", L=14)
    result = rs.estimate(model, 'S=? [ "congested" ]', method="restart", rtol=0.2, rng=1)
    assert result.details["importance"] == "learned from pilots"
    assert abs(result.value - 3.0**-14) < 4 * result.standard_error


def test_the_weights_of_queues_upstream_are_learned():
    question, run = (
        CompiledQuery(data_of(example("tandem6.sm", L=30)), 'S=? [ "congested" ]'),
        RunContext(1, 2),
    )
    learned = rs.Restart()._setup(question, sample_design(question, run).spec, run).importance
    empty = question.values_of(question.initial)

    def weight(queue):
        return ex.evaluate(learned.expression, empty | {queue: 1}) - ex.evaluate(
            learned.expression, empty
        )

    # For a long queue, a job at the fifth queue is worth log(2/3) / log(1/3) of one at the last.
    assert weight("q5") / weight("q6") == pytest.approx(math.log(2 / 3) / math.log(1 / 3), rel=0.3)
    assert 0 <= weight("q1") < weight("q4") < weight("q6")
