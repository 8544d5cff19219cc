"""A stored chip as the checks see it: flat, and against its process."""

import networkx as nx
import numpy as np
import shapely

from branchnet.chips.chip import Process
from branchnet.geometry.domain import Domain
from branchnet.geometry.inspection import Finding, Skeleton, finding
from branchnet.geometry.plan import Plan
from branchnet.geometry.rules import Rules
from branchnet.geometry.tubes import half_sizes


def chip_findings(
    network: nx.DiGraph, rules: Rules, domain: Domain | None, process: Process
) -> list[Finding]:
    plan = Plan(network)
    skeleton = _flat_skeleton(plan)
    more = _beside_side_ports(plan, skeleton, rules.clearance or 0.0)
    found = [f.joined(more) if f.rule == more.rule else f for f in skeleton.findings(rules, domain)]
    return found + _process_findings(network, plan, process)


def _flat_skeleton(plan: Plan) -> Skeleton:
    """Each channel runs on to the middle of its port or chamber, or to a side port's foot."""
    columns, rows = plan.columns, plan.rows
    home, pos, pad = (
        np.arange(len(columns.pos)),
        columns.pos * [1, 1, 0],
        np.zeros(len(columns.pos)),
    )
    for ends in np.column_stack([columns.source, columns.target])[columns.is_fitting].tolist():
        foot, terminal = sorted(ends, key=lambda node: "fitting" in columns.nodes[node])
        cones, home[foot] = plan.cones.get(columns.names[terminal], []), terminal
        if cones and cones[0].is_upright:
            pad[terminal] = max(max(cone.radii) for cone in cones)
        elif cones:
            pad[terminal], pos[terminal] = cones[0].radii[0], pos[foot]
    return Skeleton(
        pos,
        columns.names,
        columns.is_bend & (home == np.arange(len(home))),
        np.array([node.get("lead", 0.0) for node in columns.nodes], dtype=float),
        home[np.column_stack([columns.source, columns.target])[rows]],
        half_sizes(columns, plan.shape)[rows, 0],
        np.unique(columns.pos[columns.source[rows], 2], return_inverse=True)[1],
        pad,
    )


def _beside_side_ports(plan: Plan, skeleton: Skeleton, clearance: float) -> Finding:
    """From each side port's bore and socket to the channels that do not begin at it."""
    columns, outlines = plan.columns, plan.outlines("inlet", "outlet")
    axes = shapely.linestrings(skeleton.pos[skeleton.ends][..., :2])
    gaps, places, names = [], [], []
    for node in columns.rows_of("inlet", "outlet").tolist():
        name, is_other = (
            columns.names[node],
            (skeleton.chain_ends[skeleton.chain] != node).all(axis=1),
        )
        if not plan.cones[name][0].is_upright and is_other.any():
            is_other &= columns.pos[columns.source[plan.rows], 2] == columns.pos[node, 2]
            gap = np.where(is_other, shapely.distance(axes, outlines[name]) - skeleton.reach, 1.0)
            gaps.append(gap.min())
            places.append(columns.pos[node])
            names.append(f"the fitting of {name} with {skeleton.label(int(gap.argmin()))}")
    return finding("clearance", "m", np.array(gaps), clearance, np.array(places), names.__getitem__)


def _process_findings(network: nx.DiGraph, plan: Plan, process: Process) -> list[Finding]:
    runs, thickness = plan.runs, network.graph["chip"]["size"][2]
    pos = plan.columns.pos[[run.nodes[len(run.nodes) // 2] for run in runs]]
    width, half_depth = np.array([[2 * run.half_width, run.half_depth] for run in runs]).T
    measured = {
        "min_width": width,
        "min_roof": thickness - pos[:, 2] - half_depth,
        "min_floor": pos[:, 2] - half_depth,
    }
    if len(plan.heights) > 1:
        # Against the deepest channel of the other layer.
        is_upper = pos[:, 2] == plan.heights[0]
        other = np.where(is_upper, half_depth[~is_upper].max(), half_depth[is_upper].max())
        measured["min_wall"] = plan.heights[0] - plan.heights[1] - half_depth - other
    return [
        finding(key, "m", value, getattr(process, key), pos, lambda row: plan.label(runs[row]))
        for key, value in measured.items()
    ]
