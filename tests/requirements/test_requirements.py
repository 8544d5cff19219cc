"""Each requirement on its own: it is met by the independent circuit, or refused with a remedy."""

import re
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

import branchnet as bn
from tests.chip_layouts import even_printhead
from tests.laminar_circuit import LaminarCircuit

UNITS = {"length": "mm", "flow": "uL/min"}
FORK = {
    "units": UNITS,
    "fluid": {"name": "water"},
    "cost": {"alpha": 1000},
    "network": {
        "inlet": [0, 20],
        "effort": "quick",
        "outlets": [{"x": 60, "y": 30, "flow": 200}, {"x": 15, "y": 12, "flow": 100}],
    },
}
SLIDE = {
    "units": UNITS,
    "fluid": {"name": "water"},
    "channels": {"section": "rectangle", "depth": 0.3},
    "chip": {"preset": "slide", "process": "milling", "min_width": 0.3},
    "network": {
        "inlet": [6, 12.75],
        "flow": 30,
        "outlets": [{"x": 68, "y": 5.25 + 5 * row} for row in range(4)],
    },
}
BOX = {"box": [[0, 0], [70, 40]]}


def changed(tables, **changes):
    """Lay keys over the tables. None removes a key or a table."""
    tables = deepcopy(tables)
    for name, keys in changes.items():
        merged = {} if keys is None else tables.get(name, {}) | keys
        tables[name] = {key: value for key, value in merged.items() if value is not None}
    return {name: keys for name, keys in tables.items() if changes.get(name, 1) is not None}


def entry(graph, name):
    return next(each for each in graph.graph["requirements"] if each["name"] == name)


def refusal_of(tables):
    with pytest.raises(bn.InfeasibleError) as refusal:
        bn.design(tables)
    return refusal.value


def with_remedy(tables, refusal):
    """Make the change that a refusal offers, as a user would from its words."""
    pattern = r"(?:set|raise|lower) (\w+) (?:=|to) (.+?) under \[(\w+)\], which was tried and works"
    key, value, table = re.search(pattern, str(refusal)).groups()
    values = re.findall(r'"(.+?)"', value) or [value]
    return changed(tables, **{table: {key: values if value.startswith("[") else values[0]}})


def stresses(graph):
    circuit = LaminarCircuit(graph)
    return circuit.stresses(circuit.sections(), circuit.asked_flow)[circuit.is_channel]


@settings(max_examples=8)
@given(st.floats(0.05, 5), st.floats(1.05, 3))
def test_with_free_pressures_any_window_of_shear_holds(least, ratio):
    graph = bn.design(changed(FORK, channels={"shear": [least, ratio * least]}))
    # Murray's law gives every channel sqrt(mu alpha), so the nearer edge of the window binds.
    assert stresses(graph) == approx(np.clip(1.0008, least, ratio * least), rel=2e-4)


@pytest.mark.slow
def test_where_channels_may_bend_short_paths_are_lengthened_to_hold_the_window():
    balanced = changed(FORK, network={"outlet_pressure": "equal"}, domain=BOX)
    assert stresses(bn.design(balanced)).max() > 1.6
    graph = bn.design(changed(balanced, channels={"shear": ["0.8 Pa", "1.2 Pa"]}))
    assert 0.8 <= stresses(graph).min() < stresses(graph).max() <= 1.2
    assert entry(graph, "shear")["achieved"] == approx([f(stresses(graph)) for f in (min, max)])
    assert list(LaminarCircuit(graph).solve().shares.values()) == approx([1, 1], abs=0.04)


@pytest.mark.slow
def test_a_chip_holds_a_window_of_shear_by_meanders():
    outlets = [{"x": 68, "y": 18, "flow": 10}, {"x": 40, "y": 7, "flow": 10}]
    tables = changed(SLIDE, cost={"alpha": 10}, network={"outlets": outlets, "flow": None})
    graph = bn.design(changed(tables, channels={"shear": ["20 mPa", "22 mPa"]}))
    assert 0.02 <= stresses(graph).min() < stresses(graph).max() <= 0.022
    assert list(LaminarCircuit(graph).solve().shares.values()) == approx([1, 1], abs=0.04)


