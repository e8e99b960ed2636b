"""GraphML, with attributes and their defaults, and yEd's labels."""

from __future__ import annotations

from raresim._errors import InputError, UnsupportedError
from raresim._model.topology import Entry, Link, Topology
from raresim._readers.language.tokens import Source
from raresim._readers.xml import Element, read_xml

_DIRECTED = {"directed": True, "true": True, "1": True}
_DIRECTED |= {"undirected": False, "false": False, "0": False}


def read_graphml(source: Source) -> Topology:
    """The one graph in the file."""
    root = read_xml(source, "graphml")
    graphs = list(root.all("graph"))
    if len(graphs) != 1:
        raise InputError(f"the file must hold one graph, not {len(graphs)}", root.place)
    graph = graphs[0]
    for element in graph.all("hyperedge"):
        raise UnsupportedError("hyperedges are not supported", element.place)
    for element in graph.all("node", "graph"):
        raise UnsupportedError("nested graphs are not supported: ungroup them", element.place)

    keys = {key.require("id"): key for key in root.all("key")}
    topology = Topology(directed=_is_directed(graph, "edgedefault", False), file=source.file)
    defaults = _defaults(keys, "node")
    for node in graph.all("node"):
        topology.add_node(node.require("id"), _entry(node, keys, defaults))
    defaults, by_default = _defaults(keys, "edge"), topology.directed
    for edge in graph.all("edge"):
        is_directed = _is_directed(edge, "directed", by_default)
        if topology.links and is_directed != topology.directed:
            raise UnsupportedError("one-way and two-way links cannot be mixed", edge.place)
        topology.directed = is_directed
        entry = _entry(edge, keys, defaults)
        topology.links.append(Link(edge.require("source"), edge.require("target"), entry))
    topology.check_ends()
    return topology


def _is_directed(element: Element, attribute: str, default: bool) -> bool:
    word = element.get(attribute).lower()
    if word and word not in _DIRECTED:
        raise InputError(f"{attribute}={word[:40]!r} is neither of its two values", element.place)
    return _DIRECTED.get(word, default)


def _name(key: Element) -> str:
    return key.get("attr.name", key.get("id"))


def _defaults(keys: dict[str, Element], kind: str) -> dict[str, str]:
    fitting = (key for key in keys.values() if key.get("for", "all") in (kind, "all"))
    return {_name(key): value.text for key in fitting for value in key.all("default") if value.text}


def _entry(element: Element, keys: dict[str, Element], defaults: dict[str, str]) -> Entry:
    attributes = dict(defaults)
    for data in element.all("data"):
        key = keys.get(data.require("key"))
        if data.text:
            attributes[data.get("key") if key is None else _name(key)] = data.text
        for label in (label for shape in data.children for label in shape.all("NodeLabel")):
            attributes.setdefault("label", label.text)
    return Entry(attributes, element.place)
