"""What is known of a case's flow before it runs, from which its cells and its steps are chosen."""

import math
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from branchnet.cfd.cells.sizes import LAMINAR_LAYER, count_layers
from branchnet.geometry.tubes import Tubes
from branchnet.hydraulics.given import given_model
from branchnet.hydraulics.losses import built_losses
from branchnet.network.waveform import Waveform
from branchnet.physics.fluid import Fluid
from branchnet.utilities.arrays import Floats

STEPS_A_PERIOD = 100
# The log law is u+ = ln(E y+) / kappa. These are Coles's constants, in which ln(E) / kappa is 5.0.
# With OpenFOAM's own E of 9.8, the k-omega SST model gives a pipe 6% too little friction.
KARMAN, LOG_LAW_FACTOR = 0.41, 7.77
# In wall units: the least height of the centre of a turbulent wall's cell, for the log law.
_Y_PLUS = 30.0
# As a share of the radius: the thinnest and the thickest that such a cell may be. The friction
# depends a little on that thickness, so it stays the same as a mesh is refined.
_TURBULENT_LAYERS = 0.12, 0.2
# In sizes: the same for any wall's cell. A thinner one would come out ragged.
_FIRST_LAYERS = 0.2, 1.6
# A pulse reaches sqrt(2 nu / omega) from the wall, and the wall's cell is this share of that.
_OF_STOKES_LAYER = 0.3
_MOST_PERIODS = 10


@dataclass(frozen=True)
class Flow:
    fluid: Fluid
    is_rans: bool
    waveform: Waveform | None
    # The design's common one, in m.
    roughness: float
    # By tube, of developed flow: its radius, its wall stress, and its nominal shear rate there.
    radius: Floats
    wall_stress: Floats
    shear_rates: Floats

    @classmethod
    def of(cls, graph: nx.DiGraph, tubes: Tubes, is_rans: bool) -> "Flow":
        model, wall = given_model(graph), graph.graph["wall"]
        friction = built_losses(tubes, model)
        radius = friction.state.radius
        roughness = wall.get("relative_roughness", 0) * 2 * np.median(radius) or wall["roughness"]
        return cls(
            fluid=model.fluid,
            is_rans=is_rans,
            waveform=Waveform.of(graph),
            roughness=float(roughness),
            radius=radius,
            wall_stress=friction.friction_gradient * friction.state.diameter / 4,
            shear_rates=4 * np.abs(tubes.flow) / (np.pi * radius**3),
        )

    @cached_property
    def shear_rate(self) -> float:
        """A typical one, at the walls."""
        return float(np.median(self.shear_rates))

    @property
    def viscosity(self) -> float:
        """The kinematic one at that shear rate, in m^2/s."""
        fluid, rate = self.fluid, self.shear_rate
        stress = fluid.yield_stress + fluid.consistency * rate**fluid.flow_index
        return stress / rate / fluid.density

    @property
    def friction_speed(self) -> Floats:
        return np.sqrt(np.maximum(self.wall_stress, 1e-300) / self.fluid.density)

    @property
    def viscous_length(self) -> Floats:
        """By tube: one wall unit, in m."""
        return self.viscosity / self.friction_speed

    @property
    def periods(self) -> int:
        """How many periods it takes for the start from rest to be forgotten.

        In the widest channel that fades as exp(-26.4 nu t / R^2), where the flow is imposed.
        """
        assert self.waveform
        fading_time = self.radius.max() ** 2 / (26.4 * self.viscosity)
        return min(2 + math.ceil(3 * fading_time / self.waveform.period), _MOST_PERIODS)

    def choose_first_layers(self, tubes: Tubes, cells_per_diameter: int) -> Floats:
        """Return by tube the thickness of the cells on its wall, as a multiple of its size."""
        radius = tubes.half_size.min(axis=1)
        size = 2 * radius / cells_per_diameter
        thickness = LAMINAR_LAYER * count_layers(cells_per_diameter)[1] * size
        if self.is_rans:
            # The log law holds only above the grains of a rough wall.
            thickness = 2 * np.maximum(_Y_PLUS * self.viscous_length, self.roughness)
            thickness = radius * np.clip(thickness / radius, *_TURBULENT_LAYERS)
        elif self.waveform:
            stokes_layer = math.sqrt(self.viscosity * self.waveform.period / np.pi)
            thickness = np.minimum(thickness, _OF_STOKES_LAYER * stokes_layer)
        return np.clip(thickness / size, *_FIRST_LAYERS)
