"""A draft's power near its present state, as a function of its nodes' positions and pressures.

With free pressures a channel costs its weight times its length. In a balanced design it costs
L u(dp / L) + Q dp, where the upkeep u is a local power law. Limits on the radius are penalties.
"""

from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats
from branchnet.physics.conditions import Conditions
from branchnet.routing.descent import Slopes
from branchnet.routing.draft import Draft
from branchnet.routing.sizes import Sizes

# In ln R: penalties begin this far within a limit, so that the limit itself holds.
LIMIT_SLACK = 2e-3
_STEP = 1e-4
# In ln(gradient): half the width over which a channel begins to meander.
_RAMP = 0.03
# A meander costs this power of its stretch, so that a straight channel is preferred.
_MEANDER_PREMIUM = 1.5
# The share of the stiffness across a channel that is kept along it, where there is really none.
_AXIAL = 0.15


class Cost(NamedTuple):
    """By channel: its power, the derivatives by length and by drop, and the second by gradient."""

    power: Floats
    tension: Floats
    by_drop: Floats | float = 0.0
    curvature: Floats | None = None
    # By how much ln R is past the start of a limit's penalty; positive if too narrow.
    excess: Floats | None = None


class FreePower:
    def __init__(self, draft: Draft, sizes: Sizes, smoothing: float) -> None:
        self.draft, self.weight, self.smoothing = draft, sizes.weight, smoothing
        self._rims = draft.length - draft.working_length

    def cost(self, length: Floats, drop: Floats) -> Cost:
        return Cost(self.weight * length, self.weight)

    def measure(self, state: Floats) -> tuple[Floats, Floats, Floats]:
        """Each channel's (m, 3) direction, its smoothed working length, and its drop."""
        change = state[self.draft.target] - state[self.draft.source]
        length = np.sqrt((change[:, :3] ** 2).sum(axis=1) + self.smoothing**2)
        drop = -change[:, 3] - self.draft.toll[self.draft.source]
        return change[:, :3] / length[:, None], length - self._rims, drop

    def _slopes(self, at_target: Floats) -> Slopes:
        return Slopes(self.draft.ends, np.stack([-at_target, at_target], axis=1))

    def at(self, state: Floats) -> Cost:
        return self.cost(*self.measure(state)[1:])

    def __call__(self, state: Floats) -> tuple[float, Floats]:
        along, length, drop = self.measure(state)
        cost, pull = self.cost(length, drop), np.empty((len(length), 4))
        pull[:, :3], pull[:, 3] = cost.tension[:, None] * along, -cost.by_drop
        total = float(cost.power.sum()) if length.min() > 0 else np.inf
        return total, self._slopes(pull).summed(np.ones(len(pull)), len(state))

    def curvature(self, state: Floats) -> list[tuple[Slopes, Floats]]:
        along, length, drop = self.measure(state)
        cost = self.cost(length, drop)
        across = np.maximum(np.abs(cost.tension), 0.1 * self.weight) / length
        terms = [(self._slopes(np.tile(axis, (len(length), 1))), across) for axis in np.eye(4)[:3]]
        terms.append((self._slopes(np.pad(along, ((0, 0), (0, 1)))), (_AXIAL - 1) * across))
        if cost.curvature is not None:
            by_logs = np.column_stack([along / length[:, None], 1 / drop])
            terms.append((self._slopes(by_logs), cost.curvature))
        return terms


class BalancedPower(FreePower):
    def __init__(self, draft: Draft, sizes: Sizes, smoothing: float, stiffness: float) -> None:
        super().__init__(draft, sizes, smoothing)
        low, high = sizes.bounds + np.array([[LIMIT_SLACK], [-LIMIT_SLACK]])
        self._meanders = (draft.stretch > 1) & np.isfinite(low)
        radius = np.where(self._meanders, np.maximum(sizes.log_radius, low), sizes.log_radius)
        radii = np.array([radius, radius + _STEP])
        upkeep, gradient = Conditions(sizes.duty, np.exp(radii)).upkeep, sizes.gradient(radii)
        self._floor = sizes.least_gradient
        self._upkeep, self._reference = upkeep[0], gradient[0] - self._floor
        self._exponent = -np.log(upkeep[1] / upkeep[0]) / np.log(
            (gradient[1] - self._floor) / self._reference
        )
        self._steepness = np.maximum(np.log(gradient[0] / gradient[1]) / _STEP, 0.05)
        steepest, gentlest = np.log(sizes.gradient(np.clip([low, high], radius - 5, radius + 5)))
        self._steepest = np.where(np.isfinite(low), steepest, np.inf)
        self._gentlest = np.where(np.isfinite(high), gentlest, -np.inf)
        length = np.maximum(draft.length, np.median(draft.length) / 2)
        urgency = draft.urgency[draft.ends].max(axis=1)
        self._stake = stiffness * urgency * length * np.maximum(self._upkeep, self.weight / 3)

    def cost(self, length: Floats, drop: Floats) -> Cost:
        """In u = ln(gradient). A meander lengthens the channel by exp(s), and lowers u by s."""
        u = np.log(drop / length)
        over = np.where(self._meanders, u - self._steepest, -1.0)
        s_slope = np.clip((over + _RAMP) / (2 * _RAMP), 0.0, 1.0)
        s = np.where(over > _RAMP, over, _RAMP * s_slope**2)
        gradient = np.exp(u - s)
        upkeep = length * self._upkeep * np.exp(_MEANDER_PREMIUM * s)
        upkeep *= ((gradient - self._floor) / self._reference) ** -self._exponent
        falls = self._exponent * gradient / (gradient - self._floor)
        excess = np.maximum(u - self._steepest - np.log(self.draft.stretch), 0.0)
        excess = (excess + np.minimum(u - self._gentlest, 0.0)) / self._steepness

        by_u = upkeep * (_MEANDER_PREMIUM * s_slope - falls * (1 - s_slope))
        by_u += self._stake * excess / self._steepness
        curvature = upkeep * (falls * (falls + 1) + (np.abs(over) < _RAMP) / _RAMP)
        curvature += self._stake * (excess != 0) / self._steepness**2
        power = upkeep + self.draft.flow * drop + self._stake * excess**2 / 2
        return Cost(
            power, (upkeep - by_u) / length, by_u / drop + self.draft.flow, curvature, excess
        )
