"""Lists of simplices, as arrays [simplex, corner] of node numbers. Rank-local."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from ...engine import Array

_AT_ONCE = 2**15  # Simplices, whose work arrays then take a few megabytes.


def batches(simplices: Array) -> Iterator[Array]:
    """A few at a time. There is always one batch, which may be empty."""
    return (simplices[first : first + _AT_ONCE] for first in range(0, max(len(simplices), 1), _AT_ONCE))


def tally(simplices: Array) -> tuple[Array, Array]:
    """The distinct ones in lexical order, with sorted corners, and how often each comes."""
    rows = np.sort(simplices)
    rows = rows[np.lexsort(rows.T[::-1])]
    is_new = np.ones(len(rows), dtype=bool)
    is_new[1:] = (rows[1:] != rows[:-1]).any(axis=1)
    return rows[is_new], np.diff(np.flatnonzero(is_new), append=len(rows))


def among(simplices: Array, others: Array) -> Array:
    """Whether each is one of the others, in any order of its corners."""
    whole_row = np.dtype((np.void, 8 * simplices.shape[1]))
    keys = [np.ascontiguousarray(np.sort(rows), dtype=np.int64).view(whole_row).ravel() for rows in (simplices, others)]
    return np.isin(keys[0], keys[1])


def facets_of(simplices: Array) -> Array:
    """With sorted corners. One that two simplices share comes twice."""
    corners = simplices.shape[1]
    return np.sort(simplices)[:, list(itertools.combinations(range(corners), corners - 1))].reshape(-1, corners - 1)


def spans(points: Array, simplices: Array) -> Array:
    """The edges from each first corner, as [simplex, edge, axis]."""
    return points[simplices[:, 1:]] - points[simplices[:, :1]]


def measures(points: Array, simplices: Array) -> Array:
    """Lengths, areas or volumes."""

    def boxes(edges: Array) -> Array:
        is_cell = edges.shape[1] == edges.shape[2]
        return np.abs(np.linalg.det(edges)) if is_cell else np.linalg.svd(edges, compute_uv=False).prod(axis=1)

    sizes = np.concatenate([boxes(spans(points, batch)) for batch in batches(simplices)])
    return sizes / math.factorial(simplices.shape[1] - 1)


def narrowed(numbers: Array, count: int) -> Array:
    """Numbers below `count`, in 32 bits if those hold them."""
    return numbers.astype(np.int32 if count < 2**31 else np.int64, copy=False)
