"""Whatever a file holds, a reader gives a value or one of our own errors."""

import io
import json
import os
import tomllib
import zipfile
from contextlib import suppress
from functools import partial

import numpy as np
import openpyxl
import pytest
import tifffile
import trimesh
import wntr
from hypothesis import given, settings, strategies as st

import branchnet as bn
from branchnet.geometry.domains.mending import mended
from branchnet.io.read.design_file import parse_design
from branchnet.io.read.given_tree import read_given_tree
from branchnet.io.read.mesh_file import read_mesh
from branchnet.io.read.nested import read_toml
from branchnet.io.read.point_table import OUTLETS, outlets_of
from branchnet.io.read.reading import Inputs
from branchnet.io.read.sweep_file import members_of
from branchnet.io.read.table_cells import read_table
from branchnet.io.write.polydata import write_polydata
from branchnet.spec.schema import dotted_keys
from branchnet.utilities.units import KINDS, to_si
from branchnet.workflow.starters import KINDS as STARTERS
from tests.conftest import ROOT
from tests.io import test_masks
from tests.io.test_networks import mesentery, town, traced
from tests.network.test_measured import SWC

fuzzing = settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "100")))
STORED = ROOT / "tests/data/version_1"
PIECES = [
    *b",;\t\"'\n\r #=[]{}()-.0e9\\\0\xb5\xff\x81",
    b"1,000",
    b"1e999",
    b"1e-320",
    b"nan",
    b"9" * 5000,
]
PIECES = [bytes([piece]) if isinstance(piece, int) else piece for piece in PIECES]
NUMBERS = st.sampled_from([0, 1, -1, 2, 0.5, 1e-300, 1e99, 1e300, 10**400, np.nan, np.inf, True])
WORDS = st.sampled_from(
    ["", "auto", "1 mm", "1e99 m", "water", "96-well", "\0", "rectangle", "json"]
)
VALUES = st.recursive(
    NUMBERS | WORDS | st.text(max_size=4) | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(
            st.sampled_from(["x", "y", "from", "to", "count", "step", "box", "id"]), inner
        )
    ),
    max_leaves=6,
)


@st.composite
def damaged(draw, data):
    for _ in range(draw(st.integers(1, 4))):
        start = int(draw(st.randoms(use_true_random=True)).random() * len(data))
        cut = draw(st.sampled_from([0, 1, 1, 3, 20, len(data)]))
        data = (
            data[:start]
            + draw(st.sampled_from(PIECES) | st.binary(max_size=3))
            + data[start + cut :]
        )
    return data


def damaged_part(data, draw):
    """An archive with one of its parts damaged, so that the damage passes its checksums."""
    old, new = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    chosen = draw(st.sampled_from(sorted(old.namelist(), key=lambda name: "sheet1" not in name)))
    with zipfile.ZipFile(new, "w") as archive:
        for name in old.namelist():
            archive.writestr(
                name, draw(damaged(old.read(name))) if name == chosen else old.read(name)
            )
    return new.getvalue()


def read_outlets(path):
    points, flows, _ = outlets_of(read_table(path, {}, OUTLETS))
    assert np.isfinite(points).all() and not np.isinf(flows).any()


def read_tree(path):
    assert np.isfinite(
        read_given_tree(
            path, Inputs(path.parent, {}, []), None if path.suffix == ".csv" else 1.0
        ).tree.flow
    ).all()


def read_given(path):
    graph = bn.load(path)
    has_flows = any("boundary" in node for node in graph.nodes.values())
    found = bn.simulate(graph, inlet_pressure=None if has_flows else 100)
    assert np.isfinite(list(found.flows.values())).all()


def read_design(path):
    parse_design(read_toml(path), path.parent)


