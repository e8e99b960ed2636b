"""PNML with the rates, priorities, capacities and inhibitor arcs that PIPE adds to it."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from typing import Any

from raresim._builders.petri.builder import NetDraft, PetriNet
from raresim._errors import InputError, UnsupportedError, did_you_mean
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._readers.language.constants import Constants
from raresim._readers.language.scope import Scope
from raresim._readers.language.syntax import walk
from raresim._readers.language.tokens import Source
from raresim._readers.petri.document import Field, choose_net, read_document
from raresim._readers.xml import Element

_PLACE_TERM = re.compile(r"(#|\bcap)\(([^(),]*)(?:,[^(),]*)?\)")
"""`#(P)` and `#(P, colour)` are a place's tokens, and `cap(P)` is its capacity."""
_COLOURED = "coloured nets are not supported"


def read(source: Source, constants: Constants, wanted: str | None) -> PetriNet:
    """The chosen net of a PNML file."""
    root = read_document(source, "pnml")
    page = choose_net([(net.get("id"), net) for net in root.all("net")], wanted, root)
    return _Reader(page, constants).net


class _Reader:
    def __init__(self, page: Element, given: Constants) -> None:
        self.draft = NetDraft()
        self.net, self.given = self.draft.net, given
        self.parameters: dict[str, Expr] = {}
        self.colour: str | None = None
        nodes = _nodes(page)
        _refuse_other_classes(page, nodes)
        self.places, self.transitions = _names(nodes["place"]), _names(nodes["transition"])
        given.expect_only(d.get(key) for d in nodes["definition"] for key in ("id", "name"))
        for definition in nodes["definition"]:
            self._declare(definition)
        for place in nodes["place"]:
            with self.draft.at(place.place):
                self._add_place(place)
        for definition in nodes["definition"]:
            self._declare(definition, with_places=True)
        for arc in nodes["arc"]:
            with self.draft.at(arc.place):
                self._add_arc(arc)
        self._add_transitions(nodes["transition"])
        data = self.draft.data
        aliases = {key: self.net[name] for key, name in self.places.items()} | self.parameters
        data.definitions |= {k: v for k, v in aliases.items() if k not in data.variables}

    def _declare(self, definition: Element, *, with_places: bool = False) -> None:
        """A parameter. Markings may use those that are constant; the others wait for the places."""
        text = definition.require("expression")
        if bool(_PLACE_TERM.search(text)) != with_places:
            return
        spellings = [definition.get("name") or definition.require("id"), definition.get("id")]
        type_: ex.Type = "int" if definition.get("defType") == "int" else "real"
        values = (self.given.get(name, type_, definition.place) for name in spellings)
        value = next((value for value in values if value is not None), None)
        value = self._expression(definition, text) if value is None else value
        self.parameters |= dict.fromkeys(filter(None, spellings), value)

    def _add_place(self, element: Element) -> None:
        name = self.places[element.get("id")]
        marking = self._parameter(element, "markingDefinition")
        if marking is None:
            marking = self._tokens(element, _value(element, "initialMarking", "0"))
        tokens: Any = ex.evaluate(marking)
        capacity: Any = ex.evaluate(self._expression(element, _value(element, "capacity", "0")))
        self.net.place(name, tokens, capacity=capacity or None)

    def _add_arc(self, arc: Element) -> None:
        source, target = arc.require("source"), arc.require("target")
        owner = f"the arc from {source!r} to {target!r}"
        for end in (source, target):
            if end not in self.places and end not in self.transitions:
                hint = did_you_mean(end, [*self.places, *self.transitions])
                raise InputError(f"{owner}: there is no place or transition {end!r}{hint}")
        is_input = source in self.places and target in self.transitions
        place, transition = (source, target) if is_input else (target, source)
        if place not in self.places or transition not in self.transitions:
            raise InputError(f"{owner} must join a place and a transition")
        label = next((t.get("value", t.text) for t in arc.all("type")), "")
        kind = label or arc.get("type", "normal")
        if kind not in ("normal", "inhibitor"):
            raise UnsupportedError(f"arcs of the type {kind[:40]!r} are not supported")
        if kind == "inhibitor" and not is_input:
            raise InputError(f"{owner} is an inhibitor arc, so it must start at a place")
        multiplicity = self._tokens(arc, _value(arc, "inscription", "1"))
        constant = ex.constant_of(multiplicity)
        side = "inhibitors" if kind == "inhibitor" else "inputs" if is_input else "outputs"
        if side == "inhibitors" and constant == 0:
            multiplicity = ex.lift(1)  # a blank weight: the place must be empty
        elif constant is None:
            multiplicity = ex.floor(multiplicity)
        self.draft.add_arc(owner, transition, side, self.places[place], multiplicity)

    def _add_transitions(self, elements: list[Element]) -> None:
        timed_priority = None
        for element in elements:
            with self.draft.at(element.place):
                key = element.get("id")
                name, arcs = self.transitions[key], self.draft.arcs[key]
                rate = self._parameter(element, "rateDefinition")
                if rate is None:
                    rate = self._expression(element, _value(element, "rate", "1"))
                rank: Any = ex.evaluate(self._expression(element, _value(element, "priority", "1")))
                if not _truth(element, "timed"):
                    # PIPE's priorities start at 0, and ours at 1.
                    self.net.immediate(name, weight=rate, priority=rank + 1, **arcs)
                    continue
                if timed_priority not in (None, rank):
                    raise UnsupportedError("priorities among timed transitions are not supported")
                timed_priority = rank
                servers = math.inf if _truth(element, "infiniteServer") else 1
                self.net.timed(name, rate=rate, servers=servers, **arcs)

    def _parameter(self, element: Element, key: str) -> Expr | None:
        """The parameter that the element is tied to."""
        for tool in element.all("toolspecific"):
            if tool.get("externalClass"):
                raise UnsupportedError("external transitions, which run Java, are not supported")
            if name := tool.get(key):
                if name not in self.parameters:
                    hint = did_you_mean(name, self.parameters)
                    raise InputError(f"there is no parameter named {name!r}{hint}")
                return self.parameters[name]
        return None

    def _tokens(self, element: Element, text: str) -> Expr:
        """A count of tokens: a plain one, or a list "colour,count,..." that uses one colour."""
        fields = _PLACE_TERM.sub(lambda term: term[0].replace(",", "@"), text).split(",")
        if len(fields) == 1:
            return self._expression(element, text.replace("@", ","))
        if len(fields) % 2 or fields[0].strip().isdigit():
            raise InputError(
                f"expected a count, or pairs of a colour and a count, not {text[:40]!r}"
            )
        counts = []
        for colour, field in zip(fields[::2], fields[1::2], strict=True):
            count = self._expression(element, field.replace("@", ",").strip() or "0")
            if ex.constant_of(count) != 0:
                if self.colour not in (None, colour.strip()):
                    colours = f"{self.colour!r} and {colour.strip()[:40]!r}"
                    raise UnsupportedError(f"{_COLOURED}: this one has tokens {colours}")
                self.colour = colour.strip()
                counts.append(count)
        return ex.total(counts)

    def _expression(self, element: Element, text: str) -> Expr:
        places: dict[str, Expr] = {}

        def stand_in(term: re.Match[str]) -> str:
            key = term[2].strip()
            name = self.draft.name_of(self.places.get(key, key), term[0][:40])
            spelling = f"#place{len(places)}"
            capacity = ex.lift(self.draft.capacities.get(name, 0))
            places[spelling] = self.net[name] if term[1] == "#" else capacity
            return spelling

        field = Field(element, _PLACE_TERM.sub(stand_in, text))
        root = field.parse()
        used = {n.text: self.parameters[n.text] for n in walk(root) if n.text in self.parameters}
        return ex.as_number(Scope(field, used | places).build(root))


