"""Chambers, processes, and the files from which a chip is cut or exposed."""

import xml.etree.ElementTree as ET
from functools import cache
from itertools import combinations

import ezdxf
import numpy as np
import pytest
import shapely
from pytest import approx

import branchnet as bn
from tests import brute_force
from tests.cfd_cases import quiet_gmsh, solved
from tests.chip_layouts import case
from tests.conftest import ROOT, example, slow


@cache
def designed(name):
    return example(name) if name == "chambers" else bn.design(case(name))


def sites(graph):
    return [name for name, kind in graph.nodes(data="kind") if kind == "site"]


@pytest.mark.parametrize("name", ["chambers_islands", "chambers", "two_layer_mask"])
@pytest.mark.slow
def test_chambers_are_all_entered_and_left_alike_on_opposite_sides(name):
    graph = designed(name)
    for site in sites(graph):
        for neighbours, side in ((graph.pred, -1), (graph.succ, 1)):
            (foot,) = neighbours[site]
            for node in (foot, *neighbours[foot]):
                x, y, _ = np.subtract(graph.nodes[node]["pos"], graph.nodes[site]["pos"])
                assert (np.sign(x), y) == (side, approx(0, abs=1e-12))


@pytest.mark.slow
def test_an_oblong_chamber_has_its_size_its_shear_and_its_volume(tmp_path):
    graph = bn.load(bn.export(designed("chambers"), "json", tmp_path))
    assert bn.check(graph).passed
    for name, shear in zip("abcd", (0.01, 0.02, 0.04, 0.08), strict=True):
        node = graph.nodes[name]
        assert np.ptp(node["fitting"]["outline"], axis=0) == approx([12e-3, 2.5e-3])
        assert 6 * 1.0016e-3 * node["flow"] / (2.5e-3 * 2e-4**2) == approx(shear, rel=0.015)
    void = brute_force.solid(bn.export(graph, "stl", tmp_path))
    assert (brute_force.genus(void), brute_force.crossings(void)) == (3, 0)
    assert void.volume == approx(graph.graph["volume"] * 1e9, rel=0.03)


def test_a_file_of_version_2_opens_whole():
    graph = bn.load(ROOT / "tests/data/version_2/chambers.json")
    assert graph.nodes["drain"]["resistance"] > 0
    assert bn.check(graph).passed


def short_chamber():
    """Its channels are so short that the chamber and its tapers take much of the pressure."""
    chip = {"size": [0.012, 0.004, 0.0012], "port_diameter": 8e-4, "margin": 5e-4}
    chip |= {"chamber": {"width": 1.5e-3, "length": 6e-3}}
    options = {"section": "rectangle", "depth": 3e-4, "max_width": 5e-4, "drain": [0.0105, 0.002]}
    return bn.design_network(
        [0.0015, 0.002], [[0.006, 0.002]], 1e-10, "water", 1, chip=chip, **options
    )


@pytest.mark.slow
def test_openfoam_confirms_a_chambers_resistance(tmp_path):
    graph = short_chamber()
    drop = solved(graph, tmp_path, extension=0, cells_per_diameter=8).pressure_drop.computed
    assert drop == approx(graph.nodes["inlet"]["pressure"], rel=0.03)


def test_islands_have_their_own_layer_in_dxf(tmp_path):
    drawing = ezdxf.readfile(bn.export(designed("chambers_islands"), "dxf", tmp_path))
    layers = {
        layer: [shapely.Polygon(entity.get_points("xy")) for entity in entities]
        for layer, entities in drawing.modelspace().groupby("layer").items()
    }
    assert (len(layers["CHANNELS"]), len(layers["ISLANDS"])) == (1, 7)
    assert shapely.contains(layers["CHANNELS"][0], layers["ISLANDS"]).all()
    assert not any(a.intersects(b) for own in layers.values() for a, b in combinations(own, 2))


