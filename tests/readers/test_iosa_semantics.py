"""Random automata against a literal interpreter of IOSA's definition.

Their delays are fixed, so each has one trajectory and the two must agree to rounding. That tests
every shortcut of the lowering: folded listeners, restarting clocks, and resets left out.

For a long run: RARESIM_FUZZ_CASES=5000 pytest tests/test_iosa_semantics.py
"""

import os
import random
import warnings
from collections import Counter
from typing import NamedTuple

import pytest
import raresim as rs
from raresim._model.model import data_of

CASES = int(os.environ.get("RARESIM_FUZZ_CASES", 50))
HORIZON, SIZE = 30, 3


class Edge(NamedTuple):
    module: int
    action: str
    mark: str
    values: frozenset
    """Those of the module's variable in which it is enabled."""
    clock: str | None
    target: int | None
    resets: tuple


class Fault(Exception):
    """The run has come to a state that IOSA forbids."""


def automata(rng):
    delays = {f"c{m}{i}": round(rng.uniform(0.5, 3), 9) for m in range(2) for i in range(2)}
    edges = []

    def add(module, action, mark, values, clock=None):
        target = rng.choice([None, *range(SIZE)])
        if mark == "!!":
            target = (min(values) + 1) % SIZE
        own = (f"c{module}0", f"c{module}1")
        resets = tuple(c for c in own if rng.random() < (0.93 if c == clock else 0.65))
        edges.append(Edge(module, action, mark, frozenset(values), clock, target, resets))

    def partition():
        labels = [rng.randrange(3) for _ in range(SIZE)]
        parts = [{x for x in range(SIZE) if labels[x] == part} for part in range(2)]
        return filter(None, parts)

    for m in range(2):
        for i in range(2):
            for values in partition():
                add(m, rng.choice(["", f"a{m}", f"b{m}"]), "!", values, f"c{m}{i}")
        if rng.random() < 0.4:
            add(m, f"u{m}", "!!", {rng.randrange(SIZE)})
        for action, mark in [(f"a{1 - m}", "?"), (f"u{1 - m}", "??"), ("_", "?")]:
            for values in partition() if rng.random() < 0.6 else ():
                add(m, action, mark, values)
    return edges, delays


def as_text(edges, delays):
    lines = []
    for m in range(2):
        lines.append(f"module M{m} x{m} : [0..{SIZE - 1}]; c{m}0 : clock; c{m}1 : clock;")
        for e in (e for e in edges if e.module == m):
            guard = " | ".join(f"x{m} == {x}" for x in sorted(e.values))
            effects = [f"(x{m}' = {e.target})"] * (e.target is not None)
            effects += [f"({c}' = dirac({delays[c]}))" for c in e.resets]
            label, clock = e.action and e.action + e.mark, f"@ {e.clock}" if e.clock else ""
            lines.append(f"[{label}] {guard} {clock} -> {' & '.join(effects)};")
        lines.append("endmodule")
    return "\n".join(lines)


def interpret(edges, delays, pick):
    """The integral of x0 + 3 x1. `pick` chooses among urgent edges."""
    state, due, now, total = [0, 0], dict(delays), 0.0, 0.0

    def ready(test):
        return [e for e in edges if state[e.module] in e.values and test(e)]

    def take(edge):
        other = [e for e in edges if e.module != edge.module and "?" in e.mark]
        is_named = edge.mark == "!!" or any(e.action == edge.action for e in other)
        heard = ready(lambda e: e in other and e.action == (edge.action if is_named else "_"))
        for e in (edge, *heard):
            state[e.module] = state[e.module] if e.target is None else e.target
            due.update({clock: now + delays[clock] for clock in e.resets})

    while True:
        for _ in range(100):
            if not (urgent := ready(lambda e: e.mark == "!!")):
                break
            take(pick(urgent))
        else:
            raise Fault
        if ready(lambda e: e.clock and e.clock not in due):
            raise Fault
        clock = min(due, key=due.get, default=None)
        then = min(HORIZON, due.get(clock, HORIZON))
        total, now = total + (then - now) * (state[0] + 3 * state[1]), then
        if now == HORIZON:
            return total
        del due[clock]
        for edge in ready(lambda e, clock=clock: e.clock == clock):
            take(edge)


def integral(model):
    query = rs.TimeIn(model["x0"] + 3 * model["x1"], HORIZON)
    return rs.estimate(model, query, method="crude", samples=4, rng=1, threads=1).value


def test_random_automata(tmp_path):
    warnings.simplefilter("ignore", rs.RaresimWarning)
    seen = Counter()
    for seed in range(CASES):
        edges, delays = automata(random.Random(seed))
        text = as_text(edges, delays)
        (tmp_path / "m.sa").write_text(text)
        try:
            model = rs.load(tmp_path / "m.sa")
        except rs.InputError as error:
            assert "choice open" in error.message or "never set" in error.message, text
            seen["refused"] += 1
            continue
        try:
            first, last = (interpret(edges, delays, lambda es, i=i: es[i]) for i in (0, -1))
        except Fault:
            with pytest.raises(rs.InputError, match=r"run out|time cannot advance|choice open"):
                integral(model)
            seen["stopped"] += 1
            continue
        assert first == pytest.approx(last), text
        assert integral(model) == pytest.approx(first), text
        rs.save(model, tmp_path / "m.jani")
        assert integral(rs.load(tmp_path / "m.jani")) == pytest.approx(first), text
        seen["with resets"] += any(event.resets for event in data_of(model).events)
        seen["watched"] += any(name.endswith(".running") for name in data_of(model).variables)
        seen["agreed"] += 1
    assert len(+seen) == 5 and seen["agreed"] > CASES // 4, seen
