"""The three-stage Radau IIA method for E x' = f(x, u), of order 5. E may be singular.

The stages, the error estimate and the tolerance follow Hairer and Wanner, Solving Ordinary Differential Equations II.
"""

from collections.abc import Callable

import numpy as np

from ...engine import Array, newton
from .error_control import NEWTON_ITERATIONS, ErrorControl
from .problem import Solve

_NODES = np.array([0.4 - np.sqrt(0.06), 0.4 + np.sqrt(0.06), 1.0])
_POWERS = np.arange(1, 4)
# With Z the stages' changes of x as columns, Z @ _CUBIC holds the coefficients of θ, θ², θ³, and Z @ _SLOPES is h x'.
_CUBIC = np.linalg.inv(_NODES ** _POWERS[:, None])
_SLOPES = _CUBIC @ (_POWERS[:, None] * _NODES ** (_POWERS[:, None] - 1))
_REJECTIONS = 40  # Each shortens the step, so that this many reach the rounding of the time.


def _decoupled() -> tuple[Array, Array, Array]:
    """The real eigenvalue of `_SLOPES` and one of its complex pair, with the maps to their coordinates and back."""
    values, vectors = np.linalg.eig(_SLOPES)
    kept = np.argsort(values.imag)[1:]
    return values[kept], vectors[:, kept], np.linalg.inv(vectors)[kept] * [[1], [2]]


_SHIFTS, _INTO, _BACK = _decoupled()
# For the compiled kernel, which takes the same steps. It holds the real system, and the two parts of the complex one.
RADAU = {
    "nodes": _NODES,
    "cubic": _CUBIC,
    "slopes": _SLOPES,
    "into": np.column_stack([_INTO.real, _INTO[:, 1].imag]),
    "back": np.vstack([_BACK.real, -_BACK[1].imag]),
    "shifts": np.r_[_SHIFTS.real, _SHIFTS[1].imag],
}


class Radau:
    """See `stepping.Stepper`. A Jacobian and its two factorisations are kept while Newton converges well."""

    def __init__(self, control: ErrorControl) -> None:
        self.control, self._problem, self.lands = control, control.problem, True
        self._tolerance = 0.1 * control.rtol ** (2 / 3)  # The estimate is of order 3, and so far above the error.
        self._fresh = False

    def restart(self, x: Array, u: Callable[[float], Array], step: float) -> None:
        self.x, self.elapsed, self.proposal, self._last, self._u = x, 0.0, step, step, u
        self._cubic: Array = np.zeros((len(x), 3))
        self._linearise()

    def advance(self, step: float) -> bool:
        for _ in range(_REJECTIONS):
            if (stages := self._stages(step)) is None:
                if self._fresh:
                    step /= 3
                else:
                    self._linearise()
                continue
            error = self._error(stages, step)
            factor = min(max(0.85 * max(error, 1e-8) ** -0.25, 0.1), 8.0)
            if error <= 1:
                self.x, self.elapsed = self.x + stages[:, -1], self.elapsed + step
                self._cubic, self._last, self._fresh = stages @ _CUBIC, step, False
                self.proposal = step if 0.9 < factor < 1.4 else step * factor
                if self._iterations > 3:
                    self._linearise()
                return True
            step *= factor
        return False

    def state_at(self, elapsed: float) -> Array:
        return self.x + self._cubic @ ((1 + (elapsed - self.elapsed) / self._last) ** _POWERS - 1)

    def _linearise(self) -> None:
        self._problem.linearise(self.x, self._u(self.elapsed))
        self._fresh, self._factored = True, np.inf

    def _factor(self, step: float) -> bool:
        if abs(step / self._factored - 1) > 0.02:
            if not self._fresh:
                self._linearise()
            self._factored = np.inf
            real, pair = (self._problem.factor(shift / step) for shift in (_SHIFTS[0].real, _SHIFTS[1]))
            if real is None or pair is None:
                return False
            self._solves: tuple[Solve, Solve] = real, pair
            self._factored = step
            self.control.forget_rate()
        return True

    def _stages(self, step: float) -> Array | None:
        """Simplified Newton, from the last step's cubic."""
        if not self._factor(step):
            return None
        dynamics, control, (real, pair) = self._problem.dynamics, self.control, self._solves
        inputs, self._iterations = [self._u(self.elapsed + node * step) for node in _NODES], 0

        def correction(stages: Array) -> Array:
            self._iterations += 1
            forces = np.column_stack([dynamics.force(self.x + z, u) for z, u in zip(stages.T, inputs, strict=True)])
            residual = (forces - dynamics.E @ stages @ _SLOPES / step) @ _INTO
            return (np.column_stack([real(residual[:, 0].real), pair(residual[:, 1])]) @ _BACK).real

        def norm(update: Array) -> float:
            return control.newton_norm(update[:, -1], step)

        guess = self._cubic @ ((1 + _NODES * step / self._last) ** _POWERS[:, None] - 1)
        return newton(correction, guess, norm, control.newton_verdict, NEWTON_ITERATIONS)

    def _error(self, stages: Array, step: float) -> float:
        """The cubic's defect at the start of the step, damped in the stiff directions, over the tolerance."""
        dynamics, u = self._problem.dynamics, self._u(self.elapsed)
        slope, error = stages @ _CUBIC[:, 0] / step, np.zeros_like(self.x)
        for _ in range(2):
            error = self._solves[0](dynamics.residual(slope, self.x + error, u))
            if (size := self.control.relative(error) / self._tolerance) <= 1:
                break
        return size
