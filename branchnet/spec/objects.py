"""Python's own objects in a design's tables: meshes, polygons, arrays and data frames."""

from collections.abc import Mapping
from typing import Any

import networkx as nx
import numpy as np
import shapely

from branchnet.errors import InputError, under
from branchnet.utilities.arrays import finite
from branchnet.utilities.units import as_text

# The keys whose value is a table of rows.
_ROWS = ("inlets", "outlets", "nodes", "demand", "waveform")
# As trimesh spells it.
METRES = "meters"


def as_tables(tables: Mapping[str, Any]) -> dict[str, Any]:
    """Return a copy of a design's tables in the forms that the schema and the readers take."""
    found = {}
    for name, table in tables.items():
        with under(name):
            if name == "fluid" and isinstance(table, str):
                found[name] = {"name": table}
            elif table is not None:
                found[name] = as_region(table) if name == "domain" else _copy_value(table, name)
    return found


def as_region(region: Any) -> Any:
    """Return the keys of a domain or a keep-out, for which a mesh or a polygon may stand."""
    if _is_mesh(region):
        region = {"mesh": region}
    elif isinstance(region, shapely.Geometry):
        region = {"polygon": region}
    # Other units are not to be trusted, since scaling a mesh leaves them as they were.
    if isinstance(region, Mapping) and getattr(region.get("mesh"), "units", None) == METRES:
        region = {"mesh_unit": "m", **region}
    if isinstance(region, Mapping) and isinstance(region.get("polygon"), shapely.Geometry):
        region = {**region, **_list_corners(region["polygon"], region.get("holes") or [])}
    return _copy_value(region)


def _is_mesh(value: Any) -> bool:
    return hasattr(value, "vertices") and hasattr(value, "faces")


def _list_corners(shape: shapely.Geometry, more_holes: Any) -> dict[str, Any]:
    parts = shapely.get_parts(shape)
    if len(parts) != 1 or not isinstance(parts[0], shapely.Polygon) or shape.is_empty:
        raise InputError(
            f"a region is one polygon with an area, and this {shape.geom_type} is not; take one "
            "of its parts, or buffer it"
        )
    outer, *holes = (shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(parts[0]))
    return {"polygon": outer, "holes": [*holes, *more_holes] or None}


def _copy_value(value: Any, key: str = "") -> Any:
    value = as_text(value)
    if key == "keep_out":
        return _list_keep_outs(value)
    if key in _ROWS:
        return _copy_rows(value, key)
    if isinstance(value, nx.Graph):
        return value.copy()
    if key == "outline" and isinstance(value, shapely.Geometry):
        return _copy_value(_list_corners(value, []))
    if key == "mesh" and _is_mesh(value):
        return {"vertices": np.array(value.vertices), "faces": np.array(value.faces)}
    if key == "mesh" and isinstance(value, Mapping):
        # A mesh may have millions of numbers, which its reader checks all at once.
        return dict(value)
    if isinstance(value, Mapping):
        return {name: _copy_value(item, name) for name, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if type(value) in (list, tuple, range):
        return [_copy_value(item) for item in value]
    return value


def _list_keep_outs(regions: Any) -> Any:
    if _is_mesh(regions) or isinstance(regions, shapely.Geometry):
        regions = [regions]
    if not isinstance(regions, list | tuple):
        return regions
    apart = []
    for region in regions:
        is_several = isinstance(region, shapely.MultiPolygon | shapely.GeometryCollection)
        apart += list(region.geoms) if is_several else [region]
    return [as_region(region) for region in apart]


def _copy_rows(rows: Any, key: str) -> Any:
    """Return a table as a list of rows, but outlets that are only points as an array."""
    if hasattr(rows, "columns") and hasattr(rows, "to_dict"):
        has_named_index = getattr(getattr(rows, "index", None), "name", None) in ("name", "id")
        rows = (rows.reset_index() if has_named_index else rows).to_dict("list")
    if isinstance(rows, Mapping) and all(map(_is_sequence, rows.values())):
        return _turn_columns(rows, key)
    if key == "outlets" and lists_points(rows):
        return _copy_points(rows)
    return _copy_value(rows)


def lists_points(outlets: Any) -> bool:
    """Whether these are coordinates, and not a table, a file's name or a count."""
    if type(outlets) in (list, tuple):
        return bool(outlets) and all(map(_is_sequence, outlets[:2]))
    return getattr(outlets, "ndim", 0) > 0


def _is_sequence(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1


def _copy_points(points: Any) -> Any:
    """Return an array, or rows if any coordinate has a unit of its own."""
    numbers = np.array(finite("outlets", points))
    cells = np.asarray(points, dtype=object) if isinstance(points, list | tuple) else np.empty(0)
    if numbers.ndim != 2 or not any(isinstance(as_text(cell), str) for cell in cells.flat):
        return numbers
    return [dict(zip("xyz", _copy_value(point), strict=False)) for point in points]


def _turn_columns(columns: Mapping[str, Any], key: str) -> list[dict[str, Any]]:
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError(f"{key}: its columns differ in length; give each a cell for every row")
    return [
        {name: cell for name, cell in zip(columns, row, strict=True) if not _is_empty(cell)}
        for row in _copy_value(list(zip(*columns.values(), strict=True)))
    ]


def _is_empty(cell: Any) -> bool:
    """pandas marks an empty cell by NaN."""
    return cell is None or (isinstance(cell, float) and np.isnan(cell))
