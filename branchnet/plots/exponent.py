"""The local exponent x of Q ~ R^x (the paper's figure 4 and its appendix)."""

from typing import Any

import numpy as np

from branchnet.physics.channel import Channel
from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.plots.panel import REYNOLDS, Axis, Curve, Panel, broken_at_jumps, level, power_of_ten
from branchnet.plots.subject import Subject, optimum, unit_model
from branchnet.utilities.arrays import Floats

_FLOWS = np.geomspace(1e4, 1e17, 390)
_SPAN = (1e3, 1e9)
_EXPONENT = Axis("exponent", "Exponent x", log=False)
_ROUGHNESS = Axis("relative_roughness", "Relative roughness δ")


def rough(subject: Subject | None) -> Panel:
    curves = []
    for roughness in (1e-5, 1e1, 1e2, 1e3, 1e4, 1e5):
        flows = _FLOWS[roughness ** (7 / 3) < _FLOWS]
        found = optimum(unit_model(friction="colebrook", roughness=roughness), flows)
        valid = (found.reynolds > 2100) & (roughness / found.width <= 0.1)
        curves.append(_where(valid, power_of_ten(roughness), found.reynolds, found))
    for law, label, span in (
        ("blasius", "Blasius", (3e3, 1e5)),
        ("mcadams", "0.184 Re^-0.2", (2e4, 1e6)),
    ):
        x = optimum(unit_model(friction=law), 1e8).exponent[0]
        curves.append(level(label, x, span, "other"))
    return _panel("Newtonian, rough wall", curves, subject, "roughness ε̃")


def smooth(subject: Subject | None) -> Panel:
    found = optimum(unit_model(friction="colebrook"), np.geomspace(3e5, 1e70, 300))
    curves = [Curve("Colebrook-White", found.reynolds, found.exponent, "other")]
    return _panel("Newtonian, smooth wall", curves, subject, span=(1e3, 1e40))


def roughness(subject: Subject | None) -> Panel:
    curves = []
    for label, law, size in (
        ("von Kármán, fixed ε", "von_karman", 1e3),
        ("Colebrook-White, ε̃ = 1", "colebrook", 1.0),
    ):
        found = optimum(unit_model(friction=law, roughness=size), np.geomspace(3e5, 1e27, 300))
        delta = size / found.width
        curves.append(_where(delta <= 0.1, label, delta, found)._replace(style="other"))
    fixed = optimum(unit_model(friction="von_karman", relative_roughness=0.01), 1e12).exponent[0]
    span = (1e-8, 0.1)
    curves += [level("von Kármán, fixed δ", fixed, span, "other"), *_limits(span)]
    if subject and subject.channels:
        operating = subject.operating
        delta = Conditions(operating, subject.channels["radius"]).relative_roughness
        curves.append(subject.marks(np.maximum(delta, span[0]), subject.channels["exponent"]))
    return Panel("Complete turbulence", _ROUGHNESS._replace(limits=span), _EXPONENT, curves)


def power_law(subject: Subject | None) -> Panel:
    curves = []
    for n in (0.2, 0.4, 1.0, 1.4, 1.8):
        curves += _turbulent_part(f"{n:g}", unit_model(n, friction="dodge_metzner"))[:1]
    return _panel("Power-law (Dodge-Metzner)", curves, subject, "flow index n")


def yield_stress(
    subject: Subject | None, flow_index: float = 1.0, friction: str = "torrance"
) -> Panel:
    n = flow_index
    if subject and friction == "torrance":
        n = min(subject.model.fluid.flow_index, 1.9)
    curves = []
    for stress in (0.1, 0.25, 1.0, 2.5, 10.0, 25.0):
        model = unit_model(n, stress, friction=friction)
        if friction == "darby":
            found = optimum(model, _FLOWS)
            curves.append(Curve(f"{stress:g}", found.reynolds, found.exponent))
        else:
            curves += _turbulent_part(f"{stress:g}", model)
    title = "Bingham (Darby)" if friction == "darby" else f"Herschel-Bulkley, n = {n:g} (Torrance)"
    return _panel(title, curves, subject, "yield stress τ̃₀")


def more_laws(subject: Subject | None) -> Panel:
    cases: dict[str, dict[str, Any]] = {
        "Casson": {"yield_stress": 1.0, "friction": "casson"},
        "slip, b̃ = 1": {"slip_length": 1.0},
        "curved, coil radius 3000": {"bend_radius": 3e3},
        "packed, particle size 3": {"porosity": 0.4, "particle_diameter": 3.0},
        "rectangle, depth 10": {"section": "rectangle", "depth": 10.0, "friction": "laminar"},
        "wall cost 10": {"wall_cost": 10.0, "friction": "laminar"},
    }
    curves = []
    for label, options in cases.items():
        found = optimum(unit_model(**options), np.geomspace(1e-1, 1e9, 400))
        valid = (found.reynolds < 2099) | ("curved" in label) | ("packed" in label)
        smooth_part = (found.regime != "transition") & (found.exponent > 1.5)
        curve = _where(valid & smooth_part, label, found.reynolds, found)
        curves.append(curve._replace(style="other"))
    return _panel("Other laws, in dimensionless sizes", curves, subject, span=(1, 1e5))


def own_curve(subject: Subject) -> Panel:
    reynolds = subject.sweep.reynolds if subject.channels is None else subject.channels["reynolds"]
    room = 1 if subject.channels is None else 10
    span = reynolds.min() / room, reynolds.max() * room
    return _panel("Your fluid and wall", [], subject, span=span)


def _where(valid: Any, label: str, x: Floats, found: Channel) -> Curve:
    return Curve(label, x, np.where(valid, found.exponent, np.nan))


def _turbulent_part(label: str, model: ChannelModel) -> list[Curve]:
    """Draw the law where the flow is turbulent, and faintly where it would be laminar."""
    found = optimum(model, _FLOWS)
    is_turbulent = Conditions(OperatingPoint.of(model, _FLOWS), found.radius).margin >= 0
    whole = Curve(f"{label}, laminar included", found.reynolds, found.exponent, "faint")
    return [_where(is_turbulent, label, found.reynolds, found), whole]


def _limits(span: tuple[float, float]) -> list[Curve]:
    return [level("x = 3", 3.0, span), level("x = 7/3", 7 / 3, span)]


def _panel(
    title: str,
    curves: list[Curve],
    subject: Subject | None,
    legend: str = "",
    span: tuple[float, float] = _SPAN,
) -> Panel:
    if subject and subject.has_law:
        sweep = subject.sweep
        curves.append(broken_at_jumps("your optimum", sweep.reynolds, sweep.exponent, sweep.regime))
    if subject and subject.channels:
        marks = subject.marks(subject.channels["reynolds"], subject.channels["exponent"])
        curves.append(marks)
        span = min(span[0], marks.x.min() / 2), max(span[1], marks.x.max() * 2)
    return Panel(title, REYNOLDS._replace(limits=span), _EXPONENT, curves + _limits(span), legend)
