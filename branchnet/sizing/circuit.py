"""A layout as a circuit of links, whose drops and volumes are known at any sizes."""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from branchnet.hydraulics.concentrations import mixture_sensitivity
from branchnet.hydraulics.losses import Losses, built_losses, inlet_heads
from branchnet.hydraulics.response import Response
from branchnet.hydraulics.robustness import biased, flow_slopes, with_bias
from branchnet.network.network import Network
from branchnet.network.symmetry import label_alike
from branchnet.physics.conditions import Conditions
from branchnet.physics.regimes import HeldRegimes
from branchnet.physics.section import built_section
from branchnet.physics.sizing import Sized
from branchnet.sizing.layout import Layout
from branchnet.sizing.links import LinkSizes, Ranges
from branchnet.utilities.arrays import Floats, Ints, sums

# In its dynamic pressures: about the most that a channel loses by its own speed, at its two ends.
# A slow branch loses more, but by the speed of its feed, whatever its own size.
_OWN_HEADS = 2.0


class Drawn(NamedTuple):
    """A layout, with each channel's path, and the sizes by path from which it was drawn."""

    layout: Layout
    path: Ints
    sizes: LinkSizes


class DropLaw(NamedTuple):
    """By link: its drop is `factor` times its friction, plus what is `fixed`."""

    factor: Floats
    fixed: Floats


