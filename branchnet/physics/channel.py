"""One channel's optimum, for a number or an array of flows."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from branchnet.errors import InputError, counted
from branchnet.physics.conditions import Conditions, OperatingPoint
from branchnet.physics.exponent import steepness_and_exponent
from branchnet.physics.fluid import FluidLike
from branchnet.physics.model import ChannelModel, Friction
from branchnet.physics.sizing import Sized, cheapest_radius
from branchnet.physics.validity import Caveat, caveats
from branchnet.utilities.arrays import Floats, positive
from branchnet.utilities.tables import html_table
from branchnet.utilities.text import quantity

# Channels sized at once: few enough that the work stays in the processor's cache.
_BATCH = 4096
REGIMES = ("laminar", "turbulent", "transition")
# The label and unit of each field that people are shown.
SHOWN = {
    "radius": ("radius", "m"),
    "width": ("width", "m"),
    "depth": ("depth", "m"),
    "reynolds": ("Reynolds number", ""),
    "friction_factor": ("Darcy friction factor", ""),
    "b_factor": ("B", ""),
    "plug_ratio": ("plug ratio", ""),
    "wall_shear_stress": ("wall shear stress", "Pa"),
    "pressure_gradient": ("pressure gradient", "Pa/m"),
    "power_per_length": ("power per length", "W/m"),
    "exponent": ("exponent x", ""),
}


@dataclass(frozen=True)
class Channel:
    """Sized channels, in SI. Each field is a number or an array, as the flow was."""

    flow: Any
    radius: Any
    width: Any
    depth: Any
    reynolds: Any
    friction_factor: Any
    # The paper's B = 5 f - R df/dR.
    b_factor: Any
    plug_ratio: Any
    wall_shear_stress: Any
    pressure_gradient: Any
    power_per_length: Any
    # The local x of Q ~ R^x.
    exponent: Any
    regime: Any
    # The name of the correlation that applies at this radius.
    law: Any
    warnings: tuple[str, ...] = ()

    def columns(self) -> dict[str, Any]:
        """Return every field that has a value per channel."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "warnings"}

    def _repr_html_(self) -> str:
        """Show one channel down the page, or a row for each of many."""
        shown = {"flow": ("flow", "m^3/s")} | SHOWN
        if np.array_equal(self.width, self.depth):
            del shown["width"], shown["depth"]
        header, units = zip(*shown.values(), strict=True)
        values = zip(*(np.ravel(getattr(self, key)) for key in (*shown, "regime")), strict=True)
        rows = ((*map(quantity, row, units), row[-1]) for row in values)
        if np.ndim(self.flow):
            return html_table([*header, "regime"], rows, self.warnings, np.size(self.flow))
        pairs = zip([*header, "regime"], next(rows), strict=True)
        return html_table(next(pairs), pairs, self.warnings)


def optimal_channel(
    flow: ArrayLike,
    fluid: FluidLike,
    alpha: float,
    roughness: ArrayLike = 0.0,
    friction: Friction = "auto",
    **options: Any,
) -> Channel:
    """Find the channel of least power per length for each flow.

    Args:
        flow: In m^3/s: a number or an array.
        fluid: A `Fluid`, or "water", "blood", "glycerol" or "air".
        alpha: The cost of volume, in W/m^3. A higher cost gives narrower channels.
        roughness: Of the wall, in m: a number or an array.
        friction: A law's name, or a function from the Reynolds number to Darcy's f.
        options: The other keys of a design file's [channels], and `wall_cost` in W/m^2.

    Returns a `Channel`. Raises `InputError` for bad input, or if the law has no optimum.

    >>> import branchnet as bn
    >>> water = bn.Fluid(density=1000, consistency=1e-3)
    >>> channel = optimal_channel(20e-3 / 60, water, alpha=1000, roughness=1e-5)
    >>> round(channel.radius, 6), channel.regime
    (0.010997, 'turbulent')
    """
    flows = positive("flow", flow)
    walls = positive("roughness", roughness, or_zero=True)
    roughest = walls.max(initial=0.0)
    model = ChannelModel.of(fluid, alpha, roughness=roughest, friction=friction, **options)
    try:
        shape = np.broadcast_shapes(flows.shape, walls.shape)
    except ValueError:
        raise InputError(
            f"roughness has shape {walls.shape} and flow {flows.shape}; give one value, "
            "or one for each flow"
        ) from None
    flows = np.broadcast_to(flows, shape)
    operating = OperatingPoint.of(model, flows, roughness=walls if walls.any() else None)
    channel, doubts = size_channels(operating)
    columns: dict[str, Any] = {
        name: column.reshape(shape) if shape else column.item()
        for name, column in channel.columns().items()
    }
    warnings = (f"{counted(int(c.where.sum()), 'channel')} {c.text}" for c in doubts)
    return replace(channel, **columns, warnings=tuple(warnings))


