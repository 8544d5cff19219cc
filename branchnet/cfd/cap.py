"""The faces of one port, as a plane mesh on which developed flow can be solved."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from branchnet.cfd.cells.polyhedra import Polyhedra
from branchnet.utilities.arrays import Floats, Ints, row_lengths, sums, unit_rows, vector_sums


class Cap(NamedTuple):
    # By face.
    centre: Floats
    area: Floats
    # By side of a face: that face, and the one beyond it, or the number of faces for the wall.
    face: Ints
    beyond: Ints
    # By side: its outward normal, as long as the side; and the distance to the centre beyond it.
    normal: Floats
    distance: Floats

    @classmethod
    def of(cls, mesh: Polyhedra, patch: int) -> "Cap":
        rows = np.flatnonzero(mesh.is_on(patch))
        cap, centre, area = mesh.take(rows), *(each[rows] for each in mesh.measures[:2])
        sides = zip(cap.corners.tolist(), cap.following.tolist(), strict=True)
        face_of = dict(zip(sides, cap.face.tolist(), strict=True))
        beyond = np.array([face_of.get((end, start), len(rows)) for start, end in face_of])
        start, end = cap.points[cap.corners], cap.points[cap.following]
        normal = np.cross(end - start, unit_rows(area)[cap.face])
        far = np.where(beyond[:, None] < len(rows), centre[beyond % len(rows)], (start + end) / 2)
        distance = np.abs(((far - centre[cap.face]) * unit_rows(normal)).sum(axis=1))
        return cls(centre, row_lengths(area), cap.face, beyond, normal, distance)

    def solve(self, viscosity: Floats, inertia: complex = 0.0) -> Any:
        """Return the u of inertia u - div(viscosity grad u) = 1, scaled to a flow of 1."""
        count = len(self.area)
        other = np.where(self.beyond < count, self.beyond, self.face)
        at_side = (viscosity[self.face] + viscosity[other]) / 2
        conductance = at_side * row_lengths(self.normal) / self.distance
        links = sparse.coo_array((conductance, (self.face, self.beyond)), (count, count + 1))
        own = sparse.diags_array(sums(self.face, conductance, count) + inertia * self.area)
        speed = spsolve((own - links.tocsc()[:, :count]).tocsc(), self.area)
        return speed / (speed @ self.area)

    def find_shear_rate(self, speed: Floats) -> Floats:
        """Return the size of the speed's gradient, by Gauss's theorem."""
        is_inner = self.beyond < len(speed)
        at_side = is_inner * (speed[self.face] + speed[self.beyond % len(speed)]) / 2
        return row_lengths(vector_sums(self.face, at_side[:, None] * self.normal)) / self.area
