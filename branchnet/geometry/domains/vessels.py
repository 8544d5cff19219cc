"""Another network's channels as a shape, for new ones to keep out of."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import manifold3d
import numpy as np
from scipy.spatial import KDTree

from branchnet.geometry.capsules import Capsules, Index, Walls
from branchnet.geometry.domains.shapes import Depth, Shape
from branchnet.geometry.meshes.circles import spread_directions
from branchnet.utilities.arrays import Floats, Mask, row_lengths, unit_rows

# The corners of the ball at each end of a channel, in a solid.
_BALL_CORNERS = 96
_AT_ONCE = 20_000


@dataclass(frozen=True)
class Vessels(Shape):
    capsules: Capsules

    @cached_property
    def _index(self) -> Index:
        return Index(self.capsules)

    @cached_property
    def _samples(self) -> tuple[Any, KDTree]:
        """Points along the axes, and each one's channel."""
        start, end, radius = self.capsules
        channel, points = self.capsules.samples(
            np.maximum(2 * radius, row_lengths(end - start) / 64)
        )
        return channel, KDTree(points)

    @property
    def bounds(self) -> Floats:
        start, end, radius = self.capsules
        low, high = (
            np.minimum(start, end) - radius[:, None],
            np.maximum(start, end) + radius[:, None],
        )
        return np.array([low.min(axis=0), high.max(axis=0)])

    def contains(self, points: Floats) -> Mask:
        probes = Capsules(points, points, np.zeros(len(points)))
        return np.bincount(self._index.overlaps(probes, most=1)[0], minlength=len(points)) > 0

    def depth(self, points: Floats, reach: float = np.inf) -> Depth:
        batches = np.split(points, range(_AT_ONCE, len(points), _AT_ONCE))
        channel = np.concatenate([self._find_nearest(batch, reach) for batch in batches])
        nearest = self.capsules.take(channel)
        away = nearest.from_axis(points)
        return Depth(nearest.radius - row_lengths(away), -unit_rows(away))

    def _find_nearest(self, points: Floats, reach: float) -> Any:
        """The channel of the nearest sample bounds the search for the nearest wall."""
        channels, samples = self._samples
        channel = channels[samples.query(points)[1]]
        near = self.capsules.take(channel)
        bound = np.clip(row_lengths(near.from_axis(points)) - near.radius, 0.0, reach)
        walls = Walls.near(self._index, points, bound)
        channel[walls.point] = walls.channel
        return channel

    def stored(self) -> dict[str, Any]:
        return {"network": {key: x.tolist() for key, x in self.capsules._asdict().items()}}

    def solid(self, low: float, high: float) -> manifold3d.Manifold:
        ball = spread_directions(_BALL_CORNERS, planar=False)
        tubes = [
            manifold3d.Manifold.hull_points(np.vstack([start + radius * ball, end + radius * ball]))
            for start, end, radius in zip(*self.capsules, strict=True)
        ]
        return manifold3d.Manifold.batch_boolean(tubes, manifold3d.OpType.Add)
