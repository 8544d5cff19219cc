import csv

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

import branchnet as bn
from tests import paper
from tests.conftest import ROOT

WATER = bn.Fluid(1000, 1e-3)
LITRE_A_MINUTE = 1e-3 / 60


def reference_rows():
    with (ROOT / "tests/data/radii.csv").open() as file:
        rows = list(csv.DictReader(file))
    words = {"law", "law_used", "regime", "note"}
    return [{k: v if k in words or not v else float(v) for k, v in row.items()} for row in rows]


def fluid_of(row):
    return bn.Fluid(row["density"], row["consistency"], row["flow_index"], row["yield_stress"])


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


@pytest.mark.parametrize("row", reference_rows())
def test_reference_radii(row):
    found = bn.optimal_channel(
        row["flow"], fluid_of(row), row["alpha"], row["roughness"], row["law"]
    )
    for key in ("radius", "reynolds", "friction_factor", "power_per_length"):
        assert getattr(found, key) == approx(row[key], rel=1e-8, abs=0)
    assert found.law == row["law_used"]
    if row["exponent"]:
        assert found.exponent == approx(row["exponent"], abs=1e-5)
    if row["regime"]:
        assert found.regime == row["regime"]
    groups = bn.dimensionless_groups(row["flow"], fluid_of(row), row["alpha"], row["roughness"])
    assert bn.optimal_reynolds(*groups, friction=row["law"]) == approx(row["reynolds"], rel=1e-8)
    assert bn.reynolds_number(row["flow"], row["radius"], fluid_of(row)) == approx(row["reynolds"])


@pytest.mark.parametrize(
    ("options", "exponent"),
    [
        ({"friction": "laminar"}, 3),
        ({"friction": "blasius"}, 27 / 11),
        ({"friction": "mcadams"}, 17 / 7),
        ({"friction": "von_karman", "relative_roughness": 0.01}, 7 / 3),
    ],
)
def test_limit_exponents(options, exponent):
    found = bn.optimal_channel(np.geomspace(1e-4, 1, 5), WATER, 1000, **options)
    assert found.exponent == approx(exponent, abs=1e-6)


@pytest.mark.parametrize(
    ("law", "coefficient", "power"), [("blasius", 2.629, 16 / 27), ("mcadams", 2.822, 10 / 17)]
)
def test_closed_form_coefficients(law, coefficient, power):
    flows = np.array([1e6, 1e8])
    found = bn.optimal_reynolds(flows, friction=law) / (flows / np.pi) ** power
    assert found == approx(coefficient, abs=5e-4)


def test_corrected_exponents():
    assert bn.optimal_channel(3e-3, WATER, 1000, 1e-3, "von_karman").exponent == approx(2.460346)
    slurry = bn.Fluid(1000, 0.01, 1, 2)
    assert bn.optimal_channel(3e-3, slurry, 1000, friction="torrance").exponent == approx(2.487316)


def test_critical_reynolds():
    assert bn.critical_reynolds(0.5, 0.3) == approx(3579.02, abs=0.005)


def test_b_and_plug_ratio_of_a_bingham_fluid():
    found = bn.optimal_channel(1e-6, bn.Fluid(1000, 0.01, 1, 2), 1000)
    phi = found.plug_ratio
    assert found.friction_factor == approx(64 / found.reynolds / (1 - 4 * phi / 3 + phi**4 / 3))
    assert found.b_factor == approx(4 * found.friction_factor / (1 + phi + phi**2 + phi**3))
    assert found.radius**7 == approx(1e-18 * found.b_factor / (8 * np.pi**3), rel=1e-6, abs=0)


def test_water_stays_on_the_transition_between_two_flows():
    found = bn.optimal_channel(
        np.array([0.4053, 0.4055, 0.5809, 0.5811]) * LITRE_A_MINUTE, WATER, 1e3
    )
    assert list(found.regime) == ["laminar", "transition", "transition", "turbulent"]
    assert found.radius[2:] == approx([2.94e-3, 2.60e-3], abs=5e-6)
    assert found.exponent[1:3] == approx(1)
    assert "2 channels on the laminar-turbulent transition" in found.warnings[0]


def assert_cheapest(flow, fluid, alpha, roughness=0.0, **limits):
    found = bn.optimal_channel(flow, fluid, alpha, roughness, **limits)
    numbers = [value for value in found.columns().values() if not isinstance(value, str)]
    assert np.isfinite(numbers).all()
    factors = np.concatenate([[1], np.geomspace(0.5, 2, 1500), np.geomspace(1e-2, 1e2, 300)])
    bounds = limits.get("min_radius", 0), limits.get("max_radius", np.inf)
    assert bounds[0] <= found.radius <= bounds[1]
    radii = np.clip(found.radius * factors, *bounds)
    power, _ = paper.power_per_length(radii, flow, fluid, alpha, roughness)
    assert found.power_per_length == approx(power[0], rel=1e-9, abs=0)
    assert found.power_per_length <= power.min() * (1 + 1e-9)


