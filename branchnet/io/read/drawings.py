"""A device's outline, from a DXF or SVG drawing or from a list of corners."""

import io
import os
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from branchnet.errors import InputError, counted, located
from branchnet.io.read.file_kinds import expecting, kind_of
from branchnet.io.read.reading import Inputs, read_bytes, read_text
from branchnet.io.read.xml_tags import tags_of
from branchnet.spec.schema import RegionTable, validated
from branchnet.utilities import limits
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.units import unit_factor

# As shares of the drawing's size: how finely curves are followed, and the gap that counts as none.
_FINEST, _CLOSED = 2e-5, 1e-5
# In m: a pixel of CSS, in which an SVG file with a stated size is measured.
_PIXEL = 0.0254 / 96
_SVG_UNITS = ("mm", "cm", "in", "pt", "pc")
_SVG_STEPS = 48
_NO_GEOMETRY = {"TEXT", "MTEXT", "DIMENSION", "LEADER", "MULTILEADER", "POINT", "ATTDEF", "ATTRIB"}


def read_outline(source: Any, unit: str | None, inputs: Inputs) -> Any:
    """Return one polygon in m. A closed line within another is a post, or an island."""
    scale = unit_factor(unit.strip(), "length") if unit else None
    if not isinstance(source, str | os.PathLike):
        if unit:
            raise InputError("outline_unit is for a file; remove it")
        keys = source if isinstance(source, dict) else {"polygon": source}
        region = validated(RegionTable, keys, inputs.bare)
        rings = [region.polygon or [], *(region.holes or [])]
        if any(len(ring) < 3 or {len(point) for point in ring} != {2} for ring in rings):
            raise InputError("expected a file's name, or three corners or more, each as [x, y]")
        return _enclose([np.array([*ring, ring[0]]) for ring in rings])
    path = inputs.file(source)
    with expecting(path, "a drawing", "save it as DXF or SVG", "dxf", "svg", "xml"):
        read_bytes(path, limits.DRAWING_BYTES, only=0)
        found = kind_of(path)
        is_svg = found.name in ("svg", "xml") if found else path.suffix.lower() == ".svg"
        lines, own = _read_svg(path) if is_svg else _read_dxf(path)
        with located(path):
            factor = scale or own or inputs.bare.get("length", 1.0)
            return _enclose([factor * line for line in lines])


def _read_dxf(path: Path) -> tuple[list[Floats], float | None]:
    """Return the lines of the visible layers, and the size of the drawing's unit if it has one."""
    import ezdxf  # slow to import
    from ezdxf import disassemble, recover
    from ezdxf.path import from_hatch, make_path

    try:
        if read_bytes(path, limits.DRAWING_BYTES, only=18) == b"AutoCAD Binary DXF":
            drawing = ezdxf.readfile(path)
        else:
            rows = read_text(path, limits.DRAWING_BYTES).strip().split("\n")
            text = "\n".join(row.rstrip() for row in rows)
            if not text.endswith("EOF"):
                raise ValueError
            drawing, _ = recover.read(io.BytesIO(text.encode() + b"\n"))
        hidden = {x.dxf.name.lower() for x in drawing.layers if x.is_off() or x.is_frozen()}
        drawn = (each for each in drawing.modelspace() if each.dxftype() not in _NO_GEOMETRY)
        entities = _take(disassemble.recursive_decompose(drawn), path)
        entities = [each for each in entities if each.dxf.layer.lower() not in hidden]
        entities = [each for each in entities if each.dxftype() not in _NO_GEOMETRY]
        # A hatch repeats its border, unless it is all that there is.
        hatches = [each for each in entities if each.dxftype() == "HATCH"]
        curves = [make_path(each) for each in entities if each.dxftype() != "HATCH"]
        curves = curves or [curve for each in hatches for curve in from_hatch(each)]
        size = ezdxf.path.bbox(curves, fast=True).size.magnitude if curves else 0.0
        lines = [list(curve.flattening(_FINEST * size, segments=2)) for curve in curves if curve]
        unit = ezdxf.units.METER_FACTOR[drawing.units]
    except InputError:
        raise
    except TypeError:
        raise InputError(
            f"{path}: has a solid, a region or a picture; draw the outline in lines and arcs alone"
        ) from None
    except (ezdxf.DXFError, ValueError, LookupError, ArithmeticError, RecursionError, OSError):
        raise InputError(f"{path}: is no DXF drawing, or is damaged; save it again") from None
    return [np.array(line)[:, :2] for line in lines], unit and 1 / unit


