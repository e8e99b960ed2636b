"""The JANI reader."""

import copy
import json
import math
import random
import re

import pytest
import raresim as rs
from raresim._model.model import data_of
from raresim._readers.jani.document import parse_json
from raresim._readers.language.tokens import Source


def op(name, left, right):
    return {"op": name, "left": left, "right": right}


def bounded(name, high, init=0):
    type_ = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": high}
    return {"name": name, "type": type_, "initial-value": init}


def to(location="l", probability=None, **values):
    assignments = [{"ref": name, "value": value} for name, value in values.items()]
    chance = {} if probability is None else {"probability": {"exp": probability}}
    return {"location": location, "assignments": assignments, **chance}


def edge(guard, *destinations, location="l", rate=None, **more):
    more |= {} if rate is None else {"rate": {"exp": rate}}
    return {"location": location, "guard": {"exp": guard}, "destinations": destinations, **more}


def automaton(name, *edges, locations=({"name": "l"},), **more):
    start = [locations[0]["name"]]
    return {
        "name": name,
        "locations": locations,
        "initial-locations": start,
        "edges": edges,
        **more,
    }


def document(type_, *automata, syncs=(), **more):
    elements = [{"automaton": each["name"]} for each in automata]
    system = {"elements": elements, "syncs": [{"synchronise": vector} for vector in syncs]}
    actions = [{"name": name} for name in sorted({a for vector in syncs for a in vector if a})]
    whole = {"jani-version": 1, "name": "m", "type": type_, "actions": actions, **more}
    return json.loads(json.dumps({**whole, "automata": automata, "system": system}))


def asked(values):
    filtered = {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": values}
    return [{"name": "p", "expression": filtered}]


CHAIN = document(
    "ctmc",
    automaton(
        "source",
        edge(True, to("on"), location="off", rate=1),
        edge(True, to("off", cost=3), location="on", rate=2, action="put"),
        locations=[
            {"name": "off"},
            {"name": "on", "transient-values": [{"ref": "cost", "value": 5}]},
        ],
    ),
    automaton(
        "store",
        edge(
            op("<", "x", "n"),
            to(x={"op": "call", "function": "next", "args": ["x"]}),
            rate=2,
            action="put",
        ),
    ),
    syncs=[["put", "put"]],
    constants=[{"name": "n", "type": "int"}, {"name": "t", "type": "real"}],
    variables=[
        bounded("x", "n"),
        {"name": "cost", "type": "real", "transient": True, "initial-value": 0},
    ],
    functions=[
        {
            "name": "next",
            "type": "int",
            "parameters": [{"name": "v", "type": "int"}],
            "body": op("+", "v", 1),
        }
    ],
)
FULL, DUE = op("=", "x", "n"), op("≥", "c", "d")
DRAW = {"c": 0, "d": {"distribution": "Erlang", "args": [2, 4]}}
TIMED = document(
    "sta",
    automaton(
        "a",
        edge(op("∧", op("<", "x", 3), DUE), to(x=op("+", "x", 1), **DRAW)),
        locations=[
            {"name": "l", "time-progress": {"exp": op("⇒", op("<", "x", 3), op("≤", "c", "d"))}}
        ],
        variables=[
            bounded("x", 3),
            {"name": "c", "type": "clock", "initial-value": 0},
            {"name": "d", "type": "real", "initial-value": 0},
        ],
    ),
)


@pytest.fixture
def load(tmp_path):
    def load(content, **constants):
        text = content if isinstance(content, str) else json.dumps(content, indent=1)
        (tmp_path / "m.jani").write_text(text, encoding="utf-8")
        return rs.load(tmp_path / "m.jani", constants)

    return load


def exact(model, query="p"):
    return rs.estimate(model, query, method="exact").value


def changed(original, path, value):
    """A copy with the member at a path such as "automata/0/name" replaced, or removed by None."""
    *steps, last = (int(step) if step.isdigit() else step for step in path.split("/"))
    inside = result = copy.deepcopy(original)
    for step in steps:
        inside = inside[step]
    if value is None:
        del inside[last]
    else:
        inside[last] = value
    return result


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"op": "Emin", "exp": 1, "accumulate": ["time"], "reach": FULL}, 2.5),
        ({"op": "Emin", "exp": 1, "accumulate": ["steps"], "reach": FULL}, 4),
        ({"op": "Emin", "exp": "cost", "accumulate": ["time"], "reach": FULL}, 2.5),
        ({"op": "Emin", "exp": "cost", "accumulate": ["steps"], "reach": FULL}, 6),
        ({"op": "Emin", "exp": "cost", "accumulate": ["exit"], "reach": FULL}, 10),
        (
            {
                "op": "Emax",
                "exp": op("+", "cost", 1),
                "accumulate": ["steps", "time"],
                "reach": FULL,
            },
            15,
        ),
        # A step's reward is read after its assignments: x is 0, 1, 1 and 2.
        ({"op": "Emin", "exp": "x", "accumulate": ["steps"], "reach": FULL}, 4),
        ({"op": "Emin", "exp": "x", "accumulate": ["exit"], "reach": FULL}, 2),
        ({"op": "Smax", "exp": "cost"}, 5),
        ({"op": "Smax", "exp": "x", "accumulate": ["time"]}, 2),
        ({"op": "Pmax", "exp": {"op": "F", "exp": {"op": "deadlock"}}}, 1),
        (
            {
                "op": "Pmin",
                "exp": {**op("U", True, op(">", "cost", 0)), "time-bounds": {"upper": 2}},
            },
            1 - math.exp(-2),
        ),
    ],
)
def test_locations_synchronisation_and_rewards(load, values, expected):
    assert exact(load({**CHAIN, "properties": asked(values)}, n=2)) == pytest.approx(expected)


