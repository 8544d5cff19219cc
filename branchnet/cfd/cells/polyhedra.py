"""A mesh of polyhedra as OpenFOAM holds it: faces, each between two cells or on a patch."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from branchnet.utilities.arrays import (
    Floats,
    Ints,
    Mask,
    counted_out,
    row_lengths,
    sums,
    unit_rows,
    vector_sums,
)


class Measures(NamedTuple):
    # By face. The area is a vector, which points away from the owner.
    face_centre: Floats
    area: Floats
    # By cell.
    centre: Floats
    volume: Floats


@dataclass(frozen=True)
class Polyhedra:
    points: Floats
    # The faces' corners, one face after another, anticlockwise as seen from beyond the owner.
    corners: Ints
    # By face.
    sizes: Ints
    owner: Ints
    # By face: the cell on its other side, or else -1 - p, where p is the row of its patch.
    neighbour: Ints

    @property
    def cells(self) -> int:
        return int(max(self.owner.max(), self.neighbour.max())) + 1

    @cached_property
    def starts(self) -> Ints:
        """By face: the row of its first corner."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def face(self) -> Ints:
        """By corner."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def following(self) -> Ints:
        """By corner: the point at the next corner of its face."""
        following = np.roll(self.corners, -1)
        following[self.starts + self.sizes - 1] = self.corners[self.starts]
        return following

    def is_on(self, patch: int) -> Mask:
        return self.neighbour == -1 - patch

    def take(self, faces: Ints) -> "Polyhedra":
        """Return these faces, in this order."""
        face, step = counted_out(self.sizes[faces])
        corners = self.corners[self.starts[faces][face] + step]
        columns = self.sizes[faces], self.owner[faces], self.neighbour[faces]
        return Polyhedra(self.points, corners, *columns)

    def keep_corners(self, stays: Mask) -> "Polyhedra":
        """Drop the other corners, and the faces that are then left with under three."""
        sizes = np.bincount(self.face[stays], minlength=len(self.sizes))
        fewer = replace(self, corners=self.corners[stays], sizes=sizes)
        return fewer.take(np.flatnonzero(sizes >= 3))

    @cached_property
    def measures(self) -> Measures:
        """Faces are cut into triangles and cells into pyramids, just as OpenFOAM does."""
        start, end = self.points[self.corners], self.points[self.following]
        middle = (np.add.reduceat(start, self.starts) / self.sizes[:, None])[self.face]
        normal = np.cross(end - start, middle - start) / 2
        weight = row_lengths(normal)[:, None] + 1e-300
        area = np.add.reduceat(normal, self.starts)
        face_centre = np.add.reduceat(weight * (start + end + middle) / 3, self.starts)
        face_centre /= np.add.reduceat(weight, self.starts)

        inner = np.flatnonzero(self.neighbour >= 0)
        cell = np.append(self.owner, self.neighbour[inner])
        bases = np.vstack([face_centre, face_centre[inner]])
        apex = (vector_sums(cell, bases) / np.maximum(np.bincount(cell), 1)[:, None])[cell]
        pyramids = (np.vstack([area, -area[inner]]) * (bases - apex)).sum(axis=1) / 3
        volume = sums(cell, pyramids)
        moments = vector_sums(cell, pyramids[:, None] * (0.75 * bases + 0.25 * apex))
        return Measures(face_centre, area, moments / np.where(volume, volume, 1)[:, None], volume)

    def measure_faults(self) -> tuple[Floats, Floats]:
        """Return by face its skewness as checkMesh has it, and the cosine of its angle to the line
        between its cells' centres. That is -1 if either centre is on the wrong side."""
        face_centre, area, centre, _ = self.measures
        normal, is_inner = unit_rows(area), self.neighbour >= 0
        to_face = face_centre - centre[self.owner]
        height = (to_face * normal).sum(axis=1)
        across = centre[np.maximum(self.neighbour, 0)] - centre[self.owner]
        across = np.where(is_inner[:, None], across, height[:, None] * normal)
        span = (across * normal).sum(axis=1)
        is_upright = (height > 0) & ((span > height) | ~is_inner)
        aside = to_face - (height / np.where(is_upright, span, 1.0))[:, None] * across
        from_centre = self.points[self.corners] - face_centre[self.face]
        reach = np.abs((unit_rows(aside)[self.face] * from_centre).sum(axis=1))
        least = np.where(is_inner, 0.2, 0.4) * row_lengths(across) + 1e-300
        skewness = row_lengths(aside) / np.maximum(np.maximum.reduceat(reach, self.starts), least)
        return skewness, np.where(is_upright, span / (row_lengths(across) + 1e-300), -1.0)
