"""PETSc's TS as a stepper for a full model."""

from collections.abc import Callable

import numpy as np

from ...engine import Array, Engine, RowMatrix, TimeStepper
from ...system import Operators
from .error_control import NEWTON_ITERATIONS, ErrorControl

_SUDDEN_CUT = 0.2  # A step this much shorter than the last comes from the input, not from the error control.
_STRICTER = 0.25  # BDF takes many short steps, whose errors add up.
_UNCONTROLLED = 1e100  # An absolute tolerance that every value meets.


class Bdf:
    """See `stepping.Stepper`, and the engine's `Equations` for the last three methods. Collective throughout."""

    def __init__(self, engine: Engine, fom: Operators, control: ErrorControl) -> None:
        self._fom, self.control, self.lands, self._size = fom, control, control.problem.singular, np.inf
        self._u: Callable[[float], Array] = lambda t: np.zeros(fom.m)
        self._ts = TimeStepper(engine.owner, fom.E, self, engine.solver == "iterative")

    def restart(self, x: Array, u: Callable[[float], Array], step: float) -> None:
        self.x, self.elapsed, self.proposal, self._u, self._last = x, 0.0, step, u, 0.0
        self._ts.restart(0.0, x)

    def advance(self, step: float) -> bool:
        if step < _SUDDEN_CUT * self._last:
            # Against a history of far longer steps, BDF's estimate misses the error of this one.
            self._ts.restart(self.elapsed, self.x)
            step *= 0.01
        rtol = _STRICTER * self.control.rtol
        atol = np.where(self.control.problem.algebraic, _UNCONTROLLED, rtol * self.control.sizes)
        if not self._ts.advance(step, rtol, atol):
            return False
        self.x, self.elapsed, self._last = self._ts.state(), self._ts.time, self._ts.time - self.elapsed
        self.proposal = self._ts.proposal
        return True

    def state_at(self, elapsed: float) -> Array:
        return self._ts.state(elapsed)

    def value(self, t: float, x: Array) -> Array:
        return self._fom.force(x, self._u(t))

    def jacobian(self, t: float, x: Array) -> list[RowMatrix]:
        self.control.forget_rate()
        return self._fom.jacobian_terms(x, self._u(t))

    def newton_verdict(self, iteration: int, update: Array, step: float) -> bool | None:
        previous, self._size = self._size if iteration else np.inf, self.control.newton_norm(update, step)
        verdict = self.control.newton_verdict(update, self._size, previous)
        return verdict if iteration + 1 < NEWTON_ITERATIONS else bool(verdict)
