"""How far a balanced network's split moves if its channels are made too wide or too narrow, or if
one outlet stands at a stray pressure. The inlet's flow is held, as by a syringe pump.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats, Ints, Mask, sums
from branchnet.hydraulics.concentrations import mixture_errors, mixture_sensitivity
from branchnet.hydraulics.linear import Resistors
from branchnet.hydraulics.losses import built_losses
from branchnet.network.network import Network
from branchnet.physics.model import ChannelModel

# A channel that an error of size would close keeps this share of its width.
NEARLY_CLOSED = 0.05
_NEWTON_STEPS = 12
# Only the outlets with least pressure across their own channels are tried under a stray pressure.
_TRIED, _TRIED_VALUES = (4, 256), 2_000_000


class Tolerance(NamedTuple):
    """Each outlet is to stay within the share `flow` of its own, under either of the two errors."""

    flow: float
    # In m: of all widths or diameters at once, either way.
    size: float = 0.0
    # In Pa: at any one outlet.
    pressure: float = 0.0


# A common printer's error, and a millimetre of water. A split that moves by more is fragile.
USUAL = Tolerance(0.2, 20e-6, 10.0)


class Robustness(NamedTuple):
    """The worst share by which an outlet's or site's flow is off, under each error."""

    size: float
    pressure: float


def biased(size: Floats, is_round: Mask | bool, bias: Floats | float) -> Floats:
    """Return (m, 2) widths and depths, with every width or diameter larger by `bias`."""
    width = np.maximum(size[:, 0] + bias, NEARLY_CLOSED * size[:, 0])
    return np.column_stack([width, np.where(is_round, width, size[:, 1])])


def with_bias(network: Network, bias: float) -> Network:
    return replace(network, size=biased(network.size, network.is_round, bias))


def tubing_drops(network: Network, ends: Ints, flow: Floats) -> Floats:
    """Return the drop in the tubing beyond each of these paths."""
    return network.tubing[ends[:, 1]] * flow


def stray_errors(
    ends: Ints, slope: Floats, flow: Floats, is_outlet: Mask, tried: Ints, mixture: Floats | None
) -> Floats:
    """Return the share of its flow that one pascal at its outlet takes from each `tried` path.

    `slope` is each path's drop per share of its flow. By reciprocity, no other outlet's pressure
    moves an outlet's flow as much as its own does. With the sensitivity of a `mixture`, it is the
    change of any outlet's concentration if that is more.
    """
    resistors = Resistors(ends, flow / slope, is_outlet)
    cases = np.arange(len(tried))
    given = np.zeros((len(is_outlet), len(tried)))
    loss = np.zeros((len(ends), len(tried)))
    given[ends[tried, 1], cases] = 1.0
    excess = resistors.excess(loss, resistors.pressures(loss, given))
    own = np.abs(excess[tried, cases]) / slope[tried]
    return own if mixture is None else np.maximum(own, np.abs(mixture / slope @ excess).max(axis=0))


class _Paths:
    """A sized network's paths, each with a drop that goes as a power of its flow."""

    def __init__(self, network: Network, model: ChannelModel, bias: float = 0.0) -> None:
        paths = network.paths
        losses = built_losses(with_bias(network, bias), model)
        self.network = network
        self.ends = paths.ends
        self.flow = np.zeros(len(paths.ends))
        self.flow[paths.number] = network.flow
        self.drop = sums(paths.number, losses.drop + network.fitting_drops())
        steepness = losses.drop * np.maximum(losses.by_flow(), 0.05) + network.fitting_drops()
        self.exponent = sums(paths.number, steepness) / self.drop
        self.tubing = tubing_drops(network, self.ends, self.flow)

    def shares(self) -> Floats:
        """Find each outlet's or site's flow by Newton's method, as a share of its design flow.
        Any mixtures follow, as shares of their concentrations."""
        share = np.ones(len(self.flow))
        given = np.nan_to_num(self.network.pressure)
        for _ in range(_NEWTON_STEPS):
            drop = self.drop * share**self.exponent
            slope = self.exponent * drop / share + self.tubing
            resistors = Resistors(self.ends, self.flow / slope, self.network.is_outlet)
            loss = drop + self.tubing * (share - 1)
            step = resistors.excess(loss, resistors.pressures(loss, given)) / slope
            # One length of step for all keeps the flows' sum at each junction.
            share += step * min(1.0, 0.9 / max(float((-step / share).max()), 1e-300))
            if np.abs(step).max() < 1e-5:
                break
        mixtures = 1 + mixture_errors(self.network, self.ends, self.flow * share)
        return np.append(share[self.network.demand[self.ends[:, 1]] > 0], mixtures)

    def worst_stray_error(self) -> float:
        slope = self.exponent * self.drop + self.tubing
        is_outlet = self.network.is_outlet
        twigs = np.flatnonzero(is_outlet[self.ends[:, 1]])
        tried = twigs[np.argsort(slope[twigs])[: np.clip(_TRIED_VALUES // len(slope), *_TRIED)]]
        mixture = mixture_sensitivity(self.network, self.ends, self.flow)
        return float(stray_errors(self.ends, slope, self.flow, is_outlet, tried, mixture).max())


@np.errstate(all="ignore")
def robustness(network: Network, model: ChannelModel, errors: Tolerance) -> Robustness:
    """Judge a network that has sizes, its design flows, and its outlets' pressures."""
    shares = np.array([_Paths(network, model, sign * errors.size).shares() for sign in (1, -1)])
    size = float(np.abs(shares - 1).max())
    return Robustness(size, errors.pressure * _Paths(network, model).worst_stray_error())


@np.errstate(all="ignore")
def minor_share(network: Network, model: ChannelModel) -> float:
    """Return how far off the worst flow would be if junctions, bends and ports lost nothing."""
    ideal, own = (_Paths(network, m).shares() for m in (replace(model, junctions="ideal"), model))
    return float(np.abs(ideal - own).max())
