"""openfoam/: a case that meshes and solves the network, with the expected answer beside it."""

import json
import logging
from importlib import resources
from pathlib import Path

import numpy as np

from branchnet.cfd.case import Case
from branchnet.cfd.domain import DEFAULT_EXTENSION
from branchnet.cfd.foam import foam_file, foam_value
from branchnet.geometry.view import Geometry
from branchnet.io.write.patches import write_solids

# Cells snap to the facets, so these are finer than a surface needs for itself.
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
    _log.info("the OpenFOAM case will have about %s cells", f"{float(f'{case.cells:.2g}'):,.0f}")


def write_case(case: Case, path: Path) -> None:
    texts = {
        name: foam_file(Path(name).stem, entries, _FIELD_CLASSES.get(name, "dictionary"))
        for name, entries in case.dictionaries.items()
    }
    for patch, fields in case.inlets.items():
        folder = f"constant/boundaryData/{patch}/"
        texts[folder + "flow"] = f"{case.expected['patches'][patch]['flow']:.12g}\n"
        for name, values in fields.items():
            rows = "\n".join(["(", *map(foam_value, values), ")\n"])
            texts[folder + ("points" if name == "points" else f"0/{name}")] = rows
    texts["Allrun"] = (resources.files("branchnet.cfd") / "Allrun.sh").read_text(encoding="ascii")
    texts |= {"expected.json": json.dumps(case.expected, indent=1) + "\n", "case.foam": ""}
    for name, text in texts.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_text(text, encoding="ascii", newline="\n")
    (path / "Allrun").chmod(0o755)
    (surfaces := path / "constant/triSurface").mkdir()
    write_solids(surfaces / "patches.stl", *case.surface)
    for name, mesh in case.axes.items():
        one_patch = np.zeros(len(mesh.faces), dtype=np.int64)
        write_solids(surfaces / f"{name}.stl", mesh, one_patch, [name])
