"""How nearly a built network has its flows and its pressure. See docs/validation.md.

Each kind of loss has a standard error, found from the runs of single junctions and from networks
that are kept apart from the reported ones. Errors of those sizes are drawn for every channel, and
carried through the linearised network to the outlets. Channels that symmetry makes alike share most
of their viscous error, since the model is wrong about each of them in the same way.

The pressure's band adds the same errors up, along the ways from the inlet. The model errs in much
the same way at every junction, so a part of each kind of error adds in full, and only the rest in
squares.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.hydraulics.concentrations import is_mixed_for, mixture_errors, mixture_sensitivity
from branchnet.hydraulics.flow_solver import Boundary, solve_flows
from branchnet.hydraulics.linear import Resistors
from branchnet.hydraulics.losses import Losses, built_losses, inlet_heads, streams_of
from branchnet.hydraulics.part import bends, junctions, ports
from branchnet.hydraulics.part.formulas import slow_and_fast
from branchnet.hydraulics.part.streams import Streams
from branchnet.hydraulics.robustness import flow_exponents
from branchnet.network.graph import GraphNetwork
from branchnet.network.network import Network
from branchnet.network.symmetry import label_alike
from branchnet.physics.friction_scatter import find_roughness_scatter, find_transition_scatter
from branchnet.physics.model import ChannelModel
from branchnet.utilities.arrays import Floats, Ints, Mask, sums

# A band of flows that is wider than this comes with advice.
WIDE_BAND = 0.05
# Fewer errors are drawn for a large network, in which the worst one varies less.
_DRAWS, _DRAWN_VALUES = (30, 1000), 100_000
# The share of the draws that the band covers. It is over nine in ten, since true errors have longer
# tails than the drawn ones.
_CONFIDENCE = 0.97
# In channels. A larger network is only linearised, since simulating it would take too long.
_MOST_SIMULATED = 500
# Pairs are for laminar and for turbulent flow. As shares of a run's friction:
_FRICTION = np.array([0.005, 0.03])
# Of each arm: in half widths of its own length, and in dynamic pressures of its fastest neighbour.
# In laminar flow the second rises from the first of these to the last, as inertia takes over.
_ARM_LENGTH, _LAMINAR_INERTIA, _TURBULENT_INERTIA = 0.21, (0.27, 0.48), 0.23
# That error of length in a flat junction with square corners, whose fit is the poorest; and in a
# chip's streamlined junction, which has few shapes and many runs.
_SQUARE_ARM_LENGTH, _STREAMLINED_ARM_LENGTH = 0.29, 0.15
# It is this many times greater in a fluid that thins or thickens, which no fitted run had.
_POWER_LAW = 1.3
# A streamlined arm that leaves at an acute angle resists less than the fit says. Its error is this
# share of the length of wedge beside it, beyond this many half widths.
_ACUTE, _PLAIN_WEDGE = 1.0, 1.2
# As shares: of the length by which junctions overlap, and of the two losses of a bend or a port.
_OVERLAP, _BEND_LENGTH, _BEND_INERTIA = 0.2, 0.05, 0.2
# Errors are this many times greater where no fitted run was like the design, and in a jet.
_UNTRIED, _JET = 2.0, 2.5
# For each radian by which a fork turns both its arms to one side, this multiple of the error adds.
_HOOK = 2.5
# No junction was fitted between these Reynolds numbers.
_UNTRIED_REYNOLDS = (1500, 4000)
# The flow is a jet in a branch that is over this many times as wide as its feed.
JET_WIDTH = 1.25
# Of the viscous error of alike channels, this share is each one's own, for what its neighbours do.
_OWN_SHARE = 1 / 3
# Symmetry narrows no band below this, since no run of CFD was fine enough to confirm that.
_NARROWEST_BY_SYMMETRY = 0.025
# The pressure's band, in its standard errors. This is `_CONFIDENCE` of a normal distribution.
_PRESSURE_SPREAD = 2.17
# Of the variance of each kind of error, this share is common to all channels, for the pressure.
_SYSTEMATIC = 0.5
# What inertia takes from one arm it mostly gives to the other. This share moves the pressure.
_NET_INERTIA = np.array([0.33, 0.48])
# The same for the errors of the arms' lengths.
_NET_STUBS = 0.55
# As shares, the narrowest bands of the pressure. No run of CFD was fine enough to confirm round or
# rectangular junctions more nearly, and blended ones are roomier than those that were fitted.
_NARROWEST_IF_ROUND, _NARROWEST_IF_FLAT, _NARROWEST_IF_BLENDED = 0.018, 0.033, 0.045

LEAVE_TRANSITION = "change the flow, alpha or a radius limit to avoid Re of about 1,800 to 4,000"
# By the cause of doubt: what would narrow the band.
REMEDIES = {
    "friction": "use a Newtonian fluid in laminar flow, where friction is surest",
    "transition": f"friction scatters between laminar and turbulent flow, so {LEAVE_TRANSITION}",
    "stubs": "raise outlet_length, or give a larger min_length or min_angle under [rules]",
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


class PressureAccuracy(NamedTuple):
    """Of the highest inlet's pressure over the lowest outlet's. All are in Pa."""

    stated: float
    # With built junctions.
    built: float
    # By how much the part may differ from the stated pressure: in all, and by the transition alone.
    # The first is meant to hold in nine cases of ten.
    error: float
    by_transition: float
    # The least error of plain junctions and of smooth blends, whatever the doubts add up to.
    least_errors: tuple[float, float]

    def find_bands(self, is_blended: bool) -> tuple[float, float]:
        """Return the whole error and the transition's, as shares of the stated pressure."""
        error = max(self.error, self.least_errors[is_blended])
        scale = max(abs(self.stated), 1e-6 * error)
        return error / scale, self.by_transition / scale


