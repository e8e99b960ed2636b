"""The IOSA reader."""

import gzip
import itertools
import math
import pickle
import re
import runpy

import pytest
import raresim as rs
from raresim._cli import main
from raresim._model import expressions as ex
from raresim._model.model import data_of
from raresim._readers.properties.parser import parse_query
from support import ROOT

QUEUE = """// A queue with room for c
const int c = 5;
const float mu = 2;
module Arrivals
  next : clock;
  [in!] @ next -> (next' = exponential(1));
endmodule
module Queue
  q : [0..c];
  work : clock;
  [in?] q == 0 -> (q' = 1) & (work' = exponential(mu));
  [in?] q > 0 & q < c -> (q' = q + 1);
  [] q == 1 @ work -> (q' = 0);
  [] q > 1 @ work -> (q' = q - 1) & (work' = exponential(mu));
endmodule
properties
  S( q == c )  S( q >= c/2 )
endproperties
"""


@pytest.fixture
def load(tmp_path):
    def load(text, name="m.sa", **constants):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return rs.load(tmp_path / name, constants)

    return load


def exact(model, query):
    return rs.estimate(model, query, method="exact").value


def module(body, declarations="x : [0..3]; c : clock;"):
    return f"module M\n{declarations}\n{body}\nendmodule\n"


def test_exponential_clocks_make_a_markov_chain(load):
    model = load(QUEUE)
    assert data_of(model).is_markov and not data_of(model).checks
    assert [len(event.participants) for event in data_of(model).events] == [1, 1]
    assert (
        data_of(model).variables["q"].module == "Queue"
        and data_of(model).events[1].place.line == 13
    )
    full, half = (exact(model, known.query) for known in data_of(model).properties)
    assert full == pytest.approx(1 / 63) and half == pytest.approx(15 / 63)
    assert exact(pickle.loads(pickle.dumps(model)), "S( q == c )") == full
    assert exact(load(QUEUE, c=3, mu="1/2"), "S( q == c )") == pytest.approx(8 / 15)


def test_only_figs_spelling_divides_as_fig_does(load):
    model = load(QUEUE)
    assert exact(model, "S( q >= c/2 )") == pytest.approx(15 / 63)
    assert exact(model, "S=? [ q >= c/2 ]") == pytest.approx(7 / 63)


def test_a_general_clock_is_a_plain_one(load):
    model = load(QUEUE.replace("exponential(mu)", "erlang(2, 4)"), c=60)
    assert data_of(model).events[1].clock.on_disable == "restart"
    assert not any(event.resets for event in data_of(model).events) and list(
        data_of(model).variables
    ) == ["q"]
    result = rs.estimate(model, rs.SteadyState(model["q"]), method="crude", rtol=0.02, rng=1)
    assert abs(result.value - 0.875) < 4 * result.standard_error  # Pollaczek and Khinchine


def test_a_huge_range_is_proved_without_visiting_it(load):
    assert list(data_of(load(QUEUE, c=10**9)).variables) == ["q"]


@pytest.mark.parametrize(
    ("written", "law"),
    [
        ("erlang(3, 4.5)", rs.Erlang(3, rate=4.5)),
        ("gamma(2.5, 3)", rs.Gamma(shape=2.5, scale=3)),
        ("weibull(2, 7)", rs.Weibull(shape=2, scale=7)),
        ("rayleigh(729)", rs.Rayleigh(729)),
        ("lognormal(-1, 0.8)", rs.LogNormal(-1, 0.8)),
        ("normal(10, 1)", rs.Normal(10, 1)),
        ("uniform(1, 7/2)", rs.Uniform(1, 3)),
        ("dirac(2)", rs.Deterministic(2)),
        ("hyperexponential2(0.25, 3, 6)", rs.HyperExponential((0.25, 0.75), (3, 6))),
    ],
)
def test_distributions(load, written, law):
    assert data_of(load(module(f"[] @ c -> (c' = {written});"))).events[0].clock.law == law


def test_warnings(load):
    with pytest.warns(rs.RaresimWarning, match=r"m.sa:3:.*negative with chance 0.16"):
        load(module("[] @ c -> (c' = normal(1, 1));"))
    with pytest.warns(rs.RaresimWarning, match=r"m.sa:12:3: no module sends inn.*mean 'in'"):
        load(QUEUE.replace("[in?] q > 0", "[inn?] q > 0"))


def test_a_timer_that_inputs_set_back(load):
    """The first gap of 1 in a Poisson stream of rate 2 ends, on average, at (e² - 1)/2."""
    text = module("[ping!] @ c -> (c' = exponential(2));") + (
        "module Dog barks : bool; t : clock;"
        "[ping?] !barks -> (t' = dirac(1)); [] !barks @ t -> (barks' = true); endmodule"
    )
    result = rs.estimate(load(text), "T=? [ F barks ]", method="crude", rtol=0.02, rng=1)
    assert abs(result.value - (math.e**2 - 1) / 2) < 4 * result.standard_error


