"""Queries as text, and property files."""

import pickle

import pytest
import raresim as rs
from raresim._model import expressions as ex
from raresim._model.model import data_of
from raresim._readers.properties.parser import parse_expression, parse_query


def queue(time="continuous"):
    model = rs.Model(time)
    x = model.variable("x", 0, 9)
    model.label("full", x == 9)
    model.reward("length", x)
    model.reward("square", x * x)
    data_of(model).definitions["T"] = ex.lift(4)
    return model


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('P=? [ x>0 U "full" ]', "Reach(goal=x = 9, unless=!(0 < x))"),
        ("P=?[F x=9];", "Reach(goal=x = 9)"),
        ("P=? [ true U x=9 ]", "Reach(goal=x = 9)"),
        ("P=? [ x>0 U<=2.5 x=9 ]", "Reach(goal=x = 9, unless=!(0 < x), within=2.5)"),
        ("P=? [ F<=T (x=9) ]", "Reach(goal=x = 9, within=4.0)"),
        ("P=? [ F<=2*T+1 x=9 ]", "Reach(goal=x = 9, within=9.0)"),
        ('P=? [ F<=(T>1 ? 2 : 3) !"full" ]', "Reach(goal=!(x = 9), within=2.0)"),
        ("P=? [ F<=min(T,3) (x=9) ]", "Reach(goal=x = 9, within=3.0)"),
        ("P=? [ F<T x=9 ]", "Reach(goal=x = 9, within=4.0)"),
        ("P=? [ F[0,T] x=9 ]", "Reach(goal=x = 9, within=4.0)"),
        ("P=? [ F>=0 x=9 ]", "Reach(goal=x = 9)"),
        ("Pmax=? [ F x=9 ]", "Reach(goal=x = 9)"),
        ('"named": P=? [ F x=9 ]', "Reach(goal=x = 9)"),
        ("P=? [ F[T,T] x=9 ]", "At(condition=x = 9, time=4.0)"),
        ("P=? [ F=T x=9 ]", "At(condition=x = 9, time=4.0)"),
        ("S=? [ x=9 ]", "SteadyState(condition=x = 9)"),
        ("R=? [ S ]", "SteadyState(condition=x)"),
        ('R{"square"}=? [ C<=T ]', "TimeIn(condition=(x * x), horizon=4.0)"),
        ("R{2}=? [ I=1 ]", "At(condition=(x * x), time=1.0)"),
        ("R=? [ F x=9 ]", "MeanTimeTo(goal=x = 9, reward=x)"),
        ("T=? [ F x=9 ]", "MeanTimeTo(goal=x = 9)"),
        ("P( x>0 U x==9 )", "Reach(goal=x = 9, unless=!(0 < x))"),
        ("S( x==9 || x<1 && x>2 )", "SteadyState(condition=(x = 9) | ((x < 1) & (2 < x)))"),
        ("S[ 60:30000 ]( x==9 )", "SteadyState(condition=x = 9)"),
    ],
)
def test_spellings(text, expected):
    assert repr(parse_query(text, data_of(queue()))) == expected


def test_bounds_count_steps_in_discrete_time():
    model = queue("discrete")
    assert parse_query("P=? [ F<=1 x=9 ]", data_of(model)).within == 1
    assert parse_query("P=? [ F<3 x=9 ]", data_of(model)).within == 2
    assert parse_query("P=? [ X x=9 ]", data_of(model)).time == 1
    with pytest.raises(rs.InputError, match="counts steps"):
        parse_query("P=? [ F<=1.5 x=9 ]", data_of(model))


@pytest.mark.parametrize(
    ("text", "feature"),
    [
        ("P=? [ F G x=1 ]", "LTL"),
        ("P=? [ (F x=1) & (F x=2) ]", "LTL"),
        ("P=? [ x=1 U x=2 U x=3 ]", "LTL"),
        ("R=? [ x=1 U x=2 ]", "LTL"),
        ("P=? [ F P>0.5 [ F x=1 ] ]", "nested operators"),
        ("S=? [ P>=1 [ F x=1 ] ]", "nested operators"),
        ("P=? [ G x<9 ]", "globally"),
        ("P=? [ X x=1 ]", "next operator"),
        ("P=? [ x=1 W x=2 ]", "weak until"),
        ("P=? [ F>=1 x=1 ]", "lower time bounds"),
        ("P=? [ F>0 x=1 ]", "lower time bounds"),
        ("P=? [ F[1,2] x=1 ]", "lower time bounds"),
        ("P=? [ x=0 U[2,2] x=1 ]", "lower time bounds"),
        ("P<0.1 [ F x=1 ]", "threshold"),
        ("P=? [ F x=1 {x=2} ]", "filters"),
        ("filter(max, P=? [ F x=1 ], true)", "filters"),
        ("1 - P=? [ F x=1 ]", "expressions over queries"),
        ("P=? [ F x=1 ] / 2", "expressions over queries"),
        ("E [ F x=1 ]", "CTL"),
        ("R=? [ C ]", "total rewards"),
        ("R=? [ F<=2 x=1 ]", "time bounds"),
        ("x=9", "plain expressions"),
    ],
)
def test_what_is_lacking_is_refused_by_name(text, feature):
    with pytest.raises(rs.UnsupportedError, match=feature):
        parse_query(text, data_of(queue()))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("§", "expected a query"),
        ('P=? [ F §"ful" ]', "did you mean 'full'"),
        ("P=? [ F §full ]", "in quotes"),
        ("P=? [ F §X1=2 ]", "unknown name 'X1'; did you mean 'x'"),
        ("P=? [ F x=1§", "expected ']'"),
        ("P=? [ F x=1 ] §x", "nothing more"),
        ("P=? [ x=1 §]", "expected U"),
        ("P=? [ F §x ]", "must be a condition"),
        ("P=? [ F<=§x x=1 ]", "depends on x"),
        ("P=? [ F<=§-1 x=1 ]", "not negative"),
        ("P=? [ F§[2,1] x=1 ]", "empty"),
        ('R{§"lenght"}=? [ S ]', "did you mean 'length'"),
        ("R{§3}=? [ S ]", "numbered 1 to 2"),
    ],
)
def test_a_bad_query_is_told_where_and_why(text, message):
    with pytest.raises(rs.InputError, match=message) as caught:
        parse_query(text.replace("§", ""), data_of(queue()))
    assert type(caught.value) is rs.InputError
    assert caught.value.place.column == text.index("§") + 1


