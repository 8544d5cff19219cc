"""Check a user's graph for simulation, and turn it and its boundary conditions into arrays."""

from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from branchnet.arrays import Mask, positive_number
from branchnet.errors import InputError, located, some_of
from branchnet.network.graph import GraphNetwork, numbers
from branchnet.network.traversal import parts
from branchnet.physics.fluid import Fluid
from branchnet.physics.laws import LAWS
from branchnet.physics.model import ChannelModel, as_fluid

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
    changed, options = set(options), stored | options | _SIZING_ONLY
    if options.get("friction") != stored.get("friction"):
        # What belongs to the stored law goes with it.
        stale = {key for law in LAWS.values() for key in law.options} - changed
        options = {key: value for key, value in options.items() if key not in stale}
    if options.get("section", "circle") != "circle":
        # Each channel has its own width and depth, but a model needs a rule for them.
        options |= {"depth": None, "aspect_ratio": 1.0}
    has_places = all(pos is not None for _, pos in graph.nodes(data="pos"))
    if built and not has_places:
        raise InputError("junction losses depend on angles, so every node needs a pos")
    own = graph.graph.get("junctions", "ideal") if has_places else "ideal"
    junctions = own if built is None else "built" if built else "ideal"
    return replace(ChannelModel.of(fluid, 1.0, **options), junctions=junctions)


def given_network(graph: nx.Graph, model: ChannelModel) -> GraphNetwork:
    """Return the graph's arrays, if every channel has a size and is connected to an inlet."""
    if not graph.number_of_edges():
        raise InputError("the network has no channels")
    network = GraphNetwork.of(graph, model.section)
    network = replace(network, stated_length=numbers(network.edges, "length"))
    network = replace(network, **_own_losses(network, model))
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
    if not (inlets.any() and outlets.any()):
        raise InputError('the network needs a node of kind "inlet" and one of kind "outlet"')
    part = parts(network.ends, len(graph))
    if detached := network.names[~np.isin(part, part[inlets])].tolist():
        raise InputError(
            f"{some_of(detached)} cannot be reached from an inlet; join or remove them"
        )
    return replace(network, is_inlet=inlets, is_outlet=outlets)


def _own_losses(network: GraphNetwork, model: ChannelModel) -> dict[str, Any]:
    """Return the columns of what some channels state for themselves."""
    columns, name = {}, model.law.coefficient
    for column, key, missing in (("coefficient", name, np.nan), ("minor_loss", "minor_loss", 0.0)):
        if key and any(key in edge for edge in network.edges):
            columns[column] = values = numbers(network.edges, key, missing)
            if (bad := (values < 0) | (values >= (1 if key == "haematocrit" else np.inf))).any():
                raise InputError(f"channel {network.label(int(bad.argmax()))} has no valid {key}")
    return columns
