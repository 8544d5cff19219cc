"""From a network and its conditions to its `Field`."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import shapely
import skfem
from scipy.sparse.csgraph import connected_components
from skfem.helpers import dot

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.hydraulics.boundaries import PortConditions, PortValues, given_boundary
from branchnet.hydraulics.concentrations import at_inlets, is_mixture
from branchnet.hydraulics.given import given_model
from branchnet.hydraulics.linear import incidence
from branchnet.hydraulics.simulation import simulate
from branchnet.network.schema import require_flows
from branchnet.physics.mixing import Mixing
from branchnet.plane_flow.mesh import mesh_region
from branchnet.plane_flow.region import Region, find_region
from branchnet.plane_flow.result import Field
from branchnet.plane_flow.solute import carry_solute
from branchnet.plane_flow.stagnation import find_stagnant, is_in_chamber
from branchnet.plane_flow.stokes import PlaneFlow, Ports, Profiles, solve_flow
from branchnet.plane_flow.strips import Fineness
from branchnet.plane_flow.validity import list_doubts
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints, positive_number, sums
from branchnet.utilities.progress import report

# In the solver's units: a port whose pressure is given has at least this resistance.
_LEAST_RESISTANCE = 1e-6
# A channel up to this many times as deep as it is wide needs one more term over its depth.
_DEEPEST_BY_TERMS = (0.0, 2.5, 7.0, 15.0)


def solve_field(
    geometry: Geometry, resolution: float = 1.0, most_triangles: int = limits.FIELD_TRIANGLES
) -> Field:
    """Raises `InputError` for a network that is beyond the field, or too large for it."""
    graph, network = geometry.graph, geometry.network
    require_flows(graph)
    region, model = find_region(geometry.plan), given_model(graph)
    warnings = list_doubts(geometry.plan, model)
    report("meshing the outline")
    fineness = Fineness(
        region.depth, positive_number("resolution", resolution), is_mixture(network)
    )
    points, corners = mesh_region(region, fineness, most_triangles)
    unit, viscosity = region.depth / 2, model.fluid.consistency
    mesh = skfem.MeshTri(np.ascontiguousarray(points.T / unit), np.ascontiguousarray(corners.T))
    # Pressures stay in Pa, so a flow of 1 in the solver is this many m^3/s.
    unit_flow = unit**3 / viscosity
    ports, nodes = _list_ports(geometry, region, mesh, unit_flow, viscosity)

    report("solving the flow")
    deepest = region.depth / network.size[geometry.plan.rows, 0].min()
    flow = solve_flow(
        mesh, Profiles.of(1 + int(np.searchsorted(_DEEPEST_BY_TERMS, deepest))), ports
    )
    if not flow.converged:
        warnings.append("the field did not converge, so its figures are unsure")
    level, leaving = None, np.zeros(0)
    if fineness.has_solute:
        report("carrying the solute")
        diffusivity = graph.graph.get("mixing", {}).get("diffusivity", Mixing.diffusivity)
        entering = np.where(flow.outflow < 0, np.nan_to_num(at_inlets(network)[nodes]), np.nan)
        level, leaving = carry_solute(flow, ports.facets, entering, diffusivity * unit / unit_flow)

    is_inlet, names = network.is_inlet[nodes], network.names[nodes]
    bores = viscosity * unit_flow * np.array([each.resistance for each in region.openings])
    at_ports = flow.port_pressure - bores * flow.outflow
    beyond = np.where(ports.has_flow, at_ports, ports.pressure)
    outflow, run = unit_flow * flow.outflow, simulate(graph)
    places, shear = unit * flow.basis.doflocs.T, np.hypot(*flow.floor_shear)
    stagnant, is_stagnant = _measure_stagnation(geometry, region, flow, places, shear)
    site_flows = {
        k: unit_flow * _find_flow_through(flow, v, unit) for k, v in region.chambers.items()
    }
    served = network.served(_list_flows(run.flows, network))
    is_served = network.is_outlet | np.isin(network.names, list(site_flows))
    highest = max(run.pressures[name] for name in names[is_inlet])
    return Field(
        inlet_pressure=float(at_ports[is_inlet].max() - beyond[~is_inlet].min()),
        inlet_flows=_name(names, -outflow, is_inlet),
        outlet_flows=_name(names, outflow, ~is_inlet),
        site_flows=site_flows,
        port_pressures=dict(zip(names.tolist(), at_ports.tolist(), strict=True)),
        stagnant=stagnant,
        outlet_concentrations=_name(names, leaving, ~is_inlet) if len(leaving) else {},
        modelled_pressure=float(highest - beyond[~is_inlet].min()),
        modelled_flows=_name(network.names, served, is_served),
        points=places,
        triangles=_quarter_cells(flow.basis),
        pressure=np.append(flow.pressure, flow.pressure[mesh.facets].mean(axis=0)),
        velocity=flow.flux.T * unit_flow / unit / region.depth,
        shear=shear,
        is_stagnant=is_stagnant,
        concentration=level,
        converged=flow.converged,
        warnings=warnings,
    )


def _name(names: Any, values: Floats, chosen: Any) -> dict[Hashable, float]:
    return dict(zip(names[chosen].tolist(), values[chosen].tolist(), strict=True))


def _list_flows(flows: Any, network: Any) -> Floats:
    """By channel of a network that points downstream, whichever way its graph's edge runs."""
    ends = (tuple(pair) for pair in network.names[network.ends].tolist())
    return np.array([flows[pair] if pair in flows else -flows[pair[::-1]] for pair in ends])