def test_text_queries_and_modules(load):
    model = load(CHAIN, n=2)
    assert exact(model, 'R{"cost"}=? [ F x=n ]') == pytest.approx(8.5)
    assert {v.name: v.module for v in data_of(model).variables.values()} == {
        "x": "store",
        "source.location": "source",
    }


def test_a_constant_is_missed_only_where_it_is_used(load):
    path = {"op": "F", "exp": FULL, "time-bounds": {"upper": "t"}}
    with pytest.raises(rs.InputError, match="constant t has no value"):
        exact(load({**CHAIN, "properties": asked({"op": "Pmax", "exp": path})}, n=2))
    with pytest.raises(rs.InputError, match="constants n, t have no value"):
        load(CHAIN)
    with pytest.raises(rs.InputError, match="no constant named 'm'"):
        load(CHAIN, n=2, m=3)


def test_a_dtmc_chooses_evenly_among_edges(load):
    start = op("=", "x", 0)
    edges = edge(start, to(x=1, probability=0.2), to(x=2, probability=0.8)), edge(start, to(x=2))
    model = document("dtmc", automaton("a", *edges), variables=[bounded("x", 2)])
    for bounds, expected in [({"upper": 1}, 0.1), ({"upper": 1, "upper-exclusive": True}, 0)]:
        path = {"op": "F", "exp": op("=", "x", 1), "step-bounds": bounds}
        model["properties"] = asked({"op": "Pmin", "exp": path})
        assert exact(load(model)) == pytest.approx(expected)


def test_no_time_passes_in_a_dtmc(load):
    count = automaton("a", edge(op("<", "x", 3), to(x=op("+", "x", 1))))
    model = document("dtmc", count, variables=[bounded("x", 3)])

    def earned(*kinds):
        values = {"op": "Emax", "exp": "x", "accumulate": kinds, "reach": op("=", "x", 3)}
        return exact(load({**model, "properties": asked(values)}))

    assert earned("steps", "time") == pytest.approx(1 + 2 + 3)
    assert earned("exit") == pytest.approx(0 + 1 + 2)
    with pytest.raises(rs.InputError, match="no time passes"):
        earned("time")


def test_a_transient_variable_starts_each_step_from_its_initial_value(load):
    """The guard sees the location's value, 5; the assignments see 1, and then what they set."""
    steps = [
        {"ref": "x", "value": "t"},
        {"ref": "t", "value": 3},
        {"ref": "y", "value": "t", "index": 1},
    ]
    step = edge(op("=", "t", 5), {"location": "l", "assignments": steps})
    here = {"name": "l", "transient-values": [{"ref": "t", "value": 5}]}
    passing = {"name": "t", "type": "int", "transient": True, "initial-value": 1}
    variables = [bounded("x", 9), bounded("y", 9), passing]
    model = load(document("dtmc", automaton("a", step, locations=[here]), variables=variables))
    assert exact(model, "P=? [ F<=1 x=1 & y=3 ]") == 1


