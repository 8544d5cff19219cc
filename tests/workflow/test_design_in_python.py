"""`Design`, and the two short ways to write one, with Python's own objects and with units."""

import inspect
import shutil
import tomllib
import typing
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pint
import pytest
import shapely
import trimesh
from pytest import approx

import branchnet as bn
from branchnet.io.read.inlets import INLETS
from branchnet.io.read.point_table import NODES, OUTLETS
from branchnet.spec import tables
from branchnet.workflow.json_schema import json_schema
from tests import any_networks, brute_force
from tests.conftest import ROOT, example

EXAMPLES = sorted((ROOT / "examples").glob("*.toml"))
POINTS = np.array(any_networks.OUTLETS)
PORTS = {"inlet": [0, 0], "outlets": POINTS, "flow": 2e-8}
LATE_IMPORTS = {"nx": nx, "shapely": shapely, "trimesh": trimesh}


def parts_of(hint):
    yield hint
    if typing.get_origin(hint) is not typing.Literal:
        for inner in typing.get_args(hint):
            yield from parts_of(inner)


def assert_same_keys(hints, schema, place):
    assert set(hints) == set(schema["properties"]), place
    for key, inner in schema["properties"].items():
        parts = list(parts_of(hints[key]))
        table = inner.get("items", inner) if "items" in inner else inner
        if key == "fluids":
            table = inner["additionalProperties"]
        if "properties" in table:
            (typed,) = {part for part in parts if typing.is_typeddict(part)}
            assert_same_keys(typing.get_type_hints(typed), table, f"{place}.{key}")
            assert "required" not in table or typed.__required_keys__ == set(table["required"]), key
        choices = [p.__args__ for p in parts if typing.get_origin(p) is typing.Literal]
        if choices and "enum" in inner:
            assert set(choices[0]) == set(inner["enum"]), key
        if "x-unit" in inner:
            assert {float, str} <= set(parts), f"{place}.{key} takes a unit"


def test_design_has_the_schemas_tables_and_keys_and_no_others(monkeypatch):
    for name, module in LATE_IMPORTS.items():
        monkeypatch.setattr(tables, name, module, raising=False)
    hints = typing.get_type_hints(bn.Design.__init__, localns=LATE_IMPORTS)
    hints.pop("return")
    assert list(inspect.signature(bn.Design).parameters) == list(json_schema()["properties"])
    assert_same_keys(hints, json_schema(), "design")
    assert set(bn.Design.__annotations__) == {*hints, "path"}
    for typed, form in ((tables.Inlet, INLETS), (tables.Outlet, OUTLETS), (tables.Node, NODES)):
        # In a table, the flows by inlet are a column each.
        assert set(typed.__annotations__) - {"flows"} == set(form.known)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_every_example_goes_to_toml_and_back(path):
    design = bn.Design.from_file(path)
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    assert tomllib.loads(design.to_toml()) == written
    assert bn.Design(**written) == design != design.replace(cost={"alpha": 7})


@pytest.mark.parametrize("name", ["given_tree", "measured_tree", "perfusion_3d"])
def test_a_design_that_is_saved_elsewhere_still_finds_its_files(name):
    shutil.copytree(ROOT / "examples", "examples")
    bn.Design.from_file(f"examples/{name}.toml").to_toml(path := Path("a/b", f"{name}.toml"))
    assert '"../../examples/' in path.read_text(encoding="utf-8")
    assert nx.utils.graphs_equal(bn.design(bn.Design.from_file(path)), example(name))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"rule": {}}, "unknown key 'rule'; did you mean 'rules'"),
        ({"channels": {"min_radiuss": 1}}, "did you mean 'min_radius'"),
        ({"channels": {"min_radius": "2 kg"}}, r"\[channels\] min_radius: 'kg' is not a unit of"),
        ({"fluid": "tea"}, "unknown fluid"),
        ({"network": None}, "network.* is missing"),
        ({"domain": shapely.LineString([(0, 0), (1, 1)])}, "one polygon with an area"),
    ],
)
def test_a_design_is_checked_when_it_is_written(changes, words):
    with pytest.raises(bn.InputError, match=words):
        bn.Design(**{"fluid": "water", "cost": {"alpha": 30}, "network": PORTS} | changes)


def assert_same_through_toml(design):
    graph, again = bn.design(design), bn.design(tomllib.loads(design.to_toml()))
    assert again.graph["power"] == approx(graph.graph["power"], rel=1e-9)
    return graph


@pytest.mark.slow
def test_a_polygon_is_a_domain_and_polygons_are_keep_outs():
    posts = shapely.MultiPoint([(10, 0), (20, 8)]).buffer(2)
    plate = shapely.box(0, -15, 40, 15) - shapely.Point(20, -8).buffer(2)
    ports = {"inlet": [0, 0], "outlets": 1000 * POINTS, "flow": 2e-8}
    design = bn.Design(
        units={"length": "mm"},
        fluid=bn.Fluid(density=1000, viscosity=1e-3),
        cost={"alpha": 30},
        network=ports,
        domain={"polygon": plate, "keep_out": posts},
    )
    outline = shapely.transform(bn.outline(assert_same_through_toml(design)), lambda xy: 1000 * xy)
    assert outline.distance(posts) > 0 and (outline - plate).area < 0.01 * outline.area


