"""The lumen beside a plain union, designs under rules, and the files for other solvers."""

import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import manifold3d
import numpy as np
import trimesh

import branchnet as bn
from benchmarks.common import print_table, timed
from tests import brute_force
from tests.cfd_cases import quiet_gmsh
from tests.solid_cases import KINDS, seeded_network
from tests.voxel_checks import measure_fork

ORGANS = {"biventricle.stl": ("cm", 1e-2), "liver.obj": ("mm", 1e-3)}


def _tree(count):
    outlets = np.random.default_rng(0).random((count, 3)) * 0.1
    return bn.design_network(
        [-0.01, 0.05, 0.05], outlets, 100e-6 / 60, "blood", 1000, effort="quick"
    )


def _exported(count):
    """In a process of its own, so that the peak memory is this export's."""
    graph = _tree(count)
    with tempfile.TemporaryDirectory() as folder:
        _, time = timed(lambda: bn.export(graph, "stl", folder), 3)
    return time, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _plain_union(graph):
    parts = []
    for a, b, edge in graph.edges(data=True):
        start, end = (np.array(graph.nodes[node]["pos"]) for node in (a, b))
        x, y, z = end - start
        turn = np.degrees([0, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)])
        tube = manifold3d.Manifold.cylinder(edge["length"], edge["radius"], quality=24)
        parts.append(tube.rotate(turn).translate(start))
        if graph.out_degree(b):
            parts.append(manifold3d.Manifold.sphere(1.02 * edge["radius"], 24).translate(end))
    return manifold3d.Manifold.batch_boolean(parts, manifold3d.OpType.Add).to_mesh64()


def lumen(_):
    def rows():
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            runs = list(pool.map(_exported, (100, 1000, 10_000)))
        for count, (time, memory) in zip((100, 1000, 10_000), runs, strict=True):
            _, baseline = timed(partial(_plain_union, _tree(count)), 1 if count > 1000 else 3)
            figures = f"{time:.2f} s", f"{memory:.1f} GB", f"{baseline:.2f} s"
            yield f"{count:,}", *figures, f"{baseline / time:.1f}"

    print_table(
        ["Outlets", "To the STL file", "Peak memory", "Plain union", "Times faster"], rows()
    )


def rules(arguments):
    def row(sites):
        cube = {"box": [[0, 0, 0], [0.02] * 3]}
        options = {"domain": cube, "volume": 0.01 * 0.02**3, "seed": arguments.seed}
        graph, time = timed(lambda: bn.design_network(None, sites, 5e-8, "blood", **options))
        memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        outlets = [node for _, node in graph.nodes(data=True) if node["kind"] == "outlet"]
        ports = graph.nodes["inlet"]["pos"], [node["pos"] for node in outlets]
        flows = [node["flow"] for node in outlets]
        free = bn.design_network(*ports, flows, "blood", graph.graph["alpha"])
        costs = graph.graph["power"] / free.graph["power"] - 1, graph.graph["rules_cost"]
        return f"{sites:,}", *(f"{x:.1%}" for x in costs), f"{time:.1f} s", f"{memory:.1f} GB"

    row(20)
    header = ["Sites", "Over a separate design without rules", "As stated", "Time", "Peak memory"]
    print_table(header, map(row, (1_000, 10_000)))


def organs(arguments):
    if not arguments.organs:
        print("skipped: give --organs\n")
        return

    def row(name, seed):
        unit, scale = ORGANS[name]
        options = {"domain": {"mesh": arguments.organs / name, "mesh_unit": unit}, "seed": seed}
        graph, time = timed(
            lambda: bn.design_network(
                None, 1000, 100e-6 / 60, "blood", 1000, rules={"clearance": 3e-4}, **options
            )
        )
        with tempfile.TemporaryDirectory() as folder:
            path, to_file = timed(lambda: bn.export(graph, "stl", folder))
            solid = brute_force.solid(path)
        organ = trimesh.load_mesh(arguments.organs / name).apply_scale(scale)
        cover = brute_force.least_cover(graph, brute_force.mesh_depth(organ), 3e-4)
        gap, sound = (
            brute_force.least_gap(graph, 1e-3),
            not (brute_force.genus(solid) or brute_force.crossings(solid)),
        )
        cost = f"{graph.graph['rules_cost']:.1%}"
        return (
            name,
            f"{time + to_file:.1f} s",
            cost,
            f"{cover * 1e3:.3f} mm",
            f"{gap * 1e3:.3f} mm",
            "yes" if sound else "NO",
        )

    header = [
        "Organ",
        "Design and solid",
        "Rules' cost",
        "Least cover",
        "Least gap",
        "Sound",
    ]
    print_table(header, (row(name, arguments.seed) for name in ORGANS))


def _measure_step(graph):
    """Return the error of the volume as gmsh reads it, the count of faces, and the time."""
    with tempfile.TemporaryDirectory() as folder, quiet_gmsh() as gmsh:
        path, time = timed(lambda: bn.export(graph, "step", folder))
        (solid,) = gmsh.model.occ.importShapes(str(path))
        error = gmsh.model.occ.getMass(*solid) * 1e-9 / bn.solid(graph).volume - 1
        return error, len(gmsh.model.occ.getEntities(2)), time


def step(arguments):
    def row(kind):
        found = []
        # The solid's constants were chosen on seeds below these.
        seeds = range(10 + 2 * arguments.seed, 12 + 2 * arguments.seed)
        for seed in seeds:
            try:
                found.append(_measure_step(seeded_network(kind, seed)))
            except bn.BranchnetError as error:
                print(f"{kind} {seed}: {error}", file=sys.stderr)
        errors, faces, times = np.reshape(found or [np.nan] * 3, (-1, 3)).T
        worst = errors[np.abs(errors).argmax()]
        written = f"{len(found)} of {len(seeds)}"
        return kind, written, f"{worst:+.2%}", f"{faces.max():,.0f}", f"{times.max():.0f} s"

    print_table(["Kind", "Written", "Worst volume", "Most faces", "Longest"], map(row, KINDS))


def voxels(_):
    def row(across):
        with tempfile.TemporaryDirectory() as folder:
            return across, *(f"{error:+.1%}" for error in measure_fork(across, folder))

    print_table(
        ["Voxels across", "Volume", "Lesser outlet's share", "Flow"], map(row, (4, 6, 8, 10))
    )
