"""Overlapping bodies and surfaces that cross themselves mean their union."""

import numpy as np
import pytest
import trimesh
from hypothesis import given, settings, strategies as st
from pytest import approx
from scipy.spatial.transform import Rotation

from branchnet.geometry.domains.mending import mended
from branchnet.geometry.meshes.mesh import Mesh
from tests import brute_force


def box(low, high):
    made = trimesh.creation.box(bounds=[low, high])
    return Mesh(np.array(made.vertices), np.array(made.faces))


def inverted(mesh):
    return mesh._replace(faces=mesh.faces[:, ::-1])


def ball(centre, radius):
    made = trimesh.creation.icosphere(3, radius)
    return Mesh(made.vertices + centre, np.array(made.faces))


def volume_of(*meshes):
    return mended(*Mesh.joined(meshes))[0].solid(0, 1).volume()


def cells_filled(boxes):
    """The exact volume of a union of boxes, from the grid of all their planes."""
    planes = [np.unique(np.array(boxes)[:, :, k]) for k in range(3)]
    middles = np.stack(np.meshgrid(*((x[1:] + x[:-1]) / 2 for x in planes), indexing="ij"), -1)
    filled = np.any([((middles > low) & (middles < high)).all(-1) for low, high in boxes], axis=0)
    return middles, filled, float(np.einsum("ijk,i,j,k", filled, *map(np.diff, planes)))


@st.composite
def boxes(draw):
    """On a coarse grid many faces, edges and corners coincide, which is the hard case."""
    random, steps = (
        np.random.default_rng(draw(st.integers(0, 10**6))),
        draw(st.sampled_from([3, 5, 997])),
    )
    corners = [
        np.sort([random.choice(steps + 1, 2, replace=False) for _ in range(3)]).T
        for _ in range(random.integers(2, 6))
    ]
    return [10 * pair / steps for pair in corners]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(boxes(), st.booleans())
def test_boxes_unite_to_their_exact_volume_with_no_wall_left_inside(found, is_tilted):
    turn = Rotation.from_rotvec(np.array([0.3, 0.7, 0.2]) * is_tilted)
    vertices, faces = Mesh.joined(box(*pair) for pair in found)
    surface, _ = mended(turn.apply(vertices).astype(np.float32).astype(float), faces)
    middles, filled, volume = cells_filled(found)
    assert surface.solid(0, 1).volume() == approx(volume, rel=1e-4)
    off_centre = turn.apply(middles.reshape(-1, 3) + np.array([1e-4, 2e-4, 3.7e-4]))
    assert surface.contains(off_centre).tolist() == filled.ravel().tolist()
    # Every wall has the outside in front of it.
    mesh = trimesh.Trimesh(surface.vertices, surface.faces, process=False)
    in_front = (mesh.triangles_center + 2e-3 * mesh.face_normals)[mesh.area_faces > 0.05]
    local = turn.inv().apply(in_front)
    assert not any(
        ((local > low + 1e-4) & (local < high - 1e-4)).all(1).any() for low, high in found
    )


@pytest.mark.parametrize("is_inside_out", [False, True])
def test_a_cavity_stays_one_unless_another_body_fills_it(is_inside_out):
    whole = [box([0] * 3, [10] * 3), inverted(box([2] * 3, [8] * 3))]
    whole = [inverted(shell) for shell in whole] if is_inside_out else whole
    assert volume_of(*whole) == approx(1000 - 216)
    assert volume_of(*whole, box([4] * 3, [6] * 3)) == approx(1000 - 216 + 8)
    if not is_inside_out:
        assert volume_of(*whole, box([5, 0, 0], [12, 10, 10])) == approx(1200 - 108)


def test_a_body_within_a_body_is_buried_and_that_is_told():
    surface, (fault,) = mended(*Mesh.joined([box([0] * 3, [10] * 3), box([2] * 3, [8] * 3)]))
    assert surface.solid(0, 1).volume() == approx(1000)
    assert "cavity must face inward" in fault


def test_a_mirrored_body_is_a_body():
    assert volume_of(box([0] * 3, [10] * 3), inverted(box([5, 1, 1], [15, 9, 9]))) == approx(1320)


def test_open_bodies_unite_too():
    one, other = box([0] * 3, [10] * 3), box([5, 1, 1], [15, 9, 9])
    opened = one._replace(faces=one.faces[1:]), other._replace(faces=other.faces[:-2])
    assert volume_of(*opened) == approx(1320)


def test_two_balls_unite_as_manifold_unites_them():
    one, other = ball([0, 0, 0], 1), ball([0.9, 0.2, 0.1], 0.8)
    assert volume_of(one, other) == approx((one.solid() + other.solid()).volume(), rel=1e-6)


def test_a_tube_that_runs_into_its_own_start_is_a_ring():
    angle = np.radians(np.linspace(0, 400, 81))
    path = np.column_stack([5 * np.cos(angle), 5 * np.sin(angle), 0.08 * angle])
    tube = trimesh.creation.sweep_polygon(
        trimesh.path.polygons.Polygon([(-1, -1), (1, -1), (1, 1), (-1, 1)]), path, engine="manifold"
    )
    solid = Mesh(np.array(tube.vertices), np.array(tube.faces)).solid()
    quarters = [half.trim_by_plane([0, 0, 1], -9) for half in solid.split_by_plane([0, 1, 0], 1e-3)]
    pieces = [piece for half in quarters for piece in half.decompose()]
    expected = sum(pieces[1:], pieces[0]).volume()
    surface, _ = mended(np.array(tube.vertices), np.array(tube.faces))
    united = trimesh.Trimesh(surface.vertices, surface.faces)
    assert united.volume == approx(expected, rel=1e-4) and united.volume < 0.95 * tube.volume
    assert (brute_force.genus(united), brute_force.crossings(united)) == (1, 0)


def test_faces_that_were_meshed_apart_close_up():
    """Each face of a box has its own number of triangles, and lies a little off its neighbours."""
    random, whole, patches = np.random.default_rng(0), trimesh.creation.box([10, 10, 10]), []
    for number, rows in enumerate(whole.facets):
        patch = whole.submesh([rows], append=True)
        for _ in range(number % 3):
            patch = patch.subdivide()
        patches.append(Mesh(patch.vertices + random.normal(0, 3e-4, 3), np.array(patch.faces)))
    surface, _ = mended(*Mesh.joined(patches))
    assert surface.solid(0, 1).volume() == approx(1000, rel=1e-3)
    assert surface.depth(np.array([[0.1, 0.2, 0.3]])).depth == approx(4.7, abs=0.01)
