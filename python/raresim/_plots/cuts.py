"""A network, with its likeliest cuts marked."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke

from raresim._errors import InputError, LimitError
from raresim._networks.importance_measures import plain_name
from raresim._networks.network import Network, topology_of
from raresim._plots.canvas import FAINT, literal
from raresim._results.estimate import Estimate, answer_text
from raresim._util.dataclass_json import dumps

_COLORS = ("#c8372d", "#e8921a", "#1f6fb2", "#2e9b57", "#8a56b5")
_COORDINATES = (("x", "y"), ("Longitude", "Latitude"), ("longitude", "latitude"), ("lon", "lat"))
_MOST_NODES = 5_000
_MOST_LABELS = 40
_MOST_ARROWS = 300
_MOST_FOR_EVEN_LAYOUT = 250
_BEND = 0.25

Spot = tuple[float, float]


def draw_cuts(result: Estimate, network: Network, ax: Axes) -> None:
    if len(network.nodes) > _MOST_NODES:
        raise LimitError(
            f"a picture holds at most {_MOST_NODES:,} nodes, not {len(network.nodes):,}"
        )
    spots = _layout(network)
    nodes = {dumps(plain_name(node)): node for node in network.nodes}
    links = {dumps(plain_name(link)): link for link in network.links}
    cuts = result.details["cuts"][: len(_COLORS)]
    try:
        members = [
            ([nodes[dumps(n)] for n in cut["nodes"]], [links[dumps(k)] for k in cut["links"]])
            for cut in cuts
        ]
    except KeyError as error:
        raise InputError(f"the result is of another network: this one lacks {error}") from None
    curves = _curves(network, spots)
    _draw_graph(network, spots, curves, ax)

    # A part in several cuts shows each colour, as bands around the likeliest.
    depth, handles = Counter[tuple[str, Hashable]](), []
    for rank, (cut, (cut_nodes, cut_links)) in enumerate(zip(cuts, members, strict=True)):
        color, order = _COLORS[rank], 1.9 - rank / 10
        for link in cut_links:
            width = 3 + 3 * depth["link", link]
            ax.plot(*zip(*curves[link], strict=True), color=color, linewidth=width, zorder=order)
        for node in cut_nodes:
            size = 12 + 5 * depth["node", node]
            ax.plot(*spots[node], "o", color=color, markersize=size, zorder=order + 1)
        depth.update([*(("link", link) for link in cut_links), *(("node", n) for n in cut_nodes)])
        share = "" if cut["share"] is None else f" ({100 * cut['share']:.2g}%)"
        handles.append(Line2D([], [], color=color, lw=3, label=f"{cut['probability']:.2g}{share}"))

    marked = [node for cut_nodes, _ in members for node in cut_nodes]
    marked += [end for _, cut_links in members for link in cut_links for end in link[:2]]  # type: ignore[index]
    named = network.nodes if len(spots) <= _MOST_LABELS else list(dict.fromkeys(marked))
    for node in named[:_MOST_LABELS]:
        text = literal(topology_of(network).label(node) or node, 16)
        label = ax.annotate(text, spots[node], (7, 7), textcoords="offset points", zorder=5)
        label.set(fontsize=8, path_effects=[withStroke(linewidth=2.5, foreground="white")])
    if handles:
        title = "likeliest cuts: probability (share)"
        place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "ncols": 3}
        ax.legend(handles=handles, title=title, frameon=False, fontsize="small", **place)
    ax.set_title(f"{literal(result.query, 60)}\n{answer_text(result)}", fontsize="medium")
    ax.margins(0.08)
    ax.set_axis_off()


def _draw_graph(
    network: Network, spots: dict[Hashable, Spot], curves: dict[Hashable, list[Spot]], ax: Axes
) -> None:
    ax.add_collection(LineCollection(list(curves.values()), colors=FAINT, linewidths=1, zorder=1))
    if network.directed and len(curves) <= _MOST_ARROWS:
        for _, middle, head in curves.values():
            tip = (3 * middle[0] + head[0]) / 4, (3 * middle[1] + head[1]) / 4
            style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 18, "linewidth": 0}
            ax.add_patch(FancyArrowPatch(middle, tip, color="#222222", zorder=2, **style))
    xs, ys = zip(*spots.values(), strict=True)
    ax.scatter(xs, ys, s=min(22, max(2, 2000 / len(spots))), color="#444444", zorder=4)


def _curves(network: Network, spots: dict[Hashable, Spot]) -> dict[Hashable, list[Spot]]:
    """Each link's tail, middle and head. Parallel links bend apart."""
    links = topology_of(network).links
    counts, seen = Counter(frozenset(link[:2]) for link in links), Counter[frozenset[Any]]()
    curves = {}
    for name, link in zip(network.links, links, strict=True):
        ends, tail, head = frozenset(link[:2]), spots[link.tail], spots[link.head]
        bend = _BEND * (seen[ends] - (counts[ends] - 1) / 2) * (1 if tail < head else -1)
        seen[ends] += 1
        dx, dy = head[0] - tail[0], head[1] - tail[1]
        curves[name] = [tail, (tail[0] + dx / 2 - bend * dy, tail[1] + dy / 2 + bend * dx), head]
    return curves


def _layout(network: Network) -> dict[Hashable, Spot]:
    """The nodes' own coordinates if all have them, and else a layout that is always the same."""
    import networkx as nx

    entries = topology_of(network).nodes
    for keys in (("pos",), *_COORDINATES):
        try:
            return {node: _spot(entry.attributes, keys) for node, entry in entries.items()}
        except (KeyError, TypeError, ValueError):
            continue
    graph = nx.Graph()
    graph.add_nodes_from(entries)
    graph.add_edges_from(link[:2] for link in topology_of(network).links)
    if len(graph) <= _MOST_FOR_EVEN_LAYOUT and nx.is_connected(graph):
        spots = nx.kamada_kawai_layout(graph, pos=nx.spring_layout(graph, seed=0))
    else:
        spots = nx.spring_layout(graph, seed=0)
    return {node: (float(x), float(y)) for node, (x, y) in spots.items()}


def _spot(attributes: Any, keys: tuple[str, ...]) -> Spot:
    x, y = map(float, attributes[keys[0]] if len(keys) == 1 else [attributes[k] for k in keys])
    if not math.isfinite(x + y):
        raise ValueError
    return x, y
