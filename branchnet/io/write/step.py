"""model.step, in mm: a chip's block, or the fluid of any other network with its ports named.

The file is read back and measured before it is kept.
"""

import itertools
import re
from collections.abc import Hashable
from importlib import import_module
from pathlib import Path

import numpy as np

from branchnet.chips import solids
from branchnet.errors import InputError, missing_extra
from branchnet.geometry.view import Geometry
from branchnet.utilities import limits
from branchnet.utilities.names import printable

# As a share of the fluid's volume. The meshed solid has chords where this one has arcs.
_SAME_VOLUME = 0.01
_WHEN_AND_WHO = re.compile(rb"FILE_NAME\(.*?\);", re.DOTALL)
_NUMBERED_NAME = re.compile(rb"'Open CASCADE STEP translator [^']*'")
_NUMBERED_PART = re.compile(rb"(NEXT_ASSEMBLY_USAGE_OCCURRENCE\()'\d+'")
_NUMBERED_PORT = re.compile(rb"'port (\d+)'")
# Some readers end a string at a quote before a comma or a bracket, even if it is doubled.
_NOT_PLAIN = re.compile(r"[^ -~]|['\\]")


def write(geometry: Geometry, path: Path) -> None:
    try:
        import_module("OCP")
    except ImportError:
        raise missing_extra("the step format", "step", "cadquery-ocp-novtk") from None
    is_chip = "chip" in geometry.graph.graph
    path.write_bytes(_describe_block(geometry) if is_chip else _describe_fluid(geometry))


def _describe_block(geometry: Geometry) -> bytes:
    from branchnet.chips import exact
    from branchnet.geometry.solids.cascade import read_step, volume_of, write_step

    size = geometry.extent
    text = _sign(write_step(exact.block(geometry.plan, size, geometry.holes)), b"'chip'")
    block = read_step(text)
    fluid = size.prod() - (0.0 if block.IsNull() else volume_of(block))
    fluid -= sum(np.pi * hole.radii[0] ** 2 * size[2] for hole in geometry.holes)
    if abs(error := fluid / solids.void(geometry.plan, size).volume() - 1) > _SAME_VOLUME:
        raise InputError(
            f"OpenCASCADE did not join these channels soundly, and their volume is {error:+.2%} "
            "off; use rectangular channels in the regular style, or the chip format"
        )
    return text


def _describe_fluid(geometry: Geometry) -> bytes:
    from branchnet.geometry.solids.cascade import read_step, volume_of, write_step
    from branchnet.geometry.solids.exact_lumen import build_exact_lumen, is_valid

    tubes = geometry.any_tubes
    things = "the channels of a STEP file"
    limits.require_at_most(len(tubes), limits.STEP_CHANNELS, things, "use the stl format")
    lumen = geometry.lumen(geometry.fine_tolerance).solid()
    fluid, caps = build_exact_lumen(geometry)
    # Users' names go in last, so that nothing else reads or rewrites them.
    numbered = [(face, f"port {row}") for row, (face, _) in enumerate(caps)]
    text = _sign(write_step(fluid, numbered), b"'fluid'")
    text = _NUMBERED_PORT.sub(lambda found: quote(caps[int(found[1])][1]), text)

    again = read_step(text)
    remedy = "design with [rules], which keep channels apart, or use the stl format"
    if not is_valid(again, solids=sum(body.volume() > 0 for body in lumen.decompose())):
        raise InputError(f"OpenCASCADE did not join these channels into a sound solid; {remedy}")
    if not abs(error := volume_of(again, 1e-5) / lumen.volume() - 1) <= _SAME_VOLUME:
        raise InputError(
            f"the exact solid of these channels is {error:+.2%} off the lumen's volume; {remedy}"
        )
    return text


def _sign(text: bytes, product: bytes) -> bytes:
    """Leave out dates and running numbers, so that the same design gives the same bytes."""
    text = _WHEN_AND_WHO.sub(b"FILE_NAME('model.step','',(''),(''),'','branchnet','');", text, 1)
    numbers = itertools.count(1)
    text = _NUMBERED_PART.sub(lambda found: b"%b'%d'" % (found[1], next(numbers)), text)
    return _NUMBERED_NAME.sub(product, text)


def quote(name: Hashable) -> bytes:
    r"""Return a name as a string of ISO 10303-21, with all but plain letters as their codes.

    >>> print(quote("Jo's µ").decode())
    'Jo\X2\0027\X0\s \X2\00B5\X0\'
    """

    def encode(found: re.Match[str]) -> str:
        code = ord(found[0])
        return f"\\X2\\{code:04X}\\X0\\" if code <= 0xFFFF else f"\\X4\\{code:08X}\\X0\\"

    return f"'{_NOT_PLAIN.sub(encode, printable(name))}'".encode("ascii")
