"""H1 of a dense model in the coordinates of its eigenvectors, where a point costs as much as there are poles.

With τ = s - s0, any X and W give W G(s) X = I + τ T + Δ, where Δ = Δ0 + τ Δ1. Here T is diagonal, but for one
triangular block of the eigenvalues that are too close or too ill-conditioned to part. Δ0 and Δ1 are measured, so that
a poor X loosens the bounds and does not break them. With x = (I + τ T)⁻¹ W b and y likewise from c X,

    H1 - D - c X x = -yᵀ Δ x + yᵀ Δ (I + τ T + Δ)⁻¹ Δ x.

Rank-local.
"""

from typing import Any

import numpy as np
import scipy.linalg as la

from ...engine import Array
from ..spaces import ROUNDING
from .block import Block, norm
from .intervals import Unproved

_WELL_CONDITIONED = 1e4  # An eigenvalue's condition enters the remainder twice.
_APART = 1e-9  # Of the norm: closer eigenvalues have no vectors of their own.
_SHARP = 1e-6  # A smaller ‖Δ‖ hides only a pole whose damping ratio is about that small.
_ENTRIES_AT_ONCE = 2**20  # Of the states: some megabytes.


class Modal:
    """A `Source`. `centre` is s0. A remainder above `accuracy` is worth n² operations to lower it."""

    def __init__(
        self, name: str, E: Array, A: Array, B: Array, C: Array, D: Array, centre: float, accuracy: float = 0.0
    ) -> None:
        self.name, self._centre, self._D, self._accuracy, G = name, centre, D, accuracy, centre * E - A
        try:
            with np.errstate(all="ignore"):
                self._values, X, W = _decomposed(G, E, terms := centre * np.abs(E) + np.abs(A))
                k, projected, moduli = len(self._values), W @ E @ X, (np.abs(W), np.abs(X))
                self._block = Block(np.triu(projected[k:, k:]))
                self._misfits = [
                    np.abs(misfit) + ROUNDING * (moduli[0] @ sizes @ moduli[1])
                    for misfit, sizes in (
                        (W @ G @ X - np.eye(len(X)), terms),
                        (projected - la.block_diag(np.diag(self._values), self._block.T), np.abs(E)),
                    )
                ]
                self._errors = [norm(misfit) for misfit in self._misfits]
        except (np.linalg.LinAlgError, ValueError):
            raise Unproved(0.0, f"the pencil of {name} is singular to working precision") from None
        self._B, self._Ct = W @ B, (C @ X).T
        self._B_terms, self._C_terms = moduli[0] @ np.abs(B), np.abs(C) @ moduli[1]
        self._gain = float(la.norm(self._B_terms, axis=0).max() * la.norm(self._C_terms, axis=1).max())

    def poles(self) -> Array:
        with np.errstate(all="ignore"):
            poles = self._centre - 1 / np.concatenate([self._values, self._block.T.diagonal()])
        return poles[np.isfinite(poles)]

    def at(self, points: Array) -> tuple[Array, Array, Array]:
        count = max(_ENTRIES_AT_ONCE // (self._B.size + self._Ct.size), 1)
        with np.errstate(all="ignore"):
            parts = [self._at(part - self._centre) for part in np.split(points, range(count, len(points), count))]
        values, remainders, terms = map(np.concatenate, zip(*parts, strict=True))
        return values + self._D, np.nan_to_num(remainders, nan=np.inf, posinf=np.inf), terms

    def largest(self, centres: Array, radii: Array) -> Array:
        with np.errstate(all="ignore"):
            least = self._least(centres - self._centre, radii)
            return np.where(least > 0, self._gain / least, np.inf)

    def is_sharp(self, point: complex) -> bool:
        return self._error(abs(point - self._centre)) < _SHARP

    def tail(self) -> tuple[float, float] | None:
        """A gain and a rate with |H1 - D| ≤ gain / (|s| - rate) past that rate; `None` for a singular E."""
        values = np.concatenate([np.abs(self._values), la.svdvals(self._block.T) if len(self._block.T) else []])
        least = values.min() - self._errors[1]
        return (self._gain / least, self._centre + (1 + self._errors[0]) / least) if least > self._errors[1] else None

    def _at(self, tau: Array) -> tuple[Array, Array, Array]:
        k, distances = len(self._values), np.abs(tau)
        gains = 1 / (1 + self._values[:, None] * tau)
        x, y = (
            np.concatenate([gains[..., None] * side[:k, None], self._block.solve(tau, side[k:], side is self._Ct)])
            for side in (self._B, self._Ct)
        )
        values, x, y = np.tensordot(self._Ct, x, (0, 0)).transpose(1, 0, 2), np.abs(x), np.abs(y)
        terms = np.tensordot(self._C_terms, x, 1).transpose(1, 0, 2)
        rounding = ROUNDING * (terms + np.tensordot(y, self._B_terms, (0, 0)))
        error, least = self._error(distances)[:, None, None], self._least(tau, 0 * distances)[:, None, None].clip(0)
        x_lengths, y_lengths = np.linalg.norm(x, axis=0)[:, None], np.linalg.norm(y, axis=0)[..., None]
        remainders = error * (1 + error / least) * x_lengths * y_lengths
        # Norms pair the largest entries of x, y and Δ, which in uneven units belong to different modes.
        if (coarse := remainders.max(axis=(1, 2)) > self._accuracy).any():
            constant, slope = (np.tensordot(misfit, x[:, coarse], 1) for misfit in self._misfits)
            moved = constant + distances[coarse, None] * slope
            first = y[:, coarse].transpose(1, 2, 0) @ moved.transpose(1, 0, 2)
            remainders[coarse] = first + (error * y_lengths / least)[coarse] * np.linalg.norm(moved, axis=0)[:, None]
        return values, remainders + rounding, la.norm(self._C_terms, axis=1)[:, None] * x_lengths

    def _error(self, distances: Any) -> Any:
        """A bound on ‖Δ‖."""
        return self._errors[0] + distances * self._errors[1]

    def _least(self, tau: Array, radii: Array) -> Array:
        """A lower bound on the singular values of I + τ T + Δ over each disc."""
        errors = self._error(np.abs(tau) + radii)
        gaps = np.abs(1 + tau[:, None] * self._values) - radii[:, None] * np.abs(self._values)
        return np.minimum(gaps.min(axis=1, initial=np.inf), 1 / self._block.inverse(tau, radii, errors)) - errors


def _decomposed(G: Array, E: Array, terms: Array) -> tuple[Array, Array, Array]:
    """The eigenvalues that can be parted; X, with their vectors and then Schur vectors of the others; and W."""
    # In uneven units, every eigenvalue would look ill-conditioned. G⁻¹E cannot tell the units: where E is singular,
    # whole rows of it are rounding. The matrix of Skeel's condition, |G⁻¹| times G's `terms`, has no cancellation.
    units = la.matrix_balance(np.abs(np.linalg.inv(G)) @ terms, permute=False, separate=True)[1][0]
    T, U = la.schur(K := np.linalg.solve(G, E) * units / units[:, None])
    values, left, right = la.eig(T, left=True)
    overlaps = np.abs(np.einsum("ik,ik->k", left.conj(), right))
    gaps = (np.abs(values[:, None] - values) + np.diag(np.full(len(K), np.inf))).min(axis=1)
    parted = (overlaps * _WELL_CONDITIONED > 1) & (gaps * overlaps > _APART * norm(K))
    # The others' space, by reordering T. Parted left eigenvectors would tell it too, but a Jordan chain spoils them.
    (real, imaginary), k = la.lapack.dtrsen(0 * parted, T, U, job="N")[2:4], int(parted.sum())
    distances = np.abs((real + 1j * imaginary)[:, None] - values[parted]).min(axis=1, initial=np.inf)
    others = la.lapack.dtrsen(distances.argsort().argsort() >= k, T, U, job="N")[1][:, : len(K) - k]
    X = units[:, None] * np.hstack([U @ right[:, parted], others]).astype(complex)
    W = np.linalg.inv(G @ X)
    if k < len(K):  # Turned before Δ is measured, so that it holds the rounding of the Schur form too.
        U = la.schur(W[k:] @ E @ X[:, k:], output="complex")[1]
        X[:, k:], W[k:] = X[:, k:] @ U, U.conj().T @ W[k:]
    return values[parted], X, W
