"""A KSP for a sequence of matrices on one sparsity pattern, so that one symbolic factorisation serves all."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._errors import InputError, SolverError
from ..linalg import Array, Meter
from ..parallel import Comm
from .runtime import PREFIX, communicator, create_matrix, csr_arrays, modules, temporary_options

_PARALLEL = {"mumps": "mumps", "superlu_dist": "superlu_dist"}
_SERIAL = {"mumps": "mumps", "suitesparse": "umfpack", "superlu": "superlu", "superlu_dist": "superlu_dist"}
_MUMPS_OUT_OF_WORKSPACE = (-8, -9, -11, -14, -15, -17, -20)  # INFOG(1), as MUMPS's manual lists it.
_MUMPS_SINGULAR = (-6, -10)
_MUMPS_OUT_OF_MEMORY = (-5, -7, -13, -19)
_WORKSPACE_RETRIES = 8  # Each triples the extra workspace, so memory runs out before they do.


def direct_solver(parallel: bool) -> str | None:
    """The best pivoting direct solver of this PETSc. Its own LU is serial and does not pivot."""
    has = modules()[0].Sys.hasExternalPackage
    return next((name for package, name in (_PARALLEL if parallel else _SERIAL).items() if has(package)), None)


def user_chose_solver(prefix: str = PREFIX) -> bool:
    options = modules()[0].Options(prefix)
    return any(options.hasName(name) for name in ("ksp_type", "pc_type", "pc_factor_mat_solver_type"))


def configure(ksp: Any, parallel: bool, package: str | None = None) -> None:
    """Make a KSP a direct solver, as far as the user's options do not say otherwise."""
    package = package or direct_solver(parallel)
    if package is None and parallel and not user_chose_solver(ksp.getOptionsPrefix()):
        raise InputError(
            "this PETSc has no parallel direct solver (MUMPS or SuperLU_DIST); "
            "use --group-size 1, or --solver iterative"
        )
    options = modules()[0].Options(ksp.getOptionsPrefix())
    direct = options.getString("pc_type", "lu") == "lu" and (package is not None or not parallel)
    ksp.setType("preonly" if direct else "gmres")
    ksp.setTolerances(rtol=1e-10, max_it=2000)
    if direct:
        ksp.getPC().setType("lu")
        ksp.getPC().setFactorSolverType(package or "petsc")


def explain(error: Any) -> SolverError:
    """A PETSc error in the set-up of a solver, which all its ranks meet alike."""
    lines = [line.split("] ", 1)[-1].strip() for line in str(error).splitlines()]
    cause = next((line for line in reversed(lines) if line and "() at " not in line), "")
    return SolverError(f"PETSc could not set up the solver ({cause}); check the -{PREFIX}… options")


def verdict(ksp: Any) -> str:
    """How its latest solve ended."""
    reasons = vars(modules()[0].KSP.ConvergedReason)
    names = [name for name, code in reasons.items() if name.isupper() and code == ksp.getConvergedReason()]
    return f"KSP {ksp.getType()} with PC {ksp.getPC().getType()}: {', '.join(names[:1])}"


