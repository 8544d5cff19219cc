"""The columns of layers that stand on the wall.

They come from three sources, in this order: pairs that flank each crease, so that a face's edge
falls on it; the sections of the channels; and random points for the wall that neither reaches.
"""

from typing import NamedTuple

import numpy as np

from branchnet.cfd.cells.sizes import ALONG_WALL, Sizes
from branchnet.cfd.cells.thinning import is_clear_of, thin
from branchnet.cfd.cells.tiles import Tiles
from branchnet.cfd.cells.wall import Wall
from branchnet.geometry.capsules import Capsules
from branchnet.utilities.arrays import (
    Floats,
    Ints,
    Mask,
    counted_out,
    join_rows,
    row_lengths,
    take_rows,
    unit_rows,
)

# In the distance between columns: the least that two of different sources may have, and how far
# those beside a crease are from it.
_ROOM, _FROM_CREASE = 0.76, 0.4
# A channel's own seeds give way where a narrower one wants cells under this share of their size.
FINER = 0.62
# How many random points are tried for each column that they may yield.
_DARTS = 8
# In sizes: a cell that is longer than this needs neighbours just like itself.
_LONG = 5.0
# A column looks for its wall from this many sizes inside it. It takes a wall that faces its own way
# within this cosine, and that is within this many radii, as a blended junction's is.
_PROBE, _SAME_WAY, _FLARE = 0.3, 0.9, 0.15


class Columns(NamedTuple):
    foot: Floats
    inward: Floats
    # The size of the cells there, and the thickness of their first layer as a multiple of it.
    size: Floats
    first_layer: Floats
    # The number of the sweep whose section it belongs to, or -1.
    sweep: Ints
    # Whether it stands just where its section puts it, on a wall that has that section.
    is_regular: Mask
    # (k, 2, 3): the sides of the tile of wall that it covers.
    tile: Floats

    def take(self, rows: Ints | Mask) -> "Columns":
        return take_rows(self, rows)

    @classmethod
    def at(cls, feet: Floats, inward: Floats, sizes: Sizes) -> "Columns":
        """Return columns that belong to no section."""
        count = len(feet)
        no_sweep, no_tile = np.full(count, -1), np.zeros((count, 2, 3))
        return cls(feet, inward, *sizes.find_at(feet), no_sweep, np.zeros(count, bool), no_tile)

    @property
    def room(self) -> Floats:
        return _ROOM * ALONG_WALL * self.size

    def list_tiles(self) -> Tiles:
        return Tiles(self.foot, self.tile, self.inward)

    def take_clear_of(self, tiles: Tiles) -> "Columns":
        return self.take(~tiles.cover(self.foot, self.room, self.inward))

    def take_long(self) -> "Columns":
        return self.take(row_lengths(self.tile[:, 0]) > _LONG * self.size)


def place_columns(swept: Columns, corners: Floats, wall: Wall, sizes: Sizes) -> Columns:
    """Cover the wall, given all the sections' columns, and points on their sharp corners."""
    swept = _settle(swept, wall, sizes)
    swept = swept.take(thin(swept.foot, swept.room, swept.inward, family=swept.sweep))
    flanking = _flank_creases(corners, wall, sizes)
    placed = join_rows([flanking, swept.take_clear_of(flanking.list_tiles())])
    scattered = _scatter(placed, wall, sizes)
    return join_rows([placed, scattered])


