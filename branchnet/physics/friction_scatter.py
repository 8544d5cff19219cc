"""How far measured friction lies from the laws, where the flow is between two of them.

Near the critical Reynolds number turbulence comes and goes in puffs, for a share of the time that
depends on the pipe's entrance. So real friction lies anywhere in the gap between the laminar law
and the turbulent one, and its standard error is a share of that gap. The constants are from the
smooth pipes of Stanton and Pannell (1914) and McKeon and others (2004).

Between a smooth wall and a fully rough one, Colebrook's curve is that of commercial pipes, while
Nikuradse's (1933) even sand stays smooth for longer. A roughness alone does not tell which holds.
"""

import numpy as np

from branchnet.physics.conditions import Conditions
from branchnet.physics.laws import automatic_law
from branchnet.physics.turbulent import colebrook
from branchnet.utilities.arrays import Floats, Mask

# In ln(Re / Re_crit): where puffs begin to count, and where they fill the pipe. For a Newtonian
# fluid that is Re 1,800 and 4,000.
SCATTERED = (float(np.log(0.85)), float(np.log(1.9)))
# As shares of the gap: the standard error just below the critical Re, and just above. From there it
# falls evenly to nothing at the ends of the range.
_BELOW, _ABOVE = 0.25, 0.7
# Roughness heights in viscous lengths: even sand is smooth below the first, and fully rough above
# the second. Then the standard error, as a share of what the roughness adds to a smooth wall's f.
_SMOOTH_SAND, _ROUGH_SAND, _BY_ROUGHNESS = 4.0, 70.0, 0.5


def is_scattered(state: Conditions) -> Mask:
    """Return the channels within the range. A packed bed has no such transition."""
    margin = state.margin
    return (SCATTERED[0] < margin) & (margin < SCATTERED[1]) & (state.porosity is None)


def find_transition_scatter(state: Conditions, is_turbulent: Mask) -> Floats:
    """Return the standard error of Darcy's f that the laminar-turbulent transition adds."""
    scatter = np.zeros(len(state.radius))
    if not len(rows := np.flatnonzero(is_scattered(state))):
        return scatter
    model, some = state.model, Conditions(state.operating[rows], state.radius[rows])
    law = model.law if model.law.switches else automatic_law(model.rheology)
    gap = np.abs(law.turbulent(some) - law.laminar(some))
    below = _BELOW * (1 - some.margin / SCATTERED[0])
    above = _ABOVE * (1 - some.margin / SCATTERED[1])
    scatter[rows] = gap * np.where(is_turbulent[rows], above, below)
    return scatter


def find_roughness_scatter(state: Conditions, is_turbulent: Mask) -> Floats:
    """Return the standard error of Darcy's f that the unknown kind of a wall's roughness adds."""
    scatter = np.zeros(len(state.radius))
    roughness = np.broadcast_to(state.relative_roughness, scatter.shape)
    rows = is_turbulent & (roughness > 0)
    if state.model.law.turbulent.name != "colebrook" or not rows.any():
        return scatter
    reynolds, roughness = state.reynolds[rows], roughness[rows]
    friction = colebrook(reynolds, roughness)
    height = roughness * reynolds * np.sqrt(friction / 8)
    smoothness = np.interp(np.log(height), np.log([_SMOOTH_SAND, _ROUGH_SAND]), [1.0, 0.0])
    scatter[rows] = _BY_ROUGHNESS * smoothness * (friction - colebrook(reynolds, 0.0))
    return scatter
