import itertools

import numpy as np
import pytest

import branchnet as bn

OUTLETS = np.random.default_rng(0).random((12, 2)) * 0.05
BOX = {"box": [[0, 0, 0], [0.02, 0.02, 0.01]]}
PORTS = {"inlet": [0, 0], "outlets": [{"x": 1, "y": 1}], "flow": 1e-6}
FAMILY = {"design": {"fluid": {"name": "water"}, "network": PORTS}, "vary": {"cost.alpha": [1, 2]}}


def tree(**options):
    return bn.design_network([0, 0], OUTLETS, 1e-8, "water", **{"alpha": 1000} | options)


def filled(**watch):
    return bn.design_network(None, 6, 1e-8, "water", 1000, domain=BOX, **watch)


def fork():
    return bn.design_network([0, 0], [[0.01, 0.004], [0.01, -0.004]], 1e-7, "water", 1000)


STEPS = {
    "searching for the best tree": tree,
    "balancing the outlets": lambda **watch: tree(outlet_pressure="equal", **watch),
    "meeting the budget": lambda **watch: tree(alpha=None, volume=1e-7, **watch),
    "spreading the outlets": filled,
    "fitting the channels to the rules": filled,
    "sampling builds": lambda **watch: bn.simulate(fork(), tolerance=1e-6, samples=3, **watch),
    "writing layout.svg": lambda **watch: bn.save(fork(), "out", **watch),
    "meshing the surface": lambda **watch: bn.export(fork(), "patches", "out.stl", **watch),
    "designing the family": lambda **watch: bn.sweep(FAMILY, "out", **watch),
}


@pytest.mark.parametrize("step", STEPS)
def test_each_long_step_reports_and_can_be_cancelled(step, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seen = {}
    with pytest.raises(bn.CancelledError):
        STEPS[step](progress=seen.__setitem__, cancel=lambda: step in seen)
    assert list(seen)[-1] == step
    assert all(share is None or 0 <= share <= 1 for share in seen.values())
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


def test_watching_changes_nothing_and_ends_with_the_call():
    calls = itertools.count()
    watched = tree(progress=lambda *_: next(calls), cancel=lambda: False)
    count = next(calls)
    assert count > 0
    assert watched.graph["power"] == tree().graph["power"]
    assert next(calls) == count + 1
    with pytest.raises(bn.InputError, match="cancel must be a function"):
        tree(cancel=True)
