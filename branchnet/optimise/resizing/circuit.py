"""A layout as a circuit, with one link for each set of paths that symmetry makes alike."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from branchnet.arrays import Floats, Ints, sums
from branchnet.hydraulics.concentrations import mixture_sensitivity
from branchnet.hydraulics.losses import Losses, built_losses, inlet_heads
from branchnet.hydraulics.robustness import biased, stray_errors, tubing_drops, with_bias
from branchnet.network.network import Network
from branchnet.optimise.layout import Layout
from branchnet.physics.conditions import Conditions
from branchnet.physics.regimes import HeldRegimes
from branchnet.physics.section import built_section
from branchnet.physics.sizing import Sized

# Numbers that agree to about this share are the same.
_ALIKE = 1e-6
# A step of over this much in ln R has so many necks, each this many of the last one's widths long.
_NEEDS_NECKS, _NECKS, _NECK_LENGTH = 0.35, 4, 0.7


class LinkSizes(NamedTuple):
    """Both are (2, k). A link is a lead, and perhaps a narrower resistor at its downstream end."""

    log_radius: Floats
    length: Floats

    @classmethod
    def plain(cls, log_radius: Floats, length: Floats) -> "LinkSizes":
        return cls(np.array([log_radius, log_radius]), np.array([length, np.zeros_like(length)]))

    def of(self, links: Ints) -> "LinkSizes":
        return LinkSizes(self.log_radius[:, links], self.length[:, links])


def labels(*columns: Any) -> Ints:
    """Return a number for each row, which rows share if they are the same in every column."""
    ranks = []
    for column in np.nan_to_num(np.array(columns, dtype=float), nan=-1e300):
        order = np.argsort(column)
        rank = np.zeros(len(column), dtype=np.int64)
        ordered = column[order]
        scale = np.abs(ordered[1:]) if (ordered % 1).any() else 0.0
        rank[order[1:]] = np.cumsum(np.diff(ordered) > _ALIKE * scale)
        ranks.append(rank)
    return np.unique(ranks, axis=1, return_inverse=True)[1].ravel()


def alike(network: Network, ends: Ints, *by_path: Any) -> tuple[Ints, Ints]:
    """Label the paths, and the nodes, that nothing in the circuit tells apart.

    This is colour refinement: labels are split by those of their neighbours until none splits.
    """
    path = labels(*by_path)
    node = labels(network.is_inlet, network.is_outlet, network.pressure, network.demand)
    marks = np.random.default_rng(0).integers(1, 2**30, (2, len(ends)))
    while True:
        seen = [sums(ends[:, side], marks[side, path], len(node)) for side in (0, 1)]
        finer = labels(node, *seen)
        split = labels(path, *finer[ends].T)
        if (split.max(), finer.max()) == (path.max(), node.max()):
            return path, node
        path, node = split, finer


class Circuit:
    """`path` has each channel's path, `link` each path's link, and `first` each link's first path.

    A link's drop is its friction times a factor, which makes it agree with the whole model of loss
    at the layout's own sizes. The rows of `factor` go with `biases`: none, too wide, too narrow.
    """

    def __init__(self, layout: Layout, path: Ints, bias: float, *by_path: Any) -> None:
        network, self.model = layout.sized_network, layout.operating.model
        channel = np.unique(path, return_index=True)[1]
        self._ends = network.paths.ends[network.paths.number[channel]]
        self._flow = network.flow[channel]
        self._is_outlet = network.is_outlet
        fixed = sums(path, network.fitting_drops())
        tubing = tubing_drops(network, self._ends, self._flow)
        walls = sums(path, np.nan_to_num(network.roughness) * network.length)
        # By outlet and path, and then by link: how each concentration answers to each flow.
        self._mixture = mixture_sensitivity(network, self._ends, self._flow)
        by_path += () if self._mixture is None else (np.arange(len(channel)),)
        self.link, node = alike(network, self._ends, self._flow, fixed, tubing, walls, *by_path)
        _, first, self.count = np.unique(self.link, return_index=True, return_counts=True)
        self.first = first
        self.fixed = fixed[first]
        self.tubing = tubing[first]
        self.mixture = None if self._mixture is None else self._mixture[:, first]
        used, ends = np.unique(node[self._ends[first]], return_inverse=True)
        nodes = np.unique(node, return_index=True)[1][used]
        self.ends = ends.reshape(-1, 2)
        self.is_inlet = network.is_inlet[nodes]
        self.pressure = np.where(network.is_outlet, network.pressure, np.nan)[nodes]
        self.serves = network.demand[self._ends[first, 1]] > 0
        self.operating = layout.operating[channel[first]]
        self.regimes = HeldRegimes.around(
            self.operating, Sized._make(x[channel[first]] for x in layout.sized)
        )
        self.biases = np.array([0.0, bias, -bias] if bias else [0.0])
        self.fitting_volume, link = layout.fitting_volume, self.link[path]
        factors = []
        for each in self.biases[::-1]:
            losses = built_losses(with_bias(network, each), self.model, layout.sized.is_turbulent)
            friction = sums(link, losses.friction_gradient * losses.length)
            factors.append(sums(link, losses.drop) / friction)
        self.factor = np.array(factors[::-1])
        steepness = sums(link, losses.drop * np.maximum(losses.by_flow(), 0.05))
        self.exponent = steepness / sums(link, losses.drop)
        self.inlet_head = float(inlet_heads(network, losses).max())

    def gradients(self, log_radius: Floats) -> Floats:
        """Return the drop per length at (..., k) sizes, under each bias along a new first axis."""
        cases, shape = len(self.biases), self.model.section
        links = np.resize(np.arange(len(self.first)), cases * log_radius.size)
        operating = self.operating[links]
        is_round = np.full(len(links), shape == "circle")
        drawn = Conditions(operating, np.tile(np.exp(log_radius).ravel(), cases)).section
        size = biased(np.column_stack(drawn[:2]), is_round, np.repeat(self.biases, log_radius.size))
        radius, section = built_section(shape, size[:, 0], size[:, 1], is_round)
        operating = replace(operating, section=section)
        regimes = self.regimes.is_turbulent[links]
        friction = Losses(operating, radius, regimes, np.ones(len(links))).friction_gradient
        by_case = friction.reshape(cases, -1, len(self.first)) * self.factor[:, None]
        return by_case.reshape(cases, *log_radius.shape)

    def stray_errors(self, slope: Floats) -> Floats:
        """Return by link the share of its flow that a pascal at one outlet takes from it, or 0."""
        errors = np.zeros(len(slope))
        twigs = ~np.isnan(self.pressure[self.ends[:, 1]])
        paths = self._ends, slope[self.link], self._flow, self._is_outlet
        errors[twigs] = stray_errors(*paths, self.first[twigs], self._mixture)
        return errors


def with_sizes(layout: Layout, path: Ints, sizes: LinkSizes) -> tuple[Layout, Ints]:
    """Give each path its sizes, with a node where they change. Also return each channel's path.

    A wide lead narrows in a few short steps, since its round end would swallow part of a resistor.
    """
    (lead, resistor), (before, last) = sizes.of(path)
    log_radii = np.linspace(lead, resistor, _NECKS + 2)
    friction = Losses(layout.operating, np.exp(log_radii), layout.sized.is_turbulent, last)
    necks = _NECK_LENGTH * friction.state.section.width[:-2]
    gradient = friction.friction_gradient - friction.friction_gradient[0]
    # The resistor is shorter by what the necks lose beyond the lead.
    worth = (necks * gradient[1:-1]).sum(axis=0) / np.maximum(gradient[-1], 1e-300)
    has_necks = (
        (lead - resistor > _NEEDS_NECKS) & (before > 2 * necks.sum(axis=0)) & (last > 2 * worth)
    )
    lengths = np.vstack([necks * has_necks, last - worth * has_necks])
    network = layout.network
    origin = np.arange(len(path))
    log_radius = lead
    for length, size in zip(np.cumsum(lengths[::-1], axis=0)[::-1], log_radii[1:], strict=True):
        if length.any():
            network, rows, is_within = network.stepped(network.share_in_last(length[origin]))
            origin = origin[rows]
            log_radius = np.where(is_within, size[origin], log_radius[rows])
    sized = Sized._make(column[origin] for column in layout.sized)._replace(log_radius=log_radius)
    resized = layout._replace(network=network, operating=layout.operating[origin], sized=sized)
    return resized, path[origin]
