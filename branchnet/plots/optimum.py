"""Maps of the optimal Reynolds number (the paper's figure 3 and its appendices)."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.dimensionless import Scales, scales
from branchnet.physics.model import ChannelModel
from branchnet.physics.sizing import Sized, cheapest_radius
from branchnet.plots.panel import Axis, Band, Curve, Panel, Patch, broken_at_jumps, level
from branchnet.plots.subject import FLOW_SPAN, Subject, optimum, unit_model
from branchnet.utilities.arrays import Floats
from branchnet.utilities.defaults import DEFAULT_ALPHA

_FLOW = Axis("dimensionless_flow", "Dimensionless flow Q̃", limits=FLOW_SPAN)
_ROUGHNESS = Axis("dimensionless_roughness", "Dimensionless roughness ε̃", limits=(1e-2, 1e4))
YIELD_STRESS = Axis(
    "dimensionless_yield_stress", "Dimensionless yield stress τ̃₀", limits=(1e-2, 1e3)
)
FLOW_INDEX = Axis("flow_index", "Flow index n", log=False, limits=(0.2, 1.8))
_OPTIMAL = Axis("reynolds", "Optimal Reynolds number Re")
_COLUMNS = 48
_LEVELS = (0.5, 0.8, 0.9, 1, 1.1, 1.2, 1.3, 1.4, 1.5, 2, 3, 5, 10, 20, 50, 100, 200, 500, 1000)


class OptimumGrid(NamedTuple):
    """Optimal channels, on a (rows, columns) grid of dimensionless flow."""

    reynolds: Floats
    # 0 laminar, 1 on the transition, 2 turbulent.
    regime: Floats
    relative_roughness: Floats


Solver = Callable[[Floats], OptimumGrid]


def rough(subject: Subject | None) -> Panel:
    model = replace(subject.model.unlimited, relative_roughness=None) if subject else unit_model()
    scale = subject.scales if subject else scales(model.fluid, model.alpha)
    own = subject.model.roughness / scale.length if subject else None
    axis = _including(_ROUGHNESS, own)
    rows = np.geomspace(*_limits(axis), 49)

    def solve(flow: Floats) -> OptimumGrid:
        roughness = rows[:, None] * scale.length
        return _solve(OperatingPoint.of(model, flow * scale.flow, None, roughness), flow)

    panel = _map("Newtonian, rough wall", axis, rows, solve, model, subject, own)
    panel.outside_label = "relative roughness over 0.1"
    return panel


def power_law(subject: Subject | None) -> Panel:
    model = subject.model.unlimited if subject else unit_model()
    own = model.fluid.flow_index if subject else None
    axis = _including(FLOW_INDEX, own)
    rows = np.linspace(*_limits(axis), 33)

    def solve(flow: Floats) -> OptimumGrid:
        parts = []
        for n, flows in zip(rows, flow, strict=True):
            fluid = replace(model.fluid, flow_index=n)
            scale = scales(fluid, model.alpha or DEFAULT_ALPHA)
            smooth_model = replace(model, fluid=fluid, roughness=0.0)
            operating = OperatingPoint.of(smooth_model, flows * scale.flow)
            parts.append(_solve(operating, flows))
        return OptimumGrid(*np.swapaxes(parts, 0, 1))

    return _map("Power-law, smooth wall", axis, rows, solve, model, subject, own)


def yield_stress(subject: Subject | None, flow_index: float = 1.0, friction: str = "auto") -> Panel:
    model = unit_model(flow_index, 1.0, friction=friction)
    own = None
    if subject and subject.model.fluid.yield_stress:
        model = subject.model.unlimited
        model = model if friction == "auto" else replace(model, friction=friction)
        own = model.fluid.yield_stress / subject.scales.stress
    axis = _including(YIELD_STRESS, own)
    rows = np.geomspace(*_limits(axis), 61)
    alpha, scale = varied_by_alpha(model, rows[:, None])

    def solve(flow: Floats) -> OptimumGrid:
        return _solve(OperatingPoint.of(model, flow * scale.flow, alpha), flow)

    n = model.fluid.flow_index
    usual = f"Herschel-Bulkley, n = {n:g}" + (", laminar" if friction == "laminar" else "")
    titles = {"darby": "Bingham, Darby's law", "casson": "Casson, laminar"}
    title = titles.get(model.law.laminar.name, usual)
    return _map(title, axis, rows, solve, model, subject if own else None, own)


def varied_by_alpha(model: ChannelModel, yield_stress: Floats) -> tuple[Floats, Scales]:
    """Return the alphas that give a fluid these dimensionless yield stresses, with scales."""
    fluid = model.fluid
    stress = fluid.yield_stress / yield_stress
    alpha = stress * (stress / fluid.consistency) ** (1 / fluid.flow_index)
    return alpha, scales(fluid, alpha)


def smooth(subject: Subject | None) -> Panel:
    flow = np.geomspace(1e5, 1e12, 200)
    curves = []
    for law, label, span in (
        ("colebrook", "Colebrook-White", (2.1e3, np.inf)),
        ("blasius", "Blasius", (3e3, 1e5)),
        ("mcadams", "0.184 Re^-0.2", (2e4, 1e6)),
    ):
        reynolds = optimum(unit_model(friction=law), flow).reynolds
        valid = (reynolds >= span[0]) & (reynolds <= span[1])
        curves.append(Curve(label, flow[valid], reynolds[valid], "other"))
    if subject and subject.channels:
        flows = subject.channels["flow"] / subject.scales.flow
        curves.append(subject.marks(flows, subject.channels["reynolds"]))
    return Panel("Newtonian, smooth wall", _FLOW._replace(limits=None), _OPTIMAL, curves)


def own_curve(subject: Subject) -> Panel:
    """Return the user's line through the map, in real units."""
    curves = []
    if subject.has_law:
        sweep = subject.sweep
        curves.append(broken_at_jumps("optimum", sweep.flow, sweep.reynolds, sweep.law))
    if subject.channels:
        curves.append(subject.marks(subject.channels["flow"], subject.channels["reynolds"]))
    return Panel("Your fluid and wall", Axis("flow", "Flow (m³/s)"), _OPTIMAL, curves)


