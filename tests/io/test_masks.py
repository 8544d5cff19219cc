"""Segmented scans as domains."""

from itertools import permutations, product
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK
import tifffile
import trimesh
from hypothesis import given, settings, strategies as st
from PIL import Image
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


# A box with a corner cut out, so that no turn or mirror image of it is the same.
BLOCK = np.pad(np.ones((20, 12, 8), "u1"), 2)
BLOCK[:9, :6, :5] = 0
SIZE = np.array([0.5, 0.5, 2.0])
VOLUME, MIDDLE = BLOCK.sum() * SIZE.prod(), np.argwhere(BLOCK).mean(axis=0) * SIZE


def assert_block(found, middle, words=None):
    mesh, warnings = found
    assert mesh.is_volume
    assert mesh.volume == approx(VOLUME, rel=2e-3)
    assert mesh.center_mass == approx(middle, abs=0.02)
    assert [words in warning for warning in warnings] == ([True] if words else [])


def list_orientations():
    """All 48, such as RAS and PIL."""
    ways = (product(*axes) for axes in permutations(("RL", "AP", "SI")))
    return ["".join(letters) for way in ways for letters in way]


@pytest.mark.slow
@pytest.mark.parametrize("writer", ["nibabel", "nii.gz", "nrrd"])
def test_every_orientation_of_one_scan_is_the_same_domain(writer, tmp_path):
    affine = trimesh.transformations.euler_matrix(0.2, -0.3, 0.1) @ np.diag([*SIZE, 1])
    affine[:3, 3] = [10, -20, 30]
    first = nifti(tmp_path / "first.nii", BLOCK, affine)
    middle = (affine @ [*MIDDLE / SIZE, 1])[:3]
    for letters in list_orientations():
        if writer == "nibabel":
            image, path = nibabel.load(first), tmp_path / "m.nii"
            axes = [nibabel.orientations.axcodes2ornt(each) for each in ("RAS", letters)]
            nibabel.save(image.as_reoriented(nibabel.orientations.ornt_transform(*axes)), path)
        else:
            image, path = SimpleITK.ReadImage(first), tmp_path / f"m.{writer}"
            SimpleITK.WriteImage(SimpleITK.DICOMOrient(image, letters), path, useCompression=True)
        assert_block(read(path), middle)


@pytest.mark.parametrize(
    ("sform", "qform", "shift", "words"),
    [
        (None, None, 0, None),
        (None, 5, 5, None),
        (7, 5, 7, None),
        ("of unit scale", 5, 5, "by its sform"),
    ],
)
def test_nifti_has_three_ways_to_place_its_voxels(sform, qform, shift, words, tmp_path):
    def shift_by(offset):
        return np.block([[np.diag(SIZE), np.full((3, 1), offset)], [0, 0, 0, 1]])

    image = nibabel.Nifti1Image(BLOCK, None)
    image.header.set_zooms(SIZE)
    image.header.set_xyzt_units("mm")
    if qform:
        image.header.set_qform(shift_by(qform), 1)
    if sform:
        image.header.set_sform(np.eye(4) if words else shift_by(sform), 1)
    nibabel.save(image, tmp_path / "m.nii")
    assert_block(read(tmp_path / "m.nii"), MIDDLE + shift, words)


def test_labels_that_were_scaled_or_are_many_are_still_labels(tmp_path):
    halves = BLOCK * np.where(np.indices(BLOCK.shape)[0] < 12, 1.0, 2.0)
    image = nibabel.Nifti1Image(halves, np.diag([*SIZE, 1]), dtype="i2")
    image.header.set_xyzt_units("mm")
    nibabel.save(image, path := tmp_path / "m.nii")
    assert nibabel.load(path).dataobj.slope != 1
    assert_block(read(path), MIDDLE, "has 2 labels")
    assert read(path, label=2)[0].volume == approx((halves == 2).sum() * SIZE.prod(), rel=2e-3)
    assert_block(read(path, label=[1, 2]), MIDDLE)
    with pytest.raises(bn.InputError, match="no voxel of the label 5; its labels are 1, 2"):
        read(path, label=5)
    many = BLOCK * np.random.default_rng(0).integers(1, 105, BLOCK.shape, "i2")
    assert_block(read(nifti(path, many, np.diag([*SIZE, 1]))), MIDDLE, "has 104 labels")


@pytest.mark.parametrize(("certain", "kind"), [(1, "f4"), (255, "u1"), (100, "u1")])
def test_over_half_a_probability_is_tissue(certain, kind, tmp_path):
    chance = (certain * ndimage.gaussian_filter(BODY.astype(float), 1.0)).astype(kind)
    mesh, _ = read(nifti(tmp_path / "m.nii", chance, np.eye(4)))
    assert mesh.volume == approx((chance > certain / 2).sum(), rel=2e-3)


