"""The model against other people's benches: tees, pipes, a duct and the FDA's nozzle.

Every prediction is made by `simulate`. The files are not part of the project; docs/validation.md
says where they are from.
"""

from collections import defaultdict
from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import branchnet as bn
from benchmarks import measured_tees as tees
from benchmarks.common import print_table, read_rows

PICTURES = Path(__file__).parent.parent / "docs/pictures"
WATER = bn.Fluid(1000, 1e-3)
REGIMES = {"under 2,000": (0, 2000), "2,000 to 4,000": (2000, 4000), "over 4,000": (4000, np.inf)}
TEE_TITLES = {
    "K6": "Dividing: main to lateral",
    "K5": "Dividing: straight on",
    "K4": "Dividing: lateral to main",
    "K9": "Merging: main to lateral",
    "K12": "Merging: lateral, with the main",
    "K11": "Merging: main, with the lateral",
    "K7": "Merging: lateral, against the main",
    "K8": "Merging: main, against the lateral",
}
# In m: the sides of Cornish's duct.
DUCT = {"width": 11.78e-3, "depth": 4.04e-3}
# The nozzle's fluid, and its sizes in m. Its cone has a whole angle of 20 degrees.
BLOOD_ANALOGUE = bn.Fluid(1056, 3.5e-3)
PIPE_RADIUS, THROAT_RADIUS, THROAT_LENGTH = 6e-3, 2e-3, 40e-3
CONE_LENGTH = (PIPE_RADIUS - THROAT_RADIUS) / np.tan(np.radians(10))
CONE_STEPS = 20
NOZZLES = {"SE": "Cone, then sudden expansion", "CD": "Sudden contraction, then cone"}


def run(arguments):
    if not arguments.measured:
        print("Skipped: give --measured DIR.\n")
        return
    _report_tees(arguments.measured)
    _report_friction(arguments.measured)
    _report_nozzle(arguments.measured)


def _save(figure, name):
    figure.savefig(PICTURES / name, dpi=100, metadata={"Software": None})


def _report_tees(folder):
    points = tees.read_points(folder)
    print(f"Fitted to all: {tees.fit(points)}\n")
    measured = np.array([point.measured for point in points])
    errors = [tees.leave_out_geometries(points)]
    errors += [tees.predict(points, diameters) - measured for diameters in (20.0, 5.0)]
    groups = defaultdict(list)
    for row, point in enumerate(points):
        flow = "Dividing" if point.divides else "Merging"
        groups[flow, "all"].append(row)
        groups[flow, "{:g}°, area ratio {:g}".format(*point.geometry)].append(row)
    print_table(
        ["Flow", "Tee", "Points", "Left out", "As shipped", "With arms of 5 diameters"],
        (
            [*name, len(rows), *(f"{np.sqrt(np.mean(each[rows] ** 2)):.3f}" for each in errors)]
            for name, rows in sorted(groups.items())
        ),
    )
    _plot_tees(points)


def _plot_tees(points):
    figure = Figure(figsize=(12, 6.6), layout="constrained")
    for axes, (name, title) in zip(figure.subplots(2, 4).flat, TEE_TITLES.items(), strict=True):
        series = defaultdict(list)
        for point in points:
            if point.coefficient == name:
                series[point.degrees, point.area_ratio, point.source].append(point)
        for (degrees, ratio, source), some in sorted(series.items()):
            shares = np.linspace(0, min(max(point.share for point in some), 1), 30)
            curve = tees.predict([some[0]._replace(share=share) for share in shares])
            label = f"{degrees:g}°, ψ = {ratio:g}" + ", Hager" * (source == "Hager")
            (line,) = axes.plot(shares, curve, linewidth=1, label=label)
            dots = np.transpose([(point.share, point.measured) for point in some])
            axes.plot(*dots, "o", markersize=3, color=line.get_color())
        axes.set_title(title, fontsize=10)
        axes.legend(fontsize=7)
    figure.supxlabel("Share of the flow that takes this way. Dots are measured; lines, the model.")
    figure.supylabel("K")
    _save(figure, "measured_tees.png")


def find_friction(reynolds, size, **wall):
    """Return Darcy's f of water in straight channels of one size, each 1 m long."""
    if "radius" in size:
        area, diameter = np.pi * size["radius"] ** 2, 2 * size["radius"]
    else:
        area = size["width"] * size["depth"]
        diameter = 2 * area / (size["width"] + size["depth"])
    speeds = np.asarray(reynolds) * 1e-6 / diameter
    channel = nx.DiGraph([("in", "out", {"length": 1.0, **size})])
    runs = (bn.simulate(channel, fluid=WATER, inlet_flow=area * v, **wall) for v in speeds)
    return np.array([each.inlet_pressure for each in runs]) * diameter / (500 * speeds**2)


