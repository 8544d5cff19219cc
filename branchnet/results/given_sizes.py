"""Give a network that branchnet did not design the attributes and the results that a design has.

It may be hand-built, another program's, or a design under other conditions. Its copy has the graph
attribute `given`. Its conditions are kept in that copy, so that a file holds them, and its flows
are `simulate`'s. Where the conditions are lacking it has only its shape, and `given` says why.
"""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import networkx as nx
import numpy as np

from branchnet import __version__
from branchnet.errors import InputError, counted, some_of, unknown
from branchnet.hydraulics.boundaries import PortConditions, PortValues, by_node
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.hydraulics.given import given_model, given_network, require_ports, sized_network
from branchnet.hydraulics.simulation import Simulation, simulate
from branchnet.io.read.domain import geometry_of
from branchnet.network.direction import point_downstream, view_downstream
from branchnet.network.graph import GraphNetwork, find_section, numbers
from branchnet.network.schema import EDGE_UNITS, KINDS, has_places, version_for
from branchnet.network.validation import (
    require_apart,
    require_given,
    require_modelled,
    require_setting,
)
from branchnet.physics.fluid import as_fluid
from branchnet.physics.section import SHAPES, built_section
from branchnet.results.conditions import PORT_KEYS
from branchnet.results.review import store_oxygen
from branchnet.results.storing import store_flows, store_shape
from branchnet.utilities.arrays import Floats
from branchnet.utilities.text import breach

# What was asked of a design, or found of it, at its own flows.
_OF_A_DESIGN = (
    *("requirements", "budget", "tolerance", "outlet_pressure", "sensitivity", "flow_accuracy"),
    *("built_pressure", "placement_gap", "catalogue_cost", "firming_cost", "rules_cost"),
    *("pressure_accuracy", "loss_model", "transition_cost", "measured", "rewired", "touches"),
)
_LIMITS_OF_SIZE = ("min_radius", "max_radius", "catalogue")
_RESULTS = ("power", "pumping_power", "oxygen")
# As shares: flows or lengths that differ by less are the same to a user.
_SAME = 0.01
# In a larger network, channels that touch are left for `check` to find.
_MOST_INSPECTED = 50_000


def evaluate_given(graph: nx.Graph, conditions: Mapping[str, Any]) -> nx.DiGraph:
    """Return a copy with all its attributes, under its own conditions with these laid over them.

    Raises `InputError` if a size is missing, or if `conditions` are given and it cannot be solved.
    """
    if "given" in graph.graph:
        require_given(graph)
    if "fluid" in conditions:
        conditions = {**conditions, "fluid": as_fluid(conditions["fluid"])}
    _refuse_misspellings(graph)
    copy = _copy_as_given(graph)
    network = sized_network(graph, section := find_section(graph))
    _store_sizes(copy, network, section)
    _note_guessed_ports(copy, network)
    _note_dead_ends(copy, network)
    try:
        require_ports(network)
        _state_conditions(copy, graph, conditions)
        run = simulate(copy)
    except InputError as error:
        if conditions.keys() - {"fluid"}:
            raise
        _remove_results(copy, reason=str(error))
    else:
        _store_results(copy, run, is_directed=graph.is_directed())
    _review_shape(copy)
    return copy


def _refuse_misspellings(graph: nx.Graph) -> None:
    """A user's own kinds of node are let be, but one that is nearly a port's would close it."""
    for kind in {str(kind) for _, kind in graph.nodes(data="kind")} - set(KINDS):
        if get_close_matches(kind.lower(), ("inlet", "outlet"), cutoff=0.8):
            raise unknown("kind of node", kind, KINDS)
    for name, boundary in graph.nodes(data="boundary"):
        for key in boundary if isinstance(boundary, dict) else ():
            if key not in PortValues._fields:
                raise unknown(f"key in the boundary of {name!r}:", key, PortValues._fields)


def _copy_as_given(graph: nx.Graph) -> nx.DiGraph:
    copy = nx.DiGraph()
    copy.graph.update({key: x for key, x in graph.graph.items() if key not in _OF_A_DESIGN})
    copy.add_nodes_from(graph.nodes(data=True))
    copy.add_edges_from(graph.edges(data=True))
    facts = copy.graph
    if "given" not in facts:
        facts["given"] = {"unmodelled": [], "states_fluid": True, "is_schematic": False}
        facts["warnings"] = []
    given = facts["given"] = {key: x for key, x in facts["given"].items() if key != "unsolved"}
    # What its reader had to say stays, and all other warnings are found again.
    facts["warnings"] = list(given.setdefault("notes", facts["warnings"]))
    given.setdefault("states_flows", any(flow for _, flow in graph.nodes(data="flow")))
    if not isinstance(wall := facts.get("wall", {}), dict) or find_section(graph) not in SHAPES:
        raise InputError("the network's wall is a dictionary of the keys of [channels]; correct it")
    facts["wall"] = {key: x for key, x in wall.items() if key not in _LIMITS_OF_SIZE}
    facts.update(format_version=version_for(copy), branchnet_version=__version__)
    facts.update(name=str(facts.get("name") or "network"))
    require_setting(copy)
    return copy


