"""The fluid of a flat network from above, with the openings by which it enters and leaves."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.special import ellipe

from branchnet.geometry.arcs import as_points
from branchnet.geometry.plan import Plan
from branchnet.geometry.streamlining import ARC
from branchnet.network.schema import is_device
from branchnet.utilities.arrays import Floats, Ints

# In mu / a^3: what creeping flow loses on one side of a round opening of radius a (Sampson 1891).
_ONE_SIDE = 1.5


class Opening(NamedTuple):
    """A port. The plane flow ends at its `outline`, within which the pressure is even."""

    node: int
    outline: Any
    # Of the bore beyond, over the viscosity, in 1/m^3.
    resistance: float
    # The area of a bore that lies in line with its channel; infinite for an upright one; or 0 for
    # a bare end, past which the channel is taken to run on.
    room: float = 0.0

    def find_mouth_resistance(self, width: float, depth: float) -> float:
        """Return what a channel of these sides loses in opening into it, over the viscosity.

        It is that of one side of an ellipse of the same area and shape (Roscoe 1949).
        """
        short, long = np.sort([width, depth]) / np.sqrt(np.pi)
        in_the_open = _ONE_SIDE * 2 / np.pi * ellipe(1 - (short / long) ** 2) / (long * short**2)
        return float(in_the_open * max(1 - width * depth / self.room, 0.0)) if self.room else 0.0


class Stretch(NamedTuple):
    """A line along which the fluid has one width. Its points are complex numbers."""

    points: Any
    half_width: float
    # Its row among the region's `pieces`, or -1.
    piece: int
    # How many run side by side in it.
    streams: int = 1


class Region(NamedTuple):
    fluid: Any
    depth: float
    openings: list[Opening]
    stretches: list[Stretch]
    # The shapes that were merged into the fluid.
    pieces: list[Any]
    # The outlines of chambers and devices.
    chambers: dict[Hashable, Any]
    # (k, 3): places on the walls of their narrow parts, each with about its half width.
    narrows: Floats

    @property
    def least_half_width(self) -> float:
        return float(
            min(*(each.half_width for each in self.stretches), *self.narrows[:, 2], np.inf)
        )

    @property
    def port_nodes(self) -> Ints:
        return np.array([opening.node for opening in self.openings])

    @property
    def bore_resistances(self) -> Floats:
        return np.array([opening.resistance for opening in self.openings])


def find_region(plan: Plan) -> Region:
    """The channels must be rectangles of one depth, in one layer."""
    network = plan.network
    openings = [_find_opening(plan, node) for node in np.flatnonzero(network.is_port).tolist()]
    fluid = plan.channels().difference(shapely.union_all([each.outline for each in openings]))
    stretches = [
        Stretch(stroke.points, stroke.run.half_width, row)
        for row, stroke in enumerate(plan.strokes)
    ]
    pieces = [shape for _, shape in plan.pieces]
    chambers, narrows = plan.outlines("site", "junction"), [np.empty((0, 3))]
    depth = float(network.size[plan.rows[0], 1])
    for name, node in zip(network.names, network.nodes, strict=True):
        if name not in chambers:
            continue
        fitting = node["fitting"]
        if "taper" in fitting:
            stretches.append(_find_straight_part(fitting["outline"], len(pieces)))
        if "axis" in fitting:
            axis, streams = np.array(fitting["axis"]) @ [1, 1j], len(fitting["ports"]) - 1
            stretches.append(Stretch(axis, fitting["width"] / 2, len(pieces), streams))
        if is_device(fitting):
            narrows.append(find_narrows(chambers[name], depth))
        pieces.append(chambers[name])
    return Region(fluid, depth, openings, stretches, pieces, chambers, np.vstack(narrows))


def find_narrows(outline: Any, depth: float) -> Floats:
    """Return `Region.narrows` for a shape: its parts that a disc of each size cannot reach."""
    found = [np.empty((0, 3))]
    for radius in depth * 0.6 ** np.arange(9):
        # With mitred corners, a corner of the outline is no narrow part.
        wide = outline.buffer(-radius, join_style="mitre").buffer(1.01 * radius, join_style="mitre")
        narrow = shapely.get_parts(outline - wide)
        narrow = narrow[shapely.area(narrow) > 0.3 * radius**2]
        if not len(narrow):
            break
        places = shapely.get_coordinates(shapely.segmentize(narrow, 2 * radius))
        found.append(np.column_stack([places, np.full(len(places), 0.75 * radius)]))
    return np.vstack(found)


def _find_opening(plan: Plan, node: int) -> Opening:
    network = plan.network
    if cones := plan.cones.get(network.names[node]):
        # As elsewhere, a socket counts at the bore's width, as if the tubing were in.
        bore, radius = cones[0], cones[0].radii[0]
        # An upright bore starts at the floor, and its flow at the channel's axis.
        below = bore.is_upright * network.size[plan.rows[0], 1] / 2
        length = np.linalg.norm(bore.end - bore.start) - below
        resistance = 8 * length / (np.pi * radius**4) + bore.is_upright * _ONE_SIDE / radius**3
        room = np.inf if bore.is_upright else np.pi * radius**2
        return Opening(node, bore.outline(), float(resistance), room)
    rows = np.flatnonzero((network.ends == node).any(axis=1))
    place, half_width = network.pos[node, :2] @ [1, 1j], network.size[rows, 0].max() / 2
    if len(rows) > 1:
        return Opening(node, shapely.Point(place.real, place.imag).buffer(half_width, ARC), 0.0)
    # A bare channel is cut off square, so its round end lies within the opening.
    outward = place - network.pos[network.ends[rows[0]].sum() - node, :2] @ [1, 1j]
    corners = 1.01 * half_width * outward / abs(outward) * np.array([-1j, 1 - 1j, 1 + 1j, 1j])
    return Opening(node, shapely.Polygon(as_points(place + corners)), 0.0)


def _find_straight_part(corners: Any, piece: int) -> Stretch:
    """An oblong chamber's eight corners run down one side and back along the other."""
    places = np.array(corners) @ [1, 1j]
    side, other = places[[1, 2]], places[[6, 5]]
    return Stretch((side + other) / 2, abs(side[0] - other[0]) / 2, piece)
