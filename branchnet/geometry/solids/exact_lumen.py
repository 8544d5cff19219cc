"""The fluid of pipes and vessels as an exact solid in OpenCASCADE, in mm.

One union of a whole network nearly always goes wrong somewhere, and says nothing of it. So each
cluster of `limbs` is fused alone, and is then written, read back and examined. One that fails is
fused again with its seams turned and its knuckles a little fuller. The clusters are sewn together
at their cuts, which takes no booleans.
"""

import logging
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from OCP import BRepBuilderAPI as Builder, BRepPrimAPI as Primitive
from OCP.BRepAdaptor import BRepAdaptor_Surface
from OCP.BRepAlgoAPI import BRepAlgoAPI_Fuse
from OCP.BRepCheck import BRepCheck_Analyzer
from OCP.BRepClass3d import BRepClass3d
from OCP.BRepGProp import BRepGProp
from OCP.GC import GC_MakeArcOfCircle
from OCP.GeomAbs import GeomAbs_Plane
from OCP.gp import gp_Ax1, gp_Ax2, gp_Circ, gp_Dir, gp_Elips, gp_GTrsf, gp_Pnt, gp_Trsf, gp_Vec
from OCP.GProp import GProp_GProps
from OCP.ShapeUpgrade import ShapeUpgrade_UnifySameDomain
from OCP.TopAbs import TopAbs_FACE, TopAbs_SHELL, TopAbs_SOLID
from OCP.TopoDS import TopoDS, TopoDS_Builder, TopoDS_Compound, TopoDS_Shell
from scipy.spatial.transform import Rotation

from branchnet.errors import InputError
from branchnet.geometry.solids.cascade import combine, list_shapes, read_step, volume_of, write_step
from branchnet.geometry.solids.limbs import (
    Cluster,
    Limb,
    Piece,
    Section,
    divide_into_clusters,
    find_across,
)
from branchnet.geometry.tubes import Tubes
from branchnet.geometry.view import Geometry
from branchnet.utilities.arrays import Floats
from branchnet.utilities.progress import report
from branchnet.utilities.text import place
from branchnet.utilities.units import MILLIMETRES

_ATTEMPTS = 24
# A knuckle is this much wider than its tube, since surfaces that only touch fuse badly.
_SWELLS = 1.01, 1.02
# In half widths: how far a knuckle reaches back into its tube, which there hides it.
_BACK = 0.35
# In the builder's unit: the gap that sewing closes.
_SEWN = 1e-5
# As shares: how nearly a cluster's volume must read back, and how exactly it is integrated.
_SAME_VOLUME, _PRECISION = 1e-3, 1e-5
# As shares of a port's area: what other channels must leave open, and what counts as all of it.
_LEAST_OPEN, _WHOLE = 0.5, 0.99
_REMEDY = "part the channels there, design with [rules], or use the stl format"
_log = logging.getLogger(__name__)


class Flat(NamedTuple):
    """A plane face, with its area and its centroid."""

    face: Any
    area: float
    centre: Floats
    normal: Floats


def build_exact_lumen(geometry: Geometry) -> tuple[Any, list[tuple[Any, Hashable]]]:
    """Return the fluid, which is one solid if it is connected, and its ports' faces and names."""
    tubes = geometry.tubes
    shaper = _Shaper(tubes)
    clusters = divide_into_clusters(tubes, geometry.has_blended_solid)
    faces = []
    for row, cluster in enumerate(clusters):
        report("joining the channels", row / len(clusters))
        faces += shaper.join_cluster(cluster)
    fluid = shaper.scale_to_millimetres(_enclose(faces))

    flats, caps = _list_flats(fluid), []
    for mouth in geometry.list_mouths():
        section = Section(mouth.centre, mouth.frame[0], mouth.half_size)
        found, share = _find_cap(flats, section, tubes.shape, MILLIMETRES)
        name = tubes.names[mouth.node]
        if share < _LEAST_OPEN:
            raise InputError(f"another channel covers the port {name!r}; {_REMEDY}")
        if share < _WHOLE:
            _log.warning("another channel covers %.0f%% of the port %r", 100 * (1 - share), name)
        caps += [(face, name) for face in found]
    return _put_first(fluid, [face for face, _ in caps]), caps


