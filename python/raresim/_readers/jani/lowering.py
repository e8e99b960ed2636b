"""From automata and their synchronisation vectors to events."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from raresim import _limits
from raresim._errors import (
    LimitError,
    RaresimWarning,
    SourceLocation,
    UnsupportedError,
    did_you_mean,
)
from raresim._model import expressions as ex
from raresim._model.data import Branch, Event
from raresim._readers.automata.actions import Action, Edge, enabled, updated_by
from raresim._readers.automata.events import add_events, as_branches, as_listener
from raresim._readers.automata.listeners import joined
from raresim._readers.jani import conventions
from raresim._readers.jani.declarations import Instance, Network
from raresim._readers.jani.document import Node
from raresim._readers.jani.edges import EdgeReader, JaniEdge
from raresim._readers.jani.timers import Timers
from raresim._readers.jani.transients import Transients
from raresim._readers.sizes import too_many
from raresim._util.unique_names import Names


class Part(NamedTuple):
    """The edges with which one automaton takes part in a step."""

    instance: Instance
    edges: list[JaniEdge]
    is_optional: bool = False
    """Input-enabled: it stays as it is if it has no enabled edge."""

    @property
    def is_active(self) -> bool:
        return any(edge.has_rate or edge.clock for edge in self.edges)

    @property
    def has_rates(self) -> bool:
        return all(edge.has_rate for edge in self.edges)

    def branches(self) -> tuple[Branch, ...]:
        return tuple(as_listener(self.edges) if self.is_optional else as_branches(self.edges))


@dataclass(eq=False)
class Sync:
    """Automata that move together, or one that moves alone."""

    name: str
    parts: list[Part]
    group: str | None = None

    @property
    def place(self) -> SourceLocation:
        return self.parts[0].edges[0].place

    def event(self) -> Event:
        """The event, if the weights of the parts multiply to a rate or a share."""
        participants = tuple(part.branches() for part in self.parts)
        return Event(self.name, participants, group=self.group, place=self.place)


def add_behaviour(network: Network, transients: Transients) -> list[Sync]:
    """Give the network's model its events, and return the steps that they stand for."""
    timers = Timers(network, transients)
    edges = [EdgeReader(network, each, timers, transients).edges() for each in network.instances]
    timers.set_clocks()
    _find_owners(network, edges)
    syncs = list(_syncs(network, edges))
    if network.type in ("ctmc", "dtmc"):
        for sync in syncs:
            network.model.add_event(sync.event())
    else:
        actions = [action for sync in syncs for action in _actions(sync)]
        checks = timers.progress_checks(actions) if network.type == "sta" else ()
        add_events(network.model, actions, timers.laws, network.prover, checks)
    return syncs


def _find_owners(network: Network, edges: list[list[JaniEdge]]) -> None:
    """A global variable belongs to the one automaton, of several, that changes it."""
    writers: dict[str, list[str]] = {}
    for instance, own in zip(network.instances, edges, strict=True):
        for name in updated_by(own):
            writers.setdefault(name, []).append(instance.name)
    variables = network.model.variables
    for name in network.unowned if len(edges) > 1 else ():
        if len(writers.get(name, ())) == 1:
            variables[name] = replace(variables[name], module=writers[name][0])


