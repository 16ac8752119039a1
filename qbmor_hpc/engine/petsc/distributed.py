"""Products by a `Mat`, and rows that move by a `PetscSF`. Both talk to neighbours only. Collective throughout."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..linalg import Array, Layout, Product, empty_like, real_columns, real_product
from .runtime import communicator, create_matrix, is_complex, modules


@contextmanager
def mat_product(layout: Layout, rows: sp.csr_matrix) -> Iterator[Product]:
    """One `MatMult` a column, which is faster than `MatMatMult`. A complex build takes two real columns at once."""
    with layout.comm.owning() as owner:
        owner.callback((matrix := create_matrix(layout.comm, rows, layout.size)).destroy)
        lanes, sides = 2 if is_complex() else 1, []
        for size in (layout.size, rows.shape[0]):
            array = np.zeros(size, dtype=modules()[0].ScalarType)
            vector = modules()[0].Vec().createWithArray(array, (size, None), comm=communicator(layout.comm))
            owner.callback(vector.destroy)
            sides.append((vector, real_columns(array)))

        def product(block: Array, transpose: bool) -> Array:
            (x, x_parts), (y, y_parts) = sides[::-1] if transpose else sides
            result = empty_like(block, len(y_parts[0]))
            sources, targets = real_columns(block), real_columns(result)
            for first in range(0, len(sources), lanes):
                for part, source in zip(x_parts, [*sources[first : first + lanes], 0.0], strict=False):
                    part[:] = source
                (matrix.multTranspose if transpose else matrix.mult)(x, y)
                for target, part in zip(targets[first : first + lanes], y_parts, strict=False):
                    target[:] = part
            return result

        yield product


class DistributedLayout(Layout):
    def product(self, rows: sp.csr_matrix) -> AbstractContextManager[Product]:
        """For a few products, which take less time than the making of a `Mat`."""
        places = rows.indices - rows.indices.dtype.type(self.start)
        outside = np.flatnonzero((places < 0) | (places >= self.size))
        ghosts, numbers = np.unique(rows.indices[outside], return_inverse=True)
        places[outside] = self.size + numbers
        local = sp.csr_matrix((rows.data, places, rows.indptr), (rows.shape[0], self.size + len(ghosts)))

        def product(block: Array, transpose: bool) -> Array:
            if not transpose:
                return real_product(local, np.concatenate([block, self.take(block, ghosts)]))
            sums, abroad = np.split(real_product(local.T, block), [self.size])
            self._add(sums, ghosts, abroad)
            return sums

        return nullcontext(product)

    def take(self, block: Array, rows: Array | slice) -> Array:
        from mpi4py import MPI

        bounds, block = np.cumsum([0, *self.comm.allgather(len(block))]), np.ascontiguousarray(block)
        wanted = np.arange(*rows.indices(bounds[-1])) if isinstance(rows, slice) else rows
        # Most rows are a rank's own, and a forest of them all would cost more to set up than they take to copy.
        places = wanted - bounds[self.comm.rank]
        foreign = np.flatnonzero((places < 0) | (places >= len(block)))
        arrived = np.empty((len(foreign), *block.shape[1:]), dtype=block.dtype)
        if row_bytes := block.itemsize * math.prod(block.shape[1:]):
            with self.comm.owning() as owner:
                owner.callback((row := MPI.BYTE.Create_contiguous(row_bytes).Commit()).Free)
                with self._forest(bounds, wanted[foreign]) as forest:
                    forest.bcastBegin(*(arguments := (row, block, arrived, MPI.REPLACE)))
                    forest.bcastEnd(*arguments)
        if len(foreign) == len(places):
            return arrived
        result = block.take(places, axis=0, mode="clip")
        result[foreign] = arrived
        return result

    def _add(self, block: Array, rows: Array, terms: Array) -> None:
        """Add each rank's `terms` to these rows of the block."""
        from mpi4py import MPI

        with self._forest(np.cumsum([0, *self.comm.allgather(len(block))]), rows) as forest:
            for target, source in zip(real_columns(block), real_columns(terms), strict=True):
                forest.reduceBegin(*(arguments := (MPI.DOUBLE, source.copy(), sums := target.copy(), MPI.SUM)))
                forest.reduceEnd(*arguments)
                target[:] = sums

    @contextmanager
    def _forest(self, bounds: Array, leaves: Array) -> Iterator[Any]:
        """A `PetscSF` from these rows to their owners, whose shares lie between the `bounds`."""
        PETSc, owners = modules()[0], np.searchsorted(bounds, leaves, side="right") - 1
        with self.comm.owning() as owner:
            owner.callback((forest := PETSc.SF().create(self.comm.mpi)).destroy)
            roots = np.column_stack([owners, leaves - bounds[owners]]).astype(PETSc.IntType)
            forest.setGraph(int(np.diff(bounds)[self.comm.rank]), None, roots.ravel())
            yield forest