def _store_sizes(copy: nx.DiGraph, network: GraphNetwork, section: str) -> None:
    """Store in SI the sizes, places and ports that the user's graph gives or implies."""
    facts = copy.graph
    facts["wall"]["section"] = section
    width, depth = network.size.T
    radius, _ = built_section(section, width, depth, network.is_round)
    for row, node in enumerate(copy.nodes.values()):
        is_site = network.kinds[row] == "site"
        node["kind"] = "inlet" if network.is_inlet[row] else "site" if is_site else "junction"
        if network.is_outlet[row]:
            node["kind"] = "outlet"
        if not np.isnan(network.pos[row, 0]):
            node["pos"] = network.pos[row].tolist()
        if not facts["given"]["states_flows"] and not is_site:
            node.pop("flow", None)
    for row, edge in enumerate(copy.edges.values()):
        edge.update(radius=float(radius[row]), length=float(network.length[row]))
        if not network.is_round[row]:
            edge["width"], edge["depth"] = network.size[row].tolist()
    if has_places(copy):
        require_apart(copy)
        # By this a later reader tells a length that was stated from one that must follow its nodes.
        distances = replace(network, stated_length=None).length.tolist()
        nx.set_edge_attributes(copy, dict(zip(copy.edges, distances, strict=True)), "distance")
    facts["volume"] = float(np.pi * radius**2 @ network.length)


def _note_guessed_ports(copy: nx.DiGraph, network: GraphNetwork) -> None:
    """Where channels meet, a node without an edge in or out may only have one drawn backward."""
    is_guessed = network.is_port & (network.degree > 1) & (network.kinds == "None")
    if names := network.names[is_guessed].tolist():
        copy.graph["warnings"].append(
            f"all the edges at {some_of(names)} point one way, so that is taken to be a port; give "
            'each port its kind, "inlet" or "outlet", to choose them yourself'
        )


def _note_dead_ends(copy: nx.DiGraph, network: GraphNetwork) -> None:
    is_blind = (network.degree == 1) & ~network.is_port
    if names := network.names[is_blind & network.is_port.any()].tolist():
        copy.graph["warnings"].append(
            f"{some_of(names)} ends a channel but is no port, so it is closed; to open it, give it "
            'the kind "outlet"'
        )


def _state_conditions(copy: nx.DiGraph, graph: nx.Graph, conditions: Mapping[str, Any]) -> None:
    """Write into the copy the fluid, the wall, and what holds at each port."""
    facts = copy.graph
    fluid, built = conditions.get("fluid"), conditions.get("junction_losses")
    options = {
        k: x for k, x in conditions.items() if k not in (*PORT_KEYS, "fluid", "junction_losses")
    }
    require_modelled(copy, has_fluid=fluid is not None)
    model = given_model(copy, fluid, built, **options)
    stored = model.stored()
    # Each channel has its own sides, so a rule for them is of use only to a design.
    wall = {key: x for key, x in stored["wall"].items() if key != "aspect_ratio"}
    own_rule = {key: x for key, x in facts["wall"].items() if key in ("depth", "aspect_ratio")}
    facts.update(fluid=stored["fluid"], wall=wall | own_rule, junctions=model.junctions)
    facts["given"]["states_fluid"] |= fluid is not None
    if facts.pop("fluids", None) and not model.fluids:
        for edge in copy.edges.values():
            edge.pop("fluid", None)
    elif model.fluids:
        facts["fluids"] = stored["fluids"]
    is_balanced = graph.graph.get("outlet_pressure", "free") != "free"
    if not (is_balanced or conditions.keys() & PORT_KEYS):
        return
    network = given_network(copy, model)
    inlets, outlets = (
        PortValues(*(conditions.get(f"{side}_{key}") for key in PortValues._fields))
        for side in ("inlet", "outlet")
    )
    held = PortConditions(network, inlets, outlets, is_balanced)
    given = conditions.get("inlet_concentration")
    levels = by_node(network, "inlet_concentration", network.is_inlet, given)
    for row in np.flatnonzero(network.is_port).tolist():
        node = network.nodes[row]
        node.pop("resistance", None)
        if not np.isnan(list((stated := held.as_stated(row)).values())).any():
            node["boundary"] = stated
        if not np.isnan(levels[row]):
            node["concentration"] = float(levels[row])


def _remove_results(copy: nx.DiGraph, reason: str) -> None:
    if "power" in copy.graph:
        for edge in copy.edges.values():
            for key in {*EDGE_UNITS, "regime"} - {"radius", "length"}:
                edge.pop(key, None)
        for node in copy.nodes.values():
            node.pop("pressure", None)
            node.pop("delivered_flow", None)
    for key in _RESULTS:
        copy.graph.pop(key, None)
    copy.graph["given"]["unsolved"] = reason
    network = view_downstream(copy)
    store_shape(replace(network, stated_length=network["length"]), network["radius"])


