"""Driving an implicit stepper through a schedule, from rest. Collective."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from ..._errors import BlowUpError
from ...engine import Array, newton, small_update
from ..inputs import Schedule, Segment
from .error_control import ErrorControl
from .problem import Problem

TOO_FAST = "blows up, or changes too fast to follow,"
_MOST_LANDINGS = 4_000  # Each costs a step of its own; further output times are interpolated.
# Shares of t_end. Where E mixes the unknowns of index 2 with the others, rounding spoils the shortest step.
_TINY_STEPS = (1e-8, 1e-7, 1e-6, 1e-5)
_MOST_TINY_STEPS, _ITERATIONS = 5, 60  # An impulse of index 2 is gone after two steps; Newton may start far off.


class Stepper(Protocol):
    """Time counts from the last restart, so that a tiny step late in a run loses no digits.

    If it `lands`, steps end on the output times: an entry that has no say in the step size interpolates poorly.
    """

    control: ErrorControl
    lands: bool
    x: Array
    elapsed: float
    proposal: float

    def restart(self, x: Array, u: Callable[[float], Array], step: float) -> None:
        """Forget the past, and propose this step."""

    def advance(self, step: float) -> bool:
        """Take this step or a shorter one; false if none is accurate."""

    def state_at(self, elapsed: float) -> Array:
        """Interpolate within the last step."""


def blow_up(t: float, cause: str = "blows up") -> BlowUpError:
    return BlowUpError(
        f"the solution {cause} at t = {t:.6g}; use a smaller input or an earlier --t-end, and if this is a reduced "
        "model, reduce again with --input-range, --probe or --projection one-sided",
        float(t),
    )


def integrate(
    stepper: Stepper,
    schedule: Schedule,
    times: Array,
    observe: Callable[[Array], Array],
    limit: float,
    allowance: float = math.inf,
) -> Array:
    """`observe(x)` at each of the times, stacked. A state beyond `limit`, or more steps than `allowance`, blows up."""
    control, rows, x = stepper.control, [], np.zeros(len(stepper.control.sizes))
    landings = times[:: -(-len(times) // _MOST_LANDINGS)] if stepper.lands else times[:0]
    for segment, wanted in zip(schedule.segments, schedule.share_out(times), strict=True):
        start, pending = segment.start, wanted[::-1].tolist()
        if control.problem.singular:
            start, x = _consistent_state(control, segment, x)
            control.note(x)
        while pending and pending[-1] <= start + segment.margin:
            rows.append(observe(x))
            pending.pop()
        stops = _merged(segment.stops, landings, start) - start
        stepper.restart(x, segment.inputs_from(start), 1e-3 * stops[0])
        for stop in stops:
            while (remaining := stop - stepper.elapsed) > 1e-15 * stop:
                step, allowance = remaining / math.ceil(remaining / stepper.proposal * (1 - 1e-6)), allowance - 1
                if allowance < 0 or stepper.proposal < 1e-15 * stepper.elapsed or not stepper.advance(step):
                    raise blow_up(start + stepper.elapsed, TOO_FAST)
                control.note(stepper.x)
                if not (control.peak < limit or _moving_peak(control.problem, stepper.x) < limit):
                    raise blow_up(start + stepper.elapsed)
                while pending and pending[-1] - start <= stepper.elapsed + segment.margin:
                    rows.append(observe(stepper.state_at(min(pending.pop() - start, stepper.elapsed))))
        x = stepper.x
    return np.array(rows)


def _moving_peak(problem: Problem, x: Array) -> float:
    """An algebraic unknown may be a power of the others, and so far larger."""
    return float(problem.comm.max(np.abs(np.nan_to_num(problem.differential(x), nan=np.inf)).max(initial=0.0)))


def _merged(stops: Array, landings: Array, start: float) -> Array:
    """The stops, and those landings after `start` that would not force a needlessly tiny step."""
    edges = np.r_[start, stops]
    gap = 1e-4 * np.diff(landings).min(initial=stops[-1])
    inside = landings[landings.searchsorted(start, "right") : landings.searchsorted(stops[-1])]
    after = edges.searchsorted(inside)
    gap = np.minimum(gap, 1e-4 * (edges[after] - edges[after - 1]))
    return np.sort(np.r_[stops, inside[np.minimum(edges[after] - inside, inside - edges[after - 1]) > gap]])


def _consistent_state(control: ErrorControl, segment: Segment, x: Array) -> tuple[float, Array]:
    """A time just after the segment's start, and a state that meets the algebraic equations there.

    The first of a few tiny steps makes the jump, with an impulse in the unknowns of index 2. The others shed it.
    """
    for share in _TINY_STEPS:
        step, old = share * min(control.t_end, 1e4 * (segment.stops[0] - segment.start)), x
        for count in range(1, _MOST_TINY_STEPS + 1):
            t = segment.start + count * step
            if (change := _backward_euler(control, old, segment.u(t), step)) is None:
                break
            old = old + change
            if count == _MOST_TINY_STEPS or control.largest(change) <= 1e-3 * max(control.peak, control.largest(old)):
                return t, old
    raise BlowUpError(
        f"the algebraic equations have no solution near the state at t = {segment.start:.6g}; let the input start from "
        "0 and change without a jump, and check that the model's index is at most 2",
        segment.start,
    )


def _backward_euler(control: ErrorControl, old: Array, u: Array, step: float) -> Array | None:
    """The change of the state. Rounding in an unknown of index 2 grows as 1/step."""

    def correction(change: Array) -> Array | None:
        control.problem.linearise(old + change, u)
        solve = control.problem.factor(1 / step)
        return solve and solve(control.problem.dynamics.residual(change / step, old + change, u))

    verdict = small_update(
        lambda change: max(control.peak, control.largest(change)), 1e-9, 1e-13 * control.t_end / step
    )
    return newton(correction, 0 * old, control.largest, verdict, _ITERATIONS)
