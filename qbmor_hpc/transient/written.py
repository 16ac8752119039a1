"""Simulating a model from equations as they are written, which checks its lift. Collective."""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from .._errors import InputError
from ..engine import Array, Engine, open_engine
from ..equations import Written
from ..system import Operators
from .inputs import Schedule, Signal, input_samples, plan
from .integrators import Gauge, March, Radau, WrittenProblem, state_limit

_LAST_DIGITS = 100 * np.finfo(float).eps  # Of the start: the equations see no smaller distance from it.
_TRIED_TIMES = 5  # For the inputs, of which a single value might leave the start at rest.
_AT_REST = 1e-30  # For the size of a solution that may never move.


def simulate_written(fom: Operators, signals: Sequence[Signal], times: Array, rtol: float) -> Array:
    """As `simulate_full`. The outputs follow a change in the model's y0."""
    written, schedule = Written(fom.equations), plan(signals, False, float(times[-1]))
    inputs = iter(input_samples(signals, True, times))
    offset = fom.y0 - written.outputs(0 * written.start, written.references)
    with (
        open_engine(fom.comm, replace(fom.engine, group_size=fom.comm.size).suited_to(fom.E, fom.A)) as engine,
        np.errstate(all="ignore"),
    ):
        if fom.comm.size > 1:  # A lone rank's products need no halo.
            engine.assemble(written.matrices)
        problem = WrittenProblem(written, engine)
        expected = np.maximum(
            _first_response(written, schedule, times, engine), _LAST_DIGITS / rtol * abs(written.start)
        )
        gauge = Gauge(problem, expected.clip(_AT_REST), rtol, schedule.t_end)
        march = March(problem, Radau(problem, gauge), gauge, state_limit(gauge.peak, 0.0, 0.0), lands=True)
        with engine.phase("simulate"):
            return march.run(schedule, times, lambda x: written.outputs(x, next(inputs))) + offset


def require_no_jumps(fom: Operators, engine: Engine) -> None:
    """A lifted function follows its argument's rate, so it would miss a jump that a singular mass matrix allows."""
    if (
        fom.equations is not None
        and fom.equations.follows_rates
        and WrittenProblem(Written(fom.equations), engine).entangled
    ):
        raise InputError(
            "the matrices on the derivatives are singular, and a function such as exp cannot follow a state that may "
            "jump; add a small mass or capacitance on the diagonal, or make the algebraic part an `unknown`"
        )


def _first_response(written: Written, schedule: Schedule, times: Array, engine: Engine) -> Array:
    """A low estimate of each entry's size, from the linearisation at the start. It refuses one that fixes no state."""
    signals, x, u = schedule.segments[0].signals, 0 * written.start, written.references
    tried = input_samples(signals, True, times[np.linspace(0, len(times) - 1, _TRIED_TIMES).astype(int)])[:, :-1]
    tried = np.vstack([u + schedule.sizes, np.clip(tried, u - schedule.sizes, u + schedule.sizes)])
    forces = np.nan_to_num(np.column_stack([written.value(x, one) for one in tried]), posinf=0.0, neginf=0.0)
    with closing(engine.pencil(written.E, written.jacobian(x, u), abs(schedule.slow_point))) as pencil:
        return np.abs(pencil.solve(schedule.slow_point, forces)).max(axis=1)
