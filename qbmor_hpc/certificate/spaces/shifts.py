"""Growing the spaces by solves at a few real shifts, which is all that a well-damped model needs. Rank-local."""

import math
from collections.abc import Sequence

import numpy as np

from ...engine import Array, svd
from .planning import Shortfall

_SPAN = 12.0  # A shift serves the points whose size is within this factor of it, at half a digit in three steps.
_STRETCH = 30.0  # For the last points, slower steps are cheaper than a new shift.
_PATIENCE, _GAIN = 16, 10.0  # Steps in which the error must fall by this factor; complex points are cheaper otherwise.
_LEADING, _MOST_VECTORS = 1e-3, 8  # A step takes the residuals' components down to this share of the first.


class RealShifts:
    """Points below the `slowest` rate of the model are all alike to a shift. `used` lists the shifts so far."""

    def __init__(self, slowest: float) -> None:
        self._slowest, self._errors = slowest, list[float]()
        self.used: list[float] = []

    def near(self, point: complex) -> float:
        """A shift to precondition a solve at the point. A response is largest at low frequencies, so most lie there."""
        shifts = np.array([_short(math.sqrt(self._slowest * min(self.used))), *self.used])
        ratios = self._ratios(np.array([point]), shifts)
        return float(shifts[0 if ratios[0] <= _SPAN else ratios.argmin()])

    def choose(self, shortfalls: Sequence[Shortfall]) -> float | None:
        """The shift for the next step, of which there must be a need; `None` once real shifts do not pay."""
        points = np.concatenate([one.points for one in shortfalls])
        excess = np.concatenate([one.excess.max(axis=1) for one in shortfalls])
        points, excess = points[excess > 1], excess[excess > 1]
        ratios = self._ratios(points, self.used[-1]) if self.used else np.full(len(points), np.inf)
        if ratios.min() > _SPAN and ratios.max() > _STRETCH:
            sizes = np.maximum(np.abs(points), self._slowest)
            top = sizes.max()
            self.used.append(_short(max(math.sqrt(sizes.min() * top), 1.5 * top / _SPAN)))
            self._errors, ratios = [], self._ratios(points, self.used[-1])
        self._errors.append(float(excess[ratios <= max(_SPAN, ratios.min())].max()))
        is_slow = len(self._errors) > _PATIENCE and _GAIN * self._errors[-1] > self._errors[-1 - _PATIENCE]
        return None if is_slow else self.used[-1]

    def restart(self) -> None:
        """The goal has moved, so the errors so far say nothing of the progress."""
        self._errors = []

    def leading(self, shortfall: Shortfall, residuals: Array) -> Array:
        """The real directions that matter most in residuals at [:, point, column]."""
        near = self._ratios(shortfall.points, self.used[-1]) <= _STRETCH
        lengths = np.linalg.norm(residuals, axis=0)
        wanted = (shortfall.excess > 1) & near[:, None] & (lengths > 0)
        if not wanted.any():
            return np.zeros((len(residuals), 0))
        block = (residuals[:, wanted] / lengths[wanted]) * (shortfall.excess[wanted] / shortfall.excess[wanted].max())
        directions, sizes, _ = svd(np.hstack([block.real, block.imag]))
        return directions[:, : min(int((sizes > _LEADING * sizes[0]).sum()), wanted.any(axis=0).sum(), _MOST_VECTORS)]

    def _ratios(self, points: Array, shifts: Array | float) -> Array:
        return np.exp(np.abs(np.log(np.maximum(np.abs(points), self._slowest) / shifts)))


def _short(shift: float) -> float:
    """So that it is the same on any number of ranks."""
    return float(f"{shift:.2g}")
