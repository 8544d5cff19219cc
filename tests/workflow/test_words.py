"""The summary and the errors speak in their reader's terms, and errors carry their places."""

import pickle
import tomllib

import pytest
from pytest import approx

import branchnet as bn
from tests.conftest import example


def read_lines(graph):
    return {line[:14].strip(): line[14:] for line in bn.summary(graph).splitlines()[1:]}


def make_tables(**network):
    ports = {"inlet": [0, 0], "outlets": [{"x": 30, "y": 10}, {"x": 30, "y": -10}], "flow": 12}
    return {
        "units": {"length": "in", "flow": "L/h"},
        "fluid": {"name": "water"},
        "cost": {"alpha": 1000},
        "network": ports | network,
    }


@pytest.mark.slow
def test_a_chips_summary_has_widths_walls_shear_and_chambers_and_its_costs_last():
    graph = example("chambers")
    lines, widths = read_lines(graph), bn.table(graph)["width"]
    assert "radius" not in lines and lines["depth"] == "200 um"
    assert float(lines["width"].split()[0]) == approx(1e6 * widths.min(), rel=1e-3)
    assert "between channels" in lines["walls"] and "Pa" in lines["shear"]
    # The example asks for these stresses, and an oblong chamber of these sizes holds 4.75 uL.
    assert "10 mPa on the floor, 4.75 uL" in lines["chambers"]
    assert "80 mPa on the floor" in lines[""] and list(lines)[-1] == "rules"


def test_flows_and_places_are_in_the_designs_own_units_also_after_it_is_stored():
    graph = bn.load(bn.export(bn.design(make_tables()), "json", "network.json"))
    assert read_lines(graph)["flow"].startswith("12 L/h at")
    assert ") in is " in str(bn.check(graph, min_length=5.0))
    outlets = [{"x": 30, "y": 10, "flow": 5}, {"x": 30, "y": -10, "flow": 5}]
    with pytest.raises(bn.InputError, match=r"add up to 10 L/h, but the total flow is 12 L/h"):
        bn.design(make_tables(outlets=outlets))
    assert "mL/min" in bn.summary(bn.design_network([0, 0], [[1, 0]], 1e-6, "water", 1000))


def test_an_error_has_its_key_and_its_places_as_data():
    with pytest.raises(bn.InputError, match=r"at the same place, \(30, 10, 0\) in") as caught:
        bn.design(make_tables(outlets=[{"x": 30, "y": 10}] * 2))
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.table, error.key) == ("network", ("outlets",))
    assert error.places == [approx((0.762, 0.254, 0))]


@pytest.mark.parametrize(
    "key",
    [
        "fluid.name",
        "fluid.consistency",
        "channels.material",
        "channels.friction",
        "channels.section",
        "network.effort",
        "network.encoding",
        "network.junctions",
        "network.outlet_pressure",
        "chip.process",
        "chip.style",
        "chip.inlet_port",
        "chip.outlet_face",
        "tolerance.size",
        "cost.wrong",
    ],
)
def test_a_wrong_word_is_blamed_on_its_own_key(key):
    tables, (table, name) = tomllib.loads(bn.starter("chip")), key.split(".")
    tables.setdefault(table, {})[name] = "wrong"
    with pytest.raises(bn.InputError) as caught:
        bn.design(tables)
    assert (caught.value.table, caught.value.key) == (table, (name,))


def test_a_domain_of_keep_outs_alone_is_the_space_around_the_ports():
    tables = make_tables() | {"domain": {"keep_out": [{"circle": {"centre": [9, 0], "radius": 3}}]}}
    graph = bn.design(tables)
    assert bn.check(graph).passed
    assert all(
        abs(complex(*pos[:2]) - 9 * 0.0254) > 3 * 0.0254 for _, pos in graph.nodes(data="pos")
    )
    with pytest.raises(bn.InputError, match="has no shape"):
        bn.design(tables | {"network": {"inlet": [0, 0], "outlets": 5, "flow": 1}})


def test_a_budget_that_is_only_an_upper_limit_is_unspent_and_no_miss():
    tables = make_tables() | {"cost": {"volume": "50 L"}, "channels": {"catalogue": [0.1, 0.2]}}
    lines = read_lines(bn.design(tables))
    assert "NOT MET" not in lines and lines["unspent"].endswith("for 50 L")
