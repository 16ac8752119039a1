"""A model as the named matrices that every export holds. All have two axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...engine import Array, RowMatrix
from ...system import DenseModel, Operators
from ..containers import Conveyor, Dense, Sparse

# MATLAB and PETSc keep a number for each of Q's n² columns: a quarter of a gigabyte at this size.
LARGEST_WIDE_Q = 8_192


def in_transit(fom: Operators, conveyor: Conveyor, sparse_by_columns: bool, dense_by_columns: bool) -> dict[str, Any]:
    """The matrices of a full model, for a writer that the conveyor runs and that reads in these orders. Collective."""
    n = fom.n

    def square(matrix: RowMatrix | None) -> Sparse | sp.coo_matrix:
        if matrix is None:
            return sp.coo_matrix((n, n))
        lined = matrix.transposed() if sparse_by_columns else matrix
        return conveyor.sparse((n, n), _sorted(*lined.entries()), sparse_by_columns)

    def quadratic() -> dict[str, Dense | Sparse]:
        i, j, k, values = fom.Q.entries()
        if n > LARGEST_WIDE_Q:
            for index in (i, j, k):
                index += 1
            return {"Qijk": conveyor.dense([i, j, k, values], dense_by_columns)}
        if sparse_by_columns:
            j, k, i, values = fom.layout.route(j, k, i, values)
        entries = _sorted(j * n + k, i, values) if sparse_by_columns else _sorted(i, j * n + k, values)
        return {"Q": conveyor.sparse((n, n * n), entries, sparse_by_columns)}

    fields = {"fields": np.array([fom.fields], dtype=float)} if fom.fields else {}
    terms = {**quadratic(), **_numbered([*map(square, fom.N)]), **fields, **_constants(fom.y0, fom.constant_input)}
    B = conveyor.dense(list(fom.B.T), dense_by_columns)
    C = conveyor.dense(list(fom.Ct.T), not dense_by_columns).transposed()
    # A comes last, so that a file which is cut between two variables lacks a matrix that no model can do without.
    return {"E": square(fom.E), **terms, "D": fom.D, "B": B, "C": C, "A": square(fom.A)}


def of_reduced_model(rom: DenseModel) -> dict[str, Any]:
    """Dense, except for a large Q of zeros."""
    Q = rom.Q
    if not any(Q.strides) and not Q.flat[0]:
        Q = sp.coo_matrix(Q.shape) if Q.size > 10**6 else np.zeros(Q.shape)  # Dense up to 8 MB.
    terms = {"Q": Q, **_numbered(list(rom.N)), **_constants(rom.y0, rom.constant_input)}
    return {"E": rom.E, **terms, "D": rom.D, "B": rom.B, "C": rom.C, "A": rom.A}


def _sorted(lines: Array, places: Array, values: Array) -> list[Array]:
    order = np.lexsort((places, lines))
    return [array[order] for array in (lines, places, values)]


def _numbered(N: Sequence[Any]) -> dict[str, Any]:
    return {"N": N[0]} if len(N) == 1 else {f"N{a + 1}": matrix for a, matrix in enumerate(N)}


def _constants(y0: Array, constant_input: bool) -> dict[str, Array]:
    offset = {"y0": y0[:, None]} if y0.any() else {}
    return offset | ({"constant_input": np.ones((1, 1))} if constant_input else {})
