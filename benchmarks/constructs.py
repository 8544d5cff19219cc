"""Bundles in dense constructs: what they achieve, how many are made, and OpenFOAM's word on one."""

import os
import tempfile
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import branchnet as bn
from benchmarks.common import print_table, timed, try_design
from branchnet.cfd.running import run_case
from tests import construct_cases as cases

VISCOSITY = 8e-4


def shapes(_):
    designs = {
        "10 mm cube, 3e7 cells/mL": cases.liver(cases.CUBE),
        "Cylinder": cases.liver(cases.CYLINDER, flow=6),
        "Slab": cases.liver(cases.SLAB, flow=5),
        "The example's organ": cases.organ(),
        "10 mm cube, 1e8 cells/mL": cases.liver(cases.CUBE, "1e8 cells/mL"),
    }

    def row(name, tables):
        graph, seconds = timed(lambda: try_design(tables))
        if not graph:
            return name, "refused", "", "", "", f"{seconds:.0f} s"
        flows = np.array(list(bn.simulate(graph).site_flows.values()))
        shear = cases.simulate_shears(graph, graph.graph["fluid"]["consistency"])
        return (
            name,
            len(flows),
            f"{1 - graph.graph['oxygen']['starved']:.1%}",
            f"{shear.min():.2f} to {shear.max():.2f} Pa",
            f"{flows.min() / flows.mean():.0%} to {flows.max() / flows.mean():.0%}",
            f"{seconds:.0f} s",
        )

    try_design(cases.liver(cases.SMALL, flow=3))
    header = ["Construct", "Vessels", "Fed", "Shear", "Flows, of equal", "Time"]
    print_table(header, (row(*each) for each in designs.items()))


def _outcome(seed):
    os.environ["BRANCHNET_THREADS"] = "1"
    graph, seconds = timed(lambda: try_design(cases.seeded_construct(seed)))
    return graph and bn.check(graph).passed, seconds


def seeded(arguments):
    """The seeds under 2000 were used to tune the router."""
    seeds = range(2000 + arguments.seed, 2100 + arguments.seed)
    with ProcessPoolExecutor(2) as pool:
        outcomes, times = zip(*pool.map(_outcome, seeds), strict=True)
    refused = [seed for seed, outcome in zip(seeds, outcomes, strict=True) if outcome is None]
    row = outcomes.count(True), refused, f"{np.median(times):.0f} s", f"{max(times):.0f} s"
    print_table(["Made, and pass `check`", "Refused", "Median time", "Longest"], [row])


def in_openfoam(_):
    """The allowance for the trunk's jet was not fitted to this bundle."""
    graph = bn.design(cases.liver({"box": [[0, 0, 0], [6, 4.5, 3.6]]}, flow=3.2))
    designed = {edge["branch"]: edge["wall_shear_stress"] for edge in graph.edges.values()}
    with tempfile.TemporaryDirectory() as folder:
        run_case(case := bn.export(graph, "openfoam", folder), "solving")
        measured = cases.measure_branch_shears(case, graph, VISCOSITY)
    rows = []
    for kind, is_vessel in (("Vessels", True), ("Manifolds and trunks", False)):
        names = [name for name in measured if ("site" in name) == is_vessel]
        columns = np.array([(designed[name], measured[name]) for name in names]).T
        spans = (f"{x.min():.2f} to {x.max():.2f}" for x in (*columns, columns[1] / columns[0]))
        rows.append((kind, len(names), *spans))
    print_table(["Branches", "Count", "Designed (Pa)", "OpenFOAM (Pa)", "Their ratio"], rows)
