"""The port or chamber at each terminal: its checks, its resistance and its shape.

In the network a fitting is a short edge of its own, from where the channel enters it. The channel
ends just inside, so its round end overlaps the fitting and no membrane is left.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from branchnet.chips import chambers
from branchnet.chips.chip import ROUND_REACH, Chip, Layers, Port
from branchnet.errors import InputError
from branchnet.network.tree import Tree
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.physics.sizing import sized_as_given
from branchnet.routing.space import Fitting
from branchnet.sizing.layout import Layout
from branchnet.utilities.arrays import Floats
from branchnet.utilities.text import place, quantity

_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Terminal:
    """`pos` is where the user put it, and `foot` where it is for the channels, both at z = 0."""

    name: Hashable
    flow: float
    pos: Floats
    foot: Floats
    # None for a chamber.
    port: Port | None
    radius: float
    fitting_length: float
    # Of the channel that it joins; for a chamber, of its middle.
    height: float
    # Its edge in the network, of which a chamber has two.
    length: float
    edge_radius: float
    is_round: bool
    # A chamber's.
    half_height: float = 0.0
    # A side port's: the room around its foot, which leaves no way across its bore.
    fitting_radius: float = 0.0
    half_width: float = math.inf
    # In a regular layout: the direction in which its channel leaves it, as in `Fitting`.
    way: complex = 0
    # An oblong chamber's.
    corners: Any = None
    taper: float = 0.0
    # A port's: how much further other channels keep from it than from each other.
    spare: float = 0.0
    # Its row among the model's fluids.
    fluid: int = 0
    # Whether it is a nozzle's, which bores lead to and no channel.
    is_tip: bool = False

    @property
    def is_side(self) -> bool:
        return bool((self.foot != self.pos).any())

    def at_height(self, height: float, chip: Chip) -> "Terminal":
        """Return a port for a channel in another layer."""
        upright = math.hypot(self.fitting_length, _find_face(self.port, chip) - height)
        return replace(self, height=height, length=self.length if self.is_side else upright)

    def edge(self, model: ChannelModel) -> Layout:
        """Return the fitting's edge as a network of its own."""
        # Without a channel to charge it to, a tip pays for the energy of its own jet.
        junctions = model.junctions if self.is_tip else "ideal"
        model = replace(model.unlimited.carrying(self.fluid), junctions=junctions)
        model = replace(model, section="circle", depth=None) if self.is_round else model
        nodes = np.arange(2)
        operating = OperatingPoint.of(model, self.flow)
        pos = np.array([[0, 0, 0], [self.length, 0, 0]])
        demand = np.array([0, self.flow])
        tree = Tree.of(nodes - 1, nodes, nodes, pos, nodes >= 0, demand)
        return Layout(tree, operating, sized_as_given(operating, np.log([self.edge_radius])))

    def fitting(self, gradient: float) -> Fitting:
        length = self.length * (1 if self.port else 2)
        radius = (self.fitting_radius or self.radius) + self.spare
        volume = math.pi * self.edge_radius**2 * length
        is_upright = not (self.is_side or self.taper)
        bore = (
            self.port.bore if self.port else self.radius,
            is_upright,
            self.taper,
            2 * self.half_height,
        )
        outline = self.outline().buffer(self.spare) if self.spare else self.outline()
        shape = self.half_width, bore, outline, self.way
        return Fitting(radius, self.fitting_length, gradient * length, volume, *shape)

    def opening(self, chip: Chip) -> Floats:
        """Return the place of its node in the finished network."""
        is_upright = self.port and not self.is_side
        return self.pos + _UP * (_find_face(self.port, chip) if is_upright else self.height)

    def outline(self, short_by: float = 0.0) -> Any:
        if self.taper:
            return shapely.Polygon(self.corners)
        if not self.is_side:
            return shapely.Point(self.pos[:2]).buffer(self.radius)
        way = self.foot - self.pos
        end = self.foot - way * short_by / np.linalg.norm(way)
        return shapely.LineString([self.pos[:2], end[:2]]).buffer(self.radius, cap_style="flat")

    def stored(self, chip: Chip, half_depth: float, is_round: bool) -> dict[str, Any]:
        """Describe it as cones, given the half depth of the channel that it joins."""
        # A round channel narrows to a bore that is narrower than itself.
        below = ROUND_REACH * min(half_depth, self.edge_radius) if is_round else half_depth
        middle = self.foot + _UP * self.height
        opening = self.opening(chip)
        if self.port is None:
            rise = _UP * self.half_height
            cones = [(middle - rise, middle + rise, self.radius, self.radius)]
        else:
            way = 0 if self.is_side or self.is_tip else 1 if self.port.is_below else -1
            start = middle + way * _UP * below
            cones = [(start, opening, self.port.bore, self.port.bore)]
            if self.port.socket_depth:
                bore_length = math.dist(start, opening)
                seat = opening + (start - opening) * self.port.socket_depth / bore_length
                cones.append((seat, opening, self.port.seat, self.port.mouth))
        listed = [store_cone(*cone) for cone in cones]
        shape = {"outline": self.corners.tolist(), "taper": self.taper} if self.taper else {}
        if self.port and self.port.is_below and not self.is_side:
            shape = {"face": "bottom"}
        return {"kind": self.port.kind if self.port else "chamber", "cones": listed, **shape}


