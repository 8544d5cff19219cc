"""The Darcy friction factor against Re (the paper's figures 2b to 2d and their appendix)."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import brentq

from branchnet.physics import laminar, turbulent
from branchnet.physics.dimensionless import critical_reynolds
from branchnet.plots.panel import REYNOLDS, Axis, Curve, Panel, broken_at_jumps, power_of_ten
from branchnet.plots.subject import Subject
from branchnet.utilities.arrays import Floats

_SPAN = (1e2, 1e8)
_FRICTION = Axis("friction_factor", "Darcy friction factor f")
FrictionCurve = Callable[[Floats], Floats]


def rough(subject: Subject | None) -> Panel:
    def curve(delta: float) -> Curve:
        label = power_of_ten(delta)
        above = partial(turbulent.colebrook, relative_roughness=delta)
        return _curve(label, critical_reynolds(), _poiseuille, above)

    curves = [curve(delta) for delta in np.logspace(-7, -1, 7)]
    line = Curve("transition", np.full(2, critical_reynolds()), np.array([4e-3, 1.0]), "guide")
    title = "Newtonian, rough wall"
    return _panel(title, "relative roughness", [*curves, line], (4e-3, 1), subject)


def power_law(subject: Subject | None) -> Panel:
    def curve(n: float) -> Curve:
        limit = critical_reynolds(n)
        return _curve(f"{n:.1f}", limit, _poiseuille, lambda r: turbulent.dodge_metzner(r, n))

    indices = np.linspace(0.2, 1.8, 33)
    limits = np.array([critical_reynolds(n) for n in indices])
    onset = [turbulent.dodge_metzner(limit, n) for limit, n in zip(limits, indices, strict=True)]
    curves = [*map(curve, indices[::4]), Curve("transition", limits, np.array(onset), "guide")]
    return _panel("Power-law, smooth wall", "flow index n", curves, (5e-4, 1), subject)


def yield_stress(subject: Subject | None, flow_index: float = 1.0) -> Panel:
    n = min(subject.model.fluid.flow_index, 1.9) if subject else flow_index

    def yield_number(reynolds: Floats, hedstrom: float) -> Floats:
        return 64 / reynolds * (2 * hedstrom / reynolds * (n / (3 * n + 1)) ** 2) ** (n / (2 - n))

    def below(reynolds: Floats, hedstrom: float) -> Floats:
        return laminar.herschel_bulkley(reynolds, n, yield_number(reynolds, hedstrom))

    def limit(hedstrom: float) -> float:
        def margin(log_reynolds: float) -> float:
            reynolds = np.exp([log_reynolds])
            critical = laminar.laminar_limit(reynolds, n, yield_number(reynolds, hedstrom))
            return log_reynolds - np.log(critical).item()

        return float(np.exp(brentq(margin, 5.0, 35.0, xtol=1e-9)))

    def curve(he: float) -> Curve:
        return _curve(
            power_of_ten(he),
            limit(he),
            lambda reynolds: below(reynolds, he),
            lambda reynolds: turbulent.torrance(reynolds, n, yield_number(reynolds, he)),
        )

    hedstroms = np.logspace(1, 10, 28)
    limits = np.array([limit(he) for he in hedstroms])
    onset = np.array([below(re, he) for re, he in zip(limits, hedstroms, strict=True)])
    curves = [*map(curve, hedstroms[::3]), Curve("transition", limits, onset, "guide")]
    title = f"Herschel-Bulkley, n = {n:g}, smooth wall"
    return _panel(title, "Hedström number", curves, (1e-4, 100), subject)


def _poiseuille(reynolds: Floats) -> Floats:
    return 64 / reynolds


def _curve(label: str, limit: float, below: FrictionCurve, above: FrictionCurve) -> Curve:
    slow = np.geomspace(_SPAN[0], limit, 80)
    fast = np.geomspace(limit, max(_SPAN[1], limit), 120)
    return Curve(label, np.append(slow, fast), np.append(below(slow), above(fast)))


def _panel(
    title: str, legend: str, curves: list[Curve], limits: tuple[float, float], own: Subject | None
) -> Panel:
    span = _SPAN
    if own and own.has_law:
        sweep = own.sweep
        label = "your optimal channels"
        curves.append(broken_at_jumps(label, sweep.reynolds, sweep.friction_factor, sweep.law))
    if own and own.channels:
        marks = own.marks(own.channels["reynolds"], own.channels["friction_factor"])
        curves.append(marks)
        span = min(span[0], marks.x.min() / 2), max(span[1], marks.x.max() * 2)
        limits = min(limits[0], marks.y.min() / 2), max(limits[1], marks.y.max() * 2)
    x = REYNOLDS._replace(limits=span)
    y = _FRICTION._replace(limits=limits)
    return Panel(title, x, y, curves, legend)
