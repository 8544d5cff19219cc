"""Find the facets of a mesh through which the flow enters and leaves."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import shapely
import skfem
from scipy.spatial.distance import pdist

from branchnet.errors import InputError
from branchnet.network.traversal import parts
from branchnet.plane_flow.mesh import Triangles
from branchnet.plane_flow.region import Region
from branchnet.plane_flow.stokes import Mouth
from branchnet.utilities.arrays import Ints


def scale_mesh(triangles: Triangles, unit: float) -> Any:
    """Return scikit-fem's mesh, in a `unit` of length."""
    points, corners = triangles
    return skfem.MeshTri(*map(np.ascontiguousarray, (points.T / unit, corners.T)))


def find_facets(
    region: Region, mesh: Any, unit: float, names: Sequence[Hashable]
) -> tuple[list[Ints], list[Mouth]]:
    """Return those of each of the region's openings, and each place where a channel opens."""
    border = mesh.boundary_facets()
    ends = unit * mesh.p.T[mesh.facets[:, border]]
    # The border follows an opening's outline only so finely, and a wall leaves it at an angle.
    near = np.minimum(0.05 * np.linalg.norm(ends[1] - ends[0], axis=1), 0.01 * region.depth)
    index = shapely.STRtree([opening.outline for opening in region.openings])
    facet, port = index.query(shapely.points(ends.mean(axis=0)), "dwithin", near)
    facets = [border[facet[port == number]] for number in range(len(names))]
    mouths: list[Mouth] = []
    for number, (name, own) in enumerate(zip(names, facets, strict=True)):
        if not len(own):
            raise InputError(f"no channel opens into the port {name!r}; run check")
        mouths += _list_mouths(region, mesh, number, own, unit)
    return facets, mouths


def _list_mouths(
    region: Region, mesh: Any, port: int, facets: Ints, unit: float
) -> Iterator[Mouth]:
    vertices, ends = np.unique(mesh.facets[:, facets].T, return_inverse=True)
    ends = ends.reshape(-1, 2).astype(np.int64)
    part = parts(ends, len(vertices))
    for number in range(part.max() + 1):
        width = unit * pdist(mesh.p.T[vertices[part == number]]).max()
        resistance = region.openings[port].find_mouth_resistance(width, region.depth)
        yield Mouth(port, facets[part[ends[:, 0]] == number], resistance * unit**3)
