"""A tree in which every outlet gets its flow at its own given pressure, for the least power."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.errors import counted, some_of
from branchnet.hydraulics.losses import Losses, terms_of
from branchnet.network.network import Network
from branchnet.network.traversal import highest_below, sum_above
from branchnet.network.tree import Tree
from branchnet.optimise.balance.newton import TOO_NARROW, TOO_SHORT, TOO_WIDE, Balance, Iterate
from branchnet.optimise.placement.place import contract, roughly_placed
from branchnet.optimise.topology.balanced_regraft import totals_below
from branchnet.physics.channel import optimal_sizes
from branchnet.physics.conditions import Conditions
from branchnet.physics.model import ChannelModel
from branchnet.physics.regimes import HeldRegimes
from branchnet.sizing.layout import Layout
from branchnet.utilities.arrays import Floats, Mask
from branchnet.utilities.progress import report

# Lengths are smoothed over these shares of the mean length, in turn.
_SMOOTHING = (3e-2, 3e-3, 3e-4, 1e-5, 3e-7)
_COLLAPSED = 1e-4
# A limit passed by less than this, in logarithms, is met.
_MET = 1e-8
_SOFTEST, _STIFFEST = 10.0, 1e6
_HOPELESS = 1e-3
_MOST_ROUNDS = 24
_REGIME_ROUNDS = 4
# A limit's multiplier, relative to the channel's upkeep.
_STRAIN = 1.0
_SETTLED_GAIN = 1e-6
# Minor losses that are held are only near the true ones, so a smaller gain than this is idle.
_ROUGH_GAIN = 1e-4
# In ln(alpha). For the same reason, junctions are not placed again for a smaller change.
_SAME_PLACES = 0.7


class Solution(NamedTuple):
    problem: Balance
    iterate: Iterate
    # The relative gain that one more Newton step promised.
    gain: float

    @property
    def violation(self) -> float:
        return float(self.problem.shortfalls(self.iterate).max())

    @property
    def rank(self) -> tuple[float, float]:
        return (self.violation if self.violation > _MET else 0.0), self.iterate.power


def with_own_channels(tree: Tree) -> Tree:
    """Hang each outlet that passed flow on from a new junction."""
    hosts = np.flatnonzero((tree.demand > 0) & (tree.daughters > 0))
    junction = np.append(np.arange(len(tree)), -1)
    junction[hosts] = len(tree) + np.arange(len(hosts))
    parent = np.append(junction[tree.parent], junction[tree.parent[hosts]])
    parent[hosts] = junction[hosts]
    pos = np.vstack([tree.pos, tree.pos[hosts]])
    roughness = np.append(np.nan, tree.roughness)
    return tree.with_junctions(parent, pos, roughness=np.append(roughness, roughness[hosts]))


def _with_own_inlet(tree: Tree) -> Tree:
    """Hang the inlet's channels from a new junction, if it has several."""
    if tree.daughters[0] == 1:
        return tree
    parent = np.append(np.where(tree.parent == 0, len(tree), tree.parent), 0)
    roughness = np.r_[np.nan, tree.roughness, np.nan]
    return tree.with_junctions(parent, np.vstack([tree.pos, tree.pos[0]]), roughness=roughness)


