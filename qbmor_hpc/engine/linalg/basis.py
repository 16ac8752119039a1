"""Real orthonormal bases distributed by row. Everything here is collective."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np
import scipy.linalg as la

from ..._types import Array
from ..parallel import Comm
from .layout import Layout

# A direction that is a smaller share of its vector than this is rounding error.
NEW_DIRECTION = 1e-12
_ROWS_IN_CACHE = 2048


class Basis(Protocol):
    """An orthonormal basis that grows."""

    @property
    def columns(self) -> Array:
        """This rank's rows of the basis."""

    def add(self, vectors: Array) -> int:
        """Take in the real and imaginary parts of the vectors, and return how many directions were new."""


def real_parts(comm: Comm, vectors: Array) -> Array:
    """The real and imaginary parts of the vectors, each vector scaled to length 1 first."""
    block = vectors[:, None] if vectors.ndim == 1 else vectors
    lengths = comm.norms(block)
    block = block / np.where(lengths > 0, lengths, 1.0)
    if not np.iscomplexobj(block):
        return block
    return np.ascontiguousarray(block).view(np.float64) if comm.any(block.imag.any()) else block.real


def triangular_factor(comm: Comm, block: Array) -> Array:
    """R of the block's QR factorisation, from row blocks that fit the cache."""
    width = block.shape[1]
    step = max(_ROWS_IN_CACHE, 4 * width)
    factors = [np.linalg.qr(block[row : row + step], mode="r") for row in range(0, len(block), step)]
    local = _merged([np.zeros((width, width)), *factors])
    return local if comm.size == 1 else _merged(comm.allgather(local))


def _merged(factors: list[Any]) -> Array:
    return np.asarray(np.linalg.qr(np.vstack(factors), mode="r"))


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


class BlockBasis:
    """A basis in real storage that takes in whole blocks by matrix products (block Gram-Schmidt, twice)."""

    def __init__(self, layout: Layout, tolerance: float = NEW_DIRECTION) -> None:
        self.comm, self.width = layout.comm, 0
        self._tolerance = tolerance
        self._store = np.empty((0, layout.size))

    @property
    def columns(self) -> Array:
        return self._store[: self.width].T

    def add(self, vectors: Array) -> int:
        before = self.width
        self.absorb(real_parts(self.comm, vectors))
        return self.width - before

    def absorb(self, block: Array) -> tuple[Array, Array]:
        """Extend the basis to span a real block whose columns have length at most about 1.

        Returns the block's coordinates in the extended basis, and the length of what is left of each column.
        """
        if block.shape[1] == 0:
            return np.zeros((self.width, 0)), np.zeros(0)
        coordinates, rest = self._project_out(block)
        factor = triangular_factor(self.comm, rest)
        sizes, directions = self.comm.on_root(lambda: la.svd(factor, lapack_driver="gesvd")[1:])
        new = sizes > self._tolerance
        weights = sizes[:, None] * directions
        correction, rest = self._project_out(rest @ (directions[new].T / sizes[new]))
        gram = self.comm.dot(rest, rest)
        second, kept, lost = self.comm.on_root(lambda: _ordered_cholesky(gram))
        self._append(rest, np.eye(len(gram))[:, kept] @ np.linalg.inv(second[:, kept]))
        left = np.linalg.norm(weights[~new], axis=0) + lost @ np.abs(weights[new])
        return np.vstack([coordinates + correction @ weights[new], second @ weights[new]]), left

    def _project_out(self, block: Array) -> tuple[Array, Array]:
        coordinates = self.comm.dot(self.columns, block)
        rest = self.columns @ coordinates
        return coordinates, np.subtract(block, rest, out=rest)

    def _append(self, block: Array, combination: Array) -> None:
        width = self.width + combination.shape[1]
        if width > len(self._store):
            # Pages that are never written cost no memory, so reserve generously.
            store = np.empty((max(2 * width, 128), self._store.shape[1]))
            store[: self.width] = self._store[: self.width]
            self._store = store
        np.matmul(combination.T, block.T, out=self._store[self.width : width])
        self.width = width
