"""Krylov vectors at one shift: many solves for one factorisation."""

from __future__ import annotations

import numpy as np

from ..._types import Array
from .solver import ShiftedSolver

_BREAKDOWN = 1e-10


def krylov_block(solver: ShiftedSolver, start: Array, depth: int, transpose: bool) -> Array:
    """An orthonormal basis of G⁻¹ start, (G⁻¹E) G⁻¹ start, … in `depth` blocks, or that of the transposes.

    Collective over the solver's group.
    """
    comm, width, block = solver.comm, 0, start
    basis = np.empty((len(start), depth * start.shape[1]), dtype=complex, order="F")
    for _ in range(depth):
        if block.shape[1] == 0:
            break
        first = width
        for vector in solver.solve(block, transpose).T:
            length = comm.norms(vector)
            for _ in range(2):
                vector = vector - basis[:, :width] @ comm.dot(basis[:, :width], vector.conj()).conj()
            if comm.any((rest := comm.norms(vector)) > _BREAKDOWN * length):
                basis[:, width] = vector / rest
                width += 1
        block = solver.E.times(basis[:, first:width], transpose)
    return basis[:, :width]
