"""Turn a mesh as segmentation or CAD leaves it into one closed surface that faces outward."""

import numpy as np

from branchnet.errors import InputError, counted
from branchnet.geometry.domains.holes import capped, drawn_together
from branchnet.geometry.domains.shapes import Surface
from branchnet.geometry.domains.union import united
from branchnet.geometry.meshes.mesh import Edges, Mesh
from branchnet.geometry.meshes.polygons import normals_of
from branchnet.network.traversal import parts
from branchnet.utilities.arrays import Floats, Ints, Mask, places_in, row_lengths, sums, unit_rows
from branchnet.utilities.compiled import light_kernel
from branchnet.utilities.progress import checkpoint, report

# Of the mesh's size: vertices this close are one, and a solid this thin on average is a sheet.
_WELD, _THINNEST = 1e-7, 1e-5
# Caps with this share of the mesh's own area are closing a sheet, not a hole.
_MOST_CAPPED = 0.75
# A shell with more of its area than this facing the wrong way tells nothing by how it faces.
_MUDDLED = 0.25
# Less of the surface than this is buried by rounding alone, and is not worth a word.
_WORTH_TELLING = 1e-6
_SHEET = "has no inside: it is a sheet, not the surface of a body; give a closed mesh"


def mended(vertices: Floats, faces: Ints) -> tuple[Surface, list[str]]:
    """Return the surface of the union of the mesh's bodies, and what was wrong with the mesh."""
    vertices, faces = Mesh(vertices, faces).compact()
    if not len(faces) or not (np.abs(vertices) < 1e50).all():
        raise InputError("has no triangles, or corners that are not numbers; export it again")
    size = float(max(map(np.ptp, vertices.T)))
    if size < 1e-50:
        raise InputError(_SHEET)
    mesh = _welded(vertices, faces, _WELD * size)
    del vertices, faces
    report("checking the mesh")
    edges = Edges.of(mesh.faces)
    own = len(mesh.faces)
    faults = list[str]()
    is_sound = own > 2 and (edges.uses == 2).all() and edges.is_closed.all()
    if not is_sound:
        mesh, own, faults = _closed(mesh, edges, size)
    area = row_lengths(normals_of(*mesh)) / 2
    if own < 2 or area[own:].sum() >= _MOST_CAPPED * area[:own].sum():
        raise InputError(_SHEET)

    is_turned, buried = np.zeros(own, bool), 0.0
    if not is_sound:
        is_turned = _against_neighbours(mesh, area * (np.arange(len(area)) < own), size)
        mesh = mesh._replace(faces=_turned(mesh.faces, is_turned))
        edges = Edges.of(mesh.faces)
    if edges.is_closed.all():
        checkpoint()
        mesh, shell = _shells(mesh, edges)
        del edges
        checkpoint()
        doubt = sums(shell[:own], (area * is_turned)[:own], shell.max() + 1) / sums(
            shell, area + 1e-300
        )
        is_inverted, is_cavity = _roles(mesh, shell, doubt > _MUDDLED, size)
        is_turned ^= is_inverted[shell]
        mesh = mesh._replace(faces=_turned(mesh.faces, is_inverted[shell]))
        mesh, buried = united(mesh, is_cavity[shell], is_one_shell=not shell.any())
    if count := int(is_turned[:own].sum()):
        some = f"{counted(count, 'triangle')} facing inward"
        faults.insert(0, "inside out" if count > 0.99 * own else some)
    if buried > _WORTH_TELLING:
        faults.append(
            f"its bodies overlap or it crosses itself, so their union is taken "
            f"({100 * buried:.2g}% of the surface lay inside it; a shell that is meant as a cavity "
            "must face inward)"
        )
    if not len(mesh.faces) or _volumes(mesh).sum() <= _THINNEST * size * area.sum():
        raise InputError(_SHEET)
    return Surface(*mesh), faults


def _closed(mesh: Mesh, edges: Edges, size: float) -> tuple[Mesh, int, list[str]]:
    """Return the mesh with caps after its own triangles, the count of those, and its faults."""
    given = len(mesh.faces)
    open_edges = int((edges.uses == 1).sum())
    faults = []
    mesh = mesh._replace(faces=_distinct(drawn_together(mesh, size) if open_edges else mesh.faces))
    if (own := len(mesh.faces)) < given:
        faults.append(counted(given - own, "repeated or empty triangle"))
    edges = Edges.of(mesh.faces)
    if crowded := int(((edges.uses > 2) & ~edges.is_closed).sum()):
        faults.append(counted(crowded, "non-manifold edge"))
    mesh, holes = capped(mesh)
    if holes or open_edges:
        where = f"in {counted(holes, 'hole')}" if holes else "along cracks"
        faults.append(f"{counted(open_edges, 'open edge')} {where}")
    return mesh, own, faults


def _turned(faces: Ints, is_turned: Mask) -> Ints:
    return np.where(is_turned[:, None], faces[:, ::-1], faces)


def _volumes(mesh: Mesh) -> Floats:
    """Return each triangle's part of the volume that its shell encloses."""
    from_centre = (mesh.vertices - mesh.vertices.mean(axis=0)).take(mesh.faces[:, 0], axis=0)
    return np.einsum("ij,ij->i", normals_of(*mesh), from_centre) / 6


def _welded(vertices: Floats, faces: Ints, grid: float) -> Mesh:
    """Keep the first vertex in each cell of the grid."""
    x, y, z = (np.round((column - column.min()) / grid).astype(np.int64) for column in vertices.T)
    # The three do not fit in one key, but the rank of the first two does with the third.
    ranks = np.unique(x << 32 | y, return_inverse=True)[1]
    cells, number = np.unique(ranks << 32 | z, return_inverse=True)
    first = np.full(len(cells), len(vertices))
    np.minimum.at(first, number, np.arange(len(vertices)))
    return Mesh(vertices[first], number[faces])


