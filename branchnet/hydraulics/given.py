"""Check a user's graph for simulation, and turn it and its boundary conditions into arrays."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from branchnet.arrays import Mask, finite, positive, positive_number
from branchnet.errors import InputError, located, some_of, unknown
from branchnet.hydraulics.flow_solver import Boundary
from branchnet.network.build import by_outlet
from branchnet.network.graph import GraphNetwork, numbers
from branchnet.network.traversal import parts
from branchnet.physics.fluid import Fluid
from branchnet.physics.model import ChannelModel, as_fluid

ByOutlet = float | Mapping[Hashable, float]
# What a design fixed about its sizes, which no longer binds once they are given.
_SIZING_ONLY = dict.fromkeys(("min_radius", "max_radius", "catalogue"))


def given_model(
    graph: nx.Graph, fluid: Fluid | str | None = None, built: bool | None = None, **options: Any
) -> ChannelModel:
    """Return the graph's own fluid, wall and model of junctions, with these changes."""
    try:
        fluid = Fluid(**graph.graph["fluid"]) if fluid is None else as_fluid(fluid)
        stored = dict(graph.graph.get("wall", {}))
    except (KeyError, TypeError):
        raise InputError("the network holds no valid fluid; give one") from None
    if options.keys() & {"roughness", "relative_roughness", "material"}:
        stored |= {"roughness": None, "relative_roughness": None}
    options = stored | options | _SIZING_ONLY
    if options.get("section", "circle") != "circle":
        # Each channel has its own width and depth, but a model needs a rule for them.
        options |= {"depth": None, "aspect_ratio": 1.0}
    has_places = all(pos is not None for _, pos in graph.nodes(data="pos"))
    if built and not has_places:
        raise InputError("junction losses depend on angles, so every node needs a pos")
    own = graph.graph.get("junctions", "ideal") if has_places else "ideal"
    junctions = own if built is None else "built" if built else "ideal"
    return replace(ChannelModel.of(fluid, 1.0, **options), junctions=junctions)


def given_network(graph: nx.Graph, section: str) -> GraphNetwork:
    """Return the graph's arrays, if every channel has a size and is connected to the one inlet."""
    if not graph.number_of_edges():
        raise InputError("the network has no channels")
    network = GraphNetwork.of(graph, section)
    network = replace(network, stated_length=numbers(network.edges, "length"))
    width, depth = network.size.T
    for key, values, rows in (
        ("length", network.length, True),
        ("roughness", network.roughness + 1e-300, ~np.isnan(network.roughness)),
        ("radius", width, network.is_round),
        ("width", width, True),
        ("depth", depth, True),
    ):
        for row in np.flatnonzero(rows & ~((values > 0) & (values < np.inf)))[:1].tolist():
            with located(f"channel {network.label(row)}"):
                positive_number(key, network.edges[row].get(key), or_zero=key == "roughness")

    def ports(is_of_kind: Mask, ends: Any) -> Mask:
        """Where no node has the kind, those with no edge in, or with no edge out."""
        is_open = (np.bincount(ends, minlength=len(graph)) == 0) & graph.is_directed()
        return is_of_kind if is_of_kind.any() else is_open

    inlets = ports(network.is_inlet, network.target)
    outlets = ports(network.is_outlet, network.source)
    if inlets.sum() != 1 or not outlets.any():
        raise InputError('the network needs one node of kind "inlet" and some of kind "outlet"')
    part = parts(network.ends, len(graph))
    if detached := network.names[part != part[inlets]].tolist():
        raise InputError(
            f"{some_of(detached)} cannot be reached from the inlet; join or remove them"
        )
    return replace(network, is_inlet=inlets, is_outlet=outlets)


def given_boundary(
    network: GraphNetwork,
    inlet_flow: float | None,
    inlet_pressure: float | None,
    outlet_pressure: ByOutlet | str,
    outlet_resistance: ByOutlet | None,
) -> Boundary:
    if inlet_flow is not None and inlet_pressure is not None:
        raise InputError("the inlet takes a flow or a pressure, not both; keep one")
    rows = np.flatnonzero(network.is_outlet)
    names, outlets = network.names[rows].tolist(), [network.nodes[row] for row in rows]
    tubing = np.zeros(len(rows)) if network.resistance is None else network.resistance[rows]
    if outlet_resistance is None:
        outlet_resistance = dict(zip(names, tubing.tolist(), strict=True))
    if isinstance(outlet_pressure, str):
        if outlet_pressure != "design":
            raise unknown("outlet pressure", outlet_pressure, ["design"])
        outlet_pressure = dict(
            zip(names, network.pressure[rows] - tubing * network.demand[rows], strict=True)
        )
    resistance = positive("outlet_resistance", by_outlet(outlet_resistance, names), or_zero=True)
    pressure, leak, inflow = np.zeros((3, len(network.pos)))
    pressure[rows] = finite("outlet_pressure", by_outlet(outlet_pressure, names))
    leak[rows[resistance > 0]] = 1 / resistance[resistance > 0]
    is_given = network.is_outlet & (leak == 0)
    if inlet_pressure is not None:
        is_given |= network.is_inlet
        pressure[network.is_inlet] = finite("inlet_pressure", inlet_pressure)
        return Boundary(is_given, pressure, leak, inflow)
    if inlet_flow is None:
        inlet_flow = sum(finite("an outlet's flow", [node.get("flow", 0) for node in outlets]))
        if not inlet_flow:
            raise InputError("the outlets have no flows; give an inlet flow or pressure")
    inflow[network.is_inlet] = positive_number("inlet_flow", inlet_flow)
    return Boundary(is_given, pressure, leak, inflow)
