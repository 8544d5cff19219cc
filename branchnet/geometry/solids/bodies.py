"""Solids around the lumen: the tissue with its ports open, and vessels with a wall."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import manifold3d
import numpy as np
import shapely

from branchnet.errors import some_of
from branchnet.geometry.capsules import Capsules
from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.domains.shapes import prism
from branchnet.geometry.drawing import shadows
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.tubes import Tubes
from branchnet.utilities.arrays import Floats, Ints, Mask

# Makes the fluid volume of tubes, to a tolerance.
Mesher = Callable[[Tubes, float], Mesh]
_BORE_STEPS = 400
# The radius of a rounded crotch, in the least half width.
CROTCH = 0.5
_log = logging.getLogger(__name__)


def _lengthened(tubes: Tubes, ports: Ints, by: Floats) -> Tubes:
    pos = tubes.pos.copy()
    pos[ports] += by[:, None] * tubes.outward(ports)
    return replace(tubes, pos=pos)


def walled(lumen: Mesher, tubes: Tubes, thickness: float, tolerance: float) -> manifold3d.Manifold:
    outer = lumen(replace(tubes, size=tubes.size + 2 * thickness), tolerance)
    # Just past the wall's end, so that no membrane is left.
    by = 0.1 * np.minimum(tubes.half_size[tubes.widest[tubes.ports]].min(axis=1), thickness)
    return outer.solid() - lumen(_lengthened(tubes, tubes.ports, by), tolerance).solid()


def tissue(
    lumen: Mesher, tubes: Tubes, domain: Domain, opens: Mask, cover: float, tolerance: float
) -> manifold3d.Manifold:
    """Return the domain less the lumen, with the ports that it `opens` bored to the outside. A
    planar domain is a slab with `cover` above and below the deepest channel.
    """
    ports = tubes.ports[opens]
    start, outward = tubes.pos[ports], tubes.outward(ports)
    radius = tubes.capsules.radius[tubes.widest[ports]]
    steps = np.geomspace(radius / 8, 2 * domain.size, _BORE_STEPS)
    points = (start + steps[..., None] * outward).reshape(-1, 3)
    is_out = domain.depth(points, 2 * radius.max()).depth.reshape(steps.shape) < -1.05 * radius
    by = steps[is_out.argmax(axis=0), np.arange(len(ports))]
    bore, met = tubes.index.overlaps(Capsules(start, start + by[:, None] * outward, radius))
    if cutting := tubes.names[
        np.unique(
            ports[bore[tubes.runs.number[met] != tubes.runs.number[tubes.widest[ports[bore]]]]]
        )
    ].tolist():
        message = "the way out from %s cuts another vessel; put that port on the surface"
        _log.warning(message, some_of(cutting))
    half = tubes.half_size[:, 1].max() + cover
    body = domain.solid(tubes.pos[0, 2] - half, tubes.pos[0, 2] + half)
    return body - lumen(_lengthened(tubes, ports, by), tolerance).solid()


def slab(tubes: Tubes) -> manifold3d.Manifold:
    """Return planar channels of one depth, with flat ports and rounded crotches."""
    half_width = tubes.half_size[:, 0]
    (level, half) = (tubes.pos[0, 2], tubes.half_size[0, 1])
    outline = shapely.union_all(shadows(tubes, tubes.pos[:, :2], half_width))
    return prism(filleted(outline, CROTCH * half_width.min()), level - half, level + half)


def filleted(outline: Any, radius: float) -> Any:
    """Fill an outline's inner corners to this radius, unless that would close a gap."""
    grown = outline.buffer(radius, join_style="mitre")
    filled = grown.buffer(-radius, quad_segs=6).simplify(radius / 500)
    keeps_holes = shapely.get_num_interior_rings(filled) == shapely.get_num_interior_rings(outline)
    return filled if keeps_holes else outline
