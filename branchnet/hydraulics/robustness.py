"""How far a balanced network's split moves under the errors of a real bench.

Its channels may all come out too wide or too narrow, each may be off by its own amount, or one
outlet may stand at a stray pressure. The inlet's flow is held, as by a syringe pump.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from branchnet.hydraulics.concentrations import mixture_errors, mixture_sensitivity
from branchnet.hydraulics.linear import Resistors
from branchnet.hydraulics.losses import Losses, built_losses
from branchnet.hydraulics.response import Response
from branchnet.network.network import Network
from branchnet.physics.model import ChannelModel
from branchnet.utilities.arrays import Floats, Ints, Mask, sums

# A channel that an error of size would close keeps this share of its width.
NEARLY_CLOSED = 0.05
# A band under scatter holds at this many of an outlet's standard deviations.
DEVIATIONS = 2.0
_NEWTON_STEPS = 12
# Of a large network only the likeliest outlets are tried: at least so many, and as many more as
# keep outlets times paths within the second number.
_FEWEST_TRIED, _TRIED_VALUES = 16, 500_000
# So many random builds tell which outlets scatter moves most.
_DRAWS = 16


class BenchErrors(NamedTuple):
    """The errors of a real part and its bench. Each is taken alone."""

    # In m: of all widths or diameters at once, either way.
    size: float = 0.0
    # In Pa: at any one outlet.
    pressure: float = 0.0
    # In m: the standard deviation of each branch's own width or diameter.
    scatter: float = 0.0


# In Pa: a millimetre of water.
USUAL_STRAY_PRESSURE = 10.0


def biased(size: Floats, is_round: Mask | bool, bias: Floats | float) -> Floats:
    """Return (m, 2) widths and depths, with every width or diameter larger by `bias`."""
    width = np.maximum(size[:, 0] + bias, NEARLY_CLOSED * size[:, 0])
    return np.column_stack([width, np.where(is_round, width, size[:, 1])])


def with_bias(network: Network, bias: float) -> Network:
    return replace(network, size=biased(network.size, network.is_round, bias))


def flow_slopes(losses: Losses) -> Floats:
    """Return each channel's d(drop)/dln(flow), kept above zero where a yield stress rules."""
    return (losses.drop + losses.gain) * np.maximum(losses.by_flow(), 0.05)


def flow_exponents(losses: Losses) -> Floats:
    """Return each channel's dln(drop)/dln(flow), which has the sign of the drop."""
    return flow_slopes(losses) / losses.drop


class _Paths:
    """A sized network's paths, each with a drop that is a power of its flow, less any gain."""

    def __init__(self, network: Network, model: ChannelModel, bias: float = 0.0) -> None:
        paths = network.paths
        self.network = network
        self.ends = paths.ends
        self.flow = np.zeros(len(paths.ends))
        self.flow[paths.number] = network.flow
        self._losses = built_losses(with_bias(network, bias), model)
        self._fittings = network.fitting_drops(bias)
        self.drop = sums(paths.number, self._losses.drop + self._fittings)
        self.gain = sums(paths.number, self._losses.gain)
        self.tubing = network.tubing[self.ends[:, 1]] * self.flow

    @cached_property
    def exponent(self) -> Floats:
        slope = flow_slopes(self._losses) + self._fittings
        return sums(self.network.paths.number, slope) / (self.drop + self.gain)

    @cached_property
    def serving(self) -> Ints:
        """The paths that bring a flow that is asked for."""
        network = self.network
        return np.unique(network.paths.number[network.wanted[network.target] > 0])

    @cached_property
    def after_meeting(self) -> Floats:
        """By path: its drop in the channels where streams have met."""
        has_met = self.network.fluid == 0
        return sums(self.network.paths.number, self._losses.drop * has_met)

    def find_shares(self, more_drop: Floats | float = 0.0) -> Floats:
        """Find each flow that is asked for by Newton's method, as a share of that. Any mixtures
        follow, as shares of their concentrations."""
        network = self.network
        share = np.ones(len(self.flow))
        given = np.nan_to_num(network.pressure)
        for _ in range(_NEWTON_STEPS):
            drop = (self.drop + self.gain + more_drop) * share**self.exponent
            slope = self.exponent * drop / share + self.tubing
            resistors = Resistors(self.ends, self.flow / slope, network.is_outlet)
            loss = drop - self.gain + self.tubing * (share - 1)
            step = resistors.excess(loss, resistors.pressures(loss, given)) / slope
            # One length of step for all keeps the flows' sum at each junction.
            share += step * min(1.0, 0.9 / max(float((-step / share).max()), 1e-300))
            if np.abs(step).max() < 1e-5:
                break
        is_served = network.wanted > 0
        arriving = sums(network.target, (self.flow * share)[network.paths.number], len(network.pos))
        mixtures = 1 + mixture_errors(network, self.ends, self.flow * share)
        return np.append(arriving[is_served] / network.wanted[is_served], mixtures)

    def respond(self) -> Response:
        slope = self.exponent * (self.drop + self.gain) + self.tubing
        mixture = mixture_sensitivity(self.network, self.ends, self.flow)
        return Response(self.ends, slope, self.flow, self.network.is_outlet, mixture)


