"""PETSc's TS as a stepper for a full model."""

from collections.abc import Callable

import numpy as np

from ...engine import Array, Engine, RowMatrix, TimeStepper
from .gauge import Gauge
from .sparse_problem import QuadraticProblem

_SUDDEN_CUT = 0.2  # A step this much shorter than the last comes from the input, not from the error control.
_STRICTER = 0.25  # BDF takes many short steps, whose errors add up.
_UNCONTROLLED = 1e100  # An absolute tolerance that every value meets.


class Bdf:
    """See `march.Stepper`, and the engine's `Equations` for the last three methods. Collective throughout."""

    def __init__(self, engine: Engine, problem: QuadraticProblem, gauge: Gauge) -> None:
        self._problem, self._gauge = problem, gauge
        self._u: Callable[[float], Array] = lambda t: np.zeros(problem.fom.m)
        self._ts = TimeStepper(engine.owner, problem.fom.E, self, engine.solver == "iterative")

    def restart(self, x: Array, u: Callable[[float], Array], step: float) -> None:
        self.x, self.elapsed, self.proposal, self._u, self._last = x, 0.0, step, u, 0.0
        self._ts.restart(0.0, x)

    def advance(self, step: float) -> bool:
        if step < _SUDDEN_CUT * self._last:
            # Against a history of far longer steps, BDF's estimate misses the error of this one.
            self._ts.restart(self.elapsed, self.x)
            step *= 0.01
        rtol = _STRICTER * self._gauge.rtol
        atol = np.where(self._problem.algebraic, _UNCONTROLLED, rtol * self._gauge.sizes)
        if not self._ts.advance(step, rtol, atol):
            return False
        self.x, self.elapsed, self._last = self._ts.state(), self._ts.time, self._ts.time - self.elapsed
        self.proposal = self._ts.proposal
        return True

    def state_at(self, elapsed: float) -> Array:
        return self._ts.state(elapsed)

    def value(self, t: float, x: Array) -> Array:
        return self._problem.value(x, self._u(t))

    def jacobian(self, t: float, x: Array) -> list[RowMatrix]:
        self._gauge.forget_rate()
        return self._problem.jacobian_terms(x, self._u(t))

    def newton_verdict(self, iteration: int, update: Array, step: float) -> bool | None:
        return self._gauge.newton_verdict(iteration, update, step)
