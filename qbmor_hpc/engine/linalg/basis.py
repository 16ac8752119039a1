"""A real basis distributed by row, and the block Gram-Schmidt by which it grows. Everything here is collective.

The back end does the products and the reductions. What is here decides the rank of a block, and measures what it
drops: the certificate must count that, and SLEPc's block orthogonalisations do not tell it.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ..parallel import Comm
from .blocks import Array, real_columns, squared_norms, svd

NEW_DIRECTION = 1e-12  # A direction that is a smaller share of its vector than this is rounding error.
_ROWS_IN_CACHE = 2048  # A block of a dozen columns then fits a core's second-level cache.


class Basis(ABC):
    """Its first `width` columns count. They are orthonormal unless `append` is given others."""

    def __init__(self, comm: Comm, rows: int, tolerance: float = NEW_DIRECTION) -> None:
        self._comm, self._rows, self._tolerance, self.width = comm, rows, tolerance, 0

    @abstractmethod
    def columns(self, start: int = 0) -> Array:
        """This rank's rows of the columns from `start` on, not to be changed."""

    @abstractmethod
    def inner(self, block: Any) -> Array:
        """Vᵀ block, for a real or complex block, or for another basis of the same engine."""

    @abstractmethod
    def combine(self, coordinates: Array) -> Array:
        """V coordinates, real or complex. With fewer rows than V has columns, they refer to the first."""

    @abstractmethod
    def append(self, block: Array) -> None:
        """Take in real columns as they are."""

    @abstractmethod
    def close(self) -> None: ...

    def extend(self, vectors: Array) -> int:
        """Take in the real and imaginary parts of a block, and return how many directions were new."""
        lengths, before = np.sqrt(self._comm.sum(squared_norms(vectors))), self.width
        block = vectors / np.where(lengths > 0, lengths, 1.0)
        if np.iscomplexobj(block):
            block = np.array(real_columns(block)).T if self._comm.any(block.imag.any()) else block.real
        self.absorb(block)
        return self.width - before

    def absorb(self, block: Array) -> tuple[Array, Array]:
        """Extend the basis to span a real block whose columns have length at most about 1.

        Returns the block's coordinates in the extended basis, and the length of what is left of each column.
        """
        if block.shape[1] == 0:
            return np.zeros((self.width, 0)), np.zeros(0)
        coordinates, rest = self.project_out(block)
        factor = self.triangular_factor(rest) if rest.shape[1] > 1 else np.sqrt(self._comm.sum(rest.T @ rest))
        sizes, directions = self._comm.on_root(lambda: svd(factor, full=True)[1:])
        new = sizes > self._tolerance
        weights = sizes[:, None] * directions
        correction, rest = self.project_out((directions[new] / sizes[new, None] @ rest.T).T)
        gram = self._comm.sum(rest.T @ rest)
        second, kept, lost = self._comm.on_root(lambda: _ordered_cholesky(gram))
        self.append(((np.eye(len(gram))[:, kept] @ np.linalg.inv(second[:, kept])).T @ rest.T).T)
        left = np.linalg.norm(weights[~new], axis=0) + lost @ np.abs(weights[new])
        return np.vstack([coordinates + correction @ weights[new], second @ weights[new]]), left

    def project_out(self, block: Array) -> tuple[Array, Array]:
        """Vᵀ block, and block - V Vᵀ block."""
        rest = self.combine(coordinates := self.inner(block))
        return coordinates, np.subtract(block, rest, out=rest)

    def triangular_factor(self, block: Array) -> Array:
        """R of the QR factorisation of a real block that is distributed like the basis. Here, of this rank's rows."""
        width = block.shape[1]
        step = max(_ROWS_IN_CACHE, 4 * width)
        factors = [np.linalg.qr(block[row : row + step], mode="r") for row in range(0, len(block), step)]
        return np.asarray(np.linalg.qr(np.vstack([np.zeros((width, width)), *factors]), mode="r"))


def _ordered_cholesky(gram: Array) -> tuple[Array, Array, Array]:
    """Gram-Schmidt on columns of length about 1, from their Gram matrix: R, which are kept, and what the others lose.

    A column that shrinks by half was rounding error. Such columns come last, so they cannot spoil the real ones.
    """
    R, lost = np.zeros_like(gram), np.zeros(len(gram))
    for j in range(len(gram)):
        row = gram[j, j:] - R[:j, j] @ R[:j, j:]
        if row[0] > 0.25:
            R[j, j:] = row / np.sqrt(row[0])
        else:
            lost[j] = np.sqrt(abs(row[0]))
    kept = R.diagonal() > 0
    return R[kept], kept, lost
