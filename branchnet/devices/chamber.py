"""A chamber: round, or oblong with a taper at each end."""

from typing import Any

import numpy as np
import shapely

from branchnet.devices.device import Device, Port, Setting, draw_channel
from branchnet.geometry.arcs import as_points
from branchnet.geometry.streamlining import ARC

# A taper's tip is this share of its channel's width, so that their walls cross and do not touch.
_TIP = 0.98


def find_taper(width: float, length: float) -> float:
    """Return the length of each end of an oblong chamber."""
    return min(width, length / 3)


def list_corners(width: float, length: float, tips: tuple[float, float]) -> Any:
    """Return the eight corners of an oblong chamber, whose channels have the half widths `tips`."""
    end, half, taper = length / 2, width / 2, find_taper(width, length)
    along = np.array([-end, taper - end, end - taper, end])
    side = along - 1j * np.minimum([_TIP * tips[0], half, half, _TIP * tips[1]], half)
    return np.r_[side, side[::-1].conjugate()]


def draw(setting: Setting) -> Device:
    """Return a chamber for several streams, which meet in a short channel before it.

    One for a single stream needs no ports: its channels simply run into it, at their own widths.
    """
    width, length = setting.sizes["width"], setting.sizes.get("length")
    neck = max(min(2 * (setting.depth or 0.0), width / 2), setting.least_width)
    body = shapely.Point(0, 0).buffer(width / 2, ARC)
    if length:
        body = shapely.Polygon(as_points(list_corners(width, length, (neck / 2, neck / 2))))
    end, arm = (length or width) / 2, 3 * neck + 2 * setting.wall
    meeting = -end - arm - 2 * setting.via_radius
    entries = [Port(meeting + arm * way, way, neck) for way in (-1, 1j, -1j)[: setting.streams]]
    arms = [draw_channel([meeting + 0.25 * neck * port.way, port.pos], neck) for port in entries]
    through = draw_channel([meeting, end + 2 * neck], neck)
    outline = shapely.union_all([body, through, *arms])
    return Device(outline, entries, exit=Port(end + 2 * neck, 1, neck))
