"""Moving distributed arrays between the ranks and the files of rank 0, a piece at a time.

Only rank 0 needs to see the file system, and a file is the same on any number of ranks.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from ..._errors import QbmorError
from ...engine import Array, Layout
from . import pieces
from .pieces import Dense, Sparse


class Conveyor:
    """The ranks offer their shares of some arrays, and then serve rank 0 while it writes. Methods are collective.

    What `dense` and `sparse` return can be read only by the writer that `run` calls.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self._comm = layout, layout.comm
        self._shares: list[tuple[Sequence[Array], int]] = []  # Columns, and the global number of their first row.

    def dense(self, columns: Sequence[Array], by_columns: bool, dtype: np.dtype | type = np.float64) -> Dense:
        """The matrix of which this rank has a range of rows, in rank order. Its columns are not copied."""
        key, height = self._offer(columns)
        chosen = [slice(k, k + 1) for k in range(len(columns))] if by_columns else [slice(0, len(columns))]
        return Dense((height, len(columns)), partial(self._fetch, key, height, chosen), by_columns, dtype)

    def sparse(self, shape: tuple[int, int], entries: Sequence[Array], by_columns: bool) -> Sparse:
        """From the lines, places and values of this rank's entries, in the order that `Sparse` has."""
        key, count = self._offer(entries)
        lines, places, values = (partial(self._fetch, key, count, [slice(k, k + 1)]) for k in range(3))
        return Sparse(shape, count, lines, places, values, by_columns)

    def run(self, write: Callable[[], None]) -> None:
        """Call `write` on rank 0. Its `QbmorError` is raised on all ranks."""

        def lead() -> None:
            try:
                write()
            except QbmorError:  # Any other exception aborts the job.
                self._comm.broadcast(None)
                raise
            self._comm.broadcast(None)

        def serve() -> None:
            while request := self._comm.broadcast(None):
                self._gather(*request)

        self._comm.agree(serve if self._comm.rank else lead)

    def _offer(self, columns: Sequence[Array]) -> tuple[int, int]:
        heights = self._comm.allgather(len(columns[0]) if len(columns) else 0)
        self._shares.append((columns, sum(heights[: self._comm.rank])))
        return len(self._shares) - 1, sum(heights)

    def _fetch(self, key: int, height: int, chosen: Sequence[slice]) -> Iterator[Array]:
        for columns in chosen if height else ():
            step = max(pieces.PIECE // (columns.stop - columns.start), 1)
            for first in range(0, height, step):
                yield self._gather(*self._comm.broadcast((key, columns, first, first + step))).ravel()

    def _gather(self, key: int, chosen: slice, first: int, last: int) -> Array:
        columns, start = self._shares[key]
        own = slice(max(first - start, 0), max(last - start, 0))
        return self._layout.gather(np.column_stack([column[own] for column in columns[chosen]]))


def deal(layout: Layout, read: Callable[[int], Array], target: Array) -> None:
    """Fill this rank's rows of a vector, of which `read` gives rank 0 the next so many. Collective."""

    def piece(count: int) -> Array:
        return target[:0] if layout.comm.rank else read(count).astype(target.dtype)

    for first in range(0, layout.n, pieces.PIECE):
        last = min(first + pieces.PIECE, layout.n)
        low, high = np.clip([layout.start, layout.stop], first, last).tolist()
        own = layout.take(layout.comm.agree(partial(piece, last - first)), slice(low - first, high - first))
        target[max(low - layout.start, 0) :][: len(own)] = own
