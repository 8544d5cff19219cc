"""All the seeds of a mesh: the layers under the wall, the core within them, and the ghosts."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from branchnet.cfd.cells.columns import FINER, Columns, place_columns
from branchnet.cfd.cells.sections import Section, seed_ellipse, seed_rectangle
from branchnet.cfd.cells.sizes import ALONG_WALL, IN_CORE, Sizes
from branchnet.cfd.cells.stations import Stations, Sweeps
from branchnet.cfd.cells.thinning import is_clear_of, thin
from branchnet.cfd.cells.tiles import Tiles
from branchnet.cfd.cells.wall import Wall
from branchnet.cfd.domain import Opening
from branchnet.geometry.capsules import Capsules
from branchnet.geometry.meshes.circles import spread_directions
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, Mask, join_rows, take_rows

# In the distance between the core's seeds: the least that two of different sources may have.
_ROOM = 0.75
_HALVINGS, _MOST_TRIES = 3, 3
# In sizes: how far a gap must be from any seed to take another, and from the edge of any tile.
_GAP, _GAP_TO_TILE = 1.08, 0.8
_AROUND = spread_directions(14)
# In sizes: the least that a seed may be from a mitre or a cap, or its cell would be a sliver.
_FROM_MITRE, _FROM_CAP = 0.1, 0.15
# Seeds are mirrored in a cap from this many sizes away, and from this share of the way to its rim.
_MIRRORED, _OVER_CAP = 3.0, 1.05
# Of the depth at which a seed was meant to lie: the least that it may have under any wall. These
# are for the first layer, the other layers and the core.
_FIRST_DEPTH, _LAYER_DEPTH, _CORE_DEPTH = 0.3, 0.8, 0.9
# In sizes: the room that those three need from other layers. Thin layers need only this many
# depths of their first seed.
_FIRST_ROOM, _LAYER_ROOM, _CORE_ROOM, _THIN_ROOM = 0.1, 0.35, 0.5, 1.5


class Seeds(NamedTuple):
    # Each becomes a cell. The wall's ghosts come before the ports'.
    cells: Floats
    ghosts: Floats
    # By ghost: the row of the patch that it closes, and whether it mirrors a channel's section.
    patch: Ints
    is_regular: Mask


class _Placed(NamedTuple):
    """Seeds in the fluid, with the attributes that `Columns` has."""

    points: Floats
    size: Floats
    # How far under the wall each should be, at least.
    depth: Floats
    sweep: Ints
    tile: Floats


def place_seeds(sizes: Sizes, wall: Wall, openings: list[Opening]) -> Seeds:
    rough_spots = np.empty((0, 3))
    for _ in range(_MOST_TRIES):
        sweeps = Sweeps(sizes, wall, rough_spots)
        swept, core = _sweep_sections(sweeps)
        columns = place_columns(swept, _sample_corners(sweeps), wall, sizes)
        if not len(missed := _find_rough_spots(columns)):
            break
        rough_spots = np.vstack([rough_spots, missed])
    layers, ghosts, is_regular = _stack_layers(columns, wall, sizes)
    placed = join_rows([layers, _fit_core(core, layers, wall, sizes)])
    # There can only be gaps by a wall that is no section's, and where channels have overlapped.
    given_up = core.points[is_clear_of(placed.points, core.points, 1e-6 * core.size)]
    starts = np.vstack([layers.points[layers.sweep < 0], given_up])
    cells = np.vstack([placed.points, _fill_gaps(placed, starts, wall, sizes)])
    cells, mirrored, port = _close_ports(cells, wall, sizes, openings)
    patch = np.append(np.full(len(ghosts), len(openings)), port)
    is_regular = np.append(is_regular, np.ones(len(port), dtype=bool))
    return Seeds(cells, np.vstack([ghosts, mirrored]), patch, is_regular)


def _find_rough_spots(columns: Columns) -> Floats:
    """Return the feet of columns that break a section's pattern where its cells are long."""
    odd = columns.take(~columns.is_regular)
    long = columns.take_long()
    return odd.foot[Tiles(long.foot, long.tile).cover(odd.foot, odd.size)]