def _store_results(copy: nx.DiGraph, run: Simulation, is_directed: bool) -> None:
    facts = copy.graph
    if not any(run.flows.values()):
        _remove_results(copy, reason="nothing flows under its conditions; raise the pressure")
        return
    flows = run.flows if is_directed else _turn_edges(copy, run.flows)
    nx.set_edge_attributes(copy, flows, "flow")
    nx.set_node_attributes(copy, run.pressures, "pressure")
    nx.set_node_attributes(copy, run.concentrations or {}, "concentration")
    model = given_model(copy)
    network = point_downstream(given_network(copy, model))
    evaluation, pressure = Evaluation(network, model), numbers(network.nodes, "pressure")
    figures = evaluation.tabulate_channels()
    figures |= _tabulate_as_solved(evaluation, pressure, facts)
    figures["regime"] = np.array(
        [run.regimes.get((a, b)) or run.regimes[b, a] for a, b in copy.edges]
    )
    store_flows(copy, evaluation, figures, pressure)
    delivered = run.outlet_flows | run.site_flows
    nx.set_node_attributes(copy, delivered, "delivered_flow")
    if not facts["given"]["states_flows"]:
        nx.set_node_attributes(copy, delivered, "flow")
    store_shape(replace(view_downstream(copy), stated_length=network.length), evaluation.radius)
    facts["warnings"] = [*run.warnings, *_compare_flows(copy, delivered)]
    facts["warnings"] += store_oxygen(geometry_of(copy))


def _tabulate_as_solved(
    evaluation: Evaluation, pressure: Floats, facts: dict[str, Any]
) -> dict[str, Floats]:
    """Return the drops between the solver's pressures, and the power at the graph's own costs.

    On the transition a flow does not tell its drop. Without costs, only the pumping counts.
    """
    network, state = evaluation.network, evaluation.losses.state
    assert isinstance(network, GraphNetwork)
    head = pressure + network.weigh_heights(evaluation.model.fluid.density)
    drop = head[network.source] - head[network.target]
    alpha, wall_cost = facts.setdefault("alpha", 0.0), facts.setdefault("wall_cost", 0.0)
    upkeep = state.area * (alpha + 4 * wall_cost / state.diameter)
    return {"pressure_drop": drop, "power": network.flow * drop + upkeep * network.length}


def _turn_edges(copy: nx.DiGraph, flows: Mapping[Any, float]) -> dict[Any, float]:
    """Point the edges downstream, since an undirected graph gave them no direction to keep."""
    backward = [ends for ends, flow in flows.items() if flow < 0]
    copy.add_edges_from((b, a, copy.edges[a, b]) for a, b in backward)
    copy.remove_edges_from(backward)
    return {ends[:: -1 if flow < 0 else 1]: abs(flow) for ends, flow in flows.items()}


def _compare_flows(copy: nx.DiGraph, delivered: Mapping[Any, float]) -> list[str]:
    """Warn of outlets that state a flow, and get another."""
    nodes = [copy.nodes[name] for name in delivered]
    stated = numbers(nodes, "flow")
    is_imposed = np.array(["flow" in node.get("boundary", {}) for node in nodes], dtype=bool)
    if not (has_flow := (stated > 0) & ~is_imposed).any():
        return []
    shares = np.array(list(delivered.values()))[has_flow] / stated[has_flow]
    # A change of the total alone is no surprise.
    if np.ptp(shares) < _SAME * np.abs(shares).max():
        return []
    return [
        f"the outlets get {shares.min():.1%} to {shares.max():.1%} of the flows "
        "that they state, since their pressures decide the split; to impose flows, give outlet_flow"
    ]


def _review_shape(copy: nx.DiGraph) -> None:
    """Warn where a solid or a drawing would not be the network that was solved."""
    facts = copy.graph
    if not has_places(copy) or facts["given"]["is_schematic"]:
        return
    geometry = geometry_of(copy)
    network = geometry.network
    if len(rows := np.flatnonzero(np.abs(network["length"] / network.length - 1) > _SAME)):
        facts["warnings"].append(
            f"the length of {counted(len(rows), 'channel')} "
            f"({some_of([network.label(row) for row in rows[:4].tolist()])}) is not the distance "
            "between its ends; the flows follow the lengths, but solids and CFD the positions"
        )
    if network.length.sum() < network.size[network.paths.is_first, 0].sum():
        facts["warnings"].append("channels are wider than they are long; check that sizes are in m")
    if len(network.edges) <= _MOST_INSPECTED and "rules" not in facts:
        findings = geometry.findings({}, {}, None)
        for found in (each for each in findings if each.rule == "clearance" and each.broken):
            facts["warnings"].append(
                f"channels touch in {counted(found.broken, 'place')}, so flow would cross there; "
                f"at worst {breach(found.worst[0], found.unit)}"
            )
