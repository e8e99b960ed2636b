"""Fuzz the readers of files, guided by coverage. It needs `pip install atheris`.

    python fuzz/readers.py READER [SECONDS [FOLDER]]

READER is prism, properties, iosa, jani, pnml, pnpro, gml, graphml or edges. A file must load, or be
refused by one of raresim's errors that has a place; what loads is compiled and stepped, and written
as JANI and read back. Anything else is a finding, and so is a slow input. FOLDER keeps the corpus,
and one file for each kind of finding. Exits with 1 if there is any.

tests/readers/test_reader_fuzz.py runs a few seeded mutants of each kind, without atheris.
"""

from __future__ import annotations

import contextlib
import importlib
import json
import os
import pkgutil
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import raresim as rs
from raresim._model.model import data_of

SEEDS = Path(__file__).resolve().parent / "seeds"
EXAMPLES = SEEDS.parent.parent / "examples"
SUFFIXES = {
    "prism": (".sm", ".pm"),
    "properties": (".props",),
    "iosa": (".sa",),
    "jani": (".jani",),
    "pnml": (".xml",),
    "pnpro": (".PNPRO",),
    "gml": (".gml",),
    "graphml": (".graphml",),
    "edges": (".csv",),
}
SLOW_SECONDS = 3.0
"""Of CPU time for one input of a few kilobytes, with the cost of measuring coverage."""

_WORD = re.compile(r"\s+|[\d.]*\d|\w+|->|<=>|[<>=!]=|=>|\.\.|\S")
_XML_FIELD = re.compile(r'(?<==")[^"]*(?=")|(?<=<value>)[^<]*|<[^<>]*/>\n')
_ODD_WORDS = re.split(
    " ",
    "0 -1 1e308 1e-320 2147483647 9223372036854775807 99999999999999999999 0/0 1.0/0 0,5 5% nan "
    "é ² ٣ \" ' # % /* // { } [ ] ( ) , ; \n \t &amp; &#0; sep= init endinit system endsystem func "
    "filter G X W P int true broken dirac normal when ever Max[1] Mod[1,0] GEN IMM INHIBITOR "
    "Infinite directed source 1e99999 #Up #(P0) cap(P1) I[-1] x[1] P{} E{#Up/2} Default, True",
)
_ODD_VALUES = [None, True, 0, -1, 2.5, 1e308, 10**30, "", "#0", [], {}, [[]], {"constant": "e"}]
_UNWRITABLE = re.compile("must be finite|choice open|sum to 1|run out|time cannot advance")
"""Faults of a model that reading it back from JANI finds sooner than a run would."""


def seeds(reader: str, folder: Path) -> list[str]:
    """Sound files: ours, with a value for each open constant; for JANI also as we write them."""
    paths = sorted([*SEEDS.iterdir(), *EXAMPLES.iterdir(), *EXAMPLES.glob("networks/d*")])
    texts = [
        re.sub(r"(const \w+ \w+);", r"\1 = 2;", path.read_text(encoding="utf-8"))
        for path in paths
        if path.suffix in SUFFIXES[reader] and path.stat().st_size < 4000
    ]
    if reader == "jani":
        for path in (SEEDS / "steps.pm", SEEDS / "clocks.sa", EXAMPLES / "pumps.xml"):
            rs.save(rs.load(path), folder / "seed.jani")
            texts.append((folder / "seed.jani").read_text(encoding="utf-8"))
    return texts


def mutate(text: str, rng: random.Random) -> str:
    """The text with a few words changed, or a few members if it is JSON."""
    changes = rng.choice([1, 1, 1, 2, 4])
    with contextlib.suppress(ValueError, RecursionError):
        document = json.loads(text)
        if isinstance(document, dict):
            for _ in range(changes):
                _change_member(document, rng)
            return json.dumps(document, ensure_ascii=False)
    if rng.random() < 0.3 and (fields := list(_XML_FIELD.finditer(text))):
        spot = rng.choice(fields)
        new = rng.choice([spot[0] * 2, rng.choice(fields)[0], rng.choice(_ODD_WORDS), ""])
        return text[: spot.start()] + new + text[spot.end() :]
    words = _WORD.findall(text)
    for _ in range(changes):
        _change_word(words, rng)
    return "".join(words)


def _change_word(words: list[str], rng: random.Random) -> None:
    spots = [at for at, word in enumerate(words) if not word.isspace()]
    if not spots:
        return
    at, source, odd = rng.choice(spots), rng.choice(spots), rng.choice(_ODD_WORDS)
    kind = words[at][0].isdigit(), words[at][0].isalnum()
    alike = [words[i] for i in spots if (words[i][0].isdigit(), words[i][0].isalnum()) == kind]
    choices = [[], [odd], [rng.choice(alike)], words[source : source + rng.choice([6, 30])]]
    words[at : at + rng.choice([0, 1, 1, 1, 1, 4])] = rng.choices(choices, [1, 3, 5, 1])[0]


def _members(document: object) -> Iterator[tuple[Any, Any]]:
    pending: list[Any] = [document]
    while pending:
        item = pending.pop()
        for key in item if isinstance(item, dict) else range(len(item)):
            yield item, key
            pending += [item[key]] * isinstance(item[key], dict | list)


