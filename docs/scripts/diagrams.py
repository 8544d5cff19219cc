"""Draw the pictures of the tutorial and of the guides: python docs/scripts/diagrams.py FOLDER"""

import re
import sys
import tomllib
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import branchnet as bn
from branchnet.io.read.domain import geometry_of
from branchnet.plots.draw import save_figure
from branchnet.plots.field import save_field

FOLDER, FLOW, ALPHA = Path(sys.argv[1]), 1e-6, 1000
BLUE, ORANGE, INK = "#0072b2", "#d55e00", "#1d2733"


def panels(count, height=3.3):
    figure = Figure(figsize=(4.6 * count if count > 1 else 6.5, height), layout="constrained")
    return figure, np.atleast_1d(figure.subplots(1, count))


def draw_network(axes, network, points_a_metre):
    for a, b, radius in network.edges(data="radius"):
        ends = 1000 * np.array([network.nodes[node]["pos"][:2] for node in (a, b)])
        axes.plot(*ends.T, color=BLUE, linewidth=points_a_metre * radius, solid_capstyle="round")
    axes.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")


def best_radius():
    figure, (axes,) = panels(1)
    radius = np.linspace(0.6e-3, 2e-3, 200)
    total, upkeep = bn.power_per_length(FLOW, radius, "water", ALPHA), ALPHA * np.pi * radius**2
    axes.plot(1000 * radius, 1000 * (total - upkeep), "--", color=BLUE, label="Pumping")
    axes.plot(1000 * radius, 1000 * upkeep, ":", color=ORANGE, label="Alpha times the volume")
    axes.plot(1000 * radius, 1000 * total, color=INK, label="Their sum")
    best = bn.optimal_channel(FLOW, "water", ALPHA)
    axes.plot(1000 * best.radius, 1000 * best.power_per_length, "o", color=INK, label="The best")
    axes.set(xlabel="Radius (mm)", ylabel="Power for each metre (mW)", ylim=(0, 14))
    axes.legend(loc="upper center")
    return figure


def alpha():
    figure, (axes,) = panels(1)
    for value in np.geomspace(10, 1e5, 17):
        fork = bn.design_network([0, 0], [[0.1, 0.03], [0.1, -0.03]], FLOW, "water", value)
        point = 1e6 * fork.graph["volume"], fork.nodes["inlet"]["pressure"]
        axes.plot(*point, "o", color=BLUE, markersize=4)
        if np.isclose(np.log10(value), round(np.log10(value))):
            axes.annotate(f"alpha = {value:,.0f} W/m³", point, (7, 5), textcoords="offset points")
    axes.set(xlabel="Volume of the channels (mL)", ylabel="Pressure at the inlet (Pa)")
    axes.set(xscale="log", yscale="log", xlim=(0.07, 8), ylim=(5, 1e4))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:,g}")
    return figure


def junction():
    figure, both = panels(2, 2.9)
    ports = np.array([[0, 0], [0.1, 0.03], [0.1, -0.03]])
    x, y = np.meshgrid(np.linspace(-0.004, 0.106, 150), np.linspace(-0.036, 0.036, 100))
    for axes, shares, title in zip(both, ([0.5, 0.5], [0.9, 0.1]), ("1:1", "9:1"), strict=True):
        fork = bn.design_network(ports[0], ports[1:], FLOW * np.array(shares), "water", ALPHA)
        weights = bn.optimal_channel(FLOW * np.array([1, *shares]), "water", ALPHA).power_per_length
        power = sum(w * np.hypot(x - a, y - b) for w, (a, b) in zip(weights, ports, strict=True))
        extra = 100 * (power / fork.graph["power"] - 1)
        lines = axes.contour(
            1000 * x, 1000 * y, extra, [1, 5, 15, 30], colors="0.55", linewidths=0.8
        )
        axes.clabel(lines, fmt="+%d%%", fontsize=8)
        draw_network(axes, fork, 4500)
        axes.set_title(f"Flows of {title}")
    return figure


def balance():
    figure, both = panels(2, 2.9)
    outlets = [[0.03, 0.02], [0.07, -0.025], [0.11, 0.025], [0.15, -0.01]]
    for axes, pressure in zip(both, ("free", "equal"), strict=True):
        network = bn.design_network([0, 0], outlets, 2e-7, "water", ALPHA, outlet_pressure=pressure)
        draw_network(axes, network, 12_000)
        for name, flow in bn.simulate(network, outlet_pressure=0).outlet_flows.items():
            node = network.nodes[name]
            x, y = 1000 * np.array(node["pos"][:2])
            axes.text(x, y + 8 * np.sign(y), f"{flow / node['flow']:.0%}", ha="center", va="center")
        axes.set(title=f'outlet_pressure = "{pressure}"', xlim=(-5, 163), ylim=(-42, 42))
    return figure


for draw in (best_radius, alpha, junction, balance):
    save_figure(draw(), FOLDER / f"{draw.__name__}.svg")

bn.export(bn.design(tomllib.loads(bn.starter("pipes"))), "svg", FOLDER / "pipes.svg")
guide = (Path(__file__).parents[1] / "chips.md").read_text(encoding="utf-8")
chip = tomllib.loads(re.search(r"```toml\n(.*?)```", guide, re.DOTALL)[1])
bn.export(bn.design(chip), "svg", FOLDER / "chip.svg")

chambers = bn.design(Path(__file__).parents[2] / "examples/chambers.toml")
save_field(bn.field(chambers), geometry_of(chambers), FOLDER / "field.png")
bn.export(bn.design(tomllib.loads(bn.starter("droplets"))), "svg", FOLDER / "droplets.svg")
