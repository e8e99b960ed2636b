"""What a model refuses: when it is built, and when it runs, as a table or as compiled code."""

import pytest
import raresim as rs
from support import queue, with_ballast


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda m, q: m.variable("q", 0, 1), "two variables named 'q'"),
        (lambda m, q: m.variable("r", 0, 1, init=2), "initial value 2 of r"),
        (lambda m, q: m.variable("r", 2, 1), "empty"),
        (lambda m, q: m.variable("r", 0, 2**31), "goes past"),
        (lambda m, q: m.event("e", update={q: 0}), "either a rate or a delay"),
        (lambda m, q: m.event("e", rate=-1), "not negative"),
        (lambda m, q: m.event("e", rate=float("nan")), "nan"),
        (lambda m, q: m.event("e", rate=1, when=q), "must be a condition"),
        (lambda m, q: m.event("e", rate=1, update={q: q / 2}), "must be an integer"),
        (lambda m, q: m.event("e", rate=1, update={q + 1: 0}), "not a variable"),
        (lambda m, q: m.event("e", rate=1, branches=[(0.5, {}), (0.4, {})]), "sum to 1"),
        (lambda m, q: m.event("e", rate=1, age=3), "go with a delay"),
        (lambda m, q: m["qq"], "did you mean 'q'"),
    ],
)
def test_refused_when_built(build, message):
    with pytest.raises(rs.InputError, match=message):
        build(*queue(5))


@pytest.mark.parametrize("prepare", [lambda model: model, with_ballast])
@pytest.mark.parametrize(
    ("event", "message"),
    [
        (lambda q: {"rate": 1, "update": {q: q + 1}}, r"'bad'.*\(q=5.*q becomes 6.* 0\.\.5"),
        (lambda q: {"rate": 2 - q}, r"'bad'.*\(q=3.*it is -1"),
        (lambda q: {"rate": (q - 2) / (q - 2)}, r"'bad'.*\(q=2.*it is NaN"),
        (lambda q: {"rate": 1, "when": q * 2**61 > 0}, r"'bad'.*\(q=4.*integer overflow"),
        (lambda q: {"rate": 1, "when": 9 % (3 - q) > 0}, "positive divisor, not 0"),
        (lambda q: {"rate": 1, "branches": [(1, {}), (q / 9, {})]}, r"sum to 1 in state \(q=1"),
    ],
)
def test_refused_when_run(prepare, event, message):
    model, q = queue(5)
    model.event("bad", **event(q))
    with pytest.raises(rs.InputError, match=message):
        rs.estimate(prepare(model), rs.TimeIn(q > 0, 100), method="crude", rng=1)


def test_a_variable_of_another_model():
    model, _ = queue(5)
    with pytest.raises(rs.InputError, match="r is a variable of another model"):
        rs.estimate(model, rs.Reach(rs.Model().variable("r", 0, 1) == 1))


@pytest.mark.parametrize("clocked", [False, True])
def test_an_endless_loop_of_immediate_events_is_named(clocked):
    model, q = queue(5)
    side = model.flag("side")
    model.immediate("ping", when=(q == 2) & side, update={side: False})
    model.immediate("pong", when=(q == 2) & ~side, update={side: True})
    if clocked:
        model.event("tick", delay=rs.Uniform(1, 2))
    with pytest.raises(rs.InputError, match=r"time cannot advance.*'ping', 'pong'"):
        rs.estimate(model, rs.Reach(q == 5, within=100), method="crude", rng=1)