class _Shared(NamedTuple):
    """By channel: a standard error in Pa, which is drawn once for all the channels of a group."""

    deviation: Floats
    group: Ints


def as_built(network: Network, model: ChannelModel) -> Losses:
    return built_losses(network, replace(model, junctions="built"))


def flow_errors(network: Network, model: ChannelModel) -> tuple[Floats, bool]:
    """Return the share by which each outlet's or site's simulated flow or mixture is off, in
    the order of the nodes; and whether the simulation converged."""
    flows = solve_flows(network, model, Boundary.as_designed(network, network.pressure))
    rows = network.wanted > 0
    errors = np.abs(network.served(flows.flow) / network.wanted.clip(1e-300) - 1)
    if len(mixtures := np.abs(mixture_errors(network, network.ends, flows.flow))):
        errors[is_mixed_for(network)] = np.maximum(errors[is_mixed_for(network)], mixtures)
    return errors[rows], flows.converged


class Sensitivity:
    """How the flows at the outlets and sites answer to small errors in the channels' drops."""

    def __init__(self, network: Network, losses: Losses) -> None:
        self._network = network
        tubing = network.tubing[network.target] * network.flow
        self._conductance = network.flow / (losses.drop * flow_exponents(losses) + tubing)
        self._resistors = Resistors(network.ends, self._conductance, network.is_outlet)
        self._mixture = mixture_sensitivity(network, network.ends, network.flow)
        self._feeds = np.flatnonzero(network.wanted[network.target] > 0)

    def worst_error(self, loss: Floats, given: Floats) -> Floats:
        """Return the worst share by which a flow or a mixture changes, for each column given."""
        excess = self._resistors.excess(loss, self._resistors.pressures(loss, given))
        shares = excess.T * self._conductance / self._network.flow
        worst = np.abs(shares)[..., self._feeds].max(-1)
        if self._mixture is None:
            return worst
        return np.maximum(worst, np.abs(shares @ self._mixture.T).max(-1))

    def weigh_drops(self, inlet: int) -> Floats:
        """Return how far this inlet's pressure rises with each channel's drop, at its own flow."""
        return self._resistors.spread_inflow(inlet)

    def find_pressures(self, drop: Floats, given: Floats) -> Floats:
        """Return by node the pressure, once the flows suit the outlets' `given` ones."""
        return self._resistors.pressures(drop, given)

    def doubt(self, deviation: Floats, effort: float = 1.0, shared: _Shared | None = None) -> float:
        """Return the worst error that drops with these standard errors keep to, as a rule."""
        draws = int(effort * np.clip(_DRAWN_VALUES / len(deviation), *_DRAWS))
        random = np.random.default_rng(0)
        errors = deviation[:, None] * random.standard_normal((len(deviation), draws))
        if shared:
            noise = random.standard_normal((shared.group.max() + 1, draws))
            errors += shared.deviation[:, None] * noise[shared.group]
        level = np.zeros((len(self._network.pos), draws))
        return float(np.quantile(self.worst_error(errors, level), _CONFIDENCE))


