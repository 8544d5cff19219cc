"""`Objective`: what a design is to achieve, as the solvers see it."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from branchnet.errors import InputError
from branchnet.optimise.topology.search import SearchSettings
from branchnet.optimise.tubing import DRAIN, Tubing
from branchnet.physics.fluid import FluidLike
from branchnet.physics.mixing import Mixing
from branchnet.physics.model import ChannelModel
from branchnet.requirements.budgets import BUDGETS, Budget
from branchnet.requirements.kinds import list_requirements
from branchnet.requirements.requirement import Asked, Requirement
from branchnet.sizing.layout import Layout
from branchnet.utilities.arrays import positive, positive_number
from branchnet.utilities.defaults import DEFAULT_ALPHA, OUTLET_LENGTH


class Objective(NamedTuple):
    """With a budget, the model's alpha is only a first guess."""

    model: ChannelModel
    # What the user asked for, from which `requirements` are read.
    asked: Mapping[str, Any] = {}
    # What decides alpha: the budget that was asked for, or one that stands in for it.
    budget: Budget | None = None
    # None to keep the tree's connections.
    search: SearchSettings | None = None
    # The least length of an outlet's own channel in a balanced design, in diameters.
    outlet_length: float = OUTLET_LENGTH
    # "built" or "ideal"; None for built in a balanced design, and otherwise ideal.
    junctions: str | None = None
    tubing: Tubing | None = None
    # By outlet, in Pa s/m^3: that of its tubing, once its flow is known.
    resistance: Mapping[Hashable, float] = {}
    # Only in a design of mixtures.
    mixing: Mixing | None = None

    @property
    def seed(self) -> int:
        return self.search.seed if self.search else 0

    @property
    def requirements(self) -> list[Requirement]:
        """Those that a layout can be measured against before it is finished."""
        return list_requirements(Asked(self.asked))

    def asking(self, **values: Any) -> "Objective":
        return self._replace(asked={**self.asked, **values})

    def connect_tubing(self, layout: Layout) -> Layout:
        """Give the outlets their tubing. A pair was balanced to a drain at zero, before its own."""
        network = layout.network.with_tubing(self.resistance)
        if DRAIN in self.resistance:
            pressure = np.where(network.is_outlet, network.tubing * network.demand, np.nan)
            network = replace(network, pressure=pressure)
        return layout._replace(network=network)

    @classmethod
    def of(
        cls,
        fluid: FluidLike,
        cost: tuple[float, dict[str, float]],
        options: dict[str, Any],
    ) -> "Objective":
        """Check a user's aims. `cost` is from `read_cost`, and `options` are the channels'."""
        alpha, asked = cost
        options = dict(options)
        window = options.pop("shear", None)
        model = ChannelModel.of(fluid, alpha, **options)
        limits = {key: options.get(key) for key in ("min_radius", "max_radius", "max_width")}
        limits = {key: float(value) for key, value in limits.items() if value}
        sizes = {"catalogue": model.catalogue, "shear": _read_window(window)}
        return cls(model, asked={**asked, **limits, **sizes})


def read_cost(alpha: float | None, options: dict[str, Any]) -> tuple[float, dict[str, float]]:
    """Return alpha or a first guess at it, and any budget and inlet_pressure by name.

    Those are taken out of `options`.
    """
    given = {name: value for name in BUDGETS if (value := options.pop(name, None)) is not None}
    drive = options.pop("inlet_pressure", None)
    costs = (["alpha"] if alpha is not None else []) + list(given)
    if len(costs) > 1 or not (costs or drive is not None):
        found = f", not {' and '.join(costs)}" if costs else ""
        raise InputError(f"give one of alpha, {', '.join(BUDGETS)}{found}")
    if drive is not None:
        if "pressure_drop" in given:
            raise InputError(
                "pressure_drop and inlet_pressure both set the drive; keep one", key="pressure_drop"
            )
        given["inlet_pressure"] = drive
    asked = {name: positive_number(name, value) for name, value in given.items()}
    if alpha is not None:
        asked["alpha"] = alpha
    return DEFAULT_ALPHA if alpha is None else alpha, asked


def _read_window(window: Any) -> tuple[float, float] | None:
    if window is None:
        return None
    stresses = positive("shear", window, or_zero=True)
    if stresses.shape != (2,) or stresses[0] >= stresses[1]:
        raise InputError(
            'shear is a window from a lower stress to a higher; write it like ["0.5 Pa", "2 Pa"]',
            key="shear",
        )
    return float(stresses[0]), float(stresses[1])