@pytest.mark.slow
def test_a_mesh_is_a_domain_and_another_networks_solid_a_keep_out():
    rod = bn.design_network([0.01, -0.006, 0], [[0.01, 0.006, 0]], 1e-6, "water", inlet_radius=1e-3)
    ports = {"inlet": [0, 0, 0], "outlets": [[18, 2, 0.5], [18, -2, -0.5]], "flow": 2e-8}
    block = trimesh.creation.box(bounds=[[0, -5, -5], [20, 5, 5]])
    design = bn.Design(
        units={"length": "mm"},
        fluid="water",
        cost={"alpha": 30},
        network=ports,
        domain={"mesh": block, "keep_out": [{"mesh": bn.solid(rod)}]},
    )
    graph = assert_same_through_toml(design)
    points = bn.solid(graph).sample(3000)
    assert np.hypot(points[:, 0] - 0.01, points[:, 2]).min() > 0.99e-3
    block.apply_scale(1e-3)
    assert bn.check(bn.design_network(None, 3, 2e-8, "water", 30, domain=block)).passed


@pytest.mark.parametrize("units", [None, {"length": "mm", "flow": "mL/min"}])
def test_a_graph_may_be_the_nodes_whatever_the_units(units):
    tree = bn.branching_tree(2, flow=1e-7, length=0.05)
    design = bn.Design(units=units, fluid="water", cost={"alpha": 30}, network={"nodes": tree})
    expected = bn.optimise_network(tree, "water", 30).graph["power"]
    assert assert_same_through_toml(design).graph["power"] == approx(expected)


def test_a_data_frame_may_be_the_outlets():
    frame = pd.DataFrame(POINTS, columns=["x", "y"])
    frame = frame.assign(name=list("abc"), flow=[1e-8, np.nan, 3e-8], resistance=[1e9, 0, 2e9])
    ports = {"inlet": (0, 0), "outlets": frame, "flow": 6e-8}
    graph = assert_same_through_toml(bn.Design(fluid="water", cost={"alpha": 30}, network=ports))
    assert (graph.nodes["b"]["flow"], graph.nodes["c"]["resistance"]) == (approx(2e-8), 2e9)
    assert nx.utils.graphs_equal(bn.design_network([0, 0], frame, 6e-8, "water", 30), graph)
    assert "a" in bn.design_network([0, 0], frame.set_index("name"), 6e-8, "water", 30)
    turned = bn.design_network([0, 0], frame[["y", "x"]], [1e-8] * 3, "water", 30)
    assert turned.nodes["outlet_1"]["pos"][:2] == list(POINTS[0])


def test_a_function_makes_a_design_but_no_file():
    law = {"friction": lambda reynolds: 64 / reynolds}
    design = bn.Design(fluid="water", cost={"alpha": 30}, network=PORTS, channels=law)
    assert len(bn.design(design)) > 3
    with pytest.raises(bn.InputError, match="friction holds a Python function"):
        design.to_toml()


def test_a_design_keeps_what_it_was_given():
    ports = {"inlet": [0, 0], "outlets": POINTS.copy(), "flow": 2e-8}
    design = bn.Design(fluid="water", cost={"alpha": 30}, network=ports)
    before = design.to_toml()
    ports["outlets"] *= 2
    ports["inlet"][0] = 1
    assert design.to_toml() == before


@pytest.mark.slow
def test_a_sweep_takes_a_design():
    design = bn.Design(fluid="water", cost={"alpha": 30}, network=PORTS)
    family = bn.sweep({"design": design, "vary": {"cost": {"alpha": [10, 80]}}}, "out", workers=1)
    first, second = (row["volume"] for row in family.rows)
    assert first / second == approx(2, rel=1e-6)


@pytest.mark.parametrize(
    "resistance", [2e9, [2e9] * 3, "2e3 Pa*s/mL", {f"outlet_{k}": 2e9 for k in (1, 2, 3)}]
)
def test_an_outlets_resistance_is_balanced_for(resistance):
    flows = [1e-8, 2e-8, 3e-8]
    graph = bn.design_network([0, 0], POINTS, flows, "water", 30, outlet_resistance=resistance)
    run, names = bn.simulate(graph), [f"outlet_{k}" for k in (1, 2, 3)]
    assert [run.pressures[name] for name in names] == approx([20, 40, 60], rel=1e-3)
    assert [run.outlet_flows[name] for name in names] == approx(flows, rel=1e-3)


