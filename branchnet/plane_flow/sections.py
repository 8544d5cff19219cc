"""The flow through each branch of a network, from the field."""

import numpy as np
import shapely
import skfem
from skfem.helpers import dot

from branchnet.geometry.arcs import as_points
from branchnet.geometry.plan import Plan
from branchnet.plane_flow.stokes import PlaneFlow
from branchnet.utilities.arrays import Floats, argmin_of_each, sums


def find_branch_flows(plan: Plan, flow: PlaneFlow, unit: float) -> Floats:
    """Return the flow along each of the network's paths, or NaN in one that is only a port.

    `unit` is the mesh's length in m. The cells on a section across a branch form a band. A function
    that rises from 0 to 1 over that band is among the pressures, so what flows up its slope is just
    what the elements conserve.
    """
    network, mesh = plan.network, flow.basis.mesh
    path = network.paths.number[[stroke.run.channel for stroke in plan.strokes]]
    steps = [np.abs(np.diff(stroke.points)) for stroke in plan.strokes]
    middles, ways, reach = [], [], []
    for row in (chosen := argmin_of_each(path, [-each.max() for each in steps])).tolist():
        run, points, _ = plan.strokes[row]
        start, end = points[steps[row].argmax() :][:2] / unit
        # Just off the middle, where the mesh may have a row of points.
        middles.append(start + 0.493 * (end - start))
        ways.append((end - start) / abs(end - start))
        reach.append(1.02 * run.half_width / unit)
    middle, way = np.array(middles), np.array(ways)
    sides = (as_points(middle + sign * 1j * way * np.array(reach)) for sign in (1, -1))
    cells = shapely.STRtree(shapely.polygons(mesh.p.T[mesh.t.T]))
    section, cell = cells.query(shapely.linestrings(np.stack(list(sides), axis=1)), "intersects")

    band = skfem.Basis(mesh, flow.basis.elem, elements=cell)
    corners = (mesh.p.T @ [1, 1j])[mesh.t[:, cell]]
    is_past = ((corners - middle[section]) / way[section]).real > 0
    hats = skfem.Basis(mesh, skfem.ElementTriP1(), elements=cell, quadrature=band.quadrature).basis
    rise = sum(hat.grad * own[:, None] for (hat,), own in zip(hats, is_past, strict=True))
    flux = np.array([band.interpolate(part) for part in flow.flux])
    found = np.full(len(network.paths.length), np.nan)
    found[path[chosen]] = sums(section, (dot(flux, rise) * band.dx).sum(axis=1), len(chosen))
    return found
