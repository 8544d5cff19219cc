"""openfoam/: a case that meshes and solves the network, with the expected answer beside it."""

import json
import logging
from pathlib import Path
from typing import Any

import numpy as np

from branchnet.arrays import whole_number
from branchnet.cfd import meshing, solving
from branchnet.cfd.domain import DEFAULT_EXTENSION, extended
from branchnet.cfd.expected import expected
from branchnet.cfd.foam import foam_file
from branchnet.cfd.surface import patches
from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.io.write.patches import write_solids
from branchnet.physics.fluid import Fluid

# Cells snap to the facets, so these are finer than a surface needs for itself.
_CELLS_PER_DIAMETER, _SIDES = 10, 32
_OTHER_PHYSICS = ("slip_length", "bend_radius", "porosity")
_ALLRUN = """#!/bin/sh
# Mesh and solve this case. Then: branchnet compare FOLDER
set -e
cd "$(dirname "$0")"
export WM_PROJECT_DIR="${{WM_PROJECT_DIR:-/usr/share/openfoam}}"

run() {{
    echo "$1"
    "$@" >"log.$1" 2>&1 || {{ echo "$1 failed; see log.$1" >&2; exit 1; }}
}}

rm -rf postProcessing constant/polyMesh [1-9]*
run surfaceFeatureExtract
run blockMesh
run snappyHexMesh -overwrite
run checkMesh
{start}run simpleFoam
"""
_NEWTONIAN_START = """# A non-Newtonian fluid diverges from rest, so it starts as a Newtonian one.
stage() {
    cp "constant/transportProperties.$1" constant/transportProperties
    cp "system/controlDict.$1" system/controlDict
}
stage start
run simpleFoam
stage final
"""
_log = logging.getLogger(__name__)


def write(
    geometry: Geometry,
    path: Path,
    extension: float = DEFAULT_EXTENSION,
    sides: int = _SIDES,
    cells_per_diameter: int = _CELLS_PER_DIAMETER,
) -> None:
    wall, network = geometry.graph.graph["wall"], geometry.network
    if wall.keys() & _OTHER_PHYSICS or wall["friction"] == "casson":
        raise InputError(
            "the case models plain channels and power-law or Herschel-Bulkley fluids, not slip, "
            "coils, packing or Casson's law; export patches, and set the case up yourself"
        )
    cells = whole_number("cells_per_diameter", cells_per_diameter, least=4)
    domain, surface = geometry.once(extended, extension), geometry.once(patches, extension, sides)
    tubes, inlet, ports = domain.tubes, domain.openings[0], surface.names[:-1]
    grid, answer = meshing.Grid.of(tubes, surface, cells), expected(geometry.graph, domain, surface)
    for note in answer["notes"]:
        _log.warning("%s", note)

    fluid, radius = Fluid(**geometry.graph.graph["fluid"]), network["radius"]
    is_newtonian, is_rans = fluid.rheology == "Newtonian", answer["model"] == "RANS"
    shear_rate = float(np.median(4 * network.flow / (np.pi * radius**3)))
    viscosity = fluid.consistency * shear_rate ** (fluid.flow_index - 1)
    viscous_length = viscosity / np.sqrt(fluid.density * np.median(network["wall_shear_stress"]))
    roughness = wall.get("relative_roughness", 0) * 2 * np.median(radius) or wall["roughness"]
    roughness = solving.sand_roughness(float(roughness), float(viscous_length))
    # A point in the fluid, a little off the axis so that it lies on no face of the grid.
    offset = 0.03 * tubes.half_size.min() * np.array([0.3, 0.5, 0.7])
    inside = inlet.pos - inlet.reach * 0.61 * inlet.outward + offset
    files: dict[str, Any] = {
        "system/blockMeshDict": grid.block_mesh(),
        "system/surfaceFeatureExtractDict": meshing.FEATURES,
        "system/snappyHexMeshDict": grid.snappy(tubes, surface, inside, is_rans),
        "system/controlDict": solving.control(ports, solving.ITERATIONS),
        "system/fvSchemes": solving.SCHEMES,
        "system/fvSolution": solving.solution(is_rans or not is_newtonian, fluid.yield_stress > 0),
        "constant/transportProperties": solving.transport(fluid, shear_rate, is_newtonian),
        "constant/turbulenceProperties": solving.turbulence(is_rans),
    }
    if not is_newtonian:
        for name in ("system/controlDict", "constant/transportProperties"):
            files[f"{name}.final"] = files[name]
        files["system/controlDict.start"] = solving.control([], solving.NEWTONIAN_ITERATIONS)
        files["constant/transportProperties.start"] = solving.transport(fluid, shear_rate, True)
    texts = {name: foam_file(Path(name).stem, entries) for name, entries in files.items()}
    for name, (kind, entries) in solving.fields(answer, roughness).items():
        texts[f"0/{name}"] = foam_file(name, entries, kind)
    texts["Allrun"] = _ALLRUN.format(start="" if is_newtonian else _NEWTONIAN_START)
    texts["expected.json"] = json.dumps(answer, indent=1) + "\n"
    texts["case.foam"] = ""

    surfaces = path / "constant/triSurface"
    for folder in (surfaces, path / "system", path / "0"):
        folder.mkdir(parents=True)
    for name, text in texts.items():
        (path / name).write_text(text, encoding="ascii", newline="\n")
    (path / "Allrun").chmod(0o755)
    write_solids(surfaces / "patches.stl", *surface)
    for name, mesh in grid.axes(tubes).items():
        one_patch = np.zeros(len(mesh.faces), dtype=np.int64)
        write_solids(surfaces / f"{name}.stl", mesh, one_patch, [name])
    _log.info("the OpenFOAM case will have about %s cells", f"{float(f'{grid.cells:.2g}'):,.0f}")
