"""Channels held in one regime each, so that their radii can vary smoothly. Radii here are ln R.

The cheapest radius jumps at the transition. A budget or a pressure balance must be met exactly,
so it chooses the regimes first, and the transition then acts as a radius limit.
"""

from dataclasses import dataclass

import numpy as np

from branchnet.physics.conditions import OperatingPoint
from branchnet.physics.minimise import minimise
from branchnet.physics.sizing import Sized, margin_at, root_between
from branchnet.utilities.arrays import Floats, Ints, Mask

# Where to look for the transition, on each side of a channel's radius.
_PROBES = np.array([0.25, 0.5, 1, 2, 4, 8])
_INSIDE = 1e-10
_ON_BOUNDARY = 1e-6
_REACH = 20.0


@dataclass(frozen=True)
class HeldRegimes:
    is_turbulent: Mask
    # (2, n): the least and greatest radius in the regime, and within the limits too.
    regime_bounds: Floats
    bounds: Floats

    @classmethod
    @np.errstate(all="ignore")
    def around(cls, operating: OperatingPoint, sized: Sized) -> "HeldRegimes":
        ends = np.repeat([[-np.inf], [np.inf]], len(operating), axis=1)
        for side, sign in enumerate((-1, 1) if operating.model.law.switches else ()):
            probes = sized.log_radius + sign * np.append(0, _PROBES)[:, None]
            crossed = (margin_at(operating, probes[1:]) >= 0) != sized.is_turbulent
            if len(rows := np.flatnonzero(crossed.any(axis=0))):
                first = crossed[:, rows].argmax(axis=0)
                span = probes[first, rows], probes[first + 1, rows]
                found = root_between(margin_at, operating[rows], *span, 1e-13)
                ends[side, rows] = np.where(np.isnan(found), span[0], found - sign * _INSIDE)
        return cls(sized.is_turbulent, ends, np.clip(ends, *operating.log_limits))

    def __getitem__(self, rows: Ints) -> "HeldRegimes":
        bounds = self.regime_bounds[:, rows], self.bounds[:, rows]
        return HeldRegimes(self.is_turbulent[rows], *bounds)

    def sized(self, log_radius: Floats) -> Sized:
        log_radius = np.clip(log_radius, *self.bounds)
        on_transition = np.abs(self.regime_bounds - log_radius).min(axis=0) < _ON_BOUNDARY
        return Sized(log_radius, self.is_turbulent, on_transition, np.zeros_like(on_transition))

    @np.errstate(all="ignore")
    def cheapest(self, operating: OperatingPoint, start: Floats) -> Sized:
        best = start.copy()
        low, high = np.clip(self.bounds, start - _REACH, start + _REACH)
        for regime in (False, True):
            if (part := self.is_turbulent == regime).any():
                formula = operating.model.law.formula(regime)
                best[part] = minimise(operating[part], formula, start[part], low[part], high[part])
        return self.sized(best)
