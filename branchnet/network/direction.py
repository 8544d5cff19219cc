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
from branchnet.network.traversal import longest_paths
from branchnet.utilities.arrays import Ints, Mask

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
    moving = _turn_channels(network, ~is_still & (network.flow < 0))
    downstream = _turn_channels(moving, _find_backward_trickles(moving, is_still))
    return replace(downstream, flow=np.where(is_still, trickle, size), is_still=is_still)


def _point_from_inlets(network: GraphNetwork) -> GraphNetwork:
    """Without flows the edges' own directions stand, if those lead from the inlets everywhere."""
    is_fed = network.is_inlet | (np.bincount(network.target, minlength=len(network.pos)) > 0)
    if is_fed.all() and nx.is_directed_acyclic_graph(nx.DiGraph(network.ends.tolist())):
        return network
    return point_downstream(network)


def _find_backward_trickles(network: GraphNetwork, is_still: Mask) -> Mask:
    """Return the still channels to turn, so that each whole branch leads to a node of later rank.

    No way along the channels can then come back to where it began.
    """
    links = nx.MultiGraph()
    for row in np.flatnonzero(is_still).tolist():
        links.add_edge(*network.ends[row].tolist(), key=row)
    rank = _rank_nodes(network, is_still, links)
    is_passed = (network.degree == 2) & ~network.is_terminal
    is_passed &= network.at_nodes(np.where(is_still, 0.0, 1.0)) == 0
    starts = [node for node in links if not is_passed[node]]
    is_backward, branch = np.zeros(len(is_still), dtype=bool), list[int]()
    # A walk that is depth first goes from one end of a branch to the other without a break.
    for start, end, row in nx.edge_dfs(links, starts):
        if not branch:
            first = start
        branch.append(row)
        is_backward[row] = start != network.source[row]
        if not is_passed[end]:
            # A ring is entered from both sides.
            is_backward[[row] if end == first else branch] ^= rank[end] <= rank[first]
            branch = []
    return is_backward


def _rank_nodes(network: GraphNetwork, is_still: Mask, links: nx.MultiGraph) -> Ints:
    """Number the nodes down the flow, and then by how far they are from it along still `links`."""
    source, target = network.source[~is_still], network.target[~is_still]
    height = np.nan_to_num(network.pressure)
    if not (height[source] > height[target]).all():
        height = -longest_paths(source, target, np.ones(len(source)), np.zeros(len(height)))
    is_reached = network.is_inlet.copy()
    is_reached[source] = is_reached[target] = True
    for part in nx.connected_components(links):
        # Where no flow and no inlet is, an end stands in.
        if not is_reached[nodes := sorted(part)].any():
            is_reached[nodes[network.degree[nodes].argmin()]] = True
    highest_first = np.argsort(-height, kind="stable")
    reached = highest_first[is_reached[highest_first]].tolist()
    layers = list(nx.bfs_layers(links, [node for node in reached if node in links]))
    order = reached + [node for layer in layers[1:] for node in layer]
    rank = np.full(len(height), len(height))
    rank[order] = np.arange(len(order))
    return rank


def _turn_channels(network: GraphNetwork, is_turned: Mask) -> GraphNetwork:
    turned = network.turn(is_turned)
    # It may have been turned before.
    is_turned = is_turned if network.is_turned is None else is_turned ^ network.is_turned
    return replace(turned, is_turned=is_turned, one_way=None)


def _follow_ports(network: GraphNetwork) -> GraphNetwork:
    """In a network that is no design, a port is an inlet or an outlet by the way its flow runs."""
    outflow = network.outflow(network.flow)
    is_moving = np.abs(outflow) > STILL * network.flow.max() * network.degree
    is_inlet = np.where(network.is_port & is_moving, outflow < 0, network.is_inlet)
    is_outlet = network.is_port & ~is_inlet
    kinds = np.select([is_inlet, is_outlet], ["inlet", "outlet"], network.kinds)
    turned = replace(network, is_inlet=is_inlet, is_outlet=is_outlet, kinds=kinds)
    served = turned.served(network.flow) * np.isin(kinds, ["outlet", "site"])
    return replace(turned, demand=served.clip(0.0))
