"""The stacks and toolpaths that printers take."""

import re

import numpy as np
import pytest
import tifffile
from pytest import approx
from scipy import ndimage

import branchnet as bn
from tests.io.test_masks import BODY, nifti


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    domain = {"mask": nifti(tmp_path_factory.mktemp("m") / "m.nii", BODY.astype("u1"), np.eye(4))}
    return bn.design_network(
        None, 5, 5e-8, "blood", 1000, domain=domain, drain="auto", junctions="ideal"
    )


@pytest.mark.slow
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


def test_xcavate_lists_each_vessel_in_millimetres_as_that_program_rounds_them(pair, tmp_path):
    text = bn.export(pair, "xcavate", tmp_path).read_text()
    vessels = re.findall(r"Vessel: (\d+), Number of Points: (\d+)\n\n(.*?)\n\n", text, re.DOTALL)
    tables = [np.loadtxt(rows.splitlines(), delimiter=",") for *_, rows in vessels]
    assert [(int(k), int(n)) for k, n, _ in vessels] == list(enumerate(map(len, tables)))
    # It keeps as many decimals as Python prints for the first x.
    decimals = len(str(float(tables[0][0, 0])).partition(".")[2])
    tables = [table.round(decimals) for table in tables]
    length = sum(np.linalg.norm(np.diff(table[:, :3], axis=0), axis=1).sum() for table in tables)
    assert length / 1000 == approx(pair.size("length"), rel=1e-4)
    rows, radii = np.vstack(tables), [1000 * radius for *_, radius in pair.edges(data="radius")]
    assert (rows[:, 3].min(), rows[:, 3].max()) == approx((min(radii), max(radii)), abs=1e-6)
    inlet, drain = (1000 * np.array(pair.nodes[name]["pos"]) for name in ("inlet", "drain"))
    is_artery = [rows[np.abs(rows[:, :3] - at).sum(axis=1).argmin(), 4] for at in (inlet, drain)]
    assert is_artery == [1, 0]
    ends = (tmp_path / "xcavate_inlet_outlet.txt").read_text().splitlines()
    assert ends[::2] == ["inlet", "outlet"]
    assert np.loadtxt(ends[1::2], delimiter=",") == approx(np.array([inlet, drain]), abs=1e-6)
