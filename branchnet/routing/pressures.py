"""The pressures of least power that balance a draft within its radius limits.

No node moves, so this is a convex problem in the pressures at the junctions. The limits are elastic
logarithmic barriers, which also have an answer when the start, or the problem, breaks them.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from branchnet.arrays import Floats, sums
from branchnet.hydraulics.losses import STEP
from branchnet.physics.conditions import Conditions
from branchnet.progress import checkpoint
from branchnet.routing.draft import Draft
from branchnet.routing.sizes import Sizes

# The barriers' weights, in turn, as shares of a path's own power.
_BARRIERS = (1e-2, 2e-4)
_MOST_STEPS = 30
# In ln R: no limit further off than this matters.
_FAR = 3.0
# In the median path's power: what it costs to leave the range that is liked, by ln(drop).
_DISLIKE = 25.0


def best_pressures(draft: Draft, sizes: Sizes, liked: Floats, slack: float) -> Draft:
    """Return the draft with new pressures at its junctions. Radii keep `slack` in ln R inside
    their bounds, and leave the (2, m) range of ln R that is `liked` only where that saves much."""
    paths, length = draft.paths, draft.working_length
    bounds = sizes.bounds + np.array([[slack], [-slack]])
    liked = np.clip(liked, bounds[0] + [[0.0], [slack]], None)
    near = np.clip(np.clip(sizes.log_radius, *liked), *bounds)
    limits = np.clip([*bounds, *liked], near - _FAR, near + _FAR)
    radii = np.vstack([near, near + STEP, limits])
    floor = sums(paths.number, sizes.least_gradient * length)
    # Drops are counted above their floor, in units of the one at the radius `near`.
    unit, wider, *drops = (sums(paths.number, g * length) - floor for g in sizes.gradient(radii))
    most, least, most_liked, least_liked = drops / unit
    upkeep, more = (
        sums(paths.number, each * length)
        for each in Conditions(sizes.operating, np.exp(radii[:2])).upkeep
    )
    exponent = np.clip(np.log(more / upkeep) / np.log(unit / wider), 0.1, 3.0)
    pumping = unit * sums(paths.number, draft.flow * paths.is_first)
    weight = sums(paths.number, sizes.weight * length)
    price = 10 * weight.sum() / weight
    # By its own power, a short path would be the cheapest place to make up any drop.
    dislike = _DISLIKE * np.median(weight) / weight

    def energy(drop: Floats, barrier: float) -> Floats:
        """Return each path's power with its barriers, and the first two derivatives."""
        factors = [drop**0, -exponent / drop, exponent * (exponent + 1) / drop**2]
        power = upkeep * drop**-exponent * factors + pumping * [drop, drop**0, 0 * drop]
        for low, high, cost in ((least, most, price), (least_liked, most_liked, dislike)):
            power += weight * _elastic_barrier(high - drop, barrier, cost) * [[1], [-1], [1]]
            power += weight * _elastic_barrier(drop - low, barrier, cost)
        return power

    rows, signs = np.repeat(np.arange(len(unit)), 2), np.outer(1 / unit, [1.0, -1.0]).ravel()
    to_drops = sparse.csc_array((signs, (rows, paths.ends.ravel())), (len(unit), len(draft.pos)))
    free = np.flatnonzero(np.isnan(draft.pressure) & ~draft.is_bend)
    pressure, by_free = draft.node_pressure.copy(), to_drops[:, free]
    drop = to_drops @ pressure - (floor + draft.fitting_loss[paths.ends[:, 0]]) / unit
    for barrier in _BARRIERS:
        for _ in range(_MOST_STEPS):
            checkpoint()
            value, slope, curvature = energy(drop, barrier)
            hessian = by_free.T @ sparse.diags_array(curvature) @ by_free
            step = np.atleast_1d(spsolve(hessian.tocsc(), -(by_free.T @ slope), "MMD_AT_PLUS_A"))
            change = by_free @ step
            if not -slope @ change > barrier * np.median(weight):
                break
            share = min(1.0, 0.7 / max(float((-change / drop).max()), 1e-9))
            while share > 1e-9 and energy(drop + share * change, barrier)[0].sum() > value.sum():
                share /= 2
            pressure[free], drop = pressure[free] + share * step, drop + share * change
    drop = drop * unit + floor
    return replace(draft, node_pressure=_even_at_sites(draft, sizes, pressure, drop))


def _even_at_sites(draft: Draft, sizes: Sizes, pressure: Floats, drop: Floats) -> Floats:
    """Give each site the pressure at which its two paths, with these drops, have one radius."""
    paths, passages = draft.paths, draft.passages
    passages = passages[draft.is_site[draft.target[passages[:, 0]]]]
    if not len(passages):
        return pressure
    halves, losses = paths.number[passages], sizes.losses
    log_radius = losses.log_radius_for((drop / paths.length)[paths.number], sizes.log_radius, _FAR)
    common = np.zeros(len(drop))
    common[halves] = log_radius[passages].mean(axis=1, keepdims=True)
    common = np.where(draft.is_twig, common[paths.number], log_radius)
    share = sums(paths.number, sizes.gradient(common) * draft.working_length)[halves]
    before, site = paths.ends[halves[:, 0]].T
    pressure[site] = pressure[before] - drop[halves].sum(axis=1) * share[:, 0] / share.sum(axis=1)
    return pressure


def _elastic_barrier(room: Floats, barrier: float, price: Floats) -> Floats:
    """Return min over t of price t - barrier ln(t (room + t)), and two derivatives by room."""
    small = barrier / price
    larger = np.hypot(small, room / 2) + np.abs(room) / 2
    excess, left = small + np.where(
        room > 0, [small**2 / larger, larger], [larger, small**2 / larger]
    )
    value = price * excess - barrier * np.log(excess * left)
    return np.array([value, -barrier / left, barrier / (left**2 + excess**2)])
