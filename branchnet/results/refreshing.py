"""Stored results are only a cache. This finds out whether a graph's are stale, and renews them.

A design's givens are its connections, its nodes' `pos`, its channels' sizes and walls, its fluid
and costs, and its outlets' `flow` and, if it is balanced, their `pressure`. All else follows from
those. `given_sizes` does the same for any other network.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from branchnet.errors import InputError
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.hydraulics.flow_solver import Boundary, solve_flows
from branchnet.hydraulics.given import follow_edited_radii
from branchnet.hydraulics.part.formulas import LOSS_MODEL
from branchnet.network.branching import Branching
from branchnet.network.direction import point_downstream, view_downstream
from branchnet.network.graph import GraphNetwork, is_design, numbers
from branchnet.network.schema import EDGE_UNITS, MAY_HAVE_UNITS
from branchnet.network.traversal import parts
from branchnet.network.validation import require_designed, require_simple
from branchnet.physics.fluid import Fluid, as_fluid
from branchnet.physics.model import ChannelModel
from branchnet.physics.user_law import is_name_only
from branchnet.requirements.kinds import read_stored
from branchnet.results.conditions import SURROUNDINGS, read_pulse, read_surroundings
from branchnet.results.given_sizes import evaluate_given
from branchnet.results.pulsing import drive_by_waveform, fit_waveform
from branchnet.results.review import review
from branchnet.results.storing import store_flows, store_shape
from branchnet.utilities.arrays import Floats

# As a share: a stored figure this near to a fresh one differs only by rounding.
_SAME = 1e-6
# What a design said of its own making, which an edit makes untrue.
_OF_THE_MAKING = (
    "placement_gap",
    "catalogue_cost",
    "firming_cost",
    "transition_cost",
    "rules_cost",
)
_EDITED = "the network was changed after it was designed, so its figures were worked out afresh"


def refresh(graph: nx.Graph, conditions: Mapping[str, Any] = {}) -> nx.DiGraph:
    """Return a design as it is if nothing has changed, or else a copy with fresh results.

    It may be any graph with sizes. `conditions` have the keys of `CONDITIONS`, and count as a
    change, but for a waveform, which alters no steady result. Raises `InputError` if it is damaged.
    """
    require_simple(graph)
    if "waveform" in conditions:
        graph = graph.copy()
        graph.graph["waveform"] = read_pulse(conditions["waveform"])
    steady = {key: value for key, value in conditions.items() if key != "waveform"}
    return fit_waveform(_refresh_steady(graph, drive_by_waveform(graph, steady)))


def _refresh_steady(graph: nx.Graph, conditions: Mapping[str, Any]) -> nx.DiGraph:
    if is_design(graph) and isinstance(fluid := graph.graph.get("fluid"), Fluid | str):
        graph = graph.copy()
        graph.graph["fluid"] = as_fluid(fluid).stored()
    if is_design(graph):
        require_designed(graph)
    if surroundings := read_surroundings(conditions):
        graph = _surround(graph, surroundings)
    of_flow = {key: value for key, value in conditions.items() if key not in SURROUNDINGS}
    if of_flow or not is_design(graph):
        return evaluate_given(graph, of_flow)
    if not (surroundings or _is_stale(graph)):
        return graph
    fresh = copy_network(graph)
    for key in _OF_THE_MAKING:
        fresh.graph.pop(key, None)
    fresh.graph["warnings"] = [_EDITED]
    renew_results(fresh)
    return fresh


def _surround(graph: nx.Graph, surroundings: Mapping[str, Any]) -> nx.Graph:
    """Return a copy with this domain or tissue."""
    if "chip" in graph.graph:
        raise InputError("a chip is its own domain, and holds no tissue; leave those out")
    placed = graph.copy()
    placed.graph.update(surroundings)
    return placed


def copy_network(graph: nx.DiGraph) -> nx.DiGraph:
    """Return a copy whose attributes can be set without changing the graph's."""
    copy = graph.copy()
    copy.graph["warnings"] = list(graph.graph["warnings"])
    return copy


def evaluate_stored(graph: nx.DiGraph, **wall: Any) -> Evaluation:
    """Evaluate a designed graph at the flows that its edges hold, with any changes to its wall."""
    facts = graph.graph
    model = ChannelModel.from_stored(facts, **wall)
    model = replace(model, junctions=facts.get("junctions", "ideal"))
    network = follow_edited_radii(view_downstream(graph), facts)
    is_given = network.is_outlet & (facts["outlet_pressure"] != "free")
    return Evaluation(
        replace(network, pressure=np.where(is_given, network.pressure, np.nan)), model
    )


