"""The surface for CFD: blended, in even triangles, with a patch for each port and the wall."""

import logging
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from branchnet.cfd.domain import Opening, extended
from branchnet.errors import InputError, counted
from branchnet.geometry.domains.shapes import Surface
from branchnet.geometry.meshes.halfedges import CORNER, FREE, ON_CREASE, Halfedges
from branchnet.geometry.meshes.mesh import Mesh, cap_patches
from branchnet.geometry.meshes.remesh import Fitter, halfedges_of, least_angles, remeshed
from branchnet.geometry.solids import blend
from branchnet.geometry.solids.blending import blended
from branchnet.geometry.solids.lumen import lumen
from branchnet.geometry.tubes import Tubes
from branchnet.geometry.view import Geometry
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, whole_number

DEFAULT_SIDES = 16
_SHARP = np.radians(40)
# In degrees: a triangle that a mesher may fail on, and one that marks a ledge.
_POOREST_ANGLE, _SLIVER_ANGLE = 2.0, 15.0
# Over a circle's triangles. At the usual count of sides, this leaves two across a channel's depth.
_FLATTEST = 2.5
# As a share: how far a cap's area may be from its port's.
_WHOLE_CAP = 0.1
_log = logging.getLogger(__name__)


class Patches(NamedTuple):
    mesh: Mesh
    # By triangle: its row in `names`, of which the last is the wall.
    patch: Ints
    names: list[str]

    def area(self, patch: int) -> float:
        a, b, c = self.mesh.vertices[self.mesh.faces[self.patch == patch].T]
        return float(np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2)

    @property
    def volume(self) -> float:
        a, b, c = (self.mesh.vertices - self.mesh.vertices[0])[self.mesh.faces.T]
        return float(np.vdot(np.cross(a, b), c) / 6)


def plain_patches(geometry: Geometry, extension: float) -> Patches:
    """Name the patches of the extended solid as it is, which is all that snappyHexMesh needs."""
    tubes, _, openings, _ = geometry.once(extended, extension)
    vertices, faces = mesh = geometry.extended_lumen(tubes, 2e-4 * tubes.half_size.min())
    return _sorted(vertices, faces, _caps(mesh, openings), openings)


def _require_caps(surface: Patches, openings: list[Opening], sides: int) -> None:
    """Remeshing can shrink a cap, or swallow it, where other channels come near."""
    # A polygon within a circle has this share of its area.
    inscribed = np.sinc(2 / sides)
    for row, opening in enumerate(openings):
        half_sides = np.linalg.norm(opening.axes, axis=1)
        share = surface.area(row) / (half_sides.prod() * (4 if opening.is_rectangle else np.pi))
        if not inscribed - _WHOLE_CAP <= share <= 1 + _WHOLE_CAP:
            raise InputError(
                f"the port {opening.name!r} has {share:.0%} of its area in the surface, since "
                "other channels crowd it; move it clear of them, or raise extension or sides"
            )


def _sorted(vertices: Floats, faces: Ints, patch: Ints, openings: list[Opening]) -> Patches:
    order = np.argsort(patch, kind="stable")
    names = [opening.patch for opening in openings]
    return Patches(Mesh(vertices, faces[order]), patch[order], [*names, "wall"])


def find_edge_lengths(tubes: Tubes, is_blended: bool, sides: int) -> Floats:
    """Return the side of the triangles on each tube."""
    size = 2 * np.pi / whole_number("sides", sides, least=8) * tubes.half_size.min(axis=1)
    if not is_blended:
        # A flat channel's way round is far longer than that of a circle of its depth.
        is_rectangle = ~tubes.is_round & (tubes.shape == "rectangle")
        around = np.minimum(4 * tubes.half_size.sum(axis=1) / sides, _FLATTEST * size)
        size = np.where(is_rectangle, around, size)
    return size


