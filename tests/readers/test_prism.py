"""The PRISM reader: what it makes of a model, and what it says of a bad one."""

import codecs
import gzip
import pickle

import numpy as np
import pytest
import raresim as rs
from raresim._model import expressions as ex
from raresim._model.model import data_of
from raresim._readers.properties.parser import parse_expression, parse_query
from support import ROOT

EXAMPLES = ROOT / "examples"
COUNTER = "ctmc\nmodule m\n  x : [0..3];\n  [] x<3 -> 2 : (x'=x+1);\nendmodule\n"


@pytest.fixture
def load(tmp_path):
    def load(text, constants=None, name="model.sm", **options):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return rs.load(path, constants, **options)

    return load


def moves(model, **state):
    """The total weight towards each next state, by multiplying the participants out."""
    found = {}
    for event in data_of(model).events:
        partial = [(1.0, {})]
        for participant in event.participants:
            partial = [
                (
                    weight * ex.evaluate(branch.weight, state),
                    changes | {name: ex.evaluate(value, state) for name, value in branch.updates},
                )
                for weight, changes in partial
                for branch in participant
                if ex.evaluate(branch.guard, state)
            ]
        for weight, changes in partial:
            target = tuple((state | changes).values())
            found[target] = found.get(target, 0) + weight
    return found


def outline(model):
    variables = [
        (v.name, v.low, v.high, v.init, v.module) for v in data_of(model).variables.values()
    ]
    branches = [
        (event.name, str(b.guard), str(b.weight), str(b.updates))
        for event in data_of(model).events
        for participant in event.participants
        for b in participant
    ]
    return variables, branches, str(data_of(model).labels)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3 - 4", 3),
        ("10 - 3 - 2", 5),
        ("10 - (3 - 2)", 9),
        ("1-2+3-4+5-6+7-8+9-10+11", 6),
        ("2 * 3 / 4 * 2", 3.0),
        ("22/8", 2.75),
        ("2^3^2", 64),
        ("-2^2", 4),
        ("2*3^2", 18),
        ("2^-1.0", 0.5),
        ("1 - -1", 2),
        ("mod(-1, 4)", 3),
        ("func(mod, 1977, 100)", 77),
        ("floor(-1.5) + ceil(-1.5)", -3),
        ("round(-1.5)", -1),
        ("round(2.5)", 3),
        ("round(0.49999999999999994)", 0),
        ("log(8, 2)", 3.0),
        ("pow(2, 40)", 2**40),
        ("pow(9.0, 0.5)", 3.0),
        ("min(3, 1.5, 2)", 1.5),
        ("max(1)", 1),
        (".5 + 1. + 1e1 + 2.5E-1", 11.75),
        ("007", 7),
        ("!1=2", True),
        ("!false & false", False),
        ("true | false & false", True),
        ("1<2 = 2<3", True),
        ("false <=> false | true", False),
        ("false => false <=> false", True),
        ("false => (true => false)", True),
        ("false ? 1 : true ? 2 : 3", 2),
        ("true ? false ? 1 : 2 : 3", 2),
        ("false => true ? 1 : 2.5", 1.0),
        ("1==1 && (false || 2!=3)", True),
        ("true | pow(2, -1) > 0", True),
        ("false ? mod(1, 0) : 7", 7),
        ("1 /* one */ + // more\n 1", 2),
    ],
)
def test_expressions(text, value):
    result = ex.evaluate(parse_expression(text, data_of(rs.Model())))
    assert (result, type(result)) == (value, type(value))


def test_synchronised_rates_multiply_and_are_not_multiplied_out(load):
    model = load("""ctmc
        module a  x : [0..2];
          [go] x=0 -> 2 : (x'=1) + 3 : (x'=2);
          [go] x<2 -> 5 : true;
          [] x=0 -> (x'=2);
        endmodule
        module b  y : bool;
          [go] !y -> 10 : (y'=true);
        endmodule""")
    assert [(e.name, list(map(len, e.participants))) for e in data_of(model).events] == [
        ("go", [3, 1]),
        ("a.3", [1]),
    ]
    assert moves(model, x=0, y=False) == {(1, 1): 20, (2, 1): 30, (0, 1): 50, (2, 0): 1}
    assert moves(model, x=1, y=True) == {}
    assert data_of(model).events[1].place[1:3] == (5, 11)
    assert data_of(model).variables["y"].module == "b"