def _sweep_sections(sweeps: Sweeps) -> tuple[Columns, _Placed]:
    """Return the seeds of every station, whether or not another channel is there too."""
    stations, sizes = sweeps.place_stations(), sweeps.sizes
    sweep = sweeps.paths.number[stations.tube]
    groups = np.split(np.arange(len(sweep)), np.flatnonzero(np.diff(sweep)) + 1)
    # Where channels overlap, the widest has the first choice.
    groups.sort(key=lambda rows: -sweeps.tubes.half_size[stations.tube[rows[0]]].prod())
    depths, core_depth = sizes.find_layers(sizes.nominal, sizes.first_layer)
    sections = []
    for tube in (stations.tube[rows[0]] for rows in groups):
        half_size, size = sweeps.tubes.half_size[tube], sizes.nominal[tube]
        if sweeps.is_rectangle[tube]:
            sections.append(seed_rectangle(half_size, size, depths[tube], core_depth[tube]))
        else:
            sections.append(seed_ellipse(half_size, size, core_depth[tube]))
    across = [len(section.feet) * depths.shape[1] + len(section.core) for section in sections]
    count = np.dot(across, [*map(len, groups)])
    things = f"the mesh's cells, about {count:,}"
    limits.require_at_most(count, limits.CFD_CELLS, things, "lower cells_per_diameter")
    columns, cores = zip(
        *(
            _repeat(section, take_rows(stations, rows), sweeps, core_depth)
            for section, rows in zip(sections, groups, strict=True)
        ),
        strict=True,
    )
    return join_rows(columns), join_rows(cores)


def _repeat(
    section: Section, stations: Stations, sweeps: Sweeps, core_depth: Floats
) -> tuple[Columns, _Placed]:
    """Put one section at each station of its sweep."""
    tubes, sizes = sweeps.tubes, sweeps.sizes
    # The size may drift along a sweep.
    scale = tubes.half_size[stations.tube] / tubes.half_size[stations.tube[0]]

    def place(points: Floats) -> tuple[Ints, Ints, Floats]:
        """Return the station, the row and the place of those that are on their side of a mitre."""
        station, row = np.divmod(np.arange(len(stations.tube) * len(points)), len(points))
        tube = stations.tube[station]
        offset = np.einsum("nk,nki->ni", points[row] * scale[station], sweeps.axes[tube])
        offset += stations.along[station, None] * tubes.direction[tube]
        placed = tubes.pos[tubes.source[tube]] + offset
        past = np.einsum("nki,nki->nk", placed[:, None] - tubes.pos[tubes.ends[tube]], mitres[tube])
        stays = (past * [1, -1]).min(axis=1) > _FROM_MITRE * sizes.nominal[tube]
        return station[stays], row[stays], placed[stays]

    mitres, own = sweeps.mitres, stations.tube
    # A mitre lengthens the cells on the outside of its turn.
    slope = np.linalg.norm(mitres[own] - tubes.direction[own, None], axis=2).max(axis=1)
    lengths = stations.length + 2 * slope * tubes.half_size[own].max(axis=1)
    station, row, feet = place(section.feet)
    tube = stations.tube[station]
    way = tubes.direction[tube]
    inward = np.einsum("nk,nki->ni", section.inward[row], sweeps.axes[tube])
    sides = [lengths[station, None] * way, section.widths[row, None] * np.cross(way, inward)]
    columns = Columns(
        foot=feet,
        inward=inward,
        size=sizes.nominal[tube],
        first_layer=sizes.first_layer[tube],
        sweep=sweeps.paths.number[tube],
        is_regular=np.ones(len(tube), dtype=bool),
        tile=np.stack(sides, axis=1),
    )
    station, row, points = place(section.core)
    tube = stations.tube[station]
    wider = section.core_sizes[row].argmax(axis=1)
    width = section.core_sizes[row, wider][:, None] * sweeps.axes[tube, wider]
    tile = np.stack([lengths[station, None] * tubes.direction[tube], width], axis=1)
    sweep = sweeps.paths.number[tube]
    return columns, _Placed(points, sizes.nominal[tube], core_depth[tube], sweep, tile)


def _sample_corners(sweeps: Sweeps) -> Floats:
    """Return points along the four edges of every rectangular tube, from mitre to mitre."""
    tubes, rows = sweeps.tubes, np.flatnonzero(sweeps.is_rectangle)
    signs = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    corners = (signs * tubes.half_size[rows, None]) @ sweeps.axes[rows]
    slides = np.einsum("mci,mki->kmc", corners, sweeps.mitres[rows])[..., None]
    ends = (
        tubes.pos[tubes.ends[rows].T][:, :, None] + corners - slides * tubes.direction[rows, None]
    )
    spacing = np.repeat(sweeps.sizes.nominal[rows], len(signs)) / 3
    start, end = ends.reshape(2, -1, 3)
    return Capsules(start, end, spacing).samples(spacing)[1]