class Circuit:
    """The links of a layout, with their arrays by link and the nodes between them.

    A link's drop and volume are those of straight channels, times factors that make them agree
    with the whole model of loss on the layout as it was last drawn. The layout may have any
    connections, and its channels are known to the circuit only by their `operating` points.

    `link` has each path's link, `first` each link's first path, and `count` its number of paths.
    """

    def __init__(self, drawn: Drawn, traits: list[Any] | None = None) -> None:
        """Paths are one link if they are alike in the circuit, and in these columns of `traits`.
        Without traits, each path is a link of its own."""
        layout, path, _ = drawn
        network = layout.network
        self.model = layout.operating.model
        self.has_given_pressures = network.is_balanced
        self.fitting_volume = layout.fitting_volume

        # By path. A channel that is no port or chamber stands for it, if it has one.
        order = np.lexsort((network.is_held, path))
        channel = order[np.unique(path[order], return_index=True)[1]]
        self._path_ends = _find_ends(network, path)
        self._path_flow = network.flow[channel]
        self._is_outlet = network.is_outlet
        self._mixture = mixture_sensitivity(network, self._path_ends, self._path_flow)
        tubing = network.tubing[self._path_ends[:, 1]] * self._path_flow

        self.link, node_label = np.arange(len(channel)), np.arange(len(network.pos))
        if traits is not None and self._mixture is None:
            walls = sums(path, np.nan_to_num(network.roughness) * network.length)
            if network.fluid is not None:
                traits = [*traits, network.fluid[channel]]
            traits = [self._path_flow, sums(path, network.fitting_drops()), tubing, walls, *traits]
            self.link, node_label = label_alike(network, self._path_ends, traits)
        self.first = np.unique(self.link, return_index=True)[1]
        self._read_nodes(network, node_label)

        # By link.
        self.count = sums(self.link, np.ones(len(channel)))
        self.tubing = tubing[self.first]
        # The links that deliver a flow to an outlet or a site.
        self.serves = sums(path, network.wanted[network.target])[self.first] > 0
        self.operating = layout.operating[channel[self.first]]
        self.flow = self.operating.flow
        self._sized = Sized._make(column[channel[self.first]] for column in layout.sized)
        self.calibrate(drawn)

    def _read_nodes(self, network: Network, label: Ints) -> None:
        """Set the links' `ends`, and the arrays by node. Nodes of one `label` are one here."""
        used, ends = np.unique(label[self._path_ends[self.first]], return_inverse=True)
        self.ends = ends.reshape(-1, 2)
        # The row in the layout's network of each of the circuit's nodes.
        self.nodes = np.unique(label, return_index=True)[1][used]
        self.is_inlet = network.is_inlet[self.nodes]
        self.is_outlet = network.is_outlet[self.nodes]
        # NaN but at the outlets: the pressure there, and that beyond the tubing.
        given = np.nan_to_num(network.pressure[self.nodes])
        self.pressure = np.where(self.is_outlet, given, np.nan)
        self.open_pressure = self.pressure - (network.tubing * network.demand)[self.nodes]

    @property
    def mixture(self) -> Floats | None:
        """(outlets, links): how each concentration answers to each link's share of its flow."""
        return self._mixture

    @cached_property
    def regimes(self) -> HeldRegimes:
        """Each link stays in its regime, so the transition is one more limit on its radius."""
        return HeldRegimes.around(self.operating, self._sized)

    def restrict(self, ranges: Ranges) -> Ranges:
        """Return by link the part of these ranges by path that the model's limits allow."""
        ranges = ranges.intersect(self.link)
        narrowest, widest = np.clip([ranges.narrowest, ranges.widest], *self.regimes.bounds)
        return ranges._replace(narrowest=narrowest, widest=np.maximum(widest, narrowest))

    def calibrate(self, drawn: Drawn) -> None:
        """Make the links agree with this layout, whose paths are numbered as the first one's."""
        self._drawn = drawn
        self._laws: dict[float, DropLaw] = {}
        network = drawn.layout.network
        self.losses = drawn.layout.losses
        self._is_resizable = ~network.is_held
        # The layout may still lack meanders that its sizes count on.
        self._sizes = drawn.sizes.select(self.first).scale_to(self._mean(network.working_length))
        volume = self.losses.state.area * network.working_length
        plain = (self.conditions(self._sizes.log_radius).area * self._sizes.length).sum(axis=0)
        self.volume_factor = self._mean(volume * self._is_resizable) / plain
        self.fixed_volume = self._mean(volume * ~self._is_resizable)
        self.inlet_head = inlet_heads(network, self.losses)[self.nodes]
        # By link: what suction or regain takes off its drop.
        self.gain = self._mean(self.losses.gain)
        vars(self).pop("exponent", None)

    def _mean(self, by_channel: Floats) -> Floats:
        """Return for each link the mean over its paths of their channels' sum."""
        return sums(self.link[self._drawn.path], by_channel) / self.count

    @cached_property
    def exponent(self) -> Floats:
        """By link: dln(drop + gain)/dln(flow)."""
        drop, fittings = self.losses.drop, self._drawn.layout.network.fitting_drops()
        slope = flow_slopes(self.losses) + fittings
        return self._mean(slope) / (self._mean(drop + fittings) + self.gain)

    def drop_law(self, bias: float) -> DropLaw:
        """Return the law of the links' drops, if every width is larger by `bias`."""
        if bias not in self._laws:
            layout, losses = self._drawn.layout, self.losses
            if bias:
                network = with_bias(layout.sized_network, bias)
                losses = built_losses(network, self.model, layout.sized.is_turbulent)
            whole = self._mean(losses.drop + layout.network.fitting_drops(bias))
            own = self._mean(_keep_own_losses(losses).drop * self._is_resizable)
            friction = self.friction_gradient(self._sizes.log_radius, bias) * self._sizes.length
            self._laws[bias] = DropLaw(factor=own / friction.sum(axis=0), fixed=whole - own)
        return self._laws[bias]

    def conditions(self, log_radius: Floats) -> Conditions:
        """Return the state of the links at (..., k) sizes."""
        return Conditions(self.operating, np.exp(log_radius))

    def friction_gradient(self, log_radius: Floats, bias: float = 0.0) -> Floats:
        """Return the drop per length at (..., k) sizes, if every width is larger by `bias`."""
        links = np.resize(np.arange(len(self.first)), log_radius.size)
        operating, radius = self.operating[links], np.exp(log_radius).ravel()
        if bias:
            drawn = Conditions(operating, radius).section
            is_round = np.full(len(links), self.model.section == "circle")
            size = biased(np.column_stack([drawn.width, drawn.depth]), is_round, bias)
            radius, section = built_section(self.model.section, size[:, 0], size[:, 1], is_round)
            operating = replace(operating, section=section)
        friction = Losses(operating, radius, self._sized.is_turbulent[links], np.ones(len(links)))
        return friction.friction_gradient.reshape(log_radius.shape)

    def drop(self, sizes: LinkSizes) -> Floats:
        law = self.drop_law(0.0)
        friction = self.friction_gradient(sizes.log_radius) * sizes.length
        return law.factor * friction.sum(axis=0) + law.fixed

    def respond(self, drop: Floats) -> Response:
        """Return how the flows answer to small errors, path by path, at these drops by link."""
        slope = (self.exponent * (drop + self.gain) + self.tubing)[self.link]
        return Response(self._path_ends, slope, self._path_flow, self._is_outlet, self._mixture)


def _find_ends(network: Network, path: Ints) -> Ints:
    """Return (paths, 2): the first and the last node of each path, in the caller's numbering.

    These need not be the network's own `paths`: a caller may join them through a site, for one.
    """
    into, out = network.passages.T
    is_within = np.zeros(len(network.pos), dtype=bool)
    is_within[network.target[into]] = path[into] == path[out]
    ends = np.zeros((path.max() + 1, 2), dtype=np.int64)
    for side, nodes in enumerate((network.source, network.target)):
        is_end = ~is_within[nodes]
        ends[path[is_end], side] = nodes[is_end]
    return ends


def _keep_own_losses(losses: Losses) -> Losses:
    """Leave out what does not follow a channel's own size."""
    if losses.minor is None:
        return losses
    length, coefficient, fixed = losses.minor
    own = [length, np.minimum(coefficient, _OWN_HEADS), np.zeros_like(fixed)]
    return replace(losses, minor=np.array(own))
