"""The radii of a draft: optimal for each flow, or those that give its pressures exactly."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.hydraulics.losses import Losses, along_paths, losses, terms_of, to_hold
from branchnet.network.traversal import longest_paths
from branchnet.physics.channel import optimal_sizes
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.physics.roots import invert
from branchnet.physics.sizing import Sized, margin_at, margin_slope, regime_at
from branchnet.routing.draft import Draft
from branchnet.utilities.arrays import Floats, Mask

# In ln R: a channel this much wider has only the gradient that its yield stress asks for.
_FAR_WIDER = 12.0
# In ln Re: a channel further than this from the transition cannot reach it in one round.
_NEAR_TRANSITION = 0.7
# Minor losses depend on the radius. A draft that has none yet finds the two by turns.
_FIRST_ROUNDS = 3
# In ln R over the free optimum. A passing state may be far wider, and would bury its neighbours.
_WIDEST = 0.7


class Sizes(NamedTuple):
    # With the minor losses spread along each path.
    losses: Losses
    log_radius: Floats
    # (2, m): the least and the greatest ln R that the limits and the regime allow.
    bounds: Floats
    # The power per length of the free optimum: the scale of every force on the channel.
    weight: Floats

    @property
    def operating(self) -> OperatingPoint:
        return self.losses.operating

    @property
    def sized(self) -> Sized:
        never = np.zeros(len(self.operating), dtype=bool)
        return Sized(self.log_radius, self.losses.is_turbulent, never, never)

    @property
    def built_radius(self) -> Floats:
        """ln R within the limits."""
        return np.clip(self.log_radius, *self.operating.log_limits)

    def gradient(self, log_radius: Floats) -> Floats:
        return self.losses.resized(log_radius).gradient

    @property
    def least_gradient(self) -> Floats | float:
        """The gradient that is left however wide the channel."""
        if not self.operating.model.fluid.yield_stress and self.losses.minor is None:
            return 0.0
        far = self.gradient(self.log_radius + _FAR_WIDER)
        # The law for a coil means nothing for a channel that is wider than its bend.
        return np.where(far < self.losses.gradient, far, 0.0)


def _losses(draft: Draft, operating: OperatingPoint, log_radius: Floats, regimes: Mask) -> Losses:
    radius = np.exp(np.clip(log_radius, *operating.log_limits))
    return to_hold(draft, losses(draft, operating, radius, regimes))


def free_sizes(draft: Draft, model: ChannelModel) -> Sizes:
    """Return the radii that are optimal for each flow."""
    operating = draft.operating_point(model)
    log_radius, is_turbulent, *_ = optimal_sizes(operating)
    found = Losses(operating, np.exp(log_radius), is_turbulent, draft.working_length)
    return Sizes(found, log_radius, operating.log_limits, found.power_per_length)


def gradients(draft: Draft) -> Floats:
    """Return the pressure drop per straight length, which is the same all along a path."""
    start = (draft.node_pressure - draft.fitting_loss)[draft.source]
    drop = start - draft.node_pressure[draft.target]
    return draft.paths.total(drop) / draft.paths.total(draft.working_length)


def at_gradients(draft: Draft, gradient: Floats) -> Draft:
    """Set the pressures at the bends to those that these gradients give."""
    drop = gradient * draft.working_length + draft.fitting_loss[draft.source]
    start = np.where(draft.is_inlet, draft.node_pressure[0] - draft.node_pressure, -np.inf)
    lost = longest_paths(draft.source, draft.target, drop, start)
    pressure = np.where(draft.is_bend, draft.node_pressure[0] - lost, draft.node_pressure)
    return replace(draft, node_pressure=pressure)


def floors(draft: Draft, least_drop: Floats | float = 0.0) -> Floats:
    """Return the lowest pressure at each node from which flow still reaches every outlet."""
    given = np.where(np.isnan(draft.pressure), -np.inf, draft.pressure + draft.fitting_loss)
    step = least_drop + draft.fitting_loss[draft.source]
    return longest_paths(draft.target, draft.source, step, given)


def with_first_pressures(draft: Draft, model: ChannelModel) -> Draft:
    """Share out the pressure at each node as its worst paths do in the free optimum."""
    sizes, length = free_sizes(draft, model), draft.working_length
    sizes = sizes._replace(losses=_losses(draft, sizes.operating, *sizes.sized[:2]))
    drop = (sizes.gradient(sizes.log_radius) - sizes.least_gradient) * length
    up = draft.from_inlets(drop)
    down = longest_paths(draft.target, draft.source, drop, np.zeros(len(up)))
    head = drop @ draft.flow / draft.flow[draft.is_inlet[draft.source]].sum()
    node_pressure = floors(draft, sizes.least_gradient * length) + head * down / (up + down)
    return replace(draft, node_pressure=node_pressure, is_turbulent=sizes.losses.is_turbulent)


def balanced_sizes(
    draft: Draft, model: ChannelModel, gradient: Floats, holds: bool, renews: bool
) -> Sizes:
    """Return the radii of these gradients. If it `holds` the regimes, the transition is a bound.
    Unless it `renews` the minor losses, they are those that the draft remembers."""
    start = free_sizes(draft, model)
    operating, holds = start.operating, holds and model.law.switches

    def solved(guess: Floats, regimes: Mask, reach: float) -> Sizes:
        is_new = np.isnan(draft.log_radius)
        if terms_of(model) and not (renews or is_new.any()):
            held = replace(start.losses, is_turbulent=regimes)
            held = along_paths(draft, replace(held, minor=draft.minor.T * held.length))
            found = held.log_radius_for(gradient, guess, reach)
            return start._replace(losses=held.resized(found), log_radius=found)
        found = np.where(is_new, guess, draft.log_radius)
        for _ in range(_FIRST_ROUNDS if is_new.any() and terms_of(model) else 1):
            held = _losses(draft, operating, np.minimum(found, start.log_radius + _WIDEST), regimes)
            found = held.log_radius_for(gradient, guess, reach)
        return start._replace(losses=held.resized(found), log_radius=found)

    sizes = solved(start.log_radius, draft.is_turbulent, _FAR_WIDER - 2)
    if holds:
        return sizes._replace(bounds=_within_regimes(sizes))
    regimes = regime_at(operating, sizes.log_radius)
    is_same = (regimes == draft.is_turbulent).all()
    return sizes if is_same else solved(sizes.log_radius, regimes, 2.0)


def _within_regimes(sizes: Sizes) -> Floats:
    """Return the bounds, narrowed to each channel's own side of the transition.

    A channel may have strayed to the other side by now, which `HeldRegimes` does not allow for.
    """
    operating = sizes.operating
    log_radius = sizes.log_radius
    regimes = sizes.losses.is_turbulent
    margin = margin_at(operating, log_radius) * np.where(regimes, 1, -1)
    bounds = sizes.bounds.copy()
    if len(near := np.flatnonzero(margin < _NEAR_TRANSITION)):
        slope = margin_slope(operating[near], log_radius[near])
        some, start = operating[near], log_radius[near]
        critical, _ = invert(lambda rows, x: margin_at(some[rows], x), start, slope, reach=3.0)
        is_lower = (slope < 0) != regimes[near]
        bounds[0, near] = np.maximum(bounds[0, near], np.where(is_lower, critical, -np.inf))
        bounds[1, near] = np.minimum(bounds[1, near], np.where(is_lower, np.inf, critical))
    return bounds
