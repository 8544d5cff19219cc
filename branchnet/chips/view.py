"""`ChipGeometry`: the shapes of a stored chip."""

from dataclasses import fields
from typing import Any

import numpy as np
import shapely

from branchnet.chips import solids
from branchnet.chips.chip import PROCESSES, Process, customs_of
from branchnet.chips.drawing import draw_chip
from branchnet.chips.inspection import chip_findings, find_aspects, find_port_clearances
from branchnet.errors import InputError
from branchnet.geometry.drawing import Drawing
from branchnet.geometry.inspection import Finding
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.plan import Cone
from branchnet.geometry.rules import Rules
from branchnet.geometry.solids.lumen import frames_along
from branchnet.geometry.tubes import Tubes
from branchnet.geometry.view import Geometry, Mouth
from branchnet.utilities.arrays import Floats, Ints, unit_rows
from branchnet.utilities.text import breach

_FINDERS = {"port_clearance": find_port_clearances, "max_aspect": find_aspects}


class ChipGeometry(Geometry):
    """Level channels in a block, with ports and chambers."""

    tissue, is_blended = None, False

    @property
    def extent(self) -> Floats:
        """The block's far corner."""
        return np.array(self.graph.graph["chip"]["size"], dtype=float)

    @property
    def holes(self) -> list[Cone]:
        """Each stands out of both faces."""
        thickness, found = self.extent[2], []
        for hole in self.graph.graph["chip"].get("holes", ()):
            start, end = (np.array([hole["x"], hole["y"], k * thickness]) for k in (-0.1, 1.1))
            found.append(Cone(start, end, (hole["diameter"] / 2,) * 2))
        return found

    @property
    def vessels(self) -> Tubes:
        raise InputError("this format is not for a chip; use chip or mould")

    def list_mouths(self) -> list[Mouth]:
        """Each port opens in a face of the block, at the width of its socket if it has one."""
        mouths = []
        for mouth in super().list_mouths():
            cones = self.plan.cones[self.any_tubes.names[mouth.node]]
            bore = cones[0]
            radius = max(cone.radii[1] for cone in cones if (cone.end == bore.end).all())
            outward = unit_rows((bore.end - bore.start)[None])
            frame = frames_along(outward, np.ones((1, 2)), planar=False)[0]
            mouths.append(Mouth(mouth.node, bore.end, frame, np.full(2, radius), False))
        return mouths

    def list_axes(self) -> tuple[Floats, Floats]:
        """The edge of a port or a device only stands for it, and may run through the block."""
        network = self.network
        start, end = network.pos[network.ends[~network.is_fitting].T]
        bores = [cones[0] for cones in self.plan.cones.values() if cones[0].corners is None]
        start = np.vstack([start, *(bore.start for bore in bores)])
        return start, np.vstack([end, *(bore.end for bore in bores)])

    def find_bounds(self) -> Floats:
        return np.array([np.zeros(3), self.extent])

    def outline(self) -> Any:
        ports = self.plan.outlines("inlet", "outlet")
        return shapely.union_all([self.plan.channels(), *ports.values()])

    def lumen(self, tolerance: float) -> Mesh:
        return Mesh.of(solids.void(self.plan, self.extent), tolerance)

    def block(self, tolerance: float, mould_base: float | None = None) -> Mesh:
        if mould_base is None:
            return Mesh.of(solids.chip(self.plan, self.extent, self.holes), tolerance)
        return Mesh.of(solids.mould(self.plan, self.extent, self.holes, mould_base), tolerance)

    part = block

    def extensions(self, ports: Ints, wanted: Floats) -> tuple[Floats, Floats, Floats]:
        bores = [self.plan.cones[name][0] for name in self.network.names[ports]]
        outward = unit_rows(np.array([bore.end - bore.start for bore in bores]))
        return outward, np.array([bore.radii[0] for bore in bores]), wanted

    def extended_lumen(self, extended: Tubes, tolerance: float) -> Mesh:
        ends = dict(zip(extended.names[extended.ports], extended.pos[extended.ports], strict=True))
        return Mesh.of(solids.plumbed(self.plan, ends, is_filleted=not self.is_exact), tolerance)

    def findings(
        self, stored: dict[str, Any], given: dict[str, Any], process: str | None
    ) -> list[Finding]:
        own = Process(*(self.graph.graph["chip"][field.name] for field in fields(Process)))
        least = own if process is None else Process.preset(process)
        walls: dict[str, Any] = {
            key: max(stored.get(key, 0.0), least.min_wall) for key in ("clearance", "margin")
        }
        rules = Rules(**stored | walls | given)
        found = chip_findings(self.plan, rules, self.domain, least, self.extent[2])
        chip = self.graph.graph["chip"]
        return found + [find(self.plan, chip[key]) for key, find in _FINDERS.items() if key in chip]

    def list_doubts(self) -> list[str]:
        """Warn where the chip has less room than is usual, and none was asked for."""
        facts, doubts = self.graph.graph, []
        customs, chip = customs_of(facts), facts["chip"]
        # Whoever gives a least width of their own knows their process better.
        is_preset = chip["min_width"] == getattr(PROCESSES.get(chip["process"]), "min_width", None)
        for key, find in _FINDERS.items():
            applies = (
                getattr(customs, key) and key not in chip and (is_preset or key != "max_aspect")
            )
            if applies and (found := find(self.plan, getattr(customs, key))).broken:
                doubts.append(
                    f"the {key} that is usual with its process is not kept: "
                    f"{breach(found.worst[0], found.unit)}; to insist, set {key} under [chip]"
                )
        return doubts

    def drawing(self, scale: float) -> Drawing:
        return draw_chip(self, scale)
