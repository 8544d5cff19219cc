"""Where a bundle's vessels stand across its frame, and how far each can run in the domain."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from branchnet.routing.bundle.section import DomainOutline
from branchnet.routing.bundle.tuning import LATTICE
from branchnet.utilities.arrays import Floats, Ints, Mask, row_lengths, sums, vector_sums

_SOUNDINGS = 240


@dataclass(frozen=True)
class Lattice:
    """Its arrays are by vessel."""

    section: DomainOutline
    # (n, 2): its row and column, and its place across the frame.
    cell: Ints
    across: Floats
    # The lesser distance between neighbours.
    pitch: float

    def __len__(self) -> int:
        return len(self.cell)

    @property
    def end_pitch(self) -> float:
        """The least distance between neighbours where the vessels have closed in."""
        return self.pitch * float(self.section.narrowing.scale.min())

    def select(self, rows: Ints | Mask) -> "Lattice":
        return replace(self, cell=self.cell[rows], across=self.across[rows])

    @cached_property
    def _soundings(self) -> tuple[Floats, Floats]:
        """Return k distances along the frame, and each vessel's (n, k) depths there."""
        low, high = self.section.bounds[:, 2]
        along = np.linspace(low - 0.01 * (high - low), high + 0.01 * (high - low), _SOUNDINGS)
        local = self.section.trace(
            np.repeat(self.across, len(along), axis=0), np.tile(along, len(self))
        )
        depth = self.section.domain.depth(self.section.frame.place(local), 3 * self.pitch).depth
        return along, depth.reshape(len(self), -1)

    @cached_property
    def usual_depth(self) -> Floats:
        """By vessel: its median depth where it is inside, or its greatest if it never is."""
        return np.array([np.median(own[own >= min(own.max(), 0.0)]) for own in self._soundings[1]])

    def find_ends(self, wanted: Floats | float) -> Floats:
        """Return (2, n): where each vessel first and last lies this deep, or nearly as deep as it
        usually does. One that grazes the surface is so kept whole, and is pushed in later."""
        along, depth = self._soundings
        spare = (
            depth - np.minimum(wanted, self.usual_depth - 0.15 * np.abs(self.usual_depth))[:, None]
        )
        ends = np.zeros((2, len(self)))
        for vessel, own in enumerate(spare):
            first, last = _find_run(own >= 0, is_outside=depth[vessel] < 0)
            for side, (inner, outer) in enumerate([(first, first - 1), (last, last + 1)]):
                outer = int(np.clip(outer, 0, len(along) - 1))
                share = own[inner] / max(own[inner] - own[outer], own[inner], 1e-300)
                ends[side, vessel] = along[inner] + share * (along[outer] - along[inner])
        return ends


def _find_run(has_room: Mask, is_outside: Mask) -> tuple[int, int]:
    """Return the first and last sounding of a vessel, which passes small obstacles."""
    steps = np.diff(np.concatenate([[0], has_room, [0]]))
    first, last = np.flatnonzero(steps > 0), np.flatnonzero(steps < 0) - 1
    if is_outside[first[0] : last[-1] + 1].mean() <= LATTICE.most_blocked:
        return int(first[0]), int(last[-1])
    longest = int((last - first).argmax())
    return int(first[longest]), int(last[longest])


def lay_lattice(
    section: DomainOutline, shape: tuple[int, int], wanted: float, most: int | None = None
) -> Lattice:
    """Return a vessel in each cell that has enough tissue, and room at the depth `wanted`.

    Vessels move toward the middle of their nearest tissue, by Lloyd's method, so that they follow a
    round outline. Of more than `most`, those with least tissue are left out.
    """
    own_cell, middles = section.find_subcells(shape)
    cell, owner, counts = np.unique(own_cell, axis=0, return_inverse=True, return_counts=True)
    across = np.column_stack([sums(owner, column) for column in middles.T]) / counts[:, None]
    sides = (section.extent / shape)[np.array(shape) > 1]
    lattice = Lattice(section, cell, across, float(sides.min()))
    is_kept = counts >= LATTICE.least_fill * counts.max()
    lattice, counts = lattice.select(is_kept), counts[is_kept]
    lattice, is_kept = _pull_inside(lattice, middles.mean(axis=0), wanted)
    if most is not None:
        outward = row_lengths(lattice.across - middles.mean(axis=0))
        is_kept[np.lexsort((outward, -counts, ~is_kept))[most:]] = False
    lattice = lattice.select(is_kept)
    if not len(lattice):
        return lattice
    for _ in range(LATTICE.lloyd_rounds):
        nearest = KDTree(lattice.across).query(middles)[1]
        mass = np.bincount(nearest, minlength=len(lattice))[:, None]
        moment = vector_sums(nearest, np.pad(middles, ((0, 0), (0, 1))), len(lattice))[:, :2]
        moved = replace(lattice, across=np.where(mass > 0, moment / mass.clip(1), lattice.across))
        if np.allclose(moved.across, lattice.across, rtol=0, atol=1e-3 * lattice.pitch):
            break
        before, after = (np.ptp(each.find_ends(wanted), axis=0) for each in (lattice, moved))
        may_move = (_has_room(moved, wanted) & (after >= LATTICE.nearly * before))[:, None]
        lattice = replace(lattice, across=np.where(may_move, moved.across, lattice.across))
    return lattice


def _pull_inside(lattice: Lattice, middle: Floats, wanted: float) -> tuple[Lattice, Mask]:
    """Move vessels that lack room toward the middle, and tell which have it then. One should run
    nearly as far there as it could if it were drawn further in."""
    toward = middle - lattice.across
    toward *= lattice.pitch / np.maximum(row_lengths(toward), lattice.pitch)[:, None]
    trials = [replace(lattice, across=lattice.across + share * toward) for share in LATTICE.pulls]
    lengths = np.array(
        [_has_room(each, wanted) * np.ptp(each.find_ends(wanted), axis=0) for each in trials]
    )
    chosen = (lengths >= LATTICE.nearly * lengths.max(axis=0)).argmax(axis=0)
    across = lattice.across + np.array(LATTICE.pulls)[chosen, None] * toward
    return replace(lattice, across=across), lengths.max(axis=0) > 0


def _has_room(lattice: Lattice, wanted: float) -> Mask:
    """A vessel that lies a little too near the surface is pushed in later."""
    low, high = lattice.find_ends(wanted)
    shortest = min(LATTICE.shortest * lattice.pitch, (high - low).max() / 2)
    return (lattice.usual_depth > 0.7 * wanted) & (high - low >= max(shortest, 4 * wanted))
