"""`ParsedDesign`: all that a user asks for, in SI and checked as a whole, with its files read."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from branchnet.chips.chip import Chip
from branchnet.errors import InputError, under
from branchnet.io.read.inlets import fed_by
from branchnet.io.read.requests import ONLY_X_AND_Y
from branchnet.network.forest import Inlet
from branchnet.network.measured import Measured
from branchnet.network.tree import Tree
from branchnet.network.waveform import Waveform
from branchnet.optimise.objective import Objective
from branchnet.optimise.tubing import Tubing
from branchnet.physics.mixing import Mixing
from branchnet.physics.model import SizeLimit
from branchnet.requirements.budgets import Budget, PressureDrop
from branchnet.routing.space import DesignRequest
from branchnet.spec.schema import (
    MixingTable,
    TissueTable,
    ToleranceTable,
    TubingTable,
)
from branchnet.transport.tissue import Tissue
from branchnet.utilities import limits
from branchnet.utilities.arrays import positive_number
from branchnet.utilities.text import quantity

_USUALLY_FED = 0.99


class ParsedDesign(NamedTuple):
    tree: Tree
    objective: Objective
    warnings: list[str]
    # None for a design without rules.
    request: DesignRequest | None = None
    chip: Chip | None = None
    # The keys of [export], in SI.
    export: Mapping[str, Any] = {}
    measured: Measured | None = None
    # The names of the units of a file's bare numbers.
    units: Mapping[str, str] = {}
    tissue: Tissue | None = None
    # Where they are listed. The tree is then a star from the first.
    inlets: Sequence[Inlet] = ()
    waveform: Waveform | None = None
    # Those of the `units` that the file states, in which its results are worded.
    stated_units: Mapping[str, str] = {}
    states_outlet_length: bool = False

    @property
    def has_drain(self) -> bool:
        return bool(self.request and self.request.has_drain)

    @property
    def is_balanced(self) -> bool:
        return self.tree.is_balanced or self.has_drain

    def with_inlets(
        self, inlets: Sequence[Inlet], wanted: Mapping[Hashable, float], table: MixingTable | None
    ) -> "ParsedDesign":
        """Feed a star from these inlets. `wanted` has the outlets' concentrations."""
        if wanted and not inlets:
            raise InputError(
                "an outlet's concentration needs two inlets; list them as inlets",
                table="network",
                key="outlets",
            )
        with under("network", "inlets"):
            tree = fed_by(inlets, self.tree, wanted) if inlets else self.tree
        request, mixing = self.request, None
        if tree.concentration is not None:
            with under("mixing"):
                mixing = Mixing(**table.given() if table else {})
            if not self.chip or self.chip.style == "free" or not self.is_balanced:
                raise InputError(
                    "mixtures are made in a [chip] of the regular style, with open outlets that "
                    "are balanced; add that table, and remove any style or outlet_pressure",
                    table="network",
                    key="inlets",
                )
            limits.require_at_most(
                len(wanted), limits.MIXTURES, "the mixtures' outlets", "use fewer"
            )
        elif table:
            raise InputError(
                "[mixing] is for inlets whose concentrations differ; remove it", table="mixing"
            )
        if request and len(inlets) > 1:
            if request.domain and request.domain.planar and any(each.pos[2] for each in inlets):
                raise InputError(ONLY_X_AND_Y, table="network", key="inlets")
            request = request._replace(inlets=inlets)
        objective = self.objective._replace(mixing=mixing).asking(mixing=mixing and asdict(mixing))
        return self._replace(tree=tree, inlets=inlets, objective=objective, request=request)

    def with_tissue(self, table: TissueTable | None) -> "ParsedDesign":
        if self.chip and (table or (self.request and self.request.feeds_tissue)):
            raise InputError(
                'a chip takes no [tissue] and no outlets = "auto", since its block is solid and '
                "holds no cells; remove those, or replace [chip] by a [domain]",
                table="tissue" if table else "network",
            )
        if table and not (self.request and self.request.domain):
            raise InputError(
                "[tissue] fills a [domain]; add one, or remove the table", table="tissue"
            )
        fed = table.fed if table else None
        if self.request and self.request.feeds_tissue:
            if table is None:
                raise InputError(
                    'outlets = "auto" needs a [tissue] to feed; add one', table="tissue"
                )
            fed = _USUALLY_FED if fed is None else fed
            if not 0 < fed <= 1:
                raise InputError(
                    '[tissue] fed: must be a share such as "99%", over 0 and up to 1',
                    table="tissue",
                    key="fed",
                )
        elif fed is not None:
            raise InputError(
                '[tissue] fed: is for outlets = "auto"; set that, or remove it',
                table="tissue",
                key="fed",
            )
        if table is None:
            return self
        self.warnings.extend(table.list_doubts())
        return self._replace(tissue=table.tissue(), objective=self.objective.asking(fed=fed))

    def on_the_bench(
        self,
        tolerance: ToleranceTable | None,
        tubing: TubingTable | None,
        resistance: Mapping[Hashable, float],
    ) -> "ParsedDesign":
        """Add a tolerance, and tubing, in place of which an outlet may have a `resistance`."""
        if not (tolerance or tubing or resistance):
            return self
        if not self.is_balanced:
            raise InputError(
                'a tolerance or tubing needs a balanced design; set outlet_pressure = "equal"',
                table="network",
                key="outlet_pressure",
            )
        objective = self.objective
        if tolerance:
            objective = objective.asking(tolerance=self._read_tolerance(tolerance))
        if tubing or resistance:
            with under("network", "tubing"):
                length = positive_number("length", tubing.length) if tubing else 0.0
                diameter = positive_number("diameter", tubing.diameter) if tubing else 0.0
            objective = objective._replace(tubing=Tubing(length, diameter, resistance))
        return self._replace(objective=objective)

    def _read_tolerance(self, table: ToleranceTable) -> dict[str, float]:
        with under("tolerance"):
            if not 0 < table.flow < 1:
                raise InputError(
                    'flow is a share between 0 and 100%; write it like "5%"', key="flow"
                )
            if not (table.size or table.pressure or table.scatter):
                raise InputError(
                    'give the error to withstand, as size = "30 um", pressure = "10 Pa" or '
                    'scatter = "10 um"'
                )
            outlets, remedy = self.tree.is_outlet.sum(), "use fewer, or remove the table"
            limits.require_at_most(outlets, limits.TOLERANT_OUTLETS, "the outlets", remedy)
        return {"size": 0.0, "pressure": 0.0} | table.given()

    def complete(self) -> "ParsedDesign":
        """Add what the design as a whole asks for, and let its requirements steer the solvers."""
        objective = self.objective.asking(**self._list_preferences())
        # Under rules the usual length is only a wish, but one that the user gave is a requirement.
        if self.is_balanced and (self.request is None or self.states_outlet_length):
            objective = objective.asking(outlet_length=objective.outlet_length)
        requirements = objective.requirements
        budget = next((each for each in requirements if isinstance(each, Budget)), None)
        if "inlet_pressure" in objective.asked:
            budget = PressureDrop(self._find_drive(objective.asked["inlet_pressure"]))
        windows = tuple(each for each in requirements if isinstance(each, SizeLimit))
        model = replace(objective.model, size_limits=windows)
        return self._replace(objective=objective._replace(model=model, budget=budget))

    def _list_preferences(self) -> dict[str, Any]:
        """Return by name what a candidate may give up, or None where it does not apply."""
        chip, request = self.chip, self.request
        junctions = self.objective.junctions or "built"
        is_kept = request is not None and self.objective.search is None
        style = None
        if request and (request.is_bundle or request.may_be_bundle):
            style = "bundle" if request.is_bundle else "tree"
        is_in_tissue = request and request.is_smooth and (request.domain or request.kept)
        return {
            "taper": 1.0 if is_in_tissue else None,
            "style": chip.style if chip else style,
            "layers": chip and chip.layers,
            "centrelines": "smooth" if request and request.is_smooth else None,
            "junctions": junctions if self.is_balanced else None,
            "connections": "given" if is_kept else None,
        }

    def _find_drive(self, inlet_pressure: float) -> float:
        """Return how far an inlet at this pressure is above the lowest outlet."""
        with under("network", "inlet_pressure"):
            if not self.is_balanced:
                raise InputError(
                    "sets the flows only if the outlets have pressures; "
                    'remove outlet_pressure = "free"'
                )
            pressures = np.zeros(1) if self.has_drain else self.tree.pressure
            if inlet_pressure <= (highest := float(np.nanmax(pressures))):
                raise InputError(
                    f"is not above the highest outlet's, {quantity(highest, 'Pa')}; raise it"
                )
        return inlet_pressure - float(np.nanmin(pressures))
