"""Check any designed network against rules: those it was designed for, or others."""

from dataclasses import dataclass, fields
from typing import Any

import networkx as nx
import numpy as np

from branchnet.chips.chip import Process
from branchnet.chips.inspection import chip_findings
from branchnet.errors import InputError, counted
from branchnet.geometry.inspection import Finding, Skeleton, finding
from branchnet.geometry.rules import Rules
from branchnet.geometry.tubes import half_sizes, section_reach
from branchnet.hydraulics.simulation import simulate
from branchnet.io.read.domain import stored_domain
from branchnet.network.schema import Columns, channel_name, require_designed
from branchnet.physics.user_law import is_name_only
from branchnet.spec.schema import RulesTable, validated
from branchnet.text import aligned, breach, html_table

# How far a balanced design's flows may be from their targets, as a share.
_DELIVERED = 1e-3


@dataclass(frozen=True)
class Check:
    """One finding for each rule that applies."""

    findings: list[Finding]

    @property
    def passed(self) -> bool:
        return not any(found.broken for found in self.findings)

    def _table(self) -> list[tuple[str, str]]:
        rows = []
        for rule, unit, broken, worst in self.findings:
            if broken:
                rows.append((rule, f"FAILS in {counted(broken, 'place')}"))
                rows += [("", breach(place, unit)) for place in worst[:broken]]
            else:
                tightest = f"tightest: {breach(worst[0], unit)}" if worst else "nothing is near"
                rows.append((rule, f"holds; {tightest}"))
        return [*rows, ("passed" if self.passed else "failed", "")]

    def __str__(self) -> str:
        return "\n".join(aligned(self._table()))

    def _repr_html_(self) -> str:
        *rows, verdict = self._table()
        return html_table(verdict, rows)


def check(network: nx.DiGraph, *, process: str | None = None, **rules: Any) -> Check:
    """Measure a designed network. `rules` are keys of [rules], in SI, and replace its own, as
    `process` does a chip's.

    A network that was designed without rules is held to a clearance of zero.
    """
    require_designed(network)
    stored = validated(RulesTable, network.graph.get("rules", {}), within="rules").given()
    given = validated(RulesTable, rules, within="rules").given()
    domain, columns = stored_domain(network.graph), Columns(network)
    if chip := network.graph.get("chip"):
        own = Process(*(chip[field.name] for field in fields(Process)))
        limits = own if process is None else Process.preset(process)
        walls = {key: max(stored.get(key, 0.0), limits.min_wall) for key in ("clearance", "margin")}
        findings = chip_findings(network, Rules(**stored | walls | given), domain, limits)
    elif process is not None:
        raise InputError("a process is for a chip, and this network is none")
    else:
        findings = _skeleton(network, columns).findings(
            Rules(**stored | given).settled(0.0), domain
        )
        findings += _sizes(network, columns)
    if network.graph["outlet_pressure"] != "free":
        findings += _balance(network, columns)
    return Check(findings)


def _skeleton(network: nx.DiGraph, columns: Columns) -> Skeleton:
    shape, planar = network.graph["wall"]["section"], not np.ptp(columns.pos[:, 2])
    ends = np.column_stack([columns.source, columns.target])
    return Skeleton(
        columns.pos,
        columns.names,
        columns.is_bend,
        np.array([node.get("lead", 0.0) for node in columns.nodes], dtype=float),
        ends,
        section_reach(shape, half_sizes(columns, shape), planar, faceted=False),
        np.zeros(len(ends), dtype=np.int64),
        np.zeros(len(columns.pos)),
    )


def _sizes(network: nx.DiGraph, columns: Columns) -> list[Finding]:
    wall, names, radius = network.graph["wall"], columns.names, columns["radius"]
    middle = (columns.pos[columns.source] + columns.pos[columns.target]) / 2

    def label(row: int) -> str:
        return channel_name(names[columns.source[row]], names[columns.target[row]])

    return [
        finding(key, "m", radius, wall[key], middle, label, at_most=key == "max_radius")
        for key in ("min_radius", "max_radius")
        if wall.get(key)
    ]


def _balance(network: nx.DiGraph, columns: Columns) -> list[Finding]:
    """Simulated afresh on the lengths between the nodes, so that an edited network is judged."""
    if is_name_only(network.graph["wall"]["friction"]):
        return []
    built = network.copy()
    lengths = np.linalg.norm(columns.pos[columns.target] - columns.pos[columns.source], axis=1)
    nx.set_edge_attributes(built, dict(zip(built.edges, lengths.tolist(), strict=True)), "length")
    run = simulate(built)
    flows = run.outlet_flows | run.site_flows
    rows = columns.rows_of("outlet", "site")
    error = np.array(
        [abs(flows[columns.names[row]] / columns.nodes[row]["flow"] - 1) for row in rows]
    )
    return [
        finding(
            "balance",
            "share",
            error,
            _DELIVERED,
            columns.pos[rows],
            lambda k: f"the flow error of {columns.names[rows[k]]}",
            at_most=True,
        )
    ]
