"""Give channels a bend where a rule presses on them, and take away those that do nothing."""

import numpy as np

from branchnet.network.traversal import meeting_pairs
from branchnet.routing.draft import Draft
from branchnet.routing.free.tuning import BEND
from branchnet.routing.space import FreeSpace
from branchnet.utilities.arrays import Floats, Mask, row_lengths, unit_rows


def _straight_runs(draft: Draft, reach: Floats, clearance: float) -> Floats:
    """Return (m, 2): how far from each end a channel has parted from those that it meets."""
    at_ends = np.maximum(draft.fitting_radius[draft.ends], reach[:, None])
    runs = (reach + clearance)[:, None] + at_ends
    pairs, corners = meeting_pairs(draft.ends)
    one, other = (unit_rows(draft.pos[far] - draft.pos[corners[:, 0]]) for far in corners.T[1:])
    sine = np.sqrt(np.maximum(1 - np.clip((one * other).sum(axis=1), 0, 1) ** 2, 0.01))
    sides = (draft.target[pairs] == corners[:, :1]).astype(int)
    np.maximum.at(runs, (pairs, sides), ((reach[pairs].sum(axis=1) + clearance) / sine)[:, None])
    return np.maximum(BEND.spacing * runs, draft.lead[draft.ends])


def with_bends(draft: Draft, wanted: Mask, share: Floats, reach: Floats, space: FreeSpace) -> Draft:
    """Add a bend near `share` of the way along each wanted channel that has room for one."""
    if not wanted.any():
        return draft
    spare = _straight_runs(draft, reach, space.clearance)
    planar = space.planar
    first = spare[:, 0] / draft.length
    last = 1 - spare[:, 1] / draft.length
    channels = np.flatnonzero(wanted & (first < last) & ~draft.is_stub)
    if not len(channels):
        return draft
    share = np.clip(share[channels], first[channels], last[channels])
    bent = draft.with_bends_at(channels, share)
    bends = slice(len(draft.pos), None)
    before, after = draft.ends[channels].T
    # Off the line by a hair, or a channel under compression could not begin to buckle.
    aside = np.cross(draft.pos[after] - draft.pos[before], [0, 0, 1] if planar else [0.3, 0.5, 0.8])
    bent.pos[bends] += 1e-3 * reach[channels, None] * unit_rows(aside)
    return bent


def without_idle_bends(draft: Draft, apart: Floats, push: Floats, planar: bool) -> Draft:
    """Remove the bends that are nearly straight and unpressed, or squeezed against a node."""
    bends = np.flatnonzero(draft.is_bend)
    into, out = draft.beside(bends)
    bulge = draft.bulge(bends)
    shorter = np.minimum(draft.length[into], draft.length[out])
    idle = (bulge < BEND.idle_bulge * shorter) & (push[into] + push[out] < BEND.idle_push)
    idle |= (bulge < BEND.squeezed_bulge * apart[into]) & (shorter < 1.05 * apart[into])
    wanted = np.zeros(len(draft.pos), dtype=bool)
    wanted[bends[idle]] = True
    gone = draft.choose_removable_bends(wanted, planar)
    return draft.without_bends(gone) if len(gone) else draft


def straightened(
    draft: Draft, space: FreeSpace, reach: Floats, others: Floats | None = None
) -> Draft:
    """Remove every bend that its channel can pass by, with the room that it had or needs.

    `others` are the nodes of another tree in the same plane.
    """
    wanted_at = np.zeros(len(draft.pos))
    wanted_at[draft.target] = reach + space.margin
    while True:
        bends = np.flatnonzero(draft.is_bend & draft.is_spare)
        into, out = draft.beside(bends)
        corners = draft.pos[np.column_stack([draft.source[into], bends, draft.target[out]])]
        is_clear = row_lengths(corners[:, 0] - corners[:, 2]) > 0
        if space.domain and len(bends):
            wanted = wanted_at[bends]
            had = space.domain.depth(corners.reshape(-1, 3), wanted.max()).depth.reshape(-1, 3)
            found = space.domain.sound(corners[:, ::2], wanted, wanted / 2, 8 * wanted.max())
            needed = BEND.short_cut_depth * had.min(axis=1).clip(0, wanted)
            is_clear &= found.depth[found.least()] > needed
        passable = np.zeros(len(draft.pos), dtype=bool)
        passable[bends[is_clear]] = True
        if not len(gone := draft.choose_removable_bends(passable, space.planar, others)):
            return draft
        draft = draft.without_bends(gone)
        wanted_at = np.delete(wanted_at, gone)
