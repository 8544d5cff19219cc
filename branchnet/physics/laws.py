"""The table of friction laws: which correlation applies when, to what fluid, in what range."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from branchnet.physics import blood, curved, laminar, mains, packed, turbulent
from branchnet.utilities.arrays import Floats

NEWTONIAN = ("Newtonian",)
ANY_FLUID = ("Newtonian", "power-law", "Bingham", "Herschel-Bulkley")
_SMOOTH_WALL = {"relative_roughness": (0.0, 0.0)}


@dataclass(frozen=True)
class Formula:
    """A function whose parameters are named after attributes of `Conditions`."""

    function: Callable[..., Any]
    name: str = ""
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    # False where the value may jump, so that the optimum needs a scan.
    smooth: bool = True

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        return tuple(inspect.signature(self.function).parameters)

    def __call__(self, conditions: object) -> Floats:
        return self.function(*(getattr(conditions, name) for name in self.inputs))


@dataclass(frozen=True)
class Law:
    """One correlation for both regimes, or one for each."""

    laminar: Formula
    turbulent: Formula
    # ln(Re / Re_crit): positive where the flow is turbulent.
    margin: Formula
    fluids: tuple[str, ...] = ANY_FLUID
    # The one regime that the law describes, if it has only one.
    regime: str | None = None
    # The channel options that the law needs, and that no other law takes.
    options: tuple[str, ...] = ()
    # The name of a number that each channel of a given network may have for itself.
    coefficient: str | None = None

    @property
    def switches(self) -> bool:
        return self.laminar is not self.turbulent

    def formula(self, is_turbulent: bool) -> Formula:
        return self.turbulent if is_turbulent else self.laminar


def _hanks_margin(
    hydraulic_reynolds: Floats, reynolds: Floats, flow_index: float, yield_number: Floats
) -> Floats:
    return np.log(hydraulic_reynolds / laminar.laminar_limit(reynolds, flow_index, yield_number))


def _schmidt_margin(hydraulic_reynolds: Floats, curvature_ratio: Floats) -> Floats:
    return np.log(hydraulic_reynolds / curved.schmidt_limit(curvature_ratio))


def _ergun_margin(bed_reynolds: Floats) -> Floats:
    """A bed has no sharp transition: it counts as turbulent once inertia dominates."""
    return np.log(bed_reynolds * packed.INERTIAL / packed.VISCOUS)


_HANKS = Formula(_hanks_margin)
_LAMINAR = Formula(laminar.herschel_bulkley, "laminar")


def single_law(
    formula: Formula,
    fluids: tuple[str, ...] = ANY_FLUID,
    regime: str | None = None,
    options: tuple[str, ...] = (),
    margin: Formula = _HANKS,
) -> Law:
    """Return a law that uses one correlation throughout."""
    return Law(formula, formula, margin, fluids, regime, options)


def _turbulent_law(
    function: Callable[..., Floats], fluids: tuple[str, ...], **ranges: tuple[float, float]
) -> Law:
    return single_law(Formula(function, function.__name__, ranges), fluids, "turbulent")


def _blood_law(function: Callable[..., Floats], narrowest: float) -> Law:
    ranges = {"blood_diameter": (narrowest, np.inf), "haematocrit": (0.0, 0.9)}
    law = single_law(Formula(function, function.__name__, ranges), NEWTONIAN, "laminar")
    return replace(law, coefficient="haematocrit")


def _mains_law(function: Callable[..., Floats], option: str) -> Law:
    law = single_law(Formula(function, function.__name__), NEWTONIAN, "turbulent", (option,))
    return replace(law, coefficient=option)


LAWS = {
    "laminar": single_law(_LAMINAR, regime="laminar"),
    "colebrook": _turbulent_law(turbulent.colebrook, NEWTONIAN, relative_roughness=(0, 0.1)),
    "von_karman": _turbulent_law(
        turbulent.von_karman,
        NEWTONIAN,
        relative_roughness=(0, 0.1),
        roughness_reynolds=(3500, np.inf),
    ),
    "blasius": _turbulent_law(turbulent.blasius, NEWTONIAN, reynolds=(3e3, 1e5), **_SMOOTH_WALL),
    "mcadams": _turbulent_law(turbulent.mcadams, NEWTONIAN, reynolds=(2e4, 1e6), **_SMOOTH_WALL),
    "dodge_metzner": _turbulent_law(
        turbulent.dodge_metzner, ("Newtonian", "power-law"), flow_index=(0.2, 1.8), **_SMOOTH_WALL
    ),
    "torrance": _turbulent_law(
        turbulent.torrance, ANY_FLUID, flow_index=(0.2, 1.8), **_SMOOTH_WALL
    ),
    "darby": single_law(
        Formula(turbulent.darby, "darby", {"hedstrom": (1e3, np.inf), **_SMOOTH_WALL}),
        ("Bingham", "Newtonian"),
    ),
    "casson": single_law(Formula(laminar.casson, "casson"), ("Bingham", "Newtonian"), "laminar"),
    "slip": single_law(
        Formula(laminar.herschel_bulkley, "slip"), regime="laminar", options=("slip_length",)
    ),
    "curved": Law(
        Formula(
            curved.schmidt_laminar,
            "curved",
            {"reynolds": (100, np.inf), "curvature_ratio": (0, 0.14)},
        ),
        Formula(
            curved.schmidt_turbulent,
            "curved",
            {"reynolds": (0, 1.5e5), "curvature_ratio": (0, 0.14), "relative_roughness": (0, 0.1)},
            smooth=False,
        ),
        Formula(_schmidt_margin),
        NEWTONIAN,
        options=("bend_radius",),
    ),
    "packed": single_law(
        Formula(packed.ergun, "packed", {"bed_reynolds": (0, 2300), "particle_ratio": (0, 0.1)}),
        NEWTONIAN,
        options=("porosity", "particle_diameter"),
        margin=Formula(_ergun_margin),
    ),
    "pries_vitro": _blood_law(blood.pries_vitro, 3.3),
    "pries_vivo": _blood_law(blood.pries_vivo, 3.3),
    "hazen_williams": _mains_law(mains.hazen_williams, "hazen_williams_c"),
    "manning": _mains_law(mains.manning, "manning_n"),
}

_TURBULENT_BY_RHEOLOGY = {
    "Newtonian": "colebrook",
    "power-law": "dodge_metzner",
    "Bingham": "torrance",
    "Herschel-Bulkley": "torrance",
}


def automatic_law(rheology: str) -> Law:
    """Return the laminar law below the critical Re, and the fluid's turbulent law above it."""
    return Law(_LAMINAR, LAWS[_TURBULENT_BY_RHEOLOGY[rheology]].turbulent, _HANKS)
