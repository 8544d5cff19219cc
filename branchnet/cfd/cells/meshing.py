"""Mesh the fluid: seed it, find the seeds' cells, fit them to the wall and mend them."""

import logging
from dataclasses import replace
from functools import partial
from itertools import cycle, islice

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from branchnet.cfd.cells import mending
from branchnet.cfd.cells.polyhedra import Polyhedra
from branchnet.cfd.cells.seeds import Seeds, place_seeds
from branchnet.cfd.cells.sizes import Sizes
from branchnet.cfd.cells.voronoi import find_cells
from branchnet.cfd.cells.wall import Wall
from branchnet.cfd.domain import Opening
from branchnet.errors import InputError, counted
from branchnet.network.traversal import parts
from branchnet.utilities.arrays import Floats, Ints, counted_out, places_in, row_lengths
from branchnet.utilities.progress import report

# As a share of the distance between the seeds around it: a shorter edge is collapsed.
_SPECK, _SHORT = 0.03, 0.2
_REMEDIES, _MOST_MENDINGS = ("collapse", "draw back", "smooth"), 18
# The share of the cells that may lie apart from the rest, as specks in a crevice do.
_STRAY = 0.002
# Now and then a face stays unsound, and other random cells cure that. A large mesh has so many
# junctions that it would only get its fault elsewhere.
_MOST_MESHES, _MOST_CELLS_REMADE = 3, 100_000
_SKEWNESS_OF_CHECK_MESH = 4.0
_log = logging.getLogger(__name__)


def mesh_fluid(sizes: Sizes, wall: Wall, openings: list[Opening]) -> Polyhedra:
    """Return the mesh in OpenFOAM's order. Its patches are the openings, and then the wall."""
    meshes = []
    for random_seed in range(_MOST_MESHES):
        meshes.append(_make_mesh(replace(sizes, random_seed=random_seed), wall, openings))
        if not _count_faults(meshes[-1]) or meshes[-1].cells > _MOST_CELLS_REMADE:
            break
    mesh = min(meshes, key=_count_faults)
    if faults := _count_faults(mesh):
        message = "checkMesh will fault %s of the mesh, as skew or inside out; try other %s"
        _log.warning(message, counted(faults, "face"), "cells_per_diameter")
    return mesh


def _count_faults(mesh: Polyhedra) -> int:
    skewness, cosine = mesh.measure_faults()
    return int(((skewness > _SKEWNESS_OF_CHECK_MESH) | (cosine <= 0)).sum())


def _make_mesh(sizes: Sizes, wall: Wall, openings: list[Opening]) -> Polyhedra:
    report("seeding the mesh")
    seeds = place_seeds(sizes, wall, openings)
    report("finding the mesh's cells")
    mesh, spacing = find_cells(seeds.cells, seeds.ghosts)
    report("mending the mesh")
    mesh = mending.collapse(mesh, mending.list_short_edges(mesh, _SPECK * spacing), _rank(mesh))
    unfitted = mesh.points
    mesh = _fit_to_wall(mending.drop_idle_points(mesh), seeds, wall, sizes)
    mesh = mending.collapse(mesh, mending.list_short_edges(mesh, _SHORT * spacing), _rank(mesh))
    return _put_in_order(_mend_poor_faces(mesh, unfitted))


