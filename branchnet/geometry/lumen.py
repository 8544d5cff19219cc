"""The fluid volume as one solid.

Each tube is one convex piece. At a junction the widest tube ends in a dome, inside which the
others begin, so there is no ball and no pair of surfaces that merely graze. Pieces that cannot
touch go into one mesh, which leaves a handful of boolean unions however large the network.
"""

import logging
from functools import cache
from typing import NamedTuple

import manifold3d
import numpy as np

from branchnet.arrays import Floats, Ints, Mask
from branchnet.geometry.capsules import MOST_OVERLAPS, Index
from branchnet.geometry.touches import touching_pairs
from branchnet.geometry.tubes import CORNER_REACH, SIDES, Tubes

_DOME_ANGLES = np.radians([20.0, 40.0, 60.0, 78.0])
# Where three walls only just meet, facets can leave a pinhole; a slightly fuller dome fills it.
_DOME_SWELLS = (1.0, 1.04, 1.1)
_log = logging.getLogger(__name__)


class Mesh(NamedTuple):
    """(v, 3) vertices, and (f, 3) triangles that run anticlockwise seen from outside."""

    vertices: Floats
    faces: Ints


def lumen(tubes: Tubes) -> manifold3d.Manifold:
    """The union of all tubes, in m."""
    groups = _disjoint_groups(tubes)
    domes = np.array([tubes.domed(tubes.source), tubes.domed(tubes.target)])
    for swell in _DOME_SWELLS:
        solids = [_solid(tubes, rows, domes, swell) for rows in groups]
        solid = manifold3d.Manifold.batch_boolean(solids, manifold3d.OpType.Add)
        # Pieces can seal a speck of empty space between them, which shows as a second shell.
        solid = max(solid.decompose(), key=manifold3d.Manifold.volume)
        if solid.genus() == 0 or len(touching_pairs(tubes)):
            return solid
    _log.warning("warning: walls graze beside a junction, and leave a pinhole between channels")
    return solid


def _disjoint_groups(tubes: Tubes) -> list[Ints]:
    """Greedy colouring of the overlap graph."""
    spread = tubes.capsules._replace(radius=tubes.capsules.radius * _DOME_SWELLS[-1])
    one, other = Index(spread).overlaps(spread)
    runs, others = np.searchsorted(one, np.arange(len(tubes) + 1)).tolist(), other.tolist()
    colours = [-1] * len(tubes)
    for tube in range(len(tubes)):
        taken = {colours[neighbour] for neighbour in others[runs[tube] : runs[tube + 1]]}
        if runs[tube + 1] - runs[tube] >= MOST_OVERLAPS:
            # Its list of neighbours was cut short, so it shares a mesh with none.
            colours[tube] = MOST_OVERLAPS + tube
        else:
            colours[tube] = min(set(range(len(taken) + 1)) - taken)
    order = np.argsort(colours, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(np.take(colours, order))) + 1)


def _solid(tubes: Tubes, rows: Ints, domes: Mask, swell: float) -> manifold3d.Manifold:
    vertices, faces, count = [], [], 0
    for at_start in (False, True):
        for at_end in (False, True):
            alike = rows[(domes[0, rows] == at_start) & (domes[1, rows] == at_end)]
            pattern = _pattern(tubes.shape, at_start, at_end, swell)
            firsts = count + len(pattern.vertices) * np.arange(len(alike))
            vertices.append(_place(tubes, alike, pattern.vertices).reshape(-1, 3))
            faces.append((pattern.faces + firsts[:, None, None]).reshape(-1, 3))
            count += len(vertices[-1])
    mesh = manifold3d.Mesh64(np.vstack(vertices), np.vstack(faces).astype(np.uint64))
    return manifold3d.Manifold(mesh)


def _profile(shape: str) -> Floats:
    """The section's corners at unit half width and half depth, with the section's exact area."""
    if shape == "rectangle":
        return np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])
    angle = (np.arange(SIDES) + 0.5) * 2 * np.pi / SIDES
    return CORNER_REACH * np.column_stack([np.cos(angle), np.sin(angle)])


@cache
def _pattern(shape: str, dome_at_start: bool, dome_at_end: bool, swell: float) -> Mesh:
    """A unit piece. A vertex is (which end, axial offset, across, up), in half sizes.

    A dome is the section turned about its depth axis: round in plan, at the channel's depth.
    """
    profile = _profile(shape)
    width = np.minimum(np.cos(_DOME_ANGLES) * swell, 1.0)
    depth = np.ones_like(width) if shape == "rectangle" else width
    dome = list(zip(np.sin(_DOME_ANGLES) * swell * profile.max(), width, depth, strict=True))
    rings = [(0, -out, w, d) for out, w, d in reversed(dome)] if dome_at_start else []
    rings += [(0, 0.0, 1.0, 1.0), (1, 0.0, 1.0, 1.0)]
    rings += [(1, out, w, d) for out, w, d in dome] if dome_at_end else []
    vertices = [(end, out, w * y, d * z) for end, out, w, d in rings for y, z in profile]
    vertices += [(*rings[0][:2], 0.0, 0.0), (*rings[-1][:2], 0.0, 0.0)]

    here = np.arange(len(rings) * len(profile)).reshape(len(rings), -1)
    after = np.roll(here, -1, axis=1)
    triangles = [
        (here[:-1], after[:-1], after[1:]),
        (here[:-1], after[1:], here[1:]),
        (np.full(len(profile), here.size), after[0], here[0]),
        (np.full(len(profile), here.size + 1), here[-1], after[-1]),
    ]
    faces = np.vstack([np.stack(corners, axis=-1).reshape(-1, 3) for corners in triangles])
    return Mesh(np.array(vertices), faces)


def _place(tubes: Tubes, rows: Ints, pattern: Floats) -> Floats:
    """(k, v, 3) vertices of the pattern on each tube, with the width horizontal."""
    along = tubes.direction[rows]
    across = np.cross([0.0, 0.0, 1.0], along)
    across[np.linalg.norm(across, axis=1) < 1e-9] = [0.0, 1.0, 0.0]
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    up = np.array([[0.0, 0.0, 1.0]]) if tubes.planar else np.cross(along, across)
    width, depth = tubes.half_size[rows, :1], tubes.half_size[rows, 1:]
    ends = np.stack([tubes.pos[tubes.source[rows]], tubes.pos[tubes.target[rows]]], axis=1)
    frames = np.stack([width * along, width * across, depth * up], axis=1)
    return ends[:, pattern[:, 0].astype(int)] + pattern[:, 1:] @ frames
