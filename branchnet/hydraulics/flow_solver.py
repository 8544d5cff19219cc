"""Flows and pressures in a network of built channels, with or without loops.

The pressures minimise a convex function whose gradient is the flow imbalance at each node, so
any positive conductances give a step downhill. Tangents fail where a channel stalls or sits on
the transition. Each channel instead uses the chord between two points of its law: the one at its
present drop, and the one at the flow that the last step asked of it.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from branchnet.errors import InputError
from branchnet.hydraulics.built import BuiltChannels, Response
from branchnet.hydraulics.linear import incidence, symmetric_factors
from branchnet.hydraulics.losses import built_losses, find_drive, inlet_heads, terms_of
from branchnet.network.network import Network
from branchnet.physics.model import ChannelModel
from branchnet.physics.roots import Anderson
from branchnet.utilities.arrays import Floats, Mask
from branchnet.utilities.progress import checkpoint

_MOST_STEPS = 200
_TOLERANCE = 1e-9
# For the rounds in which the minor losses are renewed.
_MOST_LOSS_ROUNDS, _LOSS_TOLERANCE = 150, 1e-8
# In one round: as a share of a flow itself, and of the greatest flow.
_MOST_CHANGE, _SMALL_FLOW = 0.4, 1e-3
# Of the total flow.
_NEGLIGIBLE = 1e-14
# Relative to a channel's conductance at its nominal flow.
_CONDUCTANCE_RANGE = (1e-11, 1e7)


class Boundary(NamedTuple):
    """What holds at each node."""

    is_given: Mask
    # The given pressure, or that beyond the node's own resistance.
    pressure: Floats
    # One over that resistance, or zero.
    leak: Floats
    inflow: Floats

    @classmethod
    def as_designed(cls, network: Network, pressure: Floats) -> "Boundary":
        """Feed each inlet its design flow, and have the outlets at `pressure` at their own."""
        inflow = network.is_inlet * -network.outflow(network.flow)
        pressure = np.where(network.is_outlet, np.nan_to_num(pressure), 0.0)
        tubing = network.tubing
        leak = np.divide(1, tubing, out=np.zeros(len(inflow)), where=tubing > 0)
        beyond = pressure - tubing * network.demand
        return cls(network.is_outlet & (tubing == 0), beyond, leak, inflow)


class Flows(NamedTuple):
    flow: Floats
    pressure: Floats
    on_transition: Mask
    converged: bool


@np.errstate(all="ignore")
def solve_flows(network: Network, model: ChannelModel, boundary: Boundary) -> Flows:
    """Return the flows in a network that has sizes. Its own flows are the first guess."""
    channels = BuiltChannels(built_losses(network, model), network.one_way)
    at_ports = boundary.pressure[boundary.is_given | (boundary.leak > 0)]
    # Without a drive nothing flows, and losses that go with the flows would never settle.
    if not (terms_of(model) and (boundary.inflow.any() or np.ptp(at_ports))):
        channels.hold(channels.stated_minor)
        return _Circuit(network, boundary).solve(channels)
    guess = network.flow
    mixer = Anderson()
    scale = np.abs(network.flow)
    flows: Any = None
    for turn in range(_MOST_LOSS_ROUNDS):
        # A channel that is still has no direction, and no speed to measure its losses by.
        flowing = replace(network, flow=np.where(np.abs(guess) > 1e-9 * scale, guess, 1e-9 * scale))
        held = built_losses(flowing, model)
        channels.hold(held.minor, find_drive(flowing, held))
        heads = inlet_heads(flowing, held)
        total = boundary.pressure + heads * boundary.is_given
        if flows:
            flows = flows._replace(pressure=np.where(boundary.is_given, total, flows.pressure))
        flows = _Circuit(network, boundary._replace(pressure=total)).solve(channels, flows)
        settled = np.abs(flows.flow - guess).max() <= _LOSS_TOLERANCE * np.abs(flows.flow).max()
        if settled or not np.isfinite(flows.flow).all():
            break
        guess = _tempered(guess, mixer.next(guess, flows.flow)) if turn else flows.flow
    return flows._replace(
        pressure=flows.pressure - heads, converged=bool(flows.converged and settled)
    )


def _tempered(flow: Floats, wanted: Floats) -> Floats:
    """Let no flow change by much more than its own size, since its losses change form at zero."""
    most = _MOST_CHANGE * np.abs(flow) + _SMALL_FLOW * np.abs(flow).max()
    return flow + np.clip(wanted - flow, -most, most)


class _Circuit:
    """The balance of flow at each node whose pressure is free."""

    def __init__(self, network: Network, boundary: Boundary) -> None:
        self.source, self.boundary = network.source, boundary
        self.incidence = incidence(network.ends, len(boundary.is_given))
        self.free = np.flatnonzero(~boundary.is_given & (network.degree > 0))
        self._free_incidence = self.incidence[:, self.free]

    def surplus(self, flow: Floats, pressure: Floats) -> Floats:
        """Return what enters each free node and does not leave it."""
        leaking = self.boundary.leak * (pressure - self.boundary.pressure)
        return (self.boundary.inflow - self.incidence.T @ flow - leaking)[self.free]

    def step(self, conductance: Floats, surplus: Floats) -> Floats:
        step = np.zeros(len(self.boundary.is_given))
        links = self._free_incidence
        if len(self.free):
            matrix = links.T @ sparse.diags_array(conductance) @ links
            # The nudge keeps a pivot from rounding to zero below a stalled channel.
            matrix += sparse.diags_array(self.boundary.leak[self.free] + 1e-15 * matrix.diagonal())
            try:
                factors = symmetric_factors(matrix)
            except RuntimeError:  # it is singular
                raise InputError(
                    "the friction law has no value for some channel; check the units of the "
                    "sizes, the roughness and the fluid"
                ) from None
            step[self.free] = factors.solve(surplus)
        return step

    def solve(self, channels: BuiltChannels, start: Flows | None = None) -> Flows:
        nominal = channels.find_nominal_conductance()
        if start is None:
            pressure = self.boundary.pressure.copy()
            surplus = self.surplus(nominal * (self.incidence @ pressure), pressure)
            pressure += self.step(nominal, surplus)
            asked = nominal * (self.incidence @ pressure)
        else:
            asked, pressure = start.flow, start.pressure
        response = channels.respond(self.incidence @ pressure, asked)
        for _ in range(_MOST_STEPS):
            checkpoint()
            drop = self.incidence @ pressure
            chord = (asked - response.flow) / (channels.drop(asked) - drop)
            apart = (np.abs(asked - response.flow) > 1e-6 * np.abs(response.flow)) & (chord > 0)
            conductance = np.where(apart, chord, response.conductance)
            is_at_rest = (drop == channels.offset) & ~apart
            conductance[is_at_rest] = nominal[is_at_rest]
            conductance = np.clip(conductance, *np.outer(_CONDUCTANCE_RANGE, nominal))
            surplus = self.surplus(response.flow, pressure)
            step = self.step(conductance, surplus)
            change = conductance * (self.incidence @ step)
            asked = response.flow + change
            rounding = 2e-15 * conductance * np.abs(pressure[self.source])
            allowed = _TOLERANCE * np.abs(asked) + _NEGLIGIBLE * np.abs(asked).max() + rounding
            if (np.abs(change) <= allowed).all():
                # Take the step only where it is a refinement: elsewhere pressure is undetermined.
                small = np.abs(step) <= 1e-6 * np.abs(pressure).max()
                flow = np.where(response.flow == 0, 0.0, asked)
                return Flows(flow, pressure + step * small, response.on_transition, True)
            pressure, response = self._descend(channels, pressure, step, surplus, asked)
        return Flows(np.nan_to_num(asked), pressure, response.on_transition, False)

    def _descend(
        self,
        channels: BuiltChannels,
        pressure: Floats,
        step: Floats,
        surplus: Floats,
        guess: Floats,
    ) -> tuple[Floats, Response]:
        """Take the step, or less of it if the function would be climbing steeply by its end."""
        downhill, share = surplus @ step[self.free], 1.0
        for _ in range(40):
            trial = pressure + share * step
            response = channels.respond(self.incidence @ trial, guess)
            uphill = -self.surplus(response.flow, trial) @ step[self.free]
            if uphill <= 0.5 * downhill or not downhill > 0:
                break
            share *= float(np.clip(np.nan_to_num(downhill / (downhill + uphill)), 0.2, 0.8))
        return trial, response