def size_channels(
    operating: OperatingPoint, sized: Sized | None = None
) -> tuple[Channel, list[Caveat]]:
    """Return the optimal channels, or those of given radii, and the doubts about them."""
    with np.errstate(all="ignore"):
        sized = sized or optimal_sizes(operating)
        steepness, exponent = find_exponents(operating, sized)
        conditions = Conditions(operating, exact_radius(operating, sized))
        friction = conditions.friction_factor(sized.is_turbulent)
        gradient = conditions.gradient(friction)
        stress = gradient * conditions.diameter / 4
        law = operating.model.law
        channel = Channel(
            flow=operating.flow,
            radius=conditions.radius,
            width=conditions.section.width,
            depth=conditions.section.depth,
            reynolds=conditions.hydraulic_reynolds,
            friction_factor=friction,
            b_factor=friction * steepness,
            plug_ratio=operating.fluid.yield_stress / stress,
            wall_shear_stress=stress,
            pressure_gradient=gradient,
            power_per_length=operating.flow * gradient + conditions.upkeep,
            exponent=exponent,
            regime=np.array(REGIMES)[np.where(sized.on_transition, 2, sized.is_turbulent)],
            law=np.where(sized.is_turbulent, law.turbulent.name, law.laminar.name),
        )
        _require_answer(operating, sized, channel.power_per_length + exponent + steepness)
        return channel, caveats(conditions, sized.is_turbulent, sized.on_transition)


def find_exponents(operating: OperatingPoint, sized: Sized) -> Floats:
    """Return (2, n): B / f, and the local x of Q ~ R^x."""
    parts = [
        steepness_and_exponent(operating[rows], Sized._make(column[rows] for column in sized))
        for rows in _batches(operating)
    ]
    return np.concatenate(parts, axis=1)


def least_power(operating: OperatingPoint) -> Floats:
    """Return the optimal power per length, in W/m: the weight of a channel in a network."""
    with np.errstate(all="ignore"):
        sized = optimal_sizes(operating)
        power = Conditions(operating, exact_radius(operating, sized)).power(sized.is_turbulent)
    _require_answer(operating, sized, power)
    return power


def _batches(operating: OperatingPoint) -> list[slice]:
    return [slice(start, start + _BATCH) for start in range(0, max(len(operating), 1), _BATCH)]


@np.errstate(all="ignore")
def optimal_sizes(operating: OperatingPoint) -> Sized:
    model = operating.model
    is_rough = model.relative_roughness or operating.roughness.all()
    if model.friction == "von_karman" and not is_rough:
        raise InputError(
            "friction 'von_karman' is for rough walls; give a roughness, or use friction = \"auto\""
        )
    parts = [cheapest_radius(operating[rows]) for rows in _batches(operating)]
    return Sized._make(np.concatenate(column) for column in zip(*parts, strict=True))


def exact_radius(operating: OperatingPoint, sized: Sized) -> Floats:
    """Return exp(ln R), with a radius at a limit or a catalogue size set to exactly that."""
    radius = np.exp(sized.log_radius)
    for limit in (
        operating.model.min_radius,
        operating.model.max_radius,
        *(operating.model.catalogue or ()),
    ):
        if limit:
            radius[np.abs(radius / limit - 1) < 1e-13] = limit
    return radius


def _require_answer(operating: OperatingPoint, sized: Sized, result: Floats) -> None:
    if (failed := sized.runaway | ~np.isfinite(result)).any():
        raise InputError(
            f"the {operating.model.law.turbulent.name} law has no optimal radius for a flow of "
            f"{operating.flow[failed][0]:g} m^3/s; check the units of the flow, fluid, cost, "
            "roughness and radius limits, and that f is positive and finite there"
        )