def test_a_timer_that_only_some_outcomes_set_back(load):
    text = module("[ping!] @ c -> (c' = exponential(8));") + (
        "module Dog barks : bool; t : clock; [] !barks @ t -> (barks' = true);"
        "[ping?] !barks -> 0.25 : (t' = dirac(1)) + 0.75 : ; endmodule"
    )
    result = rs.estimate(load(text), "T=? [ F barks ]", method="crude", rtol=0.02, rng=1)
    assert abs(result.value - (math.e**2 - 1) / 2) < 4 * result.standard_error


def test_a_clock_runs_while_nothing_waits_for_it(load):
    body = "[] x == 0 @ c -> (x' = 1); [] x == 1 @ d -> (x' = 2);"
    body += "[] x == 2 @ e -> (x' = 3) & (c' = dirac(3)) & (d' = dirac({})) & (e' = dirac(99));"
    declarations = "x : [0..3]; c : clock; d : clock; e : clock;"
    result = rs.estimate(load(module(body.format(10), declarations)), "T=? [ F x=2 ]", samples=999)
    assert result.value == pytest.approx(10)
    with pytest.raises(rs.InputError, match=r"m.sa:3.*clock d, which has run out"):
        rs.estimate(load(module(body.format(2), declarations)), "T=? [ F x=2 ]", samples=9)


def test_branches_wildcards_and_shared_names(load):
    text = module("[go!] x == 0 @ c -> 0.25 : (x' = 1) + 0.75 : (x' = 2) & (c' = exponential(1));")
    text += "module A x : bool; [go?] -> 0.5 : (x' = true) + 0.5 : ; endmodule\n"
    text += "module B n : [0..1]; [_?] -> (n' = n + 1); endmodule\n"
    assert exact(load(text), "P=? [ F M.x=1 & A.x & n=1 ]") == pytest.approx(0.125)


def test_edges_that_overlap_and_agree_count_once(load):
    edge = "[] {} @ c -> (x' = 3) & (c' = exponential(2));"
    model = load(module(edge.format("x < 2") + edge.format("x < 3")))
    assert exact(model, "T=? [ F x=3 ]") == pytest.approx(0.5)


def test_urgent_actions_that_commute(load):
    text = module("[go!] x == 0 @ c -> (x' = 1) & (c' = exponential(4));")
    for name in "ab":
        text += f"module {name} p{name} : bool; [go?] -> (p{name}' = true);"
        text += f"[{name}!!] p{name} -> (p{name}' = false); endmodule\n"
    model = load(text + "module N n : [0..9]; [a??] -> (n' = n+1); [b??] -> (n' = n+2); endmodule")
    assert not data_of(model).checks and exact(model, "T=? [ F n=3 ]") == pytest.approx(0.25)
    with pytest.raises(rs.InputError, match=r"urgent actions b and a .* order matters"):
        load(text + "module N n : [0..9]; [a??] -> (n' = n+1); [b??] -> (n' = n*2); endmodule")


def first(positions):
    return next(iter(positions), -1)


FUNCTIONS = {
    "fsteq(a, J)": lambda a, j: first(i for i in range(4) if a[i] == j),
    "lsteq(a, J)": lambda a, j: first(i for i in (3, 2, 1, 0) if a[i] == j),
    "fstexclude(a, J)": lambda a, j: first(i for i in range(4) if a[i] and i != j),
    "minfrom(a, J)": lambda a, j: a.index(min(a[j:]), j),
    "maxfrom(a, J)": lambda a, j: a.index(max(a[j:]), j),
    "sumfrom(a, J)": lambda a, j: sum(a[j:]),
    "sumkmax(a, J)": lambda a, j: sum(sorted(a, reverse=True)[:j]),
    "a[J]": lambda a, j: a[j],
    "(a[0] - 5) / (J + 1)": lambda a, j: int((a[0] - 5) / (j + 1)),
    "(a[0] - 1) % (J + 1)": lambda a, j: math.fmod(a[0] - 1, j + 1),
    "sgn(a[0] - J) * abs(a[1] - 2)": lambda a, j: ((a[0] > j) - (a[0] < j)) * abs(a[1] - 2),
}


