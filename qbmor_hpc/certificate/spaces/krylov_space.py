"""A rational Krylov space for G(s) x = b, or for the transposed system, whose residuals cost nothing of size n."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...engine import Array, Basis, Engine, RowMatrix, real_product
from .least_squares import PencilFit

# The relative rounding error allowed for in a product with a sparse matrix or a basis.
ROUNDING = 2 * float(np.finfo(float).eps)
# New vectors correct the current error, so a smaller part of one is not worth its noise.
_WORTH_KEEPING = 1e-10


@dataclass(frozen=True, eq=False)
class Fit:
    """x̂ = X z at some points. `z` is at [:, point, column] and the rest at [point, column].

    `residual + rounding` bounds ‖b - G x̂‖, and `terms` is the size of the terms that cancel in it.
    """

    z: Array
    lengths: Array
    residual: Array
    rounding: Array
    terms: Array

    def first(self, count: int) -> Fit:
        """At the first points alone."""
        return Fit(
            self.z[:, :count], *(part[:count] for part in (self.lengths, self.residual, self.rounding, self.terms))
        )

    def errors(self, beta: Array) -> Array:
        """A bound on ‖x - x̂‖, from a lower bound on β at each point."""
        return (self.residual + self.rounding) / beta[:, None]


class KrylovSpace:
    """Keeps [b, EX, AX] = P [R_b, R_E, R_A] with X and P orthonormal, so that ‖b - G(s) X z‖ is a small norm.

    A Gram matrix in place of R would lose half the digits.
    """

    def __init__(self, engine: Engine, E: RowMatrix, A: RowMatrix, b: Array, transpose: bool, centre: float) -> None:
        self.transpose, self._b, self._centre = transpose, b, centre
        self._matrices, self._norms = (E, A), (E.norm(), A.norm())
        self.X, self._range = engine.basis(E.layout, _WORTH_KEEPING), engine.basis(E.layout, ROUNDING / 2)
        self._b_lengths = E.layout.norms(b)
        coordinates, left = self._range.absorb(b / np.where(self._b_lengths > 0, self._b_lengths, 1.0))
        self._R_b, self._b_left = coordinates * self._b_lengths, left * self._b_lengths
        self._R = [np.zeros((self._range.width, 0))] * 2
        self._left = [np.zeros(0)] * 2
        self._solver: PencilFit | None = None

    def extend(self, vectors: Array) -> None:
        """Collective."""
        if not (new := self.X.extend(vectors)):
            return
        added = self.X.columns(self.X.width - new)
        for index, (matrix, norm) in enumerate(zip(self._matrices, self._norms, strict=True)):
            product = matrix.times(added, self.transpose)
            product /= norm or 1.0
            coordinates, left = self._range.absorb(product)
            self._R[index] = np.hstack([self._padded(self._R[index]), norm * coordinates])
            self._left[index] = np.concatenate([self._left[index], norm * left])
        self._solver = None

    @property
    def solver(self) -> PencilFit:
        if self._solver is None:
            E, A, b = map(self._padded, (*self._R, self._R_b))
            self._solver = PencilFit(E, A, b, self._centre)
        return self._solver

    def fit(self, points: Array) -> Fit:
        """The solutions of least residual. Rank-local."""
        z, residual = self.solver.solve(points)
        sizes, moduli = np.abs(z), np.abs(points)[:, None]
        lengths = np.linalg.norm(sizes, axis=0)
        terms = self._b_lengths + (moduli * self._norms[0] + self._norms[1]) * lengths
        outside_P = (
            self._b_left + moduli * np.tensordot(self._left[0], sizes, 1) + np.tensordot(self._left[1], sizes, 1)
        )
        return Fit(z, lengths, residual, outside_P + ROUNDING * terms, terms)

    def residual(self, s: complex, z: Array, mix: Array) -> Array:
        """(b - G(s) X z) mix at full size, where z may date from when the space was narrower. Collective."""
        x = self.X.combine(z @ mix)
        E, A = self._matrices
        return self._b @ mix + A.times(x, self.transpose) - s * E.times(x, self.transpose)

    def unreached(self, shift: float, points: Array, z: Array) -> Array:
        """The residuals of `z`, less what the space solves at the shift already, as `load` takes them. Rank-local."""
        E, A, b = map(self._padded, (*self._R, self._R_b))
        residuals = b[:, None] + real_product(A, z) - points[:, None] * real_product(E, z)
        others = np.linalg.qr(shift * E - A, mode="complete")[0][:, E.shape[1] :]
        return real_product(others, real_product(others.T, residuals))

    def load(self, coordinates: Array) -> Array:
        """Residuals at full size. Collective."""
        return self._range.combine(coordinates)

    def projected_on(self, Y: Basis) -> tuple[Array, Array, Array]:
        """YᵀEX, YᵀAX and Yᵀb, up to what `Fit.rounding` allows for. Collective."""
        overlap = Y.inner(self._range)
        E, A, b = (overlap @ self._padded(R) for R in (*self._R, self._R_b))
        return E, A, b

    def _padded(self, R: Array) -> Array:
        return np.pad(R, ((0, self._range.width - len(R)), (0, 0)))
