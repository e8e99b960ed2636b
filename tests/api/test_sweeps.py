"""Sweeps, tables and pictures, from Python and from the command line."""

import csv
import io
import json
import pickle
import sys
import threading
from dataclasses import replace
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
import raresim as rs
from matplotlib.figure import Figure
from raresim._cli import main
from support import ROOT, example, queue

TANDEM = ROOT / "examples" / "tandem.sm"
OVERFLOW = "P=? [ q2>0 U q2=c ]"
HOSTILE = r"=1+$\frac{$<b>&" + "\x1b"


def ruin(n, service=2.0):
    model, q = queue(n, service=service, init=1)
    return model, rs.Reach(q == n, unless=q == 0)


@pytest.fixture
def run(capsys, tmp_path):
    (tmp_path / "m.sm").write_text(
        "ctmc const double r; const int n;\nmodule m x : [0..n]; [] x<n -> r : (x'=x+1); endmodule"
    )

    def run(*options):
        status = main(["estimate", str(tmp_path / "m.sm"), "-q", "T=? [F x=n]", *map(str, options)])
        return status, *capsys.readouterr()

    return run


def test_each_point_is_what_estimate_gives():
    options = {"method": "restart", "rng": 4, "rtol": 0.2}
    table = rs.sweep(TANDEM, [OVERFLOW, 'S=? [ "full" ]'], {"c": np.arange(3, 6)}, **options)
    assert [point.constants["c"] for point in table] == [3, 3, 4, 4, 5, 5]
    for point in table:
        model = example("tandem.sm", **point.constants)
        assert point.estimate == rs.estimate(model, point.query, **options)
    assert pickle.loads(pickle.dumps(table)) == table


