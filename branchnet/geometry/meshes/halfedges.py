"""Split, collapse and flip the edges of a closed triangle mesh, in place.

Half-edge h = 3 f + k runs from corner k of triangle f to the next corner. A removed triangle has
corners of -1. Around edge h are the triangles (a, b, c) and (b, a, d).
"""

from typing import NamedTuple

import numpy as np

from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.compiled import helper, in_place_kernel, kernel
from branchnet.utilities.vectors import (
    ZERO,
    Vector,
    cross,
    dot,
    minus,
    norm,
    plus,
    row,
    scaled,
    set_row,
)

FREE, ON_CREASE, CORNER = range(3)
# In the size wanted: edges are split above the first, and collapsed below the second. Below the
# third, an edge goes whatever that does to the shape.
LONGEST, SHORTEST, _SPECK = 1.4, 0.7, 0.12


class Halfedges(NamedTuple):
    # By half-edge.
    corner: Ints
    twin: Ints
    crease: Mask
    # By triangle.
    patch: Ints
    # By vertex. `home` is the tube that it lies on.
    pos: Floats
    size: Floats
    rank: Ints
    home: Ints


@helper
def _next(h: int) -> int:
    return h - 2 if h % 3 == 2 else h + 1


@helper
def _last(h: int) -> int:
    return h + 2 if h % 3 == 0 else h - 1


@helper
def _link(mesh: Halfedges, h: int, twin: int, crease: bool) -> None:
    mesh.twin[h], mesh.twin[twin] = twin, h
    mesh.crease[h] = mesh.crease[twin] = crease


@helper
def _relink(mesh: Halfedges, h: int, outer: int) -> None:
    _link(mesh, h, outer, mesh.crease[outer])


@helper
def _set_face(mesh: Halfedges, f: int, a: int, b: int, c: int) -> None:
    mesh.corner[3 * f], mesh.corner[3 * f + 1], mesh.corner[3 * f + 2] = a, b, c


@helper
def _around(mesh: Halfedges, h: int) -> tuple[int, int, int, int]:
    corner = mesh.corner
    return corner[h], corner[_next(h)], corner[_last(h)], corner[_last(mesh.twin[h])]


@helper
def _outer(mesh: Halfedges, h: int) -> tuple[int, int, int, int]:
    """Return the twins of bc, ca, ad and db."""
    twin = mesh.twin
    return twin[_next(h)], twin[_last(h)], twin[_next(twin[h])], twin[_last(twin[h])]


@helper
def _stretch(mesh: Halfedges, a: int, b: int) -> float:
    return 2 * norm(minus(row(mesh.pos, a), row(mesh.pos, b))) / (mesh.size[a] + mesh.size[b])


@helper
def _normal(a: Vector, b: Vector, c: Vector) -> Vector:
    return cross(minus(b, a), minus(c, a))


@helper
def _touches(mesh: Halfedges, h: int, vertex: int) -> bool:
    """Return whether the vertex at which h starts has this neighbour."""
    spoke = h
    while mesh.corner[_next(spoke)] != vertex:
        spoke = mesh.twin[_last(spoke)]
        if spoke == h:
            return False
    return True


@in_place_kernel
def stretches(mesh: Halfedges, found: Floats) -> None:
    """Set the length of each edge over the size wanted, at the first of its two halves."""
    for h in range(len(mesh.corner)):
        if h < mesh.twin[h]:
            found[h] = _stretch(mesh, mesh.corner[h], mesh.corner[_next(h)])


