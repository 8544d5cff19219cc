import itertools
import json
import os
import re
import shutil
import signal
import subprocess
import sys

import networkx as nx
import numba
import numpy as np
import pytest
from hypothesis import given, strategies as st
from pytest import approx
from scipy.optimize import minimize
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import distance_matrix

import branchnet as bn
from benchmarks.search import LAYOUTS, instances, score
from branchnet.optimise.placement.fermat import fermat
from branchnet.optimise.topology import anneal, exhaustive
from branchnet.optimise.topology.weights import tabulate, weight_of
from tests.conftest import ROOT
from tests.oracles import clarabel_cost

WATER = bn.Fluid(1000, 1e-3)
# A fluid, the decades of its outlets' flows, and channel options.
PHYSICS = {
    "turbulent": (WATER, (-4, -3), {"roughness": 1e-4}),
    "mixed": (WATER, (-6, -5), {}),
    "yield stress": (bn.Fluid(1200, 0.01, 0.8, 2), (-5, -3), {}),
    "min_radius": (WATER, (-8, -6), {"min_radius": 1e-3}),
    "max_radius": (WATER, (-7, -6), {"max_radius": 1e-3}),
    "fixed depth": (WATER, (-9, -8), {"section": "rectangle", "depth": 4e-4}),
}
LAYOUT = {row["name"]: (row, problem) for row, *problem in instances(LAYOUTS)}


def problem(seed, count, decades=(-9, -8)):
    rng = np.random.default_rng(seed)
    points = rng.random((count + 1, 2 + seed % 2))
    return points[0], points[1:], 10 ** rng.uniform(*decades, count)


def nested_pairs(leaves):
    """Every binary tree on these leaves, by splitting the set."""
    if len(leaves) == 1:
        yield leaves[0]
    for size in range(1, len(leaves)):
        for right in itertools.combinations(leaves[1:], size):
            left = [leaf for leaf in leaves if leaf not in right]
            yield from itertools.product(nested_pairs(left), nested_pairs(right))


def least_by_brute_force(inlet, outlets, flows, weigh):
    points = np.pad(np.vstack([inlet, outlets]), ((0, 0), (0, 3 - len(inlet))))
    costs = []
    for pairs in nested_pairs(range(1, len(points))):
        parent, where, pending = [-1], [0], [(pairs, 0)]
        while pending:
            item, above = pending.pop()
            parent.append(above)
            where.append(-1 if isinstance(item, tuple) else item)
            pending += [(part, len(parent) - 1) for part in item] if where[-1] < 0 else []
        parent, where = np.array(parent), np.array(where)
        flow = np.where(where > 0, flows[where - 1], 0.0)
        for node in range(len(parent) - 1, 0, -1):
            flow[parent[node]] += flow[node]
        costs.append(clarabel_cost(parent, points[where], where >= 0, weigh(flow)))
    return min(costs)


@pytest.mark.slow
@pytest.mark.parametrize("case", PHYSICS)
def test_small_trees_are_the_best_of_all_topologies(case):
    fluid, decades, options = PHYSICS[case]
    ports = problem(len(case), 5, decades)
    least = least_by_brute_force(
        *ports, lambda flow: bn.optimal_channel(flow, fluid, 1000, **options).power_per_length
    )
    assert bn.design_network(*ports, fluid, 1000, **options).graph["power"] == approx(
        least, rel=1e-8, abs=0
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", PHYSICS)
def test_annealing_finds_what_exhaustive_search_does(case, seed, monkeypatch):
    fluid, decades, options = PHYSICS[case]
    ports = problem(seed, 7, decades)
    exact = bn.design_network(*ports, fluid, 1000, **options).graph["power"]
    monkeypatch.setattr(exhaustive, "MOST_OUTLETS", 2)
    annealed = bn.design_network(*ports, fluid, 1000, **options).graph["power"]
    assert exact * (1 - 1e-8) <= annealed <= exact * (1 + 1e-4)


def test_every_topology_is_listed_once():
    _, below = exhaustive.all_topologies(7)
    assert len({frozenset(sets) for sets in below.tolist()}) == len(below) == 11 * 9 * 7 * 5 * 3


@pytest.mark.parametrize("name", ["square_7", "cube_7"])
def test_the_known_optima(name):
    row, ports = LAYOUT[name]
    assert score(bn.design_network(*ports, "water", 1000)) == approx(
        float(row["best_known_score"]), abs=5e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "share"),
    [("square_50", 1.002), ("cube_200", 1.002), ("square_1000", 0.97), ("cube_1000", 0.97)],
)
def test_against_the_published_solvers(name, share):
    row, ports = LAYOUT[name]
    assert score(bn.design_network(*ports, "water", 1000)) <= share * float(row["peer_score"])


