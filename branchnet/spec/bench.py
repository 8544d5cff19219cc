"""From a design's [tolerance] and tubing to what the solvers work with."""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np

from branchnet import limits
from branchnet.arrays import Floats, positive_number
from branchnet.errors import FinalRefusalError, InputError, located, some_of
from branchnet.hydraulics.losses import straight_drop
from branchnet.hydraulics.robustness import Tolerance
from branchnet.network.tree import Tree
from branchnet.optimise.solve import Objective
from branchnet.physics.model import ChannelModel
from branchnet.spec.schema import ToleranceTable, TubingTable
from branchnet.text import quantity, rounded_up

# In `Objective.tubing`, it stands for a pair's one outlet, which has no name yet.
DRAIN = None


def tolerance_of(table: ToleranceTable, tree: Tree) -> Tolerance:
    with located("[tolerance]"):
        if not 0 < table.flow < 1:
            raise InputError('flow is a share between 0 and 100%; write it like "5%"')
        if not (table.size or table.pressure):
            raise InputError('give the error to withstand, as size = "30 um" or pressure = "10 Pa"')
        remedy = "use fewer, or remove the table"
        limits.require_at_most(tree.is_outlet.sum(), limits.TOLERANT_OUTLETS, "the outlets", remedy)
    return Tolerance(table.flow, table.size or 0.0, table.pressure or 0.0)


def _resistance(tubing: TubingTable, model: ChannelModel, flow: Floats) -> Floats:
    """Return the drop over the flow in a smooth round tube."""
    radius = positive_number("diameter", tubing.diameter) / 2
    length = positive_number("length", tubing.length)
    return straight_drop(ChannelModel(model.fluid, 1.0), flow, radius, length) / flow


def with_tubing(
    tree: Tree,
    objective: Objective,
    tubing: TubingTable | None,
    own: Mapping[Hashable, float],
    has_drain: bool,
) -> tuple[Tree, Objective]:
    """Raise each outlet's pressure by its tubing's drop, and take that from a pressure_drop."""
    if not (tubing or own):
        return tree, objective
    names = tree.names[tree.is_outlet].tolist()
    flow = tree.demand[tree.is_outlet]
    if has_drain:
        names, flow = [DRAIN], flow.sum(keepdims=True)
    if strangers := sorted(map(repr, own.keys() - set(names))):
        raise InputError(f"{some_of(strangers)} is no open outlet, so it cannot have a resistance")
    common = _resistance(tubing, objective.model, flow) if tubing else np.zeros(len(flow))
    resistance = {name: own.get(name, x) for name, x in zip(names, common.tolist(), strict=True)}
    drop = flow * list(resistance.values())
    taken = float(drop[0])
    if not has_drain:
        pressure = tree.pressure.copy()
        pressure[tree.is_outlet] += drop
        taken = float(np.nanmin(pressure) - np.nanmin(tree.pressure))
        drop = pressure[tree.is_outlet] - np.nanmin(tree.pressure)
        tree = replace(tree, pressure=pressure)
    objective = objective._replace(tubing=resistance)
    if (budget := objective.budget) and budget.name == "pressure_drop":
        if drop.max() >= budget.value:
            raise FinalRefusalError(
                f"the tubing alone takes {quantity(drop.max(), 'Pa')}; raise pressure_drop to "
                f"{quantity(rounded_up(drop.max() + budget.value), 'Pa')}, or use wider tubing"
            )
        objective = objective._replace(
            budget=budget._replace(value=budget.value - taken), tubing_drop=taken
        )
    return tree, objective
