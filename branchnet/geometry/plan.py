"""A planar network or a chip seen from above: runs of channel, ports and chambers. In m."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from branchnet.errors import InputError
from branchnet.geometry.streamlining import (
    ARC,
    Streamliner,
    Transition,
    cut_line,
    find_kept_spans,
    outline_line,
)
from branchnet.network.graph import GraphNetwork
from branchnet.network.network import channel_name
from branchnet.network.paths import Paths
from branchnet.network.traversal import into_and_out_of
from branchnet.utilities.arrays import Floats, Ints, unit_rows

# In the least half width: finer details of an outline are left out.
_FINEST = 1e-3
# A run ends at a corner sharper than this cosine.
_SMOOTH = np.cos(np.radians(20))


class Run(NamedTuple):
    """Edges of one size that follow each other smoothly."""

    nodes: Ints
    # The row of its first edge.
    channel: int
    half_width: float
    half_depth: float


class Stroke(NamedTuple):
    """What is drawn of a run at its own width. Its points are complex numbers."""

    run: Run
    points: Any
    # For its start and its end: the node, or None where a transition takes over before that.
    ends: tuple[int | None, int | None]


class Cone(NamedTuple):
    start: Floats
    end: Floats
    radii: tuple[float, float]
    # The outline of an oblong chamber or a device, which stands in place of the circle.
    corners: Any = None
    holes: Any = ()

    @property
    def is_upright(self) -> bool:
        return bool((self.start[:2] == self.end[:2]).all())

    def reaches(self, height: float) -> bool:
        """Whether it lies in the layer whose axes are at this height."""
        low, high = sorted((self.start[2], self.end[2]))
        spare = 1e-9 * high if self.is_upright else max(self.radii)
        return bool(low - spare <= height <= high + spare)

    def outline(self) -> Any:
        if self.corners is not None:
            return shapely.Polygon(self.corners, self.holes)
        if self.is_upright:
            return shapely.Point(self.start[:2]).buffer(max(self.radii), ARC)
        (across,) = unit_rows(np.cross(self.end - self.start, [0, 0, 1])[None])
        ends = zip((self.start, self.end), self.radii, strict=True)
        corners = [(end + side * radius * across)[:2] for end, radius in ends for side in (1, -1)]
        return shapely.MultiPoint(corners).convex_hull


class Plan:
    """A view of a network whose channels are all level.

    A chip with a `crotch_radius` is streamlined. Otherwise each run simply has round ends.
    """

    def __init__(
        self, network: GraphNetwork, shape: str, crotch_radius: float | None = None
    ) -> None:
        self.network = network
        self.shape = shape
        self.crotch_radius = crotch_radius
        self.rows = np.flatnonzero(~network.is_fitting)
        if np.ptp(network.pos[network.ends[self.rows], 2], axis=1).any():
            raise InputError(
                "this format is for a planar design or a chip, and this one is in space"
            )

    @cached_property
    def runs(self) -> list[Run]:
        network, rows = self.network, self.rows
        (source, target) = network.ends[rows].T.copy()
        size = network.size[rows] / 2
        heading = unit_rows(network.pos[target] - network.pos[source])
        into, out = into_and_out_of(source, target, len(network.pos))
        goes_on = network.is_bend & (into >= 0) & (out >= 0)
        goes_on &= (heading[into] * heading[out]).sum(axis=1) > _SMOOTH
        goes_on &= np.isclose(size[into, 0], size[out, 0], rtol=1e-6, atol=0)
        paths = Paths(network.pos, source, target, network.length[rows], goes_on)
        return [
            Run(np.append(source[run[0]], target[run]), int(rows[run[0]]), *size[run[0]].tolist())
            for run in np.split(paths.order, np.flatnonzero(paths.is_first[paths.order])[1:])
        ]

    def label(self, run: Run) -> str:
        return channel_name(*(self.network.names[node] for node in run.nodes[[0, -1]]))

    @cached_property
    def heights(self) -> list[float]:
        """Of the layers, from the top."""
        return sorted({self.find_height(run.channel) for run in self.runs}, reverse=True)

    @cached_property
    def _streamliner(self) -> Streamliner | None:
        if self.crotch_radius is None:
            return None
        return Streamliner(self.network, self.crotch_radius, self.shape == "rectangle")

    @cached_property
    def transitions(self) -> list[Transition]:
        return self._streamliner.list_transitions() if self._streamliner else []

    @cached_property
    def strokes(self) -> list[Stroke]:
        places, strokes = self.network.pos[:, :2] @ [1, 1j], []
        # By channel: from and to where it is drawn at its own width, measured from its source.
        kept = np.tile([-np.inf, np.inf], (len(self.network.source), 1))
        if streamliner := self._streamliner:
            paths = streamliner.runs
            kept[self.rows] = find_kept_spans(paths, self.transitions)[paths.number]
            kept[self.rows] -= paths.start[:, None]
        for run in self.runs:
            points = places[run.nodes]
            length, same = np.abs(np.diff(points)).sum(), 1e-6 * run.half_width
            start, end = np.clip(kept[run.channel], 0, length)
            if end - start > same:
                first, last = run.nodes[[0, -1]].tolist()
                ends = (first if start < same else None), (last if end > length - same else None)
                strokes.append(Stroke(run, cut_line(points, start, end), ends))
        return strokes

    @cached_property
    def pieces(self) -> list[tuple[int, Any]]:
        """The outline of each stroke and then of each transition, after its channel's row."""
        drawn = [
            (run.channel, outline_line(points, run.half_width)) for run, points, _ in self.strokes
        ]
        return drawn + [(each.widest.channel, each.outline) for each in self.transitions]

    def find_height(self, channel: int) -> float:
        return float(self.network.pos[self.network.source[channel], 2])

    @cached_property
    def cones(self) -> dict[Hashable, list[Cone]]:
        """Of each terminal's fitting."""
        return {
            name: [
                Cone(
                    np.array(c["start"], float),
                    np.array(c["end"], float),
                    tuple(c["radii"]),
                    c.get("outline", node["fitting"].get("outline")),
                    c.get("holes", ()),
                )
                for c in node["fitting"]["cones"]
            ]
            for name, node in zip(self.network.names, self.network.nodes, strict=True)
            if "fitting" in node
        }

    def outlines(self, *kinds: str) -> dict[Hashable, Any]:
        """Outline the fittings at these kinds of node. A bare port is as wide as its channel."""
        found = {}
        for row in self.network.rows_of(*kinds).tolist():
            name, node = self.network.names[row], self.network.nodes[row]
            if name in self.cones:
                found[name] = shapely.union_all([cone.outline() for cone in self.cones[name]])
            elif "port" in node:
                found[name] = shapely.Point(node["pos"][:2]).buffer(node["port"][0] / 2, ARC)
        return found

    def channels(self, height: float | None = None, chambers: bool = True) -> Any:
        """Return the merged footprint of one layer, or of all."""
        own = [shape for row, shape in self.pieces if height in (None, self.find_height(row))]
        names = self.network.names[self.network.rows_of("site", "junction")] if chambers else ()
        cones = (cone for name in names for cone in self.cones.get(name, ()))
        sites = [cone.outline() for cone in cones if height is None or cone.reaches(height)]
        merged = shapely.union_all([*own, *sites])
        return shapely.simplify(merged, _FINEST * min(run.half_width for run in self.runs))
