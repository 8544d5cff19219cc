"""Real OpenFOAM and gmsh against the predictions: the manual's validation page."""

import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import branchnet as bn
from benchmarks.common import print_table, timed
from tests import brute_force, cfd_cases
from tests.cfd_cases import fork, pipe

INK, PASTE = bn.Fluid(1000, 0.01, 0.6), bn.Fluid(1000, 0.01, 0.7, 0.05)
# Each case's design, and its cells a diameter.
CASES = {
    "Y, radius 0.05 mm, Re 20": (partial(fork, 5e-5, 20), 10),
    "Y, radius 50 mm, Re 20": (partial(fork, 5e-2, 20), 10),
    "Y, power law, n = 0.6": (partial(fork, 1e-3, 5, INK), 10),
    "Y, Herschel-Bulkley": (partial(fork, 1e-3, 5, PASTE), 10),
    "Y, Re 50,000, smooth": (partial(fork, 0.05, 5e4), 8),
    "Y, Re 500,000, roughness 0.5% of the diameter": (partial(fork, 0.05, 5e5, roughness=5e-4), 8),
    "Straight pipe, Re 50,000, roughness 0.1%": (partial(pipe, 1e-4), 8),
}


def _run(design, cells):
    os.environ["BRANCHNET_THREADS"] = "1"
    with tempfile.TemporaryDirectory() as folder:
        return cfd_cases.solved(design(), folder, cells_per_diameter=cells)


def _scaled(factor):
    graph = fork(1e-3, 20)
    for *_, edge in graph.edges(data=True):
        edge["radius"] *= factor
    return graph


def validation(_):
    with ProcessPoolExecutor(2) as pool:
        runs = {name: pool.submit(_run, *case) for name, case in CASES.items()}
        scaled = {
            factor: pool.submit(_run, partial(_scaled, factor), 10) for factor in (0.85, 1, 1.15)
        }

        def row(name):
            result = runs[name].result()
            shares = (f"{pair.error:+.1%}" for pair in (result.volume, result.pressure_drop))
            return name, f"{result.cells:,}", *shares, "; ".join(result.warnings)

        print_table(["Case", "Cells", "Volume", "Pressure drop", "Notes"], map(row, CASES))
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