def test_a_power_is_real_but_serves_as_an_integer(load):
    doubling = to(x=op("pow", 2, "x"))
    slowing = edge(op("<", "x", 4), doubling, rate=op("pow", 2, op("-", 0, "x")))
    model = load(document("ctmc", automaton("a", slowing), variables=[bounded("x", 4)]))
    assert exact(model, "T=? [ F x=4 ]") == pytest.approx(1 + 2 + 4)


def test_shares_of_a_rate_that_may_be_zero(load):
    rate = op("+", "x", op("*", 3, "x"))
    shares = (
        to(x=0, probability=op("/", "x", rate)),
        to(x=2, probability=op("/", op("*", 3, "x"), rate)),
    )
    model = document("ctmc", automaton("a", edge(op("<", "x", 2), *shares, rate=rate)))
    model = load({**model, "variables": [bounded("x", 2, init=1)]})
    assert not data_of(model).checks and exact(model, "P=? [ F x=2 ]") == pytest.approx(0.75)


def test_arrays_indices_and_restrictions(load):
    cell = {"op": "aa", "exp": "a", "index": "i"}
    steps = [
        {"ref": "i", "value": op("+", "i", 1)},
        {"ref": cell, "value": op("*", cell, 2), "index": 1},
    ]
    array = {
        "name": "a",
        "type": {"kind": "array", "base": bounded("", 9)["type"]},
        "initial-value": {"op": "ac", "var": "k", "length": 3, "exp": op("+", "k", 1)},
    }
    model = document(
        "dtmc",
        automaton("m", edge(op("<", "i", 2), {"location": "l", "assignments": steps})),
        variables=[changed(bounded("i", 2), "initial-value", None), array],
    )
    with pytest.raises(rs.UnsupportedError, match="several initial states: i"):
        load(model)
    model["restrict-initial"] = {"exp": op("=", "i", 0)}
    assert exact(load(model), "P=? [ F a[0]=1 & a[1]=4 & a[2]=6 ]") == 1


def test_instances_and_input_enabling(load):
    counter = automaton(
        "c", edge(op("<", "k", 1), to(k=1), rate=1, action="go"), variables=[bounded("k", 1)]
    )
    clock = automaton("t", edge(op("<", "x", 3), to(x=op("+", "x", 1)), rate=2, action="go"))
    model = document("ctmc", clock, counter, syncs=[["go"] * 3], variables=[bounded("x", 3)])
    model["system"]["elements"][1:] = [{"automaton": "c", "input-enable": ["go"]}] * 2
    assert exact(load(model), "T=? [ F x=3 & c.k=1 & c_2.k=1 ]") == pytest.approx(1.5)


def test_an_action_in_no_vector_never_happens(load):
    with pytest.warns(rs.RaresimWarning, match="put is in no synchronisation vector"):
        model = load(changed(CHAIN, "system/syncs", []), n=2)
    assert exact(model, "P=? [ F x=1 ]") == 0


def test_a_timed_automaton(load):
    model = load(TIMED)
    assert data_of(model).events[0].clock.law == rs.Erlang(2, 4) and not data_of(model).checks
    result = rs.estimate(model, "T=? [ F x=3 ]", method="crude", rtol=0.02, rng=1)
    assert abs(result.value - 1.5) < 4 * result.standard_error


EDGE, PROGRESS = "automata/0/edges/0", "automata/0/locations/0/time-progress"
DEADLINE = f"{EDGE}/destinations/0/assignments/2/value"
COST = {"ref": "cost", "value": 1}
GAMMA = {"distribution": "Gamma", "args": [2, 3]}


@pytest.mark.parametrize(("author", "scale"), [("anyone", 1 / 3), ("FIG translator", 3)])
def test_gamma_has_a_rate_but_in_files_from_fig(load, author, scale):
    model = load({**changed(TIMED, DEADLINE, GAMMA), "metadata": {"author": author}})
    assert data_of(model).events[0].clock.law == rs.Gamma(shape=2, scale=scale)


