"""A draft's power near its present state, as a function of its nodes' positions and pressures.

With free pressures a channel costs its weight times its length. In a balanced design it costs
L u(dp / L) + Q dp, where the upkeep u is a power law that is fitted to the
model of loss afresh in each round. Limits on the radius are augmented Lagrangian terms, since
stiff penalties would fight those of the rules.
"""

from typing import NamedTuple

import numpy as np

from branchnet.hydraulics.losses import STEP
from branchnet.network.traversal import longest_paths
from branchnet.physics.conditions import Conditions
from branchnet.routing.draft import Draft
from branchnet.routing.free.descent import Slopes, TrustRegion
from branchnet.routing.free.springs import anchors
from branchnet.routing.free.tuning import MEANDER, PENALTY
from branchnet.routing.sizes import Sizes
from branchnet.utilities.arrays import Floats, row_lengths


class ChannelCost(NamedTuple):
    """By channel: its power, the derivatives by length and by drop, and the second by gradient."""

    power: Floats
    tension: Floats
    by_drop: Floats | float = 0.0
    curvature: Floats | None = None
    # The next multiplier of the limits, as in `Draft.limit_multiplier`.
    limit_multiplier: Floats | float = 0.0


class FreePower:
    def __init__(self, draft: Draft, sizes: Sizes, smoothing: float) -> None:
        self.draft = draft
        self.weight = sizes.weight
        self.smoothing = smoothing
        # How fast ln(reach) falls with ln(gradient).
        self.swelling: Floats | float = 0.0
        self.springs = [] if np.isnan(draft.anchor).all() else [anchors(draft, self.weight)]
        self._in_fittings = (draft.length - draft.working_length) * draft.is_balanced

    def cost(self, length: Floats, drop: Floats) -> ChannelCost:
        return ChannelCost(self.weight * length, self.weight)

    def measure(self, state: Floats) -> tuple[Floats, Floats, Floats]:
        """Return each channel's direction, its smoothed working length, and its drop."""
        change = state[self.draft.target] - state[self.draft.source]
        length = np.sqrt((change[:, :3] ** 2).sum(axis=1) + self.smoothing**2)
        drop = -change[:, 3] - self.draft.fitting_loss[self.draft.source]
        return change[:, :3] / length[:, None], length - self._in_fittings, drop

    def _slopes(self, at_target: Floats) -> Slopes:
        return Slopes(self.draft.ends, np.stack([-at_target, at_target], axis=1))

    def beyond_limits(self, state: Floats) -> Floats:
        return np.full(len(self.weight), -np.inf)

    def region(self, start: Floats, trust: Floats | float) -> TrustRegion:
        """Confine steps so that no node moves beyond `trust`, and no drop all but vanishes."""
        draft = self.draft
        least = PENALTY.least_drop * self.measure(start)[2] + draft.fitting_loss[draft.source]

        def confine(state: Floats) -> Floats:
            offset = state[:, :3] - start[:, :3]
            beyond = np.maximum(1 - trust / np.maximum(row_lengths(offset), 1e-300), 0.0)
            state[:, :3] -= beyond[:, None] * offset
            if draft.is_balanced:
                state[:, 3] = longest_paths(draft.target, draft.source, least, state[:, 3].copy())
            return state

        return TrustRegion(trust, confine)

    def at(self, state: Floats) -> ChannelCost:
        return self.cost(*self.measure(state)[1:])

    def swell(self, state: Floats) -> Floats:
        """Return ln of each channel's reach over what it was at the start."""
        return np.zeros(len(self.weight))

    def squeezed(
        self, cost: ChannelCost, length: Floats, drop: Floats, squeeze: Floats | float
    ) -> ChannelCost:
        """Add to `cost` the derivatives of the sum of `squeeze` times `swell`."""
        return cost

    def __call__(self, state: Floats, squeeze: Floats | float = 0.0) -> tuple[float, Floats]:
        along, length, drop = self.measure(state)
        cost = self.squeezed(self.cost(length, drop), length, drop, squeeze)
        pull = np.empty((len(length), 4))
        pull[:, :3], pull[:, 3] = cost.tension[:, None] * along, -cost.by_drop
        total = float(cost.power.sum()) if length.min() > 0 else np.inf
        gradient = self._slopes(pull).summed(np.ones(len(pull)), len(state))
        return total + sum(springs.energy(state, gradient) for springs in self.springs), gradient

    def curvature(
        self, state: Floats, firmness: Floats | float = 0.0
    ) -> list[tuple[Slopes, Floats]]:
        along, length, drop = self.measure(state)
        cost = self.cost(length, drop)
        across = np.maximum(np.abs(cost.tension), 0.1 * self.weight) / length
        terms = [(self._slopes(np.tile(axis, (len(length), 1))), across) for axis in np.eye(4)[:3]]
        terms.append((self._slopes(np.pad(along, ((0, 0), (0, 1)))), (PENALTY.axial - 1) * across))
        terms += [term for springs in self.springs for term in springs.curvature()]
        if cost.curvature is not None:
            by_logs = np.column_stack([along / length[:, None], 1 / drop])
            terms.append((self._slopes(by_logs), cost.curvature + firmness * self.swelling**2))
        return terms


