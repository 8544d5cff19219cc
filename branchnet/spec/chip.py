"""From a [chip] table to the chip, and to the domain and rules that it implies."""

import math
from dataclasses import asdict, replace
from typing import Any

from branchnet.chips.chip import (
    BLOCKS,
    FACES,
    PORT_KINDS,
    STYLES,
    WELL_PLATES,
    Chip,
    Hole,
    Process,
    wells,
)
from branchnet.errors import InputError, under, unknown
from branchnet.geometry.rules import Rules
from branchnet.spec.schema import ChipTable, names_a_plate
from branchnet.utilities import limits
from branchnet.utilities.arrays import positive_number
from branchnet.utilities.text import quantity

_DEFAULT_MARGIN = 1e-3
_SIZES = [f"{part}_diameter" for part in ("port", "inlet", "outlet", "chamber")]
_SIZES += ["socket_depth", "height", "port_clearance", "max_aspect"]


def chip_of(table: ChipTable, has_drain: bool) -> Chip:
    given = table.given()
    with under("chip"):
        keys = vars(Process.preset("resin"))
        least = {key: positive_number(key, given[key]) for key in keys if key in given}
        process = Process(**asdict(Process.preset(table.process)) | least)
        kinds = {key: given.get(key, table.port) for key in ("inlet_port", "outlet_port")}
        for key, kind in {"port": table.port, **kinds}.items():
            if kind not in PORT_KINDS:
                raise unknown("kind of port", kind, PORT_KINDS, key=key)
        if table.layers not in (None, 1, 2, 3):
            raise InputError("layers is 1, 2 or 3; correct it", key="layers")
        if (table.layers or 1) > 1 and table.height is not None:
            raise InputError("height is for one layer; remove it", key="height")
        sizes: dict[str, Any] = {k: positive_number(k, given[k]) for k in _SIZES if k in given}
        layers = table.layers or (None if table.height is None else 1)
        if table.style not in STYLES:
            raise unknown("style", table.style, STYLES, key="style")
        sizes |= {"layers": layers, "style": table.style, **_oblong(table, has_drain)}
        for key in ("inlet_face", "outlet_face"):
            if given[key] not in FACES:
                raise unknown(key, given[key], FACES, key=key)
            sizes[key] = given[key]
        if table.gradient:
            own = table.gradient.given().items()
            sizes["gradient"] = {key: positive_number(f"a gradient's {key}", x) for key, x in own}
        size = _size(table)
        sizes["holes"] = _read_holes(table, size, process.min_wall)
        remedy = "check the unit of size, or raise min_width"
        widths = max(size) / process.min_width
        limits.require_at_most(widths, limits.CHIP_WIDTHS, "its length in least widths", remedy)
        return Chip(size, table.process, process, given=frozenset(least), **kinds, **sizes)


def _read_holes(table: ChipTable, size: tuple[float, ...], wall: float) -> tuple[Hole, ...]:
    holes = [Hole(x.x, x.y, positive_number("a hole's diameter", x.diameter)) for x in table.holes]
    for number, (x, y, diameter) in enumerate(holes):
        gaps = [math.dist((x, y), other[:2]) - other.diameter / 2 for other in holes[:number]]
        if min(x, y, size[0] - x, size[1] - y, *gaps) < diameter / 2 + 0.999 * wall:
            raise InputError(
                f"hole {number + 1} leaves under {quantity(wall, 'm')} of wall to the edge or to "
                "another hole; move it",
                key=("holes", number),
                places=[(x, y)],
            )
    return tuple(holes)


def _oblong(table: ChipTable, has_drain: bool) -> dict[str, float]:
    if table.chamber is None:
        return {}
    width = positive_number("a chamber's width", table.chamber.width)
    length = table.chamber.length
    for is_wrong, problem in (
        (not has_drain, "chambers lie between an inlet and a drain; add drain under [network]"),
        (table.chamber_diameter, "chamber and chamber_diameter exclude each other; keep one"),
        (table.style == "free", "oblong chambers need the regular style; remove style"),
        (length < width, "a chamber is at least as long as it is wide; swap width and length"),
    ):
        if is_wrong:
            raise InputError(problem, key="chamber")
    return {"chamber_diameter": width, "chamber_length": length}


def _size(table: ChipTable) -> tuple[float, float, float]:
    if (table.size is None) == (table.preset is None):
        raise InputError(f"give either size or a preset ({', '.join(BLOCKS)})", key="size")
    if table.size is not None:
        if len(table.size) != 3 or min(table.size) <= 0 or table.thickness is not None:
            raise InputError(
                "size is three positive lengths, of which the last is the thickness", key="size"
            )
        return table.size[0], table.size[1], table.size[2]
    if table.preset not in BLOCKS:
        raise unknown("preset", table.preset, BLOCKS, key="preset")
    length, width, thickness = BLOCKS[table.preset]
    if table.thickness is not None:
        thickness = positive_number("thickness", table.thickness)
    return length, width, thickness


def rules_of(table: ChipTable, chip: Chip, rules: Rules) -> Rules:
    """Return the rules, with the process's wall as the least clearance and margin."""
    if table.margin is not None and rules.margin is not None:
        raise InputError(
            "[chip] margin and [rules] margin are one thing; keep one", table="chip", key="margin"
        )
    margin = next(x for x in (table.margin, rules.margin, _DEFAULT_MARGIN) if x is not None)
    wall = chip.process.min_wall
    return replace(rules, clearance=max(rules.clearance or 0.0, wall), margin=max(margin, wall))


def plate_wells(outlets: Any, chip: Chip | None) -> tuple[Any, list[str]] | None:
    """Return the wells' centres and names, if `outlets` names a plate."""
    if not names_a_plate(outlets):
        return None
    if outlets.lower() not in WELL_PLATES:
        raise unknown("well plate", outlets, WELL_PLATES)
    if chip is None:
        raise InputError('a well plate is centred on a chip; add [chip] with preset = "microplate"')
    return wells(outlets.lower(), chip.size)
