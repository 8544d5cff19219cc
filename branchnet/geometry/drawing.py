"""What a layout shows, in the units of its page, on which y points down."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely

from branchnet.arrays import Floats, Ints
from branchnet.geometry.domain import Domain
from branchnet.geometry.footprint import shadows, view_of
from branchnet.geometry.shapes import shadow_of
from branchnet.geometry.tubes import Tubes

# In a projection, the names of more outlets than this would hide the network.
_MOST_NAMED = 100


class Tag(NamedTuple):
    """A name to put beside a port, best in the direction `heading`."""

    text: str
    at: Floats
    heading: float
    radius: float
    is_main: bool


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


def paging(points: Floats, scale: float) -> Callable[[Floats], Floats]:
    """Return the map from metres to the page, whose origin is the corner of these points."""
    corner = np.array([points[:, 0].min(), points[:, 1].max()])
    return lambda xy: (xy[..., :2] - corner) * [1, -1] * scale


def heading(inner: Floats, outer: Floats) -> float:
    return float(np.arctan2(*(outer - inner)[::-1]))


def draw_tubes(tubes: Tubes, domain: Domain | None, scale: float) -> Drawing:
    view, ground = view_of(tubes.pos), shapely.Polygon()
    seen = tubes.pos @ view.axes.T
    page = paging(seen, scale)
    if domain and domain.planar:
        ground = domain.outline()
    elif domain:
        turned = domain.solid(0.0, 1.0).transform(np.pad(view.axes, ((0, 0), (0, 1))))
        ground = shadow_of(turned).simplify(domain.size / 2000)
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
    )
