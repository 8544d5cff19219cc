"""Encodings, files of the wrong kind, and inputs that a run must not overwrite."""

import shutil
from pathlib import Path

import pint
import pytest

import branchnet as bn
from branchnet.utilities import units
from tests.conftest import INPUTS, ROOT

BASE = {"fluid": {"name": "water"}, "cost": {"alpha": 1000}}
DESIGN = '[fluid]\nname = "water"\n[cost]\nalpha = 1000\n[network]\nflow = 1e-6\n'


def designed(**network):
    return bn.design(BASE | {"network": {"inlet": [0, 0], "flow": 1e-6, **network}})


@pytest.mark.parametrize(
    ("name", "written", "stated"),
    [
        ("出口", "gbk", "gbk"),
        ("出口镕", "gbk", "GB2312"),
        ("έξοδος", "cp1253", "Windows-1253"),
        ("출구", "cp949", "949"),
        ("çıkış", "cp1254", "cp1254"),  # noqa: RUF001
        ("出口", "utf-8-sig", "gbk"),
    ],
)
def test_a_stated_encoding_needs_no_guess(name, written, stated, tmp_path, caplog):
    (path := tmp_path / "t.csv").write_bytes(f"name,x,y\n{name},1,2\n".encode(written))
    assert name in designed(outlets=path, encoding=stated)
    assert not caplog.text


def test_a_wrong_encoding_is_named(tmp_path, caplog):
    (path := tmp_path / "t.csv").write_bytes("name,x,y\nDüse,1,2\n".encode())
    designed(outlets=path, encoding="cp1252")
    assert "is valid UTF-8 too" in caplog.text
    for stated, message in {
        "ascii": "line 2 is not the ASCII that encoding states",
        "gkb": "did you mean 'gbk'",
        "base64": "unknown encoding",
    }.items():
        with pytest.raises(bn.InputError, match=message):
            designed(outlets=path, encoding=stated)


@pytest.mark.parametrize(
    ("path", "words"),
    [
        (INPUTS / "pad.stl", "an STL mesh"),
        (INPUTS / "bodies.3mf", "a 3MF mesh"),
        (INPUTS / "tabs.obj", "an OBJ mesh"),
        (INPUTS / "sci.swc", "an SWC tree"),
        (INPUTS / "epanet_free.toml", "a design file"),
        (ROOT / "tests/data/version_1/tree.json", "a stored network"),
        (ROOT / "docs/pictures/validation.svg", "an SVG drawing"),
    ],
)
def test_a_file_of_another_kind_is_named_as_that(path, words, tmp_path):
    misnamed = shutil.copy(path, tmp_path / "outlets.csv")
    readers = {"": lambda: designed(outlets=misnamed)}
    readers |= {"design": lambda: bn.design(misnamed), "network": lambda: bn.load(misnamed)}
    if "SWC" in words:
        assert "given" in readers.pop("network")().graph
    readers["mesh"] = lambda: bn.design_network(None, 3, 1e-6, "water", 1, domain={"mesh": path})
    for own_kind, read in readers.items():
        if not (own_kind and own_kind in words):
            with pytest.raises(bn.InputError, match=f"is {words}, not "):
                read()


def test_a_run_never_overwrites_its_own_input(command):
    bn.save(designed(outlets=[{"x": 1, "y": 1}, {"x": 1, "y": -1}]), "given", "json,csv")
    Path("d.toml").write_text(DESIGN + 'nodes = "given/channels.csv"\n')
    Path("link").symlink_to("given")
    before = {path: path.read_bytes() for path in Path("given").iterdir()}
    for arguments in (
        ("design", "d.toml", "--out", "given"),
        ("design", "d.toml", "--out", "link"),
        ("export", "given/network.json", "--format", "csv", "--out", "link/network.json"),
        ("trim", "given/network.json", "--out", "given"),
    ):
        status, _, error = command(*arguments)
        assert (status, "is an input of this run" in error) == (2, True)
    with pytest.raises(bn.InputError, match=r"channels\.csv: is an input"):
        bn.save(bn.design("d.toml"), "given")
    assert {path: path.read_bytes() for path in Path("given").iterdir()} == before
    assert command("design", "d.toml", "--out", "given", "--formats", "svg").status == 0
    # A program may still load a network, change it, and save it in its place.
    bn.save(bn.load("given/network.json"), "given", "json")


def test_a_case_folder_that_holds_an_input_is_not_replaced(command):
    graph = designed(outlets=[{"x": 0.02, "y": 0}])
    network = bn.export(graph, "json", bn.export(graph, "openfoam", "case") / "mine.json")
    assert (
        "holds mine.json" in command("export", network, "--format", "openfoam", "--out", "case").err
    )


@pytest.mark.parametrize("text", ["1 torr", "1 Torr", "1 TORR", "1000 mTorr"])
def test_torr_is_a_pressure(text):
    assert units.to_si(text, "pressure") == pytest.approx(101325 / 760)


@pytest.mark.parametrize("si_unit", units.COMMON_FACTORS)
def test_the_common_factors_are_pints(si_unit):
    for unit, factor in units.COMMON_FACTORS[si_unit].items():
        assert pint.Quantity(1, unit).m_as(si_unit) == pytest.approx(factor, rel=1e-14, abs=0)


def test_a_broken_pint_is_not_called_an_unknown_unit(monkeypatch):
    monkeypatch.setattr(units, "_registry", lambda: 1 / 0)
    with pytest.raises(bn.BranchnetError, match=r"pint fails \(ZeroDivisionError"):
        units.to_si("3 furlong", "length")
