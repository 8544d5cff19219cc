"""From a network and its conditions to its `Field`."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely
import skfem

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.boundaries import PortConditions, PortValues, given_boundary
from branchnet.hydraulics.concentrations import at_inlets, is_mixture
from branchnet.hydraulics.given import given_model
from branchnet.hydraulics.simulation import simulate
from branchnet.network.graph import GraphNetwork
from branchnet.network.schema import require_flows
from branchnet.physics.mixing import Mixing
from branchnet.plane_flow.mesh import mesh_region
from branchnet.plane_flow.openings import find_facets, scale_mesh
from branchnet.plane_flow.region import Region, find_region
from branchnet.plane_flow.result import Field
from branchnet.plane_flow.sections import find_branch_flows
from branchnet.plane_flow.solute import carry_solute
from branchnet.plane_flow.stagnation import find_channels, find_stagnant, is_in_chamber
from branchnet.plane_flow.stokes import PlaneFlow, Ports, Profiles, solve_flow
from branchnet.plane_flow.strips import Fineness
from branchnet.plane_flow.validity import list_doubts, name_obstacle
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, positive_number, sums
from branchnet.utilities.progress import report

# In the solver's units: a port whose pressure is given has at least this resistance.
_LEAST_RESISTANCE = 1e-6
_RESOLUTIONS = (0.25, 16.0)


class _Scales(NamedTuple):
    """The solver's unit of length is half the depth, and its pressures stay in Pa."""

    length: float
    viscosity: float

    @property
    def flow(self) -> float:
        return self.length**3 / self.viscosity


def solve_field(
    geometry: Geometry, resolution: float = 1.0, most_triangles: int = limits.FIELD_TRIANGLES
) -> Field:
    """Raises `InputError` for a network that is beyond the field, or too large for it."""
    require_flows(geometry.graph)
    geometry.require_places()
    if obstacle := name_obstacle(geometry):
        raise InputError(f"{obstacle}; export openfoam for this network")
    network, region = geometry.network, find_region(geometry.plan)
    model = given_model(geometry.graph)
    scales = _Scales(region.depth / 2, model.fluid.consistency)
    has_solute = is_mixture(network)

    report("meshing the outline")
    fineness = Fineness(region.depth, _check_resolution(resolution), has_solute)
    mesh = scale_mesh(mesh_region(region, fineness, most_triangles), scales.length)
    # By channel, over that of the scales.
    viscosity = network.operating_point(model).fluid.consistency / scales.viscosity
    viscosity = np.broadcast_to(viscosity, len(network.source))
    at_ports = network.at_nodes(viscosity)[region.port_nodes]
    bores = scales.viscosity * at_ports * region.bore_resistances
    ports = _list_ports(geometry, region, mesh, scales, at_ports, bores)

    report("solving the flow")
    by_cell: Floats | float = 1.0
    if np.ptp(viscosity):
        centres = shapely.points(scales.length * mesh.p.T[mesh.t].mean(axis=0))
        rows = np.flatnonzero(~(network.is_fitting & network.is_round))
        by_cell = viscosity[rows[find_channels(network, rows, centres)]]
    flow = solve_flow(mesh, Profiles.for_region(region), ports, by_cell)
    level, leaving = None, None
    if has_solute:
        report("carrying the solute")
        diffusivity = geometry.graph.graph.get("mixing", {}).get("diffusivity", Mixing.diffusivity)
        stated = np.nan_to_num(at_inlets(network)[region.port_nodes])
        entering = np.where(flow.outflow < 0, stated, np.nan)
        spreading = diffusivity * scales.length / scales.flow
        level, leaving = carry_solute(flow, ports.facets, entering, spreading)

    places, shear = scales.length * flow.basis.doflocs.T, np.hypot(*flow.floor_shear)
    stagnant, is_stagnant = _measure_stagnation(geometry, region, flow, places, shear)
    unsettled = [] if flow.converged else ["the field did not converge, so its figures are unsure"]
    # These tell where a graph's outline is not its circuit, as where channels cross.
    given = geometry.graph.graph["warnings"] if "given" in geometry.graph.graph else []
    found = Field(
        **_list_figures(geometry, region, scales, ports, flow, leaving, bores),
        stagnant=stagnant,
        points=places,
        triangles=_quarter_cells(flow.basis),
        pressure=np.append(flow.pressure, flow.pressure[mesh.facets].mean(axis=0)),
        velocity=flow.flux.T * scales.flow / scales.length / region.depth,
        shear=shear,
        is_stagnant=is_stagnant,
        concentration=level,
        converged=flow.converged,
        warnings=given + list_doubts(geometry) + unsettled,
    )
    if level is None or not network.is_site.any():
        return found
    names = network.names[network.is_site].tolist()
    at_sites = found.interpolate(level, network.pos[network.is_site, :2]).clip(0.0).tolist()
    # A site may lie in a post.
    known = {k: x for k, x in zip(names, at_sites, strict=True) if not np.isnan(x)}
    return replace(found, outlet_concentrations=found.outlet_concentrations | known)


def _check_resolution(resolution: float) -> float:
    value = positive_number("resolution", resolution)
    if not _RESOLUTIONS[0] <= value <= _RESOLUTIONS[1]:
        raise InputError("resolution lies between {:g} and {:g}; 1 is usual".format(*_RESOLUTIONS))
    return value


