"""openfoam/: a meshed case that solves the network, with the expected answer beside it."""

import json
import logging
from importlib import resources
from pathlib import Path

from branchnet.cfd.case import Case
from branchnet.cfd.domain import DEFAULT_EXTENSION
from branchnet.cfd.foam import foam_file, foam_list
from branchnet.geometry.view import Geometry
from branchnet.io.write.patches import write_solids
from branchnet.io.write.poly_mesh import write_poly_mesh

# The mesh's wall is fitted to the facets, so these are finer than a surface needs for itself.
CELLS_PER_DIAMETER, SIDES = 10, 32
_FIELD_CLASSES = {"0/U": "volVectorField"}
_FIELD_CLASSES |= dict.fromkeys(["0/p", "0/k", "0/omega", "0/nut"], "volScalarField")
_log = logging.getLogger(__name__)


def write(
    geometry: Geometry,
    path: Path,
    extension: float = DEFAULT_EXTENSION,
    sides: int = SIDES,
    cells_per_diameter: int = CELLS_PER_DIAMETER,
) -> None:
    case = Case.of(geometry, extension, sides, cells_per_diameter)
    for note in case.expected["notes"]:
        _log.warning("%s", note)
    write_case(case, path)
    _log.info("the OpenFOAM case has %s cells", f"{case.mesh.cells:,}")


def write_case(case: Case, path: Path) -> None:
    texts = {
        name: foam_file(Path(name).stem, entries, _FIELD_CLASSES.get(name, "dictionary"))
        for name, entries in case.dictionaries.items()
    }
    for patch, inflow in case.inlets.items():
        folder = f"constant/boundaryData/{patch}"
        texts[f"{folder}/points"] = foam_list(inflow.points)
        for name, values in inflow.fields.items():
            for time, at_time in zip(inflow.times, values, strict=True):
                texts[f"{folder}/{time:.9g}/{name}"] = foam_list(at_time)
    texts["Allrun"] = (resources.files("branchnet.cfd") / "Allrun.sh").read_text(encoding="ascii")
    texts |= {"expected.json": json.dumps(case.expected, indent=1) + "\n", "case.foam": ""}
    for name, text in texts.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_text(text, encoding="ascii", newline="\n")
    (path / "Allrun").chmod(0o755)
    (surfaces := path / "constant/triSurface").mkdir()
    write_solids(surfaces / "patches.stl", *case.surface)
    write_poly_mesh(path / "constant/polyMesh", case.mesh, case.surface.names, case.zones)
