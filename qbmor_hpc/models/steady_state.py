"""Steady states of models with a constant term, and the shift that puts one at the origin. Collective throughout."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._errors import InputError, SolverError
from ..engine import Array, Engine, RowMatrix, newton
from ..system import Operators, Quadratic

_BACKWARD_ERROR, _LAST_UPDATE = 1e-13, 1e-5  # Newton squares the update, which leaves 1e-10.
_NEWTON_ITERATIONS, _CONTINUATION_STEPS, _RELAXATION_STEPS = 12, 100, 200  # Several times what converging runs take.
_SHORTEST_STRIDE = 1e-6  # A branch that needs shorter ones has a fold.


@dataclass(frozen=True, eq=False)
class Balance:
    """The equation 0 = A x + weight · Q(x ⊗ x) + b."""

    A: RowMatrix
    Q: Quadratic
    b: Array
    weight: float = 1.0

    def quadratic(self, x: Array) -> Array:
        return self.weight * self.Q.apply(x, x)

    def residual(self, x: Array) -> Array:
        return self.A @ x + self.quadratic(x) + self.b

    def jacobian(self, x: Array) -> RowMatrix:
        return self.A + self.Q.matrix(2 * self.weight * x)

    def size(self, vector: Array) -> float:
        return float(self.A.layout.comm.max(np.abs(np.nan_to_num(vector, nan=np.inf)).max(initial=0)))

    def is_solved(self, x: Array, update: float, rows: Array) -> bool:
        """A small residual alone will not do: a state that runs away has one too, relative to its terms."""
        terms = abs(self.A) @ np.abs(x) + abs(self.Q.matrix(self.weight * x)) @ np.abs(x) + np.abs(self.b)
        small = self.size(rows * self.residual(x)) <= _BACKWARD_ERROR * self.size(rows * terms)
        return small and update <= _LAST_UPDATE * self.size(x)


def shift_to_steady_state(fom: Operators) -> Operators:
    """The model of the departure from the steady state for zero inputs, without the constant input."""
    if fom.equations is not None:
        raise InputError("--steady-state is for matrices; give equations their steady state as a start, by x(0) = …")
    if not fom.constant_input:
        return fom.noting("there is no constant term, so the steady state is 0 already")
    if fom.m == 1:
        raise InputError("the constant term is the only input, so a shift would leave none; drop --steady-state")
    balance = Balance(fom.A if fom.N[-1] is None else fom.A + fom.N[-1], fom.Q, fom.B[:, -1])
    x, warnings = np.zeros(fom.layout.size), fom.warnings
    if balance.size(balance.b) > 0:
        with fom.open_engine() as engine:
            found, reached = follow(engine, lambda share: replace(balance, b=share * balance.b), x)
            x = found if reached == 1 else _relax(engine, fom.E, balance)
            if _solve(engine, fom.E, balance.jacobian(x), 0.0, fom.layout.noise(0)) is None:
                warnings += (
                    "the steady state is one of a continuum, as the Jacobian there is singular; in a lifted model it "
                    "may break the lift's relations, so keep the constant as an input or add a term that restores them",
                )
    inputs = replace(fom, N=fom.N[:-1], B=fom.B[:, :-1], D=fom.D[:, :-1], y0=fom.y0 + fom.D[:, -1])
    return shifted(replace(inputs, constant_input=False, warnings=warnings), balance, x)


def shifted(fom: Operators, balance: Balance, x: Array) -> Operators:
    """`fom` around the solution x of `balance`, which holds its linear and its constant terms."""
    moved = np.column_stack([np.zeros_like(x) if N is None else N @ x for N in fom.N])
    note = f"shifted to the steady state, whose largest entry is {balance.size(x):.6g}"
    y0 = fom.y0 + fom.layout.inner(fom.Ct, x)
    return fom.noting(note, A=balance.jacobian(x), B=fom.B + moved, y0=y0)


def follow(engine: Engine, family: Callable[[float], Balance], x: Array, stride: float = 1.0) -> tuple[Array, float]:
    """Continue the solution x of `family(0)` towards `family(1)`; the last solution, and its parameter."""
    reached, slope, shortest = 0.0, np.zeros_like(x), _SHORTEST_STRIDE * stride
    for _ in range(_CONTINUATION_STEPS):
        target = min(reached + stride, 1.0)
        stride = target - reached
        found = solution_near(engine, family(target), x + stride * slope)
        if found is None:
            stride /= 4
        else:
            x, slope, reached, stride = found, (found - x) / stride, target, 2 * stride
        if reached == 1 or stride < max(shortest, 1e-3 * reached):
            break
    return x, reached


def solution_near(engine: Engine, balance: Balance, x: Array) -> Array | None:
    """By Newton's method. It gives up as soon as the updates grow, so that it keeps to one branch."""
    rows = np.ones_like(x)

    def correction(x: Array) -> Array | None:
        jacobian = balance.jacobian(x)
        if (solved := _solve(engine, jacobian, jacobian, 0.0, balance.residual(x))) is None:
            return None
        update, rows[:] = solved
        return update

    def verdict(x: Array, size: float, previous: float) -> bool | None:
        return balance.is_solved(x, size, rows) or (None if size < previous else False)

    return newton(correction, x, balance.size, verdict, _NEWTON_ITERATIONS)


def _relax(engine: Engine, E: RowMatrix, balance: Balance) -> Array:
    """Pseudo-transient continuation from rest, by steps of length 1/s that grow while they stay nearly linear."""
    x = np.zeros(E.layout.size)
    s = (max(balance.A.norm(), np.sqrt(balance.Q.envelope().norm() * balance.size(balance.b))) or 1.0) / (
        E.norm() or 1.0
    )
    for _ in range(_RELAXATION_STEPS):
        residual = balance.residual(x)
        if (solved := _solve(engine, E, balance.jacobian(x), s, residual)) is None:
            s *= 7
            continue
        update, rows = solved
        before, neglected = balance.size(rows * residual), balance.size(rows * balance.quadratic(update))
        if not neglected <= 0.5 * before:
            s *= 3
            continue
        x = x + update
        if balance.is_solved(x, balance.size(update), rows):
            return x
        if neglected < 0.1 * before and balance.size(rows * balance.residual(x)) > 0.03 * before:
            s /= 4
    raise SolverError(
        "found no steady state, by Newton's method with continuation or by integrating from rest; check the signs "
        "of the constant and the quadratic term, or drop --steady-state to keep the constant as an input"
    )


def _solve(engine: Engine, E: RowMatrix, J: RowMatrix, s: float, right: Array) -> tuple[Array, Array] | None:
    """(sE - J)⁻¹ right, and the weights that even out the equations; `None` if the matrix is singular."""
    pencil = engine.pencil(E, J, s)
    try:
        solved = pencil.solve(s, right[:, None])[:, 0].real, pencil.rows
    except (InputError, SolverError):
        solved = None
    pencil.close()
    return solved
