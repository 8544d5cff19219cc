from functools import partial

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

import branchnet as bn
from tests import paper
from tests.cli.test_command import PORTS, outputs, write_files
from tests.conftest import slow
from tests.optimise.test_search import nested_pairs, problem

WATER = bn.Fluid(1000, 1e-3)
# A fluid, the decades of its outlets' flows, and options.
PHYSICS = {
    "laminar": (WATER, (-9, -8), {}),
    "turbulent": (WATER, (-4, -3), {"roughness": 1e-4}),
    "mixed": (WATER, (-6, -5), {}),
    "power-law": (bn.Fluid(1100, 0.05, 0.5), (-7, -6), {}),
    "Herschel-Bulkley": (bn.Fluid(1200, 0.01, 0.8, 2), (-7, -5), {}),
    "rectangular": (WATER, (-9, -8), {"section": "rectangle", "depth": 4e-4}),
    "limits": (WATER, (-9, -8), {"min_radius": 1.2e-4, "max_radius": 4e-4}),
    "wall cost": (WATER, (-9, -8), {"wall_cost": 0.05}),
}
BUDGETS = ("volume", "pressure_drop", "inlet_radius", "wall_shear_stress")


def designed(case, count=15, seed=1, **changes):
    fluid, decades, options = PHYSICS[case]
    inlet, outlets, flows = problem(seed, count, decades)
    inlet[0] = -0.5
    options = {"alpha": 1000, "outlet_pressure": "equal", "effort": "quick", **options, **changes}
    return bn.design_network(inlet * 3, outlets * 3, flows, fluid, **options)


def outlets_of(graph):
    return {name: data for name, data in graph.nodes(data=True) if data["kind"] == "outlet"}


def assert_delivers(graph):
    result = bn.simulate(graph)
    assert result.converged
    wanted = {name: data["flow"] for name, data in outlets_of(graph).items()}
    assert result.outlet_flows == approx(wanted, rel=1e-6, abs=0)


def measure(graph, name):
    pressures = [pressure for _, pressure in graph.nodes(data="pressure")]
    (main,) = (edge for *_, edge in graph.out_edges("inlet", data=True))
    figures = {"pressure_drop": pressures[0] - min(pressures), "inlet_radius": main["radius"]}
    return (main | graph.graph | figures)[name]


@pytest.mark.parametrize("seed", [0, *slow(1)])
@pytest.mark.parametrize("junctions", ["ideal", *slow("built")])
@pytest.mark.parametrize("case", PHYSICS)
def test_a_balanced_design_delivers_its_flows(case, seed, junctions):
    graph = designed(case, seed=seed, junctions=junctions)
    assert_delivers(graph)
    assert not [
        text for text in graph.graph["warnings"] if "converge" in text or "prevents" in text
    ]
    for name, data in outlets_of(graph).items():
        ((_, _, edge),) = graph.in_edges(name, data=True)
        assert (graph.out_degree(name), data["pressure"]) == (0, 0)
        assert edge["length"] >= 6 * edge["radius"]
    for a, b, edge in graph.edges(data=True):
        drop = graph.nodes[a]["pressure"] - graph.nodes[b]["pressure"]
        assert drop == approx(edge["pressure_drop"], abs=1e-7 * graph.nodes["inlet"]["pressure"])
        assert case != "limits" or 1.2e-4 <= edge["radius"] <= 4e-4
    regimes = {regime for *_, regime in graph.edges(data="regime")}
    assert case != "mixed" or {"laminar", "turbulent"} <= regimes


@pytest.mark.slow
@pytest.mark.parametrize("case", ["laminar", "mixed", "Herschel-Bulkley"])
def test_the_drops_follow_the_papers_equations_to_each_outlets_own_pressure(case):
    scale = designed(case, junctions="ideal").nodes["inlet"]["pressure"]
    pressures = scale * np.random.default_rng(0).uniform(-0.2, 0.3, 15)
    graph = designed(case, outlet_pressure=pressures, junctions="ideal")
    assert_delivers(graph)
    for number, wanted in enumerate(pressures, 1):
        path = nx.shortest_path(graph, "inlet", f"outlet_{number}")
        edges = [graph.edges[pair] for pair in nx.utils.pairwise(path)]
        radius, flow, length = np.array([[e["radius"], e["flow"], e["length"]] for e in edges]).T
        pumping, _ = paper.power_per_length(radius, flow, PHYSICS[case][0], alpha=0)
        assert graph.nodes["inlet"]["pressure"] - pumping / flow @ length == approx(
            wanted, abs=1e-6 * scale
        )


