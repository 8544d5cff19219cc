"""Check a user's graph for simulation, and turn it and its boundary conditions into arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from branchnet.errors import InputError, located, some_of
from branchnet.network.graph import GraphNetwork, numbers
from branchnet.network.traversal import parts
from branchnet.physics.fluid import Fluid
from branchnet.physics.laws import LAWS
from branchnet.physics.model import ChannelModel, as_fluid
from branchnet.physics.section import built_section
from branchnet.utilities.arrays import Floats, Mask, positive_number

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
    if "volume" in graph.graph and "format_version" in graph.graph:
        network = _follow_moved_nodes(network, graph.graph)
        network = follow_edited_radii(network, graph.graph)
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


@np.errstate(all="ignore")
def _find_stored_areas(network: GraphNetwork, facts: Mapping[str, Any]) -> Floats:
    """Return the areas for which a design's stored stresses and friction factors were found."""
    stress = numbers(network.edges, "wall_shear_stress")
    friction = numbers(network.edges, "friction_factor")
    density = facts.get("fluid", {}).get("density", np.nan)
    return network.flow / np.sqrt(8 * stress / (friction * density))


def _follow_moved_nodes(network: GraphNetwork, facts: Mapping[str, Any]) -> GraphNetwork:
    """A design's lengths are only stored results, unless they were changed themselves."""
    volume = _find_stored_areas(network, facts) @ network.stated_length
    is_as_stored = np.isclose(volume, facts["volume"], rtol=1e-9, atol=0.0)
    has_places = not np.isnan(network.pos).any()
    return replace(network, stated_length=None) if is_as_stored and has_places else network


@np.errstate(all="ignore")
def follow_edited_radii(network: GraphNetwork, facts: Mapping[str, Any]) -> GraphNetwork:
    """In a design whose channels are not round, give any whose `radius` alone was changed the width
    and depth of that area. A changed width or depth counts as it is. `facts` are its graph's."""
    wall = facts.get("wall", {})
    if network.is_round.all() or wall.get("section", "circle") == "circle":
        return network
    width, depth = network.size.T
    of_sides, _ = built_section(wall["section"], width, depth, network.is_round)
    radius = numbers(network.edges, "radius")
    stored = np.sqrt(_find_stored_areas(network, facts) / np.pi)
    is_edited = np.abs(radius / stored - 1) > 1e-9
    is_edited &= np.abs(of_sides / stored - 1) < 1e-9
    growth = np.where(is_edited, radius / of_sides, 1.0)[:, None]
    return replace(network, size=network.size * growth ** ([2, 0] if "depth" in wall else [1, 1]))


def _own_losses(network: GraphNetwork, model: ChannelModel) -> dict[str, Any]:
    """Return the columns of what some channels state for themselves."""
    columns, name = {}, model.law.coefficient
    for column, key, missing in (("coefficient", name, np.nan), ("minor_loss", "minor_loss", 0.0)):
        if key and any(key in edge for edge in network.edges):
            columns[column] = values = numbers(network.edges, key, missing)
            if (bad := (values < 0) | (values >= (1 if key == "haematocrit" else np.inf))).any():
                raise InputError(f"channel {network.label(int(bad.argmax()))} has no valid {key}")
    return columns
