"""Developed flow on the faces of an inlet: laminar, turbulent, or pulsating.

Laminar flow is solved on those faces themselves. It is then developed for the mesh too, and does
not spend pressure on settling into it.
"""

from typing import NamedTuple

import numpy as np

from branchnet.cfd.cap import Cap
from branchnet.cfd.domain import Opening
from branchnet.cfd.flow import KARMAN, LOG_LAW_FACTOR, STEPS_A_PERIOD, Flow
from branchnet.utilities.arrays import Floats, row_lengths

_ROUNDS = 60
# As a share of the greatest shear rate. In a plug the viscosity would be infinite.
_LEAST_SHEAR = 1e-3


class Inflow(NamedTuple):
    # The centres of the inlet's faces.
    points: Floats
    times: Floats
    # The velocity `U`, and in turbulent flow `k` and `omega`, by time and then by face.
    fields: dict[str, Floats]


def find_inflow(opening: Opening, cap: Cap, rate: float, flow: Flow, tube: int) -> Inflow:
    """Return the inflow on a port's faces, which passes exactly this mean `rate`."""
    fields: dict[str, Floats] = {}
    if flow.is_rans:
        speed, fields = _develop_turbulent(opening, cap, flow, tube)
    else:
        speed = _develop_laminar(cap, rate, flow)
    times, speeds = _pulsate(speed, cap, flow) if flow.waveform else (np.zeros(1), speed[None])
    fields = {name: np.tile(values, (len(times), 1)) for name, values in fields.items()}
    return Inflow(cap.centre, times, fields | {"U": -rate * speeds[..., None] * opening.outward})


def _develop_laminar(cap: Cap, rate: float, flow: Flow) -> Floats:
    """Return the speeds for a flow of 1. The viscosity and the shear are found by turns."""
    fluid, viscosity = flow.fluid, np.ones(len(cap.area))
    speed = cap.solve(viscosity)
    for _ in range(0 if fluid.rheology == "Newtonian" or not rate else _ROUNDS):
        shear = abs(rate) * cap.find_shear_rate(speed)
        shear = np.maximum(shear, _LEAST_SHEAR * shear.max())
        stress = fluid.yield_stress + fluid.consistency * shear**fluid.flow_index
        # Half steps keep a thickening fluid from swinging.
        viscosity = np.sqrt(viscosity * stress / shear)
        speed = cap.solve(viscosity)
    return speed


def _develop_turbulent(
    opening: Opening, cap: Cap, flow: Flow, tube: int
) -> tuple[Floats, dict[str, Floats]]:
    """Return the speeds for a flow of 1, with k and omega, by Reichardt's (1951) eddy viscosity.

    Near the wall the speed follows the log law, with Colebrook's allowance for roughness.
    """
    share = opening.measure_toward_rim(cap.centre).clip(max=0.99)
    radius, friction_speed = row_lengths(opening.axes).min(), flow.friction_speed[tube]
    height = radius * (1 - share) * 1.5 * (1 + share) / (1 + 2 * share**2)
    speed = np.log1p(LOG_LAW_FACTOR * height / (flow.viscous_length[tube] + 0.3 * flow.roughness))
    k = friction_speed**2 * (0.9 + 2.4 * share**2)
    eddy = KARMAN / 6 * friction_speed * radius * (1 - share**2) * (1 + 2 * share**2)
    return speed / (speed @ cap.area), {"k": k, "omega": k / eddy}


def _pulsate(steady: Floats, cap: Cap, flow: Flow) -> tuple[Floats, Floats]:
    """Return the time of every step, and the speeds then for a mean flow of 1.

    Each harmonic has the profile of Womersley's problem, or in turbulent flow the steady one.
    """
    assert flow.waveform
    period = flow.waveform.period
    times = np.arange(flow.periods * STEPS_A_PERIOD + 2) * period / STEPS_A_PERIOD
    shape = np.interp(times[:STEPS_A_PERIOD], flow.waveform.time, flow.waveform.shape)
    # Sampling must not change the mean.
    harmonics = np.fft.rfft(shape - shape.mean() + 1)
    profiles = np.tile(steady, (len(harmonics), 1)).astype(complex)
    viscosity = np.full(len(steady), flow.viscosity)
    for number in range(1, 1 if flow.is_rans else len(harmonics)):
        profiles[number] = cap.solve(viscosity, inertia=2j * np.pi * number / period)
    speeds = np.fft.irfft(harmonics[:, None] * profiles, STEPS_A_PERIOD, axis=0)
    return times, speeds[np.arange(len(times)) % STEPS_A_PERIOD]