@np.errstate(all="ignore")
def accuracy(network: Network, model: ChannelModel) -> Accuracy:
    """Judge a network that has sizes, its design flows, and its outlets' pressures."""
    losses = as_built(network, model)
    sensitivity = Sensitivity(network, losses)
    causes = deviations(network, losses)
    whole = np.sqrt(sum(deviation**2 for deviation in causes.values()))
    present = [name for name in causes if causes[name].any()] or [*causes]
    cause = max(present, key=lambda name: sensitivity.doubt(causes[name], effort=0.25))
    error = float(sensitivity.worst_error(losses.drop, network.pressure))
    if error > WIDE_BAND and len(losses.drop) <= _MOST_SIMULATED:
        # An error this large is beyond the reach of the linearised network.
        errors, converged = flow_errors(network, replace(model, junctions="built"))
        error = float(errors.max() if converged else np.fmax(errors.max(), error))
    doubt = sensitivity.doubt(whole)
    if doubt > _NARROWEST_BY_SYMMETRY and (group := _group_alike(network, losses)) is not None:
        own, shared = _share_errors(network, causes, group)
        doubt = min(max(sensitivity.doubt(own, shared=shared), _NARROWEST_BY_SYMMETRY), doubt)
    return Accuracy(error, doubt, cause)


@np.errstate(all="ignore")
def pressure_accuracy(network: Network, model: ChannelModel, stated: Floats) -> PressureAccuracy:
    """Judge the pressure that a sized network needs, given by node the one that is `stated`.

    The static pressure is the losses less what slowing flow regains. Where those nearly cancel, a
    small error in the losses is a large share of it.
    """
    losses = as_built(network, model)
    causes = deviations(network, losses)
    causes["inertia"] = _NET_INERTIA[losses.is_turbulent.astype(int)] * causes["inertia"]
    causes["stubs"] = _NET_STUBS * causes["stubs"]
    # One wall is alike in all channels, so its kind of roughness moves the pressure and no split.
    scatter = find_roughness_scatter(losses.state, losses.is_turbulent)
    causes["roughness"] = losses.state.gradient(scatter) * losses.length
    inlet = int(np.where(network.is_inlet, stated, -np.inf).argmax())
    drive = float(stated[inlet] - stated[network.is_outlet].min())
    ways = _find_ways(network, losses, stated, inlet)
    variances = {name: ways.find_variance(deviation) for name, deviation in causes.items()}
    doubt = _PRESSURE_SPREAD * np.sqrt(sum(variances.values()))
    error = max((ways.pressure + doubt).max() - drive, drive - (ways.pressure - doubt).max())
    by_transition = _PRESSURE_SPREAD * np.sqrt(variances["transition"][ways.pressure.argmax()])
    plain, blended = _NARROWEST_IF_ROUND, _NARROWEST_IF_BLENDED
    if model.section == "rectangle":
        plain = blended = _NARROWEST_IF_FLAT
    by_junctions = abs(drive) * bool((network.degree > 2).any())
    return PressureAccuracy(
        stated=drive,
        built=float(ways.pressure.max()),
        error=float(error),
        by_transition=float(by_transition),
        least_errors=(plain * by_junctions, blended * by_junctions),
    )


