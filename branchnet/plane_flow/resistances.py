"""The resistances of a flat shape between its ports, over the viscosity, in 1/m^3."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from branchnet.geometry.arcs import as_points
from branchnet.geometry.streamlining import ARC
from branchnet.physics.section import find_duct_resistance
from branchnet.plane_flow.mesh import mesh_region
from branchnet.plane_flow.openings import find_facets, scale_mesh
from branchnet.plane_flow.region import Opening, Region, Stretch, find_narrows
from branchnet.plane_flow.stokes import Ports, Profiles, solve_flow
from branchnet.plane_flow.strips import Fineness
from branchnet.utilities.arrays import Floats

# In its widths: each port is given a channel this long, in which the flow develops.
_LEAD = 4.0
_RESOLUTION = 1.3


def find_resistances(
    outline: Any, mouths: Sequence[tuple[complex, complex, float]], depth: float
) -> Floats:
    """Return the matrix that turns the flows in at all ports but the last into their pressures.

    Each of the `mouths` is a place, the direction in which its channel leaves, and its width. One
    without a direction is a round opening in the roof.
    """
    region, leads = _add_leads(outline, mouths, depth)
    unit = depth / 2
    mesh = scale_mesh(mesh_region(region, Fineness(depth, _RESOLUTION, has_solute=False)), unit)
    facets, by_mouth = find_facets(region, mesh, unit, names=range(len(mouths)))
    profiles, count = Profiles.for_region(region), len(mouths)
    is_entry, nothing = np.arange(count) < count - 1, np.zeros(count)
    columns = []
    for inflow in np.eye(count)[:-1]:
        ports = Ports(facets, is_entry, -inflow, nothing, np.ones(count), by_mouth)
        pressure = solve_flow(mesh, profiles, ports).port_pressure / unit**3 - leads * inflow
        columns.append(pressure[:-1] - pressure[-1] - leads[-1])
    return np.transpose(columns)


def _add_leads(
    outline: Any, mouths: Sequence[tuple[complex, complex, float]], depth: float
) -> tuple[Region, Floats]:
    """Return the region with a straight channel to each port, and those channels' resistances."""
    pieces, stretches, openings, leads = [outline], [], [], np.zeros(len(mouths))
    for number, (pos, way, width) in enumerate(mouths):
        if not way:
            disc = shapely.Point(pos.real, pos.imag).buffer(width / 2, ARC)
            openings.append(Opening(number, disc, 0.0))
            continue
        end = pos + way * _LEAD * width
        axis = np.array([pos, end + way * width / 4])
        stretches.append(Stretch(np.array([pos, end]), width / 2, len(pieces)))
        pieces.append(shapely.linestrings(as_points(axis)).buffer(width / 2, cap_style="flat"))
        corners = end + way * 0.505 * width * np.array([-1j, 1 - 1j, 1 + 1j, 1j])
        openings.append(Opening(number, shapely.Polygon(as_points(corners)), 0.0))
        leads[number] = _LEAD * width * find_duct_resistance(width, depth)
    fluid = shapely.union_all(pieces) - shapely.union_all([each.outline for each in openings])
    # A lead's walls meet the outline's within rounding, which leaves points that are all but one.
    fluid = fluid.simplify(1e-4 * min(width for *_, width in mouths))
    narrows = find_narrows(outline, depth)
    return Region(fluid, depth, openings, stretches, pieces, {}, narrows), leads
