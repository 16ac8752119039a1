"""SciPy's LSODA for a dense model without a mass matrix: its loop is compiled, which a probe's many runs need."""

import warnings

import numpy as np

from ...engine import Array
from ..inputs import Schedule, Segment
from .blow_up import TOO_FAST, blow_up
from .dense_problem import DenseProblem


class Lsoda:
    """A state beyond `limit`, or more evaluations of f than `allowance`, is a blow-up. Rank-local."""

    def __init__(self, problem: DenseProblem, rtol: float, atol: float, limit: float, allowance: float) -> None:
        self._problem, self._limit, self._allowance = problem, limit, allowance
        self._options = {"rtol": rtol, "atol": atol, "mxstep": 2**30, "full_output": True}

    def run(self, schedule: Schedule, times: Array) -> Array:
        x, rows = np.zeros(len(self._problem.A)), []
        for segment, wanted in zip(schedule.segments, schedule.share_out(times), strict=True):
            states, x = self._cross(segment, x, wanted)
            rows.append(states)
        return np.concatenate(rows)

    def _cross(self, segment: Segment, x: Array, times: Array) -> tuple[Array, Array]:
        """The states at the times, and at the segment's end."""
        from scipy.integrate import odeint

        problem, start, now, u = self._problem, segment.start, 0.0, segment.u(segment.start)

        def value(x: Array, elapsed: float) -> Array:
            nonlocal now, u
            if elapsed != now:
                now, u = elapsed, segment.u(start + elapsed)
            self._allowance -= 1
            if not x.dot(x) < self._limit**2:
                raise blow_up(start + elapsed)
            if self._allowance < 0:
                raise blow_up(start + elapsed, TOO_FAST)
            return problem.value(x, u)

        def jacobian(x: Array, elapsed: float) -> Array:
            return problem.jacobian(x, segment.u(start + elapsed))

        stops, wanted = segment.stops - start, np.clip(times, start, segment.end) - start
        grid = np.unique(np.r_[0.0, stops, wanted])
        # LSODA starts with an explicit method, which fails outright on a step far past its stability limit.
        first = 0.1 / max(np.abs(problem.jacobian(x, u)).sum(axis=1).max(), 1e3 / stops[0])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            states, record = odeint(value, x, grid, Dfun=jacobian, tcrit=stops, h0=first, **self._options)
        if record["message"] != "Integration successful.":
            raise blow_up(start + now, TOO_FAST)
        return states[grid.searchsorted(wanted)], states[-1]
