"""Soft forces on a draft's nodes. Unlike the rules, they may give way."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from branchnet.geometry.capsules import Capsules
from branchnet.network.traversal import meeting_pairs
from branchnet.routing.draft import Draft
from branchnet.routing.free.descent import Slopes
from branchnet.routing.free.tuning import CURVE, MEANDER
from branchnet.routing.space import FreeSpace
from branchnet.utilities.arrays import Floats, Ints, row_lengths, sums, vector_sums


class Springs(NamedTuple):
    """Each of k springs draws a weighted sum of the positions of j nodes toward its `rest`."""

    # (k, j), (k, j), (k, 3) and (k,).
    nodes: Ints
    factors: Floats
    rest: Floats
    stiffness: Floats

    @classmethod
    def toward(cls, places: Floats, stiffness: Floats) -> "Springs":
        """Return springs from each node to its place, but for those whose place is NaN."""
        nodes = np.flatnonzero(~np.isnan(places[:, 0]))
        return cls(nodes[:, None], np.ones((len(nodes), 1)), places[nodes], stiffness[nodes])

    def energy(self, state: Floats, gradient: Floats) -> float:
        """Return the energy, and add its own gradient to `gradient`."""
        energy = 0.0
        for axis in range(3):
            strain = np.einsum("kj,kj->k", self.factors, state[:, axis][self.nodes])
            strain -= self.rest[:, axis]
            pull = (self.stiffness * strain)[:, None] * self.factors
            gradient[:, axis] += sums(self.nodes.ravel(), pull.ravel(), len(state))
            energy += float(self.stiffness @ strain**2) / 2
        return energy

    def curvature(self) -> list[tuple[Slopes, Floats]]:
        slopes = (Slopes(self.nodes, self.factors[..., None] * axis) for axis in np.eye(4)[:3])
        return [(slope, self.stiffness) for slope in slopes]


def anchors(draft: Draft, weight: Floats) -> Springs:
    stiffness = MEANDER.anchorage * draft.at_nodes(weight) / draft.length.mean()
    return Springs.toward(draft.anchor, stiffness)


def toward_tissue(draft: Draft, weight: Floats, space: FreeSpace) -> Springs:
    """Draw each vessel toward the tissue that is nearest to it, as in Lloyd's method."""
    assert space.tissue
    tissue, need = space.tissue
    vessels = Capsules.between(draft.pos, draft.ends, weight)
    channel, points = vessels.samples(space.site_spacing / 8)
    channel = channel[KDTree(points).query(tissue)[1]]
    away = vessels.take(channel).from_axis(tissue)
    share = row_lengths(tissue - away - vessels.start[channel]) / draft.length[channel]
    # Far tissue counts for more, since that is what starves.
    distance = row_lengths(away)
    pull = need * np.minimum(distance / np.median(distance), CURVE.furthest) ** CURVE.far_power
    pull = (pull[:, None] * np.column_stack([1 - share, share])).ravel()
    nodes, count = draft.ends[channel].ravel(), len(draft.pos)
    mass = sums(nodes, pull, count)
    moment = vector_sums(nodes, pull[:, None] * np.repeat(away, 2, axis=0), count)
    unit = CURVE.tissue_pull * np.median(weight[draft.is_twig]) / space.site_spacing
    mass *= CURVE.tissue_damping
    return Springs.toward(draft.pos + moment / np.maximum(mass, 1e-300)[:, None], unit * mass)


def bending(draft: Draft, weight: Floats, length: Floats, through_junctions: bool) -> Springs:
    """Return the stiffness of elastic rods, which spread a corner over this `length`."""
    pairs, corners = meeting_pairs(draft.ends)
    is_in_series = (draft.target[pairs] == corners[:, :1]).sum(axis=1) == 1
    kept = is_in_series & (through_junctions | (draft.degree[corners[:, 0]] == 2))
    pairs, corners = pairs[kept], corners[kept]
    inverse = 1 / draft.length[pairs]
    flow = np.sort(draft.flow[pairs])
    stiffness = (weight * length**2)[pairs].min(axis=1) / draft.length[pairs].mean(axis=1)
    # A trunk runs smoothly on into the branch that takes most of its flow.
    stiffness *= (flow[:, 0] / flow[:, 1]) ** CURVE.through_power
    factors = np.column_stack([-inverse.sum(axis=1), inverse])
    return Springs(corners, factors, np.zeros((len(pairs), 3)), stiffness)
