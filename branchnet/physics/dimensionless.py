"""Reynolds numbers, and the dimensionless groups of Smink et al. (2025), section 2."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from branchnet.errors import InputError
from branchnet.physics.channel import optimal_channel
from branchnet.physics.conditions import generalised_reynolds
from branchnet.physics.fluid import Fluid, FluidLike, as_fluid
from branchnet.physics.laminar import hanks
from branchnet.physics.model import Friction
from branchnet.utilities.arrays import plain, positive, positive_number


class Scales(NamedTuple):
    """What the paper divides a length (m), a flow (m^3/s) and a stress (Pa) by."""

    length: Any
    flow: Any
    stress: Any


class Groups(NamedTuple):
    """The dimensionless numbers that fix the optimum, in the order `optimal_reynolds` takes."""

    flow: Any
    yield_stress: float
    roughness: Any
    flow_index: float


def scales(fluid: Fluid, alpha: Any) -> Scales:
    n = fluid.flow_index
    # alpha is a stress times a shear rate; the three scales follow from that pair.
    shear_rate = (alpha / fluid.consistency) ** (1 / (n + 1))
    stress = alpha / shear_rate
    length = (stress / fluid.density) ** 0.5 / shear_rate
    return Scales(length, length**3 * shear_rate, stress)


def dimensionless_groups(
    flow: ArrayLike, fluid: FluidLike, alpha: float, roughness: ArrayLike = 0.0
) -> Groups:
    """Return the dimensionless flow, yield stress and roughness, and the flow index.

    `flow` (m^3/s), `fluid`, `alpha` (W/m^3) and `roughness` (m) are as in `optimal_channel`.

    >>> round(dimensionless_groups(1e-6, Fluid(1000, 1e-3), alpha=1000).flow)
    31623
    """
    fluid = as_fluid(fluid)
    scale = scales(fluid, positive_number("alpha", alpha))
    flow = plain(positive("flow", flow) / scale.flow)
    roughness = plain(positive("roughness", roughness, or_zero=True) / scale.length)
    return Groups(flow, fluid.yield_stress / scale.stress, roughness, fluid.flow_index)


def optimal_reynolds(
    flow: ArrayLike,
    yield_stress: float = 0.0,
    roughness: ArrayLike = 0.0,
    flow_index: float = 1.0,
    friction: Friction = "auto",
) -> Any:
    """Return the Reynolds number of the optimal round channel.

    `flow`, `yield_stress`, `roughness` and `flow_index` are the numbers that
    `dimensionless_groups` returns. `friction` is as in `optimal_channel`.

    >>> round(optimal_reynolds(np.pi, friction="blasius"), 3)
    2.629
    """
    # With density, consistency and alpha all 1, every quantity is its own dimensionless form.
    fluid = Fluid(1.0, 1.0, flow_index, yield_stress)
    return optimal_channel(flow, fluid, 1.0, roughness, friction).reynolds


def reynolds_number(flow: ArrayLike, radius: ArrayLike, fluid: FluidLike) -> Any:
    """Return the generalised Reynolds number of a round channel.

    `flow` (m^3/s) and `radius` (m) are numbers or arrays, and `fluid` a `Fluid` or a preset's name.

    >>> round(reynolds_number(1e-6, 1e-3, Fluid(1000, 1e-3)), 1)
    636.6
    """
    radii = positive("radius", radius)
    velocity = positive("flow", flow) / (np.pi * radii**2)
    return plain(generalised_reynolds(as_fluid(fluid), velocity, 2 * radii))


def critical_reynolds(flow_index: float = 1.0, plug_ratio: ArrayLike = 0.0) -> Any:
    """Return the generalised Reynolds number at which laminar flow ends (Hanks and Ricks 1974).

    `flow_index` is the fluid's n, and `plug_ratio` its yield stress over the wall's shear stress.

    >>> round(critical_reynolds(), 1)
    2099.2
    """
    plug = positive("plug_ratio", plug_ratio, or_zero=True)
    if np.any(plug >= 1):
        raise InputError("plug_ratio must be below 1, where the flow stops")
    return plain(hanks(positive_number("flow_index", flow_index), plug, 1 - plug))
