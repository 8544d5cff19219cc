"""The fluid as CFD gets it: the network with straight extensions at its ports."""

import logging
import re
from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.errors import some_of
from branchnet.geometry.solids.lumen import frames_along
from branchnet.geometry.tubes import Tubes
from branchnet.geometry.view import Geometry
from branchnet.utilities.arrays import Floats, positive_number, row_lengths, sums
from branchnet.utilities.names import report_renamed

DEFAULT_EXTENSION = 3.0
# Names that the case itself uses, or that OpenFOAM's dictionaries would take for something else.
_RESERVED = {"inlet", "wall", "box", "lumen", "type", "name", "file", "level", "regions"}
_PLAIN_WORD = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,119}")
_log = logging.getLogger(__name__)


class Opening(NamedTuple):
    name: Hashable
    patch: str
    # Its node in the extended network.
    node: int
    pos: Floats
    outward: Floats
    reach: float
    # (2, 3): from its middle to its wall, across its width and its depth.
    axes: Floats
    is_rectangle: bool

    def measure_toward_rim(self, points: Floats) -> Floats:
        """Return the share of the way from the opening's axis to its rim at which points lie."""
        shares = (points - self.pos) @ self.axes.T / row_lengths(self.axes) ** 2
        return np.linalg.norm(shares, np.inf if self.is_rectangle else 2, axis=1)


class Extended(NamedTuple):
    # With their ports at the ends of the extensions.
    tubes: Tubes
    # For the prediction: the tubes in their own places, each as long as it is with its extension.
    network: Tubes
    # The inlets first.
    openings: list[Opening]
    is_blended: bool


def patch_names(names: list[Hashable], inlets: int = 1) -> list[str]:
    """Return words that OpenFOAM takes. An outlet whose name is such a word keeps it.

    >>> patch_names(["pump", "out-1", "out_1", "wall"])
    ['inlet', 'out_1_2', 'out_1', 'outlet_wall']
    """
    wanted = ["inlet"] * inlets + [_as_word(str(name)) for name in names[inlets:]]
    is_changed = [row >= inlets and str(name) != wanted[row] for row, name in enumerate(names)]
    patches, taken, in_demand = {}, set[str](), set(wanted)
    for row in sorted(range(len(names)), key=is_changed.__getitem__):
        patch, count = wanted[row], 1
        while patch in taken or (count > 1 and patch in in_demand):
            patch = f"{wanted[row]}_{(count := count + 1)}"
        taken.add(patch)
        patches[row] = patch
    return [patches[row] for row in range(len(names))]


def _as_word(name: str) -> str:
    if not _PLAIN_WORD.fullmatch(name):
        name = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:60]
    return name if name[:1].isalpha() and name not in _RESERVED else f"outlet_{name}".strip("_")


def extended(geometry: Geometry, extension: float) -> Extended:
    """Extend each port by `extension` diameters, or less where another channel is near."""
    extension = positive_number("extension", extension, or_zero=True)
    tubes = geometry.tubes
    ports = tubes.ports[np.argsort(tubes.is_outlet[tubes.ports], kind="stable")]
    own, names = tubes.widest[ports], tubes.names[ports].tolist()
    wanted = extension * 2 * np.sqrt(tubes.half_size[own].prod(axis=1))
    outward, reach, by = geometry.extensions(ports, wanted)
    if short := tubes.names[ports[by < wanted]].tolist():
        _log.warning("the extension of %s is shortened, to keep it clear", some_of(short))
    pos = tubes.pos.copy()
    length = tubes.length + sums(own, by, len(tubes))
    pos[ports] += by[:, None] * outward
    axes = frames_along(outward, tubes.half_size[own], planar=False)[:, 1:]
    is_rectangle = ~tubes.is_round[own] & (tubes.shape == "rectangle")
    patches = patch_names(names, inlets := int(tubes.is_inlet.sum()))
    report_renamed("a CFD patch", zip(names[inlets:], patches[inlets:], strict=True))
    columns = names, patches, ports.tolist(), pos[ports], outward, reach, axes, is_rectangle
    openings = map(Opening, *columns)
    network = replace(tubes, stated_length=length)
    to_mesh = replace(tubes, pos=pos, size=_find_sizes_to_mesh(tubes))
    return Extended(to_mesh, network, list(openings), geometry.is_blended)


def _find_sizes_to_mesh(tubes: Tubes) -> Floats:
    """A flat device's arms only stand for its resistance, so it is meshed as its ports are."""
    if tubes.neck is None or not (is_arm := tubes.is_fitting & ~tubes.is_round).any():
        return tubes.size
    port = tubes.neck[tubes.neck > 0].min(), tubes.size[~tubes.is_fitting, 1].max()
    return np.where(is_arm[:, None], port, tubes.size)
