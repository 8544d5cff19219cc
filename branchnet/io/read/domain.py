"""From a [domain] table, in a design file or stored with a network, to shapes."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import shapely
from scipy.spatial import KDTree

from branchnet.chips.view import ChipGeometry
from branchnet.errors import InputError, located, under
from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.domains.mending import mended
from branchnet.geometry.domains.shapes import Ball, Box, Cylinder, Polygon, Shape, Surface
from branchnet.geometry.view import Geometry
from branchnet.io.read.headers import TableForm
from branchnet.io.read.masks import read_mask
from branchnet.io.read.mesh_file import read_mesh
from branchnet.io.read.meshes.faces import MeshFile, require_few_triangles
from branchnet.io.read.reading import Inputs
from branchnet.io.read.table_cells import table_of
from branchnet.io.read.vessels import read_obstacle
from branchnet.routing.space import Demand
from branchnet.spec.schema import DomainTable, RegionTable, validated
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, finite, positive_number
from branchnet.utilities.units import unit_factor

SHAPES = ("box", "sphere", "circle", "cylinder", "polygon", "mesh", "mask", "network")
# By a key that says more of a shape: that shape.
OWNERS = {
    "holes": "polygon",
    "mesh_unit": "mesh",
    "scale": "mesh",
    "voxel_size": "mask",
    "label": "mask",
}
DEMAND = TableForm(("x", "y", "z", "demand"), (), limits.NODES)
_DEMAND_NEIGHBOURS = 8
# Of the extent of the ports and regions: the room around them, in a domain without a shape.
_SPARE = 0.25


class DomainReader:
    """Reads a design's regions. Without `inputs`, it reads those that a network has stored."""

    def __init__(self, inputs: Inputs | None) -> None:
        self.inputs = inputs

    def domain(self, table: DomainTable) -> Domain:
        with under("domain"):
            shape = self.shape(table)
            return Domain(shape, self.keep_outs(table.keep_out, shape.planar))

    def surround(self, ports: Floats, regions: list[RegionTable]) -> Floats:
        """Return two corners of a box that leaves room around ports and keep-out regions."""
        with under("domain"):
            shapes = self.keep_outs(regions, planar=False)
        points = np.vstack([ports, *(shape.bounds for shape in shapes)])
        spare = _SPARE * np.ptp(points, axis=0).max()
        is_planar = all(shape.planar for shape in shapes) and not ports[:, 2].any()
        corners = np.array([points.min(axis=0) - spare, points.max(axis=0) + spare])
        return corners[:, : 3 - is_planar]

    def keep_outs(self, regions: list[RegionTable], planar: bool) -> tuple[Shape, ...]:
        shapes = []
        for number, region in enumerate(regions, 1):
            with located(f"keep_out {number}", key=("keep_out", number - 1)):
                shapes.append(self.shape(region))
                if planar and region.network is not None:
                    raise InputError("a network is kept out of in space; give a solid domain")
                if planar and not shapes[-1].planar:
                    raise InputError("the design is planar, so give this two coordinates too")
        return tuple(shapes)

    def shape(self, region: RegionTable) -> Shape:
        given = [key for key in SHAPES if getattr(region, key) is not None]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise InputError(f"give one of {', '.join(SHAPES)}{found}")
        for key, owner in OWNERS.items():
            if getattr(region, key) is not None and given != [owner]:
                raise InputError(f"{key} belongs with {owner}; remove it", key=key)
        with located(given[0], key=given[0]):
            if region.box is not None:
                return _box(region.box)
            if ball := region.sphere or region.circle:
                centre = _points("centre", [ball.centre], 3 if region.sphere else 2)[0]
                return Ball(centre, positive_number("radius", ball.radius))
            if tube := region.cylinder:
                start, end = _points("start and end", [tube.start, tube.end], 3)
                if (start == end).all():
                    raise InputError("start and end are one point; move one")
                return Cylinder(start, end, positive_number("radius", tube.radius))
            if region.polygon is not None:
                return _polygon(region.polygon, region.holes or [])
            if region.network is not None:
                return read_obstacle(region.network, self.inputs)
            return self._surface(region)

    def _surface(self, region: RegionTable) -> Surface:
        inputs, name = self.inputs, "the mesh"
        if region.mask is not None:
            if not (inputs and isinstance(region.mask, str | os.PathLike)):
                raise InputError("expected the name of a NIfTI, NRRD or TIFF file")
            path = inputs.file(region.mask)
            mesh = MeshFile(*read_mask(path, region.voxel_size, region.label, inputs.warnings), "m")
            name = path.name
        elif inputs and isinstance(region.mesh, str | os.PathLike):
            path = inputs.file(region.mesh)
            mesh, name = read_mesh(path), path.name
        else:
            mesh = _inline_mesh(region.mesh)
        if not inputs:
            return Surface(mesh.vertices, mesh.faces)
        unit = region.mesh_unit or mesh.unit
        scale = unit_factor(unit.strip(), "length") if unit else inputs.bare.get("length", 1.0)
        if region.scale is not None:
            scale *= positive_number("scale", region.scale)
        with located(name):
            surface, faults = mended(mesh.vertices * scale, mesh.faces)
        if mesh.left_out:
            inputs.warnings.append(
                f"{name}: what is no part of the body is left out: {', '.join(mesh.left_out)}"
            )
        if faults and region.mask is None:
            inputs.warnings.append(f"{name} was mended: {'; '.join(faults)}")
        # Nine digits are more than any mesh file holds, and keep network.json short.
        digits = 8 - int(np.log10(np.abs(surface.vertices).max()))
        return Surface(np.round(surface.vertices, digits), surface.faces)

    def demand(self, source: Any, planar: bool) -> Demand | None:
        """Return the demand: a function, or a table's points by inverse squared distance."""
        if source is None or callable(source):
            return source
        with under("domain", "demand"):
            columns = tuple(name for name in DEMAND.required if not (planar and name == "z"))
            form = DEMAND._replace(required=columns)
            table = table_of(source, self.inputs or Inputs(Path(), {}, []), form)
            values = np.column_stack([table.filled(column) for column in columns])
            table.refuse("demand", values[:, -1] < 0, "cannot be negative")
        index = KDTree(values[:, :-1])
        nearest = range(1, min(_DEMAND_NEIGHBOURS, len(values)) + 1)

        def demand(points: Floats) -> Floats:
            distance, rows = index.query(points[:, : index.m], nearest)
            weight = (distance[:, :1] + 1e-150) ** 2 / (distance + 1e-150) ** 2
            return (weight * values[rows, -1]).sum(axis=1) / weight.sum(axis=1)

        return demand


