"""The IOSA language of the FIG tool (Budde, "Automation of importance splitting techniques for
rare event simulation", 2017, section 4.5.2), with its later urgent actions, arrays and branches."""

from raresim._model.data import ModelData
from raresim._readers.iosa.grammar import parse_file
from raresim._readers.iosa.lowering import lower
from raresim._readers.language.constants import Constants
from raresim._readers.language.tokens import Source


def read(source: Source, constants: Constants) -> ModelData:
    """The model in an IOSA file."""
    return lower(parse_file(source), source, constants)