@pytest.mark.parametrize(
    ("original", "path", "value", "message"),
    [
        (CHAIN, "type", "mdp", "support the model type mdp"),
        (CHAIN, "type", "ctcm", "did you mean 'ctmc'"),
        (CHAIN, "jani-version", 2, "support version 2"),
        (CHAIN, "features", ["x-other"], "support the JANI feature 'x-other'"),
        (CHAIN, "datatypes", [], "support datatypes"),
        (CHAIN, "variables/0/type", "real", r"support clocks and real variables \(x\)"),
        (CHAIN, "variables/0/type", "continuous", "support continuous variables"),
        (CHAIN, "variables/0/initial-value", 7, "out of its range"),
        (CHAIN, "constants/0/value", 3, "n is already defined"),
        (CHAIN, "restrict-initial", {"exp": op("=", "x", 1)}, "no initial state"),
        (CHAIN, "automata/0/initial-locations", ["on", "off"], "several initial locations"),
        (CHAIN, f"{EDGE}/gaurd", {}, "unknown member \"gaurd\"; did you mean 'guard'"),
        (CHAIN, f"{EDGE}/priority", {"exp": 1}, "support edge priorities"),
        (CHAIN, f"{EDGE}/rate", None, "needs a rate"),
        (CHAIN, f"{EDGE}/rate/exp", -1, "must be finite and not negative"),
        (CHAIN, f"{EDGE}/rate/exp", {"op": "sin", "exp": 1}, "support trigonometric"),
        (CHAIN, f"{EDGE}/rate/exp", {"op": "nondet"}, "support nondeterministic selection"),
        (CHAIN, f"{EDGE}/rate/exp", GAMMA, r"support drawing from a distribution \(Gamma\)"),
        (CHAIN, f"{EDGE}/guard/exp", op("<=", "x", 1), "JANI writes ≤"),
        (CHAIN, f"{EDGE}/guard/exp", op("<", "xx", 1), "unknown name 'xx'; did you mean 'x'"),
        (CHAIN, f"{EDGE}/guard/exp", 1, "a guard must be a condition"),
        (CHAIN, f"{EDGE}/location", "of", "unknown location 'of'"),
        (CHAIN, f"{EDGE}/destinations/0/probability", {"exp": 0.5}, "do not sum to 1"),
        (CHAIN, f"{EDGE}/destinations/0", to("on", n=1), "n is a constant"),
        (CHAIN, "automata/0/edges/1/destinations/0", to("on", x=0), "source and store set x"),
        (CHAIN, "functions/0/body", {"op": "call", "function": "next", "args": [1]}, "recursive"),
        (CHAIN, "type", "dtmc", "support weights on the edges of a dtmc"),
        (CHAIN, "automata/0/locations/1/transient-values", [COST] * 2, "gives cost two values"),
        (CHAIN, "system/syncs/0/synchronise", ["put"], "one entry for each of 2"),
        (TIMED, f"{DEADLINE}/args", [2, -1], r"erlang\(2, -1\) is impossible"),
        (TIMED, f"{DEADLINE}/args", [2, "x"], "depends on x"),
        (TIMED, f"{DEADLINE}/distribution", "Pareto", "support the distribution Pareto"),
        (TIMED, DEADLINE, {**GAMMA, "args": [2, 0]}, r"gamma\(2, 0\) is impossible"),
        (TIMED, f"{EDGE}/destinations/0", to(c=0), "without drawing its deadline"),
        (TIMED, f"{EDGE}/destinations/0", to(c=1, d=1), "to anything but 0"),
        (TIMED, f"{EDGE}/destinations/0", to(x={"op": "floor", "exp": "c"}), "this use of c"),
        (TIMED, f"{EDGE}/guard/exp", op("≤", "c", 3), "this condition on a clock"),
        (TIMED, PROGRESS, None, "choice open.*lets it be put off"),
        (TIMED, f"{PROGRESS}/exp", op("≤", "c", "d"), "time cannot advance.*x=3"),
        (TIMED, f"{PROGRESS}/exp", False, "time cannot advance"),
    ],
)
def test_faults(load, original, path, value, message):
    with pytest.raises(rs.InputError, match=rf"m.jani:\d+:\d+: .*{message}"):
        load(changed(original, path, value), **({"n": 2} if original is CHAIN else {}))


