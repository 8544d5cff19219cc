"""Keep a graph's waveform in step with its flows: the waveform's mean is what enters."""

from collections.abc import Mapping
from typing import Any

import networkx as nx

from branchnet.network.schema import has_flows, inlet_flows
from branchnet.network.waveform import Waveform
from branchnet.utilities.text import quantity

# As shares of the flow. A mean within the first is the flow itself, and one within the second
# differs only by the sampling and rounding of its table.
_SAME, _ROUNDED = 1e-9, 0.01


def fit_waveform(graph: nx.DiGraph) -> nx.DiGraph:
    """Return the graph, or else a copy whose waveform is scaled to the flow that enters it."""
    waveform = Waveform.of(graph)
    if waveform is None or not has_flows(graph):
        return graph
    total = sum(flow for flow in inlet_flows(graph).values() if flow > 0)
    if total <= 0 or abs(waveform.mean / total - 1) <= _SAME:
        return graph
    fitted = graph.copy()
    fitted.graph["waveform"] = waveform.scale_to(total).stored()
    if abs(waveform.mean / total - 1) > _ROUNDED:
        fitted.graph["warnings"] = [
            *graph.graph["warnings"],
            f"the waveform's mean is {quantity(waveform.mean, 'm^3/s')} but the network's flow is "
            f"{quantity(total, 'm^3/s')}, so the waveform was scaled to that; if this is not "
            "meant, check its unit, or state no other flow",
        ]
    return fitted


def drive_by_waveform(graph: nx.Graph, conditions: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the conditions, with the waveform's mean as the inflow if nothing else gives one."""
    waveform = Waveform.of(graph)
    if waveform is None or conditions.keys() & {"inlet_flow", "inlet_pressure", "outlet_flow"}:
        return conditions
    nodes = (node for _, node in graph.nodes(data=True))
    if any(_states_drive(node) for node in nodes):
        return conditions
    return {**conditions, "inlet_flow": waveform.mean}


def _states_drive(node: Mapping[str, Any]) -> bool:
    boundary = node.get("boundary")
    if not isinstance(boundary, dict):
        return bool(node.get("flow"))
    return bool(node.get("flow") or boundary.get("flow")) or node.get("kind") != "outlet"