def test_straight_channels_that_cannot_hold_a_window_name_the_narrowest_in_reach():
    points = 100 * np.random.default_rng(1).random((12, 2))
    network = {"outlets": [{"x": x, "y": y} for x, y in points], "flow": 1200}
    network |= {"outlet_pressure": "equal", "junctions": "ideal"}
    tables = changed(FORK, network=network, channels={"shear": [0.95, 1.05]})
    refusal = refusal_of(tables)
    assert "the narrowest window in reach" in str(refusal)
    lowest, highest = entry(refusal.nearest, "shear")["achieved"]
    unlimited = stresses(bn.design(changed(tables, channels=None)))
    assert 1.05 / 0.95 < highest / lowest < unlimited.max() / unlimited.min()
    assert entry(bn.design(with_remedy(tables, refusal)), "shear")["met"]


@pytest.mark.parametrize("window", [[2, 1], [1], [1, 2, 3], [1, 1], "1 Pa", ["1 m", "2 m"]])
def test_a_window_that_is_none_is_refused(window):
    with pytest.raises(bn.InputError, match="shear"):
        bn.design(changed(FORK, channels={"shear": window}))


def test_a_chip_passes_its_flows_under_a_head_of_water():
    graph = bn.design(changed(SLIDE, network={"inlet_pressure": "2 cmH2O"}))
    assert bn.simulate(graph, inlet_pressure=196.133).inlet_flow == approx(30e-9 / 60, rel=1e-5)
    assert LaminarCircuit(graph).solve().pressures["inlet"] == approx(196.133, rel=0.06)
    # As a pressure_drop, the same is an upper limit that this chip does not need.
    spare = bn.design(changed(SLIDE, cost={"pressure_drop": "2 cmH2O"}))
    assert entry(spare, "pressure_drop")["achieved"] < 60
    assert not entry(spare, "pressure_drop")["met"]
    assert "upper limit" in str(spare.graph["warnings"])
    assert bn.check(spare).passed
    assert "not met, but allowed" in str(bn.check(spare))


def test_an_inlet_pressure_counts_the_outlets_pressures_and_their_tubing():
    outlets = [row | {"pressure": 40 * (1 + k)} for k, row in enumerate(FORK["network"]["outlets"])]
    network = {"outlets": outlets, "inlet_pressure": 500, "junctions": "ideal"}
    network["tubing"] = {"length": 100, "diameter": 0.6}
    graph = bn.design(changed(FORK, cost=None, network=network))
    assert LaminarCircuit(graph).solve().pressures["inlet"] == approx(500, rel=1e-5)


@pytest.mark.slow
def test_an_inlet_pressure_that_no_size_can_spend_is_refused():
    tables = changed(FORK, network={"inlet_pressure": "50 kPa"}, channels={"min_radius": 0.1})
    refusal = refusal_of(tables)
    assert "inlet_pressure" in str(refusal) or "min_radius" in str(refusal)
    assert entry(bn.design(with_remedy(tables, refusal)), "inlet_pressure")["met"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"cost": {"alpha": None, "pressure_drop": 5}}, "both set the drive"),
        ({"network": {"outlet_pressure": "free"}}, "only if the outlets have pressures"),
        ({"network": {"inlet_pressure": 0}}, "must be positive"),
    ],
)
def test_an_inlet_pressure_that_cannot_be_meant_is_refused(changes, words):
    with pytest.raises(bn.InputError, match=words):
        bn.design(changed(changed(FORK, network={"inlet_pressure": 100}), **changes))


def test_scatter_is_sized_for_and_agrees_with_random_builds():
    balanced = changed(FORK, network={"outlet_pressure": "equal", "junctions": "ideal"})
    assert LaminarCircuit(bn.design(balanced)).worst_under_scatter(5e-6) > 0.12
    graph = bn.design(changed(balanced, tolerance={"flow": "8%", "scatter": "5 um"}))
    circuit = LaminarCircuit(graph)
    errors = np.random.default_rng(0).normal(0, 5e-6, (400, len(circuit.edges)))
    shares = [list(circuit.solve(wider=own[circuit.branch]).shares.values()) for own in errors]
    assert 2 * np.std(shares, axis=0).max() == approx(entry(graph, "scatter")["achieved"], rel=0.1)
    assert 0.07 < circuit.worst_under_scatter(5e-6) < 0.08


def test_the_summary_gives_the_scatter_that_symmetry_cannot_cancel():
    graph = bn.design(changed(SLIDE, cost={"alpha": 1000}))
    moved = graph.graph["sensitivity"]
    assert moved["size_error"] < 0.005
    assert moved["scatter_error"] == approx(LaminarCircuit(graph).worst_under_scatter(10e-6), 0.05)
    assert re.search(
        r"robustness .* scatter of 10 um in each branch moves one by \d\d%", bn.summary(graph)
    )


