"""`Layout`: a placed and sized network, as the solvers hand it to each other."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.hydraulics.evaluation import Evaluation
from branchnet.hydraulics.losses import Losses, built_losses, losses
from branchnet.network.network import Network
from branchnet.physics.channel import exact_radius
from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.sizing import Sized
from branchnet.utilities.arrays import Floats


class Layout(NamedTuple):
    """`operating` and `sized` have a row for each channel."""

    network: Network
    operating: OperatingPoint
    sized: Sized
    keeps_limits: bool = True
    notes: tuple[str, ...] = ()
    # A clause that says what stood in the solver's way, for a refusal if the layout fails.
    obstacle: str | None = None
    # Where pressures are free: the proven gap of the placement, and the junctions it merged.
    gap: float | None = None
    merged: Mapping[Hashable, list[Hashable]] = {}
    # The extra power of the catalogue's sizes, as a share.
    catalogue_cost: float | None = None
    # The extra power of narrower outlets, which steady the split against inertia.
    firming_cost: float | None = None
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
        is_turbulent = self.sized.is_turbulent
        if self.network.is_fitting is not None:
            return built_losses(self.sized_network, self.operating.model, is_turbulent)
        return losses(self.network, self.operating, np.exp(self.sized.log_radius), is_turbulent)

    @property
    def sized_network(self) -> Network:
        """The network, with each channel's width and depth. Those that are held keep theirs."""
        network = self.network
        section = Conditions(self.operating, exact_radius(self.operating, self.sized)).section
        size = np.column_stack([section.width, section.depth])
        if network.is_fitting is not None:
            return replace(network, size=np.where(network.is_held[:, None], network.size, size))
        is_round = np.full(len(size), self.operating.model.section == "circle")
        return replace(network, size=size, is_round=is_round)

    @property
    @np.errstate(all="ignore")
    def weight(self) -> Floats:
        """Each channel's power per length."""
        return self.losses.power_per_length

    @property
    def power(self) -> float:
        return float(self.weight @ self.network.working_length)

    def evaluate(self) -> Evaluation:
        model = self.operating.model
        return Evaluation(self.sized_network, model, self.fitting_volume, self.held_losses)

    def with_alpha(self, alpha: float) -> "Layout":
        model = replace(self.operating.model, alpha=alpha)
        return self._replace(operating=self.network.operating_point(model))
