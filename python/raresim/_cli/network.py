"""Find the chance that nodes of a network are cut apart, and why."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from typing import Any

from raresim._cli.output import Status
from raresim._cli.running import add_options, answer
from raresim._model.data import Property
from raresim._model.failure_probabilities import Failure, parse_number, probability
from raresim._networks.network import Disconnected, Network, topology_of
from raresim._results.estimate import Estimate
from raresim._util.tables import printable

_ROWS = 5


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a GraphML or GML file, or an edge list")
    add(
        "--terminals",
        nargs="+",
        action="extend",
        required=True,
        metavar="NODE",
        help="the ids or labels of the nodes that must stay connected, or the word all",
    )
    add(
        "--sources",
        nargs="+",
        action="extend",
        metavar="NODE",
        help="ask instead whether any of these reaches the one terminal",
    )
    for kind in ("link", "node"):
        what = f"each {kind}'s failure probability, or the name of the column that holds it"
        add(f"--{kind}-failure", metavar="Q", help=what)
    add("--node-table", metavar="FILE", help="a table of nodes, with a column named failure")
    add("--terminals-fail", action="store_true", help="terminals and sources can fail as well")
    add_way = parser.add_mutually_exclusive_group().add_argument
    add_way("--directed", action="store_const", const=True, help="links are one-way")
    add_way("--undirected", action="store_const", const=False, dest="directed", help="two-way")
    add_options(parser)


def run(args: Namespace) -> Status:
    network = Network(
        args.file,
        link_failure=_failure(args.link_failure, "--link-failure"),
        node_failure=_failure(args.node_failure, "--node-failure"),
        node_table=args.node_table,
        directed=args.directed,
    )
    terminals = [] if args.terminals == ["all"] and not args.sources else args.terminals
    query = Disconnected(*terminals, sources=args.sources, terminals_fail=args.terminals_fail)

    def explain(result: Estimate) -> None:
        print(printable("".join(f"{line}\n" for line in _causes(result, network))), end="")

    return answer(network, [Property(repr(query), query)], args, None if args.json else explain)


def _failure(text: str | None, option: str) -> Failure:
    return text if text is None or parse_number(text) is None else probability(text, option)


def _causes(result: Estimate, network: Network) -> list[str]:
    def node(name: str) -> str:
        label = topology_of(network).label(name)
        return name if label in (None, name) else f"{label} ({name})"

    def link(name: tuple[Any, ...]) -> str:
        ends = (" -> " if network.directed else " -- ").join(map(node, name[:2]))
        return ends + "".join(f" #{key}" for key in name[2:])

    importances = result.details.get("importances", [])[:_ROWS]
    if not importances:
        return []
    lines = ["", "  probability    share  likeliest cuts"]
    for cut in result.details["cuts"][:_ROWS]:
        members = [*(f"node {node(name)}" for name in cut["nodes"]), *map(link, cut["links"])]
        lines.append(
            f"  {cut['probability']:11.3g}  {100 * cut['share']:6.2f}%  {', '.join(members)}"
        )
    lines += ["", "  Fussell-Vesely   Birnbaum  most important components"]
    for row in importances:
        name = f"node {node(row['node'])}" if "node" in row else link(row["link"])
        lines.append(f"  {row['fussell_vesely']:14.3g}  {row['birnbaum']:9.3g}  {name}")
    return lines
