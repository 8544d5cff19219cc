"""A graph's network with every channel pointing downstream, whichever way its edge was drawn.

Geometry, oxygen and the tables all follow the flow. So a channel whose flow is negative is turned
round here. One that is still points away from the flow that runs past it, and gets a trickle, so
that sums along the flow reach it and nothing divides by zero.
"""

from dataclasses import replace

import networkx as nx
import numpy as np

from branchnet.network.graph import GraphNetwork, numbers
from branchnet.network.schema import has_flows
from branchnet.utilities.arrays import Floats, Mask

# As a share of the greatest flow: any less is the solver's rounding, and counts as none.
STILL = 1e-12


def view_downstream(graph: nx.DiGraph) -> GraphNetwork:
    """Return the graph's arrays, in its own order of nodes and edges."""
    network = GraphNetwork.of(graph)
    if np.isnan(network.pos).any():
        network = replace(network, stated_length=numbers(network.edges, "length"))
    if not has_flows(graph):
        return _point_from_inlets(replace(network, flow=np.full(len(network.edges), np.nan)))
    network = point_downstream(network)
    return _follow_ports(network) if "given" in graph.graph else network


def point_downstream(network: GraphNetwork) -> GraphNetwork:
    """Turn the channels to follow the network's flows, of which an unknown one counts as still."""
    if (network.flow > STILL * network.flow.max()).all():
        return replace(network, is_still=None)
    size = np.abs(np.nan_to_num(network.flow))
    trickle = STILL * (size.max() or 1.0)
    is_still = size <= trickle
    is_backward, turn = _trace_channels(network, is_still)
    # Of two trickles that meet, the one that came first goes on, and so no trickle feeds itself.
    flow = np.where(is_still, trickle / (1 + turn / len(size)), size)
    is_turned = np.where(is_still, is_backward, network.flow < 0)
    return replace(_turn_channels(network, is_turned), flow=flow, is_still=is_still)


def _point_from_inlets(network: GraphNetwork) -> GraphNetwork:
    """Without flows the edges' own directions stand, if those lead from the inlets everywhere."""
    is_fed = network.is_inlet | (np.bincount(network.target, minlength=len(network.pos)) > 0)
    if is_fed.all() and nx.is_directed_acyclic_graph(nx.DiGraph(network.ends.tolist())):
        return network
    return point_downstream(network)


def _trace_channels(network: GraphNetwork, is_still: Mask) -> tuple[Mask, Floats]:
    """Walk the still channels depth first, from the inlets and from where flow runs.

    Return by channel whether it is walked from its target, and how many are walked before it.
    """
    links = nx.MultiGraph()
    for row in np.flatnonzero(is_still).tolist():
        links.add_edge(*network.ends[row].tolist(), key=row)
    is_reached = network.is_inlet | (network.at_nodes(np.where(is_still, 0.0, 1.0)) > 0)
    highest_first = np.argsort(-np.nan_to_num(network.pressure), kind="stable")
    starts = [node for node in highest_first[is_reached[highest_first]].tolist() if node in links]
    is_backward, turn = np.zeros(len(is_still), dtype=bool), np.zeros(len(is_still))
    for count, (start, _, row) in enumerate(nx.edge_dfs(links, starts)):
        is_backward[row], turn[row] = start != network.source[row], count
    return is_backward, turn


def _turn_channels(network: GraphNetwork, is_turned: Mask) -> GraphNetwork:
    source = np.where(is_turned, network.target, network.source)
    target = np.where(is_turned, network.source, network.target)
    # It may have been turned before.
    is_turned = is_turned if network.is_turned is None else is_turned ^ network.is_turned
    return replace(network, source=source, target=target, is_turned=is_turned)


def _follow_ports(network: GraphNetwork) -> GraphNetwork:
    """Where nothing was asked of the ports, each is what its flow makes of it."""
    outflow = network.outflow(network.flow)
    is_moving = np.abs(outflow) > STILL * network.flow.max() * network.degree
    is_inlet = np.where(network.is_port & is_moving, outflow < 0, network.is_inlet)
    is_outlet = network.is_port & ~is_inlet
    kinds = np.select([is_inlet, is_outlet], ["inlet", "outlet"], network.kinds)
    turned = replace(network, is_inlet=is_inlet, is_outlet=is_outlet, kinds=kinds)
    served = turned.served(network.flow) * np.isin(kinds, ["outlet", "site"])
    return replace(turned, demand=served.clip(0.0))
