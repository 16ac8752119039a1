"""The quadratic term Q(u ⊗ v), symmetrised, without an index of size n²."""

from __future__ import annotations

import copy
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..engine import Array, Layout, RowMatrix, real_columns, real_product

_AT_ONCE = 2**16  # Entries, whose work arrays then stay in the cache.


class Quadratic:
    """Immutable, distributed by row. Methods are collective.

    Q(u ⊗ ·) is a sparse matrix whose pattern is fixed and whose values are a sparse matrix times u. The matrix `gather`
    brings a rank the unknowns that its rows read, and one process needs none.
    """

    def __init__(self, layout: Layout, rows: Array, left: Array, right: Array, values: Array) -> None:
        """From entries of this rank's rows: `values` times x[left] x[right] adds to `rows`, all numbered globally."""
        self.layout = layout
        self._read, self.gather = layout.rows, None
        if layout.comm.size > 1:
            self._read, left, right = _renumbered(layout, left, right)
            picks = (np.ones(len(self._read)), self._read, np.arange(len(self._read) + 1))
            self.gather = RowMatrix(layout, sp.csr_matrix(picks, shape=(len(self._read), layout.n)))
        width = len(self._read)
        if (rows[1:] < rows[:-1]).any():
            order = np.argsort(rows, kind="stable")
            rows, left, right, values = rows[order], left[order], right[order], values[order]
        edges, blocks = np.unique(np.r_[rows[_AT_ONCE::_AT_ONCE], layout.start]).tolist() + [layout.stop], []
        for first, last in zip(edges[:-1], edges[1:], strict=True):
            own = slice(*rows.searchsorted([first, last]))
            blocks.append(_symmetrised(rows[own] - first, left[own], right[own], values[own], (last - first, width)))
        self._weights, self._pattern = (sp.vstack(part, format="csr") for part in zip(*blocks, strict=True))
        self.nonzeros = int(layout.comm.sum(self._weights.nnz))

    @classmethod
    def zero(cls, layout: Layout) -> Quadratic:
        none = np.zeros(0, dtype=np.int64)
        return cls(layout, none, none, none, np.zeros(0))

    @property
    def values(self) -> Array:
        """Those of `entries`. Rank-local."""
        return self._weights.data

    def entries(self) -> tuple[Array, Array, Array, Array]:
        """This rank's (i, j, k, value) of the symmetrised Q, numbered globally. Rank-local."""
        rows, left, right = self._indices()
        return rows + self.layout.start, self._read[left], self._read[right], self._weights.data

    def matrix(self, u: Array) -> RowMatrix:
        """Q(u ⊗ ·) for a real vector: half the Jacobian of Q(x ⊗ x) at u. Its pattern is the same for every u."""
        return self._distributed(self._weights @ self._gathered(u))

    def apply(self, u: Array, block: Array, transpose: bool = False) -> Array:
        """Q(u ⊗ ·), or its transpose, times a vector or a block; both may be complex."""
        parts = [self._on_pattern(self._weights @ part) for part in real_columns(self._gathered(u))]
        block = block if transpose else self._gathered(block)
        product, *imaginary = (real_product(part.T if transpose else part, block) for part in parts)
        product = product + 1j * imaginary[0] if imaginary else product
        return self.gather.times(product, transpose) if transpose and self.gather else product

    def products(self, V: Array, first: int = 0) -> Iterator[Array]:
        """Q(V[:, j] ⊗ V[:, : j + 1]) for each j from `first` on, for a real V."""
        V = self._by_rows(V)
        return (self._on_pattern(self._weights @ V[:, j]) @ V[:, : j + 1] for j in range(first, V.shape[1]))

    def forms(self, W: Array, V: Array) -> Array:
        """W[:, d]ᵀ Q(V[:, j] ⊗ V[:, k]) at [d, j, k], by one sparse product for each column of W."""
        read, (rows, left, right) = self._by_rows(V), self._indices()
        result = np.empty((W.shape[1], V.shape[1], V.shape[1]))
        for index, w in enumerate(W.T):
            form = sp.coo_matrix((w[rows] * self._weights.data, (left, right)), shape=(len(read),) * 2)
            result[index] = read.T @ (form @ read)
        return self.layout.comm.sum(result)

    def envelope(self) -> RowMatrix:
        """Σ_k |Q_ijk|: its norm q has ‖Q(u ⊗ v)‖₂ ≤ q ‖u‖∞ ‖v‖₂."""
        return self._distributed(abs(self._weights) @ np.ones(len(self._read)))

    def __abs__(self) -> Quadratic:
        return self._with_weights(np.abs(self._weights.data))

    def scaled(self, rows: Array, columns: Array) -> Quadratic:
        """diag(rows) Q(D· ⊗ D·), with D = diag(columns)."""
        (row, left, right), factors = self._indices(), self._gathered(columns)
        return self._with_weights(self._weights.data * rows[row] * factors[left] * factors[right])

    def _with_weights(self, values: Array) -> Quadratic:
        result, weights = copy.copy(self), self._weights
        result._weights = sp.csr_matrix((values, weights.indices, weights.indptr), weights.shape)
        return result

    def _gathered(self, block: Array) -> Array:
        return block if self.gather is None else self.gather @ block

    def _by_rows(self, block: Array) -> Array:
        """As `_gathered`, stored by row. For a wide block, one exchange is faster than a product for each column."""
        return np.ascontiguousarray(block) if self.gather is None else self.layout.take(block, self._read)

    def _on_pattern(self, values: Array) -> sp.csr_matrix:
        return sp.csr_matrix((values, self._pattern.indices, self._pattern.indptr), self._pattern.shape)

    def _distributed(self, values: Array) -> RowMatrix:
        arrays = values, self._read[self._pattern.indices], self._pattern.indptr
        return RowMatrix(self.layout, sp.csr_matrix(arrays, (self.layout.size, self.layout.n)))

    def _indices(self) -> tuple[Array, Array, Array]:
        counts = np.diff(self._weights.indptr)
        rows = np.repeat(np.arange(self.layout.size), np.diff(self._pattern.indptr))
        return np.repeat(rows, counts), np.repeat(self._pattern.indices, counts), self._weights.indices


def _renumbered(layout: Layout, *indices: Array) -> tuple[Array, ...]:
    """The rank's own unknowns and the others that occur, in order; and the places of the indices among those."""
    foreign = [~layout.owns(part) for part in indices]
    others = np.unique(np.concatenate([part[its] for part, its in zip(indices, foreign, strict=True)]))
    before = int(others.searchsorted(layout.start))
    read = np.concatenate([others[:before], layout.rows, others[before:]]).astype(np.int64)
    places = [part + (before - layout.start) for part in indices]
    for place, part, its in zip(places, indices, foreign, strict=True):
        place[its] = read.searchsorted(part[its])
    return read, *places


def _symmetrised(
    rows: Array, left: Array, right: Array, values: Array, shape: tuple[int, int]
) -> tuple[sp.csr_matrix, sp.csr_matrix]:
    """For a block of rows: the weights that give the values of Q(u ⊗ ·) from u, and its pattern."""
    offsets, width = rows.astype(np.int64) * shape[1], shape[1]
    places, position = np.unique(np.concatenate([offsets + left, offsets + right]), return_inverse=True)
    halves = (np.tile(values / 2, 2), (position, np.concatenate([right, left])))
    weights = sp.csr_matrix(halves, shape=(len(places), width))
    weights.eliminate_zeros()
    return weights, sp.csr_matrix((np.ones(len(places), dtype=bool), np.divmod(places, max(width, 1))), shape=shape)
