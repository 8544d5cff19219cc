"""Check a user's graph for simulation, and turn it and its boundary conditions into arrays."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from branchnet.errors import InputError, located, some_of
from branchnet.network.graph import GraphNetwork, find_section, is_design, numbers
from branchnet.network.schema import has_places
from branchnet.network.traversal import parts
from branchnet.physics.fluid import Fluid, FluidLike, as_fluid
from branchnet.physics.laws import LAWS
from branchnet.physics.model import ChannelModel, list_stored_fluids
from branchnet.physics.section import built_section
from branchnet.utilities.arrays import Floats, Mask, positive_number

# What a design fixed about its sizes, which no longer binds once they are given.
_SIZING_ONLY = dict.fromkeys(("min_radius", "max_radius", "catalogue"))


def given_model(
    graph: nx.Graph, fluid: FluidLike | None = None, built: bool | None = None, **options: Any
) -> ChannelModel:
    """Return the graph's own fluid, wall and model of junctions, with these changes."""
    if fluid is None and not isinstance(graph.graph.get("fluid"), Fluid | str | Mapping):
        raise InputError('the network holds no valid fluid; give one, as in fluid="water"')
    # A fluid that is given fills every channel.
    fluids = list_stored_fluids(graph.graph) if fluid is None else ()
    fluid = as_fluid(graph.graph["fluid"] if fluid is None else fluid)
    if not isinstance(stored := graph.graph.get("wall", {}), dict):
        raise InputError("the network's wall is a dictionary of the keys of [channels]; correct it")
    stored = stored | {"section": find_section(graph)}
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
    is_placed = has_places(graph)
    if built and not is_placed:
        raise InputError("junction losses depend on angles, so every node needs a pos")
    own = graph.graph.get("junctions", "ideal") if is_placed else "ideal"
    junctions = own if built is None else "built" if built else "ideal"
    crotch_radius = graph.graph.get("chip", {}).get("crotch_radius")
    model = ChannelModel.of(fluid, 1.0, **options)
    return replace(model, junctions=junctions, crotch_radius=crotch_radius, fluids=fluids)


def given_network(graph: nx.Graph, model: ChannelModel) -> GraphNetwork:
    """Return the graph's arrays, if every channel has a size and is connected to an inlet."""
    network = sized_network(graph, model.section)
    require_ports(network)
    part = parts(network.ends, len(graph))
    if detached := network.names[~np.isin(part, part[network.is_inlet])].tolist():
        raise InputError(
            f"{some_of(detached)} cannot be reached from an inlet; join or remove them"
        )
    return replace(network, **_own_losses(network, model))


def require_ports(network: GraphNetwork) -> None:
    """Inlets that are held at pressures may feed each other, or nothing."""
    inlets = (network.nodes[row].get("boundary") for row in np.flatnonzero(network.is_inlet))
    is_held = any(isinstance(boundary, dict) and "pressure" in boundary for boundary in inlets)
    if not (network.is_inlet.any() and (network.is_outlet.any() or is_held)):
        raise InputError('the network needs a node of kind "inlet" and one of kind "outlet"')


def sized_network(graph: nx.Graph, section: str) -> GraphNetwork:
    """Return the graph's arrays with its ports, if every channel has a size."""
    if not graph.number_of_edges():
        raise InputError("the network has no channels")
    network = GraphNetwork.of(graph, section)
    network = replace(network, stated_length=numbers(network.edges, "length"))
    if "volume" in graph.graph and "format_version" in graph.graph:
        network = follow_edited_radii(network, graph.graph)
    if not np.isnan(network.pos).any():
        network = _forget_stored_lengths(network, graph)
    _require_sizes(network)

    def ports(is_of_kind: Mask, ends: Any) -> Mask:
        """Where no node has the kind, those with no edge in, or with no edge out."""
        is_open = (np.bincount(ends, minlength=len(graph)) == 0) & graph.is_directed()
        # A node that is called a junction is none, even where it ends a channel.
        is_open &= ~np.isin(network.kinds, ("junction", "bend")) | ("given" not in graph.graph)
        return is_of_kind if is_of_kind.any() else is_open

    inlets = ports(network.is_inlet, network.target)
    outlets = ports(network.is_outlet, network.source)
    return replace(
        network, is_inlet=inlets & ~network.is_outlet, is_outlet=outlets & ~network.is_inlet
    )


def _require_sizes(network: GraphNetwork) -> None:
    width, depth = network.size.T
    for key, values, rows in (
        ("length", network.length, True),
        ("roughness", network.roughness + 1e-300, ~np.isnan(network.roughness)),
        ("radius", width, network.is_round),
        ("width", width, True),
        ("depth", depth, True),
    ):
        for row in np.flatnonzero(rows & ~((values > 0) & (values < np.inf)))[:1].tolist():
            channel = f"channel {network.label(row)}"
            if key in network.edges[row]:
                with located(channel):
                    positive_number(key, network.edges[row][key], or_zero=key == "roughness")
            if key != "length":
                raise InputError(f"{channel} has no {key}; give it one, in m")
            if values[row] == 0:
                raise InputError(f"{channel} has both ends at one place; move one")
            raise InputError(f"{channel} has no length; give it one, or give every node a pos")


