"""Measuring errors against the size that the solution has reached, so that the model's units do not matter."""

import numpy as np

from ...engine import Array
from .problem import Problem

_SMALL_ENTRY = 0.03  # An entry is resolved as if it were at least this share of the largest.
_NEWTON_SHARE, NEWTON_ITERATIONS = 0.5, 7  # Newton's share of the step's tolerance, and RADAU5's limit.
_NOISE = 1e3  # An update this many tolerances long that no longer shrinks may be rounding in an ill-conditioned E.


class ErrorControl:
    """`expected` is a low estimate of the size of each entry of x. Collective throughout."""

    def __init__(self, problem: Problem, expected: Array, rtol: float, t_end: float) -> None:
        self.problem, self.rtol, self.t_end = problem, rtol, t_end
        self._peaks, self.peak = np.zeros(len(expected)), 0.0
        self._rate = 1.0
        self.note(expected)

    def note(self, x: Array) -> None:
        """Take in a state that the solution has reached."""
        peaks = np.maximum(self._peaks, np.abs(self.problem.differential(x)))
        largest, overall = self.problem.comm.max(np.array([peaks.max(initial=0), np.abs(x).max(initial=0)]))
        self._peaks, self.peak = peaks, max(self.peak, float(overall))
        self.sizes = np.maximum(peaks, max(_SMALL_ENTRY * largest, 1e-6 * self.peak))

    def relative(self, error: Array) -> float:
        """The largest error of a differential entry over that entry's size; infinite for NaN."""
        return self.largest(self.problem.differential(error) / self.sizes)

    def largest(self, values: Array) -> float:
        size = np.abs(values).max(initial=0)
        return float(self.problem.comm.max(size if size < np.inf else np.inf))

    def forget_rate(self) -> None:
        """The Newton matrix has changed."""
        self._rate = 1.0

    def newton_norm(self, update: Array, step: float) -> float:
        """An update over its share of the tolerance."""
        size = self.relative(update)
        if self.problem.singular:  # Rounding in an unknown of index 2 grows as 1/step.
            size = max(size, self.largest(update) / self.peak * min(0.3, 1e3 * step / self.t_end))
        return size / (_NEWTON_SHARE * self.rtol)

    def newton_verdict(self, _: Array, size: float, previous: float) -> bool | None:
        """For simplified Newton, by its rate of convergence."""
        self._rate = max(0.3 * self._rate, size / previous) if previous < np.inf else self._rate**0.9
        if size * min(self._rate, 1.0) <= 1:
            return True
        return None if size < 0.9 * previous else self.problem.singular and size < _NOISE