def test_a_tolerance_is_met_by_resistors_where_one_size_a_path_cannot():
    outlets = [{"x": 60.5, "y": 30, "flow": 200}, {"x": 60, "y": 10, "flow": 100}]
    network = {"outlets": outlets, "tubing": {"length": 100, "diameter": 0.5}}
    graph = bn.design(changed(FORK, network=network, tolerance={"flow": "5%", "size": "20 um"}))
    assert LaminarCircuit(graph).worst_under_bias(20e-6) < 0.05


def test_check_measures_the_tolerance():
    graph = bn.design(changed(FORK, tolerance={"flow": "10%", "size": "10 um"}))
    assert bn.check(graph).passed
    graph.graph["tolerance"] = graph.graph["tolerance"] | {"size": 40e-6}
    assert [found.rule for found in bn.check(graph).findings if found.broken] == ["tolerance"]


@pytest.mark.slow
def test_a_band_out_of_reach_is_not_blamed_on_a_pressure_that_cannot_be_spent():
    band = {"flow": "2%", "pressure": "30 Pa"}
    refusal = refusal_of(changed(SLIDE, cost={"pressure_drop": "100 kPa"}, tolerance=band))
    assert "pressure_drop" not in str(refusal)
    assert "which was tried and works" in str(refusal)


def test_a_budget_that_a_limit_rules_out_is_refused_in_the_users_keys():
    tables = changed(FORK, cost={"alpha": None, "volume": "80 uL"}, channels={"max_width": 0.5})
    refusal = refusal_of(tables)
    assert re.match(r"no design .* volume = 80 uL: .* uL, within max_width = 500 um;", str(refusal))
    assert "max_radius" not in str(refusal)
    assert ". " not in str(refusal)
    assert entry(bn.design(with_remedy(tables, refusal)), "volume")["met"]


@pytest.mark.slow
def test_a_chip_that_misses_its_main_channels_shear_is_refused_with_the_nearest(command):
    Path("chip.toml").write_text(
        'units = { length = "mm", flow = "uL/min" }\nfluid.name = "water"\n'
        'cost.wall_shear_stress = "1 mPa"\nchip.preset = "slide"\n'
        'channels = { section = "rectangle", depth = 0.2, max_width = 1 }\n'
        "[network]\ninlet = [6, 12.75]\nflow = 30\n"
        "outlets = [{x = 68, y = 6}, {x = 68, y = 19.5}]\n"
    )
    status, _, err = command("design", "chip.toml")
    assert (status, err.count("\n")) == (3, 1)
    nearest = "exports/chip/failing/network.json"
    assert not entry(bn.load(nearest), "wall_shear_stress")["met"]
    assert Path(nearest).with_name("layout.svg").is_file()
    assert command("check", nearest).status == 3


def test_ports_that_wall_others_off_are_refused_before_any_routing():
    rows = [{"x": x, "y": 2 + 1.9 * row} for x in (50, 60) for row in range(12)]
    network = {"outlets": rows}
    steps = set()
    tables = changed(SLIDE, cost={"alpha": 1000}, network=network, chip={"margin": 1.6})
    with pytest.raises(bn.InfeasibleError, match=r"outlet_13.* would be walled off"):
        bn.design(tables, progress=lambda step, _: steps.add(step))
    assert steps == {"seeking a change that works"}


@pytest.mark.parametrize("outlets", [5, pytest.param("auto", marks=pytest.mark.slow)])
def test_tubing_is_balanced_for_the_flows_of_outlets_that_the_design_places(outlets):
    network = {"outlets": outlets, "flow": 1000, "junctions": "ideal"}
    network["tubing"] = {"length": 300, "diameter": 0.25}
    tissue = {"uptake": 2e-6, "spacing": "2 mm"} if outlets == "auto" else None
    graph = bn.design(changed(FORK, network=network, domain=BOX, tissue=tissue))
    assert graph.graph["outlet_pressure"] == "equal"
    shares = list(LaminarCircuit(graph).solve().shares.values())
    assert shares == approx(np.ones(len(shares)), abs=1e-4)
    assert np.ptp([flow for _, flow in graph.nodes(data="flow") if flow]) > 1e-10


