"""What places a network's junctions for an alpha, and how that is done with free pressures."""

from dataclasses import replace
from typing import Protocol

from branchnet.network.network import Network
from branchnet.network.tree import Tree
from branchnet.optimise.placement.place import gap_of, place
from branchnet.physics.channel import least_power, optimal_sizes
from branchnet.physics.model import ChannelModel
from branchnet.physics.regimes import HeldRegimes
from branchnet.sizing.layout import Layout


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
