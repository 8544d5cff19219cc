"""The one model of pressure loss. Every part of branchnet that needs a drop takes it from here.

A channel of length L and mean velocity V, in which developed flow loses g pascals a metre, has

    drop = g (L + length) + coefficient rho V^2 / 2 + fixed.

g is Darcy and Weisbach's. The three *minor losses* are sums over terms. A term may depend on the
whole network, so a solver holds the minor losses while it works, and renews them by turns.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from branchnet.hydraulics.part import term
from branchnet.hydraulics.part.streams import Streams
from branchnet.network.network import Network
from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.minimise import log_slopes
from branchnet.physics.model import ChannelModel
from branchnet.physics.roots import invert
from branchnet.physics.section import Section, built_section
from branchnet.physics.sizing import regime_at
from branchnet.utilities.arrays import Floats, Ints, Mask

# In logarithms: the step of the central differences that give derivatives under any law.
STEP = 1e-4
STENCIL = np.array([[-STEP], [0.0], [STEP]])


# What a solver holds at most: as a multiple of friction, and in dynamic pressures.
_HELD_RANGE, _MOST_HELD = (0.4, 6.0), 20.0


class MinorLosses(NamedTuple):
    """Each is one number, or an array by channel."""

    # In m: more length of the channel itself, or less.
    length: Any = 0.0
    # In dynamic pressures.
    coefficient: Any = 0.0
    # In Pa, whatever the flow. It is negative where other streams draw the channel's along.
    fixed: Any = 0.0


@dataclass(frozen=True)
class Losses:
    """The drops of m channels, each held in its regime. `radius` is (m,), or (k, m) for k each."""

    operating: OperatingPoint
    radius: Floats
    is_turbulent: Mask
    length: Floats
    # (3, m), with the rows of `MinorLosses`; None where there are no terms.
    minor: Floats | None = None

    def __getitem__(self, rows: Ints) -> "Losses":
        minor = None if self.minor is None else self.minor[:, rows]
        columns = self.radius[rows], self.is_turbulent[rows], self.length[rows]
        return Losses(self.operating[rows], *columns, minor)

    def resized(self, log_radius: Floats) -> "Losses":
        """Change the radii. A built section keeps its shape, and any other follows the model."""
        radius, operating = np.exp(log_radius), self.operating
        if section := operating.section:
            width, depth, diameter = (size * radius / self.radius for size in section[:3])
            operating = replace(operating, section=Section(width, depth, diameter, section[3]))
        return replace(self, operating=operating, radius=radius)

    def carrying(self, flow: Floats, is_turbulent: Mask) -> "Losses":
        operating = replace(self.operating, flow=flow)
        return replace(self, operating=operating, is_turbulent=is_turbulent)

    @cached_property
    def state(self) -> Conditions:
        return Conditions(self.operating, self.radius)

    @cached_property
    def friction_gradient(self) -> Floats:
        """The drop per length of developed flow, in Pa/m."""
        return self.state.gradient(self.state.friction_factor(self.is_turbulent))

    @property
    def dynamic_pressure(self) -> Floats:
        return self.operating.fluid.density / 2 * self.state.velocity**2

    @property
    def gradient(self) -> Floats:
        """The whole drop over the length, in Pa/m."""
        if self.minor is None:
            return self.friction_gradient
        length, coefficient, fixed = self.minor
        more = self.friction_gradient * length + coefficient * self.dynamic_pressure + fixed
        return self.friction_gradient + more / self.length

    @property
    def drop(self) -> Floats:
        return self.gradient * self.length

    @property
    def gain(self) -> Floats:
        """What suction or regain takes off the drop, in Pa. The drop is positive without it."""
        return np.zeros(len(self.length)) if self.minor is None else np.maximum(-self.minor[2], 0.0)

    @property
    def power_per_length(self) -> Floats:
        """Pumping and upkeep, in W/m."""
        return self.operating.flow * self.gradient + self.state.upkeep

    def by_length(self) -> Floats | float:
        """Return dln(drop)/dln(length)."""
        return 1.0 if self.minor is None else self.friction_gradient / self.gradient

    def by_radius(self, log_radius: Floats) -> tuple[Floats, Floats]:
        """Return the first and second derivatives of ln(drop) by ln(radius), at these radii."""
        return log_slopes(self.resized(log_radius + STENCIL).gradient, STEP)

    def by_flow(self) -> Floats:
        """Return dln(drop + gain)/dln(flow)."""
        flows = self.operating.flow * np.exp(STENCIL)
        drops = [self.carrying(flow, self.is_turbulent).drop + self.gain for flow in flows]
        return log_slopes(np.array(drops), STEP)[0]

    def log_radius_for(self, gradient: Floats, guess: Floats, reach: float) -> Floats:
        """Return the ln(radius) that gives each gradient, or the nearest within `reach`."""

        def residual(rows: Ints, log_radius: Floats) -> Floats:
            some = self if len(rows) == len(gradient) else self[rows]
            gain = some.gain / some.length
            return np.log((some.resized(log_radius).gradient + gain) / (gradient[rows] + gain))

        return invert(residual, guess, -4.0, reach=reach)[0]


# A term takes the network with its signed flows, and the losses of friction alone.
Term = Callable[[Network, Losses], MinorLosses]
# The terms that count everywhere: in balance, routing, simulation, checks and CFD predictions.
TERMS: list[Term] = []


def streams_of(network: Network, losses: Losses) -> Streams:
    return Streams(network, losses.state, losses.is_turbulent, losses.length)


def _as_built(network: Network, friction: Losses) -> MinorLosses:
    friction_factor = friction.state.friction_factor(friction.is_turbulent)
    return MinorLosses(*term.minor_losses(streams_of(network, friction), friction_factor))


def _as_stated(network: Network, _: Losses) -> MinorLosses:
    return MinorLosses(coefficient=network.minor_loss)


def terms_of(model: ChannelModel) -> list[Term]:
    return TERMS + ([_as_built] if model.junctions == "built" else [])


def inlet_heads(network: Network, losses: Losses) -> Floats:
    """Return by node what to take from the sum of the drops, to get an inlet's static pressure."""
    if losses.operating.model.junctions != "built":
        return np.zeros(len(network.pos))
    return term.inlet_heads(streams_of(network, losses))


