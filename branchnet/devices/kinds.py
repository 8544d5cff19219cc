"""The table of built-in devices."""

from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

from branchnet.devices import chamber, flow_focusing, nozzle, t_junction
from branchnet.devices.device import Device, Setting


class Kind(NamedTuple):
    draw: Callable[[Setting], Device]
    # How many streams a copy of it may take.
    streams: range
    # The keys of [device] that size it.
    sizes: tuple[str, ...]
    # Whether it lies in the channels' plane, and is drained. Otherwise it is an outlet.
    is_flat: bool = True
    # Whether one of its ports can only be reached from another layer.
    needs_via: bool = False
    # What the summary adds about it.
    caveat: str = ""


_OF_DROPLETS = "the size of droplets is not predicted"
KINDS = {
    "chamber": Kind(chamber.draw, range(1, 4), ("width", "length")),
    "t_junction": Kind(t_junction.draw, range(2, 3), ("width", "length"), caveat=_OF_DROPLETS),
    "flow_focusing": Kind(
        flow_focusing.draw,
        range(2, 3),
        ("width", "length", "orifice"),
        needs_via=True,
        caveat=_OF_DROPLETS,
    ),
    "nozzle": Kind(nozzle.draw, range(1, 17), (), is_flat=False),
}


class Choice(NamedTuple):
    """The device that a design asks for."""

    name: str
    kind: Kind
    sizes: Mapping[str, float]
    # The inlets, in the order of its entries; or None alone, for whatever feeds its site.
    order: tuple[Hashable, ...] = (None,)
    via_diameter: float | None = None
