"""A placed tree and its sized channels as the graph that users hold."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from branchnet.arrays import Floats
from branchnet.network.schema import FORMAT_VERSION
from branchnet.network.sweeps import sum_above
from branchnet.network.tree import Tree
from branchnet.physics.channel import Channel


def to_graph(
    tree: Tree, channels: Channel, port_size: Floats, attributes: Mapping[str, Any]
) -> nx.DiGraph:
    """`channels` has a row for each node but the inlet, and `port_size` (k, 2) for each port."""
    length = tree.length[1:]
    drop = channels.pressure_gradient * length
    edge_columns = {
        "flow": channels.flow,
        "radius": channels.radius,
        "length": length,
        "reynolds": channels.reynolds,
        "friction_factor": channels.friction_factor,
        "pressure_drop": drop,
        "wall_shear_stress": channels.wall_shear_stress,
        "power": channels.power_per_length * length,
        "exponent": channels.exponent,
        "regime": channels.regime,
    }
    if attributes["wall"]["section"] != "circle":
        edge_columns |= {"width": channels.width, "depth": channels.depth}

    graph = nx.DiGraph(
        format_version=FORMAT_VERSION,
        **attributes,
        power=float(edge_columns["power"].sum()),
        pumping_power=float(channels.flow @ drop),
        volume=float(np.pi * channels.radius**2 @ length),
    )
    _add_nodes(graph, tree, drop, port_size)
    names = tree.names
    rows = zip(*(column.tolist() for column in edge_columns.values()), strict=True)
    graph.add_edges_from(
        (names[above], name, dict(zip(edge_columns, values, strict=True)))
        for above, name, values in zip(tree.parent[1:].tolist(), names[1:], rows, strict=True)
    )
    for node in np.flatnonzero(~np.isnan(tree.roughness[1:])) + 1:
        graph[names[tree.parent[node]]][names[node]]["roughness"] = float(tree.roughness[node])
    return graph


def _add_nodes(graph: nx.DiGraph, tree: Tree, drop: Floats, port_size: Floats) -> None:
    lost = sum_above(tree.parent, np.append(0.0, drop))
    is_port, lowest = tree.is_port, np.nanmin(tree.pressure) if tree.is_balanced else 0.0
    # Given pressures stand as given, without the rounding of the drops that lead to them.
    pressures = np.where(np.isnan(tree.pressure), lowest + lost.max() - lost, tree.pressure)
    kinds = np.where(is_port, "outlet", np.where(tree.daughters > 1, "junction", "bend")).tolist()
    kinds[0] = "inlet"
    graph.add_nodes_from(
        (name, {"kind": kind, "pos": pos, "pressure": pressure})
        for name, kind, pos, pressure in zip(
            tree.names, kinds, tree.pos.tolist(), pressures.tolist(), strict=True
        )
    )
    for node, size in zip(np.flatnonzero(is_port).tolist(), port_size.tolist(), strict=True):
        data = graph.nodes[tree.names[node]]
        if node:
            data["flow"] = float(tree.demand[node])
        data["port"] = size
    for node in np.flatnonzero(tree.fixed & ~is_port).tolist():
        graph.nodes[tree.names[node]]["fixed"] = True