@pytest.mark.parametrize("case", ["laminar", *slow("turbulent", "Herschel-Bulkley")])
def test_a_built_design_delivers_at_unequal_pressures(case):
    scale = designed(case, junctions="ideal").nodes["inlet"]["pressure"]
    graph = designed(case, outlet_pressure=scale * np.random.default_rng(0).uniform(-0.2, 0.3, 15))
    assert graph.graph["junctions"] == "built"
    assert_delivers(graph)


def least_volume_constant(graph, node, pos=None):
    """The c of volume = c / sqrt(dp): side by side c adds, and in series c^(2/3) adds."""
    pos = pos or dict(graph.nodes(data="pos"))
    total = 0.0
    for _, below, flow in graph.out_edges(node, data="flow"):
        length = np.linalg.norm(np.subtract(pos[node], pos[below]))
        own = np.pi * length * np.sqrt(8e-3 * length * flow / np.pi)
        total += (own ** (2 / 3) + least_volume_constant(graph, below, pos) ** (2 / 3)) ** 1.5
    return total


@pytest.mark.parametrize("count", [1, 2, 9, 120])
def test_laminar_volumes_match_the_closed_form(count):
    graph = designed("laminar", count, alpha=None, pressure_drop=5e3, junctions="ideal")
    assert graph.graph["volume"] == approx(
        least_volume_constant(graph, "inlet") / 5e3**0.5, rel=1e-6, abs=0
    )
    # With the inlet's pressure free, upkeep is twice the pumping power, as in a single channel.
    assert graph.graph["alpha"] * graph.graph["volume"] == approx(2 * graph.graph["pumping_power"])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_small_laminar_tree_is_the_best_of_all_topologies_and_positions(seed):
    inlet, outlets, flows = problem(2 * seed + 1, 4)
    least = np.inf
    for pairs in nested_pairs(range(4)):
        graph, pending = nx.DiGraph(), [("inlet", pairs)]
        while pending:
            above, item = pending.pop()
            leaves = [int(c) for c in str(item) if c.isdigit()]
            graph.add_edge(above, item, flow=flows[leaves].sum())
            pending += [(item, part) for part in item] if len(leaves) > 1 else []
        forks = [node for node in graph if isinstance(node, tuple)]

        def cost(x, graph=graph, forks=forks):
            pos = {
                "inlet": inlet,
                **dict(enumerate(outlets)),
                **dict(zip(forks, x.reshape(-1, 3), strict=True)),
            }
            return np.log(least_volume_constant(graph, "inlet", pos))

        least = min(least, np.exp(minimize(cost, np.random.default_rng(0).random(9)).fun))
    ours = bn.design_network(
        inlet, outlets, flows, WATER, pressure_drop=1e4, outlet_pressure="equal", junctions="ideal"
    )
    assert ours.graph["volume"] <= least / 100 * (1 + 1e-6)
    assert ours.graph["volume"] == approx(least / 100, rel=1e-3, abs=0)


@pytest.mark.parametrize("limits", [{}, {"min_radius": 0.0105, "max_radius": 0.022}])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_small_turbulent_tree_against_a_general_optimiser(seed, limits):
    graph = designed("turbulent", 4, seed, junctions="ideal", **limits)
    edges, forks = (
        list(graph.edges),
        [n for n, kind in graph.nodes(data="kind") if kind == "junction"],
    )
    flow = np.array([graph.edges[edge]["flow"] for edge in edges])
    paths = [
        [b in {name, *nx.ancestors(graph, name)} for _, b in edges] for name in outlets_of(graph)
    ]
    is_last = np.array([b in outlets_of(graph) for _, b in edges])

    def parts(x):
        pos = dict(graph.nodes(data="pos")) | dict(
            zip(forks, x[len(edges) :].reshape(-1, 3), strict=True)
        )
        length = np.linalg.norm([np.subtract(pos[a], pos[b]) for a, b in edges], axis=1)
        radius = np.exp(x[: len(edges)])
        pumping = paper.power_per_length(radius, flow, WATER, 0, 1e-4)[0] * length
        return (
            pumping.sum() + 1000 * np.pi * radius**2 @ length,
            paths @ (pumping / flow),
            length / radius,
        )

    start = np.append(
        np.log(bn.optimal_channel(flow, WATER, 1000, 1e-4, **limits).radius),
        np.array([graph.nodes[fork]["pos"] for fork in forks]) + 0.05,
    )
    span = np.log([limits.get("min_radius", 1e-3), limits.get("max_radius", 1)])
    found = minimize(
        lambda x: np.log(parts(x)[0]),
        start,
        method="SLSQP",
        bounds=[span] * len(edges) + [(None, None)] * 3 * len(forks),
        constraints=[
            {"type": "eq", "fun": lambda x: np.diff(np.log(parts(x)[1]))},
            {"type": "ineq", "fun": lambda x: parts(x)[2][is_last] - 6},
        ],
        options={"ftol": 1e-11, "maxiter": 300},
    )
    assert found.success
    assert graph.graph["power"] == approx(np.exp(found.fun), rel=1e-5)


