"""The free router's steps, each on a draft small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given, settings, strategies as st
from pytest import approx
from scipy.optimize import approx_fprime

import branchnet as bn
from branchnet.geometry.arcs import round_corners
from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.domains.shapes import Ball, Box
from branchnet.geometry.rules import Rules
from branchnet.network.build import Node, from_nodes, star, with_pressures
from branchnet.optimise.objective import Objective
from branchnet.optimise.topology.search import SearchSettings
from branchnet.physics.model import ChannelModel
from branchnet.routing.draft import Draft
from branchnet.routing.faults import count_faults
from branchnet.routing.free import bends, detours, junctions
from branchnet.routing.free.contacts import Contacts
from branchnet.routing.free.corners import rounded
from branchnet.routing.free.halving import halved
from branchnet.routing.free.power import BalancedPower
from branchnet.routing.free.relax import relax, sized
from branchnet.routing.free.router import FreeRouter
from branchnet.routing.meanders import MeanderBox
from branchnet.routing.problem import problem_of
from branchnet.routing.roadmap import Roadmap
from branchnet.routing.sizes import with_first_pressures
from branchnet.routing.space import DesignRequest, FreeSpace

MODEL = ChannelModel.of(bn.Fluid(1000, 1e-3), 1000)
RULES = Rules(clearance=1e-3, margin=1e-3)
OPEN = FreeSpace(RULES, None, planar=True)
ISLAND = Domain(Box(np.array([[-0.01, -0.05], [0.11, 0.05]])), (Ball(np.array([0.05, 0]), 0.01),))


def draft_of(*nodes, pressures="free"):
    """Nodes with a flow are outlets, and the other names go, as a search's junctions have none."""
    tree = with_pressures(from_nodes([Node(*node) for node in nodes]), pressures)
    return Draft.begun(replace(tree, names=np.where(tree.fixed, tree.names, None)), {})


def fork(pressures="free", junction=(0.03, 0.01)):
    ends = ("a", "j", (0.1, 0.04), 1e-8), ("b", "j", (0.1, -0.04), 1e-8)
    return draft_of(("in", None, (0, 0)), ("j", "in", junction), *ends, pressures=pressures)


def line(*points):
    nodes = [(k, k - 1 if k else None, point) for k, point in enumerate(points)]
    return draft_of(*nodes[:-1], (*nodes[-1], 1e-8))


@pytest.mark.slow
@pytest.mark.parametrize("router", [FreeRouter()])
@pytest.mark.parametrize("pressures", ["free", "equal"])
def test_a_router_keeps_the_rules(router, pressures):
    tree = with_pressures(star([0, 0], [[0.1, 0.005], [0.1, -0.01]], None, 2e-8), pressures)
    problem = problem_of(
        tree, Objective(MODEL, search=SearchSettings()), DesignRequest(RULES, ISLAND)
    )
    layout, find_cost, _ = router.route(problem)
    axes = shapely.multilinestrings(layout.network.pos[layout.network.ends][..., :2])
    assert axes.distance(shapely.Point(0.05, 0)) > 0.011
    assert count_faults(layout, problem.space) == 0
    assert 0 < find_cost() < 0.15


@pytest.mark.parametrize("pressures", ["free", "equal"])
def test_a_fork_relaxes_to_murrays_angle(pressures):
    draft = fork(pressures)
    draft = with_first_pressures(draft, MODEL) if pressures == "equal" else draft
    relaxed = relax(draft, MODEL, OPEN)
    x, y, _ = relaxed.draft.pos[3]
    assert relaxed.settled
    assert abs(y) < 1e-4
    assert np.arctan2(0.04, 0.1 - x) == approx(np.arccos(2 ** (-1 / 3)), abs=0.01)


def test_the_gradient_of_power_and_penalties_is_their_slope():
    draft, sizes = sized(with_first_pressures(fork("equal", (0.02, 0.003)), MODEL), MODEL, False)
    space = FreeSpace(replace(RULES, min_angle=1.2, min_length=0.03), None, planar=True)
    power, reach = BalancedPower(draft, sizes, 0.0, 10.0), np.exp(sizes.log_radius)
    contacts = Contacts(draft, space, power, reach, sizes.weight, np.full(4, 1e-3))
    state = contacts.start
    assert contacts.strained(state, 0.01).all()
    steps = np.tile([1e-9, 1e-9, 1e-9, 1e-6], 4)
    slope = approx_fprime(state.ravel(), lambda x: contacts(x.reshape(4, 4))[0], steps)
    assert contacts(state)[1].ravel() == approx(slope, rel=1e-3, abs=1e-11)


