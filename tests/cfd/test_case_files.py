"""The names in a case, and the tools that its Allrun calls."""

import json
import os
import shutil
import subprocess

import pytest

import branchnet as bn
from tests.cfd_cases import solved
from tests.conftest import INPUTS


@pytest.mark.slow
def test_a_plain_word_keeps_its_patch_and_the_rest_are_reported(tmp_path, caplog):
    case = bn.export(bn.design(INPUTS / "patch_name_taken.toml"), "openfoam", tmp_path, sides=8)
    patches = json.loads((case / "expected.json").read_text())["patches"]
    assert patches["out_1"]["node"] == "out_1"
    for word, patch in patches.items():
        assert (f"{patch['node']!r} is {word}" in caplog.text) == (word != patch["node"])


@pytest.mark.slow
def test_names_that_differ_only_by_case_share_no_file(tmp_path):
    outlets, names = [[0.02, 0.008], [0.022, 0], [0.02, -0.008]], ["a", "A", "Inlet"]
    options = {"inlet_radius": 1e-3, "names": names, "outlet_pressure": "equal", "rules": {}}
    graph = bn.design_network([0, 0], outlets, [1e-9, 2e-9, 3e-9], "water", **options)
    flows = solved(graph, tmp_path / "case", extension=0, cells_per_diameter=5).flows
    assert [flows[name].computed for name in names] == pytest.approx([1e-9, 2e-9, 3e-9], rel=0.1)
    paths = [str(path).lower() for path in tmp_path.rglob("*")]
    assert len(set(paths)) == len(paths)


@pytest.mark.slow
def test_allrun_calls_the_tools_of_openfoam_org_where_they_are_installed(tmp_path):
    """Those releases cannot be installed here, so each tool is a script that notes its call."""
    fluid = bn.Fluid(1000, 0.02, 0.6)
    graph = bn.design_network([0, 0], [[0.02, 0]], 1e-8, fluid, inlet_radius=1e-3)
    case, tools = bn.export(graph, "openfoam", tmp_path / "case", sides=8), tmp_path / "bin"
    scripts = {
        "checkMesh": "echo cells: 100",
        "foamRun": f"grep ' model ' case/constant/momentumTransport >>'{tmp_path}/models'",
    }
    tools.mkdir()
    for name, script in scripts.items():
        (tools / name).write_text(f"#!/bin/sh\n{script}\n")
        (tools / name).chmod(0o755)
    path = {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
    run = subprocess.run([shutil.which("sh"), case / "Allrun"], env=path, capture_output=True)
    assert (run.returncode, run.stdout.decode().split()) == (0, [*scripts, "foamRun"])
    assert (tmp_path / "models").read_text().split()[1::2] == ["Stokes;", "generalisedNewtonian;"]
