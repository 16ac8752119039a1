"""A basis as a SLEPc `BV`.

A complex build holds two rows of a real column in each entry. The real part of the complex inner product is then the
real one, and real coordinates combine the rows apart, so the basis takes no more memory than on a real build.
"""

from contextlib import ExitStack
from typing import Any

import numpy as np

from ..linalg import Array, Basis, empty_like, real_columns
from .runtime import communicator, is_complex, modules

_THIN = 3  # Up to this many columns, a product for each is faster than BLAS's packing of the whole basis.
_SPARE_COLUMNS = 8  # A BV fills all its memory when it is made, so it grows in small steps.


class BvBasis(Basis):
    """Owns its `BV` until `close`."""

    _bv: Any = None
    _vector: Any = None

    def columns(self, start: int = 0) -> Array:
        block = np.empty((self._rows, self.width - start), order="F")
        _copy(self._bv, start, real_columns(block), into_bv=False)
        return block

    def inner(self, block: Any) -> Array:
        width = block.width if isinstance(block, BvBasis) else block.shape[1]
        products = np.zeros((self.width, width), dtype=complex if np.iscomplexobj(block) else float)
        if products.size and not isinstance(block, BvBasis) and len(parts := real_columns(block)) <= _THIN:
            for target, part in zip(products.view(float).T, parts, strict=True):
                self._entries()[:] = part
                target[:] = _small_vector(self._active(self.width).dotVec(self._vector)).real
        elif products.size:
            with self._comm.owning() as owner:
                other = (
                    block._active(width) if isinstance(block, BvBasis) else self._holding(real_columns(block), owner)
                )
                owner.callback((matrix := other.dot(self._active(self.width))).destroy)
                products.view(float)[:] = matrix.getDenseArray().real
        return products

    def combine(self, coordinates: Array) -> Array:
        block = empty_like(coordinates, self._rows)
        if not coordinates.size:
            return np.zeros_like(block)
        if len(parts := real_columns(block)) <= _THIN:
            for part, weights in zip(parts, real_columns(coordinates), strict=True):
                self._active(len(coordinates)).multVec(1.0, 0.0, self._vector, weights.astype(modules()[0].ScalarType))
                part[:] = self._entries()
            return block
        with self._comm.owning() as owner:
            work = self._create(self._rows, len(parts), owner)
            work.mult(1.0, 0.0, self._active(len(coordinates)), _small(np.array(real_columns(coordinates)).T, owner))
            _copy(work, 0, parts, into_bv=False)
        return block

    def append(self, block: Array) -> None:
        width = self.width + block.shape[1]
        if self._bv is None:
            self._bv = self._create(self._rows, width + _SPARE_COLUMNS)
            self._vector = self._bv.createVec()
        elif width > self._bv.getSizes()[1]:
            self._bv.resize(width + max(_SPARE_COLUMNS, width // 5), copy=True)
        _copy(self._bv, self.width, real_columns(block), into_bv=True)
        self.width = width

    def close(self) -> None:
        if self._bv is not None:
            self._bv.destroy()
            self._vector.destroy()
        self._bv, self.width = None, 0

    def triangular_factor(self, block: Array) -> Array:
        """SLEPc's TSQR merges the ranks' factors. On the block itself, a complex build takes four times as long."""
        local = super().triangular_factor(block).astype(modules()[0].ScalarType, order="F")
        with self._comm.owning() as owner:
            stack, R = self._holding(list(local.T.view(float)), owner), _small(0 * local, owner)
            stack.setOrthogonalization(block=modules()[1].BV.OrthogBlockType.TSQR)
            stack.orthogonalize(R)
            return np.triu(R.getDenseArray().real)

    def _entries(self) -> Array:
        """Those of the work vector. PETSc takes the array back when its last view goes."""
        return self._vector.getArray().view(float)[: self._rows]

    def _active(self, width: int) -> Any:
        self._bv.setActiveColumns(0, width)
        return self._bv

    def _holding(self, columns: list[Array], owner: ExitStack) -> Any:
        _copy(bv := self._create(len(columns[0]), len(columns), owner), 0, columns, into_bv=True)
        return bv

    def _create(self, rows: int, width: int, owner: ExitStack | None = None) -> Any:
        """A BV of zeros for real columns. BLAS wants at least one row on each rank."""
        bv = modules()[1].BV().create(communicator(self._comm))
        if owner is not None:
            owner.callback(bv.destroy)
        bv.setSizes((max((rows + 1) // 2 if is_complex() else rows, 1), None), width)
        bv.setType(bv.Type.SVEC)
        return bv


def _copy(bv: Any, first: int, columns: list[Array], into_bv: bool) -> None:
    for index, column in enumerate(columns, first):
        vector = bv.getColumn(index)
        stored = vector.getArray().view(float)[: len(column)]
        np.copyto(*((stored, column) if into_bv else (column, stored)))
        del stored  # PETSc takes the array back when its last view goes.
        bv.restoreColumn(index, vector)


def _small_vector(result: Any) -> Array:
    """Some releases of slepc4py give a `Vec`, and others an array."""
    if isinstance(result, np.ndarray):
        return result
    values = np.array(result.getArray(readonly=True))
    result.destroy()
    return values


def _small(entries: Array, owner: ExitStack) -> Any:
    """A dense `Mat` that every rank holds whole."""
    PETSc, _ = modules()
    array = np.asfortranarray(entries, dtype=PETSc.ScalarType)
    owner.callback((matrix := PETSc.Mat().createDense(array.shape, array=array, comm=PETSc.COMM_SELF)).destroy)
    return matrix