def test_a_volume_is_spent_beside_a_tolerance():
    network = {"outlets": 5, "flow": 600, "junctions": "ideal"}
    tables = changed(FORK, cost={"alpha": None, "volume": "80 uL"}, network=network, domain=BOX)
    graph = bn.design(changed(tables, tolerance={"flow": "10%", "pressure": "5 Pa"}))
    assert LaminarCircuit(graph).volume == approx(80e-9)
    assert LaminarCircuit(graph).worst_under_stray(5) < 0.1
    # What the tolerance costs is not put down to the rules.
    assert graph.graph["rules_cost"] == approx(
        bn.design(changed(tables, network={"outlet_pressure": "equal"})).graph["rules_cost"]
    )


def test_a_chip_takes_no_tissue():
    with pytest.raises(bn.InputError, match=r"a chip takes no \[tissue\]"):
        bn.design(changed(SLIDE, cost={"alpha": 1000}, tissue={"uptake": 1e-6}))


def test_a_row_that_totals_the_inlets_is_refused():
    Path("inlets.csv").write_text("name,x,y,flow\na,0,12,150\nb,0,28,150\nTotal,0,40,300\n")
    with pytest.raises(bn.InputError, match="line 4, column name: looks like a sum"):
        bn.design(changed(FORK, network={"inlet": None, "inlets": "inlets.csv"}))


def test_a_remedy_is_tried_on_arguments_as_on_a_file():
    ports = [0, 0], [[0.06, 0.01], [0.06, -0.01]], 5e-9, "water"
    with pytest.raises(bn.InfeasibleError, match=r"raise volume to \S+ uL under \[cost\], which"):
        bn.design_network(*ports, volume=1e-9, min_radius=2e-4)


# Its jets are so fast that no design is balanced as built.
FAST_MANIFOLD = {
    "units": {"length": "mm", "flow": "mL/min"},
    "fluid": {"name": "water"},
    "cost": {"pressure_drop": "2 kPa"},
    "channels": {"catalogue": [0.4, 0.5, 0.6, 0.75, 1.0, 1.25, 1.5, 2.0]},
    "network": {
        "inlet": [0, 0, 40],
        "flow": 160,
        "outlets": [{"x": x, "y": 0, "z": 0} for x in range(-35, 36, 10)],
    },
}


@pytest.mark.slow
def test_ideal_junctions_never_stand_in_under_a_band_and_the_nearest_can_be_written():
    refusal = refusal_of(changed(FAST_MANIFOLD, tolerance={"flow": "10%", "scatter": "20 um"}))
    assert refusal.nearest.graph["junctions"] == "built"
    assert bn.load(bn.export(refusal.nearest, "json", "nearest.json")).graph["failing"]


@pytest.mark.slow
def test_two_misses_with_one_cause_are_mended_by_more_drive():
    tables = changed(
        SLIDE,
        channels={"depth": 0.25, "shear": ["0.2 Pa", "2 Pa"]},
        chip={"process": "resin", "min_width": None},
        network={
            "inlet_pressure": "80 Pa",
            "flow": 600,
            "outlets": [{"x": 65, "y": 3.5 + 3.7 * row} for row in range(6)],
        },
        tolerance={"flow": "10%", "size": "20 um", "pressure": "10 Pa"},
    )
    assert "raise inlet_pressure to 240 Pa" in str(refusal_of(tables))


@pytest.mark.slow
def test_advice_names_the_budget_that_was_given_in_place_of_alpha():
    graph = bn.design(changed(FAST_MANIFOLD, channels=None, network={"outlet_pressure": "equal"}))
    warnings = str(graph.graph["warnings"])
    assert "lower pressure_drop for slower flow" in warnings
    assert "alpha" not in warnings


def test_an_even_splitter_in_creeping_flow_has_a_narrow_band_and_still_tells_of_scatter():
    graph = even_printhead()
    assert 0.02 < graph.graph["flow_accuracy"] < 0.05
    assert graph.graph["sensitivity"]["scatter_error"] > 0.3
    assert "scatter of 20 um" in bn.summary(graph)


def test_the_summary_gives_the_drive_with_the_tubing():
    network = {"inlet_pressure": "3 kPa", "tubing": {"length": 100, "diameter": 0.5}}
    assert "and 3 kPa with the tubing" in bn.summary(bn.design(changed(FORK, network=network)))
