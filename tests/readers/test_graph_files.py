"""Graph files as people save them."""

import gzip
import json

import networkx as nx
import pytest
import raresim as rs
from raresim import _limits
from raresim._cli import main

# A link s-t in parallel with s-m-t.
VALUE = 0.1 * (1 - 0.8 * 0.7)
CLEAN = "source,target,failure\ns,t,0.1\ns,m,0.2\nm,t,0.3\n"
GML = """# a comment
graph [
  node [ id 0 label "s" ] node [ id 1 label "m &amp; co" graphics [ x 1.5 ] ]
  node [ id 2 label "t" ]
  edge [ source 0 target 2 failure 0.5 ] edge [ source 2 target 0 failure 2.0E-1 ]
  edge [ source 0 target 1 failure 0.2 ] edge [ source 1 target 2 failure 0.3 ]
]"""
GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="d0" for="edge" attr.name="failure" attr.type="double"><default>0.1</default></key>
<graph edgedefault="undirected">
<edge source="s" target="t"/><node id="s"/><node id="m"/><node id="t"/>
<edge source="m" target="s"><data key="d0">0.2</data></edge>
<edge source="m" target="t"><data key="d0">0.3</data></edge>
</graph></graphml>"""


@pytest.fixture
def save(tmp_path):
    def write(content, name="links.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def value(path, terminals=("s", "t"), **options):
    return rs.estimate(rs.Network(path, **options), rs.Disconnected(*terminals), threads=1).value


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("m,", "Malmö,").encode("latin-1"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n").rstrip(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace("\n", ",,\n,,,,\n\n"),
        "".join(f",{line}\n" for line in CLEAN.splitlines()),
        "Backbone links, as of March\n\n" + CLEAN,
        '# the "backbone\n' + CLEAN,
        "# " + CLEAN.replace(",", " "),
        "# links from one site to another\ns t 0.1\ns m 0.2  # by sea\nm t 0.3\n",
        "Backbone links\ns,t,0.1\ns,m,0.2\nm,t,0.3\n",
        "s,t,0.1\ns,m,0.2\nm,t,0.3\n",
        "s t {'failure': 0.1}\ns m {'failure': 0.2, 'km': 3}\nm t {'failure': 0.3}\n",
        CLEAN.replace("m,", '"m, the ""middle""",'),
        CLEAN.replace(",", " ").replace("m ", '"New York" '),
        CLEAN.replace("m,", "NA,"),
        CLEAN.replace("m,", "Malmo\u0308,", 1).replace("m,", "Malm\u00f6,"),
        CLEAN.replace("m,t", "source,target,failure\nm,t"),
        CLEAN + "m,m,1\ns,t,1\n",
        "Failure probability,To,km,From\n0.1,t,5,s\n0.2,m,6,s\n0.3,t,7,m\n",
        "id,Node A,Node B,q\n1,s,t,10%\n2,s,m,20 %\n3,m,t,3e1%\n",
        "u,v,Unavailability (%)\ns,t,10\ns,m,20\nm,t,30\n",
        "von,nach,reliability\ns,t,0.9\ns,m,0.8\nm,t,0.7\n",
    ],
)
def test_edge_lists(save, content):
    assert value(save(content)) == pytest.approx(VALUE)


@pytest.mark.parametrize("name", ["NET.GML", "net.txt", "net.xml.gz", "net.graphml"])
def test_graph_formats(save, name):
    content = GML if name.lower().endswith(("gml", "txt")) else GRAPHML
    assert value(save(gzip.compress(content.encode(), mtime=0), name)) == pytest.approx(VALUE)


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml])
def test_direction_is_read_from_what_networkx_writes(tmp_path, write):
    graph = nx.DiGraph([("s", "m"), ("m", "t"), ("t", "s")])
    write(graph, tmp_path / "net")
    assert value(tmp_path / "net", link_failure=0.5) == 0.75
    assert value(tmp_path / "net", link_failure=0.5, directed=False) == 0.375


def test_names_stay_text(save):
    path = save("007,7\n7,7.0\n")
    assert rs.Network(path, 0.5).nodes == ("007", "7", "7.0")
    assert value(path, ("007", 7), link_failure=0.5) == 0.5


@pytest.mark.parametrize("content", [CLEAN.replace("s,", "e\u0301,"), GML.replace('"s"', '"é"')])
@pytest.mark.parametrize("name", ["e\u0301", "\u00e9"])
def test_a_name_is_found_however_its_accents_are_stored(save, content, name):
    assert value(save(content), (name, "t")) == pytest.approx(VALUE)


def test_a_first_link_is_not_taken_for_a_header(save):
    assert len(rs.Network(save("a b\nb c\n"), 0.1).links) == 2
    assert len(rs.Network(save("a b\nc d\n"), 0.1).links) == 2
    assert len(rs.Network(save("a,b,q\na,b,0.1\n")).links) == 1
    assert len(rs.Network(save("u v\n1 2\n2 3\n"), 0.1).links) == 2
    assert len(rs.Network(save("source,target\nsource,m\nm,target\nsource,target"), 0.1).links) == 3


def test_a_reliability_keeps_its_digits(save):
    assert value(save("from,to,availability\ns,t,0.999999999999999999\n")) == 1e-18


def test_options_choose_or_replace_the_column(save):
    path = save("source,target,failure,winter\ns,t,0.1,0.4\n")
    assert value(path, link_failure="winter") == 0.4
    assert value(path, link_failure=0.25) == 0.25