def test_names_from_other_kinds_of_model():
    model = rs.Model()
    names = ["pump.up", "a[0]", "a[1]", "cell[2].load", "Größe", "two words", "F", "P", "U"]
    for name in names:
        model.variable(name, 0, 99)
    state = {name: i + 1 for i, name in enumerate(names)}
    texts = ["pump.up", "a[0]", "a[pump.up]", "cell[2].load", "Größe", '"two words"', "F", "#P"]
    assert [ex.evaluate(parse_expression(text, data_of(model)), state) for text in texts] == [
        *range(1, 9)
    ]
    assert (
        repr(parse_query("P=? [ F>0 U U>1 ]", data_of(model)))
        == "Reach(goal=1 < U, unless=!(0 < F))"
    )
    assert repr(parse_query("P=? [ F F>1 ]", data_of(model))) == "Reach(goal=1 < F)"
    assert repr(parse_query("P=? [ F<=2 P>1 ]", data_of(model))) == "Reach(goal=1 < P, within=2.0)"


PROPERTIES = """// One fault spoils one property.
const double T;  const int top = n - 1;  const double unset;
label "high" = x >= top;
label "odd" = x = unset;
"soon": P=? [ F<=T  // a comment
              "high" ];
P=? [ F G "high" ]
S=? [ "high" ]
P=? [ F<=unset x=1 ]; P=? [ F "odd" ]
P=? [ F (x=1 ];
"last":
  T=? [ F x=n ]
"""


def test_a_property_file(tmp_path):
    (tmp_path / "m.sm").write_text("ctmc const n; module m x : [0..n]; endmodule")
    (tmp_path / "m.csl").write_text(PROPERTIES, encoding="utf-16")
    model = rs.load(tmp_path / "m.sm", {"n": 5, "T": 2}, properties=tmp_path / "m.csl")
    model = pickle.loads(pickle.dumps(model))
    soon, ltl, steady, unset, odd, broken, last = data_of(model).properties
    assert (soon.name, soon.text) == ("soon", 'P=? [ F<=T "high" ]')
    assert repr(soon.query) == "Reach(goal=4 <= x, within=2.0)"
    assert isinstance(ltl.query, rs.UnsupportedError)
    assert ltl.query.place.line == 7
    assert repr(steady.query) == "SteadyState(condition=4 <= x)"
    assert "unset has no value" in str(unset.query)
    assert "unset has no value" in str(odd.query)
    assert broken.query.place[1:3] == (10, 14)
    assert repr(last.query) == "MeanTimeTo(goal=x = 5)"
    assert parse_query("soon", data_of(model)) is soon.query
    assert parse_query('P=? [ F<=2*T "high" ]', data_of(model)).within == 4
    with pytest.raises(rs.InputError, match="did you mean 'soon'"):
        parse_query("son", data_of(model))
    with pytest.raises(rs.InputError, match="no constant named 't'; did you mean 'T'"):
        rs.load(tmp_path / "m.sm", {"n": 5, "t": 2}, properties=tmp_path / "m.csl")


def test_properties_cannot_share_a_name_or_refer_to_each_other(tmp_path):
    (tmp_path / "m.sm").write_text("ctmc module m x : bool; endmodule")
    (tmp_path / "m.csl").write_text('"a": 1 - "b";\nP=? [ F "b" ];\n"b": P=? [ F x ];')
    first, second, _ = data_of(rs.load(tmp_path / "m.sm", properties=tmp_path / "m.csl")).properties
    assert all("references to other properties" in str(p.query) for p in (first, second))
    (tmp_path / "m.csl").write_text('"a": S=? [ x ];\n"a": S=? [ !x ];')
    with pytest.raises(rs.InputError, match='2:1: there are two properties named "a"'):
        rs.load(tmp_path / "m.sm", properties=tmp_path / "m.csl")
