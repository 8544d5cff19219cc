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
from branchnet.network.schema import is_device
from branchnet.network.traversal import parts
from branchnet.utilities.arrays import Ints, row_lengths


def chip_findings(
    plan: Plan, rules: Rules, domain: Domain | None, process: Process, thickness: float
) -> list[Finding]:
    inspector = _flat_inspector(plan)
    outlines = plan.outlines("inlet", "outlet", "site")
    for name in _list_devices(plan):
        outlines.pop(name, None)
    more = _beside_other_fittings(plan, inspector, outlines, rules.clearance or 0.0)
    more = more.joined(_beside_devices(plan, inspector, rules.clearance or 0.0))
    found = inspector.findings(rules, domain)
    found = [own.joined(more) if own.rule == more.rule else own for own in found]
    return found + _process_findings(plan, process, thickness)


def find_port_clearances(plan: Plan, least: float) -> Finding:
    """Measure from each port's bore to every channel but its own, on its way out."""
    inspector, network = _flat_inspector(plan), plan.network
    is_round = network.is_port & (inspector.fitting_radius > 0)
    inspector.fitting_radius = is_round * network.bore[:, 0]
    found = inspector.beside_fittings(least)
    ports = set(network.names[network.is_port]) - set(_list_devices(plan))
    bores = {name: plan.cones[name][0].outline() for name in ports}
    found = found.joined(_beside_other_fittings(plan, inspector, bores, least))
    return found._replace(rule="port_clearance")


def find_aspects(plan: Plan, most: float) -> Finding:
    runs = plan.runs
    pos = plan.network.pos[[run.nodes[len(run.nodes) // 2] for run in runs]]
    aspect = np.array([run.half_depth / run.half_width for run in runs])
    return finding("max_aspect", "", aspect, most, pos, lambda k: plan.label(runs[k]), at_most=True)


def _list_devices(plan: Plan) -> dict[Hashable, int]:
    """Return the row of each node whose fitting has ports of its own, by its name."""
    nodes = enumerate(zip(plan.network.names, plan.network.nodes, strict=True))
    return {name: row for row, (name, node) in nodes if is_device(node.get("fitting", {}))}


def _number_devices(plan: Plan) -> Ints:
    """Return by node the row of the device that it belongs to, or -1."""
    network, rows = plan.network, list(_list_devices(plan).values())
    part = parts(network.ends[network.is_fitting], len(network.pos))
    device = np.full(len(part), -1)
    device[part[rows]] = rows
    return device[part]


def _beside_devices(plan: Plan, inspector: Inspector, clearance: float) -> Finding:
    """Measure from each part of a device to the channels in its layers, but its own."""
    network, paths = plan.network, inspector.paths
    axes = shapely.linestrings(inspector.pos[inspector.ends][..., :2])
    index, device = shapely.STRtree(axes), _number_devices(plan)
    height, ends = network.pos[network.source[plan.rows], 2], paths.ends[paths.number]
    gaps, places, names = [], [], []
    for name, row in _list_devices(plan).items():
        for cone in plan.cones[name]:
            outline = cone.outline()
            near = index.query(outline, "dwithin", 2 * (clearance + inspector.reach.max()))
            near = near[np.isin(height[near], list(filter(cone.reaches, plan.heights)))]
            is_own = device[ends[near]] == row
            if cone.is_upright and cone.corners is None:
                # A via belongs to the one stream that it takes.
                apart = row_lengths(network.pos[ends[near], :2].reshape(-1, 2) - cone.start[:2])
                is_own &= apart.reshape(-1, 2) < cone.radii[0]
            if len(near := near[~is_own.any(axis=1)]):
                gap = shapely.distance(axes[near], outline) - inspector.reach[near]
                gaps.append(gap.min())
                places.append(cone.start)
                names.append(f"the device at {name} with {inspector.label(near[gap.argmin()])}")
    return finding("clearance", "m", np.array(gaps), clearance, np.array(places), names.__getitem__)


def _flat_inspector(plan: Plan) -> Inspector:
    """Run each channel on to the middle of its port or chamber, or to a side port's foot."""
    network = plan.network
    rows = plan.rows
    nodes = np.arange(len(plan.network.pos))
    home = nodes.copy()
    pos = network.pos * [1, 1, 0]
    radius = np.zeros(len(nodes))
    device = _number_devices(plan)
    for ends in network.ends[network.is_fitting & (device[network.source] < 0)].tolist():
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
        # Against the deepest channel of the nearest other layer.
        deepest = np.array([half_depth[pos[:, 2] == height].max() for height in plan.heights])
        apart = np.abs(pos[:, 2:] - plan.heights)
        measured["min_wall"] = np.where(apart > 0, apart - deepest, np.inf).min(axis=1) - half_depth
    return [
        finding(key, "m", value, getattr(process, key), pos, lambda row: plan.label(runs[row]))
        for key, value in measured.items()
    ]
