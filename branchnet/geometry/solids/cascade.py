"""What the exact solids of chips and of networks both ask of OpenCASCADE. Lengths are in mm."""

import io
from typing import Any

from OCP.BRepGProp import BRepGProp
from OCP.collections import IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher, List_TopoDS_Shape
from OCP.GProp import GProp_GProps
from OCP.Message import Message
from OCP.STEPConstruct import STEPConstruct
from OCP.STEPControl import STEPControl_AsIs, STEPControl_Reader, STEPControl_Writer
from OCP.TCollection import TCollection_HAsciiString
from OCP.TopExp import TopExp
from OCP.TopoDS import TopoDS_Shape

from branchnet.utilities.progress import checkpoint
from branchnet.utilities.units import MILLIMETRES

# Faces nearer than this are one.
FUZZ = 1e-6


def combine(operation: Any, first: Any, others: list[Any], fuzz: float = FUZZ) -> Any:
    """Return the result of a boolean operation between one shape and some others."""
    checkpoint()
    arguments, tools = List_TopoDS_Shape(), List_TopoDS_Shape()
    arguments.Append(first)
    for other in others:
        tools.Append(other)
    operation.SetArguments(arguments)
    operation.SetTools(tools)
    operation.SetFuzzyValue(fuzz)
    operation.Build()
    return operation.Shape()


def list_shapes(shape: Any, kind: Any) -> list[Any]:
    """Return a shape's distinct solids, shells, faces or edges."""
    found = IndexedMap_TopoDS_Shape_TopTools_ShapeMapHasher()
    TopExp.MapShapes_s(shape, kind, found)
    return [found.FindKey(k + 1) for k in range(found.Extent())]


def volume_of(shape: Any, precision: float = 1e-7) -> float:
    """In m^3."""
    properties = GProp_GProps()
    BRepGProp.VolumeProperties_s(shape, properties, precision)
    return properties.Mass() / MILLIMETRES**3


def write_step(shape: Any, names: list[tuple[Any, str]] | None = None) -> bytes:
    """Return a STEP file of a shape, in which some faces have names of plain ASCII."""
    Message.DefaultMessenger_s().ChangePrinters().Clear()
    writer, stream = STEPControl_Writer(), io.BytesIO()
    writer.Transfer(shape, STEPControl_AsIs)
    written = writer.WS().TransferWriter().FinderProcess()
    for face, name in names or ():
        STEPConstruct.FindEntity_s(written, face).SetName(TCollection_HAsciiString(name))
    writer.WriteStream(stream)
    return stream.getvalue()


def read_step(text: bytes) -> Any:
    """Return the shape in a STEP file, which is null if it has none."""
    reader = STEPControl_Reader()
    reader.ReadStream("model.step", io.BytesIO(text))
    return reader.OneShape() if reader.TransferRoots() else TopoDS_Shape()
