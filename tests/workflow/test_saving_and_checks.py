import numpy as np
from pytest import approx

import branchnet as bn
from branchnet.geometry import view
from branchnet.network.schema import Columns
from tests.conftest import ROOT


def fork(**options):
    return bn.design_network([0, 0], [[0.1, 0.03], [0.08, -0.05]], 1e-7, "water", 1000, **options)


def test_formats_of_one_run_share_their_solid_and_their_drawing(tmp_path, monkeypatch):
    calls = []
    for name in ("lumen", "draw_tubes"):
        build = getattr(view, name)
        monkeypatch.setattr(view, name, lambda *x, f=build: calls.append(f.__name__) or f(*x))
    bn.save(fork(), tmp_path, "stl,3mf,svg,html")
    assert calls == ["lumen", "draw_tubes"]


def test_check_says_when_it_cannot_simulate_a_stored_law(command):
    graph = fork(outlet_pressure="equal", friction=lambda reynolds: 70 / reynolds)
    assert "balance" in [found.rule for found in bn.check(graph).findings]
    path = bn.export(graph, "json", "own.json")
    assert list(bn.check(bn.load(path)).skipped) == ["balance"]
    assert "NOT CHECKED: the friction law was a Python function" in command("check", path).out
    assert "Python function" in command("check", path, "--json").out


def test_the_arrays_that_the_first_manual_showed_are_where_they_were():
    for path in (ROOT / "tests/data/version_1").rglob("*.json"):
        graph = bn.load(path)
        columns = Columns(graph)
        straight = np.linalg.norm(columns.pos[columns.target] - columns.pos[columns.source], axis=1)
        assert straight == approx([length for *_, length in graph.edges(data="length")])
