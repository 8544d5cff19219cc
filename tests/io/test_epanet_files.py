"""EPANET files in all the ways that its own parser takes, against EPANET 2.2 itself."""

from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from wntr.epanet.exceptions import EpanetException
from wntr.epanet.toolkit import ENepanet
from wntr.epanet.util import EN

import branchnet as bn

# By formula: the range of a pipe's number, and how far EPANET's own form of it is from ours.
FORMULAS = {"H-W": ((90, 140), 2e-4), "C-M": ((0.01, 0.014), 8e-3), "D-W": ((0.05, 0.5), 8e-3)}
STARTS = ["0", "2:00", "1.5", "90 MIN", "7200 sec", "1:30:30", "2 am", "1:15 PM", "0.25 Days"]
METRE_OF_WATER = 9806.65


def seeded_file(seed):
    """The text, in L/s and m, and its formula. Every feature comes by chance."""
    random = np.random.default_rng(seed)
    formula = random.choice(list(FORMULAS))
    keys = ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "DEMANDS", "STATUS", "CONTROLS")
    rows = {key: [] for key in keys}

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def add_pipe(ends, status=""):
        sizes = *random.uniform([200, 150], [600, 250]), random.uniform(*FORMULAS[formula][0])
        ends = ends[:: pick(1, -1)]
        rest = pick(f"0 {status}", f"2.5 {status}", status)
        rows["PIPES"].append(" ".join(map(str, [len(rows["PIPES"]) + 1, *ends, *sizes, rest])))
        return len(rows["PIPES"])

    for zone in "ab"[: pick(1, 2)]:
        grid = nx.relabel_nodes(nx.grid_2d_graph(3, 3), lambda at, z=zone: f"{z}{at[0]}{at[1]}")
        usual = pick(0, 15, 15, 15)
        for name in grid:
            demand, pattern = usual * random.uniform(-0.2, 1), pick("", "day")
            rows["JUNCTIONS"].append(f"{name} {random.uniform(0, 20)} {demand} {pattern}")
        rows["DEMANDS"] += [f"{zone}11 {usual} day", f"{zone}11 {usual / 3}"][: pick(0, 1, 2)]
        # EPANET takes a short row under [TANKS] for a reservoir.
        rows[pick("RESERVOIRS", "TANKS")].append(f"{zone}R 90 {pick('', 'tide')}")
        add_pipe((f"{zone}R", f"{zone}00"))
        tree = list(nx.bfs_edges(grid, f"{zone}00"))
        for ends in tree:
            add_pipe(ends)
        loops = [ends for ends in grid.edges if ends not in tree and ends[::-1] not in tree]
        add_pipe(loops[0], pick("Open", "Closed", "CV", "cv", "CLOSED_FOR_REPAIR"))
        first, second, third = map(add_pipe, loops[1:])
        rows["STATUS"].append(pick("", f"{first} closed", f"{first} {third} Closed"))
        when = pick("AT TIME 0", "AT TIME 2", "AT CLOCKTIME 6 AM", f"IF NODE {zone}T BELOW 2")
        rows["CONTROLS"].append(f"LINK {second} {pick('OPEN', 'CLOSED')} {when}")
        rows["TANKS"].append(f"{zone}T {pick(60, 80, 100)} {pick(1, 3, 5)} 1 5 10 0")
        add_pipe((f"{zone}T", f"{zone}22"))
    rows["PATTERNS"] = ["day 0.6 1.5 0.9", "day 1.2 0.7", "tide 1 1.05 0.95", pick("", "1 0.8 1.1")]
    rows["OPTIONS"] = [
        f"{pick('UNITS', 'unit')} LPS",
        f"{pick('HEADLOSS', 'Headl')} {formula}",
        "Accuracy 1e-8",
        pick("", "HEADERROR 0", "Demand Multiplier 0.8", "DEMAND MULT 1.2", "Pattern day"),
    ]
    rows["TIMES"] = [
        f"{pick('PATTERN START', 'patt star')} {pick(*STARTS)}",
        pick("", "Pattern Timestep 0:30", "PATTERN TIME 2 HOURS"),
        pick("", "Start ClockTime 6 AM", "START CLOCKTIME 6:00"),
    ]
    rows = {"PATTERNS": rows.pop("PATTERNS")} | rows
    sections = (f"[{pick(key, key.lower())}]\n" + "\n".join(rows[key]) for key in rows)
    return "\n".join(sections) + "\n[END]\n", formula


def solve_by_epanet(path):
    """Return the flow in each pipe in L/s, and the head of pressure at each node in m."""
    solver = ENepanet()
    solver.ENopen(str(path), "report.txt", "")
    solver.ENopenH(), solver.ENinitH(0), solver.ENrunH()
    pipes, nodes = (range(1, solver.ENgetcount(kind) + 1) for kind in (EN.LINKCOUNT, EN.NODECOUNT))
    flows = {str(k): solver.ENgetlinkvalue(k, EN.FLOW) for k in pipes}
    heads = {
        solver.ENgetnodeid(k): solver.ENgetnodevalue(k, EN.PRESSURE)
        for k in nodes
        if solver.ENgetnodetype(k) == EN.JUNCTION
    }
    solver.ENclose()
    return flows, heads