def is_valid(shape: Any, solids: int) -> bool:
    """Return whether a shape is this many solids, in which OpenCASCADE finds no fault."""
    if shape.IsNull() or len(list_shapes(shape, TopAbs_SOLID)) != solids:
        return False
    return bool(BRepCheck_Analyzer(shape).IsValid())


def _enclose(faces: list[Any]) -> Any:
    """Sew faces together, and return the solid, or the several, that they bound."""
    sewing = Builder.BRepBuilderAPI_Sewing(_SEWN)
    for face in faces:
        sewing.Add(face)
    sewing.Perform()
    shells = list_shapes(sewing.SewedShape(), TopAbs_SHELL)
    return _fill([each if volume_of(each, 1e-2) > 0 else each.Reversed() for each in shells])


def _fill(shells: list[Any]) -> Any:
    """Return the solid within a shell, or a compound of those within several."""
    solids = [Builder.BRepBuilderAPI_MakeSolid(TopoDS.Shell(shell)).Solid() for shell in shells]
    if len(solids) == 1:
        return solids[0]
    builder, several = TopoDS_Builder(), TopoDS_Compound()
    builder.MakeCompound(several)
    for solid in solids:
        builder.Add(several, solid)
    return several


def _put_first(fluid: Any, caps: list[Any]) -> Any:
    """Put these faces first in their shells, for readers that show no names but keep the order."""
    rank = {hash(face): row for row, face in enumerate(caps)}
    builder, shells = TopoDS_Builder(), []
    for shell in list_shapes(fluid, TopAbs_SHELL):
        shells.append(TopoDS_Shell())
        builder.MakeShell(shells[-1])
        faces = list_shapes(shell, TopAbs_FACE)
        for face in sorted(faces, key=lambda face: rank.get(hash(face), len(caps))):
            builder.Add(shells[-1], face)
        shells[-1].Closed(True)
    return _fill(shells)


def _list_flats(shape: Any) -> list[Flat]:
    flats = []
    for face in list_shapes(shape, TopAbs_FACE):
        surface = BRepAdaptor_Surface(TopoDS.Face(face))
        if surface.GetType() == GeomAbs_Plane:
            properties = GProp_GProps()
            BRepGProp.SurfaceProperties_s(face, properties)
            centre, normal = properties.CentreOfMass(), surface.Plane().Axis().Direction()
            flats.append(Flat(face, properties.Mass(), *np.array([centre.Coord(), normal.Coord()])))
    return flats


def _find_cap(
    flats: list[Flat], section: Section, shape: str, scale: float
) -> tuple[list[Any], float]:
    """Return the faces that lie in a section, and their share of its area."""
    half_size = scale * section.half_size
    offset = np.reshape([flat.centre for flat in flats], (-1, 3)) - scale * section.centre
    normal = np.reshape([flat.normal for flat in flats], (-1, 3))
    is_in = np.linalg.norm(offset, axis=1) < half_size.max()
    is_in &= np.abs(offset @ section.along) < 1e-3 * half_size.min()
    is_in &= np.abs(normal @ section.along) > 1 - 1e-6
    found = [flats[k] for k in np.flatnonzero(is_in)]
    area = half_size.prod() * (4 if shape == "rectangle" else np.pi)
    return [flat.face for flat in found], sum(flat.area for flat in found) / area


