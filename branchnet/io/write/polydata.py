"""VTK's XML format for lines and polygons."""

import base64
from collections.abc import Mapping
from pathlib import Path
from typing import Any


def write_polydata(
    path: Path,
    points: Any,
    cells: str,
    connectivity: Any,
    offsets: Any,
    by_point: dict[str, Any],
    by_cell: dict[str, Any],
    by_file: Mapping[str, Any] = {},
) -> None:
    """Write "Lines" or "Polys" with their arrays, whose names must need no escaping."""
    sections = {"PointData": by_point, "CellData": by_cell, "Points": {"Points": points}}
    sections[cells] = {"connectivity": connectivity, "offsets": offsets}
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(
            '<?xml version="1.0"?>\n<VTKFile type="PolyData" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64">\n<PolyData>\n'
            f"<FieldData>\n{''.join(map(data_array, by_file, by_file.values()))}</FieldData>\n"
            f'<Piece NumberOfPoints="{len(points)}" NumberOf{cells}="{len(offsets)}">\n'
        )
        for section, arrays in sections.items():
            file.writelines(
                [f"<{section}>\n", *map(data_array, arrays, arrays.values()), f"</{section}>\n"]
            )
        file.write("</Piece>\n</PolyData>\n</VTKFile>\n")


def data_array(name: str, values: Any) -> str:
    kind, code = ("Int64", "<i8") if values.dtype.kind == "i" else ("Float64", "<f8")
    data = values.astype(code).tobytes()
    text = base64.b64encode(len(data).to_bytes(8, "little") + data).decode()
    return (
        f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{values[0].size}" '
        f'NumberOfTuples="{len(values)}" format="binary">{text}</DataArray>\n'
    )