def _settle(columns: Columns, wall: Wall, sizes: Sizes) -> Columns:
    """Move columns on to a wall that departs from their section, and drop those far from any."""
    columns = columns.take(sizes.find_at(columns.foot)[0] > FINER * columns.size)
    radius = columns.size * sizes.cells_per_diameter / 2
    # The section's polygon lies within its circle.
    tolerance = wall.faceting * radius + (ALONG_WALL * columns.size) ** 2 / (8 * radius)
    is_regular = row_lengths(wall.toward(columns.foot)) < tolerance
    # Only a wall that faces the same way is this column's own.
    probe = columns.foot + _PROBE * columns.size[:, None] * columns.inward
    offset = wall.toward(probe)
    inward = unit_rows(offset) * np.where(wall.contains(probe), -1.0, 1.0)[:, None]
    is_own = (inward * columns.inward).sum(axis=1) > _SAME_WAY
    is_own &= row_lengths(probe + offset - columns.foot) < _FLARE * radius
    # In the corner of a rectangle the other wall is the nearer one.
    is_regular &= is_own | (row_lengths(offset) < _PROBE * columns.size)
    settled = columns._replace(
        foot=np.where(is_regular[:, None], columns.foot, probe + offset),
        inward=np.where(is_regular[:, None], columns.inward, inward),
        is_regular=is_regular,
    )
    return settled.take(is_regular | is_own)


def _flank_creases(corners: Floats, wall: Wall, sizes: Sizes) -> Columns:
    creases = wall.find_creases()
    size = np.minimum(sizes.find_at(creases.start)[0], sizes.find_at(creases.end)[0])
    edge, points = Capsules(creases.start, creases.end, size).samples(size / 4)
    size = sizes.find_at(points)[0]
    # A rectangle's own corners have their columns already.
    rows = np.flatnonzero(is_clear_of(corners, points, 0.3 * size))
    rows = rows[np.argsort(size[rows], kind="stable")]
    rows = rows[thin(points[rows], 0.85 * ALONG_WALL * size[rows])]
    step = _FROM_CREASE * ALONG_WALL * size[rows, None, None]
    feet = (points[rows, None] + step * creases.away[edge[rows]]).reshape(-1, 3)
    inward = creases.inward[edge[rows]].reshape(-1, 3)
    offset = wall.toward(feet)
    columns = Columns.at(feet + offset, inward, sizes)
    # A ledge may be too narrow to hold a column.
    columns = columns.take(row_lengths(offset) < 0.1 * columns.size)
    return columns.take(thin(columns.foot, 0.6 * columns.room, columns.inward))


def _scatter(placed: Columns, wall: Wall, sizes: Sizes) -> Columns:
    """Throw darts at the wall that is still bare."""
    triangles, face = wall.surface.mesh.vertices[wall.faces], np.arange(len(wall.faces))
    random = np.random.default_rng(sizes.random_seed)
    found = []
    # Long triangles are halved until each is of the size of the cells there.
    while len(face):
        sides = np.linalg.norm(triangles - np.roll(triangles, -1, axis=1), axis=2)
        is_small = sides.max(axis=1) < 4 * sizes.find_at(triangles.mean(axis=1))[0]
        found.append((triangles[is_small], face[is_small]))
        order = (sides[~is_small].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[~is_small], order[..., None], 1).transpose(1, 0, 2)
        halves = [a, (a + b) / 2, c], [(a + b) / 2, b, c]
        triangles = np.vstack([np.stack(half, axis=1) for half in halves])
        face = np.tile(face[~is_small], 2)
    triangles, face = map(np.concatenate, zip(*found, strict=True))
    # Most of a slender network's wall is under long cells, and needs no darts.
    middles = triangles.mean(axis=1)
    room = 0.3 * sizes.find_at(middles)[0]
    is_bare = ~placed.take_long().list_tiles().cover(middles, room, wall.inward[face])
    triangles, face = triangles[is_bare], face[is_bare]
    a, b, c = triangles.transpose(1, 0, 2)
    area = row_lengths(np.cross(b - a, c - a)) / 2
    wanted = _DARTS * area / (ALONG_WALL * sizes.find_at((a + b + c) / 3)[0]) ** 2
    row = random.permutation(counted_out((wanted + random.random(len(area))).astype(np.int64))[0])
    feet = np.einsum("nk,nki->ni", random.dirichlet(np.ones(3), len(row)), triangles[row])
    darts = Columns.at(feet, wall.inward[face[row]], sizes)
    darts = darts.take_clear_of(placed.list_tiles())
    return darts.take(thin(darts.foot, darts.room, darts.inward))
