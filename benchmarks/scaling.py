"""Time and memory against size for each main step. Each point has a process of its own."""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import trimesh
from matplotlib.figure import Figure

import branchnet as bn
from benchmarks.common import print_table, timed
from branchnet.plots.draw import save_figure
from tests.construct_cases import liver
from tests.device_cases import droplets

ROOT = Path(__file__).parent.parent
CUBE = {"box": [[0, 0, 0], [0.1, 0.1, 0.1]]}


def _tree(count, flow=1e-6, **options):
    outlets = np.random.default_rng(0).random((count, 3)) / 10
    return partial(bn.design_network, [0, 0.05, 0.05], outlets, flow, "blood", 1000, **options)


def _export(name, count, **options):
    graph = _tree(count, **{"effort": "quick"} | options)()

    def write(**watch):
        with tempfile.TemporaryDirectory() as folder:
            bn.export(graph, name, folder, **watch)

    return write


def _in_cube(sites):
    return partial(bn.design_network, None, sites, 1e-6, "blood", 1000, domain=CUBE)


def _in_mesh(triangles):
    ball = trimesh.creation.icosphere(round(np.log(triangles / 20) / np.log(4)), 0.02)
    return partial(bn.design_network, None, 20, 1e-7, "blood", 1000, domain={"mesh": ball})


def _within_tolerance(count):
    tolerance = {"flow": "5%", "pressure": "10 Pa"}
    return _tree(count, flow=1e-8, effort="quick", junctions="ideal", tolerance=tolerance)


def _bundle(vessels):
    side = 1.5 * np.sqrt(vessels)
    tables = liver({"box": [[0, 0, 0], [side, side, 2 * side]]}, flow=vessels / 10)
    del tables["tissue"], tables["channels"]["shear"]
    tables["network"]["outlets"] = vessels
    return partial(bn.design, tables)


def _grown_from_trunk(sites):
    block = {"box": [[0, 0, 0], [0.026, 0.02, 0.02]]}
    options = {"domain": block, "keep": ROOT / "examples/trunk.swc", "drain": "auto"}
    return partial(bn.design_network, None, sites, 6e-8, "water", 1000, **options)


def _field(outlets):
    row = [{"x": 40 + outlets / 2, "y": 5 + 3 * number} for number in range(outlets)]
    ports = {"inlet": [5, 3.5 + 1.5 * outlets], "outlets": row, "flow": 2 * outlets}
    chip = bn.Design(
        units={"length": "mm", "flow": "uL/min"},
        fluid="water",
        cost={"alpha": 300},
        channels={"section": "rectangle", "depth": 0.2},
        chip={"size": [45 + outlets / 2, 7 + 3 * outlets, 4]},
        network=ports,
    )
    return partial(bn.field, bn.design(chip))


def _reread(count):
    """Read a tree's centrelines as another program's, and find their flows."""
    folder = tempfile.TemporaryDirectory()
    bn.export(
        _tree(count, flow=1e-8, effort="quick", rules={})(), "vmtk", folder.name, spacing=1e-3
    )

    def read(**watch):
        bn.simulate(bn.load(Path(folder.name, "vmtk.vtp")), inlet_flow=1e-8, **watch)

    return read


def _oxygen(cells):
    side = 0.1 / cells ** (1 / 3)
    return partial(bn.oxygen, _in_cube(20)(), uptake=1e-6, spacing=side)


# Each takes a size, and gives the work to be timed. The first size only loads the kernels, and the
# last is at least ten times the usual.
DESIGNING = {
    "Search (outlets)": (_tree, (20, 100, 1_000, 10_000)),
    "Balance (outlets)": (partial(_tree, outlet_pressure="equal"), (20, 100, 1_000, 5_000)),
    "Tolerance (outlets)": (_within_tolerance, (5, 20, 100, 500)),
    "Rules (sites)": (_in_cube, (20, 100, 1_000, 3_000)),
    "Domain (triangles)": (_in_mesh, (320, 5_120, 81_920, 1_310_720)),
    "Droplet makers": (
        lambda count: partial(bn.design, droplets(count, pitch=2.0)),
        (2, 4, 16, 48),
    ),
    "Bundle (vessels)": (_bundle, (4, 20, 64, 200)),
    "Kept vessels (sites)": (_grown_from_trunk, (6, 12, 40, 120)),
}
USING = {
    "Lumen (outlets)": (partial(_export, "stl"), (20, 100, 1_000, 5_000)),
    "Report (outlets)": (partial(_export, "html"), (20, 100, 1_000, 5_000)),
    "Reading centrelines (outlets)": (_reread, (5, 30, 100, 300)),
    "Field (outlets)": (_field, (2, 8, 32, 96)),
    "Oxygen (cells)": (_oxygen, (1_000, 10_000, 100_000, 1_000_000)),
    "CFD surface (outlets)": (partial(_export, "patches"), (4, 10, 30, 100)),
    "OpenFOAM case (outlets)": (partial(_export, "openfoam", rules={}), (2, 3, 10, 30)),
    "STEP (outlets)": (partial(_export, "step", rules={}), (2, 5, 16, 50)),
    "Voxels (outlets)": (partial(_export, "voxel_ports"), (2, 5, 50, 500)),
}


def _measure(step, size):
    """Return the seconds, the peak of memory in GB, and the longest wait of a request to cancel."""
    prepare, sizes = (DESIGNING | USING)[step]
    prepare(sizes[0])()
    work, asked = prepare(size), []
    asked.append(time.perf_counter())
    _, seconds = timed(lambda: work(cancel=lambda: asked.append(time.perf_counter())))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return seconds, peak, np.diff([*asked, asked[0] + seconds]).max()


def _plot_steps(panel, steps, pool):
    """Draw each step's line, and yield its row."""
    times, memories = panel.subplots(1, 2)
    for (step, (_, sizes)), marker in zip(steps.items(), "os^vDPX<>", strict=False):
        seconds, peak, wait = np.transpose([*pool.map(partial(_measure, step), sizes[1:])])
        times.loglog(sizes[1:], seconds, marker=marker, label=step)
        memories.semilogx(sizes[1:], peak, marker=marker)
        yield (
            step,
            f"{sizes[-1]:,}",
            f"{seconds[-1]:.1f} s",
            f"{peak[-1]:.1f} GB",
            f"{wait[-1]:.1f} s",
        )
    times.set(xlabel="Size", ylabel="Time (s)")
    memories.set(xlabel="Size", ylabel="Peak memory (GB)", ylim=0)
    memories.legend(*times.get_legend_handles_labels(), loc="upper left", bbox_to_anchor=(1, 1))


def run(_arguments):
    figure = Figure(figsize=(10, 7), layout="constrained")
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        panels = zip(figure.subfigures(2), (DESIGNING, USING), strict=True)
        rows = (row for panel, steps in panels for row in _plot_steps(panel, steps, pool))
        print_table(["Step", "Largest size", "Time", "Peak memory", "Longest wait to cancel"], rows)
    save_figure(figure, ROOT / "docs/pictures/scaling.svg")
