"""The course of a bundle's vessels: straight along an axis, or beside a spine that curves.

The spine of a bent domain is its principal curve (Hastie and Stuetzle 1989), which is fitted by
turns to the tissue and to how far along the curve each point of that lies.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial
from scipy.spatial import KDTree

from branchnet.geometry.domains.domain import Domain
from branchnet.geometry.domains.shapes import Cylinder
from branchnet.routing.bundle.tuning import FRAME
from branchnet.utilities.arrays import Floats, row_lengths, unit_rows

_STATIONS = 200


@dataclass(frozen=True)
class Frame:
    """Local coordinates are two across the spine, and the distance along it. Beyond its ends the
    spine runs straight on."""

    # (k,), (k, 3) and (k, 3, 3): each station's distance along the spine, its place, and its axes.
    along: Floats
    spine: Floats
    axes: Floats

    @classmethod
    def straight(cls, domain: Domain, direction: Floats) -> "Frame":
        """Return the frame along this unit vector, whose rows run along the domain's own axes."""
        others = list_axes(domain)
        across = np.cross([0, 0, 1], direction) if domain.planar else None
        if across is None:
            across = others[np.flatnonzero(np.abs(others @ direction) < 0.8)[0]]
        (across,) = unit_rows((across - (across @ direction) * direction)[None])
        axes = np.array([across, np.cross(direction, across), direction])
        return cls(np.zeros(1), domain.shape.bounds.mean(axis=0)[None], axes[None])

    @cached_property
    def _index(self) -> KDTree:
        return KDTree(self.spine)

    def place(self, local: Floats) -> Floats:
        """Return the places of (n, 3) local coordinates."""
        along = np.clip(local[:, 2], self.along[0], self.along[-1])
        columns = np.column_stack([self.spine, self.axes.reshape(-1, 9)]).T
        found = np.column_stack([np.interp(along, self.along, column) for column in columns])
        offset = np.column_stack([local[:, :2], local[:, 2] - along])
        return found[:, :3] + np.einsum("nk,nkj->nj", offset, found[:, 3:].reshape(-1, 3, 3))

    def locate(self, points: Floats) -> Floats:
        """Return the local coordinates of (n, 3) places."""
        station = self._index.query(points)[1]
        local = np.einsum("nkj,nj->nk", self.axes[station], points - self.spine[station])
        local[:, 2] += self.along[station]
        return local

    def follow(self, domain: Domain) -> "Frame":
        """Return a frame that bends with the domain, or this one if that gains little."""
        points = domain.cloud(FRAME.samples)[0]
        frame, local = self, self.locate(points)
        best, least = self, FRAME.worth_bending * len(points) * local[:, :2].var(axis=0).sum()
        for turn in range(FRAME.fits):
            # In a stout domain, a freer curve would turn toward the corners of its ends.
            width = 2 * np.sqrt(2 * local[:, :2].var(axis=0).sum())
            degree = 4 if np.ptp(local[:, 2]) > FRAME.slender * width else 2
            frame = self._fit(points, local[:, 2], degree)
            local = frame.locate(points)
            spread = float((local[:, :2] ** 2).sum())
            if not turn and spread > least:
                break  # Further fits would bend even a box, toward its corners.
            if spread < least and frame._find_tightness(points) < FRAME.tightest:
                best, least = frame, spread
        return best

    def _fit(self, points: Floats, along: Floats, degree: int) -> "Frame":
        scaled = (along - along.mean()) / along.std()
        coefficients = polynomial.polyfit(scaled, points, degree)
        # The ends hold little tissue, so a polynomial would curl there.
        first, last = np.quantile(scaled, [0.04, 0.96])
        stations = np.linspace(first, last, _STATIONS)
        spine, slope = (
            polynomial.polyval(stations, each).T.astype(float)
            for each in (coefficients, polynomial.polyder(coefficients))
        )
        heading = unit_rows(slope)
        across, previous = np.empty_like(heading), self.axes[0, 0]
        for row, ahead in enumerate(heading):
            previous = previous - (previous @ ahead) * ahead
            across[row] = previous = previous / np.linalg.norm(previous)
        axes = np.stack([across, np.cross(heading, across), heading], axis=1)
        return Frame(np.append(0.0, np.cumsum(row_lengths(np.diff(spine, axis=0)))), spine, axes)

    def _find_tightness(self, points: Floats) -> float:
        """Return how far tissue lies toward the centre of the spine's curve, in its radius."""
        curvature = np.gradient(self.axes[:, 2], self.along, axis=0)
        station = self._index.query(points)[1]
        return float(
            np.abs(((points - self.spine[station]) * curvature[station]).sum(axis=1)).max()
        )


def list_axes(domain: Domain) -> Floats:
    """Return the domain's own axes, from that along which it is longest. A plane has two."""
    points = domain.cloud(FRAME.samples)[0]
    plain = np.eye(3)[: 3 - domain.planar]
    own = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2][: len(plain)]
    if isinstance(domain.shape, Cylinder):
        axis = domain.shape.axis
        (across,) = unit_rows(np.cross(axis, plain[np.abs(axis).argmin()])[None])
        plain = own = np.array([axis, across, np.cross(axis, across)])
    spans = [np.ptp(points @ axes.T, axis=0) for axes in (plain, own)]
    is_turned = bool(spans[1].prod() < FRAME.turned_box * spans[0].prod())
    # Sides that differ only by the samples keep their order.
    order = np.argsort(-np.round(20 * spans[is_turned] / domain.size), kind="stable")
    return (plain, own)[is_turned][order]
