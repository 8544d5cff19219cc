"""From a design's [device], its fluids and its streams to what stands at its sites."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from branchnet.chips.chip import Chip
from branchnet.devices.drawn import Drawing, GivenPort
from branchnet.devices.kinds import KINDS, Choice, Kind
from branchnet.errors import InputError, counted, located, under, unknown
from branchnet.io.read.design import ParsedDesign
from branchnet.io.read.drawings import read_outline
from branchnet.io.read.reading import Inputs
from branchnet.network.forest import Inlet
from branchnet.physics.fluid import Fluid
from branchnet.spec.schema import DeviceTable, PortTable
from branchnet.utilities.arrays import Floats, positive_number
from branchnet.utilities.text import quantity

_SIZES = {size for kind in KINDS.values() for size in kind.sizes}
_OF_A_DRAWING = ("outline_unit", "ports", "resistance")


def needs_flat_channels(table: DeviceTable | None) -> bool:
    """Whether the device is as deep as the channels, whatever its streams."""
    if table is None or table.kind == "chamber":
        return False
    return table.outline is not None or (table.kind in KINDS and KINDS[table.kind].is_flat)


def with_chambers(chip: Chip | None, table: DeviceTable | None) -> Chip | None:
    """Check the table by itself, and give the chip the sizes of its chambers if it has any."""
    if table is None:
        return chip
    with under("device"):
        if chip is None:
            raise InputError("stands in a chip; add [chip]")
        if (table.kind is None) == (table.outline is None):
            raise InputError(f"give either a kind ({', '.join(KINDS)}) or an outline")
        if table.kind is not None and table.kind not in KINDS:
            raise unknown("kind", table.kind, KINDS, key="kind")
        own = KINDS[table.kind].sizes if table.kind else _OF_A_DRAWING
        if idle := table.given().keys() & {*_SIZES, *_OF_A_DRAWING} - set(own):
            raise InputError(
                f"{min(idle)} is not for {table.kind or 'an outline'}; remove it", key=min(idle)
            )
        sizes = _read_sizes(table)
        if table.kind != "chamber" or not sizes:
            return chip
        if chip.chamber_length or chip.chamber_diameter != Chip.chamber_diameter:
            raise InputError("[chip] gives the chambers' sizes too; keep one")
        width, length = sizes.get("width", chip.chamber_diameter), sizes.get("length")
        if length and (length < width or chip.style == "free"):
            raise InputError("an oblong chamber is at least as long as it is wide, and regular")
    return replace(chip, chamber_diameter=width, chamber_length=length)


def _read_sizes(table: DeviceTable) -> dict[str, float]:
    return {key: positive_number(key, x) for key, x in table.given().items() if key in _SIZES}


def with_device(
    design: ParsedDesign,
    table: DeviceTable | None,
    streams: Floats | None,
    fluids: Mapping[str, Fluid],
    inputs: Inputs,
) -> ParsedDesign:
    """`streams` is by inlet and outlet, and `fluids` are by the names that the inlets have."""
    streams = streams if len(design.inlets) > 1 else None
    _require_streams(design, streams, fluids)
    chip, table = design.chip, table or DeviceTable()
    if chip is None:
        return design
    name = table.kind or ("own" if table.outline else "chamber" if design.has_drain else "nozzle")
    if chip.gradient:
        _require_gradient(design, table)
    is_plain = name in ("chamber", "nozzle") and streams is None
    if is_plain:
        _require_layers(design, trees=2 if design.has_drain or design.objective.mixing else 1)
    with under("device") if table.given() else under("network", "outlets"):
        _require_drain(design, name, KINDS[name].is_flat if name in KINDS else True, is_plain)
        if is_plain:
            if idle := table.given().keys() & {"continuous", "via_diameter"}:
                raise InputError(f"{min(idle)} is for several streams; remove it", key=min(idle))
            return design
        order = _order_streams(design.inlets, streams, table.continuous)
        design = _with_streams(design, streams, fluids, order[0])
        sizes = _read_sizes(table)
        if name == "chamber":
            sizes = {"width": chip.chamber_diameter, "length": chip.chamber_length or 0.0}
        if name in KINDS:
            kind = KINDS[name]
        else:
            kind, order = _read_drawing(table, design, order, inputs)
        _require_counts(design, name, kind, streams)
        via = table.via_diameter
        via = None if via is None else positive_number("via_diameter", via)
        if min(via or np.inf, *filter(None, sizes.values()), np.inf) < chip.process.min_width:
            raise InputError("a size is under the process's min_width; check its unit")
    _require_layers(design, trees=max(len(order), 1 + design.has_drain))
    return design._replace(chip=replace(chip, device=Choice(name, kind, sizes, order, via)))


def _require_streams(
    design: ParsedDesign, streams: Floats | None, fluids: Mapping[str, Fluid]
) -> None:
    if streams is None and len(set(fluids.values())) > 1:
        raise InputError(
            "the inlets' fluids differ, so each outlet must say what it takes from each; give it "
            "flows, and no concentration",
            table="network",
            key="outlets",
        )
    if streams is None:
        return
    if design.objective.mixing:
        raise InputError(
            "outlets take either flows by inlet or a concentration; keep one",
            table="network",
            key="outlets",
        )
    if not design.chip or design.chip.style == "free" or not design.is_balanced:
        raise InputError(
            "flows by inlet are for a [chip] of the regular style, with open outlets that are "
            "balanced; add that table, and remove any style or outlet_pressure",
            table="network",
            key="outlets",
        )


def _require_gradient(design: ParsedDesign, table: DeviceTable) -> None:
    assert design.chip
    if not (design.objective.mixing and design.has_drain):
        raise InputError(
            "[chip] gradient: takes mixtures to a drain; give each outlet a concentration, and "
            "add drain under [network]",
            table="chip",
            key="gradient",
        )
    if table.given() or design.chip.chamber_length or len(design.tree) < 3:
        raise InputError(
            "[chip] gradient: takes two outlets or more, in place of their chambers or devices; "
            "remove those",
            table="chip",
            key="gradient",
        )


def _require_drain(design: ParsedDesign, name: str, is_flat: bool, is_plain: bool) -> None:
    assert design.chip
    if is_flat != design.has_drain:
        remedy = "leads to a drain; add" if is_flat else "is an outlet; remove"
        raise InputError(
            f"a {name if name in KINDS else 'device'} {remedy} drain under [network]",
            table="network",
            key="drain",
        )
    if not is_plain and (design.chip.style == "free" or not design.is_balanced):
        raise InputError("devices need the regular style; remove style", table="chip", key="style")
    if is_flat and not is_plain and design.objective.model.section != "rectangle":
        raise InputError(
            "a chamber for several streams is as deep as the channels, so they must be flat; give "
            'section = "rectangle" and a depth under [channels]',
            table="channels",
            key="section",
        )


def _require_layers(design: ParsedDesign, trees: int) -> None:
    assert design.chip
    if design.objective.mixing and design.has_drain:
        trees = 1
    if (design.chip.layers or 1) > trees:
        raise InputError(
            f"[chip] layers is {trees} here at most, since more are for trees that cross, as with "
            "a drain or several streams; lower it",
            table="chip",
            key="layers",
        )


def _order_streams(
    inlets: Sequence[Inlet], streams: Floats | None, continuous: str | None
) -> tuple[Hashable, ...]:
    """Return the inlets' names, and first that of the stream that carries the others."""
    if streams is None:
        return (None,)
    names = [inlet.name for inlet in inlets]
    if continuous is not None and continuous not in names:
        raise unknown("inlet", continuous, names, key="continuous")
    first = continuous or names[int(np.round(streams.sum(axis=1) / streams.sum(), 9).argmax())]
    return (first, *(name for name in names if name != first))


