"""Adaptive BDF steps by PETSc's TS, for E x' = f(t, x) on all ranks."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp

from ..._errors import InputError, QbmorError
from ..linalg import Array, RowMatrix
from .ksp import configure, explain
from .multigrid import multigrid_options
from .runtime import PREFIX, communicator, create_matrix, csr_arrays, modules, temporary_options

# petsc4py has no setter for most of these. The user's own options win.
_DEFAULTS = {
    "ts_type": "bdf",
    "ts_bdf_order": "5",
    "ts_adapt_wnormtype": "infinity",
    "ts_adapt_safety": "0.8",
    "ts_adapt_dt_min": "1e-300",
    "ts_adapt_dt_max": "1e300",
    "snes_linesearch_type": "none",
    "mat_mumps_icntl_7": "0",
    "mat_mumps_icntl_14": "200",  # A saddle point's delayed pivots outgrow the default workspace.
}
_SHIFT_DRIFT = 1.25  # Newton still converges with a factorisation whose shift is off by this factor.


class Equations(Protocol):
    """Vectors are a rank's own rows, and real."""

    def value(self, t: float, x: Array) -> Array:
        """f(t, x)."""

    def jacobian(self, t: float, x: Array) -> Sequence[RowMatrix]:
        """Matrices that add up to ∂f/∂x, each with a pattern that never changes."""

    def newton_verdict(self, iteration: int, update: Array, step: float) -> bool | None:
        """True if Newton has converged, false if it will not, and `None` to go on."""


class TimeStepper:
    """Owns its PETSc objects until `owner` closes. Collective throughout."""

    def __init__(self, owner: ExitStack, E: RowMatrix, equations: Equations, is_iterative: bool) -> None:
        PETSc, _ = modules()
        self._E, self._equations, self._comm = E, equations, E.layout.comm
        self._shift, self._stale = np.nan, True
        self._failure: QbmorError | None = None

        def own(item: Any) -> Any:
            owner.callback(item.destroy)
            return item

        self._matrix = own(create_matrix(self._comm, self._rows(1.0, 0.0, np.zeros(E.layout.size))))
        self._x, self._work, self._atol, residual = (own(self._matrix.createVecRight()) for _ in range(4))
        self._ts = ts = own(PETSc.TS().create(communicator(self._comm)))
        ts.setOptionsPrefix(PREFIX)
        ts.setEquationType(PETSc.TS.EquationType.IMPLICIT)
        ts.setIFunction(self._residual, residual)
        ts.setIJacobian(self._jacobian, self._matrix)
        ts.setSolution(self._x)
        ts.setMaxTime(1e300)
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.STEPOVER)
        ts.setMaxStepRejections(40)
        ts.setMaxSNESFailures(2**30)
        ts.setErrorIfStepFails(False)
        snes = own(ts.getSNES())
        snes.setConvergenceTest(self._converged)
        if not is_iterative:
            configure(own(snes.getKSP()), self._comm.size > 1)
        # For the whole run, because a factorisation reads its options only when it first happens.
        owner.enter_context(
            temporary_options(_DEFAULTS | (multigrid_options() if is_iterative else {}), override=False)
        )
        with _explained():
            ts.setFromOptions()
        if ts.getType() != "bdf":  # The others need a fresh Jacobian in every step, or have no error control.
            raise InputError(f"-{PREFIX}ts_type {ts.getType()} is not supported; drop it, or set -{PREFIX}ts_bdf_order")

    @property
    def time(self) -> float:
        return self._ts.getTime()

    @property
    def proposal(self) -> float:
        return self._ts.getTimeStep()

    def state(self, t: float | None = None) -> Array:
        """The latest state, or that at a time within the last step."""
        if t is None or t == self.time:
            return _real(self._x)
        with _explained():
            self._ts.interpolate(t, self._work)
        return _real(self._work)

    def restart(self, t: float, x: Array) -> None:
        self._x.setArray(x)
        self._ts.setTime(t)
        self._ts.restartStep()
        self._stale = True

    def advance(self, step: float, rtol: float, atol: Array) -> bool:
        """Take this step or a shorter one; false if TS finds none that meets the tolerances."""
        self._atol.setArray(atol)
        self._ts.setTolerances(rtol, self._atol)
        self._ts.setTimeStep(step)
        with _explained():
            self._ts.step()
        if self._failure is not None:
            raise self._failure
        self._ts.monitor(self._ts.getStepNumber(), self.time, self._x)
        return bool(self._ts.getConvergedReason() >= 0)

    def _residual(self, ts: Any, t: float, x: Any, rate: Any, out: Any) -> None:
        try:
            out.setArray(self._E @ _real(rate) - self._equations.value(t, _real(x)))
        except QbmorError as error:
            # Raised through PETSc, it would leave vectors locked. Let the step end first.
            self._failure = self._failure or error
            out.set(0)

    def _jacobian(self, ts: Any, t: float, x: Any, rate: Any, shift: float, matrix: Any, _: Any) -> None:
        """A matrix that is left untouched keeps its factorisation."""
        if self._failure is None and (self._stale or not 1 / _SHIFT_DRIFT < shift / self._shift < _SHIFT_DRIFT):
            matrix.setValuesCSR(*csr_arrays(self._rows(shift, t, _real(x))))
            matrix.assemble()
            self._shift, self._stale = shift, False

    def _rows(self, shift: float, t: float, x: Array) -> sp.csr_matrix:
        """shift·E - J, with stored zeros that keep the pattern, and the diagonal that preconditioners expect."""
        layout = self._E.layout
        parts = [(-shift * self._E).entries(), (layout.rows, layout.rows, np.zeros(layout.size))]
        parts += [term.entries() for term in self._equations.jacobian(t, x)]
        rows, columns, values = map(np.concatenate, zip(*parts, strict=True))
        return sp.csr_matrix((-values, (rows - layout.start, columns)), shape=(layout.size, layout.n))

    def _converged(self, snes: Any, iterations: int, norms: tuple[float, float, float]) -> int:
        reasons = modules()[0].SNES.ConvergedReason
        if iterations == 0:
            return reasons.CONVERGED_ITERATING
        update = snes.getSolutionUpdate()
        verdict = self._equations.newton_verdict(iterations - 1, _real(update), self.proposal)
        update.destroy()
        self._stale |= verdict is False or (verdict is None and iterations >= 3)
        if verdict is None:
            return reasons.CONVERGED_ITERATING
        return reasons.CONVERGED_SNORM_RELATIVE if verdict else reasons.DIVERGED_MAX_IT


def _real(vector: Any) -> Array:
    return vector.getArray(readonly=True).real.copy()


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except modules()[0].Error as error:
        raise explain(error) from error
