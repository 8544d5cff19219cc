"""Round tubes as one smooth surface, given by a distance-like function that is zero on it.

At a junction the two widest tubes taper to one radius, so there is no ball or step. Tubes are
joined by a smooth minimum whose width follows the angle between their normals: it rounds a crotch,
and adds nothing where one wall runs on into the next.
"""

from typing import NamedTuple

import numpy as np

from branchnet.geometry.capsules import Index
from branchnet.geometry.meshes.halfedges import FREE, Halfedges
from branchnet.geometry.tubes import Tubes
from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.compiled import helper, in_place_kernel, kernel
from branchnet.utilities.vectors import Vector, cross, dot, minus, norm, plus, row, scaled, set_row

# In radii: the length of a taper, the width of a blend, and the most that a tube may flare to.
_TAPER, _BLEND, _FLARE = 2.0, 0.9, 1.13
# How fast triangles may grow with the distance from a narrower tube.
GRADING = 0.3
_STEPS = 4


class Blend(NamedTuple):
    start: Floats
    axis: Floats
    length: Floats
    radius: Floats
    # (m, 2), for each end of the tube's run of one size: its radius, and how far off it is.
    end_radius: Floats
    to_ends: Floats
    taper: Floats
    # (m, 2): whether the tube's own end is a port, past which it runs on.
    is_open: Mask
    # Tube i is blended with neighbours[first[i]:first[i + 1]], itself among them.
    first: Ints
    neighbours: Ints
    # The edge of a triangle over the radius of its tube.
    fineness: float

    @classmethod
    def of(cls, tubes: Tubes, fineness: float) -> "Blend":
        ends = np.column_stack([tubes.source, tubes.target])
        radius = tubes.half_size[:, 0].copy()
        is_widest = tubes.widest[ends] == np.arange(len(tubes))[:, None]
        second = np.zeros(len(tubes.pos))
        np.maximum.at(second, ends, radius[:, None] * ~is_widest)
        widest = radius[tubes.widest]
        shared = np.where(second > 0, np.maximum((widest + second) / 2, widest / _FLARE), widest)
        capsules = tubes.capsules._replace(radius=tubes.capsules.radius * _FLARE)
        one, other = Index(capsules).overlaps(capsules, most=len(tubes))
        runs = tubes.runs
        far = runs.ends[runs.number]
        joints = np.maximum((tubes.degree[far] > 1).sum(axis=1), 1)
        taper = np.minimum(_TAPER * radius, runs.length[runs.number] / joints)
        end_radius = np.minimum(shared[far], _FLARE * radius[:, None])
        at_ends = end_radius, runs.to_ends, taper, tubes.degree[ends] == 1
        first = np.searchsorted(one, np.arange(len(tubes) + 1))
        neighbours = first, other[np.lexsort((other, radius[other], one))]
        axes = capsules.start, tubes.direction, tubes.length
        return cls(*axes, radius, *at_ends, *neighbours, fineness)


@helper
def _from_tube(blend: Blend, tube: int, point: Vector) -> tuple[float, Vector]:
    offset = minus(point, row(blend.start, tube))
    axis, length = row(blend.axis, tube), blend.length[tube]
    along, radius = dot(offset, axis), blend.radius[tube]
    # A port's rim may stray just past its plane, but the tube does not go on for ever.
    along = max(along, -0.2 * radius * blend.is_open[tube, 0])
    along = min(along, length + 0.2 * radius * blend.is_open[tube, 1])
    away = plus(offset, -along, axis)
    for end in range(2):
        way = blend.to_ends[tube, end] + (length - along if end else along)
        share = min(max(1 - way / blend.taper[tube], 0.0), 1.0)
        radius += (blend.end_radius[tube, end] - blend.radius[tube]) * share**2 * (3 - 2 * share)
    distance = max(norm(away), 1e-300)
    return distance - radius, scaled(1 / distance, away)


@helper
def _field(blend: Blend, home: int, point: Vector) -> tuple[float, Vector, int, float]:
    """Return the function, its rough gradient, the nearest tube, and the radius to mesh for."""
    value = np.inf
    normal = (0.0, 0.0, 0.0)
    nearest = home
    least = np.inf
    size = np.inf
    for k in range(blend.first[home], blend.first[home + 1]):
        tube = blend.neighbours[k]
        own, outward = _from_tube(blend, tube, point)
        beyond = max(own - 0.2 * blend.radius[tube], 0.0)
        size = min(size, blend.radius[tube] + GRADING / blend.fineness * beyond)
        if value == np.inf:
            value, normal, nearest, least = own, outward, tube, own
            continue
        width = _BLEND * min(blend.radius[nearest], blend.radius[tube])
        width *= max(1 - dot(normal, outward) / max(norm(normal), 1e-9), 1e-9) ** 0.75 / 2**0.75
        share = min(max(0.5 + (value - own) / (2 * width), 0.0), 1.0)
        value += share * (own - value) - width * share * (1 - share)
        normal = plus(normal, share, minus(outward, normal))
        if own < least:
            nearest, least = tube, own
    return value, normal, nearest, size


@in_place_kernel
def fit(blend: Blend, mesh: Halfedges, on_wall: Mask, height: Floats, vertices: Ints) -> None:
    """Put those `vertices` that are `on_wall` this `height` above the surface, and size all."""
    for vertex in vertices:
        point = row(mesh.pos, vertex)
        home = mesh.home[vertex]
        radius = 0.0
        for _ in range(_STEPS):
            value, normal, nearest, radius = _field(blend, home, point)
            if not on_wall[vertex]:
                break
            was, home, value = home, nearest, value - height[vertex]
            step = min(max(value / max(dot(normal, normal), 0.2), -0.3 * radius), 0.3 * radius)
            point = plus(point, -step, normal)
            if abs(value) < 1e-4 * radius and was == home:
                break
        set_row(mesh.pos, vertex, point)
        mesh.home[vertex], mesh.size[vertex] = home, blend.fineness * radius


@kernel
def mean_sag(blend: Blend, mesh: Halfedges, is_wall: Mask) -> Floats:
    """Return how far the facets around each vertex lie inside their tube.

    For a triangle that is the sum of its sides' squares across the axis, over 24 r. For a side of
    a rim it is its square over 12 r.
    """
    sag = np.zeros(len(mesh.pos))
    weight = np.zeros(len(mesh.pos))
    square = np.zeros(3)
    for face in range(len(is_wall)):
        side = last = (0.0, 0.0, 0.0)
        for k in range(3):
            start = mesh.corner[3 * face + k]
            end = mesh.corner[3 * face + (k + 1) % 3]
            last, side = side, minus(row(mesh.pos, end), row(mesh.pos, start))
            across = cross(side, row(blend.axis, mesh.home[start]))
            square[k] = dot(across, across)
        area = norm(cross(last, side)) * is_wall[face]
        for k in range(3):
            vertex = mesh.corner[3 * face + k]
            own = square[0] + square[1] + square[2]
            share = area
            if mesh.rank[vertex] != FREE:
                own = 2 * square[k]
                share = mesh.crease[3 * face + k] * np.sqrt(square[k])
            sag[vertex] += share * own / 24
            weight[vertex] += share
    for vertex in range(len(sag)):
        sag[vertex] /= max(weight[vertex], 1e-300) * blend.radius[mesh.home[vertex]]
    return sag
