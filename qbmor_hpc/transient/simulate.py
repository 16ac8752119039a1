"""Simulating a model from rest. y is at [time, output], at increasing times from 0 on."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from ..engine import Array, Engine
from ..equations import Written
from ..system import DenseModel, Dynamics, Operators
from .inputs import Schedule, Signal, input_samples, plan
from .integrators import (
    Bdf,
    DenseProblem,
    ErrorControl,
    Radau,
    SparseProblem,
    integrate,
    integrate_by_lsoda,
    is_semi_explicit,
)
from .sampled import sampled_states

INSTANT = 1e-6  # Of the span: algebraic unknowns answer within it, and nothing else need be integrated.
_EVALUATIONS, _EVALUATIONS_A_LANDMARK = 40_000, 300  # Well above what a small model that stays bounded takes.
_EVALUATIONS_A_RADAU_STEP = 8  # Three stages in each of two or three Newton iterations.
_LAST_DIGITS = 100 * np.finfo(float).eps  # Of the start: the equations see no smaller distance from it.
_TRIED_TIMES = 5  # For the inputs, of which a single value might leave the start at rest.
_AT_REST = 1e-30  # For the size of a solution that may never move.

Warn = Callable[[str], None]  # It is told once of each table that a simulation reads past its ends.


def dense_states(problem: DenseProblem, signals: Sequence[Signal], times: Array, rtol: float, patience: float) -> Array:
    """At [time, state], in the problem's unknowns. Rank-local.

    A model that needs far more steps than its inputs do counts as blown up; `patience` multiplies that allowance.
    """
    schedule = plan(signals, problem.model.constant_input, float(times[-1]))
    allowance = patience * (_EVALUATIONS + _EVALUATIONS_A_LANDMARK * schedule.landmarks)
    expected, limit = problem.expected(schedule.slow_point, schedule.sizes)
    if not expected.any():
        return np.zeros((len(times), len(expected)))
    if not problem.singular:
        return integrate_by_lsoda(problem.dynamics, schedule, times, rtol, rtol * expected.max(), limit, allowance)
    radau = Radau(ErrorControl(problem, expected, rtol, schedule.t_end))
    return integrate(radau, schedule, times, np.asarray, limit, len(times) + allowance / _EVALUATIONS_A_RADAU_STEP)


def simulate_dense(
    model: DenseModel, signals: Sequence[Signal], times: Array, rtol: float, patience: float, warn: Warn | None = None
) -> Array:
    """y, with one signal for each input that is not constant. Rank-local."""
    u = input_samples(signals, model.constant_input, times).T
    with np.errstate(all="ignore"):
        if (terms := model._terms) is None:
            states = dense_states(problem := DenseProblem(model), signals, times, rtol, patience)
            return problem.dynamics.outputs(states.T, u).T
        rates, states = sampled_states(model, signals, times, rtol, patience)
    for warning in dict.fromkeys(terms.past_tables(rates.T, states.T, u)) if warn else ():
        warn(warning)  # type: ignore[misc]
    return model.y0 + terms.outputs(states.T, u).T


def dense_rest(model: DenseModel, t_end: float, inputs: Sequence[float] | None = None) -> Array:
    """The outputs at the start with these inputs, or none. They reach them at once through D or algebraic unknowns."""
    if inputs is None and not model.constant_input and model._terms is None:
        return model.y0
    inputs = [0.0] * (model.n_inputs - model.constant_input) if inputs is None else inputs
    if model._terms is not None and not model._terms.algebraic.any():
        return model.y0 + model._terms.outputs(np.zeros(model.order), np.r_[inputs, [1.0] * model.constant_input])
    signals = [Signal.constant(value) for value in inputs]
    return simulate_dense(model, signals, np.array([0.0, INSTANT * t_end]), 1e-8, 1.0)[0]


def simulate_full(
    fom: Operators, signals: Sequence[Signal], times: Array, rtol: float, warn: Warn | None = None
) -> Array:
    """y on every rank. A model from equations is integrated as they are written, which checks its lift. Collective."""
    dynamics = fom if fom.equations is None else Written(fom.equations, fom.y0 - fom.equations.y0)
    schedule = plan(signals, fom.constant_input, float(times[-1]))
    inputs = input_samples(signals, fom.constant_input, times)
    pending, past_tables = iter(inputs), dict[str, str]()

    def observe(x: Array) -> Array:
        u = next(pending)
        if warn and isinstance(dynamics, Written):
            past_tables.update(dynamics.past_tables(x, u))
        return dynamics.outputs(x, u)

    # Time steps follow one another, so all ranks share each factorisation.
    shared = replace(fom, engine=replace(fom.engine, group_size=fom.comm.size), fields=fom.fields * (dynamics is fom))
    with shared.open_engine() as engine, np.errstate(all="ignore"):
        if fom.comm.size > 1:  # A lone rank's products need no halo.
            engine.assemble(dynamics.matrices)
        expected, linear_size = _linear_response(dynamics, schedule, inputs, engine)
        expected = np.maximum(expected, _LAST_DIGITS / rtol * np.abs(dynamics.start[0]))
        problem = SparseProblem(dynamics, engine)
        control = ErrorControl(problem, expected if fom.layout.any(expected) else expected + _AT_REST, rtol, times[-1])
        # TS needs a fixed pattern, and can leave single unknowns out of its error control, but not combinations.
        by_bdf = engine.name == "petsc" and dynamics is fom and problem.is_semi_explicit
        with engine.phase("simulate"):
            stepper = Bdf(engine, fom, control) if by_bdf else Radau(control)
            limit = problem.state_limit(control.peak, linear_size)
            y = integrate(stepper, schedule, times, observe, limit)
    for warning in past_tables.values() if warn else ():
        warn(warning)  # type: ignore[misc]
    return y


def _linear_response(dynamics: Dynamics, schedule: Schedule, inputs: Array, engine: Engine) -> tuple[Array, float]:
    """A low estimate of each entry's size, and the size of J + E/t_end. It refuses a pencil that fixes no state."""
    (start, u), sizes, s = dynamics.start, schedule.sizes, schedule.slow_point
    x, u = 0 * start, np.pad(u, (0, len(sizes) - len(u)))
    some = inputs[np.linspace(0, len(inputs) - 1, _TRIED_TIMES).astype(int)].clip(u - sizes, u + sizes)
    forces = np.column_stack([dynamics.force(x, one) for one in (*(u + np.diag(sizes)), u + sizes, *some)])
    with closing(engine.pencil(dynamics.E, J := dynamics.jacobian(x, u), abs(s))) as pencil:
        response = pencil.solve(s, np.nan_to_num(forces, posinf=0.0, neginf=0.0))
    return np.abs(response).max(axis=1), J.norm() + dynamics.E.norm() / schedule.t_end


def jumps_in_lift(fom: Operators, engine: Engine) -> str:
    """Why the lift is wrong, if it is: a lifted function would miss a jump that a singular mass matrix allows."""
    is_lift = fom.equations and not (fom.unlifted or fom.written)
    if not (is_lift and fom.equations.follows_rates) or is_semi_explicit(Written(fom.equations).E, engine):
        return ""
    return (
        "the matrices on the derivatives are singular, and a function such as exp cannot follow a state that may "
        "jump; add a small mass or capacitance on the diagonal, or make the algebraic part an `unknown`"
    )
