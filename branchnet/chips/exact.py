"""A chip's block as an exact solid, with true arcs, in OpenCASCADE. Lengths here are in mm."""

from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from OCP import BRepBuilderAPI as Builder, BRepPrimAPI as Primitive
from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.GC import GC_MakeArcOfCircle
from OCP.gp import gp_Ax1, gp_Ax2, gp_Circ, gp_Dir, gp_Pnt, gp_Vec
from OCP.ShapeUpgrade import ShapeUpgrade_UnifySameDomain
from OCP.TopoDS import TopoDS

from branchnet.chips.solids import join_sweeps, list_cutters
from branchnet.geometry.arcs import Piece, pieces_of
from branchnet.geometry.meshes.mesh import Mesh
from branchnet.geometry.plan import Cone, Plan, Run
from branchnet.geometry.solids.cascade import FUZZ, combine
from branchnet.geometry.streamlining import Transition
from branchnet.utilities.arrays import Floats

_MM = 1e3
# In radians: pieces that meet at less have no corner.
_SMOOTH = 1e-4
# A ball that joins round pipes is this much wider, since surfaces that only touch fuse badly.
_BALL, _SEAM = 1.02, 0.61
# In half widths: how finely a junction's outline is followed.
_FINEST = 0.01


def _point(place: complex, height: float) -> Any:
    return gp_Pnt(place.real, place.imag, height)


def _face(border: Iterable[Piece], height: float) -> Any:
    wire = Builder.BRepBuilderAPI_MakeWire()
    for piece in border:
        start, middle, end = (_point(z, height) for z in (piece.start, piece.middle, piece.end))
        curve = [GC_MakeArcOfCircle(start, middle, end).Value()] if piece.turn else [start, end]
        wire.Add(Builder.BRepBuilderAPI_MakeEdge(*curve).Edge())
    return Builder.BRepBuilderAPI_MakeFace(wire.Wire(), True).Face()


def _split_at_corners(points: Any, half_width: float) -> list[list[Piece]]:
    """Divide a run's axis wherever it has a corner. An arc too tight for its width is corners."""
    pieces: list[Piece] = []
    for piece in pieces_of(points):
        ends = piece.start, piece.middle, piece.end
        pieces += [piece] if piece.radius > 1.01 * half_width else map(Piece, ends, ends[1:])
    curves = [pieces[:1]]
    for before, piece in pairwise(pieces):
        if abs(np.angle(piece.heading(0) / before.heading(1))) > _SMOOTH:
            curves.append([])
        curves[-1].append(piece)
    return curves


def _flat(curve: list[Piece], run: Run, height: float) -> list[Any]:
    """Return a rectangular channel with round ends."""
    half_width = run.half_width * _MM
    half_depth = run.half_depth * _MM
    right = [piece.beside(-half_width) for piece in curve]
    left = [Piece(p.end, p.start, -p.turn).beside(-half_width) for p in reversed(curve)]
    border = [*right, Piece(right[-1].end, 0, np.pi), *left, Piece(left[-1].end, 0, np.pi)]
    # Each piece ends exactly where the next begins.
    border = [a._replace(end=b.start) for a, b in pairwise([*border, border[0]])]
    face = _face(border, height - half_depth)
    return [Primitive.BRepPrimAPI_MakePrism(face, gp_Vec(0, 0, 2 * half_depth)).Shape()]


def _seam(way: complex) -> tuple[float, float, float]:
    """Return a side of a pipe for its seam, away from the crown, where pipes of one size touch."""
    return -_SEAM * way.imag, _SEAM * way.real, 1.0


def _round(curve: list[Piece], run: Run, height: float) -> list[Any]:
    """Return the cylinders and parts of tori of a round channel."""
    solids = []
    for piece in curve:
        way, chord = piece.heading(0), piece.end - piece.start
        axes = gp_Ax2(
            _point(piece.start, height), gp_Dir(way.real, way.imag, 0), gp_Dir(*_seam(way))
        )
        rim = Builder.BRepBuilderAPI_MakeEdge(gp_Circ(axes, run.half_width * _MM)).Edge()
        disc = Builder.BRepBuilderAPI_MakeFace(Builder.BRepBuilderAPI_MakeWire(rim).Wire()).Face()
        if side := float(np.sign(piece.turn)):
            centre = _point(piece.start + 1j * side * way * piece.radius, height)
            sweep = Primitive.BRepPrimAPI_MakeRevol(
                disc, gp_Ax1(centre, gp_Dir(0, 0, side)), abs(piece.turn)
            )
        else:
            sweep = Primitive.BRepPrimAPI_MakePrism(disc, gp_Vec(chord.real, chord.imag, 0))
        solids.append(sweep.Shape())
    return solids


