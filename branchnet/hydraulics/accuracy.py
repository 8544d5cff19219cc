"""How nearly a balanced network delivers its flows when it is built. See docs/validation.md.

Each kind of loss has a standard error, found from the runs of single junctions and from networks
that are kept apart from the reported ones. Errors of those sizes are drawn for every channel, and
carried through the linearised network to the outlets.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats, sums
from branchnet.hydraulics.flow_solver import Boundary, solve_flows
from branchnet.hydraulics.linear import Resistors
from branchnet.hydraulics.losses import Losses, built_losses, inlet_heads, streams_of
from branchnet.hydraulics.part import bends, ports
from branchnet.network.branching import Branching
from branchnet.network.graph import GraphNetwork
from branchnet.network.network import Network
from branchnet.physics.model import ChannelModel

# A band of flows that is wider than this comes with advice.
WIDE_BAND = 0.05
# Fewer errors are drawn for a large network, in which the worst one varies less.
_DRAWS, _DRAWN_VALUES, _CONFIDENCE = (20, 1000), 100_000, 0.9
_MOST_SIMULATED = 500
# Pairs are for laminar and for turbulent flow. As shares of a run's friction:
_FRICTION = np.array([0.005, 0.03])
# Of each arm: in half widths of its own length, and in dynamic pressures of its fastest neighbour.
_ARM_LENGTH, _ARM_INERTIA = 0.15, np.array([0.22, 0.1])
# As a share of what is in doubt: a bend's loss, a port's, or the length by which junctions overlap.
_ROUGH_SHARE = 0.2
# Errors are this many times greater where no fitted run was like the design.
_UNTRIED = 2.5

# By the cause of doubt: what would narrow the band.
REMEDIES = {
    "friction": "avoid the transition to turbulence, near which friction is least sure",
    "stubs": "raise outlet_length, or add [rules] with a larger min_length or min_angle",
    "inertia": "lower alpha for slower flow, or raise outlet_length for more friction",
    "bends": "lower alpha for slower flow in the bends and ports",
}


class Accuracy(NamedTuple):
    # The share by which the model of the built part puts the worst outlet off its flow.
    error: float
    # The share by which that model may be wrong, in nine cases of ten.
    doubt: float
    # The key in `REMEDIES` of what causes most doubt.
    cause: str

    @property
    def band(self) -> float:
        return self.error + self.doubt


def as_built(network: Network, model: ChannelModel) -> Losses:
    return built_losses(network, replace(model, junctions="built"))


def pressure_needed(network: Network, model: ChannelModel) -> float:
    """Return the static pressure that drives a built network's flows to its farthest outlet."""
    losses = as_built(network, model)
    return network.highest_drop(losses.gradient) - float(inlet_heads(network, losses).max())


class Sensitivity:
    """How the flows at the outlets and sites answer to small errors in the channels' drops."""

    def __init__(self, network: Network, losses: Losses) -> None:
        self._network = network
        self._conductance = network.flow / (losses.drop * np.maximum(losses.by_flow(), 0.05))
        self._resistors = Resistors(network.ends, self._conductance, network.is_outlet)
        self._feeds = np.flatnonzero(network.demand[network.target] > 0)

    def worst_error(self, loss: Floats, given: Floats) -> Floats:
        """Return the worst share by which a flow changes, for each column of the arguments."""
        excess = self._resistors.excess(loss, self._resistors.pressures(loss, given))
        return np.abs(excess.T * self._conductance / self._network.flow)[..., self._feeds].max(-1)

    def doubt(self, deviation: Floats, effort: float = 1.0) -> float:
        """Return the worst error that drops with these standard errors keep to, as a rule."""
        draws = int(effort * np.clip(_DRAWN_VALUES / len(deviation), *_DRAWS))
        noise = np.random.default_rng(0).standard_normal((len(deviation), draws))
        level = np.zeros((len(self._network.pos), draws))
        return float(np.quantile(self.worst_error(deviation[:, None] * noise, level), _CONFIDENCE))


