"""volume.msh: a volume mesh with named patches, in m, in gmsh's format 2.2."""

from pathlib import Path

import numpy as np

from branchnet.cfd.domain import DEFAULT_EXTENSION, extended
from branchnet.cfd.surface import DEFAULT_SIDES
from branchnet.cfd.sweeping.stretches import cut_stretches
from branchnet.cfd.sweeping.volume import mesh_volume
from branchnet.geometry.view import Geometry

_TRIANGLE, _QUADRANGLE, _TETRAHEDRON, _HEXAHEDRON, _PRISM = 2, 3, 4, 5, 6


def write(
    geometry: Geometry, path: Path, extension: float = DEFAULT_EXTENSION, sides: int = DEFAULT_SIDES
) -> None:
    cut = geometry.once(cut_stretches, extension, sides)
    mesh = mesh_volume(cut, geometry.once(extended, extension).openings)
    fluid = len(cut.rest.names)
    names = [f'2 {tag} "{name}"' for tag, name in enumerate(cut.rest.names, 1)]
    names.append(f'3 {fluid + 1} "fluid"')
    blocks = (
        (_TRIANGLE, mesh.triangle_patch, mesh.triangles),
        (_QUADRANGLE, mesh.quadrangle_patch, mesh.quadrangles),
        (_TETRAHEDRON, fluid, mesh.tetrahedra),
        (_HEXAHEDRON, fluid, mesh.hexahedra),
        (_PRISM, fluid, mesh.prisms),
    )
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n{len(names)}\n")
        file.write("\n".join([*names, "$EndPhysicalNames", "$Nodes", f"{len(mesh.points)}\n"]))
        numbered = np.column_stack([np.arange(1, len(mesh.points) + 1), mesh.points])
        np.savetxt(file, numbered, "%d %.12g %.12g %.12g")
        file.write(f"$EndNodes\n$Elements\n{sum(len(cells) for *_, cells in blocks)}\n")
        done = 0
        for kind, group, cells in blocks:
            numbers = done + 1 + np.arange(len(cells))
            heads = np.broadcast_arrays(numbers, kind, 2, group + 1, group + 1)
            np.savetxt(file, np.column_stack([*heads, cells + 1]), "%d")
            done += len(cells)
        file.write("$EndElements\n")
