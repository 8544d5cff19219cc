"""A user's own device, from its outline and the places of its ports."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.affinity

from branchnet.devices.device import Device, Port, Setting, draw_channel
from branchnet.errors import InputError
from branchnet.geometry.arcs import as_points
from branchnet.physics.section import find_duct_resistance
from branchnet.utilities.text import place

_WAYS = np.array([1, 1j, -1, -1j])
# As a share of the outline's size: a port this near to it is on it.
_ON = 0.01
# In depths: an end of the outline up to this wide is a channel's, and its port is as wide.
_WIDEST_END = 4.0
# In least widths: an outline may be narrower for this far, where it tapers to a port.
_TIP = 3.0


class GivenPort(NamedTuple):
    name: str
    pos: complex
    width: float | None = None


class Drawing(NamedTuple):
    outline: Any
    # The entries, and last the exit.
    ports: Sequence[GivenPort]
    # Between two ports, over the viscosity, in 1/m^3.
    resistance: float | None = None

    def draw(self, setting: Setting) -> Device:
        """Give each port a short neck, and turn the device so that the first is at the back."""
        found = [self._find_port(port, setting) for port in self.ports]
        necks = [
            draw_channel(
                [port.pos - port.way * port.width / 2, port.pos + port.way * port.width], port.width
            )
            for port in found
        ]
        turn = -1 / found[0].way
        ports = []
        for port in found:
            resistance = self.resistance
            if resistance is not None:
                neck = port.width * find_duct_resistance(port.width, setting.depth or 0.0)
                resistance = resistance / 2 + float(neck)
            end = port.pos + port.way * port.width
            ports.append(Port(turn * end, turn * port.way, port.width, resistance))
        outline = shapely.union_all([self.outline, *necks])
        outline = shapely.affinity.rotate(outline, np.angle(turn, deg=True), (0, 0))
        return Device(outline, ports[:-1], exit=ports[-1], is_handed=True)

    def has_gap_under(self, width: float) -> bool:
        """Whether a ball of that width could not take every way through the device."""
        reached = self.outline.buffer(-0.495 * width)
        if reached.is_empty or not isinstance(reached, shapely.Polygon):
            return True
        ports = shapely.points(as_points(np.array([port.pos for port in self.ports])))
        is_cut_off = bool(shapely.distance(reached, ports).max() > _TIP * width)
        return is_cut_off or len(reached.interiors) < len(self.outline.interiors)

    def _find_port(self, given: GivenPort, setting: Setting) -> Port:
        """Its channel leaves along x or y, whichever way is out of the outline soonest."""
        size = float(np.ptp(np.reshape(self.outline.bounds, (2, 2)), axis=0).max())
        point = shapely.Point(given.pos.real, given.pos.imag)
        if self.outline.exterior.distance(point) > _ON * size:
            low, high = map(place, np.reshape(self.outline.bounds, (2, 2)))
            raise InputError(
                f"the port {given.name!r} at {place(np.array(point.coords[0]))} is not on the "
                f"device's outline, which spans {low} to {high}; check their units, and draw the "
                "outline about the origin"
            )
        chords = [self._cut(given.pos, way, size) for way in _WAYS]
        beyond = np.array([chord.max(initial=0.0) for chord in chords])
        # At a tip or a corner several ways are out at once, and the one away from the site wins.
        outward = (given.pos / _WAYS).real
        best = int(np.lexsort((-outward, np.round(beyond / (_ON * size))))[0])
        way = complex(_WAYS[best])
        end = (
            given.pos + way * chords[best].max(initial=-np.inf) if len(chords[best]) else given.pos
        )
        depth = setting.depth or 0.0
        across = self._cut(end - way * setting.least_width / 4, 1j * way, size)
        chord = 2 * np.abs(across).min(initial=np.inf)
        width = chord if setting.least_width <= chord <= _WIDEST_END * depth else 2 * depth
        return Port(end, way, given.width or max(float(width), setting.least_width))

    def _cut(self, start: complex, way: complex, size: float) -> Any:
        """Return how far from `start` a line crosses the outline's border, forward or backward."""
        line = shapely.linestrings(as_points(start + 2 * size * way * np.array([-1, 1])))
        crossings = shapely.get_coordinates(line.intersection(self.outline.boundary)) @ [1, 1j]
        return ((crossings - start) / way).real
