"""A small sampled model in time, for the integrators in Python. Rank-local."""

import numpy as np

from ..engine import Array
from .dynamics import Dynamics
from .terms import INPUT, Terms


class SampledDynamics(Dynamics):
    """Its mass may depend on its state, so x has z and then the derivatives of z, as algebraic unknowns.

    Each is over its size, and the derivatives are by the span.
    """

    def __init__(self, terms: Terms, y0: Array) -> None:
        self._terms, self._y0, r = terms, y0, len(terms.sizes)
        moving = np.eye(r)[~terms.algebraic]
        d = len(moving)
        self.E = np.block([[moving, np.zeros((d, d))], [np.zeros((r, r + d))]])
        self._states = terms.sizes[:, None] * np.eye(r, r + d)
        self._rates = np.hstack([np.zeros((r, r)), terms.sizes[:, None] * moving.T / terms.span])
        self._slopes = np.eye(d, r + d, r) / terms.span

    @property
    def start(self) -> tuple[Array, Array]:
        return np.zeros(len(self.E)), np.zeros(self._terms.steps[INPUT].size)

    def unpacked(self, x: Array) -> tuple[Array, Array]:
        """z' and z."""
        return self._rates @ x, self._states @ x

    def force(self, x: Array, u: Array) -> Array:
        return np.concatenate([self._slopes @ x, self._terms.residuals(*self.unpacked(x), u)])

    def jacobian(self, x: Array, u: Array) -> Array:
        by_state, by_rate, _ = self._terms.derivatives(self._terms.residual, *self.unpacked(x), u)
        return np.vstack([self._slopes, by_state @ self._states + by_rate @ self._rates])

    def outputs(self, x: Array, u: Array) -> Array:
        return (self._y0 + self._terms.outputs(self._states @ x, u).T).T
