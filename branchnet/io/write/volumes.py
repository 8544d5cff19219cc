"""oxygen.vti: the oxygen in the tissue on a grid, in mm."""

from pathlib import Path

from branchnet.geometry.view import Geometry
from branchnet.io.read.tissue import oxygen_of
from branchnet.io.write.polydata import data_array
from branchnet.utilities.units import MILLIMETRES


def write_oxygen(geometry: Geometry, path: Path) -> None:
    found = geometry.once(oxygen_of)
    origin, spacing, shape = found.lattice
    extent = " ".join(f"0 {count}" for count in shape)
    corner, steps = (
        " ".join(f"{x * MILLIMETRES:.12g}" for x in xs) for xs in (origin, [spacing] * 3)
    )
    arrays = {"Oxygen": found.concentration, "Tissue": found.share}
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(
            '<?xml version="1.0"?>\n<VTKFile type="ImageData" version="1.0" '
            'byte_order="LittleEndian" header_type="UInt64">\n'
            f'<ImageData WholeExtent="{extent}" Origin="{corner}" Spacing="{steps}">\n'
            f'<Piece Extent="{extent}">\n<CellData Scalars="Oxygen">\n'
        )
        file.writelines(data_array(name, values.ravel("F")) for name, values in arrays.items())
        file.write("</CellData>\n</Piece>\n</ImageData>\n</VTKFile>\n")