class _Shaper:
    """Builds at a scale at which a usual channel's radius is near 1, as OpenCASCADE's fixed
    tolerances expect. The scale is a power of two from mm, so that nothing is rounded."""

    def __init__(self, tubes: Tubes) -> None:
        self.tubes = tubes
        self.unit = 2.0 ** round(np.log2(np.median(tubes.half_size) * MILLIMETRES))
        self.scale = MILLIMETRES / self.unit

    def scale_to_millimetres(self, shape: Any) -> Any:
        scaling = gp_Trsf()
        scaling.SetScale(gp_Pnt(), self.unit)
        return Builder.BRepBuilderAPI_Transform(shape, scaling, True).Shape()

    def join_cluster(self, cluster: Cluster) -> list[Any]:
        """Return the faces of a cluster's union, without those that close its cuts."""
        for attempt in range(_ATTEMPTS):
            random = np.random.default_rng(attempt)
            try:
                faces = self._open_cuts(cluster, self._fuse(cluster, random))
            except Exception as error:
                # OpenCASCADE's own failures share no class in Python.
                if not type(error).__module__.startswith("OCP"):
                    raise
                faces = []
            if faces:
                return faces
        where = place(cluster.limbs[0].pieces[-1].last.centre)
        raise InputError(f"OpenCASCADE cannot join the channels near {where} soundly; {_REMEDY}")

    def _fuse(self, cluster: Cluster, random: np.random.Generator) -> Any:
        solids = [self._sweep(limb, random.uniform(0, 2 * np.pi)) for limb in cluster.limbs]
        for knuckle in cluster.knuckles:
            solids.append(
                self._dome(knuckle, random.uniform(*_SWELLS), random.uniform(0, 2 * np.pi))
            )
        if len(solids) == 1:
            return solids[0]
        union = combine(BRepAlgoAPI_Fuse(), solids[0], solids[1:])
        if self.tubes.shape != "rectangle" or union.IsNull():
            return union
        # The floors of channels of one depth are one face.
        tidy = ShapeUpgrade_UnifySameDomain(union)
        tidy.Build()
        return tidy.Shape()

    def _open_cuts(self, cluster: Cluster, union: Any) -> list[Any]:
        """Return a union's faces but those at its cuts, or none if it is not sound."""
        if not is_valid(union, solids=1):
            return []
        # Pieces can seal a speck of empty space between them, which this fills.
        shell = BRepClass3d.OuterShell_s(TopoDS.Solid(list_shapes(union, TopAbs_SOLID)[0]))
        flats, lids = _list_flats(shell), []
        for limb in cluster.limbs:
            for node, section in zip(limb.ends, _list_end_sections(limb), strict=True):
                found, share = _find_cap(flats, section, self.tubes.shape, self.scale)
                if node is None and abs(share - 1) > _SAME_VOLUME:
                    return []
                lids += found * (node is None)
        solid = self.scale_to_millimetres(_fill([shell]))
        again = read_step(write_step(solid))
        if not is_valid(again, solids=1):
            return []
        if not abs(volume_of(again, _PRECISION) / volume_of(solid, _PRECISION) - 1) < _SAME_VOLUME:
            return []
        return [face for face in list_shapes(shell, TopAbs_FACE) if not any(map(face.IsSame, lids))]

    def _point(self, position: Floats) -> Any:
        return gp_Pnt(*(self.scale * position))

    def _draw_rim(self, section: Section, across: Floats, seam: float) -> Any:
        """Return the wire around a section. A smooth one begins at the angle `seam`."""
        if self.tubes.shape == "rectangle":
            axes = section.half_size[:, None] * [across, np.cross(section.along, across)]
            corners = section.centre + np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]]) @ axes
            return Builder.BRepBuilderAPI_MakePolygon(*map(self._point, corners), True).Wire()
        if self.tubes.shape == "circle":
            curve = gp_Circ(self._frame(section, across), self.scale * section.half_size[0])
            edge = Builder.BRepBuilderAPI_MakeEdge(curve)
        else:
            width, depth = self.scale * section.half_size
            major = across if width >= depth else np.cross(section.along, across)
            ellipse = gp_Elips(self._frame(section, major), max(width, depth), min(width, depth))
            edge = Builder.BRepBuilderAPI_MakeEdge(ellipse, seam, seam + 2 * np.pi)
        return Builder.BRepBuilderAPI_MakeWire(edge.Edge()).Wire()

    def _frame(self, section: Section, across: Floats) -> Any:
        return gp_Ax2(self._point(section.centre), gp_Dir(*section.along), gp_Dir(*across))

    def _sweep(self, limb: Limb, seam: float) -> Any:
        """Return a limb as a solid. Its wall has its seam at this angle from level."""
        first, last = _list_end_sections(limb)
        across = find_across(first.along)
        if self.tubes.shape == "circle":
            across = Rotation.from_rotvec(seam * first.along).apply(across)
        faces = [Builder.BRepBuilderAPI_MakeFace(self._draw_rim(first, across, seam), True).Face()]
        for piece in limb.pieces:
            faces += list_shapes(self._draw_wall(piece, across, seam), TopAbs_FACE)
            across = Rotation.from_rotvec(piece.turn * piece.axis).apply(across)
        lid = Builder.BRepBuilderAPI_MakeFace(self._draw_rim(last, across, seam), True).Face()
        return _enclose([*faces, lid])

    def _draw_wall(self, piece: Piece, across: Floats, seam: float) -> Any:
        first, last = piece.first, piece.last
        rim = self._draw_rim(first, across, seam)
        if piece.turn:
            axis = gp_Ax1(self._point(piece.pivot), gp_Dir(*piece.axis))
            return Primitive.BRepPrimAPI_MakeRevol(rim, axis, piece.turn).Shape()
        length = self.scale * np.linalg.norm(last.centre - first.centre)
        radii = self.scale * first.half_size[0], self.scale * last.half_size[0]
        if abs(radii[1] - radii[0]) < _SEWN / 10:
            return Primitive.BRepPrimAPI_MakePrism(rim, gp_Vec(*(length * first.along))).Shape()
        return Primitive.BRepPrimAPI_MakeCone(self._frame(first, across), *radii, length).Face()

    def _dome(self, knuckle: Section, swell: float, seam: float) -> Any:
        """Return the section turned about its depth, and cut off a little way back in its tube."""
        centre, along, half_size = knuckle
        across = find_across(along)
        up = np.cross(along, across)
        width, depth = self.scale * half_size
        if self.tubes.shape == "rectangle":
            floor = centre - half_size[1] * up
            widest = np.pi / 2 + np.arcsin(_BACK)
            left, tip, right = (
                self._point(floor + swell * half_size[0] * (np.cos(a) * along + np.sin(a) * across))
                for a in (widest, 0.0, -widest)
            )
            arc = Builder.BRepBuilderAPI_MakeEdge(GC_MakeArcOfCircle(left, tip, right).Value())
            chord = Builder.BRepBuilderAPI_MakeEdge(right, left)
            border = Builder.BRepBuilderAPI_MakeWire(arc.Edge(), chord.Edge()).Wire()
            face = Builder.BRepBuilderAPI_MakeFace(border, True).Face()
            return Primitive.BRepPrimAPI_MakePrism(face, gp_Vec(*(2 * depth * up))).Shape()
        frame = self._frame(knuckle, Rotation.from_rotvec(seam * along).apply(across))
        ball = Primitive.BRepPrimAPI_MakeSphere(frame, swell * width, -np.arcsin(_BACK), np.pi / 2)
        if self.tubes.shape == "circle":
            return ball.Shape()
        flattening = gp_GTrsf()
        flattening.SetAffinity(gp_Ax2(self._point(centre), gp_Dir(*up)), depth / width)
        return Builder.BRepBuilderAPI_GTransform(ball.Shape(), flattening, True).Shape()


def _list_end_sections(limb: Limb) -> tuple[Section, Section]:
    return limb.pieces[0].first, limb.pieces[-1].last
