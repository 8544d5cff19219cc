"""The variants of network.dat and RheolParams.dat that Secomb's three programs take."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import branchnet as bn
from tests.oracles import pries

MMHG, NL_PER_MIN = 133.322, 1e-12 / 60
LAW = ["0.964 6.98 -13.29", "0.8 -0.075 -11 12", "6 -0.085 3.2 -2.44 -0.06 0.645"]
SOLVER = ["1000 1e-10 1.5", "100 1e-3 1e-3", "1.1 0.5", "3 1.0466 92"]


def write_vessel(boundary, haematocrit=0.1, flow=0):
    """One vessel of 500 um by 20 um, in two segments."""
    segments = [f"{k} 5 {k} {k + 1} 20 {flow} {haematocrit}" for k in (1, 2)]
    nodes = [f"{k + 1} {250 * k} 0 0" for k in range(3)]
    lines = ["A vessel", *["1 1 1"] * 5, "2 segments", "Name", *segments, "3 nodes", "Name", *nodes]
    lines += [f"{len(boundary)} boundary nodes", "Name", *boundary]
    Path("network.dat").write_text("\n".join(lines))
    return "network.dat"


def find_drop(haematocrit):
    """At 10 nL/min, in Pa."""
    viscosity = 1.0466e-3 * pries(np.array(20.0), haematocrit, "vivo")
    return 128 * viscosity * 500e-6 * 10 * NL_PER_MIN / (np.pi * 20e-6**4)


@pytest.mark.parametrize("fahraeus", [[], ["1.7 -0.35 -0.6 -0.01 of FlowEstimate"]])
@pytest.mark.parametrize(
    ("separates", "listed", "used"), [(0, 0.1, 0.4), (1, 0.1, 0.1), (1, 0, 0.3)]
)
def test_the_haematocrit_is_the_one_that_the_programs_take(fahraeus, separates, listed, used):
    rows = [*LAW, *fahraeus, *SOLVER, "0.4", "1", str(separates)]
    Path("RheolParams.dat").write_text("\n".join(rows))
    run = bn.simulate(bn.load(write_vessel(["1 2 10 0.3", "3 0 20 0.3"], listed)))
    assert run.pressures[1] - 20 * MMHG == approx(find_drop(used), rel=1e-6)


def test_a_direction_is_no_flow():
    with pytest.raises(bn.InputError, match="type -2, which gives a direction only"):
        bn.simulate(bn.load(write_vessel(["1 -2 1 0.4", "3 0 20 0.4"])))


def test_an_end_without_a_condition_keeps_its_listed_flow_or_is_closed():
    run = bn.simulate(bn.load(write_vessel(["1 0 20 0.4"], flow=10)))
    assert run.outlet_flows == approx({3: 10 * NL_PER_MIN}, abs=0)
    assert any("the end 3 is no boundary node" in warning for warning in run.warnings)
    with pytest.raises(bn.InputError, match="the end 3 is no boundary node and lists no flow"):
        bn.simulate(bn.load(write_vessel(["1 2 10 0.4"])))
