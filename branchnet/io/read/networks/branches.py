"""A skeleton's branches: its runs of segments from one end or junction to the next."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from branchnet.io.read.networks.skeleton import Skeleton
from branchnet.utilities.arrays import Floats, Ints


class Branch(NamedTuple):
    """A run of segments between two points that are ends or junctions."""

    nodes: Ints
    # (m, 2), in the order of the nodes.
    radii: Floats
    # The share of its segments that were drawn in that order.
    as_drawn: float

    def reverse(self) -> "Branch":
        return Branch(self.nodes[::-1], self.radii[::-1, ::-1], 1 - self.as_drawn)


def list_branches(skeleton: Skeleton, pinned: Sequence[int] = ()) -> list[Branch]:
    """Each points as most of it was drawn. A ring that touches nothing is left out."""
    is_stop = skeleton.degree != 2
    is_stop[list(pinned)] = True
    # End 2 k of segment k is its start, and end 2 k + 1 its other end.
    nodes = skeleton.ends.ravel()
    order = np.argsort(nodes, kind="stable")
    passing = order[~is_stop[nodes[order]]].reshape(-1, 2)
    partner = np.full(len(nodes), -1)
    partner[passing] = passing[:, ::-1]
    onward, branches, last_ends = partner.tolist(), [], set()
    for first in np.flatnonzero(partner < 0).tolist():
        if first in last_ends:
            continue
        walked = [first]
        while (following := onward[walked[-1] ^ 1]) >= 0:
            walked.append(following)
        last_ends.add(walked[-1] ^ 1)
        starts = np.array(walked)
        radii = skeleton.radii.ravel()[np.column_stack([starts, starts ^ 1])]
        branch = Branch(nodes[[*walked, walked[-1] ^ 1]], radii, float(np.mean(starts % 2 == 0)))
        branch = _drop_added_points(branch, skeleton.names)
        branches.append(branch if branch.as_drawn >= 0.5 else branch.reverse())
    return branches


def _drop_added_points(branch: Branch, names: Ints) -> Branch:
    """Those that were added on a straight segment have served, unless they became junctions."""
    rows = np.flatnonzero(np.r_[True, names[branch.nodes[1:-1]] >= 0, True])
    radii = np.column_stack([branch.radii[rows[:-1], 0], branch.radii[rows[1:] - 1, 1]])
    return branch._replace(nodes=branch.nodes[rows], radii=radii)
