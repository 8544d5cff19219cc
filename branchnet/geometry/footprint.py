"""The network seen from one side: a polygon for each tube."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from branchnet.arrays import Floats
from branchnet.geometry.tubes import Tubes

_AZIMUTH, _ELEVATION = np.radians([-65.0, 28.0])


class View(NamedTuple):
    """An orthographic view. The rows of `axes` point right, up and toward the viewer."""

    name: str
    axes: Floats


def view_of(pos: Floats) -> View:
    """Face on, if the nodes lie in a plane of two axes; otherwise from a corner."""
    for name, order in (("x-y", [0, 1, 2]), ("x-z", [0, 2, 1]), ("y-z", [1, 2, 0])):
        if not np.ptp(pos[:, order[2]]):
            return View(f"{name} plane", np.eye(3)[order])
    right = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0.0])
    toward = np.cos(_ELEVATION) * np.cross(right, [0, 0, 1]) + [0, 0, np.sin(_ELEVATION)]
    return View("projection, z up", np.array([right, np.cross(toward, right), toward]))


def shadows(tubes: Tubes, points: Floats, half_width: Floats) -> Any:
    """An array of one convex polygon for each tube, given (n, 2) node positions in the view."""
    start, end = points[tubes.source], points[tubes.target]
    heading = np.arctan2(*(end - start).T[::-1])
    # A tube that points at the viewer shows its round cap, which is a foreshortened dome.
    flat = np.linalg.norm(end - start, axis=1) / np.linalg.norm(
        tubes.capsules.end - tubes.capsules.start, axis=1
    )
    cap = np.sqrt(np.maximum(1 - flat**2, 0.0))
    arc = np.linspace(-np.pi / 2, np.pi / 2, 13)
    corners = []
    for nodes, centre, sign in ((tubes.target, end, 1), (tubes.source, start, -1)):
        bulge = np.where(tubes.domed(nodes), 1.0, np.where(cap > 1e-6, cap, 0.0))
        offset = (bulge[:, None] * np.cos(arc) + 1j * np.sin(arc)) * np.exp(1j * heading)[:, None]
        offset *= sign * half_width[:, None]
        corners.append(centre[:, None] + np.stack([offset.real, offset.imag], axis=-1))
    polygons = shapely.polygons(np.concatenate(corners, axis=1))
    return shapely.simplify(polygons, 1e-6 * half_width)
