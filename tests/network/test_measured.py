"""SWC and channels.csv as given trees, and their comparison with the optimum."""

import csv
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from tests.conftest import example

MU, ALPHA, FLOW = 3e-3, 1000.0, 2e-9
# In um: a trunk with a bend and a change of radius, a repeated point, and two twigs.
SWC = """# traced by a program
1 1 0 0 0 900 -1
2 3 3000 4000 0 200 1
3 3 6000 0 0 100 2
4 3 6000 0 0 100 3
5 3 9000 4000 0 120 4
6 3 9000 -4000 0 80 4
"""


def design(nodes, tables=None, **network):
    return bn.design(
        {
            "fluid": {"density": 1000, "viscosity": MU},
            "cost": {"alpha": ALPHA},
            "network": {"nodes": str(nodes), **network},
            **(tables or {}),
        }
    )


def murray(flow):
    return (16 * MU * flow**2 / (np.pi**2 * ALPHA)) ** (1 / 6)


def power(flow, radius, length):
    return (8 * MU * flow**2 / (np.pi * radius**4) + ALPHA * np.pi * radius**2) * length


def test_a_traced_tree_against_poiseuille_and_murray(tmp_path, caplog):
    (tmp_path / "t.swc").write_text(SWC)
    network = design(tmp_path / "t.swc", flow=FLOW)
    assert "is read in um" in caplog.text
    trunk, left, right = network.graph["measured"]
    assert [(row["source"], row["target"]) for row in (trunk, left, right)] == list(network.edges)
    assert (trunk["length"], trunk["radius"]) == approx((0.01, 25e-9**0.5))
    assert trunk["power"] == approx(power(FLOW, 2e-4, 5e-3) + power(FLOW, 1e-4, 5e-3), rel=1e-9)
    assert right["power"] == approx(power(FLOW / 2, 8e-5, 5e-3), rel=1e-9)
    assert (trunk["optimal_radius"], left["optimal_radius"]) == approx(
        (murray(FLOW), murray(FLOW / 2))
    )
    total = sum(row["optimal_power"] for row in network.graph["measured"])
    assert total == approx(network.graph["power"], rel=1e-12)


def test_the_command_writes_the_comparison(command):
    Path("t.swc").write_text(SWC)
    Path("d.toml").write_text(
        '[units]\nlength = "um"\n[fluid]\nname = "blood"\n[cost]\nalpha = 1000\n'
        '[network]\nnodes = "t.swc"\nflow = "0.1 mL/min"\n'
    )
    status, out, err = command("design", "d.toml")
    assert (status, err) == (0, "") and "times the optimal" in out
    rows = list(csv.DictReader(Path("exports/d/measured.csv").read_text().splitlines()))
    assert [float(r["radius_ratio"]) * float(r["optimal_radius"]) for r in rows[1:]] == approx(
        [1.2e-4, 8e-5]
    )
    assert "Measured radius" in Path("exports/d/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "tables"),
    [
        (SWC.replace(" ", "\t").replace("\n", "\r\n"), {}),
        (SWC.replace(" ", ","), {}),
        ("".join(SWC.splitlines(True)[::-1]), {}),
        ("# branchnet,\xa0in um\n" + SWC, {"units": {"length": "mm"}}),
        ("# Units: micrometres\n" + SWC, {"units": {"length": "mm"}}),
        (
            "1 1 0 0 0 1 0\n2.0 3 3 4 0 0,2 1\n3 3 6 0 0 .1 2\n"
            "5 3 9 4 0 .12 3\n6 3 9 -4 0 .08 3 # end",
            {"units": {"length": "mm"}},
        ),
    ],
)
def test_forms_of_one_swc(text, tables, tmp_path):
    (tmp_path / "a.swc").write_text(SWC)
    (tmp_path / "b.SWC").write_bytes(text.encode("utf-16"))
    one, other = (
        sorted(row["power"] for row in design(tmp_path / name, more, flow=FLOW).graph["measured"])
        for name, more in (("a.swc", {}), ("b.SWC", tables))
    )
    assert other == approx(one, rel=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("80 4", "80", "line 7 has 6 values"),
        ("80 4", "80 9", "line 7, column parent: is the index of no point"),
        ("200 1", "200 3", "form a cycle"),
        ("3000", "x", "line 3, column x"),
    ],
)
def test_a_bad_swc(old, new, words, tmp_path):
    (tmp_path / "t.swc").write_text(SWC.replace(old, new))
    with pytest.raises(bn.InputError, match=words):
        design(tmp_path / "t.swc", flow=FLOW)


