"""The integrals of piecewise linear finite elements. Each rank assembles its own rows, a few at a time.

A form gives, for each row's node and each element around it, the integrals against that node's hat function φ_0.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from ...engine import Array, Layout, RowMatrix
from ...system import Quadratic
from .simplices import batches, measures, narrowed, spans

_ROWS_AT_ONCE = 2**10  # With some 24 tetrahedra at a node, the work arrays then take a few megabytes.

Density = Callable[[Array], Any]  # Of points whose last axis is that of space.


class Stars:
    """The elements around some rows' nodes, once for each such node, which is made their corner 0."""

    def __init__(self, elements: Elements, places: Array) -> None:
        """`places` are positions in the flattened array [element, corner]."""
        self._elements, self._width = elements, elements.simplices.shape[1]
        self._members, first = np.divmod(places, self._width)
        self._corners = self._members[:, None], (first[:, None] + np.arange(self._width)) % self._width
        self.nodes = elements.simplices[self._corners]
        self.measures = elements.measures[self._members]

    @cached_property
    def gradients(self) -> Array:
        """∇φ_b at [element, b, axis]."""
        return self._elements.gradients[self._corners]

    def integrals(self, factors: int) -> Array:
        """∫ φ_0 φ_b φ_c … at [element, b, c, …], with so many factors after φ_0. Exact."""
        dimension, shape = self._width - 1, (self._width,) * factors
        powers = (Counter((0, *others)).values() for others in np.ndindex(shape))
        table = np.reshape([math.prod(map(math.factorial, own)) for own in powers], shape)
        return np.multiply.outer(self.measures, table / math.perm(dimension + factors + 1, factors + 1))


class Elements:
    """Those of some cells or facets that touch this rank's rows. Methods are collective.

    `unknowns` has each node's row, and -1 where v = 0.
    """

    def __init__(self, points: Array, simplices: Array, unknowns: Array, layout: Layout) -> None:
        self._points, self._all, self._unknowns, self._layout = points, simplices, unknowns, layout
        self.simplices = simplices[layout.owns(unknowns)[simplices].any(axis=1)]
        self.measures = measures(points, self.simplices)
        rows = unknowns[self.simplices].ravel()
        self._places = narrowed(np.argsort(rows, kind="stable"), len(rows))
        self._edges = [*range(layout.start, max(layout.stop, layout.start + 1), _ROWS_AT_ONCE), layout.stop]
        self._cuts = rows[self._places].searchsorted(self._edges)

    @cached_property
    def gradients(self) -> Array:
        """Those of the cells' hat functions, as [cell, corner, axis]. Rank-local."""
        inverses = (np.linalg.inv(spans(self._points, batch)).transpose(0, 2, 1) for batch in batches(self.simplices))
        return np.concatenate([np.hstack([-others.sum(axis=1, keepdims=True), others]) for others in inverses])

    def matrix(self, form: Callable[[Stars], Array]) -> RowMatrix:
        """The form gives [element, b], for the unknown at corner b."""
        blocks = []
        for first, height, stars, at in self._blocks():
            blocks.append(_summed(at[:, :1] - first, at, form(stars), (height, self._layout.n)))
        return RowMatrix.from_rows(self._layout, sp.vstack(blocks))

    def quadratic(self, form: Callable[[Stars], Array]) -> Quadratic:
        """The form gives [element, b, c], for the product of two unknowns. Each product is summed before it is kept."""
        n, (b, c) = self._layout.n, np.triu_indices(self.simplices.shape[1])
        # These grow in place. A list of blocks would be copied, and the heap would keep their room.
        kinds, stores = [self._unknowns.dtype] * 3 + [np.dtype(float)], [bytearray() for _ in range(4)]
        for first, height, stars, at in self._blocks():
            values, low, high = form(stars), np.minimum(at[:, b], at[:, c]), np.maximum(at[:, b], at[:, c])
            values = values[:, b, c] + (b != c) * values[:, c, b]
            pairs = np.where(low < 0, -1, low.astype(np.int64) * n + high)
            block = _summed(at[:, :1] - first, pairs, values, (height, n * n)).tocoo()
            arrays = first + block.row.astype(np.int64), *np.divmod(block.col, n), block.data
            for store, kind, array in zip(stores, kinds, arrays, strict=True):
                store += array.astype(kind).tobytes()
        return Quadratic(self._layout, *(np.frombuffer(store, kind) for store, kind in zip(stores, kinds, strict=True)))

    def load(self, density: Density) -> Array:
        """This rank's rows of ∫ density(x) φ_i."""
        parts = []
        for first, height, stars, at in self._blocks():
            shares = stars.measures * _means(density, self._points[stars.nodes])[:, 0]
            parts.append(np.bincount(at[:, 0] - first, shares, height).astype(float))
        return np.concatenate(parts)

    def total(self, density: Density) -> float:
        """∫ density(x) over all elements, the walls' share included."""
        comm, points = self._layout.comm, self._points
        own = batches(np.array_split(self._all, comm.size)[comm.rank])
        return float(comm.sum(sum(measures(points, it) @ _means(density, points[it]).sum(axis=1) for it in own)))

    def _blocks(self) -> Iterator[tuple[int, int, Stars, Array]]:
        """For each block of rows: the first, their number, their stars, and the unknowns at those stars' corners."""
        for (first, last), cuts in zip(itertools.pairwise(self._edges), itertools.pairwise(self._cuts), strict=True):
            stars = Stars(self, self._places[slice(*cuts)])
            yield first, last - first, stars, self._unknowns[stars.nodes]


def _summed(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> sp.csr_matrix:
    """Without the entries whose column is -1."""
    kept = columns >= 0
    return sp.csr_matrix((values[kept], (np.broadcast_to(rows, kept.shape)[kept], columns[kept])), shape)


def _means(density: Density, corners: Array) -> Array:
    """The mean of density · φ_b at [element, b], from [element, corner, axis].

    The rule is Hammer and Stroud's for cubics: the centre, and a point towards each corner.
    """
    width = corners.shape[1]
    places = np.vstack([np.full(width, 1 / width), (1 + 2 * np.eye(width)) / (width + 2)])
    weights = np.r_[-(width**2), np.full(width, (width + 2) ** 2 / width)] / (4 * (width + 1))
    return np.broadcast_to(density(places @ corners), (len(corners), width + 1)) @ (weights[:, None] * places)