def test_formulas_are_written_out_before_renaming(load):
    model = load("""ctmc
        formula ahead = gap > 0;  formula gap = x - y;
        const double fast = 2*slow;  const slow = 3;
        global g : [0..9] init 4;
        module b = a [x=y, y=x, slow=fast, up=rise] endmodule
        module a  x : [0..5] init 1;
          [up] !ahead -> slow : (x'=x+1);
          [] ahead -> g : (g'=0);
        endmodule""")
    assert moves(model, g=4, x=1, y=2) == {(4, 2, 2): 3, (0, 1, 2): 4}
    assert moves(model, g=4, x=2, y=1) == {(4, 2, 2): 6, (0, 2, 1): 4}
    assert [event.name for event in data_of(model).events] == ["rise", "b.2", "up", "a.2"]
    assert ex.evaluate(model["gap"], {"x": 5, "y": 1}) == 4


def test_a_copy_of_a_copy_renames_bounds_too(load):
    model = load("""ctmc const n = 1; const k = 2; const j = 3;
        module a  x : [0..n] init n; endmodule
        module b = a [x=y, n=k] endmodule
        module c = b [y=z, k=j] endmodule""")
    assert outline(model)[0] == [("x", 0, 1, 1, "a"), ("y", 0, 2, 2, "b"), ("z", 0, 3, 3, "c")]


REWARDED = """
    module a  x : [0..2];
      [go] x=0 -> 0.5 : (x'=1) + 0.5 : (x'=2);
      [go] x=0 -> 1 : (x'=1);
      [] x<2 -> 1 : (x'=2);
    endmodule
    rewards "r"  x=0 : 1;  true : 10;  [go] true : 300;  [] true : 6000/(2-x);  endrewards
    rewards  true : 7;  endrewards"""


@pytest.mark.parametrize(
    ("kind", "in_start"), [("ctmc", 11 + 600 + 3000), ("dtmc", 11 + 200 + 1000)]
)
def test_transition_rewards_become_their_expected_rate(load, kind, in_start):
    model = load(kind + REWARDED)
    earned = parse_query('R{"r"}=? [ S ]', data_of(model)).condition
    assert [ex.evaluate(earned, {"x": x}) for x in range(3)] == pytest.approx([in_start, 6010, 10])
    assert ex.evaluate(parse_query("R=? [ I=1 ]", data_of(model)).condition, {"x": 0}) == 11
    assert ex.evaluate(parse_query("R{2}=? [ C<=1 ]", data_of(model)).condition) == 7


def test_a_dtmc_chooses_evenly_among_overlapping_commands(load):
    model = load("dtmc" + REWARDED)
    for query, exact in (("F<=1 x=1", (0.5 + 1) / 3), ("F<=1 x=2", 0.5), ("F=9 x=2", 1)):
        assert rs.estimate(model, f"P=? [ {query} ]", method="exact").value == pytest.approx(exact)
    until_the_end = rs.estimate(model, 'R=? [ F "deadlock" ]', method="exact")
    assert until_the_end.value == pytest.approx(1211 + 0.5 * 6010)


def test_built_in_labels(load):
    model = load("ctmc module m x : [0..3] init 1; b : bool; [] x<3 -> 2-x : (x'=x+1); endmodule")
    for name, holds in (("init", [1]), ("deadlock", [2, 3])):
        label = parse_expression(f'"{name}"', data_of(model))
        assert [x for x in range(4) if ex.evaluate(label, {"x": x, "b": False})] == holds


def test_an_init_block_for_one_state_and_a_plain_system_block(load):
    model = load("""probabilistic  prob p = 0.5;  rate r = 2;
        module a  x : [0..3];  b : bool;  c : bool;  endmodule
        module z  n : int;  endmodule
        init 2=x & b & !c & n=-4 & x>n endinit
        system z || a endsystem""")
    assert [v.init for v in data_of(model).variables.values()] == [2, 1, 0, -4]
    assert model.time == "discrete"


OPEN = "const int size; const double speed; const bool quick;\n" + COUNTER


@pytest.mark.parametrize(
    "given",
    [
        {"size": 1000, "speed": 0.25, "quick": True},
        {"size": np.int32(1000), "speed": np.float32(0.25), "quick": np.True_},
        {"size": 1e3, "speed": " 1/4 ", "quick": "True"},
        {"size": "1e3", "speed": "+2.5E-1", "quick": "true"},
    ],
)
def test_given_constants(load, given):
    model = load(OPEN, given)
    values = [ex.evaluate(model[name]) for name in given]
    assert [(v, type(v)) for v in values] == [(1000, int), (0.25, float), (True, bool)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sise": 1}, "no constant named 'sise'; did you mean 'size'"),
        ({"size": None, "Size": 1}, "did you mean 'size'"),
        ({"size": None, "quick": None}, r":1:11: the constants size, quick have no value"),
        ({"size": 2.5}, "size must be a whole number"),
        ({"size": float("nan")}, "size must be a whole number"),
        ({"size": True}, "size must be a number"),
        ({"size": "1:5"}, "one value, not the range"),
        ({"size": 2**70}, "overflow"),
        ({"speed": "fast"}, "speed cannot be 'fast'"),
        ({"speed": ""}, "speed cannot be ''"),
        ({"speed": float("inf")}, "finite"),
        ({"speed": [1]}, "finite number"),
        ({"quick": 1}, "true or false"),
    ],
)
def test_bad_constants(load, change, message):
    given = {"size": 1, "speed": 1, "quick": True} | change
    with pytest.raises(rs.InputError, match=message):
        load(OPEN, {name: value for name, value in given.items() if value is not None})


