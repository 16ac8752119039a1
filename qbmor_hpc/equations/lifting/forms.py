"""Distributed vectors whose entries are polynomials of degree two in the unknowns and the inputs. Collective."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from ...engine import Array, Layout
from ..algebra import Matrix, row_products, scaled_rows

# A variable is a column. The inputs come first, and the last of their columns is the constant one.
FIRST_UNKNOWN, WIDTH = 1024, 2**31
ONE = FIRST_UNKNOWN - 1
LINEAR, RATE, QUADRATIC = "linear", "rate", "quadratic"
_CANCELLED = 4 * np.finfo(float).eps  # Of the terms' sizes: what rounding leaves of a sum that is zero.

Values = Callable[[str, Array], Array]  # Of some columns, or of their rates for the kind RATE, at [column, state].


@dataclass(frozen=True, eq=False)
class Form:
    """constant + LINEAR v + RATE v' + QUADRATIC (v ⊗ v), for this rank's rows. Parts that are all zero are missing."""

    layout: Layout
    constant: Array
    parts: dict[str, sp.csr_matrix]

    @classmethod
    def of_columns(cls, layout: Layout, columns: Array, kind: str = LINEAR) -> Form:
        """One variable a row."""
        entries = np.ones(layout.size), columns, np.arange(layout.size + 1)
        return cls(layout, np.zeros(layout.size), {kind: sp.csr_matrix(entries, (layout.size, WIDTH))})

    @property
    def is_affine(self) -> bool:
        return self.parts.keys() <= {LINEAR}

    @property
    def is_finite(self) -> bool:
        """Rank-local."""
        return all(np.isfinite(one).all() for one in (self.constant, *(part.data for part in self.parts.values())))

    @property
    def widths(self) -> Array:
        """The entries in each row."""
        return sum((np.diff(part.indptr) for part in self.parts.values()), np.zeros(self.layout.size))

    def only(self, *kinds: str) -> Form:
        """These parts, or else all, without the constant."""
        parts = {kind: part for kind, part in self.parts.items() if kind in (kinds or self.parts)}
        return Form(self.layout, np.zeros(self.layout.size), parts)

    def at(self, constant: Array) -> Form:
        return replace(self, constant=constant)

    def scaled(self, factors: Array) -> Form:
        if not self.layout.any(factors):
            return Form(self.layout, factors * self.constant, {})
        return self._each(self.layout, factors * self.constant, lambda part: scaled_rows(factors, part))

    def under(self, matrix: Matrix, layout: Layout) -> Form:
        constant = matrix.operator @ np.array(self.constant)
        return self._each(layout, _rounded(constant, abs(matrix.operator) @ np.abs(self.constant)), matrix.times_rows)

    def times(self, other: Form) -> Form:
        """The product of the two linear parts, entry by entry. The lower column comes first in each term."""
        if LINEAR not in self.parts or LINEAR not in other.parts:
            return Form(self.layout, np.zeros(self.layout.size), {})
        product = row_products(self.parts[LINEAR], other.parts[LINEAR])
        left, right = np.divmod(product.indices.astype(np.int64, copy=False), WIDTH)
        columns = np.minimum(left, right) * WIDTH + np.maximum(left, right)
        product = sp.csr_matrix((product.data, columns, product.indptr), product.shape)
        product.sum_duplicates()
        return _without_zeros(self.layout, np.zeros(self.layout.size), {QUADRATIC: product})

    def value(self, at: Values) -> Array:
        """At [row, state]."""
        found = self.constant[:, None]
        for kind, part in self.parts.items():
            used, places = np.unique(part.indices.astype(np.int64, copy=False), return_inverse=True)
            variables = at(LINEAR, used // WIDTH) * at(LINEAR, used % WIDTH) if kind == QUADRATIC else at(kind, used)
            found = found + sp.csr_matrix((part.data, places, part.indptr), (self.layout.size, len(used))) @ variables
        return found

    def columns(self, kind: str, first: int, count: int) -> sp.csr_matrix:
        """Some columns of a part. Rank-local."""
        if kind not in self.parts or not self.layout.size:
            return sp.csr_matrix((self.layout.size, count))
        return self.parts[kind][:, first : first + count]

    def entries(self, kind: str) -> tuple[Array, Array]:
        """The columns and the values of a part. Rank-local."""
        if kind not in self.parts:
            return np.zeros(0, dtype=np.int64), np.zeros(0)
        return self.parts[kind].indices.astype(np.int64, copy=False), self.parts[kind].data

    def inputs(self) -> list[int]:
        """The columns of those in the linear part."""
        columns = self.entries(LINEAR)[0]
        counts = np.bincount(columns[columns < FIRST_UNKNOWN], minlength=FIRST_UNKNOWN)
        return np.flatnonzero(self.layout.comm.sum(counts)).tolist()

    def with_inputs_at(self, columns: dict[int, int]) -> Form:
        """The linear part with these other columns in place of the inputs'."""
        part, table = self.parts[LINEAR].copy(), np.arange(FIRST_UNKNOWN)
        table[list(columns)] = list(columns.values())
        indices = np.where(part.indices < FIRST_UNKNOWN, table[part.indices % FIRST_UNKNOWN], part.indices)
        part = sp.csr_matrix((part.data, indices, part.indptr), part.shape)
        part.sum_duplicates()
        return replace(self, parts={LINEAR: part})

    def _each(self, layout: Layout, constant: Array, function: Callable[[sp.csr_matrix], sp.csr_matrix]) -> Form:
        return _without_zeros(layout, constant, {kind: function(part) for kind, part in self.parts.items()})


def total(forms: Sequence[Form], weights: Sequence[float] | None = None) -> Form:
    """A weighted sum. Terms that cancel but for rounding are gone, so that a start at rest stays one."""
    terms = list(zip(weights or [1.0] * len(forms), forms, strict=True))
    constant, size = np.zeros((2, forms[0].layout.size))
    for weight, form in terms:
        constant += weight * form.constant
        size += np.abs(weight * form.constant)
    parts = {}
    for kind in (LINEAR, RATE, QUADRATIC):
        if blocks := [_times(weight, form.parts[kind]) for weight, form in terms if kind in form.parts]:
            parts[kind] = sum(blocks[1:], blocks[0]) if len(size) else blocks[0]  # SciPy fails on wide empty ones.
    return _without_zeros(forms[0].layout, _rounded(constant, size), parts)


def beyond(form: Form, first_order: Form) -> Form:
    """The difference, where the second has terms of the first that were rounded another way."""
    difference = total([form, first_order], [1.0, -1.0])
    parts = dict(difference.parts)
    for kind in parts.keys() & first_order.parts.keys() if form.layout.size else ():
        parts[kind] = parts[kind].multiply(abs(parts[kind]) > _CANCELLED * abs(first_order.parts[kind])).tocsr()
    return _without_zeros(form.layout, difference.constant, parts)


def _times(weight: float, block: sp.csr_matrix) -> sp.csr_matrix:
    """Without a copy of its columns."""
    return block if weight == 1 else sp.csr_matrix((weight * block.data, block.indices, block.indptr), block.shape)


def _rounded(values: Array, sizes: Array) -> Array:
    return np.where(np.abs(values) <= _CANCELLED * sizes, 0 * values, values)


def _without_zeros(layout: Layout, constant: Array, parts: dict[str, sp.csr_matrix]) -> Form:
    for kind, part in parts.items():
        if not part.data.all():
            parts[kind] = part.copy()  # Others may share its columns.
            parts[kind].eliminate_zeros()
    return Form(layout, constant, {kind: part for kind, part in parts.items() if layout.comm.any(part.nnz)})
