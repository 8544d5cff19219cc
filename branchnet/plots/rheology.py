"""Stress against shear rate for the fluid models (the paper's figure 2a)."""

import numpy as np

from branchnet.plots.panel import Axis, Curve, Panel
from branchnet.plots.subject import Subject
from branchnet.utilities.arrays import Floats

# Flow index and yield stress, for curves whose viscous stress is 1 at a shear rate of 1.
_MODELS = {
    "Newtonian": (1.0, 0.0),
    "shear-thinning, n = 0.5": (0.5, 0.0),
    "shear-thickening, n = 1.5": (1.5, 0.0),
    "Bingham": (1.0, 0.8),
    "Herschel-Bulkley, n = 0.5": (0.5, 0.8),
}


def models(subject: Subject | None) -> Panel:
    rate = np.linspace(0, np.sqrt(2), 200) ** 2
    stresses = {label: start + rate**n for label, (n, start) in _MODELS.items()}
    stresses["Casson"] = (np.sqrt(0.3) + np.sqrt(rate)) ** 2
    rate_unit = stress_unit = 1.0
    own = []
    if subject:
        stress_unit = subject.scales.stress
        if subject.channels:
            walls = subject.channels["wall_shear_stress"]
            own.append(subject.marks(_shear_rate(subject, walls), walls))
            stress_unit = max(walls.max() - subject.model.fluid.yield_stress, 1e-9 * walls.max())
        fluid = subject.model.fluid
        rate_unit = (stress_unit / fluid.consistency) ** (1 / fluid.flow_index)
        stress = _stress(subject, rate * rate_unit)
        own.insert(0, Curve("your fluid", rate * rate_unit, stress, "own"))
    curves = [Curve(k, rate * rate_unit, v * stress_unit, "other") for k, v in stresses.items()]
    x = Axis("shear_rate", "Shear rate (1/s)", False, (0, 2 * rate_unit))
    return Panel("Fluid models", x, Axis("shear_stress", "Shear stress (Pa)", False), curves + own)


def _stress(subject: Subject, rate: Floats) -> Floats:
    fluid, root = subject.model.fluid, _root(subject)
    viscous = fluid.consistency * rate**fluid.flow_index
    return (fluid.yield_stress**root + viscous**root) ** (1 / root)


def _shear_rate(subject: Subject, stress: Floats) -> Floats:
    fluid, root = subject.model.fluid, _root(subject)
    viscous = np.maximum(stress**root - fluid.yield_stress**root, 0) ** (1 / root)
    return (viscous / fluid.consistency) ** (1 / fluid.flow_index)


def _root(subject: Subject) -> float:
    """Casson's model adds the square roots of the stresses; the others add the stresses."""
    return 0.5 if subject.model.friction == "casson" else 1.0
