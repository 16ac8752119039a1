"""The coercivity bound on β of a dissipative model: ‖Gx‖ ‖x‖ ≥ |x*Gx| and x*Gx = s x*Ex + x*Sx - x*Kx."""

import math
from dataclasses import dataclass

import numpy as np

from ..engine import Array

_USABLE = 0.5  # Of the disc about 0. Nearer to its edge, the bound is little better than none.
_MOST_DISCS = 1_000  # Along a band. Each costs about fifty small solves, and expansion points are then cheaper.
_STEPS = 400  # For counting them, over twelve decades at most.


@dataclass(frozen=True)
class CoercivityBound:
    """The figures of a `Dissipation`, for one scaled pencil. Rank-local.

    `by_weights` and `by_mass` are the bounds on β that diag(weights) and M would have in the place of G. Decoupled
    unknowns enter the others' equations by at most `coupling`, and are at most `compliance` times their own loads.
    """

    by_weights: float
    by_mass: float
    coupling: float
    compliance: float
    rate: float
    sector: float
    skew_rate: float
    mass_share: float
    mass_skew: float

    def lower(self, points: Array, radii: Array | float = 0.0) -> Array:
        """Over discs; 0 where there is no bound."""
        by_weights = self.by_weights * np.minimum(1 + (self._gain(points) - radii) / self.rate, 1.0)
        inner = np.maximum(by_weights, self.by_mass * (self._distance(points) - radii)).clip(0)
        # The inverse of a block triangle: its upper row has the norm √(1 + coupling²) / inner at most.
        return inner / np.hypot(math.hypot(1, self.coupling), self.compliance * inner)

    def radius(self, points: Array) -> Array:
        """Of the disc on which there is a bound."""
        return self._distance(points) if self.by_mass else self.rate + self._gain(points)

    def covers(self, points: Array) -> Array:
        return self.radius(points) > _USABLE * self.rate

    def reach(self, shift: float, low: float, high: float) -> float:
        """How far from `low` it covers the line shift + iω, with a number of discs that is worth the while."""
        ends = np.unique(
            np.r_[low, np.geomspace(max(low, 1e-12 * high, 1e-300), max(high, 1e-300), _STEPS)].clip(low, high)
        )
        points = shift + 1j * ends
        discs = np.r_[0.0, np.cumsum(np.diff(ends) / self.radius(points[:-1]).clip(_USABLE * self.rate))]
        is_within = np.logical_and.accumulate(self.covers(points) & (discs < _MOST_DISCS))
        return float(ends[is_within].max(initial=-np.inf))

    def _gain(self, points: Array) -> Array:
        """The least Re (s x*Ex) over x*Mx."""
        return np.minimum(points.real, points.real * self.mass_share) - np.abs(points.imag) * self.mass_skew

    def _distance(self, points: Array) -> Array:
        """The least |x*Gx| over x*Mx."""
        height = np.abs(points.imag) * self.mass_share
        beside_sector = height / math.hypot(1, self.sector) + np.minimum(points.real, 0.0)
        upward = np.maximum(height - self.skew_rate, beside_sector) - np.abs(points) * self.mass_skew
        return np.maximum(self.rate + self._gain(points), upward)
