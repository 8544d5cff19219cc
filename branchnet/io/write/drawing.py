"""What a layout shows, in mm on the page, where y points down."""

from collections.abc import Callable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
import shapely

from branchnet.arrays import Floats, Ints
from branchnet.geometry.footprint import shadows, view_of
from branchnet.geometry.plan import Plan
from branchnet.geometry.ports import built_tubes
from branchnet.geometry.shapes import shadow_of
from branchnet.io.read.domain import stored_domain
from branchnet.spec.units import MILLIMETRES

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


def drawing_of(graph: nx.DiGraph) -> Drawing:
    return _chip(graph) if "chip" in graph.graph else _tubes(graph)


def _paging(points: Floats) -> Callable[[Floats], Floats]:
    """Drawing from the design's corner keeps far-off coordinates short."""
    corner = np.array([points[:, 0].min(), points[:, 1].max()])
    return lambda xy: (xy[..., :2] - corner) * [1, -1] * MILLIMETRES


def _heading(inner: Floats, outer: Floats) -> float:
    return float(np.arctan2(*(outer - inner)[::-1]))


def _tubes(graph: nx.DiGraph) -> Drawing:
    tubes, domain, ground = built_tubes(graph), stored_domain(graph.graph), shapely.Polygon()
    view = view_of(tubes.pos)
    seen = tubes.pos @ view.axes.T
    page = _paging(seen)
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
        is_main = tubes.source[own] == port or len(tubes.ports) == 2
        if is_main or tubes.planar or len(tubes.ports) <= _MOST_NAMED:
            heading = _heading(points[tubes.source[own] + tubes.target[own] - port], points[port])
            tags.append(
                Tag(
                    str(tubes.names[port]),
                    points[port],
                    heading,
                    half_width[own] * MILLIMETRES,
                    is_main,
                )
            )
    return Drawing(
        view.name,
        polygons[order],
        tubes.channel[order],
        [tubes.label(tube) for tube in order.tolist()],
        shapely.union_all(polygons),
        shapely.transform(ground, page),
        shapely.Polygon(),
        tags,
        half_width.min() * MILLIMETRES,
    )


def _chip(graph: nx.DiGraph) -> Drawing:
    plan, domain = Plan(graph), stored_domain(graph.graph)
    assert domain
    page, chambers, ports = (
        _paging(domain.shape.bounds),
        plan.outlines("site"),
        plan.outlines("inlet", "outlet"),
    )
    order = sorted(
        range(len(plan.runs)), key=lambda k: (plan.height(plan.runs[k]), plan.runs[k].half_width)
    )
    runs, tags = [plan.runs[k] for k in order], []
    for name, shape in (ports | chambers).items():
        inner = next(iter(nx.all_neighbors(graph, name)))
        at, inner_at = (page(np.array(graph.nodes[node]["pos"])) for node in (name, inner))
        radius = (
            max(max(cone.radii) for cone in plan.cones.get(name, []))
            if name in plan.cones
            else shape.length / 6
        )
        is_main = graph.nodes[name]["kind"] == "inlet" or (name in ports and bool(chambers))
        tags.append(Tag(str(name), at, _heading(inner_at, at), radius * MILLIMETRES, is_main))
    return Drawing(
        "from above" + ", two layers" * (len(plan.heights) > 1),
        shapely.transform([*plan.polygons[order], *chambers.values()], page),
        np.array([run.channel for run in runs] + [-1] * len(chambers)),
        [*map(plan.label, runs), *map(str, chambers)],
        shapely.transform(plan.channels(), page),
        shapely.transform(domain.outline(), page),
        shapely.transform(shapely.union_all(list(ports.values())), page),
        tags,
        min(run.half_width for run in runs) * MILLIMETRES,
    )
