"""What a layout shows of a chip."""

import itertools
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import networkx as nx
import numpy as np
import shapely

from branchnet.geometry.arcs import as_points
from branchnet.geometry.drawing import Drawing, Tag, heading, paging
from branchnet.geometry.plan import Plan
from branchnet.geometry.view import Geometry
from branchnet.network.network import channel_name
from branchnet.network.schema import is_device
from branchnet.utilities.arrays import Floats

_VIEWS = ("from above", "from above, two layers", "from above, three layers")
# A piece is its outline, the row of the channel whose colour it has or -1, and its title.
Piece = tuple[Any, int, str]


def draw_chip(geometry: Geometry, scale: float) -> Drawing:
    assert geometry.domain
    plan, block = geometry.plan, geometry.domain.shape.outline()
    page = paging(geometry.domain.shape.bounds, scale)
    ports = plan.outlines("inlet", "outlet")
    shapes, rows, titles = zip(*_list_channels(plan), *_list_fittings(plan), strict=True)
    # The holes are the last of the keep-out regions.
    kept_out = [shape.outline() for shape in geometry.domain.keep_out]
    solid = len(kept_out) - len(geometry.holes)
    return Drawing(
        view=_VIEWS[min(len(plan.heights), 3) - 1],
        polygons=shapely.transform(shapes, page),
        rows=np.array(rows),
        titles=list(titles),
        outline=shapely.transform(plan.channels(), page),
        ground=shapely.transform(block - shapely.union_all(kept_out[solid:]), page),
        holes=shapely.transform(shapely.union_all(list(ports.values())), page),
        tags=list(_list_tags(geometry, page, scale)),
        thinnest=min(run.half_width for run in plan.runs) * scale,
        keep_out=shapely.transform(block & shapely.union_all(kept_out[:solid]), page),
        hidden=shapely.transform(_find_hidden(plan), page),
    )


def _list_channels(plan: Plan) -> Iterator[Piece]:
    """The lower layers come first, and in each its junctions before its channels."""
    network = plan.network
    for row, shape in sorted(plan.pieces, key=lambda piece: -plan.find_height(piece[0]))[::-1]:
        yield (
            shape,
            row,
            channel_name(*network.names[network.paths.ends[network.paths.number[row]]]),
        )


def _list_fittings(plan: Plan) -> Iterator[Piece]:
    """A chamber or a device has the colour of its way out, where any streams have met."""
    network = plan.network
    leaving = dict(zip(network.names[network.source], itertools.count()))
    for name, shape in plan.outlines("site").items():
        yield shape, leaving[name], str(name)
    for name, shape in plan.outlines("junction").items():
        node = network.names.tolist().index(name)
        if "axis" in network.nodes[node]["fitting"]:
            yield shape, leaving[name], str(name)
            yield from _list_lanes(plan, node, shape)
        else:
            yield shape, -1, str(name)


def _list_lanes(plan: Plan, node: int, shape: Any) -> Iterator[Piece]:
    """Yield a gradient's streams, each from its site to the end of the wide channel."""
    network, fitting = plan.network, plan.network.nodes[node]["fitting"]
    wide = shapely.LineString(fitting["axis"]).buffer(0.501 * fitting["width"], cap_style="flat")
    start, end = np.array(fitting["axis"]) @ [1, 1j]
    arms = np.flatnonzero(network.target == node)
    sites = network.pos[network.source[arms], :2]
    order = np.argsort(((sites @ [1, 1j] - start) / (end - start)).imag)
    shares = np.append(0.0, np.cumsum(network.flow[arms[order]])) / network.flow[arms].sum()
    borders = 1j * (end - start) / abs(end - start) * fitting["width"] * (shares - 0.5)
    fan = shapely.get_parts(shape - wide)
    for number, arm in enumerate(order.tolist()):
        corners = np.array([start, start, end, end]) + borders[number + np.array([0, 1, 1, 0])]
        lane = shapely.Polygon(as_points(corners))
        own = fan[shapely.distance(fan, shapely.Point(sites[arm])).argmin()]
        title = str(network.names[network.source[arms[arm]]])
        yield from ((each, int(arms[arm]), title) for each in (own, lane))


def _find_hidden(plan: Plan) -> Any:
    """Return the lower layers' channels that run along under others, and do not merely cross."""
    if len(plan.heights) == 1:
        return shapely.Polygon()
    above = [plan.channels(height, chambers=False) for height in plan.heights]
    hidden = []
    for row, shape in plan.pieces:
        over = above[: plan.heights.index(plan.find_height(row))]
        if sum(shape.intersection(each).area for each in over) > shape.area / 2:
            hidden.append(shape)
    return shapely.union_all(hidden)


def _list_tags(geometry: Geometry, page: Callable[[Floats], Floats], scale: float) -> Iterator[Tag]:
    graph, plan = geometry.graph, geometry.plan
    sites = [name for name, kind in graph.nodes(data="kind") if kind == "site"]
    chambers = plan.outlines("site")
    # An undirected view would list neighbours in an order that changes from run to run.
    links = nx.Graph(graph.edges)

    def find_inner_place(name: Hashable, at: Floats) -> Floats:
        """The label stands opposite the channel, which may begin right under the port."""
        places = (page(np.array(graph.nodes[node]["pos"])) for _, node in nx.bfs_edges(links, name))
        return next(place for place in places if (place != at).any())

    for name, shape in (plan.outlines("inlet", "outlet") | chambers).items():
        node = graph.nodes[name]
        at = page(np.array(node["pos"]))
        radius = max(max(cone.radii) for cone in plan.cones[name])
        if name in chambers and is_device(node["fitting"]):
            radius = np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).min() / 2
        # Where the far side has a channel too, the label turns aside.
        is_hub = graph.degree(next(nx.all_neighbors(graph, name))) > 2
        aside = (
            np.pi / 2
            if name in chambers
            else np.pi / 4 * (is_hub and not is_device(node["fitting"]))
        )
        yield Tag(
            text=str(name),
            at=at,
            heading=heading(find_inner_place(name, at), at) + aside,
            radius=radius * scale,
            is_main=node["kind"] == "inlet" or (node["kind"] == "outlet" and bool(sites)),
            is_centred="taper" in node["fitting"],
        )
