"""The network seen from one side, and what a layout shows of it. On a page, y points down."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import shapely

from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.inspection import Finding
from branchnet.geometry.tubes import Tubes
from branchnet.utilities.arrays import Floats, Ints, row_lengths

# In a projection, the names of more outlets than this would hide the network.
_MOST_NAMED = 100
_AZIMUTH, _ELEVATION = np.radians([-65.0, 28.0])


class Tag(NamedTuple):
    """A name to put beside a port, best in the direction `heading`."""

    text: str
    at: Floats
    heading: float
    radius: float
    is_main: bool
    # The name lies on a long chamber, and not beside it.
    is_centred: bool = False


class Drawing(NamedTuple):
    view: str
    # Back to front, each with its row among the graph's edges, or -1, and its name.
    polygons: Any
    rows: Ints
    titles: list[str]
    outline: Any
    ground: Any
    # A chip's ports.
    holes: Any
    tags: list[Tag]
    thinnest: float
    # Of a failing design: each rule that it breaks, at its worst places.
    faults: tuple[Tag, ...] = ()
    # In a chip: the regions that stay solid.
    keep_out: Any = None
    # The channels that others cover.
    hidden: Any = None


def paging(points: Floats, scale: float) -> Callable[[Floats], Floats]:
    """Return the map from metres to the page, whose origin is the corner of these points."""
    corner = np.array([points[:, 0].min(), points[:, 1].max()])
    return lambda xy: (xy[..., :2] - corner) * [1, -1] * scale


def heading(inner: Floats, outer: Floats) -> float:
    return float(np.arctan2(*(outer - inner)[::-1]))


def draw_tubes(
    tubes: Tubes, domain: Domain | None, scale: float, findings: Iterable[Finding] = ()
) -> Drawing:
    view, ground = view_of(tubes.pos), shapely.Polygon()
    seen = tubes.pos @ view.axes.T
    page = paging(seen, scale)
    if domain and domain.planar:
        ground = domain.outline()
    elif domain:
        ground = domain.shadow(view.axes).simplify(domain.size / 2000)
    half_width = tubes.half_size[:, 0] if tubes.planar else np.sqrt(tubes.half_size.prod(axis=1))
    polygons = shapely.transform(shadows(tubes, seen[:, :2], half_width), page)
    # Far to near, and in a plane narrow under wide.
    order = np.lexsort((half_width, seen[tubes.source, 2] + seen[tubes.target, 2]))
    points, tags = page(seen), []
    for port, own in zip(tubes.ports.tolist(), tubes.widest[tubes.ports].tolist(), strict=True):
        is_main = tubes.is_inlet[port] or len(tubes.ports) == 2
        if is_main or tubes.planar or len(tubes.ports) <= _MOST_NAMED:
            name, at = str(tubes.names[port]), points[port]
            outward = heading(points[tubes.ends[own].sum() - port], at)
            tags.append(Tag(name, at, outward, half_width[own] * scale, is_main))
    return Drawing(
        view.name,
        polygons[order],
        tubes.channel[order],
        [tubes.label(tube) for tube in order.tolist()],
        shapely.union_all(polygons),
        shapely.transform(ground, page),
        shapely.Polygon(),
        tags,
        half_width.min() * scale,
        tuple(
            Tag(rule, page(view.axes @ place.pos), 0.0, 0.0, False)
            for rule, _, broken, worst in findings
            for place in worst[:broken]
        ),
    )


class View(NamedTuple):
    """An orthographic view. The rows of `axes` point right, up and toward the viewer."""

    name: str
    axes: Floats


def view_of(pos: Floats) -> View:
    """Look face on if the nodes lie in a plane of two axes, and otherwise from a corner."""
    for name, order in (("x-y", [0, 1, 2]), ("x-z", [0, 2, 1]), ("y-z", [1, 2, 0])):
        if not np.ptp(pos[:, order[2]]):
            return View(f"{name} plane", np.eye(3)[order])
    right = np.array([-np.sin(_AZIMUTH), np.cos(_AZIMUTH), 0.0])
    toward = np.cos(_ELEVATION) * np.cross(right, [0, 0, 1]) + [0, 0, np.sin(_ELEVATION)]
    return View("projection, z up", np.array([right, np.cross(toward, right), toward]))


def shadows(tubes: Tubes, points: Floats, half_width: Floats) -> Any:
    """Return a convex polygon for each tube, given the nodes' (n, 2) places in the view."""
    start, end = points[tubes.source], points[tubes.target]
    heading = np.arctan2(*(end - start).T[::-1])
    # A tube that points at the viewer shows its round cap, which is a foreshortened dome.
    flat = row_lengths(end - start) / tubes.length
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