def _read_svg(path: Path) -> tuple[list[Floats], float | None]:
    """Return every shape's border with y upward, and the size of their unit if it is stated.

    The origin is that of the file's own coordinates, so a viewBox may put it in the middle.
    """
    import svgelements as svg

    text = read_text(path, limits.DRAWING_BYTES).strip()
    # The text is decoded already, whatever its first line says.
    text = text.partition("?>")[2] if text.startswith("<?xml") else text
    try:
        tags = _take(tags_of(text.encode()), path)
        root, given = tags[0]
        if root != "svg":
            raise ValueError
        _require_few_copies(tags, path)
        page = svg.SVG.parse(io.StringIO(text), ppi=96, on_error="raise")
        to_page = svg.Matrix(page.viewbox_transform) if page.viewbox else svg.Matrix()
        shapes = (each for each in page.elements() if isinstance(each, svg.Shape))
        lines = []
        for shape in _take(shapes, path):
            if shape.values.get("visibility") != "hidden" and not _is_background(shape, page):
                is_filled = shape.fill is not None and shape.fill.value is not None
                parts = abs(svg.Path(shape)).as_subpaths()
                lines += [line for part in parts if len(line := _follow(part, is_filled)) > 1]
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, ArithmeticError, RecursionError, SyntaxError):
        raise InputError(f"{path}: is no SVG drawing, or is damaged; save it again") from None
    has_unit = given.get("width", "").strip().endswith(_SVG_UNITS)
    lines = [(line - [to_page.e, to_page.f]) * [1, -1] / to_page.a for line in lines]
    return lines, _PIXEL * to_page.a if has_unit else None


def _is_background(shape: Any, page: Any) -> bool:
    """Whether it is a white rectangle, with no border, that fills the page."""
    if type(shape).__name__ != "Rect" or shape.fill != "white" or shape.stroke.value is not None:
        return False
    left, top, right, bottom = shape.bbox()
    return bool(right - left > 0.99 * page.width and bottom - top > 0.99 * page.height)


def _require_few_copies(tags: list[tuple[str, dict[str, str]]], path: Path) -> None:
    """Copies of groups that hold copies multiply, so only a few of those are safe to expand."""
    groups = {given.get("id") for tag, given in tags if tag in ("g", "symbol", "use", "svg")}
    links = (x for tag, given in tags if tag == "use" for key, x in given.items() if "href" in key)
    copies = sum(link.lstrip("#") in groups for link in links)
    remedy = "unlink the clones"
    limits.require_at_most(copies, limits.COPIED_GROUPS, f"{path}: its copies of groups", remedy)


def _follow(subpath: Any, is_filled: bool) -> Floats:
    """A filled path is closed, whether or not it says so."""
    points: list[Any] = []
    for segment in subpath:
        if type(segment).__name__ in ("Move", "Line", "Close"):
            points += [(segment.end.x, segment.end.y)]
        else:
            points += np.array(segment.npoint(np.linspace(0, 1, _SVG_STEPS + 1)[1:])).tolist()
    return np.array(points + points[:1] * (is_filled and len(points) > 2), dtype=float)


def _take(items: Iterable[Any] | Iterator[Any], path: Path) -> list[Any]:
    taken = list(islice(items, limits.DRAWN_SHAPES + 1))
    remedy = "save the device alone"
    limits.require_at_most(len(taken), limits.DRAWN_SHAPES, f"{path}: its shapes", remedy)
    return taken


