"""A placed and sized network, and how to get one when outlet pressures are free."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from branchnet.arrays import Floats
from branchnet.hydraulics.losses import Losses, built_losses, losses
from branchnet.network.network import Network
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

    network: Network
    operating: OperatingPoint
    sized: Sized
    keeps_limits: bool = True
    notes: tuple[str, ...] = ()
    # Where pressures are free: the proven gap of the placement, and the junctions it merged.
    gap: float | None = None
    merged: Mapping[Hashable, list[Hashable]] = {}
    # The extra power of the catalogue's sizes, as a share.
    catalogue_cost: float | None = None
    # The extra power of narrower outlets, which steady the split against inertia.
    firming_cost: float | None = None
    # Whether the budget is an upper limit, which the design does not reach.
    is_unspent: bool = False
    # Of ports and chambers, which are not among the channels.
    fitting_volume: float = 0.0
    # By port: how much of its channel may lie outside the domain.
    leads: Mapping[Hashable, float] = {}
    # While an arranger works: the losses by which it balanced, in place of the whole model's.
    held_losses: Losses | None = None

    @property
    def losses(self) -> Losses:
        if self.held_losses is not None:
            return self.held_losses
        radius = np.exp(self.sized.log_radius)
        is_turbulent = self.sized.is_turbulent
        return losses(self.network, self.operating, radius, is_turbulent)

    @property
    def sized_network(self) -> Network:
        """The network, with each channel's width and depth."""
        section = Conditions(self.operating, np.exp(self.sized.log_radius)).section
        is_round = np.full(len(self.operating), self.operating.model.section == "circle")
        return replace(self.network, size=np.column_stack(section[:2]), is_round=is_round)

    @property
    @np.errstate(all="ignore")
    def weight(self) -> Floats:
        """Each channel's power per length."""
        return self.losses.power_per_length

    @property
    def power(self) -> float:
        return float(self.weight @ self.network.working_length)


class SizedLayout(NamedTuple):
    """A finished layout, whose network has sizes, with its channels' figures."""

    layout: Layout
    channels: Channel
    caveats: list[Caveat]
    # A chip's ports and chambers by node name, as they are stored.
    fittings: Mapping[Hashable, Any] = {}

    @classmethod
    def of(cls, layout: Layout) -> "SizedLayout":
        channels, caveats = size_channels(layout.operating, layout.sized)
        is_fitting = np.zeros(len(layout.operating), dtype=bool)
        network = Network(**layout.sized_network.columns() | {"is_fitting": is_fitting})
        return cls(layout._replace(network=network), channels, caveats)

    @property
    def losses(self) -> Losses:
        network, operating, sized = self.layout[:3]
        return built_losses(network, operating.model, is_turbulent=sized.is_turbulent)


class Arranger(Protocol):
    def arrange(self, model: ChannelModel) -> None:
        """Choose the junctions' places and the channels' regimes."""

    def size(self, model: ChannelModel) -> Layout:
        """Return the best radii for those, under a model that may differ in alpha."""

    def finish(self, layout: Layout) -> Layout:
        """Check the layout last sized, and add what users should know."""


class FreeLayout:
    def __init__(self, tree: Tree) -> None:
        self.given = tree

    def arrange(self, model: ChannelModel) -> None:
        self.placement = place(self.given, least_power(self.given.feeds(model)))
        self.operating = self.placement.tree.operating_point(model)
        self.sized = optimal_sizes(self.operating)
        self.held: HeldRegimes | None = None

    def size(self, model: ChannelModel) -> Layout:
        network = Network(**self.placement.tree.columns())
        if model == self.operating.model:
            return Layout(network, self.operating, self.sized)
        operating = network.operating_point(model)
        if model.catalogue:
            return Layout(network, operating, optimal_sizes(operating))
        self.held = self.held or HeldRegimes.around(self.operating, self.sized)
        return Layout(network, operating, self.held.cheapest(operating, self.sized.log_radius))

    def finish(self, layout: Layout) -> Layout:
        placement = self.placement
        if layout.operating is not self.operating:
            # The budget has changed the weights since they were placed.
            weight = least_power(self.given.feeds(layout.operating.model))
            weight[placement.channels[1:]] = replace(layout.losses, minor=None).power_per_length
            placement = placement._replace(gap=gap_of(self.given, weight, placement))
        return layout._replace(gap=placement.gap, merged=placement.merged)
