"""Make a split depend less on inertia at the junctions, which no formula predicts well.

As in the design of manifolds, the cure is to spend more pressure in each outlet's own channel than
the flow past its mouth can add or take away. Narrower outlets change what their junctions lose, so
each drop that is tried is judged once the sizer has balanced it.
"""

from collections.abc import Callable

import numpy as np

from branchnet.hydraulics.accuracy import Sensitivity, deviations, jets
from branchnet.hydraulics.losses import along_paths, streams_of
from branchnet.physics.regimes import HeldRegimes
from branchnet.sizing.layout import Layout
from branchnet.utilities.arrays import Floats, Mask

# It is enough when inertia moves no flow by more than this share, or it costs this much power.
_STEADY, _MOST_COST = 0.08, 0.33
# The drops that are tried rise by this much, in dynamic pressures of the fastest channel.
_STEP, _MOST_STEPS = 0.25, 16
# Once the outlets' own inertia is most of the doubt, a step no longer lowers it to this share.
_WORTH_IT = 0.985


@np.errstate(all="ignore")
def add_outlet_resistance(layout: Layout, rebalance: Callable[[Layout], Layout | None]) -> Layout:
    """Narrow the outlets' own channels as far as is needed, and is worth its power.

    `rebalance` restores the balance, and returns None if that breaks a rule.
    """
    if layout.operating.model.junctions != "built":
        return layout
    # The doubt jumps where a branch comes to count as a jet, which would hide what a step gains.
    is_jet = jets(streams_of(layout.network, layout.losses))
    doubt = _find_doubt(layout, is_jet)
    if doubt <= _STEADY:
        return layout
    regimes = HeldRegimes.around(layout.operating, layout.sized)
    step = _STEP * float(layout.losses.dynamic_pressure.max())
    least_power = layout.power
    for _ in range(_MOST_STEPS):
        log_radius = _narrow_twigs(layout, step)
        if (log_radius < regimes.bounds[0] - 1e-9).any():
            break
        if not (narrowed := rebalance(layout._replace(sized=regimes.sized(log_radius)))):
            break
        cost = narrowed.power / least_power - 1
        before, doubt = doubt, _find_doubt(narrowed, is_jet)
        # A branch whose loss is mostly by its feed's speed starts far too wide. Narrowing it saves
        # power, and lowers the doubt only some steps later.
        if cost > _MOST_COST or not (doubt < _WORTH_IT * before or cost < 0):
            break
        least_power = min(least_power, narrowed.power)
        layout = narrowed._replace(firming_cost=max(cost, 0.0))
        if doubt <= _STEADY:
            break
    return layout


def _find_doubt(layout: Layout, is_jet: Mask) -> float:
    network, losses = layout.network, layout.losses
    return Sensitivity(network, losses).doubt(deviations(network, losses, is_jet)["inertia"])


def _narrow_twigs(layout: Layout, pressure: float) -> Floats:
    """Return the ln R at which each outlet's or site's own channel loses this much more."""
    network = layout.network
    losses = along_paths(network, layout.losses)
    more = network.is_twig * pressure / network.paths.total(losses.length)
    return losses.log_radius_for(losses.gradient + more, layout.sized.log_radius, reach=2.0)
