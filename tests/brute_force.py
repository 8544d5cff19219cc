"""Checks of geometry that share no code with the package: sampling, trimesh and rtree."""

from itertools import pairwise

import numpy as np
import trimesh
from scipy.spatial import KDTree


def samples(graph, step):
    """Points along every edge, at most `step` apart, with each one's edge number and radius."""
    points, edges, radii = [], [], []
    for number, (a, b, edge) in enumerate(graph.edges(data=True)):
        ends = np.array([graph.nodes[a]["pos"], graph.nodes[b]["pos"]])
        count = int(np.linalg.norm(ends[1] - ends[0]) / step) + 2
        points.append(np.linspace(*ends, count))
        edges += [number] * count
        radii += [edge.get("width", 2 * edge["radius"]) / 2] * count
    return np.vstack(points), np.array(edges), np.array(radii)


def _paths(graph):
    """By edge: the two ends of its path through any bends, and how far along that it begins."""
    row, found = {name: k for k, name in enumerate(graph)}, {}
    for first, node in graph.edges:
        if graph.nodes[first]["kind"] != "bend":
            path = [first, node]
            while graph.nodes[path[-1]]["kind"] == "bend":
                path.append(next(graph.successors(path[-1])))
            along = np.cumsum([0] + [graph.edges[edge]["length"] for edge in pairwise(path)])
            for edge, start in zip(pairwise(path), along, strict=False):
                found[edge] = row[first], row[path[-1]], row[path[1]], start
    columns = np.array([found[edge] for edge in graph.edges])
    return columns[:, :2].astype(int), columns[:, 2], columns[:, 3]


def least_gap(graph, within):
    """The least distance between two walls, up to `within`. It leaves out a vessel's own curve,
    and the wedge in which two part at a junction."""
    points, edges, radii = samples(graph, min(r for *_, r in graph.edges(data="radius")) / 2)
    (ends, path, start), pos = _paths(graph), np.array([x for _, x in graph.nodes(data="pos")])
    firsts = np.searchsorted(edges, edges)
    along = start[edges] + np.linalg.norm(points - points[firsts], axis=1)
    index, least = KDTree(points), within
    for edge, own in enumerate(np.split(np.arange(len(edges)), np.flatnonzero(np.diff(edges)) + 1)):
        # Each pair is found from its wider edge.
        reach = np.ptp(points[own], axis=0).sum() / 2 + 2 * radii[own[0]] + within
        near = np.array(index.query_ball_point(points[own].mean(axis=0), reach))
        distance, nearest = KDTree(points[own]).query(points[near])
        walls = radii[near] + radii[own[0]]
        wedge, shared = 3 * (walls + within / 2), ends[edges[near]]
        is_own = (path[edges[near]] == path[edge]) & (shared[:, 0] == ends[edge, 0])
        exempt = is_own & (np.abs(along[near] - along[own[nearest]]) < wedge)
        for node in ends[edge]:
            in_wedge = np.linalg.norm(points[near] - pos[node], axis=1) < wedge
            exempt |= (shared == node).any(axis=1) & in_wedge
        least = min(least, (distance - walls)[~exempt].min(initial=least))
    return least


def turns(graph):
    """At each bend and site: the turn in degrees, and the radius of the circle through it and its
    two neighbours, in the vessel's diameters."""
    found = [(0.0, np.inf)]
    for node, kind in graph.nodes(data="kind"):
        if kind in ("bend", "site"):
            (before,), (after,) = graph.predecessors(node), graph.successors(node)
            a, b, c = (np.array(graph.nodes[name]["pos"]) for name in (before, node, after))
            turn = np.arctan2(np.linalg.norm(np.cross(b - a, c - b)), (b - a) @ (c - b))
            radius = np.linalg.norm(c - a) / (2 * np.sin(turn) + 1e-300)
            found.append((np.degrees(turn), min(radius, 1e9) / (2 * graph[before][node]["radius"])))
    return np.transpose(found)


