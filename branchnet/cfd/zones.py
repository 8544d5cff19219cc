"""The faces across the channel that feeds each site, over which its flow is summed."""

from typing import NamedTuple

import numpy as np

from branchnet.cfd.cells.polyhedra import Polyhedra
from branchnet.cfd.expected import site_zones
from branchnet.geometry.tubes import Tubes
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths

# In a tube's radii: more room than this around a disc gains nothing.
_ROOM = 2.0


class Zone(NamedTuple):
    faces: Ints
    # Whether each one's owner lies downstream, so that its flux counts the other way.
    is_flipped: Mask


def cut_site_zones(tubes: Tubes, mesh: Polyhedra) -> dict[str, Zone]:
    """Return by name the faces between the cells before a disc and those beyond it."""
    zones = {}
    inner = np.flatnonzero(mesh.neighbour >= 0)
    for name, site in site_zones(tubes).items():
        tube, place = _find_clear_place(tubes, site)
        half_size = tubes.half_size[tube]
        radius = np.hypot(*half_size) if tubes.shape == "rectangle" else half_size.max()
        offset = mesh.measures.centre - place
        height = offset @ tubes.direction[tube]
        faces = inner[(height[mesh.owner[inner]] > 0) != (height[mesh.neighbour[inner]] > 0)]
        own, other = mesh.owner[faces], mesh.neighbour[faces]
        share = (height[own] / (height[own] - height[other]))[:, None]
        crossing = (1 - share) * offset[own] + share * offset[other]
        faces = faces[row_lengths(crossing) < 1.05 * radius]
        zones[name] = Zone(faces, is_flipped=height[mesh.owner[faces]] > 0)
    return zones


def _find_clear_place(tubes: Tubes, site: int) -> tuple[int, Floats]:
    """Return the tube that feeds a site, and the place on it, that are farthest from all others."""
    is_own = tubes.paths.number == tubes.paths.number[tubes.target == site][0]
    rows = np.flatnonzero(is_own & ~tubes.is_fitting)
    own, others = tubes.capsules.take(rows), tubes.capsules.take(np.flatnonzero(~is_own))
    row, places = own.samples(own.radius / 2)
    gaps = np.linalg.norm(others.from_axis(places[:, None]), axis=2) - others.radius
    room = np.minimum(gaps.min(axis=1) / own.radius[row], _ROOM)
    # Of places with room enough, the middle of the longest tube is the best.
    ends = np.stack([own.start[row], own.end[row]])
    best = np.lexsort((np.linalg.norm(places - ends, axis=2).min(axis=0), room))[-1]
    return int(rows[row[best]]), places[best]
