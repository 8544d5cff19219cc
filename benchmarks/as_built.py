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
from branchnet.hydraulics.accuracy import as_built
from branchnet.hydraulics.given import given_model
from branchnet.hydraulics.losses import streams_of
from branchnet.hydraulics.part.ports import heads
from branchnet.network.graph import GraphNetwork
from branchnet.plots.draw import save_figure
from branchnet.workflow import trimming

PLOT = Path(__file__).parent.parent / "docs/pictures/validation.svg"
FIRST_SEED = 4000


class Result(NamedTuple):
    reynolds: float
    # As shares: the worst outlet's or site's error and its band, and the same for the pressure.
    flow_error: float
    flow_band: float
    pressure_error: float
    pressure_band: float
    # The error of the pressure, over the loss of total pressure.
    of_loss: float
    trim: dict
    notes: list

    @property
    def holds(self):
        return self.flow_error <= self.flow_band and abs(self.pressure_error) <= self.pressure_band


def design(name, first_seed):
    """Each kind has a layout of its own."""
    return KINDS[name](first_seed + list(KINDS).index(name))


def measure(graph, rounds):
    """Trim a design, and look at the first run on the way."""
    os.environ["BRANCHNET_THREADS"] = "1"
    runs, computed = [], trimming._computed

    def record(*arguments):
        runs.append(deepcopy(found := computed(*arguments)))
        return found

    with (
        mock.patch.object(trimming, "_computed", record),
        mock.patch.object(trimming, "_choose_solver", lambda _: trimming._measure_by_openfoam),
    ):
        trimmed = bn.trim(graph, rounds=rounds)
    network, (served, drop, _, warnings) = GraphNetwork.of(graph), runs[0]
    rows = (network.demand > 0) & ~(network.is_outlet & network.is_site.any())
    stated = network.pressure[network.is_inlet].item()
    keeps_rules = not rounds or "rules" not in graph.graph or bn.check(trimmed).passed
    return Result(
        reynolds=network["reynolds"].max(),
        flow_error=np.abs(served[rows] / network.demand[rows] - 1).max(),
        flow_band=graph.graph["flow_accuracy"],
        pressure_error=drop / abs(stated) - np.sign(stated),
        pressure_band=graph.graph["pressure_accuracy"],
        of_loss=(drop - stated) / (drop + _find_regain(graph, network)),
        trim=trimmed.graph["trim"],
        notes=["unsettled"] * any("settled" in text for text in warnings)
        + ["fails check"] * (not keeps_rules),
    )


def _find_regain(graph, network):
    """The kinetic energy of developed flow at the inlet, less its mean at the outlets, in Pa."""
    node, channel, head = heads(streams_of(network, as_built(network, given_model(graph))))
    share = network.flow[channel] / network.demand[network.is_outlet].sum()
    return (np.where(network.is_inlet[node], 1, -1) * share) @ head


def _run(name, arguments):
    return measure(design(name, FIRST_SEED + arguments.seed), arguments.rounds)


def networks(arguments):
    results = []

    def rows(runs):
        for name, found in zip(KINDS, runs, strict=True):
            results.append(found)
            yield (
                name + "".join(f" ({note})" for note in found.notes),
                f"{found.flow_error:.1%}",
                f"{found.flow_band:.1%}",
                f"{found.pressure_error:+.1%}",
                f"{found.pressure_band:.1%}",
                f"{found.of_loss:+.1%}",
                f"{found.trim['error']:.1%} in {found.trim['rounds']}",
            )

    header = ["Design", "Worst flow", "Its band", "Pressure", "Its band", "Of the loss", "Trimmed"]
    with ProcessPoolExecutor(2) as pool:
        print_table(header, rows(pool.map(partial(_run, arguments=arguments), KINDS)))
    medians = np.median(np.abs([found[1:5] for found in results]), axis=0)
    held = f"{sum(found.holds for found in results)} of {len(results)}"
    header = ["Both bands hold", "Median flow", "Its band", "Median pressure", "Its band"]
    print_table(header, [[held, *(f"{median:.1%}" for median in medians)]])
    _plot(results)


def _plot(results):
    figure = Figure(figsize=(9, 4), layout="constrained")
    flows, pressures = figure.subplots(1, 2)
    groups = {"Re under 20": (0, 20), "Laminar, faster": (20, 2100), "Turbulent": (2100, np.inf)}
    for (label, (low, high)), marker in zip(groups.items(), "os^", strict=True):
        some = 100 * np.abs([found[1:5] for found in results if low <= found.reynolds < high])
        flows.plot(some[:, 1], some[:, 0], marker, label=label)
        pressures.plot(some[:, 3], some[:, 2], marker)
    for axes, what in ((flows, "the worst flow"), (pressures, "the pressure")):
        axes.axline((0, 0), slope=1, color="0.5", linewidth=0.8, zorder=0)
        axes.set(xlim=0, ylim=0, xlabel="Stated band (%)", ylabel=f"Error of {what} (%)")
    flows.legend()
    save_figure(figure, PLOT)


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