def test_a_choice_between_immediate_edges(load):
    edges = [edge(op("=", "x", 0), to(x=value)) for value in (1, 2)]
    with pytest.raises(rs.InputError, match="leaves a choice open"):
        load(document("ma", automaton("a", *edges), variables=[bounded("x", 2)]))


def test_a_goal_that_holds_for_an_instant_is_not_missed(load):
    edges = edge(op("=", "x", 0), to(x=1), rate=1), edge(op("=", "x", 1), to(x=2))
    model = document("ma", automaton("a", *edges), variables=[bounded("x", 2)])

    def chance(goal):
        return exact(
            load({**model, "properties": asked({"op": "Pmax", "exp": op("U", True, goal)})})
        )

    assert chance(op("≥", "x", 1)) == 1
    with pytest.raises(rs.UnsupportedError, match="only an instant"):
        chance(op("=", "x", 1))


@pytest.mark.parametrize(
    ("values", "feature"),
    [
        ({"op": "Pmax", "exp": {"op": "G", "exp": FULL}}, "path operator G"),
        ({"op": "Pmax", "exp": op("U", True, op("U", True, FULL))}, "temporal operators"),
        ({"op": "Pmax", "exp": {**op("U", True, FULL), "time-bounds": {"lower": 1}}}, "lower time"),
        ({"op": "Pmax", "exp": {**op("U", True, FULL), "step-bounds": {"upper": 1}}}, "steps"),
        ({"op": "Pmax", "exp": {**op("U", True, FULL), "reward-bounds": [{}]}}, "reward bounds"),
        ({"op": "Emax", "exp": 1, "accumulate": ["time"]}, "total rewards"),
        ({"op": "Smax", "exp": "x"}, 'no "accumulate"'),
        (op("≥", {"op": "Smax", "exp": FULL}, 0.5), "threshold"),
    ],
)
def test_properties_that_are_refused(load, values, feature):
    model = load({**CHAIN, "properties": asked(values)}, n=2)
    with pytest.raises(rs.UnsupportedError, match=rf"m.jani:\d+:\d+: .*{feature}"):
        exact(model)


def test_whole_numbers_may_have_a_point(load):
    text = re.sub(r"(?<=: )\d+", r"\g<0>.0", json.dumps(CHAIN))
    assert exact(load(text, n=2), "T=? [ F x=n ]") == pytest.approx(2.5)


def test_places_are_exact(load):
    with pytest.raises(rs.InputError) as caught:
        load('{"jani-version": 1, "metadata": {"type": "}"},\n  "type": "pta"}')
    assert caught.value.place[1:3] == (2, 3)


def test_a_goal_of_5000_terms_is_ordinary(load):
    term = json.dumps(FULL)
    goal = '{"op": "∨", "left": ' * 4999 + term + f', "right": {term}}}' * 4999
    text = json.dumps({**CHAIN, "properties": asked({"op": "Smax", "exp": "GOAL"})})
    assert exact(load(text.replace('"GOAL"', goal), n=2)) == pytest.approx(1)


def test_the_json_parser_agrees_with_the_standard_one():
    rng = random.Random(1)
    words = [
        "{",
        '"a"',
        ":",
        "[",
        "1",
        ",",
        "-2.5e3",
        ",",
        "{",
        "}",
        ",",
        "[",
        "]",
        ",",
        '"\\u00e9\\""',
        "]",
        ",",
        '"b"',
        ":",
        "{",
        '"c"',
        ":",
        "null",
        ",",
        '"d"',
        ":",
        "true",
        "}",
        "}",
    ]
    accepted = 0
    for _ in range(2000):
        mutant, at = list(words), rng.randrange(len(words))
        mutant[at : at + rng.randrange(3)] = rng.choices(words, k=rng.randrange(3))
        text = " ".join(mutant)
        try:
            ours = parse_json(Source("f", text))
        except rs.InputError as error:
            if "twice" not in error.message:
                with pytest.raises(ValueError):
                    json.loads(text)
        else:
            assert ours == json.loads(text)
            accepted += 1
    assert accepted > 100