def read_surface(path):
    mended(*read_mesh(path)[:2])


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    table = 'Title\nname;X (mm);y;flow [uL/min]\nDüse;1,5;2;3\n"b";4;5 mm;6\n'
    book = openpyxl.Workbook()
    for row in (["x", "y", "name", "note"], [1.5, "2", "a", "=A1"], [None, 4, "b"]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(folder / "book.xlsx")
    box = trimesh.creation.box()
    polygons = box.faces.ravel(), 3 * np.arange(1, 13)
    write_polydata(folder / "box.vtp", box.vertices, "Polys", *polygons, {}, {})
    wntr.network.write_inpfile(town(), str(folder / "town.inp"))
    test_masks.nifti(folder / "mask.nii", test_masks.BLOCK[::4, ::4, ::3], np.eye(4))
    facts = {"axes": "ZYX", "unit": "mm", "spacing": 2}
    stack = test_masks.BLOCK[::4, ::3, ::2]
    tifffile.imwrite(folder / "mask.tif", stack, imagej=True, resolution=(2, 2), metadata=facts)
    test_masks.write_segmentation(folder / "mask.nrrd")
    files = {
        **{
            name: ((folder / name).read_bytes(), test_masks.read)
            for name in ("mask.nii", "mask.tif", "mask.nrrd")
        },
        "outlets.csv": (table.encode(), read_outlets),
        "wide.csv": (table.encode("utf-16"), read_outlets),
        "book.xlsx": ((folder / "book.xlsx").read_bytes(), read_outlets),
        "nodes.csv": ((ROOT / "examples/given_tree_nodes.csv").read_bytes(), read_tree),
        "channels.csv": (
            bn.export(bn.load(STORED / "pair.json"), "csv", folder).read_bytes(),
            read_tree,
        ),
        "tree.swc": (SWC.encode(), read_tree),
        "given.swc": (SWC.encode(), read_given),
        "network.dat": (mesentery()[0].encode(), read_given),
        "town.inp": ((folder / "town.inp").read_bytes(), read_given),
        "lines.vtp": (traced(folder / "lines.vtp", 0.01).read_bytes(), read_given),
        "design.toml": (bn.starter("chip").encode(), read_design),
        "network.json": ((STORED / "chip.json").read_bytes(), bn.load),
        **{f"box.{k}": (box.export(file_type=k), read_surface) for k in ("stl", "ply", "3mf")},
        "box.vtp": ((folder / "box.vtp").read_bytes(), read_surface),
        "box.obj": (box.export(file_type="obj").encode(), read_surface),
    }
    for name, (data, read) in files.items():
        (folder / name).write_bytes(data)
        read(folder / name)
    # Behind a function, so that a failure does not print every sample.
    return lambda name: (files[name][0], folder / name, files[name][1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "outlets.csv",
        "wide.csv",
        "book.xlsx",
        "nodes.csv",
        "channels.csv",
        "tree.swc",
        "given.swc",
        "network.dat",
        "town.inp",
        "lines.vtp",
        "design.toml",
        "network.json",
        "box.stl",
        "box.ply",
        "box.3mf",
        "box.obj",
        "box.vtp",
        "mask.nii",
        "mask.tif",
        "mask.nrrd",
    ],
)
@fuzzing
@given(data=st.data())
def test_damaged_files(name, samples, data):
    whole, path, read = samples(name)
    inside = whole.startswith(b"PK") and data.draw(st.booleans())
    path.write_bytes(damaged_part(whole, data.draw) if inside else data.draw(damaged(whole)))
    with suppress(bn.InputError):
        read(path)


@pytest.mark.slow
@pytest.mark.parametrize("kind", STARTERS)
@fuzzing
@given(changes=st.dictionaries(st.sampled_from(dotted_keys()), VALUES, min_size=1, max_size=2))
def test_any_value_under_any_key(kind, changes):
    """As a sweep's list of one value, which is then read as a design; and as its range."""
    design = tomllib.loads(bn.starter(kind))
    for vary in ({key: [value] for key, value in changes.items()}, changes):
        with suppress(bn.BranchnetError):
            parse_design(members_of({"design": design, "vary": vary}, ROOT)[0].tables, ROOT)


def places_in(value):
    keys = (
        value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    )
    return [place for key in keys for place in [(value, key), *places_in(value[key])]]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tree", "chip", "pair", "measured"])
@fuzzing
@given(random=st.randoms(use_true_random=True), value=VALUES | st.none())
def test_any_value_anywhere_in_a_network(name, random, value, tmp_path_factory):
    data, folder = json.loads((STORED / f"{name}.json").read_text()), tmp_path_factory.getbasetemp()
    holder, key = random.choice(places_in(random.choice([data, data["graph"]])))
    holder[key] = value
    if value is None:
        del holder[key]
    (folder / "n.json").write_text(json.dumps(data, default=str))
    export = partial(bn.export, format="csv", path=folder)
    for use in (bn.summary, export, bn.simulate, bn.check):
        with suppress(bn.BranchnetError):
            use(bn.load(folder / "n.json"))


@fuzzing
@given(
    st.lists(
        st.sampled_from([*"1 9.,-*/^()mLsµ²%_e", "**", "per", "min", "Pa", "pi", "degC", "dB"])
    ),
    st.sampled_from(list(KINDS)),
)
def test_any_unit(parts, kind):
    with suppress(bn.InputError):
        assert 0 <= to_si("2 " + "".join(parts), kind) < np.inf
