"""A finished layout as the graph that users hold, with what it records of their design."""

from collections.abc import Hashable
from dataclasses import asdict, replace
from typing import Any

import networkx as nx
import numpy as np

from branchnet.hydraulics.accuracy import pressure_needed
from branchnet.hydraulics.losses import inlet_heads
from branchnet.io.read.design import Design
from branchnet.network.network import Network
from branchnet.network.result import to_graph
from branchnet.network.schema import version_for
from branchnet.optimise.layout import Layout, SizedLayout
from branchnet.physics.channel import size_channels


def graph_of(built: SizedLayout, design: Design, name: str, of_rules: dict[str, Any]) -> nx.DiGraph:
    """Return the graph, with the attributes of docs/formats.md that need no review."""
    layout, network = built.layout, built.layout.network
    attributes = _attributes(layout, design, name) | of_rules
    stated = {key: value for key, value in attributes.items() if value is not None}
    losses = built.losses
    graph = to_graph(network, built.channels, losses.drop, inlet_heads(network, losses), stated)
    has_tubing = network.tubing > 0
    tubing = zip(network.names[has_tubing], network.tubing[has_tubing].tolist(), strict=True)
    by_node = {
        "port": _port_sizes(layout),
        "merged": layout.merged,
        "lead": layout.leads,
        "resistance": dict(tubing),
        "fitting": built.fittings,
    }
    for key, values in by_node.items():
        nx.set_node_attributes(graph, values, key)
    graph.graph["format_version"] = version_for(graph)
    return graph


def _attributes(layout: Layout, design: Design, name: str) -> dict[str, Any]:
    network = layout.network
    model = layout.operating.model
    objective = design.objective
    budget = objective.budget
    return {
        "name": name,
        **model.stored(),
        "outlet_pressure": _kind_of_pressures(network),
        "budget": budget and {budget.name: budget.value + objective.tubing_drop},
        "tolerance": objective.tolerance and objective.tolerance._asdict(),
        "mixing": objective.mixing and asdict(objective.mixing),
        "placement_gap": layout.gap,
        "catalogue_cost": layout.catalogue_cost,
        "firming_cost": layout.firming_cost,
        "warnings": list(design.warnings),
        "export": dict(design.export) or None,
        # Found before the graph is made, so that the two do not take memory at once.
        "built_pressure": None if network.is_balanced else pressure_needed(network, model),
    }


def _kind_of_pressures(network: Network) -> str:
    """Tell whether the pressures beyond the tubing are "free", "equal" or "given"."""
    if not network.is_balanced:
        return "free"
    in_tubing = network.tubing * network.demand
    spread = np.nanstd(network.pressure - in_tubing)
    return "given" if spread > 1e-12 * in_tubing.max() else "equal"


def _port_sizes(layout: Layout) -> dict[Hashable, list[float]]:
    """Return each port's width and depth: its one channel's, or else the optimum for its flow."""
    network = layout.network
    ports = np.flatnonzero(layout.network.is_port)
    channel = np.full(len(network.pos), len(network.source))
    np.minimum.at(channel, network.source, np.arange(len(network.source)))
    channel[network.target] = np.arange(len(network.target))
    flows = np.where(network.is_inlet, -network.outflow(network.flow), network.demand)[ports]
    optimal, _ = size_channels(replace(layout.operating[channel[ports]], flow=flows))
    sizes = np.column_stack([optimal.width, optimal.depth])
    sizes = np.where(network.degree[ports, None] == 1, network.size[channel[ports]], sizes)
    return dict(zip(network.names[ports], sizes.tolist(), strict=True))
