"""Darcy friction factors of turbulent flow in a straight pipe. Ranges are in `laws`."""

import numpy as np
from scipy.special import expit, log_expit, wrightomega

from branchnet.physics.laminar import herschel_bulkley
from branchnet.physics.roots import solve_rising
from branchnet.utilities.arrays import Floats

_TWO_LOG10 = 2 / np.log(10)


def colebrook(reynolds: Floats, relative_roughness: Floats | float) -> Floats:
    """1/sqrt(f) = -2 log10(delta/3.7 + 2.51/(Re sqrt(f))) (Colebrook 1939).

    The logarithm u of the bracket solves e^u + b u = delta/3.7, which is convex, so Newton's
    method converges from any start. Past delta = 3.7 there is no solution, and f is infinite.

    >>> round(float(colebrook(np.float64(1e5), 1e-4)), 6)
    0.018514
    """
    rough = relative_roughness / 3.7
    smooth = 2.51 * _TWO_LOG10 / reynolds
    u = np.minimum(np.log(rough + 8 * smooth), -1e-3)
    u = np.minimum(np.log(rough - smooth * u), 0.0)
    for _ in range(50):
        bracket = np.exp(u)
        step = (bracket + smooth * u - rough) / (bracket + smooth)
        u = u - step
        if not (np.abs(step) > 1e-8).any():
            break
    return np.where(u < 0, 1 / (_TWO_LOG10 * u) ** 2, np.inf)


def von_karman(relative_roughness: Floats) -> Floats:
    """1/sqrt(f) = -2 log10(delta/3.7): complete turbulence (von Karman 1930).

    >>> round(float(von_karman(np.float64(0.01))), 5)
    0.0379
    """
    u = np.log(relative_roughness / 3.7)
    return np.where(u < 0, 1 / (_TWO_LOG10 * u) ** 2, np.inf)


def blasius(reynolds: Floats) -> Floats:
    """f = 0.3164 Re^-0.25, for a smooth wall (Blasius 1913).

    >>> round(float(blasius(np.float64(1e4))), 5)
    0.03164
    """
    return 0.3164 * reynolds**-0.25


def mcadams(reynolds: Floats) -> Floats:
    """f = 0.184 Re^-0.2, for a smooth wall (McAdams 1954).

    >>> round(float(mcadams(np.float64(1e5))), 5)
    0.0184
    """
    return 0.184 * reynolds**-0.2


def _solve_log_law(weight: float, total: Floats) -> Floats:
    """Return the y with y + weight ln(y) = total."""
    return weight * wrightomega(total / weight - np.log(weight))


def dodge_metzner(reynolds: Floats, flow_index: float) -> Floats:
    """2/sqrt(f) = 4 n^-0.75 log10(Re (f/4)^(1 - n/2)) - 0.4 n^-1.2 (Dodge and Metzner 1959).

    >>> round(float(dodge_metzner(np.float64(25016.33567096), 1.5)), 8)
    0.03196475
    """
    n = flow_index
    slope = 4 / (n**0.75 * np.log(10))
    return 4 / _solve_log_law(slope * (2 - n), slope * np.log(reynolds) - 0.4 / n**1.2) ** 2


def torrance(reynolds: Floats, flow_index: float, yield_number: Floats) -> Floats:
    """2/sqrt(f) = 0.45 - 2.75/n + 1.97/n ln((1 - phi) Re ((3n+1)/4n)^n (f/4)^(1 - n/2)).

    Torrance (1963), as given by Garcia and Steffe (1986). The unknown is the logit of the plug
    ratio phi = yield_number / f.

    >>> round(float(torrance(np.float64(1e5), 1.0, np.float64(0.005))), 5)
    0.019
    """
    n = flow_index
    slope = 1.97 / n
    weight = slope * (2 - n)
    total = 0.45 - 2.75 / n + slope * np.log(reynolds * ((3 * n + 1) / (4 * n)) ** n)
    no_plug = _solve_log_law(weight, total)
    if not np.any(yield_number):
        return 4 / no_plug**2
    log_all_plug = np.log(2 / np.sqrt(np.maximum(yield_number, 1e-300)))

    def balance(logit: Floats) -> tuple[Floats, Floats]:
        log_y = log_all_plug + log_expit(logit) / 2
        y = np.exp(log_y)
        value = y + weight * log_y - slope * log_expit(-logit) - total
        return value, (y + weight) * expit(-logit) / 2 + slope * expit(logit)

    logit = solve_rising(balance, np.minimum(2 * (np.log(no_plug) - log_all_plug), 1.0))
    return yield_number / expit(logit)


def darby(reynolds: Floats, yield_number: Floats) -> Floats:
    """f = (f_L^m + f_T^m)^(1/m), m = 1.7 + 40000/Re: a Bingham fluid in either regime.

    f_T = 4 10^a Re^-0.193 with a = -1.47 (1 + 0.146 exp(-2.9e-5 He)), and f_L is the laminar
    factor (Darby, Mun and Boger 1992).

    >>> round(float(darby(np.float64(37973), np.float64(48 / (1300 * 2.3**2)))), 8)
    0.01905008
    """
    hedstrom = yield_number * reynolds**2 / 8
    laminar = herschel_bulkley(reynolds, 1.0, yield_number)
    turbulent = 4 * 10 ** (-1.47 * (1 + 0.146 * np.exp(-2.9e-5 * hedstrom))) * reynolds**-0.193
    blend = 1.7 + 40000 / reynolds
    larger = np.maximum(laminar, turbulent)
    smaller = np.minimum(laminar, turbulent)
    return larger * (1 + (smaller / larger) ** blend) ** (1 / blend)
