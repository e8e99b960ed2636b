"""The edges of one automaton."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from raresim._errors import located
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._readers.automata.actions import ONE, TRUE, Edge, Outcome
from raresim._readers.jani.declarations import Instance, Network
from raresim._readers.jani.document import Node
from raresim._readers.jani.expressions import convert
from raresim._readers.jani.timers import Timers
from raresim._readers.jani.transients import Transients
from raresim._readers.language import arrays


@dataclass(eq=False)
class JaniEdge(Edge):
    action: str | None = None
    clock: str | None = None
    has_rate: bool = False
    is_staged: bool = False
    """Whether some assignment has an index."""
    transients: list[dict[str, Expr]] = field(default_factory=list)
    """For each outcome, the values that it gives to transient variables."""


class EdgeReader:
    def __init__(
        self, network: Network, instance: Instance, timers: Timers, transients: Transients
    ) -> None:
        self.network, self.instance = network, instance
        self.timers, self.transients = timers, transients
        self.builder, self.scope = network.builder, instance.scope

    def edges(self) -> list[JaniEdge]:
        for destination in self.instance.start:
            self._assign(destination, Outcome(), JaniEdge(TRUE, [], destination.place()))
        return [self._edge(node) for node in self.instance.edges]

    def _wrapped(self, owner: Node, key: str, type: ex.Type, *, timed: bool = False) -> Expr | None:
        if key not in owner:
            return None
        node = owner.child(key).only("exp")
        written = self.builder.typed(node, "exp", self.scope, type, f"a {key}", timed=timed)
        return self.transients.read_in_state(written)

    def _edge(self, node: Node) -> JaniEdge:
        network, instance = self.network, self.instance
        if "priority" in node:
            node.refuse("edge priorities", "priority")
        node.only("location", "action", "rate", "guard", "destinations")
        source = node.choice("location", instance.locations, "location")
        written = self._wrapped(node, "guard", "bool", timed=True)
        guard, clock = self.timers.split_guard(TRUE if written is None else written, instance, node)
        edge = JaniEdge(instance.is_at(source) & guard, [], node.place(), clock=clock)
        if "action" in node:
            edge.action = node.choice("action", network.actions, "action")
        rate = self._wrapped(node, "rate", "real")
        edge.has_rate = rate is not None
        if network.type == "ctmc" and not edge.has_rate:
            node.fail("an edge of a ctmc needs a rate")
        if network.type == "dtmc" and edge.has_rate:
            node.refuse("weights on the edges of a dtmc", "rate")
        if edge.has_rate and clock:
            node.refuse("an edge with both a rate and a clock")
        destinations = node.children("destinations")
        if not destinations:
            node.fail("an edge needs a destination")
        weights = self._weights(edge, rate, destinations)
        for destination, weight in zip(destinations, weights, strict=True):
            outcome = Outcome(weight)
            self._assign(destination, outcome, edge)
            target = destination.choice("location", instance.locations, "location")
            if instance.variable is not None and target != source:
                outcome.updates[ex.leaf(instance.variable)] = ex.lift(instance.ranks[target])
            edge.outcomes.append(outcome)
        return edge

    def _weights(self, edge: JaniEdge, rate: Expr | None, destinations: list[Node]) -> list[Expr]:
        """Converters write shares as a/(a+b), under the rate a+b. That is undone: it may be 0/0."""
        written = [self._wrapped(node, "probability", "real") for node in destinations]
        if written[0] is None and len(written) == 1:
            return [ONE if rate is None else rate]
        chances = [ONE if chance is None else chance for chance in written]
        key = self.network.prover.key
        fractions = [ex.operands_if(chance, "div") for chance in chances]
        if all(fractions) and len({key(divisor) for _, divisor in fractions}) == 1:
            shares, divisor = [share for share, _ in fractions], fractions[0][1]
            if self._terms(shares) == self._terms([divisor]):
                if rate is None:
                    return chances
                if key(rate) == key(divisor):
                    return shares
        name = edge.action or self.instance.name
        happens = edge.guard if rate is None else edge.guard & (rate != 0)
        if ex.constant_of(happens) is not False:
            self.network.model.require_sum_of_one(name, happens, chances, edge.place)
        if rate is None:
            return chances
        return [
            rate * chance if _is_finite(chance) else ex.where(rate == 0, 0.0, rate * chance)
            for chance in chances
        ]

    def _terms(self, sums: Sequence[Expr]) -> Counter[int]:
        terms: Counter[int] = Counter()
        pending = list(sums)
        while pending:
            node = pending.pop()
            if ex.op(node) in ("add", "real"):
                pending += ex.operands(node)
            else:
                terms[self.network.prover.key(node)] += 1
        return terms

    def _assign(self, destination: Node, outcome: Outcome, edge: JaniEdge) -> None:
        """Assignments with one index happen at once, and see those with a lower one."""
        destination.only("location", "probability", "assignments")
        stages: dict[int, list[Node]] = {}
        for node in destination.children("assignments"):
            node.only("ref", "value", "index")
            stages.setdefault(node.typed("index", int, 0), []).append(node)
        edge.is_staged |= any(stages)
        transients: dict[str, Expr] = {}
        settings: dict[str, tuple[Expr, Node]] = {}
        for index in sorted(stages):
            earlier, changes = outcome.updates | transients, dict[str, Expr]()
            fixed: set[str] = set()
            for node in stages[index]:
                with located(node.place):
                    made, is_fixed = self._changes(node, changes)
                if is_fixed and not fixed.isdisjoint(made):
                    node.fail(f"{next(n for n in made if n in fixed)} is assigned twice")
                fixed.update(made if is_fixed else ())
                for name, value in made.items():
                    changes[name] = value
                    value = self.transients.read_on_edge(ex.substitute(value, earlier))
                    if name in self.network.model.variables:
                        outcome.updates[name] = value
                    elif name in self.network.transients:
                        transients[name] = value
                    elif settings.setdefault(name, (value, node))[1] is not node:
                        node.refuse(f"setting {name} twice on one edge")
        edge.transients.append(transients)
        self.timers.note(self.instance, outcome, settings)

    def _changes(self, node: Node, so_far: dict[str, Expr]) -> tuple[dict[str, Expr], bool]:
        """What one assignment does, and whether its targets are the same in every state."""
        ref, index = node.need("ref"), None
        if isinstance(ref, Node):
            if ref.get("op") != "aa" or not isinstance(ref.get("exp"), str):
                node.refuse("assignments but to a variable or an element of an array", "ref")
            index = self.builder.typed(ref, "index", self.scope, "int", "an index")
        name = ref["exp"] if isinstance(ref, Node) else node.text("ref")
        target = self.scope.meaning(name)
        first = target if isinstance(target, Expr) else target[0]
        if ex.op(first) != "var":
            node.fail(f"{name} is a constant, and cannot be assigned", "ref")
        is_timer = id(target) in self.builder.timers
        meaning = self.builder.meaning(node, "value", self.scope, timed=is_timer)

        def fitted(value: Expr | tuple[Expr, ...]) -> Expr:
            return convert(value, first.type, f"the new {name}", node, "value")

        if isinstance(target, Expr):
            if index is not None:
                node.fail(f"{name} is not an array", "ref")
            return {ex.leaf(target): fitted(meaning)}, True
        if index is not None:
            changes = arrays.assigned(target, index, fitted(meaning), name, so_far)
            return changes, ex.op(index) == "const"
        if isinstance(meaning, Expr) or len(meaning) != len(target):
            node.refuse(f"giving the array {name} another length", "value")
        pairs = zip(target, meaning, strict=True)
        return {ex.leaf(cell): fitted(value) for cell, value in pairs}, True


def _is_finite(chance: Expr) -> bool:
    return ex.op(chance) == "const" and math.isfinite(ex.leaf(chance))
