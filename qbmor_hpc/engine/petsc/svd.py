"""The norm of an operator, by SLEPc's thick-restart Lanczos bidiagonalisation of a shell matrix."""

from typing import Any

import numpy as np

from ..._errors import QbmorError
from ..linalg import FEWEST_VECTORS, Array, Lanczos, Layout, Operator
from .ksp import explain
from .runtime import PREFIX, communicator, is_complex, modules, temporary_options

# The bound assumes a kind of iteration, so SLEPc sees only these options. Another type, convergence test or
# orthogonalisation could make it stop short of the norm.
_HARMLESS = ("svd_ncv", "svd_tol", "svd_max_it", "svd_monitor", "svd_view", "svd_converged_reason", "svd_error")


class _Shell:
    """A real build sees a complex vector as pairs of reals, which leaves the singular values as they are."""

    def __init__(self, apply: Operator, adjoint: Operator) -> None:
        self._apply, self._adjoint = apply, adjoint
        self.failure: QbmorError | None = None

    def mult(self, _: Any, x: Any, y: Any) -> None:
        self._run(self._apply, x, y)

    def multHermitian(self, _: Any, x: Any, y: Any) -> None:
        self._run(self._adjoint, x, y)

    def multTranspose(self, _: Any, x: Any, y: Any) -> None:
        self._run((lambda v: self._adjoint(v.conj()).conj()) if is_complex() else self._adjoint, x, y)

    def _run(self, operator: Operator, x: Any, y: Any) -> None:
        """An exception must not cross SLEPc, so after one the shell is the identity, which ends the iteration."""
        result = x.getArray(readonly=True).view(complex)
        if self.failure is None:
            try:
                result = operator(result[:, None])[:, 0]
            except QbmorError as error:
                self.failure = error
        y.setArray(_to_scalars(result))


def _to_scalars(vector: Array) -> Array:
    return np.ascontiguousarray(vector, dtype=complex).view(modules()[0].ScalarType)


def largest_singular_value(
    layout: Layout, apply: Operator, adjoint: Operator, start: Array, lanczos: Lanczos
) -> float | None:
    """`None` if the iteration did not converge. Collective."""
    PETSc, SLEPc = modules()
    shell, comm, factor = _Shell(apply, adjoint), communicator(layout.comm), 1 if is_complex() else 2
    size = (factor * layout.size, factor * layout.n)
    with layout.comm.owning() as owner:
        matrix = PETSc.Mat().createPython((size, size), shell, comm=comm)
        matrix.setUp()
        initial, svd = matrix.createVecRight(), SLEPc.SVD().create(comm)
        for item in (matrix, initial, svd):
            owner.callback(item.destroy)
        initial.setArray(_to_scalars(start))
        svd.setOptionsPrefix(PREFIX)
        svd.setOperators(matrix)
        svd.setType(SLEPc.SVD.Type.TRLANCZOS)
        svd.setImplicitTranspose(True)
        svd.setDimensions(1, lanczos.vectors)
        svd.setTolerances(lanczos.tolerance, lanczos.restarts)
        (getattr(svd, "setInitialSpace", None) or svd.setInitialSpaces)([initial], [])  # Renamed after 3.18.
        given = (name.lower() for name in PETSc.Options(PREFIX).getAll())
        hidden = [name for name in given if name.startswith(("svd_", "bv_", "ds_")) and not name.startswith(_HARMLESS)]
        try:
            with temporary_options(dict.fromkeys(hidden), override=True):
                svd.setFromOptions()
        except PETSc.Error as error:
            raise explain(error) from error
        svd.setDimensions(1, max(FEWEST_VECTORS, svd.getDimensions()[1]))
        svd.setTolerances(min(lanczos.tolerance, svd.getTolerances()[0]), svd.getTolerances()[1])
        svd.solve()
        if shell.failure is not None:
            raise shell.failure
        return float(svd.getValue(0)) if svd.getConvergedReason() > 0 and svd.getConverged() > 0 else None
