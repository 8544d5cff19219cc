"""Darcy friction factors of a Newtonian fluid in a coiled pipe (Schmidt 1967).

`curvature_ratio` is the pipe's diameter over the coil's.
"""

import numpy as np

from branchnet.physics.turbulent import colebrook
from branchnet.utilities.arrays import Floats


def schmidt_laminar(reynolds: Floats, curvature_ratio: Floats) -> Floats:
    """f = 64/Re (1 + 0.14 c^0.97 Re^(1 - 0.644 c^0.312)).

    >>> round(float(schmidt_laminar(np.float64(500), np.float64(0.05))), 4)
    0.2298
    """
    c = curvature_ratio
    return 64 / reynolds * (1 + 0.14 * c**0.97 * reynolds ** (1 - 0.644 * c**0.312))


def schmidt_turbulent(
    reynolds: Floats, curvature_ratio: Floats, relative_roughness: Floats
) -> Floats:
    """Colebrook's f times 1 + 28800 c^0.62 / Re, or from Re = 22000 times
    1 + 0.0823 (1 + c) c^0.53 Re^0.25. The two parts do not quite meet.

    >>> round(float(schmidt_turbulent(np.float64(1e4), np.float64(0.01), np.float64(0))), 4)
    0.036
    """
    c = curvature_ratio
    slow = 2.88e4 * c**0.62 / reynolds
    fast = 0.0823 * (1 + c) * c**0.53 * reynolds**0.25
    extra = np.where(reynolds < 2.2e4, slow, fast)
    return colebrook(reynolds, relative_roughness) * (1 + extra)


def schmidt_limit(curvature_ratio: Floats) -> Floats:
    """Re_crit = 2300 (1 + 8.6 c^0.45): the secondary flow delays turbulence.

    >>> round(float(schmidt_limit(np.float64(0.01))))
    4790
    """
    return 2300 * (1 + 8.6 * curvature_ratio**0.45)
