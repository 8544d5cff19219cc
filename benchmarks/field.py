"""The field against closed forms and OpenFOAM, and the network's model against the field."""

import resource
import tempfile
from itertools import count
from pathlib import Path

import numpy as np

import branchnet as bn
from benchmarks.common import print_table, timed
from docs.scripts.chip_sheet import CHIPS
from tests.cfd_cases import solved
from tests.chip_layouts import case, random_chip
from tests.field_cases import SMALL_CHIPS, duct_error, merge_errors


def ducts(_):
    resolutions = (0.5, 1, 2, 4)
    rows = (
        [f"{aspect:g}", *(f"{duct_error(aspect, each):+.3%}" for each in resolutions)]
        for aspect in (0.2, 0.5, 1, 2, 4, 10)
    )
    print_table(["Width over depth", *(f"Resolution {each:g}" for each in resolutions)], rows)
    rows = ([share, *(f"{x:.4f}" for x in merge_errors(share))] for share in (0.5, 0.25, 0.1))
    print_table(["Share of the dye", "Worst error across", "Error of the mean"], rows)


def in_openfoam(_):
    """It takes about half an hour."""

    def rows():
        for name, design in SMALL_CHIPS.items():
            found = bn.field(graph := design())
            flows = found.site_flows or found.outlet_flows
            for cells in (10, 20):
                with tempfile.TemporaryDirectory() as folder:
                    run = solved(graph, Path(folder, "case"), extension=0, cells_per_diameter=cells)
                computed = np.array([run.flows[name].computed for name in flows])
                errors = (
                    np.array(list(flows.values())) / computed * computed.sum() / sum(flows.values())
                )
                drop = found.inlet_pressure / run.pressure_drop.computed - 1
                yield name, cells, f"{np.abs(errors - 1).max():.2%}", f"{drop:+.1%}"

    print_table(["Chip", "Cells a depth", "Worst flow", "Pressure"], rows())


def list_regular_chips(first_seed):
    """Yield seeded chips that are regular, flat and in one layer, each after its seed."""
    for seed in count(first_seed):
        graph = random_chip(seed, is_roomy=True)
        chip, wall = graph.graph["chip"], graph.graph["wall"]
        if (chip["style"], chip["layers"], wall["section"]) == ("regular", 1, "rectangle"):
            yield seed, graph


def seeded(arguments):
    def rows():
        for _, (seed, graph) in zip(
            range(20), list_regular_chips(1000 + arguments.seed), strict=False
        ):
            found = bn.field(graph)
            worst, band = max(map(abs, found.flow_errors.values())), graph.graph["flow_accuracy"]
            drop = found.inlet_pressure / found.modelled_pressure - 1
            doubt = "inertia" if found.warnings else ""
            yield seed, len(found.flow_errors), f"{worst:.2%}", f"{band:.1%}", f"{drop:+.1%}", doubt

    print_table(["Seed", "Outlets", "Worst flow", "Stated band", "Pressure", "Warns of"], rows())


def pockets(_):
    """Each chip is drawn with round ends too, as one without a `crotch_radius` is."""

    def rows():
        for name, tables in (CHIPS | {"A lung of 32 chambers": case("lung32")}).items():
            graph = bn.design(tables)
            if graph.graph["wall"]["section"] == "rectangle":
                found, seconds = timed(lambda graph=graph: bn.field(graph))
                del graph.graph["chip"]["crotch_radius"]
                plain = bn.field(graph).stagnant
                figures = f"{plain:.3%}", f"{found.stagnant:.3%}", f"{len(found.triangles) // 4:,}"
                yield name, *figures, f"{seconds:.1f} s"

    print_table(["Chip", "With round ends", "Streamlined", "Triangles", "Time"], rows())
    print(f"Most memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB\n")
