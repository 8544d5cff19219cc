"""The exported files, run by the real EPANET and svZeroDSolver."""

import json
import re

import numpy as np
import pytest
import svzerod
from pytest import approx
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

import branchnet as bn
from branchnet.utilities.names import identifiers
from tests.conftest import INPUTS
from tests.optimise.test_balance import designed

NAMES = ["a b;c", "[END]", "x" * 40, "µ\n[PIPES]", "node_1", "Pump", "pump"]


def run_epanet(graph, folder):
    """Each pipe's flow in m^3/s, and the inlet's head above the lowest node in m."""
    solver = ENepanet(version=2.2)
    solver.ENopen(
        str(bn.export(graph, "epanet", folder)), str(folder / "report"), str(folder / "out")
    )
    solver.ENopenH()
    solver.ENinitH(0)
    solver.ENrunH()
    links = [solver.ENgetlinkindex(f"pipe_{k}") for k in range(1, graph.number_of_edges() + 1)]
    flows = np.array([solver.ENgetlinkvalue(link, EN.FLOW) for link in links]) / 1000
    heads = [solver.ENgetnodevalue(node + 1, EN.HEAD) for node in range(len(graph))]
    assert not solver.Warnflag
    solver.ENcloseH()
    solver.ENclose()
    return flows, np.ptp(heads)


def without_regain(graph):
    """The inlet's pressure for a solver that has no kinetic energy to turn into pressure."""
    return max(pressure for _, pressure in graph.nodes(data="pressure"))


def flows_of(graph):
    return [flow for *_, flow in graph.edges(data="flow")]


@pytest.mark.slow
@pytest.mark.parametrize("pressure", ["free", "equal", np.linspace(0, 100, 7)])
@pytest.mark.parametrize(("case", "error"), [("laminar", 0.002), ("turbulent", 0.02)])
def test_epanet_finds_our_flows(case, error, pressure, tmp_path):
    graph = designed(case, 7, outlet_pressure=pressure, names=NAMES)
    assert case == "laminar" or min(x for *_, x in graph.edges(data="reynolds")) > 4000
    flows, head = run_epanet(graph, tmp_path)
    assert flows == approx(flows_of(graph), rel=error, abs=0)
    assert head * 9810 == approx(without_regain(graph), rel=error)


def test_epanet_has_no_negative_pressure_though_its_friction_is_higher(tmp_path, caplog):
    graph = bn.design(INPUTS / "epanet_free.toml")
    assert run_epanet(graph, tmp_path)[1] * 998.2 * 9.81 / 30e3 == approx(1.01, abs=0.005)
    assert not caplog.text


@pytest.mark.parametrize("reynolds", [2200, 2600, 3000, 3900, 1e5])
def test_a_warning_gives_epanets_drop_where_its_law_is_another(reynolds, tmp_path, caplog):
    options = {"inlet_radius": 0.01, "friction": "laminar"}
    graph = bn.design_network([0, 0], [[9, 0]], reynolds * np.pi * 0.005e-6, "water", **options)
    ratio = run_epanet(graph, tmp_path)[1] * 998.2 * 9.81 / graph.nodes["inlet"]["pressure"]
    told = re.search(
        r'gives (\S+) times that of the design, whose friction is "laminar"', caplog.text
    )
    assert float(told[1]) == approx(ratio, rel=0.006) if ratio > 1.05 else not told


def test_epanet_reads_a_thick_fluids_viscosity(tmp_path):
    graph = bn.design_network(
        [0, 0], [[1, 0.2], [1, -0.4]], 1e-5, "glycerol", 1000, outlet_pressure="equal"
    )
    assert run_epanet(graph, tmp_path)[1] * 1261 * 9.81 == approx(
        graph.nodes["inlet"]["pressure"], rel=0.002
    )


@pytest.mark.slow
@pytest.mark.parametrize("pressure", ["free", "equal"])
@pytest.mark.parametrize("case", ["laminar", "rectangular", "turbulent"])
@pytest.mark.parametrize("count", [1, 7, 40])
def test_svzerod_finds_our_flows(case, pressure, count, tmp_path):
    graph = designed(case, count, outlet_pressure=pressure, names=NAMES if count == 7 else None)
    path = bn.export(graph, "svzerod", tmp_path)
    last = svzerod.simulate(str(path)).groupby("name").last()
    vessels = [vessel["vessel_name"] for vessel in json.loads(path.read_text())["vessels"]]
    found = last.loc[vessels[: graph.number_of_edges()]]
    assert found["flow_in"].to_numpy() / 1e6 == approx(flows_of(graph), rel=0.002, abs=0)
    assert found["pressure_in"].max() / 10 == approx(without_regain(graph), rel=0.002)


@pytest.mark.parametrize(
    ("name", "case", "words"),
    [
        ("epanet", "power-law", "Newtonian fluids only"),
        ("epanet", "rectangular", "round pipes"),
        ("svzerod", "Herschel-Bulkley", "Newtonian fluids only"),
    ],
)
def test_what_a_solver_cannot_model_is_refused(name, case, words, command):
    bn.export(designed(case, 2), "json", "n.json")
    status, _, err = command("export", "n.json", "--format", name, "--out", "x")
    assert status == 2
    assert words in err


def test_identifiers_are_safe_and_distinct():
    assert list(identifiers(NAMES, 31).values()) == [
        "node_2",
        "node_3",
        "node_4",
        "node_5",
        "node_1",
        "Pump",
        "node_6",
    ]
