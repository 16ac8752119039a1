"""A basis as a SLEPc `BV`, orthogonalised over all ranks."""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ..linalg import NEW_DIRECTION, Layout, real_parts
from .runtime import communicator, modules


class SlepcBasis:
    """See `basis.Basis`. Owns its `BV` until `close`. Collective throughout."""

    def __init__(self, layout: Layout) -> None:
        _, SLEPc = modules()
        self._layout, self._width = layout, 0
        self._bv = SLEPc.BV().create(communicator(layout.comm))
        self._bv.setSizes((layout.size, layout.n), 8)
        self._bv.setType(SLEPc.BV.Type.SVEC)
        self._bv.setOrthogonalization(SLEPc.BV.OrthogType.CGS, SLEPc.BV.OrthogRefineType.ALWAYS)

    def close(self) -> None:
        self._bv.destroy()

    @property
    def columns(self) -> Array:
        block = np.empty((self._layout.size, self._width))
        for index in range(self._width):
            column = self._bv.getColumn(index)
            block[:, index] = column.getArray(readonly=True).real
            self._bv.restoreColumn(index, column)
        return block

    def add(self, vectors: Array) -> int:
        before = self._width
        for vector in real_parts(self._layout.comm, vectors).T:
            if self._width == self._layout.n:
                break
            if self._width == self._bv.getSizes()[1]:
                self._bv.resize(2 * self._width, copy=True)
            column = self._bv.getColumn(self._width)
            column.setArray(vector)
            self._bv.restoreColumn(self._width, column)
            length, dependent = self._bv.orthogonalizeColumn(self._width)
            if length > NEW_DIRECTION and not dependent:
                self._bv.scaleColumn(self._width, 1.0 / length)
                self._width += 1
        return self._width - before
