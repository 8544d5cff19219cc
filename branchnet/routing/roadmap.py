"""A graph of short links through a domain, on which trees find their way around its hollows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.spatial import KDTree

from branchnet.geometry.domains.domain import Domain
from branchnet.network.traversal import parts
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths

NEIGHBOURS = 14  # Fewer leave a graph in space without straight ways across it.
TIGHTNESS = 6.0  # A link with next to no room counts this many times longer.
# Enough points to find narrow passages, and few enough to search in seconds.
_FEWEST_POINTS, _POINTS_A_SITE, _MOST_POINTS = 3000, 4, 100_000


def least_depth(domain: Domain, ends: Floats, enough: float) -> Floats:
    """Return roughly the least depth along each of (k, 2, 3) segments, up to `enough`."""
    length = row_lengths(ends[:, 1] - ends[:, 0])
    step = np.minimum(length / 2, max(enough / 2, float(np.median(length)) / 8))
    reach = max(enough, 2 * float(np.median(length)))
    found = domain.sound(ends, np.zeros(len(ends)), step / 4, reach)
    return np.minimum(found.depth[found.least()], enough)


class _Graph(NamedTuple):
    points: Floats
    links: Ints
    depth: Floats


_EMPTY = _Graph(np.empty((0, 3)), np.empty((0, 2), int), np.empty(0))


@dataclass(frozen=True)
class Roadmap:
    """`links` are (k, 2) pairs of `points`, and `depth` the least along each, up to `enough`.

    They are found on first use, since a regular chip needs none.
    """

    domain: Domain
    enough: float
    find_graph: Callable[[], _Graph]

    @classmethod
    def through(cls, domain: Domain, sites: int, enough: float, seed: int) -> "Roadmap":
        count = int(np.clip(_POINTS_A_SITE * sites, _FEWEST_POINTS, _MOST_POINTS))
        empty = cls(domain, enough, find_graph=lambda: _EMPTY)
        return replace(empty, find_graph=lambda: empty._link(domain.cloud(count, seed)[0]))

    def with_points(self, added: Floats, neighbours: int = NEIGHBOURS) -> "Roadmap":
        """Add points in front of the rest, each linked to its nearest."""
        graph = self._link(added, neighbours)
        return replace(self, find_graph=lambda: graph)

    def _link(self, added: Floats, neighbours: int = NEIGHBOURS) -> _Graph:
        points = np.vstack([added, self.points])
        near = KDTree(points).query(added, min(neighbours + 1, len(points)))[1]
        own = np.repeat(np.arange(len(added)), near.shape[1])
        links = np.unique(np.sort(np.column_stack([own, near.ravel()])), axis=0)
        links = links[row_lengths(points[links[:, 0]] - points[links[:, 1]]) > 0]
        depth = least_depth(self.domain, points[links], self.enough)
        links = np.vstack([links[depth > 0], self.links + len(added)])
        return _Graph(points, links, depth=np.append(depth[depth > 0], self.depth))

    @cached_property
    def _graph(self) -> _Graph:
        return self.find_graph()

    @property
    def points(self) -> Floats:
        return self._graph.points

    @property
    def links(self) -> Ints:
        return self._graph.links

    @property
    def depth(self) -> Floats:
        return self._graph.depth

    @property
    def length(self) -> Floats:
        return row_lengths(self.points[self.links[:, 0]] - self.points[self.links[:, 1]])

    def matrix(self, wanted: float) -> csr_array:
        """Return the links' lengths, counted longer where they are shallower than `wanted`."""
        cost = self.length * (1 + TIGHTNESS * np.maximum(1 - self.depth / wanted, 0) ** 2)
        return coo_array((cost, tuple(self.links.T)), shape=(len(self.points),) * 2).tocsr()

    def connected(self, wanted: float) -> Mask:
        """Return the points of the largest part that a channel needing this depth can reach."""
        part = parts(self.links[self.depth > wanted / 2], len(self.points))
        main = part == np.bincount(part).argmax()
        # A point too near the surface for any channel belongs with its neighbours.
        main[self.links[main[self.links].any(axis=1)]] = True
        return main
