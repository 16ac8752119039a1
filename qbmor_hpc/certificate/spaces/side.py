"""How far one space falls short of its goal, and where more vectors have proved useless."""

import numpy as np

from ...engine import Array
from .. import beta
from .krylov_space import KrylovSpace
from .planning import Shortfall

_NEAR_ROUNDING = 1e-11  # A backward error that stalls below this is the limit of the solver everywhere.


class Side:
    """A space, and the points at which its error steers the expansion points. Its state lives in `engine.agreed`."""

    def __init__(self, space: KrylovSpace, points: Array, part: int) -> None:
        self._part = part
        self.space, self.points = space, np.unique(beta.upper_half(points))
        self._attainable, self._backward, self._worst_columns = 0.0, np.zeros(0), np.zeros(0, dtype=int)
        self._tried: dict[complex, tuple[int, float]] = {}
        self._hopeless: set[complex] = set()

    def shortfall(self, betas: beta.BetaMap, accuracy: float) -> Shortfall:
        fit = self.space.fit(self.points)
        sizes = np.where(fit.lengths.any(axis=0), fit.lengths.max(axis=0), fit.terms.max(axis=0).clip(1e-300))
        backward = fit.residual / fit.terms.clip(1e-300)
        self._learn(backward)
        lower = betas.likely(self.points, self._part)
        goal = np.maximum(accuracy * np.outer(lower, sizes), np.maximum(fit.rounding, self._attainable * fit.terms))
        excess = fit.residual / goal.clip(1e-300)
        excess[np.isin(self.points, list(self._hopeless))] = 0.0
        self._backward, self._worst_columns = backward, excess.argmax(axis=1)
        return Shortfall(self.points, fit, sizes, excess)

    def serve(self, point: complex) -> None:
        """Note that the residual at `point` starts a chain at that very point, which should all but remove it."""
        (index,) = np.flatnonzero(self.points == point)
        self._tried[point] = self._worst_columns[index], float(self._backward[index, self._worst_columns[index]])

    def forget(self) -> None:
        self._tried.clear()

    def _learn(self, backward: Array) -> None:
        for point, (column, before) in self._tried.items():
            if (after := float(backward[self.points == point][0, column])) > 0.3 * before:
                self._hopeless.add(point)
                self._attainable = max(self._attainable, 2 * after if after < _NEAR_ROUNDING else 0.0)
        self._tried.clear()
