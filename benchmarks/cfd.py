"""Real OpenFOAM and gmsh against the predictions: the manual's validation page."""

import json
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import fluids
import numpy as np

import branchnet as bn
from benchmarks import as_built
from benchmarks.common import print_table, timed
from branchnet.workflow.trimming import estimate_solver_errors
from tests import brute_force, cfd_cases
from tests.cfd_cases import fork, measure_pulse_error, straight_pipe

REFERENCES = Path(__file__).parent.parent / "examples/reference"


def _run(design, cells=10, **options):
    os.environ["BRANCHNET_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        return cfd_cases.solved(design(), folder, cells_per_diameter=cells, **options)


def _scaled(factor):
    graph = fork(1e-3, 20)
    for *_, edge in graph.edges(data=True):
        edge["radius"] *= factor
    return graph


def _pipe_error(job):
    reynolds, roughness = job
    found = _run(partial(straight_pipe, reynolds, roughness), extension=0)
    friction = 64 / reynolds if reynolds < 2100 else fluids.Colebrook(reynolds, roughness)
    drop = friction * 20 * 1000 / 2 * (reynolds * 1e-6 / 0.02) ** 2
    return f"{found.pressure_drop.computed / drop - 1:+.1%}"


def _pulse_error(womersley):
    os.environ["BRANCHNET_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        return f"{measure_pulse_error(womersley, folder)[0]:.1%}"


def pipes(_):
    """Straight pipes on the usual mesh, against Poiseuille, Colebrook and Womersley."""
    laminar, turbulent, walls = (1, 100, 2000), (10_000, 30_000, 100_000, 500_000), (0, 1e-3, 1e-2)
    with ProcessPoolExecutor(2) as pool:
        errors = pool.map(_pipe_error, product(laminar, [0]))
        print_table(["Re", *(f"{x:,}" for x in laminar)], [["Against Poiseuille", *errors]])
        rows = (
            [f"Roughness {wall:.1%}", *pool.map(_pipe_error, product(turbulent, [wall]))]
            for wall in walls
        )
        print_table(["Against Colebrook, at Re", *(f"{x:,}" for x in turbulent)], rows)
        errors = pool.map(_pulse_error, pulses := (2, 5, 12))
        print_table(["Womersley number", *map(str, pulses)], [["Greatest error", *errors]])


_MESHED = (
    "Tree, Re 2",
    "Rectangular tree, Re 5",
    "Tree, Re 100",
    "Planar tree, Re 200",
    "Tree, Re 300",
    "Header, Re 400",
    "Planar tree, Re 500",
    "Tree of 7, Re 600",
    "Tree, Re 950",
    "Planar tree, Re 1,200",
    "Tree, Re 30,000",
    "Header, Re 40,000",
    "Planar tree, Re 50,000",
    "Planar tree, Re 100,000",
)


def _compare_meshes(name, seed):
    """Return a row of each coarser mesh's errors, and what a trimmed design allows for them."""
    graph = as_built.design(name, as_built.FIRST_SEED + seed)
    with tempfile.TemporaryDirectory() as folder:
        case = bn.export(graph, "openfoam", folder, extension=0)
        kind = json.loads((case / "expected.json").read_bytes())["model"]
    best, row = _run(graph.copy, cells=20, extension=0), [name]
    for cells in (10, 7):
        found = _run(graph.copy, cells=cells, extension=0)
        flow = max(abs(found.flows[k][1] / best.flows[k][1] - 1) for k in best.flows)
        drop = found.pressure_drop.computed / best.pressure_drop.computed - 1
        graph.graph["export"] = {"cells_per_diameter": cells}
        in_flows, in_pressure = estimate_solver_errors(graph, kind)
        row += [f"{flow:.1%} ({in_flows:.1%})", f"{drop:+.1%} ({in_pressure:.1%})"]
    return row


def meshes(arguments):
    """The usual mesh and a coarser one, against one with twice the usual cells a diameter."""
    header = ["Design", "Worst flow, 10 cells", "Drop", "Worst flow, 7 cells", "Drop"]
    with ProcessPoolExecutor(2) as pool:
        print_table(header, pool.map(partial(_compare_meshes, seed=arguments.seed), _MESHED))


def _verify(path):
    os.environ["BRANCHNET_THREADS"] = "1"
    found = bn.verify(bn.design(path), path.parent)
    # Anyone can make the surface again, and it is large.
    (path.parent / "reference.stl").unlink()
    drop, inflow = found.pressure_drop, found.problem["patches"]["inlet"]["flow"]
    shares = (
        f"{name} {100 * flow.value / inflow:.2f} ± {100 * flow.uncertainty / inflow:.2f}"
        for name, flow in sorted(found.flows.items())
    )
    pressure = f"{drop.value:.4g} ± {float(f'{drop.uncertainty:.2g}'):g}"
    return f"`{path.stem}`", pressure, f"{drop.order:.1f}", "; ".join(shares)


def references(_):
    """Write each reference case's reference.json, and print the table of their page."""
    header = ["Case", "Pressure drop (Pa)", "Its order", "Outlets' flows (% of the inflow)"]
    with ProcessPoolExecutor(2) as pool:
        print_table(header, pool.map(_verify, sorted(REFERENCES.glob("*/*.toml"))))


def validation(_):
    """The optimum itself: the power of a fork whose radii are all scaled."""
    with ProcessPoolExecutor(2) as pool:
        scaled = {factor: pool.submit(_run, partial(_scaled, factor)) for factor in (0.85, 1, 1.15)}
        powers = {factor: run.result().power for factor, run in scaled.items()}
    rows = [
        (f"{factor:.0%}", *(f"{x / best:.4f}" for x, best in zip(power, powers[1], strict=True)))
        for factor, power in powers.items()
    ]
    print_table(["Radii, of the optimum", "Predicted power", "Computed power"], rows)


def _judged(seed):
    with tempfile.TemporaryDirectory() as folder:
        path = bn.export(cfd_cases.random_tree(seed), "patches", folder)
        mesh, _ = cfd_cases.read_patches(path)
        angles = np.degrees(mesh.face_angles.min(axis=1))
        is_sound = mesh.is_watertight and not brute_force.crossings(mesh)
        return is_sound, (angles > 15).mean(), angles.min(), cfd_cases.median_gamma(path)


def surfaces(_):
    with ProcessPoolExecutor(2) as pool:
        sound, share, angle, gamma = np.transpose(list(pool.map(_judged, range(20))))
    row = (
        f"{sound.sum():.0f} of 20",
        f"{share.min():.2%}",
        f"{angle.min():.1f}°",
        f"{gamma.min():.2f}",
    )
    print_table(
        [
            "Watertight and not crossing",
            "Least share over 15°",
            "Least angle",
            "Least median gamma",
        ],
        [row],
    )

    def timing(count):
        outlets = np.random.default_rng(0).random((count, 3)) * 0.1
        graph = bn.design_network([-0.01, 0.05, 0.05], outlets, 100e-6 / 60, "blood", 1000)
        with tempfile.TemporaryDirectory() as folder:
            path, time = timed(lambda: bn.export(graph, "patches", folder))
            triangles = Path(path).read_bytes().count(b"endfacet")
        return (
            count,
            f"{triangles:,}",
            f"{time:.1f} s",
            f"{time / triangles * 1e6:.1f} µs",
        )

    timing(4)
    print_table(["Outlets", "Triangles", "Time", "A triangle"], map(timing, (25, 100, 400)))
