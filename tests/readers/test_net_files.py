import gzip
import json
import warnings

import pytest
import raresim as rs
from raresim._model import expressions as ex
from raresim._model.model import data_of
from support import ROOT

PUBLIC = ROOT.parent / "shared" / "public"
PHILOSOPHERS = PUBLIC / "qvbs" / "ctmc" / "philosophers"
PNPRO, PNML = ((ROOT / "examples" / name).read_text() for name in ("pumps.PNPRO", "pumps.xml"))
needs_public = pytest.mark.skipif(not PUBLIC.exists(), reason="needs the public models")
pytestmark = pytest.mark.filterwarnings("ignore:.*the templates take")


def all_down(n, ratio):
    """The machine repair model with one repairer."""
    weights = [1.0]
    for up in range(n, 0, -1):
        weights.append(weights[-1] * up * ratio)
    return weights[-1] / sum(weights)


def exact(net, query="S=? [ #Up = 0 ]"):
    return rs.estimate(net, query, method="exact").value


@pytest.fixture
def load(tmp_path):
    def load(text, *changes, name="net.xml", **options):
        for old, new in changes:
            assert old in text
            text = text.replace(old, new, 1)
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return rs.load(tmp_path / name, **options)

    return load


@pytest.mark.parametrize("text", [PNPRO, PNML], ids=["pnpro", "pnml"])
def test_pumps_however_the_file_is_saved(load, text):
    value = pytest.approx(all_down(3, 0.0005), rel=1e-6, abs=0)
    assert exact(load(text)) == value
    assert exact(load(text, constants={"lambda": "0.2"})) == pytest.approx(all_down(3, 0.1))
    drawing = load(text).to_dot()
    accented = text.replace("pumps share", "pompes à").replace("UTF-8", "ISO-8859-1")
    for name, data in [
        ("a.PNML.txt", text.encode("utf-16")),
        ("b.XML", b"\xef\xbb\xbf\n\n" + text.replace("\n", "\r\n").encode()),
        ("c.xml.gz", gzip.compress(text.encode(), mtime=0)),
        ("d", accented.encode("latin-1")),
    ]:
        assert load(data, name=name).to_dot() == drawing


def test_a_template_is_given_or_warned_about(load):
    with pytest.warns(rs.RaresimWarning, match="last saved, n=3"):
        load(PNPRO)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        net = load(PNPRO, constants={"n": 2, "mu": 0.01})
    assert exact(net, "S=? [ Failed + Mending = n ]") == pytest.approx(all_down(2, 0.1))


@pytest.mark.parametrize(
    ("attributes", "rate"),
    [
        ('delay="2"', 6),
        ('delay="2" nservers="n-1"', 4),
        ('delay="1/4" nservers="7/4"', 0.25),
        ('delay="2 * #Up"', 6),
        ('delay="Pow[2, -1] * Max[#Up, 1] + Floor[n / 2]"', 2.5),
        ('delay="If[#Up / 2 == 1 &amp;&amp; !(#Up / 2 &lt; 1.2), 5, 7]"', 5),
        ('delay="when #Up &gt; 5 : 1; when #Up == 3 : 8; ever 2;"', 8),
    ],
)
def test_greatspn_rates_and_servers(load, attributes, rate):
    model = load(PNPRO, ('delay="lambda"', attributes)).to_model()
    assert ex.evaluate(data_of(model).events[0].weight, {"Up": 3}) == pytest.approx(rate)


@pytest.mark.parametrize(
    ("density", "law"),
    [
        ("I[mu]", rs.Deterministic(2)),
        ("2.5", rs.Deterministic(2.5)),
        ("Uniform[1, 2*mu]", rs.Uniform(1, 4)),
        ("R[1, mu]", rs.Uniform(1, 2)),
        ("Erlang[1.5, 4]", rs.Erlang(4, 1.5)),
    ],
)
def test_general_firing_times(load, density, law):
    net = load(
        PNPRO, ('"mu" name="mend" nservers="1" type="EXP"', f'"{density}" name="mend" type="GEN"')
    )
    assert data_of(net.to_model()).events[-1].clock.law == law


def test_measures_become_properties(load):
    more = '<formula expr="2 E{#Up} - mu P{True}" language="PERF"/>'
    more += '<formula expr="EF a" language="CTL"/>'
    model = load(PNPRO, ("</formulas>", f"{more}</formulas>"), constants={"n": 1}).to_model()
    down, throughput, mixed, logic = (p.query for p in data_of(model).properties)
    q = all_down(1, 0.0005)
    assert exact(model, down) == pytest.approx(q)
    assert exact(model, throughput) == pytest.approx(0.001 * (1 - q))
    assert ex.evaluate(mixed.condition, {"Up": 5}) == 8
    assert "CTL formulas are not supported" in str(logic)
    transient = load(PNPRO, ("<greatspn/>", '<greatspn sol-time="TRANSIENT" time-T="4"/>'))
    assert data_of(transient.to_model()).properties[0].query.time == 4


def test_pipe_expressions_and_capacities(load):
    net = load(
        PNML,
        ("<value>2.0</value>", "<value>#(P0, Default) + cap(P2) / 4 + ceil(0.5)</value>"),
        (
            "<value>Mending</value></name>",
            "<value>M</value></name><capacity><value>2</value></capacity>",
        ),
        ("Default,1<", "Default,floor(#(P0@Default)/2),Red,0<"),
    )
    fail, _, mend = data_of(net.to_model()).events
    assert ex.evaluate(mend.weight, {"Up": 3, "M": 1}) == 4.5
    assert ex.evaluate(dict(fail.participants[0][0].updates)["Up"], {"Up": 5}) == 3
    assert str(net["P2"]) == "M"


