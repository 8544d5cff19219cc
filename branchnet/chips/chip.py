"""A chip's block, process and ports. All SI. docs/chip-reference.md gives the presets' sources."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from branchnet.devices.kinds import Choice
from branchnet.errors import InputError, unknown
from branchnet.physics.model import ChannelModel
from branchnet.utilities.arrays import Floats
from branchnet.utilities.text import quantity

BLOCKS = {"slide": (75.5e-3, 25.5e-3, 4e-3), "microplate": (127.76e-3, 85.48e-3, 4e-3)}
# Rows, columns and pitch.
WELL_PLATES = {
    "6-well": (2, 3, 39.12e-3),
    "12-well": (3, 4, 26.01e-3),
    "24-well": (4, 6, 19.3e-3),
    "48-well": (6, 8, 13.08e-3),
    "96-well": (8, 12, 9e-3),
    "384-well": (16, 24, 4.5e-3),
}
KEPT_IF_ROOMY = ("port_clearance", "max_aspect")
STYLES = ("regular", "free")
FACES = ("top", "bottom")
PORT_KINDS = ("hole", "tubing", "luer")
_LUER_MOUTH, _LUER_DEPTH, _LUER_TAPER = 4.25e-3, 7.5e-3, 0.06
# A tubing socket's diameter over the tubing's.
_PRESS_FIT = 0.97
# A round channel's facets, and the foot of its port, reach this far beyond its radius.
ROUND_REACH = 1.05


@dataclass(frozen=True)
class Process:
    min_width: float
    min_wall: float
    min_roof: float
    min_floor: float

    @property
    def crotch_radius(self) -> float:
        """Of the tip of a wedge between channels. It is just under half a wall, so that rounding
        it fills no wall that keeps the rule."""
        return 0.49 * self.min_wall

    @classmethod
    def preset(cls, name: str) -> "Process":
        if name not in PROCESSES:
            raise unknown("process", name, PROCESSES, key="process")
        return PROCESSES[name]


PROCESSES = {
    "resin": Process(0.2e-3, 0.3e-3, 0.3e-3, 0.3e-3),
    "filament": Process(0.8e-3, 0.8e-3, 0.6e-3, 0.6e-3),
    "milling": Process(0.2e-3, 0.3e-3, 0.5e-3, 0.5e-3),
    "soft_lithography": Process(0.02e-3, 0.04e-3, 0.5e-3, 0.1e-3),
}


class Customs(NamedTuple):
    """What is usual with a process. A design keeps the first three if it has the room."""

    # From a port's bore to any other channel, and between channels. With 0 the least wall holds.
    port_clearance: float
    wall: float
    # A channel's depth over its width.
    max_aspect: float
    # How far widths come out from those drawn.
    size_error: float
    # Otherwise it cuts or exposes flat layers.
    is_printed: bool


CUSTOMS = {
    "resin": Customs(0.0, 0.0, 3.0, 20e-6, is_printed=True),
    "filament": Customs(0.0, 0.0, 3.0, 100e-6, is_printed=True),
    "milling": Customs(0.0, 0.0, 3.0, 10e-6, is_printed=False),
    # Its ports are punched by hand, and its walls must bond.
    "soft_lithography": Customs(0.5e-3, 0.1e-3, 2.0, 2e-6, is_printed=False),
}


def customs_of(facts: Mapping[str, Any]) -> Customs:
    """Return those of a graph's process. Any other network counts as printed in resin."""
    return CUSTOMS.get(facts.get("chip", {}).get("process"), CUSTOMS["resin"])


class Port(NamedTuple):
    """A bore, under a socket that narrows from its mouth to its seat. Sizes are radii."""

    kind: str
    bore: float
    mouth: float
    seat: float
    socket_depth: float
    # Whether it opens through the bottom, unless it is in a side.
    is_below: bool = False


class Hole(NamedTuple):
    """It goes right through the block."""

    x: float
    y: float
    diameter: float


class Layers(NamedTuple):
    # Of their axes, from the top. One layer is listed twice, for the supply and the drain.
    heights: tuple[float, ...]
    # The most that a channel may reach above or below its axis.
    half_depth: float


