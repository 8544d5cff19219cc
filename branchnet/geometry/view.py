"""`Geometry`: the shapes of a sized graph, each built once for all the formats of a run."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import networkx as nx
import numpy as np
import shapely

from branchnet.errors import InputError, counted
from branchnet.geometry.clashes import clear_lengths, flare_ports, with_stubs
from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.drawing import Drawing, draw_tubes, shadows
from branchnet.geometry.inspection import Finding, Inspector
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.plan import Cone, Plan
from branchnet.geometry.rules import Rules
from branchnet.geometry.solids import bodies
from branchnet.geometry.solids.lumen import frames_along, lumen
from branchnet.geometry.solids.smooth_lumen import smooth_lumen
from branchnet.geometry.tubes import Tubes, section_reach
from branchnet.network.direction import view_downstream
from branchnet.network.graph import GraphNetwork, numbers
from branchnet.network.schema import has_flows
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, Mask

NO_BLOCK = "this is for a chip, and the network has no block around it; design it with [chip]"
T = TypeVar("T")
DomainSource = Callable[[Mapping[str, Any]], Domain | None]


class Mouth(NamedTuple):
    """The flat opening of a port, in m."""

    # Its row among the tubes' nodes.
    node: int
    centre: Floats
    # (3, 3) unit vectors: outward, across its width, and across its depth.
    frame: Floats
    half_size: Floats
    is_rectangle: bool

    @property
    def area(self) -> float:
        return float(self.half_size.prod() * (4 if self.is_rectangle else np.pi))

    def holds(self, places: Floats, room: float) -> Mask:
        """Return which (..., 2) places across it lie in it, if it is wider by this `room`."""
        shares = np.abs(places) / (self.half_size + room)
        return np.linalg.norm(shares, np.inf if self.is_rectangle else 2, axis=-1) <= 1


class Geometry:
    """The geometry of pipes and vessels. `ChipGeometry` overrides what differs in a chip.

    `read_domain` takes the graph's attributes. A `tolerance` is the finest detail to keep, in m.
    """

    def __init__(self, graph: nx.DiGraph, read_domain: DomainSource) -> None:
        self.graph, self.shape = graph, graph.graph["wall"]["section"]
        self._read_domain = read_domain
        self._built: dict[Hashable, Any] = {}

    def once(self, build: Callable[..., T], *arguments: Hashable) -> T:
        """Return ``build(self, *arguments)``, and keep it for the next format that asks."""
        if (build, arguments) not in self._built:
            self._built[build, arguments] = build(self, *arguments)
        return self._built[build, arguments]

    @cached_property
    def network(self) -> GraphNetwork:
        return view_downstream(self.graph)

    def require_places(self) -> None:
        if np.isnan(self.network.pos).any():
            raise InputError("this needs the channels' places; give every node a pos")

    @cached_property
    def domain(self) -> Domain | None:
        return self._read_domain(self.graph.graph)

    @property
    def tissue(self) -> Domain | None:
        """The domain, if it is tissue that the network supplies."""
        return self.domain

    @property
    def extent(self) -> Floats:
        """Points that show how far the part reaches from the origin."""
        return self.tubes.pos

    @cached_property
    def plan(self) -> Plan:
        self.require_places()
        return Plan(self.network, self.shape, self.graph.graph.get("chip", {}).get("crotch_radius"))

    @cached_property
    def any_tubes(self) -> Tubes:
        """The tubes, however many. A port where channels meet gets a stub, and so does one that
        another channel covers in a design without rules."""
        self.require_places()
        facts, network = self.graph.graph, self.network
        # CFD has no gravity, so there the fluid's weight is part of its pressure.
        weight = network.weigh_heights(facts["fluid"]["density"]) if has_flows(self.graph) else 0.0
        tubes = Tubes.of(replace(network, pressure=network.pressure + weight), self.shape)
        if facts.get("given", {}).get("is_schematic"):
            # Water is drawn from a main at any node, but only an end is an opening.
            is_end = tubes.degree == 1
            return replace(
                tubes, is_inlet=tubes.is_inlet & is_end, is_outlet=tubes.is_outlet & is_end
            )
        if "given" in facts:
            tubes = flare_ports(tubes, numbers(network.nodes, "flare", 1.0))
        port_size = np.array([network.nodes[row]["port"] for row in tubes.ports]).reshape(-1, 2)
        return with_stubs(tubes, port_size, frees_covered=not facts.keys() & {"rules", "given"})

    @property
    def tubes(self) -> Tubes:
        """The tubes, if they are few enough to be meshed or drawn."""
        things, remedy = "the channels of a solid or drawing", "export json, csv or vtp"
        limits.require_at_most(len(self.network.source), limits.SOLID_CHANNELS, things, remedy)
        return self.any_tubes

    @property
    def vessels(self) -> Tubes:
        """The tubes, to put a wall or tissue around."""
        return self.tubes

    @cached_property
    def opens(self) -> Mask:
        """By port of the tubes: whether the solid of the tissue has an opening there."""
        tubes, graph = self.any_tubes, self.graph
        assert self.domain
        has_sites = self.network.is_site.any()
        nodes = [graph.nodes[tubes.names[port]] for port in tubes.ports.tolist()]
        opens = np.array([has_sites or n["kind"] == "inlet" or "lead" in n for n in nodes], bool)
        if "given" in graph.graph or "rules" not in graph.graph:
            # No router has said which ends are at the surface, so those that nearly reach it are.
            radius = tubes.half_size[tubes.widest[tubes.ports]].max(axis=1)
            opens |= self.domain.depth(tubes.pos[tubes.ports], 2 * radius.max()).depth < radius
        return opens

    def word_blind_ends(self) -> str | None:
        """Say so if some vessels end inside the tissue, where nothing can flow on."""
        if not self.tissue or self.opens.all():
            return None
        openings, blind = int(self.opens.sum()), int((~self.opens).sum())
        what = "it" if openings < 2 else "the vessels that lead to those ends"
        return (
            f"the tissue has {counted(openings, 'opening')} and {counted(blind, 'blind end')}, so "
            f'{what} cannot be perfused; add drain = "auto" under [network]'
        )

    @property
    def has_blended_solid(self) -> bool:
        """Whether these are round, smooth vessels in a tissue, whose junctions are blended."""
        return self.is_smooth and self.shape == "circle" and "domain" in self.graph.graph

    @property
    def mesher(self) -> bodies.Mesher:
        if self.shape != "circle" and (self.network.is_round & ~self.network.is_fitting).any():
            raise InputError(
                "a solid has one kind of section, and these channels are partly round; give every "
                "edge a width and a depth, or only a radius"
            )
        return smooth_lumen if self.has_blended_solid else lumen

    @property
    def has_round_tubes(self) -> bool:
        """Whether the fluid is round tubes and nothing else."""
        return self.shape == "circle" and "chip" not in self.graph.graph

    def list_mouths(self) -> list[Mouth]:
        """Return the openings of the fluid, with the inlets first."""
        tubes = self.any_tubes
        ports = tubes.ports[np.argsort(~tubes.is_inlet[tubes.ports], kind="stable")]
        frames = frames_along(tubes.outward(ports), np.ones((len(ports), 2)), planar=False)
        sizes = tubes.half_size[tubes.widest[ports]]
        return [
            Mouth(port, tubes.pos[port], frame, half_size, self.shape == "rectangle")
            for port, frame, half_size in zip(ports.tolist(), frames, sizes, strict=True)
        ]

    def list_axes(self) -> tuple[Floats, Floats]:
        """Return the starts and the ends of lines that run through all of the fluid."""
        return self.any_tubes.capsules[:2]

    def find_bounds(self) -> Floats:
        """Return the lowest and the highest corner of a box around the fluid."""
        tubes = self.any_tubes
        start, end, reach = tubes.capsules
        room = np.column_stack([reach] * 3)
        if tubes.planar:
            room[:, 2] = tubes.half_size[:, 1]
        low, high = np.minimum(start, end) - room, np.maximum(start, end) + room
        return np.array([low.min(axis=0), high.max(axis=0)])

    def outline(self) -> Any:
        """Return the fluid's shadow from above, as one shapely geometry."""
        tubes = self.tubes
        return shapely.union_all(shadows(tubes, tubes.pos[:, :2], tubes.half_size[:, 0]))

    @property
    def fine_tolerance(self) -> float:
        """The finest detail worth keeping in a solid that is only measured, and never written."""
        return 1e-4 * float(self.any_tubes.half_size.min())

    def lumen(self, tolerance: float) -> Mesh:
        return self.mesher(self.tubes, tolerance)

    def block(self, tolerance: float, mould_base: float | None = None) -> Mesh:
        """Return a chip's block, or its mould on a base of that thickness."""
        raise InputError(NO_BLOCK)

    # What a slicer is given.
    part = lumen

    def drawing(self, scale: float) -> Drawing:
        """Return the layout, with `scale` units of the page to the metre."""
        facts = self.graph.graph
        findings = self.findings(facts.get("rules", {}), {}, None) if "failing" in facts else []
        return draw_tubes(self.tubes, self.domain, scale, findings)

    @property
    def is_smooth(self) -> bool:
        """Whether the centrelines were designed as smooth curves."""
        return self.graph.graph.get("centrelines") == "smooth"

    @property
    def is_exact(self) -> bool:
        """Whether CFD gets the very solid that is printed, as it must where junctions count."""
        return self.graph.graph.get("junctions") == "built"

    @property
    def is_blended(self) -> bool:
        """Whether the surface for CFD is the smooth blend of round tubes."""
        return self.has_blended_solid or (self.shape == "circle" and not self.is_exact)

    def extensions(self, ports: Ints, wanted: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the direction, radius and length of a straight extension at each port."""
        tubes = self.tubes
        radius = tubes.capsules.radius[tubes.widest[ports]]
        return tubes.outward(ports), radius, clear_lengths(tubes, ports, wanted)

    def extended_lumen(self, extended: Tubes, tolerance: float) -> Mesh:
        """Return the fluid for CFD, given the tubes with their ports at the extensions' ends."""
        is_slab = extended.planar and not np.ptp(extended.half_size[:, 1])
        if self.shape == "rectangle" and is_slab and not self.is_exact:
            return Mesh.of(bodies.slab(extended), tolerance)
        return self.mesher(extended, tolerance)

    @property
    def holes(self) -> list[Cone]:
        """Those that go right through a chip."""
        return []

    def list_doubts(self) -> list[str]:
        """Return warnings about the making of the part."""
        return []

    def findings(
        self, stored: dict[str, Any], given: dict[str, Any], process: str | None
    ) -> list[Finding]:
        """Measure the network against its stored rules, or the given ones in their place."""
        if process is not None:
            raise InputError("a process is for a chip, and this network is none")
        self.require_places()
        network = self.network
        reach = section_reach(self.shape, network.size / 2, not np.ptp(network.pos[:, 2]), False)
        lead = numbers(network.nodes, "lead", 0.0)
        one_layer = np.zeros(len(reach), dtype=np.int64)
        inspector = Inspector(network, reach, lead, one_layer, np.zeros_like(lead))
        return inspector.findings(Rules(**stored | given).settled(0.0), self.domain, self.is_smooth)
