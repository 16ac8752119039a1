"""SciPy's LSODA for a small model with E = I. Its loop is compiled. Rank-local."""

import warnings

import numpy as np

from ...engine import Array
from ...system import Dynamics
from ..inputs import Schedule
from .stepping import TOO_FAST, blow_up


def integrate_by_lsoda(
    dynamics: Dynamics, schedule: Schedule, times: Array, rtol: float, atol: float, limit: float, allowance: float
) -> Array:
    """The states at the times. One beyond `limit`, or more evaluations of f than `allowance`, is a blow-up."""
    from scipy.integrate import odeint  # It is slow to load.

    now, u = 0.0, dynamics.start[1]

    def force(x: Array, elapsed: float) -> Array:
        nonlocal now, u, allowance
        if elapsed != now:
            now, u = elapsed, segment.u(segment.start + elapsed)
        if not x.dot(x) < limit**2:
            raise blow_up(segment.start + now)
        if (allowance := allowance - 1) < 0:
            raise blow_up(segment.start + now, TOO_FAST)
        return dynamics.force(x, u)

    def jacobian(x: Array, elapsed: float) -> Array:
        return dynamics.jacobian(x, segment.u(segment.start + elapsed))

    x, rows, options = 0 * dynamics.start[0], [], {"rtol": rtol, "atol": atol, "mxstep": 2**30, "full_output": True}
    for segment, wanted in zip(schedule.segments, schedule.share_out(times), strict=True):
        now, u, stops = 0.0, segment.u(segment.start), segment.stops - segment.start
        wanted = wanted.clip(segment.start, segment.end) - segment.start
        grid = np.unique(np.r_[0.0, stops, wanted])
        # LSODA starts with an explicit method, which fails outright on a step far past its stability limit.
        first = 0.1 / max(np.abs(jacobian(x, 0.0)).sum(axis=1).max(), 1e3 / stops[0])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            states, record = odeint(force, x, grid, Dfun=jacobian, tcrit=stops, h0=first, **options)
        if record["message"] != "Integration successful.":
            raise blow_up(segment.start + now, TOO_FAST)
        rows.append(states[grid.searchsorted(wanted)])
        x = states[-1]
    return np.concatenate(rows)
