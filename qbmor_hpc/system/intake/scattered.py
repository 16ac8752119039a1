"""The one form that every matrix takes on its way into a model, whether from a file, NumPy, SciPy or PETSc."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._errors import InputError
from ..._limits import require_memory
from ...engine import Array, Comm, Layout, RowMatrix, user_objects

_BYTES_PER_ENTRY = 100  # The peak on the way from an entry to a distributed matrix.


class ShapeError(InputError):
    """The matrix `name`, given as `role`, has a shape that does not fit the model."""

    role = name = ""


@dataclass(frozen=True, eq=False)
class Scattered:
    """A real array of any number of axes, as its non-zero entries. Each is on one rank, which may be any.

    Repeated entries add up. `name` is the user's name for the array.
    """

    name: str
    shape: tuple[int, ...]
    index: tuple[Array, ...]
    values: Array

    @classmethod
    def checked(cls, name: str, shape: tuple[int, ...], index: tuple[Array, ...], values: Array) -> Scattered:
        """From entries of any numeric type. Rank-local."""
        with np.errstate(all="ignore"):
            real = values.real.astype(np.float64)
        faults = [(~np.isfinite(real), "is not finite (NaN or infinity)", "mend that entry")]
        if np.iscomplexobj(values):
            faults.append((values.imag != 0, "is complex", "the model's matrices must be real"))
        for faulty, fault, remedy in faults:
            if faulty.any():
                first = faulty.argmax()
                place = ", ".join(str(axis[first] + 1) for axis in index)
                raise InputError(f"{name} {fault}: its entry ({place}) is {values[first]}; {remedy}")
        kept = slice(None) if real.all() else real != 0
        return cls(name, tuple(map(int, shape)), tuple(axis[kept].astype(np.int64) for axis in index), real[kept])

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dimensions(self) -> str:
        return " x ".join(map(str, self.shape)) if len(self.shape) > 1 else f"a vector of {self.size}"

    def misfit(self, role: str, expected: str) -> ShapeError:
        error = ShapeError(f"{self.name} is {self.dimensions}, but must be {expected}")
        error.role, error.name = role, self.name
        return error

    def part(self, chosen: Array | slice) -> Scattered:
        return replace(self, index=tuple(axis[chosen] for axis in self.index), values=self.values[chosen])

    def permuted(self, *axes: int) -> Scattered:
        return replace(self, shape=tuple(self.shape[a] for a in axes), index=tuple(self.index[a] for a in axes))

    def reshaped(self, *shape: int) -> Scattered:
        """In C order."""
        if shape == self.shape:
            return self
        flat, index = np.zeros(len(self.values), dtype=np.int64), []
        for length, axis in zip(self.shape, self.index, strict=True):
            flat = flat * length + axis
        for length in reversed(shape):
            flat, axis = np.divmod(flat, max(length, 1))
            index.append(axis)
        return replace(self, shape=shape, index=tuple(reversed(index)))

    def is_vector(self, length: int) -> bool:
        return self.size == length == max(self.shape)

    def count(self, comm: Comm) -> int:
        """The number of entries on all ranks. Collective."""
        return int(comm.sum(len(self.values)))

    def whole(self, comm: Comm) -> Array:
        """A small array, dense, on every rank. Collective."""
        dense = np.zeros(self.shape)
        np.add.at(dense, self.index, self.values)
        return comm.sum(dense)

    def dealt(self, comm: Comm) -> Scattered:
        """With the entries spread over the ranks by their rows. Collective."""
        *index, values = Layout(comm, self.shape[0]).route(*self.index, self.values)
        return replace(self, index=tuple(index), values=values)

    def dense_rows(self, layout: Layout) -> Array:
        """This rank's rows of a matrix. Collective."""
        rows, columns, values = layout.route(*self.index, self.values)
        return sp.coo_matrix((values, (rows - layout.start, columns)), (layout.size, self.shape[1])).toarray()

    def sparse_rows(self, layout: Layout) -> RowMatrix:
        """A square matrix, distributed by row. Collective."""
        return RowMatrix.from_entries(layout, *layout.route(*self.index, self.values))


def scatter(name: str, value: Any, comm: Comm) -> Scattered:
    """This rank's share of a PETSc object, or of an array that is whole on every rank. Call it in `comm.agree`."""
    if isinstance(value, Scattered):
        return value
    if user_objects.is_petsc(value):
        distributed = user_objects.is_distributed(name, value, comm)
        matrix = Scattered.checked(name, *user_objects.local_entries(name, value))
        if distributed:
            return matrix
    elif sp.issparse(value):
        entries = value.tocoo()
        index = entries.coords if hasattr(entries, "coords") else (entries.row, entries.col)
        matrix = Scattered.checked(name, entries.shape, index, entries.data)
    else:
        return _scatter_dense(name, value, comm)
    return matrix if comm.size == 1 else matrix.part(Layout(comm, matrix.shape[0]).owns(matrix.index[0]))


def _scatter_dense(name: str, value: Any, comm: Comm) -> Scattered:
    try:
        array = np.atleast_1d(np.asarray(value))
    except (ValueError, TypeError):
        raise InputError(f"{name} has rows of different lengths or kinds; give a matrix of numbers") from None
    if array.dtype.kind not in "biufc":
        found = "text" if array.dtype.kind in "SU" else f"a {type(value).__name__} of other things than numbers"
        raise InputError(f"{name} is {found}; give a NumPy, SciPy or PETSc matrix")
    layout = Layout(comm, len(array))
    own = array[layout.start : layout.stop]
    if own.size and not any(own.strides) and not own.flat[0]:
        own = own[:0]  # One zero, broadcast to a shape that may be too large to search.
    require_memory(_BYTES_PER_ENTRY * np.count_nonzero(own), name, "give it as a sparse matrix")
    rows, *others = index = np.nonzero(own)
    return Scattered.checked(name, array.shape, (rows + layout.start, *others), own[index])
