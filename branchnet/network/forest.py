"""Several inlets: which outlets each one supplies, and their trees as one network."""

from collections.abc import Hashable, Sequence
from dataclasses import fields, replace
from typing import NamedTuple, TypeVar

import numpy as np

from branchnet.network.network import Network
from branchnet.network.tree import Tree
from branchnet.utilities.arrays import Floats, Ints, row_lengths, sums, unit_rows

AnyNetwork = TypeVar("AnyNetwork", bound=Network)


class Inlet(NamedTuple):
    name: Hashable
    pos: Floats
    # None if the design may choose it.
    flow: float | None = None
    concentration: float | None = None
    # The name of its fluid, and in a chip the face in which it opens, if it states them.
    fluid: str | None = None
    face: str | None = None
    # Of the flow, as a unit vector, where it is a sprout from a kept vessel.
    direction: Floats | None = None


class Supplies(NamedTuple):
    """`flow` is (inlets, outlets): what each inlet gives to each outlet of a star."""

    inlets: Sequence[Inlet]
    flow: Floats

    @property
    def has_shared_outlet(self) -> bool:
        return bool(((self.flow > 0).sum(axis=0) > 1).any())

    def stars(self, star: Tree) -> list[Tree]:
        """Return a star for each inlet that gives any flow, to its own outlets of this one."""
        own = zip(self.inlets, self.flow, strict=True)
        return [star_from(inlet, star, flow) for inlet, flow in own if flow.any()]


def share_of_first(inlets: Sequence[Inlet], concentration: Floats) -> Floats:
    """Return the share of the first of two inlets in mixtures of these concentrations."""
    first, second = (inlet.concentration or 0.0 for inlet in inlets)
    return (concentration - second) / (first - second)


def star_from(inlet: Inlet, star: Tree, flow: Floats | None = None) -> Tree:
    """Join an inlet to the outlets of a star; or to those that get a `flow`, in place of theirs."""
    pos, names = star.pos.copy(), star.names.copy()
    pos[0], names[0] = inlet.pos, inlet.name
    demand = star.demand if flow is None else np.append(0.0, flow)
    moved = replace(star, pos=pos, names=names, demand=demand)
    return moved.select(np.append(0, np.flatnonzero(demand)))


def side_by_side(networks: Sequence[AnyNetwork]) -> AnyNetwork:
    """Return the networks as one, with the rows of each in turn. Trees become a plain network."""
    if len(networks) == 1:
        return networks[0]
    first = networks[0]
    starts = np.cumsum([0, *(len(each.pos) for each in networks)])
    columns = {
        field.name: np.concatenate([getattr(each, field.name) for each in networks])
        for field in fields(first)
        if getattr(first, field.name) is not None
    }
    shift = np.repeat(starts[:-1], [len(each.source) for each in networks])
    columns |= {end: columns[end] + shift for end in ("source", "target")}
    return Network(**columns) if isinstance(first, Tree) else replace(first, **columns)  # type: ignore[return-value]


def trees_of(forest: Network) -> list[Tree]:
    """Part trees that stand `side_by_side`."""
    if isinstance(forest, Tree):
        return [forest]
    parent = forest.parent
    columns = forest.names, forest.pos, forest.fixed, forest.demand
    return [
        Tree.of(parent, nodes, *columns, pressure=forest.pressure)
        for nodes in np.split(np.arange(len(parent)), np.flatnonzero(forest.is_inlet)[1:])
    ]


def twins(network: Network) -> list[Ints]:
    """Return the rows of each outlet that stands in several trees."""
    rows: dict[Hashable, list[int]] = {}
    for row in np.flatnonzero(network.is_outlet).tolist():
        rows.setdefault(network.names[row], []).append(row)
    return [np.array(own) for own in rows.values() if len(own) > 1]


def upstream_of(forest: Network, twin: Ints) -> Floats:
    """Return the direction from an outlet in which the streams to its twins are best merged."""
    feeds = np.flatnonzero(np.isin(forest.target, twin))
    ways = unit_rows(forest.pos[forest.source[feeds]] - forest.pos[forest.target[feeds]])
    # Streams from opposite sides meet in a tee.
    aside = np.cross(ways[0], [0, 0, 1] if ways[0, :2].any() else [1, 0, 0])
    way = np.nan_to_num(ways).mean(axis=0, keepdims=True)
    return unit_rows(
        way if row_lengths(way)[0] > 0.3 else way + aside * np.sign(way @ aside + 1e-9)
    )[0]


def with_merges(forest: AnyNetwork, merges: Floats) -> AnyNetwork:
    """Make one outlet of each set of `twins`, fed by one channel from a junction at its row of
    `merges`. Those channels come last."""
    if not (sets := twins(forest)):
        return forest
    outlets = np.array([rows[0] for rows in sets])
    home = np.arange(len(forest.pos))
    copied = np.array([(forest.target == row).argmax() for row in outlets])
    grown = forest.with_free_nodes(outlets, merges, copied)
    count = len(forest.source)
    junctions = len(forest.pos) + np.arange(len(sets))
    for junction, rows in zip(junctions, sets, strict=True):
        home[rows] = junction
    grown.target[:count], grown.source[count:] = home[forest.target], junctions
    grown.demand[outlets] = grown.flow[count:] = sums(home, forest.demand)[junctions]
    spare = np.concatenate([rows[1:] for rows in sets])
    return grown.kept(np.delete(np.arange(len(grown.pos)), spare), np.arange(len(grown.source)))