@np.errstate(all="ignore")
def accuracy(network: Network, model: ChannelModel) -> Accuracy:
    """Judge a network that has sizes, its design flows, and its outlets' pressures."""
    losses = as_built(network, model)
    sensitivity, causes = Sensitivity(network, losses), deviations(network, losses)
    whole = np.sqrt(sum(deviation**2 for deviation in causes.values()))
    cause = max(causes, key=lambda name: sensitivity.doubt(causes[name], effort=0.25))
    error = float(sensitivity.worst_error(losses.drop, network.pressure))
    if error > WIDE_BAND and len(losses.drop) <= _MOST_SIMULATED:
        # An error this large is beyond the reach of the linearised network.
        built = replace(model, junctions="built")
        flows = solve_flows(network, built, Boundary.as_designed(network, network.pressure))
        served = network.demand > 0
        found = np.abs(network.served(flows.flow)[served] / network.demand[served] - 1).max()
        error = float(found if flows.converged else np.fmax(found, error))
    return Accuracy(error, sensitivity.doubt(whole), cause)


def deviations(network: Network, losses: Losses) -> dict[str, Floats]:
    """Return by its cause the standard error of each channel's drop, in Pa."""
    streams, state, count = streams_of(network, losses), losses.state, len(losses.length)
    regime, gradient, runs = losses.is_turbulent.astype(int), losses.friction_gradient, streams.runs
    arms, model = streams.arms, losses.operating.model
    node, channel = streams.node[arms], arms // 2
    crowding = np.maximum(network.degree[node] - 2.0, 0.5)
    overlap = np.maximum(2 * streams.half_width - streams.exposed, 0.0) * runs.is_first
    length = np.sqrt(sums(channel, (crowding * _ARM_LENGTH) ** 2, count)) * streams.half_width
    head = network.at_nodes(losses.dynamic_pressure)[node] * crowding * streams.leaves[arms]
    # In creeping flow the inertial errors are small beside the viscous ones, as the losses are.
    inertia = (
        _ARM_INERTIA[regime] * sums(channel, head, count) * (1 + overlap / streams.half_width / 2)
    )
    turning = np.zeros(count)
    for formula in (
        *bends.bends(streams, state.friction_factor(losses.is_turbulent)),
        *ports.mouths(streams),
    ):
        size = np.abs(formula.value()) * (gradient[formula.channel] if formula.is_length else 1)
        turning += sums(formula.channel, size, count)
    is_plain = model.law.laminar.name in ("laminar", "colebrook") and not model.fluid.yield_stress
    is_tried = (model.section == "circle" or streams.is_flat) and is_plain
    is_between = (state.hydraulic_reynolds > 1500) & (state.hydraulic_reynolds < 4000)
    factor = np.where(is_between | (not is_tried), _UNTRIED, 1.0)
    return {
        "friction": factor
        * _FRICTION[regime]
        * gradient
        * runs.total(losses.length)
        * runs.is_first,
        "stubs": factor * gradient * np.hypot(length, _ROUGH_SHARE * overlap),
        "inertia": factor * inertia,
        "bends": factor * _ROUGH_SHARE * runs.total(turning) * runs.is_first,
    }


@np.errstate(all="ignore")
def corrections(network: GraphNetwork, model: ChannelModel, served: Floats, drop: float) -> Floats:
    """Return the `correction` of each channel with which the model gives what was measured.

    `served` is each outlet's or site's flow by node, and `drop` the inlet's pressure over the
    outlets' mean. Of all such corrections this is the likeliest, given the standard errors.
    """
    flow = Branching(network).summed(np.maximum(served, 0.05 * network.demand))
    measured, paths = replace(network, flow=flow), network.paths
    losses, outlets = as_built(measured, model), network.is_outlet
    variance = sums(paths.number, sum(x**2 for x in deviations(measured, losses).values()))
    inlet = drop + np.average(network.pressure[outlets], weights=network.demand[outlets])
    given = np.where(outlets, network.pressure, inlet + inlet_heads(measured, losses))
    resistors, loss = (
        Resistors(paths.ends, 1 / variance, network.is_port),
        sums(paths.number, losses.drop),
    )
    excess = resistors.excess(loss, resistors.pressures(loss, given))
    share = excess / sums(paths.number, losses.drop * ~network.is_fitting)
    factor = 1 + np.clip(share, -0.7, 2.0)[paths.number] * ~network.is_fitting
    return factor * (1 + (0.0 if network.correction is None else network.correction)) - 1
