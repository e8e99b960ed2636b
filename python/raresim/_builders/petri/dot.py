"""A Petri net in Graphviz's DOT language."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection

from raresim._builders.petri.transition import Transition
from raresim._model import expressions as ex
from raresim._model.data import Variable


def net_to_dot(places: Collection[Variable], transitions: Collection[Transition]) -> str:
    """Places are circles, transitions are boxes, and each included unit has a frame."""
    ids = {place.name: f"p{i}" for i, place in enumerate(places)}
    nodes: defaultdict[str | None, list[str]] = defaultdict(list)
    for place in places:
        looks = f"shape=circle, label={_quoted(str(place.init or ''))}"
        nodes[place.module].append(f"{ids[place.name]} [{looks}, xlabel={_quoted(place.name)}]")
    edges = []
    for i, transition in enumerate(transitions):
        nodes[transition.module].append(f"t{i} [{_looks(transition)}]")
        edges += [_edge(ids[p], f"t{i}", n, "normal") for p, n in transition.inputs.items()]
        edges += [_edge(f"t{i}", ids[p], n, "normal") for p, n in transition.outputs.items()]
        edges += [_edge(ids[p], f"t{i}", n, "odot") for p, n in transition.inhibitors.items()]
    lines = ["rankdir=LR", *nodes.pop(None, [])]
    for i, (module, members) in enumerate(nodes.items()):
        inside = [f"label={_quoted(str(module))}", *members]
        lines += [f"subgraph cluster{i} {{", *(f"  {line}" for line in inside), "}"]
    return "digraph net {\n" + "".join(f"  {line}\n" for line in lines + edges) + "}\n"


def _looks(transition: Transition) -> str:
    if transition.priority is not None:
        fill, width = "black", 0.05
        notes = [f"weight {transition.weight!r}, priority {transition.priority}"]
    elif transition.clock is not None:
        fill, width, notes = "gray", 0.2, [repr(transition.clock.law)]
    else:
        fill, width, notes = "white", 0.2, [f"rate {transition.weight!r}"]
    if transition.servers != 1:
        notes.append(f"{'∞' if transition.servers == math.inf else transition.servers} servers")
    if ex.constant_of(transition.guard) is not True:
        notes.append(f"[{transition.guard!r}]")
    text = _quoted("\n".join([transition.name, *notes]))
    return f'shape=box, style=filled, fillcolor={fill}, width={width}, label="", xlabel={text}'


def _edge(tail: str, head: str, multiplicity: ex.Expr, arrow: str) -> str:
    label = "" if ex.constant_of(multiplicity) == 1 else f", label={_quoted(repr(multiplicity))}"
    return f"{tail} -> {head} [arrowhead={arrow}{label}]"


def _quoted(text: str) -> str:
    """Graphviz reads backslash escapes and HTML entities in a label; neither may come from text."""
    for plain, escaped in (("\\", "\\\\"), ('"', '\\"'), ("&", "&amp;"), ("\n", "\\n")):
        text = text.replace(plain, escaped)
    return '"' + "".join(c if c.isprintable() else " " for c in text) + '"'
