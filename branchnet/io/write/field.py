"""field.vtu: a flat chip's field on its triangles, with places in mm and values in SI."""

import logging
from pathlib import Path

import numpy as np

from branchnet.geometry.view import Geometry
from branchnet.io.write.polydata import data_array
from branchnet.plane_flow.solving import solve_field
from branchnet.utilities.units import MILLIMETRES

_VTK_TRIANGLE = 5
_log = logging.getLogger(__name__)


def write(geometry: Geometry, path: Path) -> None:
    found = geometry.once(solve_field)
    for warning in found.warnings:
        _log.warning("%s", warning)
    level, count = np.zeros((len(found.points), 1)), len(found.triangles)
    values = {"Pressure": found.pressure, "Velocity": np.hstack([found.velocity, level])}
    values |= {"FloorShear": found.shear, "Stagnant": found.is_stagnant.astype(np.int64)}
    if found.concentration is not None:
        values["Concentration"] = found.concentration
    sections = {
        "PointData": values,
        "Points": {
            "Points": MILLIMETRES * np.hstack([found.points, level + geometry.plan.heights])
        },
        "Cells": {
            "connectivity": found.triangles.ravel(),
            "offsets": 3 * np.arange(1, count + 1),
            "types": np.full(count, _VTK_TRIANGLE),
        },
    }
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(
            '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64">\n<UnstructuredGrid>\n'
            f'<Piece NumberOfPoints="{len(found.points)}" NumberOfCells="{count}">\n'
        )
        for section, arrays in sections.items():
            file.writelines(
                [f"<{section}>\n", *map(data_array, arrays, arrays.values()), f"</{section}>\n"]
            )
        file.write("</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