class BalancedLayout:
    """Places and sizes one topology. `size` then follows small changes of alpha."""

    def __init__(self, tree: Tree, outlet_length: float, parts_junctions: bool) -> None:
        """If it `parts_junctions`, none overlap, and an outlet's length counts outside them."""
        self.parts_junctions = parts_junctions
        tree = _with_own_inlet(tree) if parts_junctions else tree
        self.given = with_own_channels(tree)
        self.outlet_length = outlet_length
        self.arranged_at: float | None = None
        self.solution: Solution

    @np.errstate(all="ignore")
    def arrange(self, model: ChannelModel) -> None:
        before = self.arranged_at
        is_near = before and abs(np.log(model.alpha / before)) < _SAME_PLACES
        if is_near and terms_of(model) and self.solution.violation <= _MET:
            return
        self.arranged_at = model.alpha
        if before == model.alpha and self.solution.problem.operating.model == model:
            return
        if before and 0.1 < model.alpha / before < 10:
            self.size(model)
            problem, iterate, _ = self.solution
            regimes = _regimes_at_own_alphas(problem, iterate).is_turbulent
            if np.array_equal(regimes, problem.held.is_turbulent):
                problem.renew_losses(iterate)
                problem = replace(problem, moves_junctions=True, stiffness=_SOFTEST)
                self.solution = _settle(problem, iterate)
                return
        self.solution = _over_regimes(*self._start(model))

    @np.errstate(all="ignore")
    def size(self, model: ChannelModel) -> Layout:
        problem, iterate, gain = self.solution
        if model != problem.operating.model:
            ratio = model.alpha / problem.operating.model.alpha
            problem = replace(
                problem,
                operating=replace(
                    problem.operating, model=model, alpha=problem.operating.alpha * ratio
                ),
                stakes=problem.stakes * (1 + (ratio - 1) * _volume_share(problem, iterate)),
                # Stiff limits would block the way to a distant optimum.
                stiffness=float(np.clip(1 / abs(np.log(ratio) or 1), _SOFTEST, _STIFFEST)),
                moves_junctions=False,
            )
            problem, iterate, _ = self.solution = _settle(problem, iterate)._replace(gain=gain)
        network = replace(Network(**problem.tree.columns()), pos=iterate.pos)
        sized = problem.held.sized(iterate.log_radius)
        held = None if problem.minor is None else problem.losses(iterate.length, sized.log_radius)
        return Layout(
            network, problem.operating, sized, self.solution.violation <= _MET, held_losses=held
        )

    def finish(self, layout: Layout) -> Layout:
        """Return the last layout, and say what kept it from balance if anything did."""
        problem, iterate, gain = self.solution
        tree = problem.tree.named("junction")
        low, high = problem.operating.log_limits
        narrow, wide = problem.operating.name_limits(iterate.log_radius)
        needs = {
            f"narrower than {narrow} allows": iterate.log_radius < low - _MET,
            f"wider than {wide} allows": iterate.log_radius > high + _MET,
            f"shorter than outlet_length = {self.outlet_length:g} diameters": (
                problem.shortfalls(iterate)[TOO_SHORT] > _MET
            ),
        }
        obstacle = None
        if found := [(text, where) for text, where in needs.items() if where.any()]:
            obstacle = "no balanced design was found within the limits: " + ", and ".join(
                f"{_fed_by(tree, where)} would need a channel {text}" for text, where in found
            )
        notes = []
        if not found and (stuck := iterate.excess[[TOO_NARROW, TOO_WIDE]].max(axis=0) > _MET).any():
            notes.append(
                f"a channel on the laminar-turbulent transition prevents exact balance of "
                f"{_fed_by(tree, stuck)}; change the flow or alpha a little"
            )
        if gain > (_SETTLED_GAIN if problem.minor is None else 100 * _ROUGH_GAIN):
            notes.append(
                f"the design is balanced, but its power did not converge: {gain:.0e} of it "
                "could still be gained"
            )
        network = layout.network.named("junction")
        return layout._replace(network=network, notes=tuple(notes), obstacle=obstacle)

    def _start(self, model: ChannelModel) -> tuple[Balance, Iterate]:
        """Start from the free optimum, with pressures shared as in the laminar closed form."""
        tree = self.given
        operating = tree.operating_point(model)
        unlimited = replace(operating, model=model.unlimited)
        sized = optimal_sizes(unlimited)
        free = Losses(operating, np.exp(sized.log_radius), sized.is_turbulent, tree.length)
        upkeep, gradient = free.state.upkeep, free.friction_gradient
        tree = _shaken(roughly_placed(tree, np.append(0.0, upkeep + operating.flow * gradient)))
        smoothing = _SMOOTHING[0] * tree.distance[1:].mean()
        length = np.hypot(tree.distance[1:], smoothing)

        is_outlet = tree.demand > 0
        floor = highest_below(tree.parent, np.nan_to_num(tree.pressure, nan=-np.inf))
        own = length * np.cbrt(upkeep**2 * gradient)
        head = totals_below(tree.parent, np.append(0.0, own), 1.5)
        head[0] = operating.flow @ (gradient * length) / tree.demand.sum()
        # A hair over, so that rounding leaves the channel long enough.
        slenderness = np.where(is_outlet[1:], np.log(2 * self.outlet_length) + 10 * _MET, -np.inf)
        problem = Balance(
            tree,
            floor,
            operating,
            HeldRegimes.around(unlimited, sized),
            slenderness,
            stakes=upkeep,
            multipliers=np.zeros((3, len(operating))),
            stiffness=_SOFTEST,
            smoothing=smoothing,
            log_buried=np.full(len(operating), -np.inf) if self.parts_junctions else None,
        )
        # At a fixed depth, a yield stress sets a least gradient however wide the channel.
        for _ in range(60):
            iterate = problem.evaluate(tree.pos, head, own / length, sized.log_radius)
            if np.isfinite(iterate.power):
                break
            head[0] *= 2
        sized = optimal_sizes(operating.with_costs_times((iterate.gradient / gradient) ** 1.5))
        problem.held = HeldRegimes.around(operating, sized)
        upkeep = Conditions(operating, np.exp(sized.log_radius)).upkeep
        problem.stakes = upkeep * np.maximum(length, np.median(length) / 2)
        return problem, iterate


