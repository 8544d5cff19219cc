"""A planar network or a chip seen from above: runs of channel, ports and chambers. In m."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import shapely

from branchnet.arrays import Floats, Ints, unit_rows
from branchnet.errors import InputError
from branchnet.geometry.tubes import half_sizes
from branchnet.network.schema import Columns, channel_name
from branchnet.network.traversal import chains, longest_paths

# Quarter circles have this many sides, which keeps their area within 0.2%.
_ARC = 16
# A run ends at a corner sharper than this cosine.
_SMOOTH = np.cos(np.radians(20))


class Run(NamedTuple):
    """Edges of one size that follow each other smoothly."""

    nodes: Ints
    # The row of its first edge.
    channel: int
    half_width: float
    half_depth: float


class Cone(NamedTuple):
    start: Floats
    end: Floats
    radii: tuple[float, float]

    @property
    def is_upright(self) -> bool:
        return bool((self.start[:2] == self.end[:2]).all())

    def outline(self) -> Any:
        if self.is_upright:
            return shapely.Point(self.start[:2]).buffer(max(self.radii), _ARC)
        (across,) = unit_rows(np.cross(self.end - self.start, [0, 0, 1])[None])
        ends = zip((self.start, self.end), self.radii, strict=True)
        return shapely.MultiPoint(
            [(p + s * r * across)[:2] for p, r in ends for s in (1, -1)]
        ).convex_hull


class Plan:
    def __init__(self, graph: nx.DiGraph) -> None:
        self.columns = columns = Columns(graph)
        self.shape = graph.graph["wall"]["section"]
        self.rows = np.flatnonzero(~columns.is_fitting)
        rise = columns.pos[columns.target, 2] - columns.pos[columns.source, 2]
        if rise[self.rows].any():
            raise InputError(
                "this format is for a planar design or a chip, and this one is in space"
            )

    @cached_property
    def runs(self) -> list[Run]:
        columns, rows = self.columns, self.rows
        source, target, size = (
            columns.source[rows],
            columns.target[rows],
            half_sizes(columns, self.shape)[rows],
        )
        heading = unit_rows(columns.pos[target] - columns.pos[source])
        into, out = np.full((2, len(columns.pos)), -1)
        into[target] = out[source] = np.arange(len(rows))
        goes_on = columns.is_bend & (into >= 0) & (out >= 0)
        goes_on &= (heading[into] * heading[out]).sum(axis=1) > _SMOOTH
        goes_on &= np.isclose(size[into, 0], size[out, 0], rtol=1e-6, atol=0)
        run = chains(source, target, goes_on)
        depth = longest_paths(source, target, np.ones(len(rows)), np.zeros(len(columns.pos)))
        order = np.lexsort((depth[source], run))
        return [
            Run(
                np.append(source[edges[0]], target[edges]),
                int(rows[edges[0]]),
                *size[edges[0]].tolist(),
            )
            for edges in np.split(order, np.flatnonzero(np.diff(run[order])) + 1)
        ]

    def label(self, run: Run) -> str:
        return channel_name(*(self.columns.names[node] for node in run.nodes[[0, -1]]))

    def height(self, run: Run) -> float:
        return float(self.columns.pos[run.nodes[0], 2])

    @cached_property
    def heights(self) -> list[float]:
        """Of the layers, from the top."""
        return sorted({self.height(run) for run in self.runs}, reverse=True)

    @cached_property
    def polygons(self) -> Any:
        """One for each run, with round ends."""
        axes = [shapely.LineString(self.columns.pos[run.nodes, :2]) for run in self.runs]
        return shapely.buffer(axes, [run.half_width for run in self.runs], quad_segs=_ARC)

    @cached_property
    def cones(self) -> dict[Hashable, list[Cone]]:
        """Of each terminal's fitting."""
        return {
            name: [
                Cone(np.array(c["start"], float), np.array(c["end"], float), tuple(c["radii"]))
                for c in node["fitting"]["cones"]
            ]
            for name, node in zip(self.columns.names, self.columns.nodes, strict=True)
            if "fitting" in node
        }

    def outlines(self, *kinds: str) -> dict[Hashable, Any]:
        """Of the fittings at these kinds of node. A port without one is as wide as its channel."""
        found = {}
        for row in self.columns.rows_of(*kinds).tolist():
            name, node = self.columns.names[row], self.columns.nodes[row]
            if name in self.cones:
                found[name] = shapely.union_all([cone.outline() for cone in self.cones[name]])
            elif "port" in node:
                found[name] = shapely.Point(node["pos"][:2]).buffer(node["port"][0] / 2, _ARC)
        return found

    def channels(self, height: float | None = None, chambers: bool = True) -> Any:
        """The merged footprint of one layer, or of all."""
        own = [height is None or self.height(run) == height for run in self.runs]
        merged = shapely.union_all(
            [*self.polygons[own], *(self.outlines("site").values() if chambers else ())]
        )
        return shapely.simplify(merged, 1e-5 * min(run.half_width for run in self.runs))
