"""What is installed: the starters, the wheel, the layers, and their independence of the locale."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import branchnet as bn
from branchnet.workflow.saving import FORMATS
from branchnet.workflow.starters import KINDS
from tests.conftest import ROOT, slow

PACKAGE = ROOT / "branchnet"


@pytest.mark.parametrize("kind", [*KINDS[:2], *slow(*KINDS[2:])])
def test_a_starter_runs_as_written(kind, command):
    assert command("init", kind).out == f"wrote {kind}.toml; next: branchnet design {kind}.toml\n"
    status, _, err = command("design", f"{kind}.toml")
    assert status == 0 and "warning" not in err
    formats = tomllib.loads(bn.starter(kind))["export"]["formats"]
    formats += ["mask_2"] * (kind == "droplets")  # Its lower layer comes with the mask.
    written = {path.name for path in Path("exports", kind).iterdir()}
    assert written == {FORMATS[name].file_name for name in formats}
    assert command("check", f"exports/{kind}/network.json").status == 0


def test_each_line_that_a_starter_offers_works():
    text = bn.starter("pipes")
    for line in re.findall(r"^# (\w+ = .*)", text, re.MULTILINE):
        changed = text.replace(f"# {line}", line)
        if not line.startswith("catalogue"):
            changed = changed.replace("pressure_drop =", "# ")
        assert "check the" not in str(bn.design(tomllib.loads(changed)).graph["warnings"])


def test_init_keeps_a_file_that_is_there(command):
    assert command("init", "chip", "--out", "a b").out.endswith(f'"{Path("a b/chip.toml")}"\n')
    assert command("init", "chip", "--out", "a b").status == 0
    Path("chip.toml").write_text("mine")
    assert command("init", "chip").status == 2 and Path("chip.toml").read_text() == "mine"
    assert "did you mean 'pipes'" in command("init", "pipe").err


@pytest.mark.slow
def test_the_wheel_has_every_file_of_the_package(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "branchnet", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    files = {p.relative_to(tmp_path).as_posix() for p in tmp_path.glob("*/**/*") if p.is_file()}
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    files |= {f"branchnet/examples/{name}" for name in ("vasculature.toml", "organ.obj")}
    subprocess.run([sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "."], cwd=tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    assert set(zipfile.ZipFile(wheel).namelist()) >= files > {"branchnet/py.typed"}
    assert f"version: {bn.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


@pytest.mark.slow
def test_nothing_needs_a_utf8_locale(tmp_path):
    design = bn.starter("chip").replace('"a"', '"Düse 肝"').replace("uL/min", "µL/min")
    design = re.sub(r"outlets = \[.*?\n\]", 'outlets = "Öl.csv"', design, flags=re.DOTALL)
    (tmp_path / "Tête.toml").write_bytes(design.encode())
    (tmp_path / "Öl.csv").write_bytes("name,x,y,flow\nDüse 肝,52,20,20\nb,52,5,30\n".encode())
    (tmp_path / "s.toml").write_bytes('design = "Tête.toml"\nvary.network.seed = [1]'.encode())
    narrow = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    # Opening any file in the locale's encoding then warns, with the place.
    strict = ["-X", "warn_default_encoding", "-W", "always::EncodingWarning", "-m", "branchnet"]
    for arguments, words in (
        (["design", "Tête.toml", "--out", "out"], "T\\xeate\n"),
        (["simulate", "out/network.json", "--flow", "5 µL/min"], "D\\xfcse \\u809d"),
        (["sweep", "s.toml", "--formats", "json"], "1 done"),
    ):
        command = [sys.executable, *strict, *arguments]
        run = subprocess.run(
            command, cwd=tmp_path, env=os.environ | narrow, capture_output=True, text=True
        )
        assert words in run.stdout and str(PACKAGE) not in run.stderr
    for name in ("layout.svg", "channels.csv"):
        assert "Düse 肝" in (tmp_path / "out" / name).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_files_do_not_depend_on_pythons_hashes():
    formats = "json,csv,svg,stl,html,3mf,dxf,mask,svzerod,vtp,swc"
    command = [sys.executable, "-m", "branchnet", "design", ROOT / "examples/chambers.toml"]
    written = []
    for seed in "12":
        environment = os.environ | {"PYTHONHASHSEED": seed}
        subprocess.run([*command, "--out", seed, "--formats", formats], env=environment, check=True)
        written.append({path.name: path.read_bytes() for path in Path(seed).iterdir()})
    assert len(written[0]) >= 11
    assert [name for name in written[0] if written[0][name] != written[1][name]] == []


@pytest.mark.slow
def test_imports_follow_the_manuals_list_of_layers():
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    layers = re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE)
    assert set(layers) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")}
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0]
        nodes = ast.walk(ast.parse(path.read_bytes()))
        modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
        used = {module.split(".")[1] for module in modules if module.startswith("branchnet.")}
        above = layers[layers.index(own) + 1 :] if own in layers else layers
        assert own.startswith("__") or not used & set(above), path
    assert all(
        layers.index(e.module.split(".")[0]) < layers.index("workflow") for e in FORMATS.values()
    )
