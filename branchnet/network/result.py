"""A placed network and its sized channels as the graph that users hold."""

import sys
from collections.abc import Iterator, Mapping
from typing import Any

import networkx as nx
import numpy as np

from branchnet.arrays import Floats
from branchnet.memory import collector_paused
from branchnet.network.network import Network
from branchnet.network.schema import EDGE_UNITS
from branchnet.physics.channel import Channel
from branchnet.progress import checkpoint

_ROWS_AT_ONCE = 20_000


@collector_paused()
def to_graph(
    network: Network, channels: Channel, drop: Floats, heads: Floats, attributes: Mapping[str, Any]
) -> nx.DiGraph:
    """Build the graph. `drop` is each channel's whole loss, and `channels` has its friction.

    `heads` is by node what an inlet's static pressure is under the sum of the drops.
    """
    pressure = _pressures(network, drop, heads)
    length, drop = network.length, drop - heads[network.source]
    minor_power = channels.flow * (drop - channels.pressure_gradient * length)
    columns = channels.columns() | {"length": length, "pressure_drop": drop}
    columns["power"] = channels.power_per_length * length + minor_power
    edge_columns = {key: columns[key] for key in (*EDGE_UNITS, "regime")}
    if attributes["wall"]["section"] != "circle":
        edge_columns |= {"width": channels.width, "depth": channels.depth}

    graph = nx.DiGraph(format_version=1, **attributes)
    power = float(columns["power"].sum())
    volume = float(np.pi * channels.radius**2 @ length)
    graph.graph.update(power=power, pumping_power=float(channels.flow @ drop), volume=volume)
    _add_nodes(graph, network, pressure)
    rows = _rows(*network.names[network.ends].T, *edge_columns.values())
    graph.add_edges_from((a, b, dict(zip(edge_columns, row, strict=True))) for a, b, *row in rows)
    for channel in np.flatnonzero(~np.isnan(network.roughness)):
        source, target = network.names[network.ends[channel]]
        graph[source][target]["roughness"] = float(network.roughness[channel])
    for channel in np.flatnonzero(network.is_fitting):
        edge = graph.edges[tuple(network.names[network.ends[channel]])]
        edge["fitting"] = True
        for key in ("width", "depth") if network.is_round[channel] else ():
            edge.pop(key, None)
    return graph


def _rows(*columns: Any) -> Iterator[tuple[Any, ...]]:
    """Yield plain values a few rows at a time, with one object for each word, to spare memory."""
    for first in range(0, len(columns[0]), _ROWS_AT_ONCE):
        checkpoint()
        parts = [column[first : first + _ROWS_AT_ONCE] for column in columns]
        plain = (map(sys.intern, x.tolist()) if x.dtype.kind == "U" else x.tolist() for x in parts)
        yield from zip(*plain, strict=True)


def _pressures(network: Network, drop: Floats, heads: Floats) -> Floats:
    """With free pressures, the lowest outlet of each separate part is at zero."""
    if network.is_inlet.sum() == 1:
        lowest = np.nanmin(network.pressure) if network.is_balanced else 0.0
        lost = network.from_inlets(drop) + heads
        return lowest + lost[network.is_outlet].max() - lost
    if network.is_balanced:
        return network.to_outlets(drop) - heads
    links, pressure = nx.DiGraph(), np.zeros(len(heads))
    for (source, target), own in zip(network.ends.tolist(), drop.tolist(), strict=True):
        links.add_weighted_edges_from([(source, target, -own), (target, source, own)])
    for part in map(list, nx.weakly_connected_components(links)):
        for before, after in nx.bfs_edges(links, part[0]):
            pressure[after] = pressure[before] + links[before][after]["weight"]
        pressure[part] -= pressure[part][network.is_outlet[part]].min()
    return pressure - heads


def _add_nodes(graph: nx.DiGraph, network: Network, pressure: Floats) -> None:
    # Given pressures stand as given, without the rounding of the drops that lead to them.
    pressures = np.where(np.isnan(network.pressure), pressure, network.pressure)
    is_of_kind = [network.is_inlet, network.is_outlet, network.is_site, network.is_bend]
    kinds = np.select(is_of_kind, ["inlet", "outlet", "site", "bend"], "junction")
    rows = _rows(network.names, kinds, network.pos, pressures)
    graph.add_nodes_from((name, {"kind": k, "pos": x, "pressure": p}) for name, k, x, p in rows)
    served = network.demand > 0
    for name, flow in zip(network.names[served], network.demand[served].tolist(), strict=True):
        graph.nodes[name]["flow"] = flow
    if network.concentration is not None:
        levels = zip(network.names, network.concentration.tolist(), strict=True)
        nx.set_node_attributes(graph, dict(levels), "concentration")
    for name in network.names[network.fixed & ~network.is_terminal]:
        graph.nodes[name]["fixed"] = True
