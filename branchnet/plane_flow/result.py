"""`Field`: what the flow in a flat chip comes to, in SI."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from branchnet.utilities.arrays import Floats, Ints, Mask
from branchnet.utilities.text import quantity

_MOST_LISTED = 24
# As a share of the greatest of its kind: any less is the solver's rounding.
_NONE = 1e-7


@dataclass(frozen=True, repr=False)
class Field:
    """The arrays are by point, at the corners and the middles of the sides of the mesh's cells."""

    # At the highest inlet, above the lowest open end.
    inlet_pressure: float
    # By name. A chamber's flow is among the `site_flows`.
    inlet_flows: dict[Hashable, float]
    outlet_flows: dict[Hashable, float]
    site_flows: dict[Hashable, float]
    # On the floor, at each chamber's centre.
    site_shears: dict[Hashable, float]
    # By channel, from its upstream node to its downstream one.
    flows: dict[tuple[Hashable, Hashable], float]
    port_pressures: dict[Hashable, float]
    # The share of the channels' floor, away from their side walls, that has under a quarter of its
    # channel's mean shear. Chambers and ports do not count.
    stagnant: float
    # By the name of each outlet and site, where there is a solute.
    outlet_concentrations: dict[Hashable, float]
    # What the network's model gives: `inlet_pressure`, and the flows by outlet and chamber.
    modelled_pressure: float
    modelled_flows: dict[Hashable, float]
    modelled_concentrations: dict[Hashable, float]

    # (n, 2), and (k, 3) rows of those.
    points: Floats
    triangles: Ints
    pressure: Floats
    # (n, 2): the mean over the depth.
    velocity: Floats
    # The size of the stress on the floor.
    shear: Floats
    is_stagnant: Mask
    concentration: Floats | None
    converged: bool
    warnings: list[str]

    @property
    def flow_errors(self) -> dict[Hashable, float]:
        """By outlet and chamber: the share by which its flow is above the model's."""
        flows = self.outlet_flows | self.site_flows
        least = _NONE * max(map(abs, self.modelled_flows.values()))
        return {k: flows[k] / q - 1 for k, q in self.modelled_flows.items() if abs(q) > least}

    def interpolate(self, values: Floats, places: Any) -> Floats:
        """Return one of the arrays by point at (n, 2) places, or NaN outside the fluid."""
        places = np.reshape(places, (-1, 2))
        cells = shapely.polygons(self.points[self.triangles])
        near = 1e-9 * float(np.ptp(self.points))
        row, cell = shapely.STRtree(cells).query(shapely.points(places), "dwithin", near)
        corners = self.points[self.triangles[cell]]
        sides = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        shares = np.linalg.solve(sides, (places[row] - corners[:, 0])[..., None])[..., 0]
        weights = np.column_stack([1 - shares.sum(axis=1), shares])
        found = np.full(len(places), np.nan)
        found[row] = (weights * values[self.triangles[cell]]).sum(axis=1)
        return found

    def figures(self) -> dict[str, Any]:
        """Return all but the arrays, as plain values for JSON."""
        by_name: tuple[str, ...] = ("inlet_flows", "outlet_flows", "site_flows", "site_shears")
        by_name += ("outlet_concentrations",)
        plain = ("inlet_pressure", "stagnant", "converged", "warnings")
        named = {key: {str(k): v for k, v in getattr(self, key).items()} for key in by_name}
        return {key: getattr(self, key) for key in plain} | named

    def list_findings(self) -> dict[str, str]:
        """Return the main figures in words, by their headings."""
        pressures = (quantity(x, "Pa") for x in (self.inlet_pressure, self.modelled_pressure))
        worst = max(map(abs, self.flow_errors.values()))
        findings = {
            "pressure": "{}, where the network's model has {}".format(*pressures),
            "flows": f"within {worst:.2%} of the model's",
        }
        if modelled := self.modelled_concentrations:
            least = _NONE * max(modelled.values())
            found = self.outlet_concentrations
            errors = (
                abs(x / modelled[k] - 1) for k, x in found.items() if modelled.get(k, 0) > least
            )
            off = max(errors, default=0.0)
            findings["mixtures"] = f"within {off:.2%} of the model's, whose streams mix at once"
        return findings | {"stagnant": f"{self.stagnant:.2%} of the channels' floor"}

    def __repr__(self) -> str:
        errors, flows = self.flow_errors, self.site_flows or self.outlet_flows
        lines = [f"{key:<9} {words}" for key, words in self.list_findings().items()]
        listed = sorted(flows, key=lambda name: -abs(errors.get(name, 0.0)))[:_MOST_LISTED]
        flows, levels = _without_rounding(flows), _without_rounding(self.outlet_concentrations)
        for name in (name for name in flows if name in listed):
            error = round(errors.get(name, 0.0), 4) + 0.0
            words = [f"  {name!s:<14} {quantity(flows[name], 'm^3/s'):>14}  {error:+.2%}"]
            if name in levels:
                words.append(f"concentration {levels[name]:.4g}")
            if name in self.site_shears:
                words.append(f"{quantity(self.site_shears[name], 'Pa')} at its centre")
            lines.append("  ".join(words))
        if len(flows) > len(listed):
            lines.append(f"  and {len(flows) - len(listed):,} more that are nearer")
        return "\n".join(lines)


def _without_rounding(values: dict[Hashable, float]) -> dict[Hashable, float]:
    least = _NONE * max(map(abs, values.values()), default=0.0)
    return {name: value if abs(value) > least else 0.0 for name, value in values.items()}
