"""Darcy friction factors of laminar pipe flow, and the Reynolds number at which it ends.

`yield_number` is 8 tau_0 / (rho V^2), so that the plug ratio is ``yield_number / f``.
"""

import numpy as np
from scipy.special import expit, log_expit

from branchnet.physics.roots import solve_rising
from branchnet.utilities.arrays import Floats

# Stands in for no yield stress where a logarithm is taken.
_NO_PLUG = 1e-300


def _profile(plug: Floats, n: float) -> tuple[Floats, Floats]:
    """psi / (1 - phi)^((n + 1) / n), a quadratic in the plug ratio phi, and its slope."""
    linear = 2 * n / (2 * n + 1)
    square = linear * n / (n + 1)
    return 1 + plug * (linear + plug * square), linear + 2 * square * plug


def _plug_logit(reynolds: Floats, n: float, yield_number: Floats, slip: Floats | float) -> Floats:
    """ln(phi / (1 - phi)), which keeps its digits when the plug fills the channel."""
    target = np.log(np.maximum(yield_number * reynolds / 64, _NO_PLUG))

    def balance(logit: Floats) -> tuple[Floats, Floats]:
        plug, sheared = expit(logit), expit(-logit)
        profile, slope = _profile(plug, n)
        rate = sheared * profile + slip
        value = logit - n * np.log(rate) - target
        return value, 1 + n * plug * sheared * (profile - sheared * slope) / rate

    return solve_rising(balance, np.minimum(target, target / (n + 1)))


def herschel_bulkley(
    reynolds: Floats, flow_index: float, yield_number: Floats, slip_ratio: Floats | float = 0.0
) -> Floats:
    """f = 64 / (Re psi^n), exact for all four fluid models (Smink et al. 2025, section 3.1).

    With Navier slip the wall moves at b times the wall shear rate, where `slip_ratio` is b / D.
    That adds 2 (3n + 1) / n (b / D) (1 - phi)^(1/n) to psi.

    >>> float(herschel_bulkley(np.float64(1000), 1.0, np.float64(0)))
    0.064
    """
    n = flow_index
    slip = 2 * (3 * n + 1) / n * slip_ratio
    if not np.any(yield_number):
        return 64 / (reynolds * (1 + slip) ** n)
    logit = _plug_logit(reynolds, n, yield_number, slip)
    sheared = expit(-logit)
    return 64 / (reynolds * sheared * (sheared * _profile(expit(logit), n)[0] + slip) ** n)


def casson(reynolds: Floats, yield_number: Floats) -> Floats:
    """f = 64 / (Re psi), psi = 1 - 16/7 sqrt(phi) + 4/3 phi - phi^4/21 (Casson 1959).

    The fluid obeys sqrt(tau) = sqrt(tau_0) + sqrt(mu * shear rate). With z = sqrt(phi), psi is
    (1 - z)^3 times a positive polynomial, a form that keeps its digits as z tends to 1.

    >>> round(float(casson(np.float64(100), np.float64(0.1))), 4)
    1.3449
    """
    factor = np.polynomial.Polynomial(np.array([21, 15, 10, 6, 3, 1]) / 21)
    factor_slope = factor.deriv()
    target = np.log(np.maximum(yield_number * reynolds / 64, _NO_PLUG))

    def balance(logit: Floats) -> tuple[Floats, Floats]:
        z = expit(logit)
        value = 2 * log_expit(logit) - 3 * log_expit(-logit) - np.log(factor(z)) - target
        return value, 2 + z - z * (1 - z) * factor_slope(z) / factor(z)

    logit = solve_rising(balance, np.minimum(target / 2, target / 3))
    return 64 / (reynolds * expit(-logit) ** 3 * factor(expit(logit)))


def hanks(flow_index: float, plug: Floats, sheared: Floats) -> Floats:
    """Re_crit = 6464 n (2+n)^((2+n)/(1+n)) psi^(2-n) / ((1+3n)^2 (1-phi)^((n+2)/n)).

    Hanks and Ricks (1974). `sheared` is 1 - phi, whose powers combine to (1 - phi)^-n.

    >>> round(float(hanks(0.5, np.float64(0.3), np.float64(0.7))), 2)
    3579.02
    """
    n = flow_index
    no_plug = 6464 * n / (1 + 3 * n) ** 2 * (2 + n) ** ((2 + n) / (1 + n))
    return no_plug * _profile(plug, n)[0] ** (2 - n) / sheared**n


def laminar_limit(reynolds: Floats, flow_index: float, yield_number: Floats) -> Floats:
    """Re_crit with the plug ratio of the laminar solution at this flow and radius."""
    if not np.any(yield_number):
        return hanks(flow_index, np.zeros(()), np.ones(()))
    logit = _plug_logit(reynolds, flow_index, yield_number, 0.0)
    return hanks(flow_index, expit(logit), expit(-logit))
