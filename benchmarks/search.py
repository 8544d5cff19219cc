"""Quality and time of the topology search, beside published solvers and proven optima."""

import csv
from pathlib import Path

import numpy as np

import branchnet as bn
from benchmarks.common import print_table, timed

LAYOUTS = Path(__file__).parent / "data/layouts"
MICROLITRE_A_MINUTE = 1e-9 / 60


def instances(folder, flow_unit=MICROLITRE_A_MINUTE):
    """Each row of the folder's index, with its inlet, outlets and flows."""
    with (folder / "index.csv").open() as file:
        for row in csv.DictReader(file):
            table = np.loadtxt(folder / f"{row['name']}.csv", delimiter=",", skiprows=1, ndmin=2)
            inlet = [float(row[f"inlet_{axis}"]) for axis in "xyz"]
            yield row, inlet, table[:, :3], table[:, 3] * flow_unit


def score(graph, power=2 / 3):
    """The sum of length * (flow / total flow)^power."""
    flow, length = np.array([(e["flow"], e["length"]) for *_, e in graph.edges(data=True)]).T
    total = sum(flow for _, flow in graph.nodes(data="flow", default=0.0))
    return float(length @ (flow / total) ** power)


def solve(inlet, outlets, flows, power=2 / 3, **options):
    """The score, and the seconds from arrays to the finished graph."""
    graph, seconds = timed(
        lambda: bn.design_network(inlet, outlets, flows, "water", 1000, **options)
    )
    return score(graph, power), seconds


def warm_up():
    solve([0, 0], np.random.default_rng(0).random((20, 2)), 1e-9)


def layouts(arguments):
    warm_up()

    def rows():
        for row, *problem in instances(LAYOUTS):
            ours, seconds = solve(*problem, seed=arguments.seed)
            ratios = (f"{ours / float(row[key]):.4f}" for key in ("peer_score", "best_known_score"))
            peer_time = f"{row['peer']}, {row['peer_cpu_seconds']} s"
            yield row["name"], f"{ours:.6f}", *ratios, f"{seconds:.2f} s", peer_time

    print_table(["Layout", "Score", "Of peer", "Of best known", "Time", "Peer"], rows())


def efforts(arguments):
    warm_up()

    def rows():
        for row, *problem in instances(LAYOUTS):
            if int(row["outlets"]) in (100, 1_000, 10_000):
                best = float(row["best_known_score"])
                runs = (
                    solve(*problem, effort=e, seed=arguments.seed) for e in ("quick", "thorough")
                )
                yield row["name"], *(f"{ours / best:.4f} in {time:.1f} s" for ours, time in runs)

    print_table(["Layout", "`quick`, of best known", "`thorough`, of best known"], rows())


def steiner(arguments):
    if not arguments.steiner:
        print("Skipped: pass --steiner with the folder of OR-Library instances.\n")
        return
    warm_up()
    sets = {}
    for row, *problem in instances(arguments.steiner):
        length, seconds = solve(*problem, power=0, min_radius=1e-3, seed=arguments.seed)
        excess = 100 * (length / float(row["optimal_length"]) - 1)
        sets.setdefault(row["name"].split("-")[0], []).append((excess, seconds))
    rows = []
    for name, runs in sets.items():
        excess, seconds = np.transpose(runs)
        figures = f"{excess.mean():.3f}%", f"{excess.max():.3f}%", f"{seconds.mean():.2f} s"
        rows.append([name, len(runs), *figures])
    print_table(["Set", "Instances", "Mean above the optimum", "Worst", "Mean time"], rows)


def other_shapes(count=384):
    """Outlets that are not uniform points with like flows and an inlet at the edge."""
    rng = np.random.default_rng(0)
    flows, edge = np.full(count, MICROLITRE_A_MINUTE), [0, 0.5]
    sizes = 10 ** rng.uniform(-2.5, -1.3, (12, 1))
    member = rng.integers(12, size=count)
    clusters = rng.random((12, 2))[member] + rng.normal(size=(count, 2)) * sizes[member]
    wide = flows * 10 ** rng.uniform(-2, 2, count)
    yield "uniform", edge, rng.random((count, 2)), flows
    yield "12 clusters", edge, clusters, flows
    yield "flows over four decades", edge, rng.random((count, 2)), wide
    yield "the same in 3D", [*edge, 0.5], rng.random((count, 3)), wide
    for rows, columns in ((8, 12), (16, 24)):
        wells = np.indices((columns, rows)).reshape(2, -1).T / columns
        yield f"{len(wells)}-well plate", [-0.1, wells[:, 1].mean()], wells, flows[: len(wells)]
    yield "inlet in the middle", [0.5, 0.5], rng.random((count, 2)), flows
    yield "the same in 3D", [0.5, 0.5, 0.5], rng.random((count, 3)), flows


def shapes(arguments):
    warm_up()

    def rows():
        for name, *problem in other_shapes():
            runs = np.array([solve(*problem, seed=arguments.seed + k) for k in range(5)])
            long = [solve(*problem, effort="thorough", seed=100 + k)[0] for k in range(2)]
            excess = 100 * (runs[:, 0] / min(*long, *runs[:, 0]) - 1)
            yield (
                name,
                f"{excess.mean():.2f}%",
                f"{excess.max():.2f}%",
                f"{runs[:, 1].mean():.2f} s",
            )

    print_table(["Outlets", "Mean above the best found", "Worst of 5 seeds", "Time"], rows())