def _volume_share(problem: Balance, iterate: Iterate) -> Floats:
    """Return the part of each channel's upkeep that is for its volume, not its wall."""
    return problem.operating.alpha * np.pi * np.exp(2 * iterate.log_radius) / iterate.upkeep


def _shaken(tree: Tree) -> Tree:
    """Nudge the junctions off the outlets that they landed on, in the design's own plane."""
    around = np.maximum(tree.distance, np.bincount(tree.parent[1:], tree.distance[1:], len(tree)))
    axes = np.ptp(tree.pos[tree.fixed], axis=0) > 0
    axes[:2] |= axes.sum() < 2
    nudge = np.random.default_rng(0).normal(0, 0.02, tree.pos.shape) * around[:, None] * axes
    return replace(tree, pos=tree.pos + nudge * ~tree.fixed[:, None])


def _untangle(problem: Balance, iterate: Iterate) -> Iterate:
    """Descend while the smoothing shrinks, so that channels can collapse."""
    mean = float(iterate.length.mean())
    may_switch = np.ones(len(iterate.length), dtype=bool)
    enough = _ROUGH_GAIN * bool(terms_of(problem.operating.model))
    for share in _SMOOTHING:
        report("balancing the outlets")
        problem.smoothing = share * mean
        iterate, _ = problem.descend(iterate, max(1e-3 * share, enough), 25)
        problem.renew_losses(iterate)
        problem.update_multipliers(iterate)
        problem.stiffness *= 2
        # A channel that strains this hard against the transition is better off across it.
        low, high = problem.held.regime_bounds
        crossed = (iterate.log_radius < low) | (iterate.log_radius > high)
        switches = may_switch & crossed & (problem.multipliers[:TOO_SHORT].max(axis=0) > _STRAIN)
        if switches.any():
            sized = problem.held.sized(iterate.log_radius)
            radii = np.where(switches, iterate.log_radius, sized.log_radius)
            sized = sized._replace(log_radius=radii, is_turbulent=sized.is_turbulent ^ switches)
            problem.held = HeldRegimes.around(problem.operating, sized)
            problem.multipliers[:TOO_SHORT, switches], may_switch[switches] = 0.0, False
    return iterate


