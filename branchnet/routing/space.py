"""What a design under rules is asked for, and the room that its channels must leave."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.rules import Rules
from branchnet.geometry.tubes import section_reach
from branchnet.network.forest import Inlet
from branchnet.network.network import Network
from branchnet.physics.channel import optimal_sizes
from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.utilities.arrays import Floats, Mask

# The relative demand for flow at (n, 3) points.
Demand = Callable[[Floats], Floats]
VESSEL_STYLES = ("tree", "bundle")


class TissueSamples(NamedTuple):
    """Points that draw the vessels toward them."""

    pos: Floats
    # Each one's share of the demand, in sites.
    need: Floats


class DesignRequest(NamedTuple):
    """Where it spreads or chooses ports, the design's tree holds only stand-ins for them."""

    rules: Rules
    domain: Domain | None = None
    has_drain: bool = False
    # None to choose one.
    drain: Floats | None = None
    chooses_inlet: bool = False
    spreads_outlets: bool = False
    # There are to be as few as will feed the tissue.
    feeds_tissue: bool = False
    demand: Demand | None = None
    # The tissue that given sites are there to feed.
    tissue: TissueSamples | None = None
    # False for straight channels with corners, which need less room than curves.
    is_smooth: bool = True
    # Unit vectors along the flow at the inlet and the drain, or None to enter squarely.
    directions: tuple[Floats | None, Floats | None] = (None, None)
    # Several, in place of the one at the root of the design's tree.
    inlets: Sequence[Inlet] = ()
    # (inlets, outlets): the share of each outlet's flow that each inlet gives, if that is asked.
    streams: Floats | None = None
    # Whether a bundle is asked for, and the direction of its vessels if that is given.
    is_bundle: bool = False
    bundle_direction: Floats | None = None
    # Sized vessels that stay as they are. Their inlets are the design's.
    kept: Network | None = None

    @property
    def may_be_bundle(self) -> bool:
        """Whether a bundle could stand in for trees, since no sites are asked for."""
        return self.feeds_tissue and self.has_drain and not (self.inlets or self.kept)

    @property
    def needs_curves(self) -> bool:
        is_directed = any(direction is not None for direction in self.directions)
        return is_directed or self.rules.min_bend_radius is not None


class Fitting(NamedTuple):
    """A port or a chamber at a terminal, as the channels see it."""

    # The radius that other channels keep clear of.
    fitting_radius: float = 0.0
    # How far from the terminal its channel ends.
    fitting_length: float = 0.0
    # Its pressure drop.
    fitting_loss: float = 0.0
    volume: float = 0.0
    # Its channel is to narrow to this half width, and not to be led out of the domain.
    half_width: float = np.inf
    # As in `Network.bore`.
    bore: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    # In a regular layout: its shape from above, and as a complex number the direction in which its
    # channel leaves it, or 0 for any. A chamber's is toward the supply.
    outline: Any = None
    way: complex = 0
    # At a device's port: how far its channel runs straight; the one layer in which the `outline`
    # stands, or -1 for all; and the name of that outline, if several ports have it.
    straight: float = 0.0
    layer: int = -1
    owner: Hashable = None


class Arm(NamedTuple):
    """The way between a device's port and its node. It is short channels of fixed sizes."""

    # The names of the two nodes. The port's may be a site's.
    port: Hashable
    device: Hashable
    flow: float
    enters: bool
    # The port's width.
    neck: float
    # (k + 1, 3), from the port, and (k, 2) widths and depths.
    points: Floats
    size: Floats
    is_round: Mask


@dataclass(frozen=True)
class FreeSpace:
    rules: Rules
    domain: Domain | None
    planar: bool
    # The least length of an outlet's or site's own channel, in diameters.
    outlet_length: float = 0.0
    # The two trees of a planar pair lie in separate layers.
    layered: bool = False
    # Corners are rounded.
    is_chip: bool = False
    # Centrelines are smooth curves, which keep the least radius of a bend.
    is_smooth: bool = False
    # The distance between neighbouring sites, if the network is to look grown, and otherwise 0.
    site_spacing: float = 0.0
    tissue: TissueSamples | None = None
    # The design chose its sites, so they may give way to a trunk.
    moves_sites: bool = False
    # A channel that needs more length gets a meander, and not just bends.
    meanders: bool = False
    # Junctions do not overlap, and an outlet's length counts outside them.
    parts_junctions: bool = False
    # By the name of the terminal, or of a device's port.
    fittings: Mapping[Hashable, Fitting] = field(default_factory=dict)
    # By the names of a tree's root and of a site. A root of None stands for any inlet.
    arms: Mapping[tuple[Hashable, Hashable], Arm] = field(default_factory=dict)
    # By the name of a tree's root: its layer from the top, and its row among the model's fluids.
    layers: Mapping[Hashable, int] = field(default_factory=dict)
    fluids: Mapping[Hashable, int] = field(default_factory=dict)

    @property
    def clearance(self) -> float:
        return self.rules.clearance or 0.0

    @property
    def margin(self) -> float:
        return self.rules.margin or 0.0

    def reach(self, operating: OperatingPoint, log_radius: Floats, faceted: bool = True) -> Floats:
        """Return how far each channel's wall is from its axis."""
        section = Conditions(operating, np.exp(log_radius)).section
        half_size = np.column_stack([section.width, section.depth]) / 2
        return section_reach(operating.model.section, half_size, self.planar, faceted)

    def optimal_half_width(self, model: ChannelModel, flow: Floats | float) -> Floats:
        """Return the same for the optimal channels of these flows."""
        operating = OperatingPoint.of(model, flow)
        return self.reach(operating, optimal_sizes(operating).log_radius)
