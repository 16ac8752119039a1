"""Bringing a caller's matrices, of whichever library, into scattered form on one communicator."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._errors import InputError
from ...engine import Comm, as_comm, communicator_of, is_petsc
from .scattered import Scattered, scatter


def scatter_arguments(matrices: Mapping[str, Any], comm: Any) -> tuple[dict[str, Any], Comm]:
    """The matrices that are neither `None` nor empty, and the model's communicator. Collective.

    All become `Scattered`, except that N may become a list of them, or stay a mapping of them.
    """
    if comm is None:
        N = matrices.get("N")
        comm = communicator_of([*matrices.values(), *(N if N is not None and _is_list_of_matrices(N) else ())])
    comm, shapes = as_comm(comm), {}

    def share(name: str, value: Any) -> Scattered | None:
        if value is None:
            return None
        matrix = scatter(name, value, comm)
        shapes[name] = matrix.shape
        return matrix if matrix.size else None

    def convert(role: str, value: Any) -> Any:
        if role == "N" and isinstance(value, Mapping) and all(isinstance(part, Scattered) for part in value.values()):
            return value
        if role == "N" and _is_list_of_matrices(value):
            return [share(f"N[{a}]", part) for a, part in enumerate(value)]
        return share(role, value)

    given = {role: comm.agree(partial(convert, role, value)) for role, value in matrices.items()}
    _require_alike(shapes, comm)
    return {role: value for role, value in given.items() if value is not None}, comm


def scatter_values(values: Mapping[str, Any], comm: Comm) -> dict[str, Scattered]:
    """Arrays that have no roles. Collective."""
    given = {name: comm.agree(partial(scatter, name, value, comm)) for name, value in values.items()}
    _require_alike({name: value.shape for name, value in given.items()}, comm)
    return given


def _require_alike(shapes: Mapping[str, tuple[int, ...]], comm: Comm) -> None:
    everywhere = comm.allgather(shapes)
    for name in sorted({name for theirs in everywhere for name in theirs}):
        if len({theirs.get(name) for theirs in everywhere}) > 1:
            raise InputError(f"{name} differs in shape between the ranks; give each the whole matrix, or a PETSc Mat")


def _is_list_of_matrices(value: Any) -> bool:
    """As opposed to one matrix written as a list of its rows."""
    is_cell = isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1
    return (is_cell or isinstance(value, list | tuple)) and any(map(_is_matrix, value))


def _is_matrix(part: Any) -> bool:
    if isinstance(part, list | tuple):
        return len(part) == 0 or isinstance(part[0], list | tuple | np.ndarray)
    return part is None or isinstance(part, Scattered) or sp.issparse(part) or is_petsc(part) or np.ndim(part) == 2
