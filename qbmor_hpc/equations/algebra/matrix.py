"""A distributed matrix of any shape, and products with blocks of sparse rows."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ...engine import Array, Comm, Layout, RowMatrix, distribute
from ...system import Scattered

_WIDEST = 16  # Times the entries that go into a product. Two stencils of 27 points stay below it.


class Matrix:
    """Each rank has some rows, and takes vectors in the layout of the columns. Methods are collective."""

    def __init__(self, entries: Scattered, comm: Comm) -> None:
        self.name, self.shape, self._entries = entries.name, entries.shape, entries
        layout, self._columns = (distribute(comm, size) for size in entries.shape)
        self._rows = layout
        rows, columns, values = layout.route(*entries.index, entries.values)
        self._own = sp.csr_matrix((values, (rows - layout.start, columns)), (layout.size, self.shape[1]))
        self.operator = RowMatrix(self._columns, self._own)

    @classmethod
    def picking(cls, comm: Comm, shape: tuple[int, int], first: int) -> Matrix:
        """The entries of a vector from `first` on."""
        rows = Layout(comm, shape[0]).rows
        return cls(Scattered("", shape, (rows, first + rows), np.ones(len(rows))), comm)

    @classmethod
    def spreading(cls, comm: Comm, size: int) -> Matrix:
        """A column of ones."""
        rows = Layout(comm, size).rows
        return cls(Scattered("", (size, 1), (rows, 0 * rows), np.ones(len(rows))), comm)

    @functools.cached_property
    def transposed(self) -> Matrix:
        name = self.name and f"{self.name}.'"
        return Matrix(replace(self._entries.permuted(1, 0), name=name), self._columns.comm)

    def times_rows(self, block: sp.csr_matrix) -> sp.csr_matrix:
        """The product with a distributed sparse block of any width. A rank fetches only the rows that it reads."""
        own, picks = self._own, self._own.indices
        if self._columns.comm.size > 1:
            needed, picks = np.unique(picks, return_inverse=True)
            block = _fetched(self._columns, block, needed.astype(np.int64))
        return _combined(own, block[picks], block.shape[1])

    def rows_at(self, rows: Array) -> sp.csr_matrix:
        """On every rank."""
        return self._own[rows] if self._rows.comm.size == 1 else _fetched(self._rows, self._own, rows)

    def widths(self, widths: Array) -> Array | None:
        """At most how many entries each row has after a product with rows of these; `None` if that is too wide."""
        own = self._own
        pattern = RowMatrix(self._columns, sp.csr_matrix((np.ones(own.nnz), own.indices, own.indptr), own.shape))
        found = pattern @ widths.astype(float)
        return None if is_too_wide(self._columns.comm, found.sum(), own.nnz + widths.sum()) else found


def is_too_wide(comm: Comm, produced: float, given: float) -> bool:
    """Whether a product would lose its sparsity, as a column times a row does. Each rank counts its own entries."""
    produced, given = comm.sum(np.array([produced, given], dtype=float))
    return bool(produced > _WIDEST * given)


def row_products(left: sp.csr_matrix, right: sp.csr_matrix) -> sp.csr_matrix:
    """The Kronecker product of each row with the same row of the other. Rank-local."""
    picked = right[np.repeat(np.arange(left.shape[0]), np.diff(left.indptr))]
    shifts = np.repeat(left.indices.astype(np.int64) * right.shape[1], np.diff(picked.indptr))
    return _combined(left, picked, left.shape[1] * right.shape[1], shifts)


def scaled_rows(factors: Array, block: sp.csr_matrix) -> sp.csr_matrix:
    """Rank-local."""
    return sp.csr_matrix(
        (block.data * np.repeat(factors, np.diff(block.indptr)), block.indices, block.indptr), block.shape
    )


def _combined(weights: sp.csr_matrix, picked: sp.csr_matrix, width: int, shifts: Array | int = 0) -> sp.csr_matrix:
    """From a picked row for each weight, their weighted sums. SciPy's product would take memory for each column."""
    values = picked.data * np.repeat(weights.data, np.diff(picked.indptr))
    block = sp.csr_matrix((values, picked.indices + shifts, picked.indptr[weights.indptr]), (weights.shape[0], width))
    block.sum_duplicates()
    return block


def stacked(layout: Layout, blocks: Sequence[tuple[Layout, sp.csr_matrix]]) -> sp.csr_matrix:
    """This rank's rows in `layout` of distributed blocks, one below the other."""
    own = sp.vstack([block for _, block in blocks], format="csr")
    if layout.comm.size == 1:
        return own
    # A piece is a rank's part of a block. They lie by block in the result, and by rank in what the ranks hold.
    sizes = np.array([np.diff(its.bounds) for its, _ in blocks])
    wanted, held = np.cumsum(sizes) - sizes.ravel(), (np.cumsum(sizes.T).reshape(sizes.T.shape).T - sizes).ravel()
    pieces = wanted.searchsorted(layout.rows, side="right") - 1
    return _fetched(layout, own, held[pieces] + layout.rows - wanted[pieces])


def _fetched(layout: Layout, block: sp.csr_matrix, rows: Array) -> sp.csr_matrix:
    before = sum(layout.comm.allgather(block.nnz)[: layout.comm.rank])
    pointers = before + block.indptr.astype(np.int64)
    starts, lengths = layout.take(np.column_stack([pointers[:-1], np.diff(pointers)]), rows).T
    pointers = np.r_[0, np.cumsum(lengths)]
    places = np.arange(pointers[-1]) + np.repeat(starts - pointers[:-1], lengths)
    arrays = (layout.take(array, places) for array in (block.data, block.indices.astype(np.int64)))
    return sp.csr_matrix((*arrays, pointers), (len(rows), block.shape[1]))
