"""The values of transient variables, which are no part of the state.

In a state one has the value that a location gives it, or else its initial value. On an edge it
starts from its initial value, whatever the location, and assignments may then change it.
"""

from __future__ import annotations

from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._readers.jani.declarations import Instance, Network
from raresim._readers.language.arrays import first_that_holds


class Transients:
    def __init__(self, network: Network) -> None:
        self.initial = {name: declared.initial for name, declared in network.transients.items()}
        self.in_states = self.initial | {
            name: first_that_holds(cases, self.initial[name])
            for name, cases in _by_location(network).items()
        }
        self.read_in_state = ex.substitution(self.in_states)
        self.read_on_edge = ex.substitution(self.initial)


def _by_location(network: Network) -> dict[str, list[tuple[Expr, Expr]]]:
    """For each variable, the locations that give it a value, and those values."""
    owners: dict[str, Instance] = {}
    cases: dict[str, list[tuple[Expr, Expr]]] = {}
    for instance in network.instances:
        for location, written in instance.locations.items():
            given = set()
            for node in written.children("transient-values"):
                ref = node.only("ref", "value").text("ref")
                target = network.builder.meaning(node, "ref", instance.scope)
                if (
                    not isinstance(target, Expr)
                    or (name := ex.leaf(target)) not in network.transients
                ):
                    node.fail(f"{ref} is not a transient variable", "ref")
                if ref in given:
                    node.fail(f"this location gives {ref} two values", "ref")
                given.add(ref)
                value = network.builder.typed(node, "value", instance.scope, target.type, ref)
                if any(read in network.transients for read in ex.variables_in(value)):
                    node.refuse("a transient value that reads a transient variable", "value")
                if owners.setdefault(name, instance) is not instance:
                    node.refuse(f"a transient variable that two automata set ({ref})")
                cases.setdefault(name, []).append((instance.is_at(location), value))
    return cases
