"""The paper's equations as printed, solved by bisection. Shares no code with the package."""

import numpy as np


def bisect(is_too_small, low, high):
    for _ in range(70):
        middle = (low + high) / 2
        small = is_too_small(middle)
        low, high = np.where(small, middle, low), np.where(small, high, middle)
    return (low + high) / 2


def psi(phi, sheared, n):
    bracket = sheared**2 / (3 * n + 1) + 2 * phi * sheared / (2 * n + 1) + phi**2 / (n + 1)
    return (3 * n + 1) * sheared ** ((n + 1) / n) * bracket


@np.errstate(all="ignore")
def power_per_length(radius, flow, fluid, alpha, roughness=0.0):
    """w(R) under the transition rule, and whether each radius is laminar."""
    rho, mu, n, tau = fluid.density, fluid.consistency, fluid.flow_index, fluid.yield_stress
    re = 8 / np.pi ** (2 - n) * (n / (3 * n + 1)) ** n * rho / mu
    re *= flow ** (2 - n) / radius ** (4 - 3 * n)
    all_plug = 8 * tau * (np.pi * radius**2 / flow) ** 2 / rho

    def solve(is_too_small):
        """For the part of f above the all-plug value."""
        return np.exp(bisect(lambda x: is_too_small(np.exp(x)), -120 + 0 * re, 120 + 0 * re))

    def plug(excess):
        return all_plug / (all_plug + excess), excess / (all_plug + excess)

    excess = solve(lambda e: all_plug + e < 64 / (re * psi(*plug(e), n) ** n))
    critical = 6464 * n / (1 + 3 * n) ** 2 * (2 + n) ** ((2 + n) / (1 + n))
    critical *= psi(*plug(excess), n) ** (2 - n) / plug(excess)[1] ** ((n + 2) / n)

    def turbulent_too_small(e):
        f = all_plug + e
        if tau:
            inner = plug(e)[1] * re * ((3 * n + 1) / (4 * n)) ** n * (f / 4) ** (1 - n / 2)
            return 2 / f**0.5 > 0.45 - 2.75 / n + 1.97 / n * np.log(inner)
        if n == 1:
            return f**-0.5 > -2 * np.log10(roughness / (2 * radius) / 3.7 + 2.51 / (re * f**0.5))
        return 2 / f**0.5 > 4 / n**0.75 * np.log10(re * (f / 4) ** (1 - n / 2)) - 0.4 / n**1.2

    laminar = re < critical
    f = all_plug + np.where(laminar, excess, solve(turbulent_too_small))
    return f * rho * flow**3 / (4 * np.pi**2 * radius**5) + alpha * np.pi * radius**2, laminar
