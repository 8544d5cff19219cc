"""The union of tubes by booleans, for wherever they crowd each other.

Each tube is one convex piece. At a junction the widest tube ends in a dome, inside which the
others begin, so there is no ball and no pair of surfaces that merely graze. Pieces that cannot
touch go into one mesh, which leaves a handful of unions however large the network.
"""

from functools import cache
from typing import NamedTuple

import manifold3d
import numpy as np

from branchnet.geometry.capsules import MOST_OVERLAPS, Capsules, Index
from branchnet.geometry.meshes.boxes import z_order
from branchnet.geometry.meshes.mesh import Mesh, band, fan
from branchnet.geometry.tubes import CORNER_REACH, SIDES
from branchnet.network.traversal import parts
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.progress import checkpoint

# How a piece ends. A pointed end is to be opened again, and its point marks it.
FLAT, DOMED, POINTED = range(3)
POINT_HEIGHT = 0.1
# Where three walls only just meet, facets can leave a pinhole; a slightly fuller dome fills it.
DOME_SWELLS = (1.0, 1.04, 1.1)
_DOME_ANGLES = np.radians([20.0, 40.0, 60.0, 78.0])
# Pieces that are united at once, unless they hang together: few enough to stay in the cache.
_BATCH = 60


class Pieces(NamedTuple):
    shape: str
    # (k, 2, 3): where each begins and ends.
    ends: Floats
    # (k, 3, 3): along the piece by half its width, across by that, and up by half its depth.
    frames: Floats
    # (k, 2).
    tips: Ints
    reach: Floats


def profile(shape: str) -> Floats:
    """Return the corners of a polygon with the section's exact area, at unit half sizes."""
    if shape == "rectangle":
        return np.array([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]])
    angle = (np.arange(SIDES) + 0.5) * 2 * np.pi / SIDES
    return CORNER_REACH * np.column_stack([np.cos(angle), np.sin(angle)])


def dome_rings(shape: str, swell: float) -> list[tuple[float, float, float]]:
    """Return how far out each ring is, and its width and depth, in half sizes.

    A dome is the section turned about its depth axis: round in plan, at the channel's depth.
    """
    width = np.minimum(np.cos(_DOME_ANGLES) * swell, 1.0)
    depth = np.ones_like(width) if shape == "rectangle" else width
    return list(zip(np.sin(_DOME_ANGLES) * swell * profile(shape).max(), width, depth, strict=True))


def union_of(pieces: Pieces, swell: float, tolerance: float) -> Mesh:
    spread = Capsules(pieces.ends[:, 0], pieces.ends[:, 1], pieces.reach * DOME_SWELLS[-1])
    one, other = Index(spread).overlaps(spread)
    colour = _colours(one, other, len(pieces.reach))
    lump = parts(np.column_stack([one, other]), len(pieces.reach))
    order = np.lexsort((z_order(spread.start), lump))
    batch = np.empty_like(lump)
    batch[order] = np.searchsorted(lump[order], lump[order]) // _BATCH
    meshes = []
    for rows in _groups(batch):
        checkpoint()
        solids = [_placed(pieces, rows[alike], swell).solid() for alike in _groups(colour[rows])]
        union = manifold3d.Manifold.batch_boolean(solids, manifold3d.OpType.Add)
        # Pieces can seal a speck of empty space between them, which shows as a shell turned inward.
        meshes += [Mesh.of(shell, tolerance) for shell in union.decompose() if shell.volume() > 0]
    return Mesh.joined(meshes)


def _groups(labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _colours(one: Ints, other: Ints, count: int) -> Ints:
    """Colour the pieces greedily, so that no two of one colour overlap."""
    runs = np.searchsorted(one, np.arange(count + 1)).tolist()
    others = other.tolist()
    colours = [-1] * count
    for piece in range(count):
        taken = {colours[neighbour] for neighbour in others[runs[piece] : runs[piece + 1]]}
        if runs[piece + 1] - runs[piece] >= MOST_OVERLAPS:
            # Its list of neighbours was cut short, so it shares a mesh with none.
            colours[piece] = MOST_OVERLAPS + piece
        else:
            colours[piece] = min(set(range(len(taken) + 1)) - taken)
    return np.array(colours)


def _placed(pieces: Pieces, rows: Ints, swell: float) -> Mesh:
    meshes = []
    for group in _groups(pieces.tips[rows] @ np.array([3, 1])):
        alike = rows[group]
        pattern, faces = _pattern(pieces.shape, *pieces.tips[alike[0]].tolist(), swell)
        hubs = pieces.ends[alike][:, pattern[:, 0].astype(int)]
        vertices = hubs + pattern[:, 1:] @ pieces.frames[alike]
        firsts = len(pattern) * np.arange(len(alike))[:, None, None]
        meshes.append(Mesh(vertices.reshape(-1, 3), (faces + firsts).reshape(-1, 3)))
    return Mesh.joined(meshes)


@cache
def _pattern(shape: str, first_tip: int, last_tip: int, swell: float) -> Mesh:
    """Return a unit piece. A vertex is (which end, axial offset, across, up), in half sizes."""
    corners = profile(shape)
    dome = dome_rings(shape, swell)
    rings = [(0, -out, w, d) for out, w, d in reversed(dome)] if first_tip == DOMED else []
    rings += [(0, 0.0, 1.0, 1.0), (1, 0.0, 1.0, 1.0)]
    rings += [(1, out, w, d) for out, w, d in dome] if last_tip == DOMED else []
    vertices = [(end, out, w * y, d * z) for end, out, w, d in rings for y, z in corners]
    vertices.append((0, rings[0][1] - POINT_HEIGHT * (first_tip == POINTED), 0.0, 0.0))
    vertices.append((1, rings[-1][1] + POINT_HEIGHT * (last_tip == POINTED), 0.0, 0.0))
    ring = np.arange(len(rings) * len(corners)).reshape(len(rings), -1)
    hubs = ring.size + np.arange(2)
    faces = band(ring[:-1], ring[1:]), fan(np.array([ring[0, ::-1], ring[-1]]), hubs)
    return Mesh(np.array(vertices), np.vstack(faces))
