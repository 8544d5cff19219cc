"""The state of channels of given flow and radius: the numbers that friction laws ask for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from branchnet.physics import blood
from branchnet.physics.fluid import Fluid, FluidColumns
from branchnet.physics.laws import Formula
from branchnet.physics.model import ChannelModel
from branchnet.physics.section import Section, section_of
from branchnet.utilities.arrays import Floats, Ints, Mask


def generalised_reynolds(fluid: Fluid | FluidColumns, velocity: Floats, diameter: Floats) -> Floats:
    """Re = 8 rho V^(2-n) D^n (n / (6n + 2))^n / K, which is rho V D / mu at n = 1."""
    n = fluid.flow_index
    factor = 8 * fluid.density / fluid.consistency * (n / (6 * n + 2)) ** n
    return factor * velocity ** (2 - n) * diameter**n


@dataclass(frozen=True)
class OperatingPoint:
    """Channels to be sized: a model, and (n,) arrays of what may differ between them."""

    model: ChannelModel
    flow: Floats
    alpha: Floats
    wall_cost: Floats
    roughness: Floats
    # For channels that are already built, in place of the model's rule for the section.
    section: Section | None = None
    # Each channel's own value of the law's coefficient.
    coefficient: Floats | None = None
    # Each channel's row among the model's `all_fluids`.
    fluid_row: Ints | None = None

    @classmethod
    def of(
        cls, model: ChannelModel, flow: Any, alpha: Any = None, roughness: Any = None
    ) -> "OperatingPoint":
        alpha = model.alpha if alpha is None else alpha
        roughness = model.roughness if roughness is None else roughness
        columns = np.broadcast_arrays(flow, alpha, model.wall_cost, roughness)
        flows, alphas, wall_costs, walls = (np.array(c, dtype=float).ravel() for c in columns)
        return cls(model, flows, alphas, wall_costs, walls)

    def __len__(self) -> int:
        return len(self.flow)

    def __getitem__(self, rows: Any) -> "OperatingPoint":
        section = self.section and Section._make(column[rows] for column in self.section)
        costs = self.alpha[rows], self.wall_cost[rows]
        own = None if self.coefficient is None else self.coefficient[rows]
        wall = self.roughness[rows]
        fluid_row = None if self.fluid_row is None else self.fluid_row[rows]
        return OperatingPoint(self.model, self.flow[rows], *costs, wall, section, own, fluid_row)

    @cached_property
    def fluid(self) -> Fluid | FluidColumns:
        if self.fluid_row is None or not self.model.fluids:
            return self.model.fluid
        fluids, keys = self.model.all_fluids, FluidColumns._fields
        table = np.array([[getattr(fluid, key) for fluid in fluids] for key in keys])
        return FluidColumns(*table[:, self.fluid_row])

    @cached_property
    def log_limits(self) -> Floats:
        """(2, n): each channel's least and greatest ln R."""
        limits = np.outer(self.model.log_limits, np.ones(len(self)))
        for limit in self.model.size_limits:
            limits = np.clip(limit.bound_radius(self), *limits)
        return limits

    def name_limits(self, log_radius: Floats) -> tuple[str, str]:
        """Return the keys that stand in the way of the narrow ones of these radii, and the wide."""
        least, most = self.model.log_limits
        other = " and ".join(limit.name for limit in self.model.size_limits)
        narrow = "min_radius" if (log_radius < least).any() or not other else other
        wide = "max_radius" if (log_radius > most).any() or not other else other
        return narrow, wide

    def scaled(self, flow_factor: float) -> "OperatingPoint":
        return replace(self, flow=self.flow * flow_factor)

    def with_costs_times(self, factor: Floats | float) -> "OperatingPoint":
        """Multiply the costs of volume and wall by `factor`."""
        return replace(self, alpha=self.alpha * factor, wall_cost=self.wall_cost * factor)


