"""A stored chip as the checks see it: flat, and against its process."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import shapely

from branchnet.chips.chip import Process
from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.inspection import Finding, Inspector, finding
from branchnet.geometry.plan import Plan
from branchnet.geometry.rules import Rules
from branchnet.network.graph import numbers


def chip_findings(
    plan: Plan, rules: Rules, domain: Domain | None, process: Process, thickness: float
) -> list[Finding]:
    inspector = _flat_inspector(plan)
    outlines = plan.outlines("inlet", "outlet", "site")
    more = _beside_other_fittings(plan, inspector, outlines, rules.clearance or 0.0)
    found = inspector.findings(rules, domain)
    found = [own.joined(more) if own.rule == more.rule else own for own in found]
    return found + _process_findings(plan, process, thickness)


def find_port_clearances(plan: Plan, least: float) -> Finding:
    """Measure from each port's bore to every channel but its own, on its way out."""
    inspector, network = _flat_inspector(plan), plan.network
    is_round = network.is_port & (inspector.fitting_radius > 0)
    inspector.fitting_radius = is_round * network.bore[:, 0]
    found = inspector.beside_fittings(least)
    bores = {name: plan.cones[name][0].outline() for name in network.names[network.is_port]}
    found = found.joined(_beside_other_fittings(plan, inspector, bores, least))
    return found._replace(rule="port_clearance")


def find_aspects(plan: Plan, most: float) -> Finding:
    runs = plan.runs
    pos = plan.network.pos[[run.nodes[len(run.nodes) // 2] for run in runs]]
    aspect = np.array([run.half_depth / run.half_width for run in runs])
    return finding("max_aspect", "", aspect, most, pos, lambda k: plan.label(runs[k]), at_most=True)


def _flat_inspector(plan: Plan) -> Inspector:
    """Run each channel on to the middle of its port or chamber, or to a side port's foot."""
    network = plan.network
    rows = plan.rows
    nodes = np.arange(len(plan.network.pos))
    home = nodes.copy()
    pos = network.pos * [1, 1, 0]
    radius = np.zeros(len(nodes))
    for ends in network.ends[network.is_fitting].tolist():
        foot, terminal = sorted(ends, key=lambda node: "fitting" in network.nodes[node])
        cones, home[foot] = plan.cones.get(network.names[terminal], []), terminal
        if cones and cones[0].is_upright:
            radius[terminal] = max(max(cone.radii) for cone in cones)
        elif cones:
            radius[terminal], pos[terminal] = cones[0].radii[0], pos[foot]
    source, target = home[network.ends[rows].T]
    flat = network.taken(nodes, rows, pos=pos, source=source, target=target)
    layer = np.unique(network.pos[network.source[rows], 2], return_inverse=True)[1]
    return Inspector(flat, flat.size[:, 0] / 2, numbers(network.nodes, "lead", 0.0), layer, radius)


def _beside_other_fittings(
    plan: Plan, inspector: Inspector, outlines: Mapping[Hashable, Any], clearance: float
) -> Finding:
    """Measure from each side port, and each oblong chamber, to the channels of others."""
    network = plan.network
    axes = shapely.linestrings(inspector.pos[inspector.ends][..., :2])
    gaps, places, names = [], [], []
    for node in np.flatnonzero([name in outlines for name in network.names]).tolist():
        name, paths = network.names[node], inspector.paths
        is_other = (paths.ends[paths.number] != node).all(axis=1)
        if ((bore := plan.cones[name][0]).corners or not bore.is_upright) and is_other.any():
            is_other &= bore.is_upright | (
                network.pos[network.source[plan.rows], 2] == network.pos[node, 2]
            )
            gap = np.where(is_other, shapely.distance(axes, outlines[name]) - inspector.reach, 1.0)
            gaps.append(gap.min())
            places.append(network.pos[node])
            names.append(f"the fitting of {name} with {inspector.label(int(gap.argmin()))}")
    return finding("clearance", "m", np.array(gaps), clearance, np.array(places), names.__getitem__)


def _process_findings(plan: Plan, process: Process, thickness: float) -> list[Finding]:
    runs = plan.runs
    pos = plan.network.pos[[run.nodes[len(run.nodes) // 2] for run in runs]]
    width, half_depth = np.array([[2 * run.half_width, run.half_depth] for run in runs]).T
    roof = thickness - pos[:, 2] - half_depth
    floor = pos[:, 2] - half_depth
    measured = {"min_width": width, "min_roof": roof, "min_floor": floor}
    if len(plan.heights) > 1:
        # Against the deepest channel of the other layer.
        is_upper = pos[:, 2] == plan.heights[0]
        other = np.where(is_upper, half_depth[~is_upper].max(), half_depth[is_upper].max())
        measured["min_wall"] = plan.heights[0] - plan.heights[1] - half_depth - other
    return [
        finding(key, "m", value, getattr(process, key), pos, lambda row: plan.label(runs[row]))
        for key, value in measured.items()
    ]
