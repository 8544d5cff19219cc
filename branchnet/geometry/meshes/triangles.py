"""Searches over a surface's (f, 3, 3) triangles: the nearest point, and what crosses them."""

import numpy as np

from branchnet.geometry.meshes.boxes import BoxTree, next_box
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.compiled import helper, kernel
from branchnet.utilities.vectors import Vector, cross, dot, minus, plus, row, scaled, set_row


@helper
def _to_side(a: Vector, b: Vector) -> Vector:
    """Return the point of segment ab nearest to the origin."""
    side = minus(b, a)
    return plus(a, min(max(-dot(a, side) / max(dot(side, side), 1e-300), 0.0), 1.0), side)


@helper
def _to_triangle(a: Vector, b: Vector, c: Vector) -> Vector:
    """Return the point of triangle abc nearest to the origin."""
    normal = cross(minus(b, a), minus(c, a))
    if min(dot(cross(a, b), normal), dot(cross(b, c), normal), dot(cross(c, a), normal)) > 0:
        return scaled(dot(a, normal) / dot(normal, normal), normal)
    best = _to_side(a, b)
    for other in (_to_side(b, c), _to_side(c, a)):
        if dot(other, other) < dot(best, best):
            best = other
    return best


@helper
def _corners_from(point: Vector, vertices: Floats, faces: Ints, face: int) -> tuple[Vector, ...]:
    a = row(vertices, faces[face, 0])
    b = row(vertices, faces[face, 1])
    return minus(a, point), minus(b, point), minus(row(vertices, faces[face, 2]), point)


@helper
def _box_distance_squared(boxes: BoxTree, box: int, point: Vector) -> float:
    total = 0.0
    for k in range(3):
        total += max(boxes.low[box, k] - point[k], point[k] - boxes.high[box, k], 0.0) ** 2
    return total


@kernel
def to_surface(
    vertices: Floats, faces: Ints, boxes: BoxTree, points: Floats, reach: float
) -> Floats:
    """Return the vector from each point to the nearest triangle, or else (reach, 0, 0)."""
    found, stack = np.empty((len(points), 3)), np.empty(128, np.int64)
    leaves = len(boxes.low) // 2
    for i in range(len(points)):
        point = row(points, i)
        best = (reach, 0.0, 0.0)
        least = reach * reach
        stack[0], count = 1, 1
        while count:
            count -= 1
            box = stack[count]
            if _box_distance_squared(boxes, box, point) >= least:
                continue
            if box < leaves:
                left = _box_distance_squared(boxes, 2 * box, point)
                nearer = 2 * box + (_box_distance_squared(boxes, 2 * box + 1, point) < left)
                stack[count], stack[count + 1] = nearer ^ 1, nearer
                count += 2
                continue
            a, b, c = _corners_from(point, vertices, faces, boxes.order[box - leaves])
            offset = _to_triangle(a, b, c)
            if dot(offset, offset) < least:
                best, least = offset, dot(offset, offset)
        set_row(found, i, best)
    return found


@helper
def _passes_above(a: Vector, b: Vector) -> bool:
    """Return whether side ab, seen along x, is above the origin, alike for both triangles."""
    if a[1] > b[1]:
        a, b = b, a
    return a[1] <= 0 < b[1] and a[2] * b[1] > b[2] * a[1]


@kernel
def windings(vertices: Floats, faces: Ints, boxes: BoxTree, points: Floats) -> Ints:
    """Return how many more times a ray along x from each point leaves the surface than enters."""
    winding = np.zeros(len(points), np.int64)
    leaves = len(boxes.low) // 2
    for i in range(len(points)):
        point, box = row(points, i), 1
        while box:
            meets = boxes.high[box, 0] >= point[0]
            for k in (1, 2):
                meets &= boxes.low[box, k] <= point[k] <= boxes.high[box, k]
            if meets and box < leaves:
                box *= 2
                continue
            if meets:
                a, b, c = _corners_from(point, vertices, faces, boxes.order[box - leaves])
                if _passes_above(a, b) ^ _passes_above(b, c) ^ _passes_above(c, a):
                    normal = cross(minus(b, a), minus(c, a))
                    if dot(a, normal) * normal[0] > 0:
                        winding[i] += 1 if normal[0] > 0 else -1
            box = next_box(box)
    return winding


@helper
def _pierces(p: Vector, q: Vector, a: Vector, b: Vector, c: Vector) -> float:
    """Return the share of the way from p to q at which it passes through triangle abc, or -1."""
    normal, way = cross(minus(b, a), minus(c, a)), minus(q, p)
    before, after = dot(minus(p, a), normal), dot(minus(q, a), normal)
    if (before > 0) == (after > 0):
        return -1.0
    a, b, c = minus(a, p), minus(b, p), minus(c, p)
    turn = dot(cross(a, b), way) > 0
    if turn != (dot(cross(b, c), way) > 0) or turn != (dot(cross(c, a), way) > 0):
        return -1.0
    return before / (before - after)


@kernel
def piercings(vertices: Floats, faces: Ints, boxes: BoxTree, edges: Ints, most: int) -> Floats:
    """Return (k, 3) rows of an edge, a triangle that it passes through, and how far along the edge
    that is. Triangles that touch the edge at a vertex do not count. It stops at `most` rows."""
    found, count, leaves = np.empty((most, 3)), 0, len(boxes.low) // 2
    for edge in range(len(edges)):
        start, end = edges[edge, 0], edges[edge, 1]
        p, q, box = row(vertices, start), row(vertices, end), 1
        while box and count < most:
            meets = True
            for k in range(3):
                meets &= boxes.low[box, k] <= max(p[k], q[k])
                meets &= boxes.high[box, k] >= min(p[k], q[k])
            if meets and box < leaves:
                box *= 2
                continue
            if meets:
                face = boxes.order[box - leaves]
                for k in range(3):
                    meets &= faces[face, k] != start and faces[face, k] != end
                if meets:
                    a = row(vertices, faces[face, 0])
                    b = row(vertices, faces[face, 1])
                    share = _pierces(p, q, a, b, row(vertices, faces[face, 2]))
                    if share >= 0:
                        found[count, 0], found[count, 1], found[count, 2] = edge, face, share
                        count += 1
            box = next_box(box)
    return found[:count]
