"""A real sparse matrix distributed by row."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import Any

import numpy as np
import scipy.sparse as sp

from .blocks import Array
from .layout import Layout, Product


class RowMatrix:
    """Immutable. It stores this rank's rows and no PETSc object, so a model needs no closing. Methods are collective.

    A product on PETSc runs on a `Mat`: the one that `assemble` keeps, or else one made for that product alone.
    """

    def __init__(self, layout: Layout, rows: sp.csr_matrix) -> None:
        self.layout, self._rows = layout, rows
        self._product: Product | None = None
        self._norm: float | None = None

    @classmethod
    def from_rows(cls, layout: Layout, rows: Any) -> RowMatrix:
        """From this rank's rows, as a SciPy matrix with all n columns."""
        rows = sp.csr_matrix(rows, dtype=np.float64, copy=True)
        rows.sum_duplicates()
        rows.eliminate_zeros()
        return cls(layout, rows)

    @classmethod
    def from_entries(cls, layout: Layout, rows: Array, columns: Array, values: Array) -> RowMatrix:
        """From entries of this rank's rows, numbered globally. Repeated entries add up."""
        return cls.from_rows(layout, sp.coo_matrix((values, (rows - layout.start, columns)), (layout.size, layout.n)))

    @classmethod
    def identity(cls, layout: Layout) -> RowMatrix:
        return cls.diagonal(layout, np.ones(layout.size))

    @classmethod
    def diagonal(cls, layout: Layout, values: Array) -> RowMatrix:
        return cls.from_entries(layout, layout.rows, layout.rows, values)

    def rows(self) -> sp.csr_matrix:
        """This rank's rows with all n columns, not to be changed. Rank-local."""
        return self._rows

    def entries(self) -> tuple[Array, Array, Array]:
        """Global rows, global columns and values of this rank's entries. Rank-local."""
        rows = self._rows
        return np.repeat(self.layout.rows, np.diff(rows.indptr)), rows.indices.astype(np.int64), rows.data

    def diagonal_entries(self) -> Array:
        """Rank-local."""
        return self._rows.diagonal(self.layout.start) if self.layout.size else np.zeros(0)

    def nonzeros(self) -> int:
        return int(self.layout.comm.sum(self._rows.nnz))

    def assemble(self, product: Callable[..., AbstractContextManager[Product]], owner: ExitStack) -> None:
        """Keep a back end's form of the matrix until `owner` closes."""
        if self._product is None:
            self._product = owner.enter_context(product(self.layout, self._rows))
            owner.callback(setattr, self, "_product", None)

    def times(self, block: Array, transpose: bool = False) -> Array:
        """The matrix or its transpose times a vector or a block, real or complex."""
        with self.layout.product(self._rows) if self._product is None else nullcontext(self._product) as product:
            return product(block, transpose)

    __matmul__ = times

    def __add__(self, other: RowMatrix) -> RowMatrix:
        return RowMatrix.from_rows(self.layout, self._rows + other._rows)

    def __rmul__(self, factor: float) -> RowMatrix:
        return self._with_values(factor * self._rows.data)

    def __abs__(self) -> RowMatrix:
        return self._with_values(np.abs(self._rows.data))

    def transposed(self) -> RowMatrix:
        rows, columns, values = self.entries()
        return RowMatrix.from_entries(self.layout, *self.layout.route(columns, rows, values))

    def scaled(self, rows: Array, columns: Array) -> RowMatrix:
        """diag(rows) · matrix · diag(columns)."""
        factors = np.repeat(rows, np.diff(self._rows.indptr)) * self.layout.take(columns, self._rows.indices)
        return self._with_values(factors * self._rows.data)

    def row_sums(self) -> Array:
        """Of the entries' moduli. Rank-local."""
        return np.asarray(abs(self)._rows.sum(axis=1)).ravel()

    def column_sums(self) -> Array:
        """Of the entries' moduli."""
        return abs(self).times(np.ones(self.layout.size), transpose=True)

    def norm(self) -> float:
        """An upper bound on the 2-norm of the matrix and of its absolute value: √(‖·‖₁ ‖·‖∞)."""
        if self._norm is None:
            self._norm = float(np.sqrt(self.layout.max(np.column_stack([self.row_sums(), self.column_sums()]))).prod())
        return self._norm

    def _with_values(self, values: Array) -> RowMatrix:
        return RowMatrix(self.layout, sp.csr_matrix((values, self._rows.indices, self._rows.indptr), self._rows.shape))
