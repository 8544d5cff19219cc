"""A placed and sized network, and how to get one when outlet pressures are free."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from branchnet.arrays import Floats, Mask
from branchnet.network.network import Web
from branchnet.network.tree import Tree
from branchnet.optimise.placement.place import gap_of, place
from branchnet.physics.channel import Channel, least_power, optimal_sizes, size_channels
from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.physics.regimes import HeldRegimes
from branchnet.physics.sizing import Sized
from branchnet.physics.validity import Caveat


class Layout(NamedTuple):
    """`operating` and `sized` have a row for each channel."""

    web: Web
    operating: OperatingPoint
    sized: Sized
    keeps_limits: bool = True
    notes: tuple[str, ...] = ()
    # Where pressures are free: the proven gap of the placement, and the junctions it merged.
    gap: float | None = None
    merged: Mapping[Hashable, list[Hashable]] = {}
    # The extra power of the catalogue's sizes, as a share.
    catalogue_cost: float | None = None
    # Of ports and chambers, which are not among the channels.
    fitting_volume: float = 0.0
    # By port: how much of its channel may lie outside the domain.
    leads: Mapping[Hashable, float] = {}

    @property
    def conditions(self) -> Conditions:
        return Conditions(self.operating, np.exp(self.sized.log_radius))

    @property
    @np.errstate(all="ignore")
    def weight(self) -> Floats:
        """Each channel's power per length."""
        return self.conditions.power(self.sized.is_turbulent)

    @property
    def power(self) -> float:
        return float(self.weight @ self.web.working_length)


class SizedLayout(NamedTuple):
    """A finished layout with its channels' figures. A chip's fittings are among them."""

    layout: Layout
    channels: Channel
    caveats: list[Caveat]
    is_fitting: Mask
    is_round: Mask
    # By node name, as stored.
    fittings: Mapping[Hashable, Any] = {}

    @classmethod
    def of(cls, layout: Layout) -> "SizedLayout":
        never, is_round = (
            np.zeros(len(layout.operating), bool),
            layout.operating.model.section == "circle",
        )
        return cls(layout, *size_channels(layout.operating, layout.sized), never, never | is_round)


class Arranger(Protocol):
    def arrange(self, model: ChannelModel) -> None:
        """Choose the junctions' places and the channels' regimes."""

    def size(self, model: ChannelModel) -> Layout:
        """The best radii for those, under a model that may differ in alpha."""

    def finish(self, layout: Layout) -> Layout:
        """Check the layout last sized, and add what users should know."""


class FreeLayout:
    def __init__(self, tree: Tree) -> None:
        self.given = tree

    def arrange(self, model: ChannelModel) -> None:
        self.placement = place(self.given, least_power(self.given.operating_point(model)))
        self.operating = self.placement.tree.operating_point(model)[1:]
        self.sized = optimal_sizes(self.operating)
        self.held: HeldRegimes | None = None

    def size(self, model: ChannelModel) -> Layout:
        web = Web.of(self.placement.tree)
        if model == self.operating.model:
            return Layout(web, self.operating, self.sized)
        operating = web.operating_point(model)
        if model.catalogue:
            return Layout(web, operating, optimal_sizes(operating))
        self.held = self.held or HeldRegimes.around(self.operating, self.sized)
        return Layout(web, operating, self.held.cheapest(operating, self.sized.log_radius))

    def finish(self, layout: Layout) -> Layout:
        placement = self.placement
        if layout.operating is not self.operating:
            # The budget has changed the weights since they were placed.
            weight = least_power(self.given.operating_point(layout.operating.model))
            weight[placement.channels[1:]] = layout.weight
            placement = placement._replace(gap=gap_of(self.given, weight, placement))
        return layout._replace(gap=placement.gap, merged=placement.merged)
