"""The PRISM language, for CTMCs and DTMCs."""

from raresim._model.data import ModelData
from raresim._readers.language.constants import Constants
from raresim._readers.language.tokens import Source
from raresim._readers.prism.grammar import parse_file
from raresim._readers.prism.lowering import lower


def read(source: Source, constants: Constants) -> ModelData:
    """The model in a PRISM file."""
    return lower(parse_file(source), source, constants)
