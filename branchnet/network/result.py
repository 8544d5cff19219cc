"""A placed network and its sized channels as the graph that users hold."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from branchnet.arrays import Floats
from branchnet.network.network import Network
from branchnet.network.schema import EDGE_UNITS
from branchnet.physics.channel import Channel


def to_graph(
    network: Network, channels: Channel, drop: Floats, heads: Floats, attributes: Mapping[str, Any]
) -> nx.DiGraph:
    """Build the graph. `drop` is each channel's whole loss, and `channels` has its friction.

    `heads` is by node what an inlet's static pressure is under the sum of the drops.
    """
    lost, length, drop = network.from_inlets(drop), network.length, drop - heads[network.source]
    minor_power = channels.flow * (drop - channels.pressure_gradient * length)
    columns = channels.columns() | {"length": length, "pressure_drop": drop}
    columns["power"] = channels.power_per_length * length + minor_power
    edge_columns = {key: columns[key] for key in (*EDGE_UNITS, "regime")}
    if attributes["wall"]["section"] != "circle":
        edge_columns |= {"width": channels.width, "depth": channels.depth}

    graph = nx.DiGraph(format_version=1, **attributes)
    power, volume = float(columns["power"].sum()), float(np.pi * channels.radius**2 @ length)
    graph.graph.update(power=power, pumping_power=float(channels.flow @ drop), volume=volume)
    _add_nodes(graph, network, lost + heads)
    rows = zip(*(column.tolist() for column in edge_columns.values()), strict=True)
    graph.add_edges_from(
        (*ends, dict(zip(edge_columns, values, strict=True)))
        for ends, values in zip(network.names[network.ends].tolist(), rows, strict=True)
    )
    for channel in np.flatnonzero(~np.isnan(network.roughness)):
        source, target = network.names[network.ends[channel]]
        graph[source][target]["roughness"] = float(network.roughness[channel])
    for channel in np.flatnonzero(network.is_fitting):
        edge = graph.edges[tuple(network.names[network.ends[channel]])]
        edge["fitting"] = True
        for key in ("width", "depth") if network.is_round[channel] else ():
            edge.pop(key, None)
    return graph


def _add_nodes(graph: nx.DiGraph, network: Network, lost: Floats) -> None:
    lowest = np.nanmin(network.pressure) if network.is_balanced else 0.0
    # Given pressures stand as given, without the rounding of the drops that lead to them.
    pressures = np.where(
        np.isnan(network.pressure), lowest + lost[network.is_outlet].max() - lost, network.pressure
    )
    is_of_kind = [network.is_inlet, network.is_outlet, network.is_site, network.is_bend]
    kinds = np.select(is_of_kind, ["inlet", "outlet", "site", "bend"], "junction").tolist()
    rows = zip(network.names, kinds, network.pos.tolist(), pressures.tolist(), strict=True)
    graph.add_nodes_from((name, {"kind": k, "pos": x, "pressure": p}) for name, k, x, p in rows)
    served = network.demand > 0
    for name, flow in zip(network.names[served], network.demand[served].tolist(), strict=True):
        graph.nodes[name]["flow"] = flow
    for name in network.names[network.fixed & ~network.is_terminal]:
        graph.nodes[name]["fixed"] = True
