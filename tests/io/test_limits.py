"""Limits are refused before the work, and no accident harms earlier files."""

import json
import re
import subprocess
import sys
import tracemalloc
import zipfile
from pathlib import Path

import networkx as nx
import pytest

import branchnet as bn
from branchnet.io.read.mesh_file import read_mesh
from branchnet.io.read.nested import read_json, read_toml
from branchnet.io.read.point_table import OUTLETS
from branchnet.io.read.table_cells import read_table
from branchnet.io.write.files import write_together
from branchnet.utilities import limits
from tests.conftest import ROOT, example

STORED = ROOT / "tests/data/version_1"
READERS = {
    "d.toml": (read_toml, limits.DESIGN_BYTES),
    "t.csv": (lambda path: read_table(path, {}, OUTLETS), limits.TABLE_BYTES),
    "m.stl": (read_mesh, limits.MESH_BYTES),
    "n.json": (bn.load, limits.NETWORK_BYTES),
}


def peak_of_refusal(read, path, words):
    """The most memory taken, in bytes."""
    import openpyxl  # noqa: F401
    import trimesh  # noqa: F401

    tracemalloc.start()
    try:
        with pytest.raises(bn.InputError, match=f"{path.name}: .*{words}"):
            read(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def sparse(path, size, start=b""):
    with path.open("wb") as file:
        file.write(start)
        file.truncate(size)
    return path


def archive(path, parts):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
        for name, chunks in parts.items():
            with packed.open(name, "w") as part:
                for chunk in chunks:
                    part.write(chunk)
    return path


@pytest.mark.parametrize("name", READERS)
def test_a_large_or_binary_file_is_refused_unread(name, tmp_path):
    read, most = READERS[name]
    assert peak_of_refusal(read, sparse(tmp_path / name, most + 1), "over the limit") < 1e6
    assert peak_of_refusal(read, sparse(tmp_path / name, most), "is not a") < 1e6
    with pytest.raises(bn.InputError, match="not a file"):
        (tmp_path / "in" / name).mkdir(parents=True)
        read(tmp_path / "in" / name)


def test_a_workbook_is_measured_unpacked(tmp_path):
    path = archive(tmp_path / "t.xlsx", {"xl/sharedStrings.xml": [b" " * 10**6] * 251})
    assert peak_of_refusal(READERS["t.csv"][0], path, "unpacks to 251 MB") < 1e7


def test_rows_are_counted_before_they_are_parsed(tmp_path):
    path, read = tmp_path / "t.csv", READERS["t.csv"][0]
    path.write_bytes(b"x,y\n" + b"1,2\n" * (limits.OUTLETS + 1))
    with pytest.raises(bn.InputError, match="its rows: over the limit of 2,097,152"):
        read(path)
    path.write_bytes(b"x,y\n" + b"\n" * limits.LINES)
    with pytest.raises(bn.InputError, match="its lines: over the limit"):
        read(path)
    path.write_bytes(b"x,y\n1,2\n" + b"," * limits.LINE_LENGTH + b"\n")
    with pytest.raises(bn.InputError, match=r"line 3 .* over the limit"):
        read(path)


def test_triangles_are_counted_before_they_are_read(tmp_path):
    count = limits.MESH_TRIANGLES + 1
    stl = sparse(tmp_path / "m.stl", 84 + 50 * count, bytes(80) + count.to_bytes(4, "little"))
    (ply := tmp_path / "m.ply").write_text(
        f"ply\nformat ascii 1.0\nelement vertex 3\nelement face {count}\nend_header\n"
    )
    # Each object holds two copies of the one before.
    objects = '<object id="0"><mesh><triangle v1="0" v2="1" v3="2"/></mesh></object>' + "".join(
        f'<object id="{k + 1}">' + 2 * f'<component objectid="{k}"/>' + "</object>"
        for k in range(60)
    )
    model = f'<model>{objects}<build><item objectid="60"/></build></model>'.encode()
    copies = archive(tmp_path / "m.3mf", {"3D/3dmodel.model": [model]})
    for path in (stl, ply, copies):
        assert peak_of_refusal(read_mesh, path, "its triangles: over the limit") < 1e6
    (obj := tmp_path / "m.obj").write_bytes(b"v 0 0 0\n" + b"f 1 1 1\n" * count)
    assert peak_of_refusal(read_mesh, obj, "its triangles") < 4 * obj.stat().st_size


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_toml, "a = " + "[" * 33 + "]" * 33),
        (read_toml, "a = " + "{b = " * 100_000),
        (read_toml, "a" + ".a" * 100_000 + " = 1"),
        (read_toml, "[a" + '."a"' * 100_000 + "]"),
        (read_json, "[" * 33 + "]" * 33),
        (read_json, '["]\\\\",' * 100_000),
    ],
    ids=range(6),
)
def test_deep_nesting_is_refused(read, text, tmp_path):
    (tmp_path / "f").write_text(text)
    with pytest.raises(bn.InputError, match="over the limit of 32"):
        read(tmp_path / "f")


def test_brackets_and_dots_in_text_are_not_nesting(tmp_path):
    name, path = '\\"' + "[." * 40, tmp_path / "f"
    path.write_text(
        f"# {name}\na = \"{name}\"\nb = '{name}'\nc = '''\n{name}'''\nd = [{'1.5,' * 99}]"
    )
    assert read_toml(path)["b"] == name
    path.write_text(json.dumps({name: [name, ""]}))
    assert read_json(path) == {name: [name, ""]}


