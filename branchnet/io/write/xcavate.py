"""xcavate.txt and xcavate_inlet_outlet.txt: the two inputs of X-CAVATE 2.1, in mm."""

from pathlib import Path

import numpy as np

from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.io.write.centrelines import sample_branches
from branchnet.utilities.units import MILLIMETRES

_DECIMALS = 6
# In mm: Python writes a smaller number with an exponent.
_LEAST_PLAIN = 1e-4


def write(geometry: Geometry, path: Path, spacing: float | None = None) -> None:
    """Write each branch as a vessel, by default with points a radius apart."""
    _require_round(geometry)
    points, arrays, lines = sample_branches(
        geometry, spacing or float(np.median(geometry.network["radius"]))
    )
    paths, radius = geometry.network.paths, geometry.network["radius"] * MILLIMETRES
    is_vein = geometry.network.is_past_site
    own_ends = [paths.order[is_end[paths.order]] for is_end in (paths.is_first, paths.is_last)]
    with path.open("w", encoding="ascii", newline="\n") as file:
        for number, rows in enumerate(lines):
            radii = arrays["MaximumInscribedSphereRadius"][rows]
            # A point that branches share would give a twig its parent's radius, and so a blob.
            first, last = (channels[number] for channels in own_ends)
            radii[[0, -1]] = radius[[first, last]]
            is_artery = np.full(len(rows), not is_vein[first])
            table = np.column_stack([points[rows], radii, is_artery])
            if not number:
                table[0, 0] = _show_all_decimals(table[0, 0])
            file.write(f"Vessel: {number}, Number of Points: {len(rows)}\n\n")
            np.savetxt(file, table, [f"%.{_DECIMALS}f"] * 4 + ["%d"], ", ")
            file.write("\n")


def write_ends(geometry: Geometry, path: Path) -> None:
    """X-CAVATE joins any end that is not listed to the nearest vessel, so a dead end is listed."""
    _require_round(geometry)
    network = geometry.network
    is_outlet = (network.degree == 1) & ~network.is_inlet
    with path.open("w", encoding="ascii", newline="\n") as file:
        for title, nodes in (("inlet", network.is_inlet), ("outlet", is_outlet)):
            file.write(f"{title}\n")
            np.savetxt(file, network.pos[nodes] * MILLIMETRES, f"%.{_DECIMALS}f", ", ")


def _require_round(geometry: Geometry) -> None:
    if geometry.shape != "circle":
        raise InputError("X-CAVATE prints round vessels, and these are not")


def _show_all_decimals(x: float) -> float:
    """X-CAVATE rounds every number to as many decimals as Python prints for the first one.

    >>> [_show_all_decimals(x) for x in (0.0, -2.5, 1.234567)]
    [0.000101, -2.500001, 1.234567]
    """
    steps = round(max(abs(x), _LEAST_PLAIN) * 10**_DECIMALS)
    return float(np.copysign((steps + (steps % 10 == 0)) / 10**_DECIMALS, x))
