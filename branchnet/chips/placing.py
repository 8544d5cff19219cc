"""Put a copy of a device at each site: its shape in the block, and its arms for the router."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely
import shapely.affinity

from branchnet.chips import fittings
from branchnet.chips.chip import Chip, Layers
from branchnet.chips.fittings import Terminal, store_cone
from branchnet.devices import gradient
from branchnet.devices.device import Device, Port, Setting, draw_channel
from branchnet.devices.resistance import find_arm_resistances, size_arm
from branchnet.errors import InputError
from branchnet.geometry.domains.shapes import rings_of
from branchnet.geometry.streamlining import ARC
from branchnet.physics.section import find_duct_resistance
from branchnet.routing.problem import RoutingProblem
from branchnet.routing.space import Arm, Fitting
from branchnet.utilities.arrays import Floats
from branchnet.utilities.text import quantity

# In m: a via that can be punched or drilled.
_USUAL_VIA = 0.5e-3
# In a port's widths: how far its channel runs straight, so that it can narrow to the port.
_STRAIGHT = 1.5
# A post is this much larger than the bores that it joins, so that no surfaces merely touch.
_POST = 1.02


class Stream(NamedTuple):
    """A tree, where it reaches a site. A `root` of None stands for any inlet."""

    root: Hashable
    site: Hashable
    # The name of the node at its port.
    port: Hashable
    flow: float
    layer: int


class Placed(NamedTuple):
    """One device in the block."""

    name: Hashable
    pos: Floats
    # From above, with its vias.
    shape: Any
    # As in `FreeSpace`.
    arms: Mapping[tuple[Hashable, Hashable], Arm]
    fittings: Mapping[Hashable, Fitting]
    # What its node stores as its fitting; or for a nozzle, beyond that of its tip.
    stored: dict[str, Any]
    tip: Terminal | None = None

    @property
    def is_side(self) -> bool:
        return bool(self.tip and self.tip.is_side)

    def outline(self) -> Any:
        return self.shape


class Placer:
    """`way` is the direction from the sites toward their supply."""

    def __init__(self, problem: RoutingProblem, chip: Chip, layers: Layers, way: complex) -> None:
        self.problem, self.chip, self.layers, self.heading = problem, chip, layers, -way
        self.whole, self.depth = problem.trees[0], problem.model.depth
        self.sites = np.flatnonzero(self.whole.demand > 0).tolist()
        least, choice = chip.process.min_width, chip.device
        self.setting = Setting(
            sizes=chip.gradient or (choice.sizes if choice else {}),
            streams=len(self.sites),
            depth=self.depth,
            least_width=least,
            wall=problem.space.clearance,
            via_radius=((choice and choice.via_diameter) or max(_USUAL_VIA, 2 * least)) / 2,
        )
        self._flows = {
            (star.names[0], name): flow
            for star in problem.stars
            for name, flow in zip(star.names, star.demand.tolist(), strict=True)
        }

    def place_all(self) -> Iterator[Placed]:
        """Yield the devices. An outlet that takes one stream is a plain port, and has none."""
        if self.chip.gradient:
            yield self._place_gradient()
            return
        assert self.chip.device
        kind, drawn = self.chip.device.kind, dict[int, Device]()
        for row in self.sites:
            streams = self._list_streams(row)
            if not kind.is_flat:
                yield from [self._place_nozzle(row, streams)] if len(streams) > 1 else ()
                continue
            if len(streams) not in drawn:
                drawn[len(streams)] = kind.draw(self.setting._replace(streams=len(streams)))
            name, pos = self.whole.names[row], complex(*self.whole.pos[row, :2])
            device = self._face_inlets(drawn[len(streams)], streams, self.heading)
            ends = [*streams, self._find_drain(name, name, float(self.whole.demand[row]))]
            yield self._place_flat(name, pos, device, ends, self.chip.device.name)

    def _list_streams(self, row: int) -> list[Stream]:
        assert self.chip.device
        site, layers = self.whole.names[row], self.problem.space.layers
        if self.chip.device.order == (None,):
            return [Stream(None, site, f"{site}.in", float(self.whole.demand[row]), 0)]
        flows = ((root, self._flows.get((root, site), 0.0)) for root in self.chip.device.order)
        return [Stream(k, site, f"{site}.{k}", flow, layers[k]) for k, flow in flows if flow]

    def _find_drain(self, site: Hashable, device: Hashable, flow: float) -> Stream:
        root = self.problem.trees[1].names[0]
        return Stream(root, site, f"{device}.{root}", flow, self.problem.space.layers[root])

    def _face_inlets(self, device: Device, streams: list[Stream], heading: complex) -> Device:
        """Return it or its mirror image, so that its entries are on the sides of their inlets."""
        if device.is_handed or len(streams) < 2:
            return device
        if self._compare_sides(device, streams, heading).imag >= 0:
            return device

        def mirror(port: Port) -> Port:
            return port._replace(pos=np.conjugate(port.pos), way=np.conjugate(port.way))

        outline = device.outline and shapely.affinity.scale(device.outline, 1, -1, origin=(0, 0))
        return Device(
            outline, list(map(mirror, device.entries)), device.exit and mirror(device.exit)
        )

    def _compare_sides(self, device: Device, streams: list[Stream], heading: complex) -> complex:
        """Along and across the heading: positive if two entries lie in their inlets' order."""
        roots = {star.names[0]: complex(*star.pos[0, :2]) for star in self.problem.stars}
        inlets = (roots[streams[1].root] - roots[streams[0].root]) / heading
        entries = np.round(device.entries[1].pos - device.entries[0].pos, 12)
        return complex(inlets.real * entries.real, inlets.imag * entries.imag)

    def _place_flat(
        self, name: Hashable, pos: complex, device: Device, streams: list[Stream], kind: str
    ) -> Placed:
        """`streams` has one for each entry, and last the drain."""
        assert self.depth
        assert device.exit
        span = float(np.ptp(np.reshape(device.outline.bounds, (2, 2)), axis=0).max())
        if span > max(self.chip.size[:2]):
            raise InputError(
                f"[device]: it spans {quantity(span, 'm')}, which is more than the chip; check "
                "the unit of its sizes"
            )
        ports, via_radius = [*device.entries, device.exit], self.setting.via_radius
        resistances = find_arm_resistances(device, self.depth, via_radius)
        turn, level, half = self.heading, self.layers.heights[0], self.depth / 2
        shift = [turn.real, -turn.imag, turn.imag, turn.real, pos.real, pos.imag]
        pieces = [shapely.affinity.affine_transform(device.outline, shift)]
        # Each arm holds the device's volume in proportion to its length.
        per_length = device.outline.area * self.depth / sum(abs(port.pos) for port in ports)
        arms, gates, vias = {}, {}, []
        for port, stream, resistance in zip(ports, streams, resistances, strict=True):
            at, way = pos + turn * port.pos, turn * port.way
            points, sizes, neck = [_lift(pos, level)], [], port.width
            gates[stream.port] = Fitting(way=way, straight=_STRAIGHT * neck, layer=0, owner=name)
            if stream.layer:
                # The arm now ends at a via, which stands just beyond the port.
                mouth, at = at, at + way * via_radius
                disc = _draw_disc(at, via_radius)
                pieces += [draw_channel([mouth, at], neck), disc] if way else [disc]
                points.append(_lift(at, level))
                below = self.layers.heights[stream.layer]
                vias.append(
                    store_cone(_lift(at, below - half), _lift(at, level + half), via_radius)
                )
                gates[stream.port] = Fitting(via_radius, outline=disc)
                sizes, neck = [(2 * via_radius,) * 2], 2 * via_radius
            elif not way:
                raise InputError(f"a {kind} needs a second layer; remove layers and height")
            length = abs(at - pos)
            sizes.append(
                size_arm(resistance, _round(length), _round(per_length * length), self.depth)
            )
            points.append(_lift(at, self.layers.heights[stream.layer]))
            arms[stream.root, stream.site] = Arm(
                port=stream.port,
                device=name,
                flow=stream.flow,
                enters=port is not device.exit,
                neck=neck,
                # From the port to the site: through the via, if there is one, and the device.
                points=np.array(points[::-1]),
                size=np.array(sizes),
                is_round=np.arange(len(sizes)) < len(sizes) - 1,
            )
        shape = shapely.union_all(pieces).simplify(1e-3 * self.setting.least_width)
        gates = {k: x if x.outline else x._replace(outline=shape) for k, x in gates.items()}
        body = store_cone(_lift(pos, level - half), _lift(pos, level + half), device.exit.width / 2)
        body["outline"], *holes = (ring.tolist() for ring in rings_of(shape))
        stored = {"kind": kind, "cones": [body | {"holes": holes}, *vias], **_store_ports(arms)}
        if kind == "own" and len(ports) == 2:
            # The user's ports lie within the necks that were added to them.
            necks = sum(port.width * find_duct_resistance(port.width, self.depth) for port in ports)
            stored["resistance"] = (
                float(sum(resistances) - necks) * self.problem.model.fluid.consistency
            )
        every = {name: Fitting(outline=shape)} | gates
        return Placed(name, _lift(pos, level), shape, arms, every, stored)

    def _place_gradient(self) -> Placed:
        whole, rows = self.whole, self.sites
        local = whole.pos[rows, :2] @ [1, 1j] / self.heading
        head = gradient.find_head(self.setting, local)
        device = gradient.draw(self.setting, local - head)
        assert device.exit
        drain = complex(*self.problem.trees[1].pos[0, :2]) / self.heading
        if (lacking := (head + device.exit.pos - drain).real + self.chip.port_diameter) > 0:
            raise InputError(
                f"the gradient, with the fan that leads to it, is {quantity(lacking, 'm')} too "
                "long for the room between the outlets and the drain; move them apart, put "
                "the outlets closer together, or shorten it"
            )
        name = "gradient" + "_" * ("gradient" in whole.names.tolist())
        sites = zip(whole.names[rows], whole.demand[rows].tolist(), strict=True)
        streams = [Stream(None, site, site, flow, 0) for site, flow in sites]
        drained = self._find_drain(streams[0].site, name, float(whole.demand.sum()))
        placed = self._place_flat(
            name, head * self.heading, device, [*streams, drained], "gradient"
        )
        arm = placed.arms[drained.root, drained.site]
        ends = self.heading * (head + np.array([0, self.setting.sizes["length"]]))
        channel = {
            "axis": np.c_[ends.real, ends.imag].tolist(),
            "width": self.setting.sizes["width"],
        }
        return placed._replace(
            arms={**placed.arms, **{(drained.root, each.site): arm for each in streams}},
            stored=placed.stored | channel,
        )

    def _place_nozzle(self, row: int, streams: list[Stream]) -> Placed:
        assert self.chip.device
        name, heights = self.whole.names[row], [self.layers.heights[s.layer] for s in streams]
        tip, nearest = self._find_tip(row, heights)
        assert tip.port
        setting = self.setting._replace(
            streams=len(streams),
            bore=tip.port.bore,
            margin=self.problem.space.margin if tip.is_side else None,
            layers=len(set(heights)),
            rise=float(np.ptp(heights)) / 2,
        )
        turn, foot = -tip.way if tip.is_side else self.heading, complex(*tip.foot[:2])
        device = self.chip.device.kind.draw(setting)
        # An upright nozzle may also turn about, so that each stream enters from its inlet's side.
        if (
            not tip.is_side
            and setting.layers == 1
            and self._compare_sides(device, streams, turn).real < 0
        ):
            turn = -turn
        device = self._face_inlets(device, streams, turn)
        arms, gates, cones, pieces = {}, {}, [], [tip.outline()]
        for port, stream, height in zip(device.entries, streams, heights, strict=True):
            at, radius = foot + turn * port.pos, port.width / 2
            upright = [] if nearest in (None, height) else [_lift(at, nearest or 0.0)]
            points = np.array([_lift(at, height), *upright, _lift(foot, tip.height)])
            sizes = np.full((len(points) - 1, 2), port.width)
            is_round = np.ones(len(sizes), dtype=bool)
            arms[stream.root, name] = Arm(
                stream.port, name, stream.flow, True, port.width, points, sizes, is_round
            )
            # A short post joins the channel to its sloping bore.
            reach = _POST * max(radius, (self.depth or 0.0) / 2)
            low, high = np.sort(points[[0, -2], 2]) + np.array([-reach, reach])
            cones.append(store_cone(_lift(at, low), _lift(at, high), _POST * radius))
            cones.append(store_cone(points[-2], points[-1], radius))
            pieces.append(draw_channel([at, foot], _POST * port.width))
            gates[stream.port] = Fitting(_POST * radius, outline=_draw_disc(at, _POST * radius))
            if port.way:
                gates[stream.port] = Fitting(way=turn * port.way, straight=port.width, owner=name)
        shape = shapely.union_all(pieces)
        gates = {k: x if x.outline else x._replace(outline=shape) for k, x in gates.items()}
        stored = {"kind": self.chip.device.name, "cones": cones, **_store_ports(arms)}
        return Placed(name, tip.pos, shape, arms, gates, stored, tip)

    def _find_tip(self, row: int, heights: list[float]) -> tuple[Terminal, float | None]:
        """Return a port that is about as long as it is wide, from where the streams meet.

        Unless it is in a side, also return the height of the layer from which they slope to it.
        """
        chip, name, pos = self.chip, self.whole.names[row], self.whole.pos[row]
        port, inward = chip.port(is_inlet=False, name=name), chip.inward(pos)
        length = port.socket_depth + 2 * port.bore
        height, nearest = (min(heights) + max(heights)) / 2, None
        if inward is None:
            face, nearest = (0.0, min(heights)) if port.is_below else (chip.size[2], max(heights))
            length = min(length, (abs(face - nearest) + port.socket_depth) / 2)
            height = face + np.sign(nearest - face) * length
        flow, margin = float(self.whole.demand[row]), self.problem.space.margin
        tip = fittings.port_at(name, flow, pos, port, chip, height, port.bore, margin, is_hub=True)
        foot = pos if inward is None else pos + length * inward
        return replace(tip, foot=foot, length=length, is_tip=True), nearest


def _lift(place: complex, height: float) -> Floats:
    return np.array([place.real, place.imag, height])


def _draw_disc(centre: complex, radius: float) -> Any:
    return shapely.Point(centre.real, centre.imag).buffer(radius, ARC)


def _round(value: float) -> float:
    """Copies of a device get the very same sizes, whatever rounding their places have."""
    return float(f"{value:.11g}")


def _store_ports(arms: Mapping[Any, Arm]) -> dict[str, Any]:
    return {"ports": [arm.points[0, :2].tolist() for arm in arms.values()]}
