"""A small dense model. Every rank holds all of it."""

import cmath
import sys
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.linalg as la

from .._errors import InputError, PoleError
from ..engine import Array, svd
from .terms import Terms

# A pole this far beyond ‖A‖/‖E‖ is an infinite one of a singular E, seen through rounding.
_INFINITE_POLE = 1e13
_STABILITY_MARGIN = 1e-8  # A double pole at 0 moves by √ε.
_AT_ZERO = 1e-11  # Of the largest pole: rounding moves a simple pole at 0 by far less.
_ROUNDING_MARGIN = 1e3  # The entries of a projection carry the rounding of many products.


@dataclass(frozen=True, eq=False, repr=False)
class DenseModel:
    """E x' = A x + Σ_a N[a] x u_a + Q (x ⊗ x) + B u,   y = y0 + C x + D u.

    Q is r × r², with column j·r + k for x_j x_k. If `constant_input` is true, the last input is held at 1.
    A model in the sampled form moves by its `_terms`. Its matrices are their linearisation at the start.
    """

    E: Array
    A: Array
    N: Array
    Q: Array
    B: Array
    C: Array
    D: Array
    y0: Array
    constant_input: bool = False
    _terms: Terms | None = field(default=None, kw_only=True)

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def n_inputs(self) -> int:
        return self.B.shape[1]

    @property
    def n_outputs(self) -> int:
        return len(self.C)

    def h1(self, s: complex) -> Array:
        """H1(s) = C (sE - A)⁻¹ B + D, as [output, input]."""
        return self.C @ self._solve(as_point(s), self.B) + self.D

    def h2(self, s1: complex, s2: complex) -> Array:
        """The symmetric second transfer function H2(s1, s2), as [output, input at s1, input at s2]."""
        s1, s2, r, m = as_point(s1), as_point(s2), self.order, self.n_inputs
        if is_linear(self):
            return np.zeros((self.n_outputs, m, m), dtype=complex)
        x1, x2, Q = self._solve(s1, self.B), self._solve(s2, self.B), self.Q.reshape(r, r, r)
        f = x1.T @ (Q @ x2) + (x2.T @ (Q @ x1)).transpose(0, 2, 1)
        f += (self.N @ x2).transpose(1, 0, 2) + (self.N @ x1).transpose(1, 2, 0)
        return (self.C @ self._solve(s1 + s2, f.reshape(r, m * m) / 2)).reshape(-1, m, m)

    def poles(self) -> Array:
        """The finite eigenvalues of (A, E)."""
        # A lifted function has no linear terms. Its poles are exactly 0, which rounding would move to either side.
        idle = ~self.A.any(axis=1) & (np.diagonal(self.E) != 0)
        idle &= not self.E[np.ix_(idle, ~idle)].any() and not idle.all()
        rest = np.ix_(~idle, ~idle)
        alpha, beta = la.eigvals(self.A[rest], self.E[rest], homogeneous_eigvals=True)
        finite = np.abs(alpha) * la.norm(self.E) <= _INFINITE_POLE * np.abs(beta) * la.norm(self.A)
        finite &= beta != 0
        return np.append(alpha[finite] / beta[finite], np.zeros(idle.sum()))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(order={self.order}, inputs={self.n_inputs}, outputs={self.n_outputs})"

    def _solve(self, s: complex, block: Array) -> Array:
        try:
            return np.linalg.solve(s * self.E - self.A, block)
        except np.linalg.LinAlgError:
            raise PoleError(f"s = {s} is a pole of the reduced model; choose another point") from None


def as_point(value: Any) -> complex:
    try:
        point = complex(value)
    except (TypeError, ValueError):
        raise InputError(f"{value!r} is no point s; give one real or complex number") from None
    if not cmath.isfinite(point):
        raise InputError(f"the point {value!r} is not finite; give a real or complex number")
    return point


def is_linear(model: DenseModel) -> bool:
    """A linear model's Q may be one zero broadcast to its shape, which need not be searched."""
    return not (model.N.any() or (model.Q if any(model.Q.strides) else model.Q[:1, :1]).any())


def stability(model: DenseModel) -> tuple[float | None, bool]:
    """The largest real part of a pole (`None` without a finite pole), and whether that counts as stable."""
    poles = model.poles()
    if len(poles) == 0:
        return None, True
    # A pole at 0 or on the axis moves by rounding. The others tell by how much, and its eigenvectors may tell better.
    sizes = np.abs(poles)
    typical = np.median(sizes[sizes >= _AT_ZERO * sizes.max()])  # Most of a lifted model's may be at 0.
    excess, noise = poles.real - _STABILITY_MARGIN * sizes, _STABILITY_MARGIN * typical
    on_the_right = poles[excess > 0]
    stable = excess.max() <= noise and all(
        pole.real <= _ROUNDING_MARGIN * _rounding_error(model, pole) for pole in on_the_right
    )
    return float(poles.real.max()), bool(stable)


def _rounding_error(model: DenseModel, pole: complex) -> float:
    """To first order, for a change of ε in each row of E and A."""
    sizes = (abs(pole) * np.abs(model.E) + np.abs(model.A)).max(axis=1).clip(1e-300)[:, None]
    left, _, right = svd((pole * model.E - model.A) / sizes)
    return sys.float_info.epsilon / max(abs(left[:, -1].conj() @ (model.E / sizes) @ right[-1].conj()), 1e-300)
