"""min ‖b - (s E - A) z‖ for a small tall pencil, at thousands of points. Rank-local.

For a rational Krylov space, the range of sE - A turns with s in only as many directions as b has columns.
So the problem is a square pencil, solved by one Schur form, with a few rows below it, added by Woodbury's formula.
"""

import numpy as np
import scipy.linalg as la

from ...engine import Array, real_product, svd
from ..resolvent import ShiftedSchur

_SPARE_ROWS = 2  # Inexact solves turn the range in a few more directions than theory does.
_ENTRIES_AT_ONCE = 2**17  # 2 MB of complex numbers, so that the triangular solves stay in the cache.


class PencilFit:
    """Nothing relies on its answers being optimal: the residuals that it returns are those of its answers."""

    def __init__(self, E: Array, A: Array, b: Array, centre: float) -> None:
        self._E, self._A, self._b, self._centre = E, A, b, centre
        U, R, order = la.qr(centre * E - A, pivoting=True) if E.size else (np.eye(len(E)), E, np.zeros(0, dtype=int))
        sizes = np.abs(R.diagonal())
        rank = int((sizes > 1e-16 * sizes.max(initial=0)).sum())
        self._to_z = np.zeros((E.shape[1], rank))
        self._to_z[order[:rank]] = np.linalg.inv(R[:rank, :rank])
        slope = U.T @ E @ self._to_z
        self._square, self._top = slope[:rank], U[:, :rank]
        self._schur = ShiftedSchur(self._square) if rank else None
        turning = svd(slope[rank:])[0][:, : b.shape[1] + _SPARE_ROWS]
        self._rows, self._bottom = turning.T @ slope[rank:], U[:, rank:] @ turning

    def solve(self, points: Array) -> tuple[Array, Array]:
        """z at [:, point, column] and the norm of its residual at [point, column]."""
        step = max(_ENTRIES_AT_ONCE // max(self._b.size, 1), 512 // self._b.shape[1], 1)
        parts = [self._solve(points[start : start + step]) for start in range(0, max(len(points), 1), step)]
        return np.concatenate([z for z, _ in parts], axis=1), np.concatenate([norms for _, norms in parts])

    def ritz_pairs(self) -> tuple[Array, Array, Array]:
        """Approximate eigenvalues, their vectors z, and the residuals ‖(λE - A) z‖ / ‖λ E z‖."""
        inverses, vectors = np.linalg.eig(self._square)
        with np.errstate(all="ignore"):
            values, z = self._centre - 1 / inverses, self._to_z @ vectors
            moved = values * (self._E @ z)
            return values, z, np.linalg.norm(moved - self._A @ z, axis=0) / np.linalg.norm(moved, axis=0)

    def _solve(self, points: Array) -> tuple[Array, Array]:
        count, columns = len(points), self._b.shape[1]
        s, b = np.repeat(points, columns), np.tile(self._b, count)
        z, residual = np.zeros((self._E.shape[1], len(s)), dtype=complex), b.astype(complex)
        norms = np.linalg.norm(b, axis=0)
        if self._schur is not None and count:
            with np.errstate(all="ignore"):
                gains = self._gains(self._schur, points - self._centre)
                for _ in range(2):
                    trial = z + self._step(self._schur, s - self._centre, residual, *gains)
                    rest = b + real_product(self._A, trial) - s * real_product(self._E, trial)
                    better = (lengths := np.linalg.norm(rest, axis=0)) < norms
                    z, residual = np.where(better, trial, z), np.where(better, rest, residual)
                    norms = np.where(better, lengths, norms)
        return z.reshape(len(z), count, columns), norms.reshape(count, columns)

    def _gains(self, schur: ShiftedSchur, tau: Array) -> tuple[Array, Array]:
        """For each point, Z = τ F (I + τK)⁻¹ with the extra rows F, and Zᴴ (I + Z Zᴴ)⁻¹."""
        extra, rank = self._rows.shape
        repeated = np.repeat(tau, extra)
        Z = repeated * schur.solve(repeated, np.tile(self._rows.T, len(tau)), transpose=True)
        Z = np.nan_to_num(Z.T, posinf=0.0, neginf=0.0).reshape(len(tau), extra, rank)
        adjoint = Z.conj().transpose(0, 2, 1)
        gram = Z @ adjoint
        ridge = 1 + 1e-15 * np.trace(gram, axis1=1, axis2=2).real
        return Z, adjoint @ np.linalg.inv(gram + ridge[:, None, None] * np.eye(extra))

    def _step(self, schur: ShiftedSchur, tau: Array, residual: Array, Z: Array, gain: Array) -> Array:
        def by_point(block: Array) -> Array:
            return np.ascontiguousarray(block.reshape(len(block), len(Z), self._b.shape[1]).transpose(1, 0, 2))

        top, bottom = real_product(self._top.T, residual), real_product(self._bottom.T, residual)
        given_up = gain @ (Z @ by_point(top) - by_point(bottom))
        return real_product(self._to_z, schur.solve(tau, top - given_up.transpose(1, 0, 2).reshape(top.shape)))
