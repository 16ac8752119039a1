"""A model's `Dynamics`, with the factors of sE - J that an implicit step needs, dense or distributed."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import numpy as np
import scipy.linalg as la

from ..._errors import InputError, QbmorError
from ...engine import Array, Comm, Engine, Factors, RowMatrix, reciprocal
from ...system import DenseDynamics, DenseModel, Dynamics, SampledDynamics, semi_explicit

Solve = Callable[[Array], Array]

FOLDABLE = 1e7  # Folding in an E of this condition still leaves nine digits.
_NEARLY_SINGULAR = 1e10  # A condition number that leaves fewer digits than a step's tolerance needs.
_FOR_NEWTON = 1e-5  # The residual of an iterative solve. The Jacobian itself is staler than that.


class Problem(ABC):
    """E is `singular`, or as good as that. `algebraic` marks its empty columns. Collective over `comm`."""

    comm: Comm
    dynamics: Dynamics
    singular: bool
    algebraic: Array

    def differential(self, x: Array) -> Array:
        """The part of x that E sees, in the units of x. The rest follows from it, and has no say in the step size."""
        return np.where(self.algebraic, 0, x)

    def linearise(self, x: Array, u: Array) -> None:
        self._J: Any = self.dynamics.jacobian(x, u)

    @abstractmethod
    def factor(self, s: complex) -> Solve | None:
        """A solver for sE - J, or `None` if that is singular. One for a real s and one for a complex s stay valid."""

    def state_limit(self, scale: Any, linear_size: float) -> Any:
        """The size of state past which a solution will not come back, from its expected one and that of A + E/t_end.

        An unstable model may grow from a tiny seed until its quadratic term balances the linear one, but hardly more.
        """
        curvature = self.dynamics.curvature()
        return np.minimum(1e8 * np.maximum(scale, linear_size / curvature) if curvature else 1e100 * scale, 1e150)


class DenseProblem(Problem):
    """A small `model` in its semi-explicit form. V times its unknowns gives the original ones."""

    dynamics: DenseDynamics

    def __init__(self, model: DenseModel) -> None:
        form = semi_explicit(model, FOLDABLE)
        self.model, self.V, self.dynamics, self.comm = form.model, form.V, DenseDynamics(form.model), Comm()
        self.singular, self.algebraic, self._J = not form.is_plain, np.arange(model.order) >= form.states, form.model.A

    def factor(self, s: complex) -> Solve | None:
        return _dense_solver(s * self.model.E - self._J)

    def expected(self, slow_point: complex, sizes: Array) -> tuple[Array, Any]:
        """A low estimate of each entry of the state, and the `state_limit`, for each column of the inputs' sizes."""
        if (solve := _dense_solver(slow_point * self.model.E - self.model.A)) is None:
            raise InputError("the model's pencil sE - A is singular, so it fixes no state; reduce it another way")
        expected = np.abs([solve(column) for column in self.model.B.T]).T @ sizes
        return expected, self.state_limit(expected.max(axis=0) + 1e-300, np.abs(self.model.A).max() + slow_point.real)


class SampledProblem(Problem):
    dynamics: SampledDynamics

    def __init__(self, dynamics: SampledDynamics) -> None:
        self.dynamics, self.comm, self.singular, self.algebraic = dynamics, Comm(), True, ~dynamics.E.any(axis=0)

    def factor(self, s: complex) -> Solve | None:
        return _dense_solver(s * self.dynamics.E - self._J)


def _dense_solver(matrix: Array) -> Solve | None:
    rows = reciprocal(np.abs(matrix).sum(axis=1))
    decompose, substitute = la.get_lapack_funcs(("getrf", "getrs"), (matrix,))
    lu, pivots, zero_pivot = decompose(rows[:, None] * matrix)
    return None if zero_pivot else lambda vector: substitute(lu, pivots, rows * vector)[0]


class SparseProblem(Problem):
    def __init__(self, dynamics: Dynamics, engine: Engine) -> None:
        self.dynamics, self._engine, self.comm, E = dynamics, engine, engine.comm, dynamics.E
        self.algebraic, self.is_semi_explicit = E.column_sums() == 0, is_semi_explicit(E, engine)
        self.singular, self._rows = not self.is_semi_explicit or E.layout.any(self.algebraic), reciprocal(E.row_sums())
        self._factors: dict[bool, Factors] = {}  # For a real s and for a complex one.
        engine.owner.callback(self._free_factors)

    def differential(self, x: Array) -> Array:
        return super().differential(x) if self.is_semi_explicit else self._rows * (self.dynamics.E @ x)

    def linearise(self, x: Array, u: Array) -> None:
        self._free_factors()
        super().linearise(x, u)

    def factor(self, s: complex) -> Solve | None:
        """Its solves are unchecked, because Newton's iteration judges them itself."""
        if self.comm.any(not np.isfinite(self._J.rows().data).all()):
            return None
        if (real := s.imag == 0) not in self._factors:
            engine, ones = self._engine, np.ones(len(self._rows))
            self._factors[real] = engine.backend.factors(self.dynamics.E, self._J, (ones, ones), engine.meter)
        factors, part = self._factors[real], np.real if real else np.asarray
        if not factors.factor(complex(s)):
            return None
        return lambda x: part(factors.solve(x[:, None], False, _FOR_NEWTON)[:, 0])

    def _free_factors(self) -> None:
        while self._factors:
            self._factors.popitem()[1].close()


def is_semi_explicit(E: RowMatrix, engine: Engine) -> bool:
    """Whether E is regular without its empty rows and columns: with a 1 for each pair of them, it can be solved."""
    layout, (rows, columns, _) = E.layout, E.entries()
    if not layout.any(rows != columns):
        return True
    rows, columns = (layout.allgather(layout.rows[sums == 0]) for sums in (E.row_sums(), E.column_sums()))
    if len(rows) != len(columns):
        return False
    own = layout.owns(rows)
    filling = RowMatrix.from_entries(layout, rows[own], columns[own], np.ones(own.sum()))
    with closing(engine.pencil(E, -1.0 * filling, 1.0)) as pencil, suppress(QbmorError):
        solution = pencil.solve(1.0, (layout.noise(0) / pencil.rows)[:, None])[:, 0] / pencil.columns
        return not layout.any(np.abs(solution) > _NEARLY_SINGULAR)
    return False
