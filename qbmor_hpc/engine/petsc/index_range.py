"""Refusing a matrix that PETSc's integers cannot number. Converted to them, its indices would wrap round unnoticed."""

import numpy as np
import scipy.sparse as sp

from ..._errors import InputError
from ..parallel import Comm

_WIDER = "use a PETSc with 64-bit indices, such as that of `make setup PETSC=64-real`"


def require_indexable(comm: Comm, rows: sp.csr_matrix, integer: type) -> None:
    """For the matrix of which this rank has these rows, and PETSc's `IntType`. Collective."""
    limits = np.iinfo(integer)  # type: ignore[var-annotated]
    if limits.bits == 64:
        return
    # Rows and columns are numbered over all ranks, and entries on each.
    height, crowded = comm.sum(np.array([rows.shape[0], rows.nnz > limits.max], dtype=np.int64))
    beyond = f"past PETSc's {limits.bits}-bit indices"
    if (size := max(height, rows.shape[1])) > limits.max:
        raise InputError(f"a matrix has {size:,} rows or columns, {beyond}; {_WIDER}")
    if crowded:
        raise InputError(
            f"a rank's share of a matrix has more than {limits.max:,} non-zeros, {beyond}; "
            f"raise --group-size and the number of ranks, or {_WIDER}"
        )
