"""Reading a user's PETSc `Mat` or `Vec`. The object stays its owner's, and is neither changed nor kept."""

import sys
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..._errors import InputError
from ..linalg import Array
from ..parallel import Comm, as_comm

# One duplicate for each set of ranks, since MPI has a limited supply of communicators.
_duplicates: dict[tuple[int, ...], Any] = {}


def is_petsc(value: Any) -> bool:
    """Does not start PETSc: whoever holds one of its objects has done that."""
    PETSc = sys.modules.get("petsc4py.PETSc")
    return PETSc is not None and isinstance(value, PETSc.Mat | PETSc.Vec)


def communicator_of(values: Iterable[Any]) -> Comm | None:
    """The largest communicator of the PETSc objects among `values`, or `None` without any. Collective."""
    candidates = [value.getComm() for value in values if is_petsc(value) and value.handle]
    if not candidates:
        return None
    from mpi4py import MPI

    inner = max(candidates, key=lambda comm: comm.getSize()).tompi4py()
    if inner.Get_size() == 1:
        return Comm()
    if inner.Compare(MPI.COMM_WORLD) in (MPI.IDENT, MPI.CONGRUENT):
        return as_comm(MPI.COMM_WORLD)
    # PETSc frees its inner communicator with the last object on it, which the model outlives.
    members = tuple(inner.allgather(MPI.COMM_WORLD.Get_rank()))
    if members not in _duplicates:
        _duplicates[members] = inner.Split(0, inner.Get_rank())  # Unlike Dup, this copies none of PETSc's attributes.
    return as_comm(_duplicates[members])


def is_distributed(name: str, value: Any, comm: Comm) -> bool:
    """Whether the object is spread over the ranks of `comm`, and not whole on this one. Rank-local."""
    from mpi4py import MPI

    if not value.handle:
        raise InputError(f"{name} is a PETSc object that was destroyed or never created; pass an assembled one")
    own = value.getComm().tompi4py()
    if own.Get_size() > 1 and (comm.size == 1 or own.Compare(comm.mpi) == MPI.UNEQUAL):
        raise InputError(f"{name} lives on other ranks than the model; create all matrices on one communicator")
    return own.Get_size() > 1


def local_entries(name: str, value: Any) -> tuple[tuple[int, ...], tuple[Array, ...], Array]:
    """The shape, and the global indices and values of this rank's entries. Collective over the object's ranks."""
    PETSc = sys.modules["petsc4py.PETSc"]
    if not value.getType() or (isinstance(value, PETSc.Mat) and not value.isAssembled()):
        raise InputError(f"{name} is not assembled; call its assemble() first")
    rows = np.arange(*value.getOwnershipRange(), dtype=np.int64)
    with ExitStack() as owner:
        try:
            if isinstance(value, PETSc.Vec):
                return (value.getSize(),), (rows,), np.array(value.getArray(readonly=True))
            if value.getType() not in ("seqaij", "mpiaij", "seqdense", "mpidense"):
                converted = PETSc.Mat()
                owner.callback(converted.destroy)
                value = value.convert("aij", converted)
            pointers, columns, values = value.getValuesCSR()
        except PETSc.Error as error:
            raise InputError(f"PETSc cannot list the entries of {name}; assemble it as an AIJ matrix") from error
        return value.getSize(), (np.repeat(rows, np.diff(pointers)), columns), values
