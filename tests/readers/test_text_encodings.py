"""In every format, a file as people really save it is read as the clean one."""

import gzip
import re

import pytest
import raresim as rs
from raresim._writers.save import as_jani
from support import ROOT

SEEDS = ROOT / "fuzz" / "seeds"
COMMENTS = {".pm": "// Größe\n", ".props": "// Größe\n", ".sa": "// Größe\n", ".gml": "# Größe\n"}
COMMENTS |= dict.fromkeys([".PNPRO", ".xml", ".graphml"], "<!-- Größe -->\n")
FORMS = {
    "marked UTF-8": lambda text: text.encode("utf-8-sig"),
    "marked UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, little end first": lambda text: text.encode("utf-16-le"),
    "UTF-16, big end first": lambda text: text.encode("utf-16-be"),
    "Latin-1": lambda text: text.replace("≤", r"\u2264").encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: re.sub(r"(?m)^ +| *$(?=\n.)", "\t", text).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "blank lines around": lambda text: f"\n \n{text}\n \n".encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16"), mtime=0),
}


def content(path, kind):
    if kind in (".csv", ".gml", ".graphml"):
        network = rs.Network(path)
        result = rs.estimate(network, rs.Disconnected("s", "t"), method="exact")
        return network.nodes, network.links, result.value
    model = rs.load(SEEDS / "steps.pm", properties=path) if kind == ".props" else rs.load(path)
    return as_jani(model, "model", None)


@pytest.mark.parametrize(
    "clean", [*sorted(SEEDS.iterdir()), ROOT / "examples" / "pumps.xml"], ids=lambda p: p.name
)
@pytest.mark.filterwarnings("ignore::raresim.RaresimWarning")
def test_the_form_and_the_name_of_a_file_do_not_matter(clean, tmp_path):
    kind = clean.suffix
    expected, text = content(clean, kind), clean.read_text("utf-8") + COMMENTS.get(kind, "")
    names = [f"a{kind}", f"b{kind.swapcase()}", f"c{kind}.gz", "d.txt", "e"]
    for rank, (form, saved) in enumerate(FORMS.items()):
        path = tmp_path / names[rank % len(names)]
        path.write_bytes(saved(text))
        assert content(path, kind) == expected, form