def test_a_bad_point_does_not_lose_the_others(tmp_path):
    with pytest.warns(rs.RaresimWarning, match="at n=x, service=[23]"):
        table = rs.sweep(ruin, constants={"n": [4, "x", 10], "service": (2, 3)}, rng=2**60 + 1)
    frame = table.to_pandas()
    good = frame[frame.error.isna()]
    expected = [(s - 1) / (s**n - 1) for n in (4, 10) for s in (2, 3)]
    assert list(good.value) == pytest.approx(expected) and set(good.seed) == {2**60 + 1}
    table.to_csv(tmp_path / "table.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "table.csv").read_text())))
    assert list(rows[0]) == list(frame.columns) and float(rows[5]["value"]) == frame.value[5]
    lines = [json.loads(line) for line in table.to_json_lines().splitlines()]
    assert lines[2]["constants"] == {"n": "x", "service": 2} and "whole" in lines[2]["error"]
    assert repr(table).count("failed") == 2


def test_a_sweep_over_networks():
    def ring(value):
        return rs.Network(nx.cycle_graph(4), value)

    frame = rs.sweep(ring, rs.Disconnected(0, 2), {"value": [1e-3, 1e-6]}).to_pandas()
    assert list(frame.value) == pytest.approx([(2 * q - q * q) ** 2 for q in frame.const_value])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((TANDEM, OVERFLOW, {"cc": [3, 4]}), {}, "every point.*did you mean 'c'"),
        ((TANDEM, OVERFLOW, {"c": []}), {}, "no values"),
        ((TANDEM, OVERFLOW, {"c": range(10**12)}), {}, "at most"),
        ((TANDEM, OVERFLOW, [3, 4]), {}, "must map"),
        ((TANDEM, {"c": [3]}, {"c": [3]}), {}, "expected a query"),
        ((TANDEM, OVERFLOW, {"c": [3]}), {"rtoll": 1}, "did you mean 'rtol'"),
        ((rs.Model(), OVERFLOW, {"c": [3]}), {}, "a function"),
        ((ruin, OVERFLOW, {"n": [3]}), {}, "another from the call"),
    ],
)
def test_bad_sweeps(arguments, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.sweep(*arguments, **options)


def test_a_stopped_sweep_keeps_its_points():
    def build(n):
        if n == 5:
            raise KeyboardInterrupt
        return ruin(n)

    with pytest.raises(rs.Interrupted) as caught:
        rs.sweep(build, constants={"n": range(3, 9)})
    assert len(caught.value.result) == 2
    cancel = threading.Event()
    cancel.set()
    with pytest.warns(rs.RaresimWarning):
        assert len(rs.sweep(ruin, constants={"n": range(3, 9)}, cancel=cancel)) == 1


@pytest.mark.parametrize(
    ("constants", "points"),
    [
        ("n=8:2:12,r=1", [(8, 1), (10, 1), (12, 1)]),
        ("r=1e-3,1/4,n=2:3", [(2, 1e-3), (3, 1e-3), (2, 0.25), (3, 0.25)]),
        ("n=1,r=0.1:0.1:0.3", [(1, 0.1), (1, 0.2), (1, 0.3)]),
        ("n=5:-3:1,7,r=min(2,3)", [(5, 2), (2, 2), (7, 2)]),
    ],
)
def test_the_command_sweeps(run, constants, points):
    status, out, err = run("-c", constants, "--json")
    records = [json.loads(line) for line in out.splitlines()]
    assert (status, err) == (0, "")
    assert [(r["constants"]["n"], r["constants"]["r"]) for r in records] == points
    assert [r["value"] for r in records] == pytest.approx([n / r for n, r in points])


def test_the_command_prints_tables_past_a_bad_point(run):
    status, out, err = run("-c", "n=2,2.5,4,r=2", "--csv")
    assert status == 2 and "at n=2.5" in err
    assert [row["value"] for row in csv.DictReader(io.StringIO(out))] == ["1.0", "", "2.0"]
    rows = [line.split()[:2] for line in run("-c", "n=2,2.5,4,r=2")[1].splitlines()]
    assert rows == [["n", "estimate"], ["2", "1"], ["2.5", "failed"], ["4", "2"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-c r=1,n=8:20:2:1", "START:STEP:END"),
        ("-c r=1,n=8:0:9", "never"),
        ("-c r=1,n=8:20:2", "never"),
        ("-c r=1,n=1:1e12", "at most"),
        ("-c r=1:1000,n=1:1000", "at most"),
        ("-c r=1,n=1:x", "not a value"),
        ("-c r=1,n=1,2 --compare", "not a sweep"),
        ("-c r=1,n=1 --compare --method crude", "no --method"),
        ("-c r=1,n=1 --compare --checkpoint a.json", "no checkpoint"),
        ("-c r=1,n=1 --plot a.txt", "must end in"),
        ("-c r=1,n=1 --plot absent/a.png", "no such folder"),
        ("-c r=1,n=1 --json --csv", "not allowed"),
    ],
)
def test_bad_commands(run, options, message):
    status, out, err = run(*options.split())
    assert (status, out) == (2, "") and message in err


def test_the_command_compares(run, tmp_path):
    status, out, _ = run("-c", "n=3,r=2", "--compare", "--json", "--seed", 1)
    values = {record["method"]: record["value"] for record in map(json.loads, out.splitlines())}
    assert status == 0 and values["exact"] == 1.5 and values["crude"] == pytest.approx(1.5, rel=0.1)
    out = run("-c", "n=3,r=2", "--compare", "--seed", 1, "--plot", tmp_path / "all.svg")[1]
    assert "gain over crude" in out and (tmp_path / "all.svg").exists()


@pytest.mark.parametrize("constants", ["n=3,r=2", "n=3,r=1,10,100"])
def test_the_command_plots(run, tmp_path, constants):
    assert run("-c", constants, "--method", "crude", "--plot", tmp_path / "a.png")[0] == 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_pictures_of_an_estimate_show_its_numbers():
    result = rs.estimate(*ruin(12), method="restart", rng=1)
    convergence, levels = result.plot().axes
    samples, values = convergence.lines[0].get_data()
    assert len(samples) > 5 and (samples[-1], values[-1]) == (result.samples, result.value)
    assert list(levels.lines[0].get_ydata()) == result.details["level_chances"]
    with pytest.raises(rs.InputError, match="needs a result of cross-entropy"):
        result.plot(kind="rates")

    tuned = rs.estimate(*ruin(12), method="cross-entropy", rng=1)
    ax = Figure().add_subplot()
    assert tuned.plot(kind="rates", ax=ax) is ax.figure
    assert {line.get_ydata()[-1] for line in ax.lines} == set(tuned.details["rates"].values())


def test_the_picture_of_a_sweep_has_log_axes_and_error_bars():
    grid = {"service": [2, 20, 200], "n": [4, 5]}
    table = rs.sweep(ruin, constants=grid, method="restart", rtol=0.3, rng=1)
    [ax] = table.plot().axes
    assert (ax.get_xscale(), ax.get_yscale(), ax.get_xlabel()) == ("log", "log", "service")
    bar = ax.containers[0].lines[2][0].get_segments()[0]
    assert tuple(bar[:, 1]) == pytest.approx(table[0].estimate.confidence_interval())


def test_the_picture_of_a_network_marks_its_weakest_cut():
    graph = nx.barbell_graph(4, 0)
    nx.set_node_attributes(graph, {node: (node, node**2) for node in graph}, "pos")
    network = rs.Network(graph, 0.01)
    result = rs.Estimate.from_json(rs.estimate(network, rs.Disconnected(0, 7)).to_json())
    [ax] = result.plot(network=network).axes
    assert ax.lines[0].get_xydata()[::2].tolist() == [[3, 9], [4, 16]]
    with pytest.raises(rs.InputError, match="another network"):
        result.plot(network=rs.Network(nx.path_graph(2), 0.1))


def test_users_text_stays_text(tmp_path):
    network = rs.Network(nx.path_graph([HOSTILE, "b"]), 0.1)
    result = replace(rs.estimate(network, rs.Disconnected()), query=HOSTILE)
    result.plot(tmp_path / "a.svg", network=network)
    table = rs.sweep(lambda **_: ruin(3), constants={HOSTILE: [HOSTILE, "_$"], "b": [HOSTILE, 1]})
    table.plot(tmp_path / "b.svg")
    for name in ("a.svg", "b.svg"):
        ElementTree.parse(tmp_path / name)
    for shown in (result, table, rs.Comparison((), {"crude": HOSTILE})):
        assert HOSTILE[:-1] in "".join(ElementTree.fromstring(shown._repr_html_()).itertext())
    assert table.to_csv().startswith("'=1+") and "\n=" not in table.to_csv()


def test_a_missing_extra_gives_the_command_that_installs_it(monkeypatch, run):
    for name in [name for name in sys.modules if name.startswith("raresim._plots")]:
        monkeypatch.delitem(sys.modules, name)
    for package in ("matplotlib", "pandas", "distributed"):
        monkeypatch.setitem(sys.modules, package, None)
    table = rs.sweep(ruin, constants={"n": 3})
    for call, extra in [(table.to_pandas, "pandas"), (table.plot, "plot")]:
        with pytest.raises(ImportError, match=rf'pip install "raresim-mc\[{extra}\]"'):
            call()
    for option, extra in [("--plot=a.png", "plot"), ("--scheduler=nonsense://", "dask")]:
        status, out, err = run("-c", "n=1,r=1", option)
        assert (status, out) == (2, "") and f"raresim-mc[{extra}]" in err