def test_every_quantity_takes_its_unit():
    ureg = pint.UnitRegistry()
    fluid = bn.Fluid("1 g/mL", consistency="20 mPa*s^0.8", flow_index=0.8, yield_stress="1 mbar")
    assert fluid == bn.Fluid(1000, 0.02, 0.8, 100)
    assert bn.Fluid(density=1000, viscosity=2e-3).viscosity == 2e-3 and fluid.viscosity is None
    plain = bn.design_network([0, 0], POINTS, 2e-8, "water", 30, min_radius=4e-4, roughness=1e-6)
    for points in (1000 * POINTS * ureg.mm, [[f"{x} m" for x in point] for point in POINTS]):
        sizes = {"min_radius": "400 um", "roughness": 1 * ureg.um}
        graph = bn.design_network(["0 mm", 0], points, "1.2 mL/min", "water", "30 W/m^3", **sizes)
        assert graph.graph["power"] == approx(plain.graph["power"], rel=1e-9)
    channel = bn.optimal_channel(["1 mL/s", 2e-6], "water", "1 kW/m^3", "5 um", min_radius="1 mm")
    assert channel.radius == approx(bn.optimal_channel([1e-6, 2e-6], "water", 1e3, 5e-6).radius)
    assert bn.reynolds_number("1 mL/s", "1 mm", "water") == bn.reynolds_number(1e-6, 1e-3, "water")
    assert nx.utils.graphs_equal(
        bn.branching_tree(1, "1 L/s", "2 cm"), bn.branching_tree(1, 1e-3, 0.02)
    )
    drive = {"inlet_pressure": "1 kPa", "outlet_pressure": "2 mbar", "bias": "-10 um"}
    in_si = {"inlet_pressure": 1000, "outlet_pressure": 200, "bias": -1e-5}
    assert bn.simulate(plain, **drive).inlet_flow == approx(bn.simulate(plain, **in_si).inlet_flow)
    pipe = nx.DiGraph([("in", "out", {"radius": "1 mm", "length": "100 cm"})])
    run = bn.simulate(pipe, inlet_flow=1e-7, fluid={"density": 1000, "viscosity": "1 cP"})
    assert run.inlet_pressure == approx(8e-3 * 1e-7 / (np.pi * 1e-12))
    with pytest.raises(bn.InputError, match="radius: 'mL' is not a unit of length"):
        bn.reynolds_number(1e-6, "1 mL", "water")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"viscosity": 1e-3}, "density is missing"),
        ({"density": 1000}, "viscosity is missing"),
        ({"density": 1000, "viscosity": 1, "consistency": 1}, "exclude each other"),
        ({"density": 1000, "viscosity": 1, "flow_index": 0.5}, "needs consistency"),
    ],
)
def test_a_fluid_that_cannot_be_says_why(keys, words):
    with pytest.raises(bn.InputError, match=words):
        bn.Fluid(**keys)


@pytest.mark.slow
def test_a_plate_takes_an_array_of_names():
    names = np.array(list("abcdef"))
    chip = {"preset": "microplate"}
    graph = bn.design_network([0.005, 0.042], "6-well", 1e-7, "water", 1000, names=names, chip=chip)
    assert [(name, type(name)) for name in sorted(bn.table(graph, "outlets")["name"])] == [
        (name, str) for name in "abcdef"
    ]


@pytest.mark.slow
def test_a_pair_is_optimised_again_in_its_own_domain_and_rules():
    room = {"domain": {"box": [[0, 0, 0], [0.02, 0.012, 0.008]]}, "rules": {"clearance": 3e-4}}
    pair = bn.design_network(None, 5, 2e-8, "blood", 300, drain="auto", **room)
    again = bn.optimise_network(pair, pair.graph["fluid"], alpha=2400)
    assert (
        again.graph["domain"] == pair.graph["domain"] and again.graph["rules"]["clearance"] == 3e-4
    )
    # The clearance may narrow one of the two trunks, so the wider stands for the optimum.
    trunks = [max(bn.table(each)["radius"]) for each in (pair, again)]
    assert trunks[0] / trunks[1] == approx(8 ** (1 / 6), rel=0.05)
    assert brute_force.genus(bn.solid(again)) == 4 and bn.check(again).passed
    assert bn.optimise_network(pair).graph["power"] < 1.01 * pair.graph["power"]


def test_what_does_not_carry_over_is_named():
    graph = any_networks.designed(min_radius=4e-4, material="steel")
    (warning,) = (w for w in bn.optimise_network(graph).graph["warnings"] if "carry over" in w)
    assert "roughness, min_radius, outlet_pressure did not" in warning
    again = bn.optimise_network(graph, outlet_pressure="equal", min_radius=4e-4, material="steel")
    assert "carry over" not in str(again.graph["warnings"])


def test_a_copy_still_spares_the_files_that_its_graph_was_made_from():
    Path("channels.csv").write_text("x,y\n1,1\n1,-1\n")
    ports = {"inlet": [0, 0], "outlets": "channels.csv", "flow": 1e-6}
    graph = bn.design(bn.Design(fluid="water", cost={"alpha": 1000}, network=ports))
    for copy in (graph.copy(), graph.subgraph(graph).copy(), bn.optimise_network(graph)):
        with pytest.raises(bn.InputError, match="an input of this run"):
            bn.save(copy, ".", "csv")
    shutil.copy(ROOT / "examples/traced_tree.swc", "traced.swc")
    with pytest.raises(bn.InputError, match="an input of this run"):
        bn.export(bn.load("traced.swc").copy(), "swc", "traced.swc")
