"""Groups of neighbouring ranks, each with a whole copy of some rows and its own share of the work."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from .blocks import Array
from .layout import Layout
from .matrix import RowMatrix

T = TypeVar("T")


class Groups:
    """`whole` lays the rows out over all ranks, and `inner` over this rank's group. Collective over all ranks."""

    def __init__(self, whole: Layout, inner: Layout) -> None:
        self.whole, self.inner = whole, inner
        self.count, self.own = whole.comm.size // inner.comm.size, whole.comm.rank // inner.comm.size

    def block(self, block: Array, group: int | None = None) -> Array:
        """The block in the layout of one group, or of each."""
        rows = slice(self.inner.start, self.inner.stop) if group in (None, self.own) else slice(0)
        return block if self.count == 1 else self.whole.take(block, rows)

    def entries(self, rows: Array, *columns: Array) -> list[Array]:
        """Parallel arrays that are sorted by their global `rows`, in the layout of each group."""
        lengths = self.block(np.bincount(rows - self.whole.start, minlength=self.whole.size).astype(np.int64))
        ends, rank = np.cumsum([0, *self.inner.comm.allgather(lengths.sum())]), self.inner.comm.rank
        return [self.whole.take(array, slice(*ends[rank : rank + 2])) for array in (rows, *columns)]

    def matrix(self, matrix: RowMatrix) -> RowMatrix:
        return matrix if self.count == 1 else RowMatrix.from_entries(self.inner, *self.entries(*matrix.entries()))

    def share(self, items: Sequence[T]) -> Sequence[T]:
        """Those that are dealt to this rank's group. Rank-local."""
        return items[self.own :: self.count]

    def from_each(self, value: T) -> list[T]:
        """The value of each group's first rank."""
        return self.whole.comm.allgather(value)[:: self.inner.comm.size]

    def gathered(self, results: Sequence[T]) -> list[T]:
        """From a result for each item of the `share`, all results in the order of the items."""
        shares = self.from_each(results)
        return [shares[index % self.count][index // self.count] for index in range(sum(map(len, shares)))]
