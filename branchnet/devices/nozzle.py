"""A nozzle: each stream has a bore of its own, and they meet only at the tip."""

import numpy as np

from branchnet.devices.device import BY_VIA, Device, Port, Setting

# A stream's bore is this much wider than the tip, since equal bores that cross would only graze.
_WIDER = 1.05
# The least length of a bore in a side, over its distance from the tip's axis. That is 35 degrees.
_SLOPE = 1.4


def draw(setting: Setting) -> Device:
    """Its site is where the streams meet. In a side of the block, the tip points along +x."""
    count, width = setting.streams, 2 * _WIDER * setting.bore
    pitch = 1.5 * width + 2 * setting.wall
    if setting.margin is not None:
        is_stacked = setting.layers == count
        across = (np.arange(count) - (count - 1) / 2) * (0.0 if is_stacked else 2 * pitch)
        length = max(_SLOPE * np.hypot(setting.rise, across[0]), setting.margin + 2 * width)
        return Device(None, [Port(complex(-length, y), -1, width) for y in across], exit=None)
    if setting.layers == 1 and count <= 4:
        ways = [-1, 1, 1j, -1j][:count]
        return Device(None, [Port(pitch * way, way, width) for way in ways], exit=None)
    around = pitch / 2 / np.sin(np.pi / count) * np.exp(2j * np.pi * np.arange(count) / count)
    return Device(None, [Port(complex(-1j * pos), BY_VIA, width) for pos in around], exit=None)
