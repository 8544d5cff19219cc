"""Masks as domains, and the stacks and toolpaths that printers take."""

import re
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
import trimesh
from hypothesis import given, settings, strategies as st
from pytest import approx
from scipy import ndimage

import branchnet as bn
from branchnet.io.read.domain import DomainReader
from branchnet.io.read.reading import Inputs
from branchnet.spec.schema import RegionTable, validated

# An ellipsoid in voxels, whose middle is at (14, 10, 8).
BODY = np.linalg.norm((np.indices((30, 22, 16)).T - [14, 10, 8]) / [12, 8, 6], axis=-1).T < 1


def read(path, **keys):
    """The domain as a mesh in mm, and the warnings."""
    inputs, table = Inputs(Path(), {}, []), validated(RegionTable, {"mask": path, **keys})
    surface = DomainReader(inputs).shape(table)
    return trimesh.Trimesh(1000 * surface.vertices, surface.faces), inputs.warnings


def nifti(path, values, affine, unit="mm"):
    image = nibabel.Nifti1Image(values, affine)
    image.header.set_xyzt_units(unit)
    nibabel.save(image, path)
    return path


@pytest.mark.parametrize(
    ("ending", "unit", "scale"), [("nii", "mm", 1), ("nii.gz", "micron", 1e-3)]
)
def test_a_nifti_mask_stands_where_its_affine_puts_it(ending, unit, scale, tmp_path):
    affine = np.array([[0, -0.5, 0, 20], [0.4, 0, 0, -3], [0, 0, -1.5, 7], [0, 0, 0, 1]])
    mesh, warnings = read(nifti(tmp_path / f"m.{ending}", BODY.astype("u1"), affine, unit))
    assert (mesh.is_watertight, warnings) == (True, [])
    assert mesh.volume == approx(BODY.sum() * 0.3 * scale**3, rel=0.04)
    assert mesh.center_mass == approx(scale * (affine @ [14, 10, 8, 1])[:3], abs=0.02 * scale)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"compression": "zlib"}, None])
def test_a_tiff_stack_has_a_page_for_each_z(options, tmp_path):
    stack, path = 255 * BODY.T.astype("u1"), tmp_path / "m.tif"
    if options is None:
        for page in stack:
            tifffile.imwrite(path, page, append=True)
    else:
        tifffile.imwrite(path, stack, **options)
    mesh, _ = read(path, voxel_size=["0.1 mm", "0.1 mm", "0.3 mm"])
    assert mesh.center_mass == approx([1.45, 1.05, 2.55], abs=0.005)
    with pytest.raises(bn.InputError, match="needs voxel_size"):
        read(path)


@pytest.mark.parametrize("options", [{"ome": True}, {"metadata": None, "compression": "zlib"}])
def test_a_stack_that_is_cut_short_is_refused(options, tmp_path):
    tifffile.imwrite(path := tmp_path / "m.tif", np.pad(np.ones((6, 6, 6), "u1"), 1), **options)
    with tifffile.TiffFile(path) as file:
        sixth_page = file.pages[5].offset
    path.write_bytes(path.read_bytes()[:sixth_page])
    with pytest.raises(bn.InputError, match="cut short"):
        read(path, voxel_size="1 mm")


@settings(max_examples=8)
@given(st.integers(0, 1000))
def test_any_blob_keeps_its_voxels_inside_and_the_rest_outside(tmp_path_factory, seed):
    blob = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(14, 12, 10)), 1.5) > 0
    path = nifti(tmp_path_factory.mktemp("blob") / "m.nii", blob.astype("u1"), np.eye(4))
    surface = DomainReader(Inputs(Path(), {}, [])).shape(RegionTable(mask=path))
    centres = np.indices(blob.shape).reshape(3, -1).T + np.array([1e-3, 2e-3, 3e-3])
    assert np.mean(surface.contains(centres / 1000) == blob.ravel()) > 0.99


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.random.default_rng(0).integers(0, 900, BODY.shape, "i2"), "shades of grey"),
        (np.zeros(BODY.shape, "u1"), "marks no tissue"),
        (np.ones((4, 4, 4, 3), "u1"), "one volume in one channel"),
        (BODY.astype("u1") + 1, "no voxel of 0"),
    ],
)
def test_what_is_no_mask_is_refused(values, words, tmp_path):
    with pytest.raises(bn.InputError, match=words):
        read(nifti(tmp_path / "m.nii", values, np.eye(4)))


def test_a_damaged_mask_is_refused(tmp_path):
    path = nifti(tmp_path / "m.nii", BODY.astype("u1"), np.eye(4))
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(bn.InputError, match="not a valid NIfTI"):
        read(path)


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    domain = {"mask": nifti(tmp_path_factory.mktemp("m") / "m.nii", BODY.astype("u1"), np.eye(4))}
    return bn.design_network(
        None, 5, 5e-8, "blood", 1000, domain=domain, drain="auto", junctions="ideal"
    )


def test_voxels_label_the_tissue_and_both_trees(pair, tmp_path):
    with tifffile.TiffFile(bn.export(pair, "voxels", tmp_path, voxel_size=1.5e-4)) as file:
        labels, facts = file.asarray().T, file.imagej_metadata
    volumes = np.bincount(labels.ravel()) * 1.5e-4**3
    assert (facts["unit"], facts["spacing"]) == ("mm", approx(0.15))
    assert volumes[1:].sum() == approx(BODY.sum() * 1e-9, rel=0.04)
    assert volumes[2:].sum() == approx(pair.graph["volume"], rel=0.08)
    assert ndimage.label(labels > 1)[1] == 1
    origin = np.array([facts[f"{axis}origin"] for axis in "xyz"])
    for name, label in (("inlet", 2), ("drain", 3)):
        (inner,) = pair.to_undirected()[name]
        middle = np.add(pair.nodes[name]["pos"], pair.nodes[inner]["pos"]) / 2
        assert labels[tuple((middle / 1.5e-4 + origin).astype(int))] == label


def test_xcavate_lists_each_vessel_in_centimetres(pair, tmp_path):
    text = bn.export(pair, "xcavate", tmp_path).read_text()
    vessels = re.findall(r"Vessel: (\d+), Number of Points: (\d+)\n\n(.*?)\n\n", text, re.DOTALL)
    tables = [np.loadtxt(rows.splitlines(), delimiter=",") for *_, rows in vessels]
    assert [(int(k), int(n)) for k, n, _ in vessels] == list(enumerate(map(len, tables)))
    length = sum(np.linalg.norm(np.diff(table[:, :3], axis=0), axis=1).sum() for table in tables)
    assert length / 100 == approx(pair.size("length"))
    assert max(table[:, 3].max() for table in tables) / 100 == approx(
        max(r for *_, r in pair.edges(data="radius"))
    )
