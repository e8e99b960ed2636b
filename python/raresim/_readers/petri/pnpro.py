"""GreatSPN's project files."""

from __future__ import annotations

import math
import warnings

from raresim._builders.petri.builder import NetDraft, PetriNet
from raresim._errors import InputError, RaresimWarning, UnsupportedError, did_you_mean
from raresim._model import expressions as ex
from raresim._readers.language.constants import Constants, missing
from raresim._readers.language.definitions import Definition
from raresim._readers.language.scope import scalar
from raresim._readers.language.tokens import Source
from raresim._readers.petri.document import Field, choose_net, read_document
from raresim._readers.petri.greatspn import GreatScope
from raresim._readers.petri.measures import read_measures
from raresim._readers.xml import Element

_TYPES: dict[str, ex.Type] = {"INTEGER": "int", "REAL": "real"}
_ARC_KINDS = {"INPUT": "inputs", "OUTPUT": "outputs", "INHIBITOR": "inhibitors"}
_COLOURED = "coloured nets are not supported: unfold the net in GreatSPN first"


def read(source: Source, constants: Constants, wanted: str | None) -> PetriNet:
    """The chosen net of a project, with its measures as properties."""
    project = read_document(source, "project")
    page = choose_net([(net.get("name"), net) for net in project.all("gspn")], wanted, project)
    measures = [m for m in project.all("measures") if m.get("gspn-name") == page.get("name")]
    places, transitions = (list(page.all("nodes", tag)) for tag in ("place", "transition"))
    _refuse_other_classes(page)
    draft = NetDraft()
    scope = _read_constants(source, draft, page, measures, constants)
    for place in places:
        with draft.at(place.place):
            name = place.require("name")
            if name in scope.definitions:
                raise InputError(f"{name!r} names both a place and a constant")
            what = f"the initial marking of place {name!r}"
            draft.net.place(name, scope.whole_number(place, place.get("marking", "0"), what))
    names = {transition.require("name") for transition in transitions}
    for arc in page.all("edges", "arc"):
        with draft.at(arc.place):
            _add_arc(arc, names, scope)
    for transition in transitions:
        with draft.at(transition.place):
            _add_transition(transition, scope)
    properties = {p.text + repr(p.query): p for m in measures for p in read_measures(m, scope)}
    draft.data.properties += properties.values()
    return draft.net


def _refuse_other_classes(page: Element) -> None:
    for node in (node for nodes in page.all("nodes") for node in nodes.children):
        if node.tag in ("place", "constant") and node.get("domain"):
            raise UnsupportedError(_COLOURED, node.place)
        if node.get("type") in ("CONTINUOUS", "CONT"):
            message = "fluid nets, with continuous places or transitions, are not supported"
            raise UnsupportedError(message, node.place)


def _read_constants(
    source: Source, draft: NetDraft, page: Element, measures: list[Element], given: Constants
) -> GreatScope:
    """Constants and templates. A value given by the user goes before any in the file."""
    elements = [*page.all("nodes", "constant"), *page.all("nodes", "template")]
    given.expect_only(element.require("name") for element in elements)
    saved = {
        assignment.get("varname"): assignment.get("single-val")
        for measure in reversed(measures)
        for assignment in measure.all("assignments", "assignment")
        if assignment.get("bind-model", "SINGLE_VALUE") == "SINGLE_VALUE"
    }
    definitions: dict[str, Definition] = {}
    scope = GreatScope(source, draft, definitions, given)
    assumed = []
    for element in elements:
        name, is_template = element.get("name"), element.tag == "template"
        kind = element.get("type" if is_template else "consttype", "INTEGER")
        if kind not in _TYPES:
            raise UnsupportedError(f"{name!r} has the unknown type {kind[:40]!r}", element.place)
        if name in definitions:
            raise InputError(f"there are two constants named {name!r}", element.place)
        last_saved = saved.get(name) or element.get("last-binding")
        text = last_saved if is_template else element.get("value")
        if name not in given and not text:
            raise missing([name], element.place)
        if name not in given and is_template:
            assumed.append(f"{name}={text[:40]}")
        value = None if name in given else scope.parse(element, text)
        definitions[name] = Definition("constant", name, _TYPES[kind], value, 0)
    for element in elements:
        name = element.get("name")
        scope.source = Field(element, element.get("value"))
        draft.data.definitions[name] = scalar(scope.meaning(name))
    if assumed:
        advice = "give -c NAME=VALUE, or constants= in Python, to choose"
        message = f"{source.file}: the templates take the values last saved, {', '.join(assumed)}"
        warnings.warn(f"{message}; {advice}", RaresimWarning, stacklevel=4)
    return scope


def _add_arc(arc: Element, transitions: set[str], scope: GreatScope) -> None:
    # Files of version 100 spell the attributes differently.
    kind = arc.get("kind") or arc.get("type") or arc.require("kind")
    text = arc.get("mult") or arc.get("multiplicity", "1")
    if kind not in _ARC_KINDS:
        raise UnsupportedError(f"arcs of the kind {kind[:40]!r} are not supported")
    tail, head = arc.require("tail"), arc.require("head")
    place, transition = (head, tail) if kind == "OUTPUT" else (tail, head)
    owner = f"the arc from {tail!r} to {head!r}"
    scope.draft.name_of(place, owner)
    if transition not in transitions:
        hint = did_you_mean(transition, transitions)
        raise InputError(f"{owner}: there is no transition named {transition!r}{hint}")
    multiplicity = scope.read(arc, text, "int", f"the multiplicity of {owner}")
    scope.draft.add_arc(owner, transition, _ARC_KINDS[kind], place, multiplicity)


def _add_transition(element: Element, scope: GreatScope) -> None:
    name, kind = element.get("name"), element.require("type")
    owner, net, arcs = f"transition {name!r}", scope.draft.net, scope.draft.arcs[name]
    guard = scope.read(element, element.get("guard", "True"), "bool", f"the guard of {owner}")
    delay, servers = element.get("delay", "1.0"), element.get("nservers", "Infinite")
    weight = scope.read(element, element.get("weight", "1"), "real", f"the weight of {owner}")
    priority = scope.whole_number(element, element.get("priority", "1"), f"the priority of {owner}")
    if kind == "IMM":
        net.immediate(name, weight=weight, priority=priority, guard=guard, **arcs)
    elif kind == "EXP":
        rate = scope.read(element, delay, "real", f"the rate of {owner}")
        count = math.inf
        if ex.variables_in(rate):
            count = 1  # GreatSPN's solvers take a marking-dependent rate as the whole rate
        elif servers != "Infinite":
            count = scope.whole_number(element, servers, f"the number of servers of {owner}")
        net.timed(name, rate=rate, servers=count, guard=guard, **arcs)
    elif kind == "GEN":
        if priority != 1 or ex.constant_of(weight) != 1:
            raise UnsupportedError(
                f"{owner}: general transitions with a priority or weight are not supported"
            )
        net.timed(name, delay=scope.law(element, delay, owner), guard=guard, **arcs)
    else:
        raise InputError(f"{owner} has the type {kind[:40]!r}, not EXP, IMM or GEN")