def _with_streams(
    design: ParsedDesign, streams: Floats | None, fluids: Mapping[str, Fluid], carrier: Hashable
) -> ParsedDesign:
    """Streams that have met are taken to be the fluid of their `carrier`."""
    if streams is None:
        return design
    assert design.request
    (met,) = (fluids[inlet.fluid or ""] for inlet in design.inlets if inlet.name == carrier)
    with under("fluids"):
        model = replace(design.objective.model, fluid=met, fluids=tuple(fluids.items()))
    request = design.request._replace(streams=streams / streams.sum(axis=0))
    return design._replace(objective=design.objective._replace(model=model), request=request)


def _require_counts(design: ParsedDesign, name: str, kind: Kind, streams: Floats | None) -> None:
    counts = np.ones(len(design.tree) - 1, int) if streams is None else (streams > 0).sum(axis=0)
    for site, count in zip(design.tree.names[1:], counts.tolist(), strict=True):
        if count not in kind.streams:
            least, most = kind.streams[0], kind.streams[-1]
            takes = counted(most, "stream") if least == most else f"up to {most} streams"
            raise InputError(
                f"{name if name in KINDS else 'this device'} takes {takes}, and {site} has "
                f"{count}; give it so many flows by inlet, as in flows = {{ oil = 3, water = 1 }}"
            )


