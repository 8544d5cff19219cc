"""Voxels for lattice Boltzmann codes: the fluid, its sealed ports and their table."""

import json

import networkx as nx
import numpy as np
import pytest
import tifffile
from pytest import approx

import branchnet as bn
from tests.conftest import example, slow
from tests.solid_cases import seeded_network
from tests.voxel_checks import assert_sealed, measure_fork, read_stack


def draw_pipe(way, **sizes):
    graph = nx.DiGraph()
    graph.add_node("in", pos=(0.001, 0.002, 0.003))
    graph.add_node("out", pos=graph.nodes["in"]["pos"] + 6e-3 * np.divide(way, np.linalg.norm(way)))
    graph.add_edge("in", "out", **sizes)
    return graph


@pytest.mark.parametrize("seed", range(6))
def test_a_pipe_in_any_direction_has_its_volume_and_is_sealed(seed, tmp_path):
    way = np.random.default_rng(seed).normal(size=3)
    sizes, area = (
        ({"width": 2e-3, "depth": 1e-3}, 2e-6) if seed % 2 else ({"radius": 1e-3}, np.pi / 1e6)
    )
    stack = read_stack(bn.export(draw_pipe(way, **sizes), "voxels", tmp_path, voxel_size=1.3e-4))
    assert_sealed(stack)
    assert stack.volume == approx(6e-3 * area, rel=0.02, abs=0)
    inlet, outlet = stack.ports
    assert (inlet["name"], inlet["kind"], inlet["flow"]) == ("in", "inlet", None)
    assert outlet["normal"] == approx(way / np.linalg.norm(way))
    assert outlet["area"] == approx(area, rel=1e-9, abs=0)


def test_a_channel_thinner_than_a_voxel_stays_open_and_is_warned_of(tmp_path, caplog):
    graph = draw_pipe([3, -2, 1], radius=5e-5)
    assert_sealed(read_stack(bn.export(graph, "voxels", tmp_path, voxel_size=3e-4)))
    assert "under two voxels wide" in caplog.text


def test_more_ports_than_a_byte_holds_each_have_a_label(tmp_path):
    graph = nx.DiGraph()
    for k in range(261):
        graph.add_node(k, pos=(2e-3 * k, 0))
    for k in range(1, 261):
        graph.add_node(f"tap {k}", pos=(2e-3 * k, 2e-3))
        graph.add_edges_from([(k - 1, k), (k, f"tap {k}")], radius=4e-4)
    path, table = bn.save(graph, tmp_path, "voxels")
    stack = read_stack(path)
    assert len(stack.ports) == 261 and stack.labels.dtype == np.uint16
    assert json.loads(table.read_bytes())["ports"] == stack.ports
    assert_sealed(stack)


def test_a_port_against_another_channel_is_warned_of_and_makes_no_short_cut(tmp_path, caplog):
    graph = nx.DiGraph()
    places = {"in": (0, 0), "a": (3, 0), "out": (10, 0), "b": (3, 3), "c": (7, 3), "tip": (7, 0.6)}
    graph.add_nodes_from((name, {"pos": np.multiply(at, 1e-3)}) for name, at in places.items())
    for line in (["in", "a", "out"], ["a", "b", "c", "tip"]):
        nx.add_path(graph, line, radius=5e-4)
    stack = read_stack(bn.export(graph, "voxels", tmp_path, voxel_size=1e-4))
    assert "close part or all of tip" in caplog.text
    tip = np.argwhere(stack.labels == stack.ports[-1]["label"])
    fluid = np.argwhere(stack.is_fluid)
    below = fluid[stack.origin[1] + (fluid[:, 1] + 0.5) * stack.size < 5e-4]
    assert np.abs(tip[:, None] - below).max(axis=2).min() > 1


@pytest.mark.parametrize("kind", slow("stout", "rectangles", "ellipses", "chip"))
def test_a_design_has_its_lumens_volume_and_all_its_ports(kind, tmp_path):
    graph = example("splitter") if kind == "chip" else seeded_network(kind, 21, count=6)
    size = 1e-4 if kind == "chip" else None
    stack = read_stack(bn.export(graph, "voxels", tmp_path, voxel_size=size))
    assert_sealed(stack)
    assert stack.volume == approx(bn.solid(graph).volume, rel=0.05, abs=0)
    ports = {name for name, kind in graph.nodes(data="kind") if kind in ("inlet", "outlet")}
    assert {port["name"] for port in stack.ports} == ports


@pytest.mark.slow
def test_a_tissues_stack_keeps_its_four_labels_and_a_second_has_the_ports(tmp_path):
    domain = {"box": [[0, 0], [0.012, 0.01]]}
    graph = bn.design_network(None, 3, 2e-8, "water", 1000, domain=domain, drain="auto")
    first, second, table = bn.save(graph, tmp_path, "voxels")
    assert (second.name, table.name) == ("voxels_ports.tif", "voxels_labels.json")
    with tifffile.TiffFile(first) as file:
        old, facts = file.asarray().T, file.imagej_metadata
    assert old.dtype == np.uint8 and np.unique(old).tolist()[-3:] == [1, 2, 3]
    assert_sealed(stack := read_stack(second))
    shift = -stack.origin / stack.size - [facts[f"{axis}origin"] for axis in "xyz"]
    assert shift == approx(shift.round(), abs=1e-6)
    low = shift.round().astype(int)
    shared = stack.labels[tuple(map(slice, low, low + old.shape))]
    for label in (1, 2, 3):
        assert (shared[old == label] == label).mean() > 0.95


@pytest.mark.slow
def test_a_lattice_boltzmann_solve_splits_the_flow_as_poiseuille_does(tmp_path):
    volume, share, flow = measure_fork(6, tmp_path)
    assert abs(volume) < 0.01 and abs(share) < 0.05 and abs(flow) < 0.1
