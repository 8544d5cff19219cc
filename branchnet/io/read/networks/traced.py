"""From a skeleton to a network: its branches, its ports by their degree, and which is the inlet."""

from collections.abc import Hashable, Iterator, Sequence

import networkx as nx
import numpy as np

from branchnet.errors import counted, some_of
from branchnet.io.read.networks.assembly import Assembly
from branchnet.io.read.networks.branches import Branch
from branchnet.io.read.networks.skeleton import Skeleton
from branchnet.io.read.networks.smoothing import Line, draw_channels, is_jagged, keep_points
from branchnet.utilities.arrays import Ints
from branchnet.utilities.progress import checkpoint

# In the logarithm of a ratio of cubed radii: what each junction that is drawn rightly speaks for
# the lines' directions, against Murray's law.
_BY_DIRECTION = 0.25
# As a share: a port's radius that is this near its channel's is the same.
_SAME_RADIUS = 2e-3


def choose_inlets(branches: list[Branch], line_ends: Ints, notes: list[str]) -> list[int]:
    """Return the inlets among the ends. `line_ends` counts by point the lines that end there."""
    drawn = nx.MultiDiGraph()
    drawn.add_edges_from((int(b.nodes[0]), int(b.nodes[-1]), {"branch": b}) for b in branches)
    inlets = []
    parts = list(nx.weakly_connected_components(drawn))
    for part in parts:
        ports = {
            node: _find_end_radius(drawn, node) for node in sorted(part) if drawn.degree(node) == 1
        }
        starts = [node for node in ports if drawn.out_degree(node)]
        junctions = part - ports.keys()
        is_sound = 0 < len(starts) < len(ports)
        is_sound &= all(drawn.in_degree(node) and drawn.out_degree(node) for node in junctions)
        if ports:
            # Where each line is a whole path, all of them end at the inlet.
            most = max(2, *(line_ends[node] for node in ports))
            shared = [node for node in ports if line_ends[node] == most]
            # Lines seldom run from one end through every junction by chance.
            weight = len(junctions) * (len(starts) == 1)
            inlets += _choose_among(ports, starts if is_sound else [], shared, weight)
    if len(parts) > 1:
        notes.append(f"its lines make {counted(len(parts), 'separate vessel')}, each with an inlet")
    return inlets


def _find_end_radius(drawn: nx.MultiDiGraph, port: int) -> float:
    """A traced vessel shrinks at its very end, so this is the median over its branch."""
    links = (*drawn.in_edges(port, data="branch"), *drawn.out_edges(port, data="branch"))
    return float(np.median(links[0][2].radii))


def _choose_among(
    ports: dict[int, float], starts: list[int], shared: list[int], weight: int
) -> list[int]:
    """`ports` has their radii. `starts` are the inlets as drawn, if the lines agree on any."""
    if len(shared) == 1 and len(ports) > 2:
        return shared
    if len(ports) == 2 and starts:
        return starts

    def measure_imbalance(inlets: list[int]) -> float:
        """By Murray's law the cubes of the radii add up alike on both sides."""
        entering = sum(ports[node] ** 3 for node in inlets)
        leaving = sum(radius**3 for radius in ports.values()) - entering
        return abs(np.log(entering / max(leaving, 1e-9 * entering)))

    ends = [node for node in ports if node not in starts]
    # Lines that all run toward one end were traced back from the tips.
    drawn = ends if len(ends) == 1 and len(starts) > 1 else starts
    widest = [max(ports, key=ports.__getitem__)]
    if drawn and measure_imbalance(drawn) <= measure_imbalance(widest) + _BY_DIRECTION * weight:
        return drawn
    return widest


def assemble(
    assembly: Assembly,
    skeleton: Skeleton,
    branches: list[Branch],
    inlets: list[int],
    names: Sequence[Hashable],
    keeps_points: bool = False,
) -> None:
    """Add the branches, without their noise, each pointing away from the inlets. If it
    `keeps_points`, a branch without noise stays as it is."""
    degree, widest = skeleton.degree, np.zeros(len(skeleton.points))
    np.maximum.at(widest, skeleton.ends, skeleton.radii)
    buried = np.where(degree > 2, widest, 0.0)
    jagged = smoothed = 0
    for branch in _point_from(inlets, branches, degree):
        checkpoint()
        nodes, (first, last) = branch.nodes, branch.nodes[[0, -1]].tolist()
        line = Line(
            skeleton.points[nodes], np.append(branch.radii[:, 0], branch.radii[-1, 1]), nodes
        )
        kept, radius = draw_channels(line, branch.radii, (buried[first], buried[last]))
        if first == last and len(radius) < 3:
            continue  # A ring this small is noise.
        if keeps_points:
            whole = keep_points(line, branch.radii, drawn=kept)
            smoothed += whole is None
            kept, radius = whole or (kept, radius)
        jagged += is_jagged(kept)
        for node, place in zip(kept.names.tolist(), kept.points, strict=True):
            if names[node] not in assembly.graph:
                assembly.node(names[node], place)
        for source, target, own in zip(
            kept.names[:-1], kept.names[1:], radius.tolist(), strict=True
        ):
            assembly.channel(names[source], names[target], radius=own)
        for node, flare in (
            (first, line.radius[0] / radius[0]),
            (last, line.radius[-1] / radius[-1]),
        ):
            if node in inlets or degree[node] == 1:
                assembly.port(names[node], "inlet" if node in inlets else "outlet")
            if degree[node] == 1 and abs(flare - 1) > _SAME_RADIUS:
                assembly.graph.nodes[names[node]]["flare"] = float(flare)
    if smoothed:
        assembly.notes.append(
            f"the tracing of {counted(smoothed, 'kept vessel')} has noise, which would count as "
            "bends; that was smoothed out, within about a third of a radius, and the rest is kept. "
            "To keep every point, smooth the centrelines yourself"
        )
    if jagged:
        assembly.notes.append(
            f"{counted(jagged, 'line')} kept so much noise that lengths and drops are overstated; "
            "smooth the centrelines first"
        )


def note_turned_inlets(
    branches: list[Branch], inlets: list[int], names: Sequence[Hashable], notes: list[str]
) -> None:
    starts = {int(branch.nodes[0]) for branch in branches}
    ends = {int(branch.nodes[-1]) for branch in branches}
    if set(inlets) != starts - ends:
        chosen = some_of([names[inlet] for inlet in inlets])
        notes.append(
            f"its lines do not all run from the inlet, which is taken to be the end {chosen}; to "
            "choose others, set the ports' kind in Python"
        )


def _point_from(inlets: list[int], branches: list[Branch], degree: Ints) -> Iterator[Branch]:
    links = nx.MultiGraph()
    links.add_edges_from((int(branch.nodes[0]), int(branch.nodes[-1])) for branch in branches)
    rank = {node: k for k, layer in enumerate(nx.bfs_layers(links, inlets)) for node in layer}

    def place(node: int) -> tuple[bool, float]:
        return degree[node] == 1 and node not in inlets, rank.get(node, np.inf)

    for branch in branches:
        first, last = branch.nodes[[0, -1]].tolist()
        yield branch.reverse() if place(last) < place(first) else branch
