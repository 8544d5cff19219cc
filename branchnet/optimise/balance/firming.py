"""Make a split depend less on inertia at the junctions, which no formula predicts well.

As in the design of manifolds, the cure is to spend more pressure in each outlet's own channel than
the flow past its mouth can add or take away.
"""

from collections.abc import Callable

import numpy as np

from branchnet.arrays import Floats, Mask
from branchnet.hydraulics.accuracy import Sensitivity, deviations, jets
from branchnet.hydraulics.losses import along_paths, streams_of
from branchnet.optimise.layout import Layout
from branchnet.physics.regimes import HeldRegimes

# Firming ends when inertia can move no flow by more than this share, or costs this much power.
_FIRM, _MOST_COST = 0.08, 0.33
# Each step spends this much more, in dynamic pressures of the fastest channel.
_STEP, _MOST_STEPS = 0.25, 16
# Once the outlets' own inertia is most of the doubt, a step no longer lowers it to this share.
_WORTH_IT = 0.985


def _doubt(layout: Layout, is_jet: Mask) -> float:
    network, losses = layout.network, layout.losses
    return Sensitivity(network, losses).doubt(deviations(network, losses, is_jet)["inertia"])


def _narrowed(layout: Layout, pressure: float) -> Floats:
    """Return the ln R at which each outlet's or site's own channel loses this much more."""
    network, log_radius = layout.network, layout.sized.log_radius
    losses = along_paths(network, layout.losses)
    more = network.is_twig * pressure / network.paths.total(losses.length)
    return losses.log_radius_for(losses.gradient + more, log_radius, 2.0)


@np.errstate(all="ignore")
def firmed(layout: Layout, balanced: Callable[[Layout], Layout | None]) -> Layout:
    """Narrow the outlets' own channels step by step, as far as is needed and worth its power.

    `balanced` restores the balance after each step, and returns None if that breaks a rule.
    """
    if layout.operating.model.junctions != "built":
        return layout
    # The doubt jumps where a branch comes to count as a jet, which would hide what a step gains.
    is_jet = jets(streams_of(layout.network, layout.losses))
    if (doubt := _doubt(layout, is_jet)) <= _FIRM:
        return layout
    held = HeldRegimes.around(layout.operating, layout.sized)
    power = layout.power
    step = _STEP * float(layout.losses.dynamic_pressure.max())
    for _ in range(_MOST_STEPS):
        log_radius = _narrowed(layout, step)
        if (log_radius < held.bounds[0] - 1e-9).any():
            break
        trial = balanced(layout._replace(sized=held.sized(log_radius)))
        if not trial or (cost := trial.power / power - 1) > _MOST_COST:
            break
        before, doubt = doubt, _doubt(trial, is_jet)
        # A branch whose loss is mostly by its feed's speed starts far too wide. Narrowing it saves
        # power, and lowers the doubt only some steps later.
        if not (doubt < _WORTH_IT * before or cost < 0):
            break
        power = min(power, trial.power)
        layout = trial._replace(firming_cost=max(cost, 0.0))
        if doubt <= _FIRM:
            break
    return layout