def steiner_length(points):
    graph = bn.design_network(points[0], points[1:], 1e-12, "water", 1000, min_radius=1e-3)
    return score(graph, power=0)


def test_steiner_trees_of_known_length():
    # A ladder of n rungs, n odd (Chung and Graham 1978), and a 4 x 4 grid of five unit squares.
    ladder = np.indices((7, 2)).reshape(2, -1).T
    assert steiner_length(ladder) == approx(np.hypot(7 * (1 + 3**0.5 / 2) - 1, 0.5), rel=1e-6)
    assert steiner_length(np.indices((4, 4)).reshape(2, -1).T) == approx(5 * (1 + 3**0.5), rel=1e-6)


def test_a_steiner_tree_is_well_under_the_spanning_tree():
    points = np.random.default_rng(0).random((300, 2))
    assert (
        steiner_length(points)
        < 0.973 * minimum_spanning_tree(distance_matrix(points, points)).sum()
    )


def test_outlets_on_a_line_form_one_pipe():
    outlets = np.outer(np.random.default_rng(0).permutation(200) + 1, [1, 2, 2]) / 3
    graph = bn.design_network([0, 0, 0], outlets, 1e-7, "water", 1000)
    assert score(graph) == approx(((np.arange(1, 201) / 200) ** (2 / 3)).sum(), rel=1e-8)


def test_a_seed_repeats_and_another_differs():
    ports = problem(1, 300)
    one, same, other = (
        bn.design_network(*ports, "water", 1000, effort="quick", seed=s) for s in (5, 5, 6)
    )
    assert nx.utils.graphs_equal(one, same)
    assert one.graph["power"] != other.graph["power"]


def badly_connected(count):
    """Two fixed junctions, each feeding a chain of outlets in random order."""
    rng, graph = np.random.default_rng(0), nx.DiGraph()
    graph.add_node("in", pos=(0, 0))
    for side in (1, -1):
        graph.add_node(f"hub{side}", pos=(0.5, side), fixed=True)
        nx.add_path(graph, ["in", "fork", f"hub{side}", *((side, k) for k in range(count))])
        for k in range(count):
            graph.add_node((side, k), pos=(1 + rng.random(), side + rng.normal()), flow=1e-8)
    return graph


@pytest.mark.parametrize("count", [1, 4, 30])
def test_connections_are_kept_unless_a_search_is_asked_for(count):
    graph = badly_connected(count)
    kept = bn.optimise_network(graph, "water", 1000)
    assert all(kept.has_edge(a, b) for a, b in graph.edges if "fork" not in (a, b))
    searched = bn.optimise_network(graph, "water", 1000, search=True)
    assert searched.graph["power"] <= kept.graph["power"] * (1 + 1e-9 if count == 1 else 0.9)
    for side in (1, -1):
        assert searched.nodes[f"hub{side}"]["pos"] == [0.5, side, 0]
        assert {(side, k) for k in range(count)} <= nx.descendants(searched, f"hub{side}")


def test_a_search_from_a_start_is_never_worse_than_it():
    good = bn.design_network(*problem(3, 150), "water", 1000)
    for seed in range(3):
        again = bn.optimise_network(good, "water", 1000, search=True, effort="quick", seed=seed)
        assert again.graph["power"] <= good.graph["power"] * (1 + 1e-6)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"effort": "fast"}, "unknown effort 'fast'"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"seed": 0.5}, r"\[network\] seed"),
        ({"search": False}, "needs connections to keep"),
    ],
)
def test_bad_search_settings(changes, words):
    network = {"inlet": [0, 0], "outlets": [{"x": 1, "y": 0}], "flow": 1e-6, **changes}
    with pytest.raises(bn.InputError, match=words):
        bn.design({"fluid": {"name": "water"}, "cost": {"alpha": 1000}, "network": network})