def _merged(problem: Balance, iterate: Iterate) -> tuple[Balance, Iterate]:
    tree = replace(problem.tree, pos=iterate.pos)
    short = (iterate.length < _COLLAPSED * iterate.length.mean()) & (tree.demand[1:] == 0)
    tree, nodes, _ = contract(tree, np.flatnonzero(short) + 1)
    problem = replace(problem.take(tree, nodes), smoothing=0.0)
    rows = nodes[1:] - 1
    state = iterate.head[nodes], iterate.gradient[rows], iterate.log_radius[rows]
    return problem, problem.evaluate(tree.pos, *state)


def _settle(problem: Balance, iterate: Iterate) -> Solution:
    """Descend until the limits are met, and their multipliers have stopped changing."""
    worst, left_over = np.inf, 0.0
    for turn in range(_MOST_ROUNDS):
        if problem.moves_junctions:
            problem, iterate = _merged(problem, iterate)
        iterate, gain = problem.descend(iterate, np.clip(1e-4 * worst**2, 1e-13, 1e-7), 25)
        slack = np.maximum(iterate.excess, -problem.multipliers / problem.stiffness)
        shortfalls = problem.shortfalls(iterate)
        slack = np.where(shortfalls < iterate.excess, np.maximum(shortfalls, 0.0), slack)
        before, worst = worst, np.abs(slack).max()
        if worst < _MET / 2 and gain < _SETTLED_GAIN / 1000:
            break
        if problem.stiffness == _STIFFEST and worst > max(0.9 * before, _HOPELESS):
            break
        problem.update_multipliers(iterate)
        is_late = turn >= _MOST_ROUNDS // 2 or (problem.minor is not None and gain < _ROUGH_GAIN)
        if problem.moves_junctions and is_late and worst < _HOPELESS:
            # The limits matter more than the last of the power, and sizes alone meet them faster.
            if problem.minor is not None:
                problem, iterate = _merged(problem, iterate)
            problem.moves_junctions, left_over = False, gain
        # Stiffer limits slow Newton's method, so they wait until it has nearly caught up.
        elif worst > max(0.1 * before, _MET / 2) and (gain < 1e-5 or turn % 2):
            problem.stiffness = min(5 * problem.stiffness, _STIFFEST)
    return Solution(problem, iterate, max(gain, left_over))


def _regimes_at_own_alphas(problem: Balance, iterate: Iterate) -> HeldRegimes:
    """Choose each regime as if alpha were scaled by flow over the worth of a pascal there."""
    drop = iterate.length * iterate.gradient
    worth = -problem.derivatives(iterate)[0][1] / drop
    operating = problem.operating
    factor = operating.flow / np.maximum(worth, 1e-6 * operating.flow)
    sized = optimal_sizes(operating.with_costs_times(factor))
    return HeldRegimes.around(operating, sized)


def _fed_by(tree: Tree, channels: Mask) -> str:
    below = sum_above(tree.parent, np.append(0.0, channels)) > 0
    outlets = [tree.names[node] for node in np.flatnonzero(below & (tree.demand > 0)).tolist()]
    return f"{counted(len(outlets), 'outlet')} ({some_of(outlets, 6)})"


def _over_regimes(problem: Balance, iterate: Iterate) -> Solution:
    """Settle, and choose each channel's regime again, while that lowers the power."""
    solutions, tried = [], []
    for _ in range(_REGIME_ROUNDS if problem.operating.model.law.switches else 1):
        tried.append(problem.held.is_turbulent)
        iterate = _untangle(problem, iterate)
        solutions.append(_settle(problem, iterate))
        # Stop once a change of regimes no longer improves on a design that keeps the limits.
        as_good = (0.0, 1.0001 * solutions[-1].iterate.power)
        if len(solutions) > 1 and solutions[-2].rank <= as_good:
            break
        held = _regimes_at_own_alphas(problem, iterate)
        if any(np.array_equal(held.is_turbulent, regimes) for regimes in tried):
            break
        multipliers = np.zeros_like(problem.multipliers)
        problem = replace(problem, held=held, multipliers=multipliers, stiffness=_SOFTEST)
    return min(solutions, key=lambda solution: solution.rank)
