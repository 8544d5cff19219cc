"""The wall of the fluid, as the mesher asks about it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from branchnet.cfd.surface import Patches
from branchnet.geometry.domains.shapes import Surface
from branchnet.geometry.meshes.mesh import Edges
from branchnet.geometry.meshes.polygons import normals_of
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths, unit_rows

_SHARP = np.cos(np.radians(35))


class Creases(NamedTuple):
    """The sharp edges of the wall."""

    start: Floats
    end: Floats
    # (k, 2, 3), for the facet on each side: the way along it from the edge, and into the fluid.
    away: Floats
    inward: Floats


@dataclass(frozen=True)
class Wall:
    surface: Patches
    # The share of a round channel's radius by which its facets may stray from the circle.
    faceting: float

    @classmethod
    def of(cls, surface: Patches, sides: int) -> "Wall":
        """`sides` is the number of facets around a round channel."""
        return cls(surface, faceting=0.007 + (np.pi / sides) ** 2 / 2)

    @cached_property
    def faces(self) -> Ints:
        return self.surface.mesh.faces[self.surface.patch == len(self.surface.names) - 1]

    @cached_property
    def inward(self) -> Floats:
        """By face."""
        return -unit_rows(normals_of(self.surface.mesh.vertices, self.faces))

    def toward(self, points: Floats) -> Floats:
        """Return the vector from each point to the nearest place on the wall."""
        return self._open.toward(points)

    def contains(self, points: Floats) -> Mask:
        return self._closed.contains(points)

    def find_depth(self, points: Floats) -> Floats:
        """Return the distance from the wall, which is negative outside the fluid."""
        return np.where(self.contains(points), 1.0, -1.0) * row_lengths(self.toward(points))

    def find_creases(self) -> Creases:
        sides = Edges.of(self.faces).pairs()
        inward = self.inward[sides // 3]
        is_sharp = (inward[:, 0] * inward[:, 1]).sum(axis=1) < _SHARP
        sides, inward = sides[is_sharp], inward[is_sharp]
        start, end = self.surface.mesh.vertices[self.faces.ravel()[sides.T]]
        along = unit_rows(end - start)[:, None] * np.array([[1.0], [-1.0]])
        return Creases(start, end, np.cross(along, inward), inward)

    @cached_property
    def _open(self) -> Surface:
        return Surface(self.surface.mesh.vertices, self.faces)

    @cached_property
    def _closed(self) -> Surface:
        return Surface(*self.surface.mesh)