def test_records_stay_true_through_moves(monkeypatch):
    checked = []

    def checking_sweep(search, heats):
        real_sweep(search, heats)
        nodes = search.nodes
        junctions = nodes[len(nodes) // 2 + 1 :]
        rows = np.arange(len(nodes) // 2 + 1, len(nodes))
        assert (nodes["parent"][[junctions["left"], junctions["right"]]] == rows).all()
        assert (
            nodes["flow"][junctions["left"]] + nodes["flow"][junctions["right"]]
            == junctions["flow"]
        ).all()
        pos = anneal.positions(nodes)
        assert nodes["length"][1:] == approx(np.linalg.norm(pos - pos[nodes["parent"]], axis=1)[1:])
        assert nodes["weight"][1:] == approx(search.table(nodes["flow"][1:]))
        checked.append(len(nodes))

    real_sweep = anneal.sweep
    monkeypatch.setattr(anneal, "sweep", checking_sweep)
    bn.design_network(*problem(0, 100, (-9, -5)), "water", 1000, min_radius=1e-3, effort="quick")
    assert 200 in checked


coordinates = st.integers(-4, 4).map(float) | st.floats(-4, 4).map(lambda x: round(x, 6))
weights = st.integers(1, 3).map(float) | st.floats(0.01, 3)


@given(st.tuples(*[st.tuples(*[coordinates] * 3)] * 3), st.tuples(*[weights] * 3))
def test_the_closed_form_junction_against_a_general_minimiser(corners, weight):
    def cost(x):
        return np.linalg.norm(np.subtract(corners, x), axis=1) @ weight

    least, place = _fermat(corners, weight)
    assert cost(place) == approx(least, abs=1e-6)
    found = minimize(cost, np.mean(corners, axis=0), method="Nelder-Mead", options={"xatol": 1e-9})
    assert least <= min(found.fun, *map(cost, corners)) + 1e-6


@numba.njit
def _fermat(corners, weight):
    return fermat(*corners, *weight)


@numba.njit
def _weights(table, parts):
    return np.array([weight_of(table, part) for part in parts])


@pytest.mark.parametrize("case", PHYSICS)
def test_the_weight_table_follows_the_real_power(case):
    fluid, decades, options = PHYSICS[case]

    def power(flow):
        return bn.optimal_channel(flow, fluid, 1000, **options).power_per_length

    flows = problem(0, 200, decades)[2]
    table, parts = tabulate(power, flows)
    ratio = _weights(table, np.cumsum(parts)) / power(np.cumsum(flows))
    error = np.abs(ratio / np.median(ratio) - 1)
    # Linear interpolation of w ~ Q^2, the steepest case, in steps of 1/64.
    assert np.median(error) < (1 / 64) ** 2 / 4
    # Beside a kink; only under max_radius can w jump, which one sample may straddle.
    assert np.sort(error)[-2 if case == "max_radius" else -1] < 2e-3


def shown_until(screen, pattern):
    """Read a terminal, which raises OSError if the program ends without showing this."""
    shown = b""
    while not re.search(pattern, re.sub(rb"\x1b\[[\d;?]*\w", b"", shown)):
        shown += os.read(screen, 4096)


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
@pytest.mark.slow
def test_a_terminal_shows_a_bar_and_ctrl_c_keeps_the_best_tree_so_far(tmp_path):
    points = np.random.default_rng(0).random((5000, 2))
    np.savetxt(tmp_path / "outlets.csv", points, delimiter=",", header="x,y", comments="")
    (tmp_path / "long.toml").write_text(
        '[fluid]\nname = "water"\n[cost]\nalpha = 1000\n[network]\ninlet = [0, 0.5]\n'
        'outlets = "outlets.csv"\nflow = 1e-7\neffort = "thorough"\n'
    )
    line = [sys.executable, "-m", "branchnet", "design", "long.toml", "--formats", "json"]
    screen, terminal = os.openpty()
    with subprocess.Popen(
        line,
        cwd=tmp_path,
        stderr=terminal,
        env=os.environ | {"TERM": "xterm", "COLUMNS": "120"},
        # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        shown_until(screen, rb"searching for the best tree[^\r\n]* [1-9]%")
        process.send_signal(signal.SIGINT)
        shown_until(screen, b"interrupted")
        process.wait(timeout=120)
    os.close(screen)
    assert process.returncode == 0
    graph = bn.load(tmp_path / "exports/long/network.json")
    assert nx.is_arborescence(graph)
    assert sum(kind == "outlet" for _, kind in graph.nodes(data="kind")) == 5000
    assert graph.graph["placement_gap"] < 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("has_home", [True, False])
def test_an_install_that_cannot_be_written_to(has_home, tmp_path):
    shutil.copytree(
        ROOT / "branchnet", tmp_path / "branchnet", ignore=shutil.ignore_patterns("__pycache__")
    )
    # Permissions do not stop root, but a file in the place of each cache folder does.
    for module in tmp_path.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    home = tmp_path / "home"
    home.mkdir() if has_home else home.touch()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(home), "XDG_CACHE_HOME": str(home / "cache")}
    script = (
        "import json, numpy as np, branchnet.network.traversal as s;"
        "print(json.dumps([s.__file__, s.sum_below(np.arange(-1, 9999), np.ones(10000))[0]]))"
    )
    out = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment)
    assert json.loads(out) == [str(tmp_path / "branchnet/network/traversal.py"), 10000]
    assert bool(list(tmp_path.rglob("*.nbc"))) == has_home