def _limits(axis: Axis) -> tuple[float, float]:
    assert axis.limits
    return axis.limits


def _including(axis: Axis, value: float | None) -> Axis:
    low, high = _limits(axis)
    if not value:
        return axis
    room = 3.0 if axis.log else 1.0
    return axis._replace(limits=(min(low, value / room), max(high, value * room)))


def _solve(operating: OperatingPoint, grid: Floats) -> OptimumGrid:
    with np.errstate(all="ignore"):
        sized: Sized = cheapest_radius(operating)
        state = Conditions(operating, np.exp(sized.log_radius))
        beyond = sized.is_turbulent if operating.model.law.switches else state.margin >= 0
    regime = np.where(sized.on_transition, 1.0, 2.0 * beyond)
    columns = state.hydraulic_reynolds, regime, state.relative_roughness
    return OptimumGrid(*(column.reshape(grid.shape) for column in columns))


def _transition(solve: Solver, span: tuple[float, float], count: int) -> tuple[Floats, Floats]:
    """Find each row's last laminar flow and first turbulent one, by repeated sectioning."""
    rows = np.arange(count)
    brackets = np.broadcast_to(np.reshape(span, (2, 1, 1)), (2, count, 2))
    for _ in range(3):
        flow = np.geomspace(brackets[0], brackets[1], 16, axis=-1)
        regime = solve(flow.reshape(count, -1)).regime.reshape(flow.shape)
        before = np.stack([regime[:, 0] < 1, regime[:, 1] < 2], axis=1)
        last = np.clip(np.cumprod(before, axis=-1).sum(axis=-1) - 1, 0, 14)
        brackets = np.array([flow[rows[:, None], [0, 1], last + step] for step in (0, 1)])
    return brackets[0, :, 0], brackets[1, :, 1]


def _map(
    title: str,
    axis: Axis,
    rows: Floats,
    solve: Solver,
    model: ChannelModel,
    subject: Subject | None,
    own: float | None,
) -> Panel:
    """Map each regime on a grid of its own that ends at the transition, where Re jumps."""
    span, curves = FLOW_SPAN, []
    if subject and own is not None:
        height = max(own, _limits(axis)[0])
        if subject.channels:
            flows = subject.channels["flow"] / subject.scales.flow
            span = min(span[0], flows.min() / 3), max(span[1], flows.max() * 3)
            curves.append(subject.marks(flows, np.array(height)))
        curves.insert(0, level("your fluid and wall", height, span, "own"))
    first = np.full(len(rows), span[0])
    last = np.full(len(rows), span[1])
    left, right = _transition(solve, span, len(rows))
    band = None
    if model.law.switches:
        parts = {"laminar": (first, left), "turbulent": (right, last)}
        band = Band("on the transition", rows, left, right)
    else:
        parts = {model.law.laminar.name: (first, last)}
        inside = (left > 1.01 * span[0]) & (right < 0.99 * span[1])
        curves.append(Curve("critical Re", np.where(inside, left, np.nan), rows, "guide"))
    patches = []
    for label, ends in parts.items():
        flow = np.geomspace(*ends, _COLUMNS * 2 // len(parts), axis=-1)
        found = solve(flow)
        too_rough = found.relative_roughness - 0.1 if label != "laminar" else None
        heights = np.broadcast_to(rows[:, None], flow.shape)
        patches.append(Patch(label, flow, heights, found.reynolds, too_rough))
    flow_axis = _FLOW._replace(limits=span)
    return Panel(title, flow_axis, axis, curves, patches=patches, value=_OPTIMAL, band=band)


def cube_over_flow(subject: Subject | None) -> Panel:
    index_span, stress_span, curves = (0.2, 1.8), (1e-3, 1e2), []
    if subject:
        fluid = subject.model.fluid
        n = fluid.flow_index
        stress = fluid.yield_stress / subject.scales.stress
        index_span = min(index_span[0], n), max(index_span[1], n)
        stress_span = min(stress_span[0], stress / 3 or np.inf), max(stress_span[1], 3 * stress)
        ratio = optimum(unit_model(n, stress, friction="laminar"), 1.0).radius[0] ** 3
        label = f"your fluid, in every laminar channel: {ratio:.4g}"
        curves.append(Curve(label, np.array([n]), np.array([stress or stress_span[0]]), "marks"))
    indices = np.linspace(*index_span, 41)
    stresses = np.geomspace(*stress_span, 101)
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
