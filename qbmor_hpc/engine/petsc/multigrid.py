"""Shifted solves without a factorisation: GMRES, preconditioned by algebraic multigrid at a real shift."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np

from ..._errors import InputError
from ..linalg import Array, Factors, Lanczos, Meter, Operator, RowMatrix, Scaling, gmres, real_columns
from .factors import PetscFactors
from .ksp import explain, verdict
from .runtime import PREFIX, communicator, create_matrix, is_complex, modules, temporary_options
from .svd import largest_singular_value

# Of the settings tried on `burgers-3d`, these solve in the least time. The user's own options win.
_HYPRE = {
    "pc_type": "hypre",
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": 4,
    "pc_hypre_boomeramg_agg_nl": 1,
    "pc_hypre_boomeramg_agg_num_paths": 2,
    "pc_hypre_boomeramg_no_CF": 1,
    "pc_hypre_boomeramg_relax_type_down": "SOR/Jacobi",
    "pc_hypre_boomeramg_relax_type_up": "backward-SOR/Jacobi",
}
_GAMG = {
    "pc_type": "gamg",
    "pc_gamg_sym_graph": 1,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
_KRYLOV = {"ksp_type": "fgmres", "ksp_max_it": 100}  # Multigrid that works takes a tenth as many.
_FINEST = 1e-11  # A relative residual that GMRES still reaches in one run; refinement does the rest.
_STALLED = 1e-5  # A solve that stops short below this has met rounding, and one above it has failed.
_ACCURACY = 1e-13  # As a backward error, a hundredth of what a solve must reach.
_REUSE = 3.0  # A hierarchy preconditions complex shifts whose size is within this factor of its own.


def multigrid_options() -> dict[str, Any]:
    """hypre where this PETSc has it, and else GAMG."""
    return _KRYLOV | (_HYPRE if modules()[0].Sys.hasExternalPackage("hypre") and not is_complex() else _GAMG)


def multigrid_obstacle(E: RowMatrix, A: RowMatrix) -> str | None:
    """Why multigrid cannot solve with sE - A, as far as its pattern shows. Collective."""
    layout = E.layout
    empty = (E.diagonal_entries() == 0) & (A.diagonal_entries() == 0)
    if not (count := layout.comm.sum(int(empty.sum()))):
        return None
    return f"{count:,} equation(s) lack their own unknown, as the constraints of a flow or a circuit do"


class _Hierarchy:
    """A KSP for a real matrix, whose cycles are for the last of `matrices`. Owns its PETSc objects until `close`."""

    def __init__(self, matrices: Sequence[RowMatrix], transpose: bool, meter: Meter) -> None:
        PETSc, comm = modules()[0], matrices[0].layout.comm
        self._owner, self._meter, self._ksp = ExitStack(), meter, PETSc.KSP().create(communicator(comm))
        operators = [create_matrix(comm, matrix.rows()) for matrix in matrices]
        for operator in operators if transpose else ():  # hypre has no transposed cycle with these smoothers.
            operator.transpose()
        self._right, self._left = operators[0].createVecs()
        for item in (*operators, self._ksp, self._right, self._left):
            self._owner.callback(item.destroy)
        self._ksp.setOptionsPrefix(PREFIX)
        self._ksp.setOperators(*operators)
        try:
            with meter.solver("factorizations", 0), temporary_options(multigrid_options(), override=False):
                self._ksp.setFromOptions()
                self._ksp.setUp()
        except PETSc.Error as error:
            self.close()
            raise explain(error) from error

    def close(self) -> None:
        self._owner.close()

    def verdict(self) -> str:
        return verdict(self._ksp)

    def solve(self, b: Array, rtol: float) -> Array:
        """For one vector. At `rtol` = 1 it is one cycle. A solve that does not converge gives NaN."""
        x = np.empty(len(b), dtype=complex if np.iscomplexobj(b) else float)
        for source, target in [(b, x)] if is_complex() else zip(real_columns(b), real_columns(x), strict=True):
            self._right.setArray(source)
            if rtol >= 1:
                self._ksp.getPC().apply(self._right, self._left)
            else:
                self._ksp.setTolerances(rtol=rtol, atol=0.0)
                self._ksp.solve(self._right, self._left)
                self._meter.counts["iterations"] += self._ksp.getIterationNumber()
                if (
                    self._ksp.getConvergedReason() < 0
                    and not self._ksp.getResidualNorm() < _STALLED * self._right.norm()
                ):
                    return np.full_like(x, np.nan)
            solution = self._left.getArray(readonly=True)
            target[:] = solution if np.iscomplexobj(target) else solution.real
        return x


class MultigridFactors:
    """See `Factors`. Multigrid takes constants for smooth, so it gets the pencil in the units that it was given in.

    With `may_factorise`, a direct solver takes over for good where it fails. Collective over the group.
    """

    def __init__(
        self, E: RowMatrix, A: RowMatrix, scaling: Scaling, meter: Meter, fields: tuple[int, ...], may_factorise: bool
    ) -> None:
        self._E, self._A, self._meter, self._may_factorise = E, A, meter, may_factorise
        self._unscaling = tuple(1 / factors for factors in scaling)
        self._hierarchies: dict[bool, _Hierarchy] = {}
        self._direct: Factors | None = None
        self._ends = np.cumsum(fields if sum(fields) == E.layout.n else ())
        self._s, self._shift, self._verdict = complex("nan"), np.nan, ""
        if obstacle := multigrid_obstacle(E, A):
            if not may_factorise:
                raise InputError(f"--solver iterative cannot work here: {obstacle}; use --solver direct")
            self._direct = PetscFactors(E, A, meter)

    @property
    def accuracy(self) -> float:
        return _ACCURACY if self._direct is None else self._direct.accuracy

    def close(self) -> None:
        while self._hierarchies:
            self._hierarchies.popitem()[1].close()
        if self._direct is not None:
            self._direct.close()

    def factor(self, s: complex) -> bool:
        self._s = s = complex(s)
        if self._direct is not None:
            return self._direct.factor(s)
        if not (self._shift / _REUSE < abs(s) < self._shift * _REUSE if s.imag else s.real == self._shift):
            self.close()
            self._shift = abs(s) if s.imag else s.real
        return True

    def solve(self, block: Array, transpose: bool, rtol: float = 0.0) -> Array:
        if self._direct is not None:
            return self._direct.solve(block, transpose, rtol)
        if transpose not in self._hierarchies:
            matrix = (self._shift * self._E + -1.0 * self._A).scaled(*self._unscaling)
            self._hierarchies[transpose] = _Hierarchy([matrix, *self._by_field(matrix)], transpose, self._meter)
        solution = np.empty(block.shape, dtype=complex, order="F")
        with self._meter.solver("solves", block.shape[1] * (rtol < 1)), np.errstate(all="ignore"):
            for index, b in enumerate(block.T):
                solution[:, index] = self._column(b, transpose, max(rtol, _FINEST))
        return solution

    def try_another_way(self, transpose: bool) -> bool:
        if self._direct is not None:
            return self._direct.try_another_way(transpose)
        if not self._may_factorise:
            return False
        self.close()
        self._direct = PetscFactors(self._E, self._A, self._meter)
        return self._direct.factor(self._s)

    def weakness(self) -> str | None:
        if self._direct is not None:
            return self._direct.weakness()
        return f"multigrid, which needs a well-damped model led by diffusion, gave {self._verdict}"

    def norm(self, apply: Operator, adjoint: Operator, start: Array, lanczos: Lanczos) -> float | None:
        return largest_singular_value(self._E.layout, apply, adjoint, start, lanczos)

    def _by_field(self, matrix: RowMatrix) -> Iterator[RowMatrix]:
        """Without the terms between fields, if it has any. Coarse grids would mix unknowns of different kinds."""
        if len(self._ends) > 1:
            rows, columns, values = matrix.entries()
            inside = np.equal(*(np.searchsorted(self._ends, index, side="right") for index in (rows, columns)))
            if matrix.layout.any(~inside):
                yield RowMatrix.from_entries(matrix.layout, rows[inside], columns[inside], values[inside])

    def _column(self, b: Array, transpose: bool, rtol: float) -> Array:
        hierarchy, (rows, columns) = self._hierarchies[transpose], self._unscaling[:: -1 if transpose else 1]

        def scaled(x: Array, rtol: float = 1.0) -> Array:
            return hierarchy.solve(x * rows, rtol) * columns

        def apply(x: Array) -> Array:
            return self._s * self._E.times(x, transpose) - self._A.times(x, transpose)

        if rtol >= 1 or not self._s.imag:
            x, self._verdict = scaled(b, rtol), hierarchy.verdict()
            return x
        x, steps, left = gmres(self._E.layout, apply, scaled, b, rtol)
        self._meter.counts["iterations"] += steps
        self._verdict = f"a residual of {left:.0e} after {steps} steps of GMRES"
        return x if left <= max(rtol, _STALLED) else np.nan * x
