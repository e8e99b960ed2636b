"""Writes a model as the JSON that the Rust core reads."""

from __future__ import annotations

import json
import struct
from collections.abc import Mapping
from typing import Any

from raresim._errors import InputError, did_you_mean
from raresim._model import expressions as ex
from raresim._model.data import Branch, Event, ModelData
from raresim._model.expressions import Expr

_Node = tuple[str, str, tuple[int, ...], int]


class _Table:
    """Numbers expression nodes; equal ones share a number."""

    def __init__(self, model: ModelData, known: Mapping[_Node, int]) -> None:
        self.model = model
        self.nodes = dict(known)
        self.variables = {name: index for index, name in enumerate(model.variables)}
        self._numbers: dict[int, int] = {}
        self._seen: set[int] = set()
        # Nodes are known by `id`, so they must outlive the table.
        self._roots: list[Expr] = []

    def add(self, root: Expr) -> int:
        numbers, nodes = self._numbers, self.nodes
        if id(root) not in numbers:
            self._roots.append(root)
            for node in ex.postorder([root], self._seen):
                args = tuple([numbers[id(arg)] for arg in node._args])
                key = node._op, node.type, args, 0 if args else self._leaf(node)
                numbers[id(node)] = nodes.setdefault(key, len(nodes))
        return numbers[id(root)]

    def _leaf(self, node: Expr) -> int:
        """A variable's index, or a constant's 64 bits."""
        if node._op == "const":
            is_real = node.type == "real"
            return int(
                struct.unpack("q", struct.pack("d", node._value))[0] if is_real else node._value
            )
        variable = self.model.variables.get(node._value)
        if variable is None or variable.is_bool != (node.type == "bool"):
            hint = did_you_mean(node._value, self.variables)
            raise InputError(f"{node._value} is a variable of another model{hint}")
        return self.variables[node._value]


class Encoding:
    """A model's description, and the means to describe more expressions over it."""

    def __init__(self, model: ModelData) -> None:
        self._model = model
        table = _Table(model, {})
        clocks = {e.name: index for index, e in enumerate(model.events) if e.clock is not None}
        events = [_event(event, table, clocks) for event in model.events]
        checks = [(table.add(c.condition), c.message, c.place) for c in model.checks]
        self._nodes = table.nodes
        self.parts: dict[str, Any] = {
            "discrete": model.time == "discrete",
            "variables": [
                (v.name, v.low, v.high, v.init, v.is_bool) for v in model.variables.values()
            ],
            "nodes": list(table.nodes),
            "events": events,
            "checks": checks,
        }

    def description(self) -> str:
        return to_json(self.parts)

    def without_places(self) -> str:
        """The description, the same wherever the model's file lies."""
        events = [
            (*event[:1], [[b[:-1] for b in p] for p in event[1]], *event[2:-1])
            for event in self.parts["events"]
        ]
        checks = [check[:-1] for check in self.parts["checks"]]
        return to_json(self.parts | {"events": events, "checks": checks})

    def observers(self, expressions: Mapping[str, Expr]) -> str:
        table = _Table(self._model, self._nodes)
        roots = {name: table.add(expr) for name, expr in expressions.items()}
        return to_json({"nodes": list(table.nodes)[len(self._nodes) :], **roots})


def to_json(data: object) -> str:
    """JSON for the core, which takes no lone surrogates, such as odd file names hold."""
    text = json.dumps(data, separators=(",", ":"), ensure_ascii=False)
    return text.encode(errors="replace").decode()


def _event(event: Event, table: _Table, clocks: Mapping[str, int]) -> tuple[Any, ...]:
    """The fields in the order of the Rust structure."""
    participants = [[_branch(branch, table) for branch in p] for p in event.participants]
    clock = event.clock and {
        "law": event.clock.law._encode(),
        "on_disable": event.clock.on_disable,
        "age": event.clock.age,
        "speed": table.add(ex.lift(1.0) if event.clock.speed is None else event.clock.speed),
    }
    resets = [(clocks[name], table.add(condition)) for name, condition in event.resets]
    return event.name, participants, clock, event.priority, resets, event.place


def _branch(branch: Branch, table: _Table) -> tuple[Any, ...]:
    updates = [(table.variables[name], table.add(value)) for name, value in branch.updates]
    return table.add(branch.guard), table.add(ex.as_real(branch.weight)), updates, branch.place