def _nodes(net: Element) -> defaultdict[str, list[Element]]:
    """The net's elements by tag, from all its pages."""
    nodes: defaultdict[str, list[Element]] = defaultdict(list)
    pages = [net]
    for page in pages:
        for child in page.children:
            (pages if child.tag == "page" else nodes[child.tag]).append(child)
    return nodes


def _refuse_other_classes(net: Element, nodes: dict[str, list[Element]]) -> None:
    if nodes["declaration"] or re.search("symmetricnet|highlevelnet", net.get("type")):
        raise UnsupportedError(_COLOURED, net.place)
    for reference in (*nodes["referencePlace"], *nodes["referenceTransition"]):
        raise UnsupportedError(
            "reference places and transitions are not supported", reference.place
        )
    for element in (*nodes["place"], *nodes["arc"]):
        if _truth(element, "tagged"):
            raise UnsupportedError("tagged tokens are not supported", element.place)
    transitions = nodes["transition"]
    if transitions and not any(_value(t, "timed", "") for t in transitions):
        message = "untimed nets are not supported: no transition has PIPE's <timed> and <rate>"
        raise UnsupportedError(message, transitions[0].place)


def _names(elements: list[Element]) -> dict[str, str]:
    """For each id, the name shown in the editor; or the id, if the names do not tell them apart."""
    names: dict[str, str] = {}
    for element in elements:
        key = element.require("id")
        if key in names:
            raise InputError(f"there are two {element.tag}s with the id {key!r}", element.place)
        names[key] = _value(element, "name", key)
    uses = Counter(names.values())
    chosen = {key: name if uses[name] == 1 else key for key, name in names.items()}
    return chosen if len(set(chosen.values())) == len(chosen) else {key: key for key in names}


def _value(element: Element, label: str, default: str) -> str:
    """The text of a label: PIPE puts it in <value>, and the standard in <text>."""
    for found in element.all(label):
        inner = (child.text for child in found.children if child.tag in ("value", "text"))
        return next(inner, found.text) or default
    return default


def _truth(element: Element, label: str) -> bool:
    text = _value(element, label, "false").lower()
    if text not in ("true", "false"):
        raise InputError(f"<{label}> must be true or false, not {text[:40]!r}", element.place)
    return text == "true"
