"""A small model of either form, solved for its derivatives and its algebraic unknowns. Rank-local.

x has the other unknowns, and u the stored inputs. A result is NaN where the equations have no solution.
"""

import numpy as np

from .._errors import InputError
from ..engine import Array, newton, reciprocal, small_update, solve_or_nan, svd
from ..system import DenseDynamics, DenseModel, Terms, semi_explicit

_ITERATIONS = 60  # Newton's method starts from 0, which may be far off.
_CONVERGED = 1e-9  # What is left after an update this small is its square, and so rounding.
_STALLED = 1e-6  # Rounding may keep the updates of ill-conditioned equations this large.
_DAMPED_CONVERGED = 1e-7  # Damping cannot tell progress below rounding, and the square of this is still rounding.
_SINGULAR = 1e-13  # Of a matrix's size: what the many products of a projection leave of a zero.


class SolvedQuadratic:
    def __init__(self, model: DenseModel) -> None:
        (form := semi_explicit(model)).require_index_one()
        self.states, self._model, self._dynamics = form.states, form.model, DenseDynamics(form.model)

    def rates(self, x: Array, u: Array) -> Array:
        return self._dynamics.force(self._unknowns(x, u), u)[: self.states]

    def outputs(self, x: Array, u: Array) -> Array:
        return self._dynamics.outputs(self._unknowns(x, u), u)

    def slopes(self, x: Array, u: Array, of_inputs: bool) -> Array:
        """Of the rates, by x or by u."""
        J, d = self._dynamics.jacobian(unknowns := self._unknowns(x, u), u), self.states
        partial = self._model.B + (self._model.N @ unknowns).T if of_inputs else J[:, :d]
        return partial[:d] - J[:d, d:] @ solve_or_nan(J[d:, d:], partial[d:])

    def _unknowns(self, x: Array, u: Array) -> Array:
        d, dynamics, unknowns = self.states, self._dynamics, np.zeros(self._model.order)
        unknowns[:d] = x
        if d == len(unknowns):
            return unknowns

        def correction(x: Array) -> Array:
            J, f = dynamics.jacobian(x, u), dynamics.force(x, u)
            return np.r_[np.zeros(d), -solve_or_nan(J[d:, d:], f[d:])]

        with np.errstate(all="ignore"):
            found = newton(correction, unknowns, _largest, small_update(_largest, _CONVERGED, _STALLED), _ITERATIONS)
        return np.full(len(unknowns), np.nan) if found is None else found


class SolvedSampled:
    """Newton's method finds w, which has the value of each algebraic unknown and the rate of each other one."""

    def __init__(self, model: DenseModel, terms: Terms) -> None:
        self._terms, self._y0, self._moves = terms, model.y0, ~terms.algebraic
        self.states, self._sizes = int(self._moves.sum()), terms.sizes / np.where(self._moves, terms.span, 1.0)
        J = np.where(self._moves, -model.E, model.A) * self._sizes
        self._rows = reciprocal(np.abs(J).max(axis=1))[:, None]
        J = self._rows * J
        if not np.isfinite(J).all() or svd(J * reciprocal(np.abs(J).max(axis=0)))[1][-1] <= _SINGULAR:
            raise InputError(
                "the model's equations do not fix its derivatives and its algebraic unknowns: its mass matrix is "
                "singular, or its index is above 1; run it with `qbmor simulate`, or make each algebraic part an "
                "`unknown` that its own equation fixes, and reduce it again"
            )

    def rates(self, x: Array, u: Array) -> Array:
        return self._solved(x, u)[self._moves]

    def outputs(self, x: Array, u: Array) -> Array:
        w = np.zeros(len(x)) if self._moves.all() else self._solved(x, u)
        return self._y0 + self._terms.outputs(self._point(w, x)[1], u)

    def slopes(self, x: Array, u: Array, of_inputs: bool) -> Array:
        """By the implicit function theorem."""
        by_w, by_x, by_u = self._derivatives(w := self._solved(x, u), x, u)
        found = -solve_or_nan(by_w, by_u if of_inputs else by_x)[self._moves]
        return found if np.isfinite(w).all() else found * np.nan

    def _point(self, w: Array, x: Array) -> tuple[Array, Array]:
        """z' and z."""
        z = w.copy()
        z[self._moves] = x
        return np.where(self._moves, w, 0.0), z

    def _derivatives(self, w: Array, x: Array, u: Array) -> tuple[Array, Array, Array]:
        """Of the scaled equations: by w, by x and by u."""
        by_z, by_rate, by_u = self._terms.derivatives(self._terms.residual, *self._point(w, x), u)
        return self._rows * np.where(self._moves, by_rate, by_z), self._rows * by_z[:, self._moves], self._rows * by_u

    def _solved(self, x: Array, u: Array) -> Array:
        J, sizes = np.zeros((2, 0))

        def update(w: Array) -> Array:
            return -solve_or_nan(J, self._rows[:, 0] * self._terms.residuals(*self._point(w, x), u))

        def correction(w: Array) -> Array:
            nonlocal J, sizes
            J, sizes = self._derivatives(w, x, u)[0], np.maximum(np.abs(w), self._sizes)
            return update(w)

        def norm(change: Array) -> float:
            return _largest(change / sizes)

        # The misfit is the next update with the last Jacobian, which no scaling of the equations changes.
        verdict, start = small_update(lambda _: 1.0, _DAMPED_CONVERGED), np.zeros(len(self._moves))
        with np.errstate(all="ignore"):
            found = newton(correction, start, norm, verdict, _ITERATIONS, lambda w: norm(update(w)))
        return start * np.nan if found is None else found


def _largest(x: Array) -> float:
    return float(np.abs(x).max())
