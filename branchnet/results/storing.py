"""Write an evaluation's figures into the nodes and edges of a graph."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np

from branchnet.hydraulics.evaluation import Evaluation
from branchnet.network.branch_names import store_branches
from branchnet.network.graph import SIGNED, GraphNetwork, numbers
from branchnet.utilities.arrays import Floats


def store_totals(graph: nx.DiGraph, figures: Mapping[str, Any]) -> None:
    """Store the sums over the channels, given `Evaluation.tabulate_channels`."""
    graph.graph["power"] = float(figures["power"].sum())
    graph.graph["pumping_power"] = float(figures["flow"] @ figures["pressure_drop"])
    graph.graph["volume"] = float(np.pi * figures["radius"] ** 2 @ figures["length"])


def store_shape(network: GraphNetwork, radius: Floats) -> None:
    """Store the givens in SI, and what follows from the sizes and the connections alone."""
    _store_column(network.edges, "radius", radius)
    _store_column(network.edges, "length", network.length)
    for row in np.flatnonzero(~network.is_round).tolist():
        network.edges[row]["width"], network.edges[row]["depth"] = network.size[row].tolist()
    for row in np.flatnonzero(~np.isnan(network.roughness)).tolist():
        network.edges[row]["roughness"] = float(network.roughness[row])
    if not np.isnan(network.pos).any():
        _store_column(network.nodes, "pos", network.pos)
    for node, flow in zip(network.nodes, numbers(network.nodes, "flow").tolist(), strict=True):
        if np.isfinite(flow):
            node["flow"] = flow
    for row in np.flatnonzero(~network.is_terminal).tolist():
        network.nodes[row]["kind"] = "junction"
    for row in np.flatnonzero(network.is_bend).tolist():
        network.nodes[row]["kind"] = "bend"
    for row in np.flatnonzero(network.is_port).tolist():
        # A port where channels meet keeps the size that a design chose for its stub.
        if network.degree[row] == 1 or "port" not in network.nodes[row]:
            network.nodes[row]["port"] = network.size[network.widest[row]].tolist()
    store_branches(network)


def store_flows(
    graph: nx.DiGraph, evaluation: Evaluation, figures: dict[str, Any], pressure: Floats
) -> None:
    """Store the `figures` of `Evaluation.tabulate_channels`, their totals, and the pressures."""
    network = evaluation.network
    assert isinstance(network, GraphNetwork)
    if network.is_still is not None:
        figures = figures | _tabulate_still(evaluation, network, figures, pressure)
    store_totals(graph, figures)
    for key, column in figures.items():
        _store_column(network.edges, key, network.along_edges(column) if key in SIGNED else column)
    _store_column(network.nodes, "pressure", pressure)


def _tabulate_still(
    evaluation: Evaluation, network: GraphNetwork, figures: Mapping[str, Any], pressure: Floats
) -> dict[str, Any]:
    """Return the columns with no flow in place of each trickle. A yield stress may hold a drop."""
    state = evaluation.losses.state
    head = pressure + network.weigh_heights(evaluation.model.fluid.density)
    drop = (head[network.source] - head[network.target]) * (state.fluid.yield_stress > 0)
    still = dict.fromkeys(("flow", "reynolds", "friction_factor", "exponent"), np.zeros(1))
    still |= {
        "pressure_drop": drop,
        "wall_shear_stress": np.abs(drop) / network.length * state.diameter / 4,
        "power": figures["power"] - figures["flow"] * figures["pressure_drop"],
        "regime": np.array(["stalled"]),
    }
    return {key: np.where(network.is_still, value, figures[key]) for key, value in still.items()}


def _store_column(items: list[dict[str, Any]], key: str, column: Any) -> None:
    for item, value in zip(items, column.tolist(), strict=True):
        item[key] = value
