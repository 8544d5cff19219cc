"""A device's resistances, and the plain channels that stand for them in a network."""

from functools import lru_cache
from typing import Any

import numpy as np
import scipy
import shapely

from branchnet.devices.device import Device, Port
from branchnet.physics.section import find_duct_resistance

# In logarithms: how far from the channels' depth a side is sought.
_REACH = 12.0


def find_arm_resistances(device: Device, depth: float, via_radius: float) -> list[float]:
    """Return that of each entry to the site, and last that of the exit, over the viscosity.

    Unless the device states them all, they come from solving the flow in its outline. Such a star
    is exact for three ports.
    """
    assert device.exit
    ports = (*device.entries, device.exit)
    if None not in (stated := [port.resistance for port in ports]):
        return [each or 0.0 for each in stated]
    # Entry (i, j) is the pressure at port i over the exit's, for a unit of flow into port j.
    matrix = _solve(shapely.to_wkb(device.outline), ports, depth, via_radius)
    own = np.diag(matrix)
    # What one entry's flow adds to the pressure at another is lost on the way that they share.
    shared = (matrix.sum() - own.sum()) / (matrix.size - len(own)) if len(own) > 1 else own[0] / 2
    # Every entry keeps a little of its own, since an arm without resistance has no size.
    shared = min(shared, 0.99 * own.min())
    return [*(own - shared).tolist(), float(shared)]


@lru_cache(maxsize=16)
def _solve(outline: bytes, ports: tuple[Port, ...], depth: float, via_radius: float) -> Any:
    from branchnet.plane_flow.resistances import find_resistances

    mouths = [(port.pos, port.way, port.width if port.way else 2 * via_radius) for port in ports]
    return find_resistances(shapely.from_wkb(outline), mouths, depth)


@lru_cache(maxsize=256)
def size_arm(resistance: float, length: float, volume: float, depth: float) -> tuple[float, float]:
    """Return the width and depth of a straight channel that has this resistance and this volume.

    It is no deeper than `depth`, and so has more volume where the resistance is too low for that.
    """
    area = volume / length

    def find_excess(width: float, own_depth: float) -> float:
        return float(np.log(length * find_duct_resistance(width, own_depth) / resistance))

    if find_excess(area / depth, depth) >= 0:
        # It resists too much at the full depth, so it is widened.
        log = scipy.optimize.brentq(
            lambda x: find_excess(depth * np.exp(x), depth), -_REACH, _REACH
        )
        return float(depth * np.exp(log)), depth
    # Otherwise it is flattened, at the same area.
    log = scipy.optimize.brentq(
        lambda x: find_excess(area / depth / np.exp(x), depth * np.exp(x)), -_REACH, 0.0
    )
    return float(area / depth / np.exp(log)), float(depth * np.exp(log))
