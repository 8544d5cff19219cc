"""The fluid volume of curved vessels, with blended junctions.

Only where tubes meet is their union remeshed onto the blend. The long stretches between are swept,
which takes far fewer triangles, and are sewn to the rims that the blended parts leave open.
"""

import logging
from dataclasses import replace

import numpy as np

from branchnet.geometry.capsules import Index
from branchnet.geometry.meshes.mesh import Edges, Mesh, cap_patches, fan
from branchnet.geometry.solids import swept
from branchnet.geometry.solids.blending import blended
from branchnet.geometry.solids.lumen import lumen
from branchnet.geometry.solids.untangling import untangled
from branchnet.geometry.tubes import Tubes
from branchnet.utilities.arrays import Ints, Mask, row_lengths

# Around a vessel: usually, and in a network with more junctions than this.
_SIDES, _FEWER_SIDES, _MANY_JUNCTIONS = 16, 12, 400
# In radii: the pieces that are sorted into crowded and alone, and the gap within which two blend.
_PIECE, _BLENDS_WITHIN = 1.0, 0.35
_HAIR = 1e-7
_SHARPEST_MITRE = np.radians(45)
_log = logging.getLogger(__name__)


def smooth_lumen(tubes: Tubes, tolerance: float = 0.0) -> Mesh:
    """Return the blend of round tubes, in m."""
    sides = _SIDES if (tubes.degree > 2).sum() <= _MANY_JUNCTIONS else _FEWER_SIDES
    pieces = _in_pieces(tubes)
    is_crowded = _crowded(pieces)
    parts = _only(pieces, is_crowded)
    alone = _only(pieces, ~is_crowded)
    is_seam = (parts.degree > 0) & (alone.degree > 0)
    # A ring close to each seam keeps the long walls in line with their own rings.
    is_kept = alone.at_nodes(is_seam[alone.ends].any(axis=1).astype(float)) > 0
    walls, rim, rim_node = _blended_parts(parts.joined_where_straight(), is_seam, sides)
    mesh = _with_swept_tubes(
        walls, alone.joined_where_straight(is_kept), rim, rim_node, sides
    ).compact()
    edges = Edges.of(mesh.faces)
    if (edges.uses == 2).all() and edges.is_closed.all() and (sound := untangled(mesh, edges.ends)):
        return sound
    _log.warning("the vessels crowd too much for their junctions to be blended, so these are sharp")
    return lumen(tubes, tolerance)


