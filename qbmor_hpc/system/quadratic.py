"""The quadratic term Q(u ⊗ v), symmetrised, without an index of size n²."""

from __future__ import annotations

import copy

import numpy as np
import scipy.sparse as sp

from .._types import Array
from ..engine import Halo, Layout, RowMatrix


class Quadratic:
    """Immutable, distributed by row. Methods are collective.

    Q(u ⊗ ·) is a sparse matrix whose pattern is fixed and whose values are a sparse matrix times u.
    """

    def __init__(self, layout: Layout, rows: Array, left: Array, right: Array, values: Array) -> None:
        """From entries of this rank's rows: `values` times x[left] x[right] adds to `rows`, all numbered globally."""
        self.layout = layout
        self._halo = halo = Halo(layout, np.concatenate([left, right]))
        left, right = halo.to_local(left), halo.to_local(right)
        offsets = (rows.astype(np.int64) - layout.start) * halo.size
        places, position = np.unique(np.concatenate([offsets + left, offsets + right]), return_inverse=True)
        halves = (np.tile(values / 2, 2), (position, np.concatenate([right, left])))
        self._weights = sp.csr_matrix(halves, shape=(len(places), halo.size))
        self._weights.eliminate_zeros()
        pattern = (np.ones(len(places), dtype=bool), np.divmod(places, max(halo.size, 1)))
        self._pattern = sp.csr_matrix(pattern, shape=(layout.size, halo.size))
        self.nonzeros = int(layout.comm.sum(self._weights.nnz))

    @classmethod
    def zero(cls, layout: Layout) -> Quadratic:
        none = np.zeros(0, dtype=np.int64)
        return cls(layout, none, none, none, np.zeros(0))

    def entries(self) -> tuple[Array, Array, Array, Array]:
        """This rank's (i, j, k, value) of the symmetrised Q, numbered globally. Rank-local."""
        rows, left, right = self._indices()
        left, right = (self._halo.to_global(index).astype(np.int64) for index in (left, right))
        return rows + self.layout.start, left, right, self._weights.data

    def matrix(self, u: Array) -> RowMatrix:
        """Q(u ⊗ ·) for a real vector: half the Jacobian of Q(x ⊗ x) at u. Its pattern is the same for every u."""
        return self._on_pattern(self._weights @ self._halo.extend(u))

    def apply(self, u: Array, block: Array, transpose: bool = False) -> Array:
        """Q(u ⊗ ·), or its transpose, times a vector or a block; both may be complex."""
        product = self.matrix(u.real).times(block, transpose)
        return product + 1j * self.matrix(u.imag).times(block, transpose) if np.iscomplexobj(u) else product

    def forms(self, W: Array, V: Array) -> Array:
        """W[:, d]ᵀ Q(V[:, j] ⊗ V[:, k]) at [d, j, k], by one sparse product for each column of W."""
        extended, (rows, left, right) = self._halo.extend(V), self._indices()
        result = np.empty((W.shape[1], V.shape[1], V.shape[1]))
        for index, w in enumerate(W.T):
            form = sp.coo_matrix((w[rows] * self._weights.data, (left, right)), shape=(len(extended),) * 2)
            result[index] = extended.T @ (form.tocsr() @ extended)
        return self.layout.comm.sum(result)

    def envelope(self) -> RowMatrix:
        """Σ_k |Q_ijk|: its norm q has ‖Q(u ⊗ v)‖₂ ≤ q ‖u‖∞ ‖v‖₂."""
        return self._on_pattern(abs(self._weights) @ np.ones(self._halo.size))

    def scaled(self, rows: Array, columns: Array) -> Quadratic:
        """diag(rows) Q(D· ⊗ D·), with D = diag(columns)."""
        (row, left, right), factors, weights = self._indices(), self._halo.extend(columns), self._weights
        values = weights.data * rows[row] * factors[left] * factors[right]
        result = copy.copy(self)
        result._weights = sp.csr_matrix((values, weights.indices, weights.indptr), weights.shape)
        return result

    def _on_pattern(self, values: Array) -> RowMatrix:
        pattern = self._pattern
        return RowMatrix(sp.csr_matrix((values, pattern.indices, pattern.indptr), pattern.shape), self._halo)

    def _indices(self) -> tuple[Array, Array, Array]:
        counts = np.diff(self._weights.indptr)
        rows = np.repeat(np.arange(self.layout.size), np.diff(self._pattern.indptr))
        return np.repeat(rows, counts), np.repeat(self._pattern.indices, counts), self._weights.indices
