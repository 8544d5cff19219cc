"""Flow focusing: the continuous stream divides, and pinches the other from both sides."""

import numpy as np
import shapely

from branchnet.devices.device import Device, Port, Setting, draw_channel
from branchnet.errors import InputError
from branchnet.geometry.arcs import round_corners
from branchnet.utilities.text import quantity


def draw(setting: Setting) -> Device:
    """The inner stream comes by a via, within the loop. `length` is that of the way out."""
    width = setting.width
    orifice = setting.sizes.get("orifice", max(0.6 * width, setting.least_width))
    if orifice > width:
        raise InputError(
            f"[device]: the orifice of {quantity(orifice, 'm')} is wider than its channels of "
            f"{quantity(width, 'm')}; check its unit, or give a larger width"
        )
    length = max(setting.sizes.get("length", 12 * width), 3 * width)
    half_loop = setting.via_radius + 1.5 * setting.wall + 1.5 * width
    via = -half_loop - 2 * width
    back = via - half_loop
    stem = back - 3 * width

    corners = np.array([back, back + 1j * half_loop, 1j * half_loop, 0])
    side = round_corners(corners, np.array([0, 0.7, 0.7, 0]) * half_loop)
    channels = [
        draw_channel([stem, back - 0.25 * width], width),
        draw_channel(side, width),
        draw_channel(side.conjugate(), width),
        draw_channel([via, -0.25 * width], width),
        draw_channel([0, 2.5 * width], orifice),
        draw_channel([2.5 * width, length], width),
    ]
    entries = [Port(stem, -1, width), Port(via, 0, width)]
    return Device(shapely.union_all(channels), entries, exit=Port(length, 1, width))
