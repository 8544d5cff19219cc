"""The pressures of least power that balance a draft within its radius limits.

No node moves, so this is a convex problem in the pressures at the junctions. It is solved by a
primal-dual interior point method, whose limits are elastic, so that there is always an answer.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from branchnet.arrays import Floats, sums
from branchnet.hydraulics.linear import incidence
from branchnet.hydraulics.losses import STEP
from branchnet.physics.conditions import Conditions
from branchnet.progress import checkpoint
from branchnet.routing.draft import Draft
from branchnet.routing.sizes import Sizes

# The barrier's weight, as a share of a path's own power; and shares of a path's drop.
_FIRST_BARRIER, _LAST_BARRIER = 1.0, 2e-4
_FIRST_ROOM, _SETTLED = 0.1, 2e-3
_MOST_STEPS = 80
# In ln R: no limit further off than this matters.
_FAR = 3.0
# In the median path's power: what it costs to leave the range that is liked, by ln(drop).
_DISLIKE = 12.0


def best_pressures(draft: Draft, sizes: Sizes, liked: Floats, slack: float) -> Draft:
    """Return the draft with new pressures at its junctions. Radii keep `slack` in ln R inside
    their bounds, and leave the (2, m) range of ln R that is `liked` only where that saves much."""
    paths, length = draft.paths, draft.working_length
    bounds = sizes.bounds + np.array([[slack], [-slack]])
    liked = np.clip(liked, bounds[0] + [[0.0], [slack]], None)
    near = np.clip(np.clip(sizes.log_radius, *liked), *bounds)
    ends = np.clip([*bounds, *liked], near - _FAR, near + _FAR)
    radii = np.vstack([near, near + STEP, ends])
    floor = sums(paths.number, sizes.least_gradient * length)
    # Drops are counted above their floor, in units of the one at the radius `near`.
    unit, wider, *drops = (sums(paths.number, g * length) - floor for g in sizes.gradient(radii))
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

    to_drops = incidence(paths.ends, len(draft.pos), 1 / unit)
    free = np.flatnonzero(np.isnan(draft.pressure) & ~draft.is_bend)
    pressure, by_free = draft.node_pressure.copy(), to_drops[:, free]
    drop = to_drops @ pressure - (floor + draft.fitting_loss[paths.ends[:, 0]]) / unit
    limits = _Limits(np.array(drops) / unit, np.array([price, price, dislike, dislike]), drop)
    for _ in range(_MOST_STEPS):
        checkpoint()
        own = upkeep * exponent * drop ** (-exponent - 1)
        force, stiffness = limits.linearised()
        slope = pumping - own + weight * force
        curvature = own * (exponent + 1) / drop + weight * stiffness
        hessian = by_free.T @ sparse.diags_array(curvature) @ by_free
        step = np.atleast_1d(spsolve(hessian.tocsc(), -(by_free.T @ slope), "MMD_AT_PLUS_A"))
        change = by_free @ step
        largest = float(np.abs(change / drop).max())
        share = limits.advance(change, 0.7 / max(float((-change / drop).max()), 0.7))
        pressure[free], drop = pressure[free] + share * step, drop + share * change
        if limits.barrier <= _LAST_BARRIER and largest < _SETTLED:
            break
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


class _Limits:
    """Four elastic limits on each path's drop: at most, at least, and both again.

    A limit may be passed by an `excess`, at its `price`. `room` is what is then left of it, and
    `force` is its multiplier. All are (4, k), and stay positive.
    """

    _SIDE = np.array([[-1.0], [1.0], [-1.0], [1.0]])

    def __init__(self, limits: Floats, price: Floats, drop: Floats) -> None:
        self.price, self.barrier = price, _FIRST_BARRIER
        slack = self._SIDE * (drop - limits)
        self.excess = np.maximum(-slack, 0.0) + _FIRST_ROOM
        self.room = slack + self.excess
        self.force = np.minimum(self.barrier / self.room, price / 2)

    def _terms(self) -> tuple[Floats, Floats]:
        """Return the change of each force with no step, and how fast it falls with more room."""
        spare = self.price - self.force
        stiffness = 1 / (self.room / self.force + self.excess / spare)
        miss = self.barrier / self.force - self.room - self.barrier / spare + self.excess
        return stiffness * miss, stiffness

    def linearised(self) -> tuple[Floats, Floats]:
        """Return what the limits add to the first and second derivatives of the power by drop."""
        change, stiffness = self._terms()
        return -(self._SIDE * (self.force + change)).sum(axis=0), stiffness.sum(axis=0)

    def advance(self, change: Floats, most: float) -> float:
        """Follow as much of this change of the drops as is safe, and return that share."""
        (force, stiffness), spare = self._terms(), self.price - self.force
        force = force - stiffness * self._SIDE * change
        excess = (self.barrier + self.excess * force) / spare - self.excess
        room = self._SIDE * change + excess
        share = min(most, _safe(room / self.room, excess / self.excess))
        self.room, self.excess = self.room + share * room, self.excess + share * excess
        self.force = self.force + force * _safe(force / self.force, -force / spare)
        self.barrier = max(self.barrier * (1 - 0.8 * share), _LAST_BARRIER)
        return share


def _safe(*relative_steps: Floats) -> float:
    """Return the share of these steps that takes no quantity nearly to zero."""
    return 0.99 / max(0.99, -min(float(step.min()) for step in relative_steps))
