"""The exported case against flows whose answers are known, and `verify` against them too."""

import json

import fluids
import networkx as nx
import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from benchmarks.networks import pair
from branchnet.cfd.extrapolation import extrapolate
from branchnet.io.read.cfd_results import _End
from tests.cfd_cases import (
    fork,
    measure_pulse_error,
    read_patches,
    require_openfoam,
    solved,
    straight_pipe,
)
from tests.conftest import ROOT

REFERENCES = sorted((ROOT / "examples/reference").glob("*/reference.json"))


@pytest.mark.slow
@pytest.mark.parametrize(("reynolds", "radii"), [(1, 12), (1500, 60)])
def test_a_laminar_pipe_is_poiseuilles(reynolds, radii, tmp_path):
    result = solved(straight_pipe(reynolds, radii=radii), tmp_path, extension=0)
    speed = reynolds * 1e-6 / 0.02
    assert result.warnings == []
    assert result.pressure_drop.computed == approx(8e-3 * speed * radii / 0.01, rel=0.005)


@pytest.mark.slow
@pytest.mark.parametrize("reynolds", [1e4, 7e4, 5e5])
@pytest.mark.parametrize("roughness", [0, 5e-3])
def test_a_turbulent_pipe_is_colebrooks(reynolds, roughness, tmp_path):
    result = solved(straight_pipe(reynolds, roughness, radii=50), tmp_path, extension=0)
    head = 1000 / 2 * (reynolds * 1e-6 / 0.02) ** 2
    assert result.warnings == []
    drop = fluids.Colebrook(reynolds, roughness) * 25 * head
    assert result.pressure_drop.computed == approx(drop, rel=0.04)


@pytest.mark.slow
def test_a_pulsatile_pipe_is_womersleys(tmp_path):
    error, result = measure_pulse_error(womersley=5, folder=tmp_path / "case", cells_per_diameter=8)
    assert error < 0.03
    assert result.warnings == []
    assert abs(result.pressure_drop.error) < 0.02
    assert result.swings["outlet_1"] == approx(1.5, rel=0.01)
    assert "swing" in str(result)
    # Past the exported periods the inflow would stand still.
    path = tmp_path / "case/postProcessing/flow_inlet/0/surfaceFieldValue.dat"
    end, flow = np.loadtxt(path)[-1]
    path.write_text(f"{path.read_text()}{2 * end} {flow}\n")
    with pytest.raises(bn.InputError, match="not the waveform's"):
        bn.compare(tmp_path / "case")


@pytest.mark.slow
def test_the_flows_through_a_pairs_sites_add_up_to_its_drains(tmp_path):
    flows = solved(pair(1005, 8), tmp_path / "case", extension=0, cells_per_diameter=7).flows
    drain = flows.pop("drain").computed
    assert sum(flow.computed for flow in flows.values()) == approx(drain, rel=1e-3, abs=0)


def test_a_value_that_swings_is_averaged_and_one_that_drifts_is_not():
    steps = np.arange(600)
    swinging = _End.of(10 + 0.5 * np.sin(steps * 2 * np.pi / 30), is_pulsatile=False)
    assert swinging == (approx(10), approx(0.05, rel=0.01), False)
    drifting = _End.of(10 + steps / 600, is_pulsatile=False)
    assert (drifting.value, drifting.is_settled) == (approx(11, rel=1e-3), False)
    assert _End.of(10 + np.exp(-steps / 20), is_pulsatile=False) == (approx(10), approx(0), True)


@pytest.mark.parametrize("seed", range(20))
def test_extrapolation_finds_the_order_and_its_interval_holds_the_limit(seed):
    random, cells = np.random.default_rng(seed), np.array([7, 10, 14])
    order, limit, size = random.uniform(0.8, 3), random.uniform(1, 9), random.uniform(-2, 2)
    found = extrapolate(limit + size * (7 / cells) ** order, cells)
    assert (found.order, found.convergence) == (approx(order), "monotonic")
    assert abs(found.value - limit) <= found.uncertainty


@pytest.mark.parametrize(
    ("values", "convergence"),
    [([1.1, 0.95, 1.02], "oscillating"), ([1, 1.01, 1.05], "diverging"), ([2, 2, 2], "exact")],
)
def test_values_that_do_not_converge_are_not_extrapolated(values, convergence):
    found = extrapolate(values, [7, 10, 14])
    assert (found.value, found.convergence) == (values[-1], convergence)
    assert np.isfinite(found.order)
    assert found.uncertainty > abs(values[2] - values[1])