class Conditions:
    """Channels at a radius of shape (n,), or (k, n) for k radii each. All SI.

    A friction law is written for a round pipe. Another section reaches it through its laminar
    equivalent diameter (Jones 1976), which makes laminar Newtonian flow exact.
    """

    def __init__(self, operating: OperatingPoint, radius: Floats) -> None:
        model = operating.model
        self.operating, self.model, self.radius = operating, model, radius
        self.fluid = operating.fluid
        self.flow_index = self.fluid.flow_index
        self.porosity = model.porosity
        self.area = np.pi * radius**2
        self.velocity = operating.flow / self.area
        rule = model.section, model.depth, model.aspect_ratio
        self.section = operating.section or section_of(radius, *rule)
        self.diameter = self.section.hydraulic_diameter

    @cached_property
    def hydraulic_reynolds(self) -> Floats:
        """On the hydraulic diameter: the Reynolds number that users see."""
        return generalised_reynolds(self.fluid, self.velocity, self.diameter)

    @cached_property
    def reynolds(self) -> Floats:
        """On the laminar equivalent diameter: the Reynolds number that laws see."""
        return self.hydraulic_reynolds / self.section.friction_ratio**self.flow_index

    @property
    def relative_roughness(self) -> Floats:
        if self.model.relative_roughness is None:
            return self.operating.roughness / self.diameter
        return np.full_like(self.diameter, self.model.relative_roughness)

    @property
    def roughness_reynolds(self) -> Floats:
        return self.reynolds * self.relative_roughness

    @property
    def yield_number(self) -> Floats:
        return 8 * self.fluid.yield_stress / self.fluid.density / self.velocity**2

    @property
    def hedstrom(self) -> Floats:
        fluid, n = self.fluid, np.minimum(self.flow_index, 2.0)
        rate = np.where(n < 2, (fluid.yield_stress / fluid.consistency) ** ((2 - n) / n), np.inf)
        return self.diameter**2 * fluid.density / fluid.consistency * rate

    @property
    def slip_ratio(self) -> Floats | float:
        if not self.model.slip_length:
            return 0.0
        return self.model.slip_length * self.section.friction_ratio / self.diameter

    @property
    def curvature_ratio(self) -> Floats:
        return self.diameter / (2 * (self.model.bend_radius or np.inf))

    @property
    def particle_ratio(self) -> Floats:
        return (self.model.particle_diameter or 0.0) / self.diameter

    @property
    def bed_reynolds(self) -> Floats:
        solid = 1 - (self.porosity or 1.0)
        return self.reynolds * (self.particle_ratio / solid if solid else 0.0)

    @property
    def coefficient(self) -> Floats:
        own = self.operating.coefficient
        return np.broadcast_to(self.model.coefficient if own is None else own, self.velocity.shape)

    haematocrit = hazen_williams_c = manning_n = coefficient

    @property
    def blood_diameter(self) -> Floats:
        """In um, scaled to the tube in which human red cells would be as crowded."""
        cell = self.model.fluid.cell_volume or blood.HUMAN_CELL
        return 1e6 * self.diameter * np.cbrt(blood.HUMAN_CELL / cell)

    @property
    def plasma_share(self) -> float:
        return 1 / blood.BULK if self.model.fluid.is_whole_blood else 1.0

    @property
    def margin(self) -> Floats:
        """ln(Re / Re_crit)."""
        return self.model.law.margin(self)

    @property
    def upkeep(self) -> Floats:
        """The cost of the volume and of the wall, in W/m."""
        return self.area * (self.operating.alpha + 4 * self.operating.wall_cost / self.diameter)

    def gradient(self, friction_factor: Floats) -> Floats:
        """Return the pressure drop per length by Darcy and Weisbach, in Pa/m."""
        return friction_factor * (self.fluid.density / 2) * self.velocity**2 / self.diameter

    def pumping(self, formula: Formula) -> Floats:
        """Return the pumping power under one correlation, in W/m."""
        return self.operating.flow * self.gradient(formula(self))

    def friction_factor(self, is_turbulent: Mask) -> Floats:
        """Return Darcy's f of each channel, under the correlation for its regime."""
        law = self.model.law
        if not law.switches or is_turbulent.all() or not is_turbulent.any():
            return law.formula(bool(is_turbulent.any()))(self)
        friction = np.empty_like(self.velocity)
        for regime in (False, True):
            chosen = is_turbulent == regime
            some = Conditions(self.operating[chosen], self.radius[..., chosen])
            friction[..., chosen] = law.formula(regime)(some)
        return friction

    def power(self, is_turbulent: Mask) -> Floats:
        """Return the power per length w, in W/m."""
        return self.operating.flow * self.gradient(self.friction_factor(is_turbulent)) + self.upkeep
