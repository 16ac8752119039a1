"""Solves with a small dense pencil at thousands of points, from one Schur form. Rank-local.

With G(s) = G(s0) (I + (s - s0) K) and K = U T Uᴴ, each point costs a triangular solve in place of an LU.
"""

import numpy as np
import scipy.linalg as la

from ..engine import Array, real_product, solve_or_nan

_PANEL = 24  # Rows of a triangular solve between two matrix products.
_TRUSTED_CORRECTION = 1e-7  # One step of refinement squares this.


class ShiftedSchur:
    """(I + τ K)⁻¹ for many τ."""

    def __init__(self, K: Array) -> None:
        T, U = la.schur(K) if np.iscomplexobj(K) else la.rsf2csf(*la.schur(K))
        # Reversing the order of the unknowns makes the transpose upper triangular too.
        forms = ((T, U, U.conj().T), (T.T[::-1, ::-1], U.conj()[:, ::-1], U.T[::-1]))
        self._forms = [[np.ascontiguousarray(matrix) for matrix in form] for form in forms]

    def solve(self, tau: Array, block: Array, transpose: bool = False) -> Array:
        """Column j of the block is solved with tau[j]."""
        T, U, inverse = self._forms[transpose]
        x = inverse @ block
        for high in range(len(T), 0, -_PANEL):
            low = max(high - _PANEL, 0)
            x[low:high] -= tau * (T[low:high, high:] @ x[high:])
            for row in reversed(range(low, high)):
                x[row] -= tau * (T[row, row + 1 : high] @ x[row + 1 : high])
                x[row] /= 1 + tau * T[row, row]
        return U @ x


class Resolvent:
    """(sE - A)⁻¹ for many s, as accurate as an LU at each. Where the pencil is singular the answer is not finite."""

    def __init__(self, E: Array, A: Array, centre: float) -> None:
        self._E, self._A, self._centre = E, A, centre
        self._inverse = solve_or_nan(centre * E - A, np.eye(len(A)))
        K = self._inverse @ E
        self._schur = ShiftedSchur(K) if np.isfinite(K).all() else None

    def solve(self, points: Array, block: Array, transpose: bool = False) -> Array:
        """The solutions at [:, point, column], for one block of right-hand sides or for one at each point."""
        shape = (len(block), len(points), block.shape[-1])
        rhs = np.broadcast_to(block[:, None] if block.ndim == 2 else block, shape).reshape(len(block), -1)
        E, A = (self._E.T, self._A.T) if transpose else (self._E, self._A)
        s = np.repeat(points, shape[2])
        with np.errstate(all="ignore"):
            x = self._once(s, rhs, transpose)
            correction = self._once(s, rhs + real_product(A, x) - s * real_product(E, x), transpose)
            x += correction
            trusted = np.abs(correction).max(axis=0) <= _TRUSTED_CORRECTION * np.abs(x).max(axis=0)
        x, rhs = x.reshape(shape), rhs.reshape(shape)
        for index in np.flatnonzero(~trusted.reshape(shape[1:]).all(axis=1)):
            x[:, index] = solve_or_nan(points[index] * E - A, rhs[:, index])
        return x

    def _once(self, s: Array, rhs: Array, transpose: bool) -> Array:
        if self._schur is None:
            return np.full(rhs.shape, np.nan, dtype=complex)
        if transpose:
            return real_product(self._inverse.T, self._schur.solve(s - self._centre, rhs, True))
        return self._schur.solve(s - self._centre, real_product(self._inverse, rhs))
