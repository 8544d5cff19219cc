"""The field against closed forms and OpenFOAM, and what it refuses."""

import json
from functools import cache
from itertools import islice

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import branchnet as bn
from tests.cfd_cases import WATER
from tests.conftest import example, slow
from tests.field_cases import (
    SMALL_CHIPS,
    duct,
    duct_error,
    errors_against_openfoam,
    list_regular_chips,
    merge_errors,
    series_resistance,
)

DIVIDER, SIDE_PORT, CHAMBERS = SMALL_CHIPS


@cache
def small_chip(name):
    return SMALL_CHIPS[name]()


@pytest.mark.parametrize("aspect", [0.2, 0.35, 0.5, 1, 2, 4, 10])
def test_a_straight_duct_has_the_resistance_of_the_series(aspect):
    assert abs(duct_error(aspect)) < 0.003


@pytest.mark.slow
@pytest.mark.parametrize("aspect", [0.5, 1, 10])
def test_the_error_falls_with_the_mesh_as_quadratic_elements_should(aspect):
    """The terms over the depth leave an error of their own, so it is the changes that count."""
    coarse, fine, finer = (duct_error(aspect, resolution) for resolution in (1, 2, 4))
    assert abs(finer - fine) < abs(fine - coarse) / 4


def test_a_longer_duct_needs_hardly_more_cells():
    short, long = (
        bn.field(duct(2e-4, 1e-4, length), fluid=WATER, inlet_flow=1e-12) for length in (0.01, 1)
    )
    assert len(long.triangles) < 2 * len(short.triangles)
    assert long.inlet_pressure == approx(1e-12 * series_resistance(2e-4, 1e-4, 1), rel=0.003)


def test_a_duct_too_short_for_rows_of_cells_is_meshed_whole():
    found = bn.field(duct(1e-3, 1e-4, 3e-4), fluid=WATER, inlet_flow=1e-12)
    assert found.inlet_pressure == approx(1e-12 * series_resistance(1e-3, 1e-4, 3e-4), rel=0.02)


def test_the_floor_of_a_wide_duct_has_the_shear_between_plates():
    found = bn.field(duct(2e-3, 1e-4), fluid=WATER, inlet_flow=1e-10)
    gradient = 1e-10 * series_resistance(2e-3, 1e-4) / 0.02
    assert np.median(found.shear) == approx(gradient * 1e-4 / 2, rel=0.01)
    assert found.stagnant == 0


@pytest.mark.parametrize("share", [0.5, *slow(0.25, 0.1)])
def test_two_streams_merge_as_the_closed_form_for_diffusion_has_it(share):
    across, of_the_mean = merge_errors(share)
    assert across < 0.02
    assert abs(of_the_mean) < 1e-3


@settings(max_examples=8)
@given(
    turns=st.tuples(st.floats(20, 110), st.floats(-110, -20)),
    widths=st.lists(st.floats(1e-4, 6e-4), min_size=3, max_size=3),
)
def test_a_slender_fork_divides_as_its_resistances_do_and_loses_nothing(turns, widths):
    graph = nx.DiGraph()
    graph.add_nodes_from([("in", {"pos": [-0.1, 0]}), ("fork", {"pos": [0, 0]})])
    graph.add_edge("in", "fork", width=widths[0], depth=2e-4)
    for name, turn, width in zip("ab", np.radians(turns), widths[1:], strict=True):
        graph.add_node(name, pos=[0.1 * np.cos(turn), 0.1 * np.sin(turn)])
        graph.add_edge("fork", name, width=width, depth=2e-4)
    flows = bn.field(graph, fluid=WATER, inlet_flow=1e-11).outlet_flows
    a, b = (series_resistance(width, 2e-4) for width in widths[1:])
    assert flows["a"] / flows["b"] == approx(b / a, rel=0.015)
    assert flows["a"] + flows["b"] == approx(1e-11, rel=1e-6, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL_CHIPS)
def test_a_small_chip_agrees_with_openfoam(name, tmp_path):
    """Finer meshes are in the benchmark `field_openfoam`."""
    flow, pressure = errors_against_openfoam(small_chip(name), tmp_path / "case", cells=13)
    assert flow < 0.01
    assert abs(pressure) < 0.03


@pytest.mark.slow
def test_the_stated_band_holds_the_fields_flows_in_seeded_chips():
    held = 0
    for _, graph in islice(list_regular_chips(1000), 20):
        found = bn.field(graph)
        flows = found.site_flows or found.outlet_flows
        worst = max(abs(flow / graph.nodes[name]["flow"] - 1) for name, flow in flows.items())
        held += worst <= graph.graph["flow_accuracy"]
        assert found.inlet_pressure == approx(graph.nodes["inlet"]["pressure"], rel=0.05)
    assert held >= 18


def _on_two_levels():
    graph = duct(2e-4, 1e-4)
    nx.set_node_attributes(graph, {"in": [0, 0, 0], "out": [0.01, 0, 1e-3]}, "pos")
    return graph


def _round():
    graph = nx.DiGraph()
    graph.add_nodes_from(duct(1, 1).nodes(data=True))
    graph.add_edge("in", "out", radius=1e-4)
    return graph


