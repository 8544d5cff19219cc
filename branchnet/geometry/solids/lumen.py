"""The fluid volume as one closed surface.

A junction that stands alone is meshed directly, and so is a tube between two such. Only what is
left goes through booleans, cut off at the same rings, where the parts are then sewn together.
"""

import logging

import numpy as np
from scipy.spatial import KDTree

from branchnet.geometry.clashes import touching_pairs
from branchnet.geometry.meshes.mesh import Mesh, band, fan
from branchnet.geometry.solids import pieces, star_junctions
from branchnet.geometry.tubes import SIDES, Tubes
from branchnet.utilities.arrays import Floats, Mask

_log = logging.getLogger(__name__)


def lumen(tubes: Tubes, tolerance: float = 0.0) -> Mesh:
    """Return the union of all tubes, in m, without details finer than `tolerance`."""
    # It is the genus of one body, and still follows the Euler characteristic for several.
    loops = len(tubes) - int((tubes.degree > 0).sum()) + 1
    ends = tubes.ends
    tips = np.column_stack([tubes.domed(tubes.source), tubes.domed(tubes.target)]) * pieces.DOMED
    frames = frames_along(tubes.direction, tubes.half_size, tubes.planar)
    whole = pieces.Pieces(tubes.shape, tubes.pos[ends], frames, tips, tubes.capsules.radius)
    sewing = _Sewing(tubes, whole) if tubes.shape == "circle" else None
    for swell in pieces.DOME_SWELLS:
        mesh = sewing.mesh(swell, tolerance) if sewing else pieces.union_of(whole, swell, tolerance)
        mesh = mesh.compact()
        if mesh.genus == loops or len(touching_pairs(tubes)):
            return mesh
    _log.warning("walls graze beside a junction, and leave a pinhole between channels")
    return mesh


def frames_along(along: Floats, half_size: Floats, planar: bool) -> Floats:
    """Return the frame of a tube in each direction, as `Pieces` takes it, with its width level."""
    across = np.cross([0.0, 0.0, 1.0], along)
    across[np.linalg.norm(across, axis=1) < 1e-9] = [0.0, 1.0, 0.0]
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    up = np.array([[0.0, 0.0, 1.0]]) if planar else np.cross(along, across)
    width, depth = half_size[:, :1], half_size[:, 1:]
    return np.stack([width * along, width * across, depth * up], axis=1)


def _touches_strangers(tubes: Tubes) -> Mask:
    one, other = tubes.overlaps
    ends = tubes.ends
    strangers = (ends[one, :, None] != ends[other, None]).all(axis=(1, 2))
    return np.bincount(np.append(one[strangers], other[strangers]), minlength=len(tubes)) > 0


class _Sewing:
    """The parts of a network of round tubes that need no booleans, and the pieces that do."""

    def __init__(self, tubes: Tubes, whole: pieces.Pieces) -> None:
        corners = pieces.profile("circle") @ whole.frames[:, 1:]
        openings = star_junctions.Openings.of(tubes, corners)
        alone = star_junctions.alone(tubes, openings)
        (vertices, faces), done = star_junctions.meshed(tubes, openings, alone)
        is_cut = done[openings.node]
        is_cap = tubes.degree[openings.node] == 1
        hubs = tubes.pos[openings.node] + (is_cut * openings.cut)[:, None] * openings.axis
        ring = np.arange(len(hubs) * SIDES).reshape(-1, SIDES)
        vertices[: ring.size] = (hubs[:, None] + openings.corners).reshape(-1, 3)

        is_plain = (is_cut | is_cap).reshape(-1, 2).all(axis=1) & ~_touches_strangers(tubes)
        caps = np.flatnonzero(is_cap & np.repeat(is_plain, 2))
        cap_rings = np.where(caps[:, None] % 2, ring[caps], ring[caps, ::-1])
        walls = band(ring[::2][is_plain], ring[1::2][is_plain])
        lids = fan(cap_rings, len(vertices) + np.arange(len(caps)))
        self.direct = Mesh(np.vstack([vertices, hubs[caps]]), np.vstack([faces, walls, lids]))

        rest = ~is_plain
        tips = np.where(is_cut.reshape(-1, 2), pieces.POINTED, whole.tips)
        columns = hubs.reshape(-1, 2, 3), whole.frames, tips, whole.reach
        self.rest = pieces.Pieces("circle", *(column[rest] for column in columns))
        seams = np.flatnonzero(is_cut & np.repeat(rest, 2))
        height = pieces.POINT_HEIGHT * tubes.half_size[seams // 2, :1]
        self.points = hubs[seams] - height * openings.axis[seams]
        self.seams = ring[seams].ravel()

    def mesh(self, swell: float, tolerance: float) -> Mesh:
        if not len(self.rest.reach):
            return self.direct
        vertices, faces = pieces.union_of(self.rest, swell, tolerance)
        index = KDTree(vertices)
        number = len(self.direct.vertices) + np.arange(len(vertices))
        number[index.query(self.direct.vertices[self.seams])[1]] = self.seams
        number[index.query(self.points)[1]] = -1
        faces = number[faces]
        faces = np.vstack([self.direct.faces, faces[faces.min(axis=1) >= 0]])
        return Mesh(np.vstack([self.direct.vertices, vertices]), faces)
