"""A network with some branches shut, and which others each branch would take with it."""

from collections.abc import Iterable
from typing import NamedTuple

import networkx as nx
import numpy as np

from branchnet.errors import InputError, some_of, unknown
from branchnet.hydraulics.flow_solver import Boundary, Flows, solve_flows
from branchnet.network.branch_names import name_branches
from branchnet.network.graph import GraphNetwork
from branchnet.network.network import Network
from branchnet.network.traversal import parts
from branchnet.physics.model import ChannelModel
from branchnet.utilities.arrays import Floats, Mask, sums

Branches = str | Iterable[str]


def find_blocked(network: GraphNetwork, block: Branches | None) -> Mask:
    """Return the channels of the branches with these names. An edge's own `name` will do too."""
    is_blocked = np.zeros(len(network.edges), dtype=bool)
    if block is None:
        return is_blocked
    names = list(block) if isinstance(block, Iterable) and not isinstance(block, str) else [block]
    of_ends = name_branches(network)[network.paths.number]
    branch = [
        str(edge.get("branch") or own) for edge, own in zip(network.edges, of_ends, strict=True)
    ]
    # Spaces around the arrow are easily lost in a shell.
    known = np.array(
        [[each.replace(" ", "") for each in branch], ["" for _ in branch]], dtype=object
    )
    known[1] = [str(edge.get("name", "\n")).replace(" ", "") for edge in network.edges]
    for name in names:
        if not isinstance(name, str):
            raise InputError(
                f'block takes the names of branches, such as "{branch[0]}", not {name!r:.60}'
            )
        if not (is_named := (known == name.replace(" ", "")).any(axis=0)).any():
            raise unknown("branch", name, dict.fromkeys(branch), listed=False)
        is_blocked |= is_named
    return is_blocked


class Blockage(NamedTuple):
    """The conditions of a network in which some channels are shut."""

    is_blocked: Mask
    boundary: Boundary
    warnings: list[str]

    @classmethod
    def of(cls, network: Network, boundary: Boundary, is_blocked: Mask) -> "Blockage":
        """Stop the flows that are imposed on any part which is cut off from every pressure."""
        if not is_blocked.any():
            return cls(is_blocked, boundary, [])
        part = parts(network.ends[~is_blocked], len(network.pos))
        is_cut_off = sums(part, boundary.is_given | (boundary.leak > 0))[part] == 0
        is_given = boundary.is_given.copy()
        is_given[np.flatnonzero(is_cut_off)[np.unique(part[is_cut_off], return_index=True)[1]]] = (
            True
        )
        stopped = network.names[is_cut_off & (boundary.inflow != 0)].tolist()
        warning = (
            f"the blockage leaves the flow at {some_of(stopped)} no way through, so it is taken "
            "to stop; a pump that kept on would raise the pressure without limit"
        )
        boundary = boundary._replace(is_given=is_given, inflow=boundary.inflow * ~is_cut_off)
        return cls(is_blocked, boundary, [warning] if stopped else [])

    def solve(self, network: Network, model: ChannelModel) -> Flows:
        """Return the flows. A shut branch has none, and the pressure of its upstream end."""
        if not self.is_blocked.any():
            return solve_flows(network, model, self.boundary)
        flow, on_transition = np.zeros(len(self.is_blocked)), np.zeros_like(self.is_blocked)
        if not len(rows := np.flatnonzero(~self.is_blocked)):
            return Flows(flow, self.boundary.pressure, on_transition, converged=True)
        rest = network.taken(np.arange(len(network.pos)), rows)
        found = solve_flows(rest, model, self.boundary)
        flow[rows], on_transition[rows] = found.flow, found.on_transition
        within = np.flatnonzero((rest.degree == 0)[network.target] & ~network.paths.is_last)
        upstream = network.paths.ends[network.paths.number[within], 0]
        found.pressure[network.target[within]] = found.pressure[upstream]
        return Flows(flow, found.pressure, on_transition, found.converged)


def sum_dependants(network: Network, values: Floats) -> Floats:
    """Return by path the sum of these values by path, over all that stop when it is shut.

    A path stops if every way to it from an inlet passes the shut one, or every way from it to an
    outlet does. Those are its dominators in the graph of the flow, and in that graph reversed.
    """
    count = len(network.pos)
    paths, beyond = count + np.arange(len(values)), -1
    total = -values
    for ends, is_open in (
        (network.paths.ends, network.is_inlet),
        (network.paths.ends[:, ::-1], network.is_outlet),
    ):
        ways = nx.DiGraph((beyond, port) for port in np.flatnonzero(is_open).tolist())
        ways.add_edges_from(np.column_stack([ends[:, 0], paths]).tolist())
        ways.add_edges_from(np.column_stack([paths, ends[:, 1]]).tolist())
        dominators = nx.immediate_dominators(ways, beyond)
        below = np.concatenate([np.zeros(count), values, [0.0]])
        # A dominator lies nearer the ports than all that it dominates.
        for _, item in reversed(list(nx.bfs_edges(ways, beyond))):
            below[dominators[item]] += below[item]
        total = total + below[paths]
    return total
