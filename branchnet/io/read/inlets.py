"""A design's several inlets, and the mixtures that its outlets ask of them."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from branchnet.errors import InputError, some_of
from branchnet.io.read.headers import TableForm
from branchnet.io.read.reading import Inputs
from branchnet.io.read.table_cells import table_of
from branchnet.network.forest import Inlet, share_of_first, star_from
from branchnet.network.tree import Tree, require_distinct_places
from branchnet.utilities import limits
from branchnet.utilities.text import number, quantity

INLETS = TableForm(
    ("x", "y"), ("z", "name", "flow", "concentration", "fluid", "face"), limits.INLETS
)
# Flows may differ by this share from what they should add up to: rounding in a table.
ROUNDING = 1e-4


def read_inlets(source: Any, inputs: Inputs) -> tuple[list[Inlet], list[float]]:
    """Return the inlets, and the first one's place with as many coordinates as were given."""
    table = table_of(source, inputs, INLETS)
    table.refuse_sums()
    points = table.points()
    flows = table.numbers("flow")
    levels = table.numbers("concentration")
    for axis, values in zip("xyz", points.T, strict=False):
        table.refuse(axis, np.isnan(values), "is empty; every inlet needs this coordinate")
    table.refuse("flow", flows <= 0, "must be positive; correct it, or leave it out")
    table.refuse("concentration", levels < 0, "cannot be negative; correct it")
    is_missing = np.isnan(levels) & ~np.isnan(levels).all()
    table.refuse("concentration", is_missing, "is empty; give one for every inlet, or for none")
    names = [name or f"inlet_{k}" for k, name in enumerate(table.texts("name"), 1)]
    table.refuse("name", [name in names[:k] for k, name in enumerate(names)], "is used twice")
    places = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    given = ([None if np.isnan(x) else x for x in column.tolist()] for column in (flows, levels))
    fluids, faces = [name or None for name in table.texts("fluid")], table.read_faces(names)
    inlets = list(map(Inlet, names, places, *given, fluids, map(faces.get, names)))
    return inlets, points[0].tolist()


def total_of(inlets: Sequence[Inlet]) -> float | None:
    flows = [inlet.flow for inlet in inlets if inlet.flow]
    return sum(flows) if flows and len(flows) == len(inlets) else None


def fed_by(inlets: Sequence[Inlet], star: Tree, wanted: Mapping[Hashable, float]) -> Tree:
    """Return the star from the first inlet, with the concentrations that its outlets want."""
    if taken := {inlet.name for inlet in inlets} & set(star.names[1:]):
        raise InputError(f"the name {taken.pop()!r} is an inlet's and an outlet's; rename one")
    pos = np.vstack([*(inlet.pos for inlet in inlets), star.pos[1:]])
    names = np.array([*(inlet.name for inlet in inlets), *star.names[1:]], dtype=object)
    require_distinct_places(pos, names)
    total = star.demand.sum()
    given = sum(inlet.flow or 0.0 for inlet in inlets)
    if abs(given / total - 1) > ROUNDING if total_of(inlets) else given >= total * (1 - ROUNDING):
        raise InputError(
            f"the inlets' flows come to {quantity(given, 'm^3/s')} and the outlets' to "
            f"{quantity(total, 'm^3/s')}; correct them, or leave one inlet's flow out"
        )
    star = star_from(inlets[0], star)
    levels = {inlet.concentration for inlet in inlets}
    if len(levels) == 1:
        if set(wanted.values()) - levels:
            raise InputError("an outlet's concentration needs two inlets whose own ones differ")
        return star
    if len(inlets) != 2:
        raise InputError("mixtures are made from two inlets; remove the others")
    if missing := [name for name in star.names[1:] if name not in wanted]:
        raise InputError(
            f"the inlets differ, so {some_of(missing)} needs a concentration; give one"
        )
    level = np.array([inlets[0].concentration, *map(wanted.get, star.names[1:])], dtype=float)
    _require_between(inlets, star, level)
    return replace(star, concentration=level)


def _require_between(inlets: Sequence[Inlet], star: Tree, level: Any) -> None:
    share = share_of_first(inlets, level)
    if outside := star.names[(share < 0) | (share > 1)].tolist():
        low, high = map(number, sorted(inlet.concentration or 0.0 for inlet in inlets))
        raise InputError(
            f"the concentration of {some_of(outside)} is not between the inlets', {low} and {high}",
            table="network",
            key=("outlets", star.names[1:].tolist().index(outside[0]), "concentration"),
        )
    for inlet, own in zip(inlets, (share, 1 - share), strict=True):
        if not (needed := float(own @ star.demand)):
            raise InputError(f"no outlet takes any of {inlet.name}; remove that inlet")
        if inlet.flow and abs(inlet.flow / needed - 1) > ROUNDING:
            raise InputError(
                f"the mixtures take {quantity(needed, 'm^3/s')} of {inlet.name}, which is not its "
                "flow; leave that out"
            )
