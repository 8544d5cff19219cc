"""Which way a chip's chambers lie, an oblong one's outline, and the shear on their floors."""

from dataclasses import replace
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from branchnet.chips.chip import Chip
from branchnet.devices.chamber import find_taper, list_corners
from branchnet.errors import InputError
from branchnet.geometry.arcs import as_points
from branchnet.hydraulics.given import given_model
from branchnet.hydraulics.losses import Losses
from branchnet.network.graph import GraphNetwork
from branchnet.network.schema import is_device
from branchnet.network.traversal import parts
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.physics.roots import invert
from branchnet.physics.user_law import is_name_only
from branchnet.utilities.arrays import Floats, sums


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
    width, is_oblong = chip.chamber_diameter, bool(chip.chamber_length)

    def residual(rows: Any, log_flow: Floats) -> Floats:
        return np.log(find_floor_shear(model, width, is_oblong, np.exp(log_flow)) / shear[rows])

    gradient = shear / _find_shear_per_gradient(width, depth, is_oblong)
    guess = np.log(shear * width * depth**2 / (6 * model.fluid.consistency))
    if (gradient * width * depth <= 2 * (width + depth) * model.fluid.yield_stress).any():
        raise InputError("a shear under the fluid's yield stress moves nothing; raise it")
    return np.exp(invert(residual, guess, 1.0)[0])


def find_floor_shear(model: ChannelModel, width: float, is_oblong: bool, flow: Floats) -> Floats:
    """Return the mean stress on the floor across the middle of chambers of the model's depth."""
    assert model.depth
    radius = np.full(len(flow), np.sqrt(width * model.depth / np.pi))
    operating = OperatingPoint.of(model.unlimited, flow)
    losses = Losses(operating, radius, np.zeros(len(flow), bool), np.ones(len(flow)))
    return losses.gradient * _find_shear_per_gradient(width, model.depth, is_oblong)


def _find_shear_per_gradient(width: float, depth: float, is_oblong: bool) -> float:
    odd = np.arange(1, 200, 2)
    # The sides' share of the force on a rectangle's walls, from its exact series.
    series = np.sum(np.tanh(odd * np.pi * width / depth / 2) / odd**3)
    sides = 16 * depth / (np.pi**3 * width) * series
    # Between two openings in a disc, the flow at the centre is 4 / pi of the mean across it.
    return float(depth / 2 * (1 - sides) * (1.0 if is_oblong else 4 / np.pi))


class ChamberFigures(NamedTuple):
    """What a chip's chambers hold and do, in SI, by chamber."""

    names: list[Any]
    flow: Floats
    volume: Floats
    # On the floor across its middle. It is NaN unless the chamber is flat and takes one stream.
    shear: Floats

    @property
    def exchange_time(self) -> Floats:
        return self.volume / self.flow


def measure_chambers(graph: nx.DiGraph, network: GraphNetwork) -> ChamberFigures:
    """Return the figures of the chambers through which something flows."""
    flow = sums(network.target, network.flow, len(network.pos))
    is_chamber = [node.get("fitting", {}).get("kind") == "chamber" for node in network.nodes]
    rows = np.flatnonzero(is_chamber & (flow > 0))
    # Only its own edges join a chamber to its rim.
    part = parts(network.ends[network.is_fitting], len(network.pos))
    volumes = np.pi * network["radius"] ** 2 * network["length"] * network.is_fitting
    volume = sums(part[network.source], volumes, len(part))[part[rows]]
    shear = np.full(len(rows), np.nan)
    wall = graph.graph["wall"]
    is_flat = wall["section"] == "rectangle" and wall.get("depth")
    if len(rows) and is_flat and not is_name_only(wall["friction"]):
        fitting = network.nodes[rows[0]]["fitting"]
        cone = fitting["cones"][0]
        model = replace(given_model(graph), depth=wall["depth"], aspect_ratio=None)
        is_as_deep = np.isclose(cone["end"][2] - cone["start"][2], wall["depth"], atol=0)
        if is_as_deep and not is_device(fitting):
            shear = find_floor_shear(model, 2 * cone["radii"][0], "taper" in fitting, flow[rows])
    return ChamberFigures(network.names[rows].tolist(), flow[rows], volume, shear)