def simulate(text):
    """Return the flows in L/s, the heads of pressure in m, and the warnings."""
    Path("a.inp").write_text(text)
    graph = bn.load("a.inp")
    run = bn.simulate(graph)
    assert run.converged
    flows = {graph.edges[ends]["name"]: 1000 * flow for ends, flow in run.flows.items()}
    heads = {name: pressure / METRE_OF_WATER for name, pressure in run.pressures.items()}
    return flows, heads, " ".join(run.warnings)


def assert_agrees_with_epanet(text, share):
    flows, heads, _ = simulate(text)
    its_flows, its_heads = solve_by_epanet("a.inp")
    # EPANET lets a little through a closed pipe.
    within = share * max(map(abs, its_flows.values())) + 0.01
    assert dict.fromkeys(its_flows, 0) | flows == approx(its_flows, abs=within)
    # The highest water stands at 105 m, and the ground at 0 m or more.
    within = share * (105 - min(its_heads.values()))
    assert {name: heads[name] for name in its_heads} == approx(its_heads, abs=within)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_a_seeded_file_agrees_with_epanet(seed):
    text, formula = seeded_file(seed)
    assert_agrees_with_epanet(text, FORMULAS[formula][1])


TRIANGLE = """[JUNCTIONS]
A 0 10
B 0 5
[RESERVOIRS]
R 50
[PIPES]
1 R A 1000 200 120
2 A B 500 150 120
3 R B 800 100 120
[OPTIONS]
Units LPS
"""


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[OPTIONS]", "[STATUS]\n33 Closed\n[OPTIONS]", "line 11: names the link '33'"),
        ("[OPTIONS]", "[STATUS]\n3 Shut\n[OPTIONS]", "line 11: its status is one of"),
        ("800 100 120", "800 100 120 0 Shut", "line 9: its status is one of"),
        ("1000 200", "1,000 200", "line 7: its length is '1,000'"),
        ("500 150", "500 -150", "line 8: .* is not positive"),
        ("B 0 5", "B 0 5 night", "line 3: names the pattern 'night'"),
        ("B 0 5", "B 0 5\nC 0 0", "line 4: junction C has no pipe"),
        ("R 50", "R 50\n[TANKS]\nT 60 7 1 5 10", "line 7: its level must lie between"),
        ("LPS", "LPS\n[CONTROLS]\nLINK 3 CLOSED IF NODE r ABOVE 2", "line 13: names the node 'r'"),
        ("3 R B", "2 R B", "line 9: link 2 is listed twice"),
        ("Units LPS", "Units LPS\nViscocity 2\nFriction 3", "line 13: 'Friction' is no option"),
        ("LPS", "LPS\n[TIMES]\nPattern Start 14 PM", "line 13: a time of day with PM"),
    ],
)
def test_what_epanet_refuses_is_refused(old, new, words):
    with pytest.raises(bn.InputError, match=f"^a.inp: {words}"):
        simulate(TRIANGLE.replace(old, new))
    with pytest.raises(EpanetException):
        solve_by_epanet("a.inp")


def test_without_demand_nothing_flows():
    flows, heads, _ = simulate(TRIANGLE.replace("A 0 10", "A 0 0").replace("B 0 5", "B 0"))
    assert list(flows.values()) == approx([0, 0, 0], abs=1e-9)
    assert [heads["A"], heads["B"]] == approx([50, 50])


def test_an_empty_tank_gives_nothing_and_a_full_one_takes_nothing():
    for tank in ("60 1 1 5 10", "20 5 1 5 10"):
        flows, *_ = simulate(f"{TRIANGLE}[TANKS]\nT {tank}\n[PIPES]\n4 T A 800 200 120")
        assert (flows["4"], flows["1"] + flows["3"]) == approx((0, 15), abs=1e-6)


def test_a_demand_behind_closed_pipes_is_refused_and_a_suction_is_named():
    with pytest.raises(bn.InputError, match="the demand at B cannot be met"):
        simulate(f"{TRIANGLE}[STATUS]\n2 3 Closed")
    assert "negative at B" in simulate(TRIANGLE.replace("B 0 5", "B 70 5"))[2]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("[EMITTERS]\nB 0.5", "the emitter at B"),
        ("[VALVES]\nV A B 100 PRV 20", "valve V"),
        ("[PUMPS]\nP R B POWER 5", "pump P"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(rows, words):
    with pytest.raises(bn.InputError, match=words):
        simulate(TRIANGLE + rows)
