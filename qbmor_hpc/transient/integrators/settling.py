"""Meeting a singular model's algebraic equations at the start, and after a jump in an input. Collective."""

import numpy as np

from ..._errors import BlowUpError
from ...engine import Array
from ..inputs import Segment
from .gauge import Gauge
from .problem import Problem

# Shares of t_end. Where E mixes the unknowns of index 2 with the others, rounding spoils the shortest step.
_STEPS = (1e-8, 1e-7, 1e-6, 1e-5)
_MOST_STEPS, _ITERATIONS = 5, 60  # An impulse of index 2 is gone after two steps; Newton may start far off.


def settle(problem: Problem, gauge: Gauge, segment: Segment, x: Array) -> tuple[float, Array]:
    """A time just after the segment's start, and a consistent state there, by a few tiny backward Euler steps.

    The first makes the jump, with an impulse in the unknowns of index 2. The others leave the impulse behind.
    """
    for share in _STEPS:
        step, old = share * min(gauge.t_end, 1e4 * (segment.stops[0] - segment.start)), x
        for count in range(1, _MOST_STEPS + 1):
            t = segment.start + count * step
            if (new := _backward_euler(problem, gauge, old, segment.u(t), step)) is None:
                break
            at_ease = gauge.largest(new - old) <= 1e-3 * max(gauge.peak, gauge.largest(new))
            if at_ease or count == _MOST_STEPS:
                return t, new
            old = new
    raise BlowUpError(
        f"the algebraic equations have no solution near the state at t = {segment.start:.6g}; let the input start from "
        "0 and change without a jump, and check that the model's index is at most 2",
        segment.start,
    )


def _backward_euler(problem: Problem, gauge: Gauge, old: Array, u: Array, step: float) -> Array | None:
    change, previous = np.zeros_like(old), np.inf
    for _ in range(_ITERATIONS):
        problem.linearise(old + change, u)
        if (solve := problem.factor(1 / step)) is None:
            break
        update = solve(problem.value(old + change, u) - problem.mass(change) / step)
        change = change + update
        size = gauge.largest(update) / max(gauge.peak, gauge.largest(change))
        if size < 1e-9 or previous / 2 < size < 1e-13 / (step / gauge.t_end):  # Or at the level of rounding.
            return old + change
        if not size < np.inf:
            break
        previous = size
    return None
