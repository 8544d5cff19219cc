"""What a process implies for a chip's channels, and what it may not survive."""

from dataclasses import replace
from typing import Any

import numpy as np

from branchnet.chips.chip import CUSTOMS, Chip
from branchnet.errors import InputError
from branchnet.geometry.rules import Rules
from branchnet.network.tree import Tree
from branchnet.optimise.objective import Objective
from branchnet.optimise.solve import starting_model
from branchnet.physics.channel import optimal_sizes
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.utilities.text import quantity

# Width over depth. A wider roof of PDMS may sag onto its floor (Xia and Whitesides 1998).
_WIDEST_SOFT_ROOF = 10.0
_USUAL_DEPTHS = np.outer([1e-6, 1e-5, 1e-4, 1e-3], [1, 1.5, 2, 2.5, 3, 4, 5, 8]).ravel()


def with_process_section(
    chip: Chip | None, options: dict[str, Any], has_flat_device: bool
) -> tuple[Chip | None, dict[str, Any]]:
    """Make the channels rectangles if the process or a device needs that, and the user has named
    no section."""
    if not chip:
        return chip, options
    if options.get("section") is not None:
        if has_flat_device and (options["section"] != "rectangle" or not options.get("depth")):
            raise InputError(
                "a gradient, or a device other than a nozzle, is as deep as the channels, so they "
                'must be flat; give section = "rectangle" and a depth under [channels]'
            )
        return chip, options
    if CUSTOMS[chip.process_name].is_printed and not has_flat_device:
        return chip, options
    depth = options.get("depth")
    # Until the depth is chosen, the sections are squares.
    shape = {"depth": depth} if depth else {"aspect_ratio": 1.0}
    return replace(chip, chooses_depth=not depth), options | {"section": "rectangle", **shape}


def with_chosen_depth(
    tree: Tree, objective: Objective, chip: Chip, trees: int
) -> tuple[Objective, str]:
    """Take a usual depth near the side of the best square for an average outlet. Also say so."""
    model, process = objective.model, chip.process
    operating = OperatingPoint.of(
        starting_model(tree, objective, trees), tree.demand.sum() / tree.is_outlet.sum()
    )
    side = np.sqrt(np.pi) * np.exp(optimal_sizes(operating).log_radius[0])
    deepest = (chip.size[2] - process.min_roof - process.min_floor) / 4
    depths = _USUAL_DEPTHS[0.999 * process.min_width <= _USUAL_DEPTHS]
    depth = float(f"{depths[np.abs(np.log(depths / min(side, deepest))).argmin()]:.3g}")
    # A greatest width was stored as the radius of a square.
    most = model.max_radius and float(np.sqrt(model.max_radius * depth / np.sqrt(np.pi)))
    model = replace(model, depth=depth, aspect_ratio=None, max_radius=most)
    maker = (
        "the device needs"
        if CUSTOMS[chip.process_name].is_printed
        else f"the {chip.process_name} process makes"
    )
    note = (
        f"{maker} channels of one depth, and {quantity(depth, 'm')} "
        "was chosen; for another, set depth under [channels]"
    )
    return objective._replace(model=model), note


def apply_customs(chip: Chip, rules: Rules, model: ChannelModel) -> tuple[Chip, Rules]:
    """Return the chip and its rules with the room that is usual, wherever the user gave none."""
    customs, depth = CUSTOMS[chip.process_name], model.depth
    if not chip.port_clearance and customs.port_clearance > (rules.clearance or 0.0):
        chip = replace(chip, port_clearance=customs.port_clearance)
    if depth and not (chip.max_aspect or model.catalogue or "min_width" in chip.given):
        widest = np.pi * (model.max_radius or np.inf) ** 2 / depth
        if chip.process.min_width < depth / customs.max_aspect < widest:
            chip = replace(chip, max_aspect=customs.max_aspect)
    if "min_wall" not in chip.given and customs.wall > (rules.clearance or 0.0):
        rules = replace(rules, clearance=customs.wall)
    return chip, rules


def estimate_radii(tree: Tree, objective: Objective, chip: Chip, trees: int) -> tuple[float, float]:
    """Return about the radius of the widest outlet's channel, and of the trunk."""
    model, width = starting_model(tree, objective, trees), chip.process.min_width
    flows = np.array([tree.demand.max(), tree.demand.sum()])
    least = np.sqrt(width * model.depth / np.pi) if model.depth else width / 2
    radii = np.exp(optimal_sizes(OperatingPoint.of(model, flows)).log_radius).clip(least)
    return float(radii[0]), float(radii[1])


def process_notes(chip: Chip, depth: float | None, widest: float) -> list[str]:
    """Warn of channels or chambers, up to `widest`, that the process may spoil."""
    notes = []
    if depth and depth < chip.process.min_width:
        notes.append(
            f"the channels are {quantity(depth, 'm')} deep, which is under the least width of the "
            f"{chip.process_name} process; they may close"
        )
    if (
        depth
        and chip.process_name == "soft_lithography"
        and widest > 1.001 * _WIDEST_SOFT_ROOF * depth
    ):
        notes.append(
            f"a soft roof {quantity(widest, 'm')} wide over a depth of {quantity(depth, 'm')} may "
            f"sag or collapse; make the channels deeper, or keep max_width and any chambers within "
            f"{quantity(_WIDEST_SOFT_ROOF * depth, 'm')}"
        )
    return notes