def _is_stale(graph: nx.DiGraph) -> bool:
    if is_name_only(graph.graph["wall"]["friction"]):
        _require_unedited(graph)
        return False
    evaluation = evaluate_stored(graph)
    network = evaluation.network
    assert isinstance(network, GraphNetwork)
    if (
        _have_connections_changed(network)
        or _are_givens_unconverted(network)
        or _have_channels_changed(evaluation, network)
        or _have_flows_changed(network)
    ):
        return True
    if evaluation.model.junctions == "built" and graph.graph.get("loss_model") != LOSS_MODEL:
        return _have_earlier_losses_changed(evaluation, network)
    return _have_losses_changed(evaluation, network) or _have_pressures_changed(evaluation, network)


def _have_earlier_losses_changed(evaluation: Evaluation, network: GraphNetwork) -> bool:
    """Whether a wall, a cost or a pressure was edited, in a design whose losses as built are those
    of an earlier release. These cannot be worked out again, so they are set against each other."""
    losses, drop = evaluation.losses, numbers(network.edges, "pressure_drop")
    upkeep = losses.state.upkeep * network.length
    pressure = numbers(network.nodes, "pressure")
    delivered = numbers(network.nodes, "delivered_flow")[network.demand > 0]
    # The drops of a design that is out of balance never add up.
    must_add_up = not (
        network.is_balanced and _differ(delivered, network.demand[network.demand > 0])
    )
    between = pressure[network.source] - pressure[network.target]
    was_ideal = not _differ(drop, losses.friction_gradient * losses.length)
    return (
        _differ(numbers(network.edges, "wall_shear_stress"), evaluation.wall_shear_stress)
        or _differ(numbers(network.edges, "power"), network.flow * drop + upkeep)
        or (must_add_up and _differ(between, drop, np.ptp(pressure)))
        or (was_ideal and _differ(drop, losses.drop))
    )


def _have_connections_changed(network: GraphNetwork) -> bool:
    """Whether a channel or a node was added or removed, or some flow is still or runs backward."""
    if network.is_still is not None or "None" in network.kinds:
        return True
    needed = {*EDGE_UNITS, "regime"} | (set() if network.is_round.all() else {"depth"})
    for edge, is_round in zip(network.edges, network.is_round.tolist(), strict=True):
        if not (edge.keys() >= needed or (is_round and edge.keys() >= needed - {"depth"})):
            return True
    for key, rows in (("port", network.is_port), ("delivered_flow", network.demand > 0)):
        if any(key not in network.nodes[row] for row in np.flatnonzero(rows).tolist()):
            return True
    is_inside = ~network.is_port
    surplus = network.outflow(network.flow)[is_inside]
    return _differ(surplus, 0.0, network.at_nodes(network.flow)[is_inside])


def _are_givens_unconverted(network: GraphNetwork) -> bool:
    """Whether a size has a unit, or a place has no z."""
    items = network.nodes + network.edges
    has_text = any(str in {type(item.get(key)) for item in items} for key in MAY_HAVE_UNITS)
    return has_text or any(len(node["pos"]) != 3 for node in network.nodes)


def _have_channels_changed(evaluation: Evaluation, network: GraphNetwork) -> bool:
    """Whether a size, a position or the fluid was edited. No friction law enters into this."""
    fresh = {
        "radius": evaluation.radius,
        "length": network.length,
        "reynolds": evaluation.losses.state.hydraulic_reynolds,
    }
    return any(_differ(numbers(network.edges, key), column) for key, column in fresh.items())


def _have_losses_changed(evaluation: Evaluation, network: GraphNetwork) -> bool:
    """Whether a wall or a cost was edited."""
    if _differ(numbers(network.edges, "wall_shear_stress"), evaluation.wall_shear_stress):
        return True
    losses = evaluation.losses
    upkeep = losses.state.upkeep * network.length
    power = network.flow * (losses.drop - evaluation.inlet_heads[network.source]) + upkeep
    return _differ(numbers(network.edges, "power"), power, network.flow * losses.drop + upkeep)


