"""Power lost away from the optimum: by a radius error, and by the shortcut Q ~ R^x."""

import numpy as np

from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.off_optimum import power_at_radius, shortcut
from branchnet.plots.panel import Axis, Curve, Panel, Style
from branchnet.plots.subject import Subject, optimum, unit_model
from branchnet.utilities.arrays import Floats

_ERRORS = np.linspace(-30, 30, 61)
_WASTE = Axis("extra_power_percent", "Extra power (%)", log=False)


def tolerance(subject: Subject | None) -> Panel:
    cases = {
        "laminar, Newtonian": unit_model(friction="laminar"),
        "laminar, n = 0.5": unit_model(0.5, friction="laminar"),
        "laminar, Bingham, τ̃₀ = 10": unit_model(1.0, 10.0, friction="laminar"),
        "turbulent, smooth wall": unit_model(friction="colebrook"),
    }
    curves = [_one_channel(key, OperatingPoint.of(cases[key], 1e9), "other") for key in cases]
    if subject and subject.has_law and subject.channels:
        channels = subject.channels
        waste = _waste(subject.operating, channels["radius"], channels["length"])
        curves.append(Curve("the design, all radii alike", _ERRORS, waste, "own"))
    elif subject and subject.has_law:
        operating = OperatingPoint.of(subject.model.unlimited, 1e3 * subject.scales.flow)
        curves.append(_one_channel(f"your fluid at {operating.flow[0]:.2g} m³/s", operating, "own"))
    error = Axis("radius_error_percent", "Error in the radius (%)", False, (-30, 30))
    return Panel("What a radius error costs", error, _WASTE._replace(limits=(0, 60)), curves)


def _one_channel(label: str, operating: OperatingPoint, style: Style) -> Curve:
    radius = optimum(operating.model, operating.flow).radius
    return Curve(label, _ERRORS, _waste(operating, radius, np.ones(1)), style)


def _waste(operating: OperatingPoint, radius: Floats, length: Floats) -> Floats:
    power = np.array([power_at_radius(operating, radius * (1 + e / 100)) @ length for e in _ERRORS])
    return 100 * (power / power[len(power) // 2] - 1)


def scaling(subject: Subject | None) -> Panel:
    model = subject.model if subject else unit_model()
    largest = 1e9 * (subject.scales.flow if subject else 1.0)
    shares = np.geomspace(1e-6, 1, 240)
    if subject and subject.channels:
        flows = subject.channels["flow"]
        largest = flows.max()
        shares = np.geomspace(min(flows.min() / largest / 2, 0.01), 1, 240)
    operating = OperatingPoint.of(model, shares * largest)
    own = shortcut(operating, largest)
    curves = [Curve(f"x = {own.exponent:.3f}, its own", shares, 100 * own.waste, "other")]
    for label, exponent in (("x = 3", 3.0), ("x = 7/3", 7 / 3)):
        waste = shortcut(operating, largest, exponent).waste
        curves.append(Curve(label, shares, 100 * waste, "other"))
    reynolds = optimum(model, largest).reynolds[0]
    title = f"All radii from one channel at Re = {reynolds:,.0f}"
    if subject and subject.channels:
        waste = shortcut(subject.operating, largest).waste
        power = subject.channels["power"]
        marks = subject.marks(flows / largest, 100 * waste)
        total = 100 * waste @ power / power.sum()
        curves.append(marks._replace(label=f"the design's channels: {total:.2g}% in all"))
    share = Axis("flow_share", "Flow, as a share of that channel's")
    return Panel(title, share, _WASTE._replace(limits=(0, 60)), curves)