def test_two_arcs_between_the_same_pair_add_up(load):
    for text, arc in [
        (PNPRO, '<arc head="Failed" kind="OUTPUT" tail="fail"/>'),
        (PNML, '<arc id="a2" source="fail" target="P1"/>'),
    ]:
        assert str(load(text, (arc, arc * 2))._transitions["fail"].outputs["Failed"]) == "2"


def test_a_file_with_several_nets_asks_which(load):
    second = ("</project>", '<gspn name="Empty"/></project>')
    with pytest.raises(rs.InputError, match=r"2 nets: which one\?.*'Pumps', 'Empty'"):
        load(PNPRO, second)
    with pytest.raises(rs.InputError, match="did you mean 'Pumps'"):
        load(PNPRO, second, net="pump")
    assert repr(load(PNPRO, second, net="Pumps")) == "<PetriNet: 4 places, 3 transitions>"


LAUGHS = "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(30))
GENERAL = '"mu" name="mend" nservers="1" type="EXP"'


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (PNPRO, 'tail="Up"', 'tail="Upp"', ":18:7: .*no place named 'Upp'; did you mean 'Up'"),
        (PNPRO, 'head="fail"', 'head="Failed"', "no transition named 'Failed'"),
        (PNPRO, 'marking="n"', 'marking="n-4"', ":9:7: the initial marking of place 'Up' must be"),
        (PNPRO, 'marking="n"', 'marking="1.5"', "marking of place 'Up' must be an integer"),
        (PNPRO, 'kind="INPUT"', 'kind="INPUT" mult="-1"', "negative multiplicity -1"),
        (PNPRO, 'delay="lambda"', 'delay="lamda"', ":13:7: unknown name 'lamda'; did you mean"),
        (PNPRO, 'delay="lambda"', 'delay="1 +"', ":13:7: syntax error"),
        (PNPRO, 'delay="lambda"', 'delay="Sin[1]"', "function Sin is not supported"),
        (PNPRO, 'delay="lambda"', f'delay="{"(" * 100_000}"', "nested more than"),
        (PNPRO, 'value="2"', 'value="mu"', "mu is defined by itself"),
        (PNPRO, 'last-binding="3"', "", "constant n has no value"),
        (PNPRO, 'name="Failed"', 'name="Failed" domain="C"', "coloured nets are not supported"),
        (PNPRO, 'type="IMM"', 'type="CONT"', "fluid nets"),
        (
            PNPRO,
            GENERAL,
            '"Pareto[1,2]" name="mend" type="GEN"',
            r"firing time Pareto\[1,2\] is not",
        ),
        (PNPRO, GENERAL, '"2*x" name="mend" type="GEN"', r"firing time 2\*x is not"),
        (PNPRO, GENERAL, '"Uniform[2,1]" name="mend" type="GEN"', ":15:7: Uniform: low must be"),
        (PNPRO, "<project", f"<!DOCTYPE project [{LAUGHS}]><project", "entity expansion"),
        (PNPRO, "</nodes>", "", "XML is malformed: mismatched tag"),
        (PNPRO, "<nodes>", "<nodes>" + "<a>" * 100_000, "nested more than"),
        (PNPRO, "<nodes>", "<nodes>" + "<a/>" * 1_000_000, "more than 1,000,000 XML elements"),
        (PNML, 'source="P0"', 'source="P9"', "no place or transition 'P9'"),
        (PNML, 'target="fail"', 'target="P1"', "must join a place and a transition"),
        (PNML, "Default,3", "Default,-3", ":7:5: the initial marking of place 'Up' must be"),
        (PNML, "Default,3", "Default,3,Red,1", "coloured nets are not supported"),
        (PNML, "Default,3", "2,5", "expected a count"),
        (PNML, "<value>2.0", "<value>2,5", "syntax error"),
        (PNML, "<value>2.0", "<value>#(P7)", "no place named 'P7'"),
        (PNML, '"inhibitor"', '"reset"', "arcs of the type 'reset' are not supported"),
        (
            PNML,
            "<rate><value>2",
            "<priority><value>2</value></priority><rate><value>2",
            "priorities",
        ),
        (PNML, 'id="P1"', 'id="P0"', "two places with the id 'P0'"),
        (PNML, "<pnml>", '<!DOCTYPE pnml [<!ENTITY a SYSTEM "a.txt">]><pnml>', "entity expansion"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_are_refused_by_name_and_place(load, text, old, new, message):
    with pytest.raises(rs.InputError, match=message):
        load(text, (old, new))


def test_an_unknown_constant_is_refused(load):
    for text in (PNPRO, PNML):
        with pytest.raises(rs.InputError, match="no constant named 'lamda'; did you mean"):
            load(text, constants={"lamda": 1})


@needs_public
def test_the_philosophers_match_their_references():
    index = json.loads((PHILOSOPHERS / "index.json").read_text())
    four, twelve = (file["open-parameter-values"][0] for file in index["files"][:2])
    time = exact(rs.load(PHILOSOPHERS / "philosophers.4.PNPRO"), 'T=? [ F "deadlock" ]')
    assert time == pytest.approx(four["results"][1]["value"]["approx"])
    net = rs.load(PHILOSOPHERS / "philosophers.12.PNPRO")
    result = rs.estimate(net, 'P=? [ F "deadlock" ]', method="exact")
    assert result.value == pytest.approx(1)
    assert result.details["states"] == twelve["states"][0]["number"]
