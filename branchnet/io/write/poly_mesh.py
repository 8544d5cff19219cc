"""OpenFOAM's polyMesh folder, in ASCII, which every release and build reads."""

from pathlib import Path

import numpy as np

from branchnet.cfd.cells.polyhedra import Polyhedra
from branchnet.cfd.foam import foam_file, foam_list, foam_value
from branchnet.cfd.zones import Zone
from branchnet.utilities.progress import checkpoint


def write_poly_mesh(
    folder: Path, mesh: Polyhedra, names: list[str], zones: dict[str, Zone]
) -> None:
    """`names` are those of the patches, of which the last is the wall."""
    folder.mkdir(parents=True)
    inner = int((mesh.neighbour >= 0).sum())
    counts = np.bincount(-1 - mesh.neighbour[inner:], minlength=len(names)).tolist()
    patches, start = [], inner
    for name, count in zip(names, counts, strict=True):
        kind = "wall" if name == names[-1] else "patch"
        patches.append(f"{name} {foam_value({'type': kind, 'nFaces': count, 'startFace': start})}")
        start += count
    lists = {
        "points": ("vectorField", lambda: foam_list(mesh.points)),
        "faces": ("faceList", lambda: _word_faces(mesh)),
        "owner": ("labelList", lambda: foam_list(mesh.owner)),
        "neighbour": ("labelList", lambda: foam_list(mesh.neighbour[:inner])),
    }
    for name, (kind, word) in lists.items():
        checkpoint()
        text = foam_file(name, {}, kind) + word()
        (folder / name).write_text(text, encoding="ascii", newline="\n")
    _write_entries(folder / "boundary", "polyBoundaryMesh", patches)
    if zones:
        entries = [f"{name} {_word_zone(zone)}" for name, zone in zones.items()]
        _write_entries(folder / "faceZones", "regIOobject", entries)


def _word_faces(mesh: Polyhedra) -> str:
    """Give each face its own list, since ParaView reads OpenFOAM's compact form only in binary."""
    forms = [f"{size}({' '.join(['%d'] * size)})\n" for size in range(mesh.sizes.max() + 1)]
    form = "".join(forms[size] for size in mesh.sizes.tolist())
    return f"{len(mesh.sizes)}\n(\n{form % tuple(mesh.corners.tolist())})\n"


def _word_zone(zone: Zone) -> str:
    labels = f"List<label> {foam_list(zone.faces)}"
    flips = f"List<bool> {foam_list(zone.is_flipped.astype(int))}"
    return foam_value({"type": "faceZone", "faceLabels": labels, "flipMap": flips})


def _write_entries(path: Path, kind: str, entries: list[str]) -> None:
    lines = [foam_file(path.name, {}, kind), str(len(entries)), "(", *entries, ")\n"]
    path.write_text("\n".join(lines), encoding="ascii", newline="\n")