@in_place_kernel
def split(mesh: Halfedges, edges: Ints, vertices: int, faces: int) -> tuple[int, int]:
    """Halve those of `edges` that are still long, given room after the vertices and triangles in
    use. Returns their new counts."""
    for h in edges:
        a, b, c, d = _around(mesh, h)
        if _stretch(mesh, a, b) > LONGEST:
            bc, ca, ad, db = _outer(mesh, h)
            f = h // 3
            g = mesh.twin[h] // 3
            m = vertices
            crease = mesh.crease[h]
            set_row(mesh.pos, m, scaled(0.5, plus(row(mesh.pos, a), 1.0, row(mesh.pos, b))))
            mesh.size[m], mesh.rank[m] = (mesh.size[a] + mesh.size[b]) / 2, crease
            mesh.home[m] = mesh.home[a if mesh.size[a] < mesh.size[b] else b]
            mesh.patch[faces], mesh.patch[faces + 1] = mesh.patch[f], mesh.patch[g]
            for face, first, second, third in (
                (f, a, m, c), (faces, m, b, c), (g, b, m, d), (faces + 1, m, a, d)
            ):  # fmt: skip
                _set_face(mesh, face, first, second, third)
            amc, mbc, bmd, mad = 3 * f, 3 * faces, 3 * g, 3 * faces + 3
            for side, outer in ((mbc + 1, bc), (amc + 2, ca), (mad + 1, ad), (bmd + 2, db)):
                _relink(mesh, side, outer)
            for one, other in ((amc, mad), (mbc, bmd)):
                _link(mesh, one, other, crease)
            for one, other in ((amc + 1, mbc + 2), (bmd + 1, mad + 2)):
                _link(mesh, one, other, False)
            vertices, faces = vertices + 1, faces + 2
    return vertices, faces


@helper
def _may_move(mesh: Halfedges, h: int, place: Vector, stretch: float) -> bool:
    """Return whether the start of h can go to `place`, and leave an unfolded manifold."""
    _, b, c, d = _around(mesh, h)
    start, spoke = row(mesh.pos, mesh.corner[h]), mesh.twin[_last(h)]
    while mesh.corner[_next(spoke)] != d:
        near, far = mesh.corner[_next(spoke)], mesh.corner[_last(spoke)]
        if near != c and _touches(mesh, _next(h), near):
            return False
        p, q = row(mesh.pos, near), row(mesh.pos, far)
        before, after = _normal(start, p, q), _normal(place, p, q)
        is_long = 2 * norm(minus(p, place)) > LONGEST * (mesh.size[near] + mesh.size[b])
        folds = dot(before, after) <= 0.3 * norm(before) * norm(after)
        if (is_long and stretch > 0.6 * SHORTEST) or (folds and stretch > _SPECK):
            return False
        spoke = mesh.twin[_last(spoke)]
    return c != d


