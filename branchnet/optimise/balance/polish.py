"""Resize a nearly balanced network as little as will balance it exactly. No node moves.

The solvers hold the minor losses while they work, so they end close to balance but not on it.
`trim` needs the same step after CFD has corrected the model.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from branchnet.arrays import Floats, Mask, sums
from branchnet.hydraulics.linear import Resistors
from branchnet.hydraulics.losses import Losses
from branchnet.network.network import Network
from branchnet.network.paths import Paths
from branchnet.optimise.layout import Layout
from branchnet.physics.regimes import HeldRegimes
from branchnet.physics.roots import Anderson
from branchnet.progress import checkpoint

_MOST_ROUNDS, _SETTLED = 60, 1e-9
# How readily a path changes, beside one that is free to: at a limit, and toward its neighbours.
_AT_LIMIT, _WIDENING = 1e-5, 0.3
# These only find out which paths would widen.
_TRIAL_STEPS = 2
# In ln R. A larger step would outrun the linearisation.
_LONGEST_STEP = 0.2
# In its dynamic pressures: about the most that a channel loses by its own speed, at its two ends.
_OWN_HEADS = 2.0
# In ln R. So small a step is no use, and its loss changes too sharply for the steps to settle.
_EVEN = 0.01


@np.errstate(all="ignore")
def polished(
    layout: Layout,
    spares_room: bool = False,
    overspent: Callable[[Layout], float] | None = None,
    widest: Floats | float = np.inf,
) -> Layout:
    """Return the balanced layout nearest in ln R, within the radius limits and ln R `widest`.

    If it `spares_room`, it would rather narrow one channel than widen another. `overspent` gives
    the logarithm by which the inlet's pressure must fall to meet a budget.
    """
    network = layout.network
    if not network.is_balanced or (losses := layout.losses).minor is None:
        return layout
    paths, start = _paths_of_one_size(network, layout.sized.log_radius)
    held = HeldRegimes.around(layout.operating, layout.sized)
    number = paths.number
    may_change = np.ones(len(start), bool) if network.is_fitting is None else ~network.is_fitting
    low, high = np.full((2, len(paths.length)), [[-np.inf], [np.inf]])
    np.maximum.at(low, number[may_change], (held.bounds[0] - start)[may_change])
    np.minimum.at(
        high, number[may_change], (np.minimum(held.bounds[1], widest) - start)[may_change]
    )
    given = np.where(network.is_outlet, network.pressure, 0.0)
    inlet = network.highest_inlet(losses.drop)
    is_given = network.is_outlet | (inlet & (overspent is not None))
    lowest, highest = np.percentile(given[network.is_outlet], [0, 100])
    # The change in ln R of each path, and ln of the inlet's pressure over the highest outlet's.
    head = max(network.highest_drop(losses.gradient) + lowest - highest, losses.drop.min())
    state = np.append(np.zeros(len(low)), np.log(head))
    ease, pinned = np.ones(len(low)), np.full(len(low), np.nan)
    mixer, best = Anderson(), (np.inf, layout)
    for turn in range(_MOST_ROUNDS):
        checkpoint()
        change = state[:-1] = np.clip(state[:-1], low, high)
        layout = layout._replace(sized=held.sized(start + change[number] * may_change))
        missed = overspent(layout) if overspent else 0.0
        given[inlet] = highest + np.exp(state[-1] - missed)
        aim = np.nan_to_num(pinned) - change
        readiness = np.where(np.isnan(pinned), ease, _AT_LIMIT)
        mismatch, step = _step(layout, paths, may_change, aim, readiness, is_given, given)
        if (miss := max(mismatch, abs(missed))) < best[0]:
            best = miss, layout
        if not miss > _SETTLED:
            break
        image = np.append(change + step, state[-1] - missed)
        beyond = np.isnan(pinned) & ((image[:-1] < low) | (image[:-1] > high))
        # A path at a limit is let go again if the balance draws it back inside.
        drawn_in = np.where(pinned == low, step, -step) > _SETTLED
        drawn_in &= ~np.isnan(pinned) & (change == pinned) & (turn < _MOST_ROUNDS // 2)
        if spares_room and turn < _TRIAL_STEPS:
            ease[image[:-1] > 0] = _WIDENING
        elif (beyond | drawn_in).any():
            pinned[beyond], pinned[drawn_in] = np.clip(image[:-1], low, high)[beyond], np.nan
            state, mixer = image, Anderson()
        else:
            state = mixer.next(state, image).copy()
    return best[1]


def _paths_of_one_size(network: Network, log_radius: Floats) -> tuple[Paths, Floats]:
    """Return the paths and their ln R, with a vessel that hardly changes at its site as one."""
    into, out = network.passages.T
    is_even = np.zeros(len(network.pos), dtype=bool)
    is_even[network.target[into]] = np.abs(log_radius[into] - log_radius[out]) < _EVEN
    is_even &= network.is_site & (network.bore is None or not network.bore.any())
    if not is_even.any():
        return network.paths, log_radius
    columns = network.pos, network.source, network.target, network.length
    paths = Paths(*columns, network.is_bend | is_even)
    mean = paths.total(log_radius * network.length) / paths.total(network.length)
    return paths, np.where(paths.total(is_even[network.source]) > 0, mean, log_radius)


def _step(
    layout: Layout,
    paths: Paths,
    may_change: Mask,
    aim: Floats,
    readiness: Floats,
    is_given: Mask,
    given: Floats,
) -> tuple[float, Floats]:
    """Return each path's change in ln R that balances the linearised network, as near to its `aim`
    as its `readiness` asks; and before it the greatest change of a drop, as a share."""
    network = layout.network
    losses = layout.losses
    number = paths.number
    drop = sums(number, losses.drop)
    own = _own_losses(losses)
    slope = sums(number, may_change * own.drop * own.by_radius(np.log(own.radius))[0])
    resistors = Resistors(paths.ends, (slope * readiness) ** -2.0, is_given)
    loss = drop + slope * aim + sums(number, network.fitting_drops())
    wanted = (resistors.excess(loss, resistors.pressures(loss, given)) + slope * aim) / drop
    step = np.log(np.maximum(1 + wanted, 0.1)) * drop / slope
    return float(np.abs(wanted).max()), np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)


def _own_losses(losses: Losses) -> Losses:
    """Leave out what a slow branch loses by the speed of its feed, whatever its own radius."""
    length, coefficient, fixed = losses.minor  # type: ignore[misc]
    return replace(losses, minor=np.array([length, np.minimum(coefficient, _OWN_HEADS), fixed]))
