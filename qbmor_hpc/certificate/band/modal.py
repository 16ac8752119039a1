"""H1 of a dense model in the coordinates of its eigenvectors, where a point costs as much as there are poles.

With τ = s - s0, any X and W give W G(s) X = I + τ T + Δ0 + τ Δ1. Here T is diagonal, but for one block of the
eigenvalues that are too close or too ill-conditioned to part. The norms of Δ0 and Δ1 are measured, so that a poor X
loosens the bounds and does not break them. Rank-local.
"""

from typing import Any

import numpy as np
import scipy.linalg as la

from ...engine import Array
from ..resolvent import ShiftedSchur
from ..spaces import ROUNDING
from .intervals import Unproved

_WELL_CONDITIONED = 1e4  # An eigenvalue's condition enters the remainder twice.
_APART = 1e-9  # Of the norm: closer eigenvalues have no vectors of their own.
_REACH = 0.8  # Of the radius within which one inverse of the block bounds the others.


class Modal:
    """A `Source`. `centre` is s0."""

    def __init__(self, name: str, E: Array, A: Array, B: Array, C: Array, D: Array, centre: float) -> None:
        self.name, self._centre, self._D, G = name, centre, D, centre * E - A
        try:
            self._values, X = _decomposed(np.linalg.solve(G, E))
            W = np.linalg.inv(G @ X)
        except (np.linalg.LinAlgError, ValueError):
            raise Unproved(0.0, f"the pencil of {name} is singular to working precision") from None
        k, projected = len(self._values), W @ E @ X
        self._block = projected[k:, k:]
        self._schur = ShiftedSchur(self._block) if len(self._block) else None
        moduli, T = (np.abs(W), np.abs(X)), la.block_diag(np.diag(self._values), self._block)
        self._errors = [
            _norm(misfit) + ROUNDING * _norm(moduli[0] @ terms @ moduli[1])
            for misfit, terms in (
                (W @ G @ X - np.eye(len(X)), centre * np.abs(E) + np.abs(A)),
                (projected - T, np.abs(E)),
            )
        ]
        self._B, self._C = W @ B, C @ X
        self._B_terms, self._C_terms = la.norm(moduli[0] @ np.abs(B), axis=0), la.norm(np.abs(C) @ moduli[1], axis=1)
        self._anchors: list[tuple[complex, float, float, float]] = []

    def poles(self) -> Array:
        with np.errstate(all="ignore"):
            poles = self._centre - 1 / np.concatenate([self._values, np.linalg.eigvals(self._block)])
        return poles[np.isfinite(poles)]

    def at(self, points: Array) -> tuple[Array, Array, Array]:
        tau, k, (p, m) = points - self._centre, len(self._values), self._D.shape
        with np.errstate(all="ignore"):
            gains = 1 / (1 + tau[:, None] * self._values)
            values = (gains @ (self._C.T[:k, :, None] * self._B[:k, None]).reshape(k, p * m)).reshape(-1, p, m)
            x, y = (np.abs(gains) ** 2 @ np.abs(side[:k]) ** 2 for side in (self._B, self._C.T))
            if self._schur is not None:
                primal, dual = (
                    self._solve(self._schur, tau, self._B[k:]),
                    self._solve(self._schur, tau, self._C.T[k:], True),
                )
                values += np.einsum("ck,ksa->sca", self._C[:, k:], primal)
                x, y = x + (np.abs(primal) ** 2).sum(axis=0), y + (np.abs(dual) ** 2).sum(axis=0)
            x, y, error = np.sqrt(x)[:, None], np.sqrt(y)[..., None], self._error(np.abs(tau))
            growth = error / (1 - error * self._inverse(tau, 0 * error)).clip(0)
            terms = self._C_terms[:, None] * x
            remainders = growth[:, None, None] * x * y + ROUNDING * (terms + y * self._B_terms)
        return values + self._D, np.nan_to_num(remainders, nan=np.inf, posinf=np.inf), terms

    def largest(self, centres: Array, radii: Array) -> Array:
        tau = centres - self._centre
        with np.errstate(all="ignore"):
            least = 1 / self._inverse(tau, radii) - self._error(np.abs(tau) + radii)
            return np.where(least > 0, self._gain / least, np.inf)

    def is_sharp(self, point: complex) -> bool:
        """Whether the lack of a bound at the point is the model's doing, and not that of rounding here."""
        return self._error(abs(point - self._centre)) < 1e-6

    def tail(self) -> tuple[float, float] | None:
        """A gain and a rate with |H1 - D| ≤ gain / (|s| - rate) past that rate; `None` for a singular E."""
        values = np.concatenate([np.abs(self._values), la.svdvals(self._block) if len(self._block) else []])
        least = values.min() - self._errors[1]
        return (self._gain / least, self._centre + (1 + self._errors[0]) / least) if least > self._errors[1] else None

    @property
    def _gain(self) -> float:
        return float(self._C_terms.max() * self._B_terms.max())

    def _error(self, distances: Any) -> Any:
        return self._errors[0] + distances * self._errors[1]

    def _inverse(self, tau: Array, radii: Array) -> Array:
        """A bound on ‖(I + τ T)⁻¹‖ over each disc."""
        gaps = np.abs(1 + tau[:, None] * self._values) - radii[:, None] * np.abs(self._values)
        bounds = 1 / gaps.min(axis=1, initial=np.inf).clip(0)
        return np.maximum(bounds, self._block_inverse(tau, radii)) if len(self._block) else bounds

    def _block_inverse(self, tau: Array, radii: Array) -> Array:
        """With R = (I + τ0 T)⁻¹ and S = R T, the inverse at τ0 + d is (I - d S) (I - d² S²)⁻¹ R."""
        bounds, pending, known = np.full(len(tau), np.inf), np.arange(len(tau)), list(self._anchors)
        while len(pending):
            is_new = not known
            point, inverse, slope, square = known.pop() if known else self._anchor(tau[pending[0]])
            reach = np.abs(tau[pending] - point) + radii[pending]
            near = reach**2 * square < _REACH**2
            bounds[pending[near]] = (inverse * (1 + reach * slope) / (1 - reach**2 * square))[near]
            # A disc that is too wide even for an anchor at or near its own centre needs none.
            hopeless = (radii[pending] ** 2 * square > 1) & (np.abs(tau[pending] - point) ** 2 * square < 0.1)
            near[0] |= is_new
            pending = pending[~(near | hopeless)]
        return bounds

    def _anchor(self, tau: complex) -> tuple[complex, float, float, float]:
        try:
            R = np.linalg.inv(np.eye(len(self._block)) + tau * self._block)
            S = R @ self._block
            self._anchors.append((tau, _norm(R), _norm(S), _norm(S @ S) + ROUNDING * _norm(np.abs(S) @ np.abs(S))))
        except (np.linalg.LinAlgError, ValueError):
            return tau, np.inf, np.inf, np.inf
        return self._anchors[-1]

    @staticmethod
    def _solve(schur: ShiftedSchur, tau: Array, block: Array, transpose: bool = False) -> Array:
        solved = schur.solve(np.repeat(tau, block.shape[1]), np.tile(block, len(tau)), transpose)
        return solved.reshape(len(block), len(tau), block.shape[1])


def _decomposed(K: Array) -> tuple[Array, Array]:
    """The eigenvalues that can be parted; their vectors, and then an orthonormal basis of the others' subspace."""
    values, left, right = la.eig(K, left=True)
    overlaps = np.abs(np.einsum("ik,ik->k", left.conj(), right))
    gaps = (np.abs(values[:, None] - values) + np.diag(np.full(len(K), np.inf))).min(axis=1)
    parted = (overlaps * _WELL_CONDITIONED > 1) & (gaps * overlaps > _APART * _norm(K))
    others = la.qr(left[:, parted])[0][:, parted.sum() :] if parted.any() else np.eye(len(K), dtype=complex)
    return values[parted], np.hstack([right[:, parted], others])


def _norm(matrix: Array) -> float:
    """The 2-norm or, for a large matrix, a bound on it."""
    if len(matrix) <= 64:
        return float(la.norm(matrix, 2))
    return float(min(la.norm(matrix), np.sqrt(la.norm(matrix, 1) * la.norm(matrix, np.inf))))