def store_cone(start: Floats, end: Floats, first: float, last: float = 0.0) -> dict[str, Any]:
    """Without a `last` radius it is a cylinder."""
    return {"start": start.tolist(), "end": end.tolist(), "radii": [first, last or first]}


def _find_face(port: Port | None, chip: Chip) -> float:
    """Return the height at which an upright port opens."""
    return 0.0 if port and port.is_below else chip.size[2]


def _fitting_length(radius: float, half_width: float) -> float:
    """Return how far from the middle a channel this wide lies wholly within the circle."""
    return 0.9 * math.sqrt(max(radius**2 - (1.3 * half_width) ** 2, 0.0))


def port_at(
    name: Hashable,
    flow: float,
    pos: Floats,
    port: Port,
    chip: Chip,
    height: float,
    half_width: float,
    margin: float,
    is_hub: bool = False,
) -> Terminal:
    """Return a port. The channels of a hub, which may be several, run right to its axis."""
    if (inward := chip.inward(pos)) is None:
        fitting_length = 0.0 if is_hub else _fitting_length(port.bore, half_width)
        length = math.hypot(fitting_length, _find_face(port, chip) - height)
        edge = length, port.bore, True
        return Terminal(name, flow, pos, pos, port, port.mouth, fitting_length, height, *edge)
    process = chip.process
    if port.mouth > min(height - process.min_floor, chip.size[2] - process.min_roof - height):
        raise InputError(
            f"the side port {name!r} is {quantity(2 * port.mouth, 'm')} wide, which leaves too "
            "thin a floor or roof; make the block thicker, or move the port off the edge to the top"
        )
    beyond = 0.1 * margin + 1.4 * half_width
    inset = port.socket_depth + margin + beyond
    fitting_radius = math.hypot(beyond, port.bore)
    foot, edge = pos + inset * inward, (inset, port.bore, True)
    terminal = Terminal(name, flow, pos, foot, port, port.mouth, 0.0, height, *edge)
    if chip.style == "regular":
        return replace(terminal, fitting_radius=port.bore, way=complex(*inward[:2]))
    return replace(terminal, fitting_radius=fitting_radius, half_width=1.3 * half_width)


def chamber_at(
    name: Hashable,
    flow: float,
    pos: Floats,
    chip: Chip,
    layers: Layers,
    half_width: float,
    depth: float | None,
    way: complex = 0,
) -> Terminal:
    """Return a chamber, whose two edges together have its volume. It is entered from `way`."""
    radius = chip.chamber_diameter / 2
    rise = (layers.heights[0] - layers.heights[1]) / 2
    fitting_length = max(_fitting_length(radius, half_width), 0.3 * radius)
    height = sum(layers.heights) / 2
    round_half = min(layers.half_depth, max(radius / 2, 1.5 * half_width))
    half_height = rise + (depth / 2 if depth else round_half)
    area, shape = math.pi * radius**2, dict[str, Any](way=way)
    if chip.chamber_length:
        # Up to the middle of each taper, the channel and the chamber have the taper's volume.
        fitting_length = (chip.chamber_length - (taper := chambers.taper_of(chip))) / 2
        corners = chambers.oblong(chip, complex(*pos[:2]), way, (half_width, half_width))
        area = 4 * radius * fitting_length
        shape = shape | {"corners": corners, "taper": taper}
    length = math.hypot(fitting_length, rise)
    edge = length, math.sqrt(area * half_height / length / math.pi), bool(rise or not depth)
    where = name, flow, pos, pos, None, radius
    return Terminal(*where, fitting_length, height, *edge, half_height, **shape)


def require_apart(terminals: list[Any], chip: Chip, keep_out: list[Any]) -> None:
    """Refuse terminals or devices that leave the block, or too thin a wall between them."""
    wall = chip.process.min_wall
    block = shapely.box(0, 0, *chip.size[:2])
    outlines = np.array([terminal.outline() for terminal in terminals])
    for terminal, outline in zip(terminals, outlines, strict=True):
        if not block.buffer(wall * (1e-3 if terminal.is_side else -0.999)).covers(outline):
            raise InputError(
                f"{terminal.name!r} at {place(terminal.pos[:2])} is off the chip, or leaves under "
                f"{quantity(wall, 'm')} of wall to its edge; move it in, or for a side port put it "
                "exactly on the edge",
                places=[terminal.pos[:2]],
            )
        for hole in chip.holes:
            if outline.distance(shapely.Point(hole[:2])) < hole.diameter / 2 + 0.999 * wall:
                raise InputError(
                    f"{terminal.name!r} leaves under {quantity(wall, 'm')} of wall to the hole at "
                    f"{place(np.array(hole[:2]))}; move one of them",
                    places=[terminal.pos[:2], hole[:2]],
                )
        if shapely.intersects(outline, keep_out).any():
            raise InputError(
                f"{terminal.name!r} at {place(terminal.pos[:2])} reaches into a keep-out region; "
                "move it",
                places=[terminal.pos[:2]],
            )
    for one, other in shapely.STRtree(outlines).query(outlines, "dwithin", 0.999 * wall).T:
        if one < other:
            raise InputError(
                f"{terminals[one].name!r} and {terminals[other].name!r} at "
                f"{place(terminals[one].pos[:2])} overlap, or leave under {quantity(wall, 'm')} of "
                "wall between them; move them apart, or make the ports narrower",
                places=[terminals[one].pos[:2], terminals[other].pos[:2]],
            )
