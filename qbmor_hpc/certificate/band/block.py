"""The eigenvalues that have no vectors of their own, as one triangular block T. Rank-local."""

import numpy as np
import scipy.linalg as la

from ...engine import Array
from ..resolvent import ShiftedSchur
from ..spaces import ROUNDING

_REACH = 0.8  # Of the radius within which one inverse of the block bounds the others.
_ROOMY = 0.1  # A bound times the pencil's error: below this, a closer bound changes nothing.


class Block:
    """Solves with I + τ T, and bounds on its inverse from those at a few centres."""

    def __init__(self, T: Array) -> None:
        self.T, self._schur = T, ShiftedSchur(T) if len(T) else None
        self._centres: list[tuple[complex, float, float, float]] = []

    def solve(self, tau: Array, columns: Array, transpose: bool = False) -> Array:
        """At [:, point, column]."""
        if self._schur is None:
            return np.zeros((0, len(tau), columns.shape[1]))
        solved = self._schur.solve(np.repeat(tau, columns.shape[1]), np.tile(columns, len(tau)), transpose)
        return solved.reshape(len(columns), len(tau), columns.shape[1])

    def inverse(self, tau: Array, radii: Array, errors: Array) -> Array:
        """A bound on ‖(I + τ T)⁻¹‖ over each disc, which has to be close only where it nears 1 / `errors`.

        With R = (I + τ0 T)⁻¹ and S = R T, the inverse at τ0 + d is (I - d² S²)⁻¹ (R - d S R).
        """
        if not len(self.T):
            return np.zeros(len(tau))
        bounds, pending, known = np.full(len(tau), np.inf), np.arange(len(tau)), list(self._centres)
        while len(pending):
            is_new = not known
            point, inverse, slope, square = known.pop() if known else self._measured(tau[pending[0]])
            distances = np.abs(tau[pending] - point)
            reach = distances + radii[pending]
            near = reach**2 * square < _REACH**2
            found = np.where(near, inverse * (1 + reach * slope) / (1 - reach**2 * square), np.inf)
            bounds[pending] = np.minimum(bounds[pending], found)
            # A centre reaches all of a Jordan chain at infinity, but from afar with a bound that is of no use.
            is_done = near & ((found * errors[pending] < _ROOMY) | (distances * slope < 1))
            # A disc that is too wide even for its own centre needs no new one.
            is_done |= (radii[pending] ** 2 * square > 1) & (distances**2 * square < 0.1)
            is_done[0] |= is_new
            pending = pending[~is_done]
        return bounds

    def _measured(self, tau: complex) -> tuple[complex, float, float, float]:
        try:
            R = la.solve_triangular(np.eye(len(self.T)) + tau * self.T, np.eye(len(self.T)))
            S = R @ self.T
            slope, square = (norm(S @ M) + ROUNDING * norm(np.abs(S) @ np.abs(M)) for M in (R, S))
            self._centres.append((tau, norm(R), slope / norm(R), square))
        except (np.linalg.LinAlgError, ValueError):
            return tau, np.inf, np.inf, np.inf
        return self._centres[-1]


def norm(matrix: Array) -> float:
    """The 2-norm or, for a large matrix, a bound on it."""
    if len(matrix) <= 64:
        return float(la.norm(matrix, 2))
    return float(min(la.norm(matrix), np.sqrt(la.norm(matrix, 1) * la.norm(matrix, np.inf))))