@pytest.mark.parametrize(
    "network",
    [
        {"outlets": 10**9},
        {"generator": {"levels": 22, "length": 1}},
        {"generator": {"levels": 10**12, "daughters": 10**12, "length": 1}},
    ],
)
def test_too_many_outlets(network):
    tables = {"fluid": {"name": "water"}, "cost": {"alpha": 1}, "domain": {"box": [[0, 0], [1, 1]]}}
    with pytest.raises(bn.InputError, match="outlets: over the limit"):
        bn.design(tables | {"network": {"flow": 1, **network}})


def test_too_much_output(tmp_path, monkeypatch):
    network = example("power_law")
    with pytest.raises(bn.InputError, match="samples times channels: over the limit"):
        bn.simulate(network, relative_tolerance=0.01, samples=10**12)
    with pytest.raises(bn.InputError, match="triangles, about"):
        bn.export(network, "patches", tmp_path, sides=10**5)
    monkeypatch.setattr(limits, "SOLID_CHANNELS", 5)
    with pytest.raises(bn.InputError, match="channels of a solid or drawing: over the limit"):
        bn.export(network, "stl", tmp_path)


def test_the_manual_states_every_limit():
    page = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    stated = {int(figure.replace(",", "")) for figure in re.findall(r"\d[\d,]*", page)}
    for name, most in vars(limits).items():
        if name.isupper() and name != "MEGABYTE":
            assert most // (limits.MEGABYTE if name.endswith("BYTES") else 1) in stated


@pytest.mark.parametrize("name", ["tree", "chip", "pair", "measured"])
def test_a_version_1_file_opens_whole(name, tmp_path):
    data = json.loads((STORED / f"{name}.json").read_text())
    network = bn.load(STORED / f"{name}.json")
    assert data["graph"]["format_version"] == 1
    assert nx.utils.graphs_equal(network, nx.node_link_graph(data, edges="edges"))
    run = bn.simulate(network)
    for outlet, flow in (run.outlet_flows | run.site_flows).items():
        assert flow == pytest.approx(network.nodes[outlet]["delivered_flow"], rel=1e-6, abs=0)
    assert name in ("tree", "measured") or bn.check(network).passed
    assert all(path.stat().st_size for path in bn.save(network, tmp_path))


@pytest.mark.parametrize("version", [4, "2.0", 1.5])
@pytest.mark.parametrize(
    "arguments", [["simulate"], ["check"], ["export", "--format=csv", "--out=a"]]
)
def test_a_later_version_is_refused_by_name(version, arguments, command):
    Path("n.json").write_text(json.dumps({"graph": {"format_version": version}, "other": []}))
    status, _, err = command(*arguments, "n.json")
    assert status == 2 and f"n.json: has format version {version!r}," in err and "upgrade" in err


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if ".partial-" not in str(path)}


def in_a_process(script, folder):
    start = f"import branchnet as bn\nnetwork = bn.load({str(STORED / 'chip.json')!r})\n"
    return subprocess.run(
        [sys.executable, "-c", start + script], cwd=folder, capture_output=True, text=True
    )


@pytest.mark.slow
def test_a_killed_run_leaves_earlier_files_and_the_next_clears_up(tmp_path):
    paths = bn.save(bn.load(STORED / "tree.json"), tmp_path, "json,csv,svg")
    before = contents(tmp_path)
    script = (
        "import os\nfrom branchnet.io.write import svg\n"
        "svg.write = lambda graph, path: (path.write_text('<svg'), os._exit(9))\n"
        "bn.save(network, '.', 'json,csv,svg')"
    )
    assert in_a_process(script, tmp_path).returncode == 9
    assert contents(tmp_path) == before and len(list(tmp_path.iterdir())) > 3
    bn.save(bn.load(STORED / "tree.json"), tmp_path, "json,csv,svg")
    assert set(tmp_path.iterdir()) == set(paths)


@pytest.mark.slow
def test_every_writer_reports_a_full_disk(tmp_path):
    pytest.importorskip("resource")
    names = "json,csv,svg,stl,html,svzerod,vtp,swc,chip,mould,3mf,dxf,mask,patches,openfoam"
    for path in bn.save(bn.load(STORED / "chip.json"), tmp_path, names):
        (path / "expected.json" if path.is_dir() else path).write_text("earlier")
    before = contents(tmp_path)
    # The system refuses to let any file grow, as it does when the disk is full.
    script = f"""
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
for name in {names.split(",")}:
    try:
        bn.save(network, '.', name)
    except bn.InputError as error:
        print(error)
"""
    assert in_a_process(script, tmp_path).stdout.count("cannot be written") == names.count(",") + 1
    assert contents(tmp_path) == before and not list(tmp_path.glob(".partial-*"))


def test_a_folder_that_cannot_be_moved_in_leaves_the_earlier_one(tmp_path, monkeypatch):
    (earlier := tmp_path / "case/kept").mkdir(parents=True)
    replace = Path.replace

    def refuse_drafts(source, target):
        if source.name == "case" and source.parent != tmp_path:
            raise OSError(28, "No space left on device")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse_drafts)
    with pytest.raises(bn.InputError, match="no space left"):
        write_together({earlier.parent: Path.mkdir})
    assert list(tmp_path.rglob("*")) == [earlier.parent, earlier]