def _list_figures(
    geometry: Geometry,
    region: Region,
    scales: _Scales,
    ports: Ports,
    flow: PlaneFlow,
    leaving: Floats | None,
    bores: Floats,
) -> dict[str, Any]:
    """Return those of a `Field`'s figures that are by port and by channel."""
    network, nodes = geometry.network, region.port_nodes
    names = network.names[nodes]
    # A port keeps its kind, even if its flow runs backward.
    is_inlet = np.array([geometry.graph.nodes[name]["kind"] == "inlet" for name in names])
    outflow = scales.flow * flow.outflow
    at_ports = flow.port_pressure - bores * outflow
    lowest = np.where(ports.has_flow, at_ports, ports.pressure)[~is_inlet].min()

    along = (
        scales.flow * find_branch_flows(geometry.plan, flow, scales.length)[network.paths.number]
    )
    # Where several channels meet under a port, its bore is a branch of its own.
    through_ports = sums(nodes, np.abs(outflow), len(network.pos))[network.ends].max(axis=1)
    # A gradient's arms carry on what reaches their sites.
    onward = network.served(np.nan_to_num(along))[network.source]
    along = np.where(np.isnan(along), np.where(through_ports > 0, through_ports, onward), along)
    ends = [(a, b) for a, b in network.names[network.ends].tolist()]

    run = simulate(geometry.graph)
    beyond = zip(names, ports.has_flow, ports.pressure, is_inlet, strict=True)
    modelled_ends = [run.pressures[k] if has else p for k, has, p, inlet in beyond if not inlet]
    return {
        "inlet_pressure": float(at_ports[is_inlet].max() - lowest),
        "inlet_flows": _name(names, -outflow, is_inlet),
        "outlet_flows": _name(names, outflow, ~is_inlet),
        "site_flows": _name(network.names, network.served(along), network.kinds == "site"),
        "flows": dict(zip(ends, along.tolist(), strict=True)),
        "port_pressures": dict(zip(names.tolist(), at_ports.tolist(), strict=True)),
        "outlet_concentrations": {} if leaving is None else _name(names, leaving, ~is_inlet),
        "site_shears": _find_site_shears(network, flow, scales),
        "modelled_pressure": float(run.inlet_pressure - min(modelled_ends)),
        "modelled_concentrations": {
            k: run.concentrations[k] for k in run.outlet_flows | run.site_flows
        }
        if run.concentrations and leaving is not None
        else {},
        "modelled_flows": run.outlet_flows | run.site_flows,
    }


def _find_site_shears(
    network: GraphNetwork, flow: PlaneFlow, scales: _Scales
) -> dict[Hashable, float]:
    """Return the shear on the floor at each chamber's centre."""
    is_chamber = np.array(
        [node.get("fitting", {}).get("kind") == "chamber" for node in network.nodes]
    )
    if not is_chamber.any():
        return {}
    probes = flow.basis.probes(network.pos[is_chamber, :2].T / scales.length)
    shear = np.hypot(*(probes @ part for part in flow.floor_shear))
    return dict(zip(network.names[is_chamber].tolist(), shear.tolist(), strict=True))


def _name(names: Any, values: Floats, chosen: Any) -> dict[Hashable, float]:
    return dict(zip(names[chosen].tolist(), values[chosen].tolist(), strict=True))


def _list_ports(
    geometry: Geometry, region: Region, mesh: Any, scales: _Scales, viscosity: Floats, bores: Floats
) -> Ports:
    """Return the conditions that `simulate` would hold. The last two arguments are by port."""
    network = geometry.network
    is_balanced = geometry.graph.graph.get("outlet_pressure", "free") != "free"
    held = PortConditions(network, PortValues(), PortValues(), is_balanced)
    boundary = given_boundary(held, np.zeros(len(network.pos)))
    nodes = region.port_nodes
    has_flow = ~boundary.is_given[nodes] & (boundary.leak[nodes] == 0)
    resistance = np.maximum(scales.flow * (bores + held.resistance[nodes]), _LEAST_RESISTANCE)
    facets, mouths = find_facets(region, mesh, scales.length, network.names[nodes].tolist())
    mouths = [each._replace(resistance=each.resistance * viscosity[each.port]) for each in mouths]
    outflow = -boundary.inflow[nodes] / scales.flow
    return Ports(facets, has_flow, outflow, boundary.pressure[nodes], resistance, mouths)


def _quarter_cells(basis: Any) -> Ints:
    """A quadratic cell has its corners first, and then the middles of its three sides."""
    return basis.element_dofs.T[:, [0, 3, 5, 3, 1, 4, 5, 4, 2, 3, 4, 5]].reshape(-1, 3)


def _measure_stagnation(
    geometry: Geometry, region: Region, flow: PlaneFlow, nodes: Floats, shear: Floats
) -> tuple[float, Any]:
    """Return the stagnant share of the floor, and which of the nodes lie on that."""
    fine = skfem.Basis(flow.basis.mesh, flow.basis.elem, intorder=6)
    places = region.depth / 2 * np.reshape(fine.global_coordinates(), (2, -1)).T
    stress = np.hypot(*(np.ravel(fine.interpolate(part)) for part in flow.floor_shear))
    is_stagnant = find_stagnant(
        region,
        geometry.network,
        geometry.plan.rows,
        mean_shear=geometry.network["wall_shear_stress"],
        places=np.vstack([places, nodes]),
        shear=np.append(stress, shear),
    )
    area = fine.dx.ravel()
    share = area @ is_stagnant[: len(area)] / (area @ ~is_in_chamber(region, places))
    return float(share), is_stagnant[len(area) :]
