"""The attributes of a network, and their totals. See docs/formats.md."""

from collections.abc import Hashable, Mapping

import networkx as nx

from branchnet.errors import InputError
from branchnet.network.graph import GraphNetwork

FORMAT_VERSION = 3
# The name under which the first release offered a graph's arrays.
Columns = GraphNetwork.of
KINDS = ("inlet", "outlet", "junction", "bend", "site")
GRAPH_NUMBERS = ("alpha", "wall_cost", "power", "pumping_power", "volume")
# Each numeric edge attribute that every channel has, with its unit.
EDGE_UNITS = {
    "flow": "m^3/s",
    "radius": "m",
    "length": "m",
    "reynolds": "",
    "friction_factor": "",
    "pressure_drop": "Pa",
    "wall_shear_stress": "Pa",
    "power": "W",
    "exponent": "",
}
# The givens that a user may set on a design's edge or outlet as text with a unit.
MAY_HAVE_UNITS = ("radius", "width", "depth", "roughness", "flow")
# In a table of segments: where each begins and ends.
END_COLUMNS = tuple(f"{end}_{axis}" for end in ("source", "target") for axis in "xyz")
# In each row of the graph's `measured`: the flow, then each of three beside its optimum.
MEASURED_NUMBERS: tuple[str, ...] = ("flow", "radius", "optimal_radius", "length", "optimal_length")
MEASURED_NUMBERS += ("power", "optimal_power")
NODE_ATTRIBUTES = {"kind", "pos", "pressure", "flow", "fixed", "merged", "port", "delivered_flow"}
NODE_ATTRIBUTES |= {"lead", "fitting", "resistance", "concentration", "neck", "stream_flow"}
EDGE_ATTRIBUTES = {*EDGE_UNITS, "regime", "width", "depth", "roughness", "fitting", "correction"}
EDGE_ATTRIBUTES |= {"branch", "distance", "fluid", "kept"}


def has_flows(graph: nx.DiGraph) -> bool:
    """Whether the graph has results: it is a design, or was evaluated under its conditions."""
    return "given" not in graph.graph or "power" in graph.graph


def require_flows(graph: nx.DiGraph) -> None:
    """Refuse a network that has only sizes, and say what it lacks."""
    if not has_flows(graph):
        raise InputError(f"this needs the flows, but {graph.graph['given']['unsolved']}")


def require_one_fluid(graph: nx.DiGraph, whose: str) -> None:
    """Refuse a network whose fluids differ, for `whose` model, which has only one."""
    if any(fluid != graph.graph["fluid"] for fluid in graph.graph.get("fluids", {}).values()):
        raise InputError(
            f"{whose} has one fluid, and this network has several; give a fluid to fill all its "
            "channels with, or use branchnet simulate"
        )


def has_places(graph: nx.Graph) -> bool:
    return all(pos is not None for _, pos in graph.nodes(data="pos"))


def is_device(fitting: Mapping[str, object]) -> bool:
    """Whether a node's stored fitting is a device, and no plain port, chamber or via."""
    return "ports" in fitting


def version_for(graph: nx.DiGraph) -> int:
    """Return the first version that has a form for all of it.

    Version 2 added tubing, oblong chambers, several inlets, and networks that are no designs.
    Version 3 added devices, several fluids, holes, ports in the bottom, kept vessels, a network
    as a region, a build direction, and the oxygen's fluid.
    """
    facts, nodes = graph.graph, [node for _, node in graph.nodes(data=True)]
    has_device = any("neck" in node or "face" in node.get("fitting", ()) for node in nodes)
    if (
        has_device
        or "fluids" in facts
        or "holes" in facts.get("chip", {})
        or _has_new_vessels(graph)
    ):
        return 3
    if "given" in facts:
        return 2
    is_new = any("resistance" in node or "outline" in node.get("fitting", ()) for node in nodes)
    return 1 + (is_new or sum(node["kind"] == "inlet" for node in nodes) > 1)


def _has_new_vessels(graph: nx.DiGraph) -> bool:
    domain, rules, tissue = (graph.graph.get(key) or {} for key in ("domain", "rules", "tissue"))
    tables = [
        domain,
        rules,
        tissue,
        *(domain.get("keep_out", ()) if isinstance(domain, dict) else ()),
    ]
    new = {"network", "build_direction", "haemoglobin", "medium_diffusivity"}
    if any(isinstance(table, dict) and table.keys() & new for table in tables):
        return True
    return bool(domain) and any(is_kept for *_, is_kept in graph.edges(data="kept"))


def inlet_flows(graph: nx.DiGraph) -> dict[Hashable, float]:
    """Return what enters at each inlet."""
    inlets = (name for name, kind in graph.nodes(data="kind") if kind == "inlet")
    return {
        name: graph.out_degree(name, weight="flow") - graph.in_degree(name, weight="flow")
        for name in inlets
    }


def pressure_span(graph: nx.DiGraph) -> float:
    pressures = [pressure for _, pressure in graph.nodes(data="pressure")]
    return max(pressures) - min(pressures)


def radius_range(graph: nx.DiGraph) -> tuple[float, float]:
    """Return the least and greatest radius, without a chip's ports and chambers."""
    radii = [edge["radius"] for *_, edge in graph.edges(data=True) if not edge.get("fitting")]
    return min(radii), max(radii)
