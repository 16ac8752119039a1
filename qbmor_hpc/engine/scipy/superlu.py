"""Shifted solves by SuperLU, and norms by ARPACK."""

from typing import Any

import numpy as np
import scipy.sparse.linalg as spla

from ..._errors import SolverError
from ..linalg import ROUNDING_LEVEL, Array, Lanczos, Meter, Operator, RowMatrix


class SuperLuFactors:
    """See `Factors`."""

    accuracy = ROUNDING_LEVEL

    def __init__(self, E: RowMatrix, A: RowMatrix, meter: Meter) -> None:
        self._E, self._A, self._meter = E.rows().tocsc(), A.rows().tocsc(), meter
        self._lu: Any = None
        self._s: complex = 0.0
        # With a full diagonal, pivots mostly stay on it, and a symmetric ordering then halves the fill.
        self._symmetric = bool((abs(self._E) + abs(self._A)).diagonal().all())

    def factor(self, s: complex) -> bool:
        self._lu, self._s = None, s if s.imag else s.real
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.01} if self._symmetric else {}
        with self._meter.solver("factorizations"):
            try:
                self._lu = spla.splu(self._s * self._E - self._A, **options)
            except RuntimeError as error:
                if "singular" not in str(error):
                    raise SolverError(f"SuperLU failed ({error}); try --engine petsc") from error
                return False
        return True

    def solve(self, block: Array, transpose: bool, rtol: float = 0.0) -> Array:
        mode = "T" if transpose else "N"
        with self._meter.solver("solves", block.shape[1]):
            if self._s.imag:
                return self._lu.solve(block.astype(complex, copy=False), mode)
            if not np.iscomplexobj(block):
                return self._lu.solve(block, mode).astype(complex)
            return np.ascontiguousarray(self._lu.solve(np.ascontiguousarray(block).view(float), mode)).view(complex)

    def try_another_way(self, transpose: bool) -> bool:
        was_symmetric, self._symmetric = self._symmetric, False
        return was_symmetric and self.factor(self._s)

    def weakness(self) -> str | None:
        return None

    def norm(self, apply: Operator, adjoint: Operator, start: Array, lanczos: Lanczos) -> float | None:
        n = len(start)
        normal = spla.LinearOperator((n, n), lambda v: adjoint(apply(v.reshape(n, 1))), dtype=complex)
        try:
            values = spla.eigs(
                normal, 1, v0=start, ncv=lanczos.vectors, maxiter=lanczos.restarts, tol=lanczos.tolerance
            )
        except spla.ArpackError:
            return None
        return float(np.sqrt(abs(values[0][0])))

    def close(self) -> None:
        self._lu = None
