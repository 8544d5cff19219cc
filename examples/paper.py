"""Reproduce the figures and numbers of Smink et al. (2025): python examples/paper.py FOLDER"""

import math
import sys
from pathlib import Path

from matplotlib.figure import Figure

import branchnet as bn

examples, folder = Path(__file__).parent, Path(sys.argv[1])
networks = {"1e": "rough_wall", "1f": "power_law"}
# By figure: each of its panels, as a chart and a panel of branchnet's.
FIGURES = {
    2: ["rheology models", "friction rough", "friction power_law", "friction yield_stress"],
    3: ["optimum rough", "optimum power_law", "optimum yield_stress"],
    4: [
        f"exponent {name}" for name in ("rough", "smooth", "roughness", "power_law", "yield_stress")
    ],
    5: ["optimum smooth"],
    6: ["optimum darby"],
    7: ["friction yield_stress_thinning", "friction yield_stress_thickening"],
    8: ["optimum laminar_thinning", "optimum laminar", "optimum laminar_thickening", "laminar map"],
    9: ["optimum yield_stress_thinning", "optimum yield_stress_thickening"],
    10: ["exponent yield_stress_thinning", "exponent yield_stress_thickening"],
}

designs = {label: bn.design(examples / f"{name}.toml") for label, name in networks.items()}
for label, network in designs.items():
    bn.export(network, "svg", folder / f"figure_{label}.svg")

for number, panels in FIGURES.items():
    columns, rows = min(len(panels), 2), math.ceil(len(panels) / 2)
    figure = Figure(figsize=(5.6 * columns, 4.4 * rows), layout="constrained")
    for place, (chart, panel) in enumerate(map(str.split, panels), 1):
        marked = designs["1e"] if (number, place) == (4, 1) else None
        axes = bn.draw_chart(
            chart, figure.add_subplot(rows, columns, place), panel=panel, network=marked
        )
        axes.set_title(f"({'abcde'[place - 1]})" * (len(panels) > 1), loc="left")
    figure.savefig(folder / f"figure_{number}.png", dpi=85, metadata={"Software": None})

WATER, PASTE = bn.Fluid(1000, 1e-3), bn.Fluid(1000, 0.1, 0.6, 2)


def channel(flow, fluid=WATER, **options):
    return bn.optimal_channel(flow, fluid, 1000, **options)


def coefficient(friction, power):
    return float(bn.optimal_reynolds(1e7, friction=friction)) / (1e7 / math.pi) ** power


# The wall's roughness is a tenth of the diameter, once the radius has settled.
rough = channel(3e-3, roughness=1e-3)
for _ in range(20):
    rough = channel(3e-3, roughness=0.2 * rough.radius)
least_reynolds = min(reynolds for *_, reynolds in designs["1e"].edges(data="reynolds"))
fully_rough = channel(1.0, relative_roughness=0.01, friction="von_karman")

NUMBERS = [
    ("x in laminar Newtonian flow", "3", channel(1e-7).exponent),
    ("x in laminar Herschel-Bulkley flow", "3", channel(1e-7, PASTE).exponent),
    ("x by Blasius's formula", "27/11 = 2.455", channel(1e-3, friction="blasius").exponent),
    ("x for f = 0.184 Re^-0.2", "17/7 = 2.429", channel(1e-2, friction="mcadams").exponent),
    ("x at a constant friction factor", "7/3 = 2.333", fully_rough.exponent),
    ("x just past the transition, in a smooth pipe", "about 2.5", channel(1e-5).exponent),
    ("x at a relative roughness of 0.1", "about 2.71", rough.exponent),
    ("c in Re = c (Q̃/π)^(16/27), by Blasius's formula", "2.629", coefficient("blasius", 16 / 27)),
    ("c in Re = c (Q̃/π)^(10/17), for f = 0.184 Re^-0.2", "2.822", coefficient("mcadams", 10 / 17)),
    ("Re of the smallest of 32 outlets, in figure 1e", "laminar", least_reynolds),
    (
        "The same, if it had 64 outlets",
        "laminar",
        channel(20e-3 / 60 / 64, roughness=1e-5).reynolds,
    ),
]
print("| Quantity | The paper | branchnet |\n|---|---|---|")
for quantity, printed, ours in NUMBERS:
    print(f"| {quantity} | {printed} | {ours:.4g} |")
