"""A domain as it is seen along a bundle's frame, and how its outline narrows toward the ends."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from branchnet.geometry.domains.domain import Domain
from branchnet.routing.bundle.frame import Frame
from branchnet.routing.bundle.tuning import LATTICE, NARROWING
from branchnet.utilities.arrays import Floats, Ints, greatest_of_each

_FEWEST_SAMPLES = 20_000


class Narrowing(NamedTuple):
    """A vessel that stands at `across` passes each station at ``shift + scale * across``."""

    # (k,), (k, 2) and (k, 2).
    along: Floats
    shift: Floats
    scale: Floats

    def at(self, along: Floats) -> tuple[Floats, Floats]:
        both = [np.interp(along, self.along, x) for x in (*self.shift.T, *self.scale.T)]
        return np.column_stack(both[:2]), np.column_stack(both[2:])


@dataclass(frozen=True)
class DomainOutline:
    """The section of a domain across the frame, which the vessels' lattice is to fill."""

    domain: Domain
    frame: Frame
    # (n, 3): evenly spread tissue, by where a vessel through it would stand, and how far along.
    tissue: Floats
    narrowing: Narrowing

    @classmethod
    def of(cls, domain: Domain, frame: Frame, count: float) -> "DomainOutline":
        """Sample the domain finely enough for about this `count` of vessels."""
        samples = max(int(2 * LATTICE.samples_a_cell * count), _FEWEST_SAMPLES)
        parallel = Narrowing(np.zeros(1), np.zeros((1, 2)), np.ones((1, 2)))
        return cls(domain, frame, frame.locate(domain.cloud(samples)[0]), parallel)

    def follow_outline(self, wanted: float, least_scale: float) -> "DomainOutline":
        """Let the vessels close in where the domain narrows, as the meridians of a globe do.

        They follow the outline of the tissue that lies `wanted` deep, until they are `least_scale`
        as far apart as where it is widest.
        """
        some = self.tissue[:_FEWEST_SAMPLES]
        depth = self.domain.shape.depth(self.frame.place(some), 2 * wanted).depth
        if len(deep := some[depth > wanted]) < NARROWING.slices**2:
            return self
        start, step = deep[:, 2].min(), np.ptp(deep[:, 2]) / NARROWING.slices
        number = np.minimum((deep[:, 2] - start) // step, NARROWING.slices - 1).astype(np.int64)
        filled = np.unique(number)
        outline = [greatest_of_each(number, x)[filled] for x in (*-deep[:, :2].T, *deep[:, :2].T)]
        along = np.linspace(self.bounds[0, 2], self.bounds[1, 2], 8 * NARROWING.slices)
        outline = [np.interp(along, start + (filled + 0.5) * step, x) for x in outline]
        low, high = -np.column_stack(outline[:2]), np.column_stack(outline[2:])
        middle, half = (low + high) / 2, (high - low) / 2 + 1e-9 * step
        widest = half.max(axis=0)
        # What varies only by the samples is straight.
        varies = np.ptp(low, axis=0) + np.ptp(high, axis=0) > NARROWING.noise * 2 * widest
        half = np.maximum(half, least_scale * widest)
        apart = np.abs(along[:, None] - along)[..., None]
        half = (half - NARROWING.steepest * apart).max(axis=1)
        middle, half = (
            scipy.ndimage.gaussian_filter1d(x, 8.0, axis=0, mode="nearest") for x in (middle, half)
        )
        scale = np.where(varies, half / half.max(axis=0), 1.0)
        narrowing = Narrowing(along, middle * varies, scale)
        shift, scale = narrowing.at(self.tissue[:, 2])
        tissue = np.column_stack([(self.tissue[:, :2] - shift) / scale, self.tissue[:, 2]])
        # Tissue that bulges past the smoothed outline must not widen the lattice.
        outermost = np.abs(self.tissue[:, :2] - shift).max(axis=0)
        tissue = tissue[(np.abs(tissue[:, :2]) <= outermost).all(axis=1)]
        return replace(self, tissue=tissue, narrowing=narrowing)

    def trace(self, across: Floats, along: Floats) -> Floats:
        """Return the local coordinates of (n, 2) vessels, at (n,) distances along the frame."""
        shift, scale = self.narrowing.at(along)
        return np.column_stack([shift + scale * across, along])

    @cached_property
    def bounds(self) -> Floats:
        return np.array([self.tissue.min(axis=0), self.tissue.max(axis=0)])

    @cached_property
    def extent(self) -> Floats:
        """Along the two axes across the frame. A plane has none along the second."""
        return np.ptp(self.bounds, axis=0)[:2] * [1, not self.domain.planar]

    def list_shapes(self) -> Iterator[tuple[int, int]]:
        """Yield ever finer counts of rows and columns, whose cells are nearly square."""
        shape = np.ones(2, dtype=int)
        while True:
            # The side that would be left with the longer cells gains a row.
            shape[np.argmax(self.extent / (shape + 0.5))] += 1
            yield int(shape[0]), int(shape[1])

    def find_subcells(self, shape: tuple[int, int]) -> tuple[Ints, Floats]:
        """Return the (k, 2) cell and the middle of each subcell that holds tissue."""
        fine = np.array(shape) * LATTICE.subcells
        size = self.extent / fine
        offset = self.tissue[:, :2] - self.bounds[0, :2]
        index = np.minimum(
            np.divide(offset, size, where=size > 0, out=0 * offset), fine - 1
        ).astype(int)
        index = np.column_stack(np.divmod(np.unique(index @ [fine[1], 1]), fine[1]))
        return index // LATTICE.subcells, self.bounds[0, :2] + (index + 0.5) * size

    def count_filled_cells(self, shape: tuple[int, int]) -> float:
        """Return how many cells of this shape the tissue would fill."""
        per_cell = LATTICE.subcells ** (2 - self.domain.planar)
        return len(self.find_subcells(shape)[0]) / per_cell

    @cached_property
    def area(self) -> float:
        """Of the domain's shadow along the frame, in m^2."""
        return self.count_filled_cells((12, 12)) * float(self.extent.prod()) / 12**2
