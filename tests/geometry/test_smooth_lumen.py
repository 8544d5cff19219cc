import networkx as nx
import numpy as np
import pytest
import trimesh
from hypothesis import given, settings, strategies as st
from pytest import approx

import branchnet as bn
from branchnet.geometry.meshes.mesh import Edges, Mesh
from branchnet.geometry.solids.lumen import lumen
from branchnet.geometry.solids.smooth_lumen import smooth_lumen
from branchnet.geometry.solids.untangling import untangled
from branchnet.io.read.domain import geometry_of
from tests import brute_force


def tubes_along(*paths):
    """Optimal tubes of about unit radius along these lists of points, which branch where shared."""
    graph = nx.DiGraph()
    for path in paths:
        nx.add_path(graph, map(tuple, np.asarray(path, float).tolist()))
    nx.set_node_attributes(graph, {node: {"pos": node, "fixed": True} for node in graph})
    graph = nx.convert_node_labels_to_integers(graph)
    return geometry_of(bn.optimise_network(graph, "water", flow=1e-6, inlet_radius=1.0)).tubes


def sound(mesh):
    mesh = trimesh.Trimesh(*mesh, process=False)
    assert mesh.is_volume
    assert (mesh.body_count, brute_force.genus(mesh), brute_force.crossings(mesh)) == (1, 0, 0)
    return mesh


def test_a_helix_has_the_volume_of_its_length_and_section():
    angle = np.linspace(0, 9, 31)
    tubes = tubes_along(np.column_stack([5 * np.cos(angle), 5 * np.sin(angle), angle]))
    assert sound(smooth_lumen(tubes)).volume == approx(np.pi * tubes.length.sum(), rel=1e-3)


def sharpest_crotch(mesh):
    return np.degrees(mesh.face_adjacency_angles[~mesh.face_adjacency_convex].max())


def test_a_fork_has_no_crease_and_nearly_the_volume_of_the_union():
    tubes = tubes_along([[-12, 0, 0], [0, 0, 0], [9, 8, 0]], [[0, 0, 0], [9, -8, 1]])
    blend, union = sound(smooth_lumen(tubes)), sound(lumen(tubes))
    assert sharpest_crotch(blend) < 60 < 90 < sharpest_crotch(union)
    assert blend.volume == approx(union.volume, rel=0.02)


@settings(max_examples=8)
@given(st.integers(0, 10_000))
@pytest.mark.slow
def test_forks_of_curved_arms_are_sound_however_near_each_other(seed):
    random = np.random.default_rng(seed)

    def arm(start, heading):
        drift = np.cumsum(random.normal(0, 0.1, (8, 3)), axis=0)
        steps = (heading + drift) * random.uniform(0.7, 2, (8, 1))
        return np.vstack([start, start + np.cumsum(steps, axis=0)])

    second = np.array([random.uniform(2, 9), 0, 0])
    trunk = [[-9, 0, 0], [0, 0, 0], second]
    arms = arm(np.zeros(3), [0.3, 1, 0]), arm(second, [1, -0.6, 0]), arm(second, [0.6, 0, 1])
    sound(smooth_lumen(tubes_along(trunk, *arms)))


def test_a_fold_is_smoothed_away_and_bodies_that_overlap_are_given_up():
    ball = trimesh.creation.icosphere(3)
    pos, edges = np.array(ball.vertices), np.array(ball.edges_unique)
    near = np.argsort(np.linalg.norm(pos - pos[0], axis=1))
    pos[near[:6]] += np.random.default_rng(0).normal(0, 0.15, (6, 3))
    assert brute_force.crossings(trimesh.Trimesh(pos, ball.faces, process=False))
    assert sound(untangled(Mesh(pos, ball.faces), edges)).volume == approx(ball.volume, rel=0.01)
    two = Mesh.joined([Mesh(ball.vertices + shift, ball.faces) for shift in (0, 0.51)])
    assert untangled(two, Edges.of(two.faces).ends) is None
