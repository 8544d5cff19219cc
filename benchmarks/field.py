"""The field against closed forms and OpenFOAM, and the network's model against the field."""

import resource
import tempfile
from itertools import islice, product
from pathlib import Path

import branchnet as bn
from benchmarks.common import print_table, timed
from docs.scripts.chip_sheet import CHIPS
from tests.chip_layouts import case
from tests.field_cases import (
    SMALL_CHIPS,
    duct_error,
    errors_against_openfoam,
    list_regular_chips,
    merge_errors,
    with_round_ends,
)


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
        for (name, design), cells in product(SMALL_CHIPS.items(), (10, 20)):
            with tempfile.TemporaryDirectory() as folder:
                flow, drop = errors_against_openfoam(design(), Path(folder, "case"), cells)
            yield name, cells, f"{flow:.2%}", f"{drop:+.1%}"

    print_table(["Chip", "Cells a depth", "Worst flow", "Pressure"], rows())


def seeded(arguments):
    """The same layouts carry an oil, and then water, whose inertia the field leaves out."""

    def rows(is_creeping):
        for seed, graph in islice(list_regular_chips(1000 + arguments.seed, is_creeping), 20):
            found = bn.field(graph)
            worst, band = max(map(abs, found.flow_errors.values())), graph.graph["flow_accuracy"]
            drop = found.inlet_pressure / found.modelled_pressure - 1
            doubt = "inertia" if found.warnings else ""
            yield seed, len(found.flow_errors), f"{worst:.2%}", f"{band:.2%}", f"{drop:+.1%}", doubt

    headings = ["Seed", "Outlets", "Worst flow", "Stated band", "Pressure", "Warns of"]
    for is_creeping in (True, False):
        print_table(headings, rows(is_creeping))


def pockets(_):
    def rows():
        for name, tables in (CHIPS | {"A lung of 32 chambers": case("lung32")}).items():
            graph = bn.design(tables)
            if graph.graph["wall"]["section"] == "rectangle":
                found, seconds = timed(lambda graph=graph: bn.field(graph))
                plain = bn.field(with_round_ends(graph)).stagnant
                figures = f"{plain:.3%}", f"{found.stagnant:.3%}", f"{len(found.triangles) // 4:,}"
                yield name, *figures, f"{seconds:.1f} s"

    print_table(["Chip", "With round ends", "Streamlined", "Triangles", "Time"], rows())
    print(f"Most memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB\n")