def _in_pieces(tubes: Tubes) -> Tubes:
    """Cut pieces off the ends of long tubes, and wherever another tube comes near."""
    while True:
        steps = np.round(tubes.length / (_PIECE * tubes.half_size[:, 0]))
        probes = tubes.capsules._replace(radius=tubes.capsules.radius * (1 + _BLENDS_WITHIN))
        one, other = Index(tubes.capsules).overlaps(probes)
        is_near = np.isin(
            np.arange(len(tubes)), one[tubes.runs.number[one] != tubes.runs.number[other]]
        )
        if not len(long := np.flatnonzero((steps > 1) & is_near)):
            return tubes
        tubes = tubes.split(long, steps[long] // 2 / steps[long])


def _crowded(pieces: Tubes) -> Mask:
    """Return the pieces that cannot simply be swept."""
    runs, radius = pieces.runs, pieces.capsules.radius
    probes = pieces.capsules._replace(radius=radius * (1 + _BLENDS_WITHIN))
    one, other = pieces.index.overlaps(probes, most=len(pieces))
    start, end = pieces.pos[pieces.ends[one].T]
    gap = (
        row_lengths(pieces.capsules.take(other).from_axis((start + end) / 2))
        - radius[one]
        - radius[other]
    )
    ends = runs.ends[runs.number]
    meet = (ends[one, :, None] == ends[other, None]).any(axis=(1, 2))
    is_near = np.where(meet, gap < _BLENDS_WITHIN * np.minimum(radius[one], radius[other]), False)
    touching = pieces.index.overlaps(pieces.capsules, most=len(pieces))
    one = np.append(one[is_near], touching[0])
    other = np.append(other[is_near], touching[1])
    along = np.abs(runs.start[one] - runs.start[other]) - pieces.length[one] - pieces.length[other]
    counts = (runs.number[one] != runs.number[other]) | (along > 4 * radius[one])
    is_crowded = np.bincount(one[counts], minlength=len(pieces)) > 0
    # A mitre must not reach the next one.
    passages, turn = pieces.passages, pieces.turns
    folds = 2.2 * radius[passages[:, 0]] * np.tan(turn / 2) > pieces.length[passages].min(axis=1)
    is_crowded[passages[folds | (turn > _SHARPEST_MITRE)]] = True
    is_short = (
        _only(pieces, ~is_crowded).runs.total(pieces.length[~is_crowded]) < radius[~is_crowded]
    )
    is_crowded[np.flatnonzero(~is_crowded)[is_short]] = True
    return is_crowded


def _only(tubes: Tubes, is_kept: Mask) -> Tubes:
    return tubes.taken(np.arange(len(tubes.pos)), np.flatnonzero(is_kept))


def _blended_parts(parts: Tubes, is_seam: Mask, sides: int) -> tuple[Mesh, Ints, Ints]:
    """Return the walls, open at the seams; and the vertices on those rims, with their nodes."""
    if not len(parts):
        none = np.empty(0, np.int64)
        return Mesh(np.empty((0, 3)), none.reshape(0, 3)), none, none
    fineness = 2 * np.pi / sides
    ends = np.flatnonzero(parts.degree == 1)
    # At a bend the wider tube has the dome. It must point away from an end, or it would cover it.
    runs = parts.runs
    to_end = np.where(parts.degree[runs.ends[runs.number]] == 1, runs.to_ends, np.inf).min(axis=1)
    wider = 1 + _HAIR / (1 + to_end[:, None] / parts.size)
    union = lumen(replace(parts, size=wider * parts.size), 1e-3 * fineness * parts.half_size.min())
    radius = parts.capsules.radius[parts.widest[ends]]
    patch = cap_patches(union, parts.pos[ends], parts.outward(ends), radius, radius)
    mesh = blended(parts, union, patch, ends, fineness)
    is_open = np.append(is_seam[ends], False)[mesh.patch]
    on_rim = np.flatnonzero(mesh.crease & np.repeat(is_open, 3))
    walls = Mesh(mesh.pos, mesh.corner.reshape(-1, 3)[~is_open])
    return walls, mesh.corner[on_rim], ends[mesh.patch[on_rim // 3]]


def _with_swept_tubes(walls: Mesh, alone: Tubes, rim: Ints, rim_node: Ints, sides: int) -> Mesh:
    """Add tubes that do not branch. Each end is sewn to the rim at its node, or else capped."""
    if not len(alone):
        return walls
    nodes = np.setdiff1d(alone.ends, rim_node)
    ring = len(walls.vertices) + np.arange(len(nodes) * sides).reshape(-1, sides)
    is_cap = alone.degree[nodes] == 1
    rings = swept.rings(alone, sides)[nodes].reshape(-1, 3)
    vertices = np.vstack([walls.vertices, rings, alone.pos[nodes[is_cap]]])
    is_start = np.isin(nodes[is_cap], alone.source)[:, None]
    hubs = len(walls.vertices) + ring.size + np.arange(is_cap.sum())
    caps = fan(np.where(is_start, ring[is_cap, ::-1], ring[is_cap]), hubs)
    vertex = np.append(rim, ring)
    node = np.append(rim_node, np.repeat(nodes, sides))
    # A node has at most one tube that leaves it, and one that arrives.
    end_at = np.full((2, len(alone.pos)), -1)
    end_at[[0, 1], alone.ends] = np.arange(2 * len(alone)).reshape(-1, 2)
    end = end_at[:, node].ravel()
    bands = swept.bands(alone, vertices, np.tile(vertex, 2)[end >= 0], end[end >= 0])
    return Mesh(vertices, np.vstack([walls.faces, bands, caps]))
