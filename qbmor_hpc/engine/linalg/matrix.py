"""A real square sparse matrix distributed by row, for products with tall blocks.

Products run on real row blocks, because a complex PETSc would store and multiply real data as complex.
Matrices that are factorised or integrated become PETSc `Mat`s from these rows.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._types import Array
from .layout import Halo, Layout


def real_product(matrix: Any, block: Array) -> Array:
    """matrix @ block for a real matrix, dense or sparse, without making the matrix complex."""
    if not np.iscomplexobj(block):
        return matrix @ block
    pairs = np.ascontiguousarray(block).reshape(len(block), int(np.prod(block.shape[1:]))).view(np.float64)
    return np.ascontiguousarray(matrix @ pairs).view(np.complex128).reshape(matrix.shape[0], *block.shape[1:])


class RowMatrix:
    """Immutable. `local` holds this rank's rows, with columns numbered by `halo`. Methods are collective."""

    def __init__(self, local: sp.csr_matrix, halo: Halo) -> None:
        self.local, self.halo, self.layout = local, halo, halo.layout

    @classmethod
    def from_rows(cls, layout: Layout, rows: Any) -> RowMatrix:
        """From this rank's rows, as a SciPy matrix with all n columns."""
        rows = sp.csr_matrix(rows, dtype=np.float64, copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        halo = Halo(layout, rows.indices)
        shape = (layout.size, halo.size)
        return cls(sp.csr_matrix((rows.data, halo.to_local(rows.indices), rows.indptr), shape=shape), halo)

    @classmethod
    def from_entries(cls, layout: Layout, rows: Array, columns: Array, values: Array) -> RowMatrix:
        """From entries of this rank's rows, numbered globally. Repeated entries add up."""
        shape = (layout.size, layout.n)
        return cls.from_rows(layout, sp.coo_matrix((values, (rows - layout.start, columns)), shape=shape))

    @classmethod
    def identity(cls, layout: Layout) -> RowMatrix:
        return cls.diagonal(layout, np.ones(layout.size))

    @classmethod
    def diagonal(cls, layout: Layout, values: Array) -> RowMatrix:
        return cls.from_entries(layout, layout.rows, layout.rows, values)

    def rows(self) -> sp.csr_matrix:
        """This rank's rows with all n columns; shares its values. Rank-local."""
        arrays = (self.local.data, self.halo.to_global(self.local.indices), self.local.indptr)
        return sp.csr_matrix(arrays, shape=(self.layout.size, self.layout.n))

    def entries(self) -> tuple[Array, Array, Array]:
        """Global rows, global columns and values of this rank's entries. Rank-local."""
        rows = np.repeat(self.layout.rows, np.diff(self.local.indptr))
        return rows, self.halo.to_global(self.local.indices).astype(np.int64), self.local.data

    def nonzeros(self) -> int:
        return int(self.layout.comm.sum(self.local.nnz))

    def __matmul__(self, block: Array) -> Array:
        return real_product(self.local, self.halo.extend(block))

    def transposed_times(self, block: Array) -> Array:
        return self.halo.fold(real_product(self.local.T, block))

    def times(self, block: Array, transpose: bool) -> Array:
        return self.transposed_times(block) if transpose else self @ block

    def __add__(self, other: RowMatrix) -> RowMatrix:
        return RowMatrix.from_rows(self.layout, self.rows() + other.rows())

    def __rmul__(self, factor: float) -> RowMatrix:
        return self._with_values(factor * self.local.data)

    def __abs__(self) -> RowMatrix:
        return self._with_values(np.abs(self.local.data))

    def transposed(self) -> RowMatrix:
        rows, columns, values = self.entries()
        return RowMatrix.from_entries(self.layout, *self.layout.route(columns, rows, values))

    def scaled(self, rows: Array, columns: Array) -> RowMatrix:
        """diag(rows) · matrix · diag(columns)."""
        factors = np.repeat(rows, np.diff(self.local.indptr)) * self.halo.extend(columns)[self.local.indices]
        return self._with_values(factors * self.local.data)

    def norm(self) -> float:
        """An upper bound on the 2-norm of the matrix and of its absolute value: √(‖·‖₁ ‖·‖∞)."""
        size, ones = abs(self), np.ones(self.layout.size)
        sums = [(size @ ones).max(initial=0.0), size.transposed_times(ones).max(initial=0.0)]
        return float(np.sqrt(self.layout.comm.max(sums)).prod())

    def _with_values(self, values: Array) -> RowMatrix:
        return RowMatrix(sp.csr_matrix((values, self.local.indices, self.local.indptr), self.local.shape), self.halo)
