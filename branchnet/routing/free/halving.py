"""The trunk that an engineer would draw to an array of outlets: halve them again and again.

Its paths are of nearly one length, so it needs few meanders. On a grid it is the H-tree.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from branchnet.network.tree import Tree
from branchnet.routing.free.tuning import START
from branchnet.utilities.arrays import Ints


def halved(star: Tree, connected: Callable[[Tree], Tree]) -> Tree | None:
    """Fix junctions at the centres of halves, above the small trees that `connected` finds. Return
    None if the outlets cannot be halved even once.
    """
    flat = star.pos[:, :2] @ [1, 1j]
    spacing = float(np.median(KDTree(star.pos[1:]).query(star.pos[1:], [2])[0]))
    parent = [-1] * len(star)
    pos = list(star.pos)
    pinned = list[int]()
    groups = [(0, np.arange(1, len(star)))]
    while groups:
        feed, members = groups.pop()
        centre = star.pos[members].mean(axis=0)
        way_in = complex(*(centre - pos[feed])[:2])
        if halves := _halves(flat[members] - complex(*centre[:2]), way_in, spacing):
            pinned.append(len(parent))
            groups += [(len(parent), members[half]) for half in halves]
            parent.append(feed)
            pos.append(centre)
            continue
        if not pinned:
            return None
        group = star.select(np.append(0, members))
        twigs = connected(replace(group, pos=np.vstack([pos[feed], group.pos[1:]])))
        row_of = dict(zip(group.names, [feed, *members.tolist()], strict=True))
        added = iter(range(len(parent), len(parent) + len(twigs)))
        rows = [next(added) if name is None else row_of[name] for name in twigs.names]
        parent += [-1] * (len(twigs) - len(group))
        pos += list(twigs.pos[~twigs.fixed])
        for row, above in zip(rows[1:], twigs.parent[1:], strict=True):
            parent[row] = rows[above]
    tree = star.with_junctions(np.array(parent), np.array(pos))
    is_pinned = (tree.pos[:, None] == np.array(pos)[pinned]).all(axis=2).any(axis=1)
    # A twig's junction may have landed on its feed, which comes before it.
    is_pinned[1:] &= tree.distance[1:] > 0
    return replace(tree, fixed=tree.fixed | is_pinned)


def _halves(points: np.ndarray, feed: complex, spacing: float) -> list[Ints]:
    """Split points to the left and right of a feed to zero, if that runs clear between them."""
    clear = START.clear_of_outlets * spacing
    if len(points) < START.fewest_halved or abs(feed) < clear:
        return []
    seen = points * np.conj(feed) / abs(feed)
    left = seen.imag > 0
    is_clear = (np.abs(np.where(seen.real < 0, seen.imag, np.abs(seen))) > clear).all()
    is_array = min(np.ptp(seen.real), np.ptp(seen.imag)) > spacing / 2
    is_even = abs(left.mean() - 0.5) < 0.1
    return [np.flatnonzero(side) for side in (left, ~left) if is_clear and is_array and is_even]