def _enclose(lines: list[Floats]) -> Any:
    """Return the outermost closed lines, less those within them, with those within these again."""
    if not lines or not all(np.isfinite(line).all() for line in lines):
        raise InputError("has no lines; draw the outline of the fluid, seen from above")
    size = float(np.ptp(np.vstack(lines), axis=0).max()) or 1.0
    gap = _CLOSED * size
    shapes = _close(lines, gap)
    depths = _count_around(shapes, gap)
    outline = shapely.Polygon()
    for depth in range(depths.max(initial=0) + 1):
        own = shapely.union_all(shapes[depths == depth])
        # A weir that is drawn up to the wall leaves no film of fluid behind it.
        outline = outline - own.buffer(gap, join_style="mitre") if depth % 2 else outline | own
    if not isinstance(outline, shapely.Polygon) or outline.is_empty:
        count = counted(shapely.get_num_geometries(outline), "separate shape")
        raise InputError(f"has {count}, and a device is one; join them, or remove the others")
    return outline.simplify(_FINEST * size)


def _close(lines: list[Floats], gap: float) -> Any:
    """Return a polygon for each line that is closed, and for each ring that the others make."""
    ends = np.array([line[[0, -1]] for line in lines]).reshape(-1, 2)
    # Ends that all but meet are moved to the first of them.
    points = shapely.points(ends)
    own, near = shapely.STRtree(points).query(points, "dwithin", gap)
    first = np.arange(len(ends))
    np.minimum.at(first, own, near)
    joined = ends[first].reshape(-1, 2, 2)
    drawn = np.array(
        [
            shapely.linestrings(np.vstack([start, line[1:-1], end]))
            for line, (start, end) in zip(lines, joined, strict=True)
        ]
    )
    drawn = drawn[shapely.length(drawn) > gap]
    is_closed = shapely.is_closed(drawn)
    rings = [ring for line in drawn[is_closed] for ring in _find_rings([line])]
    return np.array(rings + _find_rings(drawn[~is_closed]), dtype=object)


def _find_rings(lines: Any) -> list[Any]:
    noded = shapely.get_parts(shapely.union_all(lines))
    faces, cuts, dangling, _ = shapely.polygonize_full(noded)
    if not (dangling.is_empty and cuts.is_empty):
        raise InputError(
            "has a line that encloses nothing; close every outline, and remove the rest"
        )
    rings = shapely.get_exterior_ring(shapely.get_parts(faces))
    if shapely.STRtree(rings).query(rings, "overlaps").size:
        raise InputError(
            "has lines that divide its outline, so it is unclear which side is fluid; make the "
            "outline one closed line, and each post or weir another"
        )
    return shapely.polygons(rings).tolist()


def _count_around(shapes: Any, gap: float) -> Ints:
    """Return for each shape how many larger ones it lies within. One drawn twice counts once."""
    area, slack = shapely.area(shapes), gap * shapely.length(shapes)
    inner, outer = shapely.STRtree(shapes).query(shapes, "intersects")
    is_pair = (area[inner] < area[outer]) | ((area[inner] == area[outer]) & (inner < outer))
    inner, outer = inner[is_pair], outer[is_pair]
    shared = shapely.area(shapely.intersection(shapes[inner], shapes[outer]))
    is_within = shared > area[inner] - slack[inner]
    is_copy = np.isin(np.arange(len(shapes)), outer[shared > area[outer] - slack[outer]])
    around = is_within & ~is_copy[outer]
    depths = np.bincount(inner[around], minlength=len(shapes))
    depths[is_copy] = -1
    # Posts may overlap. One that crosses the outline might as well be a part of the fluid.
    is_crossing = ~is_within & (shared > slack[inner]) & (depths[inner] == 0) & (depths[outer] == 0)
    if is_crossing.any():
        raise InputError(
            "has closed lines that cross, so it is unclear which side is fluid; unite them, or "
            "subtract the one that is a wall"
        )
    return depths
