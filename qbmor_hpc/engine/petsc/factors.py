"""Shifted solves on a complex or a real build.

A real build solves a complex shift a + ib as the real system with the 2 × 2 blocks [[aE - A, -bE], [bE, aE - A]].
Its transpose is G's conjugate transpose.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..linalg import ROUNDING_LEVEL, Array, Lanczos, Meter, Operator, RowMatrix
from ..scipy import SuperLuFactors
from .ksp import Ksp, direct_solver, user_chose_solver
from .runtime import is_complex
from .svd import largest_singular_value

_SOLVES_MATTER = 5000  # Below this many unknowns, any solver takes no time.
_SMALL_FRONT = 330  # Past this bandwidth, slow factorisations outweigh the fast solves.


def _has_small_fronts(E: RowMatrix, A: RowMatrix) -> bool:
    """Whether PETSc's own LU is worth a try: it does not pivot, and is slow on large fronts, but solves five times
    as fast as MUMPS. The bandwidth stands for the size of the largest front."""
    if E.layout.comm.size > 1 or E.layout.n < _SOLVES_MATTER:
        return False
    pattern = abs(E.rows()) + abs(A.rows())
    position = np.argsort(reverse_cuthill_mckee(pattern))
    rows, columns = pattern.nonzero()
    return bool(pattern.diagonal().all() and np.abs(position[rows] - position[columns]).max() <= _SMALL_FRONT)


class _Side:
    """Solvers for one pencil, with E and A on the union of their patterns and the diagonal."""

    def __init__(self, E: RowMatrix, A: RowMatrix, meter: Meter, package: str | None = None) -> None:
        layout = E.layout
        (e_rows, e_columns, e_values), (a_rows, a_columns, a_values) = E.entries(), A.entries()
        values = np.concatenate([e_values, 1j * a_values, np.zeros(layout.size)])
        rows = np.concatenate([e_rows, a_rows, layout.rows]) - layout.start
        columns = np.concatenate([e_columns, a_columns, layout.rows])
        self._both = sp.csr_matrix((values, (rows, columns)), shape=(layout.size, layout.n))
        self._plain, self._doubled = Ksp(layout.comm, meter, package), Ksp(layout.comm, meter, package)
        self.s = complex("nan")

    def close(self) -> None:
        self._plain.close()
        self._doubled.close()

    def weakness(self) -> str | None:
        return self._plain.weakness() or self._doubled.weakness()

    def factor(self, s: complex) -> bool:
        self.s = complex(s)
        both = self._both
        values = self.s * both.data.real - both.data.imag
        if is_complex() or not s.imag:
            values = values if is_complex() else values.real
            return self._plain.factor(sp.csr_matrix((values, both.indices, both.indptr), both.shape))
        blocks = np.stack([values.real, -values.imag, values.imag, values.real], axis=1).reshape(-1, 2, 2)
        shape = (2 * both.shape[0], 2 * both.shape[1])
        return self._doubled.factor(sp.bsr_matrix((blocks, both.indices, both.indptr), shape).tocsr())

    def solve(self, block: Array, transpose: bool) -> Array:
        if is_complex():
            return self._plain.solve(block, transpose)
        if self.s.imag:
            vectors = np.ascontiguousarray((block.conj() if transpose else block).T, dtype=complex)
            solution = np.ascontiguousarray(self._doubled.solve(vectors.view(float).T, transpose).T).view(complex).T
            return solution.conj() if transpose else solution
        if not np.iscomplexobj(block):
            return self._plain.solve(block, transpose).astype(complex)
        parts = self._plain.solve(np.ascontiguousarray(block).view(float), transpose)
        return np.ascontiguousarray(parts).view(complex)


class PetscFactors:
    """See `Factors`. Collective over the group."""

    accuracy = ROUNDING_LEVEL

    def __init__(self, E: RowMatrix, A: RowMatrix, meter: Meter) -> None:
        self._E, self._A, self._meter = E, A, meter
        # SciPy's SuperLU pivots, and so serves a lone rank better than the LU of a PETSc without packages.
        bare = E.layout.comm.size == 1 and direct_solver(parallel=False) is None and not user_chose_solver()
        self._unpivoted = not bare and not user_chose_solver() and _has_small_fronts(E, A)
        self._primal: _Side | SuperLuFactors = (
            SuperLuFactors(E, A, meter) if bare else _Side(E, A, meter, "petsc" if self._unpivoted else None)
        )
        self._dual: _Side | None = None
        self._s = complex("nan")

    def close(self) -> None:
        self._primal.close()
        if self._dual is not None:
            self._dual.close()

    def factor(self, s: complex) -> bool:
        self._s = s
        return self._primal.factor(s)

    def solve(self, block: Array, transpose: bool, rtol: float = 0.0) -> Array:
        if not transpose or self._dual is None:
            return self._primal.solve(block, transpose)
        if self._dual.s != self._s and not self._dual.factor(self._s):
            self._dual.s = complex("nan")
            return np.full(block.shape, np.nan, dtype=complex)
        return self._dual.solve(block, False)

    def try_another_way(self, transpose: bool) -> bool:
        """Pivot; or, where transposed solves are wrong (SuperLU_DIST) or missing, solve with an assembled transpose."""
        if isinstance(self._primal, SuperLuFactors):
            return self._primal.try_another_way(transpose)
        if self._unpivoted:
            self._primal.close()
            self._primal, self._unpivoted = _Side(self._E, self._A, self._meter), False
            return self._primal.factor(self._s)
        if not transpose or self._dual is not None:
            return False
        self._dual = _Side(self._E.transposed(), self._A.transposed(), self._meter)
        self._primal.close()  # A KSP whose transposed solve failed may stay broken.
        return self._primal.factor(self._s)

    def weakness(self) -> str | None:
        return self._primal.weakness() or (None if self._dual is None else self._dual.weakness())

    def norm(self, apply: Operator, adjoint: Operator, start: Array, lanczos: Lanczos) -> float | None:
        return largest_singular_value(self._E.layout, apply, adjoint, start, lanczos)
