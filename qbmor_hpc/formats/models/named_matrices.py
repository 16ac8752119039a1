"""A model as the named matrices that every export holds. All have two axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...engine import Array, RowMatrix
from ...system import DenseModel, Operators

# MATLAB and PETSc keep a number for each of Q's n² columns: a quarter of a gigabyte at this size.
LARGEST_WIDE_Q = 8_192


def of_full_model(fom: Operators) -> dict[str, Any]:
    """Collective. The matrices are complete on rank 0 alone."""
    layout, n = fom.layout, fom.n

    def square(matrix: RowMatrix | None) -> sp.coo_matrix:
        if matrix is None:
            return sp.coo_matrix((n, n))
        rows, columns, values = map(layout.gather, matrix.entries())
        return sp.coo_matrix((values, (rows, columns)), shape=(n, n))

    i, j, k, values = map(layout.gather, fom.Q.entries())
    quadratic: dict[str, Any]
    if n <= LARGEST_WIDE_Q:
        quadratic = {"Q": sp.coo_matrix((values, (i, j * n + k)), shape=(n, n * n))}
    else:
        quadratic = {"Qijk": np.column_stack([i + 1, j + 1, k + 1, values])}
    fields = {"fields": np.array([fom.fields], dtype=float)} if fom.fields else {}
    terms = {**quadratic, **_numbered([*map(square, fom.N)]), **fields, **_constants(fom.y0, fom.constant_input)}
    B, C = layout.gather(fom.B), layout.gather(fom.Ct).T
    # A comes last, so that a file which is cut between two variables lacks a matrix that no model can do without.
    return {"E": square(fom.E), **terms, "D": fom.D, "B": B, "C": C, "A": square(fom.A)}


def of_reduced_model(rom: DenseModel) -> dict[str, Any]:
    """Dense, except for a large Q of zeros."""
    Q = rom.Q
    if not any(Q.strides) and not Q.flat[0]:
        Q = sp.coo_matrix(Q.shape) if Q.size > 10**6 else np.zeros(Q.shape)  # Dense up to 8 MB.
    terms = {"Q": Q, **_numbered(list(rom.N)), **_constants(rom.y0, rom.constant_input)}
    return {"E": rom.E, **terms, "D": rom.D, "B": rom.B, "C": rom.C, "A": rom.A}


def _numbered(N: Sequence[Any]) -> dict[str, Any]:
    return {"N": N[0]} if len(N) == 1 else {f"N{a + 1}": matrix for a, matrix in enumerate(N)}


def _constants(y0: Array, constant_input: bool) -> dict[str, Array]:
    offset = {"y0": y0[:, None]} if y0.any() else {}
    return offset | ({"constant_input": np.ones((1, 1))} if constant_input else {})