@pytest.mark.parametrize("call", [*FUNCTIONS, "consec(a, J)"])
def test_array_functions(load, call):
    model = load(module("", "a[4] : [0..2] init 0; j : [0..3]; r : [-9..9];"))

    def goal(text):
        return parse_query(f"S( {text} )", data_of(model)).condition

    for j, written in [(0, "0"), (2, "2"), (1, "j"), (3, "j")]:
        text = call.replace("J", written)
        for a in list(itertools.product(range(3), repeat=4))[::4]:
            state = {f"a[{i}]": value for i, value in enumerate(a)} | {"j": j}
            if call not in FUNCTIONS:
                expected = any(all(a[i : i + j]) for i in range(5 - j))
                assert ex.evaluate(goal(text), state) == expected
                continue
            value = int(FUNCTIONS[call](a, j))
            assert ex.evaluate(goal(f"{text} == r"), state | {"r": value})
            assert ex.evaluate(goal(f"{text} == {value} & !({text} == {value + 1})"), state)


@pytest.mark.parametrize("ones", [[], [3], [40], [3, 99], [49, 50], [74, 75, 76]])
def test_searches_in_a_long_array(load, ones):
    model = load(module("", "a[100] : bool;"))
    state = {f"a[{i}]": i in ones for i in range(100)}
    calls = {f"fstexclude(a, {j})": first(i for i in ones if i != j) for j in (3, 49, 75, 100)}
    for call, value in (calls | {"0 + fsteq(a, true)": first(ones)}).items():
        assert ex.evaluate(parse_query(f"S( {call} == {value} )", data_of(model)).condition, state)


def test_array_updates(load):
    declarations = "a[3] : [0..4] init {2, 0, 2}; x : [-1..3] init 3; n : [0..0]; c : clock;"
    edges = "[] x == 3 @ c -> (x' = rndeq(a, 2)) & (c' = exponential(1));"
    edges += "[] x < 3 & a[x] == 2 @ c -> {} & (c' = exponential(1));"
    model = load(module(edges.format("(a[x]' = 4)"), declarations))
    assert exact(model, "P=? [ F a[0]=2 & a[1]=0 & a[2]=4 ]") == pytest.approx(0.5)
    model = load(module(edges.format("(n' = broken(a, x))"), declarations))
    assert exact(model, "P=? [ F a[0]=3 & a[1]=0 & a[2]=1 ]") == pytest.approx(0.5)


