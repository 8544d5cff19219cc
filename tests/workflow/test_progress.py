import itertools

import numpy as np
import pytest

import branchnet as bn
from tests.conftest import ROOT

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


def test_a_pipe_gets_no_progress(command, monkeypatch):
    monkeypatch.setattr("branchnet.utilities.progress._SECONDS_BETWEEN_NOTICES", 0.0)
    monkeypatch.setattr("branchnet.cli.bar._DELAY", 0.0)
    status, _, err = command("design", ROOT / "examples/perfusion_3d.toml", "--formats", "json")
    assert status == 0
    assert all(line.startswith("warning: ") for line in err.splitlines())


@pytest.mark.slow
def test_any_count_of_threads_gives_one_result(monkeypatch):
    monkeypatch.setattr("branchnet.utilities.threads._ROWS_A_PART", 50)

    def written(count):
        monkeypatch.setenv("BRANCHNET_THREADS", count)
        paths = [*bn.save(tree(), "a", "json,stl"), *bn.save(filled(), "b", "json,stl")]
        return [path.read_bytes() for path in paths]

    assert written("1") == written("5")
    with pytest.raises(bn.InputError, match="BRANCHNET_THREADS is 'many'"):
        written("many")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rules": {"min_length": 0.5}}, "min_length is 500 mm"),
        ({"rules": {"min_bend_radius": 1}, "drain": "auto"}, "min_bend_radius is 1 m"),
        ({"rules": {"margin": 0.3}}, "does not fit in a domain 10 mm across"),
        ({"alpha": None, "volume": 1e-12, "min_radius": 1e-4}, "raise volume"),
        ({"alpha": None, "pressure_drop": 1, "max_radius": 5e-5}, "raise pressure_drop"),
    ],
)
def test_what_a_bound_rules_out_is_refused_before_any_routing(options, words):
    steps, points = set(), [[0.015, 0.005, 0.005], [0.015, 0.015, 0.005]]
    options = {"alpha": 1000, "domain": BOX, "progress": lambda step, _: steps.add(step)} | options
    with pytest.raises(bn.InfeasibleError, match=words):
        bn.design_network([0, 0.01, 0.005], points, 1e-8, "water", **options)
    assert not any("routing" in step for step in steps)