@pytest.mark.parametrize("kind", ["imagej", "imagej in microns", "ome", "lzw"])
def test_a_stack_has_the_spacing_that_it_states(kind, tmp_path):
    path, stack, keys = tmp_path / "m.tif", BLOCK.T, {}
    if kind == "lzw":
        first, *rest = map(Image.fromarray, stack)
        first.save(path, save_all=True, append_images=rest, compression="tiff_lzw")
        keys["voxel_size"] = [f"{side} mm" for side in SIZE]
    elif kind == "ome":
        sizes = {f"PhysicalSize{axis}": 1000 * side for axis, side in zip("XYZ", SIZE, strict=True)}
        tifffile.imwrite(path, stack, ome=True, metadata={"axes": "ZYX", **sizes})
    else:
        unit, size = ("mm", SIZE) if kind == "imagej" else ("\\u00B5m", 1000 * SIZE)
        facts = {"axes": "ZYX", "unit": unit, "spacing": size[2]}
        tifffile.imwrite(path, stack, imagej=True, resolution=1 / size[:2], metadata=facts)
    assert_block(read(path, **keys), MIDDLE + SIZE / 2)


def write_segmentation(path, names=(b"liver", b"tumour")):
    """As 3D Slicer saves two segments that overlap: in layers, and in left, posterior, superior."""
    tumour = np.zeros_like(BLOCK)
    tumour[12:16, 6:10, 5:9] = 1
    header = {
        "space": "left-posterior-superior",
        "space directions": np.vstack([np.full(3, np.nan), np.diag(SIZE * [-1, -1, 1])]),
        "kinds": ["list", "domain", "domain", "domain"],
        "space origin": np.array([-1.0, -2.0, 3.0]),
    }
    for layer, name in enumerate(("liver", "tumour")):
        facts = {"Name": name, "Layer": str(layer), "LabelValue": "1"}
        header |= {f"Segment{layer}_{key}": value for key, value in facts.items()}
    nrrd.write(str(path), np.array([BLOCK, tumour]), header)
    path.write_bytes(path.read_bytes().replace(b"liver", names[0]).replace(b"tumour", names[1]))
    return path


def test_a_segment_of_slicers_is_chosen_by_its_name(tmp_path):
    path = write_segmentation(tmp_path / "m.seg.nrrd")
    assert_block(read(path, label="liver"), MIDDLE + np.array([1, 2, 3]))
    assert_block(read(path), MIDDLE + np.array([1, 2, 3]), "liver, tumour")
    assert read(path, label="tumour")[0].volume == approx(64 * SIZE.prod(), rel=0.01)
    with pytest.raises(bn.InputError, match="tumour"):
        read(path, label="tumor")


@pytest.mark.parametrize("radius", [0.6, 1.0, 1.5, 3.0])
@pytest.mark.parametrize("heading", [[1, 0, 0], [1, 0.4, 0], [1, 0.6, 0.5]])
def test_a_thin_vessel_keeps_its_volume(radius, heading, tmp_path):
    offsets = np.indices((40, 30, 30)).T - [19.6, 14.8, 15.1]
    aside = np.linalg.norm(np.cross(offsets, heading / np.linalg.norm(heading)), axis=-1)
    rod = (aside < radius).T.astype("u1")
    mesh, _ = read(nifti(tmp_path / "m.nii", rod, np.eye(4)))
    assert mesh.volume == approx(rod.sum(), rel=0.03)


def test_a_ball_has_no_steps(tmp_path):
    ball = np.linalg.norm(np.indices((40, 40, 40)).T - 19.3, axis=-1) < 15
    mesh, _ = read(nifti(tmp_path / "m.nii", ball.astype("u1"), np.eye(4)))
    assert mesh.area == approx(4 * np.pi * 15**2, rel=0.02)


def test_an_nrrd_that_unpacks_past_its_stated_size_is_refused(tmp_path):
    nrrd.write(str(path := tmp_path / "m.nrrd"), np.ones((60, 60, 60), "u1"))
    path.write_bytes(path.read_bytes().replace(b"60 60 60", b"6 6 6"))
    with pytest.raises(bn.InputError, match="more voxels than its header"):
        read(path)
    path.write_bytes(path.read_bytes().replace(b"6 6 6", b"900 900 900"))
    with pytest.raises(bn.InputError, match="crop or resample"):
        read(path)


def test_segments_may_share_a_name_in_any_letters(tmp_path):
    path = write_segmentation(tmp_path / "m.seg.nrrd", names=["Läppchen".encode()] * 2)
    for keys in ({}, {"label": "Läppchen"}):
        assert_block(read(path, **keys), MIDDLE + np.array([1, 2, 3]))
