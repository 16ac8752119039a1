"""Arrays as the writers take them: in pieces, so that one which is spread over the ranks is never whole."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...engine import Array

PIECE = 2**18  # Numbers: 2 MiB, small beside a model, and large beside the latency of a message.

Pieces = Callable[[], Iterable[Array]]  # Each call starts a new pass over one long vector.


@dataclass(frozen=True)
class Dense:
    """The values run down the columns if `by_columns`, and else along the rows."""

    shape: tuple[int, ...]
    values: Pieces
    by_columns: bool = False
    dtype: Any = np.float64

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    def transposed(self) -> "Dense":
        return replace(self, shape=self.shape[::-1], by_columns=not self.by_columns)

    def as_sparse(self) -> "Sparse":
        """A matrix's non-zeros. This takes a pass to count them."""

        def places(part: int) -> Iterator[Array]:
            for first, piece in placed(self.values()):
                yield np.divmod(first + np.flatnonzero(piece), self.shape[not self.by_columns])[part]

        def values() -> Iterator[Array]:
            return (piece[piece != 0] for piece in self.values())

        count = sum(map(len, values()))
        return Sparse(self.shape, count, partial(places, 0), partial(places, 1), values, self.by_columns)


@dataclass(frozen=True)
class Sparse:
    """`count` distinct entries, sorted by their `lines` and then by their `places` in them.

    The lines are columns if `by_columns`, and else rows. The pieces of the three vectors are cut alike.
    """

    shape: tuple[int, ...]
    count: int
    lines: Pieces
    places: Pieces
    values: Pieces
    by_columns: bool = False

    def lengths(self) -> Iterator[Array]:
        """The number of entries in each line. A quadratic term has n² columns, so these come in pieces too."""
        total, pieces, waiting = self.shape[self.by_columns], iter(self.lines()), np.zeros(0, dtype=np.int64)
        for first in range(0, total, PIECE):
            lengths = np.zeros(min(PIECE, total - first), dtype=np.int64)
            while True:
                own, waiting = np.split(waiting, [waiting.searchsorted(first + len(lengths))])
                lengths += np.bincount(own - first, minlength=len(lengths))
                if len(waiting) or (piece := next(pieces, None)) is None:
                    break
                waiting = piece.astype(np.int64)
            yield lengths

    def pointers(self) -> Iterator[Array]:
        """Where each line starts, and where the last one ends."""
        yield (ends := np.zeros(1, dtype=np.int64))
        for lengths in self.lengths():
            yield (ends := ends[-1] + np.cumsum(lengths))


def in_pieces(matrix: Any, by_columns: bool) -> Dense | Sparse:
    """A whole NumPy or SciPy matrix, to be read in this order. One that is in pieces stays as it is."""
    if isinstance(matrix, Dense | Sparse):
        return matrix
    lined = matrix.T if by_columns else matrix
    if not sp.issparse(matrix):
        return Dense(matrix.shape, _cut(lined), by_columns, matrix.dtype)
    entries = sp.coo_matrix(lined, copy=True)
    entries.sum_duplicates()
    order = np.lexsort((entries.col, entries.row))
    lines, places, values = (_cut(array[order]) for array in (entries.row, entries.col, entries.data))
    return Sparse(matrix.shape, entries.nnz, lines, places, values, by_columns)


def placed(pieces: Iterable[Array]) -> Iterator[tuple[int, Array]]:
    """Each piece, after the place of its first number."""
    first = 0
    for piece in pieces:
        yield first, piece
        first += len(piece)


def encoded(pieces: Iterable[Array], dtype: Any) -> Iterator[bytes]:
    return (piece.astype(dtype, copy=False).tobytes() for piece in pieces)


def _cut(array: Array) -> Pieces:
    return lambda: (array.flat[first : first + PIECE] for first in range(0, array.size, PIECE))