def test_a_given_tree_keeps_its_fixed_junction_and_frees_an_outlet_that_passed_flow_on():
    graph = nx.DiGraph([("in", "hub"), ("hub", "a"), ("a", "b"), ("hub", "c")])
    nx.set_node_attributes(
        graph, {"in": (0, 0), "hub": (1, 1), "a": (2, 1), "b": (3, 1), "c": (1, 3)}, "pos"
    )
    graph.nodes["hub"]["fixed"], graph.nodes["a"]["flow"] = True, 1e-7
    result = bn.optimise_network(
        graph, WATER, 1000, flow=3e-7, outlet_pressure="equal", outlet_length=10
    )
    assert_delivers(result)
    assert (result.nodes["hub"]["pos"], result.out_degree("a")) == ([1, 1, 0], 0)
    assert all(
        e["length"] >= 20 * e["radius"] for *_, e in result.in_edges(["a", "b", "c"], data=True)
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", BUDGETS)
@pytest.mark.parametrize("pressure", ["free", "equal"])
@pytest.mark.parametrize("case", ["laminar", "mixed", "Herschel-Bulkley", "rectangular"])
def test_each_budget_is_met_at_the_alpha_reported(case, pressure, name):
    design = partial(designed, case, 6, outlet_pressure=pressure, junctions="ideal")
    target = 1.3 * measure(design(), name)
    graph = design(alpha=None, **{name: target})
    assert measure(graph, name) == approx(target, rel=1e-6, abs=0)
    if pressure == "equal":
        assert_delivers(graph)
    if case != "mixed":
        assert measure(design(alpha=graph.graph["alpha"]), name) == approx(target, rel=1e-3, abs=0)


@pytest.mark.parametrize("name", BUDGETS)
@pytest.mark.parametrize("case", ["laminar", *slow("turbulent", "Herschel-Bulkley")])
def test_each_budget_is_met_as_built(case, name):
    target = 1.3 * measure(designed(case, 6), name)
    graph = designed(case, 6, alpha=None, **{name: target})
    assert graph.graph["junctions"] == "built"
    assert measure(graph, name) == approx(target, rel=1e-6, abs=0)
    assert_delivers(graph)


def test_a_budget_inside_the_jump_of_the_free_optimum():
    for radius in np.linspace(2.55e-3, 3e-3, 7):
        graph = bn.design_network([0, 0], [[1, 0]], 9.7e-6, WATER, inlet_radius=radius)
        assert measure(graph, "inlet_radius") == approx(radius, rel=1e-6)


def test_a_catalogue_gives_each_channel_its_cheapest_size_and_states_the_cost():
    sizes = np.array([1, 2, 3, 5, 8]) * 1e-4
    graph = designed("laminar", outlet_pressure="free", catalogue=sizes)
    for *_, edge in graph.edges(data=True):
        assert (
            edge["radius"]
            == sizes[paper.power_per_length(sizes, edge["flow"], WATER, 1000)[0].argmin()]
        )
    tree = bn.branching_tree(3, 1e-7, 1.0, split=2)
    listed, ideal = (
        bn.optimise_network(tree, WATER, 1000, catalogue=c).graph for c in (sizes, None)
    )
    assert listed["catalogue_cost"] == approx(listed["power"] / ideal["power"] - 1)
    assert "catalogue   its sizes cost" in bn.summary(graph)
    limited = designed("laminar", outlet_pressure="free", catalogue=sizes, alpha=None, volume=2e-6)
    assert 1.5e-6 < limited.graph["volume"] <= 2e-6


def test_a_balanced_design_from_a_catalogue_puts_two_sizes_in_series():
    sizes = [5e-5, 1e-4, 1.5e-4, 2e-4, 3e-4, 5e-4]
    graph = designed("laminar", catalogue=sizes)
    assert {radius for *_, radius in graph.edges(data="radius")} <= set(sizes)
    assert graph.graph["catalogue_cost"] > 0
    assert_delivers(graph)


FIXED_FORK = ("j,in,,,", "j,in,90,25,,true"), ("id,parent,x,y,flow", "id,parent,x,y,flow,fixed")
EQUAL_NODES = (PORTS, 'nodes = "nodes.csv"\noutlet_pressure = "equal"')


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edits", "words"),
    [
        (
            [
                *FIXED_FORK,
                EQUAL_NODES,
                ('roughness = "10 um"', "min_radius = 0.5\nmax_radius = 0.55"),
            ],
            ["1 outlet (a) would need a channel narrower than min_radius", "(b)", "max_radius"],
        ),
        (
            [*FIXED_FORK, EQUAL_NODES, ('roughness = "10 um"', "min_radius = 3")],
            ["(a)", "min_radius"],
        ),
        (
            [
                ('alpha = "1000 W/m^3"', 'volume = "1 uL"'),
                ('roughness = "10 um"', "min_radius = 0.5"),
            ],
            ["volume = 1 uL", "within min_radius = 500 um", "raise volume to"],
        ),
        (
            [
                ('alpha = "1000 W/m^3"', 'pressure_drop = "1 kPa"'),
                ("name\n", "name,pressure\n"),
                (",a\n", ",a,0\n"),
                (",b\n", ",b,2 kPa\n"),
            ],
            ["differ by 2 kPa", "raise pressure_drop"],
        ),
    ],
)
def test_an_impossible_design_exits_3_and_names_what_to_relax(edits, words, command):
    write_files()
    command("design", "d.toml", "--formats", "json")
    earlier = outputs()
    write_files(*edits)
    status, _, err = command("design", "d.toml")
    assert (status, err.count("\n")) == (3, 1)
    assert [word for word in words if word not in err] == []
    assert outputs() == earlier


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ([('alpha = "1000 W/m^3"', "alpha = 1\nvolume = 1e-6")], "not alpha and volume"),
        ([(PORTS, PORTS + '\noutlet_pressure = "same"')], "unknown outlet_pressure"),
        ([("name\n", "name,pressure\n"), (",a\n", ",a,5\n")], "no value is given for b"),
        ([('roughness = "10 um"', "catalogue = []")], "no radius"),
    ],
)
def test_bad_aims(edits, words, command):
    write_files(*edits)
    status, _, err = command("design", "d.toml")
    assert status == 2
    assert words in err