def test_a_swing_widens_the_interval():
    steady, swinging = (extrapolate([1.2, 1.1, 1.05], [7, 10, 14], swing) for swing in (0, 0.1))
    assert swinging.uncertainty == approx(steady.uncertainty + 0.105)


@pytest.mark.slow
def test_the_command_verifies_a_pipe(command, tmp_path):
    require_openfoam()
    network = bn.export(straight_pipe(20, radii=15), "json", "n.json")
    status, out, _ = command("verify", network, "--json", "--out", "study")
    found = json.loads((tmp_path / "study/reference.json").read_text())
    drop, exact = found["pressure_drop"], 8e-3 * 1e-3 * 15 / 0.01
    assert (status, json.loads(out)) == (0, found)
    assert abs(drop["value"] - exact) < drop["uncertainty"] < 0.02 * exact
    assert found["flows"]["outlet_1"]["value"] == approx(1e-3 * np.pi * 1e-4, rel=1e-6, abs=0)
    assert set(read_patches(tmp_path / "study/reference.stl")[1]) == {"inlet", "outlet_1", "wall"}


@pytest.mark.slow
def test_verify_holds_a_ducts_series_solution():
    require_openfoam()
    duct, odd = nx.DiGraph(), np.arange(1, 99, 2)
    duct.add_nodes_from([("in", {"pos": [0, 0]}), ("out", {"pos": [0.01, 0]})])
    duct.add_edge("in", "out", width=3e-3, depth=1e-3)
    edges = 1 - 192 / (3 * np.pi**5) * (np.tanh(odd * np.pi * 3 / 2) / odd**5).sum()
    exact = 12 * 1e-3 * 0.01 * 1e-8 / (3e-3 * 1e-9 * edges)
    drop = bn.verify(duct, fluid=bn.Fluid(1000, 1e-3), inlet_flow=1e-8).pressure_drop
    assert abs(drop.value - exact) < drop.uncertainty < 0.05 * exact
    assert abs(drop.value - exact) < abs(drop.on_meshes[-1] - exact)


@pytest.mark.slow
def test_the_problem_states_the_roughness_that_was_run():
    require_openfoam()
    options = {"inlet_radius": 0.01, "relative_roughness": 0.01}
    found = bn.verify(bn.design_network([0, 0], [[0.06, 0]], 1e-3, "water", **options))
    assert found.problem["roughness"] == approx(2e-4)
    assert found.problem["patches"]["inlet"]["outward"] == approx([-1, 0, 0])
    assert "turbulence model" in found.warnings[0]


def test_verify_says_what_it_lacks(command, monkeypatch):
    network = bn.export(fork(1e-3, 5), "json", "n.json")
    monkeypatch.setattr("branchnet.workflow.verifying.require_openfoam", lambda: None)
    assert "from 10 up" in command("verify", network, "--cells-per-diameter", 4).err
    monkeypatch.undo()
    monkeypatch.setenv("PATH", "")
    with pytest.raises(bn.InputError, match="apt-get install openfoam"):
        bn.verify(fork(1e-3, 5))


def test_there_are_eight_reference_cases_and_their_page_has_their_figures():
    page = (ROOT / "docs/reference-cases.md").read_text(encoding="utf-8")
    assert len(REFERENCES) == 8
    for path in REFERENCES:
        drop = json.loads(path.read_text())["pressure_drop"]
        (row,) = (line for line in page.splitlines() if line.startswith(f"| `{path.parent.name}`"))
        value, uncertainty = map(float, row.split("|")[2].split("±"))
        assert value == approx(drop["value"], rel=5e-4)
        assert uncertainty == approx(drop["uncertainty"], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("path", REFERENCES, ids=lambda path: path.parent.name)
def test_a_reference_case_is_still_what_its_design_file_gives(path, tmp_path):
    """Its coarsest mesh is run again."""
    stored = json.loads(path.read_text())
    graph = bn.design(path.with_name(f"{path.parent.name}.toml"))
    result = solved(graph, tmp_path, cells_per_diameter=stored["meshes"][0]["cells_per_diameter"])
    assert result.volume.predicted == approx(stored["problem"]["volume"], rel=1e-3, abs=0)
    assert result.pressure_drop.computed == approx(
        stored["pressure_drop"]["on_meshes"][0], rel=0.01
    )
    for name, flow in stored["flows"].items():
        assert result.flows[name].computed == approx(flow["on_meshes"][0], rel=0.01, abs=0)
