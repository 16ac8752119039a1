"""A dense Q in blocks of rows that read the same unknowns. With bases by field, most of Q is zero. Rank-local."""

import numpy as np

from ...engine import Array

_MOST_BLOCKS = 16  # Each costs a few calls of NumPy, and so many come only from a small model.
_SMALL = 24  # Up to this order, those calls cost more than the zeros.


class Block:
    """The terms of Q(x ⊗ x) in some `rows`, from the derivatives `slopes` of all at [row, unknown, unknown]."""

    def __init__(self, slopes: Array, rows: Array) -> None:
        order, own = len(slopes), slopes[rows]
        read = np.flatnonzero(own.any(axis=(0, 1)))
        self._left, self._right = np.nonzero(np.triu(own.any(axis=0)))
        self._half = own[:, self._left, self._right].copy(order="C")
        self._half[:, self._left == self._right] /= 2
        self._slopes, self._read = own[:, read][:, :, read].reshape(-1, len(read)), read
        self.rows = rows if len(rows) < order else slice(None)
        self.places = (order * rows[:, None] + read).ravel() if len(rows) * len(read) < order**2 else slice(None)
        self.size = float(np.abs(self._half).max())

    def values(self, columns: Array) -> Array:
        """For a state, or for each column."""
        return self._half.dot(columns[self._left] * columns[self._right])

    def slopes(self, x: Array) -> Array:
        """The Jacobian's entries at the `places`, for a state or for each row."""
        return x[..., self._read] @ self._slopes.T


def blocks_of(Q: Array) -> list[Block]:
    """For Q at [row, unknown, unknown]."""
    slopes = Q + Q.transpose(0, 2, 1)
    patterns, labels = np.unique(slopes.any(axis=1), axis=0, return_inverse=True)
    if len(Q) <= _SMALL or len(patterns) > _MOST_BLOCKS:
        return [Block(slopes, np.arange(len(Q)))] if patterns.any() else []
    return [Block(slopes, np.flatnonzero(labels.ravel() == k)) for k, read in enumerate(patterns) if read.any()]