def _stack_layers(columns: Columns, wall: Wall, sizes: Sizes) -> tuple[_Placed, Floats, Mask]:
    """Return the layers' seeds; and the ghosts, with whether each is of a regular column."""
    depths = sizes.find_layers(columns.size, columns.first_layer)[0]
    # The first seed and its ghost come nearer to a wall that has too little room on either side.
    is_cramped = np.ones(len(depths), dtype=bool)
    for _ in range(_HALVINGS):
        rows = np.flatnonzero(is_cramped)
        foot, first = columns.foot[rows], depths[rows, 0]
        step = first[:, None] * columns.inward[rows]
        is_shallow = wall.find_depth(foot + step) < _FIRST_DEPTH * first
        is_cramped[rows] = is_shallow | wall.contains(foot - step)
        depths[is_cramped, 0] /= 2
    columns, depths = columns.take(~is_cramped), depths[~is_cramped]
    ghosts = columns.foot - depths[:, :1] * columns.inward
    # The layers are listed from the wall inward, so that the outer one has the first choice.
    layer, row = np.divmod(np.arange(depths.size), len(depths))
    depth = depths[row, layer]
    points = columns.foot[row] + depth[:, None] * columns.inward[row]
    layers = _Placed(points, columns.size[row], depth, columns.sweep[row], columns.tile[row])
    # In a corner, the layers of one wall end where those of the other begin.
    fits = (layer == 0) | (wall.find_depth(points) > _LAYER_DEPTH * depth)
    room = layers.size * np.where(layer == 0, _FIRST_ROOM, _LAYER_ROOM)
    room = np.minimum(room, _THIN_ROOM * depths[row, 0])
    rows = np.flatnonzero(fits)[thin(points[fits], room[fits])]
    return take_rows(layers, rows), ghosts, columns.is_regular


def _fit_core(core: _Placed, layers: _Placed, wall: Wall, sizes: Sizes) -> _Placed:
    """Return those of the sections' inner seeds that have room, where channels overlap."""
    fits = wall.find_depth(core.points) > _CORE_DEPTH * core.depth
    fits &= sizes.find_at(core.points)[0] > FINER * core.size
    core = take_rows(core, fits & is_clear_of(layers.points, core.points, _CORE_ROOM * core.size))
    return take_rows(core, thin(core.points, _ROOM * IN_CORE * core.size, family=core.sweep))


def _fill_gaps(placed: _Placed, starts: Floats, wall: Wall, sizes: Sizes) -> Floats:
    """Return more seeds, which spread from these points into any room that is left (Bridson
    2007)."""
    if not len(starts):
        return starts
    tiles = Tiles(placed.points, placed.tile)
    random, found = np.random.default_rng(sizes.random_seed), np.empty((0, 3))
    while len(starts):
        steps = ALONG_WALL * sizes.find_at(starts)[0][:, None, None] * _AROUND
        points = (starts[:, None] + steps @ Rotation.random(rng=random).as_matrix()).reshape(-1, 3)
        size, first_layer = sizes.find_at(points)
        rows = np.flatnonzero(~tiles.cover(points, _GAP_TO_TILE * size))
        rows = rows[tiles.measure_to_centres(points[rows]) >= _GAP * size[rows]]
        rows = rows[is_clear_of(found, points[rows], _GAP * size[rows])]
        rows = rows[wall.find_depth(points[rows]) > first_layer[rows] * size[rows]]
        starts = points[rows[thin(points[rows], _GAP * size[rows])]]
        found = np.vstack([found, starts])
    return found


def _close_ports(
    cells: Floats, wall: Wall, sizes: Sizes, openings: list[Opening]
) -> tuple[Floats, Floats, Ints]:
    """Return the seeds that stay; and the mirror images of those at the caps, with their ports."""
    index = KDTree(cells)
    too_near, images, ports = [], [], []
    for port, opening in enumerate(openings):
        rows = np.array(index.query_ball_point(opening.pos, 2 * np.linalg.norm(opening.axes)), int)
        distance = (opening.pos - cells[rows]) @ opening.outward
        is_over = opening.measure_toward_rim(cells[rows]) < _OVER_CAP
        size = sizes.find_at(cells[rows])[0]
        is_near = is_over & (distance > -_FROM_CAP * size) & (distance < _MIRRORED * size)
        too_near.append(rows[is_near & (distance < _FROM_CAP * size)])
        is_mirrored = is_near & (distance >= _FROM_CAP * size)
        mirrored = (cells[rows] + 2 * distance[:, None] * opening.outward)[is_mirrored]
        images.append(mirrored[~wall.contains(mirrored)])
        ports.append(np.full(len(images[-1]), port))
    kept = np.delete(cells, np.concatenate(too_near), axis=0)
    return kept, np.vstack(images), np.concatenate(ports)
