"""An OpenFOAM case in memory: its mesh, its dictionaries, and the answer expected of it."""

from dataclasses import dataclass
from typing import Any

from branchnet.cfd import solving
from branchnet.cfd.cap import Cap
from branchnet.cfd.cells.meshing import mesh_fluid
from branchnet.cfd.cells.polyhedra import Polyhedra
from branchnet.cfd.cells.sizes import Sizes
from branchnet.cfd.cells.wall import Wall
from branchnet.cfd.domain import Extended, Opening, extended
from branchnet.cfd.expected import expected
from branchnet.cfd.flow import Flow
from branchnet.cfd.profiles import Inflow, find_inflow
from branchnet.cfd.surface import Patches, patches, plain_patches
from branchnet.cfd.zones import Zone, cut_site_zones
from branchnet.errors import InputError, counted
from branchnet.geometry.tubes import SIDES
from branchnet.geometry.view import Geometry
from branchnet.network.schema import require_one_fluid
from branchnet.network.traversal import parts
from branchnet.utilities.arrays import whole_number

_OTHER_LAWS = ("pries_vitro", "pries_vivo")
_OTHER_PHYSICS = ("slip_length", "bend_radius", "porosity")


@dataclass
class Case:
    surface: Patches
    mesh: Polyhedra
    # By name: the faces through which each site's flow passes.
    zones: dict[str, Zone]
    # By path: the entries of each dictionary and field.
    dictionaries: dict[str, dict[str, Any]]
    # By inlet patch.
    inlets: dict[str, Inflow]
    expected: dict[str, Any]
    flow: Flow
    openings: list[Opening]

    @classmethod
    def of(cls, geometry: Geometry, extension: float, sides: int, cells: int) -> "Case":
        """Prepare the case, with about `cells` cells across each channel's core."""
        require_plain_fluid(geometry)
        cells = whole_number("cells_per_diameter", cells, least=4)
        domain = geometry.once(extended, extension)
        if geometry.is_exact or not geometry.is_blended:
            surface, sides = geometry.once(plain_patches, extension), SIDES
        else:
            surface = geometry.once(patches, extension, sides)
        answer = expected(geometry, domain, surface)
        flow = Flow.of(geometry.graph, domain.network, is_rans=answer["model"] == "RANS")
        sizes = Sizes(domain.tubes, cells, flow.choose_first_layers(domain.tubes, cells))
        mesh = mesh_fluid(sizes, Wall.of(surface, sides), domain.openings)
        inlets = _find_inflows(domain, mesh, flow, answer)
        if flow.waveform:
            answer["period"] = flow.waveform.period
        dictionaries = solving.write_dictionaries(flow, answer, inlets, mesh)
        zones = cut_site_zones(domain.network, mesh)
        return cls(surface, mesh, zones, dictionaries, inlets, answer, flow, domain.openings)


def require_plain_fluid(geometry: Geometry) -> None:
    """Refuse what one body of one fluid between plain walls cannot stand for."""
    require_one_fluid(geometry.graph, "an OpenFOAM case")
    wall = geometry.graph.graph["wall"]
    if wall.keys() & _OTHER_PHYSICS or wall["friction"] == "casson":
        raise InputError(
            "the case models plain channels and power-law or Herschel-Bulkley fluids, not "
            "slip, coils, packing or Casson's law; export patches, and set the case up yourself"
        )
    if wall["friction"] in _OTHER_LAWS or wall.keys() & {"hazen_williams_c", "manning_n"}:
        raise InputError("CFD has no form of this friction law; export patches instead")
    if parts(geometry.network.ends, len(geometry.network.pos)).any():
        raise InputError(
            "a case is one body of fluid, and this network's inlets feed separate ones; export "
            "patches, or design each inlet with its outlets alone"
        )
    if (hidden := geometry.network.is_port.sum() - len(geometry.tubes.ports)) > 0:
        raise InputError(
            f"flow enters or leaves at {counted(hidden, 'node')} where pipes meet, which the "
            "fluid's surface has no opening for; give each a short pipe of its own"
        )


def _find_inflows(
    domain: Extended, mesh: Polyhedra, flow: Flow, answer: dict[str, Any]
) -> dict[str, Inflow]:
    tubes, inflows = domain.network, {}
    for patch, port in enumerate(domain.openings):
        if tubes.is_inlet[port.node]:
            inflows[port.patch] = find_inflow(
                port,
                Cap.of(mesh, patch),
                rate=answer["patches"][port.patch]["flow"],
                flow=flow,
                tube=tubes.widest[port.node],
            )
    return inflows
