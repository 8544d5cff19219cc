"""model.3mf: the chip, or else the lumen, with its unit."""

import io
import zipfile
from pathlib import Path

import numpy as np

from branchnet.geometry.view import Geometry
from branchnet.io.write import stl
from branchnet.io.write.solids import tolerance_of
from branchnet.utilities.names import markup
from branchnet.utilities.units import MILLIMETRES

_HEAD = '<?xml version="1.0" encoding="UTF-8"?>\n'
_PACKAGE = "http://schemas.openxmlformats.org/package/2006"
_PARTS = {
    "[Content_Types].xml": f'<Types xmlns="{_PACKAGE}/content-types">'
    '<Default Extension="rels" '
    'ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    '<Default Extension="model" '
    'ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>',
    "_rels/.rels": f'<Relationships xmlns="{_PACKAGE}/relationships">'
    '<Relationship Id="model" Target="/3D/3dmodel.model" '
    'Type="http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"/></Relationships>',
}


def write(geometry: Geometry, path: Path) -> None:
    mesh = geometry.once(type(geometry).part, tolerance_of(geometry))
    geometry.once(stl.warn_of_sealing)
    model, name = io.StringIO(), markup(geometry.graph.graph["name"])
    model.write(
        '<model unit="millimeter" xml:lang="en-US" '
        'xmlns="http://schemas.microsoft.com/3dmanufacturing/core/2015/02">\n<resources>\n'
        f'<object id="1" type="model" name="{name}"><mesh>\n<vertices>\n'
    )
    # Slicers read single precision.
    vertices = stl.single_precision(mesh.vertices * MILLIMETRES)
    np.savetxt(model, vertices, '<vertex x="%.9g" y="%.9g" z="%.9g"/>')
    model.write("</vertices>\n<triangles>\n")
    np.savetxt(model, mesh.faces, '<triangle v1="%d" v2="%d" v3="%d"/>')
    model.write('</triangles>\n</mesh></object>\n</resources>\n<build><item objectid="1"/></build>')
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in (
            _PARTS | {"3D/3dmodel.model": model.getvalue() + "\n</model>\n"}
        ).items():
            # An entry of its own has a fixed date, so the same design gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), _HEAD + text, zipfile.ZIP_DEFLATED)