@np.errstate(all="ignore")
def _find_stored_areas(network: GraphNetwork, facts: Mapping[str, Any]) -> Floats:
    """Return the areas for which the stored stresses and friction factors were found.

    They are NaN where a channel is still, or has no results.
    """
    stress = numbers(network.edges, "wall_shear_stress")
    friction = numbers(network.edges, "friction_factor")
    density = facts.get("fluid", {}).get("density", np.nan)
    if network.fluid is not None:
        several = (fluid.density for _, fluid in list_stored_fluids(facts))
        density = np.array([density, *several])[network.fluid]
    area = np.abs(network.flow) / np.sqrt(8 * stress / (friction * density))
    return np.where(friction > 0, area, np.nan)


def _forget_stored_lengths(network: GraphNetwork, graph: nx.Graph) -> GraphNetwork:
    """A length that is still as branchnet stored it is only a result, and follows its nodes."""
    facts, length = graph.graph, network.stated_length
    if not is_design(graph):
        is_stored = np.isclose(length, numbers(network.edges, "distance"), rtol=1e-9, atol=0.0)
        return replace(network, stated_length=np.where(is_stored, np.nan, length))
    area = _find_stored_areas(network, facts)
    is_still = numbers(network.edges, "friction_factor") == 0
    area[is_still] = np.pi * numbers(network.edges, "radius")[is_still] ** 2
    is_stored = np.isclose(np.nansum(area * length), facts.get("volume", 0), rtol=1e-9, atol=0.0)
    return replace(network, stated_length=None) if is_stored else network


@np.errstate(all="ignore")
def follow_edited_radii(network: GraphNetwork, facts: Mapping[str, Any]) -> GraphNetwork:
    """Where channels are not round, give any whose `radius` alone was changed the width and depth
    of that area. A changed width or depth counts as it is. `facts` are the graph's."""
    wall = facts.get("wall", {})
    if network.is_round.all() or wall.get("section", "circle") == "circle":
        return network
    network = _complete_sides(network, wall)
    width, depth = network.size.T
    of_sides, _ = built_section(wall["section"], width, depth, network.is_round)
    radius = numbers(network.edges, "radius")
    stored = np.sqrt(_find_stored_areas(network, facts) / np.pi)
    is_edited = np.abs(radius / stored - 1) > 1e-9
    is_edited &= np.abs(of_sides / stored - 1) < 1e-9
    growth = np.where(is_edited, radius / of_sides, 1.0)[:, None]
    return replace(network, size=network.size * growth ** ([2, 0] if "depth" in wall else [1, 1]))


def _complete_sides(network: GraphNetwork, wall: Mapping[str, Any]) -> GraphNetwork:
    """A channel that was added by hand gets the sides that it lacks from the design's section."""
    width, depth = network.size.T
    if not np.isnan(network.size).any() or not wall.keys() & {"depth", "aspect_ratio"}:
        return network
    # The product of the sides that give the area of a circle of its radius.
    product = numbers(network.edges, "radius") ** 2 * (
        np.pi if wall["section"] == "rectangle" else 4
    )
    if "depth" in wall:
        usual = np.full(len(depth), wall["depth"])
    else:
        usual = np.where(np.isnan(width), np.sqrt(product * wall["aspect_ratio"]), width)
        usual /= wall["aspect_ratio"]
    depth = np.where(np.isnan(depth), usual, depth)
    width = np.where(np.isnan(width), product / depth, width)
    return replace(network, size=np.column_stack([width, depth]))


def _own_losses(network: GraphNetwork, model: ChannelModel) -> dict[str, Any]:
    """Return the columns of what some channels state for themselves."""
    columns, name = {}, model.law.coefficient
    for column, key, missing in (("coefficient", name, np.nan), ("minor_loss", "minor_loss", 0.0)):
        if key and any(key in edge for edge in network.edges):
            columns[column] = values = numbers(network.edges, key, missing)
            if (bad := (values < 0) | (values >= (1 if key == "haematocrit" else np.inf))).any():
                raise InputError(f"channel {network.label(int(bad.argmax()))} has no valid {key}")
    if any("one_way" in edge for edge in network.edges):
        columns["one_way"] = ways = numbers(network.edges, "one_way", 0.0)
        if (bad := ~np.isin(ways, (-1, 0, 1))).any():
            raise InputError(f"channel {network.label(int(bad.argmax()))} has no valid one_way")
    return columns
