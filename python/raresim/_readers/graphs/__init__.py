"""Graph files: GraphML, GML, and edge lists with their tables of nodes."""

from __future__ import annotations

import re

from raresim._errors import InputError, SourceLocation, UnsupportedError
from raresim._model.topology import Topology
from raresim._readers.graphs.edge_list import add_node_table, read_edge_list
from raresim._readers.text import extension, read_source
from raresim._util.files import FilePath

__all__ = ["add_node_table", "read_topology"]

_XML = re.compile(r"\s*<(?:\?xml|!|(?:\w+:)?graphml)")
_GML = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
_NOT_READ = {
    "Graphviz DOT": re.compile(r"\s*(?:strict\s+)?(?:di)?graph\b[^\n{,;]{0,200}\s*\{"),
    "JSON": re.compile(r'\s*(?:\{\s*"|\[\s*[\[{])'),
    "Pajek": re.compile(r"\s*\*(?:vertices|network)\b", re.IGNORECASE),
    "Matrix Market": re.compile(r"%%MatrixMarket"),
}


def read_topology(path: FilePath) -> Topology:
    """Read a graph file, whose format is told by its content or its extension."""
    source = read_source(path)
    if not source.text.strip():
        raise InputError("the file is empty", SourceLocation(source.file))
    if _XML.match(source.text) or extension(path) in (".graphml", ".xml"):
        from raresim._readers.graphs.graphml import read_graphml

        return read_graphml(source)
    if extension(path) == ".gml" or _GML.search(source.text, 0, 10_000):
        from raresim._readers.graphs.gml import read_gml

        return read_gml(source)
    for name, signature in _NOT_READ.items():
        if signature.match(source.text):
            message = f"{name} is not read; save the graph as GraphML, GML or an edge list"
            raise UnsupportedError(message, SourceLocation(source.file))
    return read_edge_list(source)