def _list_channels(folder):
    """Yield each series' panel, its name, its channel, and its Reynolds numbers with Darcy's f."""

    def read(name, reynolds, friction, keep=lambda _: True):
        rows = filter(keep, read_rows(folder / f"{name}.csv"))
        return np.array([[float(row[reynolds]), float(row[friction])] for row in rows])

    pipe = {"size": {"radius": 0.01}, "roughness": 0.0}
    yield 0, "Smooth pipes, McKeon", pipe, read("smooth_pipe_mckeon2004", "Re", "darcy_f")
    # These two give the wall's stress over rho V^2, and Cornish takes a quarter of the diameter.
    found = read("pipe_stanton_pannell1914", "Reynolds number", "Friction coefficient")
    yield 0, "Smooth pipes, Stanton and Pannell", pipe, found * [1, 8]
    name = "rough_pipe_nikuradse1933"
    for ratio in np.unique(read(name, "Re", "radius_over_roughness")[:, 1]):
        found = read(
            name, "Re", "darcy_f", lambda r, x=ratio: float(r["radius_over_roughness"]) == x
        )
        yield 1, "Sanded pipes, Nikuradse", pipe | {"roughness": 0.01 / ratio}, found
    found = read("rectangular_duct_cornish1928", "Reynolds number", "Friction factor")
    yield 2, "Rectangular duct, Cornish", {"size": DUCT, "roughness": 0.0}, found * [4, 8]


def _report_friction(folder):
    figure, errors = Figure(figsize=(12, 3.8), layout="constrained"), defaultdict(list)
    panels = figure.subplots(1, 3)
    for panel, name, channel, found in _list_channels(folder):
        reynolds, friction = found.T
        error = find_friction(reynolds, **channel) / friction - 1
        for regime, (low, high) in REGIMES.items():
            errors[name, regime] += list(error[(low <= reynolds) & (reynolds < high)])
        label = name if panel != 1 else f"R/k = {0.01 / channel['roughness']:g}"
        panels[panel].loglog(reynolds, friction, "o", markersize=2, label=label)
        span = np.geomspace(reynolds.min(), reynolds.max(), 200)
        panels[panel].loglog(span, find_friction(span, **channel), "k", linewidth=0.8)
    for axes, title in zip(panels, ("Smooth pipes", "Sanded pipes", "Duct"), strict=True):
        axes.set(title=title, xlabel="Re")
        axes.legend(fontsize=7, loc="lower left")
    panels[0].set_ylabel("Darcy's f (lines are the model)")
    _save(figure, "measured_friction.png")
    print_table(
        ["Bench", "Re", "Points", "Median error", "Worst"],
        (
            [*name, len(some), f"{np.median(np.abs(some)):.1%}", f"{max(some, key=abs):+.0%}"]
            for name, some in errors.items()
            if some
        ),
    )


def find_nozzle_drop(orientation, flow, start, end):
    """Return the fall of static pressure in Pa between two places along the nozzle's axis.

    The nozzle is cut off at both, since a port's pressure is static. The sudden step is at z = 0.
    """
    side = -1 if orientation == "SE" else 1
    steps = side * np.append(0.0, THROAT_LENGTH + np.linspace(0, CONE_LENGTH, CONE_STEPS + 1))
    # A step within 0.1 mm of a cut would only leave a sliver.
    places = [start, *np.sort(steps[(steps > start + 1e-4) & (steps < end - 1e-4)]), end]
    graph = nx.DiGraph()
    graph.add_nodes_from((k, {"pos": (z, 0.0, 0.0)}) for k, z in enumerate(places))
    for k, middle in enumerate(side * np.convolve(places, [0.5, 0.5], "valid")):
        cone = np.interp(middle - THROAT_LENGTH, [0, CONE_LENGTH], [THROAT_RADIUS, PIPE_RADIUS])
        graph.add_edge(k, k + 1, radius=PIPE_RADIUS if middle < 0 else cone)
    options = {"fluid": BLOOD_ANALOGUE, "roughness": 0.0, "junction_losses": True}
    return bn.simulate(graph, inlet_flow=flow, **options).inlet_pressure


def _report_nozzle(folder):
    runs, flows = defaultdict(lambda: defaultdict(list)), {}
    for row in read_rows(folder / "fda_nozzle_wall_pressure.csv"):
        case = row["orientation"], int(row["throat_Re"])
        runs[case][row["dataset"]].append((float(row["z_m"]), float(row["pressure_Pa"])))
        flows[case] = float(row["flow_m3_s"])
    figure, rows = Figure(figsize=(12, 5.4), layout="constrained"), []
    panels = figure.subplots(2, len(runs) // 2)
    for axes, case in zip(panels.flat, sorted(runs), strict=True):
        taps = [np.array(sorted(each)).T for each in runs[case].values()]
        for z, pressure in taps:
            axes.plot(1e3 * z, (pressure - pressure[0]) / 1e3, "o", markersize=2.5)
        places = max((z for z, _ in taps), key=len)
        drops = [find_nozzle_drop(case[0], flows[case], places[0], z) for z in places[1:]]
        axes.plot(1e3 * places, -np.append(0.0, drops) / 1e3, "k", linewidth=1)
        axes.set_title(f"{NOZZLES[case[0]]}\nRe {case[1]:,}", fontsize=8)
        measured = [pressure[0] - pressure[-1] for _, pressure in taps]
        span = f"{min(measured):,.0f} to {max(measured):,.0f}"
        error = f"{drops[-1] / np.median(measured) - 1:+.0%}"
        rows.append([NOZZLES[case[0]], f"{case[1]:,}", span, f"{drops[-1]:,.0f}", error])
    figure.supxlabel("z (mm). Dots are measured, a colour a data set; lines are the model.")
    figure.supylabel("Pressure above the first tap's (kPa)")
    _save(figure, "measured_nozzle.png")
    print_table(["Nozzle", "Throat's Re", "Measured (Pa)", "Model (Pa)", "Off the median"], rows)
