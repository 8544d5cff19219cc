"""A chip's layers, ports and chambers, against their stated sizes."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from pytest import approx

import branchnet as bn
from branchnet.chips import fittings
from branchnet.chips.chip import PROCESSES, Chip, wells
from branchnet.physics.model import ChannelModel

CHIP = Chip((0.06, 0.03, 0.012), "resin", PROCESSES["resin"])
MODEL = ChannelModel.of(bn.Fluid(1000, 1e-3), 1000)


def port(x, y, chip=CHIP, height=0.004):
    return fittings.port_at(
        "p", 1e-9, np.array([x, y, 0]), chip.port(True), chip, height, 2e-4, 3e-4
    )


def test_a_luer_socket_has_the_standards_taper():
    luer = replace(CHIP, inlet_port="luer").port(is_inlet=True)
    assert 2 * (luer.mouth - luer.seat) / luer.socket_depth == approx(0.06)
    assert luer.bore < luer.seat


def test_wells_are_where_the_microplate_standard_puts_them():
    pos, names = wells("96-well", (127.76e-3, 85.48e-3))
    assert (names[0], names[-1]) == ("A1", "H12")
    assert pos[0] * 1e3 == approx([14.38, 85.48 - 11.24])


def test_two_layers_leave_exactly_the_floor_the_wall_and_the_roof():
    (upper, lower), half = CHIP.layered(2, sockets=(0.005, 0.0), side_radius=0.0)
    assert [lower - half, upper - lower - 2 * half, 0.007 - upper - half] == approx([3e-4] * 3)


def test_the_least_radius_is_that_of_the_least_width():
    model, layers = (
        replace(MODEL, section="rectangle", depth=5e-4),
        CHIP.layered(1, (0.0, 0.0), 0.0),
    )
    assert np.pi * CHIP.limited(model, layers, 0.0).min_radius ** 2 == approx(2e-4 * 5e-4)
    with pytest.raises(bn.InputError, match="do not fit"):
        CHIP.limited(replace(model, depth=0.012), layers, 0.0)


def test_a_top_port_opens_in_the_top_and_resists_as_a_pipe():
    top = port(0.01, 0.01)
    (bore,) = top.stored(CHIP, 1e-4, is_round=False)["cones"]
    assert [bore["start"], bore["end"]] == approx(np.array([[10, 10, 3.9], [10, 10, 12]]) / 1e3)
    assert top.edge(MODEL).losses.drop == approx(8e-12 * top.length / (np.pi * 0.794e-3**4))
    assert 0.008 < top.length < np.hypot(0.008, 0.794e-3)


@pytest.mark.parametrize(("x", "y", "inward"), [(0, 0.01, [1, 0]), (0.02, 0.03, [0, -1])])
def test_a_side_port_enters_squarely_to_beyond_its_socket(x, y, inward):
    side = port(x, y, replace(CHIP, inlet_port="tubing"))
    assert (side.foot - side.pos)[:2] / side.length == approx(inward)
    assert side.length > side.port.socket_depth + 3e-4
    with pytest.raises(bn.InputError, match="too thin a floor"):
        port(x, y, height=0.001)


@pytest.mark.parametrize("layers", [1, 2])
def test_a_chambers_edges_have_its_volume(layers):
    place = np.array([0.02, 0.01, 0])
    chamber = fittings.chamber_at(
        "c", 1e-9, place, CHIP, CHIP.layered(layers, (0, 0), 0), 2e-4, 4e-4
    )
    (cone,) = chamber.stored(CHIP, 2e-4, is_round=False)["cones"]
    assert chamber.fitting(0.0).volume == approx(np.pi * 1e-6 * (cone["end"][2] - cone["start"][2]))


def test_fittings_keep_a_wall_between_them():
    fittings.require_apart([port(0.01, 0.01), port(0.0119, 0.01)], CHIP, [])
    for other, regions, words in (
        (port(0.0118, 0.01), [], "overlap"),
        (port(0.001, 0.02), [], "wall to its edge"),
        (port(0.03, 0.02), [shapely.box(0.0305, 0, 0.04, 0.03)], "keep-out"),
    ):
        with pytest.raises(bn.InputError, match=words):
            fittings.require_apart([port(0.01, 0.01), other], CHIP, regions)
