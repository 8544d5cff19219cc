"""A network as columns: by branch, by outlet, by straight segment, or by Strahler order.

Numbers are arrays in SI. Names and words are lists, and so is a column that has empty cells, which
are None. A network without flows has only the columns that follow from its shape.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np

from branchnet.errors import unknown
from branchnet.network.branch_names import name_branches
from branchnet.network.branching import Branching
from branchnet.network.graph import GraphNetwork, numbers
from branchnet.network.schema import EDGE_UNITS, END_COLUMNS, has_flows
from branchnet.utilities.arrays import Floats, argmin_of_each, sums

Table = dict[str, Any]
# The columns that hold users' own text.
NAME_COLUMNS = ("name", "branch", "source", "target")


def tabulate(graph: nx.DiGraph, network: GraphNetwork, kind: str) -> Table:
    """Return the table of this kind, given the graph's `view_downstream`."""
    if not isinstance(kind, str) or kind not in _TABLES:
        raise unknown("table", kind, _TABLES)
    # An edge's own length counts, where it is not the distance between its ends.
    return _TABLES[kind](graph, replace(network, stated_length=network["length"]))


def _tabulate_segments(graph: nx.DiGraph, network: GraphNetwork) -> Table:
    """Has a row for each edge, in the graph's own order and direction."""
    ends = network.ends
    if network.is_turned is not None:
        ends = np.where(network.is_turned[:, None], ends[:, ::-1], ends)
    source, target = ends.T
    table: Table = {
        "source": network.names[source].tolist(),
        "target": network.names[target].tolist(),
    }
    keys = EDGE_UNITS if has_flows(graph) else ("radius", "length")
    table |= {key: numbers(network.edges, key) for key in keys}
    if has_flows(graph):
        table["regime"] = [edge["regime"] for edge in network.edges]
    if graph.graph["wall"]["section"] != "circle":
        table |= {key: _blank_unknown(numbers(network.edges, key)) for key in ("width", "depth")}
    places = np.hstack([network.pos[source], network.pos[target]]).T
    table |= dict(zip(END_COLUMNS, map(_blank_unknown, places), strict=True))
    table["target_kind"] = [network.nodes[row]["kind"] for row in target.tolist()]
    return table | {"branch": name_branches(network)[network.paths.number].tolist()}


def _tabulate_branches(graph: nx.DiGraph, network: GraphNetwork) -> Table:
    """Sizes and the stress are means by length, without a chip's ports and chambers."""
    tree, paths = Branching(network), network.paths
    channels = np.arange(len(network.source))
    first = argmin_of_each(paths.number, ~paths.is_first)
    source, target = network.names[paths.ends].T.tolist()

    def average(key: str) -> Floats:
        return tree.average(network[key], channels, paths.number)

    table: Table = {"branch": name_branches(network).tolist(), "source": source, "target": target}
    table["side"] = np.where(tree.is_vein[first], "drain", "supply").tolist()
    if "fluids" in graph.graph:
        table["fluid"] = [network.edges[row].get("fluid") for row in first.tolist()]
    table["order"] = tree.order[first]
    table["segments"] = np.bincount(paths.number)
    table["length"] = paths.length
    sides = () if graph.graph["wall"]["section"] == "circle" else ("width", "depth")
    table |= {key: average(key) for key in ("radius", *sides)}
    table["volume"] = sums(paths.number, np.pi * network["radius"] ** 2 * network.length)
    if not has_flows(graph):
        return table
    fastest = argmin_of_each(paths.number, -network["reynolds"] * ~network.is_fitting)
    table["flow"] = network["flow"][first]
    table["pressure_drop"] = sums(paths.number, network["pressure_drop"])
    table["wall_shear_stress"] = average("wall_shear_stress")
    table["reynolds"] = network["reynolds"][fastest]
    table["regime"] = network["regime"][fastest].tolist()
    table["power"] = sums(paths.number, network["power"])
    if network.concentration is not None:
        table["concentration"] = _blank_unknown(network.concentration[paths.ends[:, 0]])
    return table


def _tabulate_outlets(graph: nx.DiGraph, network: GraphNetwork) -> Table:
    """Has a row for each outlet and site. Its branch is the one that brings it most."""
    rows = np.flatnonzero([node["kind"] in ("outlet", "site") for node in network.nodes])
    nodes = [network.nodes[row] for row in rows.tolist()]
    table: Table = {"name": network.names[rows].tolist(), "kind": [node["kind"] for node in nodes]}
    table |= dict(zip("xyz", map(_blank_unknown, network.pos[rows].T), strict=True))
    if has_flows(graph):
        for key in ("flow", "delivered_flow", "pressure"):
            table[key] = _blank_unknown(numbers(nodes, key))
        if network.concentration is not None:
            table["concentration"] = _blank_unknown(network.concentration[rows])
    feed = network.widest.copy()
    greatest = argmin_of_each(network.target, -np.nan_to_num(network.flow))
    feed[network.target[greatest]] = greatest
    return table | {"branch": name_branches(network)[network.paths.number[feed[rows]]].tolist()}


def _tabulate_orders(_: nx.DiGraph, network: GraphNetwork) -> Table:
    """Counts vessels, which are unbroken runs of one order. Each ratio is to the next order up."""
    rows = []
    for side, vessels in Branching(network).vessels_by_side().items():
        orders, group, counts = np.unique(vessels.order, return_inverse=True, return_counts=True)
        radii, lengths = (sums(group, x) / counts for x in (vessels.radius, vessels.length))
        own = list(zip(counts.tolist(), radii.tolist(), lengths.tolist(), strict=True))
        ratios: list[tuple[float | None, ...]] = [
            (count / fewer, wider / radius, longer / length)
            for (count, radius, length), (fewer, wider, longer) in pairwise(own)
        ]
        ratios.append((None, None, None))
        for order, figures, to_next in zip(orders.tolist(), own, ratios, strict=True):
            rows.append((side, order, *figures, *to_next))
    keys = ("side", "order", "count", "radius", "length")
    keys_of_ratios = ("count_ratio", "radius_ratio", "length_ratio")
    table: Table = dict(
        zip((*keys, *keys_of_ratios), map(list, zip(*rows, strict=True)), strict=True)
    )
    return table | {key: np.array(table[key]) for key in keys[1:]}


def _blank_unknown(values: Floats) -> Floats | list[float | None]:
    if not np.isnan(values).any():
        return values
    return [None if np.isnan(value) else value for value in values.tolist()]


_TABLES: dict[str, Callable[[nx.DiGraph, GraphNetwork], Table]] = {
    "branches": _tabulate_branches,
    "outlets": _tabulate_outlets,
    "segments": _tabulate_segments,
    "orders": _tabulate_orders,
}