SET = "(c' = exponential(1))"
OTHER = "module N y : bool; d : clock; {} endmodule"
FAULTS = [
    (module("[] @ c -> (c' = exponential(-1));"), r"3:12: the clock c: exponential\(-1\)"),
    (module("[] @ c -> (c' = exponential(1/300));"), r"3:.*write 1.0/n"),
    (module("[] @ c -> (c' = erlang(2.5, 1));"), r"3:.*phases must be a whole number"),
    (module("[] @ c -> (c' = uniform(2, 1));"), r"3:.*low must be below high"),
    (module("[] @ c -> (c' = hyperexponential2(2, 1, 1));"), r"3:.*impossible"),
    (module("[] @ c -> (c' = weibull(2));"), r"3:.*takes \(shape, scale\)"),
    (module("[] @ c -> (c' = exponential(x));"), r"3:.*depends on x"),
    (module("[] @ c -> (c' = exponental(1));"), r"3:.*did you mean 'exponential'"),
    (module("[] @ c -> (x' = uniform(0, 1));"), r"3:.*only a clock"),
    (module(f"[] x<1 @ c -> {SET};\n[] x>1 @ c -> (c' = dirac(1));"), r"4:.*two distributions"),
    (module("[] @ c -> ;"), r"3:1: the clock c is never set"),
    (module(f"[] @ cc -> {SET};"), r"3:6:.*no clock named 'cc'; did you mean 'c'"),
    (module(f"[] c > 1 @ c -> {SET};"), r"3:4: the clock c cannot be read"),
    (module(f"[a!] @ c -> {SET};") + OTHER.format("[a!] @ d -> ;"), r"5:.*two modules send.* a:"),
    (module(f"[a!] @ c -> {SET};") + OTHER.format("[a??] -> ;"), r"5:.*a is urgent here"),
    (module(f"[a!] @ c -> {SET};\n[a?] -> ;"), r"4:.*both as an input and as an output"),
    (module(f"[a!] y @ c -> {SET};") + OTHER.format(""), r"3:6: y belongs to module N"),
    (module("[a?] @ c -> ;"), r"3:6: an input cannot wait"),
    (module("[a!] x > 0 -> ;"), r"3:12:.*@ and the clock"),
    (module("[a] x > 0 -> ;"), r"3:3:.*a! for an output"),
    (module(f"[] x < 3 @ c -> (x' = x+1) & {SET};\n[] x > 1 @ c -> {SET};"), r"4:1:.*open.*x=2"),
    (module(f"[a!] @ c -> {SET};\n[b!] @ c -> {SET};"), r"4:1:.*open: the clock c .*line 3"),
    (
        module(f"[a!] @ c -> {SET};") + OTHER.format("[a?] -> (y' = true); [a?] -> (y' = false);"),
        r"5:.*open: the input a",
    ),
    (module("[a!!] x == 0 -> (x' = 1);\n[b!!] x == 0 -> (x' = 2);"), r"4:1:.*order matters"),
    (QUEUE.replace("(q' = 1) & (work' = exponential(mu))", "(q' = 1)"), r"13:3:.*work.*run out"),
    (module(f"[] @ c -> (x' = 1) & (x' = 2) & {SET};"), r"3:23: x is updated twice"),
    (module(f"[] @ c -> (x' = 0.5) & {SET};"), r"3:12: the new x must be an integer"),
    (module(f"[] @ c -> 0.5 : {SET} + 0.4 : {SET};"), r"3:1:.*do not sum to 1"),
    (module("[u!!] a[2] -> ;", "a[2] : bool;"), r"3:7: the index 2 is out of range for a"),
    (module("[u!!] -> (a[-1]' = true);", "a[2] : bool;"), r"3:11: the index -1 is out of"),
    (module("[u!!] rndeq(a, true) > 0 -> ;", "a[2] : bool;"), r"3:7: rndeq is supported only"),
    (module("", "a[2] : bool init {true};"), r"2:1: the array a has 2 elements, but 1"),
    (module("", "a[0] : bool;"), r"2:1:.*at least one element"),
    (module("", "x : [0..2] init 3;"), r"2:1:.*out of its range"),
    (module("", "x : bool; x : clock;"), r"2:11: the name 'x' is already used"),
    (module("", "x : float init 1;"), r"2:1: x: real variables"),
    ("const int n;\n" + module(""), r"1:11: the constant n has no value"),
    (module("") + module(""), r"5:8: there are two modules named M"),
    (module("") + "properties S( x > 1 endproperties", r"5:21: syntax error"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS)
def test_faults(load, text, message):
    with pytest.raises(rs.InputError, match="m.sa:" + message):
        load(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (module("[spin!!] -> (x' = 1 - x);"), r"m.sa:3.*time cannot advance.*spin"),
        (module("[spin!] @ c -> (c' = dirac(0));"), r"m.sa:3.*time cannot advance.*spin"),
        (
            module(
                f"[] @ c -> (a[x]' = true) & (x' = x+1) & {SET};",
                "x : [0..9]; a[2] : bool; c : clock;",
            ),
            r"m.sa:3.*index.*out of range",
        ),
        (
            module(
                f"[] @ c -> (x' = x+1) & {SET};\n[] x == 50000 @ c -> {SET};",
                "x : [0..99999]; c : clock;",
            ),
            r"m.sa:4.*choice open",
        ),
    ],
)
def test_faults_met_on_the_way(tmp_path, capsys, text, message):
    (tmp_path / "m.sa").write_text(text)
    query = ["-q", "P=? [ F<=1e6 x=70000 ]", "--method", "crude", "--samples", "9"]
    assert main(["estimate", str(tmp_path / "m.sa"), *query]) == 2
    assert re.search(message, capsys.readouterr().err)


def test_a_faulty_property_spoils_only_itself(load):
    model = load(QUEUE.replace("S( q == c )", "S( qq == c )"))
    assert "m.sa:17:6: unknown name 'qq'" in str(data_of(model).properties[0].query)
    assert isinstance(data_of(model).properties[1].query, rs.SteadyState)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("M.SA", QUEUE.replace("\n", "\r\n").encode("utf-16")),
        ("m.iosa.gz", gzip.compress(QUEUE.encode("utf-8-sig"), mtime=0)),
        ("m.txt", QUEUE.replace("room", "größe").replace(" ", "\t").strip().encode("latin-1")),
    ],
)
def test_files_as_people_save_them(load, name, data):
    assert exact(load(data, name), "S( q == c )") == pytest.approx(1 / 63)


def test_the_oil_pipeline_example():
    """A single pump is down for its mean repair time in each cycle."""
    example = runpy.run_path(str(ROOT / "examples" / "oil_pipeline.py"))
    model, query = example["pipeline"](1, 1, "rayleigh")
    repair, life = rs.LogNormal(1.21, 0.8).mean, rs.Rayleigh(729).mean
    result = rs.estimate(model, query, method="crude", rtol=0.02, rng=1)
    assert abs(result.value - repair / (repair + life)) < 4 * result.standard_error
    model, query = example["pipeline"](20, 3)
    assert str(query.condition) == str(data_of(model).properties[0].query.condition)
    assert not data_of(model).checks and not any(event.resets for event in data_of(model).events)
    assert sum(event.clock is None for event in data_of(model).events) == 20
