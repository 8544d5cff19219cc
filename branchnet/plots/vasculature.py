"""What users of synthetic vessels compare: the reach of tissue, Strahler orders, measured radii."""

from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from branchnet.geometry.capsules import Capsules
from branchnet.geometry.domains.domain import Domain
from branchnet.hydraulics.blockage import sum_dependants
from branchnet.network.branching import Branching
from branchnet.network.graph import GraphNetwork
from branchnet.plots.panel import Axis, Curve, Panel
from branchnet.utilities.arrays import Floats, Ints
from branchnet.utilities.text import fitting_unit, quantity

_SAMPLES = 20_000
_NEIGHBOURS = 16
_MOST_MARKS = 2000


def _find_nearest_walls(network: GraphNetwork, domain: Domain) -> tuple[Ints, Floats]:
    """Return for evenly spread tissue the nearest channel, and the distance to its wall."""
    vessels = Capsules(network.pos[network.source], network.pos[network.target], network["radius"])
    channel, points = vessels.samples(float(network.length.mean()) / 4)
    index = KDTree(points)
    tissue, _ = domain.cloud(_SAMPLES)
    channel = channel[index.query(tissue, range(1, min(_NEIGHBOURS, index.n) + 1))[1].T]
    near = vessels.take(channel)
    distance = np.linalg.norm(near.from_axis(tissue), axis=-1) - near.radius
    nearest = distance.argmin(axis=0), np.arange(len(tissue))
    return channel[nearest], distance[nearest]


def tissue_distances(tree: Branching, domain: Domain) -> Floats:
    """Return the distances from evenly spread tissue to the nearest vessel's wall, rising."""
    _, distance = _find_nearest_walls(tree.network, domain)
    return np.sort(np.maximum(distance, 0.0)[distance >= min(distance.max(), 0.0)])


class Loss(NamedTuple):
    """What a branch's blockage costs, in shares of the whole."""

    branch: str
    # The flow that it carries, and the tissue whose nearest vessel has its flow by way of it.
    flow: float
    tissue: float


def rank_blockages(network: GraphNetwork, domain: Domain) -> list[Loss]:
    """Return the branches from that on which most tissue depends."""
    paths = network.paths
    channel, _ = _find_nearest_walls(network, domain)
    own = np.bincount(paths.number[channel], minlength=len(paths.ends)) / len(channel)
    tissue = sum_dependants(network, own)
    first = np.unique(paths.number, return_index=True)[1]
    flow = network.flow[first] / network.outflow(network.flow)[network.is_outlet].sum()
    losses = map(Loss, network["branch"][first].tolist(), flow.tolist(), tissue.tolist())
    return sorted(losses, key=lambda loss: (-round(loss.tissue, 9), -loss.flow))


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
