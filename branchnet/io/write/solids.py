"""The five kinds of solid, in m, each with no detail finer than a file of it can hold."""

import logging
from collections.abc import Callable

import numpy as np

from branchnet.errors import InputError
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.solids import bodies
from branchnet.geometry.view import Geometry
from branchnet.utilities.arrays import Floats, positive_number
from branchnet.utilities.units import MILLIMETRES

# In mm. Readers weld vertices closer than about 1e-8 of the file's unit.
_FINEST_GRID = 2.0**-24
_LEAST_STEPS_A_RADIUS = 16
_BASE_THICKNESS = 2e-3
_log = logging.getLogger(__name__)


def build_solid(geometry: Geometry, kind: str, **options: float) -> Mesh:
    """Return the solid of a kind in `SOLIDS`, which takes these keys of [export]."""
    mesh = SOLIDS[kind](geometry, **options)
    if not len(mesh.faces):
        raise InputError("the channels leave nothing of this solid; check the sizes and units")
    return mesh


def _build_lumen(geometry: Geometry) -> Mesh:
    return geometry.once(type(geometry).lumen, tolerance_of(geometry))


def _build_chip(geometry: Geometry) -> Mesh:
    return geometry.once(type(geometry).block, tolerance_of(geometry))


def _build_mould(geometry: Geometry, base_thickness: float = _BASE_THICKNESS) -> Mesh:
    base = positive_number("base_thickness", base_thickness)
    return geometry.block(tolerance_of(geometry), base)


def _build_tissue(geometry: Geometry) -> Mesh:
    if (domain := geometry.domain) is None:
        raise InputError(
            "the tissue is the domain less the lumen, so it needs a [domain]; design in one, or "
            "give a domain"
        )
    tubes = geometry.vessels
    graph = geometry.graph
    # With cells, the oxygen's own warnings have said this.
    if "tissue" not in graph.graph and (blind_ends := geometry.word_blind_ends()):
        _log.warning("%s", blind_ends)
    cover = max(graph.graph.get("rules", {}).get("margin", 0.0), tubes.half_size.min())
    tolerance = tolerance_of(geometry, domain.shape.bounds)
    solid = bodies.tissue(geometry.mesher, tubes, domain, geometry.opens, cover, tolerance)
    return Mesh.of(solid, tolerance)


def _build_vessels(geometry: Geometry, wall_thickness: float | None = None) -> Mesh:
    if wall_thickness is None:
        raise InputError("vessels need a wall_thickness; give it under [export], or as an option")
    tubes = geometry.vessels
    thickness = positive_number("wall_thickness", wall_thickness)
    tolerance = tolerance_of(geometry, tubes.pos + np.sign(tubes.pos) * thickness)
    if thickness < _LEAST_STEPS_A_RADIUS * tolerance:
        raise InputError(f"a wall_thickness of {thickness:g} m is too thin for STL; check its unit")
    return Mesh.of(bodies.walled(geometry.mesher, tubes, thickness, tolerance), tolerance)


def find_grid(farthest: float) -> float:
    """Return the step of single precision this far from the origin, in mm."""
    return max(float(np.spacing(np.float32(min(farthest, 1e38)))), _FINEST_GRID)


def tolerance_of(geometry: Geometry, points: Floats | None = None) -> float:
    """Return the finest detail that the file can hold, in m, if it has these `points` too."""
    tubes = geometry.tubes
    points = geometry.extent if points is None else points
    farthest = max(np.abs(tubes.pos).max(), np.abs(points).max())
    farthest = (farthest + 2 * tubes.half_size.max()) * MILLIMETRES
    thinnest = tubes.half_size.min() * MILLIMETRES
    if thinnest < _LEAST_STEPS_A_RADIUS * find_grid(farthest):
        raise InputError(
            f"STL's single precision cannot hold a channel {2 * thinnest:.3g} mm wide at "
            f"{farthest:.3g} mm from the origin; check the units, move the design nearer the "
            "origin, set min_radius, or leave out the stl format"
        )
    return 2 * find_grid(farthest) / MILLIMETRES


SOLIDS: dict[str, Callable[..., Mesh]] = {
    "lumen": _build_lumen,
    "tissue": _build_tissue,
    "vessels": _build_vessels,
    "chip": _build_chip,
    "mould": _build_mould,
}