def _have_flows_changed(network: GraphNetwork) -> bool:
    """Whether an outlet's flow was edited, so that the edges no longer bring it."""
    is_served = network.demand > 0
    demand, brought = network.demand[is_served], network.served(network.flow)[is_served]
    if not _differ(brought, demand):
        return False
    # The edges of a balanced network that was refreshed before bring what it really delivers.
    delivered = numbers(network.nodes, "delivered_flow")[is_served]
    is_refreshed = network.is_balanced and not _differ(brought, delivered)
    return not is_refreshed or _differ(brought.sum(), demand.sum())


def _have_pressures_changed(evaluation: Evaluation, network: GraphNetwork) -> bool:
    """Whether a node's pressure was edited."""
    stored = numbers(network.nodes, "pressure")
    has_its_pressures = not _differ(stored, evaluation.pressure, np.ptp(stored))
    if not network.is_balanced:
        return not has_its_pressures
    drop = evaluation.losses.drop - evaluation.inlet_heads[network.source]
    stored_drop = stored[network.source] - stored[network.target]
    if has_its_pressures and not _differ(stored_drop, drop, np.ptp(stored)):
        return False
    # The drops of a design that is out of balance never add up, but it has stored what it delivers.
    # Flows that do not converge prove nothing, since they turn on rounding.
    if not evaluation.delivery.converged:
        return not has_its_pressures
    is_served = network.demand > 0
    delivered = network.served(evaluation.delivery.flow)[is_served]
    before = numbers(network.nodes, "delivered_flow")[is_served]
    return _differ(before, delivered, network.demand[is_served])


def _differ(stored: Any, fresh: Any, scale: Any = None) -> bool:
    allowed = _SAME * np.abs(fresh if scale is None else scale)
    return not np.all(np.abs(stored - fresh) <= allowed)


def _require_unedited(graph: nx.DiGraph) -> None:
    evaluation = evaluate_stored(graph, friction="auto")
    network = evaluation.network
    assert isinstance(network, GraphNetwork)
    is_changed = _have_connections_changed(network) or _have_channels_changed(evaluation, network)
    if is_changed or _have_flows_changed(network):
        raise InputError(
            "the network was changed, but its friction law was a Python function, of which a file "
            "holds only the name; design it again, or call simulate with friction=your_function"
        )


def renew_results(graph: nx.DiGraph, keeps_flows: bool = False) -> None:
    """Work out every result of this graph again, in place, and add to its warnings.

    If it `keeps_flows`, its edges have those that were asked for, and not those that then run.
    """
    evaluation = evaluate_stored(graph)
    pressure = None
    if not keeps_flows:
        evaluation, pressure = _find_flows(evaluation)
    network = evaluation.network
    assert isinstance(network, GraphNetwork)
    pressure = evaluation.pressure if pressure is None else pressure
    store_flows(graph, evaluation, evaluation.tabulate_channels(), pressure)
    store_shape(network, evaluation.radius)
    review(graph, evaluation, read_stored(graph.graph))


def _find_flows(evaluation: Evaluation) -> tuple[Evaluation, Floats | None]:
    """Return the evaluation at the flows that run, and the pressures if outlets are held at any.

    Where the outlets' flows are imposed and there is no loop, each channel has the sum of those.
    """
    network, model = evaluation.network, evaluation.model
    assert isinstance(network, GraphNetwork)
    flow, pressure = Branching(network).summed(network.demand), None
    asked = replace(network, flow=flow)
    if network.is_balanced or network.count_loops():
        # A channel that no outlet needs may yet carry flow, and the solver needs a scale for it.
        least = network.demand[network.demand > 0].min()
        guess = replace(network, flow=np.where(flow < _SAME * least, least, flow))
        solved = solve_flows(guess, model, _hold_ports(asked))
        flow, pressure = solved.flow, solved.pressure if network.is_balanced else None
    return replace(evaluation, network=point_downstream(replace(network, flow=flow))), pressure


def _hold_ports(network: GraphNetwork) -> Boundary:
    """Return a design's own conditions, given the flows that it asks for."""
    if network.is_balanced:
        return Boundary.as_designed(network, network.pressure)
    # Every port has its flow, so one node of each separate part is given a pressure.
    is_given = np.zeros(len(network.pos), dtype=bool)
    is_given[np.unique(parts(network.ends, len(is_given)), return_index=True)[1]] = True
    nothing = np.zeros(len(is_given))
    return Boundary(is_given, nothing, nothing, -network.outflow(network.flow) * ~is_given)