class Drive(NamedTuple):
    """How the streams of turbulent junctions act on each channel, near its present flow."""

    # Whether its fixed loss keeps its direction if the flow reverses, as a pump's pressure does.
    is_driven: Mask
    # In m^3/s, along its edge.
    flow: Floats
    # In Pa s/m^3: how steeply the loss rises with the flow, where a faster stream goes by.
    resistance: Floats


def find_drive(network: Network, losses: Losses) -> Drive | None:
    """Return None if no junction is turbulent."""
    if losses.operating.model.junctions != "built" or not losses.is_turbulent.any():
        return None
    is_driven, state = term.is_driven(streams_of(network, losses)), losses.state
    faster = network.at_nodes(state.velocity)[network.ends].max(axis=1) - state.velocity
    # This is the momentum that each unit of flow must gain or lose, over the channel's area.
    resistance = is_driven * state.fluid.density * faster / state.area
    return Drive(is_driven, network.flow, resistance)


def losses(
    network: Network,
    operating: OperatingPoint,
    radius: Floats,
    is_turbulent: Mask,
) -> Losses:
    """Return each channel's loss, under all the terms of its model."""
    friction = Losses(operating, radius, is_turbulent, network.working_length)
    terms = terms_of(operating.model) + ([_as_stated] if network.minor_loss is not None else [])
    if not terms:
        return friction
    minor = [np.broadcast_arrays(*each(network, friction), radius)[:3] for each in terms]
    return replace(friction, minor=np.sum(minor, axis=0))


@np.errstate(all="ignore")
def built_losses(
    network: Network,
    model: ChannelModel,
    is_turbulent: Mask | None = None,
) -> Losses:
    """Return the losses of a network that has sizes. Its flows decide the regimes by default."""
    width, depth = network.size.T
    radius, section = built_section(model.section, width, depth, network.is_round)
    operating = replace(network.operating_point(model), section=section)
    if is_turbulent is None:
        is_turbulent = Conditions(operating, radius).margin >= 0
    return losses(network, operating, radius, is_turbulent)


def straight_drop(model: ChannelModel, flow: Floats, radius: float, length: Any) -> Floats:
    """Return the drop by friction alone, in straight channels of one radius."""
    operating = OperatingPoint.of(model, flow)
    radii = np.full(len(flow), radius)
    return Losses(operating, radii, regime_at(operating, np.log(radii)), length).drop


def along_paths(network: Network, losses: Losses) -> Losses:
    """Spread each path's minor losses over its length, so that one radius has one gradient."""
    if losses.minor is None:
        return losses
    share = losses.length / network.paths.total(losses.length)
    return replace(losses, minor=share * np.array([network.paths.total(x) for x in losses.minor]))


def to_hold(network: Network, losses: Losses) -> Losses:
    """Return minor losses in a form that a solver can hold while it moves nodes far.

    Those of an inner path become a bounded multiple of its friction, so it may still collapse. An
    outlet's or site's path keeps its dynamic pressures, which decide how it answers to its radius.
    """
    if losses.minor is None:
        return losses
    total, length = network.paths.total, losses.length
    more, coefficient, fixed = along_paths(network, losses).minor  # type: ignore[misc]
    coefficient = coefficient + fixed / losses.dynamic_pressure
    is_twig = network.is_twig
    kept = is_twig * np.clip(coefficient, 0.0, _MOST_HELD * length / total(length))
    as_friction = np.where(is_twig, np.minimum(coefficient, 0.0), coefficient)
    more = more + as_friction * losses.dynamic_pressure / losses.friction_gradient
    # What fast flow gains at a junction does not grow as the path narrows, though a smaller
    # multiple of friction would promise that.
    friction = total(losses.friction_gradient * length)
    least = (_HELD_RANGE[0] - 1) * friction / (friction + losses.dynamic_pressure)
    more = np.clip(more, least * length, (_HELD_RANGE[1] - 1) * length)
    return replace(losses, minor=np.array([more, kept, np.zeros_like(more)]))