class _Ways(NamedTuple):
    """The ways by which an inlet's pressure is spent, of which the dearest decides it."""

    # By way: the static pressure that it needs, in Pa.
    pressure: Floats
    # By channel: how far an error in its drop counts.
    weight: Floats | float
    # Takes a value by channel, and returns its sum along each way.
    add_up: Callable[[Floats], Floats]

    def find_variance(self, deviation: Floats) -> Floats:
        weighted = self.weight * deviation
        in_full, in_squares = self.add_up(weighted) ** 2, self.add_up(weighted**2)
        return _SYSTEMATIC * in_full + (1 - _SYSTEMATIC) * in_squares


def _find_ways(network: Network, losses: Losses, stated: Floats, inlet: int) -> _Ways:
    """With free pressures every outlet's flow is held, so each has its own way. In a balanced
    network the flows shift until all ways lose the same, so they count as one."""
    heads, drop = inlet_heads(network, losses), losses.drop + network.fitting_drops()
    if network.is_balanced:
        sensitivity = Sensitivity(network, losses)
        total = sensitivity.find_pressures(drop, stated)[inlet] - stated[network.is_outlet].min()
        return _Ways(
            pressure=np.array([total - heads[inlet]]),
            weight=sensitivity.weigh_drops(inlet),
            add_up=lambda values: values.sum(keepdims=True),
        )

    def add_up(values: Floats) -> Floats:
        return network.from_inlets(values)[network.is_outlet]

    return _Ways(pressure=add_up(drop) - heads.max(), weight=1.0, add_up=add_up)


def _group_alike(network: Network, losses: Losses) -> Ints | None:
    """Return a label for each path, which alike ones share; or None if all differ."""
    paths = network.paths
    columns = network.flow * losses.length, losses.length, losses.drop
    group, _ = label_alike(network, paths.ends, [sums(paths.number, each) for each in columns])
    return group if group.max() + 1 < len(group) else None


def _share_errors(
    network: Network, causes: dict[str, Floats], group: Ints
) -> tuple[Floats, _Shared]:
    """Divide each channel's standard error into its own and its group's.

    Inertia carries the skew of a bend on to the next junction, and of two transitional channels
    one may be laminar while the other is not. So alike arms share neither of those.
    """
    path = network.paths.number
    unshared = "inertia", "transition"
    viscous = sum(deviation**2 for name, deviation in causes.items() if name not in unshared)
    own = np.sqrt(sum(causes[name] ** 2 for name in unshared) + _OWN_SHARE**2 * viscous)
    shared = np.zeros(len(path))
    # It does not matter where along a path an error lies.
    shared[np.unique(path, return_index=True)[1]] = np.sqrt(sums(path, np.asarray(viscous)))
    return own, _Shared(np.sqrt(1 - _OWN_SHARE**2) * shared, group[path])


