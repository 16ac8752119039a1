"""Which rank owns which rows. A distributed vector or block is the NumPy array of a rank's own rows."""

from __future__ import annotations

import numpy as np

from ..._types import Array
from ..parallel import Comm


def split_evenly(n: int, parts: int) -> Array:
    """The `parts + 1` boundaries of contiguous ranges, as PETSc chooses them."""
    index = np.arange(parts + 1, dtype=np.int64)
    return index * (n // parts) + np.minimum(index, n % parts)


class Layout:
    """`n` rows in contiguous ranges over the ranks of `comm`; this rank has `start` to `stop`."""

    def __init__(self, comm: Comm, n: int) -> None:
        self.comm, self.n = comm, n
        self.bounds = split_evenly(n, comm.size)
        self.start, self.stop = int(self.bounds[comm.rank]), int(self.bounds[comm.rank + 1])
        self.size = self.stop - self.start

    @property
    def rows(self) -> Array:
        """The global numbers of this rank's rows."""
        return np.arange(self.start, self.stop)

    def owns(self, rows: Array) -> Array:
        return (rows >= self.start) & (rows < self.stop)

    def route(self, rows: Array, *columns: Array) -> tuple[Array, ...]:
        """Send each entry of the parallel arrays to the owner of its global row. Collective."""
        if self.comm.size == 1:
            return (rows, *columns)
        order = np.argsort(rows, kind="stable")
        cuts = np.searchsorted(rows[order], self.bounds[1:-1])
        return tuple(self.comm.exchange(np.split(array[order], cuts)) for array in (rows, *columns))

    def gather(self, block: Array) -> Array:
        """The whole block on rank 0, and no rows elsewhere. Collective."""
        return self.comm.exchange([block] + [block[:0]] * (self.comm.size - 1))

    def allgather(self, block: Array) -> Array:
        """The whole block on every rank. Collective."""
        return self.comm.exchange([block] * self.comm.size)

    def scatter(self, block: Array) -> Array:
        """Each rank's rows of rank 0's whole block; the others pass an empty one of the same kind. Collective."""
        return self.comm.exchange(np.split(block, self.bounds[1:-1]))

    def noise(self, seed: int) -> Array:
        """A pseudo-random vector with entries in (-1, 1) that is the same however the rows are distributed."""
        generator = np.random.PCG64(seed)
        generator.advance(self.start)
        return 2.0 * np.random.Generator(generator).random(self.size) - 1.0


class Halo:
    """Extends a rank's rows by those of other ranks that its matrix entries refer to. Collective throughout."""

    def __init__(self, layout: Layout, columns: Array) -> None:
        self.layout = layout
        self.ghosts = np.unique(columns[~layout.owns(columns)]).astype(np.int64)
        self.size = layout.size + len(self.ghosts)
        self._below = int(np.searchsorted(self.ghosts, layout.start))
        self._ghost_cuts = np.searchsorted(self.ghosts, layout.bounds[1:-1])
        wanted = np.split(self.ghosts, self._ghost_cuts)
        self._shared = layout.comm.exchange(wanted) - layout.start
        self._ghost_counts = np.array([len(part) for part in wanted])
        self._shared_counts = layout.comm.exchange(list(self._ghost_counts[:, None]))
        self._shared_cuts = np.cumsum(self._shared_counts)[:-1]

    def to_local(self, columns: Array) -> Array:
        """The places of global rows in an extended block. Rank-local."""
        if self.layout.comm.size == 1:
            return columns
        position = np.searchsorted(self.ghosts, columns) + self.layout.size * (columns >= self.layout.stop)
        return np.where(self.layout.owns(columns), columns - self.layout.start + self._below, position)

    def to_global(self, columns: Array) -> Array:
        """The inverse of `to_local`. Rank-local."""
        if self.layout.comm.size == 1:
            return columns
        return np.concatenate([self.ghosts[: self._below], self.layout.rows, self.ghosts[self._below :]])[columns]

    def extend(self, block: Array) -> Array:
        """The block with the ghost rows in place, in C order."""
        if self.layout.comm.size == 1:
            return np.ascontiguousarray(block)
        ghosts = self.layout.comm.exchange(np.split(block[self._shared], self._shared_cuts), self._ghost_counts)
        extended = np.empty((self.size, *block.shape[1:]), dtype=block.dtype)
        return np.concatenate([ghosts[: self._below], block, ghosts[self._below :]], out=extended)

    def fold(self, extended: Array) -> Array:
        """The transpose of `extend`: add the ghost rows to their owners'. Overwrites its argument."""
        if self.layout.comm.size == 1:
            return extended
        end = self._below + self.layout.size
        ghosts = np.concatenate([extended[: self._below], extended[end:]])
        owned = extended[self._below : end]
        arrived = self.layout.comm.exchange(np.split(ghosts, self._ghost_cuts), self._shared_counts)
        np.add.at(owned, self._shared, arrived)
        return owned
