"""What a chip of mixtures needs beyond any other: its ladder's router, and its vias."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from branchnet.chips.design import BuiltChip, FittedChip, with_vias
from branchnet.network.forest import Inlet
from branchnet.network.tree import Tree
from branchnet.routing.problem import RoutingProblem
from branchnet.routing.regular.dilution import LadderRouter
from branchnet.routing.router import Routed, Via

# In least widths: the radius of a via, which is wider than the channels that it joins.
_VIA = 2.0


def must_cross(star: Tree, inlets: Sequence[Inlet]) -> bool:
    """Whether the ports lie in no order along x or y that a ladder's own ends have."""
    first, second = inlets
    richer = np.sign((first.concentration or 0) - (second.concentration or 0))
    richness = star.concentration[1:] * richer
    for axis in (0, 1):
        place = star.pos[1:, axis] * np.sign(first.pos[axis] - second.pos[axis])
        if (np.diff(place[np.lexsort((place, richness))]) > 0).all():
            return False
    return True


def _find_via_radius(fitted: FittedChip) -> float:
    return _VIA * fitted.chip.process.min_width * fitted.problem.space.layered


def make_ladder_router(fitted: FittedChip, mixes: bool) -> LadderRouter:
    radius = _find_via_radius(fitted)

    def refit(vias: Mapping[Hashable, Via]) -> RoutingProblem:
        return with_vias(fitted, vias, radius).problem

    return LadderRouter(refit, radius, mixes)


def build_mixer(fitted: FittedChip, routed: Routed) -> BuiltChip:
    """The router takes a via for a chamber, but it has no flow to deliver, and is a junction."""
    built = with_vias(fitted, routed.vias, _find_via_radius(fitted)).build(routed.layout)
    network = built.layout.network
    vias = {via.name for via in routed.vias.values()}
    is_via = np.array([name in vias for name in network.names])
    names, demand = np.where(is_via, np.array(None), network.names), network.demand * ~is_via
    named = replace(network, names=names, demand=demand, fixed=network.is_port).named()
    renamed = dict(zip(network.names, named.names, strict=True))
    fittings = {
        renamed[name]: own | ({"kind": "via"} if name in vias else {})
        for name, own in built.fittings.items()
    }
    return BuiltChip(built.layout._replace(network=named), fittings, 1 + bool(routed.vias))