def _list_ports(
    geometry: Geometry, region: Region, mesh: Any, unit_flow: float, viscosity: float
) -> tuple[Ports, Ints]:
    """Return the conditions that `simulate` would hold, and each port's node."""
    network = geometry.network
    is_balanced = geometry.graph.graph.get("outlet_pressure", "free") != "free"
    held = PortConditions(network, PortValues(), PortValues(), is_balanced)
    boundary = given_boundary(held, np.zeros(len(network.pos)))
    nodes = np.array([opening.node for opening in region.openings])
    has_flow = ~boundary.is_given[nodes] & (boundary.leak[nodes] == 0)
    bores = viscosity * np.array([opening.resistance for opening in region.openings])
    resistance = np.maximum(unit_flow * (bores + held.resistance[nodes]), _LEAST_RESISTANCE)
    border = mesh.boundary_facets()
    ends = region.depth / 2 * mesh.p.T[mesh.facets[:, border]]
    # The border follows an opening's outline only so finely, and a wall leaves it at an angle.
    near = np.minimum(0.05 * np.linalg.norm(ends[1] - ends[0], axis=1), 0.01 * region.depth)
    index = shapely.STRtree([opening.outline for opening in region.openings])
    facet, port = index.query(shapely.points(ends.mean(axis=0)), "dwithin", near)
    facets = [border[facet[port == number]] for number in range(len(nodes))]
    for node, own in zip(nodes, facets, strict=True):
        if not len(own):
            raise InputError(f"no channel opens into the port {network.names[node]!r}; run check")
    outflow = -boundary.inflow[nodes] / unit_flow
    return Ports(facets, has_flow, outflow, boundary.pressure[nodes], resistance), nodes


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


def _find_flow_through(flow: PlaneFlow, chamber: Any, unit: float) -> float:
    """The cells across each mouth form a band, through which the elements conserve flow exactly."""
    mesh = flow.basis.mesh
    is_inside = shapely.contains_xy(chamber.buffer(0.1 * unit), *(unit * mesh.p))
    cells = np.flatnonzero(np.ptp(1 * is_inside[mesh.t], axis=0))
    band = skfem.Basis(mesh, flow.basis.elem, elements=cells)
    rise = band.with_element(skfem.ElementTriP1()).interpolate(1.0 * is_inside).grad
    entering = (dot(np.array([band.interpolate(part) for part in flow.flux]), rise) * band.dx).sum(
        axis=1
    )
    links = incidence(mesh.t[:, cells].T[:, [0, 1, 1, 2]].reshape(-1, 2), mesh.nvertices)
    mouth = connected_components(links.T @ links)[1][mesh.t[0, cells]]
    return float(sums(mouth, entering).clip(0).sum())