@pytest.mark.parametrize(
    ("graph", "changes", "words"),
    [
        (_round(), {}, "rectangular channels"),
        (_on_two_levels(), {}, "level"),
        (duct(2e-4, 1e-4), {"fluid": bn.Fluid(1000, 0.1, flow_index=0.5)}, "non-Newtonian"),
        (duct(2e-3, 2e-3), {"inlet_flow": 2e-5}, "inertia .* turbulent"),
        (duct(2e-4, 1e-4), {"resolution": 100}, "resolution lies between"),
        (duct(2e-4, 1e-4), {"resolution": float("nan")}, "resolution"),
    ],
)
def test_what_is_beyond_the_field_is_refused(graph, changes, words):
    with pytest.raises(bn.InputError, match=words):
        bn.field(graph, **{"fluid": WATER, "inlet_flow": 1e-11} | changes)


def test_a_second_layer_is_refused():
    options = {"chip": {"size": [0.02, 0.012, 0.004], "layers": 2}, "drain": [0.017, 0.006]}
    options |= {"section": "rectangle", "depth": 3e-4}
    sites = [[0.01, 0.003], [0.01, 0.009]]
    graph = bn.design_network([0.003, 0.006], sites, 1e-10, "water", 1000, **options)
    with pytest.raises(bn.InputError, match="a second layer is beyond the field"):
        bn.field(graph)


def test_inertia_is_named_where_it_matters():
    graph = small_chip(DIVIDER)
    assert bn.field(graph).warnings == []
    warning = bn.field(graph, inlet_flow=3e-8).warnings[-1]
    assert warning.startswith("inertia is beyond the field: at Re")


def test_a_mesh_past_the_limit_is_refused():
    with pytest.raises(bn.InputError, match="over the limit"):
        bn.field(example("divider"), resolution=16)


@pytest.mark.slow
def test_the_command_the_file_and_the_report_agree(command):
    graph = small_chip(CHAMBERS)
    found, path = bn.field(graph), bn.export(graph, "json", "n.json")
    status, out, _ = command("field", path, "--json", "--plot", "maps.png")
    printed = json.loads(out)
    assert status == 0
    assert printed["inlet_pressure"] == approx(found.inlet_pressure)
    assert printed["site_flows"] == approx(found.site_flows, abs=0, rel=1e-6)
    assert (sum(printed["outlet_flows"].values()), printed["stagnant"]) == approx(
        (7e-9 / 60, found.stagnant), rel=1e-6, abs=0
    )
    assert path.with_name("maps.png").read_bytes().startswith(b"\x89PNG")

    by_vtk, page = bn.save(graph, "out", "field,html")
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(by_vtk))
    reader.Update()
    grid = reader.GetOutput()
    assert grid.GetNumberOfCells() == len(found.triangles)
    assert vtk_to_numpy(grid.GetPoints().GetData())[:, :2] == approx(1e3 * found.points)
    assert vtk_to_numpy(grid.GetPointData().GetArray("FloorShear")) == approx(found.shear)
    assert '<img id="field"' in page.read_text(encoding="utf-8")


def test_trim_takes_the_field_and_needs_no_openfoam(monkeypatch):
    monkeypatch.setenv("PATH", "")
    graph = small_chip(DIVIDER)
    trimmed = bn.trim(graph, to=0.002)
    wanted = {name: graph.nodes[name]["flow"] for name in bn.field(graph).outlet_flows}
    assert bn.field(graph).outlet_flows != approx(wanted, rel=0.002, abs=0)
    assert bn.field(trimmed, resolution=2).outlet_flows == approx(wanted, rel=0.003, abs=0)
    assert trimmed.graph["trim"]["solver"] == "field"
    assert bn.check(trimmed).passed


def _tee():
    graph = nx.DiGraph()
    places = {"in": (0, 0), "tee": (5, 0), "out": (10, 0), "side": (5, 5)}
    graph.add_nodes_from((name, {"pos": np.multiply(at, 1e-3)}) for name, at in places.items())
    graph.add_edges_from([("in", "tee"), ("tee", "out"), ("tee", "side")], width=5e-4, depth=1e-4)
    return graph


def test_a_channel_without_flow_is_stagnant():
    found = bn.field(_tee(), fluid=WATER, inlet_flow=1e-10, outlet_flow={"side": 0})
    assert 0.2 < found.stagnant < 1 / 3


def test_an_outlet_whose_flow_runs_backward_stays_an_outlet():
    pressures = {"side": 300, "out": 0}
    found = bn.field(_tee(), fluid=WATER, inlet_flow=1e-10, outlet_pressure=pressures)
    assert found.outlet_flows["side"] < 0
    assert found.outlet_flows == approx(found.modelled_flows, rel=0.1, abs=0)
    assert "side" in str(found)


def test_a_chip_without_a_drive_is_refused():
    with pytest.raises(bn.InputError, match="nothing flows"):
        bn.field(small_chip(DIVIDER), inlet_pressure=0)


def test_what_a_graph_states_and_its_outline_lacks_is_refused_or_told():
    conditions, graph = {"fluid": WATER, "inlet_flow": 1e-10}, _tee()
    graph.edges["tee", "side"]["length"] = 0.02
    assert "is not the distance" in "".join(bn.field(graph, **conditions).warnings)
    graph.edges["tee", "side"]["one_way"] = 1
    with pytest.raises(bn.InputError, match="one_way has no shape"):
        bn.field(graph, **conditions)


def test_a_chambers_centre_has_the_shear_of_the_series():
    found = bn.field(small_chip(CHAMBERS))
    odd = np.arange(1, 40, 2)
    sides = 8 / np.pi**2 * np.sum(1 / (odd**2 * np.cosh(odd * np.pi * 1.2 / 0.4 / 2)))
    for name, flow in found.site_flows.items():
        gradient = flow * series_resistance(1.2e-3, 4e-4, 1)
        assert found.site_shears[name] == approx(gradient * 2e-4 * (1 - sides), rel=0.03)
