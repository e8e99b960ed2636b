"""Writes a model as the JSON that the Rust core reads."""

from __future__ import annotations

import json
import struct
from collections.abc import Mapping, Sequence
from typing import Any

from raresim._errors import InputError, did_you_mean
from raresim._model import expressions as ex
from raresim._model.data import Branch, Event, ModelData
from raresim._model.expressions import Expr

_Node = tuple[str, str, tuple[int, ...], int]


def _numbering(model: ModelData, nodes: dict[_Node, int]) -> ex.Fold[int]:
    """Numbers expressions, and adds their new nodes to `nodes`. Equal ones share a number."""
    indices = _indices(model)

    def leaf(node: Expr) -> int:
        """A variable's index, or a constant's 64 bits."""
        value = node._value
        if node._op == "const":
            is_real = node.type == "real"
            return int(struct.unpack("q", struct.pack("d", value))[0] if is_real else value)
        variable = model.variables.get(value)
        if variable is None or variable.type != node.type:
            hint = did_you_mean(value, indices)
            raise InputError(f"{value} is a variable of another model{hint}")
        return indices[value]

    def number(node: Expr, args: list[int]) -> int:
        key = node._op, node.type, tuple(args), 0 if args else leaf(node)
        return nodes.setdefault(key, len(nodes))

    return ex.Fold(number)


def _indices(model: ModelData) -> dict[str, int]:
    return {name: index for index, name in enumerate(model.variables)}


class Encoding:
    """A model's description, and the means to describe more expressions over it."""

    def __init__(self, model: ModelData) -> None:
        self._model = model
        self._nodes: dict[_Node, int] = {}
        number, variables = _numbering(model, self._nodes), _indices(model)
        clocks = {e.name: index for index, e in enumerate(model.events) if e.clock is not None}
        events = [_event(event, number, variables, clocks) for event in model.events]
        checks = [(number(c.condition), c.message, c.place) for c in model.checks]
        self.parts: dict[str, Any] = {
            "discrete": model.time == "discrete",
            "variables": [
                (v.name, v.low, v.high, v.init, v.is_bool) for v in model.variables.values()
            ],
            "nodes": list(self._nodes),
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

    def observers(self, expressions: Mapping[str, Expr], features: Sequence[Expr] = ()) -> str:
        nodes = dict(self._nodes)
        number = _numbering(self._model, nodes)
        roots: dict[str, object] = {name: number(expr) for name, expr in expressions.items()}
        if features:
            roots["features"] = [number(feature) for feature in features]
        return to_json({"nodes": list(nodes)[len(self._nodes) :], **roots})


def to_json(data: object) -> str:
    """JSON for the core, which takes no lone surrogates, such as odd file names hold."""
    text = json.dumps(data, separators=(",", ":"), ensure_ascii=False)
    return text.encode(errors="replace").decode()


def _event(
    event: Event, number: ex.Fold[int], variables: Mapping[str, int], clocks: Mapping[str, int]
) -> tuple[Any, ...]:
    """The fields in the order of the Rust structure."""
    participants = [[_branch(b, number, variables) for b in p] for p in event.participants]
    clock = event.clock and {
        "law": event.clock.law._encode(),
        "on_disable": event.clock.on_disable,
        "age": event.clock.age,
        "speed": number(ex.lift(1.0) if event.clock.speed is None else event.clock.speed),
    }
    resets = [(clocks[name], number(condition)) for name, condition in event.resets]
    return event.name, participants, clock, event.priority, resets, event.place


def _branch(branch: Branch, number: ex.Fold[int], variables: Mapping[str, int]) -> tuple[Any, ...]:
    updates = [(variables[name], number(value)) for name, value in branch.updates]
    return number(branch.guard), number(ex.as_real(branch.weight)), updates, branch.place
