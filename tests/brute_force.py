"""Checks of geometry that share no code with the package: sampling, trimesh and rtree."""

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


def least_gap(graph, within):
    """The least distance between the walls of two edges that share no node, up to `within`."""
    points, edges, radii = samples(graph, min(r for *_, r in graph.edges(data="radius")) / 2)
    row = {name: k for k, name in enumerate(graph)}
    ends = np.array([(row[a], row[b]) for a, b in graph.edges])
    index, least = KDTree(points), within
    for edge, own in enumerate(np.split(np.arange(len(edges)), np.flatnonzero(np.diff(edges)) + 1)):
        # Each pair is found from its wider edge.
        reach = np.ptp(points[own], axis=0).sum() / 2 + 2 * radii[own[0]] + within
        near = np.array(index.query_ball_point(points[own].mean(axis=0), reach))
        near = near[~np.isin(ends[edges[near]], ends[edge]).any(axis=1)]
        if len(near):
            distance = KDTree(points[own]).query(points[near])[0]
            least = min(least, (distance - radii[near] - radii[own[0]]).min())
    return least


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