def test_options_are_obeyed_or_refused(load):
    with pytest.raises(rs.InputError, match="n is already defined in the file"):
        load("const n = 1;" + COUNTER, {"n": 2})
    with pytest.raises(rs.InputError, match="a PRISM file has no nets"):
        load(COUNTER, net="first")


def module(line, kind="ctmc"):
    return f"{kind}\nmodule m\n  count : [0..3];\n  {line}\nendmodule\n"


# A § stands just before the offending text.
BAD = [
    (module("[] count<3 §2 : (count'=1);"), "expected '->', but found '2'"),
    (module("[] count<3 -> 2 : (count'=1)\n§[] true -> true;"), "missing at the end of line 4"),
    (module("[] count< §-> true;"), "expected an expression"),
    (module("[] (count<3 §-> true;"), r"expected '\)'"),
    (module("[] true -> 1 : (count§=1);"), "a prime"),
    (module("[] true -> 1:(count'=1) + §(count'=2);"), "its own rate"),
    (module("[] §cuont<3 -> true;"), "unknown name 'cuont'; did you mean 'count'"),
    (module("[] true -> (§cuont'=1);"), "did you mean 'count'"),
    (module("[] true -> §flor(1.5) : true;"), "did you mean 'floor'"),
    (module("[] true -> §pow(2) : true;"), "takes 2 arguments, not 1"),
    (module("[] §count -> true;"), "a guard must be a condition"),
    (module("[] count §+ true > 1 -> true;"), "an operand of +"),
    (module("[] true -> (count'=§count/2);"), "the new count must be an integer"),
    (module("[] true -> (count'=1) & (§count'=2);"), "updated twice"),
    (module('[] §"init" -> true;'), "only in a query"),
    (module("[] true -> §-1 : true;"), "not negative"),
    (module("[] true -> §0/0 : true;"), "nan"),
    (module("§[] true -> 0.5 : true + 0.4 : true;", "dtmc"), "do not sum to 1 but to 0.9"),
    (module("§y : [0..3] init 4;"), "initial value 4 of y is out of its range"),
    (module("§y : [3..0];"), "is empty"),
    (module("y : [0..§count];"), "depends on count"),
    (module("§count : bool;"), "already used on line 3"),
    (module("[] count=§99999999999999999999 -> true;"), "overflow"),
    (module("[] true -> §1e999 : true;"), "out of the range"),
    (module("[] true -> §1e-999 : true;"), "out of the range"),
    (module("[] true => true §=> true -> true;"), "add brackets"),
    (module("[] count §≤ 3 -> true;"), "found '≤'"),
    (COUNTER + "const int big = §pow(2, 62) * 2;", "integer overflow"),
    (COUNTER + "const int half = §1/2;", "must be an integer"),
    (COUNTER + "const §float f = 1;", "int, double or bool"),
    (COUNTER + "formula §a = b; formula b = a + 1;", "a -> b -> a"),
    (COUNTER + 'label "a" = true; label §"a" = false;', "already exists"),
    (COUNTER + "§modul n endmodule", "did you mean 'module'"),
    (COUNTER + "§dtmc", "second model type"),
    (COUNTER + "§/* open", "never closed"),
    (COUNTER + "module n y : bool;§", "found the end of the text"),
    (COUNTER + "module §m endmodule", "two modules"),
    (COUNTER + "module n [] true -> (§x'=0); endmodule", "n cannot update x, of module m"),
    (COUNTER + "global g : bool; module n [a] true -> (§g'=true); endmodule", "global"),
    (COUNTER + "module §n = mm [x=y] endmodule", "did you mean 'm'"),
    (COUNTER + "module §n = m [a=b] endmodule", "must rename the variable x"),
    (COUNTER + "module n = m [x=y, §x=z] endmodule", "renamed twice"),
    (COUNTER + "rewards §[go] true : 1; endrewards", "no command has the action 'go'"),
    (COUNTER + "init §x=1 & x=2 endinit", "no state satisfies"),
]
UNSUPPORTED = [
    (module("", "§mdp"), "MDP"),
    (module("", "§pta"), "PTA"),
    ("§module m x : bool; endmodule", "does not say 'ctmc' or 'dtmc'"),
    (module("c : §clock;"), "clocks"),
    (module("[] true -> §[0.4,0.6] : true;", "dtmc"), "interval probabilities"),
    (COUNTER + "init §x<2 endinit", "multiple initial states"),
    (COUNTER + "system m §||| m endsystem", "process algebra"),
]