@pytest.mark.parametrize(
    "table", ["node,failure\nm,0.5\n", "m 0.5\ns 0.9\n", "Sites of ours\nq;id\n0,5;m\n;s\n"]
)
def test_node_tables(save, table):
    assert value(save(CLEAN), node_table=save(table, "nodes.csv")) == pytest.approx(
        0.1 * (1 - 0.28)
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("node,failure\nmm,0.5\n", "nodes.csv:2: .* did you mean 'm'"),
        ("node,failure\nm,0.5\nm,0.1\n", "nodes.csv:3: .* already"),
        ("node,failure\ns,0.5\n", "nodes.csv: node 'm' has no failure probability"),
        ("node,failure\nm,oops\ns,0.1\n", "nodes.csv:2: .* from 0 to 1"),
        ("node,height\nm,120\n", "nodes.csv: .*failure"),
    ],
)
def test_bad_node_tables(save, table, message):
    with pytest.raises(rs.InputError, match=message):
        value(save(CLEAN), node_table=save(table, "nodes.csv"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("source,target\n", "no links"),
        (CLEAN + "x\n", ":5: a link needs two nodes"),
        (CLEAN + "x,y\n", ":5: link .* has no failure probability"),
        (CLEAN + "x,y,1.5\n", ":5: .* from 0 to 1"),
        (CLEAN + "x,y,nan\n", ":5: .* from 0 to 1"),
        (CLEAN + "x,y,1e-999\n", ":5: .* 1e-300"),
        (CLEAN + "x,y,0,5\n", ":5: this row has 4 cells"),
        (CLEAN + '"x,y,0.5\n', ":5: .* quote"),
        (CLEAN + "s,#1,0.5\n#1,t,0.5\n", ":6: is this a comment"),
        (CLEAN.replace("failure", "p"), "is 'p' a reliability"),
        (CLEAN.replace("failure", "weight"), "is 'weight' a reliability"),
        (CLEAN.replace("failure", "failure rate"), "is 'failure rate' a reliability"),
        (CLEAN.replace("failure", "non-availability"), "is 'non-availability' a reliability"),
        ("a b\n" + "c " * 60_000, ":2: the line has more than"),
        ("s,t,0.99\ns,m,0.9\n", "a reliability or a failure probability"),
        ("s,t,120\n", ":1: .* from 0 to 1"),
        ("Von,Nach\ns,t\ns,m\nm,t\n", ":1: is this a header"),
        ("0 1 1 0 1\n" * 5, "matrix"),
        ("graph G {\n s -- t\n}", "DOT is not read"),
        (GML[:-1], ":2:1: this bracket is never closed"),
        (GML.replace("target 1", "target 9"), ":6:3: no node has the id '9'"),
        (GML.replace("id 2", "id 1"), "two nodes with the id '1'"),
        (GML.replace('"t"', '"t'), "quote is never closed"),
        (GML.replace("source 0 target 1", "target 1"), "has no 'source'"),
        ("graph [ " + "a [ " * 100_000, "nested more than"),
        (GRAPHML.replace("0.3", "high"), ":7:1: .* from 0 to 1"),
        (GRAPHML.replace('<edge source="s"', '<edge directed="true" source="s"'), "mixed"),
        (GRAPHML.replace("<graphml", '<!DOCTYPE g [<!ENTITY a "aa">]><graphml'), "entities"),
        (GRAPHML[:-20], "malformed"),
        ("a b\n" * (_limits.NETWORK_COMPONENTS + 1), "more than 1,000,000 lines"),
    ],
    ids=lambda text: text[-30:],
)
def test_bad_files_are_refused_with_their_place(save, content, message):
    with pytest.raises(rs.InputError, match=message) as caught:
        value(save(content), node_failure=0)
    assert "links.csv" in caught.value.place.file


def command(capsys, *arguments):
    status = main(["network", *map(str, arguments)])
    return status, *capsys.readouterr()


def test_the_command_answers_and_explains(save, capsys):
    status, text, _ = command(capsys, save(GML), "--terminals", "s", "t")
    assert status == 0
    assert "0.044" in text and "68.18%  s (0) -- t (2) #0, t (2) -- s (0) #1, m & co (1)" in text


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--terminals s t --link-failure 50%", 0.375),
        ("--terminals s t --node-failure 0.5 --terminals-fail", 1 - 0.25 * (1 - 0.072)),
        ("--terminals all --link-failure 0.5", 0.5),
        ("--terminals t --sources s m", 0.03),
        ("--terminals t s --directed", 1),
        ("--terminals s t --link-failure 1 --method zero-variance", 1),
    ],
)
def test_the_command_obeys_its_options(save, capsys, options, expected):
    status, text, _ = command(capsys, save(CLEAN), *options.split(), "--json")
    assert status == 0
    assert json.loads(text)["value"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--terminals s tt", "links.csv: the terminal 'tt' is not a node; did you mean 't'"),
        ("--terminals s", "two or more"),
        ("--terminals s t --link-failure 2", "--link-failure must be a probability"),
        ("--terminals s t --link-failure nan", "no link has the attribute 'nan'"),
        ("--terminals s t --method restart", "zero-variance"),
    ],
)
def test_the_command_refuses_bad_input(save, capsys, options, message):
    status, text, errors = command(capsys, save(CLEAN), *options.split())
    assert (status, text) == (2, "")
    assert message in errors