class Ksp:
    """Owns its PETSc objects until `close`. Collective throughout."""

    def __init__(self, comm: Comm, meter: Meter, package: str | None = None) -> None:
        self._comm, self._meter, self._package = comm, meter, package
        self._shared = comm
        self._matrix: Any = None
        self._ksp: Any = None
        self._mumps: Any = None
        self._vectors: tuple[Any, ...] = ()
        self._workspace: dict[str, int] = {}

    def close(self) -> None:
        for item in (*self._vectors, self._mumps, self._ksp, self._matrix):
            if item is not None:
                item.destroy()
        if self._comm is not self._shared:
            self._comm.mpi.Free()
        self._matrix, self._ksp, self._mumps, self._vectors, self._comm = None, None, None, (), self._shared

    def factor(self, rows: sp.csr_matrix) -> bool:
        """Take the next matrix; false if it is singular."""
        with self._meter.solver("factorizations"):
            for _ in range(_WORKSPACE_RETRIES):
                # Through the options, because PETSc 3.18 drops what is set on a factor before its analysis.
                with temporary_options(self._workspace, override=True):
                    self._load(rows)
                    if self._set_up():
                        return True
                code = 0 if self._mumps is None else self._mumps.getMumpsInfog(1)
                if code in _MUMPS_OUT_OF_MEMORY:
                    break
                if code not in _MUMPS_OUT_OF_WORKSPACE:
                    self.close()
                    if code in _MUMPS_SINGULAR:
                        return False
                    raise SolverError(
                        f"MUMPS failed with INFOG(1) = {code}; look it up in its manual, and check the options"
                    )
                self._workspace = {"mat_mumps_icntl_14": 3 * max(self._mumps.getMumpsIcntl(14), 20)}
                self.close()
        raise SolverError(f"MUMPS ran out of memory (INFOG(1) = {code}); use more ranks a group, or --solver iterative")

    def weakness(self) -> str | None:
        """See `Factors`."""
        if self._ksp is None:
            return None
        if (pc := self._ksp.getPC()).getType() == "lu":
            return "PETSc's own LU does not pivot" if pc.getFactorSolverType() == "petsc" else None
        return verdict(self._ksp)

    def solve(self, block: Array, transpose: bool) -> Array:
        """Solve for a block in PETSc's scalar type. A failed solve gives NaN or a poor answer."""
        with self._meter.solver("solves", block.shape[1]):
            if self._mumps is not None and block.shape[1] > 1 and self._ksp.getType() == "preonly":
                return self._solve_together(block, transpose)
            right, left = self._vectors
            solution = np.empty(block.shape, dtype=modules()[0].ScalarType)
            for column in range(block.shape[1]):
                right.setArray(block[:, column])
                try:
                    (self._ksp.solveTranspose if transpose else self._ksp.solve)(right, left)
                except modules()[0].Error as error:
                    if not transpose:
                        raise explain(error) from error
                    return np.full_like(solution, np.nan)  # Many preconditioners have no transpose.
                solution[:, column] = left.getArray(readonly=True)
            return solution

    def _load(self, rows: sp.csr_matrix) -> None:
        if self._matrix is not None:
            self._matrix.setValuesCSR(*csr_arrays(rows))
            self._matrix.assemble()
            self._ksp.setOperators(self._matrix)  # Or `setUp` would leave the factorisation to the first solve.
            return
        PETSc, _ = modules()
        package = self._package or direct_solver(self._comm.size > 1) or ""
        if PETSc.Options(PREFIX).getString("pc_factor_mat_solver_type", package) == "superlu_dist":
            # PETSc 3.18 frees SuperLU_DIST's process grid twice if two factors share a communicator.
            self._comm = Comm((self._comm.mpi or PETSc.COMM_SELF.tompi4py()).Split(0, self._comm.rank))
        self._matrix = create_matrix(self._comm, rows)
        self._matrix.setOptionsPrefix(PREFIX)
        self._vectors = self._matrix.createVecs()
        self._ksp = PETSc.KSP().create(communicator(self._comm))
        self._ksp.setOptionsPrefix(PREFIX)
        self._ksp.setOperators(self._matrix)
        configure(self._ksp, self._comm.size > 1, self._package)
        try:
            self._ksp.setFromOptions()
            pc = self._ksp.getPC()
            if pc.getType() == "lu" and pc.getFactorSolverType() == "mumps":
                pc.setFactorSetUpSolverType()
                self._mumps = pc.getFactorMatrix()
        except PETSc.Error as error:
            raise explain(error) from error

    def _set_up(self) -> bool:
        try:
            self._ksp.setUp()
        except modules()[0].Error as error:
            raise explain(error) from error
        # Other packages show a zero pivot only by a solution that is not finite.
        return self._mumps is None or bool(self._mumps.getMumpsInfog(1) >= 0)

    def _solve_together(self, block: Array, transpose: bool) -> Array:
        PETSc, _ = modules()
        size = (self._matrix.getSizes()[0], (PETSc.DECIDE, block.shape[1]))
        arrays = np.asfortranarray(block, dtype=PETSc.ScalarType), np.empty(block.shape, PETSc.ScalarType, order="F")
        dense = [PETSc.Mat().createDense(size, array=array, comm=communicator(self._comm)) for array in arrays]
        self._mumps.setMumpsIcntl(9, 0 if transpose else 1)  # petsc4py has no transposed block solve.
        self._mumps.matSolve(*dense)
        self._mumps.setMumpsIcntl(9, 1)
        for matrix in dense:
            matrix.destroy()
        return arrays[1]
