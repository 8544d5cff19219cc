import json
import shutil

import fluids
import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from branchnet.cfd.domain import patch_names
from tests.cfd_cases import (
    WATER,
    fork,
    pipe,
    small_chip,
    solved,
)


@pytest.mark.slow
@pytest.mark.parametrize("depth", [4e-4, 8e-3])
def test_a_cap_is_whole_however_deep_its_channel(depth, tmp_path):
    graph = fork(1e-3, 5, section="rectangle", depth=depth, outlet_pressure="equal")
    case = bn.export(graph, "openfoam", tmp_path / "case", cells_per_diameter=4)
    patch = json.loads((case / "expected.json").read_text())["patches"]["left"]
    assert patch["area"] == approx(graph["fork"]["left"]["width"] * depth, rel=1e-3, abs=0)


def test_patch_names_follow_the_users_and_stay_words():
    names = ["pump", "left arm", "left_arm", "wall", "1", "#include <x>;", "µ", "left_arm_2"]
    assert patch_names(names) == [
        *("inlet", "left_arm_3", "left_arm", "outlet_wall", "outlet_1"),
        *("include_x", "outlet", "left_arm_2"),
    ]


def test_the_prediction_for_a_pipe_includes_its_extensions(tmp_path):
    graph = bn.design_network([0, 0], [[0.02, 0]], 1e-8, WATER, inlet_radius=1e-3)
    case = bn.export(graph, "openfoam", tmp_path / "case", extension=2)
    expected = json.loads((case / "expected.json").read_text())
    drop = 8 * 1e-3 * 0.028 * 1e-8 / (np.pi * 1e-12)
    assert expected["patches"]["inlet"]["pressure"] == approx(drop, rel=1e-5)
    assert expected["volume"] == approx(np.pi * 1e-6 * 0.028, rel=2e-3, abs=0)


def test_a_mixed_regime_tree_is_called_so(command, tmp_path):
    graph = bn.design_network([0, 0], [[1, 0.1], [0.3, -0.1]], [3e-4, 3e-6], WATER, 1000)
    network = bn.export(graph, "json", tmp_path)
    status, _, err = command(
        "export", network, "--format", "openfoam", "--out", "case", "--sides", 8
    )
    assert status == 0
    assert "one CFD model cannot represent" in err
    assert "kOmegaSST" in (tmp_path / "case/constant/turbulenceProperties").read_text()
    assert "run its Allrun first" in command("compare", "case").err


def test_a_case_replaces_only_an_earlier_case(tmp_path):
    graph = fork(1e-3, 20, slenderness=5)
    (case,) = bn.save(graph, tmp_path, "openfoam")
    (case / "stale").touch()
    assert bn.export(graph, "openfoam", case) == case
    assert not (case / "stale").exists()
    (case / "expected.json").unlink()
    with pytest.raises(bn.InputError, match="did not write"):
        bn.save(graph, tmp_path, "openfoam")
    assert (case / "Allrun").exists()


@pytest.mark.parametrize(
    ("radius", "fluid", "within"),
    [(5e-5, WATER, 0.01), (5e-2, WATER, 0.01), (1e-3, bn.Fluid(1000, 0.01, 0.6), 0.03)],
    ids=["0.05 mm", "50 mm", "power law"],
)
@pytest.mark.slow
def test_openfoam_confirms_a_slender_fork(radius, fluid, within, command, tmp_path):
    result = solved(fork(radius, 20, fluid), tmp_path / "case", cells_per_diameter=8)
    assert result.warnings == []
    assert abs(result.volume.error) < 0.02
    status, out, _ = command("compare", "case", "--json")
    assert (status, json.loads(out)["mesh_ok"]) == (0, True)
    assert (tmp_path / "case/comparison.png").stat().st_size > 10_000
    shutil.rmtree(tmp_path / "case")
    assert abs(result.pressure_drop.error) < within


@pytest.mark.slow
def test_openfoam_confirms_a_chips_flows(tmp_path):
    result = solved(small_chip(), tmp_path, cells_per_diameter=6)
    assert result.mesh_ok
    assert max(abs(pair.error) for pair in result.flows.values()) < 0.03


@pytest.mark.parametrize("roughness", [0.0, 2e-4])
def test_the_prediction_for_a_turbulent_pipe_is_colebrooks(roughness, tmp_path):
    case = bn.export(pipe(roughness), "openfoam", tmp_path / "case", extension=2, sides=12)
    expected = json.loads((case / "expected.json").read_text())
    friction, head = fluids.Colebrook(5e4, roughness / 0.1), 1000 * 0.5**2 / 2
    drop = friction * (2.7 + 0.4) / 0.1 * head
    assert expected["model"] == "RANS"
    assert expected["patches"]["inlet"]["pressure"] == approx(drop, rel=1e-4)


@pytest.mark.slow
def test_a_run_by_a_faulty_build_of_openfoam_is_flagged(tmp_path):
    straight = bn.design_network([0, 0], [[0.02, 0]], 3e-8, WATER, inlet_radius=1e-3)
    result = solved(straight, tmp_path, cells_per_diameter=8, extension=0)
    assert (result.warnings, abs(result.pressure_drop.error) < 0.01) == ([], True)
    log = tmp_path / "log.checkMesh"
    log.write_text("Build  : v2412 OPENFOAM=2412 version=v2412\n" + log.read_text())
    assert "conda-forge" in bn.compare(tmp_path).warnings[0]
