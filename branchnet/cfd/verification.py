"""`Verification`: what a grid study found, as users get it."""

from dataclasses import dataclass
from typing import Any

from branchnet.cfd.extrapolation import Estimate
from branchnet.utilities.tables import aligned, html_table
from branchnet.utilities.text import quantity


@dataclass(frozen=True)
class Verification:
    """All SI. The pressure drop is from the inlets to the outlets, weighted by their flows."""

    pressure_drop: Estimate
    # By the name of each outlet and site.
    flows: dict[str, Estimate]
    # From the coarsest to the finest: each one's `cells_per_diameter` and `cells`.
    meshes: list[dict[str, int]]
    # What another solver needs to pose the same problem: the fluid, the model and the ports.
    problem: dict[str, Any]
    warnings: list[str]

    def figures(self) -> dict[str, Any]:
        """Return what reference.json holds."""
        return {
            "pressure_drop": self.pressure_drop._asdict(),
            "flows": {name: estimate._asdict() for name, estimate in self.flows.items()},
            "meshes": self.meshes,
            "problem": self.problem,
            "warnings": self.warnings,
        }

    def _table(self) -> list[list[str]]:
        rows = [("pressure drop", self.pressure_drop, "Pa")]
        rows += [(f"flow at {name}", flow, "m^3/s") for name, flow in self.flows.items()]
        table = [["", "extrapolated", "uncertainty", "order", "convergence"]]
        for name, found, unit in rows:
            share = f"±{found.uncertainty / abs(found.value):.2%}" if found.value else ""
            order = "" if found.convergence == "exact" else f"{found.order:.1f}"
            table.append([name, quantity(found.value, unit), share, order, found.convergence])
        return table

    def __str__(self) -> str:
        coarse, medium, fine = (f"{mesh['cells']:,}" for mesh in self.meshes)
        return "\n".join([*aligned(self._table()), f"on {coarse}, {medium} and {fine} cells"])

    def _repr_html_(self) -> str:
        header, *rows = self._table()
        return html_table(header, rows, self.warnings)
