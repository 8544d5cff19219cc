"""centrelines.vtp, in mm, and network.swc, in um."""

from pathlib import Path
from typing import Any

import numpy as np

from branchnet.arrays import counted_out, positive_number
from branchnet.geometry.view import Geometry
from branchnet.io.write.polydata import write_polydata
from branchnet.network.branching import Branching
from branchnet.spec.units import MILLIMETRES

_MICROMETRES = 1e6
_SWC_TYPES = {"supply": 3, "drain": 4}


def _checked(spacing: float | None) -> float | None:
    return None if spacing is None else positive_number("spacing", spacing)


def write_vtp(geometry: Geometry, path: Path, spacing: float | None = None) -> None:
    """Write one line for each branch, which runs downstream and has its own end points."""
    network = geometry.network
    tree, source, target = Branching(network), network.source, network.target
    order = network.paths.order
    steps, begins = tree.steps(_checked(spacing))[order], ~network.is_bend[source[order]]
    row, step = counted_out(steps + begins)
    channel, share = order[row], (step + ~begins[row]) / steps[row]

    def along(at_nodes: Any) -> Any:
        start, end = at_nodes[source[channel]], at_nodes[target[channel]]
        return (start.T * (1 - share) + end.T * share).T

    inscribed = network.size.min(axis=1) / 2
    arrays = {
        "MaximumInscribedSphereRadius": inscribed[channel] * MILLIMETRES,
        "BranchId": network.paths.number[channel],
        "StrahlerOrder": tree.order[channel],
        "IsDrain": tree.is_vein[channel].astype(np.int64),
        "Flow": network.flow[channel],
        "Pressure": along(network.pressure),
        "WallShearStress": network["wall_shear_stress"][channel],
        "Reynolds": network["reynolds"][channel],
    }
    offsets = np.cumsum(np.bincount(network.paths.number[channel]))
    points = along(network.pos) * MILLIMETRES
    write_polydata(path, points, "Lines", np.arange(len(row)), offsets, arrays, {})


def write_swc(geometry: Geometry, path: Path, spacing: float | None = None) -> None:
    """Write each point with the radius of the channel from its parent. A pair has two roots."""
    network = geometry.network
    tree, count = Branching(network), 0
    steps, radius = tree.steps(_checked(spacing)), network["radius"] * _MICROMETRES
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write("# branchnet, in um. Type 3 is the supply, and 4 the drain.\n")
        file.write("# index type x y z radius parent\n")
        for side in tree.sides():
            parts = np.append(1, steps[side.channel[1:]])
            row, step = counted_out(parts)
            index, last = count + 1 + np.arange(len(row)), count + np.cumsum(parts)
            parent = np.where(row == 0, -1, np.where(step == 0, last[side.parent[row]], index - 1))
            pos, left = network.pos[side.nodes] * _MICROMETRES, 1 - (step + 1) / parts[row]
            points = pos[row] + left[:, None] * (pos[side.parent] - pos)[row]
            kind = np.full(len(row), _SWC_TYPES[side.name])
            rows = np.column_stack([index, kind, points, radius[side.channel[row]], parent])
            np.savetxt(file, rows, "%d %d %.10g %.10g %.10g %.10g %d")
            count += len(row)
