"""A model written as JANI and read back gives the same values."""

import gzip
import json

import pytest
import raresim as rs
from raresim._cli import main
from raresim._model.model import data_of
from support import ROOT

EXAMPLES = ROOT / "examples"


@pytest.fixture
def again(tmp_path):
    def again(model, *queries, type):
        rs.save(model, tmp_path / "m.jani", queries or None)
        assert json.loads((tmp_path / "m.jani").read_bytes())["type"] == type
        return rs.load(tmp_path / "m.jani")

    return again


def exact(model, query):
    return rs.estimate(model, query, method="exact").value


def assert_same(again, model, queries, type):
    back = again(model, *queries, type=type)
    for query, known in zip(queries, data_of(back).properties, strict=True):
        expected = exact(model, query)
        assert expected > 0 and exact(back, known.query) == pytest.approx(expected, rel=1e-9)
        assert exact(back, query) == pytest.approx(expected, rel=1e-9)
    return back


@pytest.mark.parametrize(
    ("kind", "weights"), [("ctmc", ("2", "x+1")), ("dtmc", ("1/(x+2)", "1-1/(x+2)"))]
)
def test_prism_models(tmp_path, again, kind, weights):
    (tmp_path / "m.prism").write_text(f"""{kind}
        const int n = 3; formula room = n - x;
        module a x : [0..n];
          [go] room>0 -> {weights[0]} : (x'=x+1) + {weights[1]} : (x'=0);
          [go] room>0 -> {weights[1]} : (x'=n) + {weights[0]} : true;
          [] x>0 -> (x'=mod(x-5, 3));
        endmodule
        module b y : bool; [go] true -> 0.25 : (y'=true) + 0.75 : (y'=false); endmodule
        label "x" = room=0;
        rewards "x" [go] y : 2; x>0 : pow(2.0, -x); endrewards""")
    queries = ['S=? [ "x" ]', "P=? [ !y U<=4 room=1 ]", "P=? [ F[3,3] y ]", "T=? [ F x=2 ]"]
    queries += [f'R{{"x"}}=? [ {what} ]' for what in ("S", "C<=5", "I=2", "F y")]
    back = assert_same(again, rs.load(tmp_path / "m.prism"), queries, kind)
    assert [v.module for v in data_of(back).variables.values()] == ["a", "b"]


def test_immediate_events_with_weights_and_priorities(again):
    model = rs.Model()
    x, y = model.variable("x", 0, 4), model.flag("y é")
    rate = 1 + rs.log(x + 2) + rs.exp(x / 10)
    model.event("up", rate=rate, when=x < 4, update={x: x + 1, y: True}, group="failures")
    model.event("down", rate=5, when=x > 0, update={x: x - 1})
    model.immediate("stay", when=y, update={y: False}, weight=x + 1)
    model.immediate("fall", when=y, weight=x - 1, branches=[(0.5, {x: 1}), (0.5, {x: x - 1})])
    model.immediate("first", when=y & (x == 3), update={y: False}, priority=2)
    queries = [rs.SteadyState(x == 4), rs.MeanTimeTo(x == 4), rs.At(x, 1), rs.TimeIn(x > 1, 2)]
    back = assert_same(again, model, queries, "ma")
    assert [event.name for event in data_of(back).events if event.group == "failures"] == ["up"]


def test_a_petri_net(again):
    net = rs.PetriNet()
    up, down = net.place("up", 2), net.place("down")
    net.timed("fail", rate=1e-6 * up, inputs={up: 1}, outputs={down: 1})
    net.timed("mend", rate=2, inputs={down: 1}, outputs={up: 1})
    assert_same(again, net, [rs.SteadyState(down == 2)], "ctmc")


@pytest.mark.parametrize(
    "law",
    [
        rs.Erlang(3, 2),
        rs.Gamma(1.5, 0.25),
        rs.Weibull(2, 0.5),
        rs.Rayleigh(1),
        rs.LogNormal(-1, 0.8),
        rs.Normal(0.5, 1),
        rs.Uniform(0.1, 2),
        rs.Deterministic(0.5),
        rs.HyperExponential((0.5, 0.25, 0.25), (1, 2, 3)),
    ],
)
@pytest.mark.filterwarnings("error")
def test_laws(again, law):
    model = rs.Model()
    q = model.variable("q", 0, 5)
    model.event("arrive", rate=1, when=q < 5, update={q: q + 1})
    model.event("serve", delay=law, when=q > 0, update={q: q - 1})
    back = again(model, type="sta")
    assert data_of(back).events[1].clock.law == law
    assert list(data_of(back).variables) == ["q"] and not any(
        event.resets for event in data_of(back).events
    )


