"""What users of synthetic vessels compare: the reach of tissue, Strahler orders, measured radii."""

from typing import Any

import numpy as np
from scipy.spatial import KDTree

from branchnet.geometry.capsules import Capsules
from branchnet.geometry.domains.domain import Domain
from branchnet.network.branching import Branching
from branchnet.plots.panel import Axis, Curve, Panel
from branchnet.utilities.arrays import Floats
from branchnet.utilities.text import fitting_unit, quantity

_SAMPLES = 20_000
_NEIGHBOURS = 16
_MOST_MARKS = 2000


def tissue_distances(tree: Branching, domain: Domain) -> Floats:
    """Return the distances from evenly spread tissue to the nearest vessel's wall, rising."""
    network = tree.network
    vessels = Capsules(network.pos[network.source], network.pos[network.target], network["radius"])
    channel, points = vessels.samples(float(tree.length.mean()) / 4)
    index = KDTree(points)
    tissue, _ = domain.cloud(_SAMPLES)
    near = vessels.take(channel[index.query(tissue, range(1, min(_NEIGHBOURS, index.n) + 1))[1].T])
    distance = (np.linalg.norm(near.from_axis(tissue), axis=-1) - near.radius).min(axis=0)
    return np.sort(np.maximum(distance, 0.0)[distance >= min(distance.max(), 0.0)])


def reach_in_words(distances: Floats) -> str:
    half, most, furthest = (quantity(x, "m") for x in np.quantile(distances, [0.5, 0.95, 1.0]))
    return f"half is within {half} of a vessel, 95% within {most}, and all within {furthest}"


def reach(distances: Floats) -> Panel:
    unit, size = fitting_unit(float(distances[-1]), "m")
    shares = np.linspace(0, 100, 201)
    x = Axis("distance", f"Distance to the nearest vessel's wall ({unit})", log=False)
    y = Axis("share", "Tissue within that distance (%)", log=False)
    return Panel(
        "", x, y, [Curve("tissue", np.percentile(distances, shares) / size, shares, "own")]
    )


def measured_radii(rows: list[dict[str, Any]]) -> Panel:
    radii = np.array([(row["optimal_radius"], row["radius"]) for row in rows])
    unit, size = fitting_unit(float(np.median(radii)), "m")
    optimal, measured = radii[:: -(-len(radii) // _MOST_MARKS)].T / size
    span = np.array([0.0, 1.1 * optimal.max()])
    return Panel(
        "",
        Axis("optimal_radius", f"Optimal radius ({unit})", log=False),
        Axis("radius", f"Measured radius ({unit})", log=False),
        [Curve("optimal", span, span, "guide"), Curve("channels", optimal, measured, "marks")],
    )


def by_order(tree: Branching) -> list[Panel]:
    sides = tree.vessels_by_side()
    panels = []
    for key, label in (("radius", "Radius"), ("length", "Length"), ("angle", "Branching angle")):
        typical = float(np.median(getattr(sides["supply"], key)))
        unit, size = ("deg", np.pi / 180) if key == "angle" else fitting_unit(typical, "m")
        curves: list[Curve] = []
        for name, vessels in sides.items():
            values = getattr(vessels, key) / size
            orders = np.unique(vessels.order[np.isfinite(values)])
            quartiles = [np.nanpercentile(values[vessels.order == k], [25, 50, 75]) for k in orders]
            low, middle, high = np.reshape(quartiles, (-1, 3)).T
            at = orders + 0.06 * (name == "drain")
            bars = np.column_stack([low, high, np.full_like(low, np.nan)]).ravel()
            curves.append(Curve(f"{name}: median", at, middle, "other" if curves else "own"))
            curves.append(Curve(f"{name}: middle half", np.repeat(at, 3), bars, "faint"))
        x = Axis("order", "Strahler order (1 is a twig)", log=False)
        panels.append(Panel("", x, Axis(key, f"{label} ({unit})", log=False), curves))
    return panels
