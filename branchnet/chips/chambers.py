"""Which way a chip's chambers lie, an oblong one's outline, and the flow that gives a shear."""

from typing import Any

import numpy as np

from branchnet.chips.chip import Chip
from branchnet.devices.chamber import find_taper, list_corners
from branchnet.errors import InputError
from branchnet.geometry.arcs import as_points
from branchnet.hydraulics.losses import Losses
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.physics.roots import invert
from branchnet.utilities.arrays import Floats


def toward_supply(inlet: complex, drain: complex, chambers: Any, is_turned: bool) -> complex:
    """Return the side on which all chambers are entered: across their row, or facing the inlet."""
    way = inlet - drain
    spans = np.ptp(chambers.real), np.ptp(chambers.imag)
    is_row = min(spans) < 1e-6 * max(spans)
    axis = (1, 1j)[
        int(spans[0] > spans[1] if is_row else abs(way.imag) > abs(way.real)) ^ is_turned
    ]
    along = (way / axis).real or ((inlet - chambers.mean()) / axis).real
    return complex(axis if along > 0 else -axis)


def taper_of(chip: Chip) -> float:
    """Return the length of each end of an oblong chamber, or 0 for a round one."""
    return find_taper(chip.chamber_diameter, chip.chamber_length or 0.0)


def oblong(chip: Chip, centre: complex, way: complex, tips: tuple[float, float]) -> Floats:
    """Return the (8, 2) corners of a chamber, whose channels have the half widths `tips`."""
    assert chip.chamber_length
    return as_points(centre - way * list_corners(chip.chamber_diameter, chip.chamber_length, tips))


def flows_for_shear(chip: Chip, model: ChannelModel, shear: Floats) -> Floats:
    """Return the flows that give these mean stresses on the floor, across a chamber's middle."""
    if model.section != "rectangle" or not (depth := model.depth) or chip.layers == 2:
        raise InputError(
            "a shear needs chambers of one known depth; give rectangular channels with a depth, "
            "in one layer"
        )
    width, odd = chip.chamber_diameter, np.arange(1, 200, 2)
    # The floor's share of the force on a rectangle's walls, from its exact series.
    sides = (
        16 * depth / (np.pi**3 * width) * np.sum(np.tanh(odd * np.pi * width / depth / 2) / odd**3)
    )
    # Between two openings in a disc, the flow at the centre is 4 / pi of the mean across it.
    gradient = shear * (1.0 if chip.chamber_length else np.pi / 4) / (depth / 2 * (1 - sides))
    model = model.unlimited

    def residual(rows: Any, log_flow: Floats) -> Floats:
        radius = np.full(len(rows), np.sqrt(width * depth / np.pi))
        laminar = np.zeros(len(rows), bool)
        losses = Losses(
            OperatingPoint.of(model, np.exp(log_flow)), radius, laminar, np.ones(len(rows))
        )
        return np.log(losses.gradient / gradient[rows])

    guess = np.log(shear * width * depth**2 / (6 * model.fluid.consistency))
    if (gradient * width * depth <= 2 * (width + depth) * model.fluid.yield_stress).any():
        raise InputError("a shear under the fluid's yield stress moves nothing; raise it")
    return np.exp(invert(residual, guess, 1.0)[0])
