"""The radius at which a channel's wall bears a given shear stress."""

import numpy as np

from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.roots import invert
from branchnet.utilities.arrays import Floats, Ints

# In ln R, from a Newtonian pipe's radius. Under a yield stress, some stresses have no radius.
_REACH = 10.0


@np.errstate(all="ignore")
def log_radius_for_shear(operating: OperatingPoint, stress: float) -> Floats:
    """Return each channel's ln R at which the mean stress around its wall is `stress`, in Pa."""
    fluid = operating.fluid
    shear_rate = (stress / fluid.consistency) ** (1 / fluid.flow_index)
    guess = np.log(4 * operating.flow / (np.pi * shear_rate)) / 3

    def find_excess(rows: Ints, log_radius: Floats) -> Floats:
        state = Conditions(operating[rows], np.exp(log_radius))
        gradient = state.gradient(state.friction_factor(state.margin >= 0))
        return np.log(gradient * state.diameter / 4 / stress)

    return invert(find_excess, guess, slope=-3.0, tolerance=1e-11, reach=_REACH)[0]