@in_place_kernel
def collapse(mesh: Halfedges, below: float) -> None:
    """Merge the start of each edge shorter than `below` into its end, or both into its middle."""
    for h in range(len(mesh.corner)):
        if mesh.corner[h] < 0:
            continue
        a, b, _, _ = _around(mesh, h)
        stretch = _stretch(mesh, a, b)
        if stretch >= below:
            continue
        rank = mesh.rank[a]
        may_go = rank == FREE or (rank == ON_CREASE and mesh.crease[h])
        if not (may_go or (stretch < 2 * _SPECK and rank <= mesh.rank[b])):
            continue
        place = row(mesh.pos, b)
        meets = rank == FREE and mesh.rank[b] == FREE
        if meets:
            place = scaled(0.5, plus(place, 1.0, row(mesh.pos, a)))
        if not _may_move(mesh, h, place, stretch):
            continue
        if meets and not _may_move(mesh, mesh.twin[h], place, stretch):
            continue
        (bc, ca, ad, db) = _outer(mesh, h)
        twin = mesh.twin[h]
        spoke = mesh.twin[_last(h)]
        while spoke != h:
            mesh.corner[spoke], spoke = b, mesh.twin[_last(spoke)]
        set_row(mesh.pos, b, place)
        for one, other, gone in ((bc, ca, h), (ad, db, twin)):
            _link(mesh, one, other, mesh.crease[one] or mesh.crease[other])
            _set_face(mesh, gone // 3, -1, -1, -1)


@helper
def _cotangent(apex: Vector, a: Vector, b: Vector) -> float:
    u, v = minus(a, apex), minus(b, apex)
    return dot(u, v) / max(norm(cross(u, v)), 1e-300)


@in_place_kernel
def flip(mesh: Halfedges, sag: float, changed_in: Ints, turn: int) -> int:
    """Flip the edges whose opposite angles pass half a turn, and count them. The surface may move
    by `sag` times the size, or long edges would come to cut across their tube.

    `changed_in` has the turn in which each triangle last changed. Only recent ones are tried.
    """
    flips = 0
    for h in range(len(mesh.corner)):
        if mesh.twin[h] < h or mesh.crease[h]:
            continue
        if changed_in[h // 3] < turn - 1 and changed_in[mesh.twin[h] // 3] < turn - 1:
            continue
        a, b, c, d = _around(mesh, h)
        pa = row(mesh.pos, a)
        pb = row(mesh.pos, b)
        pc = row(mesh.pos, c)
        pd = row(mesh.pos, d)
        # Two acute angles, as at most edges, need no closer look.
        if dot(minus(pa, pc), minus(pb, pc)) >= 0 and dot(minus(pa, pd), minus(pb, pd)) >= 0:
            continue
        if _cotangent(pc, pa, pb) + _cotangent(pd, pa, pb) > -1e-3 or _touches(mesh, _last(h), d):
            continue
        one, other = _normal(pa, pd, pc), _normal(pd, pb, pc)
        across = cross(minus(pb, pa), minus(pd, pc))
        is_shallow = abs(dot(minus(pc, pa), across)) <= sag * mesh.size[a] * norm(across)
        if is_shallow and dot(one, other) > -0.3 * norm(one) * norm(other):
            (bc, ca, ad, db) = _outer(mesh, h)
            f = h // 3
            g = mesh.twin[h] // 3
            _set_face(mesh, f, a, d, c)
            _set_face(mesh, g, d, b, c)
            for side, outer in ((3 * f, ad), (3 * f + 2, ca), (3 * g, db), (3 * g + 1, bc)):
                _relink(mesh, side, outer)
            _link(mesh, 3 * f + 1, 3 * g + 2, False)
            changed_in[f] = changed_in[g] = turn
            flips += 1
    return flips


@kernel
def folded(mesh: Halfedges, cosine: float) -> Mask:
    """Find the vertices beside an edge, not a crease, at which the surface turns this much."""
    found = np.zeros(len(mesh.pos), np.bool_)
    for h in range(len(mesh.corner)):
        if h < mesh.twin[h] and not mesh.crease[h]:
            a, b, c, d = _around(mesh, h)
            pa, pb = row(mesh.pos, a), row(mesh.pos, b)
            one = _normal(pa, pb, row(mesh.pos, c))
            other = _normal(pb, pa, row(mesh.pos, d))
            if dot(one, other) <= cosine * norm(one) * norm(other):
                found[a] = found[b] = found[c] = found[d] = True
    return found


@kernel
def smooth(mesh: Halfedges) -> None:
    """Move each vertex toward the middle of its triangles in its tangent plane, or of its two
    neighbours along its crease."""
    count = len(mesh.pos)
    pull = np.zeros((count, 3))
    normal = np.zeros((count, 3))
    weight = np.zeros(count)
    face, face_weight = ZERO, 0.0
    for h in range(len(mesh.corner)):
        a = mesh.corner[h]
        b = mesh.corner[_next(h)]
        c = mesh.corner[_last(h)]
        pa, pb, pc = row(mesh.pos, a), row(mesh.pos, b), row(mesh.pos, c)
        if h % 3 == 0:
            face = _normal(pa, pb, pc)
            face_weight = norm(face) / (mesh.size[a] + mesh.size[b] + mesh.size[c]) ** 3
        if mesh.rank[a] == FREE:
            set_row(normal, a, plus(row(normal, a), 1.0, face))
            share = face_weight
            toward = scaled(0.28, plus(minus(pb, pa), 1.0, minus(pc, pa)))
        elif mesh.rank[a] == ON_CREASE and mesh.crease[h]:
            share = 1 / (mesh.size[a] + mesh.size[b])
            toward = scaled(0.6, minus(pb, pa))
            # The normal here is the chord between the two neighbours.
            set_row(normal, a, minus(minus(pb, pa), row(normal, a)))
        else:
            continue
        set_row(pull, a, plus(row(pull, a), share, toward))
        weight[a] += share
    for a in range(count):
        if weight[a] > 0:
            step, axis = scaled(1 / weight[a], row(pull, a)), row(normal, a)
            along = scaled(dot(step, axis) / max(dot(axis, axis), 1e-300), axis)
            step = minus(step, along) if mesh.rank[a] == FREE else along
            set_row(mesh.pos, a, plus(row(mesh.pos, a), 1.0, step))