def stored_domain(attributes: Mapping[str, Any]) -> Domain | None:
    """Return the domain among a network's graph attributes."""
    if attributes.get("domain") is None:
        return None
    table = validated(DomainTable, attributes["domain"], within="domain")
    return DomainReader(None).domain(table)


def _points(name: str, points: list[list[float]], *sizes: int) -> Floats:
    if len({len(point) for point in points}) != 1 or len(points[0]) not in sizes:
        raise InputError(f"{name} must have {' or '.join(map(str, sizes))} coordinates each")
    return np.array(points, dtype=float)


def _box(corners: list[list[float]]) -> Box:
    points = np.sort(_points("its corners", corners, 2, 3), axis=0)
    if len(points) != 2 or not (points[1] > points[0]).all():
        raise InputError("give two opposite corners, which differ in every coordinate")
    return Box(points)


def _polygon(outer: list[list[float]], holes: list[list[list[float]]]) -> Polygon:
    if any(len(ring) < 3 for ring in (outer, *holes)):
        raise InputError("it and each of its holes need at least three corners")
    shell, *inner = (_points("its corners", ring, 2) for ring in (outer, *holes))
    polygon = shapely.Polygon(shell, inner)
    if not polygon.is_valid or not polygon.area:
        raise InputError(
            f"is not a simple outline ({shapely.is_valid_reason(polygon).lower()}, in m); list the "
            "corners in order around it, and keep the holes inside and apart"
        )
    return Polygon(polygon)


def _inline_mesh(source: Any) -> MeshFile:
    """Read a mesh from a dictionary, or from an object with vertices and faces."""
    given = source.get if isinstance(source, Mapping) else lambda key: getattr(source, key, None)
    if given("vertices") is None or given("faces") is None:
        raise InputError("expected a mesh file's name, or vertices and faces")
    vertices = finite("vertices", given("vertices"))
    faces = finite("faces", given("faces"))
    if vertices.shape[1:] != (3,) or faces.shape[1:] != (3,) or not len(faces):
        raise InputError("vertices and faces must be lists of three numbers each")
    require_few_triangles(len(faces))
    if (faces % 1).any() or faces.min() < 0 or faces.max() >= len(vertices):
        raise InputError("each face must list three vertices by their row, counted from 0")
    return MeshFile(np.array(vertices), faces.astype(np.int64))


def geometry_of(graph: nx.DiGraph) -> Geometry:
    """Return the view of a designed graph that writers, charts and checks share."""
    return (ChipGeometry if "chip" in graph.graph else Geometry)(graph, stored_domain)
