"""A network with some branches shut, and how much depends on each branch."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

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
    channels_of = defaultdict(list)
    for channel, (edge, own) in enumerate(zip(network.edges, branch, strict=True)):
        backward = " -> ".join(own.split(" -> ")[::-1])
        for alias in {own, backward, str(edge.get("name", own))}:
            # Spaces around the arrow are easily lost in a shell.
            channels_of[alias.replace(" ", "")].append(channel)
    for name in names:
        if not isinstance(name, str):
            raise InputError(
                f'block takes the names of branches, such as "{branch[0]}", not {name!r:.60}'
            )
        if not (channels := channels_of.get(name.replace(" ", ""))):
            raise unknown("branch", name, dict.fromkeys(branch), listed=False)
        is_blocked[channels] = True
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
    """Return by path the sum of these values by path, each by the share of its flow that passes
    through that path, before or afterwards. The channels point downstream."""
    first = np.unique(network.paths.number, return_index=True)[1]
    flow, count = network.flow[first], len(network.pos)
    total = -values
    for start, end in (network.paths.ends.T, network.paths.ends.T[::-1]):
        # A path answers for its share of all that leaves the node which it reaches.
        share = flow / sums(end, flow, count)[end]
        rows = np.arange(len(flow))
        reaches = sparse.csr_array((share, (rows, end)), shape=(len(flow), count))
        leaves = sparse.csr_array((np.ones(len(flow)), (start, rows)), shape=(count, len(flow)))
        total = total + spsolve((sparse.eye_array(len(flow)) - reaches @ leaves).tocsc(), values)
    return total