def test_a_tree_in_the_wrong_unit(tmp_path):
    (tmp_path / "t.swc").write_text(SWC)
    warnings = design(tmp_path / "t.swc", {"units": {"length": "mm"}}, flow=FLOW).graph["warnings"]
    assert any("check the length unit of the measured tree" in text for text in warnings)


@pytest.mark.parametrize("name", ["csv", "swc"])
def test_our_own_files_come_back_as_their_own_optimum(name, tmp_path):
    outlets = np.random.default_rng(0).random((30, 3)) * 0.05
    names = ["=1+1", "'=2", 'a,"b"', "肝", *(f"site {k}" for k in range(26))]
    first = bn.design_network(
        [0, 0, 0],
        outlets,
        1e-7,
        bn.Fluid(1000, MU),
        ALPHA,
        names=names,
        outlet_pressure="free" if name == "csv" else "equal",
        junctions="ideal",
    )
    path = bn.export(first, name, tmp_path, spacing=2e-3)
    extra = {} if name == "csv" else {"flow": 1e-7, "outlet_pressure": "equal"}
    extra["junctions"] = "ideal"
    again = design(
        path, {"units": {"length": "km", "flow": "gpm"}} if name == "csv" else {}, **extra
    )
    rows = again.graph["measured"]
    assert len(rows) == first.number_of_edges()
    assert sum(row["power"] for row in rows) == approx(first.graph["power"], rel=1e-7)
    assert [row["radius"] for row in rows] == approx([r["optimal_radius"] for r in rows], rel=1e-3)
    if name == "csv":
        assert any(first.out_degree(outlet) for outlet in names)
        assert set(again.edges) == set(first.edges)


@pytest.mark.parametrize("name", ["csv", "swc"])
@pytest.mark.slow
def test_of_a_pair_the_supply_is_read(name, tmp_path):
    path = bn.export(example("vasculature"), name, tmp_path)
    network = design(path, flow="1.5 mL/min")
    sites = [n["pos"] for _, n in example("vasculature").nodes(data=True) if n["kind"] == "site"]
    outlets = [n["pos"] for _, n in network.nodes(data=True) if n["kind"] == "outlet"]
    assert np.array(sorted(outlets)) == approx(np.array(sorted(sites)), abs=1e-9)


def test_flows_that_do_not_add_up_are_refused(tmp_path):
    path = bn.export(example("power_law"), "csv", tmp_path)
    rows = [line.split(",") for line in path.read_text().splitlines()]
    rows[1][2] = str(1.5 * float(rows[1][2]))
    path.write_text("\n".join(map(",".join, rows)))
    with pytest.raises(bn.InputError, match="line 2, column flow: does not agree"):
        design(path)


@pytest.mark.parametrize(
    "more",
    [{}, {"search": True}, {"rules": {}}, {"outlet_pressure": "equal"}, {"drain": [0.02, 0, 0.01]}],
)
def test_a_channel_is_found_again_however_the_optimum_differs(more, tmp_path):
    nodes = [
        {"id": "in", "x": 0, "y": 0, "z": 0},
        {"id": "j", "parent": "in", "x": 0.003, "y": 0, "z": 0, "diameter": 4e-4},
        {"id": "k", "parent": "j", "x": 0.005, "y": 0.001, "z": 0, "diameter": 3e-4},
        *(
            {
                "id": name,
                "parent": parent,
                "x": 0.01,
                "y": y,
                "z": 3e-3 * (y == 0),
                "diameter": 2e-4,
            }
            for name, parent, y in (("a", "k", 0.005), ("b", "j", 0.0), ("c", "k", -0.005))
        ),
    ]
    tables = {"fluid": {"density": 1000, "viscosity": MU}, "cost": {"alpha": ALPHA}}
    network = {"nodes": nodes, "flow": FLOW, **more}
    rules = {"rules": network.pop("rules")} if "rules" in network else {}
    result = bn.design(tables | rules | {"network": network})
    rows = {row["target"]: row for row in result.graph["measured"]}
    assert list(rows) == ["j", "k", "a", "c", "b"]
    assert rows["k"]["flow"] == approx(2 * FLOW / 3) and rows["k"]["radius"] == approx(1.5e-4)
    for name in "ac":
        assert rows[name]["optimal_radius"] == approx(murray(FLOW / 3), rel=0.2)
        assert rows[name]["optimal_length"] > 3e-3
    if "search" in more:
        assert (rows["k"]["optimal_length"], rows["k"]["optimal_radius"]) == approx(
            (0, murray(2 * FLOW / 3))
        )
    assert bn.load(bn.export(result, "json", tmp_path)).graph == result.graph