@pytest.mark.parametrize(("text", "message"), BAD + UNSUPPORTED)
def test_a_bad_model_is_told_where_and_why(load, text, message):
    kind = rs.UnsupportedError if (text, message) in UNSUPPORTED else rs.InputError
    before = text.partition("§")[0].split("\n")
    clean = text.replace("§", "")
    with pytest.raises(kind, match=message) as caught:
        load(clean)
    place = pickle.loads(pickle.dumps(caught.value)).place
    assert (place.line, place.column) == (len(before), len(before[-1]) + 1)
    assert place.file.endswith("model.sm")
    assert place.text == clean.split("\n")[place.line - 1].strip()


def test_places_in_long_files_and_long_lines(load):
    padding = "// filler\n" * 500
    with pytest.raises(rs.InputError) as caught:
        load(padding + COUNTER + 'label "a" = ' + "x=0 | " * 1000 + "wrong" + " | x=1" * 99 + ";")
    assert caught.value.place[1:3] == (506, 6013)
    assert "x=0 | wrong | x=1" in caught.value.place.text
    assert len(caught.value.place.text) <= 100


TANDEM = "// Größe\n" + (EXAMPLES / "tandem.sm").read_text()
SAVED = {
    "bom.sm": codecs.BOM_UTF8 + TANDEM.encode(),
    "wide.SM": TANDEM.encode("utf-16"),
    "unmarked.prism": TANDEM.encode("utf-16-be"),
    "latin.pm": TANDEM.encode("latin-1"),
    "dos.txt": TANDEM.replace("\n", "\r\n").encode() + b"\x1a",
    "mac": TANDEM.replace("\n", "\r").encode(),
    "tabs.sm": TANDEM.replace(" ", "\t").rstrip().encode(),
    "pasted.sm": TANDEM.replace(" ", "\xa0").encode(),
    "packed.SM.GZ": gzip.compress(TANDEM.encode("utf-16"), mtime=0),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(load, name):
    assert outline(load(SAVED[name], {"c": 3}, name)) == outline(load(TANDEM, {"c": 3}))


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.sm", b" \n", "empty"),
        ("a.sm", b"\x7fELF\0\0", "not a text file"),
        ("a.sm", b"PK\x03\x04\0", "zip file"),
        ("a.sm.gz", gzip.compress(b"ctmc" * 99, mtime=0)[:-9], "cannot read"),
        ("a.txt", b"hello", "not a model in a format"),
        ("a.csv", b"from,to\na,b", "raresim network"),
        ("a.props", b"// for the ctmc\nS=? [ x=1 ]", "property file"),
    ],
)
def test_files_that_are_no_model(load, name, data, message):
    with pytest.raises(rs.InputError, match=message):
        load(data, name=name)


def test_paths_that_are_no_file(tmp_path):
    for path in (tmp_path, tmp_path / "none.sm", 3):
        with pytest.raises(rs.InputError, match=r"cannot read|path of a file"):
            rs.load(path)


def test_large_input_below_the_limits_is_ordinary(load):
    chain = "".join(f"const c{i} = c{i + 1} + 1;" for i in range(2000)) + "const c2000 = 0;"
    model = load(f"{COUNTER}{chain} formula deep = {'(' * 990}x{')' * 990};")
    assert ex.evaluate(model["c0"]) == 2000
    goal = " | ".join(f"x={i + 2}" for i in range(5000))
    query = pickle.loads(pickle.dumps(parse_query(f"P=? [ F {goal} ]", data_of(model))))
    assert [ex.evaluate(query.goal, {"x": x}) for x in (1, 2)] == [False, True]
    assert (
        ex.evaluate(parse_expression("x - 1 + " * 2500 + "deep", data_of(model)), {"x": 3}) == 5003
    )


def test_a_model_pickles():
    model = rs.load(EXAMPLES / "database.sm", {"R": 2})
    assert outline(pickle.loads(pickle.dumps(model))) == outline(model)