def _list_ends(curve: list[Piece]) -> list[tuple[complex, complex]]:
    return [(curve[0].start, curve[0].heading(0)), (curve[-1].end, curve[-1].heading(1))]


def _raise_outline(transition: Transition, height: float, depth: float) -> Any:
    outline = transition.outline.simplify(_FINEST * min(arm.half_width for arm in transition.arms))
    corners = (np.array(outline.exterior.coords) @ [_MM, 1j * _MM]).tolist()
    face = _face(map(Piece, corners, corners[1:]), height - depth / 2)
    return Primitive.BRepPrimAPI_MakePrism(face, gp_Vec(0, 0, depth)).Shape()


def _sew_facets(transition: Transition, height: float) -> Any:
    """Return a round junction in flat facets, since smooth sweeps that graze do not fuse."""
    least = min(arm.half_width for arm in transition.arms)
    vertices, triangles = Mesh.of(join_sweeps(transition, height), _FINEST * least)
    sewing = Builder.BRepBuilderAPI_Sewing(FUZZ)
    for corners in (_MM * vertices[triangles]).tolist():
        border = Builder.BRepBuilderAPI_MakePolygon(*(gp_Pnt(*at) for at in corners), True)
        sewing.Add(Builder.BRepBuilderAPI_MakeFace(border.Wire(), True).Face())
    sewing.Perform()
    return Builder.BRepBuilderAPI_MakeSolid(TopoDS.Shell(sewing.SewedShape())).Solid()


def _raise_ring(ring: Any, floor: float, rise: Floats) -> Any:
    corners = (np.array(ring) @ [_MM, 1j * _MM]).tolist()
    face = _face(map(Piece, corners, [*corners[1:], corners[0]]), floor)
    return Primitive.BRepPrimAPI_MakePrism(face, gp_Vec(*rise)).Shape()


def _fitting(cone: Cone, beyond: float) -> Any:
    start = cone.start * _MM
    axis = (cone.end - cone.start) * _MM
    (first, last) = np.multiply(cone.radii, _MM)
    if cone.corners is not None:
        body, *holes = (_raise_ring(ring, start[2], axis) for ring in (cone.corners, *cone.holes))
        return combine(BRepAlgoAPI_Cut(), body, holes) if holes else body
    axes = gp_Ax2(gp_Pnt(*start), gp_Dir(*axis))
    length = (1 + beyond) * np.linalg.norm(axis)
    if first == last:
        return Primitive.BRepPrimAPI_MakeCylinder(axes, first, length).Shape()
    return Primitive.BRepPrimAPI_MakeCone(
        axes, first, last + beyond * (last - first), length
    ).Shape()


def block(plan: Plan, size: Floats, holes: Sequence[Cone]) -> Any:
    """Return the block less its channels, fittings and holes."""
    cutters = []
    balls = dict[tuple[complex, float], Any]()
    is_flat = plan.shape == "rectangle"
    for run, points, ends in sorted(plan.strokes, key=lambda stroke: stroke.run.half_width):
        height = plan.find_height(run.channel) * _MM
        curves = _split_at_corners(points * _MM, run.half_width * _MM)
        for curve in curves:
            cutters += (_flat if is_flat else _round)(curve, run, height)
        joints = [end for curve in curves for end in _list_ends(curve)]
        # A tube that ends within a transition is simply cut off.
        for place, way in joints[ends[0] is None : len(joints) - (ends[1] is None)] * (not is_flat):
            balls[place, height] = run.half_width * _MM, way
    for transition in plan.transitions:
        channel = transition.widest.channel
        height, depth = plan.find_height(channel) * _MM, plan.network.size[channel, 1] * _MM
        if is_flat:
            cutters.append(_raise_outline(transition, height, depth))
        else:
            cutters.append(_sew_facets(transition, height / _MM))
    for at, (radius, way) in balls.items():
        # With its poles along the widest pipe, what shows of a ball reads back as the same face.
        axes = gp_Ax2(_point(*at), gp_Dir(way.real, way.imag, 0), gp_Dir(*_seam(way)))
        cutters.append(Primitive.BRepPrimAPI_MakeSphere(axes, _BALL * radius).Shape())
    cutters += [_fitting(*cutter) for cutter in list_cutters(plan)]
    fluid = combine(BRepAlgoAPI_Fuse(), cutters[0], cutters[1:])
    whole = Primitive.BRepPrimAPI_MakeBox(*size * _MM).Shape()
    empty = [fluid, *(_fitting(hole, 0.0) for hole in holes)]
    tidy = ShapeUpgrade_UnifySameDomain(combine(BRepAlgoAPI_Cut(), whole, empty))
    tidy.Build()
    return tidy.Shape()
