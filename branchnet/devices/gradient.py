"""A gradient: a fan of channels brings streams side by side into one wide channel."""

from typing import Any

import numpy as np
import shapely

from branchnet.devices.device import Device, Port, Setting, draw_channel
from branchnet.errors import InputError
from branchnet.geometry.arcs import round_corners
from branchnet.physics.section import find_duct_resistance
from branchnet.utilities.text import quantity

# In its widths: how far each of the fan's channels runs straight at either end.
_STRAIGHT = 3.0


def find_head(setting: Setting, sites: Any) -> complex:
    """Return the middle of the wide channel's start. The flow runs along +x."""
    middle = (sites.imag.min() + sites.imag.max()) / 2
    aside = np.abs(sites.imag - middle - _list_lanes(setting, sites))
    return complex((sites.real + aside).max() + 2 * _STRAIGHT * _find_width(setting), middle)


def _find_width(setting: Setting) -> float:
    pitch = setting.sizes["width"] / setting.streams
    if pitch - setting.wall < setting.least_width:
        least = setting.streams * (setting.least_width + setting.wall)
        raise InputError(
            f"{setting.streams} streams need a gradient at least {quantity(least, 'm')} wide, for "
            "their channels and the walls between them; raise its width, or use fewer"
        )
    # The outer channels lie along the side walls, so there is one wall fewer than channels.
    wall = 1.02 * setting.wall
    return (setting.sizes["width"] - (setting.streams - 1) * wall) / setting.streams


def _list_lanes(setting: Setting, sites: Any) -> Any:
    """Return where each site's stream enters across the channel, in the order that they stand."""
    half = (setting.sizes["width"] - _find_width(setting)) / 2
    return np.linspace(-half, half, len(sites))[np.argsort(np.argsort(sites.imag))]


def draw(setting: Setting, sites: Any) -> Device:
    """Return the device whose entries are at these sites. The wide channel starts at 0."""
    whole, length, width = setting.sizes["width"], setting.sizes["length"], _find_width(setting)
    depth, lanes = setting.depth or 0.0, _list_lanes(setting, sites)
    entries, channels = [], []
    for site, lane in zip(sites.tolist(), lanes.tolist(), strict=True):
        turn = site + _STRAIGHT * width
        aside = lane - site.imag
        points = np.array([site, 1j * lane])
        if abs(aside) > 1e-6 * width:
            corners = np.array([site, turn, turn + abs(aside) + 1j * aside, 1j * lane])
            points = round_corners(corners, np.array([0, 1, 1, 0]) * min(2 * width, abs(aside)))
        resistance = np.abs(np.diff(points)).sum() * find_duct_resistance(width, depth)
        entries.append(Port(site, -1, width, float(resistance)))
        channels.append(draw_channel(points, width))

    neck = min(2 * width, whole / 2)
    wide, end = whole / 2, length + whole
    side = [(0, wide), (length, wide), (end, 0.49 * neck)]
    channels.append(shapely.Polygon([*side, *((x, -y) for x, y in side[::-1])]))
    channels.append(draw_channel([length, end + neck], neck))
    # The taper counts by the theory of lubrication.
    widths = np.linspace(whole, neck, 33)
    taper = np.trapezoid(find_duct_resistance(widths, depth), dx=whole / 32)
    beyond = [length, neck] @ find_duct_resistance(np.array([whole, neck]), depth) + taper
    return Device(shapely.union_all(channels), entries, Port(end + neck, 1, neck, float(beyond)))
