"""A basis as one NumPy array."""

from typing import Any

import numpy as np

from ..linalg import Array, Basis, real_product


class ArrayBasis(Basis):
    _store = np.empty((0, 0))  # At [column, row].

    def columns(self, start: int = 0) -> Array:
        return self._store[start : self.width].reshape(self.width - start, self._rows).T

    def inner(self, block: Any) -> Array:
        return real_product(self.columns().T, block.columns() if isinstance(block, Basis) else block)

    def combine(self, coordinates: Array) -> Array:
        return real_product(self.columns()[:, : len(coordinates)], coordinates)

    def append(self, block: Array) -> None:
        width = self.width + block.shape[1]
        if width > len(self._store) or not self._store.size:
            # Pages that are never written cost no memory, so reserve generously.
            known, self._store = self.columns().T, np.empty((max(2 * width, 128), self._rows))
            self._store[: self.width] = known
        self._store[self.width : width], self.width = block.T, width

    def close(self) -> None:
        self._store, self.width = np.empty((0, 0)), 0
