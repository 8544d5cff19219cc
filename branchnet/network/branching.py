"""A designed network as trees that grow from its ports: which side, and which Strahler order."""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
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
            # After an edit, flow may also enter at an outlet.
            unfed = np.setdiff1d(above[rows], below[rows])
            ports = np.union1d(network.rows_of("inlet" if name == "supply" else "outlet"), unfed)
            # The trees are found with a row for each port, and then one for each channel.
            row = np.full(len(network.pos), -1)
            rising = np.argsort(network.flow[rows], kind="stable")
            row[below[rows[rising]]], row[ports] = len(ports) + rising, np.arange(len(ports))
            parent = np.append(np.full(len(ports), -1), row[above[rows]])
            nodes = np.append(ports, below[rows])
            channel = np.append(ports, rows)
            trees = [depth_first(parent, root) for root in range(len(ports))]
            if sum(map(len, trees)) != len(parent):
                raise InputError(
                    "some channels lead from no inlet, and this needs a tree; join them"
                )
            # An inlet from which no channel leads has no tree.
            for own in (own for own in trees if len(own) > 1):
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
        """One for a twig, and one more wherever two channels of the highest order meet.

        A channel that only joins a greater stream, as a cross-link does, raises no order.
        """
        network = self.network
        orders = np.zeros(len(self.length), dtype=np.int64)
        is_end = (network.degree == 1) | network.is_terminal
        for side in self.sides():
            # By node: the highest order below it, which is 0 if nothing counts, and how often.
            highest, ties = [0] * len(side.nodes), [0] * len(side.nodes)
            ends = is_end[side.nodes].tolist()
            for node, above in reversed(list(enumerate(side.parent.tolist()))[1:]):
                own = highest[node] + (ties[node] > 1) if highest[node] else int(ends[node])
                orders[side.channel[node]] = max(own, 1)
                if own >= highest[above]:
                    highest[above], ties[above] = own, 1 + (own == highest[above])
        return orders

    def average(self, values: Floats, channels: Ints, groups: Ints) -> Floats:
        """Return the mean by length in each group of these channels, without ports and chambers."""
        weight = (self.length * np.where(self.network.is_fitting, 1e-30, 1.0))[channels]
        return sums(groups, weight * values[channels]) / sums(groups, weight)

    def vessels_by_side(self) -> dict[str, Vessels]:
        """Return the vessels of the supply, and of any drain."""
        return {
            name: Vessels._make(map(np.concatenate, zip(*map(self.vessels, own), strict=True)))
            for name, own in groupby(self.sides(), key=lambda side: side.name)
        }

    def vessels(self, side: Side) -> Vessels:
        order = self.order[side.channel]
        channel = side.channel
        parent = side.parent
        begins = (order != order[parent]) | (parent == 0)
        first = chain_ends(np.where(begins, np.arange(len(order)), np.maximum(parent, 0)))
        starts, vessel = np.unique(first[1:], return_inverse=True)
        length = sums(vessel, self.length[channel[1:]])
        radius = self.average(self.network["radius"], channel[1:], vessel)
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
