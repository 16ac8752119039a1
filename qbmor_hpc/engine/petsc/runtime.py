"""Starting PETSc and SLEPc, and moving rows in and out of their objects."""

import functools
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..linalg import Array
from ..parallel import Comm, missing_modules
from .index_range import require_indexable

PREFIX = "qbmor_"
_arguments: list[str] = []


def pass_options(arguments: Sequence[str]) -> None:
    """Keep command-line options for PETSc's start."""
    _arguments[:] = arguments


@functools.cache
def modules() -> tuple[Any, Any]:
    """PETSc and SLEPc, started on first use."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        import petsc4py
        from mpi4py import MPI  # noqa: F401  MPI starts first, so that it ends last.

        petsc4py.init(["qbmor", "-no_signal_handler", *_arguments])  # Signals stay the program's own.
        from petsc4py import PETSc
        from slepc4py import SLEPc
    return PETSc, SLEPc


@functools.cache
def obstacle() -> str | None:
    """Why the PETSc engine cannot run, or `None` if it can."""
    if missing := missing_modules():
        return f"{', '.join(missing)} cannot be imported"
    try:
        PETSc, _ = modules()
    except (ImportError, AttributeError, ValueError, RuntimeError, OSError) as error:
        return f"PETSc does not load ({str(error).strip().splitlines()[0]})"
    return None if np.dtype(PETSc.RealType) == np.float64 else "this PETSc is not built in double precision"


def is_complex() -> bool:
    return np.dtype(modules()[0].ScalarType).kind == "c"


def communicator(comm: Comm) -> Any:
    return modules()[0].COMM_SELF if comm.mpi is None else comm.mpi


@contextmanager
def temporary_options(values: Mapping[str, Any], override: bool) -> Iterator[None]:
    """Set options under our prefix for the length of a block, or hide them by `None`.

    The user's own give way only to `override`.
    """
    options = modules()[0].Options(PREFIX)
    previous = {name: options.getString(name) for name in values if options.hasName(name)}
    changed = [name for name in values if override or name not in previous]
    for name in changed:
        options.delValue(name)
        if values[name] is not None:
            options.setValue(name, values[name])
    try:
        yield
    finally:
        for name in changed:
            options.delValue(name)
            if name in previous:
                options.setValue(name, previous[name])


@contextmanager
def log_stage(name: str) -> Iterator[None]:
    with modules()[0].Log.Stage(f"qbmor {name}"):
        yield


def csr_arrays(rows: sp.csr_matrix) -> tuple[Array, Array, Array]:
    """A matrix's arrays in PETSc's types."""
    PETSc, _ = modules()
    integers = [array.astype(PETSc.IntType, copy=False) for array in (rows.indptr, rows.indices)]
    return integers[0], integers[1], rows.data.astype(PETSc.ScalarType, copy=False)


def create_matrix(comm: Comm, rows: sp.csr_matrix, own_columns: int | None = None) -> Any:
    """A `Mat` from each rank's rows, stored zeros included; by default square. The caller destroys it. Collective."""
    require_indexable(comm, rows, modules()[0].IntType)
    sizes = (rows.shape[0], None), (rows.shape[0] if own_columns is None else own_columns, rows.shape[1])
    return modules()[0].Mat().createAIJ(sizes, csr=csr_arrays(rows), comm=communicator(comm))