def patches(geometry: Geometry, extension: float, sides: int) -> Patches:
    """Mesh the extended fluid, with about `sides` triangles around each channel."""
    tubes, _, openings, is_blended = geometry.once(extended, extension)
    size = find_edge_lengths(tubes, is_blended, sides)
    count = (8 * tubes.length * tubes.half_size.sum(axis=1) / size**2).sum()
    things = f"the surface's triangles, about {count:,.0f}"
    remedy = "lower sides, or use a smaller or stouter network"
    limits.require_at_most(count, limits.SURFACE_TRIANGLES, things, remedy)
    if touches := geometry.graph.graph.get("touches"):
        places = counted(len(touches), "place")
        _log.warning("channels touch in %s, where the prediction does not hold", places)
    start = (lumen if is_blended else geometry.extended_lumen)(tubes, 1e-3 * size.min())
    if is_blended:
        ports = np.array([opening.node for opening in openings])
        mesh = blended(tubes, start, _caps(start, openings), ports, 2 * np.pi / sides)
    else:
        no_homes = np.zeros(len(start.vertices), dtype=np.int64)
        mesh = halfedges_of(start, _caps(start, openings), no_homes, _SHARP)
        fit = _on_solid(mesh, tubes, size)
        mesh = remeshed(mesh, fit)
        if _release_ledges(mesh):
            mesh = remeshed(mesh, fit)
    result = _sorted(mesh.pos, mesh.corner.reshape(-1, 3), mesh.patch, openings)
    _require_caps(result, openings, sides)
    if poor := int((least_angles(result.mesh) < _POOREST_ANGLE).sum()):
        triangles = counted(poor, "triangle")
        # Sweeping the clear stretches may yet replace some.
        _log.warning("up to %s with an angle under 2 degrees, where channels crowd", triangles)
    return result


def _release_ledges(mesh: Halfedges) -> bool:
    """Drop the wall's creases around slivers, if some are too thin to fill. Return whether any are.

    Where rectangles meet at slightly different tilts, they leave ledges far lower than a triangle.
    """
    faces = mesh.corner.reshape(-1, 3)
    angles = least_angles(Mesh(mesh.pos, faces))
    if angles.min() >= _POOREST_ANGLE:
        return False
    is_released = np.zeros(len(mesh.pos), dtype=bool)
    is_released[faces[angles < _SLIVER_ANGLE]] = True
    is_released[faces[mesh.patch < mesh.patch.max()]] = False
    is_dropped = mesh.crease & (is_released[mesh.corner] | is_released[mesh.corner[mesh.twin]])
    mesh.crease[is_dropped] = False
    # A crease that is left now ends at a corner.
    mesh.rank[mesh.corner[is_dropped]] = CORNER
    mesh.rank[np.bincount(mesh.corner[mesh.crease], minlength=len(mesh.pos)) == 0] = FREE
    return True


def _caps(mesh: Mesh, openings: list[Opening]) -> Ints:
    places, outward, reach, axes = (
        np.array([getattr(opening, key) for opening in openings])
        for key in ("pos", "outward", "reach", "axes")
    )
    # In a plane the reach is half the width, and a channel may be far deeper than that.
    within = np.maximum(1.5 * reach, np.linalg.norm(axes, axis=(1, 2)))
    patch = cap_patches(mesh, places, outward, reach, within)
    for row in np.setdiff1d(np.arange(len(openings)), patch):
        raise InputError(
            f"another channel covers the port {openings[row].name!r}; move it clear, or design "
            "with [rules]"
        )
    return patch


def _on_solid(solid: Halfedges, tubes: Tubes, size: Floats) -> Fitter:
    """Return a fitter that keeps the solid's shape, for chips and sections with corners."""
    vertices, capsules = solid.pos.copy(), tubes.capsules
    faces = solid.corner.reshape(-1, 3).copy()
    first = solid.corner
    second = solid.corner[solid.twin]
    # Each crease as a triangle of no area.
    creases = np.column_stack([first, second, second])[solid.crease & (first < second)]
    targets = {FREE: Surface(vertices, faces), ON_CREASE: Surface(vertices, creases)}
    tube, points = capsules.samples(capsules.radius)
    index = KDTree(points)

    def fit(mesh: Halfedges) -> None:
        for rank, target in targets.items():
            mesh.pos[mesh.rank == rank] += target.toward(mesh.pos[mesh.rank == rank])
        distance, near = index.query(mesh.pos, range(1, min(index.n, 4) + 1))
        beyond = np.maximum(distance - 1.2 * capsules.radius[tube[near]], 0.0)
        mesh.size[:] = (size[tube[near]] + blend.GRADING * beyond).min(axis=1)

    return fit
