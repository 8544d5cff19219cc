"""The lumen beside a plain union, and designs under rules."""

import resource
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import manifold3d
import numpy as np
import trimesh

import branchnet as bn
from benchmarks.common import print_table, timed, verdict
from tests import brute_force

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
        times = {}
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
            runs = list(pool.map(_exported, (100, 1000, 10_000)))
        for count, (time, memory) in zip((100, 1000, 10_000), runs, strict=True):
            graph, times[count] = _tree(count), time
            _, baseline = timed(lambda graph=graph: _plain_union(graph), 1 if count > 1000 else 3)
            met, target = baseline >= 2 * time, "twice as fast"
            if count == 100:
                met, target = time <= 1, "1 s"
            if count == 10_000:
                met &= time <= 12 * times[1000] and memory <= 4
                target += f", 4 GB, 12 times the time of 1,000 ({time / times[1000]:.1f})"
            yield (
                f"{count:,}",
                f"{time:.2f} s",
                f"{memory:.1f} GB",
                f"{baseline:.2f} s",
                f"{baseline / time:.1f}",
                verdict(target, met),
            )

    print_table(
        ["Outlets", "To the STL file", "Peak memory", "Plain union", "Times faster", "Target"],
        rows(),
    )


def rules(_):
    def rows():
        for seed in range(3):
            cube = {"box": [[0, 0, 0], [0.02] * 3]}
            options = {"domain": cube, "volume": 0.01 * 0.02**3, "seed": seed}
            graph, time = timed(lambda k=options: bn.design_network(None, 1000, 5e-8, "blood", **k))
            outlets = [node for _, node in graph.nodes(data=True) if node["kind"] == "outlet"]
            ports = graph.nodes["inlet"]["pos"], [node["pos"] for node in outlets]
            free = bn.design_network(
                *ports, [n["flow"] for n in outlets], "blood", graph.graph["alpha"]
            )
            cost = graph.graph["power"] / free.graph["power"] - 1
            yield (
                seed,
                f"{cost:.2%}",
                f"{graph.graph['rules_cost']:.2%}",
                f"{time:.1f} s",
                verdict("3%", cost <= 0.03),
            )

    print_table(
        ["Seed", "Over a separate design without rules", "As stated", "Time", "Target"], rows()
    )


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
        met = cover > 0 and gap >= 3e-4 and sound and time + to_file <= 60
        cost = f"{graph.graph['rules_cost']:.1%}"
        return (
            name,
            seed,
            f"{time + to_file:.1f} s",
            cost,
            f"{cover * 1e3:.3f} mm",
            f"{gap * 1e3:.3f} mm",
            verdict("60 s, sound", met),
        )

    header = [
        "Organ",
        "Seed",
        "Design and solid",
        "Rules' cost",
        "Least cover",
        "Least gap",
        "Target",
    ]
    print_table(header, (row(name, seed) for name in ORGANS for seed in range(3)))