class Robustness:
    """Judges a network that has sizes, its flows, and its outlets' pressures.

    Each method returns the worst share by which an outlet's or site's flow or mixture moves.
    """

    def __init__(self, network: Network, model: ChannelModel) -> None:
        self._network = network
        self._model = model
        self._by_bias: dict[float, _Paths] = {}

    def _paths(self, bias: float = 0.0) -> _Paths:
        if bias not in self._by_bias:
            self._by_bias[bias] = _Paths(self._network, self._model, bias)
        return self._by_bias[bias]

    @cached_property
    def _response(self) -> Response:
        return self._paths().respond()

    def _choose_likeliest(self, paths: Ints, likelihood: Floats) -> Ints:
        count = max(_TRIED_VALUES // len(likelihood), _FEWEST_TRIED)
        return paths[np.argsort(-likelihood[paths], kind="stable")[:count]]

    def measure(self, errors: BenchErrors) -> BenchErrors:
        """Return in the place of each error the share by which it moves a flow; 0 for none."""
        return BenchErrors(
            size=errors.size and self.measure_bias(errors.size),
            pressure=errors.pressure and self.measure_stray_pressure(errors.pressure),
            scatter=errors.scatter and self.measure_scatter(errors.scatter),
        )

    @cached_property
    @np.errstate(all="ignore")
    def _shares(self) -> Floats:
        return self._paths().find_shares()

    def measure_imbalance(self) -> float:
        """Without any error."""
        return float(np.abs(self._shares - 1).max())

    @np.errstate(all="ignore")
    def measure_bias(self, size: float) -> float:
        """With every width this much too large, or too small."""
        shares = np.array([self._paths(bias).find_shares() for bias in (size, -size)])
        return float(np.abs(shares / self._shares - 1).max())

    @np.errstate(all="ignore")
    def measure_stray_pressure(self, pressure: float) -> float:
        """By reciprocity, no other outlet's pressure moves an outlet's flow as its own does."""
        twigs = np.flatnonzero(self._network.is_outlet[self._paths().ends[:, 1]])
        tried = self._choose_likeliest(twigs, 1 / self._response.slope)
        return pressure * float(np.abs(self._response.find_sensitivities(tried)[:, tried]).max())

    @np.errstate(all="ignore")
    def measure_scatter(self, scatter: float) -> float:
        """At `DEVIATIONS` of an outlet's standard deviations, to first order in each drop."""
        response = self._response
        deviation = (self._paths(-scatter).drop - self._paths(scatter).drop) / 2
        noise = np.random.default_rng(0).standard_normal((_DRAWS, len(deviation)))
        sampled = (response.change_flows(noise * deviation) / response.flow).std(axis=0)
        serving = self._paths().serving
        sensitivities = response.find_sensitivities(self._choose_likeliest(serving, sampled))
        return DEVIATIONS * float(np.linalg.norm(sensitivities * deviation, axis=1).max())

    @np.errstate(all="ignore")
    def measure_thickening(self) -> tuple[float, float]:
        """If streams that have met were twice as viscous: everywhere, and in the worst branch."""
        paths = self._paths()
        more = paths.after_meeting
        tried = self._choose_likeliest(paths.serving, 1 / self._response.slope)
        worst = np.abs(self._response.find_sensitivities(tried) * more).max(axis=0).argmax()
        cases = more, more * (np.arange(len(more)) == worst)
        everywhere, alone = (np.abs(paths.find_shares(x) / self._shares - 1).max() for x in cases)
        return float(everywhere), float(alone)

    @np.errstate(all="ignore")
    def measure_minor_share(self) -> float:
        """If junctions, bends and ports lost nothing."""
        ideal = _Paths(self._network, replace(self._model, junctions="ideal"))
        return float(np.abs(ideal.find_shares() - self._shares).max())
