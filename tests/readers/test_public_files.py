"""Every public model and topology loads and runs, or is refused with the feature that we lack."""

import re

import pytest
import raresim as rs
from public_models import PUBLIC, benchmark_rows, suites

MODELS = (".prism", ".sm", ".pm", ".sa", ".jani", ".PNPRO", ".xml")
GRAPHS = (".gml", ".graphml")
OTHERS = (".props", ".prctl", ".args", ".md", ".json", ".csv", "")
SETTINGS = {each.path.with_suffix(""): each for each in benchmark_rows(1e99) + suites()}
REFUSED = {
    "Multiprocessor multiproc": "coloured nets",
    "Polling_System cycpoll": "coloured nets",
    "Polling_System ranpoll": "coloured nets",
    "TestFiringTimes GSPN 6": "general firing time",
    "infinite-rates": "must be finite",  # PRISM expects an error too
}

pytestmark = pytest.mark.skipif(not PUBLIC.exists(), reason="needs the public models")


def files(suffixes):
    return sorted(path for path in PUBLIC.rglob("*") if path.suffix in suffixes)


def models():
    for path in files(MODELS):
        for net in re.findall('<gspn name="([^"]*)"', path.read_text("latin-1")) or [None]:
            yield pytest.param(path, net, id=f"{path.name} {net or ''}".strip())


def test_no_kind_of_file_is_passed_over():
    assert {path.suffix for path in PUBLIC.rglob("*.*")} <= {*MODELS, *GRAPHS, *OTHERS}


@pytest.mark.parametrize(("path", "net"), list(models()))
@pytest.mark.filterwarnings("ignore:.*templates take the values")
def test_models(path, net):
    setting = SETTINGS.get(path.with_suffix(""))
    constants = setting and setting.constants
    properties = setting.properties if setting and setting.path == path else None
    if feature := REFUSED.get(f"{path.stem} {net or ''}".strip()):
        with pytest.raises(rs.InputError, match=feature):
            rs.load(path, constants, net=net)
        return
    model = rs.load(path, constants, properties=properties, net=net)
    result = rs.estimate(model, "P=? [ F<=1 true ]", method="crude", samples=2, threads=1)
    assert result.value == 1


@pytest.mark.parametrize("path", files(GRAPHS), ids=lambda path: path.name)
def test_topologies(path):
    network, text = rs.Network(path, 0.001), path.read_text()
    assert len(network.nodes) == text.count("<node ") + text.count("node [")
    assert len(network.links) == text.count("<edge ") + text.count("edge [")
    query = rs.Disconnected(0, len(network.nodes) - 1)
    assert 0 < rs.estimate(network, query, rng=1, threads=1).value < 0.1
