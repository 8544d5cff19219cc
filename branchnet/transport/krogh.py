"""Krogh's cylinder: one straight vessel among others like it, and the tissue that it has to feed.

Oxygen crosses the vessel's film, and diffuses out to a sealed radius (Krogh 1919). The tissue takes
it up at its own Michaelis-Menten rate, so the balance is solved by Newton's method, on rings of
equal width in ln r.
"""

import numpy as np
from scipy.linalg import solve_banded

from branchnet.transport.tissue import Tissue

_RINGS, _MOST_STEPS = 200, 100


def find_fed_share(
    tissue: Tissue, radius: float, area: float, film: float = 0.0, spent: float = 0.0
) -> float:
    """Return the share of the cylinder's tissue that is over the threshold.

    Args:
        tissue: Gives the uptake, the supply and the diffusivities.
        radius: Of the vessel, in m.
        area: Of the cylinder's section, in m^2.
        film: The inverse of the Sherwood number.
        spent: The share of the way from the supply to the threshold that the stream has fallen.
    """
    if area <= np.pi * radius**2:
        return 1.0
    edges = np.geomspace(radius, np.sqrt(area / np.pi), _RINGS + 1)
    rings = np.pi * np.diff(edges**2)
    between = 2 * np.pi * tissue.diffusivity / np.log(edges[1] / edges[0])
    to_stream = 1 / (0.5 / between + film / (np.pi * tissue.medium_diffusivity))
    stream = tissue.supply - spent * (tissue.supply - tissue.threshold)
    matrix = np.outer([-1.0, 2.0, -1.0], np.full(_RINGS, between))
    matrix[1, [0, -1]] += [to_stream - between, -between]
    # The rate is concave, so from no oxygen the steps rise steadily to the answer.
    oxygen = np.zeros(_RINGS)
    for _ in range(_MOST_STEPS):
        rate, slope = tissue.rate(oxygen)
        source = rings * (slope * oxygen - rate)
        source[0] += to_stream * stream
        before = oxygen
        oxygen = solve_banded((1, 1), matrix + np.outer([0, 1, 0], rings * slope), source)
        if np.abs(oxygen - before).max() < 1e-6 * tissue.threshold:
            break
    return float(rings[oxygen >= tissue.threshold].sum() / rings.sum())
