"""Stored results are only a cache. This finds out whether a graph's are stale, and renews them.

A graph's givens are its nodes' `pos`, its channels' sizes and walls, its fluid and costs, and its
outlets' `flow` and, if it is balanced, their `pressure`. All else follows from those.
"""

from dataclasses import replace
from typing import Any

import networkx as nx
import numpy as np

from branchnet.errors import InputError
from branchnet.hydraulics.evaluation import Evaluation
from branchnet.hydraulics.given import follow_edited_radii
from branchnet.network.branching import Branching
from branchnet.network.graph import GraphNetwork, numbers
from branchnet.network.validation import require_drawable
from branchnet.physics.model import ChannelModel
from branchnet.physics.user_law import is_name_only
from branchnet.requirements.kinds import read_stored
from branchnet.results.review import review, store_totals
from branchnet.utilities.arrays import Floats

# As a share: a stored figure this near to a fresh one differs only by rounding.
_SAME = 1e-6
# What a design said of its own making, which an edit makes untrue.
_OF_THE_MAKING = ("placement_gap", "catalogue_cost", "firming_cost", "rules_cost")
_EDITED = "the network was changed after it was designed, so its figures were worked out afresh"


def refresh(graph: nx.DiGraph) -> nx.DiGraph:
    """Return the graph itself if its results follow from its givens, or else a copy whose do.

    Raises `InputError` if it is damaged, or if an edit has stopped or turned the flow in a channel.
    """
    require_drawable(graph)
    if "given" in graph.graph or not _is_stale(graph):
        return graph
    fresh = copy_network(graph)
    for key in _OF_THE_MAKING:
        fresh.graph.pop(key, None)
    fresh.graph["warnings"] = [_EDITED]
    renew_results(fresh)
    return fresh


def copy_network(graph: nx.DiGraph) -> nx.DiGraph:
    """Return a copy whose attributes can be set without changing the graph's."""
    copy = graph.copy()
    copy.graph["warnings"] = list(graph.graph["warnings"])
    vars(copy)["input_files"] = getattr(graph, "input_files", ())
    return copy


def evaluate_stored(graph: nx.DiGraph, **wall: Any) -> Evaluation:
    """Evaluate a designed graph at the flows that its edges hold, with any changes to its wall."""
    facts = graph.graph
    model = ChannelModel.from_stored(facts, **wall)
    model = replace(model, junctions=facts.get("junctions", "ideal"))
    network = follow_edited_radii(GraphNetwork.of(graph), facts)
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
    return (
        _have_channels_changed(evaluation, network)
        or _have_losses_changed(evaluation, network)
        or _have_flows_changed(network)
        or _have_pressures_changed(evaluation, network)
    )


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
    if _have_channels_changed(evaluation, network) or _have_flows_changed(network):
        raise InputError(
            "the network was changed, but its friction law was a Python function, of which a file "
            "holds only the name; design it again, or call simulate with friction=your_function"
        )


def renew_results(graph: nx.DiGraph, keeps_flows: bool = False) -> None:
    """Work out every result of this graph again, in place, and add to its warnings.

    If it `keeps_flows`, its edges have those that were asked for, and not those that then run.
    """
    evaluation = evaluate_stored(graph)
    network = evaluation.network
    assert isinstance(network, GraphNetwork)
    if not keeps_flows:
        evaluation = replace(evaluation, network=replace(network, flow=_find_flows(evaluation)))
    figures = evaluation.tabulate_channels()
    if graph.graph["wall"]["section"] != "circle":
        figures["width"], figures["depth"] = network.size.T
    for key, column in figures.items():
        for edge, value in zip(network.edges, column.tolist(), strict=True):
            if key in edge:
                edge[key] = value
    store_totals(graph, figures)
    for node, pressure in zip(network.nodes, evaluation.pressure.tolist(), strict=True):
        node["pressure"] = pressure
    for row in np.flatnonzero(network.is_port & (network.degree == 1)):
        network.nodes[row]["port"] = network.size[network.widest[row]].tolist()
    review(graph, evaluation, read_stored(graph.graph))


def _find_flows(evaluation: Evaluation) -> Floats:
    """Return each channel's flow: the sum of its outlets' where imposed, or else what runs."""
    network = evaluation.network
    assert isinstance(network, GraphNetwork)
    flow = Branching(network).summed(network.demand)
    if not network.is_balanced:
        return flow
    flow = replace(evaluation, network=replace(network, flow=flow)).delivery.flow
    if not (flow > 0).all():
        raise InputError(
            f"as the network was changed, the flow in {network.label(int(flow.argmin()))} stops or "
            "runs backward, which a design cannot hold; simulate it, or undo the change"
        )
    return flow
