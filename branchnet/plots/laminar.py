"""R^3/Q of every laminar optimum, over flow index and yield stress (the paper's appendix)."""

import numpy as np

from branchnet.plots.optimum import FLOW_INDEX, YIELD_STRESS, varied_by_alpha
from branchnet.plots.panel import Axis, Curve, Panel, Patch
from branchnet.plots.subject import Subject, optimum, unit_model

_LEVELS = (0.5, 0.8, 0.9, 1, 1.1, 1.2, 1.3, 1.4, 1.5, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000)


def cube_over_flow(subject: Subject | None) -> Panel:
    index_span, stress_span, curves = (0.2, 1.8), (1e-3, 1e2), []
    if subject:
        fluid = subject.model.fluid
        n, stress = fluid.flow_index, fluid.yield_stress / subject.scales.stress
        index_span = min(index_span[0], n), max(index_span[1], n)
        stress_span = min(stress_span[0], stress / 3 or np.inf), max(stress_span[1], 3 * stress)
        ratio = optimum(unit_model(n, stress, friction="laminar"), 1.0).radius[0] ** 3
        label = f"your fluid, in every laminar channel: {ratio:.4g}"
        curves.append(Curve(label, np.array([n]), np.array([stress or stress_span[0]]), "marks"))
    indices, stresses = np.linspace(*index_span, 41), np.geomspace(*stress_span, 101)
    columns = []
    for n in indices:
        model = unit_model(n, 1.0, friction="laminar")
        alpha, scale = varied_by_alpha(model, stresses)
        columns.append((optimum(model, scale.flow, alpha).radius / scale.length) ** 3)
    return Panel(
        "Laminar optimum R̃³/Q̃",
        FLOW_INDEX._replace(limits=index_span),
        YIELD_STRESS._replace(limits=stress_span),
        curves,
        patches=[Patch("laminar", *np.meshgrid(indices, stresses), np.transpose(columns))],
        value=Axis("dimensionless_radius_cubed_over_flow", "R̃³/Q̃"),
        levels=_LEVELS,
    )