def _mend_poor_faces(mesh: Polyhedra, unfitted: Floats) -> Polyhedra:
    """By turns, collapse an edge of each poor face, draw its cells back toward the `unfitted`
    points, with which they were convex, and smooth its corners."""
    random = np.random.default_rng(0)
    for remedy in islice(cycle(_REMEDIES), _MOST_MENDINGS):
        report("mending the mesh")
        mesh = mending.drop_idle_points(mending.join_wall_faces(mending.absorb_specks(mesh)))
        if not (faults := mending.score_faults(mesh)).any():
            break
        is_poor = faults > 0
        if remedy == "collapse":
            places = mending.pick_edges(mesh, is_poor, random)
            move = partial(mending.collapse, mesh, rank=_rank(mesh))
        else:
            if remedy == "draw back":
                cells = np.append(mesh.owner[is_poor], mesh.neighbour[is_poor])
                cells = cells[cells >= 0]
                is_poor = np.isin(mesh.owner, cells) | np.isin(mesh.neighbour, cells)
            places = np.unique(mesh.corners[is_poor[mesh.face]])[:, None]
            goal = unfitted if remedy == "draw back" else mending.find_middles(mesh)
            targets = mesh.points + random.uniform(0.4, 1.0) * (goal - mesh.points)
            move = partial(mending.shift, mesh, targets=targets)
        mesh = mending.improve(mesh, faults, move, places)
    return mending.absorb_specks(mesh)


def _rank(mesh: Polyhedra) -> Ints:
    """A point on the boundary holds its place against one within."""
    rank = np.zeros(len(mesh.points), dtype=np.int64)
    rank[mesh.corners[mesh.neighbour[mesh.face] < 0]] = 1
    return rank


def _fit_to_wall(mesh: Polyhedra, seeds: Seeds, wall: Wall, sizes: Sizes) -> Polyhedra:
    """Give each ghost's faces to its patch, and put those of no regular section on the wall."""
    is_outer, ghost = mesh.neighbour < 0, np.maximum(-1 - mesh.neighbour, 0)
    is_wall = is_outer & (seeds.patch[ghost] == len(wall.surface.names) - 1)
    on_wall = np.unique(mesh.corners[is_wall[mesh.face]])
    offset = wall.toward(mesh.points[on_wall])
    is_loose = is_wall & ~seeds.is_regular[ghost]
    moves = np.isin(on_wall, mesh.corners[is_loose[mesh.face]])
    radius = sizes.find_at(mesh.points[on_wall] + offset)[0] * sizes.cells_per_diameter / 2
    moves |= row_lengths(offset) > 1.5 * wall.faceting * radius
    points = mesh.points.copy()
    points[on_wall[moves]] += offset[moves]
    neighbour = np.where(is_outer, -1 - seeds.patch[ghost], mesh.neighbour)
    return replace(mesh, points=points, neighbour=neighbour)


def _put_in_order(mesh: Polyhedra) -> Polyhedra:
    """Keep the one body of cells, with neighbours near in number, which speeds the solver.

    Inner faces come first, each owned by its lower cell, and then each patch's faces.
    """
    inner = np.column_stack([mesh.owner, mesh.neighbour])[mesh.neighbour >= 0]
    body = parts(inner, mesh.cells)
    is_kept = body == np.bincount(body).argmax()
    if is_kept.mean() < 1 - _STRAY:
        raise InputError("the mesh falls apart at a narrow passage; raise cells_per_diameter")
    links = coo_array((np.ones(len(inner)), tuple(inner.T)), shape=(mesh.cells,) * 2).tocsr()
    order = reverse_cuthill_mckee(links).astype(np.int64)
    number = places_in(np.append(order[is_kept[order]], np.flatnonzero(~is_kept)))
    mesh = mesh.take(np.flatnonzero(is_kept[mesh.owner]))

    owner, is_inner = number[mesh.owner], mesh.neighbour >= 0
    other = np.where(is_inner, number[np.maximum(mesh.neighbour, 0)], mesh.neighbour)
    is_turned = is_inner & (other < owner)
    owner, other = np.where(is_turned, [other, owner], [owner, other])
    face, step = counted_out(mesh.sizes)
    step = np.where(is_turned[face], mesh.sizes[face] - 1 - step, step)
    mesh = Polyhedra(mesh.points, mesh.corners[mesh.starts[face] + step], mesh.sizes, owner, other)
    mesh = mesh.take(np.lexsort((other, owner, np.maximum(-other, 0))))
    used, corners = np.unique(mesh.corners, return_inverse=True)
    return replace(mesh, points=mesh.points[used], corners=corners)
