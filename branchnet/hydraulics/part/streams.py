"""`Streams`: a network as its flow runs through it, with what every kind of loss needs to know."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from branchnet.network.network import Network
from branchnet.network.paths import Paths
from branchnet.network.transitions import SAME_SIZE
from branchnet.network.traversal import meeting_pairs
from branchnet.physics.conditions import Conditions
from branchnet.utilities.arrays import Floats, Ints, Mask, sums, unit_rows

# No formula reaches a junction of more arms, and their pairs would be too many to list.
MOST_ARMS = 12
# Arms count as parting by at least 15 degrees, since nearer ones would never come apart.
_LEAST_SINE = np.sin(np.radians(15))
# In half widths of the widest. More length would only make a narrow fork narrower still.
_DEEPEST = 4.0
# In half widths: the stretch beyond a junction's wall in which the flow is hardest to predict. A
# design keeps the next junction out of it, and counts an outlet's length from its end.
DISTURBED = 4.0
# The kinetic energy of developed turbulent flow, over that of a plug.
TURBULENT_ENERGY = 1.06


class Pairs(NamedTuple):
    """Each ordered pair of arms that meet, by their ends."""

    own: Ints
    other: Ints
    cosine: Floats
    # How far along its own axis the arm parts from the other's wall.
    crotch: Floats


class Streams:
    """Channel i has *end* 2 i at its source and 2 i + 1 at its target. An end at a junction or a
    change of size is an *arm*. A *run* is a stretch of one size between two such, or to a port.
    """

    def __init__(self, network: Network, state: Conditions, is_turbulent: Mask, length: Floats):
        self.network = network
        self.state = state
        self.is_turbulent = is_turbulent
        self.length = length
        count = len(length)
        (width, depth, diameter, friction_ratio) = state.section
        self.is_channel = (
            np.ones(count, bool) if network.is_fitting is None else ~network.is_fitting
        )
        self.node = network.ends.ravel()
        heading = unit_rows(np.diff(network.pos[network.ends], axis=1)[:, 0])
        # By end: the direction away from its node, and whether the flow goes that way.
        self.axis = np.stack([heading, -heading], axis=1).reshape(-1, 3)
        self.leaves = np.column_stack([network.flow >= 0, network.flow < 0]).ravel()
        # Level rectangles of one depth have formulas of their own. Others count as circles.
        depths = depth[self.is_channel]
        is_level = not heading[self.is_channel, 2].any()
        is_rectangle = state.model.section == "rectangle"
        self.is_flat = bool(is_rectangle and is_level and np.ptp(depths) <= 1e-9 * depths.max())
        self.section = "flat" if self.is_flat else "round"
        self.half_width = width / 2 if self.is_flat else state.radius
        self.half_depth = depth / 2 if self.is_flat else state.radius
        # Per length, of a Newtonian fluid with a viscosity of 1/32.
        self.resistance = friction_ratio / (state.area * diameter**2)
        fullness = 1 - (1 - np.minimum(width, depth) / np.maximum(width, depth)) ** 2.2
        # The kinetic energy of developed flow over a plug's; the fit is to Shah and London (1978).
        laminar = (1.543 + 0.611 * fullness) / 2 if is_rectangle else np.ones(count)
        self.energy_factor = np.where(
            is_turbulent, TURBULENT_ENERGY, laminar * self.round_energy_factor
        )
        self.half_density = np.broadcast_to(state.fluid.density / 2, count)
        self.mouths = network.mouths()
        self.is_streamlined = state.model.crotch_radius is not None

    @property
    def squareness(self) -> Floats:
        """By channel: a half if it is as deep as it is wide, and less if it is flatter."""
        return self.half_depth / (self.half_depth + self.half_width)

    @property
    def round_energy_factor(self) -> Floats:
        n = np.broadcast_to(self.state.flow_index, len(self.length))
        return 3 * (3 * n + 1) ** 2 / ((2 * n + 1) * (5 * n + 3))

    @cached_property
    def is_inside(self) -> Mask:
        """By node: whether only channels meet there, and not a port or a chamber."""
        network = self.network
        is_inside = (network.degree > 1) & (network.degree <= MOST_ARMS) & ~network.is_port
        is_inside[self.node[self.mouths[0]]] = is_inside[network.ends[~self.is_channel]] = False
        return is_inside

    @cached_property
    def is_through(self) -> Mask:
        """By node: whether the flow only passes from one channel into the next."""
        leaving = sums(self.node, self.leaves, len(self.is_inside))
        return self.is_inside & (self.network.degree == 2) & (leaving == 1)

    @cached_property
    def is_turbulent_node(self) -> Mask:
        """By node: whether any arm is turbulent. All the arms then count so, however slow."""
        is_turbulent = np.repeat(self.is_turbulent, 2)
        return self.is_inside & (sums(self.node, is_turbulent, len(self.is_inside)) > 0)

    @cached_property
    def widest(self) -> Floats:
        """By node: the greatest half width, which is that of the dome that closes a junction."""
        return self.network.at_nodes(self.half_width)

    @cached_property
    def is_plain(self) -> Mask:
        """By node: whether the flow passes with no change of size. A site never counts, since its
        two vessels are sized apart, and their losses would jump as the sizes passed each other."""
        narrowest = 1 / np.maximum(self.network.at_nodes(1 / self.half_width), 1e-300)
        is_even = self.widest < (1 + SAME_SIZE) * narrowest
        return self.is_through & is_even & ~self.network.is_site

    def joined_at(self, nodes: Mask) -> Paths:
        """Return the paths through these nodes, in the direction of the flow."""
        source, target = self.node[self.leaves], self.node[~self.leaves]
        return Paths(self.network.pos, source, target, self.length, nodes)

    @cached_property
    def runs(self) -> Paths:
        return self.joined_at(self.is_plain)

    @cached_property
    def arms(self) -> Ints:
        return np.flatnonzero((self.is_inside & ~self.is_plain)[self.node])

    @cached_property
    def pairs(self) -> Pairs:
        """The pairs of arms at junctions, where three or more channels meet or two flows part."""
        arms = np.flatnonzero((self.is_inside & ~self.is_through)[self.node])
        rows = meeting_pairs(np.column_stack([self.node[arms], len(self.widest) + arms]))[0]
        own, other = arms[np.vstack([rows, rows[:, ::-1]]).T]
        cosine = (self.axis[own] * self.axis[other]).sum(axis=1)
        sine = np.sqrt(np.maximum(1 - cosine**2, np.where(cosine > 0, _LEAST_SINE**2, 1e-12)))
        near, far = self.half_width[own // 2], self.half_width[other // 2]
        # An arm that points away meets this one's wall only as far as its dome reaches.
        dome = np.sqrt(np.maximum(far**2 - near**2, 0.0))
        crotch = np.where(near + far * cosine > 0, (far + near * cosine) / sine, dome)
        return Pairs(own, other, cosine, np.maximum(crotch, 0.0))

    @cached_property
    def under_dome(self) -> Floats:
        """By end: how much of an arm lies within the dome of the widest."""
        inside, arms = np.zeros(len(self.node)), self.arms
        inside[arms] = np.sqrt(self.widest[self.node[arms]] ** 2 - self.half_width[arms // 2] ** 2)
        return inside

    @cached_property
    def buried(self) -> Floats:
        """By end: how far from its node the channel has a whole wall of its own."""
        buried = self.under_dome.copy()
        np.maximum.at(buried, self.pairs.own, self.pairs.crotch)
        return buried

    def needed_length(self) -> Floats:
        """Return by channel what its junctions take of its length. A design that gives more than
        this keeps them from overlapping."""
        needed = np.minimum(self.buried, _DEEPEST * self.widest[self.node])
        return needed.reshape(-1, 2).sum(axis=1)

    @cached_property
    def exposed(self) -> Floats:
        """By channel: the length of its run that lies outside junctions. It may be negative."""
        return self.runs.total(self.length - self.buried.reshape(-1, 2).sum(axis=1))

    @cached_property
    def bare_ports(self) -> Ints:
        """The ends at ports that have no fitting, where the channel is simply open."""
        is_open = self.network.is_port & (self.network.degree == 1)
        is_open[self.mouths[1]] = False
        return np.flatnonzero(is_open[self.node])
