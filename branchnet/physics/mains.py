"""The empirical laws of water mains, as Darcy friction factors. They hold for cold water alone."""

import numpy as np

from branchnet.utilities.arrays import Floats

GRAVITY = 9.80665


def hazen_williams(velocity: Floats, diameter: Floats, hazen_williams_c: Floats) -> Floats:
    """The head falls by 10.667 Q^1.852 / (C^1.852 D^4.871) in each metre (Rossman 2000).

    >>> round(float(hazen_williams(np.float64(1), np.float64(0.3), np.float64(130))), 4)
    0.0199
    """
    flow = np.pi / 4 * diameter**2 * velocity
    slope = 10.667 * (flow / hazen_williams_c) ** 1.852 / diameter**4.871
    return 2 * GRAVITY * diameter * slope / velocity**2


def manning(diameter: Floats, manning_n: Floats) -> Floats:
    """f = 8 g n^2 / (D / 4)^(1/3), in SI."""
    return 8 * GRAVITY * manning_n**2 / np.cbrt(diameter / 4)