def _change_member(document: object, rng: random.Random) -> None:
    members = list(_members(document))
    if not members:
        return
    item, key = rng.choice(members)
    alike = [other[name] for other, name in members if name == key]
    anything = [other[name] for other, name in members]
    if rng.random() < 0.15:
        del item[key]
    else:
        stock = rng.choices([alike, anything, _ODD_VALUES], [3, 1, 1])[0]
        item[key] = json.loads(json.dumps(rng.choice(stock)))


def attempt(reader: str, data: bytes, folder: Path) -> bool:
    """Whether the file loads. A finding is raised."""
    path = folder / f"input{SUFFIXES[reader][0]}"
    path.write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rs.RaresimWarning)
        try:
            loaded = _load(reader, path)
        except rs.InputError as error:
            assert error.place is not None, error
            return False
        if isinstance(loaded, rs.Network):
            _step(loaded, rs.Disconnected(loaded.nodes[0], loaded.nodes[-1]))
        else:
            _use(loaded, folder / "again.jani")
    return True


def _load(reader: str, path: Path) -> rs.Model | rs.Network:
    if reader in ("gml", "graphml", "edges"):
        return rs.Network(path, node_failure=0.1)
    if reader == "properties":
        loaded = rs.load(SEEDS / "steps.pm", properties=path)
    else:
        loaded = rs.load(path)
    return loaded if isinstance(loaded, rs.Model) else loaded.to_model()


def _step(model: rs.Model | rs.Network, query: Any) -> None:
    with contextlib.suppress(rs.InputError):
        rs.estimate(model, query, method="crude", samples=2, timeout=0.02, rng=1, threads=1)


def _use(model: rs.Model, copy: Path) -> None:
    for known in data_of(model).properties:
        assert not isinstance(known.query, rs.RaresimError) or known.query.place, known.query
    read = [v.expr for v in data_of(model).variables.values()] + list(
        data_of(model).rewards.values()
    )
    _step(model, rs.TimeIn(rs.maximum(0, *read), 3))
    try:
        rs.save(model, copy)
    except rs.InputError:
        return
    try:
        rs.load(copy)
    except rs.InputError as error:
        assert _UNWRITABLE.search(error.message), error


class _Campaign:
    """Goes on after a finding, so that one fault does not hide the others."""

    def __init__(self, reader: str, seconds: float, folder: Path) -> None:
        self.reader, self.seconds, self.folder = reader, seconds, folder
        self.findings: set[str] = set()
        self.runs = 0
        self.loaded: list[bytes] = []

    def next_input(self, data: bytes, most: int, seed: int) -> bytes:
        """Most of the corpus is refused early, so mostly start from a file that loaded."""
        rng = random.Random(seed)
        if rng.random() < 0.15:
            return bytes(sys.modules["atheris"].Mutate(data, most))
        if self.loaded and rng.random() < 0.8:
            data = rng.choice(self.loaded)
        return mutate(data.decode(errors="replace"), rng).encode(errors="replace")[:most]

    def run_one(self, data: bytes) -> None:
        start = time.process_time()
        try:
            if attempt(self.reader, data, self.folder):
                self.loaded.append(data)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # a panic in Rust is no Exception
            frame = traceback.extract_tb(error.__traceback__)[-1]
            gist = re.sub(r"\W+", "-", str(getattr(error.__context__, "message", "")))[:24]
            kind = f"{type(error).__name__}-{Path(frame.filename).stem}-{frame.lineno}-{gist}"
            self._note(kind, data, traceback.format_exc())
        if time.process_time() - start > SLOW_SECONDS:
            self._note("slow", data, "")
        self.runs += 1
        if time.process_time() > self.seconds:
            counts = f"{self.runs} runs, {len(self.loaded)} loaded, {len(self.findings)} findings"
            print(f"{self.reader}: {time.process_time():.0f} s of CPU, {counts}", flush=True)
            os._exit(bool(self.findings))  # libFuzzer would take an exception for a crash

    def _note(self, kind: str, data: bytes, details: str) -> None:
        if kind not in self.findings:
            self.findings.add(kind)
            path = self.folder / f"{kind}{SUFFIXES[self.reader][0]}"
            path.write_bytes(data)
            print(f"finding: {path}\n{details}", flush=True)


def main(reader: str, seconds: str = "60", folder: str = "") -> None:
    atheris: Any = importlib.import_module("atheris")
    home = Path(folder or tempfile.mkdtemp()) / reader
    corpus = home / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    with atheris.instrument_imports(include=["raresim"]):
        package = importlib.import_module("raresim._readers")
        for module in pkgutil.walk_packages(package.__path__, "raresim._readers."):
            importlib.import_module(module.name)
    for rank, text in enumerate(seeds(reader, home)):
        (corpus / f"seed{rank}").write_text(text, encoding="utf-8")
    campaign = _Campaign(reader, time.process_time() + float(seconds), home)
    options = [str(corpus), "-max_len=30000", "-len_control=0", f"-artifact_prefix={home}/"]
    options += ["-timeout=120", "-verbosity=0", "-mutate_depth=1", "-reduce_inputs=0"]
    atheris.Setup([sys.argv[0], *options], campaign.run_one, custom_mutator=campaign.next_input)
    atheris.Fuzz()


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in SUFFIXES:
        sys.exit(__doc__)
    main(*sys.argv[1:])
