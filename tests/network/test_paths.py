import networkx as nx
import numpy as np
import pytest
from pytest import approx

from branchnet.network.graph import GraphNetwork


def along(points):
    graph = nx.path_graph(len(points), nx.DiGraph)
    nx.set_node_attributes(graph, {k: (z.real, z.imag) for k, z in enumerate(points)}, "pos")
    return GraphNetwork.of(graph)


@pytest.mark.parametrize("steps", [3, 6, 24])
def test_an_arc_is_one_bend_however_it_is_drawn(steps):
    arc = 2 * np.exp(1j * np.linspace(0, np.pi / 2, steps + 1))
    paths = along([2 - 20j, *arc, -20 + 2j]).paths
    assert paths.ends.tolist() == [[0, steps + 2]]
    assert paths.bends.angle == approx([np.pi / 2])
    assert paths.bends.radius == approx([2], rel=0.02)


def test_a_corner_has_no_radius_and_an_s_is_two_bends():
    corner = along(np.array([0, 1, 1 + 1j])).paths.bends
    assert (corner.angle, corner.radius) == (approx([np.pi / 2]), approx([0]))
    turns = np.radians([0, 15, 30, 45, 30, 15, 0])
    bends = along(np.append(0, np.cumsum(np.exp(1j * turns)))).paths.bends
    assert np.degrees(bends.angle) == approx([45, 45])


@pytest.mark.parametrize("seed", range(5))
def test_splitting_channels_leaves_the_paths_as_they_were(seed):
    random, graph = np.random.default_rng(seed), nx.balanced_tree(2, 3, nx.DiGraph)
    nx.set_node_attributes(graph, dict(enumerate(random.random((15, 3)))), "pos")
    network = split = GraphNetwork.of(graph)
    for _ in range(3):
        split = split.split(random.permutation(len(split.source))[:6], random.random(6))
    found = dict(zip(map(tuple, split.paths.ends), split.paths.length, strict=True))
    assert found == approx(dict(zip(map(tuple, network.ends), network.length, strict=True)))
    last = split.paths.is_last
    assert (split.paths.start + split.length)[last] == approx(split.paths.total(split.length)[last])
