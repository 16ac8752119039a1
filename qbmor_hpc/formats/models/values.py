"""From a file's values to scattered matrices. Rank 0 reads, except that all ranks share the work on PETSc's files."""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..._errors import InputError
from ...engine import Array, Comm
from ...system import Scattered, scatter
from ..containers import Other, PetscFile, Variable
from .roles import as_flags

_FEW = 2**22  # Numbers that are held densely without a thought: 32 MiB.


def as_matrix(name: str, role: str, value: Any) -> Scattered | tuple[str, PetscFile]:
    """Rank-local."""
    if isinstance(value, PetscFile):
        return name, value
    if isinstance(value, list) and len(value) <= 1:
        return as_matrix(name, role, value[0] if value else np.zeros(0))
    if isinstance(value, Other | list | dict):
        kind = value.kind if isinstance(value, Other) else "a cell array" if isinstance(value, list) else "a struct"
        raise InputError(
            f"{name} is {kind}; save it as a matrix of numbers, or leave it out with {as_flags({role: 'none'})}"
        )
    return scatter(name, value, Comm())


def few_numbers(variable: Variable) -> Array | None:
    """A small array's entries, or `None` if it is none. Rank-local."""
    if variable.shape and math.prod(variable.shape) <= _FEW:
        with suppress(InputError):
            return _own_rows(as_matrix("", "", variable.load()), Comm()).whole(Comm()).ravel()
    return None


def shared(read: Callable[[], tuple[dict[str, Any], Any]], comm: Comm) -> tuple[dict[str, Any], Any]:
    """Each rank's share of the matrices that `read` finds on rank 0, and all of what else it returns. Collective."""
    found, rest = comm.agree(lambda: read() if comm.rank == 0 else ({}, None))
    outline, rest = comm.broadcast((_each(found, _without_entries), rest))
    return _each(found if comm.rank == 0 else outline, lambda matrix: _own_rows(matrix, comm)), rest


def _each(found: Mapping[str, Any], function: Callable[[Any], Any]) -> dict[str, Any]:
    return {role: [*map(function, it)] if isinstance(it, list) else function(it) for role, it in found.items()}


def _without_entries(matrix: Any) -> Any:
    return matrix.part(slice(0)) if isinstance(matrix, Scattered) else matrix


def _own_rows(matrix: Any, comm: Comm) -> Scattered:
    return matrix if isinstance(matrix, Scattered) else matrix[1].read(matrix[0], comm)
