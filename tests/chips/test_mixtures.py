"""Chips that give each outlet its own mixture of two inlets."""

import json
import re
from functools import cache
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.linalg import eigh

import branchnet as bn
from tests import brute_force
from tests.mixture_cases import UL_MIN, dilution, worst_errors

LINEAR, TENFOLD = (1, 0.75, 0.5, 0.25, 0), (1, 0.1, 0.01, 0.001)
FLAT = {"section": "rectangle", "depth": 2e-4}
EDGE = [(75.5, y) for y in (21, 17, 13, 9, 5)]
series = cache(dilution)


@pytest.mark.slow
@pytest.mark.parametrize("levels", [LINEAR, TENFOLD], ids=["linear", "tenfold"])
def test_a_series_has_its_flows_and_concentrations_by_an_independent_calculation(levels):
    graph = series(levels)
    assert max(worst_errors(graph, levels)) < 0.02
    assert bn.check(graph).passed
    assert (graph.graph["chip"]["layers"], graph.graph["format_version"]) == (1, 2)
    assert graph.out_degree("drug", "flow") == approx(2 * UL_MIN * sum(levels), rel=1e-9, abs=0)


@pytest.mark.slow
def test_it_is_stored_simulated_and_drawn_with_its_concentrations(command):
    stored, drawing, solid, _ = bn.save(series(LINEAR), ".", "json,svg,chip,html")
    outlets = json.loads(command("simulate", stored, "--json").out)["outlets"]
    assert {row["id"]: row["concentration"] for row in outlets} == approx(
        {f"outlet_{k}": level for k, level in enumerate(LINEAR, 1)}, abs=1e-6
    )
    assert "Concentration" in "".join(ElementTree.parse(drawing).getroot().itertext())
    # Seven openings, and a loop for each rung after the first.
    assert brute_force.genus(brute_force.solid(solid)) == 6 + 2
    assert "both fluids have one viscosity" in bn.summary(bn.load(stored))
    assert "still uneven" in command("simulate", stored, "--flow", "1 mL/min").err


def unevenness_after(edge, length, share, diffusivity, cells=28):
    """March two streams down a channel, with its laminar profile resolved over the section."""
    width, depth = (edge.get(key, 2 * edge["radius"]) for key in ("width", "depth"))
    x, y = np.meshgrid(*[(np.arange(cells) + 0.5) / cells * 2 - 1] * 2, indexing="ij")
    inside = (np.hypot(x, y) < 1 if "width" not in edge else x < 2).ravel()
    steps, same = sparse.csr_array(np.diff(np.eye(cells), axis=0)), sparse.eye(cells)
    links = sparse.vstack(
        [sparse.kron(steps, same) / width, sparse.kron(same, steps) / depth]
    ).tocsr()
    links = cells * links[abs(links) @ ~inside == 0][:, inside]
    sealed = (links.T @ links).toarray()
    if "width" in edge:
        walls = (np.abs(x) > 1 - 1.5 / cells) / width**2 + (np.abs(y) > 1 - 1.5 / cells) / depth**2
        speed = np.linalg.solve(sealed + np.diag(2 * cells**2 * walls.ravel()), np.ones(x.size))
    else:
        speed = (1 - x**2 - y**2).ravel()[inside]
    speed *= edge["flow"] / (speed.sum() * width * depth / cells**2)
    before = (np.cumsum(speed) - speed) / speed.sum()
    entering = np.clip((share - before) * speed.sum() / speed, 0, 1)
    rates, modes = eigh(diffusivity * sealed, np.diag(speed))
    leaving = modes @ (np.exp(-rates * length) * (modes.T @ (speed * entering)))
    return np.abs(leaving / share - 1).max()


def mixers(graph):
    """Of each channel after a merge: its first edge, its length, and the richer feed's share."""
    for merge in (name for name, feeds in graph.in_degree if feeds > 1):
        rich = max(graph.pred[merge], key=lambda name: graph.nodes[name]["concentration"])
        node, edges = merge, []
        while graph.out_degree(node) == 1:
            ((node, edge),) = graph[node].items()
            edges += [] if edge.get("fitting") else [edge]
        share = graph.edges[rich, merge]["flow"] / edges[0]["flow"]
        yield edges[0], sum(edge["length"] for edge in edges), share


@pytest.mark.slow
@pytest.mark.parametrize(
    "design",
    [lambda: series(TENFOLD), lambda: dilution(LINEAR, flow=0.6, **FLAT)],
    ids=["round", "flat"],
)
def test_every_mixer_is_long_enough_by_a_resolved_solve_and_not_far_too_long(design):
    found = list(mixers(design()))
    assert len(found) == 3
    assert max(unevenness_after(*mixer, 5e-10) for mixer in found) < 0.01
    halved = (unevenness_after(edge, length / 2, share, 5e-10) for edge, length, share in found)
    assert max(halved) > 0.01


@pytest.mark.slow
def test_channels_that_must_cross_get_a_second_layer():
    graph = dilution(LINEAR, EDGE, ((0, 8), (0, 17)), 1, {"size": [0.0755, 0.0255, 0.006]}, **FLAT)
    assert graph.graph["chip"]["layers"] == 2
    assert any(node.get("fitting", {}).get("kind") == "via" for node in graph.nodes.values())
    assert max(worst_errors(graph, LINEAR)) < 0.02
    assert bn.check(graph).passed
    assert brute_force.genus(brute_force.solid(bn.export(graph, "stl", "lumen.stl"))) == 2


@pytest.mark.slow
def test_a_tolerance_holds_the_concentrations_too():
    loose, graph = series(LINEAR), dilution(LINEAR, tolerance={"flow": 0.05, "size": 2e-5})
    worst = [
        max(max(worst_errors(each, LINEAR, bias)) for bias in (2e-5, -2e-5))
        for each in (graph, loose)
    ]
    assert worst[0] < 0.05 < worst[1]


@pytest.mark.slow
def test_without_room_to_mix_it_says_so_and_the_remedy_works():
    graph = dilution((0.8, 0.5, 0.2), flow=200)
    assert any("no room for the streams to mix" in text for text in graph.graph["warnings"])
    assert max(worst_errors(graph, (0.8, 0.5, 0.2))) < 0.02
    with pytest.raises(bn.InfeasibleError, match="long enough to mix") as refusal:
        dilution((0.7, 0.3), EDGE[1::2], flow=200)
    total = float(re.search(r"flows to ([\d.]+) uL/min", str(refusal.value))[1])
    assert bn.check(dilution((0.7, 0.3), EDGE[1::2], flow=total / 2)).passed


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"levels": (1.2, 0)}, "outlet_1 is not between the inlets', 0 and 1"),
        ({"levels": (1, 1)}, "no outlet takes any of buffer"),
        ({"levels": (0.5, 0), "mixing": {"evenness": 2}}, "evenness is a share"),
    ],
)
def test_a_request_that_cannot_be_meant_is_named(keys, words):
    with pytest.raises(bn.InputError, match=words):
        dilution(**keys)
