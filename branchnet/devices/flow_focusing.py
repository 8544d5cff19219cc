"""Flow focusing: the continuous stream divides, and pinches the other from both sides.

               +-------+
    stem ------+  via -+- orifice -=== exit
               +-------+

The loop's two sides meet the inner stream at the origin.
"""

import numpy as np
import shapely

from branchnet.devices.device import BY_VIA, Device, Port, Setting, draw_channel
from branchnet.errors import InputError
from branchnet.geometry.arcs import round_corners
from branchnet.utilities.text import quantity

# In widths from the origin. The round ends on both sides leave the orifice 1.5 widths of its own.
_ORIFICE_END, _LEAST_LENGTH = 2.5, 3.0


def draw(setting: Setting) -> Device:
    """The inner stream comes by a via, within the loop. `length` is that of the way out."""
    width = setting.width
    orifice = setting.sizes.get("orifice", max(0.6 * width, setting.least_width))
    if orifice > width:
        raise InputError(
            f"[device]: the orifice of {quantity(orifice, 'm')} is wider than its channels of "
            f"{quantity(width, 'm')}; check its unit, or give a larger width"
        )
    length = setting.sizes.get("length", 12 * width)
    if length < (1 - 1e-9) * _LEAST_LENGTH * width:
        raise InputError(
            f"[device]: a length of {quantity(length, 'm')} leaves no way out beyond the orifice; "
            f"give at least {quantity(_LEAST_LENGTH * width, 'm')}, or a smaller width"
        )
    # The loop clears the via by more than a wall, and the inner stream has two widths to develop.
    half_loop = setting.via_radius + 1.5 * setting.wall + 1.5 * width
    via_x = -half_loop - 2 * width
    fork_x = via_x - half_loop
    stem_x = fork_x - 3 * width

    corners = np.array([fork_x, fork_x + 1j * half_loop, 1j * half_loop, 0])
    side = round_corners(corners, np.array([0, 0.7, 0.7, 0]) * half_loop)
    # A channel that meets a wall stops a quarter of a width short, so its round end stays within.
    channels = [
        draw_channel([stem_x, fork_x - 0.25 * width], width),
        draw_channel(side, width),
        draw_channel(side.conjugate(), width),
        draw_channel([via_x, -0.25 * width], width),
        draw_channel([0, _ORIFICE_END * width], orifice),
        draw_channel([_ORIFICE_END * width, length], width),
    ]
    entries = [Port(stem_x, way=-1, width=width), Port(via_x, way=BY_VIA, width=width)]
    return Device(shapely.union_all(channels), entries, exit=Port(length, way=1, width=width))
