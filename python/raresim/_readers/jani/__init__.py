"""JANI models (Budde, Dehnert, Hahn, Hartmanns, Junges and Turrini, "JANI: quantitative model and
tool interaction", 2017): Markov chains, and Markov and timed automata that leave no choice open."""

from raresim import _limits
from raresim._model.data import ModelData
from raresim._readers import sizes
from raresim._readers.jani.declarations import Network
from raresim._readers.jani.document import parse_json
from raresim._readers.jani.lowering import add_behaviour
from raresim._readers.jani.properties import add_questions
from raresim._readers.jani.rewards import Rewards
from raresim._readers.jani.transients import Transients
from raresim._readers.language.constants import Constants
from raresim._readers.language.tokens import Source

_COUNTED = (
    ('"destinations"', _limits.EVENTS, "edges"),
    ('"initial-value"', _limits.VARIABLES, "variables"),
    ('"automaton"', _limits.MODULES, "automata"),
)


def read(source: Source, constants: Constants) -> ModelData:
    """The model in a JANI file."""
    sizes.check_marks(source, *_COUNTED)
    unescaped = source.text.replace("\\\\", "  ").replace('\\"', "  ")
    sizes.check_nesting(source, unescaped, _limits.JSON_NESTING)
    network = Network(parse_json(source), constants)
    transients = Transients(network)
    syncs = add_behaviour(network, transients)
    add_questions(network, Rewards(transients, syncs, network.type == "dtmc"))
    return network.model
