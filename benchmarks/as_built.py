"""Balanced designs against OpenFOAM, as designed and after trimming: the validation page."""

import os
from concurrent.futures import ProcessPoolExecutor
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from matplotlib.figure import Figure

import branchnet as bn
from benchmarks.common import print_table, timed
from benchmarks.networks import KINDS
from branchnet.network.graph import GraphNetwork
from branchnet.plots.draw import save_figure
from branchnet.workflow import trimming

PLOT = Path(__file__).parent.parent / "docs/pictures/validation.svg"
_DESIGNS = Path(__file__).parent / "designs"
FILES = {
    "Divider of 4 in the free style, Re 8": "divider.toml",
    "Tree of 8, Re 960": "fast_tree.toml",
    "Header of 5, Re 42,000": "header.toml",
    "Tree of 8, Re 5": "slow_tree.toml",
}
_FIRST_SEED = 20
GRIDS = dict.fromkeys(["Planar tree, Re 100,000", "Planar tree, Re 500", "Tree, Re 2"], (8, 12))


class Result(NamedTuple):
    reynolds: float
    band: float
    firming_cost: float
    # Of each outlet or site: its design flow, and OpenFOAM's, as shares of the inflow.
    designed: np.ndarray
    computed: np.ndarray
    drop_error: float
    trim: dict
    keeps_rules: bool
    warnings: list

    @property
    def error(self):
        return float(np.abs(self.computed / self.designed - 1).max())


def _design(name, seed):
    """Each kind has a layout of its own."""
    graph = KINDS[name](_FIRST_SEED + seed + list(KINDS).index(name))
    graph.graph["export"] = {"cells_per_diameter": 8}
    return graph


def _measured(design, rounds, cells=None):
    """Trim a design, and look at the first run on the way."""
    os.environ["BRANCHNET_THREADS"] = "1"
    graph, runs, computed = design(), [], trimming._computed
    if cells:
        graph.graph["export"] = {"cells_per_diameter": cells}

    def recorded(*arguments):
        found = computed(*arguments)
        runs.append(deepcopy(found))
        return found

    with mock.patch.object(trimming, "_computed", recorded):
        trimmed = bn.trim(graph, rounds=rounds)
    network, (served, drop, _, warnings) = GraphNetwork.of(graph), runs[0]
    rows, inflow = network.demand > 0, network.demand[network.is_outlet].sum()
    rows &= ~(network.is_outlet & network.is_site.any())
    return Result(
        network["reynolds"].max(),
        graph.graph["flow_accuracy"],
        graph.graph.get("firming_cost", 0.0),
        network.demand[rows] / inflow,
        served[rows] / inflow,
        drop / network.pressure[network.is_inlet].item() - 1,
        trimmed.graph["trim"],
        not rounds or "rules" not in graph.graph or bn.check(trimmed).passed,
        warnings,
    )


def networks(arguments):
    designs = {name: partial(bn.design, _DESIGNS / file) for name, file in FILES.items()}
    designs |= {name: partial(_design, name, arguments.seed) for name in KINDS}
    results = {}

    def rows(runs):
        for name, found in zip(designs, runs, strict=True):
            results[name] = found
            shares = f"{found.error:.1%}", f"{found.band:.1%}", f"{found.drop_error:+.1%}"
            trim = f"{found.trim['error']:.1%}", found.trim["rounds"]
            notes = found.warnings + ["fails check"] * (not found.keeps_rules)
            yield name, *shares, f"{found.firming_cost:.0%}", *trim, "; ".join(notes)

    header = ["Design", "Worst flow", "Stated band", "Pressure drop", "Firming", "Trimmed"]
    with ProcessPoolExecutor(2) as pool:
        runs = pool.map(partial(_measured, rounds=arguments.rounds), designs.values())
        print_table([*header, "Rounds", "Notes"], rows(runs))
    _plot(results.values())


def _plot(results):
    figure = Figure(figsize=(9, 4), layout="constrained")
    flows, errors = figure.subplots(1, 2)
    groups = {"Re under 20": (0, 20), "Laminar, faster": (20, 2100), "Turbulent": (2100, np.inf)}
    for (label, (low, high)), marker in zip(groups.items(), "os^", strict=True):
        some = [found for found in results if low <= found.reynolds < high]
        pairs = np.hstack([[found.designed, found.computed] for found in some])
        flows.plot(*100 * pairs, marker, markersize=4, label=label)
        errors.plot(*100 * np.transpose([(found.band, found.error) for found in some]), marker)
    for axes in (flows, errors):
        axes.axline((0, 0), slope=1, color="0.5", linewidth=0.8, zorder=0)
        axes.set(xlim=0, ylim=0)
    flows.set(xlabel="Designed flow (% of the inflow)", ylabel="Flow in OpenFOAM (% of the inflow)")
    errors.set(xlabel="Stated band (%)", ylabel="Worst flow's error in OpenFOAM (%)")
    flows.legend()
    save_figure(figure, PLOT)


def grids(arguments):
    """Each figure is a coarse mesh's against the finest mesh's."""

    def rows(runs):
        for name, (*coarse, finest) in runs.items():
            best = finest.result()
            for cells, found in zip(GRIDS[name], (run.result() for run in coarse), strict=False):
                flow = np.abs(found.computed / best.computed - 1).max()
                drop = (1 + found.drop_error) / (1 + best.drop_error) - 1
                yield name, f"{cells} against {GRIDS[name][-1]}", f"{flow:.1%}", f"{drop:+.1%}"

    with ProcessPoolExecutor(2) as pool:
        runs = {
            name: [pool.submit(_measured, partial(_design, name, arguments.seed), 0, n) for n in ns]
            for name, ns in GRIDS.items()
        }
        print_table(["Design", "Cells a diameter", "Worst flow", "Pressure drop"], rows(runs))


def cost(arguments):
    """The time and the power of 1,000 balanced outlets as built, over those with ideal ones."""
    outlets = np.random.default_rng(arguments.seed).random((1000, 3)) * 0.05

    def rows():
        for name, rules in {"Without rules": None, "With rules": {}}.items():
            options = {"alpha": 5000, "outlet_pressure": "equal", "rules": rules}
            design = partial(bn.design_network, [-0.005, 0.025, 0.025], outlets, 2e-7, "blood")
            (ideal, before), (built, after) = (
                timed(partial(design, junctions=junctions, **options), 2)
                for junctions in ("ideal", "built")
            )
            power = built.graph["power"] / ideal.graph["power"]
            yield (
                name,
                f"{before:.1f} s",
                f"{after:.1f} s",
                f"{after / before:.2f}",
                f"{power:.3f}",
            )

    print_table(["1,000 outlets", "Ideal", "Built", "Ratio of time", "Ratio of power"], rows())
