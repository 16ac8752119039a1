"""Simulating a small dense model from rest. Rank-local."""

from collections.abc import Sequence

import numpy as np

from .._errors import InputError
from ..engine import Array
from ..system import DenseModel
from .inputs import Signal, input_samples, plan
from .integrators import DenseProblem, Gauge, Lsoda, March, Radau, state_limit

_EVALUATIONS, _EVALUATIONS_A_LANDMARK = 40_000, 300  # Well above what a model that stays bounded takes.
INSTANT = 1e-6  # Of the span: algebraic unknowns settle in it, and nothing else need be integrated.
_EVALUATIONS_A_RADAU_STEP = 8  # Three stages in each of two or three Newton iterations.


def integrate_dense(
    model: DenseModel, signals: Sequence[Signal], times: Array, rtol: float = 1e-8, patience: float = 1.0
) -> Array:
    """The states at increasing times from 0 on, as [time, state], with one signal for each input that is not constant.

    A model that needs far more steps than its inputs do counts as blown up; `patience` multiplies that allowance.
    """
    schedule = plan(signals, model.constant_input, float(times[-1]))
    allowance = patience * (_EVALUATIONS + _EVALUATIONS_A_LANDMARK * schedule.landmarks)
    with np.errstate(all="ignore"):
        problem = DenseProblem(model)
        expected = expected_size(problem, schedule.slow_point, schedule.sizes)
        if (scale := float(expected.max())) == 0:
            return np.zeros((len(times), model.order))
        limit = state_limit(scale, np.abs(problem.A).max() + 1 / schedule.t_end, problem.quadratic_size)
        if not problem.singular:
            return Lsoda(problem, rtol, rtol * scale, limit, allowance).run(schedule, times)
        gauge, steps = (
            Gauge(problem, expected, rtol, schedule.t_end),
            len(times) + allowance / _EVALUATIONS_A_RADAU_STEP,
        )
        march = March(problem, Radau(problem, gauge), gauge, limit, lands=True, allowance=steps)
        return march.run(schedule, times, lambda x: x)


def expected_size(problem: DenseProblem, slow_point: complex, sizes: Array) -> Array:
    """A low estimate of each entry of the state, for inputs of these sizes."""
    if (solve := problem.factor(slow_point)) is None:
        raise InputError("the model's pencil sE - A is singular, so it fixes no state; reduce it another way")
    return np.abs([solve(column) for column in problem.B.T]).T @ sizes


def dense_rest(model: DenseModel, t_end: float) -> Array:
    """The outputs at the start with no input. A constant term reaches them at once through D or algebraic unknowns."""
    if not model.constant_input:
        return model.y0
    signals = [Signal.constant(0.0)] * (model.n_inputs - 1)
    times = np.array([0.0, INSTANT * t_end])
    return dense_outputs(model, signals, times, integrate_dense(model, signals, times))[0]


def dense_outputs(model: DenseModel, signals: Sequence[Signal], times: Array, states: Array) -> Array:
    """y at the times, as [time, output]."""
    return model.y0 + states @ model.C.T + input_samples(signals, model.constant_input, times) @ model.D.T
