"""The radii of a draft: optimal for each flow, or those that give its pressures exactly."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.arrays import Floats, Ints, Mask
from branchnet.network.traversal import longest_paths
from branchnet.physics.channel import optimal_sizes
from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.physics.regimes import gradient_at
from branchnet.physics.roots import invert
from branchnet.physics.sizing import Sized, margin_at, margin_slope, regime_at
from branchnet.routing.draft import Draft

# In ln R: a channel this much wider has only the gradient that its yield stress asks for.
_FAR_WIDER = 12.0
_NEAR_TRANSITION = 0.7


class Sizes(NamedTuple):
    operating: OperatingPoint
    log_radius: Floats
    is_turbulent: Mask
    # (2, m): the least and the greatest ln R that the limits and the regime allow.
    bounds: Floats
    # The power per length of the free optimum: the scale of every force on the channel.
    weight: Floats

    @property
    def sized(self) -> Sized:
        never = np.zeros(len(self.operating), dtype=bool)
        return Sized(self.log_radius, self.is_turbulent, never, never)

    @property
    def built_radius(self) -> Floats:
        """ln R within the limits."""
        return np.clip(self.log_radius, *self.operating.model.log_limits)

    def gradient(self, log_radius: Floats) -> Floats:
        return gradient_at(self.operating, log_radius, self.is_turbulent)

    @property
    def least_gradient(self) -> Floats | float:
        if not self.operating.model.fluid.yield_stress:
            return 0.0
        return self.gradient(self.log_radius + _FAR_WIDER)

    @property
    def power_per_length(self) -> Floats:
        return Conditions(self.operating, np.exp(self.log_radius)).power(self.is_turbulent)


def free_sizes(draft: Draft, model: ChannelModel) -> Sizes:
    operating = draft.operating_point(model)
    sized = optimal_sizes(operating)
    weight = Conditions(operating, np.exp(sized.log_radius)).power(sized.is_turbulent)
    limits = np.outer(model.log_limits, np.ones(len(operating)))
    return Sizes(operating, sized.log_radius, sized.is_turbulent, limits, weight)


def gradients(draft: Draft) -> Floats:
    """The pressure drop per straight length, which is the same all along a chain."""
    drop = draft.level[draft.source] - draft.toll[draft.source] - draft.level[draft.target]
    return draft.over_chain(drop) / draft.over_chain(draft.working_length)


def at_gradients(draft: Draft, gradient: Floats) -> Draft:
    """With the pressures at the bends that these gradients give."""
    lost = draft.lost(gradient * draft.working_length + draft.toll[draft.source])
    return replace(draft, level=np.where(draft.is_bend, draft.level[0] - lost, draft.level))


def floors(draft: Draft, least_drop: Floats | float = 0.0) -> Floats:
    """The lowest pressure at each node from which flow still reaches every outlet."""
    given = np.where(np.isnan(draft.pressure), -np.inf, draft.pressure + draft.toll)
    return longest_paths(draft.target, draft.source, least_drop + draft.toll[draft.source], given)


def with_first_levels(draft: Draft, model: ChannelModel) -> Draft:
    """Each node shares out the pressure as its worst paths up and down do in the free optimum."""
    sizes, length = free_sizes(draft, model), draft.working_length
    drop = (sizes.gradient(sizes.log_radius) - sizes.least_gradient) * length
    up = draft.lost(drop)
    down = longest_paths(draft.target, draft.source, drop, np.zeros(len(up)))
    head = drop @ draft.flow / draft.flow[draft.source == 0].sum()
    level = floors(draft, sizes.least_gradient * length) + head * down / (up + down)
    return replace(draft, level=level, is_turbulent=sizes.is_turbulent)


def balanced_sizes(draft: Draft, model: ChannelModel, gradient: Floats, holds: bool) -> Sizes:
    """The radii of these gradients. If it `holds` the regimes, the transition is a bound."""
    start = free_sizes(draft, model)
    operating, regimes, bounds = start.operating, draft.is_turbulent, start.bounds

    def residual(rows: Ints, log_radius: Floats) -> Floats:
        return np.log(gradient_at(operating[rows], log_radius, regimes[rows]) / gradient[rows])

    log_radius, _ = invert(residual, start.log_radius, -4.0, reach=_FAR_WIDER - 2)
    if not (holds and model.law.switches):
        before, regimes = regimes, regime_at(operating, log_radius)
        if (before != regimes).any():
            log_radius, _ = invert(residual, log_radius, -4.0, reach=2.0)
        return Sizes(operating, log_radius, regimes, bounds, start.weight)
    margin = margin_at(operating, log_radius) * np.where(regimes, 1, -1)
    if len(near := np.flatnonzero(margin < _NEAR_TRANSITION)):
        slope = margin_slope(operating[near], log_radius[near])
        critical, _ = invert(
            lambda rows, x: margin_at(operating[near[rows]], x), log_radius[near], slope, reach=3.0
        )
        is_lower = (slope < 0) != regimes[near]
        bounds[0, near] = np.maximum(bounds[0, near], np.where(is_lower, critical, -np.inf))
        bounds[1, near] = np.minimum(bounds[1, near], np.where(is_lower, np.inf, critical))
    return Sizes(operating, log_radius, regimes, bounds, start.weight)
