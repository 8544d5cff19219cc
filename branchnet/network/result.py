"""A placed network and its sized channels as the graph that users hold."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from branchnet.arrays import Floats
from branchnet.network.network import Web
from branchnet.network.schema import FORMAT_VERSION
from branchnet.physics.channel import Channel


def to_graph(
    web: Web, channels: Channel, port_size: Floats, attributes: Mapping[str, Any]
) -> nx.DiGraph:
    """`port_size` is (k, 2), for the inlet and then each outlet."""
    length = web.length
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
    _add_nodes(graph, web, drop, port_size)
    rows = zip(*(column.tolist() for column in edge_columns.values()), strict=True)
    graph.add_edges_from(
        (*ends, dict(zip(edge_columns, values, strict=True)))
        for ends, values in zip(web.names[web.ends].tolist(), rows, strict=True)
    )
    for channel in np.flatnonzero(~np.isnan(web.roughness)):
        source, target = web.names[web.ends[channel]]
        graph[source][target]["roughness"] = float(web.roughness[channel])
    return graph


def _add_nodes(graph: nx.DiGraph, web: Web, drop: Floats, port_size: Floats) -> None:
    lost, lowest = web.lost(drop), np.nanmin(web.pressure) if web.is_balanced else 0.0
    # Given pressures stand as given, without the rounding of the drops that lead to them.
    pressures = np.where(np.isnan(web.pressure), lowest + lost.max() - lost, web.pressure)
    kinds = np.select(
        [web.is_outlet, web.demand > 0, web.is_bend], ["outlet", "site", "bend"], "junction"
    ).tolist()
    kinds[0] = "inlet"
    graph.add_nodes_from(
        (name, {"kind": kind, "pos": pos, "pressure": pressure})
        for name, kind, pos, pressure in zip(
            web.names, kinds, web.pos.tolist(), pressures.tolist(), strict=True
        )
    )
    served = web.demand > 0
    for name, flow in zip(web.names[served], web.demand[served].tolist(), strict=True):
        graph.nodes[name]["flow"] = flow
    ports = np.append(0, np.flatnonzero(web.is_outlet))
    for name, size in zip(web.names[ports], port_size.tolist(), strict=True):
        graph.nodes[name]["port"] = size
    for name in web.names[web.fixed & ~web.is_terminal]:
        graph.nodes[name]["fixed"] = True
