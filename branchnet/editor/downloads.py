"""The formats that suit a design, by what they are for, with the likeliest first."""

from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import numpy as np

from branchnet.cfd.case import require_plain_fluid
from branchnet.errors import InputError
from branchnet.geometry.view import Geometry
from branchnet.io.write.centrelines import require_no_loops
from branchnet.io.write.epanet import require_plain_pipes
from branchnet.io.write.svzerod import require_newtonian
from branchnet.plane_flow.validity import name_obstacle
from branchnet.workflow.saving import FORMATS


def list_downloads(geometry: Geometry) -> list[dict[str, str]]:
    """Return each one's `purpose`, its `format` and its `label`."""
    facts = geometry.graph.graph
    is_chip, has_domain = "chip" in facts, geometry.tissue is not None
    is_flat = is_chip or not np.ptp(geometry.network.pos[:, 2])
    are_vessels = has_domain and geometry.has_round_tubes
    has_wall = not is_chip and "wall_thickness" in facts.get("export", {})

    def passes(require: Callable[[Geometry], Any]) -> bool:
        try:
            require(geometry)
        except InputError:
            return False
        return True

    offers: dict[str, list[tuple[str, str, Any]]] = {
        "To make it": [
            ("chip", "The chip", is_chip),
            ("mould", "A mould to cast it in", is_chip and facts["chip"]["layers"] == 1),
            ("stl", "The fluid, as a solid", True),
            ("tissue", "The block around the channels", has_domain),
            ("vessels", "Hollow vessels", has_wall),
            ("3mf", "The part, for a slicer", True),
            ("step", "The part, for CAD", find_spec("OCP")),
            ("mask", "Masks, for lithography", is_chip),
            ("dxf", "Outlines, to cut or mill", is_flat),
            ("xcavate", "Paths, for X-CAVATE", are_vessels),
        ],
        "To read": [
            ("html", "The report", True),
            ("svg", "A drawing to scale", True),
            ("outlets", "A table of the outlets", True),
            ("branches", "A table of the branches", True),
            ("csv", "A table of straight pieces", True),
            ("measured", "Measured and optimal sizes", "measured" in facts),
        ],
        "To simulate": [
            ("openfoam", "A case for OpenFOAM", passes(require_plain_fluid)),
            ("patches", "A surface with named ports", True),
            ("msh", "A mesh for gmsh", find_spec("gmsh")),
            ("voxels", "Voxels", True),
            ("field", "The field, for ParaView", is_chip and not name_obstacle(geometry)),
            ("oxygen", "The oxygen, for ParaView", "tissue" in facts),
            ("vtp", "Centrelines, for ParaView", True),
            ("vmtk", "Centrelines, for vmtk", are_vessels),
            ("swc", "Centrelines, as SWC", are_vessels and passes(require_no_loops)),
            ("epanet", "A network for EPANET", passes(require_plain_pipes)),
            ("svzerod", "A circuit for svZeroDSolver", passes(require_newtonian)),
        ],
        "To keep": [("json", "The whole result", True)],
    }
    return [
        {"purpose": purpose, "format": name, "label": f"{words} ({FORMATS[name].file_name})"}
        for purpose, own in offers.items()
        for name, words, suits in own
        if suits
    ]
