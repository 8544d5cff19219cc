"""The least-power positions and pressures of a tree whose outlets have given pressures.

A channel of length L and drop dp has the radius at which its law gives the gradient dp / L, so
any positions and pressures are a balanced design. Its upkeep L u(dp / L) is convex in both, and
the pumping power is the total flow times the inlet's pressure. Newton's method moves all
junctions and pressures at once. Limits on radii and on outlets' lengths are augmented Lagrangian
terms, and lengths are smoothed so that channels can collapse.

A node's *head* is its pressure above that of the highest outlet it feeds, which is its *floor*.
Arrays by channel leave out the inlet's row.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from branchnet.hydraulics.losses import STENCIL, STEP, Losses, losses, streams_of, terms_of, to_hold
from branchnet.hydraulics.part.streams import DISTURBED
from branchnet.network.tree import Tree
from branchnet.optimise.balance.block_elimination import newton_step
from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.minimise import log_slopes
from branchnet.physics.regimes import HeldRegimes
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.compiled import light_kernel
from branchnet.utilities.defaults import MOST_PARTED
from branchnet.utilities.progress import checkpoint

# How far ln R is sought from its last value. No radius that far off has the gradient asked for.
_REACH = 12.0
# One step leaves at least this share of any head, length or gradient.
_LEAST_SHARE = 0.2
_NEARLY_MET, _NEARLY_PARTED = 0.03, 0.3
# The rows of `Iterate.excess`.
TOO_NARROW, TOO_WIDE, TOO_SHORT = range(3)


class Iterate(NamedTuple):
    pos: Floats
    head: Floats
    gradient: Floats
    log_radius: Floats
    length: Floats
    upkeep: Floats
    # (3, m): by how much each limit is passed, in logarithms; negative within it.
    excess: Floats
    # The power, and with the limits' terms added.
    power: float
    merit: float


@light_kernel
def _share_pressure(parent: Ints, floor: Floats, drop: Floats, head: Floats) -> None:
    """From the inlet down, scale each drop and the head left after it to fit the head before it."""
    for node in range(1, len(parent)):
        above = parent[node]
        fit = (head[above] + (floor[above] - floor[node])) / (drop[node - 1] + head[node])
        drop[node - 1] *= fit
        head[node] *= fit


@dataclass
class Balance:
    tree: Tree
    floor: Floats
    operating: OperatingPoint
    held: HeldRegimes
    # ln of the least length over radius, and -inf for a channel that feeds no outlet.
    slenderness: Floats
    # The size of each channel's terms for the limits, in W. A step cannot shrink it, or a
    # channel could dodge min_radius by becoming an orifice.
    stakes: Floats
    # (3, m), like `Iterate.excess`.
    multipliers: Floats
    stiffness: float
    smoothing: float
    moves_junctions: bool = True
    # The minor losses that are held, as in `Losses`. Their length is for each metre.
    minor: Floats | None = None
    # ln of the length that each channel's junctions take, if it must be longer by that.
    log_buried: Floats | None = None

    def take(self, tree: Tree, nodes: Ints) -> "Balance":
        """Return the same problem on a merged tree, whose nodes were `nodes`."""
        rows = nodes[1:] - 1
        keys = ("operating", "held", "slenderness", "stakes")
        arrays = {key: getattr(self, key)[rows] for key in keys}
        multipliers = self.multipliers[:, rows]
        for key in ("minor", "log_buried"):
            arrays[key] = None if (array := getattr(self, key)) is None else array[..., rows]
        return replace(self, tree=tree, floor=self.floor[nodes], multipliers=multipliers, **arrays)

    def losses(self, length: Floats, log_radius: Floats) -> Losses:
        radius = np.exp(log_radius)
        minor = None if self.minor is None else np.vstack([self.minor[0] * length, self.minor[1:]])
        return Losses(self.operating, radius, self.held.is_turbulent, length, minor)

    def renew_losses(self, iterate: Iterate) -> None:
        """Hold this design's minor losses, and the lengths that lie inside its junctions."""
        if not terms_of(self.operating.model):
            return
        tree = replace(self.tree, pos=iterate.pos, stated_length=iterate.length)
        radius = np.exp(np.clip(iterate.log_radius, *self.held.bounds))
        found = losses(tree, self.operating, radius, self.held.is_turbulent)
        self.minor = np.array(to_hold(tree, found).minor)
        self.minor[0] /= iterate.length
        if self.log_buried is not None:
            streams = streams_of(tree, found)
            buried = streams.needed_length() + DISTURBED * streams.half_width
            applies = ~tree.fixed[tree.ends].all(axis=1)
            # In a large tree only the outlets' own channels are kept clear, which matter most.
            applies &= tree.is_twig | (tree.is_outlet.sum() <= MOST_PARTED)
            self.log_buried = np.where(applies, np.log(buried), -np.inf)

    @property
    def parts_junctions(self) -> bool:
        """Junctions are parted by moving them. Narrowing the channel between them would be dear."""
        return self.log_buried is not None and self.moves_junctions

    def offsets(self, pos: Floats) -> Floats:
        return pos[1:] - pos[self.tree.parent[1:]]

    def evaluate(self, pos: Floats, head: Floats, gradient: Floats, guess: Floats) -> Iterate:
        """Return the balanced design nearest to these heads and gradients, which need not agree."""
        length = np.sqrt((self.offsets(pos) ** 2).sum(axis=1) + self.smoothing**2)
        drop, head = length * gradient, head.copy()
        _share_pressure(self.tree.parent, self.floor, drop, head)
        gradient = drop / length

        log_radius = self.losses(length, guess).log_radius_for(gradient, guess, _REACH)
        upkeep = Conditions(self.operating, np.exp(log_radius)).upkeep
        low, high = self.held.bounds
        stubbiness = self._least_length(log_radius) - np.log(length)
        excess = np.array([low - log_radius, log_radius - high, stubbiness])
        power = float(upkeep @ length + self.tree.demand.sum() * head[0])
        if (np.abs(log_radius - guess) > 0.99 * _REACH).any():
            power = np.inf
        terms = self._forces(excess) ** 2 * self.stakes / (2 * self.stiffness)
        merit = power + terms.sum()
        return Iterate(pos, head, gradient, log_radius, length, upkeep, excess, power, merit)

    def _least_length(self, log_radius: Floats) -> Floats:
        """Return ln of the length that a channel of this radius needs."""
        own = log_radius + self.slenderness
        if self.log_buried is None or not self.parts_junctions:
            return own
        return np.logaddexp(own, self.log_buried)

    @np.errstate(invalid="ignore")
    def shortfalls(self, iterate: Iterate) -> Floats:
        """Return `excess`, but let lengths that only part the junctions fall a little short."""
        if not self.parts_junctions:
            return iterate.excess
        spare = self._least_length(iterate.log_radius) - iterate.log_radius - self.slenderness
        excess = iterate.excess.copy()
        excess[TOO_SHORT] -= np.minimum(np.nan_to_num(spare), _NEARLY_PARTED)
        return excess

    def _forces(self, excess: Floats) -> Floats:
        return np.maximum(self.multipliers + self.stiffness * excess, 0.0)

    def update_multipliers(self, iterate: Iterate) -> None:
        self.multipliers = self._forces(iterate.excess)
        # An inner channel that is collapsing within its limits lets go of its stake.
        is_free = (iterate.excess.max(axis=0) < _NEARLY_MET) & np.isinf(self.slenderness)
        natural = iterate.upkeep * iterate.length
        self.stakes = np.where(is_free & (natural < self.stakes / 3), natural, self.stakes)

    def derivatives(self, iterate: Iterate) -> tuple[Floats, Floats, Floats]:
        """Return the merit's (2, m) gradient and (2, 2, m) Hessian in relative changes of L and dp,
        made positive; and dlnR / dln(gradient).
        """
        here = self.losses(iterate.length, iterate.log_radius)
        slope, bend = here.by_radius(iterate.log_radius)
        rise, rise_bend = log_slopes(here.resized(iterate.log_radius + STENCIL).state.upkeep, STEP)
        by_gradient, by_gradient_twice = 1 / slope, -bend / slope**3
        narrow, wide, short = forces = self.stakes * self._forces(iterate.excess)
        stiff = self.stakes * self.stiffness * (forces > 0)

        upkeep = iterate.upkeep * iterate.length
        # Only the friction's share of a drop grows with the length.
        share = here.by_length() * (1 + (0.0 if self.minor is None else self.minor[0]))
        across = np.array([-share * np.ones(len(upkeep)), np.ones(len(upkeep))])
        first = upkeep * rise * by_gradient
        second = upkeep * ((rise**2 + rise_bend) * by_gradient**2 + rise * by_gradient_twice)
        curvature = np.maximum(second - first, 0.05 * upkeep)
        curvature += (stiff[TOO_NARROW] + stiff[TOO_WIDE]) * by_gradient**2
        curvature += np.abs((wide - narrow) * by_gradient)
        gradient = across * (first + (wide - narrow) * by_gradient)
        gradient[0] += upkeep
        hessian = curvature * across * across[:, None]

        own = iterate.log_radius + self.slenderness - self._least_length(iterate.log_radius)
        grows = by_gradient * np.exp(np.nan_to_num(own))
        normal = np.array([grows * across[0] - 1, grows])
        gradient += short * normal
        hessian += stiff[TOO_SHORT] * normal * normal[:, None]
        hessian[[0, 1], [0, 1]] += short * np.abs(normal)
        return gradient, hessian, by_gradient

    def descend(self, iterate: Iterate, tolerance: float, most_steps: int) -> tuple[Iterate, float]:
        """Take Newton steps at fixed multipliers. Also return the relative gain still on offer."""
        iterate, gain = self.evaluate(*iterate[:4]), np.inf
        # The dual direction of each channel. It lags the true one, which damps overshoot.
        pull = self.offsets(iterate.pos) / iterate.length[:, None]
        for _ in range(most_steps):
            checkpoint()
            along = self.offsets(iterate.pos) / iterate.length[:, None]
            by_logs, by_logs_twice, by_gradient = self.derivatives(iterate)
            step, gain = self._newton_step(iterate, along, pull, by_logs, by_logs_twice)
            turn = self.offsets(step[:, :3]) / iterate.length[:, None]
            stretch = (turn * along).sum(axis=1)
            moved, share = self._line_search(iterate, step, stretch, by_gradient, gain)
            if moved is None:
                break
            pull = along + share * (turn - pull * stretch[:, None])
            pull /= np.maximum(np.linalg.norm(pull, axis=1, keepdims=True), 1.0)
            iterate = moved
            if gain < tolerance:
                break
        return iterate, gain

    def _newton_step(
        self, iterate: Iterate, along: Floats, pull: Floats, by_logs: Floats, by_logs_twice: Floats
    ) -> tuple[Floats, float]:
        """Return the (n, 4) change of each node's position and pressure, and the relative gain."""
        tree, length = self.tree, iterate.length
        # How ln L and ln dp change with a node's position and pressure, less its parent's.
        logs = np.zeros((len(length), 2, 4))
        logs[:, 0, :3], logs[:, 1, 3] = along / length[:, None], -1 / (length * iterate.gradient)
        hessian = np.zeros((len(tree), 4, 4))
        hessian[1:] = logs.transpose(0, 2, 1) @ by_logs_twice.transpose(2, 0, 1) @ logs
        least = 0.01 * np.maximum(iterate.upkeep * length, -by_logs[0])
        if self.parts_junctions:
            # A channel that only props two junctions apart has no tension, and would swing freely.
            least += self.stakes * self._forces(iterate.excess)[TOO_SHORT]
        tension = np.maximum(by_logs[0], least) / length**2
        skew = pull[:, :, None] * along[:, None]
        sideways = (1 + 1e-9) * np.eye(3) - (skew + skew.transpose(0, 2, 1)) / 2
        hessian[1:, :3, :3] += tension[:, None, None] * sideways
        gradient = np.zeros((len(tree), 4))
        gradient[1:] = np.einsum("km,mkj->mj", by_logs, logs)
        np.subtract.at(gradient, tree.parent[1:], gradient[1:].copy())
        gradient[0, 3] += tree.demand.sum()
        free = np.column_stack([*[~tree.fixed & self.moves_junctions] * 3, tree.demand == 0])
        step = newton_step(tree.parent, free, hessian, gradient)
        return step, -float(np.vdot(gradient, step)) / iterate.power

    def _line_search(
        self, iterate: Iterate, step: Floats, stretch: Floats, by_gradient: Floats, gain: float
    ) -> tuple[Iterate | None, float]:
        """Shorten the step until it gains. Gradients follow the linear model, so that a channel
        which passes through zero length keeps its radius.
        """
        steeper = -self.offsets(step[:, 3]) / (iterate.length * iterate.gradient) - stretch
        share = 1.0
        while share > 1e-8 and gain >= 0:
            factor = 1 + share * steeper / np.maximum(1 + share * stretch, _LEAST_SHARE)
            factor = np.clip(factor, _LEAST_SHARE, 1 / _LEAST_SHARE)
            head = np.maximum(iterate.head + share * step[:, 3], _LEAST_SHARE * iterate.head)
            pos = iterate.pos + share * step[:, :3]
            guess = iterate.log_radius + np.log(factor) * by_gradient
            trial = self.evaluate(pos, head, iterate.gradient * factor, guess)
            if trial.merit <= iterate.merit + (1e-13 - 1e-4 * share * gain) * iterate.power:
                return trial, share
            share /= 2.5
        return None, 0.0
