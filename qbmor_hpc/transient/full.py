"""Simulating a full model from rest, distributed over all its ranks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..engine import Array, Engine
from ..system import Operators
from .inputs import Schedule, Signal, input_samples, plan
from .integrators import Bdf, Gauge, March, QuadraticProblem, Radau, state_limit
from .written import simulate_written


def simulate_full(fom: Operators, signals: Sequence[Signal], times: Array, rtol: float = 1e-8) -> Array:
    """y at increasing times from 0 on, as [time, output], on every rank. Collective."""
    if fom.equations is not None:
        return simulate_written(fom, signals, times, rtol)
    comm, schedule = fom.comm, plan(signals, fom.constant_input, float(times[-1]))
    direct = fom.y0 + input_samples(signals, fom.constant_input, times) @ fom.D.T
    # Time steps follow one another, so all ranks share each factorisation.
    with (
        replace(fom, engine=replace(fom.engine, group_size=comm.size)).open_engine() as engine,
        np.errstate(all="ignore"),
    ):
        expected = _linear_response(fom, schedule, engine)
        if not comm.any(expected.any()):
            return direct
        problem = QuadraticProblem(fom, engine)
        gauge = Gauge(problem, expected, rtol, schedule.t_end)
        limit = state_limit(gauge.peak, fom.A.norm() + fom.E.norm() / schedule.t_end, fom.Q.envelope().norm())
        # TS can leave single unknowns out of its error control, but not combinations of them.
        if engine.name == "petsc" and not problem.entangled:
            march = March(problem, Bdf(engine, problem, gauge), gauge, limit, lands=problem.singular)
        else:
            march = March(problem, Radau(problem, gauge), gauge, limit, lands=True)
        with engine.phase("simulate"):
            return direct + comm.sum(march.run(schedule, times, lambda x: x @ fom.Ct))


def _linear_response(fom: Operators, schedule: Schedule, engine: Engine) -> Array:
    """A low estimate of each entry's size. The solve also refuses a pencil that fixes no state."""
    pencil = engine.pencil(fom.E, fom.A, abs(schedule.slow_point))
    response = np.abs(pencil.solve(schedule.slow_point, fom.B)) @ schedule.sizes
    pencil.close()
    return response