@pytest.mark.parametrize(
    "law",
    [rs.Weibull(2, 1, location=1), rs.Triangular(1, 2, 4), rs.Pareto(2, 1), rs.Empirical([1, 2])],
)
def test_other_laws_are_refused_by_name(again, law):
    model = rs.Model()
    on = model.flag("on")
    model.event("flip", delay=law, update={on: ~on})
    with pytest.raises(rs.UnsupportedError, match=f"'flip' has the delay {type(law).__name__}"):
        again(model, type="sta")


def test_clocks_with_interruptions_branches_and_immediate_events(again):
    model = rs.Model()
    q, off, jam = model.variable("q", 0, 4), model.flag("off"), model.flag("jam")
    model.event("arrive", delay=rs.Uniform(0, 2), when=q < 4, update={q: q + 1})
    branches = [(1 / (q + 1), {jam: True}), (q / (q + 1), {q: q - 1})]
    model.event("serve", delay=rs.Weibull(3, 0.5), when=(q > 0) & ~off, branches=branches)
    model.event("flip", rate=1 + q, update={off: ~off})
    model.immediate("drop", when=jam, update={jam: False, q: 0})
    model.immediate("keep", when=jam, update={jam: False}, weight=3)
    results = [
        rs.estimate(each, rs.TimeIn(q, 10), method="crude", rtol=0.01, rng=seed)
        for seed, each in enumerate([model, again(model, type="sta")])
    ]
    error = sum(result.standard_error**2 for result in results) ** 0.5
    assert abs(results[0].value - results[1].value) < 4 * error


def test_checks_survive(again):
    model = rs.Model()
    x = model.variable("x", 0, 3)
    model.event("up", rate=1, when=x < 3, branches=[(0.5, {x: x + 1}), (0.5 + x, {})])
    with pytest.raises(rs.InputError, match="do not sum to 1"):
        exact(again(model, type="ctmc"), "P=? [ F x=3 ]")


def test_shared_expressions_are_written_once(tmp_path):
    model = rs.Model()
    rate = x = model.variable("x", 0, 1)
    for _ in range(17):
        rate = rs.maximum(rate, 1) - rs.minimum(rate, 0)
    model.event("go", rate=rate, update={x: 1})
    rs.save(model, tmp_path / "m.jani")
    assert (tmp_path / "m.jani").stat().st_size < 20_000
    assert data_of(rs.load(tmp_path / "m.jani")).events[0].participants[0][0].weight._size > 2**18


@pytest.mark.parametrize(
    ("options", "feature"),
    [({"on_disable": "resume"}, "resumes"), ({"age": 1}, "aged"), ({"speed": 2}, "speed")],
)
def test_what_jani_cannot_say_leaves_the_old_file(tmp_path, options, feature):
    model = rs.Model()
    model.event("wear", delay=rs.Rayleigh(1), **options)
    (tmp_path / "m.jani").write_text("old")
    with pytest.raises(rs.UnsupportedError, match=f"'wear' has a clock.*{feature}"):
        rs.save(model, tmp_path / "m.jani")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_arguments(tmp_path):
    model = rs.Model()
    x = model.flag("x")
    (tmp_path / "folder.jani").mkdir()
    for arguments, message in [
        ((model, tmp_path / "m.sm"), "only JANI"),
        ((model, tmp_path / "no" / "m.jani"), "cannot write"),
        ((model, tmp_path / "folder.jani"), "cannot write"),
        ((model, tmp_path / "m.jani", [rs.MeanTimeBetween(x)]), "MeanTimeBetween"),
        ((model, tmp_path / "m.jani", [rs.Reach(rs.Model().flag("y"))]), "no variable named 'y'"),
        (("m.sm", tmp_path / "m.jani"), "only a model"),
    ]:
        with pytest.raises(rs.InputError, match=message):
            rs.save(*arguments)
    assert [path.name for path in tmp_path.iterdir()] == ["folder.jani"]


def test_the_command(tmp_path, capfd):
    (tmp_path / "p.props").write_text('"overflow": P=? [ q2>0 U q2=c ]\nP=? [ G q2>0 ]')
    given = [str(EXAMPLES / "tandem.sm"), str(tmp_path / "p.props"), "-c", "c=8"]
    assert main(["convert", *given]) == 0
    out, err = capfd.readouterr()
    assert "raresim: warning: the property P=? [ G q2>0 ] is left out" in err
    assert main(["convert", *given, "-o", str(tmp_path / "tandem.jani.gz")]) == 0
    assert gzip.decompress((tmp_path / "tandem.jani.gz").read_bytes()).decode() == out
    assert main(["convert", str(tmp_path / "tandem.jani.gz"), str(tmp_path / "b.jani")]) == 0
    expected = exact(rs.load(EXAMPLES / "tandem.sm", {"c": 8}), "P=? [ q2>0 U q2=c ]")
    assert exact(rs.load(tmp_path / "b.jani"), "overflow") == pytest.approx(expected)
    assert main(["convert", *given, str(tmp_path / "p.props")]) == 2
