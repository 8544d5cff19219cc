"""Channels of given size: the pressure drop for a flow, and the flow for a pressure drop."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from branchnet.arrays import Floats, Ints, Mask
from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.roots import invert

# A drop within this share of the yield threshold moves nothing that rounding leaves visible.
_BARELY_YIELDING = 1e-13


class Response(NamedTuple):
    flow: Floats
    # d(flow)/d(drop): zero where the channel is stalled, or held on the transition.
    conductance: Floats
    on_transition: Mask


class BuiltChannels:
    """Flows and drops are signed. `operating.flow` only sets the scale at which solving starts.

    Where friction jumps up at the transition, all drops within the jump give the critical flow.
    """

    def __init__(self, operating: OperatingPoint, radius: Floats, length: Floats) -> None:
        self.operating, self.radius, self.length = operating, radius, length
        self.everyone = np.arange(len(operating))
        state = Conditions(operating, radius)
        self.area = state.area
        self.yield_drop = 4 * operating.model.fluid.yield_stress * length / state.diameter
        # Local losses add a drop that any flow must pay, and this times the square of the flow.
        self.toll, self.local_loss = np.zeros((2, len(operating)))
        self._steepness = np.ones(len(operating))
        self.critical_flow = np.full(len(operating), np.inf)
        if operating.model.law.switches:
            found, _ = invert(
                lambda rows, x: self.at(rows, np.exp(x)).margin, np.log(operating.flow), 1.0
            )
            self.critical_flow = np.exp(found)
            self._jump = [
                self._friction(self.everyone, self.critical_flow, np.full(len(operating), regime))
                for regime in (False, True)
            ]

    def at(self, rows: Any, flow: Floats) -> Conditions:
        return Conditions(replace(self.operating[rows], flow=flow), self.radius[rows])

    def _friction(self, rows: Ints, flow: Floats, is_turbulent: Mask) -> Floats:
        state = self.at(rows, flow)
        return self.length[rows] * state.gradient(state.friction_factor(is_turbulent))

    def drop(self, flow: Floats) -> Floats:
        size = np.maximum(np.abs(flow), 1e-40 * self.operating.flow)
        friction = self._friction(self.everyone, size, size >= self.critical_flow)
        return np.sign(flow) * (friction + self.toll + self.local_loss * size**2)

    def respond(self, drop: Floats, guess: Floats) -> Response:
        """The flows under these drops. Where two regimes fit a drop, the guess decides."""
        size, start = (
            np.abs(drop) - self.toll,
            np.where(guess == 0, self.operating.flow, np.abs(guess)),
        )
        is_turbulent = held = np.zeros(len(drop), dtype=bool)
        if self.operating.model.law.switches:
            laminar_end, turbulent_start = (
                friction + self.local_loss * self.critical_flow**2 for friction in self._jump
            )
            may_be_laminar, may_be_turbulent = size <= laminar_end, size >= turbulent_start
            held = ~may_be_laminar & ~may_be_turbulent
            is_turbulent = may_be_turbulent & (~may_be_laminar | (start >= self.critical_flow))
        excess = size - self.yield_drop
        moving = np.flatnonzero((excess > _BARELY_YIELDING * np.abs(drop)) & ~held)

        def residual(some: Ints, log_flow: Floats) -> Floats:
            rows, flow = moving[some], np.exp(log_flow)
            total = self._friction(rows, flow, is_turbulent[rows]) + self.local_loss[rows] * flow**2
            return np.log(np.maximum(total - self.yield_drop[rows], 0) / excess[rows])

        noise = 1e-13 + 4e-15 * size[moving] / excess[moving]
        found, steepness = invert(residual, np.log(start[moving]), self._steepness[moving], noise)
        self._steepness[moving] = steepness = np.clip(steepness, 0.02, 1e3)
        flow, conductance = np.where(held, self.critical_flow, 0.0), np.zeros(len(drop))
        flow[moving] = np.exp(found)
        conductance[moving] = flow[moving] / (excess[moving] * steepness)
        return Response(np.sign(drop) * flow, conductance, held)
