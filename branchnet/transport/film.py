"""The film: the fall in oxygen from the middle of a vessel to its wall, in laminar flow.

Where a tube begins to give j mol/s for each metre, its wall lies under the mixed stream by

    j / (pi D) sum(w_n (1 - exp(-k_n x))),      x = pi D length / (4 Q),

which is Graetz's problem for an even flux (Siegel, Sparrow and Hallman 1958). Each term is a *mode*
that relaxes toward its share of the local flux. So a stream that carries the modes along follows
any flux, such as that of a wall which is kept free of oxygen. The weights add up to 11/48, the
inverse of the Sherwood number far downstream.
"""

from typing import NamedTuple

import numpy as np

from branchnet.utilities.arrays import Floats

# The first squared eigenvalues and coefficients, as tabulated by Shah and London (1978).
_SQUARED_EIGENVALUES = (25.6796, 83.8618, 174.167, 296.536, 450.947, 637.387, 855.850)
_COEFFICIENTS = (0.198722, 0.069257, 0.036521, 0.023014, 0.016030, 0.011906, 0.009249)
_DEVELOPED = 11 / 48
# Modes are lumped in groups that begin at these numbers. Those beyond the last relax at once.
_GROUPS = np.array([0, 1, 2, 4, 7, 12, 22, 40, 75, 140, 260, 500, 1000, 2000])


class Modes(NamedTuple):
    weight: Floats
    rate: Floats


def list_modes() -> Modes:
    """Return the w_n and k_n of this module's formula, with neighbouring modes lumped.

    >>> round(1 / float(list_modes().weight.sum()), 2)
    4.36
    """
    # Beyond the table, the asymptotes of Hsu (1965) hold.
    eigenvalue = 4 * np.arange(1, _GROUPS[-1] + 1) + 4 / 3
    weight = 2.4010 * eigenvalue ** (-5 / 3) / 2
    eigenvalue[: len(_COEFFICIENTS)] = np.sqrt(_SQUARED_EIGENVALUES)
    weight[: len(_COEFFICIENTS)] = np.divide(_COEFFICIENTS, 2)
    lumped = np.add.reduceat(weight, _GROUPS[:-1])
    log_rate = np.add.reduceat(weight * np.log(2 * eigenvalue**2), _GROUPS[:-1]) / lumped
    return Modes(np.append(lumped, _DEVELOPED - lumped.sum()), np.append(np.exp(log_rate), 1e30))


def find_film_resistance(distance: float) -> float:
    """Return the inverse of the local Sherwood number, at this x of the module's formula."""
    weight, rate = list_modes()
    return float(weight @ -np.expm1(-rate * distance))