def jets(streams: Streams) -> Mask:
    """Return the nodes where a branch is much wider than its feed, so that its flow is a jet."""
    network, arms = streams.network, streams.arms
    widths = streams.half_width[arms // 2] * ~streams.leaves[arms]
    feed = sums(streams.node[arms], widths, len(network.pos))
    return (streams.widest > JET_WIDTH * feed) & (network.degree > 2)


def deviations(network: Network, losses: Losses, is_jet: Mask | None = None) -> dict[str, Floats]:
    """Return by its cause the standard error of each channel's drop, in Pa.

    `is_jet` takes the place of the network's own `jets`.
    """
    streams = streams_of(network, losses)
    model = losses.operating.model
    runs, gradient = streams.runs, losses.friction_gradient
    reynolds = losses.state.hydraulic_reynolds
    has_yield = any(fluid.yield_stress for fluid in model.all_fluids)
    is_plain = model.law.laminar.name in ("laminar", "colebrook") and not has_yield
    is_tried = (model.section == "circle" or streams.is_flat) and is_plain
    is_between = (reynolds > _UNTRIED_REYNOLDS[0]) & (reynolds < _UNTRIED_REYNOLDS[1])
    factor = np.where(is_between | (not is_tried), _UNTRIED, 1.0)
    friction = _FRICTION[losses.is_turbulent.astype(int)] * gradient * runs.total(losses.length)
    length, inertia = _at_junctions(streams, losses, jets(streams) if is_jet is None else is_jet)
    if not has_yield and any(fluid.flow_index != 1 for fluid in model.all_fluids):
        length = _POWER_LAW * length
    scatter = losses.state.gradient(find_transition_scatter(losses.state, losses.is_turbulent))
    return {
        "friction": factor * friction * runs.is_first,
        "transition": runs.total(scatter * losses.length) * runs.is_first,
        "stubs": factor * gradient * length,
        "inertia": factor * inertia,
        "bends": factor * runs.total(_at_bends_and_ports(streams, losses)) * runs.is_first,
    }


def _at_junctions(streams: Streams, losses: Losses, is_jet: Mask) -> tuple[Floats, Floats]:
    """Return each channel's standard error of length in m, and that of its inertial loss in Pa."""
    network = streams.network
    count = len(losses.length)
    half_width = streams.half_width
    arms = streams.arms
    node = streams.node[arms]
    channel = arms // 2
    leaves = streams.leaves[arms]
    crowding = np.sqrt(np.maximum(network.degree[node] - 2.0, 0.25))
    overlap = np.maximum(2 - streams.exposed / half_width, 0.0) * streams.runs.is_first
    wedge, pairs = np.zeros(len(streams.node)), streams.pairs
    np.maximum.at(wedge, pairs.own, pairs.crotch * pairs.cosine * streams.is_streamlined)
    acute = np.maximum(wedge[arms] / half_width[channel] - _PLAIN_WEDGE, 0.0)
    of_arm = _SQUARE_ARM_LENGTH if streams.is_flat else _ARM_LENGTH
    if streams.is_streamlined:
        of_arm = _STREAMLINED_ARM_LENGTH
    of_arms = sums(channel, (crowding * of_arm) ** 2 + (_ACUTE * acute) ** 2, count)
    length = np.sqrt(of_arms + (_OVERLAP * overlap) ** 2)
    head = network.at_nodes(losses.dynamic_pressure)[node] * np.where(is_jet[node], _JET, 1.0)
    head = head * np.hypot(1, _HOOK * junctions.measure_fork(streams, arms)["hook"])
    fast = slow_and_fast(losses.state.hydraulic_reynolds)["fast"]
    laminar = np.interp(fast, (0, 1), _LAMINAR_INERTIA)
    inertia = np.where(losses.is_turbulent, _TURBULENT_INERTIA, laminar) * (1 + overlap / 2)
    return length * half_width, inertia * sums(channel, head * crowding * leaves, count)


def _at_bends_and_ports(streams: Streams, losses: Losses) -> Floats:
    friction_factor = losses.state.friction_factor(losses.is_turbulent)
    deviation = np.zeros(len(losses.length))
    for formula in (*bends.bends(streams, friction_factor), *ports.mouths(streams)):
        viscous = _BEND_LENGTH * losses.friction_gradient[formula.channel]
        size = np.abs(formula.value()) * (viscous if formula.is_length else _BEND_INERTIA)
        deviation += sums(formula.channel, size, len(deviation))
    return deviation


@np.errstate(all="ignore")
def corrections(
    network: GraphNetwork, model: ChannelModel, flow: Floats, pressure: Floats
) -> Floats:
    """Return the `correction` of each channel with which the model gives what was measured.

    That is each channel's `flow`, and by node the static `pressure` at the ports. Of all such
    corrections this is the likeliest, given the standard errors.
    """
    measured, paths = replace(network, flow=flow), network.paths
    losses = as_built(measured, model)
    variance = sums(paths.number, sum(x**2 for x in deviations(measured, losses).values()))
    given = pressure + inlet_heads(measured, losses)
    resistors = Resistors(paths.ends, 1 / variance, network.is_port)
    loss = sums(paths.number, losses.drop)
    excess = resistors.excess(loss, resistors.pressures(loss, given))
    share = excess / sums(paths.number, losses.drop * ~network.is_fitting)
    factor = 1 + np.clip(share, -0.7, 2.0)[paths.number] * ~network.is_fitting
    return factor * (1 + (0.0 if network.correction is None else network.correction)) - 1
