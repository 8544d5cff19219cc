"""Balanced trees beside svVascularize's, and the flow solver on 100,000 channels."""

from pathlib import Path

import numpy as np

import branchnet as bn
from benchmarks.common import print_table, timed
from benchmarks.search import instances

VASCULAR = Path(__file__).parent / "data/vascular"
BLOOD, FORTY_MMHG = bn.Fluid(1060, 3.816e-3), 40 * 133.322387


def vascular(arguments):
    def solve(inlet, outlets, flows):
        options = {"pressure_drop": FORTY_MMHG, "outlet_pressure": "equal", "seed": arguments.seed}
        options["junctions"] = "ideal"  # as the peer has them
        return bn.design_network(np.divide(inlet, 100), outlets / 100, flows, BLOOD, **options)

    def rows():
        for row, *problem in instances(VASCULAR, flow_unit=1e-6):
            graph, seconds = timed(lambda problem=problem: solve(*problem))
            share = graph.graph["volume"] * 1e9 / float(row["peer_volume_mm3"])
            peer = float(row["peer_cpu_seconds"])
            volume = f"{graph.graph['volume'] * 1e9:.4f} mm³"
            yield row["outlets"], volume, f"{share:.4f}", f"{seconds:.2f} s", f"{peer} s"

    solve([0, 0, 0], np.random.default_rng(0).random((20, 3)), 1e-9)
    print_table(["Outlets", "Volume", "Of peer", "Time", "Peer's time"], rows())


def simulation(_arguments):
    points = np.random.default_rng(0).random((62_000, 3))
    graph = bn.design_network([0, 0.5, 0.5], points, 5e-6, "water", 1000, effort="quick")
    # Open at their sites, outlets that pass flow on would drain the whole network at once.
    for name, data in graph.nodes(data=True):
        if data["kind"] == "outlet" and graph.out_degree(name):
            data["kind"] = "junction"
    cases = {
        "laminar Newtonian": {},
        "laminar, transition and turbulent": {"inlet_flow": 3e-2, "roughness": 1e-6},
        "power-law, n = 0.5": {"fluid": bn.Fluid(1000, 0.1, 0.5)},
        "Herschel-Bulkley": {"fluid": bn.Fluid(1000, 0.01, 0.7, 1.0)},
    }

    def rows():
        for name, options in cases.items():
            result, seconds = timed(lambda options=options: bn.simulate(graph, **options))
            assert result.converged
            regimes, counts = np.unique(list(result.regimes.values()), return_counts=True)
            found = ", ".join(f"{c:,} {r}" for r, c in zip(regimes, counts, strict=True))
            yield name, found, f"{seconds:.1f} s"

    print_table(["Fluid", "Channels", "Time"], rows())
