"""What a radius other than the optimum costs, and the paper's shortcut Q ~ R^x."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from branchnet.errors import InputError
from branchnet.physics.channel import least_power, size_channels
from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.fluid import FluidLike
from branchnet.physics.model import ChannelModel
from branchnet.utilities.arrays import Floats, plain, positive, positive_number


class Shortcut(NamedTuple):
    """Channels sized from one optimal channel. Arrays have the shape of the flow."""

    radius: Any
    exponent: float
    # The extra power per length, as a share of the optimum's.
    waste: Any


def power_at_radius(operating: OperatingPoint, radius: Floats) -> Floats:
    """Return the power per length of (n,) channels, each in the regime that its radius gives."""
    with np.errstate(all="ignore"):
        conditions = Conditions(operating, radius)
        return conditions.power(conditions.margin >= 0)


def power_per_length(
    flow: ArrayLike, radius: ArrayLike, fluid: FluidLike, alpha: float, **options: Any
) -> Any:
    """Return the pumping power plus the upkeep, in W/m, of a channel of any `radius` (m).

    `flow` (m^3/s), `fluid`, `alpha` (W/m^3) and `options` are as in `optimal_channel`.

    >>> import branchnet as bn
    >>> round(power_per_length(1e-6, 1e-3, bn.Fluid(1000, 1e-3), alpha=1000), 6)
    0.005688
    """
    model = ChannelModel.of(fluid, alpha, **options)
    flows, radii = positive("flow", flow), positive("radius", radius)
    try:
        flows, radii = np.broadcast_arrays(flows, radii)
    except ValueError:
        raise InputError(f"flow has shape {flows.shape} and radius {radii.shape}") from None
    return plain(finite_power(OperatingPoint.of(model, flows), radii.ravel()).reshape(flows.shape))


def shortcut_radii(
    flow: ArrayLike,
    reference_flow: float,
    fluid: FluidLike,
    alpha: float,
    exponent: float | None = None,
    **options: Any,
) -> Shortcut:
    """Optimise one channel, scale the rest by Q ~ R^x, and return the radii and what they waste.

    Args:
        reference_flow: The flow of that one channel, in m^3/s.
        exponent: x. The default is that channel's own.
        flow, fluid, alpha, options: As in `optimal_channel`.

    >>> round(shortcut_radii(1e-6, 1e-2, "water", alpha=1000).waste, 2)
    0.03
    """
    flows = positive("flow", flow)
    model = ChannelModel.of(fluid, alpha, **options)
    reference_flow = positive_number("reference_flow", reference_flow)
    exponent = None if exponent is None else positive_number("exponent", exponent)
    radius, x, waste = shortcut(OperatingPoint.of(model, flows), reference_flow, exponent)
    return Shortcut(plain(radius.reshape(flows.shape)), x, plain(waste.reshape(flows.shape)))


def shortcut(
    operating: OperatingPoint, reference_flow: float, exponent: float | None = None
) -> Shortcut:
    model = operating.model
    reference, _ = size_channels(OperatingPoint.of(model, reference_flow))
    x = exponent or float(reference.exponent[0])
    radius = reference.radius * (operating.flow / reference_flow) ** (1 / x)
    radius = np.clip(radius, model.min_radius, model.max_radius)
    waste = finite_power(operating, radius) / least_power(operating) - 1
    return Shortcut(radius, x, np.maximum(waste, 0))


def finite_power(operating: OperatingPoint, radius: Floats) -> Floats:
    power = power_at_radius(operating, radius)
    if not (valid := np.isfinite(power)).all():
        raise InputError(
            f"the friction law has no value at a radius of {radius[~valid][0]:g} m; "
            "check the radius against the roughness"
        )
    return power