def _read_drawing(
    table: DeviceTable, design: ParsedDesign, order: tuple[Hashable, ...], inputs: Inputs
) -> tuple[Kind, tuple[Hashable, ...]]:
    """Return a user's own device, and the inlets in the order of its entries."""
    with located("outline", key="outline"):
        outline = read_outline(table.outline, table.outline_unit, inputs)
    with located("ports", key="ports"):
        ports = _order_ports(table.ports or [], design, order)
    resistance, fluid = table.resistance, design.objective.model.fluid
    if resistance is not None:
        if len(ports) != 2 or fluid.rheology != "Newtonian":
            raise InputError(
                "resistance is for two ports and a Newtonian fluid; without it, it is computed",
                key="resistance",
            )
        resistance = positive_number("resistance", resistance) / fluid.consistency
    given = [GivenPort(port.name, complex(port.x, port.y), port.width) for port in ports]
    if len({port.pos for port in given} - {0}) < len(given):
        raise InputError("two ports are at one place, or one is at the site; move it")
    if len({port.name for port in given}) < len(given):
        raise InputError("two ports have one name; rename one")
    assert design.chip
    drawing, least = Drawing(outline, given, resistance), design.chip.process.min_width
    if drawing.has_gap_under(least):
        design.warnings.append(
            f"the device has a gap under the min_width of {quantity(least, 'm')}, which only the "
            "channels are held to; make sure that your process can make it"
        )
    count = len(ports) - 1
    return Kind(drawing.draw, range(count, count + 1), ()), order


def _order_ports(
    ports: Sequence[PortTable], design: ParsedDesign, order: tuple[Hashable, ...]
) -> list[PortTable]:
    """Return the entries in the `order` of their inlets, and then the exit."""
    entries = [port for port in ports if port.source is not None]
    exits = [port for port in ports if port.source is None]
    if order == (None,) and len(ports) == 2 and len(exits) > 0:
        # Whatever feeds the site enters by the one that names a source, or else by the first.
        known = [design.tree.names[0], *(inlet.name for inlet in design.inlets), "mixture"]
        source = entries[0].source if entries else "mixture"
        # A single inlet has no name of the user's, so any but the drain's can only mean it.
        if source not in known and (design.inlets or source == "drain"):
            raise unknown("inlet", source, known)
        return entries + exits
    if len(exits) != 1 or sorted(str(port.source) for port in entries) != sorted(map(str, order)):
        wanted = "one in" if order == (None,) else f"one from each of {', '.join(map(str, order))}"
        raise InputError(
            f"there must be {wanted}, and one out, as in "
            '[{ name = "in", x = -3, y = 0, from = "water" }, { name = "out", x = 3, y = 0 }]'
        )
    return sorted(entries, key=lambda port: order.index(port.source)) + exits