def over_lattice(graph, tissue, volume):
    """The median and 95th percentile of the tissue's distance from a vessel's axis, over those of
    an even lattice of the same length, whose cells are taken as cylinders."""
    unit, shares = np.sqrt(volume / graph.size("length") / np.pi), np.array([0.5, 0.95])
    distance = KDTree(samples(graph, unit / 10)[0]).query(tissue)[0]
    return np.quantile(distance, shares) / (unit * np.sqrt(shares))


def least_angle(graph):
    least = np.pi
    for node, pos in graph.nodes(data="pos"):
        arms = (
            np.array([graph.nodes[n]["pos"] for n in graph.to_undirected(as_view=True)[node]]) - pos
        )
        arms /= np.linalg.norm(arms, axis=1, keepdims=True)
        least = min(least, np.arccos(np.clip(arms @ arms.T - 2 * np.eye(len(arms)), -1, 1).max()))
    return least


def least_cover(graph, depth, step):
    """The least tissue over any wall, given a depth function; ports' leads apart."""
    points, _, radii = samples(graph, step)
    counted = np.ones(len(points), dtype=bool)
    for _, node in graph.nodes(data=True):
        counted &= np.linalg.norm(points - node["pos"], axis=1) >= node.get("lead", 0)
    return (depth(points[counted]) - radii[counted]).min()


def mesh_depth(mesh):
    """Distance to the nearest of the triangles around, signed by the generalised winding number."""

    def depth(points):
        near = KDTree(mesh.triangles_center).query(points, min(40, len(mesh.faces)))[1]
        repeated = np.repeat(points, near.shape[1], axis=0)
        closest = trimesh.triangles.closest_point(mesh.triangles[near.ravel()], repeated)
        distance = np.linalg.norm(closest - repeated, axis=1).reshape(near.shape).min(axis=1)
        # Neighbouring samples cannot change side without one of them coming near the surface.
        few = np.unique(
            np.append(distance.argsort()[:50], np.linspace(0, len(points) - 1, 150).astype(int))
        )
        distance[few] *= [1 if abs(_winding(mesh.triangles - points[k])) > 0.5 else -1 for k in few]
        return distance

    return depth


def _winding(triangles):
    a, b, c = (
        corner / np.linalg.norm(corner, axis=1)[:, None] for corner in triangles.swapaxes(0, 1)
    )
    below = 1 + (a * b + b * c + c * a).sum(axis=1)
    return np.arctan2((a * np.cross(b, c)).sum(axis=1), below).sum() / (2 * np.pi)


def crossings(mesh):
    """How many edges pass through a triangle that they share no vertex with."""
    edges, tree, count = mesh.edges_unique, mesh.triangles_tree, 0
    # Less than single precision's own rounding is no crossing.
    slack = 4 * np.spacing(np.float32(np.abs(mesh.vertices).max()))
    for batch in np.array_split(edges, len(edges) // 20_000 + 1):
        ends = mesh.vertices[batch]
        faces, counts = tree.intersection_v(ends.min(axis=1), ends.max(axis=1))
        own = np.repeat(np.arange(len(batch)), counts.astype(int))
        apart = (batch[own][:, :, None] != mesh.faces[faces][:, None]).all(axis=(1, 2))
        own, faces = own[apart], faces[apart]
        heights = np.einsum(
            "kei,ki->ek", ends[own] - mesh.triangles[faces, :1], mesh.face_normals[faces]
        )
        through = (heights.min(axis=0) < -slack) & (heights.max(axis=0) > slack)
        (p, q), (above, below) = ends[own[through]].swapaxes(0, 1), heights[:, through]
        hits = p + (q - p) * (above / (above - below))[:, None]
        corners = mesh.triangles[faces[through]]
        sides = np.roll(corners, -1, axis=1) - corners
        inward = np.cross(mesh.face_normals[faces[through]][:, None], sides)
        inside = (inward * (hits[:, None] - corners)).sum(axis=2) > slack * np.linalg.norm(
            sides, axis=2
        )
        count += int(inside.all(axis=1).sum())
    return count


def solid(path):
    """The mesh in a file, which must be one closed body."""
    mesh = trimesh.load_mesh(path)
    assert mesh.is_watertight
    assert mesh.is_winding_consistent
    assert mesh.body_count == 1
    assert mesh.volume > 0
    return mesh


def genus(mesh):
    return (2 - mesh.euler_number) // 2
