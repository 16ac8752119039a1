"""Krylov vectors at one shift: many solves for one factorisation."""

from contextlib import closing

import numpy as np

from .blocks import Array
from .solver import ShiftedSolver

_BREAKDOWN = 1e-10  # A smaller new part of a solution is within the solver's error.


def krylov_block(solver: ShiftedSolver, start: Array, depth: int, transpose: bool) -> Array:
    """An orthonormal basis of G⁻¹ start, (G⁻¹E) G⁻¹ start, … in `depth` blocks, or that of the transposes.

    As pairs of reals, v and iv span what the complex v does, so a real basis serves. Collective over the group.
    """
    layout, block, vectors = solver.layout, start, [np.zeros((len(start), 0), dtype=complex)]
    with layout.comm.owning() as owner:
        basis = owner.enter_context(closing(solver.backend.basis(layout.comm, 2 * layout.size)))
        for _ in range(depth):
            if block.shape[1] == 0:
                break
            first = len(vectors)
            for solution in solver.solve(block, transpose).T:
                rest = np.ascontiguousarray(solution).view(float)[:, None]
                rest = basis.project_out(basis.project_out(rest)[1])[1][:, 0]
                if (length := layout.norms(rest)) > _BREAKDOWN * layout.norms(solution):
                    vectors.append(vector := (rest / length).view(complex))
                    basis.append(np.array([vector, 1j * vector]).view(float).T)
            block = solver.E.times(np.column_stack([vectors[0], *vectors[first:]]), transpose)
    return np.column_stack(vectors)
