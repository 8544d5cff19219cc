"""An OpenFOAM case in memory: its surface, its dictionaries, and the answer expected of it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from branchnet.cfd import meshing, solving
from branchnet.cfd.domain import Extended, extended
from branchnet.cfd.expected import expected, site_zones
from branchnet.cfd.profiles import developed
from branchnet.cfd.surface import Patches, patches, plain_patches
from branchnet.errors import InputError, counted
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.tubes import Tubes
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.given import given_model
from branchnet.hydraulics.losses import built_losses
from branchnet.network.schema import require_one_fluid
from branchnet.network.traversal import parts
from branchnet.physics.fluid import Fluid
from branchnet.utilities.arrays import Floats, whole_number

_OTHER_LAWS = ("pries_vitro", "pries_vivo")
_OTHER_PHYSICS = ("slip_length", "bend_radius", "porosity")


@dataclass
class Case:
    surface: Patches
    # By name: more surfaces, around which the mesh is refined.
    axes: dict[str, Mesh]
    # By path: the entries of each dictionary and field.
    dictionaries: dict[str, dict[str, Any]]
    # By inlet patch: the points of its plane, and the developed fields there.
    inlets: dict[str, dict[str, Floats]]
    expected: dict[str, Any]
    cells: int

    @classmethod
    def of(cls, geometry: Geometry, extension: float, sides: int, cells: int) -> "Case":
        """Prepare the case, with at least `cells` cells across each channel."""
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
        cells = whole_number("cells_per_diameter", cells, least=4)
        domain = geometry.once(extended, extension)
        if geometry.is_exact:
            surface = plain_patches(geometry, extension)
        else:
            surface = geometry.once(patches, extension, sides)
        grid = meshing.BackgroundMesh.of(domain.tubes, surface, cells)
        answer = expected(geometry, domain, surface)
        inlets = _inlets(geometry, domain, answer)
        is_rans = answer["model"] == "RANS"
        # A point in the fluid, a little off the axis so that it lies on no face of the grid.
        offset = 0.03 * domain.tubes.half_size.min() * np.array([0.3, 0.5, 0.7])
        first = domain.openings[0]
        inside = first.pos - first.reach * 0.61 * first.outward + offset
        inflows = {f"inflow_{k}": solving.measured(k, "areaNormalIntegrate", "U") for k in inlets}
        split = np.where(np.arange(3) == grid.counts.argmax(), "CORES", "1").tolist()
        dictionaries: dict[str, dict[str, Any]] = {
            "system/blockMeshDict": grid.block_mesh(),
            "system/surfaceFeatureExtractDict": meshing.FEATURES,
            "system/surfaceFeaturesDict": meshing.FEATURES_OF_OPENFOAM_ORG,
            "system/snappyHexMeshDict": grid.snappy(domain.tubes, surface, inside, is_rans),
            "system/inflowDict": {"functions": inflows},
            "system/decomposeParDict.template": {"numberOfSubdomains": "CORES", "method": "simple"}
            | {"simpleCoeffs": {"n": split, "delta": 0.001}},
            **_solver(geometry, answer, inlets),
        }
        if answer["sites"]:
            dictionaries["system/topoSetDict"] = {"actions": _discs(domain.network)}
        return cls(surface, grid.axes(domain.tubes), dictionaries, inlets, answer, grid.cells)


def _inlets(geometry: Geometry, domain: Extended, answer: dict[str, Any]) -> dict[str, Any]:
    tubes, model = domain.network, given_model(geometry.graph)
    friction = built_losses(tubes, model)
    stress = friction.friction_gradient * friction.state.diameter / 4
    is_rans = answer["model"] == "RANS"
    return {
        port.patch: developed(
            port,
            answer["patches"][port.patch]["flow"],
            model.fluid,
            stress[tubes.widest[port.node]],
            is_rans,
        )
        for port in domain.openings
        if tubes.is_inlet[port.node]
    }


def _solver(geometry: Geometry, answer: dict[str, Any], inlets: dict[str, Any]) -> dict[str, Any]:
    """Return the dictionaries and fields of simpleFoam."""
    wall, network = geometry.graph.graph["wall"], geometry.network
    fluid = Fluid(**geometry.graph.graph["fluid"])
    radius = network["radius"]
    is_newtonian = fluid.rheology == "Newtonian"
    is_rans = answer["model"] == "RANS"
    shear_rate = float(np.median(4 * network.flow / (np.pi * radius**3)))
    viscosity = fluid.consistency * shear_rate ** (fluid.flow_index - 1)
    viscous_length = viscosity / np.sqrt(fluid.density * np.median(network["wall_shear_stress"]))
    roughness = wall.get("relative_roughness", 0) * 2 * np.median(radius) or wall["roughness"]
    roughness = solving.sand_roughness(float(roughness), float(viscous_length))
    results = {name: patch["results"] for name, patch in answer["patches"].items()}
    iterations = solving.TURBULENT_ITERATIONS if is_rans else solving.ITERATIONS
    files = solving.physics(fluid, shear_rate, is_newtonian, is_rans)
    files["system/controlDict"] = solving.control(results, list(answer["sites"]), iterations)
    if not is_newtonian:
        start = solving.physics(fluid, shear_rate, True, is_rans)
        start["system/controlDict"] = solving.control({}, [], solving.NEWTONIAN_ITERATIONS)
        for name, entries in start.items():
            if entries != files[name]:
                files |= {f"{name}.start": entries, f"{name}.final": files[name]}
    files |= {
        "system/fvSchemes": solving.SCHEMES,
        "system/fvSolution": solving.solution(is_rans or not is_newtonian, fluid.yield_stress > 0),
    }
    fields = solving.fields(answer, inlets, roughness)
    return files | {f"0/{name}": entries for name, entries in fields.items()}


def _discs(tubes: Tubes) -> list[dict[str, Any]]:
    """Return topoSet's actions for a face zone across the channel that feeds each site."""
    actions = []
    for zone, site in site_zones(tubes).items():
        path = tubes.paths.number == tubes.paths.number[tubes.target == site][0]
        # The longest straight stretch is the one least likely to have another channel beside it.
        tube = np.argmax(path * ~tubes.is_fitting * tubes.length * (1 - tubes.paths.is_first / 2))
        start, end = tubes.pos[tubes.ends[tube]]
        radius = (
            np.hypot(*tubes.half_size[tube])
            if tubes.shape == "rectangle"
            else tubes.half_size[tube].max()
        )
        disc: dict[str, Any] = dict.fromkeys(["surfaceType", "surface"], "searchableDisk")
        disc |= {
            "origin": 0.3 * start + 0.7 * end,
            "normal": tubes.direction[tube],
            "radius": 1.05 * radius,
        }
        action = {"name": zone, "type": "faceZoneSet", "action": "new"}
        actions.append(action | {"source": "searchableSurfaceToFaceZone"} | disc)
    return actions
