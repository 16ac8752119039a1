"""A small dense model as the integrators see it. Rank-local."""

import numpy as np
import scipy.linalg as la

from ...engine import Array, Comm, reciprocal
from ...system import DenseModel, is_linear
from .blocks import blocks_of
from .problem import Solve

_FOLDABLE = 1e7  # Folding in an E of this condition still leaves nine digits.


class DenseProblem:
    """See `problem.Problem`. Unless it is `singular`, E is folded into the other matrices and becomes the identity."""

    def __init__(self, model: DenseModel) -> None:
        self.comm, r = Comm(), model.order
        rows = np.diag(reciprocal(np.abs(model.E).sum(axis=1)))
        E = rows @ model.E
        values = la.svdvals(E * reciprocal(np.abs(E).sum(axis=0)))
        self.singular = not values[0] < _FOLDABLE * values[-1]
        left = rows if self.singular else np.linalg.solve(E, rows)
        self.E = E if self.singular else np.eye(r)
        self.A, self.B = left @ model.A, left @ model.B
        self._N = left @ model.N if model.N.any() else None
        self._J = self.A
        self._blocks = [] if is_linear(model) else blocks_of((left @ model.Q).reshape(r, r, r))
        self.quadratic_size = max((block.size for block in self._blocks), default=0.0)

    def mass(self, x: Array) -> Array:
        return self.E @ x

    differential = mass

    def value(self, x: Array, u: Array) -> Array:
        f = self.A.dot(x) + self.B.dot(u)
        if self._N is not None:
            f += u.dot(self._N @ x)
        for block in self._blocks:
            f[block.rows] += block.values(x)
        return f

    def jacobian(self, x: Array, u: Array) -> Array:
        return self.jacobians(x[None], u[None])[0]

    def values(self, x: Array, u: Array) -> Array:
        """`value` for each row of x and of u."""
        f, columns = x @ self.A.T + self.input_effects(x, u), np.ascontiguousarray(x.T)
        for block in self._blocks:
            f.T[block.rows] += block.values(columns)
        return f

    def masses(self, x: Array) -> Array:
        """`mass` for each row of x."""
        return x @ self.E.T if self.singular else x

    def input_effects(self, x: Array, u: Array) -> Array:
        """The terms of `values` that hold an input."""
        f = u @ self.B.T
        return f if self._N is None else f + (u.T[..., None] * (x @ self._N.transpose(0, 2, 1))).sum(axis=0)

    def jacobians(self, x: Array, u: Array) -> Array:
        """`jacobian` for each row of x and of u, in a new array."""
        J = np.tile(self.A.ravel(), (len(x), 1))
        for block in self._blocks:
            J[:, block.places] += block.slopes(x)
        if self._N is not None:
            J += u @ self._N.reshape(len(self._N), -1)
        return J.reshape(len(x), *self.A.shape)

    def linearise(self, x: Array, u: Array) -> None:
        self._J = self.jacobian(x, u)

    def factor(self, s: complex) -> Solve | None:
        matrix = s * self.E - self._J
        rows = reciprocal(np.abs(matrix).sum(axis=1))
        decompose, substitute = la.get_lapack_funcs(("getrf", "getrs"), (matrix,))
        lu, pivots, zero_pivot = decompose(rows[:, None] * matrix)
        return None if zero_pivot else lambda vector: substitute(lu, pivots, rows * vector)[0]