def _distinct(faces: Ints) -> Ints:
    """Keep one of each triangle, and none where two face each other between two cells.

    Closed bodies that share a triangle each keep theirs, since they would be open without it.
    """
    faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    if not len(faces) or (edges := Edges.of(faces)).uses.max() <= 2 < len(faces):
        return faces
    _, first, group = np.unique(np.sort(faces), axis=0, return_index=True, return_inverse=True)
    group = group.ravel()
    sense = np.bincount(group, edges.sense.reshape(-1, 3).sum(axis=1))
    # A mesh with both sides of every triangle is double-sided, not all wall.
    if 2 * np.count_nonzero(sense) <= len(first) / 4:
        return faces[np.sort(first)]
    is_repeated = np.repeat(np.bincount(group)[group] > 1, 3)
    links = np.column_stack([np.repeat(np.arange(len(faces)), 3), len(faces) + edges.of_side])
    patch = parts(links[is_repeated], len(faces) + len(edges.ends))
    is_needed = ~np.isin(patch[: len(faces)], patch[len(faces) :][~edges.is_closed])
    is_needed[first[sense != 0]] = True
    return faces[is_needed]


def _against_neighbours(mesh: Mesh, weight: Floats, size: float) -> Mask:
    """Return the fewest triangles, by this weight, to turn over so that all agree."""
    edges, count = Edges.of(mesh.faces), len(mesh.faces)
    if edges.is_closed.all():
        return np.zeros(count, bool)
    one, other = edges.pairs().T
    # Item 2 f is triangle f as it is, and 2 f + 1 the same turned over.
    clash = edges.sense[one] == edges.sense[other]
    agree = np.column_stack([2 * (one // 3), 2 * (other // 3) + clash])
    patch = parts(np.vstack([agree, agree ^ 1]), 2 * count).reshape(-1, 2)

    def outvoted(vote: Floats) -> Mask:
        votes = np.bincount(patch.ravel(), np.column_stack([vote, -vote]).ravel())[patch[:, 0]]
        return np.where(votes == 0, patch[:, 0] > patch[:, 1], votes < 0)

    is_turned = outvoted(weight)
    edges = Edges.of(_turned(mesh.faces, is_turned))
    body = parts(edges.ends, len(mesh.vertices))
    is_tangled = np.isin(body[mesh.faces[:, 0]], body[edges.ends[~edges.is_closed]])
    if not is_tangled.any():
        return is_turned
    # Where more than two meet at an edge, the inside is what an odd number of walls encloses.
    normals = normals_of(*mesh)
    in_front = _within(mesh) + 1e-8 * size * unit_rows(normals)
    is_inward = Surface(mesh.vertices, mesh.faces[is_tangled]).contains(in_front)
    return np.where(
        is_tangled, outvoted(np.where(is_inward, -1, 1) * row_lengths(normals)), is_turned
    )


def _within(mesh: Mesh) -> Floats:
    """Return a point on each triangle, off its middle so that no ray from it meets an edge."""
    return np.array([0.3117, 0.3301, 0.3582]) @ mesh.vertices[mesh.faces]


def _shells(mesh: Mesh, edges: Edges) -> tuple[Mesh, Ints]:
    """Part closed shells where they share an edge or a vertex, and return each triangle's shell.

    A file lists one body after another, so the sides along an edge are paired in their order.
    """
    one, other = (
        sides[np.argsort(edges.of_side[sides] << 32 | sides)]
        for sides in (np.flatnonzero(edges.sense > 0), np.flatnonzero(edges.sense < 0))
    )
    # A side starts at the corner of its own number, and ends at its triangle's next corner.
    onward = np.empty(mesh.faces.size, np.int64)
    onward[one], onward[other] = (side - side % 3 + (side + 1) % 3 for side in (other, one))
    fan = _cycles(onward)
    vertex = np.empty(fan.max() + 1, np.int64)
    vertex[fan] = mesh.faces.ravel()
    order = np.argsort(vertex, kind="stable")
    parted = Mesh(mesh.vertices[vertex[order]], places_in(order)[fan].reshape(-1, 3))
    return parted, parts(np.column_stack([one, other]) // 3, len(mesh.faces))


@light_kernel
def _cycles(onward: Ints) -> Ints:
    """Number the cycles of a permutation, in the order of their first items."""
    cycle, count = np.full(len(onward), -1), 0
    for first in range(len(onward)):
        item = first
        count += cycle[item] < 0
        while cycle[item] < 0:
            cycle[item], item = count - 1, onward[item]
    return cycle


def _roles(mesh: Mesh, shell: Ints, is_muddled: Mask, size: float) -> tuple[Mask, Mask]:
    """Return by shell whether it must be turned over, and whether it is a cavity.

    A cavity lies wholly within other shells, and faces the other way from them.
    """
    sense = np.where(sums(shell, _volumes(mesh)) < 0, -1, 1)
    if len(sense) == 1:
        return sense < 0, np.zeros(1, bool)
    inward = -sense[shell, None] * unit_rows(normals_of(*mesh))
    around = Surface(*mesh).windings(_within(mesh) + 10 * _WELD * size * inward) - sense[shell]
    is_enclosed = sums(shell, around == 0) == 0
    is_cavity = is_enclosed & (is_muddled | (np.sign(sums(shell, around)) == -sense))
    return (sense < 0) != is_cavity, is_cavity
