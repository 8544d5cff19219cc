"""From a design's domain, rules and ports to the brief that routing works from."""

from dataclasses import replace
from typing import Any

import numpy as np

from branchnet import limits
from branchnet.arrays import whole_number
from branchnet.chips.chip import Chip
from branchnet.errors import InputError, located
from branchnet.formats import chip_table
from branchnet.formats.design_schema import ChipTable, DomainTable, RulesTable
from branchnet.formats.domain_table import DomainReader
from branchnet.geometry.rules import Rules
from branchnet.network import build
from branchnet.network.tree import Tree
from branchnet.routing.room import Brief


def brief_of(
    domain: DomainTable | None,
    rules: RulesTable | None,
    block: ChipTable | None,
    drain: Any,
    reader: DomainReader,
) -> tuple[Brief | None, Chip | None]:
    """The brief is None if the design has no rules to keep."""
    if domain is None and rules is None and drain is None and block is None:
        return None, None
    with located("[rules]"):
        brief = Brief(Rules(**(rules.given() if rules else {})), has_drain=drain is not None)
    chip = None if block is None else chip_table.chip_of(block, brief.has_drain)
    if block is not None and chip:
        if domain is not None:
            raise InputError(
                "a chip is its own domain; move keep_out under [chip], and remove [domain]"
            )
        brief = brief._replace(
            domain=chip_table.domain_of(block, chip, reader),
            rules=chip_table.rules_of(block, chip, brief.rules),
        )
    elif domain is not None:
        shapes = reader.domain(domain)
        brief = brief._replace(domain=shapes, demand=reader.demand(domain.demand, shapes.planar))
    if isinstance(drain, str):
        if drain != "auto" or brief.domain is None:
            raise InputError('drain must be a point, or "auto" in a design that has a [domain]')
    elif drain is not None:
        brief = brief._replace(drain=build.as_point("drain", drain))
    return brief, chip


def is_count(outlets: Any) -> bool:
    return isinstance(outlets, int | float | np.number)


def stand_in_inlet(brief: Brief | None) -> tuple[list[float], Brief]:
    if not (brief and brief.domain):
        raise InputError("needs an inlet; add one, such as inlet = [0, 0], or a [domain]")
    low, high = brief.domain.shape.bounds
    corner = (low - 0.01 * (high - low))[: 3 - brief.domain.planar]
    return corner.tolist(), brief._replace(chooses_inlet=True)


def spread_outlets(
    inlet: Any, count: Any, flow: Any, names: Any, brief: Brief | None
) -> tuple[Tree, Brief]:
    """A star to stand-ins for `count` outlets."""
    count = whole_number("a count of outlets", count, least=1)
    if not (brief and brief.domain):
        raise InputError("a count of outlets needs a [domain] to spread them through; add one")
    limits.require_at_most(count, limits.SPREAD_OUTLETS, "a count of outlets", "ask for fewer")
    if flow is None or np.ndim(flow):
        raise InputError("a count of outlets needs the total flow; give it as one number")
    if len(inlet) == 2 and not brief.domain.planar:
        raise InputError("the domain is a solid, so the inlet needs three coordinates")
    if names is None and brief.has_drain:
        names = [f"site_{k}" for k in range(1, count + 1)]
    points = brief.domain.cloud(count)[0][:, : len(inlet)]
    return build.star(inlet, points, None, flow, names), brief._replace(spreads_outlets=True)


def fitted(tree: Tree, brief: Brief) -> Tree:
    """The tree, if it suits the brief."""
    if brief.demand and not brief.spreads_outlets:
        raise InputError("[domain] demand is for a count of outlets; remove it, or give a count")
    heights = np.append(tree.pos[tree.fixed, 2], [] if brief.drain is None else brief.drain[2])
    if brief.domain and brief.domain.planar and heights.any():
        raise InputError("a planar domain or a chip takes ports by x and y alone; remove z")
    if not brief.has_drain:
        return tree
    if tree.is_balanced and np.nanstd(tree.pressure):
        raise InputError("with a drain, the sites' pressures follow from the design; remove them")
    return replace(tree, pressure=tree.pressure * np.nan)
