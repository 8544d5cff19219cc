"""A grid study: run one case on three meshes in OpenFOAM, and extrapolate its answers."""

import json
import logging
import tempfile
from pathlib import Path
from typing import Any

import networkx as nx

from branchnet.cfd.case import Case
from branchnet.cfd.extrapolation import Estimate, extrapolate
from branchnet.cfd.flow import KARMAN, LOG_LAW_FACTOR
from branchnet.cfd.running import require_openfoam, run_case
from branchnet.cfd.verification import Verification
from branchnet.geometry.view import Geometry
from branchnet.io.read.cfd_results import PRESSURE_DROP, Comparison, compare
from branchnet.io.write.files import PathLike, write_together
from branchnet.io.write.openfoam import CELLS_PER_DIAMETER, SIDES, write_case
from branchnet.io.write.patches import write_solids
from branchnet.utilities.arrays import whole_number
from branchnet.utilities.progress import Cancel, Progress, watched
from branchnet.utilities.text import percentage
from branchnet.workflow.saving import FORMATS, choose_options, prepare_geometry, require_needs

REFERENCE, SURFACE = "reference.json", "reference.stl"
# From each mesh to the next. Under 1.3 their differences would drown in their irregularities.
_REFINEMENT = 1.4
_LEAST_MIDDLE = 10
# As a share of a value: a greater uncertainty comes with advice.
_WIDE = 0.1
_CONDITIONS = (
    "All SI. Each inlet has its flow, as developed flow, and each outlet one static pressure. "
    "The wall has no slip. The stress is yield_stress + consistency * shear rate ^ flow_index."
)
_log = logging.getLogger(__name__)


def verify(
    network: nx.Graph,
    out: PathLike | None = None,
    *,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> Verification:
    """Find a network's flows and pressure drop in OpenFOAM, each with its uncertainty.

    Args:
        network: Any network that has an `openfoam` export.
        out: A folder for reference.json, and for the surface that it holds for, reference.stl.
        progress, cancel: As in `design`.
        options: As in `save`. `cells_per_diameter` is that of the middle one of three meshes, from
            10 up. `extension` is 0 unless it or the design says otherwise.

    Returns a `Verification`. Its `pressure_drop`, and each of its `flows` by name, has a `value`
    and an `uncertainty` in SI, and the observed `order`; docs/cfd-reference.md gives the method.
    Raises `InputError` if it lacks OpenFOAM.

    >>> import branchnet as bn
    >>> verify(bn.design("examples/cfd_fork.toml")).pressure_drop.value  # doctest: +SKIP
    """
    require_openfoam()
    with watched(progress, cancel):
        geometry, options = prepare_geometry(network, options, FORMATS["openfoam"].options)
        require_needs(geometry, "openfoam")
        chosen = {"extension": 0.0, "sides": SIDES, "cells_per_diameter": CELLS_PER_DIAMETER}
        chosen |= choose_options(geometry, "openfoam", options)
        # Under 7 cells the layers and the sides no longer thin out, so meshes are not alike.
        asked = options.get("cells_per_diameter", max(chosen["cells_per_diameter"], _LEAST_MIDDLE))
        middle = whole_number("cells_per_diameter", asked, least=_LEAST_MIDDLE)
        counts = [round(middle / _REFINEMENT), middle, round(middle * _REFINEMENT)]
        # The finest goes first, so that one with too many cells is refused before any wait.
        case, finest = _run(geometry, chosen, counts[-1])
        runs = [_run(geometry, chosen, cells)[1] for cells in counts[:-1]]
    problem = _pose(geometry, case, chosen["extension"])
    found = _conclude([*runs, finest], counts, case.expected, problem)
    if out is not None:
        text = json.dumps(found.figures(), indent=1) + "\n"
        write_together(
            {
                Path(out, REFERENCE): lambda path: path.write_text(text, "ascii", newline="\n"),
                Path(out, SURFACE): lambda path: write_solids(path, *case.surface),
            }
        )
    return found


def _run(geometry: Geometry, options: dict[str, Any], cells: int) -> tuple[Case, Comparison]:
    case = Case.of(geometry, options["extension"], options["sides"], cells)
    _log.info("running a mesh of %s cells", f"{case.mesh.cells:,}")
    with tempfile.TemporaryDirectory(prefix="branchnet-") as scratch:
        write_case(case, Path(scratch))
        run_case(Path(scratch), f"{cells} cells a diameter")
        return case, compare(scratch)


def _pose(geometry: Geometry, case: Case, extension: float) -> dict[str, Any]:
    """Return the givens of the case, in words that hold for any solver."""
    facts, expected = geometry.graph.graph, case.expected
    patches = {}
    for opening in case.openings:
        patch = expected["patches"][opening.patch]
        given = "flow" if opening.patch in expected["inlets"] else "pressure"
        patches[opening.patch] = {
            "node": patch["node"],
            "centre": opening.pos.tolist(),
            "outward": opening.outward.tolist(),
            "area": patch["area"],
            given: patch[given],
        }
    model = "laminar"
    if case.flow.is_rans:
        model = f"k-omega SST, with the log law u+ = ln({LOG_LAW_FACTOR} y+) / {KARMAN} at the wall"
    transport = case.dictionaries["constant/transportProperties"]
    problem = {
        "conditions": _CONDITIONS,
        "model": model,
        "fluid": facts["fluid"],
        # With the limits on its viscosity, all over the density.
        "fluid_in_openfoam": transport,
        "roughness": case.flow.roughness,
        "extension": extension,
        "volume": expected["volume"],
        "patches": patches,
    }
    return problem | ({"waveform": facts["waveform"]} if "waveform" in facts else {})


def _conclude(
    runs: list[Comparison], counts: list[int], expected: dict[str, Any], problem: dict[str, Any]
) -> Verification:
    is_pulsatile = "waveform" in problem

    def estimate(name: str, values: list[float]) -> Estimate:
        # A pulse swings by design, and its mean is no less sure for that.
        swing = 0.0 if is_pulsatile else max(run.swings[name] for run in runs[1:])
        return extrapolate(values, counts, swing)

    drop = estimate(PRESSURE_DROP, [run.pressure_drop.computed for run in runs])
    regions = expected["patches"] | expected["sites"]
    flows = {
        regions[name]["node"]: estimate(name, [run.flows[name].computed for run in runs])
        for name in runs[-1].flows
    }
    warnings = list(runs[-1].warnings)
    if not all(run.converged and run.mesh_ok for run in runs[:-1]):
        warnings.append("a coarser run did not settle, or checkMesh faulted its mesh")
    if expected["model"] == "RANS":
        warnings.append(
            "the uncertainties are the meshes' alone, and leave out the turbulence model's"
        )
    if is_pulsatile:
        warnings.append("the values are means over a period, and the time step was not refined")
    shares = [each.uncertainty / abs(each.value) for each in (drop, *flows.values()) if each.value]
    if max(shares) > _WIDE:
        warnings.append(
            f"a value is uncertain by {percentage(max(shares))}; raise cells_per_diameter"
        )
    meshes = [
        {"cells_per_diameter": count, "cells": run.cells}
        for count, run in zip(counts, runs, strict=True)
    ]
    return Verification(drop, flows, meshes, problem, warnings)