def _syncs(network: Network, edges: list[list[JaniEdge]]) -> Iterator[Sync]:
    names = Names()
    labelled: list[dict[str, list[JaniEdge]]] = [{} for _ in edges]
    for instance, own, by_action in zip(network.instances, edges, labelled, strict=True):
        for rank, (node, edge) in enumerate(zip(instance.edges, own, strict=True), 1):
            if edge.action is None:
                name = names.fresh(node.hint(conventions.EVENT) or f"{instance.name}.{rank}")
                yield Sync(name, [Part(instance, [edge])], node.hint(conventions.GROUP))
            else:
                by_action.setdefault(edge.action, []).append(edge)
    used: set[tuple[int, str]] = set()
    size = 0
    for node in network.root["system"].children("syncs"):
        vector = _vector(network, node)
        used.update(vector)
        parts = []
        for rank, action in vector:
            instance = network.instances[rank]
            own = labelled[rank].get(action, [])
            if own or action not in instance.input_enabled:
                parts.append(Part(instance, own, action in instance.input_enabled))
        size += sum(len(part.edges) for part in parts)
        if size > _limits.SYNCHRONISATIONS:
            raise too_many(_limits.SYNCHRONISATIONS, "pairs of edges", node.place())
        if parts and all(part.edges for part in parts):
            _refuse_conflicts(parts, node)
            name = vector[0][1]
            if node.get("result") is not None:
                name = node.choice("result", network.actions, "action")
            yield Sync(names.fresh(name), parts, network.actions[name].hint(conventions.GROUP))
    blocked = []
    for rank, (instance, by_action) in enumerate(zip(network.instances, labelled, strict=True)):
        for action, own in by_action.items():
            if (rank, action) in used:
                continue
            # FIG writes no vector for an output that no one hears.
            if all(edge.clock for edge in own) or (len(edges) == 1 and not used):
                yield Sync(names.fresh(action), [Part(instance, own)])
            else:
                blocked.append(own[0])
    if blocked:
        edge = blocked[0]
        message = f"the action {edge.action} is in no synchronisation vector, so never happens"
        warnings.warn(f"{edge.place}: {message}", RaresimWarning, stacklevel=2)


def _vector(network: Network, node: Node) -> list[tuple[int, str]]:
    """The rank and action of each automaton that takes part."""
    written = node.only("synchronise", "result").typed("synchronise", list)
    if len(written) != len(network.instances):
        node.fail(f"this vector needs one entry for each of {len(network.instances)} elements")
    vector = [(rank, action) for rank, action in enumerate(written) if action is not None]
    for _, action in vector:
        if not isinstance(action, str):
            node.fail("a vector holds names of actions, or null", "synchronise")
        if action not in network.actions:
            node.fail(f"unknown action {action!r}{did_you_mean(action, network.actions)}")
    return vector


def _refuse_conflicts(parts: Sequence[Part], node: Node) -> None:
    writers: dict[str, Part] = {}
    for part in parts if len(parts) > 1 else ():
        if any(edge.is_staged for edge in part.edges):
            node.refuse("assignments with an index on edges that synchronise")
        for name in updated_by(part.edges):
            if (other := writers.setdefault(name, part)) is not part:
                both = f"{other.instance.name} and {part.instance.name}"
                node.refuse(f"two automata that assign one variable in one step: {both} set {name}")


def _actions(sync: Sync) -> Iterator[Action]:
    """In a Markov or timed automaton one part sends, and the others listen."""
    active = [part for part in sync.parts if part.is_active]
    senders = active or [part for part in sync.parts if not part.is_optional][:1]
    if not senders or any(part.is_optional for part in senders):
        raise UnsupportedError(f"the sender of {sync.name} cannot be input-enabled", sync.place)
    if len(senders) > 1 and not all(part.has_rates for part in senders):
        both = " and ".join(part.instance.name for part in senders[:2])
        raise UnsupportedError(f"two automata send the output {sync.name}: {both}", sync.place)
    if math.prod(sum(len(e.outcomes) for e in part.edges) for part in senders) > _limits.EVENTS:
        raise LimitError(f"{sync.name} has more than {_limits.EVENTS:,} outcomes", sync.place)
    others = [part for part in sync.parts if not any(part is sender for sender in senders)]
    ready = [enabled(part.edges) for part in others if not part.is_optional]
    groups: dict[str | int | None, list[Edge]] = {}
    for rank, together in enumerate(itertools.product(*(part.edges for part in senders))):
        first = together[0]
        guard = ex.all_of([*(edge.guard for edge in together), *ready])
        choices = itertools.product(*(edge.outcomes for edge in together))
        outcomes = [joined(*each) for each in choices]
        trigger = rank if first.has_rate else first.clock
        groups.setdefault(trigger, []).append(Edge(guard, outcomes, first.place))
    listeners = [list[Edge](part.edges) for part in others]
    for trigger, edges in groups.items():
        clock = trigger if isinstance(trigger, str) else None
        module = senders[0].instance.name
        yield Action(sync.name, module, edges, listeners, clock, trigger is None, sync.group)
