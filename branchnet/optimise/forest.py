"""The trees of several inlets, arranged as one design at one alpha."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from branchnet.hydraulics.losses import Losses
from branchnet.network.forest import side_by_side, twins, upstream_of, with_merges
from branchnet.network.tree import Tree
from branchnet.optimise.arranger import Arranger
from branchnet.optimise.placement.place import roughly_placed
from branchnet.physics.channel import least_power, optimal_sizes, size_channels
from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.model import ChannelModel
from branchnet.physics.sizing import Sized, sized_as_given
from branchnet.sizing.layout import Layout
from branchnet.utilities.arrays import Floats

# In its diameters: the least length of a shared outlet's own channel.
_TAIL = 4.0
_WEISZFELD_STEPS = 40


class ForestLayout:
    """The trees to a shared outlet end at a junction before it, which then has its name."""

    def __init__(
        self,
        trees: list[list[Tree]],
        model: ChannelModel,
        arranger_of: Callable[[list[Tree]], Arranger],
    ) -> None:
        """`trees` has for each inlet the trees that are worth placing, most promising first."""
        trees = [[tree.select(np.arange(len(tree))) for tree in own] for own in trees]
        forest = side_by_side([roughly_placed(t[0], least_power(t[0].feeds(model))) for t in trees])
        # By name: each shared outlet's own place and pressure.
        self.outlets = {}
        for rows in twins(forest):
            name, pos, pressure = (x[rows[0]] for x in (forest.names, forest.pos, forest.pressure))
            feeds = np.flatnonzero(np.isin(forest.target, rows))
            flows = np.append(forest.flow[feeds], forest.flow[feeds].sum())
            channels, _ = size_channels(OperatingPoint.of(model, flows))
            points = np.vstack([forest.pos[forest.source[feeds]], pos])
            merge = _median(points, channels.power_per_length)
            least = 2 * _TAIL * channels.radius[-1]
            if np.linalg.norm(merge - pos) < least:
                merge = pos + least * upstream_of(forest, rows)
            rise = channels.pressure_gradient[-1] * np.linalg.norm(merge - pos)
            self.outlets[name] = pos, pressure
            for tree in (tree for own in trees for tree in own):
                is_shared = np.array([own == name for own in tree.names])
                tree.pos[is_shared], tree.pressure[is_shared] = merge, pressure + rise
        self.arrangers = [arranger_of([replace(tree) for tree in own]) for own in trees]

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.outlets = self.outlets
        twin.arrangers = [*map(copy, self.arrangers)]
        return twin

    def arrange(self, model: ChannelModel) -> None:
        for arranger in self.arrangers:
            arranger.arrange(model)

    def size(self, model: ChannelModel) -> Layout:
        return self._joined([arranger.size(model) for arranger in self.arrangers])

    def finish(self, layout: Layout) -> Layout:
        model = layout.operating.model
        return self._joined([each.finish(each.size(model)) for each in self.arrangers])

    def _joined(self, layouts: list[Layout]) -> Layout:
        forest = side_by_side([each.network for each in layouts])
        model = layouts[0].operating.model
        forest = replace(forest, names=np.where(forest.fixed, forest.names, np.array(None)))
        shared = np.array([rows[0] for rows in twins(forest)], dtype=np.int64)
        network = with_merges(forest, forest.pos[shared])
        tails = np.arange(len(forest.source), len(network.source))
        for node in network.target[tails]:
            network.pos[node], network.pressure[node] = self.outlets[network.names[node]]
        network = network.named()
        operating = network.operating_point(model)
        sized = [each.sized for each in layouts]
        if len(tails):
            drop = forest.pressure[shared] - network.pressure[network.target[tails]]
            sized.append(_tails(operating[tails], network.length[tails], drop))
        gaps = [each.gap for each in layouts if each.gap is not None and not len(tails)]
        return Layout(
            network,
            operating,
            Sized._make(map(np.concatenate, zip(*sized, strict=True))),
            keeps_limits=all(each.keeps_limits for each in layouts),
            notes=tuple(dict.fromkeys(note for each in layouts for note in each.notes)),
            obstacle=next((each.obstacle for each in layouts if each.obstacle), None),
            gap=max(gaps, default=None),
        )


def _tails(operating: OperatingPoint, length: Floats, drop: Floats) -> Sized:
    """Size the channels into shared outlets: for their drop, or if that is NaN for least power."""
    best = optimal_sizes(operating)
    if np.isnan(drop).all():
        return best
    losses = Losses(operating, np.exp(best.log_radius), best.is_turbulent, length)
    return sized_as_given(operating, losses.log_radius_for(drop / length, best.log_radius, 3.0))


def _median(points: Floats, weights: Floats) -> Floats:
    """Return the place with the least weighted distance to these, by Weiszfeld's method."""
    place = points.mean(axis=0)
    for _ in range(_WEISZFELD_STEPS):
        pull = weights / (np.linalg.norm(points - place, axis=1) + 1e-9 * np.ptp(points))
        place = pull @ points / pull.sum()
    # Where it falls on a junction upstream, it stays short of that, so that no channel vanishes.
    return points[-1] + 0.9 * (place - points[-1])