fluids = st.builds(
    bn.Fluid,
    density=st.floats(1, 2000),
    consistency=decades(-5, 1),
    flow_index=st.sampled_from([0.2, 1, 4 / 3, 1.8]) | st.floats(0.2, 1.8),
    yield_stress=st.just(0) | decades(-4, 3),
)


@pytest.mark.slow
@settings(max_examples=200)
@given(decades(-15, 2), fluids, decades(0, 6), st.just(0) | decades(-7, -2))
def test_no_radius_is_cheaper(flow, fluid, alpha, roughness):
    assert_cheapest(flow, fluid, alpha, roughness)


@pytest.mark.slow
@settings(max_examples=200)
@given(fluids, decades(3, 4.5), st.sampled_from([None, "min_radius", "max_radius"]), decades(-1, 1))
def test_no_radius_is_cheaper_near_the_transition(fluid, reynolds, limit, factor):
    probe = bn.optimal_channel(1e-6, fluid, 1000, friction="laminar")
    flow = 1e-6 * (reynolds / probe.reynolds) ** 1.5
    limits = {limit: factor * bn.optimal_channel(flow, fluid, 1000).radius} if limit else {}
    assert_cheapest(flow, fluid, 1000, **limits)


def test_a_thickening_yield_stress_fluid_with_two_boundaries():
    fluid, radii = bn.Fluid(1000, 1e-5, 1.8, 0.3), np.geomspace(1e-4, 1, 2000)
    twice = [
        flow
        for flow in np.geomspace(1e-5, 1e-2, 25)
        if np.diff(paper.power_per_length(radii, flow, fluid, 1000)[1]).sum() == 2
    ]
    assert len(twice) > 5
    for flow in twice:
        assert_cheapest(flow, fluid, 1000)


def test_arrays_match_numbers_and_take_a_roughness_each():
    flows, walls = np.geomspace(1e-7, 1e-2, 6).reshape(2, 3), np.array([0, 1e-5, 1e-3])
    found = bn.optimal_channel(flows, WATER, 1000, walls)
    for (i, j), flow in np.ndenumerate(flows):
        single = bn.optimal_channel(flow, WATER, 1000, walls[j])
        assert type(single.radius) is float
        assert (found.radius[i, j], found.regime[i, j]) == (approx(single.radius), single.regime)
    assert bn.optimal_channel([], WATER, 1000).radius.shape == (0,)


def test_limits_are_met_exactly():
    found = bn.optimal_channel([1e-12, 1], WATER, 1000, min_radius=1e-4, max_radius=0.1)
    assert list(found.radius) == [1e-4, 0.1]


def test_presets():
    steel = bn.optimal_channel(1e-3, "water", 1000, material="steel")
    assert steel == bn.optimal_channel(1e-3, bn.Fluid(998.2, 1.0016e-3), 1000, 45e-6)
    assert [bn.Fluid.preset(name).rheology for name in ("blood", "glycerol", "Air")] == [
        "Newtonian"
    ] * 3


@pytest.mark.parametrize(
    ("flow", "fluid", "options", "words"),
    [
        (1.0, WATER, {"friction": "blasius"}, "Re should lie between 3000 and 100000"),
        (1.0, WATER, {"friction": "laminar"}, "above the critical"),
        (1e-9, WATER, {"friction": "colebrook"}, "below the critical"),
        (1e-3, WATER, {"roughness": 0.01}, "relative roughness should lie"),
        (1e-2, bn.Fluid(1000, 0.01, 0.7), {"roughness": 1e-4}, "smooth walls"),
    ],
)
def test_a_result_outside_its_law_says_so(flow, fluid, options, words):
    assert words in " ".join(bn.optimal_channel(flow, fluid, 1000, **options).warnings)
    assert not bn.optimal_channel(flow, fluid, 1000).warnings


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"flow": -1}, "flow must be positive"),
        ({"flow": [1, np.nan]}, r"finite, not nan \(item 1\)"),
        ({"flow": "1 L"}, "not a unit of flow"),
        ({"friction": "colebrook", "roughness": 1, "max_radius": 0.1}, "no optimal radius"),
        ({"alpha": 0}, "alpha must be positive"),
        ({"fluid": "watr"}, "did you mean 'water'"),
        ({"friction": "colbrook"}, "did you mean 'colebrook'"),
        ({"friction": "von_karman"}, "give a roughness"),
        ({"friction": "blasius", "fluid": bn.Fluid(1000, 1, 0.5)}, "is for a Newtonian fluid"),
        ({"friction": "darby", "fluid": bn.Fluid(1000, 1, 0.5, 1)}, "is for a Bingham"),
        ({"fluid": bn.Fluid(1000, 1, 2.5)}, "no turbulent law"),
        ({"min_radius": 2, "max_radius": 1}, "above max_radius"),
        ({"minradius": 1}, "did you mean 'min_radius'"),
        ({"flow": [1, 2], "roughness": [0, 0, 0]}, "shape"),
        ({"roughness": 1e-5, "relative_roughness": 0.01}, "keep one"),
    ],
)
def test_bad_arguments(changes, words):
    with pytest.raises(bn.InputError, match=words):
        bn.optimal_channel(**{"flow": 1e-3, "fluid": WATER, "alpha": 1000} | changes)
