"""`Device`: an outline, its ports, and the resistances between them.

Points are complex numbers, in the device's own frame: its site is at 0, and the flow runs along +x.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from branchnet.geometry.streamlining import outline_line

# The `way` of a port that only a via can reach.
BY_VIA = 0j


class Port(NamedTuple):
    pos: complex
    # The direction in which its channel leaves it, or BY_VIA.
    way: complex
    width: float
    # To the site, over the viscosity, in 1/m^3. If it is None, the field finds it.
    resistance: float | None = None


class Device(NamedTuple):
    # From above. It is as deep as the channels. A device without one is bores that meet in a tip.
    outline: Any
    # One for each stream. The first takes the stream that carries the others.
    entries: list[Port]
    # To the drain. A device without one opens to the outside.
    exit: Port | None
    # Whether its mirror image would be another device.
    is_handed: bool = False


class Setting(NamedTuple):
    """What a device is drawn for, in m."""

    # Its keys under [device].
    sizes: Mapping[str, float]
    streams: int
    # Of the channels, or None if they are round.
    depth: float | None
    least_width: float
    wall: float
    via_radius: float
    # The rest are only for a nozzle.
    # Of an outlet: the radius of its bore, and if it is in a side, how far in channels must stay.
    bore: float = 0.0
    margin: float | None = None
    # Of its streams: how many layers they come in, and how far those are from their middle.
    layers: int = 1
    rise: float = 0.0

    @property
    def width(self) -> float:
        """Of a device's channels: as given, or else that of a square."""
        return self.sizes.get("width", max(self.depth or 0.0, self.least_width))


def draw_channel(points: Any, width: float) -> Any:
    """Return the outline of a channel along these points, with round ends."""
    return outline_line(np.asarray(points, dtype=complex), width / 2)
