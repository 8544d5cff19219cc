"""From a design's domain, rules and ports to the request that routing works from."""

from typing import Any

import numpy as np

from branchnet.chips.chip import Chip
from branchnet.errors import InputError, under
from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.domains.shapes import Ball, Box
from branchnet.geometry.rules import Rules
from branchnet.io.read.domain import DomainReader
from branchnet.network import build
from branchnet.network.tree import Tree
from branchnet.routing.space import DesignRequest
from branchnet.spec.chip import chip_of, rules_of
from branchnet.spec.schema import ChipTable, DomainTable, RulesTable, is_auto
from branchnet.utilities import limits
from branchnet.utilities.arrays import unit_vector, whole_number

ONLY_X_AND_Y = (
    "a planar domain or a chip takes ports by x and y alone; remove z, and in a chip give a face"
)


def request_of(
    domain: DomainTable | None,
    rules: RulesTable | None,
    block: ChipTable | None,
    drain: Any,
    reader: DomainReader,
) -> tuple[DesignRequest | None, Chip | None]:
    """Return what routing is asked for, or None if there are no rules; and the chip."""
    if domain is None and rules is None and drain is None and block is None:
        return None, None
    with under("rules"):
        given = rules.given() if rules else {}
        request = DesignRequest(Rules(**given), has_drain=drain is not None)
    chip = None if block is None else chip_of(block, request.has_drain)
    if block is not None and chip:
        if domain is not None:
            raise InputError(
                "a chip is its own domain; move keep_out under [chip], and remove [domain]",
                table="domain",
            )
        with under("chip"):
            keep_out = reader.keep_outs(block.keep_out, planar=True)
        keep_out += tuple(Ball(np.array(hole[:2]), hole.diameter / 2) for hole in chip.holes)
        outline = Domain(Box(np.array([(0.0, 0.0), chip.size[:2]])), keep_out)
        request = request._replace(domain=outline, rules=rules_of(block, chip, request.rules))
        request = request._replace(is_smooth=False)
        for key in sorted(given.keys() & {"min_bend_radius", "build_direction"}):
            raise InputError(
                f"[rules] {key} is for vessels, not for a chip; remove it", table="rules", key=key
            )
    elif domain is not None:
        shapes = reader.domain(domain)
        demand = reader.demand(domain.demand, shapes.planar)
        request = request._replace(domain=shapes, demand=demand)
    if isinstance(drain, str):
        if drain != "auto" or request.domain is None:
            raise InputError(
                'drain must be a point, or "auto" in a design that has a [domain]',
                table="network",
                key="drain",
            )
    elif drain is not None:
        with under("network"):
            request = request._replace(drain=build.as_point("drain", drain))
    return request, chip


def with_directions(request: DesignRequest | None, inlet: Any, drain: Any) -> DesignRequest | None:
    """Add the directions of the flow at the inlet and at the drain, where they are given."""
    directions = []
    for key, given in (("inlet_direction", inlet), ("drain_direction", drain)):
        direction = None if given is None else unit_vector(key, given)
        if direction is not None:
            if not (request and request.is_smooth):
                raise InputError(
                    f"{key} is for a design with [rules] or a [domain], and no chip", key=key
                )
            if key == "drain_direction" and not request.has_drain:
                raise InputError(f"{key} needs a drain; add one, or remove it", key=key)
            if request.domain and request.domain.planar and direction[2]:
                raise InputError(f"{key} leaves the domain's plane; give x and y alone", key=key)
        directions.append(direction)
    return request and request._replace(directions=(directions[0], directions[1]))


def is_count(outlets: Any) -> bool:
    return isinstance(outlets, int | float | np.number) or is_auto(outlets)


def stand_in_inlet(request: DesignRequest | None) -> tuple[list[float], DesignRequest]:
    if not (request and request.domain):
        raise InputError(
            "needs an inlet; add one, such as inlet = [0, 0], or a [domain]",
            table="network",
            key="inlet",
        )
    low, high = request.domain.shape.bounds
    corner = (low - 0.01 * (high - low))[: 3 - request.domain.planar]
    return corner.tolist(), request._replace(chooses_inlet=True)


def spread_outlets(
    inlet: Any, count: Any, flow: Any, names: Any, request: DesignRequest | None
) -> tuple[Tree, DesignRequest]:
    """Return a star to stand-ins for `count` outlets, which may be "auto"."""
    feeds_tissue = is_auto(count)
    count = 1 if feeds_tissue else whole_number("a count of outlets", count, least=1)
    if not (request and request.domain):
        raise InputError("a count of outlets needs a [domain] to spread them through; add one")
    limits.require_at_most(count, limits.SPREAD_OUTLETS, "a count of outlets", "ask for fewer")
    if flow is None or np.ndim(flow):
        raise InputError(
            "a count of outlets needs the total flow; give it as one number",
            table="network",
            key="flow",
        )
    if len(inlet) == 2 and not request.domain.planar:
        raise InputError(
            "the domain is a solid, so the inlet needs three coordinates",
            table="network",
            key="inlet",
        )
    if feeds_tissue and (request.demand or names is not None):
        raise InputError('outlets = "auto" places the sites itself; remove demand and names')
    if names is None and request.has_drain:
        names = [f"site_{k}" for k in range(1, count + 1)]
    points = request.domain.cloud(count)[0][:, : len(inlet)]
    return build.star(inlet, points, None, flow, names), request._replace(
        spreads_outlets=True, feeds_tissue=feeds_tissue
    )


def fitted(tree: Tree, request: DesignRequest) -> Tree:
    """Refuse a tree that does not suit the request. A pair's sites lose their pressures."""
    if request.demand and not request.spreads_outlets:
        raise InputError(
            "[domain] demand is for a count of outlets; remove it, or give a count",
            table="domain",
            key="demand",
        )
    heights = np.append(tree.pos[tree.fixed, 2], [] if request.drain is None else request.drain[2])
    if request.domain and request.domain.planar and heights.any():
        raise InputError(ONLY_X_AND_Y, table="network")
    if not request.has_drain:
        return tree
    if tree.is_balanced and np.nanstd(tree.pressure):
        raise InputError("with a drain, the sites' pressures follow from the design; remove them")
    return tree.with_free_pressures()
