"""The sizer's two searches: for the least power, and for the least change that balances.

Both are sequential quadratic programming (Nocedal and Wright 2006, chapter 18), on the same steps
and under the same constraints.
"""

from collections.abc import Callable, Sequence

import numpy as np

from branchnet.physics.roots import Anderson
from branchnet.sizing.circuit import Circuit, Drawn
from branchnet.sizing.layout import Layout
from branchnet.sizing.links import LEAD, RESISTOR, LinkSizes, Ranges
from branchnet.sizing.step import Constraint, MoveLimits, Sizing, Step
from branchnet.utilities.arrays import Floats
from branchnet.utilities.progress import checkpoint

_MOST_STEPS = 60
# In ln R: the longest step that the linear model bears. A length may change this many times more.
_LONGEST_STEP, _STRETCH_PER_STEP = 0.3, 2.5
# A move limit halves when its variable turns back, and grows again while it binds.
_SHRINKING, _GROWTH = 0.5, 1.4
# In ln R: a step this short leaves the power within about a ten-thousandth of its least.
_CHEAP_ENOUGH = 4e-3
# As a share of a pressure: the balance is exact.
_BALANCED = 1e-9
# In steps without a better balance. A design that cannot be balanced is given up after so many.
_PATIENCE = 10
# Where there are rules, a change that widens a channel counts this many times more.
_WIDENING_COST = 10.0
# A loss jumps where a second size appears. A path that keeps crossing there stays as it is.
_MOST_REDRAWINGS = 5


@np.errstate(all="ignore")
def minimise_power(
    circuit: Circuit,
    start: LinkSizes,
    ranges: Ranges,
    constraints: Sequence[Constraint],
    stride: float = 1.0,
    precision: float = _CHEAP_ENOUGH,
) -> Sizing | None:
    """Find the sizes and lengths of least power near `start`, which balance the circuit.

    Args:
        circuit: The links to size.
        start, ranges: By link.
        constraints: All else that is to hold.
        stride: The first step's length, as a share of the longest. Lower it for a good start.
        precision: In ln R: the search ends with a step shorter than this.

    Returns the last step's result, or None if the model has no value at the start.
    """
    sizes = _bring_within(start, ranges)
    # For ln R and then for the stretch: each part's limit in ln R, and its last move.
    limit = np.full((2, *sizes.length.shape), stride * _LONGEST_STEP)
    last_move = np.zeros_like(limit)
    found = None
    for number in range(_MOST_STEPS):
        checkpoint()
        stretch_scale = _scale_stretches(sizes)
        limits = MoveLimits(log_radius=limit[0], stretch=limit[1] * stretch_scale)
        step = Step(circuit, sizes, ranges, limits, before=found)
        for constraint in constraints:
            constraint.add_rows(step)
        if not (taken := step.take()):
            break
        stretch = (taken.sizes.length - sizes.length) / sizes.total_length
        move = np.array([taken.sizes.log_radius - sizes.log_radius, stretch / stretch_scale])
        found, sizes = taken, taken.sizes
        if np.abs(move).max() < precision:
            break
        # The solver leaves a trace of a move where a bound holds.
        move[np.abs(move) < 1e-6] = 0.0
        turned = move * last_move < 0
        binds = (np.abs(move) > 0.99 * limit) & (move * last_move > 0)
        limit *= np.select([turned, binds], [_SHRINKING, _GROWTH], 1.0)
        # In the second half of the steps every limit shrinks, so that the search ends.
        limit = np.minimum(limit, _LONGEST_STEP * 0.8 ** max(number - _MOST_STEPS // 2, 0))
        last_move = np.where(move != 0, move, last_move)
    return found


def _bring_within(sizes: LinkSizes, ranges: Ranges) -> LinkSizes:
    length = sizes.length.copy()
    length[RESISTOR] *= ranges.may_have_resistor
    log_radius = np.clip(sizes.log_radius, ranges.narrowest, ranges.widest)
    total = np.clip(sizes.total_length, ranges.shortest, ranges.longest)
    return LinkSizes(log_radius, length).scale_to(total)


def _scale_stretches(sizes: LinkSizes) -> Floats:
    """Return the stretch of each part that counts as much as a change of 1 in ln R."""
    scale = np.full(sizes.length.shape, _STRETCH_PER_STEP)
    # A short resistor may hold most of the drop, so it changes in proportion to itself.
    scale[RESISTOR] *= np.maximum(sizes.length[RESISTOR] / sizes.total_length, 0.1)
    return scale


@np.errstate(all="ignore")
def rebalance(
    circuit: Circuit,
    start: Floats,
    ranges: Ranges,
    constraints: Sequence[Constraint],
    draw: Callable[[Floats], Drawn],
    spares_room: bool = False,
) -> Layout:
    """Change the radii as little as will balance the whole model of loss exactly.

    Each step calibrates the circuit on the layout as it is then drawn. A link's minor losses depend
    on its neighbours, which no step foresees, so Anderson's method speeds the steps up.

    Args:
        circuit: Has a link for each path.
        start, ranges: By link: its ln R, and what that may be. Lengths stay.
        constraints: All else that is to hold.
        draw: Takes each link's ln R, and returns the layout.
        spares_room: Whether narrowing one channel is better than widening another.

    Returns the layout that came nearest to balance.
    """
    log_radius = np.clip(start, ranges.narrowest, ranges.widest)
    stiffness = np.ones(len(start))
    longest = np.full((2, len(start)), _LONGEST_STEP)
    mixer = Anderson()
    redrawings, channels_per_path = np.zeros(len(start)), None
    least_violation, best_step, best = np.inf, 0, None
    for number in range(_MOST_STEPS):
        checkpoint()
        drawn = draw(log_radius)
        circuit.calibrate(drawn)
        channels_per_path, before = np.bincount(drawn.path), channels_per_path
        if before is not None and (channels_per_path != before).any():
            redrawings += channels_per_path != before
            mixer = Anderson()
        limits = MoveLimits(
            log_radius=longest * (redrawings < _MOST_REDRAWINGS), stretch=0 * longest
        )
        step = Step(circuit, drawn.sizes, ranges, limits, stiffness=stiffness / len(start))
        # With the step's own curvature, this is the square of the whole change from the start.
        moved = log_radius - start
        step.programme.add_cost(step.log_radius[LEAD] * (stiffness * moved / len(start)))
        for constraint in constraints:
            constraint.add_rows(step)

        violation = step.programme.measure_violation()
        if best is None or violation < least_violation:
            best_step = number if violation < 0.9 * least_violation else best_step
            least_violation, best = violation, drawn.layout
        if not violation > _BALANCED or number > best_step + _PATIENCE:
            break
        if not (taken := step.take()):
            break
        wanted = taken.sizes.log_radius[LEAD]
        if spares_room and number < 2:
            # The first steps only find out which links would widen.
            stiffness[wanted > start] = _WIDENING_COST
            continue
        log_radius = np.clip(mixer.next(log_radius, wanted), ranges.narrowest, ranges.widest)
    assert best
    return best