@dataclass(frozen=True)
class Chip:
    size: tuple[float, float, float]
    process_name: str
    process: Process
    inlet_port: str = "hole"
    outlet_port: str = "hole"
    port_diameter: float = 1.588e-3
    socket_depth: float | None = None
    chamber_diameter: float = 2e-3
    height: float | None = None
    # None for one, or two where one has no room.
    layers: int | None = None
    style: str = "regular"
    # In place of `port_diameter`; and by name, in place of that for single outlets.
    inlet_diameter: float | None = None
    outlet_diameter: float | None = None
    diameters: Mapping[Hashable, float] = field(default_factory=dict)
    # Of an oblong chamber, tapers included. Its width is `chamber_diameter`.
    chamber_length: float | None = None
    # The chambers lie across the direction that their ports suggest.
    turns_chambers: bool = False
    # The user gave no section, and the process makes only rectangles of one depth.
    chooses_depth: bool = False
    port_clearance: float | None = None
    max_aspect: float | None = None
    inlet_face: str = "top"
    outlet_face: str = "top"
    # By the name of a port, in place of those.
    faces: Mapping[Hashable, str] = field(default_factory=dict)
    holes: tuple[Hole, ...] = ()
    # What stands at the sites, unless that is a plain port, or a chamber for one stream.
    device: Choice | None = None
    # The `width` and `length` of the channel in which all the sites' streams run side by side.
    gradient: Mapping[str, float] | None = None
    # The keys of the process that the user gave, which no custom overrides.
    given: frozenset[str] = frozenset()

    @property
    def has_devices(self) -> bool:
        """Whether something with ports of its own stands at the sites, as a gradient does too."""
        return bool(self.device or self.gradient)

    def stored(self, layers: int) -> dict[str, Any]:
        facts = {"size": list(self.size), "process": self.process_name, "layers": layers}
        facts |= {key: value for key in KEPT_IF_ROOMY if (value := getattr(self, key))}
        facts |= {"holes": [hole._asdict() for hole in self.holes]} if self.holes else {}
        return facts | asdict(self.process) | {"crotch_radius": self.process.crotch_radius}

    def port(self, is_inlet: bool, name: Hashable = None) -> Port:
        kind = self.inlet_port if is_inlet else self.outlet_port
        own = self.inlet_diameter if is_inlet else self.diameters.get(name, self.outlet_diameter)
        radius = (own or self.port_diameter) / 2
        is_below = self.faces.get(name, self.inlet_face if is_inlet else self.outlet_face) != "top"
        if kind == "tubing":
            depth = self.socket_depth or min(4 * radius, 0.4 * self.size[2])
            return Port(kind, radius / 2, _PRESS_FIT * radius, _PRESS_FIT * radius, depth, is_below)
        if kind == "luer":
            depth = self.socket_depth or _LUER_DEPTH
            seat = (_LUER_MOUTH - _LUER_TAPER * depth) / 2
            return Port(kind, min(radius, 0.9 * seat), _LUER_MOUTH / 2, seat, depth, is_below)
        return Port(kind, radius, radius, radius, 0.0, is_below)

    def inward(self, pos: Floats) -> Floats | None:
        """Return the way into the block from a port on its edge, and None for any other."""
        for axis, sign in np.ndindex(2, 2):
            if abs(pos[axis] - sign * self.size[axis]) <= 1e-6 * self.size[axis]:
                return np.eye(3)[axis] * (1 - 2 * sign)
        return None

    def layered(self, count: int, sockets: tuple[float, float], side_radius: float) -> Layers:
        """Put the layers between floor and roof, clear of the depths of the `sockets` in the top
        and in the bottom, and so that side ports fit."""
        low, wall = sockets[1] + self.process.min_floor, self.process.min_wall
        high = self.size[2] - sockets[0] - self.process.min_roof
        if count > 1:
            half = (high - low - (count - 1) * wall) / (2 * count)
            return Layers(tuple(np.linspace(high - half, low + half, count).tolist()), half)
        middle = max((low + high) / 2, low + 1.001 * side_radius)
        height = middle if self.height is None else self.height
        return Layers((height, height), min(height - low, high - height))

    def limited(self, model: ChannelModel, layers: Layers, socket_depth: float) -> ChannelModel:
        """Return the model within the process's least width and the block's thickness."""
        width = self.process.min_width
        if model.section == "rectangle" and model.depth:
            width = max(width, model.depth / (self.max_aspect or math.inf))
            least = math.sqrt(width * model.depth / math.pi)
            most = math.inf
            depth = model.depth
        elif model.section == "circle":
            least, most = width / 2, layers.half_depth / ROUND_REACH
            depth = 2.01 * ROUND_REACH * max(least, model.min_radius or 0.0)
        else:
            raise InputError(
                "a chip's channels are round, or rectangles of one depth; give "
                'section = "rectangle" with depth under [channels], or neither'
            )
        if depth > 2 * layers.half_depth * (1 + 1e-9):
            sockets = f", sockets {quantity(socket_depth, 'm')} deep" if socket_depth else ""
            raise InputError(
                f"channels {quantity(depth, 'm')} deep do not fit in a block "
                f"{quantity(self.size[2], 'm')} thick: the floor, the roof{sockets} and the layers "
                f"leave {quantity(max(2 * layers.half_depth, 0), 'm')}; make the block thicker, or "
                "the channels shallower"
            )
        most = min(most, model.max_radius or math.inf)
        least = max(least, model.min_radius or 0.0)
        if least > most:
            remedy = "lower min_width" if width == self.process.min_width else "raise max_aspect"
            raise InputError(
                f"max_width or max_radius is under the least width, {quantity(width, 'm')}; raise "
                f"it, or {remedy}"
            )
        model = replace(model, crotch_radius=self.process.crotch_radius)
        return replace(model, min_radius=least, max_radius=most if most < math.inf else None)


def wells(plate: str, size: tuple[float, ...]) -> tuple[Floats, list[str]]:
    """Return the wells' centres and names, centred on a block, with A1 at the back left."""
    rows, columns, pitch = WELL_PLATES[plate]
    row, column = np.indices((rows, columns)).reshape(2, -1)
    grid = np.column_stack([column - (columns - 1) / 2, (rows - 1) / 2 - row])
    names = [f"{chr(65 + r)}{c + 1}" for r, c in zip(row.tolist(), column.tolist(), strict=True)]
    return np.array(size[:2]) / 2 + pitch * grid, names
