"""What the page draws before any design: the chip or domain, the ports and the keep-out regions.

It is in the file's own units, so that what is drawn can be written back. A part that cannot be read
is left out, since designing reports that fault.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from branchnet.errors import InputError
from branchnet.geometry.domains.shapes import Box, rings_of
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.io.read.code_pages import known_encoding
from branchnet.io.read.domain import DomainReader
from branchnet.io.read.headers import TableForm, find_kind
from branchnet.io.read.inlets import INLETS
from branchnet.io.read.point_table import OUTLETS
from branchnet.io.read.reading import Inputs
from branchnet.io.read.streams import with_stream_columns
from branchnet.io.read.table_cells import Table, table_of
from branchnet.spec.chip import chip_of, plate_wells
from branchnet.spec.schema import (
    ChipTable,
    DomainTable,
    RegionTable,
    Units,
    names_a_file,
    validated,
)
from branchnet.utilities import limits
from branchnet.utilities.units import MILLIMETRES, to_si

# Of a domain's size: its surface is shown within the first, and ports are picked on a mesh of
# about the second.
_COARSENESS, _PICKING_STEP = 1 / 400, 1 / 40
_MOST_TRIANGLES = 20_000


class Stage:
    def __init__(self, tables: Mapping[str, Any], folder: Path) -> None:
        self.tables = {name: table for name, table in tables.items() if isinstance(table, Mapping)}
        self.network = self.tables.get("network", {})
        units = Units()
        bare = {}
        with suppress(InputError):
            bare = (stated := validated(Units, self.tables.get("units", {}))).factors()
            units = stated
        self.units, self.inputs = dict(units), Inputs(folder, bare, [])
        self.length = bare.get("length", 1.0)

    def drawing(self) -> dict[str, Any]:
        owner = "chip" if "chip" in self.tables else "domain"
        region = {k: x for k, x in self.tables.get(owner, {}).items() if k != "keep_out"}
        drawing = {"units": self.units, "outline": [], "inSpace": False, "regionsIn": owner}
        drawing["millimetres"] = self.length * MILLIMETRES
        with suppress(InputError):
            if owner == "chip":
                *corner, thickness = self._chip().size
                drawing["outline"] = self._rings(Box(np.array([[0, 0], corner])))
                drawing["thickness"] = thickness / self.length
            elif region.keys() & {"mesh", "mask"}:
                drawing["inSpace"] = True
            elif region:
                shape = self._shape(region)
                drawing["inSpace"] = not shape.planar
                drawing["outline"] = self._rings(shape) if shape.planar else []
        regions = self.tables.get(owner, {}).get("keep_out")
        return drawing | {
            "regions": [*map(self._region, regions if isinstance(regions, list) else [])],
            **{key: self._point(self.network.get(key)) for key in ("inlet", "drain")},
            "inlets": self._listed("inlets"),
            "outlets": self._listed("outlets"),
        }

    def list_ports(self) -> list[tuple[str, int | None, Any]]:
        """Return each port's kind, its row if it is one of a list, and its place or None."""
        singles = (kind for kind in ("inlet", "drain") if isinstance(self.network.get(kind), list))
        ports: list[Any] = [(kind, None, self._point(self.network[kind])) for kind in singles]
        for kind in ("inlet", "outlet"):
            ports += [(kind, row, place) for row, place in enumerate(self._listed(f"{kind}s"))]
        return ports

    def find_outlet_form(self) -> TableForm:
        """Return the columns that outlets may have, with one for the flow from each inlet."""
        rows = self.network.get("inlets")
        rows = rows if isinstance(rows, list) else self._listed("inlets")
        names = [
            row.get("name", f"inlet_{number}")
            for number, row in enumerate(rows, 1)
            if isinstance(row, Mapping)
        ]
        return with_stream_columns(OUTLETS, names)

    def surface(self) -> dict[str, list[Any]]:
        """Return a solid domain's surface, as plotly takes a mesh. Each vertex lies on it."""
        table = validated(DomainTable, self.tables.get("domain", {}), self.inputs.bare, "domain")
        domain = DomainReader(self.inputs).domain(table)
        solid = domain.solid(0.0, _COARSENESS * domain.size)
        if solid.num_tri() > _MOST_TRIANGLES:
            solid = solid.simplify(_COARSENESS * domain.size)
        if solid.num_tri() < _MOST_TRIANGLES:
            solid = solid.refine_to_length(_PICKING_STEP * domain.size)
        vertices, faces = Mesh.of(solid)
        depth, inward = domain.depth(vertices)
        vertices = (vertices - depth[:, None] * inward) / self.length
        digits = 6 - math.floor(math.log10(domain.size / self.length))
        columns = *vertices.round(digits).T, *faces.T
        return {key: column.tolist() for key, column in zip("xyzijk", columns, strict=True)}

    def rows(self, table: Table) -> list[dict[str, Any]]:
        """Return a table as a design file would list it."""
        remedy = "keep so many in a table's file"
        limits.require_at_most(len(table), limits.EDITED_PORTS, "the editor's ports", remedy)
        columns: dict[str, list[Any]] = {"name": table.texts("name")}
        words = {name: table.texts(name) for name in table.form.known if not find_kind(name)}
        for column in (name for name in table.form.known if find_kind(name)):
            unit = self.inputs.bare.get(find_kind(column), 1.0)
            values = table.filled(column) if column in "xy" else table.numbers(column)
            columns[column] = ["" if math.isnan(x) else shorten(x / unit) for x in values.tolist()]
        columns |= words
        rows = zip(*columns.values(), strict=True)
        return [{k: x for k, x in zip(columns, row, strict=True) if x != ""} for row in rows]

    def _chip(self) -> Any:
        return chip_of(validated(ChipTable, self.tables["chip"], self.inputs.bare), True)

    def _shape(self, region: Any) -> Any:
        keys = {k: x for k, x in region.items() if k != "demand"}
        return DomainReader(self.inputs).shape(validated(RegionTable, keys, self.inputs.bare))

    def _rings(self, shape: Any) -> list[Any]:
        return [(ring / self.length).tolist() for ring in rings_of(shape.outline())]

    def _region(self, region: Any) -> dict[str, Any]:
        """Return a keep-out region's outline, and its keys with bare numbers."""
        with suppress(InputError, AttributeError):
            if not region.keys() & {"mesh", "mask"} and (shape := self._shape(region)).planar:
                return {"rings": self._rings(shape), "keys": self._bare(shape.stored())}
        return {"rings": [], "keys": None}

    def _bare(self, stored: Any) -> Any:
        if isinstance(stored, Mapping):
            return {key: self._bare(value) for key, value in stored.items() if value != []}
        return (
            [*map(self._bare, stored)]
            if isinstance(stored, list)
            else shorten(stored / self.length)
        )

    def _point(self, point: Any) -> list[float] | None:
        with suppress(InputError):
            if isinstance(point, list) and len(point) in (2, 3):
                return self._bare([to_si(x, "length", self.length) for x in point])
        return None

    def _listed(self, key: str) -> list[dict[str, Any] | None]:
        """Return the ports of a list, a file or a plate. A row that has no place is None."""
        source = self.network.get(key)
        if isinstance(source, list):
            rows = (row if isinstance(row, Mapping) else {} for row in source)
            points = (
                self._point([row.get(axis) for axis in ("xyz" if "z" in row else "xy")])
                for row in rows
            )
            return [dict(zip("xyz", point, strict=False)) if point else None for point in points]
        with suppress(InputError):
            if plate := plate_wells(source, self._chip() if "chip" in self.tables else None):
                wells = zip(self._bare(plate[0].tolist()), plate[1], strict=True)
                return [{"name": name, "x": x, "y": y} for (x, y, *_), name in wells]
            if names_a_file(key, source):
                inputs = self.inputs._replace(encoding=self._encoding())
                form = INLETS if key == "inlets" else self.find_outlet_form()
                return [*self.rows(table_of(source, inputs, form))]
        return []

    def _encoding(self) -> str | None:
        stated = self.network.get("encoding")
        return None if stated is None else known_encoding(str(stated))


def shorten(value: float) -> float:
    """Drop the noise of converting units, so that 52 mm is written as 52."""
    value = float(f"{value:.12g}")
    return int(value) if value.is_integer() and abs(value) < 1e12 else value
