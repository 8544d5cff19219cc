"""The Darcy friction factor of a channel packed with particles."""

import numpy as np

from branchnet.utilities.arrays import Floats

VISCOUS, INERTIAL = 150.0, 1.75


def ergun(reynolds: Floats, porosity: float, particle_ratio: Floats) -> Floats:
    """f = 2 (1 - e) / (e^3 d) (150 / Re_bed + 1.75) + 64 / Re (Ergun 1952, plus the wall).

    e is the porosity, d the particle's diameter over the channel's, and Re_bed = Re d / (1 - e).
    Velocities are superficial. The wall's term is about 1e-4 of the whole at d = 0.05, and is
    all that remains at e = 1.

    >>> round(float(ergun(np.float64(100), 0.4, np.float64(0.05))))
    7407
    """
    solid = 1 - porosity
    bed = VISCOUS * solid / (reynolds * particle_ratio) + INERTIAL
    return 2 * solid / (np.power(porosity, 3) * particle_ratio) * bed + 64 / reynolds
