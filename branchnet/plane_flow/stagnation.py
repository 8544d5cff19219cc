"""Where a chip's floor is hardly swept: under a quarter of its channel's mean shear."""

import numpy as np
import shapely

from branchnet.network.network import Network
from branchnet.plane_flow.region import Region
from branchnet.utilities.arrays import Floats, Ints, Mask, argmin_of_each

STAGNANT = 0.25
# As a share of a channel's lesser side: the shear on any floor falls to nothing within this of a
# side wall. Beyond it, developed flow has over half of the mean.
_BESIDE_WALLS = 0.2
# Of the greatest mean shear: a channel with less has no flow, and is judged by the usual shear.
_STILL = 1e-5


def find_stagnant(
    region: Region, network: Network, rows: Ints, mean_shear: Floats, places: Floats, shear: Floats
) -> Mask:
    """Return which (n, 2) places are stagnant. The channels are the `rows` of the network."""
    is_stagnant = np.zeros(len(places), dtype=bool)
    moves = mean_shear > _STILL * mean_shear[rows].max()
    mean_shear = np.where(moves, mean_shear, np.median(mean_shear[rows][moves[rows]]))
    low = np.flatnonzero(shear < STAGNANT * mean_shear[rows].max())
    low = low[~is_in_chamber(region, places[low])]
    narrowest = min(network.size[rows, 0].min(), region.depth)
    core = region.fluid.buffer(-_BESIDE_WALLS * narrowest)
    low = low[shapely.contains_xy(core, *places[low].T)]
    points = shapely.points(places[low])
    channel = rows[find_channels(network, rows, points)]
    is_low = shear[low] < STAGNANT * mean_shear[channel]
    beside = _BESIDE_WALLS * np.minimum(network.size[channel[is_low], 0], region.depth)
    walls = region.fluid.boundary
    shapely.prepare(walls)
    is_stagnant[low[is_low]] = ~shapely.dwithin(walls, points[is_low], beside)
    return is_stagnant


def is_in_chamber(region: Region, places: Floats) -> Mask:
    return shapely.contains_xy(shapely.union_all(list(region.chambers.values())), *places.T)


def find_channels(network: Network, rows: Ints, points: Floats) -> Ints:
    """A point belongs to the channel whose axis is nearest, in that channel's own half widths."""
    axes, half_width = (
        shapely.linestrings(network.pos[network.ends[rows], :2]),
        network.size[rows, 0] / 2,
    )
    index = shapely.STRtree(axes)
    around, inside = shapely.STRtree(points).query(axes, "dwithin", 1.3 * half_width)
    nearest = index.query_nearest(points, all_matches=False)
    point, axis = np.append(inside, nearest[0]), np.append(around, nearest[1])
    return axis[
        argmin_of_each(point, shapely.distance(points[point], axes[axis]) / half_width[axis])
    ]
