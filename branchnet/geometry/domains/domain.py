"""Where channels may go: inside one shape, and outside any number of others."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import manifold3d
import numpy as np

from branchnet.errors import InputError
from branchnet.geometry.domains.shapes import Depth, Shape, Surface, shadow_of
from branchnet.utilities.arrays import Floats, Ints, Mask, argmin_of_each, row_lengths

# The steps of Roberts' additive sequence, whose every run of points covers a box evenly.
_STRIDES = {2: 1.324717957244746, 3: 1.220744084605760}
_MOST_TRIES = 8_000_000
_MOST_HALVINGS = 12


class Soundings(NamedTuple):
    """Depths along segments: each at `share` of the way along its `segment`."""

    segment: Ints
    share: Floats
    depth: Floats
    inward: Floats

    def least(self) -> Ints:
        """Return the row of the shallowest sounding on each segment."""
        return argmin_of_each(self.segment, self.depth)


@dataclass(frozen=True)
class Domain:
    shape: Shape
    keep_out: tuple[Shape, ...] = ()

    @property
    def planar(self) -> bool:
        return self.shape.planar

    @property
    def size(self) -> float:
        return float(np.ptp(self.shape.bounds, axis=0).max())

    def stored(self) -> dict[str, Any]:
        regions = [shape.stored() for shape in self.keep_out]
        return self.shape.stored() | ({"keep_out": regions} if regions else {})

    def contains(self, points: Floats) -> Mask:
        inside = self.shape.contains(points)
        for shape in self.keep_out:
            inside[inside] = ~shape.contains(points[inside])
        return inside

    def depth(self, points: Floats, reach: float = np.inf, exempt: Mask | None = None) -> Depth:
        """Return how far inside each point is. `exempt` ones heed only keep-out regions."""
        depth, inward = self.shape.depth(points, reach)
        if exempt is not None:
            depth[exempt] = np.inf
        for shape in self.keep_out:
            within, toward = shape.depth(points, reach)
            nearer = -within < depth
            depth[nearer], inward[nearer] = -within[nearer], -toward[nearer]
        return Depth(np.minimum(depth, min(reach, 1e3 * self.size)), inward)

    def sound(
        self, ends: Floats, wanted: Floats, step: Floats, reach: float, leads: Floats | None = None
    ) -> Soundings:
        """Measure depths along (k, 2, 3) segments: enough to prove `wanted`, or `step` apart.

        The balls around two soundings hold no surface, which bounds the depth between them.
        `leads` (k, 2) are the lengths at each end that may lie outside the outer shape.
        """
        start, axis = ends[:, 0], ends[:, 1] - ends[:, 0]
        length = row_lengths(axis)

        def at(rows: Ints, share: Floats) -> Soundings:
            exempt = None
            if leads is not None:
                along = share * length[rows]
                exempt = (along < leads[rows, 0]) | (length[rows] - along < leads[rows, 1])
            points = start[rows] + share[:, None] * axis[rows]
            found = self.depth(points, reach, exempt)
            if leads is not None and exempt is not None and exempt.any():
                # Such a point vouches for its neighbours only as far as the exemption goes.
                left = np.maximum(leads[rows, 0] - along, leads[rows, 1] - length[rows] + along)
                most = np.where(exempt, np.hypot(left, wanted[rows] + step[rows]), np.inf)
                found.inward[most < found.depth] = 0.0
                np.minimum(found.depth, most, out=found.depth)
            return Soundings(rows, share, *found)

        rows = np.arange(len(ends))
        found = [at(rows, np.zeros(len(rows))), at(rows, np.ones(len(rows)))]
        first, near, far = found[0].share, found[0].depth, found[1].depth
        for halving in range(_MOST_HALVINGS):
            span = length[rows] / 2**halving
            squares = (depth * abs(depth) - wanted[rows] ** 2 for depth in (near, far))
            covered = sum(np.sqrt(np.maximum(square, 0)) for square in squares)
            # Well outside, finer soundings would tell nothing new.
            again = (covered < span) & (span > np.maximum(step[rows], -np.maximum(near, far)))
            if not again.any():
                break
            rows = rows[again]
            first = first[again]
            near = near[again]
            far = far[again]
            found.append(middle := at(rows, first + 0.5 ** (halving + 1)))
            rows, first = np.tile(rows, 2), np.append(first, middle.share)
            near = np.append(near, middle.depth)
            far = np.append(middle.depth, far)
        return Soundings._make(map(np.concatenate, zip(*found, strict=True)))

    def cloud(self, count: int, seed: int = 0) -> tuple[Floats, float]:
        """Return points spread evenly inside, and the domain's volume, or its area if planar."""
        dimensions, (low, high) = 3 - self.planar, self.shape.bounds
        stride = _STRIDES[dimensions] ** -np.arange(1.0, dimensions + 1)
        stride = np.pad(stride, (0, int(self.planar)))
        shift = np.random.default_rng(seed).random(3)
        points, tried = np.empty((0, 3)), 0
        while len(points) < count and tried < _MOST_TRIES:
            batch = min(int(1.02 * (count - len(points)) * (tried + 1) / (len(points) + 1)), 10**6)
            steps = np.arange(tried, tried := tried + batch + 64)
            trials = low + (shift + steps[:, None] * stride) % 1 * (high - low)
            points = np.vstack([points, trials[self.contains(trials)]])
        if len(points) < min(count, 100):
            raise InputError("the domain has next to no inside; check its keep-out regions")
        return points[:count], float((high - low)[:dimensions].prod()) * len(points) / tried

    def solid(self, low: float, high: float) -> manifold3d.Manifold:
        """Return the domain as a solid. A planar one spans from z = `low` to `high`."""
        body = self.shape.solid(low, high)
        *_, bottom, _, _, top = body.bounding_box()
        for shape in self.keep_out:
            body -= shape.solid(2 * bottom - top, 2 * top - bottom)
        return body

    def shadow(self, axes: Floats) -> Any:
        """Return the domain as seen along the last of these (3, 3) axes, as shapely geometry."""
        if isinstance(self.shape, Surface) and not self.keep_out:
            return self.shape.shadow(axes)
        return shadow_of(self.solid(0.0, 1.0).transform(np.pad(axes, ((0, 0), (0, 1)))))

    def outline(self) -> Any:
        outline = self.shape.outline()
        for shape in self.keep_out:
            outline = outline.difference(shape.outline())
        return outline
