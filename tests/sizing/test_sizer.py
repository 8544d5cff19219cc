"""The sizer on fixed geometry, against a closed form and a general optimiser."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx
from scipy.optimize import minimize

from branchnet.network.network import Network
from branchnet.physics.model import ChannelModel
from branchnet.physics.sizing import sized_as_given
from branchnet.requirements.budgets import PressureDrop, Volume
from branchnet.sizing.circuit import Circuit, Drawn
from branchnet.sizing.layout import Layout
from branchnet.sizing.linear import Linear
from branchnet.sizing.links import LinkSizes, Ranges
from branchnet.sizing.rebalancing import rebalance_radii
from branchnet.sizing.sizer import minimise_power
from branchnet.sizing.step import Price

MODEL = ChannelModel.of("water", 1000.0)
VISCOSITY, FLOW, START = 1.0016e-3, 2e-9, np.log(2e-4)
# Each has its channels' ends and flows. The second is a bridge, whose streams part and meet again.
FORK = [(0, 1, 3), (1, 2, 1), (1, 3, 2)]
BRIDGE = [(0, 1, 4), (1, 2, 3), (1, 3, 1), (2, 3, 1), (2, 4, 2), (3, 4, 2), (4, 5, 4)]


def layout_of(channels, length):
    source, target, flow = np.transpose(channels)
    nodes = np.arange(target.max() + 1)
    is_outlet = ~np.isin(nodes, source)
    network = Network(
        names=nodes.astype(object),
        pos=np.random.default_rng(0).random((len(nodes), 3)),
        fixed=nodes >= 0,
        is_inlet=nodes == 0,
        is_outlet=is_outlet,
        demand=is_outlet * np.bincount(target, FLOW * flow),
        pressure=np.where(is_outlet, 0.0, np.nan),
        source=source,
        target=target,
        flow=FLOW * flow,
        roughness=np.full(len(flow), np.nan),
        stated_length=np.array(length[: len(flow)]),
    )
    operating = network.operating_point(MODEL)
    return Layout(network, operating, sized_as_given(operating, np.full(len(flow), START)))


def size(layout, constraints=(), held=()):
    network = layout.network
    path = np.arange(len(network.flow))
    start = LinkSizes.plain(layout.sized.log_radius, network.length)
    reach = np.where(np.isin(path, held), 0.0, 3.0)
    ranges = Ranges.of_radii(START - reach, START + reach, network.length)
    circuit = Circuit(Drawn(layout, path, start))
    return minimise_power(circuit, start, circuit.restrict(ranges), constraints, precision=1e-6)


def drops(network, log_radius):
    return 8 * VISCOSITY * network.length * network.flow / (np.pi * np.exp(4 * log_radius))


def volume(network, log_radius):
    return np.pi * np.exp(2 * log_radius) @ network.length


def power(network, log_radius):
    return drops(network, log_radius) @ network.flow + MODEL.alpha * volume(network, log_radius)


LENGTHS = st.lists(st.floats(0.005, 0.05), min_size=7, max_size=7)


@settings(max_examples=15)
@given(LENGTHS)
def test_a_fork_gets_the_closed_form(length):
    """Both twigs lose one drop d, so their upkeep is c / sqrt(d), and the pumping Q d."""
    network = (layout := layout_of(FORK, length)).network
    at_one_pascal = np.log(drops(network, 0.0)) / 4
    upkeep = MODEL.alpha * np.pi * np.exp(2 * at_one_pascal) * network.length
    shared = (upkeep[1:].sum() / (2 * network.flow[0])) ** (2 / 3)
    own = (upkeep[0] / (2 * network.flow[0])) ** (2 / 3)
    assert drops(network, size(layout).sizes.log_radius[0]) == approx([own, shared, shared], 1e-4)


@settings(max_examples=10)
@given(LENGTHS, st.sampled_from([(), (3,), (0, 2)]))
def test_a_loop_with_held_sizes_gets_the_least_power_that_a_general_optimiser_finds(length, held):
    network = (layout := layout_of(BRIDGE, length)).network
    loops = np.array([[0, 1, -1, 1, 0, 0, 0], [0, 0, 0, 1, -1, 1, 0]])
    found = size(layout, held=held).sizes.log_radius[0]
    scale = drops(network, found)
    rival = minimize(
        lambda x: power(network, x) / power(network, found),
        found + 0.1 * ~np.isin(np.arange(7), held),
        method="SLSQP",
        bounds=[(START, START) if row in held else (START - 3, START + 3) for row in range(7)],
        constraints={"type": "eq", "fun": lambda x: loops @ drops(network, x) / scale.max()},
        tol=1e-12,
    )
    assert loops @ scale == approx([0, 0], abs=1e-6 * scale.max())
    assert found[list(held)] == approx(START)
    assert rival.fun == approx(1, abs=1e-5)


@pytest.mark.parametrize("budget", [Volume(5e-9), PressureDrop(900.0)])
def test_a_budget_implies_the_alpha_that_gives_the_same_sizes(budget):
    layout = layout_of(FORK, [0.02, 0.01, 0.04])
    found = size(layout, [budget])
    log_radius, network = found.sizes.log_radius[0], layout.network
    spent = {"volume": volume(network, log_radius), "pressure_drop": found.pressure[0]}
    assert spent[budget.name] == approx(budget.value, rel=1e-5)
    assert size(layout.with_alpha(found.alpha)).sizes.log_radius[0] == approx(log_radius, abs=1e-3)


def test_what_cannot_be_met_is_missed_by_the_least():
    found = size(layout_of(FORK, [0.02, 0.01, 0.04]), [PressureDrop(100.0)], held=(0,))
    trunk = 8 * VISCOSITY * 0.02 * 3 * FLOW / (np.pi * 2e-4**4)
    assert found.missed(Price.LIMIT) == approx(1 - 100 / trunk, rel=0.01)
    assert found.imbalance.max() < 1e-6


def test_rebalancing_in_listed_sizes_keeps_the_balance_and_the_budget():
    layout = layout_of(FORK, [0.02, 0.01, 0.04])
    pos = np.array([[0, 0, 0], [0.02, 0, 0], [0.02, 0.01, 0], [0.06, 0, 0]])
    layout = layout._replace(network=replace(layout.network, pos=pos, stated_length=None))
    listed = replace(MODEL, catalogue=(1e-4, 1.5e-4, 2.5e-4, 4e-4))
    found = rebalance_radii(layout, [Volume(9e-9)], listed=listed)
    network, log_radius = found.network, found.sized.log_radius
    assert set(np.round(np.exp(log_radius), 9)) <= set(listed.catalogue)
    assert volume(network, log_radius) == approx(9e-9, rel=1e-8, abs=0)
    assert np.ptp(network.from_inlets(drops(network, log_radius))[network.is_outlet]) < 1e-5


@given(st.integers(0, 1000))
def test_linear_expressions_behave_as_arrays_do(seed):
    random = np.random.default_rng(seed)
    values, factors, matrix = random.random(4), random.random(4), random.random((3, 4))
    rows, groups = random.integers(4, size=6), random.integers(2, size=4)

    def formula(x, total):
        mixed = (2 - x * factors + x[[3, 2, 1, 0]] / 3) - total
        return mixed[rows], matrix @ mixed, mixed

    x = Linear.of_variables(np.arange(4))
    expected, found = formula(values, values.sum()), formula(x, x.sum())
    for array, linear in zip(expected, found, strict=True):
        assert linear.value(values) == approx(array)
    assert found[2].sum_by(groups, 2).value(values) == approx(np.bincount(groups, expected[2], 2))