def test_a_blocked_channel_is_led_around_and_then_straightened():
    draft, roadmap = line((0, 0), (0.1, 0)), Roadmap.through(ISLAND, 1, 2e-3, 0)
    assert detours.blocked(draft, roadmap).all()
    around = detours.detoured(draft, roadmap, np.array([1.5e-3]))
    short = bends.straightened(
        around, replace(OPEN, domain=ISLAND), np.full(len(around.flow), 3e-4)
    )
    assert not detours.blocked(short, roadmap).any()
    assert len(short.pos) < len(around.pos)
    assert 2 * np.hypot(0.05, 0.01) < short.length.sum() < 0.108


def test_a_bend_is_added_where_it_is_wanted_and_removed_when_idle():
    draft, reach = line((0, 0), (0.1, 0)), np.array([3e-4])
    bent = bends.with_bends(draft, np.array([True]), np.array([0.3]), reach, OPEN)
    assert bent.pos[bent.is_bend] == approx(np.array([[0.03, 0, 0]]), abs=1e-6)
    for push, nodes in ((1.0, 3), (0.0, 2)):
        kept = bends.without_idle_bends(bent, np.full(2, 2e-3), np.full(2, push), True)
        assert len(kept.pos) == nodes


def test_a_corner_becomes_an_arc_of_the_widest_radius():
    draft = rounded(line((0, 0), (0.1, 0), (0.1, 0.1)), OPEN, np.full(2, 5e-4))
    centre = np.array([0.092, 0.008, 0])
    assert np.linalg.norm(draft.pos[draft.is_bend] - centre, axis=1) == approx(np.full(7, 0.008))


def test_crossing_channels_are_joined():
    draft = draft_of(
        ("in", None, (0, 0)),
        *(("up", "in", (1, 1)), ("a", "up", (2, -1), 2e-8)),
        *(("down", "in", (1, -1)), ("b", "down", (2, 1), 1e-8)),
    )
    joined = junctions.uncrossed(draft)
    assert junctions.cross(draft, None) and not junctions.cross(joined, None)
    assert joined.pos[joined.degree == 3].tolist() == [[1.5, 0, 0]]
    assert joined.outflow(joined.flow)[joined.is_outlet] == approx([2e-8, 1e-8])


def test_a_collapsed_junction_is_merged_and_branched_off_its_port_again():
    merged = junctions.without_short_channels(fork(junction=(1e-6, 0)), np.full(3, 1e-4), 4)
    assert merged.degree.tolist() == [2, 1, 1]
    branched = junctions.branched(merged, np.ones(2), True)
    assert branched.degree.tolist() == [1, 1, 1, 3]
    assert branched.outflow(branched.flow) == approx([-2e-8, 1e-8, 1e-8, 0], abs=1e-20)


def test_halving_a_grid_gives_an_h_tree():
    grid = np.indices((4, 4)).reshape(2, -1).T - 1.5
    tree = halved(star([-3, 0], grid, None, 1e-8), lambda group: group)
    pinned = tree.pos[tree.fixed & ~tree.is_port, :2]
    assert sorted(pinned.tolist()) == [[0, -1], [0, 0], [0, 1]]


@settings(max_examples=40)
@given(st.floats(0, 1), st.floats(1, 8), st.floats(0, 8), st.floats(2, 30))
def test_a_meander_adds_its_length_within_its_box(share, left, right, length):
    box = MeanderBox(line=0, start=1.0, end=1.0 + length, left=left, right=right, pitch=1.0)
    extra = box.least + share * (box.capacity - box.least)
    line = np.array([0, length + 2 + 0j])
    points = round_corners(*box.drawn(line, np.zeros(2), hand=1, extra=extra))
    assert np.abs(np.diff(points)).sum() - (length + 2) == approx(extra, abs=1e-3)
    assert -right - 1e-9 <= points.imag.min() <= points.imag.max() <= left + 1e-9
