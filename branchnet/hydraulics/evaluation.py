"""The one evaluation: what a sized network does, worked out from its givens alone.

The givens are its positions, sizes and fluid, and the flows and pressures at its ports. Every
figure that a design stores, that a writer prints or that a requirement measures comes from here.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from branchnet.hydraulics.accuracy import Accuracy, PressureAccuracy, accuracy, pressure_accuracy
from branchnet.hydraulics.concentrations import mixture_errors
from branchnet.hydraulics.flow_solver import Boundary, Flows, solve_flows
from branchnet.hydraulics.linear import Resistors
from branchnet.hydraulics.losses import Losses, built_losses, inlet_heads
from branchnet.hydraulics.robustness import Robustness
from branchnet.network.network import Network
from branchnet.network.traversal import parts
from branchnet.physics.channel import REGIMES, find_exponents
from branchnet.physics.model import ChannelModel
from branchnet.physics.sizing import Sized
from branchnet.physics.validity import Caveat, caveats
from branchnet.utilities.arrays import Floats, Mask, argmin_of_each

# In ln Re: a channel this near the critical Reynolds number was sized to lie on it.
_ON_TRANSITION = 1e-6
# An outlet that gets less than this share of its flow gets none.
_NO_FLOW = 1e-6


@dataclass(frozen=True)
class Evaluation:
    """Each figure is found when it is first asked for, at the flows that the network holds.

    The network's `pressure` counts at its outlets only, and is NaN there if pressures are free.
    """

    network: Network
    model: ChannelModel
    # Of ports and chambers that are not among the network's channels.
    fitting_volume: float = 0.0
    # While a solver moves nodes: the losses that it holds, in place of the whole model's.
    held_losses: Losses | None = None

    @cached_property
    def losses(self) -> Losses:
        return self.held_losses or built_losses(self.network, self.model)

    @cached_property
    def is_channel(self) -> Mask:
        """All but a chip's ports and chambers."""
        is_fitting = self.network.is_fitting
        return np.ones(len(self.network.source), dtype=bool) if is_fitting is None else ~is_fitting

    @property
    def radius(self) -> Floats:
        """Of the circle of equal area."""
        return self.losses.radius

    @cached_property
    def wall_shear_stress(self) -> Floats:
        """The mean around each channel's wall."""
        return self.losses.friction_gradient * self.losses.state.diameter / 4

    @cached_property
    def volume(self) -> float:
        return float(self.losses.state.area @ self.losses.length) + self.fitting_volume

    @cached_property
    def inlet_heads(self) -> Floats:
        """By node: how far an inlet's total pressure is above its static one."""
        return inlet_heads(self.network, self.losses)

    @cached_property
    def pressure(self) -> Floats:
        """By node. With free pressures, the lowest outlet of each separate part is at zero."""
        network = self.network
        drop = self.losses.drop + network.fitting_drops()
        if network.is_balanced:
            # Tubing loses more or less than was planned if an edit has changed the flow in it.
            surplus = network.served(network.flow) - network.demand
            at_outlets = network.pressure + network.tubing * surplus
            found = replace(network, pressure=at_outlets).to_outlets(drop) - self.inlet_heads
            return np.where(network.is_outlet, at_outlets, found)
        return _find_free_pressures(network, drop) - self.inlet_heads

    @property
    def lowest_open_pressure(self) -> float:
        """That of the lowest outlet, beyond any tubing."""
        network = self.network
        in_tubing = network.tubing * network.served(network.flow)
        return float((self.pressure - in_tubing)[network.is_outlet].min())

    @property
    def pump_pressure(self) -> float:
        """How far the highest inlet is above the lowest open end."""
        return float(self.pressure[self.network.is_inlet].max()) - self.lowest_open_pressure

    @cached_property
    def main_channel(self) -> int:
        """The channel that leaves an inlet with most flow, past a chip's port."""
        network = self.network
        leaving = np.flatnonzero(network.is_inlet[network.source])
        while len(ports := leaving[~self.is_channel[leaving]]):
            onward = np.flatnonzero(np.isin(network.source, network.target[ports]))
            leaving = np.append(leaving[self.is_channel[leaving]], onward)
        return int(leaving[network.flow[leaving].argmax()])

    @cached_property
    def delivery(self) -> Flows:
        """The flows that really run, with the outlets open or at their given pressures."""
        boundary = Boundary.as_designed(self.network, self.network.pressure)
        return solve_flows(self.network, self.model, boundary)

    @property
    def feeds_every_outlet(self) -> bool:
        """Whether flow reaches each outlet and site by all its channels. An edit may undo that."""
        network = self.network
        is_fed = network.served(network.flow) > _NO_FLOW * network.wanted
        is_fed[network.target[network.flow < _NO_FLOW * network.wanted[network.target]]] = False
        return bool(is_fed[network.wanted > 0].all())

    @cached_property
    def flow_errors(self) -> Floats:
        """By outlet, site and stream: the share by which the flow delivered there is off."""
        network = self.network
        is_served = network.wanted > 0
        return np.abs(network.served(self.delivery.flow)[is_served] / network.wanted[is_served] - 1)

    @cached_property
    def mixture_errors(self) -> Floats:
        """By outlet: the share by which its concentration is off. It is empty without mixtures."""
        return np.abs(mixture_errors(self.network, self.network.ends, self.delivery.flow))

    @cached_property
    def robustness(self) -> Robustness:
        return Robustness(self.network, self.model)

    @cached_property
    def pressure_accuracy(self) -> PressureAccuracy:
        return pressure_accuracy(self.network, self.model, self.pressure)

    @cached_property
    def accuracy(self) -> Accuracy:
        return accuracy(self.network, self.model)

    @cached_property
    def on_transition(self) -> Mask:
        return self.model.law.switches & (np.abs(self.losses.state.margin) < _ON_TRANSITION)

    @cached_property
    def _is_turbulent(self) -> Mask:
        """Under a law for one regime, every channel counts as in that."""
        if regime := self.model.law.regime:
            return np.full(len(self.radius), regime == "turbulent")
        return self.losses.is_turbulent

    @np.errstate(all="ignore")
    def list_caveats(self) -> list[Caveat]:
        """Return the doubts about the channels, such as a law used outside its range."""
        found = caveats(self.losses.state, self._is_turbulent, self.on_transition)
        return [Caveat(caveat.where & self.is_channel, caveat.text) for caveat in found]

    @np.errstate(all="ignore")
    def tabulate_channels(self) -> dict[str, Any]:
        """Return a column for each figure that docs/formats.md gives every edge."""
        network, losses = self.network, self.losses
        drop = losses.drop - self.inlet_heads[network.source]
        return {
            "flow": network.flow,
            "radius": self.radius,
            "length": network.length,
            "reynolds": losses.state.hydraulic_reynolds,
            "friction_factor": losses.state.friction_factor(losses.is_turbulent),
            "pressure_drop": drop,
            "wall_shear_stress": self.wall_shear_stress,
            "power": network.flow * drop + losses.state.upkeep * network.length,
            "exponent": self._find_exponents(),
            "regime": np.array(REGIMES)[np.where(self.on_transition, 2, self._is_turbulent)],
        }

    def _find_exponents(self) -> Floats:
        """Return the local x of Q ~ R^x. A round port's is that of a round channel."""
        never = np.zeros(len(self.radius), dtype=bool)
        sized = Sized(np.log(self.radius), self._is_turbulent, self.on_transition, never)
        exponent = np.empty(len(never))
        round_model = replace(self.model, section="circle", depth=None, aspect_ratio=None)
        is_round = self.network.is_round
        for rows, model in ((is_round, round_model), (~is_round, self.model)):
            if rows.any():
                operating = self.network.operating_point(model)[rows]
                exponent[rows] = find_exponents(operating, Sized._make(x[rows] for x in sized))[1]
        return exponent


def _find_free_pressures(network: Network, drop: Floats) -> Floats:
    """Return the pressures that these drops give, with the lowest outlet of each part at zero."""
    if network.is_inlet.sum() == 1:
        lost = network.from_inlets(drop)
        return lost[network.is_outlet].max() - lost
    # Trees that share an outlet have no one direction to sum in.
    part = parts(network.ends, len(network.pos))
    is_first = np.zeros(len(part), dtype=bool)
    is_first[np.unique(part, return_index=True)[1]] = True
    links = Resistors(network.ends, np.ones(len(drop)), is_first)
    pressure = links.pressures(drop, np.zeros(len(part)))
    lowest = argmin_of_each(part, np.where(network.is_outlet, pressure, np.inf))
    return pressure - pressure[lowest][part]