def test_a_free_design_says_how_far_off_open_outlets_would_be():
    graph = designed("laminar", 40, outlet_pressure="free")
    flows = bn.simulate(graph).outlet_flows
    shares = [flows[name] / data["flow"] for name, data in outlets_of(graph).items()]
    assert f"to {100 * max(shares):.4g}" in bn.summary(graph).replace(",", "")[:900]
    assert 'outlet_pressure = "equal"' in bn.summary(graph)


@pytest.mark.slow
def test_slow_branches_of_a_fast_trunk_are_balanced_too():
    assert_delivers(designed("turbulent", 40))


@pytest.mark.slow
def test_a_balance_that_is_not_reached_is_told(monkeypatch):
    monkeypatch.setattr("branchnet.sizing.sizer._MOST_STEPS", 1)
    graph = designed("turbulent", 5).graph
    assert "balanced for ideal junctions" in str(graph["warnings"])
    assert [entry["name"] for entry in graph["requirements"] if not entry["met"]] == ["junctions"]
    with pytest.raises(bn.InfeasibleError, match="delivers all its flows"):
        designed("turbulent", 5, junctions="built")


@pytest.mark.slow
def test_a_turbulent_header_pays_little_for_its_rules():
    """What fast flow regains at a tee must not lure the solver into narrowing the trunk."""
    outlets = [[0.15 + 0.1 * k, 0.12] for k in range(5)]
    options = {"inlet_radius": 0.01, "outlet_pressure": "equal", "rules": {}}
    assert bn.design_network([0, 0], outlets, 4e-2 / 60, WATER, **options).graph["rules_cost"] < 0.1


def test_a_slow_branch_of_a_fast_fork_is_not_left_wider_than_its_feed():
    """Such a branch got 26% too much in OpenFOAM."""
    flows = np.array([0.7, 0.3]) * 4.7e-4
    options = {"inlet_radius": 0.01, "outlet_pressure": "equal"}
    graph = bn.design_network([0, 0], [[0.4, -0.05], [0.3, 0.12]], flows, WATER, **options)
    assert max(radius for *_, radius in graph.edges(data="radius")) < 0.01001
