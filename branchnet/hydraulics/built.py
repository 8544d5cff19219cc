"""Channels of given size: the pressure drop for a flow, and the flow for a pressure drop."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.hydraulics.losses import Drive, Losses, MinorLosses
from branchnet.physics.conditions import Conditions
from branchnet.physics.roots import invert
from branchnet.utilities.arrays import Floats, Ints, Mask

# A drop within this share of the yield threshold moves nothing that rounding leaves visible.
_BARELY_YIELDING = 1e-13
# Against its way a channel counts as resisting this many times as much.
_SHUT = 1e12


class Response(NamedTuple):
    flow: Floats
    # d(flow)/d(drop): zero where the channel is stalled, or held on the transition.
    conductance: Floats
    on_transition: Mask


class BuiltChannels:
    """The loss model at fixed sizes, for signed flows and drops.

    The flows of `nominal` only set the scale at which solving starts. Where friction jumps up at
    the transition, all drops within the jump give the critical flow. `one_way` is a network's.
    """

    def __init__(self, nominal: Losses, one_way: Floats | None = None) -> None:
        self._one_way = 0.0 if one_way is None else one_way
        operating = nominal.operating
        self.nominal_flow = operating.flow
        self._steepness = np.ones(len(operating))
        self.critical_flow = np.full(len(operating), np.inf)
        self._switches = False
        if operating.model.law.switches:

            def margin(rows: Ints, log_flow: Floats) -> Floats:
                some = replace(operating[rows], flow=np.exp(log_flow))
                return Conditions(some, nominal.radius[rows]).margin

            self.critical_flow = np.exp(invert(margin, np.log(operating.flow), 1.0)[0])
            self._switches = True
        self.losses, self.stated_minor = nominal, nominal.minor
        self.hold(None)

    def hold(self, minor: Floats | None, drive: Drive | None = None) -> None:
        """Take these minor losses until they are renewed.

        The resistance of a `drive` acts only on a change of flow, so it steadies the rounds of
        renewal and leaves their answer alone.
        """
        # The signed drop at which each channel is at rest.
        self.offset, self._resistance = np.zeros((2, len(self.nominal_flow)))
        if drive and minor is not None:
            length, coefficient, fixed = minor
            self._resistance = drive.resistance
            self.offset = drive.is_driven * np.sign(drive.flow) * fixed
            self.offset -= drive.resistance * drive.flow
            minor = np.array([length, coefficient, fixed * ~drive.is_driven])
        self.losses = losses = replace(self.losses, minor=minor)
        length, _, fixed = MinorLosses() if minor is None else minor
        stress = losses.operating.fluid.yield_stress
        # No flow starts under this drop.
        self.threshold = 4 * stress * (losses.length + length) / losses.state.diameter + fixed
        self._jump = [
            losses.carrying(self.critical_flow, np.full(len(losses.length), regime)).drop
            + self._resistance * self.critical_flow
            for regime in (False, True)
            if self._switches
        ]

    def find_nominal_conductance(self) -> Floats:
        """Return each channel's flow over its drop, at its nominal flow and by its open way."""
        flow = np.where(self._one_way < 0, -self.nominal_flow, self.nominal_flow)
        return flow / self._own_drop(flow)

    def drop(self, flow: Floats) -> Floats:
        return self._own_drop(flow) + self.offset

    def _own_drop(self, flow: Floats) -> Floats:
        size = np.maximum(np.abs(flow), 1e-40 * self.nominal_flow)
        drop = np.sign(flow) * self.losses.carrying(size, size >= self.critical_flow).drop
        drop = drop + self._resistance * flow
        return np.where(self._one_way * flow < 0, _SHUT * drop, drop)

    def respond(self, drop: Floats, guess: Floats) -> Response:
        """Return the flows under these drops. Where two regimes fit a drop, the guess decides."""
        drop = drop - self.offset
        size = np.where(self._one_way * drop < 0, 0.0, np.abs(drop))
        start = np.where(guess == 0, self.nominal_flow, np.abs(guess))
        is_turbulent = held = np.zeros(len(drop), dtype=bool)
        if self._switches:
            may_be_laminar = size <= self._jump[0]
            may_be_turbulent = size >= self._jump[1]
            held = ~may_be_laminar & ~may_be_turbulent
            is_turbulent = may_be_turbulent & (~may_be_laminar | (start >= self.critical_flow))
        excess = size - self.threshold
        moving = np.flatnonzero((excess > _BARELY_YIELDING * size) & ~held)

        def residual(some: Ints, log_flow: Floats) -> Floats:
            rows = moving[some]
            total = self.losses[rows].carrying(np.exp(log_flow), is_turbulent[rows]).drop
            total = total + self._resistance[rows] * np.exp(log_flow)
            return np.log(np.maximum(total - self.threshold[rows], 0) / excess[rows])

        noise = 1e-13 + 4e-15 * size[moving] / excess[moving]
        found, steepness = invert(residual, np.log(start[moving]), self._steepness[moving], noise)
        self._steepness[moving] = steepness = np.clip(steepness, 0.02, 1e3)
        flow = np.where(held, self.critical_flow, 0.0)
        conductance = np.zeros(len(drop))
        flow[moving] = np.exp(found)
        conductance[moving] = flow[moving] / (excess[moving] * steepness)
        return Response(np.sign(drop) * flow, conductance, held)
