"""Products by a `Mat`, and rows that move by a `PetscSF`. Both talk to neighbours only. Collective throughout."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scipy.sparse as sp

from ..linalg import Array, Layout, Product, empty_like, real_columns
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
    product = mat_product

    def take(self, block: Array, rows: Array | slice) -> Array:
        from mpi4py import MPI

        PETSc, bounds = modules()[0], np.cumsum([0, *self.comm.allgather(len(block))])
        block = np.ascontiguousarray(block)
        wanted = np.arange(*rows.indices(bounds[-1])) if isinstance(rows, slice) else rows
        # Most rows are a rank's own, and a forest of them all would cost more to set up than they take to copy.
        places = wanted - bounds[self.comm.rank]
        foreign = np.flatnonzero((places < 0) | (places >= len(block)))
        owners = np.searchsorted(bounds, wanted := wanted[foreign], side="right") - 1
        arrived = np.empty((len(wanted), *block.shape[1:]), dtype=block.dtype)
        if row_bytes := block.itemsize * math.prod(block.shape[1:]):
            with self.comm.owning() as owner:
                forest, row = PETSc.SF().create(self.comm.mpi), MPI.BYTE.Create_contiguous(row_bytes).Commit()
                owner.callback(row.Free)
                owner.callback(forest.destroy)
                roots = np.column_stack([owners, wanted - bounds[owners]]).astype(PETSc.IntType)
                forest.setGraph(len(block), None, roots.ravel())
                forest.bcastBegin(*(arguments := (row, block, arrived, MPI.REPLACE)))
                forest.bcastEnd(*arguments)
        if len(foreign) == len(places):
            return arrived
        result = block.take(places, axis=0, mode="clip")
        result[foreign] = arrived
        return result
