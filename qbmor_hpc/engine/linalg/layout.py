"""Which rank owns which rows. A distributed vector or block is the NumPy array of a rank's own rows."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..parallel import Comm
from .blocks import Array, real_product, squared_norms

Product = Callable[[Array, bool], Array]  # A matrix, or its transpose if the flag is set, times a block.


class Layout:
    """`n` rows in contiguous ranges, as PETSc chooses them; this rank has `start` to `stop`.

    `take` and `product` are those of one process: `distribute` gives a layout whose own work on any number of ranks.
    """

    def __init__(self, comm: Comm, n: int) -> None:
        self.comm, self.n, ranks = comm, n, np.arange(comm.size + 1, dtype=np.int64)
        self.bounds = ranks * (n // comm.size) + np.minimum(ranks, n % comm.size)
        self.start, self.stop = int(self.bounds[comm.rank]), int(self.bounds[comm.rank + 1])
        self.size = self.stop - self.start

    @property
    def rows(self) -> Array:
        """The global numbers of this rank's rows."""
        return np.arange(self.start, self.stop)

    def owns(self, rows: Array) -> Array:
        return (rows >= self.start) & (rows < self.stop)

    def noise(self, seed: int) -> Array:
        """A pseudo-random vector with entries in (-1, 1) that is the same however the rows are distributed."""
        generator = np.random.PCG64(seed)
        generator.advance(self.start)
        return 2.0 * np.random.Generator(generator).random(self.size) - 1.0

    # The rest is collective.

    def inner(self, left: Array, right: Array) -> Array:
        """leftᵀ right, not conjugated, for a few columns. Many belong in a `Basis`."""
        return self.comm.sum(left.T @ right)

    def norms(self, block: Array) -> Array:
        """The 2-norm of each column."""
        return np.sqrt(self.comm.sum(squared_norms(block)))

    def max(self, block: Array) -> Any:
        """The largest entry of each column, and at least 0."""
        return self.comm.max(block.max(axis=0, initial=0))

    def any(self, flags: Array) -> bool:
        return self.comm.any(flags.any())

    def route(self, rows: Array, *columns: Array) -> tuple[Array, ...]:
        """Send each entry of the parallel arrays to the owner of its global row."""
        if self.comm.size == 1:
            return (rows, *columns)
        order = np.argsort(rows, kind="stable")
        cuts = np.searchsorted(rows[order], self.bounds[1:-1])
        return tuple(self.comm.exchange(np.split(array[order], cuts)) for array in (rows, *columns))

    def take(self, block: Array, rows: Array | slice) -> Array:
        """These rows of the ranks' blocks stacked, which have one dtype and width, and any lengths."""
        return block[rows]

    def gather(self, block: Array) -> Array:
        """The whole block on rank 0, and no rows elsewhere."""
        return self.take(block, slice(0 if self.comm.rank else None))

    def allgather(self, block: Array) -> Array:
        return self.take(block, slice(None))

    def scatter(self, block: Array) -> Array:
        """This rank's rows of a block that is distributed in any other way, such as whole on rank 0."""
        return self.take(block, slice(self.start, self.stop))

    def product(self, rows: sp.csr_matrix) -> AbstractContextManager[Product]:
        """Products with the matrix of which this rank has these rows, for the length of a block."""
        return nullcontext(lambda block, transpose: real_product(rows.T if transpose else rows, block))