@pytest.mark.slow
def test_each_layer_has_a_mask(tmp_path):
    graph = designed("two_layer_mask")
    paths = bn.save(graph, tmp_path, "mask")
    groups = [[g.get("id") for g in ET.parse(path).iterfind("{*}g")] for path in paths]
    assert groups == [["edge", "channels", "ports"], ["edge", "channels_2", "ports"]]
    bn.export(graph, "mask", tmp_path / "mine.svg")
    assert (tmp_path / "mine_2.svg").read_bytes() == paths[1].read_bytes()


@pytest.mark.parametrize("name", ["mill_round_dxf", *slow("soft_round_mask")])
@pytest.mark.parametrize("section", [None, "circle"])
def test_a_flat_process_gets_one_depth_and_a_mask_of_round_channels_warns(
    name, section, tmp_path, caplog
):
    graph = bn.design(case(name, channels={"section": section}))
    bn.save(graph, tmp_path, "dxf,mask")
    depths = {edge.get("depth") for *_, edge in graph.edges(data=True) if "fitting" not in edge}
    assert len(depths) == 1 and (depths == {None}) == bool(section)
    assert caplog.text.count("holds no depths") == bool(section)
    assert ("set depth under [channels]" in str(graph.graph["warnings"])) != bool(section)


@pytest.mark.slow
def test_a_wide_soft_roof_warns_and_max_width_cures_it():
    assert "may sag or collapse" in str(designed("soft_wide_roof").graph["warnings"])
    changes = {"channels": {"max_width": 0.25}, "cost": {"pressure_drop": "4 kPa"}}
    graph = bn.design(case("soft_wide_roof", **changes))
    assert max(width or 0 for *_, width in graph.edges(data="width")) <= 0.25001e-3
    assert "sag" not in str(graph.graph["warnings"])


@pytest.mark.parametrize("kind", ["chip", "3mf"])
def test_channels_that_a_slicer_would_seal_warn(kind, tmp_path, caplog):
    bn.export(designed("chambers"), kind, tmp_path)
    assert not caplog.text
    bn.export(designed("slicer_seals"), kind, tmp_path)
    assert "--slice-closing-radius 0" in caplog.text


@pytest.mark.slow
def test_each_port_may_have_its_own_bore():
    ports = case("log_fragile")["network"]["outlets"]
    ports[0]["port_diameter"] = 0.5
    chip = {"inlet_diameter": 2, "outlet_diameter": 1}
    graph = bn.design(case("log_fragile", chip=chip, network={"outlets": ports}))
    bores = [graph.nodes[k]["fitting"]["cones"][0]["radii"][0] for k in ("inlet", "x1", "x10")]
    assert bores == approx([1e-3, 0.25e-3, 0.5e-3])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["chambers", "divider", "ink_manifold"])
def test_step_has_true_arcs_and_reads_back_with_the_fluids_volume(name, tmp_path):
    graph = example(name)
    path, size = bn.export(graph, "step", tmp_path), np.multiply(graph.graph["chip"]["size"], 1e3)
    assert bn.export(graph, "step", tmp_path / "again.step").read_bytes() == path.read_bytes()
    with quiet_gmsh() as gmsh:
        (solid,) = gmsh.model.occ.importShapes(str(path))
        gmsh.model.occ.synchronize()
        fluid = size.prod() - gmsh.model.occ.getMass(*solid)
        faces = [gmsh.model.getType(*face) for face in gmsh.model.getEntities(2)]
    assert fluid == approx(brute_force.solid(bn.export(graph, "stl", tmp_path)).volume, rel=1e-3)
    # Only the streamlined junctions are in facets, of which a round one needs many.
    junctions = sum(kind == "junction" for _, kind in graph.nodes(data="kind"))
    facets = junctions * (40 if graph.graph["wall"]["section"] == "rectangle" else 700)
    assert "Cylinder" in faces and len(faces) < 1.5 * graph.number_of_edges() + facets
