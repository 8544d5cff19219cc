"""`ChipGeometry`: the shapes of a stored chip."""

import itertools
from dataclasses import fields
from typing import Any

import networkx as nx
import numpy as np
import shapely

from branchnet.chips import solids
from branchnet.chips.chip import PROCESSES, Process, customs_of
from branchnet.chips.inspection import chip_findings, find_aspects, find_port_clearances
from branchnet.errors import InputError
from branchnet.geometry.drawing import Drawing, Tag, heading, paging
from branchnet.geometry.inspection import Finding
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.plan import Cone
from branchnet.geometry.rules import Rules
from branchnet.geometry.tubes import Tubes
from branchnet.geometry.view import Geometry
from branchnet.network.network import channel_name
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
        self, stored: dict[str, float], given: dict[str, float], process: str | None
    ) -> list[Finding]:
        own = Process(*(self.graph.graph["chip"][field.name] for field in fields(Process)))
        least = own if process is None else Process.preset(process)
        walls = {key: max(stored.get(key, 0.0), least.min_wall) for key in ("clearance", "margin")}
        rules = Rules(**stored | walls | given)
        found, chip = (
            chip_findings(self.plan, rules, self.domain, least, self.extent[2]),
            self.graph.graph["chip"],
        )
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
        assert self.domain
        plan = self.plan
        graph = self.graph
        page = paging(self.domain.shape.bounds, scale)
        chambers = plan.outlines("site")
        ports = plan.outlines("inlet", "outlet")
        vias = plan.outlines("junction")
        # The lower layer first, and in each its junctions under its channels.
        pieces = sorted(plan.pieces, key=lambda piece: -plan.find_height(piece[0]))[::-1]
        rows, shapes = zip(*pieces, strict=True)
        # A chamber has the colour of its way out, where any streams have met.
        feeds = dict(zip(self.network.names[self.network.source], itertools.count()))
        block = self.domain.shape.outline()
        # The holes are the last of the keep-out regions.
        shapes_kept = [shape.outline() for shape in self.domain.keep_out]
        solid = len(shapes_kept) - len(self.holes)
        keep_out = block & shapely.union_all(shapes_kept[:solid])
        block -= shapely.union_all(shapes_kept[solid:])
        tags = []
        # An undirected view would list neighbours in an order that changes from run to run.
        links = nx.Graph(graph.edges)
        for name, shape in (ports | chambers).items():
            # The label stands opposite the channel, which may begin right under the port.
            near = (node for _, node in nx.bfs_edges(links, name))
            at = page(np.array(graph.nodes[name]["pos"]))
            places = (graph.nodes[n]["pos"] for n in near)
            inner_at = next(xy for pos in places if ((xy := page(np.array(pos))) != at).any())
            radii = [max(cone.radii) for cone in plan.cones.get(name, [])] or [shape.length / 6]
            is_main = graph.nodes[name]["kind"] == "inlet" or (name in ports and bool(chambers))
            # Where the far side has a channel too, the label turns aside.
            is_through = name in chambers or graph.degree(next(nx.all_neighbors(graph, name))) > 2
            outward = heading(inner_at, at) + is_through * np.pi / (2 if name in chambers else 4)
            is_long = "taper" in graph.nodes[name]["fitting"]
            if "ports" in graph.nodes[name]["fitting"] and name in chambers:
                radii = [np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).min() / 2]
            tags.append(Tag(str(name), at, outward, max(radii) * scale, is_main, is_long))
        return Drawing(
            "from above" + ("", ", two layers", ", three layers")[min(len(plan.heights), 3) - 1],
            shapely.transform([*shapes, *chambers.values(), *vias.values()], page),
            np.array([*rows, *map(feeds.get, chambers), *[-1] * len(vias)]),
            [*map(self._name_branch, rows), *map(str, chambers | vias)],
            shapely.transform(plan.channels(), page),
            shapely.transform(block, page),
            shapely.transform(shapely.union_all(list(ports.values())), page),
            tags,
            min(run.half_width for run in plan.runs) * scale,
            keep_out=shapely.transform(keep_out, page),
        )

    def _name_branch(self, channel: int) -> str:
        network = self.network
        return channel_name(*network.names[network.paths.ends[network.paths.number[channel]]])
