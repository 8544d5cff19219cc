"""Move channels out of the laminar-turbulent transition, where friction is hard to predict.

A channel leaves it by getting wide enough to be laminar, or narrow enough to be fully turbulent.
The moves that remove most doubt for their power come first. After each the sizer restores the
balance, and the caller judges the whole design. No node moves.
"""

from collections.abc import Callable, Iterator

import numpy as np

from branchnet.hydraulics.losses import Losses
from branchnet.optimise.objective import Objective
from branchnet.physics.conditions import Conditions
from branchnet.physics.friction_scatter import SCATTERED, find_transition_scatter, is_scattered
from branchnet.physics.roots import invert
from branchnet.physics.sizing import Sized, margin_at, sized_as_given
from branchnet.requirements.budgets import hold_budgets
from branchnet.sizing.layout import Layout
from branchnet.sizing.rebalancing import rebalance_radii
from branchnet.utilities.arrays import Floats, Ints, Mask, sums
from branchnet.utilities.progress import report

# Each trial takes a sizing and an evaluation, so paths are moved in no more groups than this.
_MOST_GROUPS = 5
# In ln R: no channel is moved further. In ln Re: each is moved this far beyond the range.
_REACH, _BEYOND = 1.0, 1e-3


@np.errstate(all="ignore")
def leave_transition(
    layout: Layout, objective: Objective, most_cost: float, accept: Callable[[Layout], bool]
) -> None:
    """Offer ever clearer layouts to `accept`. Each builds on the last that it took.

    Args:
        layout: Balanced, in sizes that may be chosen freely.
        objective: Its requirements are the sizer's constraints.
        most_cost: As a share of the layout's power: no dearer one is offered.
        accept: Tells whether a layout is better than the last that it took.
    """
    losses, path = layout.losses, layout.network.paths.number
    is_moved = is_scattered(losses.state) & ~layout.network.is_held
    if not is_moved.any():
        return
    report("leaving the transition")
    targets = np.array([_find_edge(layout, is_moved, side) for side in (0, 1)])
    costs = np.array([sums(path, _price_move(layout, target)) for target in targets])
    costs[np.isnan(costs) | (costs > most_cost)] = np.inf
    # By channel: the ln R on its path's cheaper side, and then that on the dearer.
    order = np.argsort(costs, axis=0)
    choices = np.where(np.isinf(costs[:, path]) | ~is_moved, np.nan, targets)
    choices = np.take_along_axis(choices, order[:, path], axis=0)

    constraints = hold_budgets(objective.requirements, layout.evaluate())
    start, best = layout.sized.log_radius, layout
    held = np.full(len(start), np.nan)
    for group in _group_paths(sums(path, _weigh_doubt(losses) * is_moved), costs.min(axis=0)):
        for target in np.where(np.isin(path, group), choices, np.nan):
            if np.isnan(target).all():
                continue
            edge = np.where(np.isnan(target), held, target)
            trial = rebalance_radii(
                _resize(best, target),
                constraints,
                narrowest=np.where(edge > start, edge, -np.inf),
                widest=np.where(edge < start, edge, np.inf),
            )
            if trial.power <= (1 + most_cost) * layout.power and accept(trial):
                best, held = trial, edge
                break


def _find_edge(layout: Layout, is_moved: Mask, side: int) -> Floats:
    """Return by channel the ln R at the laminar (0) or the turbulent (1) end of the range.

    It is NaN where that is out of reach or of the limits. Channels that are not moved keep theirs.
    """
    operating = layout.operating[np.flatnonzero(is_moved)]
    margin = SCATTERED[side] + (_BEYOND if side else -_BEYOND)

    def residual(rows: Ints, log_radius: Floats) -> Floats:
        return margin_at(operating[rows], log_radius) - margin

    edge = layout.sized.log_radius.copy()
    found = invert(residual, edge[is_moved], -1.0, reach=_REACH)[0]
    low, high = operating.log_limits
    is_there = np.abs(margin_at(operating, found) - margin) < _BEYOND
    edge[is_moved] = np.where(is_there & (low <= found) & (found <= high), found, np.nan)
    return edge


def _price_move(layout: Layout, target: Floats) -> Floats:
    """Return each channel's extra power by its own friction and upkeep, as a share of the whole."""

    def find_power(sized: Sized) -> Floats:
        state = Conditions(layout.operating, np.exp(sized.log_radius))
        return state.power(sized.is_turbulent) * layout.network.working_length

    extra = find_power(_resize(layout, target).sized) - find_power(layout.sized)
    return np.where(np.isnan(target), np.nan, extra / layout.power)


def _weigh_doubt(losses: Losses) -> Floats:
    """Return the standard error that the transition adds to each channel's pumping power."""
    scatter = find_transition_scatter(losses.state, losses.is_turbulent)
    return losses.operating.flow * losses.state.gradient(scatter) * losses.length


def _group_paths(doubt: Floats, cost: Floats) -> Iterator[Ints]:
    """Yield groups of the paths that can move, by rising cost per doubt. Alike ones go together."""
    paths = np.flatnonzero((doubt > 0) & np.isfinite(cost))
    price = cost[paths] / doubt[paths]
    price /= np.abs(price).max(initial=1e-300)
    levels, level = np.unique(price.round(5), return_inverse=True)
    for some in np.array_split(np.arange(len(levels)), _MOST_GROUPS):
        yield paths[np.isin(level, some)]


def _resize(layout: Layout, target: Floats) -> Layout:
    """Return the layout with these ln R, each in its new regime. NaN leaves a channel as it is."""
    stays = np.isnan(target) | (target == layout.sized.log_radius)
    moved = sized_as_given(layout.operating, np.where(stays, layout.sized.log_radius, target))
    columns = zip(layout.sized, moved, strict=True)
    return layout._replace(sized=Sized._make(np.where(stays, old, new) for old, new in columns))
