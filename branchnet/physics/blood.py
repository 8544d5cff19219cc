"""The apparent viscosity of blood in narrow tubes and vessels, as a multiple of its plasma's.

Diameters are in um, for human red cells. `haematocrit` is that of the discharge.
"""

import numpy as np

from branchnet.utilities.arrays import Floats

# In m^3: the mean volume of the human red cell, for which the laws were fitted.
HUMAN_CELL = 92e-18
# What both laws tend to in a wide tube, at a haematocrit of 0.45.
BULK = 3.2
# In um: no red cell passes a narrower tube, and the laws' values below it mean nothing.
_NARROWEST = 2.0


def _with_cells(at_usual: Floats, diameter: Floats, haematocrit: Floats) -> Floats:
    """Return what the cells add, given the relative viscosity at a haematocrit of 0.45."""
    narrow = 1 / (1 + 1e-11 * np.minimum(diameter, 1e4) ** 12)
    shape = (0.8 + np.exp(-0.075 * diameter)) * (narrow - 1) + narrow
    shape = np.where(np.abs(shape) < 1e-12, 1e-12, shape)
    share = np.expm1(shape * np.log1p(-haematocrit)) / np.expm1(shape * np.log(0.55))
    return (at_usual - 1) * share


def _in_wide_tubes(diameter: Floats) -> Floats:
    return BULK - 2.44 * np.exp(-0.06 * diameter**0.645)


def pries_vitro(
    reynolds: Floats, blood_diameter: Floats, haematocrit: Floats, plasma_share: float = 1.0
) -> Floats:
    """Return Darcy's f in glass tubes (Pries, Neuhaus and Gaehtgens 1992).

    `plasma_share` is the plasma's viscosity over the one in the Reynolds number.

    >>> round(float(pries_vitro(np.float64(64), np.float64(7), np.float64(0.45))), 2)
    1.25
    """
    diameter = np.maximum(blood_diameter, _NARROWEST)
    at_usual = 220 * np.exp(-1.3 * diameter) + _in_wide_tubes(diameter)
    return 64 / reynolds * plasma_share * (1 + _with_cells(at_usual, diameter, haematocrit))


def pries_vivo(
    reynolds: Floats, blood_diameter: Floats, haematocrit: Floats, plasma_share: float = 1.0
) -> Floats:
    """Return Darcy's f in living vessels, whose lining narrows them (Pries et al. 1994)."""
    diameter = np.maximum(blood_diameter, _NARROWEST)
    at_usual = 6 * np.exp(-0.085 * diameter) + _in_wide_tubes(diameter)
    lining = (diameter / (diameter - 1.1)) ** 2
    cells = _with_cells(at_usual, diameter, haematocrit)
    return 64 / reynolds * plasma_share * (1 + cells * lining) * lining
