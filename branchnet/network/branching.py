"""A designed network as trees that grow from its ports: which side, and which Strahler order."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from branchnet.errors import InputError
from branchnet.network.graph import GraphNetwork
from branchnet.network.traversal import chain_ends, depth_first, parents_among
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, Mask, sums, unit_rows


class Side(NamedTuple):
    """One tree. Its row 0 is its port, and each parent comes before its children."""

    name: str
    nodes: Ints
    parent: Ints
    # The channel between each node and its parent; at the port, its first channel.
    channel: Ints


class Vessels(NamedTuple):
    """Runs of channels of one Strahler order. `angle` is the turn where each begins, or NaN."""

    order: Ints
    radius: Floats
    length: Floats
    angle: Floats


class Branching:
    """Splits a tree, or a pair of trees, into its sides and its Strahler orders."""

    def __init__(self, network: GraphNetwork) -> None:
        self.network, self.length = network, network.length

    @cached_property
    def is_vein(self) -> Mask:
        """The channels downstream of a site."""
        return self.network.is_past_site

    def sides(self) -> Iterator[Side]:
        """Yield each inlet's tree, and any drain's. Of streams that merge, the greatest goes on."""
        network = self.network
        for name, rows, above, below in (
            ("supply", np.flatnonzero(~self.is_vein), network.source, network.target),
            ("drain", np.flatnonzero(self.is_vein), network.target, network.source),
        ):
            ports = network.rows_of("inlet" if name == "supply" else "outlet")[: len(rows)]
            # The trees are found with a row for each port, and then one for each channel.
            row = np.full(len(network.pos), -1)
            rising = np.argsort(network.flow[rows], kind="stable")
            row[below[rows[rising]]], row[ports] = len(ports) + rising, np.arange(len(ports))
            parent = np.append(np.full(len(ports), -1), row[above[rows]])
            nodes = np.append(ports, below[rows])
            channel = np.append(ports, rows)
            trees = [depth_first(parent, root) for root in range(len(ports))]
            if sum(map(len, trees)) != len(parent):
                raise InputError("the network has loops, and this needs a tree or a pair")
            for own in trees:
                channels = channel[np.r_[own[1], own[1:]]]
                yield Side(name, nodes[own], parents_among(parent, own), channels)

    def summed(self, at_terminals: Floats) -> Floats:
        """Return for each channel the sum over the outlets or sites that it serves. Channels that
        merge share theirs as they share the flow."""
        network, count = self.network, len(self.length)
        ahead, behind = np.where(self.is_vein, network.ends.T, network.ends.T[::-1])
        # Each side has its own copy of every node.
        ahead, behind = (nodes + len(network.pos) * self.is_vein for nodes in (ahead, behind))
        share = network.flow / sums(ahead, network.flow)[ahead]
        shape = (count, 2 * len(network.pos))
        takes = sparse.csr_array((share, (np.arange(count), ahead)), shape)
        leaves = sparse.csr_array((np.ones(count), (np.arange(count), behind)), shape)
        own = takes @ np.tile(at_terminals * (network.demand > 0), 2)
        return np.atleast_1d(spsolve(sparse.eye_array(count, format="csr") - takes @ leaves.T, own))

    @cached_property
    def order(self) -> Ints:
        """One for a twig, and one more wherever two channels of the highest order meet."""
        orders = np.zeros(len(self.length), dtype=np.int64)
        for side in self.sides():
            highest, ties = [0] * len(side.nodes), [2] * len(side.nodes)
            for node, above in reversed(list(enumerate(side.parent.tolist()))[1:]):
                orders[side.channel[node]] = own = highest[node] + (ties[node] > 1)
                if own >= highest[above]:
                    highest[above], ties[above] = own, 1 + (own == highest[above])
        return orders

    def vessels(self, side: Side) -> Vessels:
        order = self.order[side.channel]
        channel = side.channel
        parent = side.parent
        begins = (order != order[parent]) | (parent == 0)
        first = chain_ends(np.where(begins, np.arange(len(order)), np.maximum(parent, 0)))
        starts, vessel = np.unique(first[1:], return_inverse=True)
        length = sums(vessel, self.length[channel[1:]])
        radius = sums(vessel, (self.length * self.network["radius"])[channel[1:]]) / length
        pos = self.network.pos[side.nodes]
        heading = unit_rows(pos - pos[parent])
        turn = np.arccos(np.clip((heading * heading[parent]).sum(axis=1), -1, 1))
        return Vessels(order[starts], radius, length, np.where(parent > 0, turn, np.nan)[starts])

    def steps(self, spacing: float | None) -> Ints:
        """Count the equal parts of each channel that are no longer than `spacing`."""
        steps = np.maximum(np.ceil(self.length / (spacing or np.inf) - 1e-9), 1)
        things = f"the points at a spacing of {spacing or 0:g} m"
        limits.require_at_most(steps.sum(), limits.CENTRELINE_POINTS, things, "check its unit")
        return steps.astype(np.int64)
