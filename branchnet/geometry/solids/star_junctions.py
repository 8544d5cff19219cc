"""Mesh a junction of round tubes without booleans.

Tubes that begin at one point, with a ball of the widest's radius there, are star-shaped about it.
So points on their surface, joined as the convex hull of their directions joins them, make a
surface that cannot cross itself. Each tube leaves through a ring, whose cone meets no other's.

A tube's *ends* are numbered 2 * tube at its source and 2 * tube + 1 at its target.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from branchnet.geometry.capsules import Capsules
from branchnet.geometry.meshes.circles import spread_directions
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.tubes import SIDES, Tubes
from branchnet.network.traversal import meeting_pairs
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths, unit_rows
from branchnet.utilities.threads import each

# In the tube's radius: how far its ring lies beyond the last place where it meets another.
_BEYOND = 0.3
# In the narrowest radius at a junction: points nearer than this are one.
_MERGED = 0.05
_BALL = spread_directions(200)
# Junctions meshed at once: few enough to stay in the cache.
_BATCH = 100


class Openings(NamedTuple):
    """By end."""

    node: Ints
    # Away from the node.
    axis: Floats
    # (2m, SIDES, 3): from the axis to each corner of the section.
    corners: Floats
    # (2m, SIDES): how far from the node each corner's line comes out of the other tubes.
    emerges: Floats
    # How far from the node the ring is.
    cut: Floats

    @classmethod
    def of(cls, tubes: Tubes, corners: Floats) -> "Openings":
        ends = np.column_stack([tubes.source, tubes.target])
        node, radius = ends.ravel(), np.repeat(tubes.capsules.radius, 2)
        axis = np.stack([tubes.direction, -tubes.direction], axis=1).reshape(-1, 3)
        corners = np.repeat(corners, 2, axis=0)
        ball = tubes.capsules.radius[tubes.widest[node]]
        emerges = np.repeat(np.sqrt(ball**2 - radius**2)[:, None], corners.shape[1], axis=1)
        pairs, meeting = meeting_pairs(ends)
        pairs = 2 * pairs + (tubes.target[pairs] == meeting[:, :1])
        own, other = np.vstack([pairs, pairs[:, ::-1]]).T
        np.maximum.at(emerges, own, _exits(corners[own], axis[own], axis[other], radius[other]))
        # The crotch, where two walls meet in the plane of their axes, may lie between corners.
        cosine = (axis[own] * axis[other]).sum(axis=1)
        crotch = (radius[other] + radius[own] * cosine) / np.sqrt(np.maximum(1 - cosine**2, 1e-18))
        cut = emerges.max(axis=1)
        np.maximum.at(cut, own, np.where(radius[own] + radius[other] * cosine > 0, crotch, 0.0))
        cut = np.where(tubes.degree[node] > 1, 1.03 * cut + _BEYOND * radius, 0.0)
        return cls(node, axis, corners, emerges, cut)


def _exits(corner: Floats, axis: Floats, other: Floats, radius: Floats) -> Floats:
    """Find the t at which corner + t axis leaves a tube from the origin along `other`."""
    cosine = (axis * other).sum(axis=1)[:, None]
    ahead = np.einsum("ksi,ki->ks", corner, other)
    a, b = np.maximum(1 - cosine**2, 1e-18), -ahead * cosine
    c = (corner**2).sum(axis=2) - ahead**2 - radius[:, None] ** 2
    t = (np.sqrt(np.maximum(b**2 - a * c, 0.0)) - b) / a
    return np.where((b**2 > a * c) & (ahead + t * cosine > 0), t, 0.0)


def alone(tubes: Tubes, openings: Openings) -> Mask:
    """Return the junctions whose rings fit on their tubes, with no other tube near."""
    node, cut = openings.node, openings.cut
    length = np.repeat(row_lengths(tubes.capsules.end - tubes.capsules.start), 2)
    crowded = np.repeat(cut.reshape(-1, 2).sum(axis=1), 2) > 0.95 * length
    start = tubes.pos[node]
    radius = 1.1 * np.repeat(tubes.capsules.radius, 2)
    stubs = Capsules(start, start + np.minimum(cut, length)[:, None] * openings.axis, radius)
    end, near = tubes.index.overlaps(stubs)
    crowded[end[(tubes.source[near] != node[end]) & (tubes.target[near] != node[end])]] = True
    return (tubes.degree > 1) & (np.bincount(node, crowded, len(tubes.pos)) == 0)


def _surface_points(tubes: Tubes, openings: Openings, ends: Ints) -> tuple[Floats, Ints]:
    """Return points where tubes emerge and on the ball, from their nodes; and those nodes."""
    node = openings.node[ends]
    axis = openings.axis[ends]
    radius = tubes.capsules.radius[ends // 2]
    nodes, first, slot = np.unique(node, return_index=True, return_inverse=True)
    ball = tubes.capsules.radius[tubes.widest[nodes]]
    # Each tube hides a cap of the ball. Points just beside that would only make slivers.
    hidden = np.cos(np.arcsin(np.minimum(radius / ball[slot], 1.0)) + 0.08)
    is_hidden = np.logical_or.reduceat(axis @ _BALL.T > hidden[:, None], first)
    owner, direction = np.nonzero(~is_hidden)
    emerging = openings.corners[ends] + openings.emerges[ends, :, None] * axis[:, None]
    points = np.vstack([emerging.reshape(-1, 3), ball[owner, None] * _BALL[direction]])
    owner = np.append(np.repeat(slot, SIDES), owner)
    apart = points / np.minimum.reduceat(radius, first)[owner, None]
    twins = KDTree(np.column_stack([owner, apart])).query_pairs(_MERGED, output_type="ndarray")
    return np.delete(points, twins[:, 1], axis=0), nodes[np.delete(owner, twins[:, 1])]


def meshed(tubes: Tubes, openings: Openings, nodes: Mask) -> tuple[Mesh, Mask]:
    """Return the junctions' surfaces, and the nodes for which that worked.

    Vertex SIDES * end + corner is on that end's ring. Those rows of `vertices` are left empty.
    """
    ends = np.flatnonzero(nodes[openings.node])
    ends = ends[np.argsort(openings.node[ends], kind="stable")]
    done = np.zeros_like(nodes)
    vertices = [np.empty((SIDES * len(openings.node), 3))]
    faces = [np.empty((0, 3), np.int64)]
    starts = np.flatnonzero(np.diff(openings.node[ends], prepend=-1))
    batches = np.split(ends, starts[::_BATCH])[1:]
    on_rings = len(vertices[0])

    def of(batch: Ints) -> tuple[Floats, Ints, Ints]:
        points, owner = _surface_points(tubes, openings, batch)
        return points + tubes.pos[owner], *_hulls(tubes, openings, batch, points, owner)

    for points, own_faces, whole in each(of, batches):
        faces.append(own_faces + (own_faces >= on_rings) * sum(map(len, vertices[1:])))
        vertices.append(points)
        done[whole] = True
    return Mesh(np.vstack(vertices), np.vstack(faces)), done


def _hulls(
    tubes: Tubes, openings: Openings, ends: Ints, points: Floats, owner: Ints
) -> tuple[Ints, Ints]:
    """Return triangles in which `points` follow all the rings, and the nodes that they mesh."""
    first, nodes = SIDES * len(openings.node), len(tubes.pos)
    hubs = openings.cut[ends, None] * openings.axis[ends]
    rings = openings.corners[ends] + hubs[:, None]
    directions = unit_rows(np.vstack([hubs, rings.reshape(-1, 3), points]))
    # A hub is no vertex, but marks the triangles that close its ring.
    on_rings = (SIDES * ends[:, None] + np.arange(SIDES)).ravel()
    number = np.concatenate([-1 - ends, on_rings, first + np.arange(len(owner))])
    owner = np.concatenate([openings.node[ends], np.repeat(openings.node[ends], SIDES), owner])
    order = np.argsort(owner, kind="stable")
    hulls = [np.empty((0, 3), dtype=np.int64)]
    for rows in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
        try:
            # Joggling, which is seeded, settles the many points that lie on one circle.
            hulls.append(rows[ConvexHull(directions[rows], qhull_options="QJ").simplices])
        except QhullError:
            continue
    faces = np.vstack(hulls)
    a, b, c = directions[faces.T]
    inverted = np.einsum("ij,ij->i", a, np.cross(b - a, c - a)) < 0
    faces[inverted] = faces[inverted, ::-1]

    at = owner[faces[:, 0]]
    faces = np.take_along_axis(number[faces], _from_least(number[faces]), 1)
    closes = faces[:, 0] < 0
    is_whole = closes & (faces[:, 1:] // SIDES == -1 - faces[:, :1]).all(axis=1)
    whole = np.bincount(at[is_whole], minlength=nodes)
    broken = np.bincount(at[closes & ~is_whole], minlength=nodes)
    done = (whole == SIDES * tubes.degree) & (whole > 0) & (broken == 0)
    return faces[done[at] & ~closes], np.flatnonzero(done)


def _from_least(faces: Ints) -> Ints:
    return (faces.argmin(axis=1)[:, None] + np.arange(3)) % 3
