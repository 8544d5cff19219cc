"""What comes back in memory: solids, outlines, tables, pictures and the field of oxygen."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
import trimesh
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from pytest import approx

import branchnet as bn
from tests import any_networks, brute_force
from tests.any_networks import CASES, WEIBEL, case
from tests.cfd_cases import small_chip
from tests.conftest import ROOT, example


def assert_same_solid(mesh, path):
    exported = trimesh.load_mesh(path)
    assert isinstance(mesh, trimesh.Trimesh) and mesh.is_volume
    assert brute_force.genus(mesh) == brute_force.genus(exported)
    assert mesh.volume * 1e9 == approx(exported.volume, rel=1e-5)


@pytest.mark.parametrize("kind", CASES)
def test_the_solid_is_that_of_the_stl_file_in_metres(kind):
    graph = case(kind).graph
    assert_same_solid(bn.solid(graph), bn.export(graph, "stl", "lumen.stl"))


@pytest.mark.slow
def test_so_is_each_other_kind_of_solid():
    chip = small_chip()
    vessels = any_networks.designed(domain=shapely.box(0, -0.015, 0.04, 0.015))
    for graph, kind, options in (
        (chip, "chip", {}),
        (chip, "mould", {"base_thickness": "1 mm"}),
        (vessels, "tissue", {}),
        (vessels, "vessels", {"wall_thickness": "0.1 mm"}),
    ):
        path = bn.export(graph, kind, f"{kind}.stl", **options)
        assert_same_solid(bn.solid(graph, kind, **options), path)
    with pytest.raises(bn.InputError, match="did you mean 'mould'"):
        bn.solid(chip, "mold")


def test_a_solid_can_be_changed_without_harm_to_the_next():
    graph = case("designed").graph
    volume = bn.solid(graph).apply_scale(2).volume
    assert bn.solid(graph).volume == approx(volume / 8)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*CASES, "chip"])
def test_the_outline_is_the_solids_shadow(kind):
    graph = small_chip() if kind == "chip" else case(kind).graph
    facets = shapely.polygons(bn.solid(graph).triangles[:, :, :2])
    shadow = shapely.union_all(facets[shapely.area(facets) > 1e-16])
    outline = bn.outline(graph)
    assert outline.is_valid and outline.geom_type == "Polygon"
    assert shapely.symmetric_difference(outline, shadow).area < 0.02 * shadow.area


@pytest.mark.slow
@pytest.mark.parametrize("name", ["divider", "chambers", "balanced"])
def test_branches_are_what_the_summary_counts_and_gather_the_segments(name):
    graph = example(name)
    branches = pd.DataFrame(bn.table(graph)).set_index("branch")
    assert f" {len(branches)} channels" in bn.summary(graph) and branches.index.is_unique
    segments = pd.DataFrame(bn.table(graph, of="segments"))
    assert list(segments.branch) == [branch for *_, branch in graph.edges(data="branch")]
    totals = segments.groupby("branch")[["length", "pressure_drop", "power"]].sum()
    assert totals.loc[branches.index].to_numpy() == approx(branches[totals.columns].to_numpy())
    for row in branches.itertuples():
        drop = graph.nodes[row.source]["pressure"] - graph.nodes[row.target]["pressure"]
        assert row.pressure_drop == approx(drop, rel=1e-3, abs=1e-6 * branches.pressure_drop.max())
    outlets = pd.DataFrame(bn.table(graph, of="outlets"))
    assert (branches.target[outlets.branch].to_numpy() == outlets.name.to_numpy()).all()


def test_the_orders_of_weibels_airway_are_its_generations():
    table = bn.table(any_networks.airway(generations=4), of="orders")
    diameters, lengths = np.array(WEIBEL[::-1]).T
    assert list(table["order"]) == [1, 2, 3, 4, 5] and list(table["count"]) == [16, 8, 4, 2, 1]
    assert (table["radius"], table["length"]) == (approx(diameters / 2), approx(lengths))
    assert table["count_ratio"] == [2, 2, 2, 2, None]
    assert table["radius_ratio"][:-1] == approx(diameters[1:] / diameters[:-1])
    assert table["length_ratio"][:-1] == approx(lengths[1:] / lengths[:-1])


def test_a_cross_link_raises_no_order():
    orders = [
        bn.table(case(kind).graph, "orders")["order"].max() for kind in ("designed", "edited")
    ]
    assert orders == [2, 2]


def test_two_branches_between_the_same_junctions_differ_and_a_users_name_stays():
    graph = any_networks.loop()
    graph.remove_node("tap")
    nx.set_node_attributes(graph, {"in": "inlet", "out": "outlet"}, "kind")
    graph.edges["in", "a"]["branch"] = "aorta"
    names = bn.table(graph, **case("loop").conditions)["branch"]
    assert sorted(names) == ["a -> b", "a -> b (2)", "aorta", "b -> out"]


def test_a_file_of_an_earlier_release_has_branches_in_its_tables():
    graph = bn.load(ROOT / "tests/data/version_2/mixtures.json")
    assert f" {len(bn.table(graph)['branch'])} channels" in bn.summary(graph)


def colour_at(ax, point):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    x, y = ax.transData.transform(point).astype(int)
    return tuple(np.asarray(canvas.buffer_rgba())[-1 - y, x, :3].tolist())


def test_the_plan_is_drawn_in_metres_on_the_users_axes():
    graph, conditions = case("loop")
    ax = Figure().add_subplot()
    assert bn.draw(graph, ax, **conditions) is ax
    trunk, twig = colour_at(ax, (3e-3, 0)), colour_at(ax, (13.5e-3, -2e-3))
    assert sum(trunk) > sum(twig) and (255, 255, 255) not in (trunk, twig)
    assert colour_at(ax, (3e-3, 0.5e-3)) == trunk
    assert colour_at(ax, (3e-3, 0.9e-3)) == colour_at(ax, (11e-3, 0)) == (255, 255, 255)


@pytest.mark.slow
@pytest.mark.parametrize("projection", [None, "3d"])
@pytest.mark.parametrize("colour", ["flow", "shear", "pressure", "order", "mine", None])
def test_each_colour_is_drawn_in_plan_and_in_space(colour, projection):
    graph = any_networks.airway()
    nx.set_edge_attributes(graph, {ends: float(k) for k, ends in enumerate(graph.edges)}, "mine")
    ax = Figure().add_subplot(projection=projection)
    bn.draw(graph, ax, colour, fluid="air", inlet_flow="0.1 L/s")
    ax.figure.savefig("picture.png")
    assert len(ax.collections[0].get_paths()) == 7
    assert len(ax.figure.axes) == 1 + (colour is not None)


def test_a_colour_that_the_network_lacks_is_refused():
    with pytest.raises(bn.InputError, match="did you mean 'shear'"):
        bn.draw(case("designed").graph, Figure().add_subplot(), "sheer")
    with pytest.raises(bn.InputError, match="needs the flows"):
        bn.draw(any_networks.loop(), Figure().add_subplot(), "pressure")


def test_the_oxygen_is_highest_at_the_coordinates_of_the_vessel():
    pipe = nx.DiGraph([("in", "out", {"radius": 1e-4})])
    nx.set_node_attributes(pipe, {"in": (0, 1e-3, 2e-3), "out": (4e-3, 1e-3, 2e-3)}, "pos")
    block = {"box": [[0, 0, 0], [4e-3, 3e-3, 2.5e-3]]}
    found = bn.oxygen(pipe, fluid="water", inlet_flow=1e-9, domain=block, uptake=1e-4, spacing=1e-4)
    x, y, z = found.coordinates
    assert found.concentration.shape == found.share.shape == (len(x), len(y), len(z))
    row, column = np.unravel_index(found.concentration[20].argmax(), (len(y), len(z)))
    assert (y[row], z[column]) == (approx(1e-3, abs=1.1e-4), approx(2e-3, abs=1.1e-4))
