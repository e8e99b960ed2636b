"""`load`: choose a reader for a model file, and run it.

To add a format, add a row to `FORMATS`. Its module has a function
`read(source: Source, constants: Constants) -> ModelData | Builder`, with a third parameter
`net: str | None` if the format has nets.
"""

from __future__ import annotations

import gc
import importlib
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from raresim._errors import InputError, SourceLocation, UnsupportedError, located
from raresim._model.data import ModelData
from raresim._model.model import Builder, Model, data_of, model_of
from raresim._util.files import FilePath


class Format(NamedTuple):
    """A kind of model file."""

    name: str
    module: str
    """Its reader, under raresim._readers; imported when first needed."""
    extensions: tuple[str, ...]
    signature: str
    """A regular expression found in such files, for when the extension says nothing."""
    has_nets: bool = False


_PRISM_WORDS = r"\b(?:endmodule|ctmc|dtmc|mdp)\b"
# Signatures are tried in this order. PRISM's is the loosest, so it stays last.
FORMATS = [
    Format("GreatSPN", "petri.pnpro", (".pnpro", ".xml"), r"<project\b", has_nets=True),
    Format("PNML", "petri.pnml", (".pnml", ".xml"), r"<(?:\w+:)?pnml\b", has_nets=True),
    Format("JANI", "jani", (".jani", ".json"), r'"jani-version"'),
    Format("IOSA", "iosa.lowering", (".sa", ".iosa"), r"@\s*\w+\s*->"),
    Format("PRISM", "prism.lowering", (".prism", ".sm", ".pm", ".nm"), _PRISM_WORDS),
]
_NETWORK_EXTENSIONS = (".csv", ".tsv", ".gml", ".graphml")
_PROPERTY_EXTENSIONS = (".props", ".csl", ".pctl", ".prctl")


def load(
    path: FilePath,
    constants: Mapping[str, object] | None = None,
    *,
    properties: FilePath | None = None,
    net: str | None = None,
) -> Model | Builder:
    """Read a model file. Its format is told by the extension or, failing that, by the content.

    `constants` gives values to the constants that the file leaves open: numbers, truth values, or
    text as on a command line. `properties` is a PRISM property file whose labels, constants and
    named properties queries may then use; with it, the result is always a `Model`. `net` chooses
    one of the Petri nets in a file that has several.
    """
    from raresim._readers.language.constants import Constants
    from raresim._readers.properties.file import PropertyFile
    from raresim._readers.text import read_source

    source = read_source(path)
    chosen = _format_of(source.file, source.text)
    if net is not None and not chosen.has_nets:
        message = f"a net was chosen, {net!r}, but a {chosen.name} file has no nets"
        raise InputError(message, SourceLocation(source.file))
    given = Constants(constants, source.file)
    questions = None if properties is None else PropertyFile(read_source(properties), given)
    reader = importlib.import_module(f"raresim._readers.{chosen.module}").read
    with located(lambda: SourceLocation(source.file)), _collector_paused():
        loaded: ModelData | Builder = reader(source, given, *([net] if chosen.has_nets else []))
    given.expect_only()
    if questions is not None:
        loaded = loaded if isinstance(loaded, ModelData) else data_of(loaded)
        questions.add_to(loaded)
    return model_of(loaded) if isinstance(loaded, ModelData) else loaded


@contextmanager
def _collector_paused() -> Iterator[None]:
    """A reader makes many objects and no cycles; searching them for cycles would only slow it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _format_of(file: str, text: str) -> Format:
    from raresim._readers.text import extension

    place = SourceLocation(file)
    if not text or text.isspace():
        raise InputError("the file is empty", place)
    by_extension = [row for row in FORMATS if extension(file) in row.extensions]
    if len(by_extension) == 1:
        return by_extension[0]
    if extension(file) in _PROPERTY_EXTENSIONS:
        raise InputError("this is a property file; the model file comes first", place)
    for row in by_extension or FORMATS:
        if re.search(row.signature, text):
            return row
    if text.lstrip().startswith(("|0|", "|256")):
        advice = "import the net into GreatSPN's editor, and save it as .PNPRO"
        raise UnsupportedError(f"GreatSPN's .net and .def are not supported: {advice}", place)
    if extension(file) in _NETWORK_EXTENSIONS or "<graphml" in text:
        advice = "for a network, use 'raresim network', or rs.Network in Python"
        raise InputError(f"this is not a model file; {advice}", place)
    known = ", ".join(f"{row.name} ({' '.join(row.extensions)})" for row in FORMATS)
    raise InputError(f"this is not a model in a format that raresim reads: {known}", place)