class BalancedPower(FreePower):
    def __init__(self, draft: Draft, sizes: Sizes, smoothing: float, stiffness: float) -> None:
        super().__init__(draft, sizes, smoothing)
        low, high = sizes.bounds + np.array([[PENALTY.limit_slack], [-PENALTY.limit_slack]])
        self._meanders = (draft.stretch > 1) & np.isfinite(low)
        radius = np.where(self._meanders, np.maximum(sizes.log_radius, low), sizes.log_radius)
        radii = np.array([radius, radius + STEP])
        upkeep = Conditions(sizes.operating, np.exp(radii)).upkeep
        gradient = sizes.gradient(radii)
        self._floor = sizes.least_gradient
        self._upkeep, self._reference = upkeep[0], gradient[0] - self._floor
        change = np.log((gradient[1] - self._floor) / self._reference)
        self._exponent = -np.log(upkeep[1] / upkeep[0]) / change
        self._steepness = np.maximum(np.log(gradient[0] / gradient[1]) / STEP, 0.05)
        steepest, gentlest = np.log(sizes.gradient(np.clip([low, high], radius - 5, radius + 5)))
        self._steepest = np.where(np.isfinite(low), steepest, np.inf)
        self._gentlest = np.where(np.isfinite(high), gentlest, -np.inf)
        self._straight_cost = MEANDER.straight_cost * self.weight * self._meanders.any()
        wanted = self._meanders * draft.wanted_length
        self._wanted_length = wanted * draft.length / draft.paths.total(draft.length) + 1e-300
        heaviest_met = draft.at_nodes(self.weight)[draft.ends].max(axis=1)
        self._push_for_room = MEANDER.push_for_room * heaviest_met
        self._built = np.log(sizes.gradient(sizes.log_radius)).clip(self._gentlest, self._steepest)
        # At a fixed depth, the width goes as the area.
        self.swelling = (2.0 if sizes.operating.model.depth else 1.0) / self._steepness
        length = np.maximum(draft.length, np.median(draft.length) / 2)
        self._stake = stiffness * length * self.weight * 2 / 3

    def _path_gradient(self, length: Floats, drop: Floats) -> Floats:
        return np.log(self.draft.paths.total(drop) / self.draft.paths.total(length))

    def swell(self, state: Floats) -> Floats:
        u = self._path_gradient(*self.measure(state)[1:])
        return self.swelling * (self._built - np.clip(u, self._gentlest, self._steepest))

    def squeezed(
        self, cost: ChannelCost, length: Floats, drop: Floats, squeeze: Floats | float
    ) -> ChannelCost:
        u = self._path_gradient(length, drop)
        over_path = self.draft.paths.total
        by_u = -over_path(squeeze * self.swelling * (self._gentlest < u) * (u < self._steepest))
        tension = cost.tension - by_u / over_path(length)
        return cost._replace(tension=tension, by_drop=cost.by_drop + by_u / over_path(drop))

    def _beyond(self, u: Floats) -> tuple[Floats, Floats]:
        """Return by how much each channel is too narrow, and too wide, in ln R."""
        narrow = u - self._steepest - np.log(self.draft.stretch)
        return narrow / self._steepness, (self._gentlest - u) / self._steepness

    def beyond_limits(self, state: Floats) -> Floats:
        _, length, drop = self.measure(state)
        return np.maximum(*self._beyond(np.log(drop / length)))

    def cost(self, length: Floats, drop: Floats) -> ChannelCost:
        """Work in u = ln(gradient), which a meander of exp(s) times the length lowers by s."""
        u = np.log(drop / length)
        over = np.where(self._meanders, u - self._steepest, -1.0)
        s_slope = np.clip((over + MEANDER.ramp) / (2 * MEANDER.ramp), 0.0, 1.0)
        s = np.where(over > MEANDER.ramp, over, MEANDER.ramp * s_slope**2)
        gradient = np.exp(u - s)
        upkeep = length * self._upkeep * np.exp(s)
        upkeep *= ((gradient - self._floor) / self._reference) ** -self._exponent
        falls = self._exponent * gradient / (gradient - self._floor)
        narrow, wide = self._beyond(u)
        excess = np.maximum(narrow + np.maximum(self.draft.limit_multiplier, 0.0), 0.0)
        excess -= np.maximum(wide - np.minimum(self.draft.limit_multiplier, 0.0), 0.0)
        is_near = np.maximum(narrow, wide) > -PENALTY.near_limit
        by_u = upkeep * (s_slope - falls * (1 - s_slope))
        by_u += self._stake * excess / self._steepness
        curvature = upkeep * (falls * (falls + 1) + (np.abs(over) < MEANDER.ramp) / MEANDER.ramp)
        curvature += 2 * np.abs(self._stake * excess / self._steepness)
        felt = np.where(excess != 0, 1.0, PENALTY.near_stiffness * is_near)
        curvature += self._stake * felt / self._steepness**2
        cramped = np.maximum(1 - length / self._wanted_length, 0.0)
        pull = self._straight_cost - self._push_for_room * cramped
        straight = self._straight_cost * length
        straight += self._push_for_room * self._wanted_length * cramped**2 / 2
        power = upkeep + straight + self.draft.flow * drop + self._stake * excess**2 / 2
        tension = (upkeep - by_u) / length + pull
        by_drop = by_u / drop + self.draft.flow
        return ChannelCost(power, tension, by_drop, curvature, excess)
