"""model.step: a chip's block for CAD, in mm. It is read back and measured before it is kept."""

import re
from pathlib import Path

import numpy as np

from branchnet.chips import solids
from branchnet.errors import InputError, missing_extra
from branchnet.geometry.view import NO_BLOCK, Geometry

# As a share of the fluid's volume. The meshed solid has chords where this one has arcs.
_SAME_VOLUME = 0.01
_WHEN_AND_WHO = re.compile(rb"FILE_NAME\(.*?\);", re.DOTALL)
_NUMBERED_NAME = re.compile(rb"'Open CASCADE STEP translator [^']*'")


def write(geometry: Geometry, path: Path) -> None:
    if "chip" not in geometry.graph.graph:
        raise InputError(NO_BLOCK)
    try:
        from OCP.Message import Message
        from OCP.STEPControl import STEPControl_AsIs, STEPControl_Reader, STEPControl_Writer

        from branchnet.chips import exact
    except ImportError:
        raise missing_extra("the step format", "step", "cadquery-ocp-novtk") from None
    Message.DefaultMessenger_s().ChangePrinters().Clear()
    writer = STEPControl_Writer()
    reader = STEPControl_Reader()
    size = geometry.extent
    writer.Transfer(exact.block(geometry.plan, size, geometry.holes), STEPControl_AsIs)
    writer.Write(str(path))
    # Without dates and running numbers, the same design gives the same bytes.
    text = _WHEN_AND_WHO.sub(
        b"FILE_NAME('model.step','',(''),(''),'','branchnet','');", path.read_bytes(), 1
    )
    path.write_bytes(_NUMBERED_NAME.sub(b"'chip'", text))
    reader.ReadFile(str(path))
    fluid = size.prod() - (exact.volume_of(reader.OneShape()) if reader.TransferRoots() else 0.0)
    fluid -= sum(np.pi * hole.radii[0] ** 2 * size[2] for hole in geometry.holes)
    if abs(error := fluid / solids.void(geometry.plan, size).volume() - 1) > _SAME_VOLUME:
        raise InputError(
            f"OpenCASCADE did not join these channels soundly, and their volume is {error:+.2%} "
            "off; use rectangular channels in the regular style, or the chip format"
        )
